"""One statement that a trial is to support."""

from dataclasses import dataclass, field
from typing import Literal, Self

from ..inference.analysis import Analysis
from ..inference.hypothesis import Hypothesis, superiority
from ..inputs.arguments.scalars import choice, one_sided_level
from ..inputs.data.trial import R_NAMES
from ..inputs.labels import loose
from ..numerics.arrays import ARMS, EXPERIMENT_VS_PLACEBO, EXPERIMENT_VS_REFERENCE, REFERENCE_VS_PLACEBO
from .estimation import Estimation

Which = Literal["superiority", "experiment against placebo", "reference against placebo"] | None
_PAIRS = {
    "superiority": EXPERIMENT_VS_REFERENCE,
    "experiment against placebo": EXPERIMENT_VS_PLACEBO,
    "reference against placebo": REFERENCE_VS_PLACEBO,
}


@dataclass(frozen=True)
class Claim:
    """A statement with its evidence, from `HTest.claim`. Whether it is shown is for `conclude` to say.

    Attributes
    ----------
    statement
        The claim in words.
    p_value
        One-sided, and not adjusted. For equivalence it is the larger of the two sides'.
    sig_level
        Its own level, if it has one.
    """

    statement: str
    p_value: float
    sig_level: float | None
    estimation: Estimation = field(repr=False)
    hypothesis: Hypothesis = field(repr=False, compare=False)

    @classmethod
    def of(cls, estimation: Estimation, main: Hypothesis, which: object, sig_level: object) -> Self:
        """Pick a claim of a test."""
        hypothesis = main.gated(None)
        if which is not None:
            name = choice("which", which, _PAIRS, "None")
            hypothesis = superiority(name, _PAIRS[name], estimation.scale, main.sign)
        statement = f"the {hypothesis.words.subject} {hypothesis.words.goal}"
        p_value = estimation.under(hypothesis).main_outcome().p_value
        return cls(
            statement, p_value, None if sig_level is None else one_sided_level(sig_level), estimation, hypothesis
        )

    @property
    def cautions(self) -> tuple[str, ...]:
        """Those of its result."""
        return self.estimation.cautions

    @property
    def analysis(self) -> Analysis:
        """The evidence under the claim's own hypothesis."""
        return self.estimation.under(self.hypothesis)

    @property
    def _is_retention(self) -> bool:
        return self.hypothesis.main[0].of_all_arms

    @property
    def is_against_placebo(self) -> bool:
        """Whether it says that an arm beats placebo."""
        return bool(self.hypothesis.measure.arms[2]) and not self.needs_assay_sensitivity

    @property
    def needs_assay_sensitivity(self) -> bool:
        """Whether two useless treatments could satisfy it."""
        return self._is_retention or self.hypothesis.admits_equal_arms

    def is_gate_for(self, other: "Claim") -> bool:
        """Whether this shows, for an arm of the other claim, that the trial can tell a treatment from placebo."""
        if not self.is_against_placebo:
            return False
        ours, theirs = self.estimation, other.estimation
        same_outcome = (ours.source.endpoint, ours.source.parameter) == (
            theirs.source.endpoint,
            theirs.source.parameter,
        )
        is_one_sided = len(other.hypothesis.main) == 1
        if same_outcome and is_one_sided and ours.higher_is_better != theirs.higher_is_better:
            return False
        arm = int(self.hypothesis.measure.arms.argmax())
        if arm == 0 and ours.means[1:] == theirs.means[1:] and ours.means[0] != theirs.means[0]:
            return False  # the same controls with another experiment, whatever it is called
        if {ours.source.labels, theirs.source.labels} & {ARMS, R_NAMES}:  # arms without labels are known by their place
            return True
        return loose(ours.source.labels[arm]) in map(loose, theirs.source.labels[:2])
