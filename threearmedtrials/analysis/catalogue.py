"""The one table of analyses, which the shell, the study file and the check in R all read."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Literal, NamedTuple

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


_VISITS = "--outcome CHG --subject USUBJID --visit AVISIT --margin 2"
#: By the name of the command, which is also a study's `fit` and the end of the function's name.
ANALYSES = {
    "arms": AnalysisKind(
        fit_arms,
        "fit one outcome for each patient, and test a claim",
        "--outcome AVAL --distribution negbin --h log --ratio New Placebo --below 1",
    ),
    "responders": AnalysisKind(
        fit_responders,
        "compare shares of responders, and test them",
        "--outcome CURE --strata SITE --impute 0 --margin 0.1 --higher-is-better",
        has_tipping_point=True,
    ),
    "mmrm": AnalysisKind(fit_mmrm, "fit repeated measures, and test them", _VISITS, "visit", "the arms over time"),
    "imputed": AnalysisKind(
        fit_imputed,
        "impute missing outcomes, and test them",
        f"{_VISITS} --tipping-point",
        "visit",
        has_tipping_point=True,
    ),
    "cox": AnalysisKind(
        fit_cox,
        "fit Cox regression, and test it",
        "--outcome AVAL --censored CNSR --delta 0.5 --higher-is-better",
        figure="the Kaplan-Meier curves",
    ),
    "crossover": AnalysisKind(
        fit_crossover,
        "fit a crossover, and test it",
        "--outcome QTC --subject USUBJID --period APERIOD --difference New Placebo --below 10 --sig-level 0.05",
        "period",
    ),
}
