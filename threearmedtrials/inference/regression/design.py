"""Covariates become a sparse design matrix of full rank. No formula is built, so no name is evaluated."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._errors import show, warn
from ...numerics.arrays import Array, Index, Mask
from .covariates import Covariate

#: A column counts as determined if the others leave less than this share of its sum of squares.
_DETERMINED = 1e-11


class Term(NamedTuple):
    """What one column stands for."""

    covariate: str
    level: str | None = None

    def __str__(self) -> str:
        return self.covariate if self.level is None else f"{self.covariate} = {self.level}"


def indicators(codes: Index, count: int) -> Any:
    """Return a column of zeros and ones for each code."""
    return scipy.sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), shape=(len(codes), count))


def all_columns(covariates: Sequence[Covariate]) -> tuple[list[Any], list[Term]]:
    """Return a block for each covariate: an indicator for every level, or the standardised numbers."""
    blocks, terms = [], []
    for name, values, levels in covariates:
        if levels is None:
            centred = values - values.mean() if values.min() < values.max() else np.zeros_like(values)
            blocks.append(scipy.sparse.csr_array(centred[:, None] / (centred.std() or 1.0)))
            terms.append(Term(show(name)))
        else:
            blocks.append(indicators(values.astype(np.intp), len(levels)))
            terms += [Term(show(name), show(level)) for level in levels]
    return blocks, terms


def independent_columns(gram: Array) -> Mask:
    """Mark each column that the earlier ones do not determine, by a Cholesky factorisation that skips the others."""
    factor, kept = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
    for k in range(len(gram)):
        rest = gram[k:, k] - factor[k:, :k] @ factor[k, :k]
        if rest[0] > _DETERMINED * gram[k, k]:
            factor[k:, k], kept[k] = rest / np.sqrt(rest[0]), True
    return kept


def estimable_columns(gram: Array, terms: Sequence[Term], occasions: Index) -> Mask:
    """Choose the columns of a design that starts with an indicator for each arm, or for each arm and visit.

    `occasions` has the visit of each indicator. A column that other covariates determine changes no arm mean, and is
    left out with a caution. One that involves the arms is an error.
    """
    cells, constants = len(occasions), occasions.max() + 1
    # Merge the arms' indicators into one constant for each visit, to see what the covariates alone determine.
    without_arms = np.eye(constants + len(terms))[np.concatenate((occasions, constants + np.arange(len(terms))))]
    among_covariates = independent_columns(without_arms.T @ gram @ without_arms)[constants:]
    kept = np.concatenate((np.ones(cells, dtype=bool), among_covariates))
    if not (free := independent_columns(gram[np.ix_(kept, kept)])[cells:]).all():
        culprit = terms[int(np.flatnonzero(among_covariates)[free.argmin()])]
        raise ValueError(
            f"The covariate {culprit} is collinear with the arms, given the covariates before it, so their effects "
            "cannot be told apart. Drop it, or merge its levels."
        )
    _warn_of_redundancy(terms, among_covariates, np.diag(gram)[cells:] > 0)
    return kept


def _warn_of_redundancy(terms: Sequence[Term], kept: Mask, present: Mask) -> None:
    for name in dict.fromkeys(term.covariate for term in terms):
        own = np.array([term.covariate == name for term in terms])
        # One level of every factor is determined by the others and the constant.
        expected = max(int(np.count_nonzero(own & present)) - 1, 1)
        if np.count_nonzero(own & kept) < expected:
            extent = "partly" if (own & kept).any() else "constant or"
            warn(
                f"The covariate {name} is {extent} determined by the covariates before it, "
                "as a site is by being nested in a region. The redundant columns are left out, which changes no arm "
                "mean or p-value."
            )
