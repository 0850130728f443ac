"""One analysis as R is asked it: rows, a plan and R code. The script, `compare_with_r` and `compat/` all run this."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._version import __version__
from ..inputs.labels import as_text
from .session import RSource, how_to_get, run_r

_IN_OUTCOME_UNITS = re.compile("(estimate|difference|low|high|se)_")
_HEADER = """\
# Recomputes an analysis of threearmedtrials {version} from data.csv, and compares it with expected.csv.
# Run it with `Rscript check.R`. The exit status is 0 only if all figures agree.
"""
_PATIENTS = "# data.csv holds patients' data. Keep and send this folder as you would the trial's files.\n"


class CsvColumn(NamedTuple):
    """A column of data.csv under the user's name: numbers, or the codes of `labels`."""

    name: Hashable
    values: ArrayLike
    labels: Sequence[object] | None = None

    def cells(self) -> Any:
        """Put each label after its number, by which R knows it. No cell then starts as a formula would."""
        if self.labels is None:
            return np.asarray(self.values, dtype=float)
        texts = [f"{k}: {_one_line(label)}".rstrip() for k, label in enumerate(self.labels, start=1)]
        return np.array(texts, dtype=object)[np.asarray(self.values, dtype=int)]


def _one_line(label: object) -> str:
    return " ".join("".join(x if x.isprintable() else " " for x in as_text(label)).split())


def _literal(value: object) -> str:
    """Write a value of the plan in R. Its texts are this package's own words."""
    if isinstance(value, RSource):
        return value.text
    if isinstance(value, Mapping):
        return f"list({', '.join(f'{name} = {_literal(x)}' for name, x in value.items() if x is not None)})"
    if isinstance(value, list | tuple | np.ndarray):
        return f"c({', '.join(map(_literal, value))})"
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, str):
        return '"' + value.replace('"', '\\"') + '"'
    assert isinstance(value, int | float | np.number)
    return repr(float(value)).removesuffix(".0")


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, list) and not value)


def _source(name: str) -> str:
    return (resources.files(__package__) / "r" / f"{name}.R").read_text(encoding="ascii")


def gap(ours: float, theirs: float, unit: float = 1.0) -> float:
    """Return a difference relative to our number, or at least to `unit`. An infinity or NaN is near only itself."""
    if not (math.isfinite(ours) and math.isfinite(theirs)):
        return 0.0 if ours == theirs or (math.isnan(ours) and math.isnan(theirs)) else math.inf
    return abs(ours - theirs) / max(abs(ours), unit)


class Check(NamedTuple):
    """What R needs to repeat an analysis, and our figures."""

    #: By the names that the R code uses.
    columns: Mapping[str, CsvColumn]
    #: The files of r/ that compute `figures`, in order.
    pieces: Sequence[str]
    packages: Sequence[str]
    plan: Mapping[str, object]
    #: Relative to a figure, but at least to `unit` for those in the outcome's units, and to 1 for the others.
    tolerance: float = 1e-6
    unit: float = 1.0
    ours: Mapping[str, float] = {}

    @property
    def of_patients(self) -> bool:
        """Whether the rows are a trial's outcomes, and not a plan's assumptions."""
        return "y" in self.columns

    def data(self) -> str:
        """Return data.csv."""
        names = [re.sub("^(?=[-=+@])", "'", _one_line(column.name)) or key for key, column in self.columns.items()]
        table = pd.DataFrame({key: column.cells() for key, column in self.columns.items()})
        return table.to_csv(index=False, header=names, lineterminator="\n")

    def expected(self) -> str:
        """Return expected.csv."""
        return "field,value\n" + "".join(f"{field},{float(x)!r}\n" for field, x in self.ours.items())

    def _plan(self, **more: object) -> str:
        plan = {"columns": list(self.columns), **self.plan, "unit": self.unit, **more}
        lines = (f"  {name} = {_literal(value)}" for name, value in plan.items() if not _is_empty(value))
        return "plan <- list(\n" + ",\n".join(lines) + "\n)\n"

    def script(self) -> str:
        """Return check.R."""
        sources = {name: how_to_get(name) for name in self.packages}
        plan = self._plan(tolerance=self.tolerance, packages=self.packages, sources=sources)
        header = _HEADER.format(version=__version__) + _PATIENTS * self.of_patients
        return "\n".join([header, plan, *map(_source, ("start", "read", *self.pieces, "verdict"))])

    def ask_r(self) -> dict[str, float]:
        """Run the script's own computation in the embedded R. Raises `RError` if R stops."""
        code = "\n".join([self._plan(), *map(_source, ("read", *self.pieces))])
        return run_r(code, self.data().encode("ascii", "replace").decode(), self.packages)

    def deviation(self, field: str, theirs: Mapping[str, float]) -> float:
        """Return what `tolerance` bounds. A figure that is absent, infinite or NaN on one side only is far off."""
        if field not in theirs:
            return math.inf
        return gap(self.ours[field], theirs[field], self.unit if _IN_OUTCOME_UNITS.match(field) else 1.0)
