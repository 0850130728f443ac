"""A formula fit of statsmodels becomes the arms' estimates with their covariance.

The fit's scale, contrast, variance and patients are each checked in a module beside this one.
"""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import show, warn
from ...inference.arms import ArmSet
from ...inference.estimates.events import EventEvidence
from ...inference.estimates.normal import HazardEvidence, NormalEvidence
from ...inference.hypothesis import Scale
from ...inference.wald.evidence import WaldEvidence
from ...models.base import Model, Stats
from ...models.binary.links import Identity, Log, Logit
from ...models.binary.model import Binary
from ...models.poisson import Poisson
from ...numerics.arrays import Array, Index, Mask
from ..data.groups import arm_of_each_row, warn_of_lost_rows
from ..data.label_column import read_labels
from ..data.missing_codes import warn_of_missing_codes
from ..data.source import Source, data_name, warn_of_many_missing
from ..data.status import warn_of_events_at_the_end, warn_of_status_name, warn_of_unused_status
from ..data.subtotals import warn_of_subtotals
from ..labels import as_text, find_column, loose
from ..limits import MAX_ARMS
from . import design as contrast
from .model import FittedModel
from .origin import origin_of_fit
from .patients import Patients, lies_within, numbered, read_patients
from .scale import read_outcome
from .variance import check_variance, read_covariance

_LINKS = {"identity": Identity(), "log": Log(), "logit": Logit()}
_FOLLOW_UP = re.compile(r"(person|patient)?.?(years?|yrs|months|weeks|days|time|py|pyrs?|exposure|follow.?up|fu)")
_MODELS = {
    "OLS": "least squares",
    "WLS": "weighted least squares",
    "GLM": "a generalised linear model",
    "GEE": "generalised estimating equations",
    "MixedLM": "a linear mixed model",
    "Logit": "logistic regression",
    "Poisson": "Poisson regression",
    "NegativeBinomial": "negative binomial regression with an estimated shape",
    "OrderedModel": "a cumulative link model",
    "PHReg": "proportional hazards regression",
}


class BridgedFit(NamedTuple):
    """What is taken from a fit of statsmodels."""

    title: str
    scale: Scale
    source: Source
    evidence: NormalEvidence
    #: The sentences for a report's methods.
    methods: str


def _tested_rows(rows: pd.DataFrame, arm: Index, fixed: contrast.Fixed) -> Mask:
    """Mark the rows at the fixed values, such as a visit. A value that some arm lacks selects nothing."""
    tested = np.ones(len(rows), dtype=bool)
    for name, value in fixed.items():
        at_value = tested & (rows[name] == value).to_numpy(dtype=bool)
        if rows[name].nunique() <= len(rows) / 10 and np.isin(arm[arm >= 0], arm[at_value]).all():
            tested = at_value
    return tested


def _plain_trial(fit: FittedModel, y: Array, arm: Index, tested: Mask) -> WaldEvidence | None:
    """Return the tested rows' events as a trial without covariates, on the fit's scale, if there is such a trial."""
    size = fit.copies * fit.trials * fit.precision
    model: Model
    if (fit.is_binary or fit.family == "binomial") and fit.link != "other":
        model = Binary(link=_LINKS[fit.link])
    elif fit.family in ("poisson", "negbin") and fit.link in ("identity", "log"):
        model = Poisson(log=fit.link == "log")
    else:
        return None
    exposure = size * np.exp(fit.offset) if isinstance(model, Poisson) and model.log else size
    events, n = (np.bincount(arm[tested] + 1, values[tested], arm.max() + 2)[1:] for values in (size * y, exposure))
    if not model.linear:  # an additive model can estimate a cell without events, and a logarithm cannot
        events = events.clip(0.5, n - 0.5 if isinstance(model, Binary) else None)
    return WaldEvidence(model, Stats(n.astype(float), events / n))


def _variance_of_covariates(fit: FittedModel, designs: list[Array], patients: Patients) -> float:
    """Return the variance that sampling the patients' covariates gives to all arms' means. A ratio needs it."""
    predicted = np.mean(designs[:3], axis=0) @ fit.coefficients
    deviations = np.bincount(patients.number, predicted - predicted.mean())
    return float(deviations @ deviations / len(predicted) ** 2) if (patients.multiplicity == 1).all() else 0.0


def _source(fit: FittedModel, patients: Patients, arm: Index, tested: Mask, arms: ArmSet) -> Source:
    """Count the patients. Totals of events over exposure, one for each arm, do not say how many there were."""
    sizes = [patients.among(arm == k) for k in range(len(arms.labels))]
    source = Source.of(arms, "", sizes, [0] * len(sizes))
    if fit.family in ("poisson", "negbin") and fit.result.df_resid == 0:
        return replace(source, sizes=())
    everyone, in_the_arms = patients.among(np.ones(len(arm), dtype=bool)), patients.among(arm >= 0)
    observed = tuple(patients.among((arm == k) & tested) / max(sizes[k], 1) for k in range(arms.main))
    others = (("other groups", everyone - in_the_arms),) if everyone > in_the_arms else ()
    return replace(
        source,
        observed_share=observed if min(observed) < 1 and patients.number.max() + 1 < len(arm) else (),
        further=source.further + others,
        without_estimate=tuple(dict(others)),
        distinct=in_the_arms if in_the_arms < sum(sizes) else None,
    )


def _with_dropped_rows(source: Source, fit: FittedModel, group: Hashable, arms: object, is_repeated: bool) -> Source:
    """Count the rows that the fit left out by their reason, and warn of those that this package's own fits would."""
    frame = pd.DataFrame(fit.model.data.frame)
    arm = arm_of_each_row(frame[group], arms)[0]
    has_outcome = frame[contrast.columns_in(str(fit.model.formula).partition("~")[0], frame)].notna().all(axis=1)
    if arm.min() < 0:
        warn_of_lost_rows(frame[group], arm, has_outcome.to_numpy(), source.labels)
    missing = np.bincount(arm[~has_outcome] + 1, minlength=len(source.labels) + 1)[1:].tolist()
    no_arm = int(frame[group].isna().sum())
    incomplete = max(len(frame) - len(fit.x) - sum(missing) - no_arm, 0)
    source = replace(source, missing=tuple(missing), other_groups=no_arm, incomplete=incomplete)
    if source.sizes and not is_repeated:
        warn_of_many_missing(source)
    return source


def _averaged_columns(rows: pd.DataFrame, covariates: list[Hashable], designs: list[Array], patient: Index) -> str:
    """Name the columns that change within patients, such as the visit, if the arms' effects change between rows."""
    if np.allclose(np.ptp(designs[0] - designs[1], axis=0), 0):
        return ""
    changing = [as_text(name) for name in covariates if not lies_within(patient, numbered(rows[name]))]
    return f" averaged over {' and '.join(changing)}" if changing else ""


def _warn_of_unlogged_offset(rows: pd.DataFrame, offset: Array) -> None:
    for name, column in rows.items():
        if _FOLLOW_UP.fullmatch(loose(name)) and np.ptp(offset) and column.tolist() == offset.tolist():
            warn(
                f"The offset is {show(name)} itself, but on a log link it must be the logarithm of the follow-up. "
                "Pass the column as exposure.",
                undermines=True,
            )


def _warn_of_idle_at(
    rows: pd.DataFrame, design: contrast.FormulaDesign, group: Hashable, fixed: contrast.Fixed, patient: Index
) -> None:
    """Warn of a visit in `at` if the model gives the arms the same differences at every visit."""
    first, second = rows[group].unique()[:2]
    for name in (name for name in fixed if not lies_within(patient, numbered(rows[name]))):
        ends = rows[name].unique()[[0, -1]]
        early, late = (design.matrix({name: x, group: first}) - design.matrix({name: x, group: second}) for x in ends)
        if np.allclose(early, late):
            warn(
                f"The model has no interaction of {show(group)} with {show(name)}, so the arms' differences are "
                f"averages over {show(name)}, and not those at {show(fixed[name])}. Add the interaction, or "
                "leave at out.",
                undermines=True,
            )


def _check_values(
    fit: FittedModel, rows: pd.DataFrame, arm: Index, covariates: list[Hashable], outcome: str, patients: Patients
) -> None:
    """Look for the slips in the data that this package's own fits look for."""
    for name in (*contrast.columns_in(outcome, rows), *covariates):
        if pd.api.types.is_numeric_dtype(rows[name]) and (patients.multiplicity == 1).all():
            warn_of_missing_codes(f"Column {show(name)}", rows[name].to_numpy(dtype=float))
    if fit.family == "cox" and fit.y.all():
        warn_of_unused_status(rows)
    elif fit.family == "cox":
        name = next((name for name, column in rows.items() if column.tolist() == fit.y.tolist()), "status")
        if not warn_of_status_name("event", name):
            warn_of_events_at_the_end("event", name, np.asarray(fit.model.endog), fit.y)
    if fit.link == "log" and fit.offset.min() > 0:
        _warn_of_unlogged_offset(rows, fit.offset)
    if fit.family == "binomial" and not fit.is_binary and patients.column is None:
        totals = patients.multiplicity
        warn_of_subtotals(np.array([(fit.y * totals).round(), totals, arm, np.minimum(arm, 0)]), list(rows.index))


def _methods(fit: FittedModel, scale: Scale, where: str) -> str:
    model = _MODELS[fit.kind]
    if fit.kind in ("GLM", "GEE"):
        family = fit.model.family
        model += f" ({type(family).__name__} family, {type(family.link).__name__.lower()} link)"
    covariance = "model-based" if fit.is_model_based else "robust"
    clusters = "" if fit.groups is None else f" for {len(set(fit.groups))} groups of rows"
    law = "the normal law" if fit.df is None else f"the t law with {fit.df:g} degrees of freedom"
    geometric = " Means of the logarithms are turned back into geometric means." if scale.outcome == "lognormal" else ""
    return (
        f"The estimates are from {model}, fitted by statsmodels. Each arm's linear predictor is averaged over all "
        f"rows{where}, as if they were on that arm.{geometric} The tests take the {covariance} covariance{clusters}, "
        f"and {law}."
    )


def _all_arms(groups: "pd.Series[Any]", arms: object, other_arms: object) -> tuple[Index, ArmSet]:
    """Return each row's arm, and the arms. Without `other_arms`, every other group of the fit is a further arm."""
    arm, found = arm_of_each_row(groups, arms, other_arms)
    others = read_labels(groups[arm < 0]).texts
    if other_arms is None and 0 < len(others) <= MAX_ARMS - len(found.labels):
        arm, found = arm_of_each_row(groups, arms, others)
    if any(groups[arm == k].nunique() > 1 for k in range(len(found.labels))):
        raise ValueError(f"The fit took spellings of one arm in {show(groups.name)} for different arms. Unify them.")
    return arm, found


def _estimable_arms(fit: FittedModel, grid: Array, arms: ArmSet) -> Mask:
    """Refuse a main arm without an estimate, and mark the arms that have one."""
    base = arms.main - 1
    if (undetermined := contrast.inestimable(fit, grid, base))[: arms.main].any():
        raise ValueError(
            f"{arms.as_subject(int(undetermined.argmax()))}'s effect cannot be estimated from this fit: a cell "
            "of an interaction with the group is empty, or a covariate repeats the group. Simplify the formula, or "
            "choose another at."
        )
    if (infinite := contrast.separated(fit, grid, base))[: arms.main].any():
        raise ValueError(
            f"Separation: this model has no finite estimate for {arms.describe(int(infinite.argmax()))} against "
            f"{arms.describe(base)}, since one of them has no events, or nothing else, in a cell that is compared. For "
            "a binary outcome fit_responders handles that."
        )
    return ~(undetermined | infinite)


def read_fit(result: Any, group: object, arms: object, other_arms: object, at: object, subject: object) -> BridgedFit:
    """Check a fit, and take the arms' estimates from it."""
    fit = FittedModel.of(result)
    design = contrast.FormulaDesign.of(fit)
    rows = design.rows
    column = find_column(rows, group, "group")
    arm, arm_set = _all_arms(rows[column], arms, other_arms)
    outcome = read_outcome(fit, rows, arm_set)
    if outcome.doubt:
        warn(outcome.doubt, undermines=True)

    fixed = contrast.read_at(rows, at, column)
    designs = contrast.arm_rows(design, arm, column, fixed)
    grid = np.array([np.average(x, axis=0, weights=fit.copies * fit.trials) for x in designs])
    contrast.check_arms_differ(grid, column)
    kept = _estimable_arms(fit, grid, arm_set)
    # Renumber the arms that have an estimate. Rows of the others, and rows of no arm, get -1.
    arm = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)[arm]
    arm_set = arm_set._replace(labels=tuple(compress(arm_set.labels, kept)))
    grid = grid[kept] if fit.has_intercept else grid[kept] - grid[arm_set.main - 1]

    covariance = read_covariance(fit, grid)
    occasion = numbered(rows.groupby(list(fixed), observed=True).ngroup()) if fixed else np.zeros_like(arm)
    patients = read_patients(fit, rows, arm, occasion, subject)
    covariates = [x for x in contrast.columns_in(str(fit.model.formula).partition("~")[2], rows) if x != column]
    units = patients.number if fit.groups is None else numbered(fit.groups)
    contrast.warn_of_hand_made_terms(rows, covariates, arm, units)
    robust_covariance = check_variance(fit, grid, covariance, arm, patients.number)

    _check_values(fit, rows, arm, covariates, outcome.name, patients)
    _warn_of_idle_at(rows, design, column, fixed, patients.number)

    scale, tested = outcome.scale, _tested_rows(rows, arm, fixed)
    estimate = outcome.sign * grid @ fit.coefficients + 0.0
    shift_variance = _variance_of_covariates(fit, designs, patients) if scale.linear else 0.0
    figures = estimate, grid @ covariance @ grid.T, fit.df, shift_variance, robust_covariance
    evidence: NormalEvidence
    if fit.family == "cox":
        evidence = HazardEvidence(*figures)
    elif plain := _plain_trial(fit, fit.y if outcome.sign > 0 else 1 - fit.y, arm, tested):
        evidence = EventEvidence(*figures, plain=plain)
    else:
        evidence = NormalEvidence(*figures)

    source = _source(fit, patients, arm, tested, arm_set)
    source = replace(
        _with_dropped_rows(source, fit, column, arms, is_repeated=patients.number.max() + 1 < len(arm)),
        name=data_name(outcome.name, as_text(column), arm_set),
        endpoint=outcome.name,
        origin=origin_of_fit(design, column, patients.column),
    )
    where = "".join(f" at {as_text(key)} = {as_text(value)}" for key, value in fixed.items())
    errors = fit.cov_type.replace("nonrobust", "model-based")
    averaged = _averaged_columns(rows, covariates, designs, patients.number)
    title = f"statsmodels' {fit.kind}{where}{averaged} ({fit.model.formula}; {errors} covariance)"
    return BridgedFit(title, scale, source, evidence, _methods(fit, scale, where))
