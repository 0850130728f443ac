"""Reading files beside pandas' own readers, each in a new process so that its peak memory shows."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .measure import duration, in_new_process

# The peak is that of the whole process, less what it held before the call. Linux reports it in kB.
_PROBE = """
import sys, time, pandas as pd, pyarrow.parquet, threearmedtrials as tat
def peak(): return int(next(x for x in open("/proc/self/status") if x.startswith("VmHWM")).split()[1])
before, start = peak(), time.perf_counter()
{call}(sys.argv[1])
print(time.perf_counter() - start, (peak() - before) / 1e3)
"""


def _table(rows: int) -> pd.DataFrame:
    """An identifier, an arm, a site number and seven measurements."""
    rng = np.random.default_rng(1)
    labels = {"id": [f"S{k:07}" for k in range(rows)], "arm": rng.choice(["New", "Old", "Placebo"], rows)}
    measured = {f"x{k}": rng.normal(50, 10, rows).round(2) for k in range(7)}
    return pd.DataFrame({**labels, "site": rng.integers(1, 200, rows), **measured})


def _with_a_word(frame: pd.DataFrame, path: Path) -> None:
    frame.assign(x0=frame["x0"].astype(object).mask(frame.index == len(frame) // 2, "ND")).to_csv(path, index=False)


_FILES: list[tuple[str, str, int, Callable[[pd.DataFrame, Path], object], str]] = [
    ("clean CSV", "csv", 10**6, lambda frame, path: frame.to_csv(path, index=False), "pd.read_csv"),
    ("CSV with a word among numbers", "csv", 10**6, _with_a_word, "pd.read_csv"),
    ("Parquet file", "parquet", 10**6, lambda frame, path: frame.to_parquet(path), "pd.read_parquet"),
    ("xlsx worksheet", "xlsx", 10**5, lambda frame, path: frame.to_excel(path, index=False), "pd.read_excel"),
]


def _cost(call: str, path: Path) -> tuple[float, float]:
    runs = [in_new_process("-W", "ignore", "-c", _PROBE.format(call=call), str(path)) for _ in range(3)]
    return min(seconds for seconds, _ in runs), min(megabytes for _, megabytes in runs)


def reading_table(only: str) -> Iterator[str]:
    """Yield the lines of a Markdown table, for the files whose name contains `only`."""
    yield "| Reading 10 columns | Time | Memory | Time of pandas | Memory of pandas |\n|---|---|---|---|---|"
    for name, extension, rows, write, theirs in _FILES:
        if only in f"reading {name}" and sys.platform == "linux":
            with tempfile.TemporaryDirectory() as folder:
                write(_table(rows), path := Path(folder, f"trial.{extension}"))
                costs = (_cost(call, path) for call in ("tat.read_trial", theirs))
                cells = " | ".join(f"{duration(seconds)} | {megabytes:.0f} MB" for seconds, megabytes in costs)
            yield f"| {name}, {rows:,} rows | {cells} |"
