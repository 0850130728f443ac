"""Outcomes that the covariates predict perfectly, so that a regression has no finite coefficients."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from ..._errors import counted, listing, show, warn
from ...numerics.arrays import Array, Index, Mask
from ..arms import ArmSet
from .covariates import Covariate
from .design import Term


def _levels(covariate: Covariate) -> tuple[Index, Sequence[str]] | None:
    """Return a factor's codes and levels, or None for a slope. A number with two values counts as a factor."""
    values = covariate.values
    if covariate.levels is not None:
        return values.astype(np.intp), covariate.levels
    low, high = values.min(), values.max()
    two_valued = low < high and ((values == low) | (values == high)).all()
    return ((values == high).astype(np.intp), [f"{low:g}", f"{high:g}"]) if two_valued else None


def informative_patients(y: Array, covariates: Sequence[Covariate], *, bounded: bool) -> tuple[Mask, list[str]]:
    """Mark the patients outside the levels in which nobody has an event or, if `bounded`, everybody has.

    Such a level's coefficient is infinite, and in the limit its patients keep their own outcome on every arm.
    Also returns those levels.
    """
    kept, found = np.ones(len(y), dtype=bool), list[str]()
    factors = [(covariate.name, *factor) for covariate in covariates if (factor := _levels(covariate))]
    before = -1
    while before < len(found):  # setting one level aside can leave another without events
        before = len(found)
        for name, codes, levels in factors:
            patients, events = (np.bincount(codes[kept], w, len(levels)) for w in (None, y[kept]))
            settled = (patients > 0) & ((events == 0) | (bounded & (events == patients)))
            kept &= ~settled[codes]
            found += [f"{show(name)} = {show(levels[k])}" for k in np.flatnonzero(settled).tolist()]
    return kept, found


def some(names: Sequence[object]) -> str:
    """List up to six levels or terms."""
    return listing(names, 6, str)


def warn_of_settled_levels(levels: Sequence[str], patients: int, *, bounded: bool) -> None:
    """Warn of the levels whose outcome does not vary, so that their patients tell nothing about the arms."""
    who = "Nobody or everybody" if bounded else "Nobody"
    tell, enter = ("tells", "enters") if patients == 1 else ("tell", "enter")
    warn(
        f"{who} has an event in {some(levels)}. The {counted(patients, 'patient')} there {tell} nothing about the "
        f"differences, and {enter} every arm's mean with their own outcome. Consider merging small levels."
    )


def refuse_separation(y: Array, x: Any, terms: Sequence[Term], arm_set: ArmSet, *, bounded: bool) -> None:
    """Raise if the likelihood rises for ever along some direction, which a linear program finds.

    `x` has the arms and a column for every level. Of all such directions the program takes the one with the
    smallest coefficients, so it names the separating level itself, and not all the others.
    """
    from scipy.optimize import linprog

    count = len(arm_set.labels)
    # Along the direction a predictor may only fall where y is 0, and only rise where a binary y is 1. Positive counts
    # hold it fixed. The direction is split into positive and negative parts, so that its size is linear in them.
    sides = np.where(y == 0, -1.0, float(bounded))
    both = scipy.sparse.hstack((x, -x), format="csr")
    free, fixed = (both * sides[:, None]).tocsr()[sides != 0], both[sides == 0]
    found = linprog(
        np.tile([0.5] * count + [1.0] * len(terms), 2),
        scipy.sparse.vstack((-free, -free.sum(axis=0)[None])),
        np.append(np.zeros(free.shape[0]), -free.shape[0]),
        *((fixed, np.zeros(fixed.shape[0])) if fixed.shape[0] else ()),
    )
    if found.success:
        direction = np.subtract(*found.x.reshape(2, -1))
        separating = [term for term, size in zip(terms, direction[count:], strict=True) if abs(size) > 1e-6]
        apart = np.abs(direction[:count] - np.median(direction[:count])) > 1e-6
        arms = [arm_set.describe(arm) for arm in np.flatnonzero(apart).tolist()]
        causes = [*separating, *arms]
        raise ValueError(
            f"Separation: {some(causes)} {'predicts' if len(causes) < 2 else 'predict'} some outcomes "
            "perfectly, so the regression has no finite fit. Merge those levels with others, or drop the covariate."
        )
