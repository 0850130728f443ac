"""The result of a power calculation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from ..inference.hypothesis import Hypothesis
from ..inputs.arguments.margin import Margin
from ..inputs.arguments.parameters import Dropout, enrolment
from ..inputs.arguments.scalars import SigLevel
from ..models import Model
from ..models.base import Parameter
from ..numerics.arrays import ARMS, Array
from ..views import plots, protocol
from ..views.document import Figure, Part, caution_parts
from ..views.hypotheses import turned_margin_note, words_of
from ..views.rformat import format_value
from ..views.summary import Summary
from ..views.tables import capitalised, sizes_as_text
from .base import Reporting, RList, by_arm, hypothesis_record, level_record, main_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FixedPlanQueries(Protocol):
    """Answers further questions with the assumptions behind a result."""

    @property
    def hypothesis(self) -> Hypothesis:
        """The steps that the power is for."""

    @property
    def model(self) -> Model:
        """The endpoint."""

    def exact_figures(self) -> protocol.ExactFigures | None:
        """Enumerate a binary design."""

    def curve(self) -> tuple[Array, Array]:
        """Return total sizes around the chosen one, and their power."""


@dataclass(frozen=True, repr=False)
class PowerHTest(RList):
    """A design with its power. It prints as R's `power.htest` does.

    Attributes
    ----------
    nExp
        The patients on the experiment; likewise `nRef` and `nPla`.
    power
        The power of these whole-numbered groups.
    sig_level
        The one-sided level.
    note
        Says when rounding left the power below its target; otherwise None.
    assay_sensitivity
        False, or the arms that must first beat placebo. With `Delta`, True stands for the reference.
    cautions
        Each doubt about the design that the call warned of.
    """

    nExp: int
    nRef: int
    nPla: int
    power: float
    sig_level: SigLevel
    Delta: float | None
    method: str
    note: str | None
    distribution: str | None
    higher_is_better: bool
    assay_sensitivity: bool | str
    _parameters: tuple[tuple[Parameter, tuple[float, ...]], ...]
    _design: FixedPlanQueries = field(compare=False)
    margin: Margin | None = None
    cautions: tuple[str, ...] = field(default=(), compare=False)

    @property
    def n(self) -> int:
        """The total sample size."""
        return self.nExp + self.nRef + self.nPla

    @property
    def group_sizes(self) -> pd.Series[int]:
        """The patients in each arm, ready for `simulate_RET` and `exact_power_RET`."""
        return by_arm((self.nExp, self.nRef, self.nPla), "group_sizes")

    @property
    def allocation(self) -> pd.Series[float]:
        """Each arm's share of the patients."""
        return by_arm(self._shares(), "allocation")

    def enrolment(self, dropout: Dropout) -> pd.Series[int]:
        """Return the patients to enrol in each arm so that, on average, the planned ones complete.

        `dropout` is one share in [0, 1), or one for each arm. Sizes are rounded up.
        """
        return by_arm(enrolment((self.nExp, self.nRef, self.nPla), dropout), "enrolment")

    def _paragraph(self, dropout: Dropout | None) -> str:
        params = tuple(np.array(values) for _, values in self._parameters)
        basis = protocol.Basis(self._design.model, self._design.hypothesis, params, main_level(self.sig_level))
        return protocol.paragraph(
            basis, (self.nExp, self.nRef, self.nPla), self.power, self._design.exact_figures(), dropout
        )

    def summary(self, dropout: Dropout | None = None) -> Summary:
        """Write the protocol's sample size paragraph: hypothesis, assumptions, test, level, power and groups.

        `dropout`, as for `enrolment`, adds the patients to enrol.
        """
        notes = [f"Note: {self._notes()}."] if self._notes() else []
        return protocol.as_summary([self._paragraph(dropout), *notes, *(f"Caution: {text}" for text in self.cautions)])

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw power against the total sample size, with this design marked."""
        label = f"n = {self.n} ({self.nExp} : {self.nRef} : {self.nPla}), power {protocol.percent_down(self.power)}"
        title = (
            f"{capitalised(words_of(self._design.hypothesis).bound)}, one-sided level {main_level(self.sig_level):.3g}"
        )
        if self.assay_sensitivity:
            title += ", with assay sensitivity"
        return plots.power_curve(self._design.curve(), (self.n, self.power), label, title, ax)

    def _shares(self) -> list[float]:
        return [size / self.n for size in (self.nExp, self.nRef, self.nPla)]

    def _printed(self) -> dict[str, Any]:
        inputs = {
            label: value
            for parameter, values in self._parameters
            for label, value in zip(parameter.labels, values, strict=False)
        }
        return inputs | {
            "n": self.n,
            "sig.level": self.sig_level,
            "power": self.power,
            **({"Delta": self.Delta} if self.margin is None else {"margin": self.margin}),
            "allocation": self._shares(),
            "nExp": self.nExp,
            "nRef": self.nRef,
            "nPla": self.nPla,
        }

    def _rows(self) -> list[tuple[str, str]]:
        return [(name, format_value(value)) for name, value in self._printed().items()]

    def _footnote(self) -> str | None:
        return self._notes() or None

    def _notes(self) -> str:
        turned = turned_margin_note(self.margin, self._design.hypothesis).removesuffix(".")
        return ". ".join(filter(None, [self.note, turned]))

    def report_parts(self, reporting: Reporting) -> list[Part]:
        paragraph = Part("Sample size", self._paragraph(reporting.dropout))
        to_enrol = None if reporting.dropout is None else self.enrolment(reporting.dropout).tolist()
        return [
            paragraph,
            *caution_parts(self.cautions),
            Part("Patients by arm", sizes_as_text(self.group_sizes.tolist(), to_enrol)),
            *([Part("", f"Note: {self._notes()}.")] if self._notes() else []),
            Part("Power curve", Figure(self.plot)),
        ]

    def report_methods(self, reporting: Reporting) -> list[Part]:
        return []  # the paragraph has named the test

    def _components(self) -> dict[str, Any]:
        return {"method": self.method, **self._printed(), "allocation": self.allocation, "note": self.note}

    def _record(self) -> dict[str, Any]:
        return {
            "n": self.n,
            "nExp": self.nExp,
            "nRef": self.nRef,
            "nPla": self.nPla,
            "power": self.power,
            **level_record(self.sig_level),
            **hypothesis_record(self.Delta, self.margin),
            "allocation": dict(zip(ARMS, self._shares(), strict=True)),
            **{p.name: dict(zip(ARMS, values, strict=True)) for p, values in self._parameters},
            "distribution": self.distribution,
            "higher_is_better": self.higher_is_better,
            "assay_sensitivity": self.assay_sensitivity,
            "method": self.method,
            "note": self.note,
            "cautions": list(self.cautions),
        }
