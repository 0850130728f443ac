"""Covariate-adjusted analyses, answered by R's `lm`, `glm` and `MASS::glm.nb`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from threearmedtrials import HTest, test_RET
from threearmedtrials._errors import Cautions
from threearmedtrials.rbridge.session import from_r, r_function, to_r

from .cases import Record

DELTA = 0.7

_STANDARDISE = """
function(data, kind, logit, delta) {
  d <- data.frame(data); d$arm <- factor(d$arm); d$site <- factor(d$site)
  tight <- glm.control(epsilon = 1e-13, maxit = 200)
  fit <- switch(kind,
    ancova = , robust = lm(y ~ 0 + arm + base + site, d),
    binary = glm(y ~ 0 + arm + base + site, binomial, d, control = tight),
    poisson = glm(y ~ 0 + arm + base + site + offset(log(years)), poisson, d, control = tight),
    negbin = suppressWarnings(MASS::glm.nb(y ~ 0 + arm + base + site + offset(log(years)), d, control = tight)))
  as_if <- lapply(levels(d$arm), function(k) transform(d, arm = factor(k, levels(d$arm)), years = 1))
  predicted <- sapply(as_if, function(x) predict(fit, x, type = "response"))
  means <- colMeans(predicted)
  c <- c(1, -delta, delta - 1); X <- model.matrix(fit)
  effect <- sum(c * if (logit) qlogis(means) else means)
  if (kind == "ancova") {
    variance <- c %*% vcov(fit)[1:3, 1:3] %*% c
  } else if (kind == "robust") {
    variance <- sum((X %*% solve(crossprod(X))[, 1:3] %*% c)^2 * resid(fit)^2 / (1 - hatvalues(fit)))
  } else {
    slope <- sapply(1:3, function(k)
      colMeans(model.matrix(~ 0 + arm + base + site, as_if[[k]]) * family(fit)$mu.eta(predict(fit, as_if[[k]]))))
    score <- X * residuals(fit, "working") * fit$weights / (1 - hatvalues(fit))^(if (kind == "negbin") 1 else 0.5)
    influence <- score %*% summary(fit)$cov.unscaled %*% slope + sweep(predicted, 2, means) / nrow(d)
    variance <- sum((influence %*% if (logit) c / (means * (1 - means)) else c)^2)
  }
  list(means = means, statistic = effect / sqrt(c(variance)), df = as.double(fit$df.residual))
}
"""
_OPTIONS: dict[str, Record] = {
    "ancova": {"distribution": "normal", "var_equal": True},
    "robust": {"distribution": "normal", "var_equal": False},
    "binary identity": {"distribution": "binary", "h": "identity"},
    "binary logit": {"distribution": "binary", "h": "logit"},
    "poisson": {"distribution": "poisson", "exposure": "years"},
    "negbin": {"distribution": "negbin", "exposure": "years"},
}


def draw_trials(seed: int) -> Iterator[Record]:
    """Yield one simulated trial for each kind of regression."""
    rng = np.random.default_rng(seed)
    for kind, options in _OPTIONS.items():
        arm = np.repeat([0, 1, 2], [70, 60, 40])
        base, site = rng.normal(size=170).round(2), rng.integers(3, size=170)
        years = rng.uniform(0.5, 2, 170).round(2)
        eta = np.array([-0.4, -0.3, 0.6])[arm] + 0.5 * base + 0.2 * site
        outcomes: dict[str, Any] = {
            "normal": rng.normal(eta, 1 + arm / 2).round(3),
            "binary": rng.binomial(1, expit(eta)),
            "poisson": rng.poisson(2 * years * np.exp(eta)),
            "negbin": rng.poisson(2 * years * np.exp(eta) * rng.gamma(1.5, 1 / 1.5, 170)),
        }
        data = {"y": outcomes[options["distribution"]], "arm": arm, "base": base, "site": site, "years": years}
        yield {"kind": kind, "data": {name: column.tolist() for name, column in data.items()}}


def our_result(trial: Record) -> HTest:
    """Analyse a trial here."""
    frame = pd.DataFrame(trial["data"]).astype({"site": "category"})
    layout: Record = {"outcome": "y", "group": "arm", "arms": (0, 1, 2), "covariates": ["base", "site"]}
    with Cautions(silent=True):  # the normal trials have unequal variances, also for the pooled test
        return test_RET(frame, Delta=DELTA, **layout, **_OPTIONS[trial["kind"]])


def ask_r(trial: Record) -> Record:
    """Analyse a trial in R."""
    kind = trial["kind"]
    answer = r_function(_STANDARDISE, "stats")(*map(to_r, (trial["data"], kind.split()[0], "logit" in kind, DELTA)))
    return {name: list(values) for name, values in from_r(answer).items()}


def deviation(trial: Record, answer: Record) -> float:
    """Return the largest difference in the adjusted means, T and the ANCOVA's degrees of freedom."""
    result = our_result(trial)
    pairs = [*zip(result.means, answer["means"], strict=True), (result.statistic, answer["statistic"][0])]
    if trial["kind"] == "ancova":
        pairs.append((result["parameter"], answer["df"][0]))
    return float(np.max([abs(ours - theirs) for ours, theirs in pairs]))
