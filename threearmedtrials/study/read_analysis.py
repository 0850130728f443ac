"""A study's arms, and one table of [analyses], whose keys are those of its fit's function."""

from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from .._errors import Cautions, listing, nearest, show
from ..analysis.catalogue import ANALYSES, AnalysisKind
from ..inference.arms import ArmSet
from ..inputs.labels import is_named_like_placebo, loose
from ..inputs.limits import MAX_ARMS
from ..inputs.protocol import Endpoint, PlannedAnalysis, Population
from ..numerics.arrays import ARMS
from ..results.study import CLAIMS
from .entries import Entry

ENDPOINT_ROLES = ("outcome", "visit", "period", "event", "censored", "exposure")
#: The keywords of the fits that other tables hold.
_HOMES = {
    **dict.fromkeys([*ENDPOINT_ROLES, "where", "higher_is_better"], "in the endpoint"),
    **dict.fromkeys(["group", "subject"], "in [patients]"),
    **dict.fromkeys(["sig_level", "above", "below"], "in a claim"),
}
#: Those that have no use in a study: a table of counts, a function, and a progress bar.
_NOT_OFFERED = ("total", "h_inv", "progress")
_OWN_KEYS = ("endpoint", "population", "fit", "expected")


def _labels(entry: Entry, study: ArmSet | None) -> list[str]:
    items = entry.each() if entry else []
    return [item.label() if study is None else item.name(study.labels, "arm") for item in items]


def _main_arms(entry: Entry, study: ArmSet | None) -> tuple[list[str], bool]:
    """Return the labels of `arms`, and whether the last is placebo."""
    if isinstance(entry.value, Mapping):
        entry.with_keys(ARMS)
        labels, has_placebo = [x for role in ARMS for x in _labels(entry.at(role), study)], bool(entry.at("placebo"))
    else:
        labels = _labels(entry, study)
        has_placebo = len(labels) == 3 or (len(labels) == 2 and is_named_like_placebo(labels[1]))
    if len(labels) not in (2, 3):
        raise entry.error("List experiment, reference and placebo, or just two arms. Further ones are other_arms.")
    return labels, has_placebo


def read_arms(table: Entry, study: ArmSet | None = None) -> ArmSet:
    """Read `arms` and `other_arms`: those of [patients], or an analysis's choice among the `study`'s."""
    entry, further = table.at("arms"), _labels(table.at("other_arms"), study)
    if study is not None and not entry:
        main, has_placebo = list(study.labels[: study.main]), study.placebo is not None
        further = further if table.at("other_arms") else list(study.labels[study.main :])
    else:
        main, has_placebo = _main_arms(entry, study)
    labels = (*main, *further)
    if len(set(map(loose, labels))) < len(labels) or len(labels) > MAX_ARMS:
        raise entry.error(f"The arms must differ, and the limit is {MAX_ARMS}; found {listing(labels)}.")
    if study is None:
        placebos = list(filter(is_named_like_placebo, labels)) if has_placebo else []
    else:
        placebos = [] if study.placebo is None else [x for x in labels if x == study.labels[study.placebo]]
        has_placebo = bool(placebos)
    if placebos and main[-1] not in placebos:
        raise entry.error(f"Placebo comes last in arms, but {show(placebos[0])} does not.")
    # Three main arms always end in placebo, so without it the third is a further arm.
    return ArmSet(labels, len(main), len(main) - 1) if has_placebo else ArmSet(labels, 2, None)


def _choices(annotation: Any) -> list[Any]:
    """List the values of every Literal in a type."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for part in get_args(annotation) for value in _choices(part)]


def _chosen(entry: Entry, choices: list[Any]) -> Any:
    if found := [known for known in choices if loose(known) == loose(entry.value)]:
        return found[0]
    offer = nearest(entry.value, map(str, choices))
    raise entry.error(f"This must be one of {listing(choices)}; found {show(entry.value)}.{offer}")


def _keyword(entry: Entry, annotation: Any, arms: ArmSet) -> Any:
    """Check a keyword's value as far as its type in the function tells."""
    if annotation in (bool, bool | None):
        return entry.flag()
    if choices := _choices(annotation):
        takes_list = entry.key == "covariance" and isinstance(entry.value, list | tuple)
        return [_chosen(item, choices) for item in entry.each()] if takes_list else _chosen(entry, choices)
    if isinstance(entry.value, Mapping):
        return {label: x.value for label, x in entry.by_name(arms.labels, "arm").items()}
    return entry.value


def _check_roles(entry: Entry, kind: AnalysisKind, endpoint: Endpoint) -> None:
    """Refuse an endpoint that lacks a column which the fit needs, or has one which it would ignore."""
    subject = f"The endpoint {show(endpoint.name)}"
    if kind.repeats_by and kind.repeats_by not in endpoint.columns:
        raise entry.error(f"{subject} needs {kind.repeats_by}, its column, for this fit.")
    for role in ("event", "censored", "exposure"):
        if role in endpoint.columns and role not in kind.keywords:
            raise entry.error(f"{subject} has {role}, which this fit does not take. Give it an endpoint without.")


def read_analysis(
    name: str, entry: Entry, arms: ArmSet, endpoints: Mapping[str, Endpoint], populations: Mapping[str, Population]
) -> PlannedAnalysis:
    """Read all of an analysis but its `expected`."""
    if loose(name) == loose(CLAIMS):
        raise entry.error(f"{show(name)} names the verdicts in tables and checks. Give the analysis another name.")
    if not entry.at("fit"):
        entry.with_keys([*_OWN_KEYS, *dict.fromkeys(key for x in ANALYSES.values() for key in x.keywords)])
        raise entry.error(f"The key fit is missing. It is one of {listing(ANALYSES)}.")
    kind = ANALYSES[fit := _chosen(entry.at("fit"), list(ANALYSES))]
    keys = [key for key in kind.keywords if key not in (*_HOMES, *_NOT_OFFERED)]
    entry.with_keys([*_OWN_KEYS, *keys], _HOMES)
    endpoint = endpoints[entry.at("endpoint").name(endpoints, "endpoint")]
    _check_roles(entry.at("fit"), kind, endpoint)
    population = entry.at("population")
    own_arms = read_arms(entry, arms)
    keywords = {}
    for key in (key for key in keys if key not in ("arms", "other_arms")):
        if entry.at(key):
            keywords[key] = _keyword(entry.at(key), kind.keywords[key].annotation, own_arms)
        elif key in kind.required:
            raise entry.error(
                f"The key {key} is missing. It is one of {listing(_choices(kind.keywords[key].annotation))}."
            )
    with entry.place.naming_errors(), Cautions(silent=True):
        kind.planned_as(keywords)
    chosen = populations[population.name(populations, "population")] if population else Population()
    return PlannedAnalysis(name, endpoint, chosen, fit, own_arms, keywords, {})
