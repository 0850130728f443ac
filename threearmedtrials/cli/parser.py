"""The commands' flags and help. A flag that is not given is left out, so the library's defaults apply."""

import argparse
from collections.abc import Callable
from fractions import Fraction
from itertools import chain
from typing import Any, NoReturn

from .._version import __version__
from ..files.formats import EXTENSIONS
from ..inputs.arguments.options import distributions
from ..numerics.arrays import ARMS

_EXAMPLES = {
    "test": [
        "--dataset remission --delta 0.8 --distribution binary --h logit --higher-is-better",
        "trial.csv --delta 0.8 --distribution poisson --outcome AVAL --group TRT01P --arms New Old Placebo --json",
    ],
    "power": [
        "--experiment 15 --reference 17 --placebo 20 --delta 0.8 --sig-level 0.025 --power 0.8 --distribution poisson"
    ],
    "alloc": [
        "--experiment 7 1.5 --reference 7 1.5 --placebo 17 1.5 --delta 0.8 --distribution negbin",
        "--ratio-ref 1 2 --ratio-pla 0.4 0.6 --delta 0.8",
    ],
    "simulate": [
        "--experiment 15 --reference 17 --placebo 20 --delta 0.8 --distribution poisson --group-sizes 32 32 32 --rng 1"
    ],
}
_SWITCH = argparse.BooleanOptionalAction


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **options,
        )

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _examples(*commands: str) -> str:
    return "examples:\n" + "\n".join(f"  threearmedtrials {c} {line}" for c in commands for line in _EXAMPLES[c])


def weight(text: str) -> float | str:
    """Read 0.25, 1/4 or the word optimal."""
    if text.lower() == "optimal":
        return text
    return float(Fraction(text)) if "/" in text and text.rpartition("/")[2].strip("0") else float(text)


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


def _add_hypothesis(add: Callable[..., object], *, margins: bool = True) -> None:
    add("--delta", dest="Delta", type=float, required=not margins, help="the share of the reference's effect to retain")
    if margins:
        add("--margin", type=float, metavar="DIFFERENCE", help="instead of --delta: the worsening that is tolerated")
        add("--margin-ratio", type=float, metavar="RATIO", help="or that as a ratio, such as 1.25")
        add("--equivalence", action="store_true", help="test the margin in both directions")


def _add_gates(add: Callable[..., object]) -> None:
    add(
        "--assay-sensitivity",
        nargs="?",
        const=True,
        choices=("reference", "experiment", "both"),
        help="which arms must first beat placebo; bare, the usual ones",
    )
    add("--no-assay-sensitivity", dest="assay_sensitivity", action="store_false", help="none must")


def _add_model(parser: argparse.ArgumentParser, *, fitted: bool = True, permutes: bool = False) -> None:
    add = parser.add_argument_group("hypothesis and model").add_argument
    _add_hypothesis(add, margins=fitted)
    add("--distribution", metavar="NAME", help=", ".join(distributions()))
    add("--higher-is-better", action=_SWITCH, help="by default smaller outcomes are better")
    add("--h", metavar="SCALE", help="identity or log, or for binary outcomes logit")
    if fitted:
        add("--var-estimation", metavar="ML|RML", help="RML estimates the variance under the null")
        add("--var-equal", action=_SWITCH, help="whether the normal model pools the variances")
    if permutes:
        add("--n-perm", type=float, metavar="N", help="permutations (10000)")
        add("--rng", type=int, metavar="SEED", help="a seed for reproducible results")


def _add_parameters(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    group = parser.add_argument_group(
        "assumptions for each arm",
        "binary: PROB; poisson: RATE; negbin: RATE SHAPE; normal: MEAN VARIANCE;\nexponential: MEAN P_UNCENSORED",
    )
    for arm in ARMS:
        group.add_argument(f"--{arm}", type=float, nargs="+", required=required, metavar="X")


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", help=f"a file of one of the types {', '.join(EXTENSIONS)}")
    add(
        "--dataset",
        metavar="NAME",
        help="instead of a file: remission, or the simulated seizures or GElesions",
    )
    add("--source", metavar="bundled|r", help="which rows of the dataset to use")
    add("--where", action="append", metavar="COLUMN=VALUE", help="keep only these rows; may be repeated")
    add(
        "--arms",
        nargs=3,
        metavar=("EXP", "REF", "PLA"),
        help="the arms' labels, or their columns in a wide file",
    )
    add("--outcome", metavar="COLUMN", help="the outcome in a long file")
    add("--group", metavar="COLUMN", help="the arm in a long file")
    add("--event", metavar="COLUMN", help="1 for an event, 0 for a censored time")
    add("--censored", metavar="COLUMN", help="0 for an event, as in ADaM")
    add("--covariates", nargs="+", metavar="COLUMN", help="columns to adjust for")
    add(
        "--categorical",
        nargs="*",
        metavar="COLUMN",
        help="covariates whose numbers are codes, such as a site; bare, it says that there are none",
    )
    add("--numeric", nargs="+", metavar="COLUMN", help="covariates whose digits are a measurement, such as 07")
    add("--exposure", metavar="COLUMN", help="each patient's follow-up, for counts")
    add = parser.add_argument_group("reading an ambiguous file").add_argument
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
    _add_model(parser, permutes=True)
    parser.add_argument("--r-seed", type=int, metavar="SEED", help="permute as R does after set.seed(SEED)")
    parser.add_argument("--summary", action="store_true", help="add the steps, the interval and a conclusion")
    parser.add_argument("--sig-level", type=float, metavar="ALPHA", help="the summary's one-sided level (0.025)")
    _add_gates(parser.add_argument)


def _add_power(parser: argparse.ArgumentParser) -> None:
    _add_parameters(parser)
    _add_model(parser)
    add = parser.add_argument_group("design", "give two of --n, --power and --sig-level").add_argument
    add("--n", type=float, help="the total sample size")
    add("--power", type=float, help="such as 0.8")
    add("--sig-level", type=float, metavar="ALPHA", help="the one-sided level")
    add("--allocation", type=weight, nargs="+", metavar="W", help="three weights such as 2 2 1, or optimal")
    add("--placebo-cost", type=float, metavar="COST", help="a placebo patient's extra cost, for the optimal allocation")
    add("--ensure-power", action="store_true", help="never end below the target power")
    _add_gates(add)
    add("--dropout", type=float, metavar="SHARE", help="also report the patients to enrol")


def _add_alloc(parser: argparse.ArgumentParser) -> None:
    _add_parameters(parser, required=False)
    _add_model(parser, fitted=False)
    group = parser.add_argument_group("or a maximin design", "intervals for variances over that of the experiment")
    for name in ("--ratio-ref", "--ratio-pla"):
        group.add_argument(name, type=float, nargs=2, metavar=("LOW", "HIGH"))


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    _add_parameters(parser)
    _add_model(parser, permutes=True)
    add = parser.add_argument_group("simulation").add_argument
    add("--group-sizes", type=int, nargs=3, required=True, metavar="N", help="experiment, reference, placebo")
    add("--sig-level", type=float, metavar="ALPHA", help="the one-sided level (0.025)")
    _add_gates(add)
    add("--n-sim", type=float, metavar="N", help="trials (10000)")
    add("--n-jobs", type=int, metavar="N", help="workers; -1 for all")
    add("--progress", action=_SWITCH, help="whether to show a progress bar")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all four commands."""
    parser = _Parser(
        prog="threearmedtrials",
        description="Plan and analyse three-arm trials: experiment, reference and placebo.",
        epilog=_examples(*_EXAMPLES),
    )
    parser.add_argument("--version", action="version", version=f"threearmedtrials {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose, add_flags, figure in (
        ("test", "test retention or a margin on a file or dataset", _add_test, "the forest plot"),
        ("power", "solve for the sample size, power or level", _add_power, "the power curve"),
        (
            "alloc",
            "find the optimal or the maximin allocation",
            _add_alloc,
            "the maximin design's efficiency",
        ),
        ("simulate", "estimate the real power or type I error", _add_simulate, None),
    ):
        command = commands.add_parser(name, help=purpose, description=purpose.capitalize(), epilog=_examples(name))
        add_flags(command)
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        if figure:
            command.add_argument("--plot", metavar="FILE", help=f"save {figure} (png, svg or pdf)")
    return parser


def flags_by_keyword(parser: argparse.ArgumentParser) -> dict[str, str]:
    """Return the flag for each of the library's keywords, over all commands."""
    flags: dict[str, str] = {}
    for action in parser._actions:
        if action.option_strings:
            flags.setdefault(action.dest, action.option_strings[0])
        for command in action.choices.values() if isinstance(action.choices, dict) else ():
            flags |= flags_by_keyword(command)
    return flags
