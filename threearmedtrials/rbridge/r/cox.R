# The efficacy is minus the log hazard ratio against placebo.
Surv <- survival::Surv
strata <- survival::strata
terms <- c("relevel(arm, 3)", plan$covariates, if (!is.null(d$stratum)) "strata(stratum)")
fit <- survival::coxph(reformulate(terms, "Surv(y, event)"), d, ties = plan$ties, eps = 1e-11, x = TRUE)
lambda <- c(-coef(fit)[1:2], 0)
means <- exp(-lambda)
spread <- function(contrast) c(contrast[1:2] %*% vcov(fit)[1:2, 1:2] %*% contrast[1:2], Inf)
figures[c("log_likelihood", "p_proportional")] <- c(fit$loglik[2], survival::cox.zph(fit)$table[1, "p"])
medians <- summary(survival::survfit(Surv(y, event) ~ arm, d))$table[1:3, "median"]
figures[paste0("median_", c("experiment", "reference", "placebo"))] <- medians
