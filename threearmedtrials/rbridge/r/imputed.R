# `event` is the first visit after a patient's intercurrent event. Every arm's reference is placebo.
events <- d[as.integer(d$visit) == d$event, c("id", "visit", "strategy")]
events$strategy <- plan$strategies[as.integer(as.character(events$strategy))]
vars <- rbmi::set_vars(subjid = "id", visit = "visit", outcome = "y", group = "arm", strategy = "strategy",
                       covariates = c("arm*visit", plan$covariates, sprintf("%s*visit", plan$by_visit)))
method <- rbmi::method_condmean(covariance = plan$covariance, type = "jackknife")
draws <- rbmi::draws(d, if (nrow(events)) events, vars, method, quiet = TRUE)
imputed <- rbmi::impute(draws, references = setNames(rep("3", nlevels(d$arm)), levels(d$arm)))
delta <- cbind(d[c("id", "visit")], delta = is.na(d$y) * c(plan$delta, 0)[pmin(as.integer(d$arm), 4)])

# rbmi's own ANCOVA knows two arms. This one gives three means, at the covariates' means.
ancova <- function(rows) {
  rows <- rows[rows$visit %in% plan$at, ]
  x <- model.matrix(reformulate(c("0", "arm", plan$covariates, plan$by_visit)), rows)
  beta <- lm.fit(x, rows$y)$coefficients
  common <- sum((colMeans(x) * beta)[-seq_len(nlevels(d$arm))], na.rm = TRUE)
  lapply(beta[1:3] + common, function(estimate) list(est = estimate))
}
# The first column is for all patients, and each other leaves one out.
estimates <- sapply(rbmi::analyse(imputed, ancova, delta = delta)$results, unlist)
means <- lambda <- estimates[, 1]
n <- nlevels(d$id)
spread <- function(contrast) c((n - 1)^2 / n * var(drop(contrast %*% estimates[, -1])), Inf)
