"""`fit_arms`, and the estimates under a model that it shares with `test_RET`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._errors import Cautions
from .._options import function, option
from ..inference.hypothesis import Scale
from ..inference.regression.standardise import adjust
from ..inference.wald.checks import check_constant_hazard, check_dispersion
from ..inference.wald.evidence import WaldEvidence
from ..inference.wald.statistic import undefined_arms
from ..inputs.arguments.links import LinkArgument
from ..inputs.arguments.options import Distribution, Setting, VarEstimation, read_setting
from ..inputs.arguments.scalars import flag
from ..inputs.data.roles import Roles
from ..inputs.data.source import Source
from ..inputs.data.trial import Trial, check_roles, read_long
from ..inputs.frames import Frame, read_frame
from ..inputs.labels import Arms
from ..models import Model
from ..models.base import Stats, sizes_and_means
from ..models.binary.links import Logit
from ..models.binary.model import Binary
from ..numerics.arrays import are_zeros_and_ones
from ..results.estimation import Estimation
from ..results.fits import ArmsFit
from ..results.tables import plain_figures
from ..views.titles import model_title

_CHECKS = {"dispersion": check_dispersion, "constant hazard": check_constant_hazard}


def noted_options(model: Model, options: Mapping[str, object]) -> tuple[tuple[str, object], ...]:
    """Return what a later test needs to know of the call: the distribution, and the scale if `h` chose it."""
    chosen = [] if options.get("h") is None else [("h", model.scale)]
    return (("distribution", model.name), *chosen)


def wald_evidence(model: Model, stats: Stats, source: Source) -> WaldEvidence:
    """Refuse an arm without a finite estimate or variance."""
    if model.can_be_undefined and np.count_nonzero(undefined := undefined_arms(model, stats)):
        arm = int(undefined.argmax())
        raise ValueError(f"{source.describe(arm)} {model.why_undefined(stats, arm)}.")
    return WaldEvidence(model, stats)


def _without_inestimable_arms(trial: Trial, model: Model) -> Trial:
    if model.outcome == "real":
        return trial.estimable([len(outcomes) > 1 for outcomes in trial.arms], "only one patient")
    if not model.can_be_undefined:
        return trial
    lack = "no events, or nothing else" if model.outcome == "binary" else "no events"
    return trial.estimable((~undefined_arms(model, model.summarise(trial.arms))).tolist(), lack)


def _unadjusted_figures(model: Model, trial: Trial) -> dict[str, tuple[float, ...]]:
    """Return the plain figures that a report shows beside adjusted estimates."""
    with np.errstate(invalid="ignore"):  # a further arm of one patient has no SD
        stats = model.summarise(trial.arms) if model.outcome == "real" else Stats(*sizes_and_means(trial.arms))
    figures = plain_figures(model.outcome, stats)
    if trial.adjustment is not None and (exposure := trial.adjustment.exposure) is not None:
        arm = np.repeat(range(len(trial.arms)), list(map(len, trial.arms)))
        figures["exposure"] = tuple(np.bincount(arm, exposure).tolist())
    return figures


def estimate_arms(trial: Trial, setting: Setting, options: Mapping[str, object]) -> tuple[Estimation, str]:
    """Fit the model to the patients. Also returns what a test's title must add about any adjustment."""
    model, scale, remark = setting.model, Scale.of(setting.model), ""
    if trial.adjustment is None:
        trial = _without_inestimable_arms(trial, model) if trial.source.further else trial
        evidence = wald_evidence(model, model.summarise(trial.arms), trial.source)
        source, name = trial.source.describing(plain_figures(model.outcome, evidence.stats)), model_title(setting)
        if model.assumption:
            _CHECKS[model.assumption](trial.arms)
        return Estimation(name, scale, source, evidence, options=noted_options(model, options)), remark
    adjusted, covariance = adjust(model, trial.arms, trial.adjustment, trial.source.arms)
    if trial.adjustment.covariates:
        scale = scale._replace(estimate=f"adjusted {scale.estimate}")
    if scale.ratio and isinstance(model, Binary) and isinstance(model.link, Logit):  # unlike a logistic coefficient
        scale = scale._replace(ratio=scale.ratio._replace(name=f"marginal {scale.ratio.name}"))
    name = f"{model_title(setting)}, {trial.adjustment.description}"
    source = trial.source.describing(_unadjusted_figures(model, trial))
    estimation = Estimation(
        name,
        scale,
        source,
        adjusted,
        options=noted_options(model, options),
        methods=f"The standard errors are from the {covariance}.",
    )
    return estimation, f"{trial.adjustment.description}, with {covariance}"


def _of_logarithms(estimation: Estimation) -> Estimation:
    source = estimation.source.describing({"sd_of_log": estimation.source.described["sd"]})
    return replace(estimation, model=f"{estimation.model}, on logarithms", scale=Scale.of_logarithms(), source=source)


def fit_arms(
    data: Frame,
    *,
    outcome: Hashable,
    group: Hashable,
    arms: Arms = None,
    other_arms: Sequence[Hashable] | None = None,
    distribution: Distribution | None,
    log: bool = False,
    var_estimation: VarEstimation = None,
    var_equal: bool | None = None,
    h: LinkArgument = None,
    h_inv: LinkArgument = None,
    event: Hashable = None,
    censored: Hashable = None,
    covariates: Sequence[Hashable] | None = None,
    exposure: Hashable = None,
    categorical: Sequence[Hashable] | None = None,
    higher_is_better: bool | None = None,
) -> ArmsFit:
    """Fit the model of `test_RET` to one row for each patient, without a hypothesis.

    The other arguments are those of `test_RET` for a long frame. The permutation test stays with `test_RET`.

    Parameters
    ----------
    data
        One row for each patient.
    arms
        The labels of experiment, reference and placebo, or of just two arms. Not needed if the three are called so.
    other_arms
        Further groups, such as a second dose, that stay in the model with their own effects.
    log
        Whether to model the logarithm of a positive, continuous outcome. Estimates are then geometric means, and
        comparisons ratios.
    higher_is_better
        The direction that `test_RET` takes for this fit. A claim needs none.

    Returns
    -------
    ArmsFit
        `ArmEstimates`, whose `difference` and `ratio` state claims.

    See Also
    --------
    fit_responders : For proportions, with strata and the score test.

    Examples
    --------
    >>> from threearmedtrials import datasets
    >>> rows = datasets.load_seizures("bundled", long=True)
    >>> fit = fit_arms(rows, outcome="outcome", group="arm", distribution="negbin", h="log")
    >>> round(fit.ratio("experiment", "placebo", below=1).estimate, 2)
    0.74
    """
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
    with Cautions() as cautions:
        direction = False if higher_is_better is None else higher_is_better  # a fit needs none
        setting = read_setting(distribution, direction, testing=True, **options)
        model = setting.model
        if setting.permutations:
            raise ValueError(f"The permutation test has no fit without a hypothesis. Use {function('test_RET')}.")
        if flag("log", log) and model.outcome != "real":
            raise ValueError(
                f"{option('log', True)} is for a continuous outcome. For ratios of rates or risks, use "
                f"{option('h', 'log')}; those of times are ratios already."
            )
        check_roles(roles, model)
        trial = read_long(read_frame(data), roles, "lognormal" if log else model.outcome)
        estimation, remark = estimate_arms(trial, setting, options | {"log": log or None})
    if log:
        estimation = _of_logarithms(estimation)
    elif model.outcome in ("real", "count") and all(map(are_zeros_and_ones, trial.arms)):
        estimation = replace(estimation, scale=estimation.scale._replace(span=1.0))
    knows_direction = higher_is_better is not None or model.reverses
    estimation = replace(
        estimation,
        source=estimation.source.read_from(data, roles),
        cautions=tuple(cautions.messages),
        higher_is_better=setting.higher_is_better if knows_direction else None,
    )
    return ArmsFit(estimation.model, estimation, setting, remark)
