terms <- c("0", "arm:visit", plan$covariates, sprintf("%s:visit", plan$by_visit))
fit <- mmrm::mmrm(reformulate(terms, "y"), d, covariance = mmrm::cov_struct(plan$covariance, "visit", "id"),
                  method = plan$df, vcov = if (plan$df == "Kenward-Roger") "Kenward-Roger-Linear",
                  optimizer = "nlminb", optimizer_control = list(iter.max = 2000, eval.max = 2000))
figures["deviance"] <- deviance(fit)
beta <- mmrm::component(fit, "beta_est")
# Each patient's design row as if on arm k, averaged over the tested visits.
as_if <- function(k) Reduce(`+`, lapply(plan$at, function(at) {
  d$arm[] <- k
  d$visit[] <- at
  rowsum(model.matrix(reformulate(terms), d)[, names(beta)], d$id) / c(table(d$id)) / length(plan$at)
}))
grid <- sapply(1:3, function(k) colMeans(as_if(k)))
means <- lambda <- drop(beta %*% grid)
# What the sampled covariates add to the variance of all three means. It cancels in a difference.
shift <- sum(scale(as_if(3) %*% beta, scale = FALSE)^2) / nlevels(d$id)^2
spread <- function(contrast) with(mmrm::df_1d(fit, drop(grid %*% contrast)), c(se^2 + sum(contrast)^2 * shift, df))
