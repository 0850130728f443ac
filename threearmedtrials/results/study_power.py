"""A study's power, by formula and by simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from .._errors import counted
from ..numerics.arrays import Array
from ..views import study_plan
from ..views.document import Figure, Part, caution_parts
from ..views.protocol import as_summary, percent_down
from ..views.summary import Summary
from ..views.tables import Table, in_words
from .base import Reporting, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PowerCurves(Protocol):
    """Works out a study's power at other sizes."""

    def curves(self, n: int, of: Sequence[int]) -> tuple[list[int], Array, Array]:
        """Return sizes around `n`, with the joint power and the claims' own at each."""


def _together(of: Sequence[str], titles: Sequence[str]) -> str:
    numbers = [str(titles.index(title) + 1) for title in of]
    return "All claims" if len(of) == len(titles) else f"Claim{'s' if of[1:] else ''} {in_words(numbers)}"


@dataclass(frozen=True, repr=False)
class StudyPower(Result):
    """A study's size, with the chance that each claim is shown under the order or graph.

    Attributes
    ----------
    n
        The randomised patients.
    power
        The chance that all claims in `of` are shown.
    """

    method: str
    n: int
    power: float
    of: tuple[str, ...]
    cautions: tuple[str, ...]
    _sizes: Mapping[str, int] = field(hash=False)
    _powers: Mapping[str, float] = field(hash=False)
    _assumptions: tuple[str, ...]
    _is_crossover: bool
    _plan: PowerCurves = field(compare=False)

    @property
    def report_title(self) -> str:
        return self.method

    @property
    def group_sizes(self) -> pd.Series[int]:
        """The randomised patients by arm. In a crossover every arm has them all."""
        return pd.Series(self._sizes, name="group_sizes")

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each claim, with its `power`."""
        return pd.DataFrame({"power": self._powers}).rename_axis("claim")

    def _table(self) -> Table:
        titles = list(self._powers)
        rows = [[f"{k}. {title}", percent_down(power)] for k, (title, power) in enumerate(self._powers.items(), 1)]
        joint = [[_together(self.of, titles), percent_down(self.power)]] if self.of[1:] else []
        return Table(["Claim", "Power"], [*rows, *joint])

    def _paragraphs(self) -> list[str]:
        titles, sizes = list(self._powers), None if self._is_crossover else self._sizes
        numbers = [titles.index(title) + 1 for title in self.of]
        return [*self._assumptions, study_plan.size_sentence(self.n, sizes, self.power, numbers, len(titles))]

    def summary(self) -> Summary:
        """Write the protocol's sample size paragraph, with all that is assumed."""
        return as_summary([*self._paragraphs(), self._table(), *(f"Caution: {text}" for text in self.cautions)])

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the power against the size, with this design marked."""
        titles = list(self._powers)
        sizes, joint, each = self._plan.curves(self.n, list(map(titles.index, self.of)))
        label = _together(self.of, titles) if self.of[1:] else self.of[0]
        by_title = {f"{k}. {title}": curve for k, (title, curve) in enumerate(zip(titles, each.T, strict=True), 1)}
        return study_plan.power_curves(sizes, joint, by_title, (self.n, self.power), label, ax)

    def _rows(self) -> list[tuple[str, str]]:
        groups = ", ".join(f"{label} {size}" for label, size in self._sizes.items())
        return [("Randomised patients", f"{self.n}" if self._is_crossover else f"{self.n} ({groups})")]

    def __repr__(self) -> str:
        cautions = (f"Caution: {text}" for text in self.cautions)
        return as_summary([self.method, "{}: {}".format(*self._rows()[0]), self._table(), *cautions])

    def report_parts(self, reporting: Reporting) -> list[Part]:
        figure = Figure(self.plot, study_plan.SIZE, "The power against the number of randomised patients.")
        paragraphs = [Part("" if k else "Sample size", text) for k, text in enumerate(self._paragraphs())]
        return [
            *paragraphs,
            *caution_parts(self.cautions),
            Part("Power of the claims", self._table()),
            Part("Power curves", figure),
        ]

    def report_methods(self, reporting: Reporting) -> list[Part]:
        return []

    def _record(self) -> dict[str, Any]:
        return {
            "n": self.n,
            "group_sizes": dict(self._sizes),
            "power": self.power,
            "of": list(self.of),
            "claims": {title: {"power": power} for title, power in self._powers.items()},
            "cautions": list(self.cautions),
        }


@dataclass(frozen=True, repr=False)
class StudySimulation(Result):
    """How often a study showed each claim in simulated trials.

    Attributes
    ----------
    n_refused
        Trials that an analysis refused. They are among the `n_sim`, and show nothing.
    n_in_doubt
        Trials in which a claim was shown, but is in doubt. They count as showing it.
    """

    method: str
    n_sim: int
    n_refused: int
    n_in_doubt: int
    of: tuple[str, ...]
    cautions: tuple[str, ...]
    #: The trials that showed all claims in `of`, and those that showed any.
    _all: int
    _any: int
    #: For each claim its title, the trials that showed it, and those of them in which it is in doubt.
    _claims: tuple[tuple[str, int, int], ...]

    def _error(self, count: int) -> float:
        return math.sqrt(count * (self.n_sim - count) / self.n_sim**3)

    @property
    def power(self) -> float:
        """The share of trials that showed all claims in `of`."""
        return self._all / self.n_sim

    @property
    def mc_se(self) -> float:
        """The Monte Carlo standard error of `power`."""
        return self._error(self._all)

    @property
    def any_shown(self) -> float:
        """The share of trials with any claim in `of` shown. For the false claims, that is the familywise level."""
        return self._any / self.n_sim

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each claim: its `power` with `mc_se`, and the share of trials that show it `in_doubt`."""
        rows = {
            title: (shown / self.n_sim, self._error(shown), doubted / self.n_sim)
            for title, shown, doubted in self._claims
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["power", "mc_se", "in_doubt"]).rename_axis("claim")

    def _table(self) -> Table:
        def cells(count: int) -> list[str]:
            return [f"{count / self.n_sim:.1%}", f"{self._error(count):.1%}"]

        rows = [[f"{k}. {title}", *cells(shown)] for k, (title, shown, _) in enumerate(self._claims, 1)]
        if self.of[1:]:
            together = _together(self.of, [title for title, *_ in self._claims])
            rows += [[together, *cells(self._all)], ["Any of those", *cells(self._any)]]
        return Table(["Claim", "Shown", "Monte Carlo SE"], rows)

    def _rows(self) -> list[tuple[str, str]]:
        return [("Simulated", f"{counted(self.n_sim, 'trial')}: {self.n_refused} refused, {self.n_in_doubt} in doubt")]

    def __repr__(self) -> str:
        cautions = (f"Caution: {text}" for text in self.cautions)
        return as_summary([self.method, " ".join(self._rows()[0]), self._table(), *cautions])

    def report_parts(self, reporting: Reporting) -> list[Part]:
        return [
            Part("", "{} {}.".format(*self._rows()[0])),
            Part("Claims shown", self._table()),
            *caution_parts(self.cautions),
        ]

    def _record(self) -> dict[str, Any]:
        counts = {"n_sim": self.n_sim, "n_refused": self.n_refused, "n_in_doubt": self.n_in_doubt}
        shares = {"power": self.power, "mc_se": self.mc_se, "any_shown": self.any_shown, "of": list(self.of)}
        return counts | shares | {"claims": self.to_frame().to_dict("index"), "cautions": list(self.cautions)}
