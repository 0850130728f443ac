# Miettinen and Nurminen's test of two arms, with Mantel-Haenszel weights, in the strata that have both.
pair <- function(contrast) {
  arms <- which(contrast != 0)
  both <- n[, arms[1]] > 0 & n[, arms[2]] > 0
  list(x1 = x[both, arms[1]], n1 = n[both, arms[1]], x2 = x[both, arms[2]], n2 = n[both, arms[2]])
}
score <- function(contrast, measure, value = NULL) with(pair(contrast), suppressMessages(ratesci::scoreci(
  x1, n1, x2, n2, contrast = measure, theta0 = value, stratified = length(x1) > 1, weighting = "MH",
  skew = FALSE, sda = 0, fda = 0, precis = 10, warn = FALSE)))
effect <- function(contrast) with(pair(contrast), weighted.mean(x1 / n1 - x2 / n2, n1 * n2 / (n1 + n2)))
score_test <- test <- function(contrast, offset = 0) {
  weights <- contrast[contrast != 0]
  found <- if (sum(weights) == 0) score(contrast, "RD", offset / weights[1]) else
    score(contrast, "RR", -weights[2] / weights[1])
  c(sign(weights[1]) * found$pval[, "scorenull"], Inf)
}
limits <- function(of, per = NULL) {
  (if (is.null(per)) score(of, "RD") else score(of + per, "RR"))$estimates[, c("lower", "upper")]
}
