"""The fits of the models of `test_RET`, of repeated measures, of Cox regression and of responders."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from ..inference.arm_intervals import arm_intervals
from ..inference.cox.curves import Curve
from ..inference.estimates.normal import NormalEvidence
from ..inference.hypothesis import Hypothesis
from ..inference.mmrm.model import MixedModelFit
from ..inference.responders.evidence import ResponderEvidence
from ..inputs.arguments.options import Setting
from ..inputs.arguments.scalars import tail_of
from ..views import trial_plots
from ..views.document import Figure, Part
from ..views.tables import Table, number, p_equals, significant, visits_as_text
from ..views.titles import test_title
from .base import Reporting
from .estimates import ArmEstimates
from .statistics import Statistic, named

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class ArmsFit(ArmEstimates):
    """`ArmEstimates` under one of the models of `test_RET`."""

    _setting: Setting = field(compare=False)
    #: What a test's title adds about any adjustment.
    _remark: str = field(compare=False)

    def title_of_test(self, hypothesis: Hypothesis) -> str:
        on_logarithms = ["on logarithms"] if self.estimation.scale.outcome == "lognormal" else []
        return test_title(self._setting, hypothesis, ", ".join(filter(None, [*on_logarithms, self._remark])))


@dataclass(frozen=True, repr=False)
class MMRMFit(ArmEstimates):
    """`ArmEstimates` from a mixed model for repeated measures.

    Attributes
    ----------
    deviance
        −2 × the REML log-likelihood.
    structure
        The covariance structure that was fitted, such as "us".
    visits
        All visits, in order.
    at
        Those that the estimates are for.
    """

    deviance: float
    structure: str
    visits: tuple[str, ...]
    at: tuple[str, ...]
    _fit: MixedModelFit = field(compare=False)
    _visit_name: str = field(compare=False)

    @property
    def visit_covariance(self) -> pd.DataFrame:
        """The estimated covariance of a patient's outcomes over the visits; NaN where no patient tells it."""
        return pd.DataFrame(self._fit.sigma, list(self.visits), list(self.visits))

    def _at_visit(self, position: int, tail: float) -> pd.DataFrame:
        evidence, counts, scale = self._fit.at([position]), self._fit.counts[position], self.estimation.scale
        base = len(self.arms) - 1
        table = pd.DataFrame(arm_intervals(evidence, scale, counts, tail)._asdict())
        table["df"] = evidence.spread_of_means().df
        differences = _differences_to(base, evidence, tail)
        if scale.ratio is not None:
            for end in "", "_low", "_high":
                differences[f"ratio{end}"] = scale.ratio.of(differences[f"difference{end}"].to_numpy())
        table.loc[counts == 0] = np.nan
        differences.loc[(counts == 0) | (counts[base] == 0) | (np.arange(len(counts)) == base)] = np.nan
        arms = list(self.estimation.source.all_sizes)[: len(counts)]
        labels = pd.DataFrame({"visit": self.visits[position], "arm": arms, "n": counts.astype(int)})
        return pd.concat([labels, table, differences], axis="columns")

    def by_visit(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the arms over time.

        Returns
        -------
        DataFrame
            A row for each `visit` and `arm`, with the patients seen (`n`), the adjusted mean (`estimate`, `se`, `low`,
            `high`, `df`), and its `difference` to placebo with `difference_se`, `difference_low` and `difference_high`.
            Of two arms, the second takes placebo's place. With `log`, `ratio`, `ratio_low` and `ratio_high` follow.
        """
        tail = tail_of(level)
        return pd.concat([self._at_visit(k, tail) for k in range(len(self.visits))], ignore_index=True)

    def plot(self, level: float = 0.95, *, ax: Axes | None = None) -> Axes:
        """Draw each arm's adjusted mean and interval over the visits, with the patients seen."""
        source = self.estimation.source
        names = map(source.titled, (source.endpoint, self._visit_name))
        return trial_plots.over_time(self.by_visit(level), next(names), next(names), level, ax)

    def table_statistics(self, reporting: Reporting) -> list[Statistic]:
        found, base = [*super().table_statistics(reporting), *named({"deviance": self.deviance})], self.arms[-1]
        for row in self.by_visit(reporting.usual_confidence).to_dict("records"):
            arm, visit = row["arm"], row["visit"]
            found += named(
                {name: row[name] for name in ("n", "estimate", "se", "low", "high") if row["n"] or name == "n"},
                [arm],
                visit,
            )
            if not np.isnan(row["difference"]):
                limits = {name: row[f"difference_{name}"] for name in ("se", "low", "high")}
                ratios = {name: row[name] for name in ("ratio", "ratio_low", "ratio_high") if name in row}
                found += named({"difference": row["difference"], **limits, **ratios}, [arm, base], visit)
        return found

    def _rows(self) -> list[tuple[str, str]]:
        return [*super()._rows(), ("Deviance", f"{self.deviance:.3f} (REML)")]

    def details(self, reporting: Reporting) -> list[Part]:
        level = reporting.usual_confidence
        figure = Figure(
            partial(self.plot, level),
            trial_plots.SIZE,
            "Each arm's adjusted mean and interval at each visit.",
        )
        table = visits_as_text(self.by_visit(level), self.estimation.scale, level, self.arms[-1], self.at)
        table = table._replace(note=" ".join([table.note, "{}: {}.".format(*self._rows()[-1])]))
        return [Part("Results by visit", table), Part("The arms over time", figure)]

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"deviance": self.deviance, "structure": self.structure, "at": list(self.at)}


def _differences_to(base: int, evidence: NormalEvidence, tail: float) -> pd.DataFrame:
    contrasts = np.eye(evidence.n_arms) - np.eye(evidence.n_arms)[base]
    variance, df = evidence.spread(contrasts)
    difference, reach = contrasts @ evidence.efficacy, -scipy.special.stdtrit(df, tail) * np.sqrt(variance)
    columns = {"": difference, "_se": np.sqrt(variance), "_low": difference - reach, "_high": difference + reach}
    return pd.DataFrame(columns).add_prefix("difference")


@dataclass(frozen=True, repr=False)
class CrossoverFit(ArmEstimates):
    """`ArmEstimates` from a crossover. `group_sizes` counts the patients who have each treatment.

    Attributes
    ----------
    sd_within
        The standard deviation within patients; with `log`, that of the logarithms.
    n_single_period
        The patients with one period only. As fixed effects they add nothing to a comparison.
    """

    sd_within: float
    n_periods: int
    n_single_period: int

    def table_statistics(self, reporting: Reporting) -> list[Statistic]:
        return [*super().table_statistics(reporting), *named({"sd_within": self.sd_within})]

    def _rows(self) -> list[tuple[str, str]]:
        text = f"Standard deviation {significant(self.sd_within)}"
        if self.estimation.scale.outcome == "lognormal":
            text += f" of the logarithms, a coefficient of variation of {np.sqrt(np.expm1(self.sd_within**2)):.1%}"
        periods = f"{self.n_periods}; patients with one period only: {self.n_single_period}."
        return [*super()._rows(), ("Periods", periods), ("Within patients", f"{text}.")]

    def details(self, reporting: Reporting) -> list[Part]:
        return [Part("Periods, and the variation within patients", self._rows()[-2:])]

    def _record(self) -> dict[str, Any]:
        return super()._record() | {name: getattr(self, name) for name in ("sd_within", "n_periods", "n_single_period")}


@dataclass(frozen=True, repr=False)
class CoxFit(ArmEstimates):
    """`ArmEstimates` from Cox regression.

    Its `estimate` is minus the log hazard ratio against placebo, the scale on which the arms are compared. The hazard
    ratios themselves are `hazard_ratios` and `means` here, and `estimate` in a test of it.

    Attributes
    ----------
    log_likelihood
        The partial log-likelihood at its maximum.
    proportional_p_value
        Of the test that the arms' hazards are proportional, as R's `cox.zph` gives it.
    """

    log_likelihood: float
    proportional_p_value: float
    _curves: tuple[Curve, ...] = field(compare=False)

    @property
    def hazard_ratios(self) -> pd.Series[float]:
        """Each arm's hazard ratio against placebo. `comparisons()` has the intervals."""
        return self._by_arm(self.means, "hazard_ratio")

    @property
    def events(self) -> pd.Series[int]:
        """The events in each arm."""
        return self._by_arm(self.estimation.source.described["events"], "events")

    @property
    def medians(self) -> pd.Series[float]:
        """Each arm's Kaplan–Meier median; NaN if it is not reached."""
        return self._by_arm(self.estimation.source.described["median"], "median")

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the Kaplan–Meier curves, with the numbers at risk."""
        source = self.estimation.source
        curves = dict(zip(source.arms.labels, self._curves, strict=True))
        return trial_plots.kaplan_meier(curves, source.titled(source.endpoint), ax)

    def table_statistics(self, reporting: Reporting) -> list[Statistic]:
        figures = {"log_likelihood": self.log_likelihood, "p_proportional": self.proportional_p_value}
        return [*super().table_statistics(reporting), *named(figures)]

    def _rows(self) -> list[tuple[str, str]]:
        check = f"{p_equals(self.proportional_p_value)} for the arms (Schoenfeld residuals)."
        return [*super()._rows(), ("Proportional hazards", check)]

    def details(self, reporting: Reporting) -> list[Part]:
        figure = Figure(self.plot, trial_plots.SIZE, "Each arm's share without an event over time, with those at risk.")
        return [Part("", "{}: {}".format(*self._rows()[-1])), Part("Kaplan–Meier curves", figure)]

    def _record(self) -> dict[str, Any]:
        figures = {"hazard_ratio": self.means, **self.estimation.source.described}
        by_arms = {name: dict(zip(self.group_sizes.index, values, strict=False)) for name, values in figures.items()}
        return super()._record() | by_arms | {"proportional_p_value": self.proportional_p_value}


MOST_STRATA_SHOWN = 40


@dataclass(frozen=True, repr=False)
class ResponderFit(ArmEstimates):
    """`ArmEstimates` of the shares of responders.

    Attributes
    ----------
    strata
        The strata's names; one empty name if there are none.
    """

    strata: tuple[str, ...]

    def by_stratum(self) -> pd.DataFrame:
        """Return a row for each `stratum` and `arm`, with its `responders` and its patients `n`."""
        evidence = self.estimation.evidence
        assert isinstance(evidence, ResponderEvidence)
        arms = self.estimation.source.arms.labels
        labels = {"stratum": np.repeat(self.strata, len(arms)), "arm": arms * len(self.strata)}
        counts = {"responders": evidence.responders.ravel().astype(int), "n": evidence.patients.ravel().astype(int)}
        return pd.DataFrame(labels | counts)

    def table_statistics(self, reporting: Reporting) -> list[Statistic]:
        found = super().table_statistics(reporting)
        for row in self.by_stratum().to_dict("records") if 1 < len(self.strata) <= MOST_STRATA_SHOWN else ():
            found += named({"responders": row["responders"], "n": row["n"]}, [row["arm"]], row["stratum"])
        return found

    def details(self, reporting: Reporting) -> list[Part]:
        if not 1 < len(self.strata) <= MOST_STRATA_SHOWN:
            return []
        counts = self.by_stratum()[["responders", "n"]].to_numpy().tolist()
        cells = [f"{events}/{n} ({number(100 * events / n, 1)})" if n else "–" for events, n in counts]
        arms = self.estimation.source.arms.labels
        rows = sorted([name, *cells[len(arms) * k : len(arms) * (k + 1)]] for k, name in enumerate(self.strata))
        return [Part("Responders by stratum, n/N (%)", Table(["Stratum", *arms], rows))]

    def _record(self) -> dict[str, Any]:
        events = self.estimation.source.described["events"]
        return super()._record() | {"responders": dict(zip(self.group_sizes.index, events, strict=False))}
