"""Studies of any size, and what a study adds to the time of its own analyses."""

from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from timeit import timeit

import numpy as np

import threearmedtrials as tat
from examples.studies_study import EXAMPLES, study_of
from threearmedtrials.analysis.catalogue import ANALYSES
from threearmedtrials.analysis.claims import shown_and_in_doubt
from threearmedtrials.inputs.protocol import StudyProtocol
from threearmedtrials.study import template
from threearmedtrials.study.data import frames_in
from threearmedtrials.study.rows import StudyData
from threearmedtrials.study.stating import state_claims

from .measure import duration

_PAIRS, _TRIALS = 50, 20


def graph_of(claims: int) -> tat.Study:
    """Two doses against placebo on several endpoints. Each dose walks its endpoints, and then helps the other."""
    names, doses = [f"Y{k}" for k in range(claims // 2)], ("High", "Low")
    expected = {"mean": {"High": 0.45, "Low": 0.4, "Placebo": 0}, "sd": 1}
    titles = [f"{dose} {name}" for dose in doses for name in names]
    stated = [
        {"title": title, "analysis": title.split()[1], "difference": [title.split()[0], "Placebo"], "above": 0}
        | {"weight": 0.5 * title.endswith(" Y0"), "passes": titles[(position + 1) % claims]}
        for position, title in enumerate(titles)
    ]
    model = {"fit": "arms", "distribution": "normal", "var_equal": True}
    return tat.read_study(
        {
            "patients": {"file": "trial.csv", "group": "TRT", "arms": [*doses, "Placebo"]},
            "endpoints": {name: {"outcome": name, "expected": expected} for name in names},
            "analyses": {name: {"endpoint": name, **model} for name in names},
            "claims": stated,
            "design": {"correlation": 0.5},
        }
    )


def run_of(patients: int) -> Callable[[], object]:
    """The study of `threearmedtrials study new`, with repeated measures, responders and a tipping point."""
    return partial(study_of("template").run, template.make_trial(np.random.default_rng(1), patients))


def _seconds_of_analyses(protocol: StudyProtocol, data: object) -> float:
    """Time the fits and tests of one trial, on rows that are selected beforehand."""
    selected = StudyData(protocol, frames_in(data, protocol))
    selections = [(analysis, selected.selection(analysis)) for analysis in protocol.analyses.values()]
    start = perf_counter()
    fits = {x.name: ANALYSES[x.fit].function(rows.frame, **rows.roles, **x.keywords) for x, rows in selections}
    claims = state_claims(protocol, {name: fit.estimation for name, fit in fits.items()})
    shown_and_in_doubt(claims, protocol.sig_level, protocol.order)
    return perf_counter() - start


def _overhead_row(name: str) -> str:
    """Time the analyses and the whole simulation in turn, so that each pair meets the same load."""
    study, (make_trial, n, _) = study_of(name), EXAMPLES[name]
    data = make_trial(np.random.default_rng(1), n=n)
    alone, whole = np.zeros((2, _PAIRS))
    for pair in range(_PAIRS):
        alone[pair] = sum(_seconds_of_analyses(study.protocol, data) for _ in range(_TRIALS)) / _TRIALS
        whole[pair] = timeit(partial(study.simulate, lambda _: data, n_sim=_TRIALS), number=1) / _TRIALS
    return f"| {name} | {duration(float(np.median(alone)))} | {np.median(whole / alone) - 1:.0%} |"


def overhead_table(only: str) -> Iterator[str]:
    """Yield the lines of a Markdown table, for the studies whose name contains `only`."""
    yield "| Simulated study | A trial's fits and tests | Overhead |\n|---|---|---|"
    yield from (_overhead_row(name) for name in EXAMPLES if only in f"{name} study")
