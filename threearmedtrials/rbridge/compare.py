"""`compare_with_r`, and what counts as agreement."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._errors import listing, show, warn
from ..analysis.ret import test_RET
from ..numerics.arrays import ARMS
from ..planning.power import opt_alloc_RET, power_RET
from ..results.base import main_level
from ..results.htest import HTest
from ..results.power import PowerHTest
from .session import call_r, versions
from .translate import translate

FUNCTIONS: dict[str, Callable[..., Any]] = {f.__name__: f for f in (test_RET, power_RET, opt_alloc_RET)}


class Tolerance(NamedTuple):
    """The largest difference that counts as agreement; relative for values above 1."""

    size: float
    reason: str


_SOLVED = Tolerance(1e-6, "Passes through numerical derivatives and iterative fits; 1e-6 is below what is reported.")
_DIRECT = Tolerance(1e-9, "Closed forms on both sides, which differ by rounding alone.")
_WHOLE = Tolerance(0.0, "Whole numbers must be equal.")
TOLERANCES = {
    "statistic": _SOLVED,
    "p_value": _SOLVED,
    "power": _SOLVED,
    "sig_level": _SOLVED,
    "df": _DIRECT,
    "estimate": _DIRECT,
    "allocation": Tolerance(1e-8, "A closed form, but R differentiates h numerically."),
    "sample_size": _WHOLE,
    "n": _WHOLE,
    "group_sizes": _WHOLE,
}
SEEDED_P_VALUE = Tolerance(1e-14, "The same permutations must give the same count.")


def quantities(result: object) -> dict[str, list[float]]:
    """Return the numbers of one of our results under the names of `TOLERANCES`."""
    if isinstance(result, HTest):
        df = {} if result.parameter is None else {"df": [result.parameter]}
        found = {"statistic": [result.statistic], "p_value": [result.p_value], **df}
        return found | {"estimate": list(result.means), "sample_size": [result.sample_size]}
    if isinstance(result, PowerHTest):
        sizes: list[float] = [result.nExp, result.nRef, result.nPla]
        return {
            "n": [result.n],
            "group_sizes": sizes,
            "power": [result.power],
            "sig_level": [main_level(result.sig_level)],
        }
    assert isinstance(result, pd.Series)
    return {"allocation": result.tolist()}


def r_quantities(values: Mapping[str, list[float]], sign: float = 1.0) -> dict[str, list[float]]:
    """As `quantities`, for R's components."""
    renamed = {name.replace(".", "_").replace("parameter", "df"): x for name, x in values.items()}
    if "nExp" in values:
        # R multiplies n by the shares again, which can leave 63.00000000000001.
        renamed["group_sizes"] = [float(f"{values[arm][0]:.13g}") for arm in ("nExp", "nRef", "nPla")]
        del renamed["allocation"]
    if "estimate" in values:
        renamed["estimate"] = [sign * x for x in values["estimate"]]
    return {name: x for name, x in renamed.items() if name in TOLERANCES}


def within(ours: float, theirs: float, tolerance: float) -> bool:
    """Whether two numbers agree; an infinity or NaN agrees only with itself."""
    if not (math.isfinite(ours) and math.isfinite(theirs)):
        return ours == theirs or (math.isnan(ours) and math.isnan(theirs))
    return abs(ours - theirs) <= tolerance * max(1.0, abs(ours))


def bind(name: str, *args: Any, **kwargs: Any) -> dict[str, Any]:
    """Return every argument of a call by name."""
    bound = inspect.signature(FUNCTIONS[name]).bind(*args, **kwargs)
    bound.apply_defaults()
    return bound.arguments


def compare_with_r(function: Callable[..., Any] | str, *args: Any, **kwargs: Any) -> pd.DataFrame:
    """Run one call here and in the R package ThreeArmedTrials.

    Needs R, the R package and the extra `r`. A permutation p-value must be equal under `rng=RSeed(...)`, and
    otherwise within four Monte Carlo standard errors. If R stops with an error, its column is NaN and a warning
    quotes it.

    Parameters
    ----------
    function
        `test_RET`, `power_RET` or `opt_alloc_RET`, or its name.
    *args
        Its arguments, with data in any form.
    **kwargs
        Its arguments by name.

    Returns
    -------
    DataFrame
        `field`, `python`, `r`, `difference` and `agrees`. `attrs` holds the versions and R's printed text.

    See Also
    --------
    RSeed : Replays R's permutations.
    """
    name = function if isinstance(function, str) else getattr(function, "__name__", "")
    if name not in FUNCTIONS:
        raise ValueError(f"function must be one of {listing(FUNCTIONS)}; found {show(name or function)}.")
    result = FUNCTIONS[name](*args, **kwargs)
    call = translate(name, bind(name, *args, **kwargs))
    answer = call_r(name, call.arguments, call.seed)
    if answer.error is not None:
        warn(f"R stopped, so its column is NaN: {answer.error}")
    ours, theirs = quantities(result), r_quantities(answer.values, call.sign)
    if answer.error is None and ours.keys() - theirs.keys():
        warn(f"R returned no {listing(ours.keys() - theirs.keys())}, so its value is NaN.")

    tolerances = {quantity: tolerance.size for quantity, tolerance in TOLERANCES.items()}
    if "n_perm" in call.arguments:
        p, count = result.p_value, call.arguments["n_perm"]
        chance = 4 * math.sqrt(2 * p * (1 - p) / count) + 1 / count
        tolerances["p_value"] = chance if call.seed is None else SEEDED_P_VALUE.size
    rows = []
    for quantity, values in ours.items():
        fields = [quantity] if len(values) == 1 else [f"{quantity}_{arm}" for arm in ARMS]
        others = theirs.get(quantity, [math.nan] * len(values))
        for field, x, y in zip(fields, values, others, strict=True):
            rows.append((field, float(x), y, x - y, quantity in theirs and within(x, y, tolerances[quantity])))
    table = pd.DataFrame(rows, columns=["field", "python", "r", "difference", "agrees"])
    table.attrs.update(versions(), r_printed=answer.printed, r_error=answer.error)
    return table
