"""The known differences. Each has a proof, which returns its evidence or None if it does not hold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from threearmedtrials import RSeed
from threearmedtrials.inputs.data.trial import R_NAMES
from threearmedtrials.numerics.arrays import ARMS

from . import oracle
from .cases import Case, Record
from .fits import FittedCase, reproduces


class Dispute(NamedTuple):
    """A case on which the two sides differ."""

    case: Case
    version: str
    ours: Record
    #: R's stored or live answer.
    answer: Record
    #: The quantities that differ, or "error" if R stopped.
    fields: frozenset[str]


def _early_stop(d: Dispute) -> str | None:
    if not d.answer.get("fits") or not d.fields <= {"statistic", "p_value", "power", "sig_level", "n", "group_sizes"}:
        return None
    fitted = FittedCase(d.case)
    gain = fitted.gain_over_r(d.answer["values"], d.answer["fits"])
    if gain is None or not fitted.confirms(d.ours, optimise=False):
        return None
    return f"Each answer follows from its own fit, and our log-likelihood is higher by {gain:.3g}."


def _solved_where_r_stops(d: Dispute, applies: bool) -> str | None:
    if not (applies and d.fields == {"error"} and d.case.model in ("binary", "poisson", "negbin")):
        return None
    if not FittedCase(d.case).confirms(d.ours, optimise=True):
        return None
    return f"R stops ({d.answer['error']}). Our answer follows from a fit that no general optimiser beats."


def _margin_one(d: Dispute) -> str | None:
    return _solved_where_r_stops(d, d.case.args["Delta"] == 1)


def _no_events(d: Dispute) -> str | None:
    return _solved_where_r_stops(d, any(not any(d.case.args.get(arm, [1])) for arm in R_NAMES))


def _gives_up(d: Dispute) -> str | None:
    return _solved_where_r_stops(d, "Kullback-Leibler" in d.answer.get("error", ""))


def _doubled_size(d: Dispute) -> str | None:
    if d.case.model != "exponential" or d.fields != {"sample_size"}:
        return None
    patients = sum(len(d.case.args[arm]) for arm in R_NAMES)
    holds = d.ours["sample_size"] == [patients] and d.answer["values"]["sample_size"] == [2 * patients]
    return f"The data have {patients} rows, and R reports {2 * patients}." if holds else None


def _missing_level(d: Dispute) -> str | None:
    if d.case.model != "moments" or d.fields != {"sig_level"} or "sig_level" in d.answer["values"]:
        return None
    arms, c = np.array([d.case.args[arm] for arm in ARMS]), oracle.contrast(d.case.args["Delta"])
    shift = c @ arms[:, 0] / np.sqrt((c**2 * arms[:, 1] / d.ours["group_sizes"]).sum())
    level = norm.cdf(norm.ppf(d.case.args["power"]) + shift)
    return f"The closed form gives {level:.7g}." if reproduces({"sig_level": [level]}, d.ours) else None


def _t_power(case: Case, sizes: object, level: float) -> float:
    arms = np.array([case.args[arm] for arm in ARMS])
    return oracle.normal_power(arms, case.args["Delta"], np.array(sizes), level, case.args.get("var_equal", False))


def _loose_level(d: Dispute) -> str | None:
    if d.case.model != "normal" or d.fields != {"sig_level"}:
        return None
    ours, theirs = (
        abs(_t_power(d.case, d.ours["group_sizes"], side["sig_level"][0]) - d.case.args["power"])
        for side in (d.ours, d.answer["values"])
    )
    # uniroot's default tolerance bounds how far R's level can be from the root.
    if ours > 1e-9 or theirs <= ours or abs(d.ours["sig_level"][0] - d.answer["values"]["sig_level"][0]) > 1.3e-4:
        return None
    return f"The target power is missed by {ours:.1g} at our level, and by {theirs:.1g} at R's."


def _small_share(d: Dispute) -> str | None:
    args = d.case.args
    if d.case.model != "normal" or d.fields != {"error"} or "n" in args or min(args["allocation"]) > 0.2:
        return None
    path = oracle.design_path(np.array(args["allocation"]), d.ours["n"][0] + 12)[-30:]
    powers = np.array([_t_power(d.case, sizes, args["sig_level"]) for sizes in path])
    first = int((powers >= args["power"]).argmax())
    nearer = min((max(first - 1, 0), first), key=lambda k: abs(powers[k] - args["power"]))
    if not reproduces({"group_sizes": path[nearer], "power": [powers[nearer]]}, d.ours):
        return None
    return f"R stops ({d.answer['error']}). Trying the designs one by one gives our groups."


def _permutations(d: Dispute, faulty_sizes: bool) -> str | None:
    if d.case.model != "nonparametric" or d.fields != {"p_value"}:
        return None
    args = d.case.args
    samples = [[x for x in args[arm] if x is not None] for arm in R_NAMES]
    sizes, count = [len(sample) for sample in samples], args["n_perm"]
    if faulty_sizes != (d.version == "1.0-4" and len(set(sizes)) > 1):
        return None
    orders = next(RSeed(args["r_seed"]).permutations(sum(sizes), count)).tolist()
    ours, theirs = (round(side["p_value"][0] * (count + 1)) - 1 for side in (d.ours, d.answer["values"]))
    below, with_ties = right = oracle.permutation_counts(samples, args["Delta"], orders)
    if faulty_sizes:
        below, with_ties = oracle.permutation_counts(samples, args["Delta"], orders, [sizes[0]] * 3)
    if ours != right[1] or not below <= theirs <= with_ties:
        return None
    cause = "the experimental arm's size in every arm" if faulty_sizes else f"{with_ties - theirs} ties lost"
    return f"Exact arithmetic on R's permutations counts {ours}, as we do; with {cause} it counts {theirs}, as R does."


KNOWN: dict[str, Callable[[Dispute], str | None]] = {
    "R's optimiser stops early": _early_stop,
    "R's optimiser gives up in planning": _gives_up,
    "R's root search for the normal level stops early": _loose_level,
    "R stops at Delta = 1": _margin_one,
    "R stops on an arm without events": _no_events,
    "R stops on a normal sample size with a small share": _small_share,
    "R reports twice the patients for the exponential model": _doubled_size,
    "R returns no level without a distribution": _missing_level,
    "R 1.0-4 studentises permutations with the wrong sizes": lambda d: _permutations(d, faulty_sizes=True),
    "R loses permutation ties to rounding": lambda d: _permutations(d, faulty_sizes=False),
}
