"""The tests of Miettinen and Nurminen (1985), of Mantel and Haenszel with Sato's (1989) variance, and of Yates."""

from collections.abc import Sequence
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
_METHODS_IN_WORDS = {
    SCORE: "Shares are compared by the score test of Miettinen and Nurminen (1985), with Mantel–Haenszel weights for "
    "any strata.",
    MANTEL_HAENSZEL: "Differences are weighted as by Mantel and Haenszel, with the variance of Sato (1989). Tests of "
    "no difference are Cochran–Mantel–Haenszel tests.",
    YATES: "Shares are compared by Wald tests with the continuity correction of Yates (1934).",
}


def merged_columns(table: Array, arms: Sequence[int]) -> Array:
    """Add several arms' counts (strata, arms) up, in the column of the first of them."""
    merged = table.copy()
    merged[:, arms[0]] = table[:, list(arms)].sum(axis=1)
    return merged


@dataclass(frozen=True, eq=False)
class ResponderEvidence(Evidence):
    """Responders and patients (strata, arms). Its efficacies are weighted once it is narrowed by `among`."""

    kind: ClassVar[str] = "Test"
    takes_zero_means: ClassVar[bool] = True

    responders: Array
    patients: Array
    method: str
    #: Whether the tests against placebo are Fisher's.
    fisher: bool = False
    #: Marks the arms that take part; None for a description of each arm on its own.
    arms: tuple[bool, ...] | None = None
    #: The position of placebo, if there is one.
    placebo: int | None = 2

    @property
    def methods(self) -> str:
        fisher = " Against placebo, the p-values alone are from Fisher's exact test." if self.fisher else ""
        return _METHODS_IN_WORDS[self.method] + fisher

    def among(self, arms: Mask) -> Self:
        return self if self.arms == (marks := tuple(arms.tolist())) else replace(self, arms=marks)

    def grouped(self, arms: Sequence[int]) -> tuple[Self, Array]:
        """Merge the arms' patients."""
        counts = (merged_columns(table, arms) for table in (self.responders, self.patients))
        return replace(self, responders=next(counts), patients=next(counts)), np.eye(self.n_arms)[arms[0]]

    def check(self, hypothesis: Hypothesis) -> None:
        if self.method == MANTEL_HAENSZEL and hypothesis.measure.denominator is not None:
            raise ValueError(
                f"{option('method', self.method)} tests differences only. For the {hypothesis.measure.name}, use "
                f"{option('method', SCORE)}."
            )
        sizes = self.among(hypothesis.measure.arms)._counts[1].sum(axis=1)
        if not len(sizes):
            raise ValueError(f"No stratum has all the arms that the {hypothesis.measure.name} needs. Use fewer strata.")
        if hypothesis.kind == "retention" and len(sizes) > 1 and sizes.mean() < _FEWEST_FOR_RETENTION:
            warn(
                f"The strata have {sizes.mean():.1f} patients on average. The retention test fits two rates in each, "
                "and its level of 2.5% then rises to between 3% and 4%. Consider merging small strata."
            )

    @cached_property
    def _taking_part(self) -> Mask:
        return np.array(self.arms)

    @cached_property
    def _counts(self) -> tuple[Array, Array]:
        """The responders and patients of the arms that take part, in the strata that have them all."""
        responders, patients = self.responders[:, self._taking_part], self.patients[:, self._taking_part]
        complete = (patients > 0).all(axis=1)
        return responders[complete], patients[complete]

    @cached_property
    def _weights(self) -> Array:
        """Mantel and Haenszel's weight of each stratum, 1 / Σ (1/n), scaled to sum to 1."""
        weights = 1 / (1 / self._counts[1]).sum(axis=1)
        return weights / weights.sum()

    @cached_property
    def _rates(self) -> Array:
        return np.divide(*self._counts)

    @cached_property
    def means(self) -> Array:
        means = self.responders.sum(axis=0) / self.patients.sum(axis=0)
        if self.arms is not None:
            means[self._taking_part] = self._weights @ self._rates
        return means

    @property
    def events(self) -> Array:
        return np.minimum(self.responders.sum(axis=0), (self.patients - self.responders).sum(axis=0))

    @property
    def has_plain_variance(self) -> bool:
        return False

    @property
    def score_option(self) -> tuple[str, str]:
        return "method", SCORE

    def second_opinion(self) -> Evidence | None:
        return None if self.method == SCORE else replace(self, method=SCORE)

    def _sato(self) -> float:
        """Return Sato's variance of the weighted difference d of two arms: (d·ΣP + ΣQ) / (Σ weights)²."""
        (x1, x2), (n1, n2) = (counts.T for counts in self._counts)
        size, (first, second) = n1 + n2, self.means[self._taking_part]
        p = (n1**2 * x2 - n2**2 * x1 + n1 * n2 * (n2 - n1) / 2) / size**2
        q = (x1 * (n2 - x2) + x2 * (n1 - x1)) / (2 * size)
        return max(float(((first - second) * p.sum() + q.sum()) / (n1 * n2 / size).sum() ** 2), 0.0)

    def spread(self, contrast: Array) -> Spread:
        if self.arms is None:
            return Spread(contrast**2 @ (self.means * (1 - self.means) / self.patients.sum(axis=0)), None)
        if self.method == MANTEL_HAENSZEL and sum(self.arms) == 2:
            return Spread(np.full(contrast.shape[:-1], self._sato()), None)
        variances = self._weights**2 @ (self._rates * (1 - self._rates) / self._counts[1])
        return Spread(contrast[..., self._taking_part] ** 2 @ variances, None)

    def _null_variance(self, contrast: Array, offset: Array) -> Array:
        """Return the variance under the null of each contrast (rows, arms that take part), fitting each stratum."""
        patients = self._counts[1]
        rows, strata = len(contrast), len(patients)
        n, c = np.tile(patients, (rows, 1)), contrast.repeat(strata, axis=0)
        (rates,) = _PROPORTIONS.fit_boundary(Stats(n, np.tile(self._rates, (rows, 1))), c, offset.repeat(strata))
        by_stratum = total(c**2 * rates * (1 - rates) / n).reshape(rows, strata)
        size = patients.sum(axis=1)
        return by_stratum @ (self._weights**2 * size / (size - 1))  # with Miettinen and Nurminen's N / (N − 1)

    def test(self, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
        shape = contrast.shape[:-1]
        contrasts, bound = contrast.reshape(-1, contrast.shape[-1]), np.broadcast_to(offset, shape).ravel()
        if self.arms is None:
            return self.among(np.abs(contrasts).sum(axis=0) > 0).test(contrast, offset)
        c = contrasts[:, self._taking_part]
        shift = _PROPORTIONS.corrections(c, self._counts[1][0])[0] if self.method == YATES else 0.0
        with np.errstate(all="ignore"):
            variance = self._null_variance(c, bound) if self.method == SCORE else self.spread(contrasts).variance
            statistic = studentise(c, self.means[self._taking_part], bound - shift, variance)
        # Without any variance and any effect, as when nobody responds, the data favour neither side.
        statistic = np.nan_to_num(statistic, posinf=np.inf, neginf=-np.inf)
        # No rates reach an offset beyond these, so an interval ends there.
        statistic[bound > total(np.maximum(c, 0))], statistic[bound < total(np.minimum(c, 0))] = -np.inf, np.inf
        return lower_tail(statistic.reshape(shape), None)

    def _fisher_test(self, contrast: Array) -> OneSidedTest:
        """Halve Fisher's two-sided p-value, on the side that the data favour."""
        responders, patients = (tuple(counts[0].astype(int).tolist()) for counts in self._counts)
        half = two_sided_p_value(responders, patients) / 2
        if contrast @ self.means < 0:
            return OneSidedTest(scipy.special.ndtri(half), np.array(half), None)
        return OneSidedTest(-scipy.special.ndtri(half), np.array(1 - half), None)

    def test_step(self, contrast: Array, offset: float) -> OneSidedTest:
        is_of_no_difference = offset == 0 and sum(self.arms or ()) == 2 and total(contrast) == 0
        if is_of_no_difference and self.fisher and contrast[self.placebo]:
            return self._fisher_test(contrast)
        if is_of_no_difference and self.method == MANTEL_HAENSZEL:  # Cochran, Mantel and Haenszel's is the score test
            return replace(self, method=SCORE).test(contrast, offset)
        return self.test(contrast, offset)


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
