"""The arguments `h` and `h_inv` become a link."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import scipy

from ..._errors import listing, show
from ..._options import option
from ...models.binary.custom_link import CustomLink
from ...models.binary.links import LINKS, Link
from ...models.binary.user_function import UserFunction
from ...numerics.arrays import Array
from .scalars import choice

LinkArgument = Literal["identity", "logit", "log"] | Callable[[Any], Any] | None

_TAIL = np.exp(np.arange(-21.0, -5))
_PROBE = np.concatenate((_TAIL, np.linspace(0.005, 0.995, 199), 1 - _TAIL[::-1]))
_CORE = slice(16, -16)
_SPOTS = np.array([0.02, 0.11, 0.27, 0.43, 0.5, 0.62, 0.78, 0.95])


def _wrap(name: str, function: object, probe: Array) -> tuple[UserFunction, Array]:
    """Return the function in a form that takes arrays, and its values on `probe`."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, or one of {listing(LINKS)}; found {show(function)}.")
    try:
        wrapped = UserFunction(function, takes_arrays=True)
        values = wrapped(probe)
        if np.array_equal(values[3:4], wrapped(probe[3:4]), equal_nan=True):
            return wrapped, values
    except Exception:  # scalar-only functions fail on arrays in many ways
        pass
    wrapped = UserFunction(function, takes_arrays=False)
    try:
        return wrapped, wrapped(probe)
    except Exception as error:
        raise TypeError(f"{name} must take one number and return one number, but raised {error!r}.") from error


def _recognise(values: Array) -> tuple[Link, float] | None:
    """Find the named link of which these values on the probe are a multiple plus a constant."""
    for link in LINKS.values():
        known = link.value(_PROBE)
        factor = round(float((values[-40] - values[40]) / (known[-40] - known[40])), 13)
        residual = values - values[40] - factor * (known - known[40])
        # In the tails two spellings of the logit differ by the rounding of 1 − p.
        if np.abs(residual[_CORE]).max() < 1e-11 * abs(factor) and np.abs(residual).max() < 1e-6 * abs(factor):
            return link, factor
    return None


def _checked_inverse(h_inv: object, images: Array) -> UserFunction:
    inverse, found = _wrap("h_inv", h_inv, images)
    wrong = ~(np.abs(found - _SPOTS) < 1e-6)
    if wrong.any():
        raise ValueError(
            f"h_inv does not invert h: h_inv(h({_SPOTS[wrong][0]})) is {found[wrong][0]:.6g}. "
            "Correct it, or leave it out and the inverse is found numerically."
        )
    return inverse


def read_link(h: object, h_inv: object) -> tuple[Link, float]:
    """Return a rising link and the factor that turns it into `h`."""
    if h is None and h_inv is not None:
        raise ValueError("h_inv was given without h. Give h too, or neither.")
    if isinstance(h_inv, str):
        h_inv = {"identity": np.positive, "logit": scipy.special.expit, "log": np.exp}[choice("h_inv", h_inv, LINKS)]
    if h is None or isinstance(h, str):
        link = LINKS[choice("h", "identity" if h is None else h, LINKS)]
        if h_inv is not None:
            _checked_inverse(h_inv, link.value(_SPOTS))
        return link, 1.0

    function, values = _wrap("h", h, _PROBE)
    if not np.isfinite(values).all():
        where = _PROBE[~np.isfinite(values)][0]
        raise ValueError(f"h must be finite for every probability between 0 and 1, but h({where:.6g}) is not.")
    sign = 1.0 if values[-1] > values[0] else -1.0
    steps = sign * np.diff(values)
    if steps.min() < -1e-12 * np.abs(values).max() or steps[20:-20].min() <= 0:
        raise ValueError("h must be strictly monotone between 0 and 1, as 'identity' and 'logit' are.")
    inverse = None if h_inv is None else _checked_inverse(h_inv, function(_SPOTS))
    return _recognise(values) or (CustomLink(function, inverse, sign), sign)


def is_log_of_rates(h: object) -> bool:
    """Read `h` for counts, which have the identity and the logarithm only."""
    name = h.lower() if isinstance(h, str) else None
    if callable(h):
        link, factor = read_link(h, None)
        name = link.name if factor == 1 else None
    if name not in ("identity", "log"):
        raise ValueError(f"{option('h')} does not apply to counts unless it is 'identity' or 'log'; found {show(h)}.")
    return name == "log"
