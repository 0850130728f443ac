"""A trial whose missing outcomes are to be imputed: every patient, with a strategy and an event."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import listing, show
from ..._options import option
from ...inference.imputation.analysis import ImputationPlan
from ...inference.imputation.strategies import LMCF, MAR, STRATEGIES
from ...inference.mmrm.sums import sort_by_pattern
from ...inference.regression.covariates import Covariate
from ...numerics.arrays import Array, Index, Mask
from ..arguments.scalars import choice, number
from ..labels import arm_by_name, find_column, in_arm_order, loose
from ..limits import MAX_IMPUTED_PATIENTS, MAX_JACKKNIFE_VALUES
from .covariates import read_covariates
from .label_column import read_labels
from .visit_order import visit_key
from .visits import Records, Request, VisitTrial, assemble, covariate_names, read_records

_KNOWN = {name.lower(): k for k, name in enumerate(STRATEGIES)}


class ImputationInput(NamedTuple):
    """The model's trial, what is assumed of it, and a row for each patient with the arm and the covariates."""

    model: VisitTrial
    assumed: ImputationPlan
    patients: pd.DataFrame


def _one_each(records: Records, values: Array, what: str) -> Array:
    """Return each patient's one value, which need not stand in every row; NaN if it stands in none."""
    own, given = np.full(len(records.ids), np.nan), ~np.isnan(values)
    own[records.patient[given]] = values[given]
    if (clash := given & (own[records.patient] != values)).any():
        raise ValueError(
            f"{what} changes within patient {show(records.ids[records.patient[clash.argmax()]])}. Imputation needs one "
            "value for each patient, since it must also hold at the visits that were missed."
        )
    return own


def _steady(records: Records, covariate: Covariate, used: Mask) -> Covariate:
    what = f"The covariate {show(covariate.name)}"
    own = _one_each(records, covariate.values, what)[records.patient]
    if (absent := np.isnan(own) | (np.isnan(covariate.values) & records.observed)).any():
        raise ValueError(
            f"{what} is missing for {len(set(records.patient[absent]))} patient(s), first "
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
    return _one_each(records, values, f"Column {show(name)}")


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
        by_arm = np.full(len(records.labels), MAR)
        for arm, name in strategy.items():
            by_arm[arm_by_name(arm, records.labels, "strategy")] = STRATEGIES.index(
                choice("strategy", name, STRATEGIES)
            )
        return by_arm[records.arm]
    if (column := strategy_column(records.frame, strategy)) is None:
        return np.full(len(records.arm), _KNOWN[str(strategy).lower()])
    given = _coded_column(records, column, _KNOWN, f"A strategy is one of {listing(STRATEGIES)}, or blank for MAR.")
    return np.nan_to_num(given, nan=MAR).astype(np.intp)


def _events(records: Records, model: VisitTrial, event_visit: object) -> Index:
    labels = model.trial.labels
    if event_visit is None:
        return (~np.isnan(model.trial.outcomes()) * np.arange(1, len(labels) + 1)).max(axis=1)
    column, known = (
        find_column(records.frame, event_visit, "event_visit"),
        {visit_key(x): k for k, x in enumerate(labels)},
    )
    rule = f"That is no visit: the first one after an event must be one of {listing(labels)}, or blank for none."
    return np.nan_to_num(_coded_column(records, column, known, rule, visits=True), nan=len(labels)).astype(np.intp)


def _delta(delta: object, labels: tuple[str, ...]) -> Array:
    if delta is None:
        return np.zeros(3)
    if isinstance(delta, Mapping):
        by_position = {arm_by_name(arm, labels[:3], "delta"): value for arm, value in delta.items()}
        delta = [by_position.get(arm, 0) for arm in range(3)]
    return np.array([number("Each of delta", value) for value in in_arm_order(delta, "delta")])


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
    frame: pd.DataFrame, request: Request, strategy: object, event_visit: object, delta: object
) -> ImputationInput:
    """Read every patient of the arms, with or without an outcome."""
    records = read_records(frame, request)
    (names, shared), first_rows = covariate_names(frame, request), np.unique(records.patient, return_index=True)[1]
    used = records.observed
    used[first_rows[np.bincount(records.patient, used) == 0]] = True
    covariates = [
        _steady(records, x, used) for x in read_covariates(records.frame, names, request.categorical, records.roles)
    ]
    model = assemble(records, used, covariates, shared, request.at)
    _check_work(model.trial.outcomes())
    assumed = ImputationPlan(
        _strategies(records, strategy), _events(records, model, event_visit), _delta(delta, records.labels)
    )
    if (stranded := (assumed.strategy == LMCF) & (assumed.event == 0)).any():
        raise ValueError(
            f"Patient {show(records.ids[int(stranded.argmax())])} has no visit before the event, so LMCF has no mean "
            "to carry forward. Give such patients another strategy, in a column."
        )
    columns = [records.roles["subject"], records.roles["group"], *names]
    return ImputationInput(model, assumed, records.frame[columns].groupby(records.patient).first())
