"""A study's sample size paragraph, and its power curves."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._version import __version__
from ..inference.responders.evidence import MANTEL_HAENSZEL
from ..inputs.arguments.scalars import one_or_several
from ..inputs.labels import as_text
from ..inputs.protocol import PlannedAnalysis, StudyProtocol
from ..models import Model
from ..numerics.arrays import Array
from .axes import BLACK, BLUE, GREEN, GREY, PURPLE, VERMILION, literal, prepare
from .protocol import percent_down
from .tables import in_words, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.2, 5.4)
_MOST_CURVES = 8
#: Each assumption as one value for all arms, and as a value for each.
_ASSUMPTIONS = {
    "mean": ("a {kind}mean{time} of", "{kind}mean{time}s of"),
    "prob": ("a probability of", "probabilities of"),
    "rate": ("a rate of", "rates of"),
    "sd": ("a {spread} of", "{spread}s of"),
    "variance": ("a variance of", "variances of"),
    "shape": ("a dispersion (variance = mean + dispersion × mean²) of", "dispersions of"),
    "p_uncensored": ("a share with an observed event of", "shares with an observed event of"),
    "follow_up": ("a follow-up of", "follow-ups of"),
    "dropout": ("a dropout of", "dropouts of"),
}


class PlanBasis(NamedTuple):
    """What a study's sample size rests on."""

    protocol: StudyProtocol
    #: The analyses that the claims use, and the model as which each is planned.
    analyses: Sequence[PlannedAnalysis]
    models: Sequence[Model]
    #: Each claim in words.
    statements: Sequence[str]


def graph_in_words(protocol: StudyProtocol) -> str:
    """State a graph's weights and transitions, with the claims by their numbers."""
    assert protocol.graph is not None
    weights, transitions = protocol.graph

    def shares(values: Array) -> str:
        return in_words([f"{100 * values[k]:.4g}% to claim {k + 1}" for k in np.flatnonzero(values)])

    if protocol.graph.is_holm:
        start = "each claim an equal share" if not np.ptp(weights) else shares(weights)
        return f"At the start it gives {start}. A claim that is shown passes it on in proportion (Holm)."
    passing = [f"claim {k + 1} passes {shares(row)}" for k, row in enumerate(transitions) if row.any()]
    passed_on = (
        f"Once shown, a claim passes on what it has: {'; '.join(passing)}." if passing else "No share is passed on."
    )
    return f"At the start it gives {shares(weights)}. {passed_on}"


def _analyses(names: Sequence[str]) -> str:
    return f"{'analyses' if names[1:] else 'analysis'} {in_words(names)}"


def _aim(basis: PlanBasis) -> str:
    protocol, claims = basis.protocol, []
    for number, (claim, statement) in enumerate(zip(protocol.claims, basis.statements, strict=True), 1):
        where = f" ({_analyses(claim.analyses)})" if len(basis.analyses) > 1 else ""
        own_level = f", at the level {claim.sig_level:g}" if claim.sig_level not in (None, protocol.sig_level) else ""
        claims.append(f"({number}) {claim.title}: {statement}{where}{own_level}.")
    level = f"the one-sided level {protocol.sig_level:g}"
    if protocol.graph is not None:
        procedure = f"A graphical procedure shares out {level}. {graph_in_words(protocol)}"
        return f"The trial is to show these claims. {' '.join(claims)} {procedure}"
    if len(claims) == 1:
        return f"The trial is to show one claim, at {level}. {claims[0].removeprefix('(1) ')}"
    return f"The trial is to show these claims in a fixed order, at {level}. {' '.join(claims)}"


def _assumed(analysis: PlannedAnalysis, model: Model, keys: Sequence[str]) -> str:
    is_log = analysis.keywords.get("log")
    is_residual = analysis.keywords.get("covariates") or analysis.keywords.get("by_visit")
    spread = f"{'within-patient ' if analysis.is_crossover else 'residual ' if is_residual else ''}standard deviation"
    terms = {
        "kind": "geometric " if is_log else "",
        "time": " time" if model.outcome == "survival" else "",
        "spread": spread,
    }
    phrases = []
    for key in keys:
        texts = [percent(x) if key in ("dropout", "p_uncensored") else f"{x:.6g}" for x in analysis.expected[key]]
        one, several = (words.format(**terms) for words in _ASSUMPTIONS[key])
        by_arm = in_words([f"{text} on {label}" for text, label in zip(texts, analysis.arms.labels, strict=True)])
        phrases.append(f"{one} {texts[0]}" if len(set(texts)) == 1 else f"{several} {by_arm}")
        phrases[-1] += " on the log scale" if is_log and key in ("sd", "variance") else ""
    return "; ".join(phrases)


def _expectations(basis: PlanBasis) -> Iterator[str]:
    """State each endpoint's assumptions once, and for a later analysis of it only those that differ."""
    stated = dict[str, dict[str, dict[str, float]]]()
    for analysis, model in zip(basis.analyses, basis.models, strict=True):
        own = {key: dict(zip(analysis.arms.labels, x, strict=True)) for key, x in analysis.expected.items()}
        earlier = stated.setdefault(analysis.endpoint.name, own)
        keys = [key for key in _ASSUMPTIONS if key in own]
        if earlier is own:
            yield f"For {analysis.endpoint.name} the calculation assumes {_assumed(analysis, model, keys)}."
        elif differing := [key for key in keys if not own[key].items() <= earlier.get(key, {}).items()]:
            yield f"For the analysis {analysis.name} it assumes {_assumed(analysis, model, differing)}."


def _test(analysis: PlannedAnalysis, model: Model) -> str:
    keywords = analysis.keywords
    if analysis.is_crossover:
        return "a t test within patients, each of whom has every treatment once"
    if model.student:
        test = "a t test with pooled variance" if model.pooled else "a t test with unequal variances (Welch)"
    elif model.correction:
        test = (
            "a Wald test with Yates' correction"
            if model.correction == "yates"
            else "the score test of Miettinen and Nurminen"
        )
    elif model.outcome == "survival":
        test = "a Wald test of the log hazard ratio under constant hazards"
    else:
        variance = "under the null" if model.restricted else "at the estimates"
        test = f"a Wald test of the {model.scale} in a {model.endpoint} model, with the variance {variance}"
    if keywords.get("against_placebo"):
        test += " (against placebo, Fisher's test is approximated by the score test with Yates' correction)"
    elif keywords.get("method") == MANTEL_HAENSZEL:
        test += " (for no difference, the score test)"
    return test


def _how_planned(analysis: PlannedAnalysis, model: Model, shares: Mapping[str, float]) -> str:
    remarks, name = [], analysis.population.name
    if analysis.fit in ("mmrm", "imputed"):
        visits = [as_text(x) for x in one_or_several(analysis.keywords.get("at", ()))]
        remarks.append(f"at the visit{'s' if visits[1:] else ''} {in_words(visits)}" if visits else "at the last visit")
    if name:
        remarks.append(f"in the population {name}, taken as {percent(shares.get(name, 1))} of the patients")
    if any(analysis.expected.get("dropout", ())):
        value = analysis.keywords.get("impute")
        imputed = f"with dropouts counted as {'responders' if value else 'non-responders'}"
        remarks.append("on those who complete" if value is None else imputed)
    if analysis.keywords.get("strata"):
        remarks.append("ignoring the strata")
    return ", ".join([_test(analysis, model), *remarks])


def _dependence(basis: PlanBasis) -> Iterator[str]:
    endpoints = list(dict.fromkeys(analysis.endpoint.name for analysis in basis.analyses))
    pairs = {x: basis.protocol.design.correlations.get(frozenset(x), 0.0) for x in combinations(endpoints, 2)}
    if len(values := set(pairs.values())) == 1:
        yield f"A patient's outcomes on different endpoints are taken to have a correlation of {values.pop():g}."
    elif pairs:
        listed = in_words([f"{rho:g} for {first} and {second}" for (first, second), rho in pairs.items() if rho])
        yield f"The outcomes' correlations are taken as {listed}{'' if all(values) else ', and otherwise 0'}."
    named = {x.population.name: x.population for x in basis.analyses if x.population.name}
    if any(not first.is_apart_from(second) for first, second in combinations(named.values(), 2)):
        yield "Of two populations that overlap, the smaller is taken to lie within the larger."
    if len(basis.statements) > 1 or len(basis.analyses) > 1:
        yield "The estimates are taken as jointly normal, with the correlations that follow from shared patients."


def assumption_paragraphs(basis: PlanBasis) -> list[str]:
    """State the claims, and all that is assumed."""
    alike = dict[str, list[str]]()
    for analysis, model in zip(basis.analyses, basis.models, strict=True):
        alike.setdefault(_how_planned(analysis, model, basis.protocol.design.shares), []).append(analysis.name)
    analyses = [
        f"The {_analyses(names)} {'are' if names[1:] else 'is'} planned as {how}." for how, names in alike.items()
    ]
    return [_aim(basis), " ".join([*_expectations(basis), *analyses, *_dependence(basis)])]


def size_sentence(n: int, sizes: Mapping[str, int] | None, power: float, of: Sequence[int], claims: int) -> str:
    """State the size and its power. `of` has the claims' numbers, and a crossover has no `sizes`."""
    groups = f" ({in_words([f'{size} on {label}' for label, size in sizes.items()])})" if sizes else ""
    if len(of) == claims:
        which = "the claim" if claims == 1 else "both claims" if claims == 2 else f"all {claims} claims"
    else:
        which = f"claim {of[0]}" if len(of) == 1 else f"claims {in_words(list(map(str, of)))} together"
    return (
        f"With {n} randomised patients{groups}, the power to show {which} is {percent_down(power)}. The calculation "
        f"was made with threearmedtrials {__version__}."
    )


def power_curves(
    sizes: Sequence[int],
    joint: Array,
    each: Mapping[str, Array],
    chosen: tuple[int, float],
    label: str,
    ax: Axes | None,
) -> Axes:
    """Draw the joint power against the size, with each claim's own if they are few, and mark the design."""
    ax, (n, power) = prepare(ax, "Power of the study", "Randomised patients", "Power", SIZE), chosen
    styles = zip(cycle((BLUE, GREEN, PURPLE, GREY)), np.repeat(["--", ":"], 4), strict=False)
    handles, names = ax.plot(sizes, joint, color=BLACK, linewidth=2.2), [label]
    for (title, values), (colour, line) in zip(
        each.items() if 1 < len(each) <= _MOST_CURVES else (), styles, strict=False
    ):
        handles += ax.plot(sizes, values, color=colour, linestyle=line, linewidth=1.3)
        names.append(title)
    ax.plot([0, n, n], [power, power, 0], color=VERMILION, linestyle=":", linewidth=1)
    handles += ax.plot(n, power, "o", color=VERMILION)
    names.append(f"{n} patients, power {percent_down(power)}")
    ax.set(xlim=(0, sizes[-1]), ylim=(0, 1.02))
    ax.grid(alpha=0.25)
    labels = [literal(textwrap.fill(name, 42, max_lines=2)) for name in names]
    ax.legend(
        handles, labels, fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False
    )
    return ax
