"""`test_RET` and `test_RET_from_stats`."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._errors import Cautions, warn
from ..inference.checks import check_constant_hazard, check_dispersion, check_equal_variances
from ..inference.evidence import Evidence, PermutationEvidence, WaldEvidence
from ..inference.inversion import Inversion
from ..inference.permutation import PermutationTest
from ..inference.regression.standardise import adjust
from ..inference.wald import undefined_arms
from ..inputs.arguments.links import LinkArgument
from ..inputs.arguments.options import Seed, Setting, read_seed, read_setting
from ..inputs.arguments.scalars import margin
from ..inputs.data.summaries import read_summaries
from ..inputs.data.trial import Layout, Source, read_trial_data
from ..inputs.frames import Frame
from ..inputs.labels import Arms
from ..numerics.arrays import REFERENCE_VS_PLACEBO, Array, retention_contrast
from ..numerics.rseed import RSeed
from ..results.htest import HTest

_CHECKS = {"dispersion": check_dispersion, "constant hazard": check_constant_hazard}


def test_RET(
    xExp: Any,
    xRef: Any = None,
    xPla: Any = None,
    Delta: float | None = None,
    *,
    distribution: str | None = None,
    var_estimation: str | None = None,
    var_equal: bool | None = None,
    h: LinkArgument = None,
    h_inv: LinkArgument = None,
    n_perm: int | None = None,
    rng: Seed | RSeed = None,
    higher_is_better: bool | None = None,
    outcome: Hashable = None,
    group: Hashable = None,
    arms: Arms = None,
    event: Hashable = None,
    censored: Hashable = None,
    covariates: Sequence[Hashable] | None = None,
    exposure: Hashable = None,
    categorical: Sequence[Hashable] | None = None,
) -> HTest:
    """Test whether the experiment retains more than the share `Delta` of the reference's effect over placebo.

    Parameters
    ----------
    xExp, xRef, xPla
        The three arms' outcomes; for the exponential model two columns each, time and event (1 = event).
        Or one DataFrame as `xExp`: wide, with a column per arm, or long, with `outcome` and `group`.
        Missing outcomes are dropped and counted.
    Delta
        The margin: below 1 for non-inferiority, from 1 for superiority.
    distribution
        "normal", "binary", "poisson", "negbin", "exponential" or "nonparametric". Without it, means and
        sample variances are used with a warning.
    var_estimation
        "ML" (default), or "RML" to estimate the variance under the null (binary, Poisson, negbin).
    var_equal
        Whether the normal model pools the variances.
    h, h_inv
        The binary model's scale: "identity" (default), "logit" or a monotone function. `h_inv` is optional.
    n_perm, rng
        The number of permutations (10,000), and a seed, Generator or `RSeed` for them.
    higher_is_better
        By default smaller outcomes are better, as in R.
    outcome, group
        The columns of a long frame.
    arms
        The labels, or wide columns, of experiment, reference and placebo. Not needed if they are called so.
    event, censored
        For times in a long frame: a column with 1 for an event, or one with 0 for an event (ADaM's CNSR).
    covariates, exposure
        Columns of a long frame to adjust for, and for counts the column with each patient's follow-up.
    categorical
        The covariates whose numbers are codes, such as a site's. Text and `category` columns always are.

    Examples
    --------
    >>> from threearmedtrials import datasets
    >>> result = test_RET(datasets.load_remission(), Delta=0.8, distribution="binary", h="logit",
    ...                   higher_is_better=True, var_estimation="RML")
    >>> round(result.statistic, 4), round(result.p_value, 5)
    (-2.1183, 0.01707)
    """
    options = {"var_estimation": var_estimation, "var_equal": var_equal, "h": h, "h_inv": h_inv}
    with Cautions() as cautions:
        setting = read_setting(distribution, higher_is_better, testing=True, **options, n_perm=n_perm, rng=rng)
        model = setting.model
        layout = Layout(outcome, group, arms, event, censored, covariates, exposure, categorical)
        trial = read_trial_data((xExp, xRef, xPla), layout, model)
        delta, method = margin(Delta), model.test_title
        evidence: Evidence
        if trial.adjustment is not None:
            evidence, covariance = adjust(model, trial, _tested(delta))
            method = f"{method.removesuffix('.')}, {trial.adjustment.description}, with {covariance}"
        elif model.permutations:
            seed = rng if isinstance(rng, RSeed) else read_seed(rng)
            permutations = PermutationTest.of(trial.arms, model.permutations, seed)
            evidence = PermutationEvidence(model.summarise(trial.arms), permutations)
        else:
            evidence = WaldEvidence(model, model.summarise(trial.arms))
            if model.assumption:
                _CHECKS[model.assumption](trial.arms)
        return _conclude(evidence, setting, delta, trial.source, method, cautions)


def test_RET_from_stats(
    stats: Frame,
    Delta: float,
    *,
    distribution: str | None,
    var_estimation: str | None = None,
    var_equal: bool | None = None,
    h: LinkArgument = None,
    h_inv: LinkArgument = None,
    higher_is_better: bool | None = None,
    arms: Arms = None,
) -> HTest:
    """Run `test_RET` on published summaries. The result equals that on the patients' data.

    Parameters
    ----------
    stats
        One row per arm, with the columns `n, mean, sd` (normal), `n, events` (binary, Poisson) or
        `n, events, time` (exponential). `events` and `time` are the arm's totals. A Poisson table may add
        `exposure`, the arm's total follow-up.
    arms
        The row labels of experiment, reference and placebo. Not needed if they are called so.

    Examples
    --------
    >>> import pandas as pd
    >>> stats = pd.DataFrame({"n": 32, "events": [485, 522, 658]}, index=["exp", "ref", "pla"])
    >>> round(test_RET_from_stats(stats, 0.8, distribution="poisson", var_estimation="RML").statistic, 4)
    -2.1827
    """
    options = {"var_estimation": var_estimation, "var_equal": var_equal, "h": h, "h_inv": h_inv}
    with Cautions() as cautions:
        setting = read_setting(distribution, higher_is_better, testing=True, **options)
        summary, source = read_summaries(stats, arms, setting.model)
        evidence = WaldEvidence(setting.model, summary)
        return _conclude(evidence, setting, margin(Delta), source, setting.model.test_title, cautions)


# pytest would collect these two from any module that imports them.
test_RET.__test__ = False  # type: ignore[attr-defined]
test_RET_from_stats.__test__ = False  # type: ignore[attr-defined]


def _tested(delta: float) -> Array:
    return np.array([retention_contrast(delta), REFERENCE_VS_PLACEBO])


def _conclude(
    evidence: Evidence, setting: Setting, delta: float, source: Source, method: str, cautions: Cautions
) -> HTest:
    if setting.model.pooled and (variances := evidence.stats.second) is not None:
        check_equal_variances(variances, evidence.stats.n - 1, evidence.stats.n, _tested(delta))
    statistic, p_value, df = evidence.test(setting.sign * retention_contrast(delta))
    if math.isnan(statistic):
        undefined = undefined_arms(setting.model, evidence.stats)
        if undefined.any():
            arm = int(undefined.argmax())
            raise ValueError(f"{source.describe(arm)} {setting.model.why_undefined(evidence.stats, arm)}.")
        warn("T and the p-value are undefined (NaN): the estimated variance is zero, and so is the effect.")
    elif math.isinf(statistic):
        warn("T is infinite: the estimated variance is zero, since the outcomes do not vary within the arms.")
    return HTest(
        statistic=float(statistic),
        p_value=float(p_value),
        parameter=None if df is None else float(df),
        method=method,
        data_name=source.name,
        Delta=delta,
        distribution=setting.model.name,
        higher_is_better=setting.higher_is_better,
        arms=source.labels,
        means=tuple(evidence.stats.mean.tolist()),
        sizes=source.sizes,
        missing=source.missing,
        n_other_groups=source.other_groups,
        n_missing_covariates=source.incomplete,
        _inference=Inversion(evidence, setting, delta),
        covariates=source.covariates,
        cautions=tuple(cautions.messages),
        _in_doubt=cautions.undermining,
    )
