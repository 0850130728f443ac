"""Patients' rows, or a table of counts, become responders and patients by stratum and arm."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import option
from ...inference.arms import ArmSet
from ...numerics.arrays import Array, Index
from ..labels import as_text
from ..limits import MAX_N, MAX_STRATA
from .adjustment import complete_rows
from .columns import Column, check_flag
from .covariates import column_list
from .groups import rows_of_the_arms
from .label_column import read_labels
from .repeats import endpoint_of, warn_of_repeats
from .roles import Roles
from .source import Source, data_name, warn_of_many_missing
from .subtotals import warn_of_subtotals, warn_of_total_labels


class ResponderTable(NamedTuple):
    """Responders and patients, as arrays (strata, arms)."""

    responders: Array
    #: The patients with an outcome, and those without.
    observed: Array
    missing: Array
    strata: list[str]
    #: What was counted: each row's responders, patients, arm, and stratum or -1.
    rows: Array


def _outcomes(frame: pd.DataFrame, roles: Mapping[str, Hashable], imputes: bool) -> tuple[Array, Array]:
    """Return each row's responders, with NaN for missing, and its patients."""
    outcome = Column.of(f"Column {show(roles['outcome'])}", frame[roles["outcome"]])
    if "total" not in roles:
        responded = outcome.binary(
            f"A response must be 0 or 1 (or Y/N). For a table of counts, give {option('total', ...)}."
        )
        if not imputes:
            check_flag([outcome], [responded])
        return responded, np.ones(len(frame))
    total = Column.of(f"Column {show(roles['total'])}", frame[roles["total"]])
    responded, patients = outcome.counts(), total.counts()
    total.require(np.isnan(patients), "In a table of counts no value may be missing.")
    total.require(patients > MAX_N, f"The limit is {MAX_N:,}.")
    outcome.require(np.isnan(responded), "In a table of counts no value may be missing.")
    outcome.require(responded > patients, f"There cannot be more responders than patients in {show(roles['total'])}.")
    return responded, patients


def _cross_strata(frame: pd.DataFrame, names: Sequence[Hashable], patients: float) -> tuple[Index, list[str]]:
    """Return each row's stratum, or -1 if a value is missing, and the strata's names."""
    columns = [read_labels(frame[name]) for name in names]
    codes = np.zeros(len(frame), dtype=np.intp)
    for name, labels in zip(names, columns, strict=True):
        if len(labels.values) > patients / 2:
            raise ValueError(
                f"The stratum column {show(name)} has {len(labels.values):,} values for {patients:,.0f} patients, "
                "nearly one for each, so no stratum could compare the arms. Group its values."
            )
        labels.warn_of_spellings(f"column {show(name)}", "level")
        codes = pd.factorize(codes * (len(labels.values) + 1) + labels.codes + 1)[0]
    gaps = {name: np.where(labels.codes < 0, np.nan, 0.0) for name, labels in zip(names, columns, strict=True)}
    complete = np.flatnonzero(complete_rows(frame, gaps))
    _, firsts, renumbered = np.unique(codes[complete], return_index=True, return_inverse=True)
    if len(firsts) > MAX_STRATA:
        raise ValueError(f"{listing(names)} make {len(firsts):,} strata, above the limit of {MAX_STRATA:,}.")
    strata = np.full(len(frame), -1)
    strata[complete] = renumbered
    texts = [np.array(labels.texts)[labels.codes[complete[firsts]]].tolist() for labels in columns]
    return strata, [", ".join(levels) for levels in zip(*texts, strict=True)] or [""]


def _check_strata(patients: Array, arms: ArmSet) -> None:
    """Refuse a pair of arms that share no stratum, and count the patients whose stratum lacks the other arm."""
    lost = {}
    comparisons = {" against ".join(arms.labels[arm] for arm in pair): list(pair) for pair in arms.pairs}
    for name, compared in (comparisons | ({"the retention": [0, 1, 2]} if arms.main == 3 else {})).items():
        usable = (patients[:, compared] > 0).all(axis=1)
        if not usable.any() and name in comparisons:
            raise ValueError(f"No stratum can compare {name}, since none has both. Use fewer strata.")
        lost[name] = int(patients[~usable][:, compared].sum())
    if any(lost.values()):
        lacking = int(np.count_nonzero((patients == 0).any(axis=1) & patients.any(axis=1)))
        counts = ", ".join(f"{count} from {name}" for name, count in lost.items() if count)
        warn(
            f"An arm is missing from {counted(lacking, 'stratum', 'strata')}, which then cannot weigh in that arm's "
            f"comparisons. That leaves patients out: {counts}. Consider merging small strata."
        )


def _warn_of_imputed_arms(counts: ResponderTable, source: Source, value: int) -> None:
    """Warn of an arm that is over three quarters imputed, unless the outcome is a flag with blanks for `value`."""
    observed, missing = counts.observed.sum(axis=0), counts.missing.sum(axis=0)
    if counts.responders.sum() == (1 - value) * observed.sum() and observed.any():
        return
    for arm in np.flatnonzero(observed < 0.25 * (observed + missing)).tolist():
        warn(
            f"{source.describe(arm)} has an observed outcome for {observed[arm]:.0f} of its "
            f"{observed[arm] + missing[arm]:.0f} patients, so its result is mostly that of "
            f"{option('impute', value)}. Check the visit, and how the outcomes were joined to the patients.",
            undermines=True,
        )


def read_counts(frame: pd.DataFrame, wanted: Roles, impute: int | None) -> tuple[ResponderTable, Source]:
    """Count responders and patients. Missing outcomes are counted apart, and dropped unless they are to be imputed."""
    imputes = impute is not None
    roles, names = wanted.single_columns(frame, ("outcome", "group")), column_list(frame, wanted.strata, "strata")
    if taken := [role for role, name in roles.items() if name in names]:
        raise ValueError(f"Column {show(roles[taken[0]])} is the {taken[0]}, so it cannot be a stratum too.")
    rows, arm, arms = rows_of_the_arms(frame, roles, wanted)
    responded, patients = _outcomes(rows, roles, imputes)
    seen = ~np.isnan(responded)
    warn_of_repeats(rows, seen | imputes, arm, [*roles.values(), *names])
    stratum, stratum_names = _cross_strata(rows, names, patients.sum())

    if "total" in roles:
        warn_of_subtotals(np.array([responded, patients, arm, stratum]), list(rows.index), stratum_names)
        warn_of_total_labels(rows.drop(columns=list(roles.values())))

    def table(values: Array) -> Array:
        width = len(arms.labels)  # the first line takes the rows without a stratum
        cells = np.bincount(width * (stratum + 1) + arm, values, width * (len(stratum_names) + 1))
        return cells[width:].reshape(-1, width).astype(float)

    cells = table(np.nan_to_num(responded)), table(patients * seen), table(patients * ~seen)
    counts = ResponderTable(*cells, stratum_names, np.array([responded, patients, arm, stratum]))
    observed, missing = (x.sum(axis=0).astype(int) for x in (counts.observed, counts.missing))
    sizes, outcome = observed + missing if imputes else observed, as_text(roles["outcome"])
    source = Source.of(
        arms,
        data_name(outcome, as_text(roles["group"]), arms),
        sizes.tolist(),
        [0] * len(sizes) if imputes else missing.tolist(),
        other_groups=len(frame) - len(rows),
        incomplete=int(np.count_nonzero(stratum < 0)),
        endpoint=outcome,
        parameter=endpoint_of(rows),
        imputed=tuple(missing[: arms.main].tolist()) if imputes else (),
    )
    if sizes.min() < 2:
        few = counted(observed[sizes.argmin()], "patient")
        raise ValueError(f"{source.describe(int(sizes.argmin()))} has {few} with an outcome. Each needs at least two.")
    if impute is not None:
        _warn_of_imputed_arms(counts, source, impute)
    warn_of_many_missing(source)
    _check_strata(counts.observed + counts.missing if imputes else counts.observed, arms)
    return counts, source
