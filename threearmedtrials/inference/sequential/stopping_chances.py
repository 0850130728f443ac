"""The chance of each course that a trial can take under `rule`, by quadrature.

All bounds here are centred: each is the value that the standardised estimate must exceed.

For planning, the cumulative estimates are jointly normal, and a bound is carried to the estimate's scale by the test's
own power formula, so one look gives the power of `power_RET`. Gauss–Legendre quadrature moves the density of the
running trials from look to look. A design's bounds are those of the stated fractions, before sizes are rounded.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...numerics.arrays import Array
from ...numerics.normal import both_below, density, legendre, resolving
from .rule import Bounds

_REACH = 6.5
_MOST_NODES = 400


class StoppingChances(NamedTuple):
    """Chances at each look, which is the last axis."""

    #: The trial ends there with both tests shown.
    success: Array
    #: It goes on with the gate still open, or with the gate shown.
    gate_open: Array
    gate_shown: Array


def _after_step(a: Array, mass: Array, step: float, onto: tuple[Array, Array]) -> tuple[Array, Array]:
    """Carry the mass of the gate's score A through one normal increment, onto new quadrature nodes and weights."""
    nodes, weights = onto
    return nodes, (weights[:, None] * density(nodes[:, None] - a, step)) @ mass


def chances_in_proportion(fractions: Array, rho: float, bounds: Bounds) -> StoppingChances:
    """Return the stopping chances for any number of looks, at which the arms keep their proportions.

    The gate's and the main test's scores are Brownian motions A and B = ρA + sW, with W independent of A. While the
    gate is open the density of (A, W) is carried along; once it is shown, that of B. W's step is taken in two halves
    through an even grid, on which the trapezoid rule is all but exact. That turns a sum over four axes into three sums
    over three.
    """
    roots, steps = np.sqrt(fractions), np.sqrt(np.diff(fractions, prepend=0.0))
    gate_high, main_high, gate_low, main_low = (np.clip(bound, -_REACH, _REACH) * roots for bound in bounds)
    s = float(np.sqrt(max(1 - rho**2, 1e-6)))
    found = np.zeros((3, len(roots)))
    a, w, mass = np.zeros(1), np.zeros((1, 1)), np.ones((1, 1))
    b, b_mass = np.zeros(0), np.zeros(0)
    for look, (root, step) in enumerate(zip(roots, steps, strict=True)):
        edge, half, detail = _REACH * root, step / np.sqrt(2), min(steps[look : look + 2])
        # The first half of W's step.
        grid = np.arange(-edge, edge, 0.7 * half)
        halfway = np.einsum("aw,awu->au", mass, density(w[..., None] - grid, half)) * (0.7 * half)
        fine = detail * min(1.0, s / max(abs(rho), 1e-9))
        # Success: A crosses its bound now, or did so earlier, and B is above its bound.
        beyond, crossing = _after_step(a, halfway, step, resolving(gate_high[look], edge, fine, _MOST_NODES))
        centres = rho * beyond[:, None] + s * grid
        found[0, look] = (crossing * scipy.special.ndtr((centres - main_high[look]) / (s * half))).sum()
        found[0, look] += b_mass @ scipy.special.ndtr((b - main_high[look]) / step)
        if look + 1 == len(roots):
            break

        # The paths that go on with the gate shown: B lies between its bounds.
        nodes, weights = resolving(main_low[look], main_high[look], detail * s, _MOST_NODES)
        entering = density(nodes[:, None] - centres.ravel(), s * half) @ crossing.ravel()
        b, b_mass = nodes, weights * (entering + density(nodes[:, None] - b, step) @ b_mass)
        # The paths that go on with the gate open: A lies between its bounds, and B above its futility bound.
        a, staying = _after_step(a, halfway, step, resolving(gate_low[look], gate_high[look], fine, _MOST_NODES))
        lowest = np.maximum((main_low[look] - rho * a) / s, -edge)
        w, weights = legendre(lowest, edge + np.zeros_like(a), len(resolving(-edge, edge, detail, _MOST_NODES)[0]))
        mass = weights * np.einsum("au,awu->aw", staying, density(w[..., None] - grid, half))
        found[1:, look] = mass.sum(), b_mass.sum()
    return StoppingChances(*found)


def _both_above(x: Array, y: Array, rho: Array) -> Array:
    return both_below(-x, -y, rho)


def interim_chances(first: Bounds, rho: Array) -> tuple[Array, Array, Array]:
    """Return the chances of `StoppingChances` at a first look, whose statistics have the correlation `rho`."""
    gates = np.stack((first.gate_efficacy, first.gate_efficacy, first.gate_futility))
    success, past_gate, not_futile = _both_above(
        gates, np.stack((first.main_efficacy, *[first.main_futility] * 2)), rho
    )
    return success, not_futile - past_gate, past_gate - success


def two_stage_power(correlation: Array, bounds: Bounds, nodes: int) -> Array:
    """Return the power of a batch of two-stage designs, whose arms may change their proportions.

    `correlation` (rows, 4, 4) is that of A₁, B₁, A₂, B₂: the gate's and the main test's statistics at each look.
    The nodes run over the interim statistics, and Owen's formula gives the rest.
    """
    first, last = Bounds(*(bound.clip(-_REACH, _REACH) for bound in bounds.at(0))), bounds.at(1)
    rho = correlation[:, 0, 1, None]
    s = np.sqrt(1 - rho**2)

    # The gate is shown at once: given B₁, both A₁ and B₂ must be large.
    b, weights = legendre(first.main_futility, first.main_efficacy, 2 * nodes)
    carry = correlation[:, 1, 3, None]
    rest = np.sqrt(1 - carry**2)
    partial = (correlation[:, 0, 3, None] - rho * carry) / (s * rest)
    chance = _both_above(
        (first.gate_efficacy[:, None] - rho * b) / s, (last.main_efficacy[:, None] - carry * b) / rest, partial
    )
    without_placebo = (weights * density(b, 1.0) * chance).sum(axis=1)

    # All arms go on: given A₁ and the independent part W of B₁, both A₂ and B₂ must be large.
    a, a_weights = legendre(first.gate_futility, first.gate_efficacy, nodes)
    lowest = np.maximum((first.main_futility[:, None] - rho * a) / s, -_REACH)
    w, w_weights = legendre(lowest, _REACH + np.zeros_like(a), 2 * nodes)
    on_a = correlation[:, 0, 2:]
    on_w = (correlation[:, 1, 2:] - rho * on_a) / s
    left = np.sqrt(1 - on_a**2 - on_w**2)
    partial = (correlation[:, 2, 3] - on_a.prod(axis=1) - on_w.prod(axis=1)) / left.prod(axis=1)
    gate, main = (
        (bound[:, None, None] - (on_a[:, k, None] * a)[..., None] - on_w[:, k, None, None] * w) / left[:, k, None, None]
        for k, bound in enumerate((last.gate_efficacy, last.main_efficacy))
    )
    inner = (w_weights * density(w, 1.0) * _both_above(gate, main, partial[:, None, None])).sum(axis=2)
    with_placebo = (a_weights * density(a, 1.0) * inner).sum(axis=1)
    return _both_above(first.gate_efficacy, first.main_efficacy, rho[:, 0]) + without_placebo + with_placebo


def two_stage_level(futility: Array, interim: Array, final: Array, rho: Array) -> Array:
    """Return one test's P(Z₁ > interim) + P(futility < Z₁ ≤ interim, Z₂ > final) under its null hypothesis."""
    return scipy.special.ndtr(-interim) + _both_above(futility, final, rho) - _both_above(interim, final, rho)
