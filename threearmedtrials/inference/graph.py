"""The graphical procedure of Bretz, Maurer, Brannath and Posch (2009)."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Mask


class Graph(NamedTuple):
    """Each claim's share of the level, and the shares that it passes on once it is shown."""

    weights: Array
    transitions: Array

    @classmethod
    def in_order(cls, count: int) -> "Graph":
        """Return a fixed order, in which the first claim has all and each passes all to the next."""
        return cls(np.eye(count)[0], np.eye(count, k=1))

    @property
    def is_holm(self) -> bool:
        """Whether each claim passes its weight to the others in proportion to theirs."""
        others = self.weights - np.diag(self.weights)
        is_proportional = np.allclose(self.transitions * others.sum(axis=1, keepdims=True), others)
        return bool(is_proportional and self.weights.all())

    def without(self, shown: int) -> "Graph":
        """Return the graph once a claim is shown: its weight is passed on, and paths through it become direct."""
        to_it, from_it = self.transitions[:, shown], self.transitions[shown]
        left = (1 - to_it * from_it)[:, None]
        joined = self.transitions + np.outer(to_it, from_it)
        transitions = np.divide(joined, left, out=np.zeros_like(joined), where=left > 1e-15)
        np.fill_diagonal(transitions, 0)
        others = np.arange(len(self.weights)) != shown
        return Graph((self.weights + self.weights[shown] * from_it) * others, transitions * np.outer(others, others))

    def adjusted(self, p_values: Array) -> Array:
        """Return the adjusted p-values: the least level that shows each claim, or infinity if no weight reaches it."""
        graph, largest, adjusted = self, 0.0, np.full(len(p_values), np.inf)
        while graph.weights.any():
            quotients = np.divide(p_values, graph.weights, out=np.full(len(p_values), np.inf), where=graph.weights > 0)
            if np.isinf(quotients.min()):
                break
            best = int(quotients.argmin())
            adjusted[best] = largest = max(largest, quotients[best])
            graph = graph.without(best)
        return adjusted

    def weights_after(self, shown: Mask) -> Array:
        """Return the claims' weights (..., claims) once the marked ones are shown."""
        # What flows into a claim is its own weight, and its share of what flows into the shown ones. A tiny leak
        # keeps that equation solvable where shown claims pass weight only to each other.
        passed_on = shown[..., :, None] * self.transitions * (1 - 1e-13)
        system = np.eye(len(self.weights)) - np.swapaxes(passed_on, -1, -2)
        return np.linalg.solve(system, np.broadcast_to(self.weights, shown.shape)[..., None])[..., 0] * ~shown

    def reached_avoiding(self, barred: Mask) -> Mask:
        """Mark the claims that can get weight while none of the `barred` ones is shown."""
        return np.isfinite(self.adjusted(np.where(barred, np.inf, 0.0)))
