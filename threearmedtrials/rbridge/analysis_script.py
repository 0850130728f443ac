"""The lines of one analysis's script that follow its rows: types, model, tables, and its test or claims."""

import math
from collections.abc import Hashable, Iterator

from ..analysis.mmrm import read_structures
from ..inference.hypothesis import Hypothesis
from ..inputs.data.dropout import strategy_column
from ..inputs.data.roles import LISTED_ROLES, SINGLE_ROLES
from ..inputs.labels import as_text
from ..results.base import main_level
from ..results.fits import MMRMFit
from ..results.imputed import ImputedFit
from .models.subject import Lines, RModel, Subject
from .rcode import Code, call, literal

NUMERIC_ROLES = ("outcome", "event", "censored", "exposure", "total")
_MODEL = Code("model")


def used_columns(subject: Subject) -> list[Hashable]:
    """List the columns that an analysis reads."""
    strategy = strategy_column(subject.frame, subject.keywords.get("strategy", "MAR"))
    columns = [name for role in (*SINGLE_ROLES, *LISTED_ROLES) for name in subject.columns(role)]
    return list(dict.fromkeys(columns if strategy is None else [*columns, strategy]))


def numeric_columns(subject: Subject) -> list[Hashable]:
    """List the columns that an analysis takes as numbers."""
    covariates = subject.columns("covariates") + subject.columns("by_visit")
    slopes = [name for name in covariates if as_text(name) not in subject.source.factors]
    return list(dict.fromkeys([*(name for role in NUMERIC_ROLES for name in subject.columns(role)), *slopes]))


def typing_lines(subject: Subject, *also_kept: str) -> Lines:
    """Turn the columns of `d` into numbers and factors, and leave out the rows that the analysis cannot use."""
    names, numbers = subject.names, numeric_columns(subject)
    outcome, group, patient, visit = map(subject.name, ("outcome", "group", "subject", "visit"))
    for name in numbers:
        if subject.frame[name].dtype.kind not in "iuf":
            yield f"d${names(name)} <- as_number(d${names(name)})"
    factors = [x for role in ("covariates", "by_visit", "strata", "period") for x in subject.columns(role)]
    for name in dict.fromkeys(x for x in factors if x not in numbers):
        yield f"d${names(name)} <- as_levels(d${names(name)})"
    if visit:
        yield f"visits <- {literal(getattr(subject.fit, 'visits', ()))}"
        yield f"d${visit} <- as_levels(d${visit}, visits)"
    if patient:
        yield f"d${patient} <- factor(d${patient})"
    if (value := subject.keywords.get("impute")) is not None:
        yield f"# A missing outcome counts as {'a' if value else 'no'} response."
        yield f"d${outcome}[is.na(d${outcome})] <- {int(value)}"
    if subject.kind == "imputed":
        yield f"d <- {call('with_every_visit', Code(f'd[!is.na(d${group}), ]'), patient, visit, outcome).text}"
        yield "d <- droplevels(d)"
    else:
        kept = list(dict.fromkeys([*also_kept, *map(names, used_columns(subject))]))
        yield f"d <- droplevels(na.omit(d[{literal(kept)}]))"


def _choices_of_python(subject: Subject) -> Iterator[str]:
    """Name the choices that R is told, and does not make again."""
    fit = subject.fit
    if not isinstance(fit, MMRMFit | ImputedFit):
        return
    if subject.frame[subject.columns("visit")[0]].dtype.kind not in "iuf":
        yield f"The visits' order, which is Python's: {', '.join(fit.visits)}. The test is at {', '.join(fit.at)}."
    planned = read_structures(subject.keywords.get("covariance", "us"))
    if abandoned := planned[: planned.index(fit.structure)]:
        yield f"That the covariance {', '.join(abandoned)} cannot be fitted. Like Python, R uses {fit.structure}."


def model_lines(subject: Subject, model: RModel) -> Lines:
    """Fit the model, and record the tables of the arms and of their comparisons."""
    source, reporting = subject.source, subject.reporting
    group, patient, total = map(subject.name, ("group", "subject", "total"))
    yield "\n# The model"
    if source.without_estimate:
        yield f"arms <- {literal(source.arms.labels)}  # the others have no estimate"
    if source.without_estimate and subject.kind != "mmrm":
        yield f"d <- droplevels(d[d${group} %in% arms, ])"
    if patient:
        yield f"n <- with(d, tapply({patient}, {group}, function(x) length(unique(x))))"
    else:
        yield f"n <- with(d, tapply({total}, {group}, sum))" if total else f"n <- table(d${group})"
    yield f"record_by_arm(arms, n = n{'[arms]' if source.without_estimate else ''})"
    yield from model.lines
    yield from (call("not_checked", text) for text in _choices_of_python(subject))
    yield "\n# The arms and their comparisons, with two-sided confidence levels"
    yield call("record_arms", _MODEL, level=reporting.usual_confidence, size=Code(model.size) if model.size else None)
    for pair, level in zip(source.arms.pairs, reporting.pair_confidences(source.arms), strict=True):
        yield call("record_comparison", _MODEL, *(source.arms.labels[arm] for arm in pair), level=level)


def _better(hypothesis: Hypothesis) -> str:
    return "higher" if hypothesis.sign < 0 else "lower"


def _measure(subject: Subject, hypothesis: Hypothesis) -> Code:
    labels = subject.source.arms.labels
    first, second = ([labels[arm] for arm in group] for group in hypothesis.compared)
    if hypothesis.kind == "retention":
        return call("retention", _MODEL, first, second, placebo=labels[2], better=_better(hypothesis))
    return call("ratio" if hypothesis.bounds_a_ratio else "difference", _MODEL, first, second)


def _bounds(hypothesis: Hypothesis) -> dict[str, float]:
    """Return the bounds of the measure as they are reported, in the order of their steps."""
    low, high = sorted(map(hypothesis.measure.reported, hypothesis.region))
    bounds = (hypothesis.measure.reported(bound) for bound in hypothesis.bounds)
    return {"above" if math.isclose(bound, low) and low < high else "below": float(f"{bound:.15g}") for bound in bounds}


def claim_line(subject: Subject, title: str, hypothesis: Hypothesis, level: float) -> Code:
    """Test one claim at its one-sided level."""
    return call("record_claim", title, _measure(subject, hypothesis), **_bounds(hypothesis), level=level)


def steps_lines(subject: Subject, hypothesis: Hypothesis) -> Lines:
    """Run a test's steps in their order. `hypothesis` has the gates that are asked for, with their level."""
    arms, level = subject.source.arms, main_level(subject.reporting.sig_level)
    side = {"above" if hypothesis.sign < 0 else "below": 0}
    yield "\n# The steps in their order, with one-sided levels"
    for gate, step in zip(hypothesis.gate_arms, hypothesis.steps, strict=False):
        pair = call("difference", _MODEL, arms.labels[arms.names.index(gate)], arms.labels[2])
        yield call("record_step", step.name, call("one_sided", pair, **side), level=hypothesis.gate_level or level)
    yield f"measure <- {_measure(subject, hypothesis).text}"
    tests = [call("one_sided", Code("measure"), **{name: bound}) for name, bound in _bounds(hypothesis).items()]
    for step, tested in zip(hypothesis.main, tests, strict=True):
        yield call("record_step", step.name, tested, level=level)
    yield call("record_test", *tests)
    yield call("record_measure", Code("measure"), level=subject.reporting.confidence)
    yield "\n# Outside the steps: the one-sided test that the first arm of each pair is better"
    for first, second in arms.pairs:
        yield call("record_pair_test", _MODEL, arms.labels[first], arms.labels[second], better=_better(hypothesis))
