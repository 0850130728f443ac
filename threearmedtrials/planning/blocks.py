"""Simulating in blocks, each with its own random stream, so that the workers cannot change a result."""

from collections.abc import Callable, Iterator
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np

from .._options import option
from .._progress import with_progress
from ..inputs.arguments.options import read_seed
from ..inputs.arguments.scalars import flag, whole_number
from ..inputs.limits import MAX_JOBS, MAX_N_SIM

_BLOCKS_PER_WORKER = 32

#: Counts in one block, each of which can be added up. The first is its number of trials.
Tally = tuple[Any, ...]
Work = Callable[[int, np.random.Generator], Tally]


def _run_seeded(work: Work, trials: int, seed: int, block: int) -> Tally:
    return work(trials, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block,))))


def _tallies(work: Work, size: int, n_sim: int, seed: int, n_jobs: int) -> Iterator[Tally]:
    """Yield the tally of each block of `size` trials, in order."""
    jobs = ((work, min(size, n_sim - start), seed, start // size) for start in range(0, n_sim, size))
    if n_jobs == 1:
        yield from (_run_seeded(*job) for job in jobs)
        return
    from joblib import Parallel, delayed, effective_n_jobs

    # Not every backend can stream its results, so the blocks go out in waves.
    with Parallel(n_jobs=n_jobs) as parallel:
        while wave := list(islice(jobs, _BLOCKS_PER_WORKER * effective_n_jobs(n_jobs))):
            yield from parallel(delayed(_run_seeded)(*job) for job in wave)


def add_up(work: Work, block_size: int, n_sim: object, rng: object, n_jobs: object, progress: object) -> list[Any]:
    """Check the public arguments of a simulation, run it, and return the sums of the tallies."""
    trials, workers = whole_number("n_sim", n_sim, 1, MAX_N_SIM), whole_number("n_jobs", n_jobs, -MAX_JOBS, MAX_JOBS)
    if workers == 0:
        raise ValueError(f"{option('n_jobs')} must not be 0. Use 1 for this process alone, or -1 for all workers.")
    shown = None if progress is None else flag("progress", progress)
    blocks = _tallies(work, block_size, trials, read_seed(rng), workers)
    tallies = with_progress(blocks, itemgetter(0), trials, "trial", shown)
    totals = list(next(tallies))
    for tally in tallies:
        totals = [a + b for a, b in zip(totals, tally, strict=True)]
    return totals
