"""The groups of flags that several commands share."""

import argparse
from collections.abc import Callable, Container, Iterable
from fractions import Fraction
from itertools import chain
from typing import Any

from ..files.formats import EXTENSIONS
from ..inference.mmrm.structures import KINDS
from ..inputs.arguments.options import distributions
from ..numerics.arrays import ARMS
from .spelling import flag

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


class _Once(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if hasattr(namespace, self.dest):
            parser.error(f"{option_string} is given twice, but a command tests one claim. For several, write a study")
        setattr(namespace, self.dest, values)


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
    add_keywords(add, ("distribution", "h", "var_estimation", "var_equal") if fitted else ("distribution", "h"))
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


_COLUMN: dict[str, Any] = {"metavar": "COLUMN"}
_COLUMNS: dict[str, Any] = {"nargs": "+", "metavar": "COLUMN"}
#: The flag for each keyword of the analyses: its help, and how it is parsed.
_KEYWORD_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "outcome": ("the outcome", _COLUMN),
    "group": ("the arm", _COLUMN),
    "arms": ("the labels of experiment, reference and placebo, or of two arms", {"nargs": "+", "metavar": "LABEL"}),
    "other_arms": ("further groups that stay in the model", {"nargs": "+", "metavar": "LABEL"}),
    "subject": ("the patient", _COLUMN),
    "visit": ("the visit", _COLUMN),
    "period": ("the period", _COLUMN),
    "event": ("1 for an event, 0 for a censored time", _COLUMN),
    "censored": ("0 for an event, as in ADaM", _COLUMN),
    "exposure": ("each patient's follow-up, for counts", _COLUMN),
    "total": ("the patients, in a table whose --outcome counts the responders", _COLUMN),
    "covariates": ("columns to adjust for", _COLUMNS),
    "by_visit": ("covariates with a coefficient for each visit", _COLUMNS),
    "categorical": ("covariates whose numbers are codes; bare, that none are", _COLUMNS | {"nargs": "*"}),
    "strata": ("columns, whose combinations are the strata", _COLUMNS),
    "event_visit": ("the first visit after a patient's event (after the last observed)", _COLUMN),
    "distribution": (", ".join(distributions()), {"metavar": "NAME"}),
    "h": ("identity or log, or for binary outcomes logit", {"metavar": "SCALE"}),
    "log": ("model the logarithm, and compare geometric means", {"action": "store_true"}),
    "var_estimation": ("RML estimates the variance under the null", {"metavar": "ML|RML"}),
    "var_equal": ("whether the normal model pools the variances", {"action": _SWITCH}),
    "method": ("miettinen-nurminen (default), mantel-haenszel or yates", {"metavar": "NAME"}),
    "against_placebo": ("test against placebo by Fisher's exact test", {"metavar": "fisher"}),
    "impute": ("the value of a missing outcome", {"type": int, "metavar": "0|1"}),
    "at": ("the visit to test, or several to average (the last)", {"nargs": "+", "metavar": "VISIT"}),
    "covariance": (f"tried in order; of {', '.join(KINDS)} (us)", {"nargs": "+", "metavar": "NAME"}),
    "df": ("kenward-roger (default) or satterthwaite", {"metavar": "METHOD"}),
    "strategy": (
        "MAR (default), JR, CR, CIR or LMCF; one for each arm; or a column",
        {"nargs": "+", "metavar": "NAME"},
    ),
    "shift": ("added to each arm's imputed outcomes", {"type": float, "nargs": "+", "metavar": "X"}),
    "progress": ("whether to show a progress bar", {"action": _SWITCH}),
    "ties": ("efron (default) or breslow", {"metavar": "METHOD"}),
    "subjects": ("fixed (default) or random", {"metavar": "KIND"}),
}


def add_keywords(add: Add, names: Iterable[str], required: Container[str] = ()) -> None:
    """Add the flag of each keyword that has one."""
    for name in filter(_KEYWORD_FLAGS.__contains__, names):
        text, parsing = _KEYWORD_FLAGS[name]
        add(flag(name), help=text, required=name in required, **parsing)


def add_claim(add: Add) -> None:
    """Add a claim on any two arms."""
    pair: dict[str, Any] = {"nargs": 2, "metavar": ("ARM", "AGAINST"), "action": _Once}
    add("--difference", help="claim that the first arm minus the second lies within the bounds", **pair)
    add("--ratio", help="or the first over the second", **pair)
    add("--above", type=float, action=_Once, metavar="BOUND", help="the claim's lower bound")
    add("--below", type=float, action=_Once, metavar="BOUND", help="its upper bound")


def add_data(parser: argparse.ArgumentParser, *, looks: bool = False) -> Add:
    """Add a file, or one for each look, and how to read it. Returns the function that adds more flags to the group."""
    add = parser.add_argument_group("data").add_argument
    if looks:
        add("--results", nargs="+", metavar="FILE", help="to decide: for each look so far, all data up to that look")
    else:
        add("file", nargs="?", help=f"a file of one of the types {', '.join(EXTENSIONS)}")
    add("--where", action="append", metavar="COLUMN=VALUE", help="keep these rows; also !=, and no VALUE for blanks")
    add("--numeric", nargs="+", metavar="COLUMN", help="covariates whose digits are a measurement, such as 07")
    _add_reading(parser.add_argument_group("reading an ambiguous file").add_argument)
    return add


def add_columns_of_a_test(add: Add) -> None:
    """Add the arms and columns of `test_RET`, whose file may be wide."""
    add("--arms", nargs=3, metavar=("EXP", "REF", "PLA"), help="the arms' labels, or their columns in a wide file")
    add_keywords(add, ("outcome", "group", "other_arms", "covariates", "categorical", "event", "censored", "exposure"))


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


def add_outputs(parser: argparse.ArgumentParser, figure: str | None, *, r_check: bool) -> None:
    """Add the other forms of a result. `figure` says what --plot saves, if anything."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add("--report", metavar="FILE", help="write a report (html or docx)")
    add("--title", help="the report's title")
    add("--paper", metavar="A4|Letter", help="the report's page size (A4)")
    if r_check:
        add("--r-check", metavar="FOLDER", help="write R scripts that repeat the analysis")
    if figure:
        add("--plot", metavar="FILE", help=f"save {figure} (png, svg or pdf)")
