# Responders x and patients n, by stratum and arm.
if (is.null(d$n)) d$n <- 1
if (is.null(d$stratum)) d$stratum <- 1
if (!is.null(plan$impute)) d$y[is.na(d$y)] <- plan$impute
x <- unclass(xtabs(y ~ stratum + arm, d[!is.na(d$y), ]))
n <- unclass(xtabs(n ~ stratum + arm, d[!is.na(d$y), ]))
means <- lambda <- colSums(x) / colSums(n)
