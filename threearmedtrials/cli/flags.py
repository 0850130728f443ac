"""The groups of flags that several commands share."""

import argparse
from collections.abc import Callable
from fractions import Fraction
from itertools import chain
from typing import Any

from ..files.formats import EXTENSIONS
from ..inputs.arguments.options import distributions
from ..numerics.arrays import ARMS

_SWITCH = argparse.BooleanOptionalAction
Add = Callable[..., object]


def fraction(text: str) -> float:
    """Read 0.25 or 1/4."""
    return float(Fraction(text)) if "/" in text and text.rpartition("/")[2].strip("0") else float(text)


def weight(text: str) -> float | str:
    """Read a fraction, or the word optimal."""
    return text if text.lower() == "optimal" else fraction(text)


def number_or_word(text: str) -> float | str | None:
    """Read an option that is either. The word none is None."""
    try:
        return float(text)
    except ValueError:
        return None if text.lower() == "none" else text


def line_numbers(text: str) -> range:
    """Read 14 or 40-45."""
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


class _Lines(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, chain(getattr(namespace, self.dest, ()), *values))


class _Missing(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        pairs = [value.split("=", 1) for value in values]
        if len({len(pair) for pair in pairs}) > 1:
            parser.error("--missing takes either codes or COLUMN=CODE pairs, not both")
        if pairs and len(pairs[0]) == 2:
            values = {column: [code for name, code in pairs if name == column] for column, _ in pairs}
        setattr(namespace, self.dest, values)


def add_hypothesis(add: Add, *, margins: bool = True) -> None:
    """Add what is to be shown, and the direction."""
    add("--higher-is-better", action=_SWITCH, help="by default smaller outcomes are better")
    add("--delta", dest="Delta", type=float, required=not margins, help="the share of the reference's effect to retain")
    if margins:
        add("--margin", type=float, metavar="DIFFERENCE", help="instead of --delta: the worsening that is tolerated")
        add("--margin-ratio", type=float, metavar="RATIO", help="or that as a ratio, such as 1.25")
        add("--equivalence", action="store_true", help="test the margin in both directions")


def add_level(add: Add, default: str = " (0.025)") -> None:
    """Add the level, or the pair of levels."""
    add("--sig-level", type=float, metavar="ALPHA", help=f"the one-sided level{default}")
    add("--placebo-sig-level", type=float, metavar="ALPHA", help="another one for the tests against placebo")


def add_gates(add: Add) -> None:
    """Add the choice of the tests against placebo."""
    add(
        "--assay-sensitivity",
        nargs="?",
        const=True,
        choices=("reference", "experiment", "both"),
        help="which arms must first beat placebo; bare, the usual ones",
    )
    add("--no-assay-sensitivity", dest="assay_sensitivity", action="store_false", help="none must")


def add_model(parser: argparse.ArgumentParser, *, fitted: bool = True, permutes: bool = False) -> None:
    """Add the hypothesis, the distribution and its options."""
    add = parser.add_argument_group("hypothesis and model").add_argument
    add_hypothesis(add, margins=fitted)
    add("--distribution", metavar="NAME", help=", ".join(distributions()))
    add("--h", metavar="SCALE", help="identity or log, or for binary outcomes logit")
    if fitted:
        add("--var-estimation", metavar="ML|RML", help="RML estimates the variance under the null")
        add("--var-equal", action=_SWITCH, help="whether the normal model pools the variances")
    if permutes:
        add("--n-perm", type=float, metavar="N", help="permutations (10000)")
        add("--rng", type=int, metavar="SEED", help="a seed for reproducible results")


def add_parameters(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add each arm's planning parameters."""
    group = parser.add_argument_group(
        "assumptions for each arm",
        "binary: PROB; poisson: RATE; negbin: RATE SHAPE; normal: MEAN VARIANCE;\nexponential: MEAN P_UNCENSORED",
    )
    for arm in ARMS:
        group.add_argument(f"--{arm}", type=float, nargs="+", required=required, metavar="X")


def add_data(
    parser: argparse.ArgumentParser, *, needs_columns: bool, looks: bool = False, modelled: bool = True
) -> Add:
    """Add a file, or one for each look, with its columns and reading options. Returns the means to add more."""
    add = parser.add_argument_group("data").add_argument
    if looks:
        add("--results", nargs="+", metavar="FILE", help="to decide: for each look so far, all data up to that look")
    else:
        add("file", nargs=None if needs_columns else "?", help=f"a file of one of the types {', '.join(EXTENSIONS)}")
    add("--where", action="append", metavar="COLUMN=VALUE", help="keep these rows; also !=, and no VALUE for blanks")
    add("--arms", nargs=3, metavar=("EXP", "REF", "PLA"), help="the arms' labels, or their columns in a wide file")
    add("--outcome", required=needs_columns, metavar="COLUMN", help="the outcome in a long file")
    add("--group", required=needs_columns, metavar="COLUMN", help="the arm in a long file")
    if modelled:
        add("--other-arms", nargs="+", metavar="LABEL", help="further groups that stay in the model")
        add("--covariates", nargs="+", metavar="COLUMN", help="columns to adjust for")
        add(
            "--categorical", nargs="*", metavar="COLUMN", help="covariates whose numbers are codes; bare, that none are"
        )
        add("--numeric", nargs="+", metavar="COLUMN", help="covariates whose digits are a measurement, such as 07")
    _add_reading(parser.add_argument_group("reading an ambiguous file").add_argument)
    return add


def _add_reading(add: Add) -> None:
    add("--format", metavar="TYPE", help="such as csv, if the file's name does not tell")
    add("--sheet", metavar="NAME|N", help="the worksheet, R object or SAS member: its name, or its position from 0")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--delimiter", metavar="CHAR", help="such as ';' or tab")
    add("--decimal", metavar="MARK", help=". or ,")
    add("--header-row", type=int, metavar="LINE", help="the line with the column names, from 1")
    add("--skip-rows", type=line_numbers, nargs="+", action=_Lines, metavar="LINE", help="to leave out: 14 40-45")
    add("--keep-rows", type=line_numbers, nargs="+", action=_Lines, metavar="LINE", help="that are patients")
    add("--missing", nargs="*", action=_Missing, metavar="[COLUMN=]CODE", help="replaces NA, . and the like")
    add("--value-labels", action=_SWITCH, help="whether to apply SPSS, Stata and R value labels")


def add_status(add: Add) -> None:
    """Add the two ways to mark an event."""
    add("--event", metavar="COLUMN", help="1 for an event, 0 for a censored time")
    add("--censored", metavar="COLUMN", help="0 for an event, as in ADaM")


def add_summary(parser: argparse.ArgumentParser, *, tipping: bool = False) -> None:
    """Add what turns a test into a conclusion."""
    add = parser.add_argument_group("conclusion").add_argument
    add("--summary", action="store_true", help="add the steps, the interval and a conclusion")
    if tipping:
        add("--tipping-point", action="store_true", help="find how much worse the missing outcomes would have to be")
    add_level(add)
    add_gates(add)


def add_simulation(add: Add, trials: str) -> None:
    """Add the size of a simulation and how it runs."""
    add("--n-sim", type=float, metavar="N", help=trials)
    add("--n-jobs", type=int, metavar="N", help="workers; -1 for all")
    add("--progress", action=_SWITCH, help="whether to show a progress bar")


def add_method(add: Add) -> None:
    """Add the choice of a responder test to plan for."""
    add("--method", metavar="NAME", help="for proportions, in place of --var-estimation: yates or miettinen-nurminen")
