"""Write the validation report as one HTML file: `python -m compat.report`."""

import argparse
import platform
import secrets
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from threearmedtrials import __version__
from threearmedtrials.rbridge.compare import SEEDED_P_VALUE, TOLERANCES
from threearmedtrials.rbridge.session import versions
from threearmedtrials.rbridge.start import RUnavailableError

from . import checks, models
from .cases import ANSWERS, VERSIONS, Record, read_lines, stored_answers, stored_cases
from .differences import KNOWN
from .draw import draw_cases
from .judge import AGREES, FAILS, Judgement, judge
from .live import ask_r

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #1a1a1a }
table { border-collapse: collapse; margin: .6rem 0 1.2rem } h2 { border-bottom: 1px solid #bbb; margin-top: 2.4rem }
th, td { border: 0; border-bottom: 1px solid #ddd; padding: .25rem .8rem; text-align: left }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .6rem; font-size: 13px }
.verdict { padding: .8rem 1rem; border-left: .4rem solid #0072B2; background: #eef5fa; font-weight: 600 }
"""


class Run(NamedTuple):
    """All judgements against one recording or one live R."""

    title: str
    made_with: Record
    judgements: list[Judgement]


class Fitted(NamedTuple):
    """One model, compared with one R package."""

    run: str
    analysis: str
    counterpart: str
    deviation: float
    tolerance: float


def _fitted(run: str, checked: Iterable[Record], second_opinions: Iterable[Record]) -> list[Fitted]:
    fits = [
        Fitted(run, x["name"], ", ".join(map(" ".join, x["made_with"].items())), *checks.deviation(x)) for x in checked
    ]
    for x in second_opinions:
        name = ", ".join([models.SUBJECTS[x["package"]], *x["options"].values()])
        fits.append(
            Fitted(run, name, f"{x['package']} {x['version']}", models.deviation(x), models.TOLERANCES[x["package"]])
        )
    return fits


def _table(rows: Sequence[Sequence[Any]], *columns: str) -> str:
    return pd.DataFrame(rows, columns=list(columns)).to_html(index=False, border=0, justify="left")


def _tally(judgements: Sequence[Judgement]) -> tuple[int, int, int, int]:
    counts = Counter(j.verdict for j in judgements)
    return len(judgements), counts[AGREES], len(judgements) - counts[AGREES] - counts[FAILS], counts[FAILS]


def _largest(judgements: Sequence[Judgement], quantity: str) -> str:
    gaps = [
        (float(np.abs(np.subtract(j.ours[quantity], j.theirs[quantity])).max()), j.case.id)
        for j in judgements
        if quantity in j.ours and quantity in j.theirs and np.isfinite(j.ours[quantity]).all()
    ]
    size, where = max(gaps, default=(0.0, ""))
    return f"{size:.2g} ({where})" if size else "0"


def _example(j: Judgement) -> str:
    arguments = ", ".join(
        f"{key}=<{len(x)} values>" if key.startswith("x") else f"{key}={x!r}" for key, x in j.case.args.items()
    )
    text = f"{j.case.id}\n{j.case.fn}({arguments})\nPython: {j.ours}\nR:      {j.theirs or 'error'}"
    return f"<pre>{escape(text)}</pre><p>{escape(j.evidence)}</p>"


def _section(run: Run) -> str:
    by_kind: dict[tuple[str, str], list[Judgement]] = {}
    by_verdict: dict[str, list[Judgement]] = {}
    for j in run.judgements:
        by_kind.setdefault((j.case.model, j.case.fn), []).append(j)
        by_verdict.setdefault(j.verdict, []).append(j)
    agreeing, others = by_verdict.get(AGREES, []), [j for j in run.judgements if j.verdict != AGREES]
    counts = [(*kind, *_tally(judged)) for kind, judged in sorted(by_kind.items())]
    parts = [
        f"<h2>{escape(run.title)}</h2>",
        f"<p>{escape(', '.join(f'{name} {version}' for name, version in run.made_with.items()))}</p>",
        _table(counts, "Model", "Function", "Cases", "Agree", "Known difference", "Fail"),
        "<h3>Largest absolute deviations</h3>",
        _table(
            [(quantity, _largest(agreeing, quantity), _largest(others, quantity)) for quantity in TOLERANCES],
            *("Quantity", "Among cases that agree", "Among the others"),
        ),
    ]
    for name in filter(by_verdict.__contains__, KNOWN):
        parts += [f"<h3>{escape(name)}: {len(by_verdict[name])} case(s)</h3>", _example(by_verdict[name][0])]
    parts += [f"<h3>Failure</h3>{_example(j)}" for j in by_verdict.get(FAILS, [])]
    return "\n".join(parts)


def _page(runs: Sequence[Run], fits: Sequence[Fitted], failed: int, remark: str) -> str:
    libraries = [(name, metadata.version(name)) for name in ("numpy", "scipy", "pandas")]
    tolerances = {**TOLERANCES, "seeded permutation p_value": SEEDED_P_VALUE}
    body = [
        "<h1>Validation of threearmedtrials against the R package ThreeArmedTrials</h1>",
        f'<p class="verdict">{"Failed" if failed else "Passed"}: {failed} unexplained differences.</p>',
        f"<p>Written on {date.today()} on {escape(platform.platform())}. {escape(remark)} A case agrees when every "
        "quantity is within its tolerance. A known difference counts only if its proof holds for that very case. "
        "Wherever R prints a test or a design, our layout with R's numbers must equal R's text.</p>",
        _table(
            [(run.title, *_tally(run.judgements)) for run in runs], "Run", "Cases", "Agree", "Known difference", "Fail"
        ),
        "<h2>Python side</h2>",
        _table(
            [("threearmedtrials", __version__), ("Python", platform.python_version()), *libraries], "Part", "Version"
        ),
        "<h2>Tolerances</h2><p>Absolute, and relative for values above 1.</p>",
        _table([(name, f"{t.size:g}", t.reason) for name, t in tolerances.items()], "Quantity", "Tolerance", "Reason"),
        *map(_section, runs),
        "<h2>The other analyses and their R counterparts</h2>",
        _table(
            [(*fit[:3], f"{fit.deviation:.2g}", f"{fit.tolerance:g}") for fit in fits],
            *("Run", "Analysis", "R package", "Largest deviation", "Tolerance"),
        ),
    ]
    head = f'<meta charset="utf-8"><title>threearmedtrials validation report</title><style>{_STYLE}</style>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(body) + "\n</body></html>\n"


def _live_run(seed: int) -> Run:
    made_with = versions()
    version, cases = made_with["ThreeArmedTrials"], stored_cases() + draw_cases(seed, rounds=3)
    return Run(f"Live {version}, fresh calls from seed {seed}", made_with, [judge(c, ask_r(c), version) for c in cases])


def main(argv: Sequence[str] | None = None) -> int:
    """Write the report; the exit status is 1 if any case fails."""
    parser = argparse.ArgumentParser(prog="python -m compat.report", description=__doc__)
    parser.add_argument("file", nargs="?", default="validation-report.html", type=Path)
    parser.add_argument("--r-seed", type=int, default=secrets.randbelow(10**6), help="seed of the fresh calls")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--recorded-only", action="store_true", help="do not run R")
    mode.add_argument("--require-r", action="store_true", help="fail if R cannot be run")
    options = parser.parse_args(argv)

    runs, remark = [], "R was not run; its recorded answers were used."
    fits = _fitted("Recorded", read_lines(ANSWERS / "checks.jsonl"), read_lines(ANSWERS / "models.jsonl"))
    if not options.recorded_only:
        try:
            runs, remark = [_live_run(options.r_seed)], "R was run live."
            fits += _fitted("Live", checks.ask_all(options.r_seed), models.ask_all(options.r_seed))
        except RUnavailableError as error:
            if options.require_r:
                raise SystemExit(str(error)) from None
            print(f"Using recorded answers only. {error}")
    for version in VERSIONS:
        made_with, answers = stored_answers(version)
        runs.append(Run(f"Recorded {version}", made_with, [judge(c, answers[c.id], version) for c in stored_cases()]))
    failed = sum(_tally(run.judgements)[3] for run in runs)
    failed += sum(not fit.deviation < fit.tolerance for fit in fits)
    options.file.write_text(_page(runs, fits, failed, remark), encoding="utf-8")
    for run in runs:
        print("{}: {} cases, {} agree, {} known differences, {} fail".format(run.title, *_tally(run.judgements)))
    print(f"Wrote {options.file}")
    return int(failed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
