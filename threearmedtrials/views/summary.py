"""A test's findings in plain words."""

import math
import textwrap
from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

from .._errors import in_doubt
from ..inference.analysis import Findings, StepResult
from ..inference.hypothesis import Hypothesis, Measure, Scale
from ..inputs.data.source import Source
from ..numerics.arrays import ARMS
from .rformat import format_number, format_p_value
from .tables import capitalised, decimals_for, number, p_equals, significant, with_limits

Rows = list[tuple[str, str]]
#: Ends a claim that is in doubt.
ONLY_IF = (
    "only if the test's assumptions hold, and the data speak against them: do not rely on this result before the "
    "cautions are settled."
)


class Facts(NamedTuple):
    """What a result says of its trial."""

    method: str
    source: Source
    higher_is_better: bool
    means: Sequence[float]
    cautions: Sequence[str]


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
    used = ", ".join(f"{arm} {size}" for arm, size in zip(ARMS, source.sizes, strict=True))
    reasons = {
        "with a missing outcome": sum(source.missing),
        "with a missing covariate or exposure": source.incomplete,
        "in other groups or none": source.other_groups,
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


def hypothesis_in_words(facts: Facts, findings: Findings) -> str:
    """State what is tested, in which direction and at which level."""
    words = findings.hypothesis.words
    return (
        f"The experiment {words.goal} ({words.bound}), measured as {words.terms}. "
        f"{direction(facts.higher_is_better, findings.scale)} "
        f"Each test is one-sided at {level_in_words(findings.hypothesis, findings.sig_level)}."
    )


def _figures(outcome: StepResult) -> str:
    return f"T = {format_number(outcome.statistic, 5)}, p-value {format_p_value(outcome.p_value)}"


def _rounded_figures(outcome: StepResult) -> str:
    return f"T = {number(outcome.statistic, 3)}, one-sided {p_equals(outcome.p_value)}"


def _steps(findings: Findings, figures: Callable[[StepResult], str]) -> Rows:
    """Report the steps in their fixed order. The first failure ends the claims."""
    rows, failed = [], None
    for place, outcome in enumerate((*findings.gates, *findings.main), 1):
        is_gate = place <= len(findings.gates)
        passed = outcome.p_value < (findings.gate_level if is_gate else findings.sig_level)
        verdict = f"{'' if passed else 'not '}{'shown' if is_gate else 'significant'}"
        if passed and outcome.name in findings.denied:
            verdict = f"significant, but not by the {findings.second_opinion}"
        text = f"{figures(outcome)}; {f'descriptive only, as step {failed} failed' if failed else verdict}."
        if is_gate:
            rows.append((f"{place}. Assay sensitivity", f"{capitalised(outcome.name)}: {text}"))
        else:
            rows.append((f"{place}. {capitalised(outcome.name)}{' test' * (len(outcome.name) < 12)}", text))
        failed = failed or (None if passed else place)
    if "experiment" not in findings.hypothesis.gate_arms:
        text = f"Experiment against placebo: {figures(findings.pairs['experiment - placebo'])}."
        rows.append(("Outside the steps", text))
    return rows


def _beat_placebo(arms: Sequence[str]) -> str:
    return "both treatments beat placebo" if len(arms) > 1 else f"the {arms[0]} beats placebo"


def _experiment_on_its_own(findings: Findings) -> str:
    """Say what the experiment does show, although a gate has failed."""
    rivals = ("placebo", "the reference")
    p_values = (findings.pairs[f"experiment - {rival.split()[-1]}"].p_value for rival in rivals)
    beaten = [rival for rival, p_value in zip(rivals, p_values, strict=True) if p_value < findings.gate_level]
    if "placebo" not in beaten:
        return ""
    return (
        f" The experiment itself beats {' and '.join(beaten)}, but that is a claim only if the protocol put "
        "its test against placebo first."
    )


def conclusion(facts: Facts, findings: Findings) -> str:
    """Say what is shown."""
    words, arms, level = findings.hypothesis.words, findings.hypothesis.gate_arms, findings.sig_level
    if failed := [
        arm for arm, gate in zip(arms, findings.gates, strict=True) if not gate.p_value < findings.gate_level
    ]:
        return (
            f"{words.claim} is not shown. The trial does not show that {_beat_placebo(failed[:1])}, and without "
            f"that, the comparison of the two treatments means nothing.{_experiment_on_its_own(findings)}"
        )
    if not all(outcome.p_value < level for outcome in findings.main):
        gates = f"{_beat_placebo(arms)}, but " if arms else ""
        return f"{words.claim} is not shown: {gates}the data do not show that the experiment {words.goal}."
    if in_doubt(all_cautions(facts, findings)):
        return f"{words.claim} is shown {ONLY_IF}"
    return f"{words.claim} is shown: {f'{_beat_placebo(arms)}, and ' if arms else ''}the experiment {words.goal}."


def all_cautions(facts: Facts, findings: Findings) -> list[str]:
    """List the call's cautions, and those that the findings add."""
    return list(dict.fromkeys((*facts.cautions, *findings.cautions)))


def decimals_of(measure: Measure, pair_errors: Sequence[float]) -> int | None:
    """Return those of a tested quantity, which are those of the table of comparisons; None for a quotient."""
    return decimals_for(pair_errors) if measure.denominator is None else None


def _estimate_row(findings: Findings, estimate: str, limits: str) -> tuple[str, str]:
    text = f"{estimate}, {100 * (1 - 2 * findings.sig_level):g}% confidence interval {limits}."
    return capitalised(findings.hypothesis.measure.name), text


def step_rows(findings: Findings) -> Rows:
    """Report the steps and the estimate, rounded as a report's tables and figures are."""
    figures = with_limits(
        findings.estimate, *findings.interval[:2], decimals_of(findings.hypothesis.measure, findings.errors)
    )
    return [*_steps(findings, _rounded_figures), _estimate_row(findings, *figures)]


def lay_out(title: str, rows: Rows, cautions: Sequence[str]) -> Summary:
    """Set names and texts side by side under a title, and the cautions last."""
    rows = [*rows, *(("Caution", text) for text in cautions)]
    width = max(22, *(len(name) + 2 for name, _ in rows))
    lines = [
        textwrap.fill(text, 96, initial_indent=name.ljust(width), subsequent_indent=" " * width, break_on_hyphens=False)
        for name, text in rows
    ]
    return Summary("\n".join([textwrap.fill(title, 96), "", *lines]))


def write_summary(facts: Facts, findings: Findings) -> Summary:
    """Report a test."""
    estimates = ", ".join(f"{arm} {significant(mean, 5)}" for arm, mean in zip(ARMS, facts.means, strict=True))
    if findings.scale.estimate not in ("mean", "estimate"):
        estimates += f" ({findings.scale.estimate})"
    estimate = "undefined" if math.isnan(findings.estimate) else significant(findings.estimate)
    rows = [
        ("Data", facts.source.name),
        ("Hypothesis", hypothesis_in_words(facts, findings)),
        *patient_rows(facts.source),
        ("Estimates", estimates),
        *_steps(findings, _figures),
        _estimate_row(findings, estimate, " to ".join(map(significant, findings.interval[:2]))),
        ("Conclusion", conclusion(facts, findings)),
    ]
    return lay_out(facts.method, rows, all_cautions(facts, findings))
