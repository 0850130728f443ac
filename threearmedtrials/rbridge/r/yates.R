# The Wald test, with half a patient of each arm taken off the evidence.
spread <- function(contrast) c(sum(contrast^2 * means * (1 - means) / n), Inf)
test <- function(contrast, offset = 0) {
  c((effect(contrast) - offset + sum(abs(contrast) / (2 * n))) / sqrt(spread(contrast)[1]), Inf)
}
wald_limits <- limits
limits <- function(of, per = NULL) if (is.null(per)) pmin(pmax(wald_limits(of), -1), 1) else wald_limits(of, per)
