"""A user's call is run here, and keeps its arguments so that R can be asked the same."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._errors import listing, show
from .._options import option
from ..analysis.catalogue import ANALYSES
from ..analysis.ret import test_RET
from ..inputs.arguments.scalars import one_or_several
from ..numerics.arrays import ARMS
from ..planning.power import opt_alloc_RET, power_RET
from ..results.base import Reporting, main_level
from ..results.claim import Claim
from ..results.estimates import ArmEstimates
from ..results.htest import HTest
from ..results.power import PowerHTest

_FIT_FUNCTIONS = {kind.function.__name__: kind.function for kind in ANALYSES.values()}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    f.__name__: f for f in (test_RET, power_RET, opt_alloc_RET)
} | _FIT_FUNCTIONS
_HYPOTHESIS = ("Delta", "margin", "higher_is_better")
_CLAIM = ("difference", "ratio", "above", "below")
_NEED_A_REGRESSION = ("margin", "covariates", "exposure", "other_arms")


def bind(name: str, *args: Any, **kwargs: Any) -> dict[str, Any]:
    """Return every argument of a call by name."""
    bound = inspect.signature(FUNCTIONS[name]).bind(*args, **kwargs)
    bound.apply_defaults()
    return bound.arguments


def quantities(result: object) -> dict[str, list[float]]:
    """Return the numbers of a result of the original three functions."""
    if isinstance(result, HTest):
        df = {} if result.parameter is None else {"df": [result.parameter]}
        found = {"statistic": [result.statistic], "p_value": [result.p_value], **df}
        return found | {"estimate": list(result.means), "sample_size": [result.sample_size]}
    if isinstance(result, PowerHTest):
        sizes: list[float] = [result.nExp, result.nRef, result.nPla]
        level = main_level(result.sig_level)
        return {"n": [result.n], "group_sizes": sizes, "power": [result.power], "sig_level": [level]}
    assert isinstance(result, pd.Series)
    return {"allocation": result.tolist()}


def fields(quantity: str, values: Any) -> dict[str, float]:
    """Name one value, or one for each arm."""
    names = [quantity] if len(values) == 1 else [f"{quantity}_{arm}" for arm in ARMS]
    return dict(zip(names, map(float, values), strict=True))


class NoCounterpartError(ValueError):
    """No R package repeats an analysis."""


def refusal(what: str) -> ValueError:
    """Say what no R package repeats."""
    return NoCounterpartError(f"R has no counterpart of {what}, so this call cannot be compared.")


def _claim_of(fit: ArmEstimates, stated: dict[str, Any], sig_level: object) -> Claim:
    """Return the claim that the keywords `difference` or `ratio`, `above` and `below` state."""
    measures = [name for name in ("difference", "ratio") if name in stated]
    if len(measures) != 1 or len(list(one_or_several(stated[measures[0]]))) != 2:
        raise ValueError(f"A claim needs either {option('difference')} or {option('ratio')}, with its two arms.")
    arms = stated.pop(measures[0])
    return getattr(fit, measures[0])(*arms, **stated, sig_level=sig_level)


class Call(NamedTuple):
    """A call that has succeeded here, with the test or the claim that its keywords add."""

    name: str
    given: Mapping[str, Any]
    result: Any
    test: HTest | None = None
    claim: Claim | None = None
    levels: Reporting = Reporting()

    @classmethod
    def run(cls, function: Callable[..., Any] | str, /, *args: Any, **kwargs: Any) -> "Call":
        """Call a function."""
        name = function if isinstance(function, str) else getattr(function, "__name__", "")
        if name not in FUNCTIONS:
            raise ValueError(
                f"function must be one of {listing(FUNCTIONS)}, which R can check; found {show(name or function)}."
            )

        def take(*keys: str) -> dict[str, Any]:
            return {key: value for key in keys if (value := kwargs.pop(key, None)) is not None}

        is_fit = name in _FIT_FUNCTIONS
        chosen = take("sig_level", "assay_sensitivity") if is_fit or name == "test_RET" else {}
        levels = Reporting.of(chosen.get("sig_level", 0.025), chosen.get("assay_sensitivity"))
        hypothesis, stated = (take(*_HYPOTHESIS), take(*_CLAIM)) if is_fit else ({}, {})
        if hypothesis and stated:
            raise ValueError(f"A claim states its own bound and direction, so it takes no {option(min(hypothesis))}.")
        if stated and (levels.assay_sensitivity or isinstance(levels.sig_level, tuple)):
            raise ValueError("A single claim has no tests against placebo. For claims in an order, write a study.")
        result = FUNCTIONS[name](*args, **kwargs)
        given = bind(name, *args, **kwargs) | hypothesis
        if isinstance(given.get("xExp"), ArmEstimates):
            raise refusal("ArmEstimates without their rows (pass the fit's function, with its arguments)")
        test = test_RET(result, **hypothesis) if hypothesis else result if name == "test_RET" else None
        return cls(name, given, result, test, _claim_of(result, stated, levels.sig_level) if stated else None, levels)

    @property
    def is_original(self) -> bool:
        """Whether it is for the R package ThreeArmedTrials."""
        if self.name == "test_RET":
            return all(self.given[name] is None for name in _NEED_A_REGRESSION)
        return self.name not in _FIT_FUNCTIONS
