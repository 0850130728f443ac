# Against placebo: half the two-sided p-value of Fisher's exact test, if the arm is ahead.
pair_p_value <- function(contrast) {
  if (contrast[3] == 0) return(p_value(contrast))
  half <- fisher.test(rbind(x, n - x)[, contrast != 0])$p.value / 2
  if (sum(contrast * means) < 0) half else 1 - half
}
