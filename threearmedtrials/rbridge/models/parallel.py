"""R code for the analyses of one row for each patient, from the rows `d` to the `model`."""

import numpy as np
import pandas as pd

from ...inference.regression.covariates import Covariate
from ...inference.regression.separation import informative_patients
from ...inference.responders.evidence import MANTEL_HAENSZEL, SCORE, YATES, ResponderEvidence
from ...inference.wald.evidence import ModelEvidence
from ...inputs.data.columns import Column
from ...inputs.labels import as_text
from ...models import Model
from ...models.binary.model import Binary
from ...results.fits import MOST_STRATA_SHOWN, ResponderFit
from ..rcode import Code, call, literal
from .subject import Lines, RModel, Subject, formula_of

_TIGHT = "control = glm.control(epsilon = 1e-13, maxit = 200)"


def _linear(subject: Subject, model: Model) -> RModel:
    group, terms = subject.name("group"), subject.terms()
    spread = "sd_of_log" if subject.keywords.get("log") else "sd"
    lines: list[str | Code] = [
        f"record_by_arm(arms, {spread} = with(d, tapply({subject.response}, {group}, sd)))",
        f"fit <- lm({formula_of(subject.response, group, *terms)}, data = d)",
    ]
    if not model.pooled:
        arguments = subject.scale, Code("fit"), Code("d"), group
        lines.append(
            f"model <- {call('standardised_model', *arguments, student=None if model.student else False).text}"
        )
        own = "the arms' means, HC2's correction, the degrees of freedom, and the tests and intervals"
        return RModel(lines, ["sandwich"], "lm fits the model, and sandwich gives its scores", own)
    factors = [subject.names(name) for name in subject.source.factors if subject.names(name) in terms]
    nuisance = {"nuisance": factors, "wt.nuis": "proportional"} if factors else {}
    means = call(
        "emmeans::emmeans", Code("fit"), group, **nuisance, **{"cov.keep": Code("character()")} if terms else {}
    )
    lines += [
        f"means <- {means.text}",
        f"model <- wald_model(arms, {literal(subject.scale)}, summary(means)$emmean, vcov(means), fit$df.residual)",
    ]
    if subject.has_ratio_of_means and terms:
        as_if = f"design_as_if(formula(fit), d, {literal(group)}, arms[1])"
        lines.append(f"model <- with_sampled_covariates(model, {as_if} %*% replace(coef(fit), is.na(coef(fit)), 0))")
    return RModel(
        lines,
        ["emmeans"],
        "lm fits the model, and emmeans gives the arms' means and covariance",
        "the tests and intervals",
    )


def _has_settled_level(subject: Subject, is_binary: bool) -> bool:
    """Whether some level of a covariate has no events, or nothing else."""
    rows = subject.frame.dropna(subset=subject.columns("outcome") + subject.columns("covariates"))
    y = Column.of("", rows[subject.columns("outcome")[0]]).numbers(yes_no=True)
    coded = (pd.factorize(rows[name]) for name in subject.columns("covariates"))
    named = zip(subject.columns("covariates"), coded, strict=True)
    factors = [
        Covariate("", codes.astype(float), list(levels))
        for name, (codes, levels) in named
        if as_text(name) in subject.source.factors or len(levels) == 2
    ]
    return not informative_patients(y, factors, bounded=is_binary)[0].all()


def _without_aliased_slopes(subject: Subject) -> list[str]:
    """Name the covariates but for slopes that the earlier ones determine, which a tightly fitted glm overlooks."""
    rows = subject.frame.dropna(subset=subject.columns("outcome") + subject.columns("covariates"))
    design, aliased = np.ones((len(rows), 1)), []
    for name in (x for x in subject.columns("covariates") if as_text(x) not in subject.source.factors):
        values = Column.of("", rows[name]).numbers()
        wider = np.column_stack([design, (values - values.mean()) / (values.std() or 1)])
        if np.linalg.matrix_rank(wider, 1e-9) > design.shape[1]:
            design = wider
        else:
            aliased.append(subject.names(name))
    return [term for term in subject.terms() if term not in aliased]


def _glm(subject: Subject, model: Model, formula: str, rows: str) -> Lines:
    """Fit the regression. A negative binomial one without overdispersion is the Poisson one."""
    if model.name == "negbin" and subject.evidence.dispersion:
        yield f"fit <- suppressWarnings(MASS::glm.nb({formula}, data = {rows}, {_TIGHT}))"
        yield "record(dispersion = 1 / fit$theta)"
        return
    family = "binomial" if model.outcome == "binary" else "poisson"
    yield f"fit <- suppressWarnings(glm({formula}, {family}, data = {rows}, {_TIGHT}))"
    if model.name == "negbin":
        yield "# The counts vary no more than Poisson counts, so the negative binomial fit is the Poisson one."
        yield "record(dispersion = if (sum((fit$y - fitted(fit))^2 - fit$y) <= 0) 0 else NA)"


def _events(subject: Subject, model: Model) -> RModel:
    """Risks or rates, with or without covariates and exposure."""
    outcome, group, exposure = map(subject.name, ("outcome", "group", "exposure"))
    link = model.link.name if isinstance(model, Binary) else "identity" if model.linear else "log"
    noun = "risk" if model.outcome == "binary" else "rate"
    scale = {"identity": noun, "log": f"log {noun}", "logit": "log odds"}[link]
    packages, fitter = (["MASS"], "MASS::glm.nb") if model.name == "negbin" else ([], "glm")
    lines: list[str | Code] = [
        f"events <- with(d, tapply({outcome}, {group}, sum))",
        "record_by_arm(arms, events = events)",
    ]
    if exposure:
        lines += [f"exposure <- with(d, tapply({exposure}, {group}, sum))", "record_by_arm(arms, exposure = exposure)"]
    if not (exposure or subject.columns("covariates")):
        lines += _glm(subject, model, formula_of(outcome, "0", group), "d")
        lines += [
            f"link <- make.link({literal(link)})",
            "estimate <- link$linkfun(c(events / n))",
            "variance <- family(fit)$variance(c(events / n)) / c(n) / link$mu.eta(estimate)^2  # the delta method",
            f"model <- wald_model(arms, {literal(scale)}, estimate, diag(variance))",
        ]
        if model.restricted:
            lines.append(
                f"model <- with_restricted_variance(model, {literal(scale)}, c(events), c(n), family(fit)$variance)"
            )
        return RModel(
            lines, packages, f"{fitter} gives the variance function", "the estimates, tests and intervals", size="n"
        )
    formula = formula_of(
        outcome, group, *_without_aliased_slopes(subject), f"offset(log({exposure}))" if exposure else ""
    )
    settled: dict[str, Code] = {}
    if _has_settled_level(subject, model.outcome == "binary"):
        lines.append(
            f"kept <- is_informative(d${outcome}, d[{literal(subject.terms())}], "
            f"binary = {literal(model.outcome == 'binary')})"
        )
        settled = {"kept": Code("kept"), "y": Code(f"d${outcome}")}
    lines += _glm(subject, model, formula, "droplevels(d[kept, ])" if settled else "d")
    sandwich = 3 if subject.evidence.dispersion else 2
    lines.append(
        f"model <- {call('standardised_model', scale, Code('fit'), Code('d'), group, type=sandwich, **settled).text}"
    )
    own = f"the arms' mean predictions, HC{sandwich}'s correction, the degrees of freedom, and the tests and intervals"
    from_packages = f"{fitter} fits the model, and sandwich gives its scores"
    return RModel(lines, [*packages, "sandwich"], from_packages, own, size="exposure" if exposure else "n")


def _survival(subject: Subject) -> tuple[str, str]:
    """Return the left side of a formula for times, and the expression for an event."""
    event = subject.name("event") or f"{subject.name('censored')} == 0"
    return f"survival::Surv({subject.name('outcome')}, {event})", event


def _exponential(subject: Subject) -> RModel:
    (response, event), group = _survival(subject), subject.name("group")
    lines: list[str | Code] = [
        f"record_by_arm(arms, events = with(d, tapply({event}, {group}, sum)))",
        f"record_by_arm(arms, exposure = with(d, tapply({subject.name('outcome')}, {group}, sum)))",
        f'fit <- survival::survreg({formula_of(response, "0", group)}, data = d, dist = "exponential", '
        "rel.tolerance = 1e-13)",
        'model <- wald_model(arms, "log mean time", coef(fit), vcov(fit))',
    ]
    return RModel(lines, ["survival"], "survival::survreg fits the model", "the Wald tests and intervals")


def arms_in_r(subject: Subject) -> RModel:
    """Repeat `fit_arms` and `test_RET`."""
    assert isinstance(subject.evidence, ModelEvidence)
    model = subject.evidence.model
    if model.outcome == "survival":
        return _exponential(subject)
    return _linear(subject, model) if model.outcome == "real" else _events(subject, model)


def cox_in_r(subject: Subject) -> RModel:
    """Repeat `fit_cox`."""
    (response, event), group, base = _survival(subject), subject.name("group"), subject.source.arms.main
    strata = ", ".join(map(subject.names, subject.columns("strata")))
    arm_terms, split = [f"relevel({group}, {base})"], list[str]()
    if len(subject.source.arms.labels) > base:
        main, further = arm_terms = [subject.names("main arm"), subject.names("further arm")]
        split = [
            "# The further arms are a term of their own, so that cox.zph tests the main arms without them.",
            f"d${main} <- with(d, relevel(factor(pmin(as.integer({group}), {base})), {base}))",
            f"d${further} <- with(d, factor(pmax(as.integer({group}), {base})))",
        ]
    formula = formula_of(response, *arm_terms, *subject.terms(), f"strata({strata})" if strata else "")
    ties = subject.keywords.get("ties", "efron").lower()
    lines: list[str | Code] = [
        *(["strata <- survival::strata"] if strata else []),
        *split,
        f"fit <- survival::coxph({formula}, data = d, ties = {literal(ties)}, eps = 1e-11, x = TRUE)",
        f"curves <- summary(survival::survfit({formula_of(response, group)}, data = d))$table",
        f'record_by_arm(arms, events = with(d, tapply({event}, {group}, sum)), median = curves[, "median"])',
        'record(log_likelihood = fit$loglik[2], p_proportional = survival::cox.zph(fit)$table[1, "p"])',
        f"# The first coefficients are the other arms' log hazard ratios against arm {base}.",
        f"to_arms <- diag(length(arms))[, -{base}, drop = FALSE]",
        "own <- seq_len(ncol(to_arms))",
        "covariance <- to_arms %*% vcov(fit)[own, own] %*% t(to_arms)",
        'model <- wald_model(arms, "minus log hazard", -to_arms %*% coef(fit)[own], covariance)',
    ]
    return RModel(
        lines,
        ["survival"],
        "survival gives the fit, the medians and the test of proportional hazards",
        "the Wald tests and intervals",
    )


def responders_in_r(subject: Subject) -> RModel:
    """Repeat `fit_responders`."""
    fit, evidence, source = subject.fit, subject.evidence, subject.source
    assert isinstance(fit, ResponderFit) and isinstance(evidence, ResponderEvidence)
    outcome, group, total = map(subject.name, ("outcome", "group", "total"))
    strata = ", ".join(map(subject.names, subject.columns("strata")))
    stratum = f'paste({strata}, sep = ", ")' if len(subject.columns("strata")) > 1 else strata or "rep(1, nrow(d))"
    fisher = source.labels[source.placebo or 0] if evidence.fisher else None
    lines: list[str | Code] = [
        f"cells <- with(d, list({stratum}, {group}))",
        f"responders <- tapply(d${outcome}, cells, sum, default = 0)",
        f"sizes <- tapply(d${total or outcome}, cells, {'sum' if total else 'length'}, default = 0)",
        "record_by_arm(arms, events = colSums(responders))",
    ]
    if 1 < len(fit.strata) <= MOST_STRATA_SHOWN:
        lines += [
            "for (stratum in rownames(sizes)) {",
            "  record_by_arm(arms, responders = responders[stratum, ], n = sizes[stratum, ], context = stratum)",
            "}",
        ]
    model = call("responder_model", Code("responders"), Code("sizes"), evidence.method, fisher_against=fisher)
    packages, theirs, ours = {
        SCORE: (
            ["ratesci"],
            ["ratesci gives the score tests and intervals"],
            "and the pairs' estimates and standard errors",
        ),
        MANTEL_HAENSZEL: (
            ["ratesci", "metafor"],
            ["metafor gives the differences' tests and intervals, and ratesci the tests of no difference"],
            "and the pairs' estimates",
        ),
        YATES: ([], [], "and the tests and intervals with Yates' correction"),
    }[evidence.method]
    theirs = [*theirs, "fisher.test gives the tests against placebo"] if fisher else theirs
    return RModel(
        [*lines, f"model <- {model.text}"], packages, "; ".join(theirs), f"the arms' intervals, {ours}", size="n"
    )
