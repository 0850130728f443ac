"""The command `sequential`: plan, then simulate or decide if asked."""

from functools import partial

from ..analysis.ret import test_RET
from ..numerics.arrays import ARMS
from ..planning.sequential.spending import sequential_design
from ..planning.sequential.two_stage import optimal_two_stage
from ..results.base import Result
from ..results.sequential import SequentialDesign
from .data import Flags, read_data, take
from .output import Output, present_design
from .spelling import flag

_MODEL = ("Delta", "margin", "distribution", "h", "var_estimation", "var_equal", "higher_is_better")
_SPENDING = ("looks", "spending", "n", "allocation", "Delta")
_OPTIMAL = ("weight", "placebo_cost", "max_cost")


def _refuse(options: Flags, reason: str) -> None:
    if options:
        raise ValueError(f"{flag(next(iter(options)))} {reason}.")


def _design(options: Flags, optimal: bool) -> SequentialDesign:
    for name in options.keys() & {"looks", "spending", "futility"}:
        if len(options[name]) == 1:
            options[name] = options[name][0]
    options.setdefault("distribution", None)
    if optimal:
        _refuse(take(options, *_SPENDING), "does not go with --optimal, which plans two stages for a margin")
        return optimal_two_stage(margin=options.pop("margin", None), **options)
    _refuse(take(options, *_OPTIMAL), "needs --optimal")
    if "looks" not in options:
        raise ValueError("Give --looks, or --optimal.")
    return sequential_design(**options)


def run_sequential(options: Flags) -> Output:
    """Carry out the command. The flags that are left after the design's describe the data."""
    model = {name: options[name] for name in _MODEL if name in options}
    planning = take(
        options, *ARMS, *_MODEL, *_SPENDING, *_OPTIMAL, "futility", "power", "sig_level", "assay_sensitivity"
    )
    design = _design(planning, options.pop("optimal", False))
    output = present_design(design, **take(options, "summary", "dropout"))
    texts, record, draw = [output.text], output.record(), output.draw
    chapters: dict[str, Result] = {"Design": design}

    if "n_sim" in options:
        simulation = design.simulate(**take(options, "n_sim", "rng", "n_jobs", "progress"))
        texts.append(str(simulation).strip("\n"))
        record["simulation"], chapters["Simulation"] = simulation.to_dict(), simulation
    _refuse(take(options, "rng", "n_jobs", "progress"), "needs --n-sim")

    if files := options.pop("results", None):
        deciding, results = take(options, "final", "information"), []
        for file in files:
            columns = options | {"file": file}
            frame = read_data(columns)
            results.append(test_RET(frame, **model, **columns))
        decision = design.decide(results, **deciding)
        texts.append(str(decision))
        chapters["Decision"] = decision
        record["decision"], draw = decision.to_dict(), partial(design.plot, decision)
    else:
        _refuse(options, "needs --results")
    return Output("\n\n".join(texts), lambda: record, draw, chapters, output.reporting)
