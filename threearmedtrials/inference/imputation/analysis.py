"""Impute, analyse and pool.

An imputed outcome is linear in the patient's design row and observed outcomes, with coefficients that patients of one
pattern, strategy and event share. So the ANCOVA needs only each such group's sums, and a refit touches no patient.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, Index
from ..mmrm.design import Visits, build_design
from ..mmrm.model import MixedModelFit, Solution, first_that_converges, prepare, summarise
from ..mmrm.reml import NoFitError
from ..regression.design import independent_columns
from .evidence import ImputedEvidence, with_shifts
from .refits import Models, Refitter, inverses
from .strategies import FROM_PLACEBO, MAR, matrices

_BATCH_VALUES = 2**19


class ImputationPlan(NamedTuple):
    """Each patient's strategy and first visit after the intercurrent event, and each arm's shift `delta`."""

    strategy: Index
    event: Index
    delta: Array
    #: The position of the arm from which strategies such as JR impute.
    placebo: int


class Imputation(NamedTuple):
    """A finished analysis."""

    evidence: ImputedEvidence
    #: The model behind the imputations.
    fit: MixedModelFit
    #: The outcomes (patients, visits), with the missing ones imputed.
    completed: Array


class _Imputer:
    """Imputes centred outcomes by their conditional means, under each of a batch of models."""

    def __init__(self, y: Array, z: Array, arms: int, plan: ImputationPlan) -> None:
        self.y, self.z, self.on_placebo = np.nan_to_num(y), z, z.copy()
        self.on_placebo[:, :arms] = np.eye(arms)[plan.placebo]
        # Patients with the same missed visits, strategy and event form a group, which shares its coefficients.
        keys, group = np.unique(np.column_stack((np.isnan(y), plan.strategy, plan.event)), axis=0, return_inverse=True)
        self.group, self.seen = group.ravel(), keys[:, :-2] == 0
        mixtures = [matrices(strategy, event, y.shape[1]) for strategy, event in keys[:, -2:].tolist()]
        self.own, self.placebo = np.array(mixtures).swapaxes(0, 1)

    def rows(self) -> Array:
        """Return each patient's predictors: the observed outcomes, the design row, and that row as if on placebo."""
        return np.hstack((self.y, self.z, self.on_placebo))

    def coefficients(self, models: Models, weights: Array) -> Array:
        """Return the coefficients (batch, groups, columns) that turn `rows` into the completed visits' average."""
        # The conditional mean is μ + ΣΩ(y − μ), where Ω is the inverse of Σ over the observed visits, padded with 0.
        # So its average with the weights w has the coefficients wᵀΣΩ on y, and wᵀ − wᵀΣΩ on μ.
        incomplete = (weights * ~self.seen).any(axis=1)
        on_outcomes = np.tile(weights, (len(models.sigma), len(self.seen), 1))
        omega = inverses(models.sigma, self.seen[incomplete])
        on_outcomes[:, incomplete] = np.einsum("bs,bgst->bgt", weights @ models.sigma, omega)
        on_means = [np.einsum("bgs,gst->bgt", weights - on_outcomes, rule) for rule in (self.own, self.placebo)]
        return np.concatenate([on_outcomes, *(x @ models.means.swapaxes(1, 2) for x in on_means)], axis=2)

    def completed(self, models: Models, weights: Array) -> Array:
        """Return each patient's weighted average of the completed visits, under a single model."""
        return (self.rows() * self.coefficients(models, weights)[0, self.group]).sum(axis=1)


class _Ancova:
    """Regresses on the arms and all covariates, and gives the arms' means at the covariates' means."""

    def __init__(self, z: Array, arms: int) -> None:
        self.x, self.arms = z[:, independent_columns(z.T @ z)], arms
        self.inverse = np.linalg.inv(self.x.T @ self.x)

    def means(self, products: Array) -> Array:
        """Return the arms' means from Xᵀy (columns, outcomes). With centred covariates they are the first terms."""
        return (self.inverse @ products)[: self.arms].T

    def means_without(self, patients: Index, products: Array, own: Array) -> Array:
        """Return the arms' means without each of `patients` in turn. `products` still include their `own` outcomes."""
        x, coefficients = self.x[patients], self.inverse @ products
        # Leaving a row out moves least squares coefficients by −(XᵀX)⁻¹x · residual / (1 − leverage).
        pull = x @ self.inverse
        free = 1 - (pull * x).sum(axis=1, keepdims=True)  # 0 for a patient with a coefficient of their own
        residuals = own - np.einsum("bc,bco->bo", x, coefficients)
        coefficients -= pull[:, :, None] * np.divide(residuals, free, out=0 * own, where=free > 1e-9)[:, None]
        # The covariates' means move too, by −x / (n − 1), and the arms' means are taken at that new point.
        moved_centre = -np.einsum("bc,bco->bo", x[:, self.arms :], coefficients[:, self.arms :]) / (len(self.x) - 1)
        return coefficients[:, : self.arms].swapaxes(1, 2) + moved_centre[:, :, None]


def _refuse_unknown_means(solution: Solution) -> None:
    """Refuse a model that lacks a missing outcome's mean, or its covariance with the observed outcomes."""
    trial, design, counts, kept, *_ = solution.problem
    if not counts.all():
        raise ValueError(
            f"An arm has no outcome at the visit {trial.labels[int(counts.min(axis=1).argmin())]!r}, other than after "
            "an event, so its mean there cannot be estimated. Leave that visit out."
        )
    per_visit = sum(covariate.columns for covariate in trial.by_visit)
    determined = kept[counts.size :][: per_visit * len(counts)].reshape(len(counts), per_visit).sum(axis=1)
    z = design.z[:, : design.varying]
    needed = independent_columns(z.T @ z).sum() - trial.arms
    if (determined < needed).any():
        raise ValueError(
            f"At the visit {trial.labels[int(determined.argmin())]!r} a level of a covariate with a coefficient for "
            "each visit has no outcome, so its patients cannot be imputed. Merge that level, or share the covariate."
        )
    if not solution.structure.determined.all():
        raise NoFitError("two visits are never seen together, so that one cannot be imputed from the other")


Progress = Callable[[Iterable[Index], int], Iterator[Index]]


def impute(
    trial: Visits,
    plan: ImputationPlan,
    target: Sequence[int],
    structures: Sequence[str],
    name_of: Callable[[int], str],
    progress: Progress,
) -> Imputation:
    """Impute, and analyse the average of the `target` visits.

    `name_of` names a patient in errors, and `progress` wraps the loop over the jackknife's batches.
    """
    y, z, count = trial.outcomes(), build_design(trial).z, len(trial.arm)
    # Unless the strategy is MAR, outcomes after the event stay out of the imputation model, but are still analysed.
    is_after_event = (trial.visit >= plan.event[trial.patient]) & (plan.strategy[trial.patient] != MAR)
    modelled = trial._replace(y=np.where(is_after_event, np.nan, trial.y))
    if not (present := np.isfinite(modelled.outcomes()).any(axis=0)).all():
        raise ValueError(f"Every outcome at the visit {trial.labels[int(present.argmin())]!r} comes after an event.")
    problem = prepare(modelled)
    weights = np.isin(range(y.shape[1]), target) / len(target)
    imputer, ancova = _Imputer(y - problem.centre, z, trial.arms, plan), _Ancova(z, trial.arms)
    rows, order = imputer.rows(), imputer.group.argsort(kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(imputer.group[order])) + 1)
    group_sums = np.array([ancova.x[group].T @ rows[group] for group in members])
    # Beside the outcome, the ANCOVA takes what a delta of 1 in each arm would add.
    per_delta = (np.isnan(y) @ weights)[:, None] * z[:, : trial.arms]
    delta_sums = ancova.x.T @ per_delta

    def without_each(patients: Index, refitter: Refitter) -> Array:
        """Return the jackknife's estimates: refit, impute and analyse without each of these patients."""
        coefficients = imputer.coefficients(refitter.without_each(patients), weights)
        own = (rows[patients] * coefficients[np.arange(len(patients)), imputer.group[patients]]).sum(axis=1)
        sums = np.tensordot(coefficients, group_sums, ([1, 2], [0, 2]))[..., None]
        products = np.concatenate((sums, np.broadcast_to(delta_sums, (len(patients), *delta_sums.shape))), axis=2)
        return ancova.means_without(patients, products, np.column_stack((own, per_delta[patients])))

    def analyse(solution: Solution) -> Imputation:
        _refuse_unknown_means(solution)
        refitter = Refitter(solution, name_of)
        completed = np.column_stack([imputer.completed(refitter.full(), visit) for visit in np.eye(len(weights))])
        estimates = ancova.means(np.column_stack((ancova.x.T @ completed @ weights, delta_sums)))
        estimates[0] += problem.centre

        per_refit = max(len(members) * len(weights) * rows.shape[1], len(problem.sums.expand) ** 2)
        batches = np.array_split(np.arange(count), min(1 + count * per_refit // _BATCH_VALUES, count))
        with np.errstate(all="ignore"):
            left_out = np.concatenate([without_each(batch, refitter) for batch in progress(batches, count)])
        # The jackknife's covariance: (n − 1) / n times the sum of squares of the leave-one-out estimates.
        covariance = (count - 1) * np.cov(left_out.reshape(count, -1), rowvar=False, ddof=0)

        is_from_placebo = np.isin(plan.strategy, FROM_PLACEBO) & (plan.event < len(weights)) & per_delta.any(axis=1)
        evidence = ImputedEvidence(
            *with_shifts(estimates, covariance, plan.delta),
            parts=estimates,
            joint_covariance=covariance,
            delta=plan.delta,
            from_placebo=tuple((np.bincount(trial.arm, is_from_placebo & (trial.arm != plan.placebo)) > 0).tolist()),
            unit=problem.unit,
            imputed=tuple(np.count_nonzero(per_delta, axis=0).tolist()),
        )
        added = (z[:, : trial.arms] @ plan.delta)[:, None] + problem.centre
        return Imputation(evidence, summarise(solution, False), np.where(np.isnan(y), completed + added, y))

    return first_that_converges(problem, structures, analyse)
