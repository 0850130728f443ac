"""The one record behind fits and tests."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._errors import in_doubt
from ..inference.analysis import Analysis
from ..inference.evidence import Evidence
from ..inference.hypothesis import Hypothesis, Scale
from ..inputs.data.source import Source
from ..views.methods import of_evidence
from .base import by_arm


@dataclass(frozen=True)
class Estimation:
    """What was estimated, from whom, and with which doubts. It knows no hypothesis."""

    #: The model in words.
    model: str
    scale: Scale
    source: Source
    evidence: Evidence = field(compare=False)
    cautions: tuple[str, ...] = field(default=(), compare=False)
    #: The model's options as the call gave them.
    options: tuple[tuple[str, object], ...] = field(default=(), compare=False)
    #: Whether higher is better, if that is known.
    higher_is_better: bool | None = None
    #: How a model from elsewhere was fitted, for a report's methods.
    methods: str = field(default="", compare=False)
    #: Each arm's estimate on the data's scale.
    means: tuple[float, ...] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "means", tuple(self.evidence.means.tolist()))

    @property
    def in_doubt(self) -> bool:
        """Whether a caution undermines any claim."""
        return in_doubt(self.cautions)

    @property
    def method_sentences(self) -> tuple[str, str]:
        """What a report's methods say of the model."""
        return self.methods, of_evidence(self.evidence)

    def under(self, hypothesis: Hypothesis) -> Analysis:
        """Ask a hypothesis of the evidence."""
        return Analysis(self.evidence, self.scale, hypothesis)


class HasArms:
    """What fits and tests both tell of their `estimation`."""

    estimation: Estimation

    @property
    def arms(self) -> tuple[str, ...]:
        """The arms' own labels."""
        return self.estimation.source.labels

    @property
    def group_sizes(self) -> "pd.Series[Any]":
        """The patients used in each arm; NaN for figures from elsewhere."""
        return by_arm(self.estimation.source.sizes or [float("nan")] * 3, "group_sizes")

    @property
    def cautions(self) -> tuple[str, ...]:
        """Each doubt about the data or the model. A test carries on those of its estimates."""
        return self.estimation.cautions
