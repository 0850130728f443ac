# The Mantel-Haenszel difference with Sato's variance. The test of no difference stays the score test.
sato <- function(contrast) with(pair(contrast), metafor::rma.mh(
  ai = x1, n1i = n1, ci = x2, n2i = n2, measure = "RD", add = 0, to = "none", drop00 = FALSE))
test <- function(contrast, offset = 0) {
  if (offset == 0) return(score_test(contrast))
  c((contrast[contrast != 0][1] * effect(contrast) - offset) / sato(contrast)$se, Inf)
}
limits <- function(of) with(sato(of), pmin(pmax(c(ci.lb, ci.ub), -1), 1))
