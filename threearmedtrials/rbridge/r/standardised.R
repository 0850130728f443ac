# An arm's estimate is the mean prediction for all patients, as if on that arm at unit exposure.
beta <- coef(fit)
as_if <- lapply(1:3, function(k) replace(x, col(x) <= nlevels(d$arm), rep(levels(d$arm) == k, each = nrow(x))))
predicted <- matrix(d$y, nrow(d), 3)  # patients who were set aside keep their own outcome
predicted[kept, ] <- sapply(as_if, function(x) family(fit)$linkinv(x %*% beta))
means <- colMeans(predicted)
lambda <- h$linkfun(means)
# Each patient moves these means through the coefficients, and through the own covariates.
slope <- sapply(as_if, function(x) colSums(x * drop(family(fit)$mu.eta(x %*% beta)))) / nrow(d)
score <- x * inflated(residuals(fit, "working") * fit$weights, if (overdispersed) 3 else 2)
influence <- sweep(predicted, 2, means) / nrow(d)
influence[kept, ] <- influence[kept, ] + score %*% summary(fit)$cov.unscaled %*% slope
spread <- function(contrast) from_influence(influence %*% (contrast / h$mu.eta(lambda)))
