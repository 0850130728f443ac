"""The design, as sums of squares and products for each pattern of observed visits.

A patient is one row z. Its first `varying` entries have a coefficient for every visit, and the rest one for all. Those
"wide" coefficients, visit by visit and then the shared ones, are `expand` times the coefficients that are estimated.
After one pass over the patients nothing here touches them again.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ...numerics.arrays import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class Sums:
    """The sums of zzᵀ, zyᵀ and yyᵀ over each pattern's patients. The first axis runs over the patterns."""

    seen: Mask
    patients: Array
    zz: Array
    zy: Array
    yy: Array
    varying: int
    expand: Array

    @classmethod
    def of(cls, z: Array, y: Array, varying: int, expand: Array) -> Self:
        """Sum up the patients. `y` is (patients, visits), with NaN for a visit that was missed."""
        seen = ~np.isnan(y)
        order, starts = sort_by_pattern(seen)
        both = np.hstack((z, np.where(seen, y, 0.0)))[order]
        products = np.array([both[a:b].T @ both[a:b] for a, b in pairwise(starts)])
        r = z.shape[1]
        zz, zy, yy = map(np.ascontiguousarray, (products[:, :r, :r], products[:, :r, r:], products[:, r:, r:]))
        return cls(seen[order[starts[:-1]]], np.diff(starts).astype(float), zz, zy, yy, varying, expand)

    def part(self, patterns: slice) -> Self:
        """Return the sums of a slice of the patterns."""
        names = ("seen", "patients", "zz", "zy", "yy")
        return replace(self, **{name: getattr(self, name)[patterns] for name in names})

    @property
    def visits(self) -> int:
        """The number of visits."""
        return self.seen.shape[1]

    @property
    def together(self) -> Array:
        """The number of patients who were seen at both visits, for each pair of visits."""
        return (self.seen.T * self.patients) @ self.seen

    @property
    def unweighted(self) -> Array:
        """The matrix M of ordinary least squares, as `cross` takes it."""
        return (self.seen[:, :, None] * np.eye(self.visits))[:, None]

    def _blocks(self) -> tuple[Array, Array, Array]:
        """Return the flattened blocks of `zz`: varying by varying, varying by shared, and shared by shared."""
        r, count = self.varying, len(self.zz)
        blocks = self.zz[:, :r, :r], self.zz[:, :r, r:], self.zz[:, r:, r:]
        first, mixed, shared = (block.reshape(count, -1) for block in blocks)
        return first, mixed, shared

    def cross(self, weights: Array) -> Array:
        """Return Σ XᵢᵀMXᵢ over the patients, for each of several matrices M (patterns, matrices, visits, visits)."""
        count, matrices, visits, _ = weights.shape
        r, rest, size = self.varying, self.zz.shape[1] - self.varying, visits * self.varying
        first, mixed, shared = self._blocks()
        # Between visits s and t the varying block is M[s, t]·zzᵀ. A shared column is the same at every visit, so its
        # blocks take the row sums of M, or its total.
        rows = weights @ np.ones(visits)
        wide = np.empty((matrices, size + rest, size + rest))
        by_visit = (weights.reshape(count, -1).T @ first).reshape(matrices, visits, visits, r, r)
        wide[:, :size, :size] = by_visit.transpose(0, 1, 3, 2, 4).reshape(matrices, size, size)
        wide[:, :size, size:] = (rows.reshape(count, -1).T @ mixed).reshape(matrices, size, rest)
        wide[:, size:, :size] = wide[:, :size, size:].transpose(0, 2, 1)
        wide[:, size:, size:] = (rows.sum(axis=2).T @ shared).reshape(matrices, rest, rest)
        return self.expand.T @ wide @ self.expand

    def cross_with(self, weights: Array, z_by_visit: Array) -> Array:
        """Return Σ XᵢᵀMvᵢ for each M, given Σ zᵢvᵢᵀ for each pattern."""
        count, matrices, visits, _ = weights.shape
        flat = weights.transpose(1, 2, 0, 3).reshape(matrices * visits, count * visits)
        each = (flat @ z_by_visit.transpose(0, 2, 1).reshape(count * visits, -1)).reshape(matrices, visits, -1)
        wide = np.hstack((each[:, :, : self.varying].reshape(matrices, -1), each[:, :, self.varying :].sum(axis=1)))
        return wide @ self.expand

    def by_visit(self, coefficients: Array) -> Array:
        """Return the matrix B for which zᵀB is a patient's mean at each visit. Leading axes are a batch."""
        wide, size = coefficients @ self.expand.T, self.visits * self.varying
        own = wide[..., :size].reshape(*wide.shape[:-1], self.visits, -1).swapaxes(-1, -2)
        return np.concatenate((own, wide[..., size:, None].repeat(self.visits, axis=-1)), axis=-2)

    def residuals(self, coefficients: Array) -> tuple[Array, Array]:
        """Return Σ zᵢrᵢᵀ and Σ rᵢrᵢᵀ for each pattern. Entries of missed visits mean nothing."""
        b = self.by_visit(coefficients)[..., None, :, :]
        zr = self.zy - self.zz @ b
        return zr, self.yy - self.zy.transpose(0, 2, 1) @ b - b.swapaxes(-1, -2) @ zr

    def fitted_variance(self, covariance: Array) -> Array:
        """Return Σ XᵢΦXᵢᵀ for each pattern, where Φ is the coefficients' `covariance`. Leading axes are a batch."""
        visits, r, size, batch = self.visits, self.varying, self.visits * self.varying, covariance.shape[:-2]
        wide = (self.expand @ covariance @ self.expand.T).reshape(-1, len(self.expand), len(self.expand))
        first, mixed, shared = self._blocks()
        count = len(wide)
        by_visit = wide[:, :size, :size].reshape(count, visits, r, visits, r).transpose(0, 2, 4, 1, 3)
        half = mixed @ wide[:, :size, size:].reshape(count, visits, mixed.shape[1]).transpose(0, 2, 1)
        half = half + shared @ wide[:, size:, size:].reshape(count, shared.shape[1], 1) / 2
        own = (first @ by_visit.reshape(count, r * r, -1)).reshape(count, -1, visits, visits)
        return (own + half[..., :, None] + half[..., None, :]).reshape(*batch, -1, visits, visits)


def sort_by_pattern(seen: Mask) -> tuple[Index, Index]:
    """Return an order of the patients that groups the patterns, and where each group starts and the last ends."""
    # Read each patient's pattern as a binary number.
    key = seen @ (1 << np.arange(seen.shape[1], dtype=np.int64))
    order = key.argsort(kind="stable")
    return order, np.concatenate(([0], np.flatnonzero(np.diff(key[order])) + 1, [len(key)]))
