"""The repeated-measures model without each patient in turn.

Leaving a patient out takes one term from each sum, and moves the optimum little. So a batch of refits takes steps with
the full fit's Hessian. A refit that does not converge that way is fitted on its own.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, Index, Mask
from ..mmrm.model import Solution
from ..mmrm.reml import NoFitError, maximise
from ..mmrm.structures import Structure
from ..mmrm.sums import Sums

_MOST_STEPS = 25
#: Twice the deviance still to be gained, and so the squared distance to the optimum in standard errors.
_SETTLED = 1e-11


class Models(NamedTuple):
    """A batch of fits. A patient's centred means are zᵀ·`means`, and `sigma` is the covariance up to a factor."""

    means: Array
    sigma: Array


def inverses(sigma: Array, seen: Mask) -> Array:
    """Invert each covariance (batch, visits, visits) over each pattern's visits, and pad with zeros."""
    both = seen[:, :, None] & seen[:, None, :]
    return np.linalg.inv(np.where(both, sigma[:, None], np.eye(seen.shape[1]))) * both


class _LeftOut(NamedTuple):
    """What each of some patients adds to the sums."""

    pattern: Index
    x: Array
    y: Array
    #: The projection on the coefficients that only this patient informs, such as that of a site with one patient.
    alone: Array

    def take(self, rows: Index) -> "_LeftOut":
        return _LeftOut(*(values[rows] for values in self))  # type: ignore[arg-type]


class Refitter:
    """Refits a solution with one patient left out at a time."""

    def __init__(self, solution: Solution, name_of: Callable[[int], str]) -> None:
        self.problem, self.structure, self.optimum = solution.problem, solution.structure, solution.optimum
        self.sums, self.name_of = self.problem.sums, name_of
        self.basis = self.sums.by_visit(np.eye(self.sums.expand.shape[1]))
        self.inverse_gram = np.linalg.inv(self.sums.cross(self.sums.unweighted)[0])
        self.seen = ~np.isnan(self.problem.residuals)

    def _models(self, theta: Array, coefficients: Array) -> Models:
        return Models(
            self.sums.by_visit(self.problem.start + self.problem.unit * coefficients), self.structure.matrix(theta)
        )

    def full(self) -> Models:
        """Return the fit to all patients."""
        return self._models(self.optimum.point.theta[None], self.optimum.point.coefficients[None])

    def _left_out(self, patients: Index) -> _LeftOut:
        z, seen = self.problem.design.z, self.seen[patients]
        x = np.einsum("bz,czv->bvc", z[patients], self.basis) * seen[:, :, None]
        # A leverage of 1 marks a direction of the coefficients that no other patient informs.
        leverages, directions = np.linalg.eigh(x @ self.inverse_gram @ x.transpose(0, 2, 1))
        alone = np.zeros((len(x), *self.inverse_gram.shape))
        for row in np.flatnonzero(leverages[:, -1] > 1 - 1e-8).tolist():
            free = np.linalg.qr(self.inverse_gram @ x[row].T @ directions[row][:, leverages[row] > 1 - 1e-8])[0]
            moved = np.abs(z @ self.sums.by_visit(free.T)).max(axis=(0, 2)) > 1e-8
            if np.delete(moved & self.seen.any(axis=1), patients[row]).any():
                raise NoFitError(
                    f"the jackknife's refit without patient {self.name_of(patients[row])} leaves an arm or a "
                    "covariate's level without any outcome at some visit"
                )
            alone[row] = free @ free.T
        pattern = (seen[:, None] == self.sums.seen).all(axis=2).argmax(axis=1)
        return _LeftOut(pattern, x, np.nan_to_num(self.problem.residuals[patients]), alone)

    def _gradient(self, theta: Array, out: _LeftOut) -> tuple[Array, Array]:
        """Return the gradient in θ of each refit's REML deviance, and each refit's coefficients."""
        sums, omega = self.sums, inverses(self.structure.matrix(theta), self.sums.seen)
        own = omega[np.arange(len(theta)), out.pattern]
        by_pattern, x_t = omega.swapaxes(0, 1), out.x.transpose(0, 2, 1)
        # Generalised least squares on the sums less the patient's terms. Adding `alone` keeps the matrix invertible.
        phi = np.linalg.inv(sums.cross(by_pattern) - x_t @ own @ out.x + out.alone).astype(float)
        coefficients = (phi @ (sums.cross_with(by_pattern, sums.zy)[..., None] - x_t @ own @ out.y[..., None]))[..., 0]
        squares = sums.residuals(coefficients)[1] + sums.fitted_variance(phi)
        residual = out.y[..., None] - out.x @ coefficients[..., None]
        own_squares = residual @ residual.transpose(0, 2, 1) + out.x @ phi @ x_t
        # ∂deviance/∂Σ sums Ω − Ω(rrᵀ + XΦXᵀ)Ω over all patients; the left-out patient's term is then taken away.
        by_entry = np.einsum("p,bpst->bst", sums.patients, omega) - (omega @ squares @ omega).sum(axis=1)
        by_entry -= own - own @ own_squares @ own
        return np.einsum("bkst,bst->bk", self.structure.derivatives(theta), by_entry), coefficients

    def _refit_in_full(self, patient: int, alone: Array) -> tuple[Array, Array]:
        """Return θ and the coefficients without one patient, from new sums and with their own Hessian."""
        problem, others = self.problem, np.arange(len(self.seen)) != patient
        values, vectors = np.linalg.eigh(alone)
        informed = vectors[:, values < 0.5]
        sums = Sums.of(problem.design.z[others], problem.residuals[others], self.sums.varying, self.sums.expand)
        structure = Structure(self.structure.kind, self.structure.places, sums.together > 0)
        try:
            if not structure.determined.all():
                raise NoFitError("two visits are never seen together")
            point = maximise(replace(sums, expand=sums.expand @ informed), structure, self.optimum.point.theta).point
        except NoFitError as error:
            raise NoFitError(f"in the jackknife's refit without patient {self.name_of(patient)} {error}") from None
        return point.theta, informed @ point.coefficients

    def without_each(self, patients: Index) -> Models:
        """Return the model refitted without each of these patients in turn."""
        out, theta = self._left_out(patients), np.tile(self.optimum.point.theta, (len(patients), 1))
        coefficients, settled = np.zeros((len(patients), len(self.basis))), np.zeros(len(patients), dtype=bool)
        rows, before = np.arange(len(patients)), np.full(len(patients), np.inf)
        for _ in range(_MOST_STEPS):
            gradient, coefficients[rows] = self._gradient(theta[rows], out.take(rows))
            # Newton's step with the full fit's inverse Hessian, which is half the covariance of θ.
            step = gradient @ self.optimum.theta_covariance / 2
            decrement = (gradient * step).sum(axis=1)
            settled[rows] = decrement < _SETTLED
            moved = theta[rows] - np.nan_to_num(step).clip(-1, 1)
            is_valid = np.linalg.eigvalsh(self.structure.correlation(moved))[:, 0] > 1e-8
            going_on = ~settled[rows] & (decrement < before) & is_valid
            rows, before = rows[going_on], decrement[going_on]
            theta[rows] = moved[going_on]
            if not len(rows):
                break
        for row in np.flatnonzero(~settled).tolist():
            theta[row], coefficients[row] = self._refit_in_full(patients[row], out.alone[row])
        return self._models(theta, coefficients)
