# The model below gives each arm's efficacy `lambda`, and `spread`: a contrast's variance and degrees of freedom.
effect <- function(contrast) sum(contrast * lambda)
test <- function(contrast, offset = 0) {
  found <- spread(contrast)
  c((effect(contrast) - offset) / sqrt(found[1]), found[2])
}
# One-sided, and small if the contrast is below the offset.
p_value <- function(contrast, offset = 0) do.call(pt, as.list(unname(test(contrast, offset))))
pair_p_value <- p_value

# The 95% limits of a contrast, or of its quotient with another, are where the test begins to reject.
limits <- function(of, per = NULL) sapply(c(-1, 1), function(side) {
  if (!is.null(per) && !plan$nonnegative && p_value(-sign(effect(per)) * per) >= 0.025) return(side * Inf)
  start <- effect(of) / if (is.null(per)) 1 else effect(per)
  gap <- function(value) -0.025 + if (is.null(per)) p_value(side * of, side * value) else
    p_value(side * sign(effect(per)) * (of - value * per))
  steps <- plan$unit * 1.5^(-30:60)
  if (!is.null(per)) steps <- steps / abs(effect(per))
  ends_at_zero <- !is.null(per) && plan$nonnegative && side < 0
  if (ends_at_zero) steps <- pmin(steps, start * (1 - 1e-9))
  beyond <- Position(function(step) gap(start + side * step) < 0, steps)
  if (is.na(beyond)) return(if (ends_at_zero) 0 else side * Inf)
  uniroot(gap, start + side * c(0, steps)[beyond + 0:1], tol = 1e-12 * steps[beyond])$root
})
