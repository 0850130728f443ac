# The arms' own means, with the model's variance and the delta method.
means <- tapply(d$y, d$arm, mean)[1:3]
lambda <- h$linkfun(means)
variance_at <- function(mu, contrast) {
  sum((contrast / h$mu.eta(h$linkfun(mu)))^2 * family(fit)$variance(mu) / table(d$arm)[1:3])
}
spread <- function(contrast) c(variance_at(means, contrast), Inf)
