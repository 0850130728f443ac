"""`compare_with_r`, and what counts as agreement."""

import math
from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._errors import listing, warn
from .calls import Call, NoCounterpartError, fields, quantities
from .check import Check, gap, probits
from .session import RError, call_r, package_versions, versions
from .single import check_of
from .start import RUnavailableError
from .translate import translate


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


def r_quantities(values: Mapping[str, list[float]], sign: float = 1.0) -> dict[str, list[float]]:
    """Name the R package's components as `quantities` does."""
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
    return gap(ours, theirs) <= tolerance


def _table(rows: list[tuple[str, float, float, bool]], error: str | None, **attrs: object) -> pd.DataFrame:
    if error is not None:
        warn(f"R stopped, so its column is NaN: {error}")
    table = pd.DataFrame(rows, columns=["field", "python", "r", "agrees"])
    table.insert(3, "difference", table["python"] - table["r"])
    table.attrs.update(attrs.items(), r_error=error)
    return table


def _rows_of(check: Check) -> tuple[list[tuple[str, float, float, bool]], str | None]:
    """Run a check in R. A figure that is missing on both sides is not compared, and is left out."""
    try:
        theirs, error = check.ask_r(), None
    except RError as stopped:
        theirs, error = {}, str(stopped)
    rows = [
        (field, x, theirs.get(field, math.nan), check.deviation(field, theirs) <= check.tolerance)
        for field, x in check.ours.items()
        if not (math.isnan(x) and math.isnan(theirs.get(field, 0.0)))
    ]
    return rows, error


def _beyond_the_original(call: Call, taken: Container[str]) -> list[tuple[str, float, float, bool]]:
    """Compare the tests against placebo, the tables and the intervals too, where R's other packages have them."""
    try:
        rows, error = _rows_of(check_of(call, with_original=False))
    except (NoCounterpartError, RUnavailableError) as reason:
        rows, error = [], str(reason)
    if error is not None and rows:
        warn(f"R stopped, so its column is NaN beyond the test itself: {error}")
    return [row for row in rows if row[0] not in taken]


def _with_the_original(call: Call) -> pd.DataFrame:
    asked = translate(call.name, call.given)
    answer = call_r(call.name, asked.arguments, asked.seed)
    ours, theirs = quantities(call.result), r_quantities(answer.values, asked.sign)
    if answer.error is None and ours.keys() - theirs.keys():
        warn(f"R returned no {listing(ours.keys() - theirs.keys())}, so its value is NaN.")

    tolerances = {quantity: tolerance.size for quantity, tolerance in TOLERANCES.items()}
    if "n_perm" in asked.arguments:
        p, count = call.result.p_value, asked.arguments["n_perm"]
        chance = 4 * math.sqrt(2 * p * (1 - p) / count) + 1 / count
        tolerances["p_value"] = chance if asked.seed is None else SEEDED_P_VALUE.size

    def on_scale(quantity: str, *values: float) -> list[float]:
        return probits(values) if quantity == "p_value" and "n_perm" not in asked.arguments else list(values)

    rows = [
        (field, x, y, quantity in theirs and gap(*on_scale(quantity, x, y)) <= tolerances[quantity])
        for quantity, values in ours.items()
        for (field, x), y in zip(fields(quantity, values).items(), theirs.get(quantity, [math.nan] * 3), strict=False)
    ]
    if call.test is not None and answer.error is None:
        rows += _beyond_the_original(call, {row[0] for row in rows})
    return _table(rows, answer.error, **versions(), r_printed=answer.printed)


def compare_with_r(function: Callable[..., Any] | str, *args: Any, **kwargs: Any) -> pd.DataFrame:
    """Run one call here and in R.

    Needs R, the extra `r`, and the R package that repeats the analysis. A permutation p-value must be equal under
    `rng=RSeed(...)`, and otherwise within four Monte Carlo standard errors. If R stops with an error, its column is NaN
    and a warning quotes it. What R cannot check is refused.

    Parameters
    ----------
    function
        `test_RET`, `power_RET`, `opt_alloc_RET` or a `fit_` function, or its name.
    *args
        Its arguments, with data in any form.
    **kwargs
        Its arguments by name. For a fit, `Delta` or `margin`, and `higher_is_better`, add the test; or `difference` or
        `ratio` with two arms, and `above` and `below`, add a claim. `sig_level` and `assay_sensitivity` choose the
        steps and the intervals' levels, as in `HTest.steps`.

    Returns
    -------
    DataFrame
        `field`, `python`, `r`, `difference` and `agrees`. `attrs` holds the versions, any text that ThreeArmedTrials
        prints, and as `not_compared` the fields that are missing on both sides.

    See Also
    --------
    write_r_check : The same check as a script for R alone.
    RSeed : Replays R's permutations.

    Examples
    --------
    >>> compare_with_r("opt_alloc_RET", 15, 17, 20, 0.8, "poisson")["agrees"].all()  # doctest: +SKIP
    True
    """
    call = Call.run(function, *args, **kwargs)
    if call.is_original:
        return _with_the_original(call)
    check = check_of(call)
    rows, error = _rows_of(check)
    compared = {row[0] for row in rows}
    not_compared = [field for field in check.ours if field not in compared]
    return _table(rows, error, **package_versions(*check.packages), not_compared=not_compared)
