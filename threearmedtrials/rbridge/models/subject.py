"""One analysis as R is to repeat it, and what R cannot repeat."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ..._options import function, option
from ...inference.evidence import Evidence
from ...inference.hypothesis import Hypothesis
from ...inference.responders.evidence import YATES, ResponderEvidence
from ...inference.wald.evidence import ModelEvidence
from ...inputs.arguments.scalars import one_or_several
from ...inputs.data.roles import Roles
from ...inputs.data.source import Source
from ...inputs.labels import find_column
from ...results.base import Reporting
from ...results.estimates import ArmEstimates
from ...results.htest import HTest
from ..rcode import Code, Names

Lines = Iterator[str | Code]


class Subject(NamedTuple):
    """One analysis to be written in R."""

    #: A key of `ANALYSES`.
    kind: str
    fit: ArmEstimates | HTest
    #: The rows that it was given, and its function's keywords.
    frame: pd.DataFrame
    keywords: Mapping[str, Any]
    names: Names
    reporting: Reporting
    #: What is asked of the model, beyond its tables.
    hypotheses: tuple[Hypothesis, ...]

    @property
    def source(self) -> Source:
        return self.fit.estimation.source

    @property
    def evidence(self) -> Evidence:
        return self.fit.estimation.evidence

    def columns(self, role: str) -> list[Hashable]:
        """Return the frame's columns that play a role."""
        given = getattr(Roles.among(self.keywords), role)
        return [] if given is None else [find_column(self.frame, name, role) for name in one_or_several(given)]

    def name(self, role: str) -> str:
        """Return R's name of the one column that plays a role, or "" if none does."""
        return "".join(map(self.names, self.columns(role)))

    def terms(self, role: str = "covariates") -> list[str]:
        """Name the covariates that vary. One with a single value changes nothing, and R's formulas refuse it."""
        taken = self.columns("by_visit") if role == "covariates" else []
        rows = self.frame.dropna(subset=[] if self.kind == "imputed" else self.columns("outcome"))
        return [self.names(x) for x in self.columns(role) if x not in taken and rows[x].nunique() > 1]

    @property
    def response(self) -> str:
        """The left side of the formula."""
        return f"log({self.name('outcome')})" if self.keywords.get("log") else self.name("outcome")

    @property
    def scale(self) -> str:
        """The name of a continuous outcome's scale in helpers.R."""
        return "geometric mean" if self.keywords.get("log") else "mean"

    @property
    def has_ratio_of_means(self) -> bool:
        """Whether a hypothesis depends on the level of the means, and not only on their differences."""
        return any(x.bounds_a_ratio and x.measure.denominator is not None for x in self.hypotheses)


class RModel(NamedTuple):
    """How R repeats one analysis."""

    lines: list[str | Code]
    packages: list[str]
    #: The figures that come from other packages, and those from our own formulas.
    from_packages: str
    from_formulas: str
    tolerance: float = 1e-6
    #: What `record_arms` takes as the arms' sizes.
    size: str | None = None


def lacks_counterpart(subject: Subject, hypothesis: Hypothesis | None = None) -> str:
    """Name what R cannot repeat of an analysis, or of one hypothesis on it; otherwise return ""."""
    evidence, source = subject.evidence, subject.source
    if callable(subject.keywords.get("h")):
        return f"a function {option('h')} in this analysis, but only of the named scales"
    if isinstance(evidence, ModelEvidence) and evidence.model.name == "negbin" and evidence.model.restricted:
        return f"{option('var_estimation', 'RML')} in this analysis"
    if source.skips_a_visit and getattr(subject.fit, "structure", "us") not in ("us", "cs", "csh"):
        return "lags over a planned visit at which nobody has an outcome"
    if hypothesis is None:
        return ""
    if isinstance(evidence, ResponderEvidence) and evidence.method != YATES and hypothesis.kind == "retention":
        return f"the retention test of {function('fit_responders')}, which is this package's extension"
    if subject.kind in ("mmrm", "crossover") and subject._replace(hypotheses=(hypothesis,)).has_ratio_of_means:
        covariates = subject.frame[subject.columns("covariates") + subject.columns("by_visit")]
        if (covariates.groupby(subject.frame[subject.columns("subject")[0]].to_numpy()).nunique() > 1).any(axis=None):
            return "a ratio of means whose covariates change within patients"
    return ""


def formula_of(left: str, *terms: str) -> str:
    """Write a model formula. Empty terms are left out."""
    return f"{left} ~ {' + '.join(filter(None, terms))}"
