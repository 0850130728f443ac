"""The decision at a look of a running trial."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np
import scipy

from ..._errors import Cautions, counted, in_doubt, listing, warn
from ..._options import option
from ...inference.analysis import Analysis, objection
from ...inference.hypothesis import Scale
from ...inference.sequential.rule import LEAST_NEWS, Look, StoppingRule, replay
from ...inputs.arguments.looks import SequentialInputs, read_information
from ...inputs.data.source import Source
from ...numerics.arrays import ARMS, Array, Index
from ...results.decision import Action, Decision
from ...results.htest import HTest
from ...results.sequential import Planned
from ...views import interim


class Monitor(Planned, StoppingRule, Protocol):
    """The parts of a sequential design that `decide` needs."""

    @property
    def sizes(self) -> Index:
        """The planned cumulative sizes."""

    def information(self, sizes: Array) -> Array:
        """Return the fractions (2, looks) that these sizes give the gate and the main test."""


def _same_scale(planned: Scale, found: Scale) -> bool:
    """Whether a result compares the arms on the scale that the design planned."""
    if found.basis == "unknown":  # figures from elsewhere say only whether they are logarithms
        return (planned.ratio is None) == (found.ratio is None)
    if planned.outcome == "real":  # a normal model plans any mean, also one of logarithms or of zeros and ones
        return found.outcome == "lognormal" or (found.linear and not found.reverses and found.outcome != "count")
    is_same_function = planned.name == found.name or planned.outcome == "survival" or planned.linear & found.linear
    return is_same_function and (planned.outcome, planned.reverses) == (found.outcome, found.reverses)


def _check_result(inputs: SequentialInputs, result: object, number: int) -> HTest:
    if not isinstance(result, HTest):
        raise TypeError(f"results must hold the result of test_RET for each look; found a {type(result).__name__}.")
    planned, found = Scale.of(inputs.setting.model), result.estimation.scale
    # Outside figures for times may be log hazards or log times, of which opposite ones are better.
    any_direction = planned.outcome == "survival" and found.basis == "unknown"
    for name, same in (
        (
            f"{option('Delta')} or {option('margin')}",
            (result.Delta, result.margin) == (inputs.stated.Delta, inputs.stated.margin),
        ),
        ("higher_is_better", any_direction or result.higher_is_better == inputs.setting.higher_is_better),
        ("scale", _same_scale(planned, found)),
    ):
        if not same:
            raise ValueError(f"Result {number} tests another hypothesis than the design: its {name} differs.")
    return result


def _read_results(plan: Monitor, given: object) -> list[HTest]:
    if isinstance(given, HTest):
        given = [given]
    if not isinstance(given, Iterable):
        raise TypeError(f"results must list the result of test_RET for each look; found a {type(given).__name__}.")
    results = [_check_result(plan.inputs, result, number) for number, result in enumerate(given, 1)]
    if not 0 < len(results) <= len(plan.sizes):
        raise ValueError(
            f"The design has {counted(len(plan.sizes), 'look')}, and stops at the last; found "
            f"{counted(len(results), 'result')}. Give one for each look so far."
        )
    return results


def _check_growth(sources: Sequence[Source], fractions: Array) -> None:
    for number, (before, now) in enumerate(pairwise(source.sizes for source in sources), 2):
        shrinks = any(later < earlier for earlier, later in zip(before, now, strict=False))
        stalls = fractions[1, number - 1] < fractions[1, number - 2] + LEAST_NEWS
        if shrinks or stalls:
            change = "sizes shrink" if shrinks else "sizes and the information do not grow"
            raise ValueError(
                f"The {change} from look {number - 1} ({listing(before)}) to look {number} ({listing(now)}). "
                "Give the looks in order, each on all data up to then, with a closed placebo arm still in them."
            )


def _check_going_on(plan: Monitor, look: Look, number: int) -> None:
    """Raise if the trial had to stop at this earlier look, and warn if it went past a non-binding futility bound."""
    if look.state.futile and not plan.binding:
        warn(f"The futility bound at look {number} was overruled. It does not bind, so the level holds.")
    elif look.state.main_shown or look.state.futile or look.last:
        raise ValueError(
            f"The trial stopped at look {number}, so there is no decision at look {number + 1}. Give the results up to "
            "the stop."
        )


def _z_values(analyses: Iterable[Analysis]) -> Array:
    """Return the z values (2, looks) of the gate and the main test."""
    p_values = [[analysis.test(step).p_value for step in analysis.hypothesis.steps] for analysis in analyses]
    return -scipy.special.ndtri(p_values).T


def _objections(plan: Monitor, analyses: Sequence[Analysis], fractions: Array, final: bool, look: Look) -> list[str]:
    """Replay the trial with the score test, and return a caution for each shown step that it does not confirm."""
    scores = [analysis.second_opinion() for analysis in analyses]
    if not look.state.gate_shown or not any(scores):
        return []
    z = _z_values(score or analysis for score, analysis in zip(scores, analyses, strict=True))
    again = replay(plan, fractions, z, final)
    gate, main = analyses[-1].hypothesis.steps
    found: list[str] = []
    if not again[-1].state.gate_shown:
        at = max(k for k, taken in enumerate(again) if np.isfinite(taken.bounds.gate_efficacy))
        p_value, level = scipy.special.ndtr([-z[0, at], -again[at].bounds.gate_efficacy])
        found.append(objection(analyses[-1].evidence, gate.name, p_value, level))
    if look.state.main_shown and not z[1, -1] > look.bounds.main_efficacy:
        p_value, level = scipy.special.ndtr([-z[1, -1], -look.bounds.main_efficacy])
        found.append(objection(analyses[-1].evidence, main.name, p_value, level))
    return found


def _next_target(plan: Monitor, looks: int, fraction: float, sizes: Array | None, source: Source) -> interim.Target:
    """Return the target for the next look: the first planned one still ahead, and no less than an arm already has."""
    planned = plan.information(plan.sizes.astype(float))[1]
    ahead = max(looks, int(np.searchsorted(planned, fraction, side="right")))
    if sizes is None:
        return interim.Target("information", [float(planned[ahead])] * 3)
    wanted = np.maximum(plan.sizes[ahead], sizes)
    if plan.inputs.setting.model.outcome == "survival":
        return interim.Target("events", np.ceil(wanted * plan.inputs.params[1] - 1e-9).tolist())
    return interim.Target("patients" if np.array_equal(sizes, source.sizes) else "complete", np.ceil(wanted).tolist())


def _row(source: Source, look: Look, z: Array, fraction: float) -> dict[str, float]:
    row = dict(zip(ARMS, source.sizes or [np.nan] * 3, strict=True)) | {"gate_z": float(z[0]), "main_z": float(z[1])}
    return row | {name: float(bound) for name, bound in look.bounds._asdict().items()} | {"information": fraction}


def decide(plan: Monitor, given: object, final: bool, information: object) -> Decision:
    """Replay the looks so far, and word the decision at the latest."""
    results, hypothesis = _read_results(plan, given), plan.inputs.stated.hypothesis
    sources = [result.estimation.source for result in results]
    analyses = [result.estimation.under(result.hypothesis.gated(hypothesis.gates)) for result in results]
    sizes = effective_sizes(plan.inputs, sources) if information is None else None
    fractions = read_information(information, len(results)) if sizes is None else plan.information(sizes)
    _check_growth(sources, fractions)

    z = _z_values(analyses)
    *earlier, look = looks = replay(plan, fractions, z, final)
    with Cautions() as cautions:
        cautions.messages += results[-1].cautions
        for number, taken in enumerate(earlier, 1):
            _check_going_on(plan, taken, number)
        for caution in _objections(plan, analyses, fractions, final, look):
            warn(caution, undermines=True)
    state, fraction = look.state, float(fractions[1, -1])
    action: Action = "continue without placebo" if state.gate_shown and plan.closes_placebo else "continue"
    action = "stop" if state.main_shown or state.futile or look.last else action
    doubtful = in_doubt(cautions.messages)

    analysis, tail = analyses[-1].prepared(), float(scipy.special.ndtr(-look.bounds.main_efficacy))
    low, high, remark = analysis.interval(tail) if tail else (-np.inf, np.inf, None)
    with Cautions(silent=True):
        estimate = analysis.estimate(analysis.hypothesis.measure)
    if action == "stop":
        advice = interim.why_to_stop(look, plan.binding, doubtful)
    else:
        target = _next_target(plan, len(looks), fraction, None if sizes is None else sizes[-1], sources[-1])
        advice = interim.how_to_go_on(target, action != "continue", doubtful)
    text = (
        ("Look", interim.progress(len(looks), len(plan.sizes), sum(sources[-1].sizes), fraction)),
        ("Shown", interim.shown(hypothesis, state, doubtful)),
        ("Decision", advice),
        interim.repeated_interval(analysis.hypothesis, estimate, low, high, plan.inputs.sig_level),
    )
    notes = (*cautions.messages, *filter(None, [remark]))
    rows = tuple(map(_row, sources, looks, z.T, fractions[1].tolist()))
    return Decision(action, bool(state.gate_shown), bool(state.main_shown), estimate, (low, high), notes, text, rows)


#: Exposure is in the plan's unit if the rate per unit is within this factor of the planned rate.
_SAME_UNIT = 1.5


def _planned_follow_up(rates: Array, source: Source) -> float:
    """Return the exposure that counts as one patient of the plan, whose rates are per patient."""
    events, exposure = (np.array(source.described[name][:3]) for name in ("events", "exposure"))
    units = float(rates @ exposure / max(events.sum(), 1))
    return 1.0 if 1 / _SAME_UNIT < units < _SAME_UNIT else units


def _nominal_sizes(inputs: SequentialInputs, source: Source, first: Source) -> Array:
    """Return the patients of the plan that each arm's events, exposure or size amount to at one look."""
    outcome, described = inputs.setting.model.outcome, source.described
    if outcome == "survival" and "events" in described:
        return np.array(described["events"][:3]) / inputs.params[1]
    if outcome == "count" and "exposure" in described and "exposure" in first.described:
        return np.minimum(
            np.array(described["exposure"][:3]) / _planned_follow_up(inputs.params[0], first), source.sizes
        )
    stored_without_share = source.unit == "Patients" and not source.observed_share
    if not source.sizes or outcome == "survival" or stored_without_share:
        raise ValueError(
            "The bounds depend on each look's information, which these results do not hold. Give its fraction of the "
            f"planned information for each look, as in {option('information', [0.4, 0.7])}."
        )
    return np.array(source.sizes, dtype=float)


def effective_sizes(inputs: SequentialInputs, sources: Sequence[Source]) -> Array:
    """Return the information at each look, as an effective number of patients in each arm."""
    sizes = [_nominal_sizes(inputs, source, sources[0]) * (source.observed_share or 1.0) for source in sources]
    # An estimated size can dip by chance, but information is never lost.
    return np.maximum.accumulate(sizes)
