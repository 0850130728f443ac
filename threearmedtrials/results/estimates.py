"""Estimates for the three arms, which `test_RET` can test under any hypothesis."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import Cautions
from ..inference.analysis import Analysis
from ..inference.hypothesis import Hypothesis, Scale, superiority
from ..inputs.arguments.estimates import read_estimates
from ..inputs.arguments.parameters import ByArm
from ..inputs.arguments.scalars import flag
from ..inputs.data.source import Source, joined
from ..inputs.fitted.read import read_fit
from ..inputs.labels import Arms
from ..models.base import Ratio
from ..numerics.arrays import ARMS
from ..views.document import Part, caution_parts
from ..views.methods import method_parts
from ..views.patients import patient_parts
from ..views.summary import lay_out, patient_rows
from ..views.tables import capitalised
from ..views.titles import estimates_title
from .base import Reporting, Result
from .estimation import Estimation
from .has_arms import HasArms
from .statistics import Statistic, of_tables
from .tables import arm_table, comparison_table, printed_tables, table_parts


@dataclass(frozen=True, repr=False, init=False)
class ArmEstimates(HasArms, Result):
    """Estimates for experiment, reference and placebo. `test_RET` takes them in place of data.

    The `fit_` functions and `pool_imputations` return them. The constructor takes figures from other software or a
    paper.

    Parameters
    ----------
    estimate
        Three values in arm order, or by label in a dict or Series.
    se
        Their standard errors, if they are independent. Adjusted means are not: give their `covariance`. Without
        labels of their own, both are in the order of `estimate`.
    covariance
        A positive semi-definite 3 × 3 matrix, in place of `se`.
    df
        The degrees of freedom for every contrast. Without them the normal law is used.
    log
        Whether the estimates are logarithms, such as log odds. A margin is then a ratio.

    Attributes
    ----------
    estimation
        The record of what was estimated, from whom, and with which doubts.

    See Also
    --------
    test_RET_from_stats : For unadjusted summaries, to which a model's own test applies.

    Examples
    --------
    >>> from threearmedtrials import test_RET
    >>> published = ArmEstimates([-5.1, -5.6, -1.9], se=[0.5, 0.5, 0.7], df=240)
    >>> round(test_RET(published, margin=2).p_value, 4)
    0.0175
    """

    method: str
    estimation: Estimation

    def __init__(
        self,
        estimate: ByArm,
        *,
        se: ByArm | None = None,
        covariance: ArrayLike | None = None,
        df: float | None = None,
        log: bool = False,
    ) -> None:
        scale = Scale("logarithm", ratio=Ratio("ratio"), linear=False) if flag("log", log) else Scale("estimate")
        with Cautions() as cautions:
            evidence = read_estimates(estimate, se, covariance, df)
        source = Source(ARMS, f"estimates of {joined(ARMS)}", ())
        scale = scale._replace(estimate="estimate", basis="unknown")
        estimation = Estimation("given estimates", scale, source, evidence, tuple(cautions.messages))
        vars(self).update(method=estimation.model, estimation=estimation)  # the fields are frozen

    @staticmethod
    def of(estimation: Estimation) -> ArmEstimates:
        """Wrap the record of an analysis that has nothing else to report."""
        estimates = object.__new__(ArmEstimates)
        vars(estimates).update(method=estimation.model, estimation=estimation)  # the fields are frozen
        return estimates

    @staticmethod
    def from_statsmodels(
        result: Any,
        *,
        group: Hashable,
        arms: Arms = None,
        at: Mapping[Any, Any] | None = None,
        subject: Hashable = None,
        other_arms: Sequence[Hashable] | None = None,
    ) -> ArmEstimates:
        """Take the arms' mean linear predictors from a fit, with the covariance and degrees of freedom that it has.

        The mean is over the fit's rows, as if each were on each arm, and without any offset. On a log or logit link,
        and for an outcome such as `np.log(auc)`, a margin is a ratio. `higher_is_better` speaks of the outcome: more
        events, higher categories, or longer times. Where the fit's scale, contrast, variance or patients are not known,
        a caution says so, and any claim is in doubt.

        Parameters
        ----------
        result
            A formula fit of OLS, WLS, GLM, GEE, MixedLM, Logit, Poisson, NegativeBinomial, OrderedModel or PHReg. The
            last two have no intercept, so their estimates are against placebo.
        group
            The column with the arm, in any coding.
        arms
            The labels of experiment, reference and placebo, or of just two arms. Not needed if the three are called so.
        at
            Values at which to fix other columns, such as `{"AVISIT": "Week 12"}`.
        subject
            The column that identifies the patients. Not needed if it has a usual name, such as `USUBJID` or `id`.
        other_arms
            The further groups that claims can name. By default they are all that the fit can estimate.

        Examples
        --------
        >>> import statsmodels.formula.api as smf
        >>> rows = pd.DataFrame({"arm": ["exp", "ref", "pla"] * 20})
        >>> rows["auc"] = np.random.RandomState(1).lognormal(np.log([95, 100, 10] * 20), 0.2)
        >>> fit = ArmEstimates.from_statsmodels(smf.ols("np.log(auc) ~ arm", rows).fit(), group="arm")
        >>> round(fit.ratio("exp", "ref", above=0.8, below=1.25).estimate, 2)
        0.92
        """
        with Cautions() as cautions:
            title, scale, source, evidence, methods = read_fit(result, group, arms, other_arms, at, subject)
        return ArmEstimates.of(Estimation(title, scale, source, evidence, tuple(cautions.messages), methods=methods))

    @property
    def means(self) -> tuple[float, ...]:
        """Each arm's estimate on the data's scale."""
        return self.estimation.means

    @property
    def estimate(self) -> pd.Series[float]:
        """Each arm's estimate on the scale on which the arms are compared, such as a logarithm. Compare `means`."""
        scale = self.estimation.scale
        name = "negative_log_hazard_ratio" if scale.basis == "hazard ratios" else "estimate"
        return self._by_arm(self.estimation.evidence.efficacy, name)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of `estimate`. Adjusted means are taken at the covariates as they are, as in `table`."""
        arms = self.estimation.source.arms
        unit, names = np.eye(len(arms.labels))[: arms.main], list(arms.names[: arms.main])
        sums, differences = (
            self.estimation.evidence.given_covariates(unit[:, None] + sign * unit).variance for sign in (1, -1)
        )
        return pd.DataFrame((sums - differences) / 4, names, names)  # 4 Cov(a, b) = Var(a + b) − Var(a − b)

    @property
    def se(self) -> pd.Series[float]:
        """The standard errors of `estimate`."""
        return self._by_arm(np.sqrt(np.diag(self.covariance)), "se")

    def _analysis(self) -> Analysis:
        """The tables need no hypothesis, so any will do."""
        return self.estimation.under(superiority("", np.array([1.0, -1.0]), self.estimation.scale, 1.0))

    def title_of_test(self, hypothesis: Hypothesis) -> str:
        """Name the test of a hypothesis on these estimates."""
        return estimates_title(self.estimation.evidence.kind, self.method, hypothesis)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each arm, as `HTest.table` does."""
        return arm_table(self._analysis(), self.estimation.source, level)

    def comparisons(self, level: float = 0.95) -> pd.DataFrame:
        """Compare the arms in pairs, as `HTest.comparisons` does, but without its one-sided test."""
        return comparison_table(self._analysis(), level).drop(columns=["statistic", "p_value"])

    def table_statistics(self, reporting: Reporting) -> list[Statistic]:
        """List the figures of a report's tables."""
        return list(of_tables(self._analysis(), self.estimation.source, reporting))

    def _rows(self) -> list[tuple[str, str]]:
        return [("Data", self.estimation.source.name), *patient_rows(self.estimation.source)]

    def report_tables(self, reporting: Reporting) -> list[Part]:
        """Return the tables of the arms and their comparisons, and then the fit's own tables and figures."""
        return [*table_parts(self._analysis(), self.estimation.source, reporting), *self.details(reporting)]

    def __repr__(self) -> str:
        head = lay_out(capitalised(self.method), self._rows(), self.cautions)
        return "\n\n".join([head, *map(str, printed_tables(self._analysis(), self.estimation.source))])

    def report_parts(self, reporting: Reporting) -> list[Part]:
        patients = patient_parts(self.estimation.source, reporting.population)
        return [*caution_parts(self.cautions), *patients, *self.report_tables(reporting)]

    def report_methods(self, reporting: Reporting) -> list[Part]:
        return method_parts(f"{capitalised(self.method)}.", *self.estimation.method_sentences)

    def _record(self) -> dict[str, Any]:
        return {
            "estimate": self.estimate.to_dict(),
            "se": self.se.to_dict(),
            "group_sizes": self.group_sizes.to_dict(),
            "scale": self.estimation.scale.name,
            "method": self.method,
            "cautions": list(self.cautions),
        }


@dataclass(frozen=True, repr=False)
class PooledEstimates(ArmEstimates):
    """`ArmEstimates` from multiple imputation.

    Attributes
    ----------
    n_imputations
        The number of completed data sets.
    """

    n_imputations: int

    @property
    def higher_is_better(self) -> bool | None:
        """The direction of the pooled tests, which `test_RET` keeps unless it is given another; otherwise None."""
        return self.estimation.higher_is_better

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"n_imputations": self.n_imputations}
