"""The decision at a look of a running trial."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from .._errors import in_doubt
from ..views.document import Part, caution_parts
from ..views.summary import Summary, lay_out
from ..views.tables import looks_as_text
from .base import Reporting, Result

Action = Literal["stop", "continue", "continue without placebo"]


@dataclass(frozen=True, repr=False)
class Decision(Result):
    """What a trial has shown so far, and what to do. It prints in plain words.

    Attributes
    ----------
    action
        "stop", "continue" or "continue without placebo".
    gate_shown
        Whether the test against placebo is shown.
    main_shown
        Whether the margin or the retention is shown.
    conf_int
        The repeated confidence interval for what `HTest.conf_int` is for. Those of all looks hold together at the
        level 1 − 2·`sig_level`.
    """

    method = "Decision in a trial with interim looks"

    action: Action
    gate_shown: bool
    main_shown: bool
    estimate: float
    conf_int: tuple[float, float]
    cautions: tuple[str, ...] = field(compare=False)
    _text: tuple[tuple[str, str], ...]
    _looks: tuple[dict[str, float], ...] = field(compare=False)

    @property
    def looks(self) -> pd.DataFrame:
        """A row for each look so far: its sizes, `gate_z`, `main_z`, the bounds, and the main test's `information`."""
        return pd.DataFrame(list(self._looks), pd.RangeIndex(1, len(self._looks) + 1, name="look"))

    @property
    def in_doubt(self) -> bool:
        """Whether a caution keeps what is shown from being a plain claim."""
        return in_doubt(self.cautions)

    def summary(self) -> Summary:
        """Return the printed text."""
        return Summary(f"{lay_out(self.method, self._rows(), self.cautions)}\n\n{looks_as_text(self.looks)}")

    def _rows(self) -> list[tuple[str, str]]:
        return list(self._text)

    def __repr__(self) -> str:
        return str(self.summary())

    def report_parts(self, reporting: Reporting) -> list[Part]:
        return [Part("Decision", self._rows()), *caution_parts(self.cautions), Part("Looks", looks_as_text(self.looks))]

    def _record(self) -> dict[str, Any]:
        return {
            "look": len(self._looks),
            "action": self.action,
            "gate_shown": self.gate_shown,
            "main_shown": self.main_shown,
            "estimate": self.estimate,
            "conf_int": dict(zip(("low", "high"), self.conf_int, strict=True)),
            "looks": self.looks.rename(index=str).to_dict("index"),
            "cautions": list(self.cautions),
        }
