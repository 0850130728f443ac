"""The result of a simulation."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import scipy

from ..inputs.arguments.margin import Margin
from ..inputs.arguments.scalars import SigLevel, tail_of
from ..numerics.arrays import ARMS
from ..views.rformat import format_number, format_value
from .base import Result, by_arm, hypothesis_record, level_record


@dataclass(frozen=True, repr=False)
class Simulation(Result):
    """How often a test rejected in simulated trials.

    Attributes
    ----------
    n_undefined
        Trials in which the test was undefined. They are among the `n_sim`, and do not reject.
    """

    n_rejected: int
    n_undefined: int
    n_sim: int
    sig_level: SigLevel
    Delta: float | None
    sizes: tuple[int, ...]
    method: str
    margin: Margin | None = None

    @property
    def rejection_rate(self) -> float:
        """The power, or on the null boundary the type I error."""
        return self.n_rejected / self.n_sim

    @property
    def mc_se(self) -> float:
        """The Monte Carlo standard error of the rejection rate."""
        return math.sqrt(self.rejection_rate * (1 - self.rejection_rate) / self.n_sim)

    @property
    def group_sizes(self) -> "pd.Series[int]":
        """The patients in each arm."""
        return by_arm(self.sizes, "group_sizes")

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Return the Clopper–Pearson interval for the true rejection rate."""
        hits, misses, tail = self.n_rejected, self.n_sim - self.n_rejected, tail_of(level)
        low = float(scipy.special.betaincinv(hits, misses + 1, tail)) if hits else 0.0
        return low, float(scipy.special.betaincinv(hits + 1, misses, 1 - tail)) if misses else 1.0

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("group sizes", ", ".join(map(str, self.sizes))),
            ("Delta", format_number(self.Delta or 0)) if self.margin is None else ("margin", format_value(self.margin)),
            ("sig.level", format_value(self.sig_level)),
            ("trials", f"{self.n_sim} ({self.n_undefined} undefined)"),
            ("rejection rate", format_number(self.rejection_rate)),
            ("Monte Carlo SE", format_number(self.mc_se, 2)),
            ("95% interval", " to ".join(format_number(limit, 4) for limit in self.conf_int())),
        ]

    def _record(self) -> dict[str, Any]:
        return {
            "rejection_rate": self.rejection_rate,
            "mc_se": self.mc_se,
            "n_sim": self.n_sim,
            "n_rejected": self.n_rejected,
            "n_undefined": self.n_undefined,
            **level_record(self.sig_level),
            **hypothesis_record(self.Delta, self.margin),
            "group_sizes": dict(zip(ARMS, self.sizes, strict=True)),
            "method": self.method,
        }
