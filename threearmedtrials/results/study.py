"""The result of running a study."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from .._errors import listing, show
from ..inputs.arguments.scalars import confidence_of
from ..inputs.protocol import FileRecord, PlannedClaim, StudyProtocol
from ..views.document import Part, caution_parts
from ..views.summary import Summary, lay_out
from ..views.tables import Table
from .base import Reporting, Result
from .claim import Claim
from .conclusion import Conclusion
from .estimates import ArmEstimates
from .statistics import Statistic, named
from .tipping import TippingPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Stands for the analysis in the figures of the verdicts.
CLAIMS = "Claims"


class PatientStep(NamedTuple):
    """The patients who are left after one step towards an analysis: in each of the study's arms, and in all."""

    analysis: str
    step: str
    patients: tuple[int, ...]


@dataclass(frozen=True, repr=False, eq=False)
class StudyResult(Result):
    """What a study shows, with its fits and its patients. `write_report` and `write_r_check` take it.

    Attributes
    ----------
    conclusion
        The verdict on each claim.
    fits
        By the analyses' names.
    claims
        By title, the `Claim` in each of its analyses.
    tipping_points
        By title and analysis. An analysis without missing outcomes has none.
    cautions
        Those of the conclusion, of any analysis that no claim uses, and of reading the files.
    populations
        By name, the patients in each of the study's arms and in all. The name "" stands for everyone in an arm.
    outside_the_arms
        The patients who are in none of the study's arms, counted by their label; "" is a blank.
    """

    protocol: StudyProtocol
    conclusion: Conclusion
    fits: Mapping[str, ArmEstimates]
    claims: Mapping[str, tuple[Claim, ...]]
    tipping_points: Mapping[tuple[str, str], TippingPoint]
    cautions: tuple[str, ...]
    files: tuple[FileRecord, ...]
    steps: tuple[PatientStep, ...]
    populations: Mapping[str, tuple[int, ...]]
    outside_the_arms: Mapping[str, int]
    #: The frames that took the place of files, for the check in R. A pickle leaves them out.
    passed_frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def method(self) -> str:  # type: ignore[override]
        """The study's title."""
        return self.protocol.title

    @property
    def report_title(self) -> str:
        return self.protocol.title

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"passed_frames": {}}

    def patients(self) -> pd.DataFrame:
        """Follow the patients from the file to each analysis.

        Returns
        -------
        DataFrame
            A row for each `analysis` and `step`, with the patients who are left in each arm and in `Total`. In a
            crossover an arm counts those who received it, and `Total` counts each patient once.
        """
        index = pd.MultiIndex.from_tuples([step[:2] for step in self.steps], names=["analysis", "step"])
        return pd.DataFrame([step.patients for step in self.steps], index, [*self.protocol.arms.labels, "Total"])

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each claim, as `Conclusion.to_frame` does."""
        return self.conclusion.to_frame()

    def claims_on(self, name: str) -> list[tuple[PlannedClaim, Claim]]:
        """List the claims that use an analysis, each as it was planned and as it was found there."""
        planned = (claim for claim in self.protocol.claims if name in claim.analyses)
        return [(claim, self.claims[claim.title][claim.analyses.index(name)]) for claim in planned]

    def reporting_of(self, name: str) -> Reporting:
        """Return the levels of an analysis's intervals: for a pair of arms, that of the first claim on it."""
        levels = dict[frozenset[int], float]()
        for planned, claim in self.claims_on(name):
            first, second = claim.hypothesis.compared
            if planned.measure != "retention":
                levels.setdefault(frozenset((*first, *second)), self.protocol.level_of(planned))
        return Reporting(self.protocol.sig_level, claim_levels=levels)

    def all_statistics(self) -> list[Statistic]:
        """List the figures of each analysis, and then those of the verdicts."""
        found, columns = [], [*self.protocol.arms.labels, "Total"]
        for name, fit in self.fits.items():
            steps = (step for step in self.steps if step.analysis == name)
            own = [
                Statistic((arm,), "patients", n, x.step)
                for x in steps
                for arm, n in zip(columns, x.patients, strict=True)
            ]
            own += fit.table_statistics(self.reporting_of(name))
            for planned, claim in self.claims_on(name):
                own += claim.claim_statistics(self.protocol.level_of(planned), planned.title)
            found += [statistic._replace(analysis=name) for statistic in own]
        for x in self.conclusion.verdicts:
            figures = {"p_value": x.p_value, "adjusted_p": x.adjusted_p, "shown": x.shown, "sig_level": x.level}
            found += [statistic._replace(analysis=CLAIMS) for statistic in named(figures, context=x.title)]
        return found

    def statistics(self) -> pd.DataFrame:
        """Return every figure in one long table, for other programs.

        Returns
        -------
        DataFrame
            The `analysis`, or "Claims" for the verdicts; the `arms`, as one label or as "first vs second"; the
            `statistic`; its `value`; and its `context`, which is a visit, stratum, step or claim. A difference is on
            the model's scale, which for times is minus the log hazard. A limit's `confidence` is that of the report.
        """
        found = self.all_statistics()
        found += [Statistic((), "in_doubt", x.in_doubt, x.title, CLAIMS) for x in self.conclusion.verdicts]
        found += [Statistic((), "tipping_point", x.shift, *key) for key, x in self.tipping_points.items()]
        sides = {claim.title: tuple(map(" and ".join, claim.arms)) for claim in self.protocol.claims}
        rows = [
            (
                x.analysis,
                " vs ".join(x.arms or sides.get(x.context, ())),
                x.name,
                float(x.value),
                x.context,
                self._confidence(x),
            )
            for x in found
        ]
        return pd.DataFrame(rows, columns=["analysis", "arms", "statistic", "value", "context", "confidence"])

    def _confidence(self, statistic: Statistic) -> float:
        """Return the confidence level of a limit, and NaN for any other figure."""
        arms, name, _, context, analysis = statistic
        if name.rpartition("_")[2] not in ("low", "high"):
            return math.nan
        if not arms:  # a claim's
            claim = self.protocol.claims[self.protocol.titles.index(context)]
            return confidence_of(self.protocol.level_of(claim))
        reporting, in_model = self.reporting_of(analysis), self.fits[analysis].estimation.source.arms
        if len(arms) == 1 or context:
            return reporting.usual_confidence
        by_pair = dict(zip(in_model.pairs, reporting.pair_confidences(in_model), strict=True))
        return by_pair[in_model.labels.index(arms[0]), in_model.labels.index(arms[1])]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the order or the graph, with what was shown."""
        return self.conclusion.plot(ax=ax)

    def _analysed(self) -> Table:
        last = {step.analysis: step.patients for step in self.steps}
        visits = {name: f" (visit {', '.join(fit.at)})" for name, fit in self.fits.items() if hasattr(fit, "at")}
        rows = [[name + visits.get(name, ""), *map(str, patients)] for name, patients in last.items()]
        return Table(["Patients analysed", *self.protocol.arms.labels, "Total"], rows, self.note_on_outsiders)

    @property
    def note_on_outsiders(self) -> str:
        """Says who is in none of the arms, if anyone is."""
        counts = [
            f"{count} with {show(label) if label else 'a blank'}" for label, count in self.outside_the_arms.items()
        ]
        return f"In none of the arms, by {self.protocol.group}: {listing(counts, 8, str)}." if counts else ""

    def tipping_sentence(self, title: str, analysis: str) -> str:
        """Say where a claim is lost in one of its analyses."""
        found = self.tipping_points.get((title, analysis))
        if found is None:
            return "No outcome is missing, so there is no tipping point."
        if found.shift and not self.conclusion.verdicts[self.protocol.titles.index(title)].shown:
            return f"The claim is not shown, since other tests failed. For its own test alone: {found.sentence}"
        return found.sentence

    def _tipping_rows(self) -> list[tuple[str, str]]:
        return [
            (
                f"{claim.title}, in {name}" if claim.analyses[1:] else claim.title,
                self.tipping_sentence(claim.title, name),
            )
            for claim in self.protocol.claims
            for name in claim.analyses
            if claim.tipping_point
        ]

    def _rows(self) -> list[tuple[str, str]]:
        tipping = [("Tipping point", f"{title}: {text}") for title, text in self._tipping_rows()]
        return [*self.conclusion.verdict_rows(), *tipping]

    def summary(self) -> Summary:
        """Return the printed text."""
        verdicts = lay_out(self.conclusion.procedure, self._rows(), self.cautions)
        return Summary(f"{self.method}\n\n{self._analysed()}\n\n{verdicts}")

    def __repr__(self) -> str:
        return str(self.summary())

    def report_parts(self, reporting: Reporting) -> list[Part]:
        own_cautions = self.cautions[len(self.conclusion.cautions) :]
        tipping = [Part("", f"Tipping point. {title}: {text}") for title, text in self._tipping_rows()]
        return [
            Part("", self._analysed()),
            *self.conclusion.report_parts(reporting),
            *tipping,
            *caution_parts(own_cautions),
        ]

    def _record(self) -> dict[str, Any]:
        columns = [*self.protocol.arms.labels, "Total"]
        patients: dict[str, dict[str, Any]] = {name: {} for name in self.fits}
        for name, step, counts in self.steps:
            patients[name][step] = dict(zip(columns, counts, strict=True))
        return {
            "title": self.method,
            "study": {"file": self.protocol.place.file, "sha256": self.protocol.sha256},
            "files": [{"file": x.file.path, "sha256": x.sha256, "rows": x.rows} for x in self.files],
            **self.conclusion.to_dict(),
            "patients": patients,
            "outside_the_arms": dict(self.outside_the_arms),
            "fits": {name: fit.to_dict() for name, fit in self.fits.items()},
            "tipping_points": [
                {"claim": title, "analysis": name, **x.to_dict()} for (title, name), x in self.tipping_points.items()
            ],
            "cautions": list(self.cautions),
        }
