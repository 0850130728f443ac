"""Timing and memory, on both sides."""

import math
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

from threearmedtrials.rbridge.calls import FUNCTIONS, bind
from threearmedtrials.rbridge.session import r_function, to_r
from threearmedtrials.rbridge.translate import translate

from .workloads import Workload

_SECONDS = 0.4

# The loop runs inside R, so that the bridge costs R nothing.
_TIME_IN_R = """
function(name, args, seconds) {
  call <- as.call(c(getExportedValue("ThreeArmedTrials", name), sapply(names(args), as.name)))
  env <- list2env(args); times <- c()
  while (sum(times) < seconds || (length(times) < 4 && sum(times) < 10 * seconds)) {
    start <- unclass(Sys.time()); eval(call, env); times <- c(times, unclass(Sys.time()) - start)
  }
  stats::median(if (length(times) > 1) times[-1] else times)
}
"""


def seconds(call: Callable[[], object]) -> float:
    """Return the median time of a warm call."""
    times: list[float] = []
    while sum(times) < _SECONDS or len(times) < 4:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def seconds_in_r(work: Workload) -> float:
    """As `seconds`, for the R package."""
    call = translate(work.function, bind(work.function, **work.arguments))
    return float(r_function(_TIME_IN_R)(to_r(work.function), to_r(call.arguments), to_r(_SECONDS))[0])


def best_times(work: Workload, *, with_r: bool) -> tuple[float, float]:
    """Time the two sides in turn, so that both meet the same load, and keep each one's best of three medians.

    An R call of over ten seconds is timed once.
    """
    call = work.simulation or partial(FUNCTIONS[work.function], **work.arguments)
    ours = theirs = math.inf
    for _ in range(3):
        ours = min(ours, seconds(call) / call.keywords.get("n_sim", 1))
        if with_r and not 10 < theirs < math.inf:
            theirs = min(theirs, seconds_in_r(work))
    return ours, theirs


def peak_megabytes(call: Callable[[], object]) -> float:
    """Return the most memory that a call allocates at one time."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def in_new_process(*arguments: str) -> list[float]:
    """Run Python with these arguments, and return the numbers that it prints."""
    return list(map(float, subprocess.check_output([sys.executable, *arguments]).split()))


def import_seconds() -> float:
    """Return what importing the package adds to importing pandas, in a new interpreter."""
    code = "import pandas, time; t = time.perf_counter(); import threearmedtrials; print(time.perf_counter() - t)"
    return statistics.median(in_new_process("-c", code)[0] for _ in range(7))


def ratio(ours: float, theirs: float) -> str:
    """Spell how many times faster we are."""
    return f"{theirs / ours:,.{int(theirs < 20 * ours)}f}×"


def duration(value: float) -> str:
    """Spell seconds in a fitting unit."""
    scale, unit = (1.0, "s") if value >= 1 else (1e3, "ms") if value >= 1e-4 else (1e6, "µs")
    return f"{value * scale:.3g} {unit}"
