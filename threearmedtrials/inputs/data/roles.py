"""The one record of which columns and labels play which role in an analysis."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Self

import pandas as pd

from ..arguments.scalars import one_or_several
from ..labels import find_column

#: The roles that one column plays, and those that several can.
SINGLE_ROLES = ("outcome", "group", "subject", "visit", "period", "event", "censored", "exposure", "total")
LISTED_ROLES = ("covariates", "by_visit", "strata", "event_visit")


class Roles(NamedTuple):
    """The keywords of a fit that say where things are in its frame, as the caller gave them. None is not given."""

    outcome: Any = None
    group: Any = None
    arms: Any = None
    other_arms: Any = None
    subject: Any = None
    visit: Any = None
    period: Any = None
    event: Any = None
    censored: Any = None
    exposure: Any = None
    total: Any = None
    covariates: Any = None
    by_visit: Any = None
    categorical: Any = None
    strata: Any = None
    event_visit: Any = None

    @classmethod
    def among(cls, keywords: Mapping[str, object]) -> Self:
        """Pick the roles out of a call's keywords."""
        return cls(*map(keywords.get, cls._fields))

    def given(self) -> list[str]:
        """Name the keywords that were passed."""
        return [name for name, value in zip(self._fields, self, strict=True) if value is not None]

    def single_columns(self, frame: pd.DataFrame, required: tuple[str, ...] = ()) -> dict[str, Hashable]:
        """Return the frame's column for each single role that is given, or `required`."""
        roles = (role for role in SINGLE_ROLES if getattr(self, role) is not None or role in required)
        names = {role: find_column(frame, getattr(self, role), role) for role in roles}
        if len(set(names.values())) < len(names):
            raise ValueError(f"One column cannot play two roles; found {names}.")
        return names

    def columns(self) -> list[Hashable]:
        """List every column that the analysis uses, as the caller spelt it. The patients' column comes last."""
        single = [getattr(self, role) for role in SINGLE_ROLES if role != "subject"]
        listed = [name for role in LISTED_ROLES for name in one_or_several(getattr(self, role))]
        return [name for name in (*single, *listed, self.subject) if name is not None]
