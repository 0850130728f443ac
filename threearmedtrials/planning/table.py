"""`power_table`: `power_RET` over a grid of arguments."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import warn
from ..inputs.arguments.design import Question, check_plannable, read_question
from ..inputs.arguments.grid import MODEL_OPTIONS, Grid, read_grid
from ..inputs.arguments.hypotheses import read_hypothesis
from ..inputs.arguments.options import read_setting
from ..inputs.arguments.parameters import ArmParameters
from ..inputs.arguments.scalars import flag
from ..numerics.arrays import Array
from .binary.audit import BinaryDesign
from .power import TOO_LARGE, answer

_BATCH = 2048
#: Binary cells: how many of a batch are screened, and how many of the table enumerated.
_SCREENED, _ENUMERATED = 100, 5


def power_table(
    experiment: ArmParameters = None,
    reference: ArmParameters = None,
    placebo: ArmParameters = None,
    *,
    vary: Mapping[str, Iterable[Any]],
    **power_RET_arguments: Any,
) -> pd.DataFrame:
    """Run `power_RET` for every combination of the values in `vary`.

    Parameters
    ----------
    vary
        Lists of values by name, which replace a fixed argument of the same name. A name is any argument
        of `power_RET`, a parameter of one arm such as "placebo_rate", or of all arms such as "shape".
    **power_RET_arguments
        The arguments that stay fixed.

    Returns
    -------
    DataFrame
        The varied values as given, then `n`, `nExp`, `nRef`, `nPla`, `power`, `sig_level`, `Delta` or `margin`, and
        `reason`. If `n` or `power` is varied, the value after rounding is in `n_actual` or `power_actual`.
        A cell that cannot be solved holds NaN, and `reason` says why; elsewhere `reason` is missing.

    See Also
    --------
    power_RET : Describes the arguments.

    Examples
    --------
    >>> table = power_table(15, 17, 20, vary={"Delta": [0.6, 0.8]}, sig_level=0.025, power=0.8,
    ...                     distribution="poisson")
    >>> table["n"].tolist()
    [57.0, 93.0]
    """
    grid = read_grid(experiment, reference, placebo, vary, power_RET_arguments)
    cells = list(product(*grid.varied.values()))
    # The columns are nExp, nRef, nPla, power, sig_level and Delta.
    results = np.full((len(cells), 6), np.nan)
    reasons: list[str | None] = [None] * len(cells)
    binary: dict[int, BinaryDesign] = {}
    for rows in _same_model(grid):
        binary |= _solve(grid, {row: grid.arguments(cells[row]) for row in rows}, results, reasons)
    _audit(binary, results[:, 3])

    table = pd.DataFrame({name: [cell[k] for cell in cells] for k, name in enumerate(grid.varied)})
    solved = dict(zip(("nExp", "nRef", "nPla", "power", "sig_level", "Delta"), results.T, strict=True))
    for name, values in {"n": results[:, :3].sum(axis=1), **solved}.items():
        if name not in grid.varied:
            table[name] = values
        elif name in ("n", "power"):
            table[f"{name}_actual"] = values
    if "sig_level" not in grid.varied and isinstance(pair := grid.fixed["sig_level"], tuple | list):
        table["gate_sig_level"] = pair[0]
    if "margin" not in grid.varied and grid.fixed["margin"] is not None:
        table["margin"] = grid.fixed["margin"]
    if "margin" in table and "Delta" not in grid.varied:
        del table["Delta"]
    table["reason"] = pd.Series(reasons, dtype=object)
    failed = [reason for reason in reasons if reason]
    if failed:
        warn(f"{len(failed)} of {len(cells)} cells hold NaN; see the column 'reason'. The first: {failed[0]}")
    return table


def _same_model(grid: Grid) -> Iterator[list[int]]:
    """Group the cells that share a model and an unknown, and so can be solved together."""
    groups = defaultdict(list)
    keys = [
        [k if name in MODEL_OPTIONS else value is None for k, value in enumerate(values)]
        for name, values in grid.varied.items()
    ]
    for row, key in enumerate(product(*keys)):
        groups[key].append(row)
    for rows in groups.values():
        yield from (rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH))


def _audit(designs: dict[int, BinaryDesign], powers: Array) -> None:
    """Enumerate the most suspicious binary cells, and warn of the first with a fault."""
    suspicions = {row: design.suspicion() for row, design in designs.items()}
    for row in heapq.nlargest(_ENUMERATED, suspicions, key=suspicions.__getitem__):
        if fault := designs[row].fault(float(powers[row])):
            warn(f"Row {row} of the table: {fault} Other rows may have the same fault; power_RET checks each.")
            return


def _solve(
    grid: Grid, cells: dict[int, dict[str, Any]], results: Any, reasons: list[str | None]
) -> dict[int, BinaryDesign]:
    """Fill in the cells' results and reasons. Returns a sample of the binary designs among them."""
    shared = next(iter(cells.values()))
    options = {name: shared[name] for name in MODEL_OPTIONS}
    ensure = flag("ensure_power", options.pop("ensure_power"))
    gates = options.pop("assay_sensitivity")
    setting = read_setting(**options)
    check_plannable(setting)
    grid.check_fixed(setting)
    batches: dict[tuple[int, bool], dict[int, Question]] = defaultdict(dict)
    for row, cell in cells.items():
        try:
            stated = read_hypothesis(setting, cell["Delta"], cell["margin"]).for_planning(gates)
            numbers = (cell[name] for name in ("allocation", "n", "power", "sig_level", "placebo_cost"))
            question = read_question(setting, grid.arms(cell, setting.model), stated, *numbers)
        except ValueError as error:
            reasons[row] = str(error)
        else:
            batches[len(stated.hypothesis.steps), question.placebo_cost is None][row] = question
    sample = {}
    for questions in batches.values():
        _, answers = answer(setting.model, list(questions.values()), ensure)
        rows = np.array(list(questions))
        deltas = [question.stated.Delta or np.nan for question in questions.values()]
        results[rows] = np.column_stack((*answers, deltas))
        for row in rows[np.isnan(answers.power)]:
            reasons[row] = TOO_LARGE
        solved = rows[~np.isnan(answers.power)].tolist()
        for row in solved[:: 1 + len(solved) // _SCREENED] + solved[-1:]:
            params, stated, *_ = questions[row]
            if design := BinaryDesign.of(setting.model, stated.hypothesis, params, results[row, :3], results[row, 4]):
                sample[row] = design
    return sample
