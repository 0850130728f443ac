"""The stopping rule at a look, for real and simulated trials alike."""

from typing import NamedTuple, Protocol

import numpy as np

from ...numerics.arrays import Array, Mask


class Bounds(NamedTuple):
    """z bounds, larger being better, with the looks on the last axis. The gate is the test against placebo."""

    gate_efficacy: Array
    main_efficacy: Array
    gate_futility: Array
    main_futility: Array

    def at(self, look: int) -> "Bounds":
        """Pick one look."""
        return Bounds(*(bound[..., look] for bound in self))


class State(NamedTuple):
    """What each trial has shown just after a look, and whether it is futile."""

    gate_shown: Mask
    main_shown: Mask
    futile: Mask


def after_look(gate_shown: Mask, gate_z: Array, main_z: Array, bounds: Bounds) -> State:
    """Apply one look's bounds to the z statistics.

    The gate stays shown once it is, and the main test counts from that look on. An undefined z crosses no bound.
    """
    gate_shown = gate_shown | (gate_z > bounds.gate_efficacy)
    main_shown = gate_shown & (main_z > bounds.main_efficacy)

    def falls(z: Array, bound: Array) -> Mask:
        return (z <= bound) & np.isfinite(bound)

    futile = (~gate_shown & falls(gate_z, bounds.gate_futility)) | falls(main_z, bounds.main_futility)
    return State(gate_shown, main_shown, futile & ~main_shown)


#: A fraction that grows by less than this has grown by rounding alone.
LEAST_NEWS = 1e-10


class StoppingRule(Protocol):
    """The parts of a design that `replay` needs."""

    @property
    def bounds(self) -> Bounds:
        """The planned bounds."""

    def efficacy_bound(self, test: int, fractions: Array, last: bool) -> float:
        """Return the bound of the gate (0) or the main test (1) at the latest of these looks."""


class Look(NamedTuple):
    """A look that was taken."""

    state: State
    #: The gate's bounds are NaN once it has been shown.
    bounds: Bounds
    #: Whether no later look can show anything.
    last: bool


def _take_look(rule: StoppingRule, fractions: Array, z: Array, gate_shown: bool, final: bool) -> Look:
    """Decide the latest look. `fractions` (2, looks) holds both tests' information fractions up to this look."""
    (gate_fractions, main_fractions), look = fractions, fractions.shape[1] - 1
    last = bool(final or look + 1 == len(rule.bounds.main_efficacy) or main_fractions[-1] >= 1)
    # The gate skips a look that adds no information on its arms, and every look after its level is spent.
    is_gate_look = (np.diff(gate_fractions, prepend=0.0) > LEAST_NEWS) & (np.append(0.0, gate_fractions[:-1]) < 1)
    gate_bound = (
        np.inf if gate_shown or not is_gate_look[-1] else rule.efficacy_bound(0, gate_fractions[is_gate_look], last)
    )
    lower = (-np.inf, -np.inf) if last else rule.bounds.at(look)[2:]
    bounds = Bounds(*np.array([gate_bound, rule.efficacy_bound(1, main_fractions, last), *lower]))
    state = after_look(np.array(gate_shown), z[0], z[1], bounds)
    if gate_shown:
        bounds = bounds._replace(gate_efficacy=np.array(np.nan), gate_futility=np.array(np.nan))
    return Look(state, bounds, last or bool(gate_fractions[-1] >= 1 and not state.gate_shown))


def replay(rule: StoppingRule, fractions: Array, z: Array, final: bool) -> list[Look]:
    """Take each look in turn, whether or not the trial should have stopped. Both arrays are (2, looks)."""
    looks: list[Look] = []
    for number, statistics in enumerate(z.T, 1):
        gate_shown = bool(looks and looks[-1].state.gate_shown)
        looks.append(_take_look(rule, fractions[:, :number], statistics, gate_shown, final and number == z.shape[1]))
    return looks
