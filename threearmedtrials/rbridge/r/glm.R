if (is.null(d$exposure)) d$exposure <- 1
x <- model.matrix(reformulate(c("0", "arm", plan$covariates)), d)
x <- x[, !is.na(lm.fit(x, d$y)$coefficients)]  # without the columns that others determine
formula <- y ~ 0 + x + offset(log(exposure))
tight <- glm.control(epsilon = 1e-13, maxit = 200)
fit <- suppressWarnings(glm(formula, if (plan$distribution == "binary") binomial else poisson, d, control = tight))
# Counts that vary no more than Poisson counts have the Poisson fit as their negative binomial one.
overdispersed <- plan$distribution == "negbin" && sum((d$y - fitted(fit))^2 - d$y) > 0
if (overdispersed) fit <- suppressWarnings(MASS::glm.nb(formula, d, control = tight))
h <- make.link(plan$h)  # the scale on which the arms are compared
