"""Regressions by Newton's method on a sparse design.

statsmodels needs the design dense, and several copies of it: gigabytes for a million patients at 200 sites.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...models.count_tables import misfit, own_score
from ...numerics.arrays import Array
from ...numerics.roots import best_root

_MAX_ROUNDS = 200
# Without separation Newton's method needs far fewer steps.
_SUSPICIOUS_ROUNDS = 25
_NO_CONVERGENCE = "The regression did not converge. Use fewer covariates, or look for extreme values in them."


class RegressionProblem(NamedTuple):
    """Outcomes, and a design of full rank that starts with an indicator for each arm."""

    y: Array
    x: Any
    arms: int
    offset: Array | float
    #: Raises if separation is why a fit does not settle.
    diagnose: Callable[[], None]


class RegressionFit(NamedTuple):
    """A fitted regression, in the terms that the sandwich needs."""

    coefficients: Array
    #: Linear predictor → mean, and → the mean's derivative.
    predict: Callable[[Array], tuple[Array, Array]]
    residual: Array
    #: Each patient's score and information, as multiples of the design row and its square.
    score: Array
    weight: Array
    #: The negative binomial's φ. At 0 it is the Poisson fit.
    shape: float = 0.0


def information(x: Any, weight: Array) -> Array:
    """Return XᵀWX."""
    weighted = scipy.sparse.csr_array((x.data * weight.repeat(np.diff(x.indptr)), x.indices, x.indptr), shape=x.shape)
    return (x.T @ weighted).toarray()


def _maximise(
    problem: RegressionProblem, start: Array, likelihood: Callable[[Array], tuple[float, Array, Array]]
) -> Array:
    """Return the coefficients at the likelihood's maximum, by Newton's method with step halving.

    `likelihood` turns linear predictors into the log-likelihood, and each patient's score and information.
    """
    _, x, _, offset, diagnose = problem
    coefficients = start
    with np.errstate(all="ignore"):
        log_likelihood, score, weight = likelihood(x @ coefficients + offset)
        for done in range(_MAX_ROUNDS):
            if done == _SUSPICIOUS_ROUNDS:
                diagnose()
            try:
                step = np.linalg.solve(information(x, weight), x.T @ score)
            except np.linalg.LinAlgError:
                break
            if np.abs(step).max() < 1e-7 * (1 + np.abs(coefficients).max()):  # the next step would be about its square
                return coefficients + step
            floor = log_likelihood - 1e-12 * abs(log_likelihood)
            for _ in range(40):
                log_likelihood, score, weight = likelihood(x @ (coefficients + step) + offset)
                if log_likelihood >= floor:
                    break
                step = step / 2
            coefficients = coefficients + step
    diagnose()
    raise ValueError(_NO_CONVERGENCE)


def _start(problem: RegressionProblem, intercept: float) -> Array:
    return np.concatenate((np.full(problem.arms, intercept), np.zeros(problem.x.shape[1] - problem.arms)))


def _linear(problem: RegressionProblem) -> RegressionFit:
    y, x, *_ = problem
    ones = np.ones_like(y)
    gram, coefficients, residual = information(x, ones), _start(problem, y.mean()), y - y.mean()
    for _ in range(2):  # the second round wins back the digits that the normal equations lose
        step = np.linalg.solve(gram, x.T @ residual)
        coefficients, residual = coefficients + step, residual - x @ step
    return RegressionFit(coefficients, lambda eta: (eta, np.ones_like(eta)), residual, residual, ones)


def _logistic(problem: RegressionProblem) -> RegressionFit:
    expit, side = scipy.special.expit, 2 * problem.y - 1

    def predict(eta: Array) -> tuple[Array, Array]:
        return expit(eta), expit(eta) * expit(-eta)

    def likelihood(eta: Array) -> tuple[float, Array, Array]:
        return scipy.special.log_expit(side * eta).sum(), side * expit(-side * eta), predict(eta)[1]

    coefficients = _maximise(problem, _start(problem, scipy.special.logit(problem.y.mean())), likelihood)
    _, score, weight = likelihood(problem.x @ coefficients)
    return RegressionFit(coefficients, predict, score, score, weight)


def _log_linear(problem: RegressionProblem, shape: float = 0.0, start: Array | None = None) -> RegressionFit:
    """Fit counts with the variance μ(1 + shape·μ)."""
    y, x, _, offset, _ = problem

    def likelihood(eta: Array) -> tuple[float, Array, Array]:
        mu = np.exp(eta)
        spread = 1 + shape * mu
        # The negative binomial log-likelihood without its terms that are free of μ. At shape 0 it is Poisson's.
        cost = (y + 1 / shape) * np.log1p(shape * mu) if shape else mu
        return (y * eta - cost).sum(), (y - mu) / spread, mu * (1 + shape * y) / spread**2

    if start is None:
        start = _start(problem, np.log(y.mean() / np.mean(np.exp(offset))))
    coefficients = _maximise(problem, start, likelihood)
    # Newton's method used the observed information. The sandwich takes the expected one, μ / (1 + shape·μ).
    mu = np.exp(x @ coefficients + offset)
    spread = 1 + shape * mu
    return RegressionFit(coefficients, lambda eta: (np.exp(eta),) * 2, y - mu, (y - mu) / spread, mu / spread, shape)


def _shape_given_means(y: Array, mu: Array) -> float:
    """Return the negative binomial's shape by maximum likelihood, with the means held fixed."""
    counts, repeats = np.unique(y, return_counts=True)

    def descent(shapes: Array) -> Array:
        scores = [own_score(counts, s) @ repeats + misfit(y, mu, s).sum() for s in shapes]
        return -np.array(scores) * (1 + shapes * mu.mean()) ** 2

    unit = 1 / (1 + mu.max())
    nodes = np.concatenate(([0.0], np.geomspace(unit, 50, 6), [1e9]))
    with np.errstate(all="ignore"):
        # Of several maxima take the widest law: it is the cautious choice, and the covariance is robust.
        return float(best_root(descent, np.positive, nodes[None], np.array([unit]))[0])


def _negbin(problem: RegressionProblem) -> RegressionFit:
    """Alternate between coefficients and shape, which unlike a joint search can end at φ = 0."""
    fit, shape = _log_linear(problem), 0.0
    for _ in range(_MAX_ROUNDS):
        previous, shape = shape, _shape_given_means(problem.y, problem.y - fit.residual)
        if abs(shape - previous) <= 1e-8 * (shape + 1 / (1 + problem.y.mean())):
            return fit
        fit = _log_linear(problem, shape, fit.coefficients)
    raise ValueError(_NO_CONVERGENCE)


REGRESSIONS: dict[str, Callable[[RegressionProblem], RegressionFit]] = {
    "linear": _linear,
    "logistic": _logistic,
    "poisson": _log_linear,
    "negbin": _negbin,
}
