"""A long frame with a row for each patient and period becomes a checked crossover."""

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ..._options import function
from ...inference.crossover import Periods
from ..labels import as_text
from ..limits import MAX_VISITS
from .adjustment import check_dense_size, check_design_size, complete_rows
from .columns import Column
from .covariates import column_list, factor_names, read_covariates
from .groups import rows_of_the_arms
from .label_column import Labels, read_labels
from .missing_codes import warn_of_missing_codes
from .repeats import advice_on_repeats, endpoint_of
from .roles import Roles
from .source import Source, data_name, warn_of_many_missing


def _labels(rows: pd.DataFrame, name: object, what: str) -> Labels:
    column = rows[name]
    labels = read_labels(column)
    Column(f"Column {show(name)}", column.array, column).require(labels.codes < 0, f"Each outcome needs its {what}.")
    labels.warn_of_spellings(f"column {show(name)}", what)
    return labels


def read_periods(frame: pd.DataFrame, roles: Roles, log: bool) -> tuple[Periods, Source]:
    """Read the periods that have an outcome and all covariates. An arm's size counts the patients who have it."""
    columns = roles.single_columns(frame, ("outcome", "group", "subject", "period"))
    rows, arm, arms = rows_of_the_arms(frame, columns, roles)
    other_groups, outcome = (
        len(frame) - len(rows),
        Column.of(f"Column {show(columns['outcome'])}", rows[columns["outcome"]]),
    )
    y = outcome.logarithms() if log else outcome.numbers()
    warn_of_missing_codes(outcome.name, y)
    seen = ~np.isnan(y)
    missing = np.bincount(arm[~seen], minlength=len(arms.labels)).tolist()
    rows, arm, y = rows[seen], arm[seen], y[seen]

    names = column_list(frame, roles.covariates, "covariates")
    covariates = read_covariates(rows, names, roles.categorical, columns)
    complete = complete_rows(rows, {name: x.values for name, x in zip(names, covariates, strict=True)})
    rows, arm, y, covariates = rows[complete], arm[complete], y[complete], [x.take(complete) for x in covariates]
    check_design_size(len(rows), covariates)
    check_dense_size(len(rows), covariates)

    patients, periods = _labels(rows, columns["subject"], "patient"), _labels(rows, columns["period"], "period")
    if len(periods.values) > MAX_VISITS:
        raise ValueError(f"Column {show(columns['period'])} has more periods than the limit of {MAX_VISITS}.")
    key = patients.codes * len(periods.values) + periods.codes
    if (repeated := pd.Index(key).duplicated()).any():
        row, advice = int(repeated.argmax()), advice_on_repeats(rows, key, list(columns.values()), "patient and period")
        raise ValueError(
            f"Patient {show(patients.values[patients.codes[row]])} has two rows for the period "
            f"{show(periods.values[periods.codes[row]])}. {advice} If numbers start again in each sequence, give each "
            "patient an identifier of their own."
        )
    if len(periods.values) > (most := np.bincount(patients.codes).max()) > 1:
        warn(
            f"Column {show(columns['period'])} has {len(periods.values)} periods ({listing(periods.texts, 6)}), but no "
            f"patient has more than {most}. Number the periods alike for all patients.",
            undermines=True,
        )
    has_arm = np.zeros((len(patients.values), len(arms.labels)), dtype=bool)
    has_arm[patients.codes, arm] = True
    if has_arm.sum(axis=1).max() < 2:
        raise ValueError(
            f"No patient has two treatments in {show(columns['group'])}, which must be each period's treatment. For "
            f"parallel arms use {function('fit_arms')} or {function('fit_mmrm')}."
        )
    name = as_text(columns["outcome"])
    source = Source.of(
        arms,
        f"{data_name(name, as_text(columns['group']), arms)}, {len(rows)} rows",
        has_arm.sum(axis=0).tolist(),
        missing,
        other_groups=other_groups,
        incomplete=int(np.count_nonzero(~complete)),
        covariates=tuple(x.description for x in covariates),
        factors=factor_names(covariates),
        endpoint=name,
        parameter=endpoint_of(rows),
        distinct=len(patients.values),
    )
    if 0 in source.sizes:
        raise ValueError(f"{source.describe(source.sizes.index(0))} has no usable outcome.")
    warn_of_many_missing(source)
    return Periods(y, patients.codes, periods.codes, arm, periods.texts, covariates), source
