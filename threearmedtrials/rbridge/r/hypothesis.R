# The tests, each with a contrast that is small if the experiment does well.
better <- if (plan$higher_is_better) -1 else 1
for (name in names(pairs)) figures[paste0("p_value_", name)] <- pair_p_value(better * pairs[[name]])
if (!is.null(plan$Delta)) {
  main <- test(better * c(1, -plan$Delta, plan$Delta - 1))
  figures[c("retention_low", "retention_high")] <- limits(c(1, 0, -1), c(0, 1, -1))
} else {
  of_means <- !is.null(plan$ratio) && !plan$logarithms
  side <- function(way) if (of_means) test(way * c(1, -plan$ratio^(way * if (means[2] < 0) -1 else 1), 0)) else
    test(way * c(1, -1, 0), if (plan$logarithms) log(plan$ratio) else plan$difference)
  # Equivalence needs both sides, so the weaker one counts.
  sides <- sapply(if (plan$equivalence) c(better, -better) else better, side)
  main <- sides[, order(-pt(sides[1, ], sides[2, ]), -sides[1, ])[1]]
  if (of_means) figures[c("ratio_low", "ratio_high")] <- limits(c(1, 0, 0), c(0, 1, 0))
}
figures[c("statistic", "p_value")] <- c(main[1], pt(main[1], main[2]))
if (is.finite(main[2])) figures["df"] <- main[2]
