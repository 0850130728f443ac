"""One statement that a trial is to support."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from .._errors import Cautions, warn
from ..inference.analysis import Analysis
from ..inference.hypothesis import Hypothesis, retention_among, superiority
from ..inputs.arguments.bounds import Bounds, bounded_difference, bounded_ratio, read_groups
from ..inputs.arguments.hypotheses import warn_of_ratio_of_logarithms
from ..inputs.arguments.options import read_sign
from ..inputs.arguments.scalars import choice, one_sided_level, read_delta, tail_of
from ..views.claims import Finding
from ..views.document import Part, caution_parts
from ..views.hypotheses import is_in_points, words_of
from ..views.methods import method_parts
from ..views.summary import decimals_of
from .base import Reporting, Result
from .estimation import Estimation
from .statistics import Statistic, named, of_measure
from .tipping import TippingPoint

USUAL_LEVEL = 0.025
#: The other names of three comparisons.
_PAIRS = {
    "superiority": "experiment - reference",
    "experiment against placebo": "experiment - placebo",
    "reference against placebo": "reference - placebo",
}


def _one_side(hypothesis: Hypothesis, side: int) -> Hypothesis:
    """Return one of the two one-sided claims that make up equivalence."""
    bound, other = hypothesis.bounds[side], hypothesis.bounds[1 - side]
    return replace(
        hypothesis,
        kind="bounds" if side else "non-inferiority",
        main=(hypothesis.main[side],),
        bounds=(bound,),
        region=(bound, math.copysign(math.inf, other - bound)),
        sign=-hypothesis.sign if side else hypothesis.sign,
    )


@dataclass(frozen=True, repr=False)
class Claim(Result):
    """A statement with its evidence, from a fit's `difference` or `ratio`, or from `HTest.claim`.

    It prints as a sentence. Whether it is shown is for `conclude` to say.

    Attributes
    ----------
    statement
        The claim in words.
    p_value
        One-sided, and not adjusted. With two bounds it is the larger of their p-values.
    sig_level
        Its own level, if it has one.
    """

    method = "Claim"

    statement: str
    p_value: float
    sig_level: float | None
    estimation: Estimation
    hypothesis: Hypothesis = field(compare=False)

    @classmethod
    def _tested(cls, estimation: Estimation, hypothesis: Hypothesis, p_value: float, sig_level: object) -> Self:
        level = None if sig_level is None else one_sided_level(sig_level)
        return cls(words_of(hypothesis, estimation.source.arms).statement, p_value, level, estimation, hypothesis)

    @classmethod
    def of(cls, estimation: Estimation, main: Hypothesis, which: object, sig_level: object) -> Self:
        """Pick a claim of a test by its name."""
        hypothesis, pairs = main.gated(None), estimation.source.arms.contrasts
        steps = [step.name for step in main.main]
        name = None if which is None else choice("which", which, [*_PAIRS, *steps, *pairs], "None")
        if name is not None and name not in steps:
            hypothesis = superiority(name, pairs[_PAIRS.get(name, name)], estimation.scale, main.sign)
        elif name is not None and main.is_two_sided:
            hypothesis = _one_side(hypothesis, steps.index(name))
        return cls._tested(estimation, hypothesis, estimation.under(hypothesis).main_result().p_value, sig_level)

    @classmethod
    def of_bounds(
        cls,
        estimation: Estimation,
        measure: Literal["difference", "ratio"],
        arm: object,
        against: object,
        above: object,
        below: object,
        sig_level: object,
    ) -> Self:
        """State a claim on any arms of a model."""
        compared, bounds = read_groups(arm, against, estimation.source.arms), Bounds.of(above, below)
        evidence, first = estimation.evidence.grouped(compared[0])
        evidence, second = evidence.grouped(compared[1])
        with Cautions() as cautions:
            cautions.messages += estimation.cautions  # warned of when they were fitted
            if measure == "difference":
                hypothesis = bounded_difference(first, second, bounds, estimation.scale, compared)
            else:
                hypothesis = bounded_ratio(first, second, bounds, estimation.scale, compared, evidence.means)
            if hypothesis.measure.denominator is not None:
                warn_of_ratio_of_logarithms(estimation.source.endpoint)
            estimation = replace(estimation, evidence=evidence)
            p_value = estimation.under(hypothesis).checked_result().p_value
        return cls._tested(estimation.tested(cautions.messages, None), hypothesis, p_value, sig_level)

    @classmethod
    def of_retention(
        cls, estimation: Estimation, arms: Sequence[object], share: object, higher_is_better: bool, sig_level: object
    ) -> Self:
        """State that the first of two active arms retains more than a share of the second's effect over placebo."""
        scale, arm_set = estimation.scale, estimation.source.arms
        (first, *more), (second, *others) = read_groups(arms[0], arms[1], arm_set)
        if arm_set.main < 3 or more or others or arm_set.placebo in (first, second):
            raise ValueError("Retention names two active arms, of an analysis that also has placebo.")
        sign = read_sign(higher_is_better, scale.reverses)
        hypothesis = retention_among((first, second, 2), len(arm_set.labels), read_delta(share), scale, sign)
        with Cautions() as cautions:
            cautions.messages += estimation.cautions  # warned of when they were fitted
            p_value = estimation.under(hypothesis).checked_result().p_value
        return cls._tested(estimation.tested(cautions.messages, higher_is_better), hypothesis, p_value, sig_level)

    @property
    def cautions(self) -> tuple[str, ...]:
        """The cautions of the analysis behind this claim."""
        return self.estimation.cautions

    @property
    def analysis(self) -> Analysis:
        """The evidence under the claim's own hypothesis."""
        return self.estimation.under(self.hypothesis)

    @property
    def estimate(self) -> float:
        """The difference, ratio or retained share that the claim bounds."""
        analysis = self.analysis
        return analysis.estimate(analysis.hypothesis.measure)

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Return the two-sided interval for `estimate`: the values that the claim's test does not reject."""
        low, high, caution = self.analysis.prepared().interval(tail_of(level))
        if caution:
            warn(caution)
        return low, high

    def tipping_point(self, sig_level: float | None = None) -> TippingPoint:
        """Find how far the missing outcomes of the claim's arm must shift against it for its test to fail.

        It takes a claim of `fit_imputed`, or of `fit_responders` with missing outcomes. The level is by default the
        claim's own, or else 0.025.
        """
        level = (self.sig_level or USUAL_LEVEL) if sig_level is None else one_sided_level(sig_level)
        return TippingPoint.of(self.estimation, self.analysis.prepared(), level)

    @property
    def needs_assay_sensitivity(self) -> bool:
        """Whether a trial that cannot tell treatments apart could satisfy it."""
        return self.hypothesis.needs_gate

    @property
    def is_against_placebo(self) -> bool:
        """Whether it says that an arm differs from placebo."""
        compared = (*self.hypothesis.compared[0], *self.hypothesis.compared[1])
        return self.estimation.source.placebo in compared and not self.needs_assay_sensitivity

    def finding(self, level: float) -> tuple[Finding, list[str]]:
        """Return the claim's figures at a one-sided level, and its cautions with those about its interval."""
        analysis = self.analysis.prepared()
        measure = analysis.hypothesis.measure
        with Cautions(silent=True):  # a value that is undefined or a limit that is infinite shows as such
            estimate, (low, high, of_interval) = analysis.estimate(measure), analysis.interval(level)
        decimals = decimals_of(measure, analysis.pair_errors())
        arising = analysis.doubt_of_direction(level), of_interval if math.isfinite(high - low) else None
        in_points = ""
        if is_in_points(analysis.scale, measure):
            in_points = words_of(self.hypothesis, analysis.arms, in_points=True).statement
        finding = Finding(self.statement, self.p_value, level, measure.name, estimate, low, high, decimals, in_points)
        return finding, list(dict.fromkeys([*self.cautions, *filter(None, arising)]))

    def claim_statistics(self, level: float, title: str) -> list[Statistic]:
        """List the estimate, its limits and the p-value."""
        found = self.finding(level)[0]
        figures = of_measure(self.hypothesis, found.estimate, found.low, found.high)
        return named(figures | {"p_value": self.p_value}, context=title)

    def _on_its_own(self) -> tuple[Finding, list[str]]:
        """As `finding` at its own level, with what the second opinion says of it there."""
        level, analysis = self.sig_level or USUAL_LEVEL, self.analysis
        finding, cautions = self.finding(level)
        return finding, [*cautions, *analysis.objections(analysis.verdict(level))]

    def _rows(self) -> list[tuple[str, str]]:
        finding, cautions = self._on_its_own()
        return [("Claim", finding.sentence), *(("Caution", text) for text in cautions)]

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(f"{name}: {text}", 96, break_on_hyphens=False) for name, text in self._rows())

    def report_parts(self, reporting: Reporting) -> list[Part]:
        finding, cautions = self._on_its_own()
        return [Part("", f"The claim is that {finding.sentence}"), *caution_parts(cautions)]

    def report_methods(self, reporting: Reporting) -> list[Part]:
        return method_parts(
            f"{self.estimation.source.name}: {self.estimation.model}.", *self.estimation.method_sentences
        )

    def _record(self) -> dict[str, Any]:
        finding, cautions = self._on_its_own()
        figures = {name: getattr(finding, name) for name in ("measure", "estimate", "low", "high", "p_value")}
        return {"statement": self.statement, **figures, "sig_level": finding.level, "cautions": cautions}
