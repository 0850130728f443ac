"""The scale of a statsmodels fit, from its link and the left side of its formula."""

import ast
import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import listing, show
from ...inference.arms import ArmSet
from ...inference.estimates.normal import hazard_scale
from ...inference.hypothesis import Scale
from ...models.base import Ratio
from ...numerics.arrays import are_zeros_and_ones
from ..data.columns import YES_NO
from .model import FittedModel

#: What each logarithm is, as a multiple of the natural one.
_LOGARITHMS = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}
_RATIOS = {"binomial": "risk", "poisson": "rate", "negbin": "rate"}


class FittedOutcome(NamedTuple):
    """What a fit models."""

    name: str
    scale: Scale
    #: Turns the linear predictor into one that rises with the outcome.
    sign: float
    #: Why any claim is in doubt, if one is.
    doubt: str = ""


def parse(text: str) -> ast.expr | None:
    """Parse a term of a formula, in which formulaic quotes names in backticks. It is never evaluated."""
    try:
        return ast.parse(re.sub(r"`([^`]*)`", lambda name: f"Q({name[1]!r})", text).strip(), mode="eval").body
    except SyntaxError:
        return None


def _call(node: ast.expr | None) -> tuple[str, ast.expr | None]:
    """Split a call into the function's last name and its only argument."""
    if not isinstance(node, ast.Call) or len(node.args) != 1 or node.keywords:
        return "", None
    return getattr(node.func, "attr", getattr(node.func, "id", "")), node.args[0]


def _unwrapped(node: ast.expr | None) -> ast.expr | None:
    function, argument = _call(node)
    return _unwrapped(argument) if function in ("I", "C") else node


def _is_column(node: ast.expr | None) -> bool:
    return isinstance(node := _unwrapped(node), ast.Name) or _call(node)[0] == "Q"


def _is_sum_of_columns(node: ast.expr | None) -> bool:
    node = _unwrapped(node)
    if isinstance(node, ast.UnaryOp):
        return _is_sum_of_columns(node.operand)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return all(isinstance(side, ast.Constant) or _is_sum_of_columns(side) for side in (node.left, node.right))
    return _is_column(node)


def _is_quotient_of_columns(node: ast.expr | None) -> bool:
    node = _unwrapped(node)
    return (
        isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div) and _is_column(node.left) & _is_column(node.right)
    )


def _multiple_of_log(node: ast.expr | None) -> float | None:
    """Return k if the term is k·ln of a column, or of one column over another; otherwise None."""
    node = _unwrapped(node)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        left, right = _multiple_of_log(node.left), _multiple_of_log(node.right)
        return left if left == right else None
    function, argument = _call(node)
    return _LOGARITHMS.get(function) if _is_column(argument) or _is_quotient_of_columns(argument) else None


def _is_untransformed(fit: FittedModel, node: ast.expr | None) -> bool:
    """Whether a margin can only mean the outcome's own units."""
    if fit.is_binary or fit.family == "binomial":
        return True
    node = _unwrapped(node)
    if fit.family in ("poisson", "negbin") and isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        return _is_sum_of_columns(node.left)  # a count over any exposure
    return _is_sum_of_columns(node) or _is_quotient_of_columns(node)


def _scale_of_link(fit: FittedModel) -> Scale:
    if fit.link == "identity" and (fit.is_binary or fit.family == "binomial"):
        return Scale("mean", outcome="binary", estimate="adjusted proportion", span=1.0)
    if fit.link == "identity":
        return Scale("mean", estimate="adjusted mean", span=1.0 if are_zeros_and_ones(fit.y) else np.inf)
    if fit.link == "other":
        doubt = (
            "The margin is read on the scale of this fit's link, and not in the outcome's units. Fit with an identity "
            "link for a difference, or with a log or logit link for a ratio."
        )
        return Scale("linear predictor", linear=False, estimate="linear predictor", margin_doubt=doubt)
    name = "odds" if fit.link == "logit" else _RATIOS.get(fit.family, "mean")
    return Scale(f"log {name}", ratio=Ratio(f"{name} ratio"), linear=False, estimate=f"log {name}")


def _scale(fit: FittedModel, term: str, columns: "pd.Index[str]") -> Scale:
    scale, node = _scale_of_link(fit), parse(term)
    if term in columns or _is_untransformed(fit, node) or scale.margin_doubt:
        return scale
    if fit.link == "identity" and fit.family == "normal" and (multiple := _multiple_of_log(node)):
        doubt = f"The margin is read as a difference in {term}. For the outcome itself, state it as a ratio."
        return Scale.of_logarithms(multiple)._replace(margin_doubt=doubt)
    advice = "If the protocol states it on that scale, store the transformed outcome as a column, and fit that."
    if "log" in term:
        advice = "For a ratio, store the shifted outcome as a column, such as z = y + 1, and fit np.log(z)."
    return scale._replace(margin_doubt=f"The margin is read on the scale of {term}, not in a column's units. {advice}")


def _is_no(level: str) -> bool | None:
    """Whether a level of the outcome means no event; None if it does not say."""
    meaning = {**YES_NO, "0": 0.0, "0.0": 0.0, "1": 1.0, "1.0": 1.0}.get(level.casefold())
    return None if meaning is None else not meaning


def _outcome_with_levels(fit: FittedModel, term: str, levels: list[str], scale: Scale) -> FittedOutcome:
    """Read an outcome of text, booleans or C(). statsmodels models its first level, so a "no" there is reversed."""
    if len(levels) != 2:
        raise ValueError(f"The outcome {show(term)} has {len(levels)} levels. Code it as 0 and 1, and fit again.")
    meanings = tuple(map(_is_no, levels))
    if meanings == (True, False):
        if fit.link != "logit":
            raise ValueError(
                f"This fit models the chance of {term} = {levels[0]}. Code the outcome as 0 and 1, and fit again."
            )
        return FittedOutcome(term, scale, -1.0)
    doubt = (
        f"statsmodels took {show(levels[0])} for the event, and not {show(levels[1])}, only because it comes first. "
        "Code the outcome as 1 for the event and 0 otherwise, and fit again."
    )
    return FittedOutcome(f"{term} = {levels[0]}", scale, 1.0, "" if meanings == (False, True) else doubt)


def _ordinal_outcome(fit: FittedModel, term: str) -> FittedOutcome:
    """Name the order of the grades, and doubt one that only the alphabet gave."""
    grades = list(fit.model.labels)
    are_words = all(isinstance(grade, str) and len(grade) > 2 and grade[:2].isalpha() for grade in grades)
    is_numbered = any(character.isdigit() for character in str(grades[0]))
    doubt = (
        f"The grades are in alphabetical order: {listing(grades)}. Give pd.Categorical their true order as "
        "categories. If this is their true order, code them as numbers."
    )
    is_alphabetical = are_words and not is_numbered and grades == sorted(grades)
    name = f"{term} ({' < '.join(grades)})" if are_words else term
    return FittedOutcome(name, _scale_of_link(fit), 1.0, doubt if is_alphabetical else "")


def read_outcome(fit: FittedModel, rows: pd.DataFrame, arms: ArmSet) -> FittedOutcome:
    """Name a fit's outcome, and find its scale and direction."""
    names = fit.model.endog_names
    names = [names] if isinstance(names, str) else list(names)
    if fit.family == "binomial" and not np.all((fit.y >= 0) & (fit.y <= 1)):
        raise ValueError(
            f"A binomial outcome must lie between 0 and 1, but {show(names[0])} ranges from {np.min(fit.y):g} to "
            f"{np.max(fit.y):g}. Code it as 0 and 1, or write 'events + others ~ ...', and fit again."
        )
    if fit.family == "cox" and not are_zeros_and_ones(fit.y):
        raise ValueError(
            f"The status must be 1 for an event and 0 for a censored time; found {listing(np.unique(fit.y), 4)}. "
            "Recode it, as in status - 1 for R's 1 and 2, and fit again."
        )
    if fit.family == "cox":  # longer times have a lower hazard, and only their order is modelled
        return FittedOutcome(names[0], hazard_scale(arms), -1.0)
    if fit.family == "ordinal":
        return _ordinal_outcome(fit, names[0])
    levels = [found for name in names if (found := re.fullmatch(r"(.*)\[(.*)\]", name))]
    if len(names) > 1 and len(levels) == len(names):
        return _outcome_with_levels(fit, levels[0][1], [found[2] for found in levels], _scale_of_link(fit))
    return FittedOutcome(names[0], _scale(fit, names[0], rows.columns), 1.0 if fit.rises else -1.0)
