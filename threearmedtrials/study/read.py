"""A study file's tables become a checked `StudyProtocol`. No data are read."""

import inspect
import re
from collections.abc import Iterator, Mapping
from typing import Any, cast

from .._errors import listing, show
from ..files.reader import read_trial
from ..inference.arms import ArmSet
from ..inference.graph import Graph
from ..inputs.arguments.graph import read_graph
from ..inputs.arguments.scalars import choice, one_sided_level
from ..inputs.data.selection import BOUNDS, Condition, Relation
from ..inputs.labels import as_text, loose
from ..inputs.limits import MAX_CLAIMS
from ..inputs.place import Place
from ..inputs.protocol import DataFile, Endpoint, PlannedAnalysis, PlannedClaim, Population, StudyProtocol
from .entries import Entry
from .flow import STEPS
from .read_analysis import ENDPOINT_ROLES, read_analysis, read_arms
from .read_design import read_design, read_expected
from .stating import check_claims

_TOP = ("title", "sig_level", "transitions", "assay_sensitivity")
_TABLES = ("patients", "populations", "endpoints", "analyses", "claims", "design")
_PATIENTS = ("file", "subject", "group", "arms", "other_arms")
_ENDPOINT = ("file", "where", "responder", *ENDPOINT_ROLES, "higher_is_better", "expected")
_MEASURES = ("difference", "ratio", "retention")
_CLAIM = ("title", "analysis", *_MEASURES, "above", "below", "sig_level", "weight", "passes", "tipping_point")
_READING = [name for name in inspect.signature(read_trial).parameters if name != "source"]
_AT_THE_TOP = dict.fromkeys(_TOP, "at the top of the file, before the first table")


def _file(entry: Entry) -> DataFile:
    is_table = isinstance(entry.value, Mapping)
    path = (entry.with_keys(_READING).at("path") if is_table else entry).text()
    if re.search("[\b\t\n\f\r]", path):
        raise entry.error("A backslash within double quotes has changed this path. Put it in single quotes.")
    return DataFile(path, tuple((key, x.value) for key, x in entry.pairs() if key != "path") if is_table else ())


def _values(entry: Entry) -> tuple[Any, ...]:
    if not entry.each():
        raise entry.error("This list is empty, so no row could match it.")
    for item in entry.each():
        if not isinstance(item.value, str | bool):
            item.number()
    return tuple(as_text(x.value) if isinstance(x.value, str) else x.value for x in entry.each())


def _conditions(entry: Entry) -> Iterator[Condition]:
    if isinstance(entry.value, str):
        raise entry.error('Conditions are a table and never code, as in { PARAMCD = "PAIN", AGE = { at_least = 65 } }.')
    for column, test in entry.pairs():
        if not isinstance(test.value, Mapping):
            yield Condition(column, "is", _values(test))
            continue
        if not test.with_keys(["not", *BOUNDS]).value:
            raise test.error(f"This table is empty. It takes {listing(['not', *BOUNDS])}.")
        for relation, x in test.pairs():
            yield Condition(column, cast(Relation, relation), _values(x) if relation == "not" else (x.number(),))


def _endpoint(name: str, entry: Entry, patients: DataFile) -> Endpoint:
    entry.with_keys(_ENDPOINT, _AT_THE_TOP | {"covariates": "in the analysis", "dropout": "in expected"})
    responder = tuple(_conditions(entry.at("responder")))
    if bool(entry.at("outcome")) == bool(responder):
        raise entry.error("Give either outcome, which is a column, or responder with its conditions.")
    return Endpoint(
        name,
        _file(entry.at("file")) if entry.at("file") else patients,
        tuple(_conditions(entry.at("where"))),
        responder,
        {role: entry.at(role).text() for role in ENDPOINT_ROLES if entry.at(role)},
        entry.at("higher_is_better").flag() if entry.at("higher_is_better") else None,
    )


def _claim(entry: Entry, arms: ArmSet, analyses: Mapping[str, PlannedAnalysis]) -> PlannedClaim:
    entry.with_keys(_CLAIM, _AT_THE_TOP | {"higher_is_better": "in the endpoint", "population": "in the analysis"})
    measures = [name for name in _MEASURES if entry.at(name)]
    if len(measures) != 1 or len(sides := entry.at(measures[0]).each()) != 2:
        raise entry.error(f'Give one of {listing(_MEASURES)} with its two arms, as in difference = ["New", "Placebo"].')
    names = tuple(dict.fromkeys(x.name(analyses, "analysis") for x in entry.at("analysis").each()))
    if not names:
        raise entry.at("analysis").error("Name at least one analysis.")
    above, below = (entry.at(key).number() if entry.at(key) else None for key in ("above", "below"))
    return PlannedClaim(
        entry.at("title").text(),
        names,
        measures[0],  # type: ignore[arg-type]
        tuple(tuple(arm.name(arms.labels, "arm") for arm in side.each()) for side in sides),
        above,
        below,
        entry.at("sig_level").checked(one_sided_level) if entry.at("sig_level") else None,
        bool(entry.at("tipping_point")) and entry.at("tipping_point").flag(),
    )


def _claims(entry: Entry, arms: ArmSet, analyses: Mapping[str, PlannedAnalysis]) -> tuple[PlannedClaim, ...]:
    if not entry.value or isinstance(entry.value, Mapping):
        raise entry.error("A study needs at least one claim, and each starts with [[claims]], in double brackets.")
    claims = dict[str, PlannedClaim]()
    for item in entry.each():
        claim = _claim(item, arms, analyses)
        if claims.setdefault(loose(claim.title), claim) is not claim:
            raise item.at("title").error(f"An earlier claim has the title {show(claim.title)}. Give each its own.")
        if sum(len(x.analyses) for x in claims.values()) > MAX_CLAIMS:
            raise item.error(f"There are more claims than the limit of {MAX_CLAIMS}.")
    return tuple(claims.values())


def _passes(entry: Entry, titles: list[str]) -> dict[str, float]:
    """Read the shares that a claim passes on. A single title takes all."""
    if isinstance(entry.value, str):
        return {entry.name(titles, "claim"): 1.0}
    return {title: x.number() for title, x in entry.by_name(titles, "claim").items()}


def _graph(top: Entry, titles: list[str]) -> Graph | None:
    """Return the claims' graph, or None if they are in a fixed order."""
    entries = dict(zip(titles, top.at("claims").each(), strict=True))
    weights = {title: x.at("weight").number() for title, x in entries.items() if x.at("weight")}
    passes = {title: _passes(x.at("passes"), titles) for title, x in entries.items() if x.at("passes")}
    is_holm = top.at("transitions") and top.at("transitions").checked(lambda x: choice("transitions", x, ["holm"]))
    if not (weights or passes or is_holm):
        return None
    for entry in entries.values():
        if entry.at("sig_level"):
            raise entry.at("sig_level").error("A graph has one level for all claims. Give this one a weight.")
        if is_holm and entry.at("passes"):
            raise entry.at("passes").error('With transitions = "holm" the weights are passed on already. Remove one.')
    with top.place.at("claims").naming_errors():
        graph = read_graph(weights or None, "holm" if is_holm else passes, titles)
    for entry, is_reached in zip(entries.values(), graph.reached_avoiding(graph.weights < 0), strict=True):
        if not is_reached:
            raise entry.error("No weight can reach this claim. Give it a weight, or let another claim pass it some.")
    return graph


def read_protocol(tables: Mapping[str, Any], place: Place, content: bytes) -> StudyProtocol:
    """Check every key, name and arm."""
    top = Entry(tables, place).with_keys([*_TOP, *_TABLES])
    patients = top.at("patients").with_keys(_PATIENTS, _AT_THE_TOP)
    file, arms = _file(patients.at("file")), read_arms(patients)
    populations = {
        name: Population(name, tuple(_conditions(x))) for name, x in top.at("populations").named_tables().items()
    }
    if taken := [name for name in populations if loose(name) in map(loose, STEPS)]:
        raise (
            top.at("populations").at(taken[0]).error("This names a step in the count of patients. Choose another name.")
        )
    if "total" in map(loose, arms.labels):
        raise patients.at("arms").error("Total names the sum of the arms in tables. Give the arm another label.")
    endpoints = {name: _endpoint(name, x, file) for name, x in top.at("endpoints").named_tables().items()}
    analyses = {}
    for name, entry in top.at("analyses").named_tables().items():
        analysis = read_analysis(name, entry, arms, endpoints, populations)
        of_endpoint = top.at("endpoints").at(analysis.endpoint.name).at("expected")
        analyses[name] = analysis._replace(expected=read_expected([of_endpoint, entry.at("expected")], analysis, arms))
    if len({analysis.is_crossover for analysis in analyses.values()}) > 1:
        raise top.at("analyses").error('In a crossover every analysis has fit = "crossover".')
    claims = _claims(top.at("claims"), arms, analyses)
    repeats = any(x.endpoint.file != file or x.endpoint.columns.keys() & {"visit", "period"} for x in analyses.values())
    protocol = StudyProtocol(
        title=top.at("title").text() if top.at("title") else "Study",
        place=place,
        content=content,
        patients=file,
        subject=patients.at("subject").text() if repeats or patients.at("subject") else None,
        group=patients.at("group").text(),
        arms=arms,
        analyses=analyses,
        claims=claims,
        sig_level=top.at("sig_level").checked(one_sided_level) if top.at("sig_level") else 0.025,
        graph=_graph(top, [claim.title for claim in claims]),
        assay_sensitivity=not top.at("assay_sensitivity") or top.at("assay_sensitivity").flag(),
        design=read_design(top.at("design"), arms, endpoints, populations, analyses),
    )
    check_claims(protocol)
    return protocol
