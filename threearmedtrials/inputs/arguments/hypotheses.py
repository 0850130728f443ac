"""The arguments that state a hypothesis become one value."""

from ...inference.hypothesis import Gates, Hypothesis, retention
from .options import Setting
from .scalars import flag, read_delta


def read_gates(hypothesis: Hypothesis, assay_sensitivity: object) -> Hypothesis:
    """Apply `assay_sensitivity`."""
    gates: Gates = hypothesis.usual_gates if flag("assay_sensitivity", assay_sensitivity) else None
    return hypothesis.gated(gates)


def read_hypothesis(setting: Setting, delta: object) -> Hypothesis:
    """Return the hypothesis, as yet without gates."""
    return retention(read_delta(delta), setting.sign)
