if (is.null(d$exposure)) d$exposure <- 1
# A level in which nobody has an event, or everybody has, gets an infinite coefficient. Its patients are set aside.
factors <- Filter(function(z) is.factor(z) || length(unique(z)) == 2, d[unlist(plan$covariates)])
kept <- rep(TRUE, nrow(d))
repeat {
  before <- sum(kept)
  for (z in factors) {
    share <- ave(d$y[kept], z[kept])
    kept[kept] <- share > 0 & (plan$distribution != "binary" | share < 1)
  }
  if (sum(kept) == before) break
}
x <- model.matrix(reformulate(c("0", "arm", plan$covariates)), d)[kept, ]
x <- x[, !is.na(lm.fit(x, d$y[kept])$coefficients)]  # without the columns that others determine
formula <- y ~ 0 + x + offset(log(exposure))
tight <- glm.control(epsilon = 1e-13, maxit = 200)
fit <- suppressWarnings(glm(formula, if (plan$distribution == "binary") binomial else poisson, d[kept, ], control = tight))
# Counts that vary no more than Poisson counts have the Poisson fit as their negative binomial one.
overdispersed <- plan$distribution == "negbin" && sum((fit$y - fitted(fit))^2 - fit$y) > 0
if (overdispersed) fit <- suppressWarnings(MASS::glm.nb(formula, d[kept, ], control = tight))
h <- make.link(plan$h)  # the scale on which the arms are compared
