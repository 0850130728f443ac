"""Every patient is accounted for, by arm, from the file to each analysis."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ..inputs.data.groups import arm_of_each_row
from ..inputs.data.label_column import read_labels
from ..inputs.data.source import Source
from ..inputs.protocol import PlannedAnalysis
from ..numerics.arrays import Index, Mask
from ..results.study import PatientStep
from .rows import Selection, StudyData, arm_keywords
from .table import picked

STEPS = ("In the file", "In the arms", "With a row for the endpoint", "With an outcome", "Analysed")
IN_FILE, IN_ARMS, WITH_ROW, WITH_OUTCOME, ANALYSED = STEPS


def _arms_had(data: StudyData, patient: Index, arm: Index) -> Mask:
    """Mark the arms (patients, the study's arms) that these rows give each patient. An arm of -1 is none."""
    had = np.zeros((len(data.ids), len(data.protocol.arms.labels) + 1), dtype=bool)
    had[patient, arm] = True
    return had[:, :-1]


def _counts(had: Mask) -> tuple[int, ...]:
    return (*had.sum(axis=0).tolist(), int(had.any(axis=1).sum()))


def _arms(data: StudyData, analysis: PlannedAnalysis, selection: Selection) -> tuple[Mask, Index]:
    """Return the arms that each patient has in the file, and the arm of each of the analysis's rows."""
    protocol, found = data.protocol, data.endpoints[analysis.endpoint.name]
    if not analysis.is_crossover:
        with protocol.place.at("patients").naming_errors():
            arm = arm_of_each_row(data.patients.column(protocol.group), **arm_keywords(protocol.arms))[0]
        return _arms_had(data, np.arange(len(arm)), arm), arm[selection.patient]
    own_arm = arm_of_each_row(picked(found.table.column(protocol.group), found.rows), **arm_keywords(analysis.arms))[0]
    arm = np.array([*map(protocol.arms.labels.index, analysis.arms.labels), -1])[own_arm]
    return _arms_had(data, found.patient, arm), arm[np.searchsorted(found.rows, selection.row)]


def patient_steps(
    data: StudyData, analysis: PlannedAnalysis, selection: Selection, source: Source
) -> list[PatientStep]:
    """Count the patients who are left after each step."""
    labels, population = data.protocol.arms.labels, analysis.population.name
    in_file, arm = _arms(data, analysis, selection)
    is_compared = [label in analysis.arms.labels for label in labels]
    steps = [(IN_FILE, (*_counts(in_file)[:-1], len(in_file))), (IN_ARMS, _counts(in_file & is_compared))]
    if population:
        steps.append((population, _counts(in_file & is_compared & data.populations[population].mask[:, None])))
    has_outcome = selection.frame[selection.roles["outcome"]].notna().to_numpy()
    for name, rows in (WITH_ROW, selection.row >= 0), (WITH_OUTCOME, has_outcome):
        steps.append((name, _counts(_arms_had(data, selection.patient[rows], arm[rows]) & is_compared)))
    sizes = dict(zip(analysis.arms.labels, source.all_sizes.values(), strict=True))
    steps.append((ANALYSED, (*(sizes.get(label, 0) for label in labels), source.analysed)))
    return [PatientStep(analysis.name, *step) for step in steps]


def outside_the_arms(data: StudyData) -> dict[str, int]:
    """Count the patients who are in none of the study's arms, by their label, the commonest first."""
    if data.protocol.is_crossover:
        return {}
    groups = data.patients.column(data.protocol.group)
    labels = read_labels(groups[arm_of_each_row(groups, **arm_keywords(data.protocol.arms))[0] < 0])
    texts = [*labels.texts, ""]
    return dict(Counter(texts[code] for code in labels.codes).most_common())


def population_sizes(data: StudyData, selections: Mapping[str, Selection]) -> dict[str, tuple[int, ...]]:
    """Count each population's patients in all of the study's arms, whichever of them its analyses compare."""
    in_file = np.any([_arms(data, x, selections[name])[0] for name, x in data.protocol.analyses.items()], axis=0)
    return {name: _counts(np.logical_and(in_file, members.mask[:, None])) for name, members in data.populations.items()}
