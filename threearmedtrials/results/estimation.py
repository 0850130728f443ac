"""The one record behind fits and tests."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from .._errors import in_doubt
from ..inference.analysis import Analysis
from ..inference.evidence import Evidence
from ..inference.hypothesis import Hypothesis, Scale
from ..inputs.data.source import Source


@dataclass(frozen=True)
class Estimation:
    """What was estimated, from whom, and with which doubts. It knows no hypothesis."""

    #: The model in words.
    model: str
    scale: Scale
    source: Source
    evidence: Evidence = field(compare=False)
    cautions: tuple[str, ...] = field(default=(), compare=False)
    #: The distribution, and `h` if the call gave it. Older pickles have further options.
    options: tuple[tuple[str, object], ...] = field(default=(), compare=False)
    #: Whether higher is better, if that is known.
    higher_is_better: bool | None = None
    #: What a report's methods say of this fit, beyond what they say of its kind.
    methods: str = field(default="", compare=False)
    #: Each main arm's estimate on the data's scale.
    means: tuple[float, ...] = field(init=False)

    def __post_init__(self) -> None:
        means = self.scale.as_data(self.evidence.means)
        object.__setattr__(self, "means", tuple(means[: len(self.source.labels)].tolist()))

    @property
    def in_doubt(self) -> bool:
        """Whether a caution undermines any claim."""
        return in_doubt(self.cautions)

    @property
    def method_sentences(self) -> tuple[str, str]:
        """What a report's methods say of the model."""
        return self.methods, self.evidence.methods

    def under(self, hypothesis: Hypothesis) -> Analysis:
        """Ask a hypothesis of the evidence."""
        arms = self.source.arms
        return Analysis(self.evidence, self.scale, hypothesis.widened(len(arms.labels)), arms)

    def tested(self, cautions: Iterable[str], higher_is_better: bool | None) -> Self:
        """Return a copy with a test's cautions and direction. `replace` would cost a tenth of a whole test."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), cautions=tuple(cautions), higher_is_better=higher_is_better)
        return copy
