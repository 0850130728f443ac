"""The result of a test."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from .._errors import Cautions, warn
from ..inference.analysis import Analysis
from ..inference.hypothesis import Hypothesis
from ..inputs.arguments.hypotheses import AssaySensitivity, read_gates
from ..inputs.arguments.margin import Margin
from ..inputs.arguments.scalars import SigLevel, one_sided_level, split_levels, tail_of
from ..numerics.arrays import ARMS
from ..views import forest
from ..views.document import Figure, Part, caution_parts
from ..views.hypotheses import is_in_points, turned_margin_note
from ..views.methods import method_parts, of_steps
from ..views.patients import patient_parts
from ..views.rformat import format_number, format_p_value, htest_text
from ..views.summary import (
    NOTE_ON_T,
    Summary,
    TestedTrial,
    all_cautions,
    conclusion,
    hypothesis_in_words,
    step_rows,
    write_summary,
)
from ..views.titles import PURPOSES
from .base import Reporting, RList, hypothesis_record
from .claim import Claim
from .estimation import Estimation
from .has_arms import HasArms
from .statistics import Statistic, named, of_measure, of_tables
from .tables import arm_table, comparison_table, table_parts
from .tipping import TippingPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class HTest(HasArms, RList):
    """A test of retention, or of a fixed margin. It prints as R's `htest` does.

    Attributes
    ----------
    statistic
        T. A negative T favours the experiment, whichever direction is better.
    p_value
        Its lower tail. For equivalence both are those of the side with the larger p-value.
    parameter
        The degrees of freedom, or None.
    estimation
        The record of what was estimated, from whom, and with which doubts.
    """

    statistic: float
    p_value: float
    parameter: float | None
    means: tuple[float, ...]
    method: str
    Delta: float | None
    margin: Margin | None
    estimation: Estimation
    hypothesis: Hypothesis = field(compare=False)

    @property
    def analysis(self) -> Analysis:
        """The evidence under the hypothesis."""
        return self.estimation.under(self.hypothesis)

    @property
    def higher_is_better(self) -> bool:
        """Whether higher outcomes count as better."""
        return bool(self.estimation.higher_is_better)

    @property
    def distribution(self) -> str | None:
        """The model's name; None without one, and for estimates."""
        return cast(str | None, dict(self.estimation.options).get("distribution"))

    @property
    def data_name(self) -> str:
        """The data in words."""
        return self.estimation.source.name

    @property
    def sizes(self) -> tuple[int, ...]:
        """The patients used in each arm."""
        return self.estimation.source.sizes

    @property
    def missing(self) -> tuple[int, ...]:
        """Missing outcomes in each arm. The blanks that end a wide frame's shorter columns are not among them."""
        return self.estimation.source.missing

    @property
    def n_other_groups(self) -> int:
        """Rows left out because they belong to no arm."""
        return self.estimation.source.other_groups

    @property
    def n_missing_covariates(self) -> int:
        """Rows left out because they lack a covariate or the exposure."""
        return self.estimation.source.incomplete

    @property
    def covariates(self) -> tuple[str, ...]:
        """How each covariate entered: as a slope, or as levels."""
        return self.estimation.source.covariates

    @property
    def pvalue(self) -> float:
        """The p-value under SciPy's name."""
        return self.p_value

    @property
    def estimate(self) -> pd.Series[float]:
        """Each arm's mean, proportion, rate, mean time, or hazard ratio to placebo."""
        return pd.Series(self.means, index=self._estimate_names(), name="estimate")

    def _estimate_names(self) -> list[str]:
        kind = "HR" if self.estimation.scale.basis == "hazard ratios" else "Mean"
        return [f"{kind} {arm}" for arm in ("Exp", "Ref", "Pla")]

    @property
    def sample_size(self) -> int:
        """The patients used; 0 for estimates from elsewhere."""
        return self.estimation.source.total

    @property
    def n_missing(self) -> int:
        """The missing outcomes that were dropped."""
        return sum(self.missing)

    @property
    def retention(self) -> float:
        """The retained fraction of the reference's effect, (λ_P − λ_E) / (λ_P − λ_R)."""
        return self.analysis.retention()

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Return the two-sided interval of the values that this test does not reject.

        With `Delta` it is for the retention; if the reference does not differ clearly from placebo the limits are
        infinite, with a warning. With a margin it is for experiment against reference in the margin's terms: the
        difference, or the ratio (for times, of hazards).
        """
        low, high, caution = self.analysis.prepared().interval(tail_of(level))
        if caution:
            warn(caution)
        return low, high

    def comparisons(self, level: float = 0.95) -> pd.DataFrame:
        """Compare the arms in pairs, with the same test.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `low` and `high` are differences on the model's scale, such as log odds, or for times
            minus the log hazard, so that a positive one means longer times. On a log scale `ratio`, `ratio_low` and
            `ratio_high` give the odds, risk, rate or hazard ratio. `p_value` is one-sided, and small when the first
            arm is better; `p_two_sided` is beside it. Nothing is adjusted for multiplicity.
        """
        return comparison_table(self.analysis, level)

    def _at(self, sig_level: object, assay_sensitivity: AssaySensitivity) -> tuple[Analysis, float]:
        """Return the analysis with these gates at their level, and the main test's level."""
        gate_level, level = split_levels(sig_level, one_sided_level)
        hypothesis = replace(read_gates(self.hypothesis, assay_sensitivity), gate_level=gate_level)
        return self.estimation.under(hypothesis).prepared(), level

    def claim(self, which: str | None = None, sig_level: float | None = None) -> Claim:
        """Return one claim of this analysis, for `conclude`.

        Parameters
        ----------
        which
            By default the main test, without its tests against placebo. Or "superiority" over the reference,
            or any name that `steps` or `comparisons` print, such as "experiment against placebo".
        sig_level
            A one-sided level of its own, for claims in a fixed order.
        """
        return Claim.of(self.estimation, self.hypothesis, which, sig_level)

    def tipping_point(self, sig_level: SigLevel = 0.025, assay_sensitivity: AssaySensitivity = None) -> TippingPoint:
        """Find how much worse the experiment's missing outcomes must be for a step to fail.

        It takes a test of `fit_imputed`, or of `fit_responders` with missing outcomes. The arguments are those of
        `steps`.
        """
        return TippingPoint.of(self.estimation, *self._at(sig_level, assay_sensitivity))

    def steps(self, sig_level: SigLevel = 0.025, assay_sensitivity: AssaySensitivity = None) -> pd.DataFrame:
        """Run the tests in their fixed order, each at the full one-sided level.

        Parameters
        ----------
        sig_level
            The one-sided level, or a pair: that of the tests against placebo, and that of the main test.
        assay_sensitivity
            Which arms must first beat placebo: "reference", "experiment", "both", or False for none. By default
            the reference for `Delta`, the experiment for a margin, and both for equivalence.

        Returns
        -------
        DataFrame
            A row for each test, with `statistic`, `p_value` and `shown`. The first failure ends the claims, so no
            later row is shown, whatever its p-value. A step that the score test does not confirm warns.
        """
        analysis, level = self._at(sig_level, assay_sensitivity)
        verdict = analysis.verdict(level)
        for caution in analysis.objections(verdict):
            warn(caution)
        rows = [(*step.result[:3], step.is_shown) for step in verdict.steps]
        return pd.DataFrame(rows, columns=["step", "statistic", "p_value", "shown"]).set_index("step")

    def summary(self, sig_level: SigLevel = 0.025, assay_sensitivity: AssaySensitivity = None) -> Summary:
        """Report the hypothesis, patients, steps, interval, conclusion and cautions in words.

        The arguments are those of `steps`, and the interval has the level 1 − 2·`sig_level` of the main test.
        """
        analysis, level = self._at(sig_level, assay_sensitivity)
        return write_summary(self._trial(), analysis.findings(level))

    def _trial(self) -> TestedTrial:
        note = turned_margin_note(self.margin, self.hypothesis)
        return TestedTrial(self.method, self.estimation.source, self.higher_is_better, self.means, self.cautions, note)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Describe each arm.

        Returns
        -------
        DataFrame
            A row for each arm, by its label: `n`, `estimate`, `se`, `low` and `high`, on the data's scale and adjusted
            if the test is; and the unadjusted `sd`, `events`, `exposure` or `median` where they exist.
        """
        return arm_table(self.analysis, self.estimation.source, level)

    def plot(self, level: float = 0.95, *, assay_sensitivity: AssaySensitivity = None, ax: Axes | None = None) -> Axes:
        """Draw the tested quantity against its margin, above a forest plot of the comparisons.

        If one of the tests against placebo fails, which are chosen as in `steps`, the figure says so.
        """
        return self.draw(Reporting(tail_of(level), assay_sensitivity), ax)

    def draw(self, reporting: Reporting, ax: Axes | None = None, *, in_report: bool = False) -> Axes:
        """As `plot`, with a report's choices. In a report, proportions differ by percentage points."""
        analysis, level = self._at(reporting.sig_level, reporting.assay_sensitivity)
        levels = reporting.pair_confidences(analysis.arms)
        comparisons = comparison_table(analysis, levels).assign(level=levels)
        in_points = in_report and is_in_points(analysis.scale)
        return forest.forest(analysis.findings(level), comparisons, self.estimation.source, ax, in_points)

    def step_statistics(self, reporting: Reporting) -> list[Statistic]:
        """List the figures of the test, of its steps and of its interval."""
        analysis, level = self._at(reporting.sig_level, reporting.assay_sensitivity)
        with Cautions(silent=True):
            findings = analysis.findings(level)
        df = {} if self.parameter is None else {"df": self.parameter}
        found = named({"statistic": self.statistic, "p_value": self.p_value, **df})
        for step in findings.verdict.steps:
            figures = {"statistic": step.result.statistic, "p_value": step.result.p_value, "shown": step.is_shown}
            found += named(figures, context=step.result.name)
        for (first, second), pair in zip(analysis.arms.pairs, findings.pairs.values(), strict=True):
            found += named({"p_value": pair.p_value}, (analysis.arms.labels[first], analysis.arms.labels[second]))
        return found + named(of_measure(self.hypothesis, findings.estimate, *findings.interval[:2]))

    def table_statistics(self, reporting: Reporting) -> list[Statistic]:
        """List the figures of a report's tables of the arms and their comparisons."""
        return list(of_tables(self.analysis, self.estimation.source, reporting))

    def report_parts(self, reporting: Reporting) -> list[Part]:
        analysis, tail = self._at(reporting.sig_level, reporting.assay_sensitivity)
        trial, findings = self._trial(), analysis.findings(tail)
        source, steps = self.estimation.source, step_rows(findings)
        description = "A forest plot of the comparisons, under the tested quantity. {}: {}".format(*steps[-1])
        figure = Figure(partial(self.draw, reporting, in_report=True), forest.size(len(findings.pairs)), description)
        return [
            Part("Conclusion", conclusion(trial, findings, in_report=True)),
            *caution_parts(all_cautions(trial, findings)),
            *patient_parts(source, reporting.population),
            *table_parts(analysis, source, reporting),
            Part(
                "Tests, in their order", [("Hypothesis", hypothesis_in_words(trial, findings, in_report=True)), *steps]
            ),
            Part("", NOTE_ON_T),
            Part("Estimates and margin", figure),
        ]

    def report_methods(self, reporting: Reporting) -> list[Part]:
        test = f"The analysis is a test for {PURPOSES[self.hypothesis.kind]}. Its model: {self.estimation.model}."
        steps = of_steps(read_gates(self.hypothesis, reporting.assay_sensitivity))
        return method_parts(test, *self.estimation.method_sentences, steps)

    def _rows(self) -> list[tuple[str, str]]:
        df = [] if self.parameter is None else [("df", f"= {format_number(self.parameter, 5)}")]
        return [("T", f"= {format_number(self.statistic, 5)}"), *df, ("p-value", format_p_value(self.p_value))]

    def __repr__(self) -> str:
        figures = [" ".join(figure) for figure in self._rows()]
        estimates = dict(zip(self._estimate_names(), self.means, strict=True))
        return htest_text(self.method, self.data_name, figures, estimates)

    def _components(self) -> dict[str, Any]:
        return {
            "statistic": self.statistic,
            "p.value": self.p_value,
            "method": self.method,
            "data.name": self.data_name,
            "estimate": self.estimate,
            "parameter": self.parameter,
            "sample.size": self.sample_size,
        }

    def _record(self) -> dict[str, Any]:
        with Cautions(silent=True):
            retention = self.retention
        return {
            "statistic": self.statistic,
            "p_value": self.p_value,
            "parameter": self.parameter,
            **hypothesis_record(self.Delta, self.margin),
            "estimate": dict(zip(ARMS, self.means, strict=True)),
            "sample_size": self.sample_size,
            "group_sizes": dict(zip(ARMS, self.sizes or [None] * 3, strict=True)),
            "n_missing": self.n_missing,
            "n_other_groups": self.n_other_groups,
            "n_missing_covariates": self.n_missing_covariates,
            "distribution": self.distribution,
            "higher_is_better": self.higher_is_better,
            "method": self.method,
            "data_name": self.data_name,
            "retention": retention,
            "cautions": list(self.cautions),
        }
