"""Confidence limits by inverting a test, and the pairwise comparisons."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import listing, warn
from ..inputs.arguments.options import Setting
from ..inputs.arguments.scalars import probability
from ..numerics.arrays import (
    EXPERIMENT_VS_PLACEBO,
    EXPERIMENT_VS_REFERENCE,
    REFERENCE_VS_PLACEBO,
    Array,
    combine,
    retention_contrast,
)
from ..numerics.roots import solve
from ..views.summary import WRONG_DIRECTION, Findings, Interval
from .evidence import Evidence

_PAIRS = {
    "experiment - placebo": EXPERIMENT_VS_PLACEBO,
    "reference - placebo": REFERENCE_VS_PLACEBO,
    "experiment - reference": EXPERIMENT_VS_REFERENCE,
}
_SIDES = np.array([-1.0, 1.0])
# Distances from the estimate, in rough standard errors, at which the test is tried first.
_STEPS = np.concatenate(([0.0], np.geomspace(0.5, 32, 19), [1e2, 1e3]))
_FAR_STEPS = np.concatenate((_STEPS, [1e5, 1e8, 1e12]))


def _invert(
    p_value: Callable[[Array, Array], Array],
    centre: float,
    unit: float,
    anchor: float,
    tail: float,
    steps: Array,
) -> tuple[Array, bool]:
    """Walk out from `centre` to where `p_value(point, side)` falls below `tail`, on both sides.

    Restricted variances and permutations can make a p-value rise again. The walk never stops short of an
    `anchor` that is not rejected, nor passes one that is, so the limits agree with the anchor's own test.
    Also returns whether points that are not rejected were seen beyond a rejected one.
    """

    def rejection(distance: Array, side: Array) -> Array:
        p = p_value(centre + side * distance, side)
        return np.where(p == tail, -1e-300, np.nan_to_num(tail - p, nan=-1.0))

    to_anchor = np.maximum(_SIDES * (anchor - centre), 0.0)
    distances = np.sort(np.column_stack((np.tile(unit * steps, (2, 1)), to_anchor)), axis=1)
    rejected = rejection(distances.ravel(), _SIDES.repeat(distances.shape[1])).reshape(distances.shape) > 0
    rejected &= distances > 0
    gaps = bool((rejected[:, :-1] & ~rejected[:, 1:]).any())
    anchor_kept = (~rejected & (distances == to_anchor[:, None])).any(axis=1)
    rejected &= distances > (to_anchor * anchor_kept)[:, None]

    reach = np.full(2, np.inf)
    sides = np.flatnonzero(rejected.any(axis=1))
    if len(sides):
        first = rejected[sides].argmax(axis=1)
        low, high = distances[sides, first - 1], distances[sides, first]
        with np.errstate(all="ignore"):
            reach[sides] = solve(rejection, low, high, (low + high) / 2, np.full(len(sides), unit), _SIDES[sides])
    return centre + _SIDES * reach, gaps


def _tail(level: object) -> float:
    return float(f"{(1 - probability('level', level)) / 2:.12g}")  # 0.025, not 0.025000000000000022


@dataclass(frozen=True, eq=False)
class Inversion:
    """The `Inference` behind every `HTest`."""

    evidence: Evidence
    setting: Setting
    margin: float

    @property
    def scale(self) -> str:
        return self.setting.model.scale

    @property
    def reverses(self) -> bool:
        return self.setting.model.reverses

    def _effect(self, contrast: Array) -> float:
        with np.errstate(all="ignore"):
            return float(combine(contrast, self.setting.model.efficacy(self.evidence.stats.mean)))

    def _ratio(self) -> float:
        reference = self._effect(REFERENCE_VS_PLACEBO)
        return self._effect(EXPERIMENT_VS_PLACEBO) / reference if reference else np.nan

    def _rough_error(self, evidence: Evidence, contrast: Array) -> float:
        """Read a standard error off T at a small offset, which any kind of evidence can give."""
        effect = self._effect(contrast)
        size = max(abs(self._effect(pair)) for pair in _PAIRS.values())
        step = 1e-4 * (size or float(np.abs(evidence.stats.mean).max()) or 1.0)
        statistic = abs(float(evidence.test(contrast, effect + step).statistic))
        return step / statistic if 0 < statistic < np.inf else step

    def retention(self) -> float:
        ratio = self._ratio()
        if np.isnan(ratio):
            warn("The retention is undefined: reference and placebo have the same estimate.")
        return ratio

    def interval(self, level: float) -> Interval:
        return self._interval(self.evidence.prepared(), _tail(level))

    def _interval(self, evidence: Evidence, tail: float) -> Interval:
        # As the margin goes to ±∞, the test becomes that of the reference against placebo.
        effect = self._effect(REFERENCE_VS_PLACEBO)
        towards = -np.sign(effect)
        p_value = float(evidence.test(towards * REFERENCE_VS_PLACEBO).p_value) if effect else 1.0
        if not p_value < tail:
            return Interval(
                -np.inf,
                np.inf,
                f"The confidence set for the retention is unbounded: the reference does not clearly beat "
                f"placebo at the one-sided level {tail:g}, so its effect may be zero.",
            )

        def at_margin(margin: Array, side: Array) -> Array:
            return evidence.test(retention_contrast(margin) * (-side * towards)[:, None]).p_value

        ratio = self._ratio()
        errors = [self._rough_error(evidence, pair) for pair in (EXPERIMENT_VS_PLACEBO, REFERENCE_VS_PLACEBO)]
        unit = float(np.hypot(errors[0], ratio * errors[1])) / abs(effect)
        (low, high), gaps = _invert(at_margin, ratio, unit, self.margin, tail, _FAR_STEPS)
        caution = None
        if self.setting.sign * effect > 0:
            caution = WRONG_DIRECTION
        elif not np.isfinite(high - low):
            caution = "The confidence set for the retention is unbounded: the reference only just beats placebo."
        elif gaps:
            caution = (
                "The margins that this test does not reject form more than one interval, as can happen with "
                "small arms. The limits are the ones that agree with the test at Delta."
            )
        return Interval(float(low), float(high), caution)

    def comparisons(self, level: float) -> pd.DataFrame:
        tail, evidence = _tail(level), self.evidence.prepared()
        rows = []
        for pair in _PAIRS.values():

            def at_offset(offset: Array, side: Array, pair: Array = pair) -> Array:
                return evidence.test(side[:, None] * pair, side * offset).p_value

            effect = self._effect(pair)
            (low, high), _ = _invert(at_offset, effect, self._rough_error(evidence, pair), 0.0, tail, _STEPS)
            statistic, p_value, df = evidence.test(self.setting.sign * pair)
            rows.append((effect, low, high, float(statistic), float(p_value), None if df is None else float(df)))
        columns = ["estimate", "low", "high", "statistic", "p_value", "df"]
        table = pd.DataFrame(rows, index=pd.Index(list(_PAIRS), name="comparison"), columns=columns)
        if table["statistic"].isna().any():
            names = listing(table.index[table["statistic"].isna()])
            warn(f"T and the p-value are undefined for {names}: the arms are equal and have no variance.")
        unbounded = np.isinf(table["high"] - table["low"])
        if unbounded.any():
            warn(
                f"The interval is unbounded for {listing(table.index[unbounded])}: this test rejects no difference, "
                "however large, as happens with RML and few events or with few permutations."
            )
        return table if df is not None else table.drop(columns="df")

    def findings(self, sig_level: float) -> Findings:
        sig_level = probability("sig_level", sig_level)
        if sig_level >= 0.5:
            raise ValueError(f"sig_level is one-sided and must be below 0.5; found {sig_level:g}.")
        evidence = self.evidence.prepared()
        statistic, p_value, _ = evidence.test(self.setting.sign * REFERENCE_VS_PLACEBO)
        interval = self._interval(evidence, sig_level)
        return Findings(sig_level, self._ratio(), interval, float(statistic), float(p_value))
