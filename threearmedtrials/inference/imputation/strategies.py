"""What a patient's means are after an intercurrent event.

With μ the means over the visits under the own arm and μ′ those under placebo, each strategy returns the matrices of
own·μ + placebo·μ′. `after` marks the visits from the event on, and `last` is the one before it, or all False.
"""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array, Mask

Matrices = tuple[Array, Array]


def _missing_at_random(after: Mask, last: Mask) -> Matrices:
    return np.eye(len(after)), np.zeros((len(after), len(after)))


def _jump(after: Mask, last: Mask) -> Matrices:
    return np.diag(1.0 - after), np.diag(1.0 * after)


def _copy(after: Mask, last: Mask) -> Matrices:
    return _missing_at_random(after, last)[::-1]


def _copy_increments(after: Mask, last: Mask) -> Matrices:
    own, placebo = _jump(after, last)
    return own + np.outer(after, last), placebo - np.outer(after, last)


def _last_mean(after: Mask, last: Mask) -> Matrices:
    return _copy_increments(after, last)[0], _missing_at_random(after, last)[1]


_RULES: dict[str, Callable[[Mask, Mask], Matrices]] = {
    "MAR": _missing_at_random,
    "JR": _jump,
    "CR": _copy,
    "CIR": _copy_increments,
    "LMCF": _last_mean,
}
STRATEGIES = tuple(_RULES)
MAR, LMCF = STRATEGIES.index("MAR"), STRATEGIES.index("LMCF")
FROM_PLACEBO = [STRATEGIES.index(name) for name in ("JR", "CR", "CIR")]
#: The literature's "reference" is the placebo arm here.
IN_WORDS = (
    "missing at random (MAR)",
    "jump to placebo (JR)",
    "copy placebo (CR)",
    "copy placebo's increments (CIR)",
    "last mean carried forward (LMCF)",
)


def matrices(strategy: int, event: int, visits: int) -> Matrices:
    """Return a strategy's two matrices. `event` is the first visit after the event, or `visits` without one."""
    rule = _RULES[STRATEGIES[strategy if event < visits else MAR]]
    return rule(np.arange(visits) >= event, np.arange(visits) == event - 1)
