"""Patients' rows, or a table of counts, become responders and patients by stratum and arm."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import option
from ...numerics.arrays import ARMS, PAIRED_ARMS, Array, Index
from ..labels import as_text
from ..limits import MAX_N, MAX_STRATA
from .adjustment import complete_rows
from .columns import Column, check_flag
from .covariates import column_list
from .groups import rows_of_the_arms
from .label_column import read_labels
from .repeats import endpoint_of, warn_of_repeats
from .source import Source, joined
from .subtotals import warn_of_subtotals, warn_of_total_labels
from .trial import find_roles


class ResponderTable(NamedTuple):
    """Arrays (strata, 3)."""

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


def _crossed(frame: pd.DataFrame, names: Sequence[Hashable], patients: float) -> tuple[Index, list[str]]:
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


def check_strata(patients: Array, labels: Sequence[str]) -> None:
    """A stratum that lacks an arm has no weight in the comparisons of that arm."""
    lost = {}
    for arms in map(list, (*PAIRED_ARMS, (0, 1, 2))):
        name = " against ".join(labels[arm] for arm in arms) if len(arms) == 2 else "the retention"
        usable = (patients[:, arms] > 0).all(axis=1)
        if not usable.any() and len(arms) == 2:
            raise ValueError(f"No stratum can compare {name}, since none has both. Use fewer strata.")
        lost[name] = int(patients[~usable][:, arms].sum())
    if any(lost.values()):
        lacking = int(np.count_nonzero((patients == 0).any(axis=1) & patients.any(axis=1)))
        counts = ", ".join(f"{count} from {name}" for name, count in lost.items() if count)
        warn(
            f"An arm is missing from {counted(lacking, 'stratum', 'strata')}, which then cannot weigh in that arm's "
            f"comparisons. That leaves patients out: {counts}. Consider merging small strata."
        )


def warn_of_imputed_arms(counts: ResponderTable, source: Source, value: int) -> None:
    """Warn of an arm that is over three quarters imputed. In a flag that is only ever set, a blank is an outcome."""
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


def read_counts(
    frame: pd.DataFrame, columns: Mapping[str, object], arms: object, strata: object, imputes: bool
) -> tuple[ResponderTable, Source]:
    """`columns` names the outcome, the group, and for a table the total.

    The source takes missing outcomes as dropped.
    """
    roles, names = find_roles(frame, columns), column_list(frame, strata, "strata")
    if taken := [role for role, name in roles.items() if name in names]:
        raise ValueError(f"Column {show(roles[taken[0]])} is the {taken[0]}, so it cannot be a stratum too.")
    rows, arm, labels = rows_of_the_arms(frame, roles, arms)
    responded, patients = _outcomes(rows, roles, imputes)
    seen = ~np.isnan(responded)
    warn_of_repeats(rows, seen | imputes, arm, [*roles.values(), *names])
    stratum, stratum_names = _crossed(rows, names, patients.sum())

    if "total" in roles:
        warn_of_subtotals(np.array([responded, patients, arm, stratum]), list(rows.index), stratum_names)
        warn_of_total_labels(rows.drop(columns=list(roles.values())))

    def table(values: Array) -> Array:
        cells = np.bincount(3 * stratum + arm + 3, values, 3 * len(stratum_names) + 3)
        return cells[3:].reshape(-1, 3).astype(float)

    cells = table(np.nan_to_num(responded)), table(patients * seen), table(patients * ~seen)
    counts = ResponderTable(*cells, stratum_names, np.array([responded, patients, arm, stratum]))
    sizes, missing = (tuple(x.sum(axis=0).astype(int).tolist()) for x in (counts.observed, counts.missing))
    for name, label, size, absent in zip(ARMS, labels, sizes, missing, strict=True):
        if size + absent * imputes < 2:
            raise ValueError(
                f"The {name} arm ({label}) has {size} patient(s) with an outcome. Each needs at least two."
            )
    outcome = as_text(roles["outcome"])
    return counts, Source(
        labels,
        f"{outcome} by {as_text(roles['group'])} ({joined(labels)})",
        sizes,
        missing,
        len(frame) - len(rows),
        int(np.count_nonzero(stratum < 0)),
        endpoint=outcome,
        parameter=endpoint_of(rows),
    )
