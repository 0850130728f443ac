# The coefficients are the logarithms of the mean times.
fit <- survival::survreg(survival::Surv(y, event) ~ 0 + arm, d, dist = "exponential", rel.tolerance = 1e-13)
lambda <- coef(fit)
means <- exp(lambda)
spread <- function(contrast) c(contrast %*% vcov(fit) %*% contrast, Inf)
