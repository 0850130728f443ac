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
from .base import Reporting, Result, as_stated, level_record
from .estimation import Estimation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class TippingPoint(Result):
    """How far the missing outcomes of the experiment, or of a claim's arm, must shift for a conclusion to be lost.

    Attributes
    ----------
    shift
        In the outcome's units, or for responders in patients. It is 0 if a step fails already, and inf if none ever
        does. Equivalence is also lost by better outcomes: if those do it sooner, the shift is negative.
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
            _axis_labels=tipping.axis_labels(hypothesis, source, unit),
            _counts=counts,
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
        shifts = self.shift, self._reference_shift
        return tipping.plane(self.to_frame(), shifts, self._claim, self._axis_labels, self._counts, ax)

    def __repr__(self) -> str:
        return str(self.summary())

    def _rows(self) -> list[tuple[str, str]]:
        return list(self._text)

    def report_parts(self, reporting: Reporting) -> list[Part]:
        found, *basis = self._text
        figure = Part("Shifts of the missing outcomes", Figure(self.plot, tipping.SIZE, found[1]))
        return [Part("Result", found[1]), *caution_parts(self.cautions), Part("What is shifted", basis), figure]

    def report_methods(self, reporting: Reporting) -> list[Part]:
        return method_parts(
            "The missing outcomes of the two compared arms are shifted, and every test is repeated. The tipping "
            "point is the least shift of the first arm's alone, against the claim, at which a test fails."
        )

    def _record(self) -> dict[str, Any]:
        found = {"shift": self.shift, "unit": self._unit, "failed_step": self.failed_step, "sentence": self.sentence}
        return found | level_record(self.sig_level) | {"cautions": list(self.cautions)}
