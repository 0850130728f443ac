# Answers the questions of claims.py. They come as JSON on the standard input, and the answers leave the same way.
suppressMessages({ library(emmeans); library(survival); library(mmrm) })

# The estimate, the limits and the larger of the bounds' p-values, for a contrast of a grid's arms.
# A ratio is tested as a difference of logarithms.
from_grid <- function(grid, claim) {
  arms <- levels(grid)$arm
  weights <- (arms %in% claim$arm) / length(claim$arm) - (arms %in% claim$against) / length(claim$against)
  effect <- contrast(grid, list(claim = weights))
  there <- if (claim$measure == "ratio") log else identity
  back <- if (claim$measure == "ratio") exp else identity
  p_value <- function(bound, side) if (!is.null(bound)) test(effect, null = there(bound), side = side)$p.value
  interval <- confint(effect, level = 1 - 2 * claim$level)
  c(back(interval$estimate), max(p_value(claim$above, ">"), p_value(claim$below, "<")), back(unlist(interval[5:6])))
}

by_emmeans <- function(fit, rows, claim, ...) from_grid(emmeans(fit, "arm", data = rows, ...), claim)

# glm reports the covariance of its last step but one, so it is started again from its own solution.
by_glm <- function(formula, rows, claim, family) {
  fit <- glm(formula, family, rows, control = glm.control(1e-12, 100))
  by_emmeans(glm(formula, family, rows, start = coef(fit)), rows, claim)
}

by_mmrm <- function(formula, rows, claim, ...) {
  fit <- mmrm(formula, rows, method = "Kenward-Roger", vcov = "Kenward-Roger-Linear",
              optimizer = "BFGS", optimizer_control = list(reltol = 1e-15, maxit = 1000))
  by_emmeans(fit, rows, claim, ...)
}

# A ratio of positive means. Its limits are the roots of Fieller's quadratic.
by_fieller <- function(formula, rows, claim) {
  fit <- lm(formula, rows)
  groups <- lapply(claim[c("arm", "against")], function(arms) (levels(rows$arm) %in% arms) / length(arms))
  means <- contrast(emmeans(fit, "arm", data = rows), groups)
  p_value <- function(weights, side) test(contrast(means, list(claim = weights)), side = side)$p.value
  p_values <- c(p_value(c(0, 1), ">"), if (!is.null(claim$above)) p_value(c(1, -claim$above), ">"),
                if (!is.null(claim$below)) p_value(c(1, -claim$below), "<"))
  m <- predict(means)
  q <- outer(m, m) - qt(claim$level, fit$df.residual)^2 * vcov(means)
  c(m[1] / m[2], max(p_values), sort(Re(polyroot(c(q[1, 1], -2 * q[1, 2], q[2, 2])))))
}

# Miettinen and Nurminen's test, with the patients of a list's arms merged. A third variable holds the strata.
by_score <- function(formula, rows, claim) {
  names <- all.vars(formula)
  stratified <- length(names) == 3
  stratum <- if (stratified) rows[[names[3]]] else rep(1, nrow(rows))
  count <- function(arms, of) as.vector(tapply(of * (rows$arm %in% arms), stratum, sum))
  y <- rows[[names[1]]]
  at <- function(bound) ratesci::scoreci(
    count(claim$arm, y), count(claim$arm, 1), count(claim$against, y), count(claim$against, 1),
    contrast = if (claim$measure == "ratio") "RR" else "RD", level = 1 - 2 * claim$level, theta0 = bound,
    skew = FALSE, stratified = stratified, weighting = "MH", precis = 12, warn = FALSE)
  p_value <- function(bound, side) if (!is.null(bound)) at(bound)$pval[, side]
  found <- at(NULL)$estimates
  p_values <- c(p_value(claim$above, "pval_right"), p_value(claim$below, "pval_left"))
  c(found[, "est"], max(p_values), found[, c("lower", "upper")])
}

models <- list(
  lm = function(formula, rows, claim) by_emmeans(lm(formula, rows), rows, claim),
  fieller = by_fieller,
  poisson = function(...) by_glm(..., poisson()),
  binary = function(...) by_glm(..., binomial()),
  negbin = function(formula, rows, claim) {
    theta <- MASS::glm.nb(formula, rows, control = glm.control(1e-12, 100))$theta
    by_emmeans(MASS::glm.nb(formula, rows, init.theta = theta, control = glm.control(1e-12, 100)), rows, claim)
  },
  cox = function(formula, rows, claim) by_emmeans(coxph(formula, rows, eps = 1e-11), rows, claim),
  us = function(formula, rows, claim) by_mmrm(formula, rows, claim, at = list(visit = tail(levels(rows$visit), 1))),
  cs = by_mmrm,
  score = by_score
)

answer <- function(task) {
  rows <- data.frame(task$rows, stringsAsFactors = TRUE)
  for (name in intersect(c("id", "visit"), names(rows))) rows[[name]] <- factor(rows[[name]])
  figures <- models[[task$model]](as.formula(task$formula), rows, task$claim)
  setNames(as.list(figures), c("estimate", "p_value", "low", "high"))
}

emm_options(msg.interaction = FALSE)
tasks <- jsonlite::fromJSON(file("stdin"), simplifyDataFrame = FALSE)
packages <- c("base", "emmeans", "MASS", "survival", "mmrm", "ratesci")
versions <- sapply(packages, function(name) as.character(packageVersion(name)), simplify = FALSE)
cat(jsonlite::toJSON(list(versions = versions, answers = lapply(tasks, answer)), auto_unbox = TRUE, digits = I(12)))
