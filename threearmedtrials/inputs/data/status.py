"""Noticing a column of events that is given as one of censoring, or the other way round."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..._errors import show, warn
from ..._options import option
from ...numerics.arrays import Array
from ..labels import loose

# R's data sets often call their event indicator "cens", so that name says nothing.
_CENSORING = re.compile(r"cnsr|(?<!un)(?<!not.)censor")
_EVENT = re.compile(r"(?<!pr)eve?nt|status|dead|death|died|dth|relaps|recur|progress|fail|observed|uncensored")
_NEGATED = re.compile(r"(?<![a-z])(no|non|not|without)|free|(?<!un)cens|cnsr")


def _advice(role: str) -> str:
    return (
        f"If 0 is the event, pass a long frame with {option('censored', ...)}."
        if role == "event"
        else f"If 1 is the event, use {option('event', ...)}."
    )


def warn_of_status_name(role: str, name: Hashable) -> bool:
    """Warn, and return True, if a column's name contradicts its `role`, which is "event" or "censored"."""
    text = loose(name)
    if role == "event" and _CENSORING.search(text):
        reading = "1 for an event, but its name says that it marks censoring"
    elif role == "censored" and _EVENT.search(text) and not _NEGATED.search(text):
        reading = "0 for an event, but its name says that it marks events"
    else:
        return False
    warn(f"Column {show(name)} is read as {reading}. {_advice(role)}", undermines=True)
    return True


def warn_of_events_at_the_end(role: str, name: Hashable, times: Array, events: Array) -> None:
    """Warn if the many patients with the longest time all have an event, where the end of follow-up would censor."""
    at_the_end = events[times == np.fmax.reduce(times)]
    if len(at_the_end) >= max(10, len(times) / 10) and (at_the_end == 1).all() and (events == 0).any():
        warn(
            f"All {len(at_the_end)} patients with the longest time have an event, where the end of follow-up would "
            f"censor them. Column {show(name)} may be read the wrong way round. {_advice(role)}",
            undermines=True,
        )


def warn_of_unused_status(rows: pd.DataFrame) -> None:
    """Warn of a column that marks censored times, for a fit that takes every time as an event."""
    for name, column in rows.items():
        if (_EVENT.search(loose(name)) or _CENSORING.search(loose(name))) and column.nunique() == 2:
            warn(
                f"The fit takes every time as an event, although column {show(name)} seems to mark censored ones. Pass "
                "the events as status.",
                undermines=True,
            )
            return
