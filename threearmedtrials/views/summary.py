"""A test's findings in plain words."""

from __future__ import annotations

import math
import textwrap
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from ..numerics.arrays import ARMS
from .rformat import format_number, format_p_value

if TYPE_CHECKING:
    from ..results.htest import HTest


class Interval(NamedTuple):
    """Confidence limits, and what a reader must know about them."""

    low: float
    high: float
    caution: str | None = None


class Findings(NamedTuple):
    """What a summary needs beside the test itself."""

    sig_level: float
    retention: float
    interval: Interval
    #: The test that the reference beats placebo.
    assay_statistic: float
    assay_p_value: float


class Summary(str):
    """Text that shows without quotes at the prompt and in notebooks."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self)}</pre>"


WRONG_DIRECTION = (
    "The reference looks worse than placebo. That is the usual sign of a wrong direction: check "
    "higher_is_better and the order of the arms."
)


def _patients(result: HTest) -> str:
    used = ", ".join(f"{arm} {size}" for arm, size in zip(ARMS, result.sizes, strict=True))
    reasons = (
        (result.n_missing, "with a missing outcome"),
        (result.n_missing_covariates, "with a missing covariate or exposure"),
        (result.n_other_groups, "in other groups or none"),
    )
    dropped = ", ".join(f"{count} {reason}" for count, reason in reasons if count) or "none"
    return f"{result.sample_size} used ({used}). Rows dropped: {dropped}."


def _conclusion(result: HTest, assay: bool, retained: bool, share: str) -> str:
    claim = "Non-inferiority" if result.Delta < 1 else "Superiority"
    if not assay:
        return (
            f"{claim} is not shown. The trial does not show that the reference beats placebo, and without "
            "that, retention of its effect means nothing."
        )
    if retained and result._in_doubt:
        return (
            f"{claim} is shown only if the test's assumptions hold, and the data speak against them: do not rely on "
            "this result before the cautions below are settled."
        )
    if retained:
        return f"{claim} is shown: the reference beats placebo, and the experiment retains more than {share}."
    return (
        f"{claim} is not shown: the reference beats placebo, but the data do not show that the experiment "
        f"retains more than {share}."
    )


def write_summary(result: HTest, findings: Findings, scale: str) -> Summary:
    """Report the two tests in their fixed order, each at the full level."""
    level = findings.sig_level
    assay, retained = findings.assay_p_value < level, result.p_value < level
    share = f"{100 * result.Delta:g}% of the reference's effect over placebo"
    low, high, caution = findings.interval

    def figures(statistic: float, p_value: float) -> str:
        return f"T = {format_number(statistic, 5)}, p-value {format_p_value(p_value)}"

    estimate = "undefined" if math.isnan(findings.retention) else f"{findings.retention:.4g}"
    verdict = "significant" if retained else "not significant"
    rows = [
        ("Data", result.data_name),
        (
            "Hypothesis",
            f"The experiment retains more than {share} (Delta = {result.Delta:g}), measured as a difference in "
            f"{scale}. {'Higher' if result.higher_is_better else 'Smaller'} outcomes are better. "
            f"Each test is one-sided at level {level:g}.",
        ),
        ("Patients", _patients(result)),
        *([("Covariates", f"{'; '.join(result.covariates)}.")] if result.covariates else []),
        ("Estimates", ", ".join(f"{arm} {mean:.5g}" for arm, mean in zip(ARMS, result.means, strict=True))),
        (
            "1. Assay sensitivity",
            f"Reference against placebo: {figures(findings.assay_statistic, findings.assay_p_value)}; "
            f"{'shown' if assay else 'not shown'}.",
        ),
        (
            "2. Retention test",
            f"{figures(result.statistic, result.p_value)}; "
            f"{verdict if assay else 'descriptive only, as step 1 failed'}.",
        ),
        ("Retention", f"{estimate}, {100 * (1 - 2 * level):g}% confidence interval {low:.4g} to {high:.4g}."),
        ("Conclusion", _conclusion(result, assay, retained, share)),
    ]
    cautions = [*result.cautions, caution, WRONG_DIRECTION if findings.assay_statistic > 0 else None]
    rows += [("Caution", text) for text in dict.fromkeys(cautions) if text]
    lines = [
        textwrap.fill(text, 96, initial_indent=f"{name:<22}", subsequent_indent=" " * 22, break_on_hyphens=False)
        for name, text in rows
    ]
    return Summary("\n".join([textwrap.fill(result.method, 96), "", *lines]))
