"""The files of one check in R, with our figures. The folder, `compare_with_r` and `compat/` all run these."""

import hashlib
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from .._version import __version__
from ..inputs.labels import loose
from ..numerics.arrays import ARMS
from ..results.statistics import Statistic
from .data_files import guarded
from .rcode import Code, call, comment, exact_texts, printable, script
from .session import run_script

PATIENTS_DATA = "This folder holds patients' data. Keep and send it as you would the trial's files."
#: These three follow `agrees` in helpers.R.
_TWO_SIDED = ("p_two_sided", "adjusted_p", "p_proportional")
_IN_OUTCOME_UNITS = ("estimate", "difference", "low", "high", "se", "sd")
_COUNTS = ("n", "patients", "events", "responders", "missing", "shown", "sample_size")
#: A letter with its combining accents, or any other one that is not ASCII.
_BEYOND_ASCII = re.compile("\\w[\u0300-\u036f]+|[^\x00-\x7f]")
_FIND_THE_FOLDER = """\
# The other files lie beside this one, whether it is run by Rscript or by source().
folder <- local({
  sourced <- Filter(function(frame) is.character(frame$ofile), sys.frames())
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  if (length(sourced)) with(sourced[[length(sourced)]], if (isTRUE(chdir)) "." else dirname(ofile))
  else if (length(script)) dirname(gsub("~+~", " ", script[1], fixed = TRUE))
  else stop("Run this file with Rscript or source(), so that it finds its own data.")
})
source(file.path(folder, "helpers.R"), local = TRUE)
"""


def gap(ours: float, theirs: float, unit: float = 1.0) -> float:
    """Return a difference relative to our number, or at least to `unit`. An infinity or NaN is near only itself."""
    if not (math.isfinite(ours) and math.isfinite(theirs)):
        return 0.0 if ours == theirs or (math.isnan(ours) and math.isnan(theirs)) else math.inf
    return abs(ours - theirs) / max(abs(ours), unit)


def probits(p_values: Sequence[float]) -> list[float]:
    """Return p-values as normal quantiles, on which scale a small one counts in full."""
    return scipy.special.ndtri(np.clip(p_values, 1e-300, 1 - 1e-9)).tolist()


def field_of(statistic: Statistic, roles: Sequence[str] = ()) -> str:
    """Name a figure as `record` in helpers.R does. In a single call, the arms in `roles` go by their roles."""
    arms, name, _, context, analysis = statistic
    if analysis:
        parts = [analysis, context and f"[{context}]", " vs ".join(arms), name]
    else:
        parts = ["_".join([name, *(ARMS[roles.index(arm)] if arm in roles else arm for arm in arms)]), context]
    return printable(" | ".join(filter(None, parts)))


def file_lines(files: Mapping[str, bytes], frames: Iterable[pd.DataFrame], *texts: object) -> Iterator[Code]:
    """Verify the files, and list the letters of the frames and `texts` that R might not match as we do."""
    for name, content in files.items():
        yield call("verify_file", name, md5=hashlib.md5(content, usedforsecurity=False).hexdigest())
    cells = (cell for frame in frames for name in frame for cell in (name, *_distinct_texts(frame[name])))
    letters = set(_BEYOND_ASCII.findall(" ".join(map(str, (*texts, *cells)))))
    plain = {letter: loose(f"_{letter}_")[1:-1] for letter in sorted(letters, key=lambda x: (-len(x), x))}
    if differing := {letter: folded for letter, folded in plain.items() if folded != letter}:
        yield call("read_letters_as", exact_texts(differing), exact_texts(differing.values()))


def _distinct_texts(column: "pd.Series[Any]") -> Iterable[object]:
    return () if column.dtype.kind in "biufmM" else column.astype(str).unique()


def main_script(header: Iterable[str], body: Iterable[str | Code], *, of_patients: bool = True) -> bytes:
    """Return check.R: comments, the line that loads the helpers, the body, and the comparison."""
    how = (
        f"It repeats figures of threearmedtrials {__version__} in R, and compares them with expected.csv. Run by "
        "Rscript, it exits with 0 only if all that are compared agree."
    )
    comments = map(comment, [*header, how, *([PATIENTS_DATA] if of_patients else [])])
    return script([*comments, "", _FIND_THE_FOLDER, *body, "", "compare_figures()"]).encode("ascii")


class Check(NamedTuple):
    """The scripts, data and figures of one check."""

    #: By path within the folder, all files but the helpers and our figures.
    files: Mapping[str, bytes]
    packages: Sequence[str]
    #: Our figures, by field.
    figures: Mapping[str, Statistic]
    #: Of a single call: relative to a figure, but at least to `unit` for those in the outcome's units.
    tolerance: float = 1e-6
    unit: float = 1.0

    @property
    def ours(self) -> dict[str, float]:
        """Our figures' values, by field."""
        return {field: float(statistic.value) for field, statistic in self.figures.items()}

    @property
    def of_patients(self) -> bool:
        """Whether the folder holds a trial's rows."""
        return any(not path.endswith((".R", ".toml")) for path in self.files)

    def contents(self) -> dict[str, bytes]:
        """Return every file of the folder."""
        table = pd.DataFrame({"field": list(map(guarded, self.figures)), "value": list(map(repr, self.ours.values()))})
        expected = table.to_csv(index=False, lineterminator="\n").encode(errors="replace")
        helpers = (resources.files(__package__) / "helpers.R").read_bytes()
        return {**self.files, "helpers.R": helpers, "expected.csv": expected}

    def ask_r(self) -> dict[str, float]:
        """Run a single call's script in the embedded R, up to the comparison. Raises `RError` if R stops."""
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self.contents().items():
                (Path(folder) / name).write_bytes(content)
            body = self.files["check.R"].decode().partition(_FIND_THE_FOLDER)[2].removesuffix("compare_figures()\n")
            return run_script(folder, body, self.packages)

    def deviation(self, field: str, theirs: Mapping[str, float]) -> float:
        """Return what `tolerance` bounds. A figure that is absent, infinite or NaN on one side only is far off."""
        if field not in theirs:
            return math.inf
        name, values = self.figures[field].name, [float(self.figures[field].value), theirs[field]]
        if name in _COUNTS:
            return 0.0 if values[0] == values[1] else math.inf
        if name.startswith("p_") or name in _TWO_SIDED:
            values = probits([p / 2 if name in _TWO_SIDED else p for p in values])
        return gap(values[0], values[1], self.unit if name in _IN_OUTCOME_UNITS else 1.0)
