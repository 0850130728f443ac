# Each arm's outcomes, or its assumed parameters, go to the R package.
arms <- lapply(split(d[names(d) != "arm"], d$arm), function(x) {
  x <- unname(as.matrix(x))
  drop(if (plan$name == "test_RET") plan$sign * x else x)
})
if (!is.null(plan$seed)) set.seed(plan$seed, kind = "Mersenne-Twister", sample.kind = "Rejection")
found <- do.call(getExportedValue("ThreeArmedTrials", plan$name), c(unname(arms), plan$arguments))
by_arm <- function(name, values) setNames(values, paste0(name, c("_experiment", "_reference", "_placebo")))
figures <- switch(plan$name,
  test_RET = c(statistic = unname(found$statistic), p_value = found$p.value, df = unname(found$parameter),
               by_arm("estimate", plan$sign * found$estimate),
               sample_size = if (is.null(d$event)) found$sample.size),
  power_RET = c(n = found$n, by_arm("group_sizes", c(found$nExp, found$nRef, found$nPla)),
                power = found$power, sig_level = found$sig.level),
  opt_alloc_RET = by_arm("allocation", found))
