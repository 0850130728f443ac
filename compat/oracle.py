"""A second, plain implementation of the statistics, which shares no code with the package.

It is slow and direct: likelihoods term by term, a general optimiser, exact fractions for permutations.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats
from scipy.special import xlogy

from .cases import SCALES, Scale

Vector = NDArray[np.float64]


def contrast(delta: float) -> Vector:
    """Return the weights of experiment, reference and placebo."""
    return np.array([1, -delta, delta - 1], dtype=float)


@dataclass(frozen=True)
class Likelihood:
    """Binary or count data as `table[arm, y]`, the number of patients with outcome y.

    A fit is four numbers: the three means and the shape, which is 0 except for "negbin".
    """

    model: str
    table: Vector
    scale: Scale = SCALES["identity"]

    @classmethod
    def of_samples(cls, model: str, samples: Sequence[Any], scale: Scale = SCALES["identity"]) -> "Likelihood":
        """Tabulate observed data."""
        arms = [np.array([x for x in sample if x is not None], dtype=int) for sample in samples]
        width = max(2, *(arm.max() + 1 for arm in arms))
        return cls(model, np.array([np.bincount(arm, minlength=width) for arm in arms], dtype=float), scale)

    @classmethod
    def expected(cls, model: str, truth: Vector, sizes: Vector, scale: Scale = SCALES["identity"]) -> "Likelihood":
        """Tabulate what arms of these sizes give on average under the fit `truth`."""
        mean, shape = truth[:3, None], truth[3]
        if model == "binary":
            law = stats.bernoulli(mean)
        else:
            law = stats.nbinom(1 / shape, 1 / (1 + shape * mean)) if shape else stats.poisson(mean)
        return cls(model, sizes[:, None] * law.pmf(np.arange(int(law.isf(1e-15).max()) + 9)), scale)

    @property
    def n(self) -> Vector:
        """The arm sizes."""
        return self.table.sum(axis=1)

    @property
    def means(self) -> Vector:
        """The arm means."""
        return self.table @ np.arange(self.table.shape[1]) / self.n

    def log(self, fit: Vector) -> float:
        """Return the log-likelihood, up to a constant."""
        mean, shape, n = fit[:3], fit[3], self.n
        events = self.table @ np.arange(self.table.shape[1])
        if self.model == "binary":
            rest = xlogy(self.table[:, 0], 1 - mean)
        elif shape == 0:
            rest = -n * mean
        else:
            rising = np.log1p(shape * np.arange(self.table.shape[1] - 1)).cumsum()
            rest = self.table[:, 1:] @ rising - (events + n / shape) * np.log1p(shape * mean)
        return float((xlogy(events, mean) + rest).sum())

    def error(self, fit: Vector, c: Vector) -> float:
        """Return the standard error of the contrast under a fit."""
        mean, shape = fit[:3], fit[3]
        v = self.scale.slope(mean) ** 2 * mean * (1 - mean) if self.model == "binary" else mean * (1 + shape * mean)
        return float(np.sqrt((c**2 * v / self.n).sum()))

    def effect(self, means: Vector, c: Vector) -> float:
        """Return the contrast of three means."""
        return float(c @ self.scale.h(means[:3]))

    def completed(self, two: Iterable[float], tied: int, c: Vector, offset: float = 0.0) -> Vector:
        """Return three means: `two`, and at position `tied` the one that puts them on the boundary."""
        values = list(two)
        means = np.array([*values[:tied], 0.5, *values[tied:]])
        terms = c * self.scale.h(means)
        others = terms[tied - 1] + terms[tied - 2]
        means[tied] = self.scale.inverse((offset - others) / c[tied])
        return means

    def best(self, c: Vector | None, offset: float = 0.0) -> Vector:
        """Maximise on the boundary of `c`, or freely for None, by Nelder–Mead from several starts."""
        tied = 0 if c is None else int(np.abs(c).argmax())

        def fit(x: Vector) -> Vector:
            two = np.sin(x[:2]) ** 2 if self.model == "binary" else x[:2] ** 2
            means = self.means if c is None else self.completed(two, tied, c, offset)
            return np.append(means, x[2] ** 2 if self.model == "negbin" else 0.0)

        def loss(x: Vector) -> float:
            point = fit(x)
            value = self.log(point)
            feasible = point.min() >= 0 and (self.model != "binary" or point.max() <= 1)
            return -value if feasible and np.isfinite(value) else 1e300

        own, middle = np.delete(self.means, tied), max(self.n @ self.means / self.n.sum(), 1e-3)
        pairs = [[middle, middle], [own[0], self.means[tied]], [self.means[tied], own[1]]]
        roots = np.sqrt(np.array(pairs) * 0.98 + 0.01)
        starts = np.arcsin(roots) if self.model == "binary" else roots
        shapes = [[0.05], [1.5]] if self.model == "negbin" else [[]]
        options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 1500}
        with np.errstate(all="ignore"):
            runs = [
                optimize.minimize(loss, [*start, *shape], method="Nelder-Mead", options=options)
                for start, shape in product(starts[: 1 if c is None else 3], shapes)
            ]
            return fit(min(runs, key=lambda run: run.fun).x)


def normal_power(arms: Vector, delta: float, sizes: Vector, level: float, pooled: bool) -> float:
    """Return the t test's power for rows of (mean, variance), in the direction of the true effect."""
    terms = contrast(delta) ** 2 * arms[:, 1] / sizes
    df = sizes.sum() - 3 if pooled else terms.sum() ** 2 / (terms**2 / (sizes - 1)).sum()
    shift = -abs(contrast(delta) @ arms[:, 0]) / np.sqrt(terms.sum())
    return float(stats.nct.cdf(stats.t.ppf(level, df), df, shift))


def design_path(shares: Vector, up_to: float) -> Vector:
    """List the designs round(x·shares) in order, as x grows."""
    exact = [Fraction(share).limit_denominator(10**6) for share in shares]
    steps = sorted({(j + Fraction(1, 2)) / w for w in exact for j in range(int(up_to * w) + 1)})
    designs = [tuple(max(2, int(x * w + Fraction(1, 2))) for w in exact) for x in steps if x <= up_to]
    return np.array(list(dict.fromkeys(designs)), dtype=float)


def permutation_counts(
    samples: Sequence[Sequence[float]], delta: float, orders: Iterable[Sequence[int]], divisors: Sequence[int] = ()
) -> tuple[int, int]:
    """Count the regroupings with T* < T, and those with T* ≤ T or undefined, in exact arithmetic.

    `divisors` replace the arm sizes under the variances of T*, to imitate ThreeArmedTrials 1.0-4.
    """
    decimals = [Fraction(str(x)) for sample in samples for x in sample]
    unit = int(np.lcm.reduce([x.denominator for x in decimals]))
    pooled, sizes = [int(x * unit) for x in decimals], [len(sample) for sample in samples]
    margin = Fraction(str(delta))

    def signed_square(order: Sequence[int], divisors: Sequence[int]) -> Fraction | float:
        effect = variance = Fraction(0)
        start = 0
        for c, n, divisor in zip((Fraction(1), -margin, margin - 1), sizes, divisors, strict=True):
            arm = [pooled[k] for k in order[start : start + n]]
            start += n
            effect += c * Fraction(sum(arm), n)
            variance += c * c * Fraction(n * sum(x * x for x in arm) - sum(arm) ** 2, n * (n - 1) * divisor)
        return effect * abs(effect) / variance if variance else float(effect) * np.inf

    observed = signed_square(range(len(pooled)), sizes)
    permuted = [signed_square(order, divisors or sizes) for order in orders]
    return sum(t < observed for t in permuted), sum(not t > observed for t in permuted)
