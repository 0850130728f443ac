"""The decision at a look of a running trial."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import pandas as pd
import scipy

from .._errors import Cautions, listing, warn
from ..inference.hypothesis import Scale
from ..inference.sequential.rule import Bounds, State, after_look
from ..inputs.arguments.looks import Premises
from ..numerics.arrays import ARMS, Array, Index
from ..views import interim
from ..views.document import Part, caution_parts
from ..views.summary import Summary, lay_out
from ..views.tables import looks_as_text
from .base import Reporting, Result
from .htest import HTest

Action = Literal["stop", "continue", "continue without placebo"]


class Monitor(Protocol):
    """What deciding needs of a design."""

    @property
    def premises(self) -> Premises:
        """The model, hypothesis and assumptions."""

    @property
    def sizes(self) -> Index:
        """The planned cumulative sizes."""

    @property
    def bounds(self) -> Bounds:
        """The planned bounds."""

    @property
    def binding(self) -> bool:
        """Whether the level depends on following the futility bounds."""

    @property
    def closes_placebo(self) -> bool:
        """Whether placebo closes once the gate is shown."""

    def information(self, test: int, sizes: Index) -> Array:
        """Return the fractions that these sizes give the gate (0) or the main test (1)."""

    def efficacy_bound(self, test: int, fractions: Array, last: bool) -> float:
        """Return a test's bound at the latest of these looks."""


@dataclass(frozen=True, repr=False)
class Decision(Result):
    """What a trial has shown so far, and what to do. It prints in plain words.

    Attributes
    ----------
    action
        "stop", "continue" or "continue without placebo".
    gate_shown
        Whether the test against placebo is shown.
    main_shown
        Whether the margin or the retention is shown.
    conf_int
        The repeated confidence interval for what `HTest.conf_int` is for. Those of all looks hold together at the
        level 1 − 2·`sig_level`.
    """

    method = "Decision in a trial with interim looks"

    action: Action
    gate_shown: bool
    main_shown: bool
    estimate: float
    conf_int: tuple[float, float]
    cautions: tuple[str, ...] = field(compare=False)
    _text: tuple[tuple[str, str], ...]
    _looks: tuple[dict[str, float], ...] = field(compare=False)

    @property
    def looks(self) -> pd.DataFrame:
        """A row for each look so far: its sizes, `gate_z` and `main_z`, and the bounds at those sizes."""
        return pd.DataFrame(list(self._looks), pd.RangeIndex(1, len(self._looks) + 1, name="look"))

    def summary(self) -> Summary:
        """Return the printed text."""
        return Summary(f"{lay_out(self.method, self._rows(), self.cautions)}\n\n{looks_as_text(self.looks)}")

    def _rows(self) -> list[tuple[str, str]]:
        return list(self._text)

    def __repr__(self) -> str:
        return str(self.summary())

    def _parts(self, reporting: Reporting) -> list[Part]:
        return [Part("", self._rows()), Part("Looks", looks_as_text(self.looks)), *caution_parts(self.cautions)]

    def _record(self) -> dict[str, Any]:
        return {
            "look": len(self._looks),
            "action": self.action,
            "gate_shown": self.gate_shown,
            "main_shown": self.main_shown,
            "estimate": self.estimate,
            "conf_int": dict(zip(("low", "high"), self.conf_int, strict=True)),
            "looks": self.looks.rename(index=str).to_dict("index"),
            "cautions": list(self.cautions),
        }


def _check_result(premises: Premises, result: object, number: int) -> HTest:
    if not isinstance(result, HTest):
        raise TypeError(f"results must hold the result of test_RET for each look; found a {type(result).__name__}.")
    planned, found = Scale.of(premises.setting.model), result._inference.scale
    same_scale = planned.name == found.name or planned.outcome == found.outcome == "survival"
    for name, same in (
        ("Delta or margin", (result.Delta, result.margin) == (premises.stated.Delta, premises.stated.margin)),
        ("higher_is_better", result.higher_is_better == premises.setting.higher_is_better),
        ("scale", same_scale and (planned.outcome, planned.reverses) == (found.outcome, found.reverses)),
    ):
        if not same:
            raise ValueError(f"Result {number} tests another hypothesis than the design: its {name} differs.")
    return result


def _sizes(results: list[HTest], planned_looks: int) -> Index:
    if not 0 < len(results) <= planned_looks:
        raise ValueError(
            f"The design has {planned_looks} look(s), and stops at the last; found {len(results)} result(s). Give one "
            "for each look so far."
        )
    if not all(result.sizes for result in results):
        raise ValueError("The bounds depend on the arms' sizes, which figures from other software lack.")
    sizes = np.array([result.sizes for result in results])
    for number, (before, now) in enumerate(pairwise(sizes), 2):
        if (now < before).any() or (now[:2] == before[:2]).all():
            change = "shrink" if (now < before).any() else "do not grow"
            raise ValueError(
                f"The sizes {change} from look {number - 1} ({listing(before)}) to look {number} ({listing(now)}). "
                "Give the looks in order, each on all data up to then, with a closed placebo arm still in them."
            )
    return sizes


class _Look(NamedTuple):
    state: State
    bounds: Bounds
    #: Whether no later look can show anything.
    last: bool
    row: dict[str, float]


def _take_look(plan: Monitor, result: HTest, sizes: Index, gate_shown: bool, final: bool) -> _Look:
    """`sizes` are those of all looks up to this one."""
    look = len(sizes) - 1
    gate_fractions, main_fractions = (plan.information(test, sizes) for test in (0, 1))
    last = final or look + 1 == len(plan.sizes) or main_fractions[-1] >= 1
    # A look that adds nothing to the gate's arms is no look for the gate.
    news = np.diff(gate_fractions, prepend=0.0) > 0
    gate_bound = np.inf if gate_shown or not news[-1] else plan.efficacy_bound(0, gate_fractions[news], last)
    lower = (-np.inf, -np.inf) if last else plan.bounds.at(look)[2:]
    bounds = Bounds(*np.array([gate_bound, plan.efficacy_bound(1, main_fractions, last), *lower]))
    z = -scipy.special.ndtri([result._inference.test(step).p_value for step in plan.premises.stated.hypothesis.steps])
    state = after_look(np.array(gate_shown), z[0], z[1], bounds)
    row = dict(zip(ARMS, sizes[-1].tolist(), strict=True)) | {"gate_z": float(z[0]), "main_z": float(z[1])}
    row |= {name: np.nan if gate_shown and "gate" in name else float(x) for name, x in bounds._asdict().items()}
    return _Look(state, bounds, bool(last or (gate_fractions[-1] >= 1 and not state.gate_shown)), row)


def _check_going_on(plan: Monitor, look: _Look, number: int) -> None:
    if look.state.main_shown or look.last or (look.state.futile and plan.binding):
        raise ValueError(
            f"The trial stopped at look {number}, so there is no decision at look {number + 1}. Give the results up to "
            "the stop."
        )
    if look.state.futile:
        warn(f"The futility bound at look {number} was overruled. It does not bind, so the level holds.")


def _warn_of_short_follow_up(results: list[HTest]) -> None:
    """Times inform by their events. Patients stand for those only if every look has followed them equally long."""
    shares = [sum(result._source.described["events"]) / result.sample_size for result in results]
    if min(shares) < 0.8 * shares[-1]:
        warn(
            f"{min(shares):.0%} of the patients had an event at an earlier look, and {shares[-1]:.0%} have now. The "
            "bounds count patients, not events, so the real level may be somewhat above the nominal one. Analyse "
            "only patients whose follow-up is complete."
        )


def decide(plan: Monitor, given: Iterable[HTest], final: bool) -> Decision:
    """Replay the looks so far."""
    if not isinstance(given, Iterable):
        raise TypeError(f"results must list the result of test_RET for each look; found a {type(given).__name__}.")
    results = [_check_result(plan.premises, result, number) for number, result in enumerate(given, 1)]
    sizes, looks = _sizes(results, len(plan.sizes)), list[_Look]()
    with Cautions() as cautions:
        cautions.messages += results[-1].cautions
        if plan.premises.setting.model.outcome == "survival":
            _warn_of_short_follow_up(results)
        for number, result in enumerate(results, 1):
            if looks:
                _check_going_on(plan, looks[-1], number - 1)
            gate_shown = bool(looks and looks[-1].state.gate_shown)
            looks.append(_take_look(plan, result, sizes[:number], gate_shown, final and number == len(results)))
    state, bounds, last, _ = looks[-1]
    action: Action = "continue without placebo" if state.gate_shown and plan.closes_placebo else "continue"
    action = "stop" if state.main_shown or state.futile or last else action

    analysis, tail = results[-1]._inference.prepared(), float(scipy.special.ndtr(-bounds.main_efficacy))
    low, high, caution = analysis.interval(tail) if tail else (-np.inf, np.inf, None)
    with Cautions(silent=True):
        estimate = analysis.estimate(analysis.hypothesis.measure)
    following = None if action == "stop" else plan.sizes[len(results)].tolist()
    hypothesis = plan.premises.stated.hypothesis
    text = (
        ("Look", f"{len(results)} of {len(plan.sizes)}, with {sizes[-1].sum()} patients."),
        ("Shown", interim.shown(hypothesis, state, results[-1]._in_doubt)),
        ("Decision", interim.what_to_do(state, last, plan.binding, following, action != "continue")),
        interim.repeated_interval(hypothesis, estimate, low, high, plan.premises.sig_level),
    )
    notes = (*cautions.messages, *filter(None, [caution]))
    shown = bool(state.gate_shown), bool(state.main_shown)
    return Decision(action, *shown, estimate, (low, high), notes, text, tuple(look.row for look in looks))
