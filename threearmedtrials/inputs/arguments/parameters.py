"""Planning parameters, allocations and group sizes become arrays."""

import math
from collections.abc import Mapping, Sequence, Sized
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._errors import exact, listing, show
from ..._options import either, function, option
from ...models import Model
from ...models.base import MAX_MAGNITUDE, Parameter, Params
from ...numerics.arrays import ARMS, Array, Index
from ..frames import Frame, as_pandas
from ..labels import in_arm_order, loose, rows_by_arm
from ..limits import MAX_ARMS, MAX_SIMULATED_ARM
from .scalars import number, whole_number

#: Three values in arm order, or by label.
ByArm = ArrayLike | Mapping[str, float]
Dropout = float | ByArm


class FrozenDistribution(Protocol):
    """A frozen SciPy distribution."""

    def rvs(self, *args: Any, **kwargs: Any) -> Any:
        """Draw values."""


class Allocated(Protocol):
    """A design or a power result, whose allocation can be reused."""

    @property
    def allocation(self) -> "pd.Series[float]":
        """Each arm's share."""


#: One arm's value, pair or labelled values, or in a simulation its law; as the first argument also all arms' table.
ArmParameters = ArrayLike | Mapping[str, Any] | Frame | FrozenDistribution | None
Allocation = ByArm | Allocated


def split_arms(experiment: object, reference: object, placebo: object) -> list[object]:
    """Return each arm's parameters from three arguments, or from one table in the first."""
    if reference is not None and placebo is not None:
        return [experiment, reference, placebo]
    experiment = as_pandas(experiment)
    if isinstance(experiment, pd.DataFrame | pd.Series | Mapping):
        if reference is not None or placebo is not None:
            raise TypeError("After a frame of parameters, pass the other arguments by name, as in Delta=0.8.")
        if isinstance(experiment, pd.DataFrame):
            return list(rows_by_arm(experiment, None, "the parameter frame").to_dict("records"))
        return in_arm_order(experiment, "the parameters")
    raise TypeError(
        f"{'reference' if reference is None else 'placebo'} is missing. Give experiment, reference and placebo, "
        "or one DataFrame indexed by arm."
    )


def parameter_names(model: Model) -> list[str]:
    """Return the names under which a model's parameters may be given."""
    names = [parameter.name for parameter in model.parameters]
    return [*names, "sd"] if "variance" in names else names


def label_arm(arm: str, value: object, model: Model) -> dict[str, object]:
    """Return one arm's values by parameter name, unchecked."""
    names = [parameter.name for parameter in model.parameters]
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.index.dtype.kind not in "iu"):
        found = {loose(key): item for key, item in value.items()}
        labelled = {name: found[name] for name in parameter_names(model) if name in found}
        if all(name in labelled or (name == "variance" and "sd" in labelled) for name in names):
            return labelled
        raise ValueError(
            f"{option('distribution', model.name)} needs the parameters "
            f"{listing(names)}{' (or sd)' if 'variance' in names else ''}; found {listing(found)}."
        )
    is_list = isinstance(value, list | tuple | pd.Series) or (isinstance(value, np.ndarray) and value.ndim > 0)
    items: list[object] = list(value) if is_list else [value]  # type: ignore[call-overload]
    if len(items) != len(names):
        expected = f"one number, the {names[0]}" if len(names) == 1 else f"a pair ({', '.join(names)})"
        raise ValueError(f"For {option('distribution', model.name)}, {arm} must be {expected}; found {show(value)}.")
    return dict(zip(names, items, strict=True))


def read_arm(arm: str, value: object, model: Model) -> list[float]:
    """Return one arm's checked parameters, in the model's order."""
    labelled = label_arm(arm, value, model)
    if "sd" in labelled:
        variance = _in_range(arm, Parameter("sd", (), high=1e50), labelled["sd"]) ** 2
        stated = number(f"The variance of {arm}", labelled.setdefault("variance", variance))
        if abs(stated - variance) > 1e-9 * variance:
            raise ValueError(f"The sd and the variance of {arm} disagree. Give one of them.")
    return [_in_range(arm, parameter, labelled[parameter.name]) for parameter in model.parameters]


def _in_range(arm: str, parameter: Parameter, value: object) -> float:
    name, _, low, high, closed = parameter
    x = number(f"The {name} of {arm}", value)
    if low < x < high or (x == high and closed != "neither") or (x == low and closed == "both"):
        return x
    if x > high > 1:
        raise ValueError(f"The {name} of {arm} is {exact(x)}, above the limit of {high:g}.")
    rule = f"{'at least' if closed == 'both' else 'greater than'} {low:g}"
    if high == 1:
        rule = f"a probability in (0, 1{')' if closed == 'neither' else ']'}"
    raise ValueError(f"The {name} of {arm} must be {rule}; found {exact(x)}.")


def read_parameters(arms: Sequence[object], model: Model) -> Params:
    """Return the parameters of all three arms."""
    return tuple(np.array([read_arm(name, arm, model) for name, arm in zip(ARMS, arms, strict=True)]).T)


def read_allocation(allocation: object, *, allow_zero: bool = False) -> Array:
    """Return three shares that sum to 1, from any positive weights."""
    allocation = getattr(allocation, "allocation", allocation)  # a design or a power result
    if isinstance(allocation, Sized) and not isinstance(allocation, str) and len(allocation) in range(4, MAX_ARMS + 1):
        raise ValueError(
            f"{option('allocation')} must hold three values: experiment, reference, placebo; found {len(allocation)}. "
            f"For more arms, write the trial down for {function('read_study')}, and ask for that study's power."
        )
    weights = [
        number(f"Each weight of {option('allocation')}", weight) for weight in in_arm_order(allocation, "allocation")
    ]
    if weights[2] == 0 < min(weights[:2]) and not allow_zero:
        raise ValueError(
            f"The placebo share of {option('allocation')} is 0. That is optimal at "
            f"{either('Delta = 1', '--delta 1')}, where placebo drops out of the hypothesis, but it leaves a two-arm "
            "trial. Give placebo a positive share, as in (2, 2, 1)."
        )
    if min(weights) < 0 or max(weights) == 0 or (min(weights) == 0 and not allow_zero):
        raise ValueError(f"{option('allocation')} must be three positive weights; found {listing(weights)}.")
    if max(weights) > MAX_MAGNITUDE:
        raise ValueError(
            f"{option('allocation')} has the weight {exact(max(weights))}, above the limit of {MAX_MAGNITUDE:g}."
        )
    # Shares that already sum to 1 are kept to the bit, since halves of a patient round by them.
    return np.array(weights) / (1.0 if abs(sum(weights) - 1) < 1e-12 else sum(weights))


def read_group_sizes(group_sizes: object) -> Index:
    """Return the patients in each arm."""
    sizes = in_arm_order(group_sizes, "group_sizes")
    return np.array([whole_number(f"Each of {option('group_sizes')}", size, 2, MAX_SIMULATED_ARM) for size in sizes])


def read_dropout(dropout: object) -> list[float]:
    """Return each arm's share of patients who drop out, from one share or three."""
    values = in_arm_order(dropout, "dropout") if isinstance(dropout, Sized) else [dropout] * 3
    shares = [number("dropout", value) for value in values]
    if not all(0 <= share < 1 for share in shares):
        raise ValueError(
            f"{option('dropout')} must be at least 0 and below 1, such as 0.1 for 10%; found {show(dropout)}."
        )
    return shares


def enrolment(sizes: Sequence[int], dropout: object) -> list[int]:
    """Return the patients to enrol in each arm so that, on average, `sizes` of them complete the trial."""
    # 21 / (1 − 0.3) is a hair above 30 in floating point.
    return [
        math.ceil(size / (1 - share) * (1 - 1e-13)) for size, share in zip(sizes, read_dropout(dropout), strict=True)
    ]
