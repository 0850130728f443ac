"""R code for the analyses of visits or periods, from the rows `d` to the `model`."""

from collections.abc import Mapping

from ...inputs.data.dropout import read_shifts, strategy_column
from ...inputs.labels import arm_by_name
from ...results.fits import MMRMFit
from ...results.imputed import ImputedFit
from ..rcode import Code, call, literal
from .subject import RModel, Subject, formula_of

_MMRM_OPTIMISER = 'optimizer = "nlminb", optimizer_control = list(iter.max = 2000, eval.max = 2000)'


def _mmrm_call(structure: str, occasion: str, patient: str, df: str) -> str:
    covariance = call("mmrm::cov_struct", structure, occasion, patient).text
    linear = ', vcov = "Kenward-Roger-Linear"' if df == "Kenward-Roger" else ""
    options = f"covariance = {covariance}, method = {literal(df)}{linear}, {_MMRM_OPTIMISER}"
    return f"fit <- mmrm::mmrm(formula, data = d, {options})"


def _visit_terms(subject: Subject) -> list[str]:
    visit = subject.name("visit")
    return [
        f"{subject.name('group')} * {visit}",
        *subject.terms(),
        *(f"{x} * {visit}" for x in subject.terms("by_visit")),
    ]


def mmrm_in_r(subject: Subject) -> RModel:
    """Repeat `fit_mmrm`, with the structure that converged."""
    fit, (group, patient, visit) = subject.fit, map(subject.name, ("group", "subject", "visit"))
    assert isinstance(fit, MMRMFit)
    designs = call("patient_designs", Code("formula"), Code("d"), group, patient, visit, Code("at"))
    has_unseen = len(subject.source.all_sizes) > len(subject.source.arms.labels)
    lines: list[str | Code] = [
        f"formula <- {formula_of(subject.response, *_visit_terms(subject))}",
        _mmrm_call(fit.structure, visit, patient, subject.keywords.get("df", "kenward-roger").title()),
        "record(deviance = deviance(fit))",
        f"model_at <- function(at) mmrm_model(levels(d${group}), {literal(subject.scale)}, fit, {designs.text})",
        "for (visit in visits) {",
        f"  seen <- table(d${group}[d${visit} == visit])",
        f"  record_visit(model_at(visit), visit, seen, against = {literal(fit.arms[-1])}, "
        f"level = {subject.reporting.usual_confidence})",
        "}",
        f"model <- model_at({literal(fit.at)})",
        *(["model <- only_arms(model, arms)"] if has_unseen else []),
        *(["model <- with_sampled_covariates(model, model$fitted)"] if subject.has_ratio_of_means else []),
    ]
    from_package = "mmrm fits the model, and gives each contrast's standard error and degrees of freedom"
    return RModel(lines, ["mmrm"], from_package, "the contrasts, and the t tests and intervals", 1e-4)  # it stops early


def _strategies(subject: Subject) -> str:
    """Return R's expression for the strategy in each row of `events`."""
    strategy, arms = subject.keywords.get("strategy", "MAR"), subject.source.arms
    if isinstance(strategy, Mapping):
        by_arm = {arm_by_name(arm, arms, "strategy"): name.upper() for arm, name in strategy.items()}
        return f"{literal([by_arm.get(k, 'MAR') for k in range(len(arms.labels))])}[events${subject.name('group')}]"
    if (column := strategy_column(subject.frame, strategy)) is None:
        return f"rep({literal(strategy.upper())}, nrow(events))"
    return f'with(events, ifelse(is.na({subject.names(column)}), "MAR", toupper({subject.names(column)})))'


def imputed_in_r(subject: Subject) -> RModel:
    """Repeat `fit_imputed`, with the structure that converged."""
    fit, source, keywords = subject.fit, subject.source, subject.keywords
    assert isinstance(fit, ImputedFit)
    outcome, group, patient, visit, event = map(subject.name, ("outcome", "group", "subject", "visit", "event_visit"))
    last_seen = f"ave(as.integer({visit}) * !is.na({outcome}), {patient}, FUN = max)"
    first_after = (
        f"{visit} == as_levels({event}, levels({visit}))" if event else f"as.integer({visit}) == {last_seen} + 1"
    )
    variables = call(
        "rbmi::set_vars",
        subjid=patient,
        visit=visit,
        outcome=outcome,
        group=group,
        strategy="strategy",
        covariates=_visit_terms(subject),
    )
    references = "arms" if source.placebo is None else f"rep({literal(source.labels[source.placebo])}, length(arms))"
    shifts = read_shifts(
        next((keywords[x] for x in ("shift", "delta") if keywords.get(x) is not None), None), source.arms, "shift"
    )
    lines: list[str | Code] = [
        "for (at in visits) {",
        f"  record_by_arm(arms, missing = table(d${group}[d${visit} == at & is.na(d${outcome})]), context = at)",
        "}",
        "# A patient's strategy starts at the first visit after the intercurrent event.",
        f"events <- subset(d, {first_after})",
        f"events$strategy <- {_strategies(subject)}",
        f"variables <- {variables.text}",
        f'method <- rbmi::method_condmean(covariance = {literal(fit.structure)}, type = "jackknife")',
        f"events <- if (nrow(events)) events[{literal([patient, visit, 'strategy'])}]",
        "draws <- rbmi::draws(d, events, variables, method, quiet = TRUE)",
        f"imputed <- rbmi::impute(draws, references = setNames({references}, arms))",
    ]
    if shifts.any():
        lines.append(
            f"shifts <- cbind(d[{literal([patient, visit])}], "
            f"delta = is.na(d${outcome}) * {literal(shifts)}[d${group}])"
        )
    ancova = formula_of(outcome, "0", group, *subject.terms(), *subject.terms("by_visit"))
    lines += [
        "# rbmi's own ANCOVA takes two arms. This one gives each arm's mean at the covariates' means.",
        "ancova <- function(rows) {",
        f"  fit <- lm({ancova}, data = rows[rows${visit} %in% {literal(fit.at)}, ])",
        "  of_covariates <- sum((colMeans(model.matrix(fit)) * coef(fit))[-seq_along(arms)], na.rm = TRUE)",
        "  lapply(coef(fit)[seq_along(arms)] + of_covariates, function(estimate) list(est = estimate))",
        "}",
        "# The first column is for all patients, and each other leaves one out.",
        f"analyses <- rbmi::analyse(imputed, ancova{', delta = shifts' if shifts.any() else ''})",
        "estimates <- sapply(analyses$results, unlist)",
        "jackknife <- (sum(n) - 1)^2 / sum(n) * var(t(estimates[, -1]))",
        'model <- wald_model(arms, "mean", estimates[, 1], jackknife)',
    ]
    own = "the jackknife's covariance, and the tests and intervals"
    return RModel(
        lines, ["rbmi", "mmrm"], "rbmi imputes and refits, and lm gives the ANCOVA", own, 5e-4
    )  # mmrm stops early


def crossover_in_r(subject: Subject) -> RModel:
    """Repeat `fit_crossover`."""
    group, patient, period = map(subject.name, ("group", "subject", "period"))
    designs = call("patient_designs", Code("formula"), Code("d"), group, patient, period, Code(f"levels(d${period})"))
    scale, terms = literal(subject.scale), subject.terms()
    if subject.keywords.get("subjects", "fixed").lower() == "random":
        lines: list[str | Code] = [
            f"formula <- {formula_of(subject.response, period, group, *terms)}",
            _mmrm_call("cs", period, patient, "Kenward-Roger"),
            'covariance <- mmrm::component(fit, "varcor")',
            "record(sd_within = sqrt(covariance[1, 1] - covariance[1, 2]))",
            f"model <- mmrm_model(arms, {scale}, fit, {designs.text})",
            *(["model <- with_sampled_covariates(model, model$fitted)"] if subject.has_ratio_of_means else []),
        ]
        from_package = "mmrm fits the model, and gives each contrast's standard error and degrees of freedom"
        return RModel(lines, ["mmrm"], from_package, "the contrasts, and the t tests and intervals", 1e-4)
    lines = [
        f"formula <- {formula_of(subject.response, patient, period, group, *terms)}",
        "fit <- lm(formula, data = d)",
        "record(sd_within = sigma(fit))",
        "# Each arm's design row gives all patients the same weight, and all periods.",
        f"grid <- sapply({designs.text}, colMeans)",
    ]
    if terms:
        lines += [
            "x <- model.matrix(fit)",
            'grid[attr(x, "assign") > 3, ] <- colMeans(x)[attr(x, "assign") > 3]  # the covariates\' means',
        ]
    lines += [
        "grid <- grid[!is.na(coef(fit)), ]",
        "covariance <- t(grid) %*% vcov(fit, complete = FALSE) %*% grid",
        f"model <- wald_model(arms, {scale}, na.omit(coef(fit)) %*% grid, covariance, fit$df.residual)",
    ]
    return RModel(lines, [], "lm fits the model", "the contrasts, and the t tests and intervals")
