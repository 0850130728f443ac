"""A fixed margin for non-inferiority or equivalence, and its checks."""

from dataclasses import KW_ONLY, dataclass

from ..._errors import exact
from ..._options import option
from ...models.base import MAX_MAGNITUDE
from ..labels import FIT_AND_CLAIM
from ..limits import MAX_MARGIN_RATIO
from .scalars import flag, number


@dataclass(frozen=True)
class Margin:
    """A fixed margin: the worsening against the reference that is tolerated.

    Parameters
    ----------
    difference
        In the outcome's units, and positive whichever direction is better. Not for a log scale.
    ratio
        Of means, risks, odds, rates or hazards, as the model's scale has it. 1.25 and 0.8 are one margin, which is
        stored as 1.25. For a bound on the better side, such as a vaccine's efficacy, use a fit's `ratio`.
    equivalence
        Whether the experiment must also be no better than the reference by the margin.

    See Also
    --------
    test_RET, power_RET : Take it as `margin=`, in place of `Delta`.

    Examples
    --------
    >>> Margin(ratio=0.8, equivalence=True)
    Margin(ratio=1.25, equivalence=True)
    """

    difference: float | None = None
    _: KW_ONLY
    ratio: float | None = None
    equivalence: bool = False

    def __post_init__(self) -> None:
        if (self.difference is None) == (self.ratio is None):
            raise ValueError("A margin is either a difference or a ratio, as in Margin(2.0) or Margin(ratio=1.25).")
        if self.difference is not None:
            object.__setattr__(self, "difference", _checked_difference(self.difference))
        else:
            typed = _checked_ratio(self.ratio)
            object.__setattr__(self, "_typed_ratio", typed)
            object.__setattr__(self, "ratio", max(typed, 1 / typed))
        object.__setattr__(self, "equivalence", flag("equivalence", self.equivalence))

    @property
    def typed_ratio(self) -> float | None:
        """The ratio as it was given, before it was stored as the one above 1."""
        return vars(self).get("_typed_ratio", self.ratio)

    def __repr__(self) -> str:
        size = f"{self.difference!r}" if self.ratio is None else f"ratio={self.ratio!r}"
        return f"Margin({size}, equivalence=True)" if self.equivalence else f"Margin({size})"


def _checked_difference(value: object) -> float:
    difference = number("margin", value)
    if difference == 0:
        raise ValueError(
            f"{option('margin')} must be positive. A margin of 0 is superiority: {FIT_AND_CLAIM}. Beside a test of "
            'another margin, take its claim("superiority").'
        )
    if difference < 0:
        raise ValueError(
            f"{option('margin')} must be positive: it is the worsening that is tolerated, whichever direction is "
            f"better; found {difference:g}."
        )
    if difference > MAX_MAGNITUDE:
        raise ValueError(f"{option('margin')} is {exact(difference)}, above the limit of {MAX_MAGNITUDE:g}.")
    return difference


def _checked_ratio(value: object) -> float:
    ratio = number("The margin's ratio", value)
    if ratio <= 0 or ratio == 1:
        raise ValueError(f"The margin's ratio must be positive and not 1, such as 1.25 or 0.8; found {ratio:g}.")
    if not 1 / MAX_MARGIN_RATIO <= ratio <= MAX_MARGIN_RATIO:
        raise ValueError(f"The margin's ratio is {exact(ratio)}, past the limit of a factor of {MAX_MARGIN_RATIO:g}.")
    return ratio
