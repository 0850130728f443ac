"""Simulated trials, and second opinions that the package's own check does not ask for: nlme, mice and graphicalMCP."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import threearmedtrials as tat
from threearmedtrials._errors import Cautions
from threearmedtrials.numerics.arrays import ARMS
from threearmedtrials.rbridge.session import from_r, package_versions, r_function, to_r
from threearmedtrials.rbridge.start import RUnavailableError

from .cases import Record

#: The largest deviation, relative for values above 1. nlme ends its numerical optimiser early.
TOLERANCES = {"nlme": 1e-4, "mice": 1e-9, "graphicalMCP": 1e-9}
SUBJECTS = {"nlme": "repeated measures", "mice": "pooled imputations", "graphicalMCP": "a graph of claims"}
MMRM_COLUMNS: Record = {"outcome": "y", "group": "arm", "subject": "id", "visit": "week"}
MMRM_COLUMNS |= {"covariates": ["site"], "by_visit": ["base"]}
COX_COLUMNS: Record = {"outcome": "time", "group": "arm", "event": "event"}

_PREPARE = """
function(data) {
  d <- data.frame(data)
  if (is.null(d$arm)) return(d)
  d$arm <- relevel(factor(d$arm), "2"); d$site <- factor(d$site)
  if (!is.null(d$week)) { d$id <- factor(d$id); d$visit <- factor(d$week); d$k <- as.integer(d$visit) }
  d
}
"""
# With the last visit and placebo as baselines, the two arm coefficients are the differences that we report.
_IN_R = {
    "nlme": """
function(d, options) {
  d$last <- relevel(d$visit, nlevels(d$visit)); name <- options$covariance
  kind <- switch(sub("h$", "", name), us = nlme::corSymm, ar1 = nlme::corAR1, cs = nlme::corCompSymm)
  fit <- nlme::gls(y ~ arm * last + base * last + site, d, correlation = kind(form = ~ k | id),
    weights = if (name %in% c("us", "ar1h", "csh")) nlme::varIdent(form = ~ 1 | visit),
    control = nlme::glsControl(msMaxIter = 500, msTol = 1e-14, apVar = FALSE))
  list(deviance = -2 * c(logLik(fit)), estimate = coef(fit)[2:3], se = sqrt(diag(vcov(fit)))[2:3])
}""",
    "graphicalMCP": """
function(d, options) {
  graph <- graphicalMCP::graph_create(d$weight, unname(as.matrix(d[startsWith(names(d), "to")])))
  list(adjusted_p = graphicalMCP::graph_test_shortcut(graph, d$p)$outputs$adjusted_p)
}""",
    "mice": """
function(d, options) {
  fits <- lapply(split(d, d$imputation), function(one) lm(y ~ arm + base + site, one))
  pooled <- lapply(2:3, function(k) mice::pool.scalar(
    sapply(fits, function(fit) coef(fit)[k]), sapply(fits, function(fit) vcov(fit)[k, k]),
    n = nobs(fits[[1]]), k = length(coef(fits[[1]]))))
  part <- function(name) sapply(pooled, `[[`, name)
  list(estimate = part("qbar"), se = sqrt(part("t")), df = part("df"))
}""",
}
_OPTIONS: dict[str, list[Record]] = {
    "nlme": [{"covariance": name, "df": "satterthwaite"} for name in ("us", "ar1h", "csh", "ar1", "cs")],
    "graphicalMCP": [{}],
    "mice": [{}],
}


def _patients(rng: np.random.RandomState, sizes: Sequence[int]) -> pd.DataFrame:
    count = sum(sizes)
    return pd.DataFrame({"id": range(count), "arm": np.repeat(ARMS, sizes), "site": rng.choice(list("abc"), count)})


def visit_trial(
    seed: int = 1, sizes: Sequence[int] = (40, 40, 25), visits: int = 4, effects: Sequence[float] = (-3, -3.5, 0)
) -> pd.DataFrame:
    """Simulate visits with a growing variance. Patients who do badly tend to drop out, and some miss a visit."""
    rng = np.random.RandomState(seed)
    frame, steps = _patients(rng, sizes), np.arange(1, visits + 1)
    frame["base"] = rng.normal(25, 5, len(frame)).round()
    sigma = 3 + 2 * steps / visits
    correlation = 0.3 + 0.7 * 0.6 ** np.abs(np.subtract.outer(steps, steps))
    noise = rng.normal(size=(len(frame), visits)) @ np.linalg.cholesky(correlation).T * sigma
    y = np.outer(np.repeat(effects, sizes) - 0.3 * (frame["base"] - 25), steps / visits) + noise
    leaves = rng.uniform(size=y.shape) < (0.4 / visits) * (1 + np.tanh(y / 4)) * 1.3
    gone = np.column_stack((np.zeros(len(y)), leaves[:, :-1].cumsum(axis=1))) > 0
    y[gone | ((rng.uniform(size=y.shape) < 0.04) & (steps > 1))] = np.nan
    rows = frame.loc[frame.index.repeat(visits)].assign(week=np.tile(2 * steps, len(frame)), y=y.ravel().round(2))
    return rows.dropna().reset_index(drop=True)


def survival_trial(seed: int = 1, sizes: Sequence[int] = (70, 70, 50), decimals: int = 0) -> pd.DataFrame:
    """Simulate Weibull times with proportional hazards. Without decimals many are tied."""
    rng = np.random.RandomState(seed)
    frame = _patients(rng, sizes).assign(age=lambda frame: rng.normal(60, 8, len(frame)).round())
    hazard = np.repeat([0.5, 0.45, 1], sizes) * np.exp(0.03 * (frame["age"] - 60) + 0.3 * (frame["site"] == "b"))
    time, end = 8 * (rng.exponential(size=len(frame)) / hazard) ** 0.8, rng.uniform(10, 40, len(frame))
    return frame.assign(time=1 + np.minimum(time, end).round(decimals), event=(time < end).astype(int))


def _imputed_trial(seed: int) -> pd.DataFrame:
    """Fill the last visit in five ways. How well does not matter for comparing the pooling."""
    rng, visits = np.random.RandomState(seed), visit_trial(seed)
    last = visits.drop_duplicates("id", keep="last")
    drawn = (last["y"] + (last["week"] < 8) * rng.normal(0, 4, len(last)) for _ in range(5))
    return pd.concat(last.assign(y=y.round(2), imputation=k) for k, y in enumerate(drawn))


def _graph(seed: int) -> pd.DataFrame:
    """A row for each of six claims. Some weights and transitions are zero."""
    rng = np.random.RandomState(seed)
    shares = rng.randint(0, 3, (7, 6)) * (1 - np.eye(7, 6)) + np.eye(7, 6, -1) + np.eye(7, 6, 1)
    *transitions, weights = shares / shares.sum(axis=1, keepdims=True)
    return pd.DataFrame(transitions).add_prefix("to").assign(weight=weights, p=rng.uniform(0, 0.2, 6) ** 2)


def _data(package: str, seed: int) -> pd.DataFrame:
    return visit_trial(seed) if package == "nlme" else _imputed_trial(seed) if package == "mice" else _graph(seed)


def fingerprint(frame: pd.DataFrame) -> str:
    """Tell whether a recorded answer is for this trial."""
    return hashlib.sha256(frame.to_csv(float_format="%.2f", lineterminator="\n").encode()).hexdigest()[:12]


def frame_in_r(frame: pd.DataFrame) -> Any:
    """Hand a simulated trial to R, with placebo as the baseline."""
    coded = frame.assign(arm=frame["arm"].map(ARMS.index), site=frame["site"].map(ord)) if "arm" in frame else frame
    return r_function(_PREPARE, "stats")(to_r({str(name): column for name, column in coded.items()}))


def is_installed(package: str) -> bool:
    """Whether R can load a package."""
    try:
        package_versions(package)
    except RUnavailableError:
        return False
    return True


def ask_all(seed: int, packages: Iterable[str] = tuple(TOLERANCES)) -> Iterator[Record]:
    """Yield the answers of those packages that are installed."""
    for package in filter(is_installed, packages):
        version = r_function("function(name) as.character(utils::packageVersion(name))")(to_r(package))[0]
        frame = _data(package, seed)
        for options in _OPTIONS[package]:
            found = from_r(r_function(_IN_R[package], "stats")(frame_in_r(frame), to_r(options)))
            made = {"package": package, "version": version, "seed": seed, "data": fingerprint(frame)}
            yield made | {"options": options, "r": {name: list(values) for name, values in found.items()}}


def _ours(package: str, frame: pd.DataFrame, options: Record) -> Record:
    if package == "graphicalMCP":
        graph: Record = {"weights": frame["weight"].tolist(), "transitions": frame.filter(like="to").to_numpy()}
        claims = {str(title): p for title, p in frame["p"].items()}
        return {"adjusted_p": tat.conclude(claims, **graph).to_frame()["adjusted_p"]}
    if package == "mice":
        ancova: Record = {"distribution": "normal", "var_equal": True, "covariates": ["base", "site"]}
        tests = (tat.test_RET(x, Delta=1, outcome="y", group="arm", **ancova) for _, x in frame.groupby("imputation"))
        return dict(tat.pool_imputations(tests).comparisons().iloc[:2])
    mixed = tat.fit_mmrm(frame, **MMRM_COLUMNS, **options)
    return dict(mixed.comparisons().iloc[:2], deviance=mixed.deviance)


def deviation(answer: Record) -> float:
    """Return the largest difference in any figure that R gave; the estimates are those against placebo."""
    frame = _data(answer["package"], answer["seed"])
    if fingerprint(frame) != answer["data"]:
        raise ValueError("The simulated trial is not the one that R answered. Run python -m compat.record.")
    with Cautions(silent=True):
        figures = _ours(answer["package"], frame, answer["options"])
    gaps = [np.abs(np.asarray(figures[name]) - x) / np.maximum(np.abs(x), 1) for name, x in answer["r"].items()]
    return float(np.concatenate(gaps).max())


def label(answer: Record) -> str:
    """Name an answer."""
    return " ".join([answer["package"], answer["version"], *answer["options"].values()])
