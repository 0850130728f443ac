"""The arguments that state a hypothesis become one value."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, cast

import numpy as np

from ..._errors import listing, show, warn
from ..._options import either, option
from ...inference.hypothesis import Gates, Hypothesis, Scale, fixed_difference, fixed_ratio, retention
from ...inference.permutation.evidence import NO_RATIO
from ...numerics.arrays import Array, are_zeros_and_ones
from ..labels import is_named_like_a_logarithm
from .margin import Margin
from .options import Setting
from .scalars import choice, read_delta

MarginArgument = float | Margin | None
AssaySensitivity = bool | Literal["reference", "experiment", "both"] | None


class StatedHypothesis(NamedTuple):
    """A hypothesis with its usual gates, and the one of `Delta` and `margin` that stated it."""

    hypothesis: Hypothesis
    Delta: float | None
    margin: Margin | None

    def for_planning(self, assay_sensitivity: object) -> "StatedHypothesis":
        """Apply `assay_sensitivity`. With `Delta` it is off unless asked for, as in R."""
        asked = assay_sensitivity if assay_sensitivity is not None or self.margin else False
        return StatedHypothesis(read_gates(self.hypothesis, asked), self.Delta, self.margin)

    def with_gate_level(self, level: float | None) -> "StatedHypothesis":
        """Give the tests against placebo a level of their own."""
        return self if level is None else self._replace(hypothesis=replace(self.hypothesis, gate_level=level))

    def check_units(self, endpoint: str, outcomes: Sequence[Array] = ()) -> None:
        """Object to a margin that does not suit the outcome: points for zeros and ones, or a ratio of logarithms."""
        difference = self.margin and self.margin.difference
        if difference and difference >= 1 and outcomes and all(map(are_zeros_and_ones, outcomes)):
            refuse_percentage_points(difference)
        if self.hypothesis.needs_positive_means:
            warn_of_ratio_of_logarithms(endpoint)

    def for_means(self, means: Array, scale: Scale) -> "StatedHypothesis":
        """Reverse a ratio margin if both means are negative, and refuse it if their signs differ."""
        old = self.hypothesis
        if not old.needs_positive_means or old.admits(means):
            return self
        assert self.margin is not None and self.margin.ratio is not None
        new = fixed_ratio(self.margin.ratio, scale, old.sign, self.margin.equivalence, negative=True)
        if not new.admits(means):
            raise ValueError(
                f"A ratio needs positive means, or negative ones, but experiment and reference have "
                f"{listing(means[:2])}. State the margin as a difference."
            )
        return self._replace(hypothesis=replace(new, gates=old.gates, gate_level=old.gate_level))


def read_gates(hypothesis: Hypothesis, assay_sensitivity: object) -> Hypothesis:
    """Return the hypothesis with the tests against placebo that `assay_sensitivity` names; None means the usual."""
    if assay_sensitivity is None or isinstance(assay_sensitivity, bool | np.bool_):
        return hypothesis.gated(hypothesis.usual_gates if assay_sensitivity is None or assay_sensitivity else None)
    gates = choice("assay_sensitivity", assay_sensitivity, ("reference", "experiment", "both"), unless="True or False")
    return hypothesis.gated(cast(Gates, gates))


def warn_of_ratio_of_logarithms(endpoint: str) -> None:
    """Warn of a ratio of the means of a column whose name says that it holds logarithms."""
    if is_named_like_a_logarithm(endpoint):
        warn(
            f"This is a ratio of the means of {show(endpoint)}, which seems to hold logarithms. For a ratio of "
            f"geometric means, fit the original values with {option('log', True)}.",
            undermines=True,
        )


def refuse_percentage_points(difference: float, span: float = 1.0, *, of_claim: bool = False) -> None:
    """Refuse a margin for proportions that no two arms can exceed."""
    if abs(difference) >= span:
        ratio = either("ratio()", "--ratio") if of_claim else either("Margin(ratio=1.25)", "--margin-ratio 1.25")
        raise ValueError(
            f"A margin for proportions is a fraction, less than {span:g}; found {difference:g}. If that is in "
            f"percentage points give {difference * span / 100:g}, and for a ratio give {ratio}."
        )


def _margin_hypothesis(margin: Margin, scale: Scale, sign: float, permutes: bool) -> Hypothesis:
    if margin.difference is not None:
        # A logarithm in a formula of statsmodels is the one scale of ratios on which a difference has a plain meaning.
        if scale.ratio is not None and not (scale.outcome == "lognormal" and scale.margin_doubt):
            raise ValueError(
                f"On the scale of the {scale.name}, state the margin as a {scale.ratio.name}, such as "
                f"{either('Margin(ratio=1.3)', '--margin-ratio 1.3')}. A difference could be taken for its logarithm; "
                f"found {margin.difference:g}."
            )
        refuse_percentage_points(margin.difference, scale.span)
        return fixed_difference(margin.difference, scale, sign, margin.equivalence)
    assert margin.ratio is not None
    if scale.ratio is None and not scale.linear:
        raise ValueError(
            f"A ratio has no meaning on the scale of this h. Give a difference, or use {option('h', 'log')} or "
            f"{option('h', 'logit')}."
        )
    if permutes or scale.ratio_refusal:
        raise ValueError(scale.ratio_refusal or NO_RATIO)
    return fixed_ratio(margin.ratio, scale, sign, margin.equivalence)


def state_hypothesis(
    delta: object, margin: object, scale: Scale, sign: float, *, permutes: bool = False
) -> StatedHypothesis:
    """Check that exactly one of `Delta` and `margin` is given, and that it suits the scale."""
    if margin is None:
        if delta is None:
            raise ValueError(
                f"{option('Delta')} or {option('margin')} is missing. Give the share of the effect to retain, such as "
                f"{option('Delta', 0.8)}, or a fixed margin, such as {option('margin', 2.0)}."
            )
        share = read_delta(delta)
        return StatedHypothesis(retention(share, scale, sign), share, None)
    if delta is not None:
        raise ValueError(
            f"{option('Delta')} and {option('margin')} are both given. Each states a hypothesis, so give one of them."
        )
    checked = margin if isinstance(margin, Margin) else Margin(cast(float, margin))
    hypothesis = _margin_hypothesis(checked, scale, sign, permutes)
    if scale.margin_doubt and not (checked.ratio and scale.outcome == "lognormal"):
        warn(scale.margin_doubt, undermines=True)
    return StatedHypothesis(hypothesis, None, checked)


def read_hypothesis(setting: Setting, delta: object, margin: object) -> StatedHypothesis:
    """Return the hypothesis that `Delta` or `margin` states, on the scale of the setting's model."""
    return state_hypothesis(delta, margin, Scale.of(setting.model), setting.sign, permutes=setting.permutations > 0)
