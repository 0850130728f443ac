"""A test's findings in plain words."""

import math
import textwrap
from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

from .._errors import in_doubt
from ..inference.analysis import Findings
from ..inference.arms import ArmSet
from ..inference.hypothesis import Hypothesis, Measure, Scale
from ..inference.verdict import StepResult, is_significant
from ..inputs.data.source import Source
from ..numerics.arrays import ARMS
from .hypotheses import POINTS, Words, beat_placebo, is_in_points, sentence_names, short_names, words_of
from .rformat import format_number, format_p_value
from .tables import capitalised, decimals_for, number, p_equals, significant, with_limits

Rows = list[tuple[str, str]]
#: Ends a claim that is in doubt.
ONLY_IF = (
    "only if the test's assumptions hold, and the data speak against them: do not rely on this result before the "
    "cautions are settled."
)


class TestedTrial(NamedTuple):
    """What a test's summary says of its trial, whatever the level."""

    method: str
    source: Source
    higher_is_better: bool
    means: Sequence[float]
    cautions: Sequence[str]
    #: Says so if a ratio margin was turned round.
    margin_note: str = ""


class Summary(str):
    """Text that shows without quotes at the prompt and in notebooks."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self)}</pre>"


def _patients(source: Source) -> str:
    """Count who was used, and who was left out and why."""
    if not source.sizes:
        return "Not given."
    used = ", ".join(f"{arm} {size}" for arm, size in zip(short_names(source.arms), source.sizes, strict=False))
    reasons = {
        "with a missing outcome": sum(source.missing) + sum(source.further_missing),
        "with a missing covariate or exposure": source.incomplete,
        "in other groups or none": source.other_groups - sum(source.further_missing),
    }
    dropped = ", ".join(f"{count} {reason}" for reason, count in reasons.items() if count) or "none"
    imputed = ""
    if any(source.imputed):
        imputed = f", of whom {sum(source.imputed)} have an imputed outcome ({', '.join(map(str, source.imputed))})"
    if source.strategies:
        imputed += f": {', '.join(f'{count} as {name}' for name, count in source.strategies)}"
    further = "".join(f" The model also holds {count} on {label}." for label, count in source.further)
    return f"{source.total} used ({used}){imputed}.{further} {source.unit} dropped: {dropped}."


def patient_rows(source: Source) -> Rows:
    """Report the patients, and how any covariates entered."""
    covariates = [("Covariates", f"{'; '.join(source.covariates)}.")] if source.covariates else []
    return [("Patients", _patients(source)), *covariates]


def direction(higher_is_better: bool, scale: Scale) -> str:
    """Say which outcomes are better."""
    if scale.outcome == "survival":
        return f"{'Longer' if higher_is_better else 'Shorter'} times are better."
    return f"{'Higher' if higher_is_better else 'Smaller'} outcomes are better."


def level_in_words(hypothesis: Hypothesis, level: float, form: str = "g") -> str:
    """Name the level, or both."""
    if not hypothesis.gates or hypothesis.gate_level in (None, level):
        return f"level {level:{form}}"
    return f"level {hypothesis.gate_level:{form}} against placebo, and {level:{form}} against the reference"


def _words(findings: Findings, in_report: bool) -> Words:
    in_points = in_report and is_in_points(findings.scale, findings.hypothesis.measure)
    return words_of(findings.hypothesis, findings.arms, in_points=in_points)


def hypothesis_in_words(trial: TestedTrial, findings: Findings, *, in_report: bool = False) -> str:
    """State what is tested, in which direction and at which level. A printout also names the argument."""
    words = _words(findings, in_report)
    sentences = [
        f"{capitalised(words.statement)}{'' if in_report else f' ({words.bound})'}, measured as {words.terms}.",
        direction(trial.higher_is_better, findings.scale),
        trial.margin_note,
        f"Each test is one-sided at {level_in_words(findings.hypothesis, findings.sig_level)}.",
    ]
    return " ".join(filter(None, sentences))


def _figures(result: StepResult) -> str:
    return f"T = {format_number(result.statistic, 5)}, p-value {format_p_value(result.p_value)}"


def _rounded_figures(result: StepResult) -> str:
    return f"T = {number(result.statistic, 3)}, one-sided {p_equals(result.p_value)}"


def _against_placebo(arm: str, arms: ArmSet) -> str:
    names = short_names(arms)
    return capitalised(f"{names[ARMS.index(arm)]} against {names[2]}")


def _steps(findings: Findings, figures: Callable[[StepResult], str]) -> Rows:
    """Report the steps in their fixed order. The first failure ends the claims."""
    hypothesis, rows, failed = findings.hypothesis, [], None
    for place, step in enumerate(findings.verdict.steps, 1):
        is_gate = place <= len(hypothesis.gate_arms)
        if failed:
            verdict = f"descriptive only, as step {failed} failed"
        elif step.is_unconfirmed:
            verdict = f"significant, but not by the {findings.second_opinion_kind}"
        else:
            verdict = f"{'' if step.is_shown else 'not '}{'shown' if is_gate else 'significant'}"
        text = f"{figures(step.result)}; {verdict}."
        if is_gate:
            gate = _against_placebo(hypothesis.gate_arms[place - 1], findings.arms)
            rows.append((f"{place}. Assay sensitivity", f"{gate}: {text}"))
        else:
            name = "Retention test" if hypothesis.kind == "retention" else capitalised(step.result.name)
            rows.append((f"{place}. {name}", text))
        failed = failed or (None if step.is_shown else place)
    if "experiment" not in hypothesis.gate_arms:
        text = f"{_against_placebo('experiment', findings.arms)}: {figures(findings.pairs['experiment - placebo'])}."
        rows.append(("Outside the steps", text))
    return rows


def _experiment_on_its_own(findings: Findings) -> str:
    """Say what the experiment does show, although a gate has failed."""
    experiment, reference, placebo = sentence_names(findings.arms)[:3]
    beats_placebo, beats_reference = (
        is_significant(findings.pairs[pair].p_value, findings.gate_level)
        for pair in ("experiment - placebo", "experiment - reference")
    )
    if not beats_placebo:
        return ""
    beaten = f"{placebo} and {reference}" if beats_reference else placebo
    return (
        f" {capitalised(experiment)} itself beats {beaten}, but that is a claim only if the protocol put its test "
        "against placebo first."
    )


def conclusion(trial: TestedTrial, findings: Findings, *, in_report: bool = False) -> str:
    """Say what is shown."""
    words, verdict = _words(findings, in_report), findings.verdict
    gate_arms = findings.hypothesis.gate_arms
    if failed := [arm for arm, gate in zip(gate_arms, verdict.gates, strict=True) if not gate.is_shown]:
        return (
            f"{words.claim} is not shown. The trial does not show that {beat_placebo(failed[:1], findings.arms)}, and "
            f"without that, the comparison of the two treatments supports no claim.{_experiment_on_its_own(findings)}"
        )
    gates = beat_placebo(gate_arms, findings.arms) if gate_arms else ""
    if not verdict.is_shown:
        return (
            f"{words.claim} is not shown: {f'{gates}, but ' if gates else ''}the data do not show that "
            f"{words.statement}."
        )
    if in_doubt(all_cautions(trial, findings)):
        return f"{words.claim} is shown {ONLY_IF}"
    return f"{words.claim} is shown: {f'{gates}, and ' if gates else ''}{words.statement}."


def all_cautions(trial: TestedTrial, findings: Findings) -> list[str]:
    """List the call's cautions, and those that the findings add."""
    return list(dict.fromkeys((*trial.cautions, *findings.cautions)))


def decimals_of(measure: Measure, pair_errors: Sequence[float]) -> int | None:
    """Return the decimals of a tested quantity, as the table of comparisons has them; None for a quotient."""
    return decimals_for(pair_errors) if measure.denominator is None else None


def _estimate_row(findings: Findings, estimate: str, limits: str) -> tuple[str, str]:
    text = f"{estimate}, {100 * (1 - 2 * findings.sig_level):g}% confidence interval {limits}."
    return capitalised(findings.hypothesis.measure.name), text


def step_rows(findings: Findings) -> Rows:
    """Report the steps and the estimate, rounded as a report's tables and figures are."""
    measure, values = findings.hypothesis.measure, (findings.estimate, *findings.interval[:2])
    in_points = is_in_points(findings.scale, measure)
    estimate, limits = with_limits(*values, decimals_of(measure, findings.errors), in_points=in_points)
    return [
        *_steps(findings, _rounded_figures),
        _estimate_row(findings, f"{estimate} {POINTS}" if in_points else estimate, limits),
    ]


#: A margin or the direction can give T another sign than that of its comparison.
NOTE_ON_T = (
    "T measures the distance from each test's own bound, and is negative where the data favour its claim. So its sign "
    "need not be that of the difference."
)


def lay_out(title: str, rows: Rows, cautions: Sequence[str]) -> Summary:
    """Set names and texts side by side under a title, and the cautions last."""
    rows = [*rows, *(("Caution", text) for text in cautions)]
    width = max(22, *(len(name) + 2 for name, _ in rows))
    lines = [
        textwrap.fill(text, 96, initial_indent=name.ljust(width), subsequent_indent=" " * width, break_on_hyphens=False)
        for name, text in rows
    ]
    return Summary("\n".join([textwrap.fill(title, 96), "", *lines]))


def write_summary(trial: TestedTrial, findings: Findings) -> Summary:
    """Report a test."""
    by_arm = zip(short_names(findings.arms), trial.means, strict=False)
    estimates = ", ".join(f"{arm} {significant(mean, 5)}" for arm, mean in by_arm)
    if findings.scale.basis != "unknown":
        estimates += f" ({findings.scale.estimate})"
    estimate = "undefined" if math.isnan(findings.estimate) else significant(findings.estimate)
    rows = [
        ("Data", trial.source.name),
        ("Hypothesis", hypothesis_in_words(trial, findings)),
        *patient_rows(trial.source),
        ("Estimates", estimates),
        *_steps(findings, _figures),
        _estimate_row(findings, estimate, " to ".join(map(significant, findings.interval[:2]))),
        ("Conclusion", conclusion(trial, findings)),
    ]
    return lay_out(trial.method, rows, all_cautions(trial, findings))
