"""The identity and logit scales for a probability, each with its restricted fit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit

from .arrays import Array
from .roots import newton


@dataclass(frozen=True)
class Link(ABC):
    """A rising function h of a probability."""

    name: ClassVar[str]
    scale: ClassVar[str]

    @abstractmethod
    def value(self, p: Array) -> Array:
        """Return h(p)."""

    @abstractmethod
    def variance(self, p: Array) -> Array:
        """Return h′(p)² p (1 − p)."""

    @abstractmethod
    def restrict(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        """Move the proportions `p` (3, rows) to the binomial likelihood's maximum on Σ c·h(p) = offset.

        The sum starts at or below the offset. With a Lagrange multiplier t ≥ 0, each arm's new value q
        solves q − p = (t·c/n) q (1 − q) h′(q), and the sum rises with t.
        """


@dataclass(frozen=True)
class Identity(Link):
    """h(p) = p."""

    name = "identity"
    scale = "proportion"

    def value(self, p: Array) -> Array:
        return p

    def variance(self, p: Array) -> Array:
        return p * (1 - p)

    def restrict(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        # Mirroring the falling arms makes every arm rise, so one stable form of the quadratic serves all.
        weight = np.abs(c)
        gap = np.where(c < 0, p, 1 - p)
        room = 0.5 * weight.sum(axis=0) - offset

        def shrunk(t: Array, gap: Array, pull: Array) -> tuple[Array, Array]:
            tau = t * pull
            root = np.sqrt((1 - tau) ** 2 + 4 * tau * (1 - gap))
            return 2 * gap / (1 + tau + root), root

        def excess(t: Array, gap: Array, pull: Array, weight: Array, room: Array) -> tuple[Array, Array]:
            q, root = shrunk(t, gap, pull)
            part = weight * q
            return room - part.sum(axis=0), (part * pull * (1 - q) / root).sum(axis=0)

        pull, zero = weight / n, np.zeros_like(offset)
        # q ≤ 1/τ in every arm, which bounds t. An offset out of reach sends the arms to 0 and 1.
        high = np.where(room > 0, n.sum(axis=0) / room, 0.0)
        t = newton(excess, zero, high, zero, 1e-3 / pull.max(axis=0), gap, pull, weight, room)
        q = np.where(room > 0, np.minimum(shrunk(t, gap, pull)[0], 1.0), 0.0)
        return np.where(c < 0, q, 1 - q)


@dataclass(frozen=True)
class Logit(Link):
    """h(p) = log(p / (1 − p))."""

    name = "logit"
    scale = "log odds"

    def value(self, p: Array) -> Array:
        return np.log(p / (1 - p))

    def variance(self, p: Array) -> Array:
        return 1 / (p * (1 - p))

    def restrict(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        def excess(t: Array, p: Array, pull: Array, c: Array, offset: Array) -> tuple[Array, Array]:
            q = p + t * pull
            rest = 1 - q
            return (c * np.log(q / rest)).sum(axis=0) - offset, (c * pull / (q * rest)).sum(axis=0)

        pull, zero = c / n, np.zeros_like(offset)
        reach = np.where(c > 0, 1 - p, p) / np.abs(pull)
        high = reach.min(axis=0)
        q = p + newton(excess, zero, high, zero, 1e-3 * high, p, pull, c, offset) * pull
        # An arm driven close to 0 or 1 has lost digits in that sum; the constraint gives them back.
        (rows,) = ((q * (1 - q)).min(axis=0) < 1e-4).nonzero()
        if len(rows):
            nearest = np.arange(3)[:, None] == reach[:, rows].argmin(axis=0)
            rest = np.where(nearest, 0.0, c[:, rows] * self.value(q[:, rows])).sum(axis=0)
            q[:, rows] = np.where(nearest, expit((offset[rows] - rest) / c[:, rows]), q[:, rows])
        return q


LINKS: dict[str, Link] = {link.name: link for link in (Identity(), Logit())}
