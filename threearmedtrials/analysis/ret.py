"""`test_RET` and `test_RET_from_stats`."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._errors import Cautions, warn
from .._options import option
from ..inference.analysis import Analysis, StepResult
from ..inference.evidence import Evidence
from ..inference.hypothesis import Hypothesis, Scale
from ..inference.permutation.counting import PermutationTest
from ..inference.permutation.evidence import PermutationEvidence
from ..inference.regression.standardise import adjust
from ..inference.wald.checks import check_constant_hazard, check_dispersion, check_equal_variances
from ..inference.wald.evidence import ModelEvidence, WaldEvidence
from ..inference.wald.statistic import undefined_arms
from ..inputs.arguments.hypotheses import MarginArgument, StatedHypothesis, read_hypothesis, state_hypothesis
from ..inputs.arguments.links import LinkArgument
from ..inputs.arguments.options import Distribution, Seed, Setting, VarEstimation, read_seed, read_setting, read_sign
from ..inputs.data.source import Source
from ..inputs.data.summaries import read_summaries
from ..inputs.data.trial import Layout, Trial, read_trial_data
from ..inputs.frames import Frame
from ..inputs.labels import Arms
from ..models import Model
from ..models.base import Stats, sizes_and_means
from ..numerics.arrays import Array
from ..numerics.rseed import RSeed
from ..results.estimates import ArmEstimates
from ..results.estimation import Estimation
from ..results.htest import HTest
from ..results.tables import plain_figures
from ..views.titles import estimates_title, model_of, test_title

_UNSAID_DIRECTION = {
    "survival": "shorter times count as better. If the event is harmful",
    "binary": "a smaller proportion counts as better. If the event is a success",
}
_CHECKS = {"dispersion": check_dispersion, "constant hazard": check_constant_hazard}


def test_RET(
    xExp: ArrayLike | Frame | ArmEstimates,
    xRef: ArrayLike | Frame | None = None,
    xPla: ArrayLike | Frame | None = None,
    Delta: float | None = None,
    *,
    margin: MarginArgument = None,
    distribution: Distribution | None = None,
    var_estimation: VarEstimation = None,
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
    other_arms: Sequence[Hashable] | None = None,
) -> HTest:
    """Test that the experiment retains a share of the reference's effect over placebo, or is within a margin of it.

    Parameters
    ----------
    xExp
        The experiment's outcomes; for the exponential model two columns, time and event (1 = event). Or one
        DataFrame: wide, with a column per arm, or long, with `outcome` and `group`. Or `ArmEstimates`, with only
        `Delta` or `margin`, and `higher_is_better`. Missing outcomes are dropped and counted.
    xRef
        The reference's outcomes.
    xPla
        Placebo's outcomes.
    Delta
        The share of the reference's effect to retain: below 1 for non-inferiority, from 1 for superiority.
    margin
        In place of `Delta`, a fixed margin: a number for a difference, or a `Margin` for a ratio or equivalence.
    distribution
        "normal", "binary", "poisson", "negbin", "exponential", or "nonparametric" for the permutation test. Without
        one, means and sample variances are used with a warning.
    var_estimation
        "ML" (default), or "RML" to estimate the variance under the null (binary, Poisson, negbin).
    var_equal
        Whether the normal model pools the variances.
    h
        The scale of the comparison: "identity" (default) or "log" for counts and binary outcomes, and for the latter
        also "logit" or any monotone function.
    h_inv
        The inverse of a function `h`; optional.
    n_perm
        The number of permutations; 10,000 by default.
    rng
        A seed, Generator or `RSeed` for them.
    higher_is_better
        By default smaller outcomes are better, as in R.
    outcome
        A long frame's column with the outcome.
    group
        Its column with the arm.
    arms
        The labels, or wide columns, of experiment, reference and placebo. Not needed if they are called so.
    event
        For times in a long frame, a column with 1 for an event.
    censored
        In its place, a column with 0 for an event, as ADaM's CNSR has.
    covariates
        Columns of a long frame to adjust for.
    exposure
        For counts, the column with each patient's follow-up.
    categorical
        The covariates whose numbers are codes, such as a site's. Text and `category` columns always are.
    other_arms
        Further groups, such as a second dose, that stay in the model with their own means. They matter where the arms
        share a variance, a shape or covariates.

    Returns
    -------
    HTest
        The main test. Its `summary()` adds the tests against placebo, the interval and the conclusion.

    See Also
    --------
    test_RET_from_stats : The same test on summaries.
    fit_mmrm, fit_cox : For repeated measures, and times to event with covariates.
    write_report : Puts the result in a file.

    References
    ----------
    Mütze (2022), the vignette of the R package ThreeArmedTrials. The methods page lists the paper behind each model.

    Examples
    --------
    >>> from threearmedtrials import datasets
    >>> result = test_RET(datasets.load_remission(), Delta=0.8, distribution="binary", h="logit",
    ...                   higher_is_better=True, var_estimation="RML")
    >>> round(result.statistic, 4), round(result.p_value, 5)
    (-2.1183, 0.01707)
    """
    options = {"var_estimation": var_estimation, "var_equal": var_equal, "h": h, "h_inv": h_inv}
    layout = Layout(outcome, group, arms, event, censored, covariates, exposure, categorical, other_arms=other_arms)
    if isinstance(xExp, ArmEstimates):
        others = {"xRef": xRef, "xPla": xPla, "distribution": distribution, "n_perm": n_perm, "rng": rng}
        return _test_estimates(xExp, Delta, margin, higher_is_better, others | options | layout._asdict())
    with Cautions() as cautions:
        setting = read_setting(distribution, higher_is_better, testing=True, **options, n_perm=n_perm, rng=rng)
        model = setting.model
        trial = read_trial_data((xExp, xRef, xPla), layout, model)
        stated = read_hypothesis(setting, Delta, margin)
        if model.outcome in ("real", "count"):
            stated.check_units(trial.source.endpoint, trial.arms)
        if trial.further and not (trial.adjustment or model.sharing(model.summarise(trial.arms), trial.further)):
            trial = trial.without_further_arms()
        evidence, remark = _evidence(setting, trial, stated.hypothesis, rng)
        described = _unadjusted(model, trial) if trial.adjustment else plain_figures(model.outcome, evidence.stats)
        source = trial.source.describing(described)
        if xRef is None:
            long = outcome, group, event, censored, covariates, exposure
            source = source.read_from(xExp, *((source.labels, other_arms) if outcome is None else long))
        given = options | {"n_perm": n_perm, "rng": rng}
        return _test_under_model(setting, stated, evidence, source, cautions, given, remark)


def _unadjusted(model: Model, trial: Trial) -> dict[str, tuple[float, ...]]:
    """Return the plain figures that a report shows beside adjusted estimates."""
    stats = model.summarise(trial.arms) if model.outcome == "real" else Stats(*sizes_and_means(trial.arms))
    figures = plain_figures(model.outcome, stats)
    if trial.adjustment is not None and trial.adjustment.exposure is not None:
        figures["exposure"] = tuple(
            np.bincount(
                np.repeat([0, 1, 2], trial.source.sizes), trial.adjustment.exposure[: sum(trial.source.sizes)]
            ).tolist()
        )
    return figures


def _test_estimates(
    estimates: ArmEstimates, delta: object, margin: object, higher_is_better: object, others: Mapping[str, object]
) -> HTest:
    if given := [name for name, value in others.items() if value is not None]:
        raise TypeError(
            f"{given[0]} does not apply to ArmEstimates, which hold their data and model. Pass only Delta or margin, "
            "by name, and higher_is_better."
        )
    estimation = estimates.estimation
    evidence, scale = estimation.evidence, estimation.scale
    with Cautions() as cautions:
        cautions.messages += estimation.cautions  # warned of when they were fitted
        if higher_is_better is None and estimation.higher_is_better is not None:
            higher_is_better = estimation.higher_is_better and not scale.reverses
        if higher_is_better is None and scale.outcome in _UNSAID_DIRECTION:
            warn(
                f"{option('higher_is_better')} is not given, so {_UNSAID_DIRECTION[scale.outcome]}, pass "
                f"{option('higher_is_better', True)}."
            )
        sign = read_sign(higher_is_better, scale.reverses)
        stated = state_hypothesis(delta, margin, scale, sign)
        stated.check_units(estimation.source.endpoint)
        if not evidence.takes_zero_means:
            stated = stated.for_means(evidence.means, scale)
        evidence.check(stated.hypothesis)
        outcome = _main_outcome(estimation.under(stated.hypothesis))
    tested = replace(estimation, cautions=tuple(cautions.messages), higher_is_better=(sign < 0) != scale.reverses)
    return _result(outcome, estimates_title(evidence.kind, estimates.method, stated.hypothesis), stated, tested)


def _contrasts(hypothesis: Hypothesis) -> Array:
    """Those of the steps, the main test first."""
    return np.array([step.contrast for step in reversed(hypothesis.steps)])


def _evidence(
    setting: Setting, trial: Trial, hypothesis: Hypothesis, rng: Seed | RSeed
) -> tuple[ModelEvidence | PermutationEvidence, str]:
    """Return the kind of evidence that the call asks for, and what its title must add."""
    model = setting.model
    if trial.adjustment is not None:
        adjusted, covariance = adjust(model, [*trial.arms, *trial.further], trial.adjustment, _contrasts(hypothesis))
        return adjusted, f"{trial.adjustment.description}, with {covariance}"
    if setting.permutations:
        seed = rng if isinstance(rng, RSeed) else read_seed(rng)
        permutations = PermutationTest.of(trial.arms, setting.permutations, seed)
        return PermutationEvidence(model.summarise(trial.arms), permutations), ""
    evidence = _wald_evidence(model, model.summarise(trial.arms), hypothesis, trial.source, trial.further)
    if model.assumption:
        _CHECKS[model.assumption](trial.arms)
    return evidence, ""


def _wald_evidence(
    model: Model, stats: Stats, hypothesis: Hypothesis, source: Source, further: Sequence[Array] = ()
) -> WaldEvidence:
    if model.can_be_undefined and np.count_nonzero(undefined := undefined_arms(model, stats)):
        arm = int(undefined.argmax())
        raise ValueError(f"{source.describe(arm)} {model.why_undefined(stats, arm)}.")
    if model.pooled and stats.second is not None:
        n = np.append(stats.n, [len(arm) for arm in further if len(arm) > 1])
        variances = np.append(stats.second, [arm.var(ddof=1) for arm in further if len(arm) > 1])
        check_equal_variances(variances, n - 1, n, _contrasts(hypothesis))
    return WaldEvidence(*((further and model.sharing(stats, further)) or (model, stats)))


def test_RET_from_stats(
    stats: Frame,
    Delta: float | None = None,
    *,
    margin: MarginArgument = None,
    distribution: Distribution | None,
    var_estimation: VarEstimation = None,
    var_equal: bool | None = None,
    h: LinkArgument = None,
    h_inv: LinkArgument = None,
    higher_is_better: bool | None = None,
    arms: Arms = None,
) -> HTest:
    """Run `test_RET` on published summaries. The result equals that on the patients' data.

    The other arguments are those of `test_RET`.

    Parameters
    ----------
    stats
        One row per arm, with the columns `n, mean, sd` (normal), `n, events` (binary, Poisson) or
        `n, events, time` (exponential). `events` and `time` are the arm's totals. A Poisson table may add
        `exposure`, the arm's total follow-up.
    arms
        The row labels of experiment, reference and placebo. Not needed if they are called so.

    Returns
    -------
    HTest
        As from `test_RET`.

    See Also
    --------
    ArmEstimates : For adjusted estimates from a paper or other software.

    References
    ----------
    Mütze (2022), the vignette of the R package ThreeArmedTrials. The methods page lists the paper behind each model.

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
        stated = read_hypothesis(setting, Delta, margin)
        evidence = _wald_evidence(setting.model, summary, stated.hypothesis, source)
        source = source.describing({**plain_figures(setting.model.outcome, summary), **source.described})
        return _test_under_model(setting, stated, evidence, source, cautions, options)


# pytest would collect these two from any module that imports them.
test_RET.__test__ = False  # type: ignore[attr-defined]
test_RET_from_stats.__test__ = False  # type: ignore[attr-defined]


def _noted(option: object) -> object:
    """A result notes only the name of a function or a Generator, so that it can be stored."""
    if isinstance(option, str | int | float | np.generic | RSeed):
        return option
    return f"<{getattr(option, '__name__', type(option).__name__).strip('<>')}>"


def _test_under_model(
    setting: Setting,
    stated: StatedHypothesis,
    evidence: Evidence,
    source: Source,
    cautions: Cautions,
    options: Mapping[str, object],
    remark: str = "",
) -> HTest:
    scale, title = Scale.of(setting.model), test_title(setting, stated.hypothesis)
    title = f"{title.removesuffix('.')}, {remark}" if remark else title
    if stated.hypothesis.needs_positive_means:
        stated = stated.for_means(evidence.means, scale)
    outcome = _main_outcome(Analysis(evidence, scale, stated.hypothesis))
    given = [(name, _noted(value)) for name, value in options.items() if value is not None]
    noted = (("distribution", setting.model.name), *given)
    model = model_of(title, stated.hypothesis)
    estimation = Estimation(model, scale, source, evidence, tuple(cautions.messages), noted, setting.higher_is_better)
    return _result(outcome, title, stated, estimation)


def _main_outcome(analysis: Analysis) -> StepResult:
    outcome = analysis.main_outcome()
    if math.isnan(outcome.statistic):
        warn("T and the p-value are undefined (NaN): the estimated variance is zero, and so is the effect.")
    elif math.isinf(outcome.statistic):
        warn(
            "T is infinite: the estimated variance is zero, since the outcomes do not vary within the arms.",
            undermines=analysis.score_version() is None,  # which otherwise has the last word
        )
    return outcome


def _result(outcome: StepResult, title: str, stated: StatedHypothesis, estimation: Estimation) -> HTest:
    _, statistic, p_value, df = outcome
    return HTest(
        statistic, p_value, df, estimation.means, title, stated.Delta, stated.margin, estimation, stated.hypothesis
    )
