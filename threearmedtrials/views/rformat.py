"""Numbers and layouts as R prints them."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from ..inputs.arguments.margin import Margin
from ..numerics.arrays import EPS
from .tables import capitalised


def _digits(x: float, digits: int) -> tuple[int, int]:
    """Return the exponent of x, and how many of `digits` significant digits it needs."""
    mantissa, exponent = f"{abs(x):.{digits - 1}e}".split("e")
    return int(exponent), max(1, len(mantissa.replace(".", "").rstrip("0")))


def format_numbers(values: Sequence[float], digits: int = 7) -> list[str]:
    """Format a vector as R does: common decimals, and scientific notation only where it is shorter."""
    finite = [_digits(x, digits) for x in values if math.isfinite(x)] or [(0, 1)]
    decimals = max(0, *(needed - exponent - 1 for exponent, needed in finite))
    most = max(needed for _, needed in finite)

    def spell(spec: str) -> list[str]:
        names = {math.inf: "Inf", -math.inf: "-Inf"}
        return [format(x + 0.0, spec) if math.isfinite(x) else names.get(x, "NaN") for x in values]

    fixed, scientific = spell(f".{decimals}f"), spell(f".{most - 1}e")
    return fixed if max(map(len, fixed)) <= max(map(len, scientific)) else scientific


def format_number(x: float, digits: int = 7) -> str:
    """Format one number as R does."""
    return format_numbers([x], digits)[0]


def format_p_value(p: float) -> str:
    """Return the p-value with its relation, as in "= 0.01707" or "< 2.2e-16"."""
    if math.isnan(p):
        return "= NA"
    return "< 2.2e-16" if p < EPS else f"= {format_number(p, 4)}"


def htest_text(method: str, data_name: str, figures: Sequence[str], estimates: dict[str, float]) -> str:
    """Lay a test out as R's print.htest does, less the newline that `print` adds."""
    numbers = format_numbers(list(estimates.values()))
    width = max(map(len, [*estimates, *numbers]))
    # R wraps at 71 columns, but spells "restricted" with one letter less.
    title = [
        "\t" + line
        for line in textwrap.wrap(method, 71 + ("restricted" in method), break_on_hyphens=False, break_long_words=False)
    ]
    table = ["".join(f"{cell:>{width}} " for cell in row) for row in (estimates, numbers)]
    return "\n".join(["", *title, "", f"data:  {data_name}", ", ".join(figures), "sample estimates:", *table, ""])


def power_text(method: str, rows: Sequence[tuple[str, str]], note: str | None) -> str:
    """Lay a calculation out as R's print.power.htest does, less the newline that `print` adds."""
    width = max(15, *(len(name) for name, _ in rows))
    lines = ["", f"     {method} ", "", *(f"{name:>{width}} = {value}" for name, value in rows), ""]
    return "\n".join([*lines, f"NOTE: {note}", ""] if note else lines)


def format_value(value: float | Sequence[float] | Margin) -> str:
    """Format a number, a vector or a margin."""
    if isinstance(value, Margin):
        size = format_number(value.difference) if value.difference else f"ratio {format_number(value.ratio or 1)}"
        return f"{size} (equivalence)" if value.equivalence else size
    return ", ".join(format_numbers(value)) if isinstance(value, Sequence) else format_number(value)


_PLAIN_NAMES = {
    "Delta": "Share of the effect to retain",
    "sig.level": "One-sided level",
    "ratio_ref": "Variance ratio, reference to experiment",
    "ratio_pla": "Variance ratio, placebo to experiment",
    "expected n": "Expected patients",
}


def in_plain_words(rows: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Rename the rows of a printout for a report, which has no code in it."""
    return [(_PLAIN_NAMES.get(name, capitalised(name)), text) for name, text in rows]
