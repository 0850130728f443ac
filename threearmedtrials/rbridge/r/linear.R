# Least squares. The arms' means are taken at the covariates' means.
fit <- lm(reformulate(c("0", "arm", plan$covariates), "y"), d)
beta <- na.omit(coef(fit))
x <- model.matrix(fit)[, names(beta)]
of_arm <- seq_along(beta) <= nlevels(d$arm)
grid <- sapply(1:3, function(k) ifelse(of_arm, seq_along(beta) == k, colMeans(x)))
means <- lambda <- drop(beta %*% grid)
# What each patient's covariates add to all three means. It cancels in a difference.
shift <- drop(scale(x %*% (beta * !of_arm), scale = FALSE)) / nrow(d)
spread <- function(contrast) {
  weight <- drop(x %*% summary(fit)$cov.unscaled %*% grid %*% contrast)
  if (plan$pooled) return(c(sum((sigma(fit) * weight)^2, (sum(contrast) * shift)^2), fit$df.residual))
  from_influence(weight * inflated(residuals(fit), 2) + sum(contrast) * shift)
}
