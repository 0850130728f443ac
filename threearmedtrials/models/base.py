"""The protocol that every endpoint model follows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ..numerics.arrays import Array, Index, combine, total
from .count_tables import CountTable

#: One array (..., arms) for each entry of `Model.parameters`. The first is the arm's mean.
Params = tuple[Array, ...]
OutcomeKind = Literal["real", "binary", "count", "survival", "lognormal"]

MAX_MAGNITUDE = 1e100


class Parameter(NamedTuple):
    """A planning parameter: its column name, its range, and R's printed labels (one if shared by the arms)."""

    name: str
    labels: tuple[str, ...]
    low: float = 0.0
    high: float = MAX_MAGNITUDE
    closed: Literal["neither", "high", "both"] = "high"


class Ratio(NamedTuple):
    """A difference in λ that is `per_log` times the logarithm of a named ratio."""

    name: str
    per_log: float = 1.0

    def of(self, difference: Array | float) -> Array:
        """Turn a difference in λ into the ratio."""
        with np.errstate(over="ignore"):
            return np.exp(np.divide(difference, self.per_log))


class Stats(NamedTuple):
    """Sufficient statistics of a batch of trials: arrays (..., arms), or (arms,) if all trials share them."""

    n: Array
    #: The estimate on the data's scale.
    mean: Array
    #: The model's second statistic per arm, if it has one.
    second: Array | None = None
    counts: CountTable | None = None

    def take(self, rows: Index) -> Stats:
        """Pick trials by their position in the flattened batch."""

        def pick(x: Array) -> Array:
            return x[None].repeat(len(rows), axis=0) if x.ndim == 1 else x.reshape(-1, x.shape[-1]).take(rows, axis=0)

        return Stats(
            pick(self.n),
            pick(self.mean),
            None if self.second is None else pick(self.second),
            None if self.counts is None else self.counts.take(rows),
        )


@dataclass(frozen=True)
class Model(ABC):
    """An endpoint's distribution. Testing, power, allocation and simulation know only this interface."""

    name: ClassVar[str | None]
    outcome: ClassVar[OutcomeKind]
    parameters: ClassVar[tuple[Parameter, ...]]
    #: The public options that apply to this model.
    options: ClassVar[tuple[str, ...]] = ()
    #: The columns of a published summary, beside `n`, that determine the test; empty if none do.
    summary_columns: ClassVar[tuple[str, ...]] = ()
    #: The regression that adjusts for covariates, if there is one.
    regression: ClassVar[str | None] = None
    #: The assumption behind the level of the unadjusted test, such as "dispersion", if the data can check it.
    assumption: ClassVar[str | None] = None
    #: The endpoint in words.
    endpoint: ClassVar[str] = ""
    #: Whether the statistic is referred to a t distribution.
    student: ClassVar[bool] = False

    #: Whether the variance is estimated on the null boundary (RML).
    restricted: bool = False
    #: Whether all arms share one estimated variance.
    pooled: bool = False
    #: The small-sample correction of a test for proportions, if it has one.
    correction: Literal["yates", "miettinen-nurminen"] | None = None

    @abstractmethod
    def summarise(self, arms: Sequence[Array]) -> Stats:
        """Reduce a sample of each arm, with patients on the last axis, to sufficient statistics."""

    @abstractmethod
    def variance(self, params: Params) -> Array:
        """Return v, the variance per patient of each arm's estimated efficacy."""

    @abstractmethod
    def draw(self, arm: Sequence[float], shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Draw outcomes (trials, patients) of one arm with the given parameters."""

    def efficacy(self, mean: Array) -> Array:
        """Return λ, the scale on which arms are compared."""
        return mean

    def efficacy_slope(self, mean: Array) -> Array:
        """Return the derivative of `efficacy`."""
        return np.ones_like(mean)

    def fit(self, stats: Stats) -> Params:
        """Estimate the parameters without restriction."""
        return (stats.mean,) if stats.second is None else (stats.mean, stats.second)

    def fit_boundary(self, stats: Stats, contrast: Array, offset: Array) -> Params:
        """Maximise the likelihood on Σ c·λ = offset, from either side, for a flat batch."""
        # Negating the contrast and the offset keeps the boundary, and puts every estimate at or below it.
        side = np.where(combine(contrast, self.efficacy(stats.mean)) > offset, -1.0, 1.0)
        return self._raise_to_boundary(stats, contrast * side[:, None], offset * side)

    def _raise_to_boundary(self, stats: Stats, contrast: Array, offset: Array) -> Params:
        """Return the fit of `fit_boundary`, given that Σ c·λ̂ ≤ offset. Only models that offer RML define it."""
        raise TypeError(f"the {self.name} model has no restricted fit")

    def corrections(self, contrast: Array, n: Array) -> tuple[Array, Array]:
        """Return the shift of the estimated contrast and the factor on its variance that the `correction` makes."""
        shift = total(np.abs(contrast) / (2 * n))  # Yates: half an event in each arm
        if self.correction == "yates":
            return shift, np.ones_like(shift)
        patients = total(n * (contrast != 0))  # Miettinen–Nurminen: N / (N − 1), over the arms in the contrast
        return 0 * shift, patients / (patients - 1)

    def degrees_of_freedom(self, n: Array, terms: Array) -> Array | None:
        """Return the degrees of freedom of a t test, given each arm's variance term c²v/n; None for a z test."""
        return None

    def expected(self, params: Params, n: Array) -> Stats:
        """Return the statistics that arms of size `n` have on average."""
        return Stats(n, params[0], params[1] if len(params) > 1 else None)

    def simulate(self, params: Params, n: Index, trials: int, rng: np.random.Generator) -> Stats:
        """Draw the statistics of many trials. Models override this where they can skip the patients."""
        return self.summarise(
            [self.draw([p[k] for p in params], (trials, n[k]), rng) for k in range(3)],
        )

    def draws_per_trial(self, n: Index) -> int:
        """Return roughly how many numbers `simulate` holds for each trial."""
        return 3 * len(self.parameters)

    def from_summary(self, n: Array, *columns: Array) -> Stats:
        """Build statistics from the `summary_columns`. The default reads a total per arm."""
        return Stats(n, columns[0] / n)

    def events_per_patient(self, mean: Array, second: Array | None = None) -> Array:
        """Return the events per patient, or the non-events if those are rarer; infinity for outcomes without events."""
        if self.outcome == "binary":
            return np.minimum(mean, 1 - mean)
        if self.outcome == "survival" and second is not None:
            return second
        return mean if self.outcome == "count" else np.full_like(mean, np.inf)

    def why_undefined(self, stats: Stats, arm: int) -> str:
        """Say why one trial's arm has no finite λ or v, and what would work."""
        return "has no finite estimate"

    @property
    def shares_parameter(self) -> bool:
        """Whether all arms have one variance or shape, so that each arm informs the comparisons of the others."""
        return self.pooled

    @property
    def scale(self) -> str:
        """The efficacy scale in words."""
        return "mean"

    @property
    def reverses(self) -> bool:
        """Whether λ falls as the outcome rises."""
        return False

    @property
    def ratio(self) -> Ratio | None:
        """The ratio whose logarithm is a difference in λ, such as the odds ratio; None if there is none."""
        return None

    @property
    def can_be_undefined(self) -> bool:
        """Whether valid data can leave an arm without a finite λ or v."""
        return not self.linear

    @property
    def linear(self) -> bool:
        """Whether λ is a multiple of the mean."""
        return self.ratio is None


def per_arm(values: Sequence[Array]) -> Array:
    """Put one value or batch for each arm on the last axis."""
    stacked = np.array(values, dtype=float)
    return stacked.transpose(*range(1, stacked.ndim), 0)


def sizes_and_means(arms: Sequence[Array]) -> tuple[Array, Array]:
    """Return the size and the mean of each arm."""
    n = np.array([arm.shape[-1] for arm in arms], dtype=float)
    return n, per_arm([np.add.reduce(arm, axis=-1) for arm in arms]) / n
