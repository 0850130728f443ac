"""`test_RET` and `test_RET_from_stats`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Never

from numpy.typing import ArrayLike

from .._errors import Cautions, warn
from .._options import function, option
from ..inference.hypothesis import Scale
from ..inference.permutation.counting import PermutationTest
from ..inference.permutation.evidence import PermutationEvidence
from ..inputs.arguments.hypotheses import MarginArgument, StatedHypothesis, read_hypothesis, state_hypothesis
from ..inputs.arguments.links import LinkArgument
from ..inputs.arguments.options import Distribution, Seed, Setting, VarEstimation, read_seed, read_setting, read_sign
from ..inputs.data.roles import Roles
from ..inputs.data.summaries import read_summaries
from ..inputs.data.trial import Trial, read_trial_data
from ..inputs.frames import Frame
from ..inputs.labels import Arms
from ..numerics.rseed import RSeed
from ..results.estimates import ArmEstimates
from ..results.estimation import Estimation
from ..results.fits import ArmsFit
from ..results.htest import HTest
from ..results.tables import plain_figures
from ..views.titles import model_title, test_title
from .arms import estimate_arms, noted_options, wald_evidence

_UNSAID_DIRECTION = {
    "survival": "shorter times count as better. If the event is harmful",
    "binary": "a smaller proportion counts as better. If the event is a success",
}
#: Where the keywords belong that users expect here.
_ELSEWHERE = {
    "sig_level": " The p-value needs no level: give it to the result's summary() or steps().",
    "assay_sensitivity": " Give it to the result's summary() or steps().",
    "method": " It belongs to fit_responders, whose fit test_RET takes. For ML or RML give var_estimation, and for "
    "permutations distribution='nonparametric'.",
    "strata": " It belongs to fit_responders and fit_cox, whose fits test_RET takes.",
    "log": " It belongs to fit_arms, whose fit test_RET takes.",
    "delta": " The share of the effect to retain is Delta.",
}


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
    **unknown: Never,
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
    fit_arms : The same models without a hypothesis, for claims on any arms.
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
    _refuse_keywords(unknown)
    options = {"var_estimation": var_estimation, "var_equal": var_equal, "h": h, "h_inv": h_inv}
    roles = Roles(
        outcome,
        group,
        arms,
        other_arms,
        event=event,
        censored=censored,
        exposure=exposure,
        covariates=covariates,
        categorical=categorical,
    )
    if isinstance(xExp, ArmEstimates):
        others = {"xRef": xRef, "xPla": xPla, "distribution": distribution, "n_perm": n_perm, "rng": rng}
        return _test_estimates(xExp, Delta, margin, higher_is_better, others | options | roles._asdict())
    with Cautions() as cautions:
        setting = read_setting(distribution, higher_is_better, testing=True, **options, n_perm=n_perm, rng=rng)
        trial = read_trial_data((xExp, xRef, xPla), roles, setting.model)
        stated = read_hypothesis(setting, Delta, margin)
        if setting.model.outcome in ("real", "count"):
            stated.check_units(trial.source.endpoint, trial.arms)
        if trial.source.further and not (trial.adjustment or setting.model.shares_parameter):
            trial = trial.without_further_arms()
        if xRef is None:
            in_wide_frame = (trial.source.labels, other_arms) if outcome is None else ()
            trial = replace(trial, source=trial.source.read_from(xExp, roles, *in_wide_frame))
        if setting.permutations:
            estimation, remark = _permutations(trial, setting, rng, options | {"n_perm": n_perm, "rng": rng}), ""
        else:
            estimation, remark = estimate_arms(trial, setting, options)
        return _test(estimation, stated, test_title(setting, stated.hypothesis, remark), cautions)


def _refuse_keywords(unknown: Mapping[str, object]) -> None:
    for name in unknown:
        raise TypeError(f"test_RET() got an unexpected keyword argument {name!r}.{_ELSEWHERE.get(name, '')}")


def _permutations(trial: Trial, setting: Setting, rng: Seed | RSeed, options: Mapping[str, object]) -> Estimation:
    model, seed = setting.model, rng if isinstance(rng, RSeed) else read_seed(rng)
    stats = model.summarise(trial.arms)
    evidence = PermutationEvidence(stats, PermutationTest.of(trial.arms, setting.permutations, seed))
    source = trial.source.describing(plain_figures(model.outcome, stats))
    drawn, noted = f"There are {setting.permutations:,} permutations.", noted_options(model, options)
    if isinstance(rng, RSeed | int):
        drawn += f" R's seed is {rng.seed}." if isinstance(rng, RSeed) else f" The seed is {rng}."
    return Estimation(model_title(setting), Scale.of(model), source, evidence, options=noted, methods=drawn)


def _test_estimates(
    estimates: ArmEstimates, delta: object, margin: object, higher_is_better: object, others: Mapping[str, object]
) -> HTest:
    if given := [name for name, value in others.items() if value is not None]:
        raise TypeError(
            f"{given[0]} does not apply to ArmEstimates, which hold their data and model. Pass only Delta or margin, "
            "by name, and higher_is_better."
        )
    estimation, scale = estimates.estimation, estimates.estimation.scale
    if len(estimates.arms) < 3:
        raise ValueError(
            f"{function('test_RET')} needs experiment, reference and placebo, and this fit has two arms. State the "
            "claim by the fit's difference() or ratio()."
        )
    with Cautions() as cautions:
        cautions.messages += estimation.cautions  # warned of when they were fitted
        if higher_is_better is None and estimation.higher_is_better is not None:
            higher_is_better = estimation.higher_is_better and not scale.reverses
        # The models of R keep its silence where it has a convention: for times, and on a chosen scale.
        follows_r = isinstance(estimates, ArmsFit) and (scale.outcome == "survival" or "h" in dict(estimation.options))
        if higher_is_better is None and scale.outcome in _UNSAID_DIRECTION and not follows_r:
            warn(
                f"{option('higher_is_better')} is not given, so {_UNSAID_DIRECTION[scale.outcome]}, pass "
                f"{option('higher_is_better', True)}."
            )
        stated = state_hypothesis(delta, margin, scale, read_sign(higher_is_better, scale.reverses))
        stated.check_units(estimation.source.endpoint)
        return _test(estimation, stated, estimates.title_of_test(stated.hypothesis), cautions)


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
        model, evidence = setting.model, wald_evidence(setting.model, summary, source)
        source = source.describing({**plain_figures(model.outcome, summary), **source.described})
        noted = noted_options(model, options)
        estimation = Estimation(model_title(setting), Scale.of(model), source, evidence, options=noted)
        return _test(estimation, stated, test_title(setting, stated.hypothesis), cautions)


# pytest would collect these two from any module that imports them.
test_RET.__test__ = False  # type: ignore[attr-defined]
test_RET_from_stats.__test__ = False  # type: ignore[attr-defined]


def _test(estimation: Estimation, stated: StatedHypothesis, title: str, cautions: Cautions) -> HTest:
    """Run the main test. The result carries all `cautions`, those that arise here included."""
    evidence, scale = estimation.evidence, estimation.scale
    if stated.hypothesis.needs_positive_means and not evidence.takes_zero_means:
        stated = stated.for_means(evidence.means, scale)
    _, statistic, p_value, df = estimation.under(stated.hypothesis).checked_result()
    tested = estimation.tested(cautions.messages, higher_is_better=(stated.hypothesis.sign < 0) != scale.reverses)
    return HTest(statistic, p_value, df, tested.means, title, stated.Delta, stated.margin, tested, stated.hypothesis)
