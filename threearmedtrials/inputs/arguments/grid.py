"""The arguments of `power_table` become a grid of cells."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from ..._errors import listing, show
from ...models import Model
from ...numerics.arrays import ARMS
from ..limits import MAX_TABLE_CELLS
from .design import check_one_unknown, read_cost, read_total, wants_optimal
from .hypotheses import read_hypothesis
from .options import Setting
from .parameters import label_arm, parameter_names, read_allocation, read_arm, split_arms
from .scalars import planning_levels, probability

MODEL_OPTIONS: dict[str, Any] = {
    **dict.fromkeys(("distribution", "var_estimation", "method", "var_equal", "h", "h_inv", "higher_is_better")),
    "ensure_power": False,
    "assay_sensitivity": None,
}
_DEFAULTS = {
    **dict.fromkeys(("Delta", "margin", "sig_level", "power", "n")),
    "allocation": (1 / 3,) * 3,
    "placebo_cost": 0,
    **MODEL_OPTIONS,
}
_CHECKS: dict[str, Callable[[object], object]] = {
    "n": read_total,
    "power": partial(probability, "power"),
    "sig_level": planning_levels,
    "allocation": lambda allocation: wants_optimal(allocation) or read_allocation(allocation),
    "placebo_cost": partial(read_cost, "placebo_cost"),
}


def _parameter_keys(names: Iterable[str]) -> list[str]:
    return [key for name in names for key in (name, *(f"{arm}_{name}" for arm in ARMS))]


@dataclass(frozen=True)
class Grid:
    """Fixed arguments, and lists of values for the varied ones."""

    fixed: dict[str, Any]
    varied: dict[str, list[Any]]

    def arguments(self, values: Sequence[object]) -> dict[str, Any]:
        """Return all arguments of the cell with these varied values."""
        return self.fixed | dict(zip(self.varied, values, strict=True))

    def arms(self, cell: Mapping[str, Any], model: Model) -> list[object]:
        """Return a cell's three arms, with the varied parameters put in."""
        arms = []
        for arm in ARMS:
            changes = {
                name: cell[key]
                for name in parameter_names(model)
                for key in (name, f"{arm}_{name}")
                if key in self.varied
            }
            if not changes:
                arms.append(cell[arm])
                continue
            values = label_arm(arm, cell[arm], model)
            if "sd" in changes or "variance" in changes:
                values = {"mean": values["mean"]}
            arms.append(values | changes)
        return arms

    def check_fixed(self, setting: Setting) -> None:
        """Raise for mistakes that would spoil every cell."""
        model = setting.model
        known = [*ARMS, *_DEFAULTS, *_parameter_keys(parameter_names(model))]
        for name in self.varied:
            if name not in known:
                raise ValueError(f"vary has the unknown name {show(name)}. The choices are {listing(known)}.")
        for arm in ARMS:
            if arm not in self.varied:
                read_arm(arm, self.fixed[arm], model)
        varied = {"Delta", "margin"} & self.varied.keys()
        if not varied or any(self.fixed[name] is not None for name in {"Delta", "margin"} - varied):
            read_hypothesis(setting, *(self.varied.get(name, self.fixed[name]) for name in ("Delta", "margin")))
        for name, check in _CHECKS.items():
            if name not in self.varied and self.fixed[name] is not None:
                check(self.fixed[name])
        check_one_unknown(*(self.varied.get(name, self.fixed[name]) for name in ("n", "power", "sig_level")))


def read_grid(
    experiment: object, reference: object, placebo: object, vary: object, arguments: Mapping[str, Any]
) -> Grid:
    """Check the names and the size of a table."""
    for name in arguments:
        if name not in _DEFAULTS:
            raise TypeError(f"power_table got the unknown keyword {name!r}. The choices are {listing(_DEFAULTS)}.")
    if not isinstance(vary, Mapping):
        raise TypeError(f"vary must be a dict such as {{'Delta': [0.6, 0.8]}}; found {show(vary)}.")
    if not vary:
        raise ValueError("vary is empty. Name at least one argument, as in {'Delta': [0.6, 0.8]}.")
    varied = {}
    for name, values in vary.items():
        if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
            raise TypeError(f"vary[{show(name)}] must be a list of values; found {show(values)}.")
        varied[name] = list(islice(values, MAX_TABLE_CELLS + 1))
        if not varied[name]:
            raise ValueError(f"vary[{show(name)}] is empty.")
        if math.prod(map(len, varied.values())) > MAX_TABLE_CELLS:
            raise ValueError(f"vary gives more cells than the limit of {MAX_TABLE_CELLS:,}.")

    arms: Sequence[object] = (experiment, reference, placebo)
    if any(value is None and arm not in varied for arm, value in zip(ARMS, arms, strict=True)):
        arms = split_arms(*arms)
    return Grid({**_DEFAULTS, **arguments, **dict(zip(ARMS, arms, strict=True))}, varied)
