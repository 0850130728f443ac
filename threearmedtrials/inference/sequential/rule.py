"""What happens at a look. Deciding a real trial and simulating many both come here."""

from typing import NamedTuple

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
    """Trials just after a look."""

    gate_shown: Mask
    main_shown: Mask
    futile: Mask


def after_look(gate_shown: Mask, gate_z: Array, main_z: Array, bounds: Bounds) -> State:
    """The gate stays shown once it is. The main test counts from that look on. An undefined z crosses nothing."""
    gate_shown = gate_shown | (gate_z > bounds.gate_efficacy)
    main_shown = gate_shown & (main_z > bounds.main_efficacy)

    def falls(z: Array, bound: Array) -> Mask:
        return (z <= bound) & np.isfinite(bound)

    futile = (~gate_shown & falls(gate_z, bounds.gate_futility)) | falls(main_z, bounds.main_futility)
    return State(gate_shown, main_shown, futile & ~main_shown)
