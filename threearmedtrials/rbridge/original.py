"""A call of one of the three original functions, as R code for the package ThreeArmedTrials."""

from .._options import either, option
from ..inputs.data.trial import R_NAMES
from ..numerics.arrays import ARMS
from ..results.statistics import Statistic
from .calls import Call, quantities, refusal
from .models.subject import Lines
from .rcode import Code, call, comment, literal
from .session import RSource
from .translate import RCall, translate

PACKAGE = "ThreeArmedTrials"


def as_asked(made: Call) -> RCall:
    """Translate a call, and refuse what a script cannot hold."""
    asked = translate(made.name, made.given)
    if callable(made.given["h"]):
        raise refusal(f"a Python function {option('h')} in a script (name the scale, as in {option('h', 'logit')})")
    if "n_perm" in asked.arguments and asked.seed is None:
        raise refusal(f"NumPy's permutations (give {either('rng=RSeed(1)', '--r-seed 1')}, which R can repeat)")
    return asked


def known_differences(made: Call, asked: RCall) -> list[str]:
    """Name those of docs/differences.md that can change this call's figures."""
    given, arguments = made.given, asked.arguments
    model, plans, restricted = arguments.get("distribution"), made.name == "power_RET", arguments.get("var_estimation")
    fits_counts = model in ("poisson", "negbin") and (restricted == "RML" or model == "negbin")
    applies = {
        "R ends its optimiser early, so its figures can be off from the first decimal on.": (
            made.name != "opt_alloc_RET" and (restricted == "RML" or model == "negbin")
        ),
        "R stops at Delta = 1 in this model.": fits_counts and arguments["Delta"] == 1,
        "R stops on an arm without events.": fits_counts and made.test is not None and 0 in made.test.means,
        "R loses ties among permutations to rounding, and version 1.0-4 is wrong for unequal arms.": (
            "n_perm" in arguments
        ),
        "R's search for the level ends early, and without a distribution it returns none.": (
            plans and model in ("normal", None) and given["sig_level"] is None
        ),
        "Version 1.0-4 can stop on a normal sample size with a small share.": (
            plans and model == "normal" and given["n"] is None and min(arguments["allocation"]) <= 0.2
        ),
    }
    return [note for note, holds in applies.items() if holds]


def statistics(made: Call) -> list[Statistic]:
    """List our figures that the R package gives too. For times it reports twice the patients, so those are not."""
    found = []
    for name, values in quantities(made.result).items():
        arms = [()] if len(values) == 1 else [(arm,) for arm in (made.test.arms if made.test else ARMS)]
        if not (name == "sample_size" and made.result.distribution == "exponential"):
            found += [Statistic(arm, name, value) for arm, value in zip(arms, values, strict=True)]
    return found


def _call(made: Call, asked: RCall, *arms: object) -> Code:
    options = {name: Code(x.text) if isinstance(x, RSource) else x for name, x in asked.arguments.items()}
    return call(
        f"{PACKAGE}::{made.name}", *arms, **{name: x for name, x in options.items() if name not in (*R_NAMES, *ARMS)}
    )


def planning_lines(made: Call, asked: RCall) -> Lines:
    """Call `power_RET` or `opt_alloc_RET`, and record what it returns."""
    yield f"found <- {_call(made, asked, *(asked.arguments[arm] for arm in ARMS)).text}"
    if made.name == "opt_alloc_RET":
        yield f"record_by_arm({literal(ARMS)}, allocation = found)"
        return
    yield "record(n = round(found$n), power = found$power, sig_level = found$sig.level)"
    yield f"record_by_arm({literal(ARMS)}, group_sizes = with(found, c(nExp, nRef, nPla)))"


def testing_lines(made: Call, asked: RCall, outcome: str, event: str, group: str) -> Lines:
    """Call `test_RET` on the rows `d`, and record what it returns. `event` is R's expression for one, if any."""
    sign = "-" if asked.sign < 0 else ""
    yield f"\n# The test of the package {PACKAGE}"
    if sign:
        yield comment("That package takes smaller outcomes as better, so they are negated.")
    values = f"cbind({outcome}, {event})" if event else f"{sign}{outcome}"
    yield f"outcomes <- lapply(split(d, d${group}), function(rows) with(rows, {values}))"
    if asked.seed is not None:
        yield f'set.seed({asked.seed}, kind = "Mersenne-Twister", sample.kind = "Rejection")'
    yield f"found <- {_call(made, asked, *(Code(f'outcomes[[{k}]]') for k in (1, 2, 3))).text}"
    df = ", df = unname(found$parameter)" if made.result.parameter is not None else ""
    yield f"record(statistic = unname(found$statistic), p_value = found$p.value{df})"
    yield f"record_by_arm(arms, estimate = {sign}found$estimate)"
    if not event:
        yield "record(sample_size = found$sample.size)"
