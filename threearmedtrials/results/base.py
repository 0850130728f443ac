"""The views that all results share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple, Self

import pandas as pd

from .._errors import listing, show
from ..inference.arms import THREE_ARMS, ArmSet
from ..inference.hypothesis import Hypothesis
from ..inputs.arguments.hypotheses import AssaySensitivity
from ..inputs.arguments.margin import Margin
from ..inputs.arguments.parameters import Dropout
from ..inputs.arguments.scalars import SigLevel, confidence_of, one_sided_level, split_levels
from ..views import html
from ..views.document import Part
from ..views.methods import method_parts
from ..views.rformat import in_plain_words, power_text
from ..views.tables import capitalised

USUAL_TITLE = "Three-arm trial report"


def by_arm(values: Iterable[Any], name: str, arms: ArmSet = THREE_ARMS) -> "pd.Series[Any]":
    """Label the values of the main arms: three by their roles, and two by their labels."""
    return pd.Series(list(values)[: arms.main], index=arms.names[: arms.main], name=name)


def plain(value: Any) -> Any:
    """Reduce to JSON's types, which have no NaN or infinity: those become None."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, str):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flat(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}_")
        else:
            yield prefix + name, " ".join(value) if isinstance(value, list) else value


class Reporting(NamedTuple):
    """The choices of a report that its results do not hold."""

    sig_level: SigLevel = 0.025
    assay_sensitivity: AssaySensitivity = None
    dropout: Dropout | None = None
    population: str = ""
    #: The one-sided level of each claim on a pair of arms, by the pair's positions.
    claim_levels: Mapping[frozenset[int], float] = {}

    @classmethod
    def of(cls, sig_level: object, assay_sensitivity: AssaySensitivity, dropout: Dropout | None = None) -> Self:
        """Check the levels."""
        gates, main = split_levels(sig_level, one_sided_level)
        return cls(main if gates is None else (gates, main), assay_sensitivity, dropout)

    @property
    def confidence(self) -> float:
        """The confidence level that belongs to the main test."""
        return confidence_of(main_level(self.sig_level))

    @property
    def usual_confidence(self) -> float:
        """The confidence level of the arms, and of the comparisons that have none of their own."""
        return confidence_of(self.sig_level[0] if isinstance(self.sig_level, tuple) else self.sig_level)

    def pair_confidences(self, arms: ArmSet) -> list[float]:
        """Return the confidence level of each pair of arms: that at which it is tested."""
        own = {frozenset((0, 1)): main_level(self.sig_level), **self.claim_levels}
        pairs = map(frozenset, arms.pairs)
        return [confidence_of(own[pair]) if pair in own else self.usual_confidence for pair in pairs]


class Result(ABC):
    """Text, HTML, dict and frame views, from a result's printed rows and its record."""

    method: str

    @abstractmethod
    def _rows(self) -> list[tuple[str, str]]:
        """Return the printed names and values."""

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """Return the data as Python scalars, and dicts of them."""

    def _footnote(self) -> str | None:
        return None

    def report_parts(self, reporting: Reporting) -> list[Part]:
        """Return what a notebook and a report show."""
        note = self._footnote()
        return [Part("", in_plain_words(self._rows())), *([Part("", f"Note: {note}")] if note else [])]

    def details(self, reporting: Reporting) -> list[Part]:
        """Return the tables and figures of a fit that a test of it lacks."""
        return []

    def report_methods(self, reporting: Reporting) -> list[Part]:
        """Return the paragraph that ends a report's chapter."""
        return method_parts(f"{capitalised(self.method.removesuffix('.'))}.")

    @property
    def report_title(self) -> str:
        """The title of a report that holds this result alone."""
        return USUAL_TITLE

    def to_dict(self) -> dict[str, Any]:
        """Return the result in plain JSON types. A number that is not finite becomes None."""
        return plain(self._record())

    def to_frame(self) -> pd.DataFrame:
        """Return one flat row, so that results concatenate."""
        row = dict(_flat(self._record()))
        return pd.DataFrame([row])

    def __repr__(self) -> str:
        return power_text(self.method, self._rows(), self._footnote())

    def _repr_html_(self) -> str:
        return html.card(capitalised(self.method), self.report_parts(Reporting()))


class RList(Result):
    """A result whose parts can also be read by R's component names."""

    @abstractmethod
    def _components(self) -> dict[str, Any]:
        """Return the parts under R's names."""

    def keys(self) -> list[str]:
        """List R's component names."""
        return list(self._components())

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, key: str) -> Any:
        components = self._components()
        for name in (key, str(key).replace("_", ".")):
            if name in components:
                return components[name]
        raise KeyError(f"{show(key)} is not a component. The components are {listing(components)}.")


def hypothesis_record(delta: float | None, margin: Margin | None) -> dict[str, Any]:
    """Return the entries of a result's record that state its hypothesis."""
    return {"Delta": delta} | ({} if margin is None else {"margin": asdict(margin)})


def as_stated(hypothesis: Hypothesis, level: float) -> SigLevel:
    """Return the main test's level, or the pair if the gates have their own."""
    return level if hypothesis.gate_level is None else (hypothesis.gate_level, level)


def main_level(sig_level: SigLevel) -> float:
    """Return the main test's level, which also sets the intervals."""
    return sig_level[1] if isinstance(sig_level, tuple) else sig_level


def level_record(sig_level: SigLevel) -> dict[str, float]:
    """Return the entries of a result's record that state its levels."""
    return {"sig_level": main_level(sig_level)} | (
        {"gate_sig_level": sig_level[0]} if isinstance(sig_level, tuple) else {}
    )
