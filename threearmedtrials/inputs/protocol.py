"""A study as its file describes it, once it has been checked. `study.read` builds these records."""

import hashlib
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from ..inference.arms import ArmSet
from ..inference.graph import Graph
from .data.selection import Condition
from .place import Place


class DataFile(NamedTuple):
    """A data file as the study names it, with the keywords of `read_trial`."""

    path: str
    options: tuple[tuple[str, Any], ...] = ()

    @property
    def key(self) -> str:
        """A text that tells apart the files, and the sheets of one file."""
        return f"{self.path} {self.options}"

    @property
    def portable_path(self) -> str:
        """The path with forward slashes, which every system takes."""
        return self.path.replace("\\", "/")


class FileRecord(NamedTuple):
    """A data file as one run of the study found it."""

    file: DataFile
    #: Where it was read, and its checksum. Both are empty for a frame that was passed in its place.
    location: str
    sha256: str
    rows: int
    #: The cautions about reading it.
    cautions: tuple[str, ...] = ()


class Population(NamedTuple):
    """The patients who meet all conditions. That of everyone has neither a name nor conditions."""

    name: str = ""
    conditions: tuple[Condition, ...] = ()

    def is_apart_from(self, other: "Population") -> bool:
        """Whether no patient can be in both."""
        return any(x.excludes(y) or y.excludes(x) for x in self.conditions for y in other.conditions)


class Endpoint(NamedTuple):
    """Where an outcome is found, or how it is derived."""

    name: str
    file: DataFile
    where: tuple[Condition, ...]
    #: The conditions of a response, if the outcome is derived.
    responder: tuple[Condition, ...]
    #: The columns by their roles: outcome, visit, period, event, censored and exposure.
    columns: Mapping[str, str]
    higher_is_better: bool | None


class PlannedAnalysis(NamedTuple):
    """One fit of one endpoint in one population."""

    name: str
    endpoint: Endpoint
    population: Population
    #: A key of `ANALYSES`.
    fit: str
    arms: ArmSet
    #: The fit's further keywords, such as `covariates`.
    keywords: Mapping[str, Any]
    #: The assumptions for its power, each with a value for each of `arms`.
    expected: Mapping[str, tuple[float, ...]]

    @property
    def is_crossover(self) -> bool:
        """Whether each patient has several of the arms."""
        return self.fit == "crossover"

    @property
    def imputes(self) -> bool:
        """Whether a patient without an outcome is analysed all the same."""
        return self.fit == "imputed" or self.keywords.get("impute") is not None


class PlannedClaim(NamedTuple):
    """A claim that must hold in each of its analyses."""

    title: str
    analyses: tuple[str, ...]
    measure: Literal["difference", "ratio", "retention"]
    #: The labels of the arm or arms that it is about, and of their comparator.
    arms: tuple[tuple[str, ...], ...]
    above: float | None
    below: float | None
    sig_level: float | None
    tipping_point: bool


class StudyDesign(NamedTuple):
    """What a study's power needs beyond the expected outcomes."""

    #: A weight for each of the study's arms.
    allocation: tuple[float, ...]
    #: By pair of endpoints, for the pairs that are correlated.
    correlations: Mapping[frozenset[str], float]
    #: By population.
    shares: Mapping[str, float]


class StudyProtocol(NamedTuple):
    """All that a study file says."""

    title: str
    #: The file's name and text, for messages, and its bytes. A study from a dict has none of them.
    place: Place
    content: bytes
    patients: DataFile
    subject: str | None
    group: str
    arms: ArmSet
    analyses: Mapping[str, PlannedAnalysis]
    claims: tuple[PlannedClaim, ...]
    sig_level: float
    #: None for a fixed order.
    graph: Graph | None
    assay_sensitivity: bool
    design: StudyDesign

    @property
    def sha256(self) -> str:
        """The study file's checksum, or "" for a dict."""
        return hashlib.sha256(self.content).hexdigest() if self.content else ""

    @property
    def files(self) -> list[DataFile]:
        """The files that the analyses need, the patients' first."""
        return list({x.key: x for x in (self.patients, *(endpoint.file for endpoint in self.endpoints))}.values())

    @property
    def endpoints(self) -> list[Endpoint]:
        """The endpoints that are analysed."""
        return list({x.endpoint.name: x.endpoint for x in self.analyses.values()}.values())

    @property
    def populations(self) -> list[Population]:
        """The named populations that are analysed."""
        return list({x.population.name: x.population for x in self.analyses.values() if x.population.name}.values())

    @property
    def titles(self) -> list[str]:
        """The claims' titles, in their order."""
        return [claim.title for claim in self.claims]

    @property
    def order(self) -> Graph:
        """The graph, or the fixed order as a graph."""
        return self.graph or Graph.in_order(len(self.claims))

    @property
    def is_crossover(self) -> bool:
        """Whether the analyses are of a crossover. A study cannot mix them with others."""
        return any(analysis.is_crossover for analysis in self.analyses.values())

    def level_of(self, claim: PlannedClaim) -> float:
        """Return a claim's one-sided level: its own, or else the study's."""
        return claim.sig_level or self.sig_level
