# HC2 and HC3 enlarge a residual by its leverage. The degrees of freedom are Satterthwaite's over the arms.
inflated <- function(residual, type) {
  free <- 1 - hatvalues(fit)
  ifelse(free > 1e-8, residual / free^((type - 1) / 2), 0)
}
from_influence <- function(influence) {
  parts <- tapply(influence^2, d$arm, sum)
  parts <- parts[1:3] + sum(parts[-(1:3)]) / 3
  c(sum(parts), if (plan$student) sum(parts)^2 / sum(parts^2 / (table(d$arm)[1:3] - 1)) else Inf)
}
