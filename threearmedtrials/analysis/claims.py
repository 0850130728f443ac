"""`conclude`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import Caution, Cautions, in_doubt, listing, show, warn
from .._options import option
from ..inference.analysis import objection
from ..inference.graph import Graph
from ..inference.verdict import is_significant
from ..inputs.arguments.graph import read_graph
from ..inputs.arguments.scalars import flag, number, one_sided_level
from ..inputs.limits import MAX_CLAIMS
from ..numerics.arrays import Array, Mask
from ..results.claim import Claim
from ..results.conclusion import Conclusion
from ..results.has_arms import HasArms
from ..views.claims import ClaimVerdict, Finding
from .gates import is_gate_for


class _Member(NamedTuple):
    """A claim, or a p-value from elsewhere, at the level that applies to it."""

    claim: Claim | None
    p_value: float
    level: float
    #: The score test's, where that is a second opinion.
    score_p_value: float


def _member(title: str, value: object, level: float, in_graph: bool) -> _Member:
    if not isinstance(value, Claim):
        if isinstance(value, HasArms):
            ways = "its claim(), " if hasattr(value, "claim") else "its "
            raise TypeError(
                f"The claim {show(title)} is a whole result. Pass {ways}difference() or ratio(), which say what "
                "is claimed."
            )
        if not 0 <= (p_value := number(f"The p-value of {show(title)}", value)) <= 1:
            raise ValueError(f"The p-value of {show(title)} must lie between 0 and 1; found {p_value:g}.")
        return _Member(None, p_value, level, p_value)
    if in_graph and value.sig_level is not None:
        raise ValueError(
            f"The claim {show(title)} has a level of its own, but a graph has one level for all. Give it a weight, "
            "or test the claims in a fixed order."
        )
    score = value.analysis.second_opinion()
    second_opinion = value.p_value if score is None else score.main_result().p_value
    return _Member(value, value.p_value, value.sig_level or level, second_opinion)


def _read_claims(claims: object, level: float, in_graph: bool) -> dict[str, list[_Member]]:
    if not isinstance(claims, Mapping):
        raise TypeError(f"claims must be a dict by title; found a {type(claims).__name__}.")
    groups = {str(title): x if isinstance(x, list | tuple) else [x] for title, x in claims.items()}
    if not groups or not all(groups.values()) or len(groups) < len(claims):
        raise ValueError("claims must hold at least one claim under each title, and the titles must differ.")
    if sum(map(len, groups.values())) > MAX_CLAIMS:
        raise ValueError(f"There are more claims than the limit of {MAX_CLAIMS}.")
    return {title: [_member(title, x, level, in_graph) for x in group] for title, group in groups.items()}


def _burdens(groups: Sequence[Sequence[_Member]], field: str) -> Array:
    """Return each title's p-value over its level. A list is as weak as its weakest member, and NaN shows nothing."""
    return np.array([max(np.nan_to_num(getattr(x, field), nan=1.0) / x.level for x in group) for group in groups])


class _Decision(NamedTuple):
    """What the order or graph makes of each title."""

    #: The adjusted p-value over the level.
    adjusted: Array
    shown: Mask
    #: Whether it is also shown without the claims that are in doubt, and by the score test.
    firm: Mask
    #: Whether it is shown, but not by the score test.
    denied: Mask


def _decide(groups: Sequence[Sequence[_Member]], graph: Graph) -> _Decision:
    burdens = _burdens(groups, "p_value")
    adjusted, by_score = graph.adjusted(burdens), np.maximum(burdens, _burdens(groups, "score_p_value"))
    shown = is_significant(adjusted, 1)
    doubtful = np.array([any(x.claim and x.claim.estimation.in_doubt for x in group) for group in groups])
    if not doubtful.any() and np.array_equal(by_score, burdens):
        return _Decision(adjusted, shown, shown, np.zeros_like(shown))
    firm = is_significant(graph.adjusted(np.where(doubtful, np.inf, by_score)), 1)
    return _Decision(adjusted, shown, firm, shown & ~is_significant(graph.adjusted(by_score), 1))


def shown_and_in_doubt(claims: Mapping[str, Sequence[Claim]], level: float, graph: Graph) -> tuple[Mask, Mask]:
    """Decide as `conclude` does, without the intervals and sentences, which take most of its time."""
    decision = _decide([[_member(title, x, level, False) for x in group] for title, group in claims.items()], graph)
    return decision.shown, decision.shown & ~decision.firm


def warn_of_missing_gates(by_title: Mapping[str, Sequence[Claim]], graph: Graph) -> None:
    """Warn of the claims that need a gate, and can be shown while none of their gates is."""
    claims = list(by_title.values())

    def lacks_gate(place: int, claim: Claim) -> bool:
        gates = np.array([any(is_gate_for(gate, claim) for gate in group) for group in claims])
        return bool(graph.reached_avoiding(gates)[place])

    titles = [
        title
        for place, title in enumerate(by_title)
        if any(claim.needs_assay_sensitivity and lacks_gate(place, claim) for claim in claims[place])
    ]
    if not titles:
        return
    advice = (
        "Put a claim first that one of its arms beats placebo, in the direction that this claim takes as better for "
        "its first arm. Before a claim against placebo, put that of a positive control."
    )
    if all(claim.estimation.source.placebo is None for group in claims for claim in group):
        advice = "The fit knows no placebo. One of two arms does if they are named by role, as experiment and placebo."
    warn(
        f"No test against placebo comes before {listing(titles)} and vouches for it, so a trial that cannot tell "
        f"treatments apart would show that too. {advice} If the protocol has no such test, say so by "
        f"{option('assay_sensitivity', False)}."
    )


def _finding(member: _Member) -> tuple[Finding, list[str]]:
    """Return a claim's figures, and its cautions with those that arise at its level."""
    return member.claim.finding(member.level) if member.claim else (Finding("", member.p_value, member.level), [])


def _by_title(cautions: Mapping[str, Sequence[str]]) -> list[str]:
    """Give each caution once, after the titles that it concerns."""
    titles: dict[str, dict[str, None]] = {}
    for title, texts in cautions.items():
        for text in texts:
            titles.setdefault(text, {})[title] = None
    return [Caution(f"{', '.join(names)}: {text}", in_doubt([text])) for text, names in titles.items()]


def conclude(
    claims: Mapping[str, Claim | float | Sequence[Claim | float]],
    *,
    sig_level: float = 0.025,
    weights: Any = None,
    transitions: Any = None,
    assay_sensitivity: bool = True,
) -> Conclusion:
    """Test several claims so that the chance of any false one stays within the level.

    Parameters
    ----------
    claims
        By title: a `Claim`, a one-sided p-value, or a list of them that must all hold.
    sig_level
        The one-sided level. In a fixed order, a claim may have its own.
    weights
        Each claim's share of the level at the start, by position or by title. They make the claims a graph. Without
        them the claims are tested in order, and the first failure ends them.
    transitions
        The shares of its weight that each claim passes on once it is shown: a matrix, or a dict of dicts by title.
        "holm" passes it on in proportion to `weights`.
    assay_sensitivity
        Whether to caution where a claim that equal arms would satisfy, or one of retention, can be shown before any of
        its arms has beaten placebo. Titles and bare p-values do not count as such a test.

    Returns
    -------
    Conclusion
        What is shown, with adjusted p-values.

    References
    ----------
    Bretz, Maurer, Brannath and Posch (2009), Statistics in Medicine 28, 586–604.

    Examples
    --------
    >>> holm = conclude({"Pain": 0.01, "Sleep": 0.02}, weights=[0.5, 0.5], transitions="holm")
    >>> holm.to_frame()["adjusted_p"].round(6).tolist()
    [0.02, 0.02]
    """
    level, in_graph = one_sided_level(sig_level), weights is not None or transitions is not None
    members = _read_claims(claims, level, in_graph)
    titles, groups = list(members), list(members.values())
    graph = read_graph(weights, transitions, titles) if in_graph else Graph.in_order(len(titles))
    adjusted, shown, firm, denied = _decide(groups, graph)
    with Cautions() as cautions:
        if flag("assay_sensitivity", assay_sensitivity):
            warn_of_missing_gates({t: [x.claim for x in group if x.claim] for t, group in members.items()}, graph)
        for title, group in ((titles[k], groups[k]) for k in np.flatnonzero(denied)):
            worst = max(group, key=lambda x: x.score_p_value / x.level)
            objects = worst.score_p_value > worst.p_value if in_graph else worst.score_p_value >= worst.level
            if worst.claim and objects:
                warn(
                    objection(worst.claim.estimation.evidence, title, worst.score_p_value, worst.level), undermines=True
                )

    verdicts, carried = [], {}
    for title, group, burden, is_shown, stands in zip(
        titles, groups, adjusted.tolist(), shown.tolist(), firm.tolist(), strict=True
    ):
        weakest = max(group, key=lambda x: np.nan_to_num(x.p_value, nan=1.0) / x.level)
        figures = weakest.p_value, min(burden * weakest.level, 1.0), weakest.level
        findings, texts = zip(*map(_finding, group), strict=True)
        verdicts.append(ClaimVerdict(title, *figures, is_shown, is_shown and not stands, findings))
        carried[title] = [text for of_one in texts for text in of_one]
    notes = (*cautions.messages, *_by_title(carried))
    return Conclusion(tuple(verdicts), level, notes, graph if in_graph else None)
