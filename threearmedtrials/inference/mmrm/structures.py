"""Covariance matrices over the visits, Σ = σσᵀ ∘ R(ρ), with their derivatives in log σ and ρ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...numerics.arrays import Array, Mask


class Kind(NamedTuple):
    """A structure's name in words, its correlations, and whether each visit has its own variance."""

    title: str
    correlations: Literal["pair", "lag", "power", "one"]
    heterogeneous: bool


#: From the most general to the simplest, which is the order to fall back in.
KINDS = {
    "us": Kind("unstructured", "pair", True),
    "toeph": Kind("heterogeneous Toeplitz", "lag", True),
    "ar1h": Kind("heterogeneous first-order autoregressive", "power", True),
    "csh": Kind("heterogeneous compound symmetry", "one", True),
    "toep": Kind("Toeplitz", "lag", False),
    "ar1": Kind("first-order autoregressive", "power", False),
    "cs": Kind("compound symmetry", "one", False),
}


@dataclass(frozen=True, eq=False)
class Structure:
    """A covariance structure for a trial's visits. θ holds the log standard deviations, then the correlations."""

    kind: Kind
    #: Each visit's place among the planned ones.
    places: Sequence[int]
    #: Marks the pairs of visits that some patient attended both of. Only their correlations are parameters.
    together: Mask

    @property
    def visits(self) -> int:
        """The number of visits."""
        return len(self.places)

    @cached_property
    def determined(self) -> Mask:
        """Mark the entries of Σ that the parameters govern."""
        return self.entries.any(axis=0) | (self._lags == 0)

    @cached_property
    def _lags(self) -> Array:
        places = np.array(self.places, dtype=float)
        return np.abs(np.subtract.outer(places, places))

    @cached_property
    def _scaled_by(self) -> Array:
        """How often each σ is a factor of each entry: (sigmas, visits, visits)."""
        own = np.eye(self.visits) if self.kind.heterogeneous else np.ones((1, self.visits))
        return own[:, :, None] + own[:, None, :]

    @cached_property
    def entries(self) -> Array:
        """Mark the entries that each ρ governs: (rhos, visits, visits)."""
        if self.kind.correlations == "pair":
            rows, columns = np.triu(self.together, 1).nonzero()
            marks = np.zeros((len(rows), self.visits, self.visits))
            marks[np.arange(len(rows)), rows, columns] = 1
            return marks + marks.transpose(0, 2, 1)
        if self.kind.correlations == "lag":
            return (self._lags == np.unique(self._lags[self.together])[1:, None, None]).astype(float)
        return (self._lags > 0).astype(float)[None]

    def _split(self, theta: Array) -> tuple[Array, Array]:
        """Return σσᵀ and ρ. Here and below, θ may have leading axes."""
        count = len(self._scaled_by)
        sigma = np.exp(theta[..., :count]) + np.zeros(self.visits)
        return sigma[..., :, None] * sigma[..., None, :], theta[..., count:]

    def correlation(self, theta: Array) -> Array:
        """Return the correlation matrix R."""
        rho = theta[..., len(self._scaled_by) :]
        if self.kind.correlations == "power":
            return rho[..., None] ** self._lags
        return np.eye(self.visits) + np.tensordot(rho, self.entries, 1)

    def matrix(self, theta: Array) -> Array:
        """Return the covariance matrix Σ."""
        return self._split(theta)[0] * self.correlation(theta)

    def derivatives(self, theta: Array) -> Array:
        """Return ∂Σ/∂θ: (parameters, visits, visits)."""
        scale, rho = self._split(theta)
        slopes = self.entries
        if self.kind.correlations == "power":
            slopes = self._lags * rho[..., None, None] ** np.maximum(self._lags - 1, 0)
        by_sigma = self._scaled_by * self.matrix(theta)[..., None, :, :]
        return np.concatenate((by_sigma, scale[..., None, :, :] * slopes), axis=-3)

    def curvature(self, theta: Array, derivatives: Array, weights: Array) -> Array:
        """Return tr(weights · ∂²Σ/∂θᵢ∂θⱼ). Differentiating by a log σ only multiplies by `_scaled_by`."""
        count = len(self._scaled_by)
        result = np.zeros((len(theta), len(theta)))
        result[:count] = (self._scaled_by * weights).reshape(count, -1) @ derivatives.reshape(len(theta), -1).T
        result[:, :count] = result[:count].T
        if self.kind.correlations == "power":
            scale, rho = self._split(theta)
            bend = self._lags * (self._lags - 1) * rho[0] ** np.maximum(self._lags - 2, 0)
            result[-1, -1] = (weights * scale * bend).sum()
        return result

    @property
    def is_free(self) -> bool:
        """Whether every entry of Σ is a parameter."""
        return self.kind.correlations == "pair" and bool(self.together.all())

    def unstructured(self, matrix: Array) -> Array:
        """Return the θ that gives this covariance matrix. The structure must be `is_free`."""
        sigma = np.sqrt(np.diag(matrix))
        return np.append(np.log(sigma), (matrix / np.outer(sigma, sigma))[np.triu_indices(self.visits, 1)])

    def start(self, products: Array, together: Array) -> Array:
        """Return a starting θ from the residuals' sums of products, and the number of patients behind each sum."""
        moments = products / np.maximum(together, 1)
        sigma = np.sqrt(np.diag(moments))
        marks = self.entries * (self._lags == 1) if self.kind.correlations == "power" else self.entries
        # Each ρ starts at the mean of the sample correlations that it governs, weighted by their patients.
        weights = (marks * together).reshape(len(marks), -1)
        rho = weights @ (moments / np.outer(sigma, sigma)).ravel() / np.maximum(weights.sum(axis=1), 1)
        if self.kind.correlations == "power" and not rho[0]:  # no two neighbouring visits are seen together
            rho[0] = 0.5
        log_sigma = np.log(sigma) if self.kind.heterogeneous else np.log(np.sqrt([np.mean(sigma**2)]))
        # Moments from different patients need not make a valid matrix.
        while np.linalg.eigvalsh(self.correlation(np.concatenate((log_sigma, rho))))[0] < 0.01:
            rho = 0.9 * rho
        return np.concatenate((log_sigma, rho))
