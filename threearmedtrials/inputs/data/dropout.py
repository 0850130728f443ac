"""A trial whose missing outcomes are to be imputed: every patient, with a strategy and an event."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show
from ..._options import option
from ...inference.arms import ArmSet
from ...inference.imputation.analysis import ImputationPlan
from ...inference.imputation.strategies import FROM_PLACEBO, LMCF, MAR, STRATEGIES
from ...inference.mmrm.sums import sort_by_pattern
from ...inference.regression.covariates import Covariate
from ...numerics.arrays import Array, Index, Mask
from ..arguments.scalars import choice, number, one_or_several
from ..labels import arm_by_name, find_column, in_arm_order, loose
from ..limits import MAX_IMPUTED_PATIENTS, MAX_JACKKNIFE_VALUES
from .covariates import read_covariates
from .label_column import read_labels
from .roles import Roles
from .visit_order import visit_key
from .visits import Records, VisitTrial, assemble, covariate_names, read_records

_KNOWN = {name.lower(): k for k, name in enumerate(STRATEGIES)}


class ImputationInput(NamedTuple):
    """The model's trial, the plan of imputation, and a row for each patient with the arm and the covariates."""

    model: VisitTrial
    plan: ImputationPlan
    patients: pd.DataFrame


def _value_per_patient(records: Records, values: Array, what: str) -> Array:
    """Return each patient's one value, which need not stand in every row; NaN if it stands in none."""
    own, given = np.full(len(records.ids), np.nan), ~np.isnan(values)
    own[records.patient[given]] = values[given]
    if (clash := given & (own[records.patient] != values)).any():
        raise ValueError(
            f"{what} changes within patient {show(records.ids[records.patient[clash.argmax()]])}. Imputation needs one "
            "value for each patient, since it must also hold at the visits that were missed."
        )
    return own


def _constant_covariate(records: Records, covariate: Covariate, used: Mask) -> Covariate:
    """Give all of a patient's `used` rows that patient's one value. Refuse a value that changes or is missing."""
    what = f"The covariate {show(covariate.name)}"
    own = _value_per_patient(records, covariate.values, what)[records.patient]
    if (absent := np.isnan(own) | (np.isnan(covariate.values) & records.observed)).any():
        raise ValueError(
            f"{what} is missing for {counted(len(set(records.patient[absent])), 'patient')}, first "
            f"{show(records.ids[records.patient[absent.argmax()]])}. Only outcomes are imputed, so fill it in."
        )
    return covariate._replace(values=own).take(used)


def _coded_column(
    records: Records, name: Hashable, codes: Mapping[str, int], rule: str, *, visits: bool = False
) -> Array:
    """Read a column of known labels, with one for each patient."""
    key = visit_key if visits else loose
    labels = read_labels(records.frame[name], key)
    if unknown := [value for value in labels.values if key(value) not in codes]:
        raise ValueError(f"Column {show(name)} has {listing(unknown, 3)}. {rule}")
    values = np.array([*(codes[key(value)] for value in labels.values), np.nan])[labels.codes]
    return _value_per_patient(records, values, f"Column {show(name)}")


def strategy_column(frame: pd.DataFrame, strategy: object) -> Hashable | None:
    """Return the column that `strategy` names, or None if it gives the strategies itself."""
    if isinstance(strategy, Mapping) or (isinstance(strategy, str) and strategy.lower() in _KNOWN):
        return None
    if not isinstance(strategy, Hashable) or loose(strategy) not in map(loose, frame.columns):
        raise ValueError(
            f"{option('strategy')} must be one of {listing(STRATEGIES)}, a dict of them by arm, or a column; found "
            f"{show(strategy)}."
        )
    return find_column(frame, strategy, "strategy")


def _strategies(records: Records, strategy: object) -> Index:
    if isinstance(strategy, Mapping):
        by_arm = np.full(len(records.arms.labels), MAR)
        for arm, name in strategy.items():
            by_arm[arm_by_name(arm, records.arms, "strategy")] = STRATEGIES.index(choice("strategy", name, STRATEGIES))
        return by_arm[records.arm]
    if (column := strategy_column(records.frame, strategy)) is None:
        return np.full(len(records.arm), _KNOWN[str(strategy).lower()])
    given = _coded_column(records, column, _KNOWN, f"A strategy is one of {listing(STRATEGIES)}, or blank for MAR.")
    return np.nan_to_num(given, nan=MAR).astype(np.intp)


def _events(records: Records, model: VisitTrial, event_visit: object) -> Index:
    """Return each patient's first visit after the event: by default the one after the last observed visit."""
    labels = model.trial.labels
    if event_visit is None:
        return (~np.isnan(model.trial.outcomes()) * np.arange(1, len(labels) + 1)).max(axis=1)
    column = find_column(records.frame, event_visit, "event_visit")
    known = {visit_key(x): k for k, x in enumerate(labels)}
    rule = f"That is no visit: the first one after an event must be one of {listing(labels)}, or blank for none."
    return np.nan_to_num(_coded_column(records, column, known, rule, visits=True), nan=len(labels)).astype(np.intp)


def read_shifts(shift: object, arms: ArmSet, name: str) -> Array:
    """Return a shift for every arm, from a dict by arm or from one value for each main arm."""
    shifts = np.zeros(len(arms.labels))
    if isinstance(shift, Mapping):
        for arm, value in shift.items():
            shifts[arm_by_name(arm, arms, name)] = number(f"Each of {name}", value)
    elif shift is not None:
        values = in_arm_order(shift, name) if arms.main == 3 else list(one_or_several(shift))
        if len(values) != arms.main:
            raise ValueError(f"{option(name)} must hold a value for each of the two arms; found {show(shift)}.")
        shifts[: arms.main] = [number(f"Each of {name}", value) for value in values]
    return shifts


def _placebo(strategies: Index, arms: ArmSet) -> int:
    if arms.placebo is None and np.isin(strategies, FROM_PLACEBO).any():
        raise ValueError(
            f"This {option('strategy')} imputes from placebo, and these two arms have none. If one of them is placebo, "
            "say so, as in arms={'experiment': 'New', 'placebo': 'Vehicle'}."
        )
    return arms.placebo or 0


def _check_work(y: Array) -> None:
    patients, visits = y.shape
    if patients > MAX_IMPUTED_PATIENTS:
        raise ValueError(f"{patients:,} patients are above the limit of {MAX_IMPUTED_PATIENTS:,} for imputation.")
    patterns = len(sort_by_pattern(np.isnan(y))[1]) - 1
    if patients * patterns * visits**2 > MAX_JACKKNIFE_VALUES:
        raise ValueError(
            f"{patients:,} patients × {patterns:,} patterns of missed visits × {visits}² visits are above the limit of "
            f"{MAX_JACKKNIFE_VALUES:,} for the jackknife. Use fewer visits."
        )


def read_dropout(
    frame: pd.DataFrame, roles: Roles, at: object, strategy: object, shift: object, shift_name: str = "shift"
) -> ImputationInput:
    """Read every patient of the arms, with or without an outcome."""
    records = read_records(frame, roles)
    names, shared = covariate_names(frame, roles)
    first_rows = np.unique(records.patient, return_index=True)[1]
    used = records.observed
    # A patient without any outcome keeps one row, and so stays in the trial.
    used[first_rows[np.bincount(records.patient, used) == 0]] = True
    covariates = [
        _constant_covariate(records, x, used)
        for x in read_covariates(records.frame, names, roles.categorical, records.roles)
    ]
    model = assemble(records, used, covariates, shared, at)
    _check_work(model.trial.outcomes())
    strategies, events = _strategies(records, strategy), _events(records, model, roles.event_visit)
    plan = ImputationPlan(
        strategies, events, read_shifts(shift, records.arms, shift_name), _placebo(strategies, records.arms)
    )
    if (stranded := (plan.strategy == LMCF) & (plan.event == 0)).any():
        raise ValueError(
            f"Patient {show(records.ids[int(stranded.argmax())])} has no visit before the event, so LMCF has no mean "
            "to carry forward. Give such patients another strategy, in a column."
        )
    columns = [records.roles["subject"], records.roles["group"], *names]
    return ImputationInput(model, plan, records.frame[columns].groupby(records.patient).first())
