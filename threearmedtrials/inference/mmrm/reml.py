"""Newton's method on the REML deviance with its exact Hessian, and Kenward and Roger's (1997) covariance.

Ω is a pattern's inverse covariance, padded with zeros; Vᵢ = ∂Σ/∂θᵢ; Φ = (XᵀV⁻¹X)⁻¹; and Pᵢ = XᵀV⁻¹VᵢV⁻¹X.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from .structures import Structure
from .sums import Sums

_MAX_STEPS = 150
_BLOCK = 2**21
#: A correlation matrix with a smaller eigenvalue counts as singular.
_SINGULAR = 1e-8
# Newton's decrement is twice the deviance that is still to be gained. Below `_NEAR`, the rounding of the deviance can
# exceed that gain, as it does for highly correlated visits. Full steps then go on for as long as the decrement falls.
_CONVERGED, _NEAR = 1e-12, 1e-3


class NoFitError(ArithmeticError):
    """A covariance structure has no fit. The message says why."""


class GlsFit(NamedTuple):
    """The generalised least squares fit at one θ."""

    theta: Array
    #: Without the constant (rows − coefficients) log 2π.
    deviance: float
    omega: Array
    coefficients: Array
    phi: Array
    zr: Array
    rr: Array


class Optimum(NamedTuple):
    """A converged fit, with what small-sample inference needs."""

    point: GlsFit
    derivatives: Array
    #: ΦPᵢ for each parameter.
    phi_p: Array
    #: W, the inverse of the observed information about θ.
    theta_covariance: Array


def _evaluate(sums: Sums, structure: Structure, theta: Array) -> GlsFit | None:
    """Return the generalised least squares fit at θ, or None if θ gives no valid covariance."""
    both, correlation = sums.seen[:, :, None] & sums.seen[:, None, :], structure.correlation(theta)
    if not structure.determined.all():  # only the blocks of the observed patterns must be valid
        correlation = np.where(both, correlation, np.eye(sums.visits))
    if not np.linalg.eigvalsh(correlation).min() > _SINGULAR:
        return None
    padded = np.where(both, structure.matrix(theta), np.eye(sums.visits))
    try:
        omega = np.linalg.inv(padded) * both
        information = sums.cross(omega[:, None])[0]
        log_information = 2 * np.log(np.diag(np.linalg.cholesky(information))).sum()
    except np.linalg.LinAlgError:
        return None
    phi = np.linalg.inv(information).astype(float)
    coefficients = phi @ sums.cross_with(omega[:, None], sums.zy)[0]
    zr, rr = sums.residuals(coefficients)
    # The REML deviance is log|V| + rᵀV⁻¹r + log|XᵀV⁻¹X|. Padding with the identity changes no determinant.
    deviance = sums.patients @ np.linalg.slogdet(padded)[1] + (omega * rr).sum() + log_information
    return GlsFit(theta, float(deviance), omega, coefficients, phi, zr, rr)


def _blocks(sums: Sums, derivatives: Array) -> Iterator[slice]:
    """Split the patterns into blocks, to bound the memory that their derivatives take."""
    step = max(1, _BLOCK // derivatives.size)
    return (slice(start, start + step) for start in range(0, len(sums.patients), step))


def _explained(sums: Sums, point: GlsFit) -> Array:
    """Return Ω(Σ rrᵀ + Σ XΦXᵀ)Ω for each pattern, where the sums run over its patients."""
    return point.omega @ (point.rr + sums.fitted_variance(point.phi)) @ point.omega


def _after_em_steps(sums: Sums, structure: Structure, point: GlsFit) -> GlsFit:
    """Improve an unstructured Σ by EM steps, for as long as each lowers the deviance by more than 1.

    Near a correlation of 1, Newton's steps in ρ are short, and EM steps are not.
    """
    for _ in range(_MAX_STEPS):
        sigma = structure.matrix(point.theta)
        pull = (_explained(sums, point) - sums.patients[:, None, None] * point.omega).sum(axis=0)
        found = _evaluate(sums, structure, structure.unstructured(sigma + sigma @ pull @ sigma / sums.patients.sum()))
        if found is None or not found.deviance < point.deviance - 1:
            break
        point = found
    return point


def _slopes(sums: Sums, structure: Structure, point: GlsFit) -> tuple[Array, Array, Array, Array]:
    """Return the deviance's gradient and Hessian, the Vᵢ, and the ΦPᵢ."""
    omega, phi, visits = point.omega, point.phi, sums.visits
    derivatives = structure.derivatives(point.theta)
    flat = derivatives.reshape(len(derivatives), -1)
    weighted = sums.patients[:, None, None] * omega
    explained = _explained(sums, point)
    # The deviance's derivative by each entry of Σ. The chain rule through the Vᵢ gives the gradient.
    by_entry = (weighted - explained).sum(axis=0)

    # Pᵢ, and uᵢ = XᵀV⁻¹VᵢV⁻¹r.
    p, u = np.zeros((len(flat), *phi.shape)), np.zeros((len(flat), len(phi)))
    for block in _blocks(sums, derivatives):
        part, sandwiches = sums.part(block), omega[block, None] @ derivatives @ omega[block, None]
        p += part.cross(sandwiches)
        u += part.cross_with(sandwiches, point.zr[block])
    phi_p = phi @ p

    # Σ tr(Vᵢ Ω Vⱼ K) over the patterns, with K = 2·explained − weighted, through the sum of Ω ⊗ K.
    pairs = omega.reshape(len(omega), -1).T @ (2 * explained - weighted).reshape(len(omega), -1)
    pairs = pairs.reshape((visits,) * 4).transpose(3, 0, 1, 2).reshape(visits**2, -1)
    # tr(ΦPᵢΦPⱼ) for each pair of parameters.
    traces = phi_p.reshape(len(flat), -1) @ phi_p.transpose(0, 2, 1).reshape(len(flat), -1).T
    # This is the Hessian if Σ is linear in θ. `curvature` adds the term of its second derivatives.
    hessian = flat @ pairs @ flat.T - traces - 2 * u @ phi @ u.T
    return (
        flat @ by_entry.ravel(),
        hessian + structure.curvature(point.theta, derivatives, by_entry),
        derivatives,
        phi_p,
    )


def _line_search(sums: Sums, structure: Structure, point: GlsFit, step: Array) -> GlsFit:
    """Move no parameter by more than 1, and halve the step until Σ is valid and the deviance does not rise."""
    step = step / max(1.0, np.abs(step).max())
    for _ in range(25):
        found = _evaluate(sums, structure, point.theta + step)
        if found is not None and found.deviance <= point.deviance + 1e-13 * sums.patients.sum() * sums.visits:
            return found
        step = step / 2
    raise NoFitError("its estimate runs into a singular matrix")


def maximise(sums: Sums, structure: Structure, start: Array | None = None) -> Optimum:
    """Maximise the REML likelihood. The outcomes in `sums` must be least squares residuals."""
    point = _evaluate(sums, structure, structure.start(sums.yy.sum(axis=0), sums.together) if start is None else start)
    if point is None:
        raise NoFitError("it has no valid start")
    if structure.is_free and np.linalg.eigvalsh(structure.correlation(point.theta))[0] < 0.15:
        point = _after_em_steps(sums, structure, point)
    previous = np.inf
    for _ in range(_MAX_STEPS):
        gradient, hessian, derivatives, phi_p = _slopes(sums, structure, point)
        # Scale the Hessian to a unit diagonal, so that the limits on its eigenvalues do not depend on units.
        scale = np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-12))
        values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
        # Far from the optimum the Hessian can be indefinite; its absolute value still points downhill.
        vectors = vectors / scale[:, None]
        inverse = (vectors / np.maximum(np.abs(values), 1e-12)) @ vectors.T
        decrement, step = gradient @ inverse @ gradient, -inverse @ gradient
        if decrement < _CONVERGED or previous <= decrement < _NEAR:
            if values[0] < 1e-11:
                raise NoFitError("the data do not determine all its parameters")
            return Optimum(point, derivatives, phi_p, 2 * inverse)  # the information is half the deviance's Hessian
        full = _evaluate(sums, structure, point.theta + step) if decrement < _NEAR else None
        point, previous = full or _line_search(sums, structure, point, step), decrement
    raise NoFitError(f"the fit did not converge in {_MAX_STEPS} steps")


def kenward_roger(sums: Sums, optimum: Optimum) -> Array:
    """Return Φ + 2Φ [Σ Wᵢⱼ (Qᵢⱼ − PᵢΦPⱼ)] Φ, the first-order form, which does not depend on the parametrisation."""
    point, derivatives, phi_p, w = optimum
    omega, phi = point.omega, point.phi
    mixed = np.tensordot(w, derivatives, 1)
    # Σᵢ Vᵢ Ω (Σⱼ Wᵢⱼ Vⱼ) is linear in Ω, so one matrix maps every pattern's Ω to it.
    linear_map = np.einsum("iab,icd->bcad", derivatives, mixed, optimize=True).reshape(omega[0].size, -1)
    inner = (omega.reshape(len(omega), -1) @ linear_map).reshape(omega.shape)
    # Σ Wᵢⱼ Qᵢⱼ, where Qᵢⱼ = XᵀV⁻¹VᵢV⁻¹VⱼV⁻¹X.
    q = sums.cross((omega @ inner @ omega)[:, None])[0]
    return phi + 2 * (phi @ q - (phi_p @ np.tensordot(w, phi_p, 1)).sum(axis=0)) @ phi
