"""The result of a test."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._errors import warn
from ..inference.analysis import Analysis
from ..inference.evidence import PermutationEvidence, WaldEvidence
from ..inputs.arguments.hypotheses import AssaySensitivity, read_gates
from ..inputs.arguments.margin import Margin
from ..inputs.arguments.scalars import one_sided_level, tail_of
from ..inputs.data.trial import Source
from ..numerics.arrays import ARMS
from ..views import plots
from ..views.rformat import format_number, format_numbers, format_p_value, htest_text
from ..views.summary import Facts, Summary, write_summary
from .base import RList, by_arm, margin_record
from .tables import arm_table, comparison_table, plain_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class HTest(RList):
    """A test of retention, or of a fixed margin. It prints as R's `htest` does.

    Attributes
    ----------
    statistic, p_value
        T and its lower tail; a negative T favours the experiment, whichever direction is better. For
        equivalence they are those of the side with the larger p-value.
    parameter
        The degrees of freedom, or None.
    missing
        Missing outcomes in each arm. In a wide frame these include the padding of shorter columns.
    n_other_groups, n_missing_covariates
        Rows left out because they belong to no arm, or lack a covariate or the exposure.
    covariates
        How each covariate entered: as a slope, or as levels.
    cautions
        Each doubt about the data or the model that the call warned of.
    """

    statistic: float
    p_value: float
    parameter: float | None
    method: str
    data_name: str
    Delta: float | None
    distribution: str | None
    higher_is_better: bool
    arms: tuple[str, ...]
    means: tuple[float, ...]
    sizes: tuple[int, ...]
    missing: tuple[int, ...]
    n_other_groups: int
    n_missing_covariates: int
    _inference: Analysis = field(compare=False)
    covariates: tuple[str, ...] = ()
    cautions: tuple[str, ...] = field(default=(), compare=False)
    margin: Margin | None = None
    _in_doubt: bool = field(default=False, compare=False)
    _endpoint: str = field(default="", compare=False)
    _unit: str = field(default="Rows", compare=False)
    _plain_figures: tuple[tuple[str, tuple[float, ...]], ...] = field(default=(), compare=False)

    @property
    def pvalue(self) -> float:
        """The p-value under SciPy's name."""
        return self.p_value

    @property
    def estimate(self) -> pd.Series[float]:
        """Each arm's mean, proportion, rate, mean time, or hazard ratio to placebo."""
        return pd.Series(self.means, index=self._estimate_names(), name="estimate")

    def _estimate_names(self) -> list[str]:
        kind = "HR" if self._inference.scale.estimate.startswith("hazard") else "Mean"
        return [f"{kind} {arm}" for arm in ("Exp", "Ref", "Pla")]

    @property
    def group_sizes(self) -> pd.Series[Any]:
        """The patients used in each arm; NaN for estimates from elsewhere."""
        return by_arm(self.sizes or [float("nan")] * 3, "group_sizes")

    @property
    def sample_size(self) -> int:
        """The patients used; 0 for estimates from elsewhere."""
        return sum(self.sizes)

    @property
    def n_missing(self) -> int:
        """The missing outcomes that were dropped."""
        return sum(self.missing)

    @property
    def retention(self) -> float:
        """The retained fraction of the reference's effect, (λ_P − λ_E) / (λ_P − λ_R)."""
        return self._inference.retention()

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Return the two-sided interval of the values that this test does not reject.

        With `Delta` it is for the retention; if the reference does not differ clearly from placebo the limits are
        infinite, with a warning. With a margin it is for experiment against reference in the margin's terms: the
        difference, or the ratio (for times, of hazards).
        """
        low, high, caution = self._inference.prepared().interval(tail_of(level))
        if caution:
            warn(caution)
        return low, high

    def comparisons(self, level: float = 0.95) -> pd.DataFrame:
        """Compare the arms in pairs, with the same test.

        `estimate`, `low` and `high` are differences on the model's scale, such as log odds, and keep their
        sign. `p_value` is one-sided and small when the first arm is better. Nothing is adjusted for
        multiplicity.
        """
        return comparison_table(self._inference, level)

    def _gated(self, assay_sensitivity: AssaySensitivity) -> Analysis:
        return self._inference.under(read_gates(self._inference.hypothesis, assay_sensitivity)).prepared()

    def steps(self, sig_level: float = 0.025, assay_sensitivity: AssaySensitivity = None) -> pd.DataFrame:
        """Run the tests in their fixed order, each at the full one-sided level.

        Parameters
        ----------
        assay_sensitivity
            Which arms must first beat placebo: "reference", "experiment", "both", or False for none. By default
            the reference for `Delta`, the experiment for a margin, and both for equivalence.

        Returns
        -------
        DataFrame
            A row for each test, with `statistic`, `p_value` and `shown`. The first failure ends the claims, so no
            later row is shown, whatever its p-value.
        """
        level, analysis = one_sided_level(sig_level), self._gated(assay_sensitivity)
        outcomes = pd.DataFrame(map(analysis.test, analysis.hypothesis.steps)).set_index("name").rename_axis("step")
        return outcomes[["statistic", "p_value"]].assign(shown=(outcomes["p_value"] < level).cummin())

    def summary(self, sig_level: float = 0.025, assay_sensitivity: AssaySensitivity = None) -> Summary:
        """Report the hypothesis, patients, steps, interval, conclusion and cautions in words.

        The arguments are those of `steps`, and the interval has the level 1 − 2·`sig_level`.
        """
        level = one_sided_level(sig_level)
        return write_summary(self._facts(), self._gated(assay_sensitivity).findings(level))

    @property
    def _source(self) -> Source:
        counts = self.sizes, self.missing, self.n_other_groups, self.n_missing_covariates
        return Source(
            self.arms, self.data_name, *counts, self.covariates, self._endpoint, self._unit, self._described()
        )

    def _described(self) -> dict[str, tuple[float, ...]]:
        evidence, plain = self._inference.evidence, dict(self._plain_figures)
        if isinstance(evidence, WaldEvidence | PermutationEvidence):
            return plain_figures(self._inference.scale.outcome, evidence.stats) | plain
        return plain

    def _facts(self) -> Facts:
        return Facts(self.method, self._source, self.higher_is_better, self.means, self.cautions, self._in_doubt)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Describe each arm.

        Returns
        -------
        DataFrame
            A row for each arm, by its label: `n`, `estimate`, `se`, `low` and `high`, on the data's scale and adjusted
            if the test is; and the unadjusted `sd`, `events`, `exposure` or `median` where they exist.
        """
        return arm_table(self._inference, self.arms, self.sizes, self._described(), level)

    def plot(self, level: float = 0.95, *, ax: Axes | None = None) -> Axes:
        """Draw the pairwise differences as a forest plot, with the retention in its title."""
        low, high, _ = self._inference.prepared().interval(tail_of(level))
        interval = f"{low:.3g} to {high:.3g}" if high - low < float("inf") else "unbounded"
        hypothesis = self._inference.hypothesis
        estimate = f"{hypothesis.measure.name.capitalize()} {self._inference.estimate(hypothesis.measure):.3g}"
        title = f"{estimate} ({100 * level:g}% CI {interval}), {hypothesis.words.bound}"
        better = "higher" if self.higher_is_better != self._inference.scale.reverses else "lower"
        label = f"Difference in {self._inference.scale.name} with {100 * level:g}% CI ({better} favours the first arm)"
        return plots.forest(self.comparisons(level), title, label, ax)

    def _figures(self) -> list[tuple[str, str]]:
        df = [] if self.parameter is None else [("df", f"= {format_number(self.parameter, 5)}")]
        return [
            ("T", f"= {format_number(self.statistic, 5)}"),
            *df,
            ("p-value", format_p_value(self.p_value)),
        ]

    def _rows(self) -> list[tuple[str, str]]:
        figures = [(name, value.removeprefix("= ")) for name, value in self._figures()]
        estimates = zip(self._estimate_names(), format_numbers(self.means), strict=True)
        return [("data", self.data_name), *figures, *estimates, *(("Caution", text) for text in self.cautions)]

    def __repr__(self) -> str:
        figures = [" ".join(figure) for figure in self._figures()]
        return htest_text(
            self.method, self.data_name, figures, dict(zip(self._estimate_names(), self.means, strict=True))
        )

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
        return {
            "statistic": self.statistic,
            "p_value": self.p_value,
            "parameter": self.parameter,
            "Delta": self.Delta,
            **margin_record(self.margin),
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
            "cautions": list(self.cautions),
        }
