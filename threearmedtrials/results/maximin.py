"""The result of a maximin allocation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..numerics.arrays import ARMS, Array
from ..views import plots
from ..views.document import Figure, Part
from ..views.rformat import format_number, format_numbers, in_plain_words
from .base import Reporting, Result, by_arm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CORNERS = ("low-low", "high-low", "low-high", "high-high")


@dataclass(frozen=True, repr=False)
class MaximinDesign(Result):
    """The allocation whose worst efficiency over a rectangle of variance ratios is highest.

    Attributes
    ----------
    efficiency
        That worst efficiency.
    certificate_gap
        By at most this share could another allocation's worst efficiency be higher.
    """

    method = "Maximin allocation for a three-arm trial with uncertain variance ratios"

    shares: tuple[float, ...]
    efficiency: float
    certificate_gap: float
    ratio_ref: tuple[float, float]
    ratio_pla: tuple[float, float]
    Delta: float
    _corners: tuple[tuple[float, ...], ...]
    _efficiency_at: Callable[[Array, Array], Array] = field(compare=False)

    @property
    def allocation(self) -> pd.Series[float]:
        """Each arm's share, ready for `power_RET`."""
        return by_arm(self.shares, "allocation")

    @property
    def corners(self) -> pd.DataFrame:
        """The four corners with their efficiency, and the weights that certify the optimum."""
        columns = ["ratio_ref", "ratio_pla", "efficiency", "weight"]
        return pd.DataFrame(list(self._corners), index=pd.Index(CORNERS, name="corner"), columns=columns)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw contours of the efficiency over the variance ratios, with the rectangle."""
        shares = " : ".join(f"{share:.3f}" for share in self.shares)
        title = f"Efficiency of allocation {shares}, margin {self.Delta:g}"
        return plots.efficiency_contours(
            self._efficiency_at, self.ratio_ref, self.ratio_pla, self.efficiency, title, ax
        )

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("ratio_ref", " to ".join(map(format_number, self.ratio_ref))),
            ("ratio_pla", " to ".join(map(format_number, self.ratio_pla))),
            ("Delta", format_number(self.Delta)),
            ("allocation", ", ".join(format_numbers(self.shares))),
            ("efficiency", f"at least {format_number(self.efficiency)}"),
        ]

    def report_parts(self, reporting: Reporting) -> list[Part]:
        shares = " : ".join(f"{share:.3f}" for share in self.shares)
        as_in_the_figure = {"allocation": shares, "efficiency": f"at least {self.efficiency:.4f}"}
        return [
            Part("The design", in_plain_words((dict(self._rows()) | as_in_the_figure).items())),
            Part("Efficiency", Figure(self.plot)),
        ]

    def _record(self) -> dict[str, Any]:
        return {
            "allocation": dict(zip(ARMS, self.shares, strict=True)),
            "efficiency": self.efficiency,
            "certificate_gap": self.certificate_gap,
            "ratio_ref": dict(zip(("low", "high"), self.ratio_ref, strict=True)),
            "ratio_pla": dict(zip(("low", "high"), self.ratio_pla, strict=True)),
            "Delta": self.Delta,
        }
