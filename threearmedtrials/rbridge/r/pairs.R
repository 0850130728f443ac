figures[paste0("estimate_", c("experiment", "reference", "placebo"))] <- means
pairs <- list(experiment_placebo = c(1, 0, -1), reference_placebo = c(0, 1, -1), experiment_reference = c(1, -1, 0))
for (name in names(pairs)) {
  contrast <- pairs[[name]]
  two_sided <- min(2 * pair_p_value(contrast), 2 * pair_p_value(-contrast), 1)
  figures[paste0(c("difference_", "low_", "high_", "p_two_sided_"), name)] <-
    c(effect(contrast), limits(contrast), two_sided)
  if (plan$se) figures[paste0("se_", name)] <- sqrt(spread(contrast)[1])
}
