"""The commands' flags and help. A flag that is not given is left out, so the library's defaults apply."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from .._version import __version__
from ..analysis.catalogue import ANALYSES, AnalysisKind
from ..inputs.data.roles import Roles
from .flags import (
    Add,
    add_claim,
    add_columns_of_a_test,
    add_data,
    add_gates,
    add_hypothesis,
    add_keywords,
    add_level,
    add_method,
    add_model,
    add_outputs,
    add_parameters,
    add_simulation,
    add_summary,
    fraction,
    number_or_word,
    weight,
)
from .study import add_study

_EXAMPLES = {
    "study": ["new my-trial", "power my-trial/study.toml --power 0.9", "run my-trial/study.toml --report report.html"],
    "test": [
        "--dataset remission --delta 0.8 --distribution binary --h logit --higher-is-better",
        "trial.csv --delta 0.8 --distribution poisson --outcome AVAL --group TRT01P --arms New Old Placebo --json",
    ],
    **{name: [f"trial.csv --group TRT01P --arms New Old Placebo {kind.example}"] for name, kind in ANALYSES.items()},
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
    "sequential": [
        "--experiment 15 --reference 15 --placebo 20 --margin 2 --distribution poisson --looks 3 --power 0.9",
        "--experiment 0 1 --reference 0 1 --placebo 0.4 1 --margin 0.2 --distribution normal --optimal",
    ],
}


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


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = add_data(parser)
    add_columns_of_a_test(add)
    add("--dataset", metavar="NAME", help="instead of a file: remission, or the simulated seizures or GElesions")
    add("--source", metavar="bundled|r", help="which rows of the dataset to use")
    add_model(parser, permutes=True)
    parser.add_argument("--r-seed", type=int, metavar="SEED", help="permute as R does after set.seed(SEED)")
    add_summary(parser)


def _add_analysis(kind: AnalysisKind, parser: argparse.ArgumentParser) -> None:
    """Add a flag for each keyword of the analysis, and those of a claim or a test."""
    columns = [name for name in kind.keywords if name in Roles._fields]
    add_keywords(add_data(parser), columns, kind.required)
    model = parser.add_argument_group("model").add_argument
    add_keywords(model, [name for name in kind.keywords if name not in columns], kind.required)
    add_claim(parser.add_argument_group("a claim", "without a claim or a test, only the fit is printed").add_argument)
    add_hypothesis(parser.add_argument_group("or a test of experiment, reference and placebo").add_argument)
    add_summary(parser, tipping=kind.has_tipping_point)


def _add_power(parser: argparse.ArgumentParser) -> None:
    add_parameters(parser)
    add_model(parser)
    add = parser.add_argument_group("design", "give two of --n, --power and --sig-level").add_argument
    add("--n", type=float, help="the total sample size")
    add("--power", type=float, help="such as 0.8")
    add_level(add, default="")
    add_method(add)
    add("--allocation", type=weight, nargs="+", metavar="W", help="three weights such as 2 2 1, or optimal")
    add("--placebo-cost", type=float, metavar="COST", help="a placebo patient's extra cost, for the optimal allocation")
    add("--ensure-power", action="store_true", help="never end below the target power")
    add_gates(add)
    add("--dropout", type=float, metavar="SHARE", help="also report the patients to enrol")
    add("--summary", action="store_true", help="print the protocol's paragraph")


def _add_alloc(parser: argparse.ArgumentParser) -> None:
    add_parameters(parser, required=False)
    add_model(parser, fitted=False)
    group = parser.add_argument_group("or a maximin design", "intervals for variances over that of the experiment")
    for name in ("--ratio-ref", "--ratio-pla"):
        group.add_argument(name, type=float, nargs=2, metavar=("LOW", "HIGH"))


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    add_parameters(parser)
    add_model(parser, permutes=True)
    add = parser.add_argument_group("simulation").add_argument
    add("--group-sizes", type=int, nargs=3, required=True, metavar="N", help="experiment, reference, placebo")
    add_level(add)
    add_method(add)
    add_gates(add)
    add_simulation(add, "trials (10000)")


def _add_sequential(parser: argparse.ArgumentParser) -> None:
    add_parameters(parser)
    add_model(parser)
    add = parser.add_argument_group("design", "give --looks with --power or --n, or else --optimal").add_argument
    add("--looks", type=fraction, nargs="+", metavar="N|FRACTION", help="their number, or fractions that end in 1")
    add("--spending", type=number_or_word, nargs="+", metavar="RULE", help="obrien-fleming (default), pocock or gamma")
    add("--futility", type=number_or_word, nargs="+", metavar="Z", help="with --optimal: non-binding, binding or none")
    add("--power", type=float, help="such as 0.8")
    add("--n", type=float, help="the largest total sample size")
    add("--sig-level", type=float, metavar="ALPHA", help="the one-sided level (0.025)")
    add("--allocation", type=fraction, nargs=3, metavar="W", help="three weights such as 2 2 1")
    add("--assay-sensitivity", choices=("reference", "experiment"), help="which arm must first beat placebo")
    add("--dropout", type=float, metavar="SHARE", help="also report the patients to enrol")
    add("--summary", action="store_true", help="print the protocol's paragraph")
    add = parser.add_argument_group("the optimal two-stage design").add_argument
    add("--optimal", action="store_true", help="minimise the expected sample size; needs a margin")
    add("--weight", type=float, help="of the assumptions, against the nulls (1)")
    add("--placebo-cost", type=float, metavar="COST", help="a placebo patient's extra cost")
    add("--max-cost", type=float, metavar="COST", help="the weight of the largest size")
    add = parser.add_argument_group("simulation").add_argument
    add_simulation(add, "also run this many trials through the real tests")
    add("--rng", type=int, metavar="SEED", help="a seed for reproducible results")
    _add_results(add_data(parser, looks=True))


def _add_results(add: Add) -> None:
    add_columns_of_a_test(add)
    add("--information", type=fraction, nargs="+", metavar="FRACTION", help="each look's, in place of the computed one")
    add("--final", action="store_true", help="the last of --results ends the trial ahead of plan")


#: Each command's name, purpose and flags, and what its --plot saves.
_COMMANDS: list[tuple[str, str, Callable[[argparse.ArgumentParser], None], str | None]] = [
    ("study", "start, plan or run a whole trial from its study file", add_study, None),
    ("test", "test retention or a margin on a file or dataset", _add_test, "the forest plot"),
    *((name, kind.purpose, partial(_add_analysis, kind), kind.figure) for name, kind in ANALYSES.items()),
    ("power", "solve for the sample size, power or level", _add_power, "the power curve"),
    ("alloc", "find the optimal or the maximin allocation", _add_alloc, "the maximin design's efficiency"),
    ("simulate", "estimate the real power or type I error", _add_simulate, None),
    ("sequential", "plan interim looks, and decide at one", _add_sequential, "the bounds and the trial's path"),
]


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = _Parser(
        prog="threearmedtrials",
        description="Plan and analyse three-arm trials: experiment, reference and placebo.",
        epilog=_examples(*(name for name in _EXAMPLES if name not in ANALYSES)),
    )
    parser.add_argument("--version", action="version", version=f"threearmedtrials {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose, add_flags, figure in _COMMANDS:
        command = commands.add_parser(
            name, help=purpose, description=purpose[0].upper() + purpose[1:], epilog=_examples(name)
        )
        add_flags(command)
        if name != "study":
            add_outputs(command, figure, r_check=name not in ("simulate", "sequential"))
    return parser
