# RML: if the effect is on the side of the alternative, the variance is that of the best fit on the boundary.
test <- function(contrast, offset = 0) {
  arms <- which(contrast != 0)
  binary <- plan$distribution == "binary"
  most <- if (binary) 1 else 100 * (max(means) + abs(offset) + 1)
  partner <- function(mu, k) h$linkinv((offset - contrast[arms[k]] * h$linkfun(mu)) / contrast[arms[3 - k]])
  on_boundary <- function(mu) replace(means, arms, c(mu, partner(mu, 1)))
  log_likelihood <- function(mu) {
    mu <- on_boundary(mu)[d$arm]
    sum(if (binary) dbinom(d$y, 1, mu, log = TRUE) else dpois(d$y, mu, log = TRUE))
  }
  reach <- pmin(pmax(partner(c(0, most), 2), 0), most)
  if (reach[1] == reach[2]) return(c(sign(effect(contrast) - offset) * Inf, Inf))
  best <- on_boundary(optimize(log_likelihood, reach, maximum = TRUE, tol = 1e-13)$maximum)
  c((effect(contrast) - offset) / sqrt(variance_at(if (effect(contrast) < offset) best else means, contrast)), Inf)
}
