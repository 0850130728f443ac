"""A call of ours becomes the call that asks R the same question."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._errors import Cautions
from ..inputs.arguments.options import Setting, read_setting
from ..inputs.arguments.parameters import read_allocation, read_parameters, split_arms
from ..inputs.data.roles import Roles
from ..inputs.data.trial import R_NAMES, Trial, read_trial_data
from ..models.binary.custom_link import CustomLink
from ..models.binary.model import Binary
from ..models.binary.user_function import UserFunction
from ..models.counts import CountModel
from ..numerics.arrays import ARMS
from ..numerics.rseed import RSeed
from .session import RSource

_OPTIONS = ("var_estimation", "var_equal", "h", "h_inv", "n_perm")
_BEYOND_R = ("ensure_power", "assay_sensitivity", "margin", "method")
_NAMED_LINKS = {
    ("identity", 1): ("x", "x"),
    ("identity", -1): ("-x", "-x"),
    ("logit", 1): ("log(x / (1 - x))", "exp(x) / (1 + exp(x))"),
    ("logit", -1): ("-log(x / (1 - x))", "exp(-x) / (1 + exp(-x))"),
    ("log", 1): ("log(x)", "exp(x)"),
    ("log", -1): ("-log(x)", "exp(-x)"),
}


class RCall(NamedTuple):
    """R's arguments and seed."""

    arguments: dict[str, Any]
    seed: int | None
    #: −1 if the outcomes were negated, which is how R handles a higher-is-better measurement.
    sign: float
    trial: Trial | None = None


def setting_of(given: Mapping[str, Any]) -> Setting:
    """Read a call's model again."""
    options: dict[str, Any] = {option: given.get(option) for option in _OPTIONS}
    return read_setting(given.get("distribution"), given.get("higher_is_better"), **options)


def translate(name: str, given: Mapping[str, Any]) -> RCall:
    """Translate the arguments of a call that has already succeeded here."""
    for option in _BEYOND_R:
        if given.get(option) is not None and given[option] is not False:
            raise ValueError(f"The R package has nothing like {option}, so this call cannot be compared.")
    if np.ndim(given.get("sig_level", 0)):
        raise ValueError("The R package has nothing like a pair of levels, so this call cannot be compared.")
    if isinstance(given.get("allocation"), str):
        raise ValueError("The R package has nothing like allocation='optimal', so this call cannot be compared.")
    with Cautions(silent=True):  # our own call has given them
        setting = setting_of(given)
        model, direction = setting.model, setting.sign
        trial = None
        if name == "test_RET":
            trial = read_trial_data([given.get(arm) for arm in R_NAMES], Roles.among(given), model)
            arms = dict(zip(R_NAMES, (arm.T for arm in trial.arms), strict=True))
        else:
            params = read_parameters(split_arms(*(given.get(arm) for arm in ARMS)), model)
            arms = dict(zip(ARMS, np.array(params).T, strict=True))

    if isinstance(model, CountModel) and model.log:
        raise ValueError("The R package compares counts by their rates only, not with h='log'.")
    sign = 1.0
    if direction < 0 and name != "opt_alloc_RET" and not isinstance(model, Binary):
        if model.outcome != "real":
            raise ValueError(f"The R package cannot take higher as better for distribution={model.name!r}.")
        sign = -1.0
        arms = {key: x * (-1 if name == "test_RET" else np.array([-1, 1])) for key, x in arms.items()}

    arguments = {**arms, "Delta": float(given["Delta"])}
    if model.name is not None:
        arguments["distribution"] = model.name
    if isinstance(model, Binary):
        arguments |= _link(model, direction, given.get("h"))
    if name == "opt_alloc_RET":
        arguments.pop("h_inv", None)
        return RCall(arguments, None, sign)
    if setting.estimation_named:
        arguments["var_estimation"] = "RML" if model.restricted else "ML"
    if "var_equal" in model.options:
        arguments["var_equal"] = model.pooled
    if setting.permutations:
        arguments["n_perm"] = setting.permutations
    if name == "power_RET":
        arguments["allocation"] = read_allocation(given["allocation"])
        arguments |= {key: float(given[key]) for key in ("sig_level", "power", "n") if given[key] is not None}
    return RCall(arguments, given["rng"].seed if isinstance(given.get("rng"), RSeed) else None, sign, trial)


def _link(model: Binary, direction: float, h: Any) -> dict[str, Any]:
    """Return `h` and `h_inv`. R ignores an `h` that comes without its inverse, so both always go."""
    if not callable(h):
        forward, backward = _NAMED_LINKS[model.link.name, int(direction)]
        return {"h": RSource(f"function(x) {forward}"), "h_inv": RSource(f"function(x) {backward}")}
    link = model.link
    if not isinstance(link, CustomLink):  # recognised as a named link, but R still gets the user's function
        link = CustomLink(UserFunction(h, takes_arrays=False), None, float(np.sign(model.factor)))
    return {
        "h": lambda p: direction * link.h(p),
        "h_inv": lambda y: [link.inverse(x) for x in direction * link.sign * y],
    }
