"""Three arms, a wide frame or a long frame become one validated trial."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import option
from ...inference.arms import ArmSet
from ...inference.regression.covariates import Adjustment
from ...models import Model
from ...models.base import OutcomeKind
from ...numerics.arrays import Array, Mask
from ..frames import as_pandas
from ..labels import arm_positions, as_text, requested_arms
from .adjustment import check_adjustable, read_adjustment
from .columns import Column, as_array, check_flag
from .covariates import column_list, factor_names
from .groups import rows_of_the_arms
from .missing_codes import warn_of_missing_codes
from .repeats import endpoint_of, warn_of_repeats
from .roles import Roles
from .source import Source, data_name, joined, warn_of_many_missing
from .status import warn_of_events_at_the_end, warn_of_status_name

R_NAMES = ("xExp", "xRef", "xPla")
OUTCOME_READERS: dict[str, Callable[[Column], Array]] = {
    "real": Column.numbers,
    "binary": Column.binary,
    "count": Column.counts,
    "survival": Column.times,
    "lognormal": Column.logarithms,
}


@dataclass(frozen=True)
class Trial:
    """Complete outcomes of every arm, in the form that `Model.summarise` takes."""

    arms: Sequence[Array]
    source: Source
    #: Its rows are in the order of `arms`.
    adjustment: Adjustment | None = None

    def without_further_arms(self) -> "Trial":
        """Count the further arms as left out, for a test that they do not inform."""
        left_out = self.source.other_groups + sum(count for _, count in self.source.further)
        return Trial(
            self.arms[: len(self.source.labels)],
            replace(self.source, other_groups=left_out, further=(), further_missing=()),
        )

    def estimable(self, has_estimate: Sequence[bool], lack: str) -> "Trial":
        """Set aside the further arms without an estimate. `lack` gives the reason, such as "no events"."""
        arms = self.source.arms
        kept = [bool(has) or place < arms.main for place, has in enumerate(has_estimate)]
        if all(kept):
            return self
        aside = tuple(label for label, keep in zip(arms.labels, kept, strict=True) if not keep)
        warn(f"The further arm {listing(aside)} has {lack}, so it has no estimate and tells nothing about the others.")
        rows = np.repeat(kept, [outcomes.shape[-1] for outcomes in self.arms])
        adjustment = None if self.adjustment is None else self.adjustment.take(rows)
        return Trial(list(compress(self.arms, kept)), replace(self.source, without_estimate=aside), adjustment)


def read_trial_data(data: Sequence[object], roles: Roles, model: Model) -> Trial:
    """Read the first three arguments of `test_RET`."""
    first, second, third = data = [as_pandas(arm) for arm in data]
    if isinstance(first, pd.DataFrame) and third is None and (second is None or np.isscalar(second)):
        if second is not None:
            raise TypeError(f"After a frame, pass Delta by name: test_RET(frame, Delta={show(second)}, ...).")
        if set(roles.given()) - {"arms", "other_arms"}:
            check_roles(roles, model)
            if roles.arms is not None:  # which must be three
                roles = roles._replace(arms=requested_arms(roles.arms))
            return read_long(first, roles, model.outcome)
        trial = _with_further_columns(_from_wide(first, roles.arms, model), first, roles.other_arms, model)
    elif second is None or third is None:
        raise TypeError(
            f"{'xRef' if second is None else 'xPla'} is missing. Give three arms, or one pandas DataFrame; "
            f"xExp is a {type(first).__name__}."
        )
    elif any(keyword is not None for keyword in roles):
        raise ValueError(f"{roles.given()[0]} applies to a DataFrame, but three separate arms were given.")
    else:
        names = [getattr(arm, "name", None) for arm in data]
        labels = R_NAMES if None in names or len(set(names)) < 3 else tuple(map(as_text, names))
        trial = _from_arms(data, R_NAMES, labels, model)
    return _checked(trial)


def _checked(trial: Trial) -> Trial:
    for arm, values in enumerate(trial.arms[: len(trial.source.labels)]):
        if values.shape[-1] < 2:
            raise ValueError(
                f"{trial.source.describe(arm)} has {counted(values.shape[-1], 'usable observation')}, with "
                f"{trial.source.missing[arm]} missing. Each arm needs at least two."
            )
    if any(trial.source.missing) or any(trial.source.further_missing):
        warn_of_many_missing(trial.source)
    outcomes = np.concatenate(trial.arms, axis=-1)
    name = f"Column {show(trial.source.endpoint)}" if trial.source.endpoint else "The outcome"
    warn_of_missing_codes(name, outcomes if outcomes.ndim == 1 else outcomes[0])
    return trial


def _are_columns_of_one_frame(data: Sequence[object], absent: Sequence[Mask]) -> bool:
    """Whether the arms look like padded columns of one frame: they share an index, and one is full at its end."""
    indexes = [arm.index for arm in data if isinstance(arm, pd.Series | pd.DataFrame)]
    alike = len(indexes) == 3 and all(index.equals(indexes[0]) for index in indexes)
    return alike and not all(mask[-1] for mask in absent)


def _from_arms(
    data: Sequence[object], names: Sequence[str], labels: tuple[str, ...], model: Model, padded: bool = False
) -> Trial:
    """Read three separate arms. Blanks at the ends of a `padded` arm do not count as missing outcomes."""
    pairs = list(zip(names, data, strict=True))
    if model.outcome == "survival":
        times, columns = zip(*(_time_and_event(name, arm) for name, arm in pairs), strict=True)
        flags = [column.events() for column in columns]
        values = [np.array([time.times(), flag]) for time, flag in zip(times, flags, strict=True)]
    else:
        columns = tuple(Column.of(name, arm) for name, arm in pairs)
        values = flags = [OUTCOME_READERS[model.outcome](column) for column in columns]
    if all(column.values.dtype.kind in "biu" for column in columns) and model.outcome != "survival":
        return Trial(values, Source(labels, joined(labels), tuple(map(len, values))))  # whole numbers have no gaps
    absent = [np.isnan(x) if x.ndim == 1 else np.isnan(x).any(axis=0) for x in values]
    missing = tuple(int(np.count_nonzero(mask)) for mask in absent)
    if any(missing):
        if model.outcome in ("binary", "survival"):
            check_flag(columns, flags)
        values = [x[..., ~mask] for x, mask in zip(values, absent, strict=True)]
        if padded or _are_columns_of_one_frame(data, absent):
            missing = tuple(int(np.count_nonzero(np.trim_zeros(~mask) == 0)) for mask in absent)
    return Trial(values, Source(labels, joined(labels), tuple(x.shape[-1] for x in values), missing))


def _time_and_event(name: str, arm: object) -> tuple[Column, Column]:
    columns: Sequence[object]
    if isinstance(arm, pd.DataFrame) and arm.shape[1] == 2:
        warn_of_status_name("event", arm.columns[1])
        columns = arm.iloc[:, 0], arm.iloc[:, 1]
    elif isinstance(arm, tuple) and len(arm) == 2 and all(isinstance(x, pd.Series | np.ndarray) for x in arm):
        if len(arm[0]) != len(arm[1]):
            raise ValueError(f"{name} has {len(arm[0])} times but {len(arm[1])} event indicators.")
        columns = arm
    else:
        values = as_array(name, arm)
        if values.size and (values.ndim != 2 or values.shape[1] != 2):
            raise ValueError(
                f"{name} must have two columns, time and event (1 = event), and one row per patient; "
                f"found shape {values.shape}."
            )
        columns = values.reshape(-1, 2).T
    return Column.of(f"The time column of {name}", columns[0]), Column.of(f"The event column of {name}", columns[1])


def _from_wide(frame: pd.DataFrame, arms: object, model: Model) -> Trial:
    if model.outcome == "survival":
        raise ValueError(
            f"Times to event need a long frame with {option('outcome', ...)}, {option('group', ...)} and "
            f"{option('event', ...)} or {option('censored', ...)}, or three arms with two columns (time, event) each."
        )
    try:
        positions = arm_positions(list(frame.columns), arms, "the columns")
    except ValueError as error:
        raise ValueError(
            f"{error} For a long frame, give {option('outcome', ...)} and {option('group', ...)}."
        ) from None
    names = [frame.columns[k] for k in positions]
    columns = [frame[name] for name in names]
    # The arms may be padded to the length of any column, even one that is no arm.
    padded = bool(len(frame) and frame.iloc[[0, -1]].notna().any(axis="columns").all())
    return _from_arms(columns, [f"Column {show(name)}" for name in names], tuple(map(as_text, names)), model, padded)


def _with_further_columns(trial: Trial, frame: pd.DataFrame, other_arms: object, model: Model) -> Trial:
    names = column_list(frame, other_arms, "other_arms")
    if repeated := [name for name in names if as_text(name) in trial.source.labels]:
        raise ValueError(f"{option('other_arms')} repeats {listing(repeated)}, which is an arm of the model already.")
    columns = (OUTCOME_READERS[model.outcome](Column.of(f"Column {show(name)}", frame[name])) for name in names)
    further = [values[~np.isnan(values)] for values in columns]
    arms, source = [*trial.arms, *further], trial.source
    arm_set = ArmSet((*source.labels, *map(as_text, names)))
    return Trial(arms, Source.of(arm_set, source.name, list(map(len, arms)), source.missing))


def read_long(frame: pd.DataFrame, roles: Roles, outcome: OutcomeKind) -> Trial:
    """Read a frame with one row for each patient. A "lognormal" outcome comes back as its logarithm."""
    names = _long_columns(frame, roles, outcome)
    all_rows = len(frame)
    frame, codes, arm_set = rows_of_the_arms(frame, names, roles)

    def column(argument: str) -> Column:
        return Column.of(f"Column {show(names[argument])}", frame[names[argument]])

    values = OUTCOME_READERS[outcome](column("outcome"))
    used = ~np.isnan(values)
    if outcome == "binary":
        check_flag([column("outcome")], [values])
    if outcome == "survival":
        status = column(role := "event" if "event" in names else "censored")
        events = status.events() if "event" in names else status.events_from_censoring()
        check_flag([status], [events if "event" in names else 1 - events])
        if not warn_of_status_name(role, names[role]):
            warn_of_events_at_the_end(role, names[role], values, events)
        values, used = np.array([values, events]), used & ~np.isnan(events)
    missing = np.bincount(codes[~used], minlength=len(arm_set.labels)).tolist()
    warn_of_repeats(frame, used, codes, list(names.values()))

    adjustment, incomplete = None, 0
    if {"covariates", "exposure", "categorical", "strata"}.intersection(roles.given()) and used.any():
        adjustment, complete = read_adjustment(frame[used], codes[used], roles, names)
        incomplete = int(np.count_nonzero(~complete))
        used[used] = complete
    arms = [values.compress(used & (codes == arm), axis=-1) for arm in range(len(arm_set.labels))]
    source = Source.of(
        arm_set,
        data_name(as_text(names["outcome"]), as_text(names["group"]), arm_set),
        [x.shape[-1] for x in arms],
        missing,
        other_groups=all_rows - len(frame),
        incomplete=incomplete,
        covariates=tuple(covariate.description for covariate in adjustment.covariates) if adjustment else (),
        factors=factor_names(adjustment.covariates if adjustment else ()),
        endpoint=as_text(names["outcome"]),
        parameter=endpoint_of(frame),
    )
    return _checked(Trial(arms, source, adjustment))


def check_roles(roles: Roles, model: Model) -> None:
    """Refuse the columns that a model has no use for."""
    given = roles.given()
    if model.outcome != "survival" and (status := [name for name in given if name in ("event", "censored")]):
        raise ValueError(f"{option(status[0])} applies to {option('distribution', 'exponential')}, not {model.name!r}.")
    check_adjustable(model, given)


def _long_columns(frame: pd.DataFrame, roles: Roles, outcome: OutcomeKind) -> dict[str, Hashable]:
    given = roles.given()
    if "outcome" not in given or "group" not in given:
        raise ValueError(
            f"A long frame needs both {option('outcome', ...)} and {option('group', ...)}; found only "
            f"{listing(given)}. The columns are {listing(frame.columns, 60)}."
        )
    if outcome == "survival" and ("event" in given) == ("censored" in given):
        raise ValueError(
            f"Times to event need exactly one of {option('event', ...)} (1 = event) and {option('censored', ...)} (0 "
            "= event)."
        )
    return roles.single_columns(frame)
