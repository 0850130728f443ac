"""The assumptions for a study's power: each `expected`, and the table [design]."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

from .._errors import listing
from ..inference.arms import ArmSet
from ..inputs.protocol import PlannedAnalysis, StudyDesign
from .entries import Entry

_EXPECTED = ("mean", "sd", "variance", "prob", "rate", "shape", "p_uncensored", "dropout", "follow_up")
_NOT_A_MEAN = {"median": "in mean, once it is converted: under a constant hazard, the mean time is the median / 0.693"}


def _by_arm(entry: Entry, wanted: Sequence[str], arms: ArmSet) -> tuple[float, ...]:
    """Read one number for all arms, or a table by arm, and return those of the `wanted` arms."""
    if isinstance(entry.value, list | tuple):
        raise entry.error("Give one number, or name each arm, as in { New = 2, Placebo = 1 }.")
    if not isinstance(entry.value, Mapping):
        return (entry.number(),) * len(wanted)
    given = entry.by_name(arms.labels, "arm")
    if lacking := [label for label in wanted if label not in given]:
        raise entry.error(f"There is no value for {listing(lacking)}.")
    return tuple(given[label].number() for label in wanted)


def read_expected(tables: Sequence[Entry], analysis: PlannedAnalysis, arms: ArmSet) -> dict[str, tuple[float, ...]]:
    """Read the endpoint's `expected` and then the analysis's, whose keys replace the endpoint's."""
    entries = {key: entry for table in tables for key, entry in table.with_keys(_EXPECTED, _NOT_A_MEAN).pairs()}
    expected = {key: _by_arm(entry, analysis.arms.labels, arms) for key, entry in entries.items()}
    if not all(0 <= share < 1 for share in expected.get("dropout", ())):
        raise entries["dropout"].error("This must be at least 0 and below 1, such as 0.1 for 10%.")
    if not all(time > 0 for time in expected.get("follow_up", ())):
        raise entries["follow_up"].error("This must be positive.")
    return expected


def _correlation(entry: Entry) -> float:
    if not -1 <= (value := entry.number()) <= 1:
        raise entry.error(f"A correlation lies between -1 and 1; found {value:g}.")
    return value


def _correlations(entry: Entry, endpoints: Collection[str]) -> dict[frozenset[str], float]:
    if not isinstance(entry.value, Mapping):
        return dict.fromkeys(map(frozenset, combinations(endpoints, 2)), _correlation(entry)) if entry else {}
    pairs = dict[frozenset[str], float]()
    for first, row in entry.by_name(endpoints, "endpoint").items():
        for second, cell in row.by_name(endpoints, "endpoint").items():
            if first == second or pairs.setdefault(frozenset((first, second)), _correlation(cell)) != cell.value:
                raise cell.error("Give one correlation for each pair of different endpoints.")
    return pairs


def _share(entry: Entry) -> float:
    if not 0 < (value := entry.number()) <= 1:
        raise entry.error(f"A share is above 0 and at most 1, such as 0.85 for 85%; found {value:g}.")
    return value


def read_design(
    entry: Entry,
    arms: ArmSet,
    endpoints: Collection[str],
    populations: Collection[str],
    analyses: Mapping[str, PlannedAnalysis],
) -> StudyDesign:
    """Read [design]. Without it the arms are equal, the endpoints independent and the populations complete."""
    allocation = entry.with_keys(["allocation", "correlation", "shares"]).at("allocation")
    if allocation and any(analysis.is_crossover for analysis in analyses.values()):
        raise allocation.error("A crossover has no allocation, since each patient has every treatment.")
    weights = _by_arm(allocation, arms.labels, arms) if allocation else (1.0,) * len(arms.labels)
    if not min(weights) > 1e-6 * max(weights) > 0:
        raise allocation.error(f"Each arm's weight must be positive; found {listing(weights)}.")
    shares = {name: _share(x) for name, x in entry.at("shares").by_name(populations, "population").items()}
    return StudyDesign(weights, _correlations(entry.at("correlation"), endpoints), shares)
