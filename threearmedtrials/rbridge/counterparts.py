"""Each analysis beyond the original three functions, and the R packages that repeat it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._options import function, option
from ..inference.imputation.strategies import STRATEGIES
from ..inference.regression.covariates import Covariate
from ..inference.responders.evidence import MANTEL_HAENSZEL, SCORE, YATES, ResponderEvidence
from ..inputs.data.dropout import read_dropout
from ..inputs.data.responders import read_counts
from ..inputs.data.roles import Roles
from ..inputs.data.trial import R_NAMES, Trial, read_long, read_trial_data
from ..inputs.data.visits import VisitTrial, read_visits
from ..inputs.frames import read_frame
from ..inputs.labels import as_text
from ..results.fits import MMRMFit, ResponderFit
from ..results.htest import HTest
from ..results.imputed import ImputedFit
from .check import Check, CsvColumn
from .translate import setting_of

#: All arguments of a call that has succeeded, by name.
Given = Mapping[str, Any]
#: mmrm, and rbmi which fits with it, end their optimisers early.
_MMRM_TOLERANCE, _RBMI_TOLERANCE = 1e-4, 5e-4
_RESPONDERS = {
    SCORE: (["score"], ["ratesci"]),
    MANTEL_HAENSZEL: (["score", "sato"], ["ratesci", "metafor"]),
    YATES: (["yates"], []),
}


def refusal(what: str) -> ValueError:
    """Say what no R package repeats."""
    return ValueError(f"R has no counterpart of {what}, so this call cannot be compared.")


def _covariates(prefix: str, covariates: Sequence[Covariate], rows: Any = slice(None)) -> dict[str, CsvColumn]:
    """A covariate with one value changes nothing, and R's formulas refuse it."""
    varying = (x for x in covariates if x.values.min() < x.values.max())
    return {f"{prefix}{k}": CsvColumn(x.name, x.values[rows], x.levels) for k, x in enumerate(varying, start=1)}


def patient_columns(trial: Trial, given: Given) -> dict[str, CsvColumn]:
    """Return the outcomes and arms of a trial with one row for each patient."""
    arms, labels = trial.arms, list(trial.source.all_sizes)
    y, *event = np.atleast_2d(np.concatenate(arms, axis=-1))
    arm = np.repeat(range(len(arms)), [x.shape[-1] for x in arms])
    columns = {"y": CsvColumn(given["outcome"] or "outcome", y), "arm": CsvColumn(given["group"] or "arm", arm, labels)}
    return columns | ({"event": CsvColumn("event", event[0])} if event else {})


def _of_patients(trial: Trial, given: Given) -> tuple[dict[str, CsvColumn], dict[str, object]]:
    columns, adjustment = patient_columns(trial, given), trial.adjustment
    if adjustment is None:
        return columns, {}
    if adjustment.exposure is not None:
        columns["exposure"] = CsvColumn(given["exposure"], adjustment.exposure)
    if adjustment.strata is not None:
        columns["stratum"] = CsvColumn("stratum", adjustment.strata + 1)
    covariates = _covariates("x", adjustment.covariates)
    return columns | covariates, {"covariates": list(covariates)}


def regression(given: Given, result: HTest) -> Check:
    """`test_RET` with a margin, covariates, exposure or further arms."""
    setting = setting_of(given)
    model = setting.model
    if setting.permutations:
        raise refusal(f"a permutation test with {option('margin')} or {option('other_arms')}")
    if callable(given["h"]):
        raise refusal(f"a function {option('h')} in this analysis, but only of the named scales")
    if model.restricted and (model.name == "negbin" or result.margin is None):
        raise refusal(f"{option('var_estimation', 'RML')} in this analysis")
    trial = read_trial_data([given[arm] for arm in R_NAMES], Roles.among(given), model)
    if trial.source.further and not result.estimation.source.further:
        trial = trial.without_further_arms()
    columns, plan = _of_patients(trial, given)
    if model.outcome == "survival":
        return Check(columns, ["exponential"], ["survival"], plan)
    if model.outcome == "real":
        return Check(
            columns, ["sandwich", "linear"], ["stats"], plan | {"pooled": model.pooled, "student": model.student}
        )
    pieces = ["sandwich", "standardised"] if trial.adjustment else ["unadjusted", *["restricted"] * model.restricted]
    plan |= {"distribution": model.name, "h": (given["h"] or "identity").lower(), "student": True}
    return Check(columns, ["glm", *pieces], ["MASS" if model.name == "negbin" else "stats"], plan)


def cox(given: Given, _: object) -> Check:
    """`fit_cox`."""
    columns, plan = _of_patients(read_long(read_frame(given["data"]), Roles.among(given), "survival"), given)
    return Check(columns, ["cox"], ["survival"], plan | {"ties": given["ties"].lower()})


def _of_visits(
    model: VisitTrial, given: Given, structure: str, *, every_visit: bool
) -> tuple[dict[str, CsvColumn], Given]:
    """Return the observed rows, or a row for every patient and visit."""
    trial = model.trial
    if structure not in ("us", "cs", "csh") and (np.diff(trial.places) > 1).any():
        raise refusal("lags over a planned visit at which nobody has an outcome")
    patient, visit, rows = trial.patient, trial.visit, np.arange(len(trial.y))
    if every_visit:
        patient, visit = np.indices(trial.outcomes().shape).reshape(2, -1)
        rows = np.unique(trial.patient, return_index=True)[1][patient]
    columns = {
        "y": CsvColumn(given["outcome"], trial.outcomes()[patient, visit]),
        "arm": CsvColumn(given["group"], trial.arm[patient], list(model.source.all_sizes)),
        "id": CsvColumn(given["subject"], patient, model.ids),
        "visit": CsvColumn(given["visit"], visit, trial.labels),
    }
    shared, by_visit = _covariates("x", trial.shared, rows), _covariates("z", trial.by_visit, rows)
    plan = {"covariates": list(shared), "by_visit": list(by_visit), "at": [k + 1 for k in model.target]}
    return columns | shared | by_visit, plan | {"covariance": structure}


def mmrm(given: Given, fit: MMRMFit) -> Check:
    """`fit_mmrm`, with the structure that converged."""
    model = read_visits(read_frame(given["data"]), Roles.among(given), given["at"])
    changing = (x.changes_within(model.trial.patient) for x in (*model.trial.shared, *model.trial.by_visit))
    if getattr(given.get("margin"), "ratio", None) and any(changing):
        raise refusal("a ratio of means whose covariates change within patients")
    columns, plan = _of_visits(model, given, fit.structure, every_visit=False)
    return Check(columns, ["mmrm"], ["mmrm"], {**plan, "df": given["df"].title()}, _MMRM_TOLERANCE)


def imputed(given: Given, fit: ImputedFit) -> Check:
    """`fit_imputed`, with the structure that converged."""
    assumptions = given["at"], given["strategy"], given["delta"] if given["shift"] is None else given["shift"]
    model, assumed, _ = read_dropout(read_frame(given["data"]), Roles.among(given), *assumptions)
    columns, plan = _of_visits(model, given, fit.structure, every_visit=True)
    patient = np.asarray(columns["id"].values)
    columns["strategy"] = CsvColumn("strategy", assumed.strategy[patient], STRATEGIES)
    columns["event"] = CsvColumn("first visit after the event", assumed.event[patient] + 1)
    plan = {**plan, "strategies": STRATEGIES, "delta": assumed.delta[:3].tolist()}
    return Check(columns, ["imputed"], ["rbmi", "mmrm"], plan, _RBMI_TOLERANCE)


def responders(given: Given, fit: ResponderFit) -> Check:
    """`fit_responders`."""
    evidence, impute = fit.estimation.evidence, given["impute"]
    assert isinstance(evidence, ResponderEvidence)
    if given.get("Delta") is not None and evidence.method != YATES:
        raise refusal(f"the retention test of {function('fit_responders')}, which is this package's extension")
    roles = {role: given[role] for role in ("outcome", "group", "total") if given[role] is not None}
    counts, source = read_counts(read_frame(given["data"]), Roles.among(given), impute)
    responded, patients, arm, stratum = counts.rows[:, counts.rows[3] >= 0]
    columns = {"y": CsvColumn(given["outcome"], responded), "arm": CsvColumn(given["group"], arm, source.labels)}
    if "total" in roles:
        columns["n"] = CsvColumn(as_text(given["total"]), patients)
    if len(counts.strata) > 1:
        columns["stratum"] = CsvColumn("stratum", stratum, counts.strata)
    pieces, packages = _RESPONDERS[evidence.method]
    plan = {"impute": None if impute is None else int(impute)}
    return Check(columns, ["counts", *pieces, *["fisher"] * evidence.fisher], packages or ["stats"], plan)
