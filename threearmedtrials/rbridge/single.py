"""The check of a single call: one script, and the rows and columns that the call used."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Cautions
from .._options import option
from ..inputs.arguments.hypotheses import read_gates
from ..inputs.data.groups import arm_of_each_row
from ..inputs.data.roles import Roles
from ..inputs.data.trial import R_NAMES, read_trial_data
from ..inputs.frames import read_frame
from ..inputs.labels import find_column
from ..results.statistics import Statistic
from ..views.tables import capitalised
from . import original
from .analysis_script import claim_line, model_lines, numeric_columns, steps_lines, typing_lines, used_columns
from .calls import Call, refusal
from .check import Check, field_of, file_lines, main_script
from .data_files import RFile, exported
from .models import R_MODELS
from .models.subject import Lines, Subject, lacks_counterpart
from .rcode import Code, Names, call, literal
from .translate import setting_of

_CLAIM = "claim"


def _long_frame(given: Mapping[str, Any], labels: Iterable[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Stack the separate arms or the wide frame of `test_RET`, and name the new columns."""
    arms = read_trial_data([given[name] for name in R_NAMES], Roles.among(given), setting_of(given).model).arms
    by_label = dict(zip(labels, arms, strict=False))
    outcome, *event = np.atleast_2d(np.concatenate(list(by_label.values()), axis=-1))
    columns = {"arm": np.repeat(list(by_label), [x.shape[-1] for x in by_label.values()]), "outcome": outcome}
    frame = pd.DataFrame(columns | ({"event": event[0]} if event else {}))
    return frame, {**given, "group": "arm", "outcome": "outcome", "event": "event" if event else None}


def _subject(made: Call) -> Subject:
    """Keep the rows of the model's arms, with each arm in one spelling."""
    labels = list(made.result.estimation.source.all_sizes)
    if made.name == "test_RET" and made.given["outcome"] is None:
        frame, keywords = _long_frame(made.given, labels)
    else:
        frame, keywords = read_frame(made.given["xExp" if made.name == "test_RET" else "data"]), dict(made.given)
        group = find_column(frame, keywords["group"], "group")
        arm = arm_of_each_row(frame[group], keywords["arms"], keywords["other_arms"])[0]
        frame = frame[(arm >= 0) & (arm < len(labels))].copy()
        frame[group] = np.array(labels)[arm[(arm >= 0) & (arm < len(labels))]]
    hypotheses = tuple(x.hypothesis.widened(len(x.estimation.source.arms.labels)) for x in (made.test, made.claim) if x)
    kind = "arms" if made.name == "test_RET" else made.name.removeprefix("fit_")
    return Subject(kind, made.result, frame, keywords, Names(), made.levels, hypotheses)


def _data(subject: Subject) -> RFile:
    frame = subject.frame[used_columns(subject)]
    return RFile("data.csv", exported(frame, numeric_columns(subject), subject.columns("visit")), frame, False)


def _reading_lines(subject: Subject, data: RFile) -> Lines:
    group = subject.name("group")
    yield "\n# The rows"
    yield f"d <- {data.reading(data.frame.columns, subject.names).text}"
    yield f"d${group} <- as_levels(d${group}, arms)"
    yield from typing_lines(subject)


def _own_lines(made: Call, subject: Subject) -> tuple[list[str | Code], list[Statistic]]:
    """Repeat the tables and the test or claim, and list our figures for them."""
    model = R_MODELS[subject.kind](subject)
    lines, figures = list(model_lines(subject, model)), made.result.table_statistics(made.levels)
    if made.test:
        gate_level = made.levels.sig_level[0] if isinstance(made.levels.sig_level, tuple) else None
        hypothesis = replace(read_gates(subject.hypotheses[0], made.levels.assay_sensitivity), gate_level=gate_level)
        lines += steps_lines(subject, hypothesis)
        figures = made.test.step_statistics(made.levels) + figures
    if made.claim:
        level = made.claim.sig_level or 0.025
        lines += ["\n# The claim, at its one-sided level", claim_line(subject, _CLAIM, made.claim.hypothesis, level)]
        figures += made.claim.claim_statistics(level, _CLAIM)
    return [*lines, "", call("computed_by", package=model.from_packages or None, own=model.from_formulas)], figures


def _lacking(made: Call, subject: Subject) -> str:
    """Name what R's other packages cannot repeat of a call."""
    if made.name == "test_RET" and setting_of(made.given).permutations:
        return f"a permutation test with {option('margin')} or {option('other_arms')}"
    return lacks_counterpart(subject, *subject.hypotheses)


def unit_of(figures: Iterable[Statistic]) -> float:
    """Return the size of the standard errors, to which the tolerance of an estimate near 0 is relative."""
    errors = [x.value for x in figures if x.name == "se" and len(x.arms) == 2 and x.value > 0]
    return float(f"{max(errors, default=1.0):.1g}")


def _planning_check(made: Call) -> Check:
    asked = original.as_asked(made)
    known = (call("not_checked", f"Known difference: {note}") for note in original.known_differences(made, asked))
    body: list[str | Code] = [call("start_analysis", "", tolerance=1e-6), call("needs", original.PACKAGE), *known]
    body += [
        *original.planning_lines(made, asked),
        call("computed_by", package=f"{original.PACKAGE} gives all figures"),
    ]
    figures = {field_of(x): x for x in original.statistics(made)}
    return Check(
        {"check.R": main_script([f"A check of {made.name}."], body, of_patients=False)}, [original.PACKAGE], figures
    )


def _package_lines(made: Call, subject: Subject, is_alone: bool) -> tuple[list[str | Code], list[Statistic]]:
    """Ask the original package too, unless a known difference would spoil figures that are checked without it."""
    asked = original.as_asked(made)
    known = original.known_differences(made, asked)
    if known and not is_alone:
        return [
            call("not_checked", f"The test of {original.PACKAGE} itself, for a known difference: {' '.join(known)}")
        ], []
    event = subject.name("event") or (f"{subject.name('censored')} == 0" if subject.name("censored") else "")
    lines = [
        call("needs", original.PACKAGE),
        *original.testing_lines(made, asked, subject.name("outcome"), event, subject.name("group")),
    ]
    lines.append(call("computed_by", package=f"{original.PACKAGE} gives the fields statistic, p_value and estimate"))
    notes = [f"Known difference: {note}" for note in known]
    if is_alone:
        notes.append(
            "The tests against placebo, the intervals and the conclusion, since no R package has them for this model."
        )
    return [*lines, *(call("not_checked", note) for note in notes)], original.statistics(made)


def check_of(made: Call, *, with_original: bool = True) -> Check:
    """Return the check of a call. Without `with_original` it leaves the package ThreeArmedTrials out."""
    if not hasattr(made.result, "estimation"):
        return _planning_check(made)
    with Cautions(silent=True), np.errstate(all="ignore"):  # the call itself has given them
        subject = _subject(made)
        lacking, asks_package = _lacking(made, subject), made.is_original and with_original
        if lacking and not asks_package:
            raise refusal(lacking)
        model = None if lacking else R_MODELS[subject.kind](subject)
        lines, figures = ([], []) if lacking else _own_lines(made, subject)
        more_lines, more_figures = _package_lines(made, subject, bool(lacking)) if asks_package else ([], [])
        data, source = _data(subject), subject.source
    packages, tolerance, unit = (
        (model.packages if model else []),
        (model.tolerance if model else 1e-6),
        unit_of(figures),
    )
    roles = source.labels if len(source.labels) == 3 else ()
    body = [
        *file_lines({data.path: data.content}, [subject.frame[used_columns(subject)]], *source.all_sizes),
        f"arms <- {literal(list(source.all_sizes))}",
        call("start_analysis", "", tolerance=tolerance, unit=unit, roles=Code("arms[1:3]") if roles else None),
        *([call("needs", *packages)] if packages else []),
        *_reading_lines(subject, data),
        *lines,
        *more_lines,
        call("not_checked", "How the rows were read and selected: data.csv has them as the call was given them."),
    ]
    file = f", from {source.origin.file}" if source.origin else ""
    header = [f"A check of {made.name}: {source.name}{file}.", f"{capitalised(made.result.estimation.model)}."]
    files = {"check.R": main_script(header, body), data.path: data.content}
    by_field = {field_of(x, roles): x for x in (*figures, *more_figures)}
    return Check(files, [*packages, *([original.PACKAGE] if more_figures else [])], by_field, tolerance, unit)
