"""Set each example study's power beside its simulation, and simulate its familywise level.

Run `python -m examples.studies_study [trials]`. It prints those tables of docs/calibration.md.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import threearmedtrials as tat
from examples.study_trials import STUDIES, Data, arthritis, cream, thorough_qt, vaccine
from threearmedtrials.study import template


class Null(NamedTuple):
    """True values under which some claims, given by their numbers, are false."""

    description: str
    truth: dict[str, Any]
    false_claims: list[int]


EXAMPLES: dict[str, tuple[Callable[..., Data], int, list[Null]]] = {
    "generic-drug": (
        cream,
        350,
        [
            Null("all arms as the vehicle", {"cured": (0.2, 0.2, 0.2)}, [1, 2]),
            Null("Test 20 points better; the level is 5", {"cured": (0.7, 0.5, 0.2)}, [3]),
        ],
    ),
    "two-doses": (
        arthritis,
        700,
        [
            Null("all arms as placebo", {"rates": (0.35,) * 4}, [1, 3, 5]),
            Null("both doses on the margin", {"rates": (0.5, 0.62, 0.25, 0.5)}, [2, 4, 5]),
            Null("all active arms equal", {"rates": (0.62, 0.62, 0.35, 0.62)}, [5]),
        ],
    ),
    "thorough-qt": (
        thorough_qt,
        30,
        [
            Null("the control at 5 ms; the level is 5", {"effects": ((0, 5, 0), (0, 5, 0))}, [1]),
            Null("the drug at 10 ms in hour 2; the level is 5", {"effects": ((10, 15, 0), (0, 8, 0))}, [2]),
        ],
    ),
    "vaccine": (vaccine, 4500, [Null("both at 40% efficacy", {"risks": (0.036, 0.036, 0.06)}, [1, 2])]),
    "template": (template.make_trial, 300, []),
}


def study_of(name: str) -> tat.Study:
    """Read an example, or the study that `threearmedtrials study new` writes."""
    if name != "template":
        return tat.read_study(STUDIES / f"{name}.toml")
    with tempfile.TemporaryDirectory() as folder:
        return tat.read_study(template.write_template(folder))


def power_row(name: str, trials: int) -> str:
    """Return one study's line: the power for all claims, and the largest gap over its claims."""
    study, (make_trial, n, _) = study_of(name), EXAMPLES[name]
    planned, simulated = study.power(n=n), study.simulate(partial(make_trial, n=n), n_sim=trials, rng=1, n_jobs=-1)
    gap = (planned.to_frame()["power"] - simulated.to_frame()["power"]).abs().max()
    return f"| {name} | {n} | {100 * planned.power:.1f} | {100 * simulated.power:.1f} | {100 * gap:.1f} |"


def level_row(name: str, null: Null, trials: int) -> str:
    """Return the line for one state of the truth."""
    study, (make_trial, n, _) = study_of(name), EXAMPLES[name]
    false = [study.protocol.titles[number - 1] for number in null.false_claims]
    simulated = study.simulate(partial(make_trial, n=n, **null.truth), n_sim=trials, rng=2, n_jobs=-1, of=false)
    return f"| {name} | {null.description} | {100 * simulated.any_shown:.1f} |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    print("| Study | Patients | Power for all claims | Simulated | Largest gap of a claim |\n|---|---|---|---|---|")
    for example in EXAMPLES:
        print(power_row(example, count), flush=True)
    print("\n| Study | Truth | Any false claim |\n|---|---|---|")
    for example, (*_, nulls) in EXAMPLES.items():
        for state in nulls:
            print(level_row(example, state, count), flush=True)
