"""The one table of analyses, which the shell, the study file and the check in R all read."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple

from ..inference.responders.evidence import MANTEL_HAENSZEL, SCORE
from ..inputs.arguments.options import read_setting
from ..models import Model
from ..models.binary.model import Binary
from ..models.exponential import Exponential
from ..models.moments import Moments
from ..models.normal import Normal
from ..results.estimates import ArmEstimates
from .arms import fit_arms
from .cox import fit_cox
from .crossover import fit_crossover
from .imputed import fit_imputed
from .mmrm import fit_mmrm
from .responders import fit_responders


@cache
def _keywords(function: Callable[..., object]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(function, eval_str=True).parameters
    return {name: x for name, x in parameters.items() if x.kind == x.KEYWORD_ONLY}


class AnalysisKind(NamedTuple):
    """One kind of fit. Its flags and its keys in a study file are the keywords of its function."""

    function: Callable[..., ArmEstimates]
    #: What its command does, and the flags of an example after the file and the arms.
    purpose: str
    example: str
    #: Given its keywords, the model as which its power is worked out.
    planned_as: Callable[[Mapping[str, Any]], Model]
    #: The role that tells a patient's rows apart, or None if each patient has one row.
    repeats_by: Literal["visit", "period"] | None = None
    #: What --plot saves.
    figure: str = "the forest plot of a test, or the tipping plane"
    has_tipping_point: bool = False

    @property
    def keywords(self) -> Mapping[str, inspect.Parameter]:
        """The keywords of the function."""
        return _keywords(self.function)

    @property
    def required(self) -> list[str]:
        """The keywords that have no default."""
        return [name for name, keyword in self.keywords.items() if keyword.default is keyword.empty]


def _own_model(keywords: Mapping[str, Any]) -> Model:
    options: dict[str, Any] = {name: keywords.get(name) for name in ("var_estimation", "var_equal", "h")}
    return read_setting(keywords["distribution"], False, **options).model


def _responder_model(keywords: Mapping[str, Any]) -> Model:
    method = keywords.get("method", SCORE)
    return Binary() if method == MANTEL_HAENSZEL else Binary(restricted=method == SCORE, correction=method)


_VISITS = "--outcome CHG --subject USUBJID --visit AVISIT --margin 2"
#: By the name of the command, which is also a study's `fit` and the end of the function's name.
ANALYSES = {
    "arms": AnalysisKind(
        fit_arms,
        "fit one outcome for each patient, and test a claim",
        "--outcome AVAL --distribution negbin --h log --ratio New Placebo --below 1",
        _own_model,
    ),
    "responders": AnalysisKind(
        fit_responders,
        "compare shares of responders, and test them",
        "--outcome CURE --strata SITE --impute 0 --margin 0.1 --higher-is-better",
        _responder_model,
        has_tipping_point=True,
    ),
    "mmrm": AnalysisKind(
        fit_mmrm,
        "fit repeated measures, and test them",
        _VISITS,
        lambda _: Normal(pooled=True),
        "visit",
        "the arms over time",
    ),
    "imputed": AnalysisKind(
        fit_imputed,
        "impute missing outcomes, and test them",
        f"{_VISITS} --tipping-point",
        lambda _: Moments(pooled=True),
        "visit",
        has_tipping_point=True,
    ),
    "cox": AnalysisKind(
        fit_cox,
        "fit Cox regression, and test it",
        "--outcome AVAL --censored CNSR --delta 0.5 --higher-is-better",
        lambda _: Exponential(),
        figure="the Kaplan-Meier curves",
    ),
    "crossover": AnalysisKind(
        fit_crossover,
        "fit a crossover, and test it",
        "--outcome QTC --subject USUBJID --period APERIOD --difference New Placebo --below 10 --sig-level 0.05",
        lambda _: Normal(pooled=True),
        "period",
    ),
}
