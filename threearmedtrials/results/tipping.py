"""The result of a tipping analysis."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from .._options import function
from ..inference.analysis import Analysis
from ..inference.tipping import Shiftable, ShiftedTest, tip
from ..inputs.arguments.scalars import SigLevel
from ..views import tipping
from ..views.document import Figure, Part, caution_parts
from ..views.hypotheses import words_of
from ..views.methods import method_parts
from ..views.summary import Summary, lay_out, level_in_words
from ..views.tables import capitalised
from .base import Reporting, Result, as_stated, level_record, main_level
from .estimation import Estimation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class TippingPoint(Result):
    """How far the missing outcomes of the experiment, or of a claim's arm, must shift for a conclusion to be lost.

    Attributes
    ----------
    shift
        In the outcome's units, or for responders in patients. It is 0 if a step fails already, and inf if no shift
        of that arm alone makes one fail; `sentence` then says whether one of the comparator does. Equivalence is also
        lost by better outcomes: if those do it sooner, the shift is negative.
    failed_step
        The step that fails there, or None.
    """

    method = "Tipping point of the missing outcomes"

    shift: float
    failed_step: str | None
    sig_level: SigLevel
    cautions: tuple[str, ...] = field(compare=False)
    _claim: str
    _unit: str
    _text: tuple[tuple[str, str], ...]
    _plane: tuple[ShiftedTest, ...] = field(compare=False)
    _reference_shift: float = field(default=math.inf, compare=False)
    _axis_labels: tuple[str, ...] = field(default=(), compare=False)
    #: Whether the shifts count patients.
    _counts: bool = field(default=False, compare=False)
    #: −1 if the figure and the table show the shifts with the other sign.
    _shown_sign: float = field(default=1.0, compare=False)
    _step_names: tuple[tuple[str, str], ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, estimation: Estimation, analysis: Analysis, level: float) -> Self:
        """Run the analysis."""
        evidence, source, hypothesis = estimation.evidence, estimation.source, analysis.hypothesis
        if not (isinstance(evidence, Shiftable) and evidence.can_shift):
            raise ValueError(
                f"A tipping point needs a test of {function('fit_imputed')}, or of {function('fit_responders')} with "
                "some missing outcomes."
            )
        found, counts = tip(analysis, evidence, level), estimation.scale.outcome == "binary"
        words, unit = words_of(hypothesis, source.arms), "patients" if counts else source.titled(source.endpoint)
        text = (
            ("Tipping point", tipping.sentence(hypothesis, found, source, counts)),
            ("Hypothesis", f"{capitalised(words.statement)}, at the one-sided {level_in_words(hypothesis, level)}."),
            ("Analysis", f"{source.name}: {estimation.model}."),
        )
        return cls(
            shift=found.shift,
            failed_step=found.failed_step or None,
            sig_level=as_stated(hypothesis, level),
            cautions=(*estimation.cautions, *analysis.objections(analysis.verdict(level))),
            _claim=words.claim,
            _unit=unit,
            _text=text,
            _plane=tuple(found.plane),
            _reference_shift=found.reference_shift,
            _axis_labels=tipping.axis_labels(hypothesis, source, unit, counts),
            _counts=counts,
            _shown_sign=hypothesis.sign if hypothesis.kind == "bounds" else 1.0,
            _step_names=tuple(tipping.step_names(hypothesis, source).items()),
        )

    @property
    def sentence(self) -> str:
        """Where the conclusion is lost, in words."""
        return self._text[0][1]

    def to_frame(self) -> pd.DataFrame:
        """Return the plane.

        Returns
        -------
        DataFrame
            A row for each `experiment_shift` and `reference_shift`, where negative ones improve the outcomes. It has
            the main test's `p_value`, whether all steps are `shown`, and else the first `failed_step`.
        """
        plane = pd.DataFrame(list(self._plane))
        return plane.assign(shown=plane["failed_step"] == "")

    def summary(self) -> Summary:
        """Return the printed text."""
        return lay_out(self.method, self._rows(), self.cautions)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the plane of both arms' shifts, and which step fails where."""
        return tipping.plane(
            *self._as_shown(), self._claim, self._axis_labels, self._counts, dict(self._step_names), ax
        )

    def _as_shown(self) -> tuple[pd.DataFrame, tuple[float, float]]:
        """Return the plane and both arms' tipping points, with the sign that the axes' labels name."""
        plane, sign = self.to_frame(), self._shown_sign
        plane[["experiment_shift", "reference_shift"]] *= sign
        return plane, (sign * self.shift, -sign * self._reference_shift)

    def __repr__(self) -> str:
        return str(self.summary())

    def _rows(self) -> list[tuple[str, str]]:
        return list(self._text)

    def report_parts(self, reporting: Reporting) -> list[Part]:
        basis = Part("What is shifted", list(self._text[1:]))
        return [Part("Result", self.sentence), *caution_parts(self.cautions), basis, *self.details(reporting)]

    def details(self, reporting: Reporting) -> list[Part]:
        table = tipping.plane_as_text(*self._as_shown(), self._axis_labels, main_level(self.sig_level))
        return [
            Part("One-sided p-values after shifts of the missing outcomes", table),
            Part("Shifts of the missing outcomes", Figure(self.plot, tipping.SIZE, self.sentence)),
        ]

    def report_methods(self, reporting: Reporting) -> list[Part]:
        return method_parts(tipping.METHOD)

    def _record(self) -> dict[str, Any]:
        found = {"shift": self.shift, "unit": self._unit, "failed_step": self.failed_step, "sentence": self.sentence}
        return found | level_record(self.sig_level) | {"cautions": list(self.cautions)}
