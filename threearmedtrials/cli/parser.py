"""The commands' flags and help. A flag that is not given is left out, so the library's defaults apply."""

import argparse
from typing import Any, NoReturn

from .._version import __version__
from ..inference.mmrm.structures import KINDS
from .flags import (
    Add,
    add_data,
    add_gates,
    add_hypothesis,
    add_level,
    add_method,
    add_model,
    add_parameters,
    add_simulation,
    add_status,
    add_summary,
    fraction,
    number_or_word,
    weight,
)

_EXAMPLES = {
    "test": [
        "--dataset remission --delta 0.8 --distribution binary --h logit --higher-is-better",
        "trial.csv --delta 0.8 --distribution poisson --outcome AVAL --group TRT01P --arms New Old Placebo --json",
    ],
    "mmrm": [
        "visits.csv --outcome CHG --group TRT01P --arms New Old Placebo --subject USUBJID --visit AVISIT --margin 2"
    ],
    "cox": [
        "times.csv --outcome AVAL --censored CNSR --group TRT01P --arms New Old Placebo --delta 0.5 --higher-is-better"
    ],
    "responders": [
        "cure.csv --outcome CURE --group TRT01P --arms New Old Placebo --strata SITE --impute 0 --margin 0.1 "
        "--higher-is-better"
    ],
    "imputed": [
        "visits.csv --outcome CHG --group TRT01P --arms New Old Placebo --subject USUBJID --visit AVISIT --margin 2 "
        "--tipping-point"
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
    "sequential": [
        "--experiment 15 --reference 15 --placebo 20 --margin 2 --distribution poisson --looks 3 --power 0.9",
        "--experiment 0 1 --reference 0 1 --placebo 0.4 1 --margin 0.2 --distribution normal --optimal",
    ],
}
_IN_OWN_HELP_ONLY = ("responders", "imputed")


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
    add = add_data(parser, needs_columns=False)
    add("--dataset", metavar="NAME", help="instead of a file: remission, or the simulated seizures or GElesions")
    add("--source", metavar="bundled|r", help="which rows of the dataset to use")
    add_status(add)
    add("--exposure", metavar="COLUMN", help="each patient's follow-up, for counts")
    add_model(parser, permutes=True)
    parser.add_argument("--r-seed", type=int, metavar="SEED", help="permute as R does after set.seed(SEED)")
    add_summary(parser)


def _add_test_of_fit(parser: argparse.ArgumentParser) -> Add:
    group = parser.add_argument_group("hypothesis and model", "without a hypothesis, only the fit is printed")
    add_hypothesis(group.add_argument)
    return group.add_argument


def _add_responders(parser: argparse.ArgumentParser) -> None:
    add = add_data(parser, needs_columns=True, modelled=False)
    add("--total", metavar="COLUMN", help="the patients, in a table whose --outcome counts the responders")
    add("--strata", nargs="+", metavar="COLUMN", help="columns, whose combinations are the strata")
    add = _add_test_of_fit(parser)
    add("--method", metavar="NAME", help="miettinen-nurminen (default), mantel-haenszel or yates")
    add("--against-placebo", metavar="fisher", help="test against placebo by Fisher's exact test")
    add("--impute", type=int, metavar="0|1", help="the value of a missing outcome")
    add_summary(parser, tipping=True)


def _add_visits(parser: argparse.ArgumentParser) -> Add:
    add = add_data(parser, needs_columns=True)
    add("--subject", required=True, metavar="COLUMN", help="the patient")
    add("--visit", required=True, metavar="COLUMN", help="the visit")
    add("--by-visit", nargs="+", metavar="COLUMN", help="covariates with a coefficient for each visit")
    add = _add_test_of_fit(parser)
    add("--at", nargs="+", metavar="VISIT", help="the visit to test, or several to average (the last)")
    add("--covariance", nargs="+", metavar="NAME", help=f"tried in order; of {', '.join(KINDS)} (us)")
    return add


def _add_imputed(parser: argparse.ArgumentParser) -> None:
    add = _add_visits(parser)
    add(
        "--strategy",
        nargs="+",
        metavar="NAME",
        help="MAR (default), JR, CR, CIR or LMCF; one for each arm; or a column",
    )
    add("--event-visit", metavar="COLUMN", help="the first visit after a patient's event (after the last observed)")
    add("--shift", dest="delta", type=float, nargs=3, metavar="X", help="added to each arm's imputed outcomes")
    add("--progress", action=argparse.BooleanOptionalAction, help="whether to show a progress bar")
    add_summary(parser, tipping=True)


def _add_mmrm(parser: argparse.ArgumentParser) -> None:
    add = _add_visits(parser)
    add("--df", metavar="METHOD", help="kenward-roger (default) or satterthwaite")
    add_summary(parser)


def _add_cox(parser: argparse.ArgumentParser) -> None:
    add = add_data(parser, needs_columns=True)
    add_status(add)
    add("--strata", nargs="+", metavar="COLUMN", help="columns whose levels have their own baseline hazard")
    add = _add_test_of_fit(parser)
    add("--ties", metavar="METHOD", help="efron (default) or breslow")
    add_summary(parser)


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
    _add_results(add_data(parser, needs_columns=False, looks=True))


def _add_results(add: Add) -> None:
    add_status(add)
    add("--exposure", metavar="COLUMN", help="each patient's follow-up, for counts")
    add("--information", type=fraction, nargs="+", metavar="FRACTION", help="each look's, in place of the computed one")
    add("--final", action="store_true", help="the last of --results ends the trial ahead of plan")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = _Parser(
        prog="threearmedtrials",
        description="Plan and analyse three-arm trials: experiment, reference and placebo.",
        epilog=_examples(*(name for name in _EXAMPLES if name not in _IN_OWN_HELP_ONLY)),
    )
    parser.add_argument("--version", action="version", version=f"threearmedtrials {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose, add_flags, figure in (
        ("test", "test retention or a margin on a file or dataset", _add_test, "the forest plot"),
        ("mmrm", "fit repeated measures, and test them", _add_mmrm, "the arms over time"),
        ("cox", "fit Cox regression, and test it", _add_cox, "the Kaplan-Meier curves"),
        (
            "responders",
            "compare shares of responders, and test them",
            _add_responders,
            "the forest plot, or the tipping plane",
        ),
        ("imputed", "impute missing outcomes, and test them", _add_imputed, "the forest plot, or the tipping plane"),
        ("power", "solve for the sample size, power or level", _add_power, "the power curve"),
        ("alloc", "find the optimal or the maximin allocation", _add_alloc, "the maximin design's efficiency"),
        ("simulate", "estimate the real power or type I error", _add_simulate, None),
        ("sequential", "plan interim looks, and decide at one", _add_sequential, "the bounds and the trial's path"),
    ):
        command = commands.add_parser(
            name, help=purpose, description=purpose[0].upper() + purpose[1:], epilog=_examples(name)
        )
        add_flags(command)
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        command.add_argument("--report", metavar="FILE", help="write a report (html or docx)")
        if name not in ("simulate", "sequential"):
            command.add_argument("--r-check", metavar="FOLDER", help="write an R script that repeats the analysis")
        if figure:
            command.add_argument("--plot", metavar="FILE", help=f"save {figure} (png, svg or pdf)")
    return parser
