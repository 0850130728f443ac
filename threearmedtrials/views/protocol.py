"""The sample size paragraph of a protocol."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._version import __version__
from ..inference.hypothesis import Hypothesis, Scale
from ..inputs.arguments.parameters import enrolment, read_dropout
from ..models import Model
from ..models.base import Params
from .hypotheses import beat_placebo, words_of
from .summary import Summary, direction, level_in_words
from .tables import Table
from .titles import CORRECTIONS

_PLURALS = {"prob": "probabilities", "p_uncensored": "probabilities of an observed event"}


class Basis(NamedTuple):
    """What a sample size rests on."""

    model: Model
    hypothesis: Hypothesis
    params: Params
    sig_level: float


class ExactFigures(NamedTuple):
    """A binary design's chances of success by enumeration; NaN for those that do not apply, or would take long."""

    power: float
    at_placebo: float
    on_the_margin: float

    def __str__(self) -> str:
        states = {"with all arms at placebo's rate": self.at_placebo, "on the margin": self.on_the_margin}
        levels = " and ".join(f"{chance:.1%} {state}" for state, chance in states.items() if not np.isnan(chance))
        figures = [] if np.isnan(self.power) else [f"the exact power is {percent_down(self.power)}"]
        if levels:
            figures.append(f"the exact level, the chance of a false claim, is {levels}")
        return f"By enumeration {', and '.join(figures)}." if figures else ""


def percent_down(power: float) -> str:
    """Round down, so that a power just short of its target does not read as the target. No power is certain."""
    tenths = np.floor(1000 * power + 1e-9)
    return f"{tenths / 10:.1f}%" if tenths < 1000 else ">99.9%"


def _three(values: Iterable[object]) -> str:
    first, second, third = (f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)
    return f"{first}, {second} and {third}"


def _aim(basis: Basis) -> str:
    hypothesis, scale = basis.hypothesis, Scale.of(basis.model)
    words, arms = words_of(hypothesis), hypothesis.gate_arms
    aim = f"that {words.statement} ({words.claim.lower()}), measured as {words.terms}"
    if arms:
        aim = f"first that {beat_placebo(arms)}, and then {aim}"
    return f"The trial is to show {aim}. {direction((hypothesis.sign < 0) != scale.reverses, scale)}"


def _assumptions(model: Model, params: Params) -> str:
    parts = []
    for parameter, values in zip(model.parameters, params, strict=True):
        name = "mean time" if parameter.name == "mean" and model.outcome == "survival" else parameter.name
        if len(parameter.labels) == 1:
            parts.append(f"a common {name} of {values[0]:.6g} (variance = rate + {name} × rate²)")
        elif name == "variance":
            parts.append(f"standard deviations {_three(np.sqrt(values).tolist())}")
        else:
            parts.append(f"{_PLURALS.get(name, f'{name}s')} of {_three(values.tolist())}")
    outcomes = f"{model.endpoint} outcomes" if model.endpoint else "outcomes"
    return f"The calculation assumes {outcomes} with {', and '.join(parts)}, on experiment, reference and placebo."


def _test(basis: Basis) -> str:
    model, steps = basis.model, len(basis.hypothesis.steps)
    test = "a Wald-type z test"
    if model.student:
        test = "a t test with pooled variance" if model.pooled else "a t test with unequal variances (Welch)"
    elif model.correction:
        test += f" with {CORRECTIONS[model.correction]}"
    elif "var_estimation" in model.options:
        test += f" with {'restricted (RML)' if model.restricted else 'unrestricted (ML)'} variance estimation"
    level = f"at the one-sided {level_in_words(basis.hypothesis, basis.sig_level, '.4g')}"
    return f"It uses {test} {level}." if steps == 1 else f"The {steps} tests run in that order, each {test} {level}."


def _dropout(sizes: Sequence[int], dropout: object) -> str:
    if dropout is None:
        return "These are patients with an outcome; no dropout is allowed for."
    shares, enrol = [f"{100 * share:.4g}%" for share in read_dropout(dropout)], enrolment(sizes, dropout)
    rate = shares[0] if len(set(shares)) == 1 else _three(shares)
    return f"Allowing for {rate} dropout, {sum(enrol)} patients are to be enrolled: {_three(enrol)}."


def stopping(rule: str, looks: pd.DataFrame, binding: bool, closes_placebo: bool) -> str:
    """Describe the interim looks."""
    text = f"There are {len(looks)} looks, the final one included, with the sizes and z bounds of {rule}."
    if len(looks) == 1:
        return "There is no interim look."
    if closes_placebo:
        text += " Placebo closes once the test against it is shown."
    if np.isfinite(looks["main_futility"]).any():
        kind = "binding" if binding else "non-binding"
        text += f" The futility bounds are {kind}, and the power assumes that they are followed."
    return text


def paragraph(
    basis: Basis,
    sizes: Sequence[int],
    power: float,
    exact: ExactFigures | None,
    dropout: object,
    interim: tuple[str, float] | None = None,
) -> str:
    """Write the paragraph. `interim` describes any interim looks, and gives the expected size."""
    joint = " that all tests succeed" if len(basis.hypothesis.steps) > 1 else ""
    size = f"{sum(sizes)} patients, {_three(sizes)} in those arms, give a power of {percent_down(power)}{joint}."
    sentences = [_aim(basis), _assumptions(basis.model, basis.params), _test(basis)]
    if interim:
        sentences += [interim[0], f"At most {size}", f"Under the assumptions {interim[1]:.0f} patients are expected."]
    else:
        sentences.append(f"A total of {size}")
    sentences += [
        str(exact or ""),
        _dropout(sizes, dropout),
        f"The calculation was made with threearmedtrials {__version__}.",
    ]
    return " ".join(filter(None, sentences))


def as_summary(parts: Iterable[str | Table]) -> Summary:
    """Wrap paragraphs, and set tables between them."""
    texts = (textwrap.fill(part, 96, break_on_hyphens=False) if isinstance(part, str) else str(part) for part in parts)
    return Summary("\n\n".join(texts).replace("γ", "gamma"))  # which a Windows pipe lacks
