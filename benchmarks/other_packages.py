"""The calls that are timed beside R packages other than ThreeArmedTrials."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import threearmedtrials as tat
from compat.models import COX_COLUMNS, MMRM_COLUMNS, frame_in_r, is_installed, survival_trial, visit_trial
from threearmedtrials.numerics.arrays import ARMS
from threearmedtrials.rbridge.session import r_function

from .measure import duration, ratio, seconds
from .studies import graph_of

# The first call warms R up, unless it takes seconds.
_TIME_IN_R = """
function(f, d) {
  times <- c()
  while (sum(times) < 1 || (length(times) < 4 && sum(times) < 6))
    times <- c(times, system.time(suppressMessages(f(d)))[["elapsed"]])
  stats::median(if (length(times) > 1) times[-1] else times)
}
"""
_MMRM = """function(d) mmrm::mmrm(y ~ arm * visit + base * visit + site + us(visit | id), d,
                                  method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")"""
_COX = "function(d) survival::coxph(survival::Surv(time, event) ~ arm + age + site, d)"
_RATESCI = """function(d) with(d, ratesci::scoreci(
  x[arm == 0], n[arm == 0], x[arm == 1], n[arm == 1], stratified = TRUE, weighting = "MH", skew = FALSE))"""
_RBMI = """function(d) {
  d <- rbmi::expand_locf(d, id = levels(d$id), visit = levels(d$visit), vars = c("arm", "site", "base"),
                         group = "id", order = c("id", "visit"))
  gone <- d[as.integer(d$visit) == 1 + ave(ifelse(is.na(d$y), 0, d$k), d$id, FUN = max), c("id", "visit")]
  vars <- rbmi::set_vars("id", "visit", "y", "arm", c("arm*visit", "base*visit", "site"))
  draws <- rbmi::draws(d, cbind(gone, strategy = "JR"), vars, rbmi::method_condmean(type = "jackknife"), quiet = TRUE)
  rbmi::analyse(rbmi::impute(draws, c("0" = "2", "1" = "2", "2" = "2")), function(rows)
    lapply(coef(lm(y ~ arm + base + site, rows[rows$visit == rows$visit[nrow(rows)], ])), function(x) list(est = x)))
}"""

# The graph of `graph_of(4)`, whose marginal powers and correlations the R package must be given.
_GRAPHICAL_MCP = """function(d) graphicalMCP::graph_calculate_power(
  graphicalMCP::graph_create(c(0.5, 0, 0.5, 0), diag(4)[c(2, 3, 4, 1), ]),
  power_marginal = c(0.956, 0.956, 0.903, 0.903), sim_corr = kronecker(diag(2) / 2 + 0.5, diag(2) / 2 + 0.5),
  sim_n = 1e5)"""


class Rival(NamedTuple):
    """A call of ours, and an R function of the same data."""

    name: str
    ours: Callable[[], object]
    package: str
    theirs: str
    frame: pd.DataFrame | None = None


def _stratified_interval(counts: pd.DataFrame) -> tuple[float, float]:
    fit = tat.fit_responders(counts, outcome="x", total="n", group="arm", strata=["site"])
    return tat.test_RET(fit, margin=0.1, higher_is_better=True).conf_int()


def _rivals() -> Iterator[Rival]:
    counts = pd.DataFrame({"arm": ARMS * 10, "site": np.repeat(list("abcdefghij"), 3), "n": 30})
    counts["x"] = np.random.RandomState(1).binomial(30, [0.6, 0.6, 0.3] * 10)
    yield Rival("score interval, 10 strata", partial(_stratified_interval, counts), "ratesci", _RATESCI, counts)
    frame = visit_trial(sizes=(80, 80, 80), visits=3)
    imputed = partial(tat.fit_imputed, frame, **MMRM_COLUMNS, strategy="JR")
    yield Rival("imputation from placebo, 240 patients at 3 visits", imputed, "rbmi", _RBMI, frame)
    for sizes, visits in (((80, 80, 80), 3), ((400, 400, 200), 8)):
        frame = visit_trial(sizes=sizes, visits=visits)
        name = f"unstructured Kenward–Roger fit, {sum(sizes):,} patients at {visits} visits"
        yield Rival(name, partial(tat.fit_mmrm, frame, **MMRM_COLUMNS), "mmrm", _MMRM, frame)
    frame = survival_trial(sizes=(4000, 4000, 2000), decimals=2)
    cox = partial(tat.fit_cox, frame, **COX_COLUMNS, covariates=["age", "site"])
    yield Rival("Cox fit, 10,000 patients", cox, "survival", _COX, frame)
    power = partial(graph_of(4).power, n=400)
    yield Rival("a study's power, four claims in a graph", power, "graphicalMCP", _GRAPHICAL_MCP)

    # The R package's defaults are this scenario.
    package, arms = "OptimalGoldstandardDesigns", ((0.4, 1), (0.4, 1), (0, 1))
    scenario: dict[str, Any] = {"margin": 0.2, "sig_level": 0.025, "power": 0.8, "distribution": None}
    scenario["higher_is_better"] = True
    one_stage = partial(tat.power_RET, *arms, allocation="optimal", **scenario)
    theirs = f"function(d) {package}::optimize_design_onestage(print_progress = FALSE)"
    yield Rival("optimal one-stage design", one_stage, package, theirs)
    for futility, binding in (("non-binding", "FALSE"), ("binding", "TRUE")):
        scenario["futility"] = futility
        two_stage = partial(tat.optimal_two_stage, *arms, **scenario)
        theirs = (
            f"function(d) {package}::optimize_design_twostage(binding_futility = {binding}, print_progress = FALSE)"
        )
        yield Rival(f"optimal two-stage design, {futility} futility", two_stage, package, theirs)


def _seconds_in_r(rival: Rival) -> float:
    data: Any = r_function("function() NULL")() if rival.frame is None else frame_in_r(rival.frame)
    return float(r_function(_TIME_IN_R)(r_function(rival.theirs, "stats"), data)[0])


def comparison_table(only: str, *, with_r: bool) -> Iterator[str]:
    """Yield the lines of a Markdown table, for the calls whose name contains `only`."""
    yield "| Work | Python | R package | R | Ratio |\n|---|---|---|---|---|"
    for rival in _rivals():
        if only in rival.name:
            ours, figures = seconds(rival.ours), "– | –"
            if with_r and is_installed(rival.package):
                figures = f"{duration(theirs := _seconds_in_r(rival))} | {ratio(ours, theirs)}"
            yield f"| {rival.name} | {duration(ours)} | {rival.package} | {figures} |"
