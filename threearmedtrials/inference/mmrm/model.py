"""Fitting the model with the first structure that converges, and the arms' means at any visits.

With V the covariance of all rows, Vᵢ = ∂V/∂θᵢ, Φ = (XᵀV⁻¹X)⁻¹, and W the inverse of the observed information:

    Pᵢ = XᵀV⁻¹VᵢV⁻¹X          Qᵢⱼ = XᵀV⁻¹VᵢV⁻¹VⱼV⁻¹X
    df(l) = 2 (lᵀΦl)² / (gᵀWg),  gᵢ = lᵀΦPᵢΦl
    Kenward–Roger covariance = Φ + 2Φ [Σ Wᵢⱼ (Qᵢⱼ − PᵢΦPⱼ)] Φ

Satterthwaite's method uses Φ with the same df. REML is maximised by Newton's method with the exact Hessian. Patients
with the same observed visits share their sums of squares, so the iterations do not touch patients.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ..._errors import listing, show, warn
from ..._options import option
from ...numerics.arrays import Array, Mask
from ..estimates.normal import NormalEvidence, SmallSample
from ..regression.design import Term, estimable_columns
from .design import VisitDesign, Visits, build_design
from .reml import NoFitError, Optimum, kenward_roger, maximise
from .structures import KINDS, Structure
from .sums import Sums

T = TypeVar("T")


class MixedModelFit(NamedTuple):
    """The arms' means at every visit, as one vector of visits × arms cells. An empty cell holds zeros."""

    structure: str
    deviance: float
    sigma: Array
    #: The patients in each cell (visits, arms).
    counts: Array
    means: Array
    #: The means' reported covariance, their model-based covariance Φ, and ∂Φ/∂θ.
    covariance: Array
    phi: Array
    phi_slopes: Array
    theta_covariance: Array
    #: The covariance over the visits of what the sampled covariates add to every arm's mean.
    shift: Array

    def at(self, visits: Sequence[int], arms: Mask | slice = slice(None)) -> NormalEvidence:
        """Average the means of all arms, or of the marked ones, over some visits."""
        weights = np.zeros(len(self.counts))
        weights[list(visits)] = 1 / len(visits)
        average = np.kron(weights, np.eye(self.counts.shape[1])[arms])
        # The delta method takes the covariance of θ to that of the entries of Φ.
        slopes = (average @ self.phi_slopes @ average.T).reshape(-1, len(average) ** 2)
        uncertainty = (slopes.T @ self.theta_covariance @ slopes).reshape([len(average)] * 4)
        df = SmallSample(average @ self.phi @ average.T, uncertainty)
        shift = float(weights @ self.shift @ weights)
        return NormalEvidence(average @ self.means, average @ self.covariance @ average.T, df, shift)

    def effective_sizes(self, visits: Sequence[int], arms: int) -> Array:
        """Return each of the first arms' effective size: the complete patients whose plain mean is as precise."""
        patient_variance = np.nan_to_num(self.sigma)[np.ix_(visits, visits)].mean()
        evidence = self.at(visits, slice(arms))
        assert isinstance(evidence.df, SmallSample)
        return patient_variance / np.diag(evidence.df.covariance)


class MixedModelProblem(NamedTuple):
    """A trial that is ready to be fitted, as standardised least squares residuals, so that sums lose no digits."""

    trial: Visits
    design: VisitDesign
    #: The patients in each cell (visits, arms), and the coefficients that the data determine.
    counts: Array
    kept: Mask
    #: The outcomes are `centre`, plus the fit with the coefficients `start`, plus `unit` times the `residuals`.
    centre: float
    start: Array
    unit: float
    residuals: Array
    sums: Sums


class Solution(NamedTuple):
    """The optimum under one structure."""

    problem: MixedModelProblem
    name: str
    structure: Structure
    optimum: Optimum


def _fit_structure(sums: Sums, structure: Structure) -> Optimum:
    if not np.triu(structure.together, 1).any():
        raise NoFitError("no patient has two visits")
    with np.errstate(all="ignore"):
        return maximise(sums, structure)


def _warn_of_empty_visits(trial: Visits, name: str) -> None:
    gaps = np.flatnonzero(np.diff(trial.places) > 1).tolist()
    if gaps and KINDS[name].correlations in ("lag", "power"):
        warn(
            f"Nobody has an outcome at a planned visit after {listing(trial.labels[k] for k in gaps)}. It still counts "
            f"in the lags of the covariance {name!r}. To leave it out, drop its rows and its category."
        )


def first_that_converges(problem: MixedModelProblem, names: Sequence[str], use: Callable[[Solution], T]) -> T:
    """Return `use` of the first structure that has a fit. `use` may reject one too, by raising `NoFitError`."""
    failures = []
    for name in names:
        structure = Structure(KINDS[name], problem.trial.places, problem.sums.together > 0)
        try:
            found = use(Solution(problem, name, structure, _fit_structure(problem.sums, structure)))
        except NoFitError as error:
            failures.append(f"{name!r}, as {error}")
            continue
        if failures:
            warn(
                f"The covariance {name!r} ({KINDS[name].title}) is a fallback. "
                f"There is no fit for {'; '.join(failures)}."
            )
        _warn_of_empty_visits(problem.trial, name)
        return found
    raise ValueError(
        f"The model does not converge: there is no fit for the covariance {'; '.join(failures)}. Drop a sparse visit, "
        f"or name simpler structures to fall back on, in the order of {option('covariance', list(KINDS))}."
    )


def _refuse_visits_without_variance(y: Array, residuals: Array, labels: Sequence[str]) -> None:
    exact = np.nanmax(np.abs(residuals), axis=0) <= 1e-10 * np.nanmax(np.abs(y))
    constant = (np.nanmax(y, axis=0) == np.nanmin(y, axis=0)) | exact
    if constant.any():
        raise ValueError(
            f"At the visit {show(labels[int(constant.argmax())])} the outcome is constant, or the arms and covariates "
            "fit it exactly, as at baseline or with too few patients. Leave that visit's rows out."
        )


def _estimable(sums: Sums, terms: Sequence[Term], filled: Mask) -> Mask:
    """Mark the coefficients that the data determine: cells with patients, and covariates that are not redundant."""
    gram = sums.cross(sums.unweighted)[0]
    kept = np.concatenate((filled, np.ones(len(terms), dtype=bool)))
    visit_of_cell = np.repeat(np.arange(sums.visits), len(filled) // sums.visits)[filled]
    kept[kept] = estimable_columns(gram[np.ix_(kept, kept)], terms, visit_of_cell)
    return kept


def prepare(trial: Visits) -> MixedModelProblem:
    """Fit by least squares, and sum up the standardised residuals for REML. An outcome of NaN is a missed visit."""
    design, y = build_design(trial), trial.outcomes()
    counts = (~np.isnan(y)).T @ design.z[:, : trial.arms]
    centre = float(np.nanmean(trial.y))
    sums = Sums.of(design.z, y - centre, design.varying, design.expand)
    kept = _estimable(sums, design.terms, counts.ravel() > 0)
    sums = replace(sums, expand=design.expand[:, kept])
    start = np.linalg.solve(sums.cross(sums.unweighted)[0], sums.cross_with(sums.unweighted, sums.zy)[0])
    residuals = y - centre - design.z @ sums.by_visit(start)
    _refuse_visits_without_variance(y, residuals, trial.labels)
    unit = float(np.sqrt(np.nanmean(residuals**2)))
    sums = Sums.of(design.z, residuals / unit, design.varying, sums.expand)
    return MixedModelProblem(trial, design, counts, kept, centre, start, unit, residuals / unit, sums)


def summarise(solution: Solution, adjust_covariance: bool, cells: Array | None = None) -> MixedModelFit:
    """Return the arms' means at each visit, or other `cells`: combinations of the coefficients that are kept.

    `adjust_covariance` asks for Kenward and Roger's covariance in place of Φ.
    """
    (trial, design, counts, kept, centre, start, unit, _, sums), name, structure, optimum = solution
    point, arms = optimum.point, trial.arms
    coefficients = start + unit * point.coefficients
    cells = np.eye(len(kept))[: counts.size, kept] if cells is None else cells
    covariance = kenward_roger(sums, optimum) if adjust_covariance else point.phi
    # The REML likelihood depends on the columns' units. It is reported for the data as given, as R and SAS do.
    units = 2 * np.log(design.units[kept[counts.size :]]).sum()
    deviance = point.deviance + units + (counts.sum() - len(start)) * np.log(2 * np.pi * unit**2)
    from_covariates = design.z[:, arms:] @ sums.by_visit(coefficients)[arms:]
    return MixedModelFit(
        structure=name,
        deviance=float(deviance),
        sigma=np.where(structure.determined, unit**2 * structure.matrix(point.theta), np.nan),
        counts=counts,
        means=cells @ coefficients + centre * cells.any(axis=1),
        covariance=unit**2 * cells @ covariance @ cells.T,
        phi=unit**2 * cells @ point.phi @ cells.T,
        phi_slopes=unit**2 * cells @ optimum.phi_p @ (point.phi @ cells.T),
        theta_covariance=optimum.theta_covariance,
        shift=from_covariates.T @ from_covariates / len(design.z) ** 2,
    )


def fit_model(trial: Visits, structures: Sequence[str], adjust_covariance: bool) -> MixedModelFit:
    """Fit by REML, with the first structure that converges."""
    return first_that_converges(prepare(trial), structures, lambda solution: summarise(solution, adjust_covariance))
