"""The treatments' means in a crossover, with fixed or random patients."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from ..numerics.arrays import Array, Index
from .estimates.normal import NormalEvidence, SmallSample
from .mmrm.design import Visits
from .mmrm.model import Solution, first_that_converges, prepare, summarise
from .regression.covariates import Covariate
from .regression.design import independent_columns


class Periods(NamedTuple):
    """A checked crossover. The arrays and covariates have one entry for each observed period of a patient."""

    y: Array
    patient: Index
    period: Index
    arm: Index
    period_labels: Sequence[str]
    covariates: Sequence[Covariate]

    def patient_means(self, values: Array) -> Array:
        """Average the rows of `values` (entries, columns) within each patient."""
        sums = np.zeros((self.patient.max() + 1, values.shape[1]))
        np.add.at(sums, self.patient, values)
        return sums / np.bincount(self.patient)[:, None]


@dataclass(frozen=True, eq=False)
class CrossoverEvidence(NormalEvidence):
    """Least-squares means of the treatments, averaged equally over the periods."""

    robust_advice: ClassVar[str] = (
        "The treatments differ in their variance, or in their effect from patient to patient. Compare each patient's "
        "mean differences, or fit a mixed model that allows for that."
    )

    #: The degrees of freedom of `robust_covariance`, which rests on the patients and not on their periods.
    robust_df: float | None = None

    def second_opinion(self) -> "CrossoverEvidence | None":
        if self.robust_covariance is None:
            return None
        return replace(self, covariance=self.robust_covariance, df=self.robust_df, robust_covariance=None)

    @property
    def methods(self) -> str:
        if isinstance(self.df, SmallSample):
            return (
                "Period, treatment and any covariates are fixed, and a patient's periods have a compound symmetric "
                "covariance. The model is fitted by REML, with the degrees of freedom of Kenward and Roger (1997)."
            )
        return (
            "The model has a fixed effect for each patient, period and treatment, and for any covariates. It is fitted "
            "by least squares, with t tests on the residual degrees of freedom."
        )


def _design(trial: Periods) -> tuple[Array, Array]:
    """Return columns for the periods, the covariates and last the arms, and each arm's row at the others' means."""
    periods, arms = len(trial.period_labels), int(trial.arm.max()) + 1
    blocks = [np.eye(periods)[trial.period]]
    for _, values, levels in trial.covariates:
        if levels is None:
            blocks.append(((values - values.mean()) / (values.std() or 1.0))[:, None])
        else:
            blocks.append(np.eye(len(levels))[values.astype(np.intp)])
    others = np.hstack(blocks)
    centre = np.concatenate([np.full(periods, 1 / periods), others.mean(axis=0)[periods:]])
    grid = np.hstack([np.tile(centre, (arms, 1)), np.eye(arms)[:, 1:]])
    return np.hstack([others, np.eye(arms)[trial.arm, 1:]]), grid


def _estimable(x: Array, arms: int) -> Index:
    """Return the columns that the earlier ones do not determine, which must include those of the arms."""
    varies = np.abs(x).max(axis=0) > 1e-9
    kept = independent_columns((x * varies).T @ (x * varies))
    if not kept[1 - arms :].all():
        raise ValueError(
            "The treatments are confounded with the periods, the patients or a covariate, so their effects cannot be "
            "told apart. A crossover needs patients who have the treatments in different orders."
        )
    return np.flatnonzero(kept)


def _with_surplus(covariance: Array, surplus: Array, df: int) -> Array | None:
    """Return the sandwich, if for some pair of arms it exceeds the model's variance by more than chance would."""

    def of_pairs(matrix: Array) -> Array:
        return np.add.outer(matrix.diagonal(), matrix.diagonal()) - 2 * matrix

    by_chance = scipy.special.chdtri(df, 0.1) / df - 1
    return covariance + surplus if (of_pairs(surplus) > by_chance * of_pairs(covariance)).any() else None


def fit_fixed(trial: Periods) -> tuple[CrossoverEvidence, float]:
    """Fit by least squares within patients. Also returns the residual standard deviation."""
    x, grid = _design(trial)
    rows = np.bincount(trial.patient)
    # Subtracting each patient's means absorbs the patients, and with them the sequence.
    x_means, y_means = trial.patient_means(x), trial.patient_means(trial.y[:, None])[:, 0]
    kept = _estimable(x - x_means[trial.patient], len(grid))
    within_x, within_y = (x - x_means[trial.patient])[:, kept], trial.y - y_means[trial.patient]
    df = len(trial.y) - len(rows) - len(kept)
    inverse = np.linalg.inv(within_x.T @ within_x)
    coefficients = inverse @ (within_x.T @ within_y)
    residuals = within_y - within_x @ coefficients
    if df < 1 or np.abs(residuals).max() <= 1e-12 * np.abs(trial.y).max():
        raise ValueError("The patients, periods and treatments fit the outcome exactly, so no variance is left.")
    variance = residuals @ residuals / df
    # A mean is the average of the patients' means, moved to the arm's row. The two parts are independent.
    moves = (grid - x_means.mean(axis=0))[:, kept]
    covariance = variance * (moves @ inverse @ moves.T + np.mean(1 / rows) / len(rows))
    # The sandwich takes each patient's score as one observation, with the degrees of freedom put back.
    scores = trial.patient_means(within_x * residuals[:, None]) * rows[:, None] @ inverse @ moves.T
    surplus = scores.T @ scores * (df + len(kept)) / df - variance * moves @ inverse @ moves.T
    robust_df = max(int((rows > 1).sum()) - 2, 1)
    robust = _with_surplus(covariance, surplus, robust_df)
    means = y_means.mean() + moves @ coefficients
    evidence = CrossoverEvidence(means, covariance, float(df), robust_covariance=robust, robust_df=robust_df)
    return evidence, float(np.sqrt(variance))


def fit_random(trial: Periods) -> tuple[CrossoverEvidence, float]:
    """Fit as repeated measures of one group, whose visits are the periods. Also returns the SD within patients."""
    x, grid = _design(trial)
    arms, periods = len(grid), len(trial.period_labels)
    _estimable(x, arms)
    treatment = Covariate("treatment", trial.arm.astype(float), list(map(str, range(arms))))
    one_group = np.zeros(trial.patient.max() + 1, dtype=np.intp)
    shared = [treatment, *trial.covariates]
    problem = prepare(
        Visits(trial.y, trial.patient, trial.period, one_group, trial.period_labels, shared, [], range(periods))
    )
    # The coefficients are the periods' means, then the treatments' centred and scaled indicators, then the covariates.
    of_treatment = slice(periods, periods + arms)
    centres = trial.patient_means(np.eye(arms)[trial.arm]).mean(axis=0)
    cells = np.zeros((arms, len(problem.kept)))
    cells[:, :periods], cells[:, of_treatment] = 1 / periods, (np.eye(arms) - centres) / problem.design.units[:arms]

    surplus = robust_df = None
    with suppress(ValueError):  # the patients' own differences may not compare all treatments
        fixed = fit_fixed(trial)[0]
        if fixed.robust_covariance is not None:
            surplus, robust_df = fixed.robust_covariance - fixed.covariance, fixed.robust_df

    def evidence(solution: Solution) -> tuple[CrossoverEvidence, float]:
        fit = summarise(solution, True, cells[:, problem.kept])
        of_covariates = problem.start + problem.unit * solution.optimum.point.coefficients
        of_covariates[: np.count_nonzero(problem.kept[: of_treatment.stop])] = 0
        shifts = (problem.design.z @ problem.sums.by_visit(of_covariates)).mean(axis=1)
        found = fit._replace(counts=np.ones((1, arms)), shift=np.full((1, 1), shifts.var() / len(shifts))).at([0])
        sd_within = float(np.sqrt(fit.sigma[0, 0] - np.nanmean(fit.sigma[np.triu_indices(periods, 1)])))
        robust = None if surplus is None else found.covariance + surplus
        figures = found.estimate, found.covariance, found.df, found.shift_variance
        return CrossoverEvidence(*figures, robust, robust_df), sd_within

    return first_that_converges(problem, ["cs"], evidence)
