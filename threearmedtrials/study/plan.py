"""A study's `expected` values and its [design] become the plan whose power is worked out."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from .._errors import Cautions, listing, show, warn
from ..analysis.claims import warn_of_missing_gates
from ..inference.responders.evidence import MANTEL_HAENSZEL
from ..inputs.arguments.parameters import parameter_names, read_arm
from ..inputs.arguments.scalars import one_or_several, probability, whole_number
from ..inputs.labels import loose
from ..inputs.limits import MAX_N
from ..inputs.protocol import PlannedAnalysis, StudyProtocol
from ..models import Model
from ..models.base import Params
from ..models.binary.model import Binary
from ..planning.joint import JointPlan, PlannedTest
from ..planning.outlook import Outlook
from ..results.study_power import StudyPower
from ..views.study_plan import PlanBasis, assumption_paragraphs
from .entries import name_among
from .stating import model_of, stand_in, state_claims

#: With fewer expected events, or patients with an outcome, in an arm, the normal law is a poor guide.
_FEW_EVENTS, _FEW_TIMED_EVENTS, _FEW_PATIENTS = 5, 10, 10
_LARGEST_LOG_SD = 4


def _refuse_dilution(analysis: PlannedAnalysis) -> None:
    def values(key: str, default: object) -> list[object]:
        value = analysis.keywords.get(key, default)
        return list(value.values() if isinstance(value, dict) else one_or_several(value))

    if set(map(loose, values("strategy", "MAR"))) != {"mar"} or any(values("shift", 0) + values("delta", 0)):
        raise ValueError(
            "A strategy other than MAR, or a shift, dilutes the effect, and no formula here allows for that. Use the "
            "study's simulate for its power."
        )


def _parameters(analysis: PlannedAnalysis, model: Model) -> Params:
    """Check `expected` against the model, and return the parameters of the outcome as it is analysed."""
    expected, labels = dict(analysis.expected), analysis.arms.labels
    names = parameter_names(model)
    wanted = [{"variance": "sd"}.get(x.name, x.name) for x in model.parameters]
    if not expected.keys() & set(names):
        raise ValueError(f"For its power, give the endpoint or this analysis expected, with {listing(wanted)}.")
    if foreign := expected.keys() - {*names, "dropout", *(["follow_up"] if model.outcome == "count" else [])}:
        raise ValueError(f"expected has {listing(sorted(foreign))}, but this analysis takes {listing(wanted)}.")
    by_arm = ({name: values[k] for name, values in expected.items()} for k in range(len(labels)))
    first, *others = np.array([read_arm(show(x), arm, model) for x, arm in zip(labels, by_arm, strict=True)]).T
    if model.shares_parameter and np.ptp(others[0]):
        raise ValueError(f"This fit has one {wanted[1]} for all arms, so expected must give one number for it.")
    if analysis.keywords.get("log"):
        if first.min() <= 0:
            raise ValueError("With log = true, mean is the geometric mean, and must be positive.")
        first = np.log(first)
        if others[0].max() > _LARGEST_LOG_SD**2:
            warn(
                f"{analysis.name} has log = true, so sd is that of the logarithms, and {others[0].max() ** 0.5:g} is "
                "implausibly large. A coefficient of variation of 30% is an sd of about 0.29."
            )
    return (first * expected.get("follow_up", 1.0), *others)


def _test_of_no_difference(analysis: PlannedAnalysis) -> tuple[Model, int | None] | None:
    """Return the model for Fisher's test or for that of Cochran, Mantel and Haenszel, where a fit uses one."""
    if analysis.keywords.get("against_placebo"):
        return Binary(restricted=True, correction="yates"), analysis.arms.placebo
    if analysis.keywords.get("method") == MANTEL_HAENSZEL:
        return Binary(restricted=True, correction="miettinen-nurminen"), None
    return None


def _outlook(protocol: StudyProtocol, analysis: PlannedAnalysis) -> Outlook:
    _refuse_dilution(analysis)
    model, expected, ones = model_of(analysis), analysis.expected, np.ones(len(analysis.arms.labels))
    return Outlook(
        model=model,
        params=_parameters(analysis, model),
        arms=np.array([protocol.arms.labels.index(label) for label in analysis.arms.labels]),
        share=protocol.design.shares.get(analysis.population.name, 1.0),
        dropout=ones * expected.get("dropout", 0.0),
        exposure=ones * (expected.get("follow_up", 1.0) if "exposure" in analysis.endpoint.columns else 1.0),
        impute=analysis.keywords.get("impute"),
        merges=analysis.fit == "responders",
        is_crossover=analysis.is_crossover,
        no_difference=_test_of_no_difference(analysis),
    )


def _links(protocol: StudyProtocol, analyses: Sequence[PlannedAnalysis]) -> dict[tuple[int, int], tuple[float, bool]]:
    """Relate each pair of analyses that share patients."""
    links, design = {}, protocol.design
    for (i, first), (j, second) in combinations(enumerate(analyses), 2):
        if not first.population.is_apart_from(second.population):
            pair = frozenset((first.endpoint.name, second.endpoint.name))
            links[i, j] = (1.0, True) if len(pair) == 1 else (design.correlations.get(pair, 0.0), False)
        elif sum(design.shares.get(x.population.name, 1.0) for x in (first, second)) > 1 + 1e-9:
            raise protocol.place.at("design", "shares").error(
                f"No patient is in both {show(first.population.name)} and {show(second.population.name)}, so give "
                "them shares that add up to at most 1."
            )
    return links


def _check_claims_can_be_planned(protocol: StudyProtocol) -> None:
    for position, claim in enumerate(protocol.claims):
        for analysis in (protocol.analyses[name] for name in claim.analyses):
            if analysis.is_crossover and claim.measure == "ratio" and not analysis.keywords.get("log"):
                raise protocol.place.at("claims", position).error(
                    "A ratio of means in a crossover also depends on the spread between patients. Use the study's "
                    "simulate for its power, or fit with log = true."
                )


def _plan(protocol: StudyProtocol) -> tuple[JointPlan, PlanBasis]:
    """Return the plan of the analyses that the claims use, and what its paragraph states."""
    _check_claims_can_be_planned(protocol)
    names = list(dict.fromkeys(name for claim in protocol.claims for name in claim.analyses))
    analyses, outlooks = [protocol.analyses[name] for name in names], []
    for analysis in analyses:
        with protocol.place.at("analyses", analysis.name).naming_errors():
            outlooks.append(_outlook(protocol, analysis))
    expected = {x.name: stand_in(x, outlook.efficacy) for x, outlook in zip(analyses, outlooks, strict=True)}
    claims = state_claims(protocol, expected)
    for text in dict.fromkeys(text for group in claims.values() for claim in group for text in claim.cautions):
        warn(text)
    if protocol.assay_sensitivity:
        warn_of_missing_gates(claims, protocol.order)
    tests = [
        PlannedTest(position, names.index(name), claim.analysis.hypothesis)
        for position, planned in enumerate(protocol.claims)
        for name, claim in zip(planned.analyses, claims[planned.title], strict=True)
    ]
    levels = np.array([protocol.level_of(claim) for claim in protocol.claims])
    allocation = np.array(protocol.design.allocation)
    plan = JointPlan(outlooks, _links(protocol, analyses), tests, levels, protocol.graph, allocation)
    if np.linalg.eigvalsh(plan.correlation(allocation)).min() < -1e-9:
        raise protocol.place.at("design").error(
            "These correlations cannot hold together, given which analyses share their patients. Lower them, or check "
            "their signs and the populations' shares."
        )
    statements = [group[0].statement for group in claims.values()]
    return plan, PlanBasis(protocol, analyses, [outlook.model for outlook in outlooks], statements)


def claims_in(of: object, protocol: StudyProtocol) -> list[int]:
    """Return the positions of the claims that the argument `of` names; by default all."""
    titles = protocol.titles
    named = titles if of is None else [name_among(title, titles, "claim") for title in one_or_several(of)]
    if not named:
        raise ValueError("of must name at least one claim.")
    return sorted(set(map(titles.index, named)))


def _out_of_reach(plan: JointPlan, of: Sequence[int], titles: Sequence[str], target: float) -> ValueError:
    claims, laws, _ = plan.laws(plan.sizes(MAX_N))
    false = [titles[claim] for claim, law in zip(claims, laws, strict=True) if law.power(plan.levels[[claim]]) < target]
    reason = (
        f" Under the expected values, {listing(dict.fromkeys(false))} does not hold, or only just." if false else ""
    )
    return ValueError(
        f"No size up to the limit of {MAX_N:,} gives {listing(titles[k] for k in of)} a power of {target:g}.{reason} "
        "Check the bounds and their signs, or name the claims that matter with of."
    )


def _warn_of_small_arms(plan: JointPlan, analyses: Sequence[PlannedAnalysis], n: int) -> None:
    for position, (outlook, analysis) in enumerate(zip(plan.outlooks, analyses, strict=True)):
        compared = np.any([x.hypothesis.measure.arms for x in plan.tests if x.analysis == position], axis=0)
        events = outlook.analysed(plan.sizes(n)) * outlook.model.events_per_patient(*outlook.analysed_params)
        kind = "events, or non-events," if outlook.model.outcome == "binary" else "events"
        fewest = _FEW_TIMED_EVENTS if outlook.model.outcome == "survival" else _FEW_EVENTS
        for counts, least, noun in (
            (events, fewest, kind),
            (outlook.completers(plan.sizes(n)), _FEW_PATIENTS, "outcomes"),
        ):
            arm = int(np.where(compared, counts, np.inf).argmin())
            if counts[arm] < least:
                warn(
                    f"{analysis.name} expects only {counts[arm]:.3g} {noun} on {analysis.arms.labels[arm]}, so this "
                    "power can be far off. Check it by simulation."
                )
                break


def study_power(protocol: StudyProtocol, n: object, power: object, of: object) -> StudyPower:
    """Work out the power at a size, or the least size for a power."""
    if (n is None) == (power is None):
        raise ValueError("Give one of n, the randomised patients, and power, such as 0.9.")
    wanted, target = claims_in(of, protocol), None if power is None else probability("power", power)
    if target is not None and target > 0.999:
        raise ValueError(f"power is {target:g}, above the limit of 0.999 for a study.")
    with Cautions(silent=True) as cautions:
        plan, basis = _plan(protocol)
        size = whole_number("n", n, 1, MAX_N) if target is None else plan.least_size(target, wanted)
        if size is None:
            raise _out_of_reach(plan, wanted, protocol.titles, target or 1.0)
        if not plan.is_large_enough(size):
            raise ValueError(f"n = {size} leaves an arm of an analysis with too few patients for a test.")
        _warn_of_small_arms(plan, basis.analyses, size)
    joint, each = plan.powers(size, wanted)
    return StudyPower(
        method=f"Power of the study: {protocol.title}",
        n=size,
        power=joint,
        of=tuple(protocol.titles[k] for k in wanted),
        cautions=tuple(cautions.messages),
        _sizes=dict(zip(protocol.arms.labels, plan.sizes(size).astype(int).tolist(), strict=True)),
        _powers=dict(zip(protocol.titles, each.tolist(), strict=True)),
        _assumptions=tuple(assumption_paragraphs(basis)),
        _is_crossover=plan.outlooks[0].is_crossover,
        _plan=plan,
    )
