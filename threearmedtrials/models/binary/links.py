"""The identity, logit and log scales for a probability, each with its restricted fit.

A Lagrange multiplier t gives each arm in closed form: with S its total, p = (S − t·c) / n on the logit scale, and the
root of a quadratic on the identity scale. Bracketed Newton steps solve the one equation in t that is left.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from ...numerics.arrays import Array, each_arm
from ...numerics.roots import newton
from ..log_scale import restrict_log


@dataclass(frozen=True)
class Link(ABC):
    """A rising function h of a probability."""

    name: ClassVar[str]
    scale: ClassVar[str]
    #: The name of the ratio whose logarithm is a difference on this scale.
    ratio: ClassVar[str | None] = None

    @property
    def effort(self) -> int:
        """The rough cost of a restricted fit, where that of the identity, logit or log link is 1."""
        return 1

    @abstractmethod
    def value(self, p: Array) -> Array:
        """Return h(p)."""

    @abstractmethod
    def inverse(self, value: float) -> float:
        """Return the probability with this `value`. If there is none, the result is NaN or outside (0, 1)."""

    @abstractmethod
    def variance(self, p: Array) -> Array:
        """Return h′(p)² p (1 − p)."""

    @abstractmethod
    def restrict(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        """Move the proportions `p` (arms, rows) to the binomial likelihood's maximum on Σ c·h(p) = offset.

        The sum starts at or below the offset. With a Lagrange multiplier t ≥ 0, each arm's new value q
        solves q − p = (t·c/n) q (1 − q) h′(q), and the sum rises with t.
        """


def _shrunk_gap(tau: Array, gap: Array) -> tuple[Array, Array]:
    """Return the q that solves q − gap = −τ·q(1 − q), and the square root of the discriminant."""
    root = ((1 - tau) ** 2 + 4 * tau * (1 - gap)) ** 0.5
    return 2 * gap / (1 + tau + root), root


def _identity_excess(t: Array, data: Array) -> tuple[Array, Array | float]:
    """Return Σ c·p − offset at the multiplier t, and its slope."""
    value, slope = data[-1], 0.0
    for gap, pull, weight in each_arm(data, len(data) // 3):
        q, root = _shrunk_gap(t * pull, gap)
        value, slope = value - weight * q, slope + weight * q * pull * (1 - q) / root
    return value, slope


def _logit_excess(t: Array, data: Array) -> tuple[Array, Array | float]:
    """Return Σ c·logit(p) − offset at the multiplier t, and its slope."""
    value, slope = -data[-1], 0.0
    for p, pull, c in each_arm(data, len(data) // 3):
        q = p + t * pull
        rest = 1 - q
        value, slope = value + c * np.log(q / rest), slope + c * pull / (q * rest)
    return value, slope


@dataclass(frozen=True)
class Identity(Link):
    """h(p) = p."""

    name = "identity"
    scale = "proportion"

    def value(self, p: Array) -> Array:
        return p

    def inverse(self, value: float) -> float:
        return value

    def variance(self, p: Array) -> Array:
        return p * (1 - p)

    def restrict(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        # Mirroring the falling arms makes every arm rise, so one stable form of the quadratic serves all.
        weight = np.abs(c)
        gap = np.where(c < 0, p, 1 - p)  # the distance to the end, 0 or 1, towards which the arm moves
        room = np.maximum(c, 0.0).sum(axis=0) - offset  # the boundary is Σ weight·gap = room

        pull, zero = weight / n, np.zeros(len(offset))
        # q ≤ 1/τ in every arm, which bounds t. An offset out of reach sends the arms to 0 and 1.
        high = np.where(room > 0, n.sum(axis=0) / room, 0.0)
        data = np.concatenate((gap, pull, weight, [room]))
        t = newton(_identity_excess, zero, high, zero, 1e-3 / pull.max(axis=0), data)
        q = np.where(room > 0, np.minimum(_shrunk_gap(t * pull, gap)[0], 1.0), 0.0)
        return np.where(c < 0, q, 1 - q)


@dataclass(frozen=True)
class Logit(Link):
    """h(p) = log(p / (1 − p))."""

    name = "logit"
    scale = "log odds"
    ratio = "odds ratio"

    def value(self, p: Array) -> Array:
        return np.log(p / (1 - p))

    def inverse(self, value: float) -> float:
        return float(scipy.special.expit(value))

    def variance(self, p: Array) -> Array:
        return 1 / (p * (1 - p))

    def restrict(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        pull, zero = c / n, np.zeros(len(offset))
        # Here q (1 − q) h′(q) = 1, so q = p + t·c/n. The range of t ends where the first arm reaches 0 or 1.
        reach = np.where(c > 0, 1 - p, p) / np.abs(pull)
        high = reach.min(axis=0)
        t = newton(_logit_excess, zero, high, zero, 1e-3 * high, np.concatenate((p, pull, c, [offset])))
        q = p + t * pull
        # An arm driven close to 0 or 1 has lost digits in that sum; the constraint gives them back.
        (rows,) = ((q * (1 - q)).min(axis=0) < 1e-4).nonzero()
        if len(rows):
            nearest = np.arange(len(c))[:, None] == reach[:, rows].argmin(axis=0)
            rest = np.where(nearest, 0.0, c[:, rows] * self.value(q[:, rows])).sum(axis=0)
            q[:, rows] = np.where(nearest, scipy.special.expit((offset[rows] - rest) / c[:, rows]), q[:, rows])
        return q


@dataclass(frozen=True)
class Log(Link):
    """h(p) = log(p)."""

    name = "log"
    scale = "log risk"
    ratio = "risk ratio"

    def value(self, p: Array) -> Array:
        return np.log(p)

    def inverse(self, value: float) -> float:
        return float(np.exp(min(value, 1.0)))

    def variance(self, p: Array) -> Array:
        return (1 - p) / p

    def restrict(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        return restrict_log(n, p, c, offset, -1.0)


LINKS: dict[str, Link] = {link.name: link for link in (Identity(), Logit(), Log())}
