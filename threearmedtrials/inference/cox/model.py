"""Cox regression by Newton's method on running sums, with a check of proportional hazards.

statsmodels' PHReg loops over the event times in Python, which makes it dozens of times slower than R's coxph.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._errors import counted, show, warn
from ..._options import option
from ...numerics.arrays import Array, Index, Mask
from ..arms import ArmSet
from ..estimates.normal import HazardEvidence
from ..regression.covariates import Covariate
from ..regression.design import independent_columns
from ..regression.separation import informative_patients, some
from .curves import kaplan_meier
from .risk_sets import RiskSets

_MAX_STEPS = 40
_BLOCK = 4096
_NOT_PROPORTIONAL = 0.005
_ARMS, _FURTHER_ARMS = "the arms", "the further arms"


def _weighted_products(x: Array, weights: Array) -> Array:
    """Return xᵀ diag(weights) x, in blocks of rows that fit the processor's cache."""
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK))
    return reduce(np.add, ((x[rows].T * weights[rows]) @ x[rows] for rows in blocks))


class _PartialLikelihood:
    """The partial likelihood at some coefficients."""

    def __init__(self, sets: RiskSets, coefficients: Array) -> None:
        self.sets, self.coefficients = sets, coefficients
        # A shift within a stratum cancels in the partial likelihood.
        eta = sets.strata.centred(sets.x @ coefficients)
        self.risk = np.exp(eta)
        self.total = sets.at_risk(self.risk)
        # The risk-weighted mean of x in each event's risk set. One column at a time stays in the processor's cache.
        self.expected = np.empty((len(sets.events), len(coefficients)), order="F")
        for column, mean in zip(sets.x.T, self.expected.T, strict=True):
            np.divide(sets.at_risk(self.risk * column), self.total, out=mean)
        self.log_likelihood = float(eta[sets.events].sum() - np.log(self.total).sum())

    def score(self, weights: Array) -> Array:
        """Return the weighted sum of Schoenfeld's residuals."""
        by_row = np.zeros(len(self.risk))
        by_row[self.sets.events] = weights
        return by_row @ self.sets.x - weights @ self.expected

    def information(self, weights: Array) -> Array:
        """Return the weighted sum of the covariances of x in the risk sets."""
        # Each covariance is E[xxᵀ] − E[x]E[x]ᵀ. The first term is summed by patient, so no matrix per event is needed.
        exposure = self.risk * self.sets.while_at_risk(weights / self.total)
        return _weighted_products(self.sets.x, exposure) - _weighted_products(self.expected, weights)


def _design(arm: Index, covariates: Sequence[Covariate], others: Sequence[int], main: int) -> tuple[Array, list[str]]:
    """Return the centred design, covariates first and then the arms `others`, and the name behind each column."""
    columns: list[Any] = []
    owners: list[str] = []
    for name, values, levels in covariates:
        own = [values / (values.std() or 1.0)] if levels is None else [values == k for k in range(1, len(levels))]
        columns += own if values.min() < values.max() else [np.zeros(len(arm))]
        owners += [show(name)] * (len(columns) - len(owners))
    x = np.array([*columns, *(arm == k for k in others)], dtype=np.float64).T
    return x - x.mean(axis=0), [*owners, *(_ARMS if k < main else _FURTHER_ARMS for k in others)]


def _refuse_arms_without_events(event: Array, arm: Index, arms: ArmSet) -> None:
    if not (events := np.bincount(arm, event)).all():
        raise ValueError(
            f"{arms.as_subject(int(events.argmin()))} has no events, so the partial likelihood has no "
            "maximum. Check which code marks an event, or compare the share of patients with an event by "
            f"{option('distribution', 'binary')}."
        )


def _informative(event: Array, covariates: Sequence[Covariate]) -> tuple[Mask, list[Covariate]]:
    """Return the patients and covariates that are left once the levels without events are set aside.

    Such a level has the coefficient −∞, and in that limit its patients are in no risk set.
    """
    kept, levels = informative_patients(event, covariates, bounded=False)
    if not levels:
        return kept, list(covariates)
    aside = int(np.count_nonzero(~kept))
    warn(
        f"Nobody has an event in {some(levels)}. The {counted(aside, 'patient')} there "
        f"{'tells' if aside == 1 else 'tell'} nothing about the hazard ratios, which are those of the others. "
        "Consider merging small levels."
    )
    left = (covariate.take(kept) for covariate in covariates)
    return kept, [covariate for covariate in left if np.ptp(covariate.values)]


def _drop_redundant_columns(sets: RiskSets, owners: list[str]) -> list[str]:
    """Remove from `sets.x` the columns that add no information, and return the names behind the others."""
    information = _PartialLikelihood(sets, np.zeros(len(owners))).information(np.ones(len(sets.events)))
    varies = np.diag(information) > 1e-10 * len(sets.events)
    kept = independent_columns(information * np.outer(varies, varies))
    if not kept[np.isin(owners, (_ARMS, _FURTHER_ARMS))].all():
        raise ValueError(
            "The arms are collinear with the covariates or strata, so their effects cannot be told apart. "
            "Drop the column that determines the arm."
        )
    for name in dict.fromkeys(owner for owner, keep in zip(owners, kept, strict=True) if not keep):
        warn(
            f"The covariate {name} is constant, or at least partly determined by the strata and the covariates before "
            "it. The redundant columns are left out, which changes no hazard ratio."
        )
    sets.x = sets.x if kept.all() else np.asfortranarray(sets.x[:, kept])
    return [owner for owner, keep in zip(owners, kept, strict=True) if keep]


def _maximise(sets: RiskSets, owners: Sequence[str]) -> tuple[_PartialLikelihood, Array]:
    """Return the likelihood at its maximum, and the information there. Without a maximum the steps stay large."""
    ones, point = np.ones(len(sets.events)), _PartialLikelihood(sets, np.zeros(len(owners)))
    for _ in range(_MAX_STEPS):
        information = point.information(ones)
        try:
            step = np.linalg.solve(information, point.score(ones))
        except np.linalg.LinAlgError:
            break
        if np.abs(step).max() < 1e-8 and np.linalg.eigvalsh(information)[0] > 1e-8:
            return point, information
        # Halve Newton's step until the likelihood does not fall, but for rounding.
        for _ in range(30):
            found = _PartialLikelihood(sets, point.coefficients + step)
            floor = point.log_likelihood - 1e-12 * abs(point.log_likelihood)
            if np.isfinite(found.log_likelihood) and found.log_likelihood >= floor:
                point = found
                break
            step = step / 2
    raise ValueError(
        f"The partial likelihood has no maximum: the order of the events is predicted perfectly by "
        f"{owners[int(np.abs(point.coefficients).argmax())]}, so a hazard ratio is 0 or infinite."
    )


def _trend_p_values(point: _PartialLikelihood, information: Array, owners: Sequence[str]) -> dict[str, float]:
    """Grambsch and Therneau's (1994) score tests for a log hazard ratio that drifts along the Kaplan–Meier curve."""
    sets = point.sets
    curve = kaplan_meier(sets.time, sets.event)
    survival_before = np.append(1.0, curve.survival)[np.searchsorted(curve.time, sets.time[sets.events])]
    drift = survival_before - survival_before.mean()
    # The score for adding the term x·drift, and its variance given that the coefficients are estimated.
    score, cross = point.score(drift), point.information(drift)
    variance = point.information(drift**2) - cross @ np.linalg.solve(information, cross)
    p_values = {}
    for name in dict.fromkeys(owners):
        own = np.array(owners) == name
        statistic = score[own] @ np.linalg.pinv(variance[np.ix_(own, own)], hermitian=True) @ score[own]
        p_values[name] = float(scipy.special.chdtrc(np.count_nonzero(own), max(statistic, 0.0)))
    return p_values


def _warn_of_drift(p_values: dict[str, float]) -> None:
    for name, p_value in p_values.items():
        if name in (_ARMS, _FURTHER_ARMS) and p_value < _NOT_PROPORTIONAL:
            warn(
                f"The {'' if name == _ARMS else 'further '}arms' hazards are not proportional ("
                f"Schoenfeld residuals, p = {p_value:.2g}). So each hazard "
                "ratio is an average that depends on the follow-up, and can hide a loss at some times. Look at the "
                "Kaplan–Meier curves, and consider the share with an event by a fixed time "
                f"({option('distribution', 'binary')}).",
                undermines=name == _ARMS,
            )
        elif p_value < _NOT_PROPORTIONAL / len(p_values):
            warn(
                f"The hazards are not proportional in the covariate {name} (Schoenfeld residuals, p = {p_value:.2g}), "
                f"which can bias the arms' hazard ratios. Consider its levels as {option('strata', ...)}."
            )


class CoxModel(NamedTuple):
    """A fitted model."""

    evidence: HazardEvidence
    log_likelihood: float
    #: The p-value of the test that the arms' hazards are proportional.
    proportional_p_value: float


def fit_model(
    samples: Sequence[Array], covariates: Sequence[Covariate], strata: Index | None, efron: bool, arms: ArmSet
) -> CoxModel:
    """Fit the Cox model to each arm's times and event flags. The last main arm is the base of the hazard ratios."""
    time, event = np.concatenate(samples, axis=1)
    arm = np.repeat(range(len(samples)), [outcomes.shape[1] for outcomes in samples])
    _refuse_arms_without_events(event, arm, arms)
    kept, covariates = _informative(event, covariates)
    others = [k for k in range(len(samples)) if k != arms.main - 1]
    x, owners = _design(arm[kept], covariates, others, arms.main)
    sets = RiskSets(time[kept], event[kept], (np.zeros_like(arm) if strata is None else strata)[kept], x, efron)
    del x
    with np.errstate(all="ignore"):
        owners = _drop_redundant_columns(sets, owners)
        point, information = _maximise(sets, owners)
        p_values = _trend_p_values(point, information, owners)
    _warn_of_drift(p_values)
    # Pick the arms' coefficients, which come last, with a row of zeros for the base.
    picks = np.zeros((len(samples), len(owners)))
    picks[others, -len(others) :] = np.eye(len(others))
    drifting = range(arms.main, len(samples)) if p_values.get(_FURTHER_ARMS, 1.0) < _NOT_PROPORTIONAL else ()
    covariance = picks @ np.linalg.inv(information) @ picks.T
    evidence = HazardEvidence(0.0 - picks @ point.coefficients, covariance, drifting=tuple(drifting))
    return CoxModel(evidence, point.log_likelihood, p_values[_ARMS])
