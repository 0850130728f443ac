"""The tests of Miettinen and Nurminen (1985), of Mantel and Haenszel with Sato's (1989) variance, and of Yates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy

from ..._errors import warn
from ..._options import option
from ...models.base import Stats
from ...models.binary.model import Binary
from ...numerics.arrays import Array, Mask, total
from ..evidence import Evidence, OneSidedTest, Spread, lower_tail, studentise
from ..hypothesis import Hypothesis

SCORE, MANTEL_HAENSZEL, YATES = METHODS = ("miettinen-nurminen", "mantel-haenszel", "yates")
_PROPORTIONS = Binary(correction="yates")
_FEWEST_FOR_RETENTION = 10


@dataclass(frozen=True, eq=False)
class ResponderEvidence(Evidence):
    """Responders and patients (strata, 3). Its efficacies are weighted once it is narrowed by `among`."""

    kind: ClassVar[str] = "Test"
    takes_zero_means: ClassVar[bool] = True

    responders: Array
    patients: Array
    method: str
    #: Whether the tests against placebo are Fisher's.
    fisher: bool = False
    #: The arms that take part; None for a description of each arm on its own.
    arms: tuple[bool, ...] | None = None

    def among(self, arms: Mask) -> Self:
        if self.arms is not None:
            return self
        kept = (self.patients[:, arms] > 0).all(axis=1)
        # An arm that takes no part gets one patient, who has no weight in any contrast.
        counts = np.where(arms, self.responders[kept], 0.0), np.where(arms, self.patients[kept], 1.0)
        return replace(self, responders=counts[0], patients=counts[1], arms=tuple(arms.tolist()))

    def check(self, hypothesis: Hypothesis) -> None:
        if self.method == MANTEL_HAENSZEL and hypothesis.measure.denominator is not None:
            raise ValueError(
                f"{option('method', self.method)} tests differences only. For the {hypothesis.measure.name}, use "
                f"{option('method', SCORE)}."
            )
        sizes = self.patients[(self.patients[:, hypothesis.measure.arms] > 0).all(axis=1)].sum(axis=1)
        if not len(sizes):
            raise ValueError("No stratum has all three arms, as retention needs. Use fewer strata, or a margin.")
        if hypothesis.measure.arms.all() and len(sizes) > 1 and sizes.mean() < _FEWEST_FOR_RETENTION:
            warn(
                f"The strata have {sizes.mean():.1f} patients on average. The retention test fits two rates in each, "
                "and its level of 2.5% then rises to between 3% and 4%. Consider merging small strata."
            )

    @cached_property
    def _shares(self) -> Array:
        """Each stratum's share of each arm's estimate."""
        if self.arms is None:
            return self.patients / self.patients.sum(axis=0)
        weights = 1 / ((1 / self.patients) @ np.array(self.arms))
        return (weights / weights.sum())[:, None]

    @cached_property
    def _rates(self) -> Array:
        return self.responders / np.maximum(self.patients, 1)

    @cached_property
    def means(self) -> Array:
        if self.arms is None:
            return self.responders.sum(axis=0) / self.patients.sum(axis=0)
        return (self._shares * self._rates).sum(axis=0)

    @property
    def events(self) -> Array:
        return np.minimum(self.responders.sum(axis=0), (self.patients - self.responders).sum(axis=0))

    @property
    def has_plain_variance(self) -> bool:
        return False

    @property
    def score_option(self) -> tuple[str, str]:
        return "method", SCORE

    def score_version(self) -> Evidence | None:
        return None if self.method == SCORE else replace(self, method=SCORE)

    def _sato(self) -> float:
        """Return the variance of the weighted difference of two arms."""
        (x1, x2), (n1, n2) = (counts[:, list(self.arms or ())].T for counts in (self.responders, self.patients))
        size, (first, second) = n1 + n2, self.means[list(self.arms or ())]
        p = (n1**2 * x2 - n2**2 * x1 + n1 * n2 * (n2 - n1) / 2) / size**2
        q = (x1 * (n2 - x2) + x2 * (n1 - x1)) / (2 * size)
        return max(float(((first - second) * p.sum() + q.sum()) / (n1 * n2 / size).sum() ** 2), 0.0)

    def spread(self, contrast: Array) -> Spread:
        if self.arms is None:
            return Spread(contrast**2 @ (self.means * (1 - self.means) / self.patients.sum(axis=0)), None)
        if self.method == MANTEL_HAENSZEL and sum(self.arms) == 2:
            return Spread(np.full(contrast.shape[:-1], self._sato()), None)
        return Spread(
            contrast**2 @ (self._shares**2 * self._rates * (1 - self._rates) / self.patients).sum(axis=0), None
        )

    def _null_variance(self, contrast: Array, offset: Array) -> Array:
        """Fit every stratum on the boundary of every contrast (rows, 3), in one batch."""
        rows, strata = len(contrast), len(self.patients)
        n, c = np.tile(self.patients, (rows, 1)), contrast.repeat(strata, axis=0)
        (rates,) = _PROPORTIONS.fit_boundary(Stats(n, np.tile(self._rates, (rows, 1))), c, offset.repeat(strata))
        size = self.patients @ np.array(self.arms)
        return total(c**2 * rates * (1 - rates) / n).reshape(rows, strata) @ (
            self._shares[:, 0] ** 2 * size / (size - 1)
        )

    def test(self, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
        shape = contrast.shape[:-1]
        c, bound = contrast.reshape(-1, 3), np.broadcast_to(offset, shape).ravel()
        if self.arms is None:
            return self.among(np.abs(c).sum(axis=0) > 0).test(contrast, offset)
        shift = _PROPORTIONS.corrections(c, self.patients[0])[0] if self.method == YATES else 0.0
        with np.errstate(all="ignore"):
            variance = self._null_variance(c, bound) if self.method == SCORE else self.spread(c).variance
            # Without any variance and any effect, as when nobody responds, the data favour neither side.
            statistic = np.nan_to_num(studentise(c, self.means, bound - shift, variance), posinf=np.inf, neginf=-np.inf)
        # No rates reach an offset beyond these, so an interval ends there.
        statistic[bound > total(np.maximum(c, 0))], statistic[bound < total(np.minimum(c, 0))] = -np.inf, np.inf
        return lower_tail(statistic.reshape(shape), None)

    def test_step(self, contrast: Array, offset: float) -> OneSidedTest:
        is_pair = offset == 0 and sum(self.arms or ()) == 2 and total(contrast) == 0
        if is_pair and self.fisher and contrast[2]:
            counts = (tuple(x[0, contrast != 0].astype(int).tolist()) for x in (self.responders, self.patients))
            half = two_sided_p_value(*counts) / 2
            ahead = contrast @ self.means < 0
            return OneSidedTest(
                scipy.special.ndtri(half) * (1 if ahead else -1), np.array(half if ahead else 1 - half), None
            )
        # The score test of no difference is that of Cochran, Mantel and Haenszel.
        return (replace(self, method=SCORE) if is_pair and self.method == MANTEL_HAENSZEL else self).test(
            contrast, offset
        )


#: Tables this nearly as likely as the observed one count as tied with it, as in R.
_TIED = 1e-7


def two_sided_p_value(responders: tuple[int, int], patients: tuple[int, int]) -> float:
    """Sum the chances of the tables with these margins that are no likelier than this one."""
    (first, second), found = patients, sum(responders)
    centre, reach = found * first // (first + second), int(40 * (np.sqrt(min(first, second, found)) + 1))
    low, high = max(0, found - second, centre - reach), min(first, found, centre + reach)
    tables = np.append(np.arange(low, high + 1.0), responders[0])
    cells = (tables, first - tables, found - tables, second - found + tables)
    log_mass = -np.sum([scipy.special.gammaln(cell + 1) for cell in cells], axis=0)
    mass = np.exp(log_mass - log_mass.max())
    return min(float(mass[:-1][mass[:-1] <= mass[-1] * (1 + _TIED)].sum() / mass[:-1].sum()), 1.0)
