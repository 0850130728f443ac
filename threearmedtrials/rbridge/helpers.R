# Helpers for the checks of threearmedtrials. This file is the same for every trial.
# Its parts: reading, models, tests and intervals, figures, claims, and the comparison.

options(contrasts = c("contr.treatment", "contr.poly"), na.action = "na.omit")  # whatever a profile has set

needs <- function(...) {
  for (name in c(...)) {
    if (!suppressWarnings(suppressMessages(requireNamespace(name, quietly = TRUE)))) {
      stop("The R package ", name, ' is missing. Install it, as with install.packages("', name, '").', call. = FALSE)
    }
    check$packages <- union(check$packages, name)
  }
}


# Reading ------------------------------------------------------------------------------------------------------------

in_folder <- function(name) file.path(folder, name)

# Labels match through padding and letter case, and 54 matches "54".
as_text <- function(x) {
  text <- if (is.numeric(x)) sprintf("%.15g", x) else gsub("\\s+", " ", trimws(enc2utf8(as.character(x))))
  ifelse(is.na(x) | text == "", NA, text)
}
folded <- function(x) {
  text <- as_text(x)
  for (k in seq_along(check$letters)) text <- gsub(check$letters[k], check$plain_letters[k], text, fixed = TRUE)
  tolower(as_text(text))
}
# R's own idea of letter case depends on its locale, so a trial's script lists the letters beyond ASCII.
read_letters_as <- function(letters, plain) {
  check$letters <- letters
  check$plain_letters <- plain
}

# Base R has no SHA-256, so a file is compared with its MD5 checksum.
verify_file <- function(name, md5) {
  if (!identical(unname(tools::md5sum(in_folder(name))), md5)) {
    check$changed <- c(check$changed, paste(name, "is not the file that was written with this check."))
  }
}

# A factor with the given levels. Any other value becomes missing.
as_levels <- function(x, levels = sort(unique(as_text(x)[!duplicated(folded(x))]))) {
  position <- match(as_text(x), levels)
  factor(levels[ifelse(is.na(position), match(folded(x), folded(levels)), position)], levels)
}

as_number <- function(x) {
  if (!is.character(x)) return(as.numeric(x))
  yes_no <- c(y = 1, yes = 1, true = 1, n = 0, no = 0, false = 0)[folded(x)]
  unname(ifelse(is.na(yes_no), suppressWarnings(as.numeric(x)), yes_no))
}

is_one_of <- function(x, values) {
  if (is.numeric(x)) x %in% as_number(values) else folded(x) %in% folded(values)
}

read_csv <- function(file, numbers = character()) {
  cells <- utils::read.csv(file, header = FALSE, colClasses = "character", na.strings = character(), encoding = "UTF-8")
  table <- setNames(cells[-1, , drop = FALSE], as_text(sub("^\ufeff", "", unlist(cells[1, ]))))
  table[numbers] <- lapply(table[numbers], as_number)
  table
}

# A table that Python wrote. A text that a spreadsheet would take for a formula has an apostrophe before it.
read_export <- function(file, numbers = character()) {
  unguarded <- function(x) sub("^'([-=+@'])", "\\1", x)
  table <- read_csv(file)
  table <- setNames(data.frame(lapply(unname(table), unguarded)), unguarded(names(table)))
  table[numbers] <- lapply(table[numbers], as_number)
  table
}

# Dataset-JSON 1.1: one JSON document, one line for each row, or such lines compressed.
read_dataset_json <- function(file) {
  bytes <- readBin(file, "raw", file.size(file))
  text <- rawToChar(if (grepl("\\.dsjc$", file)) memDecompress(bytes, "gzip") else bytes)
  Encoding(text) <- "UTF-8"
  pieces <- if (grepl("\\.json$", file)) text else strsplit(text, "[\r\n]+")[[1]]
  header <- jsonlite::parse_json(pieces[1])
  rows <- c(header$rows, lapply(pieces[-1], jsonlite::parse_json))
  table <- data.frame(lapply(seq_along(header$columns), function(k) {
    values <- unlist(lapply(rows, function(row) if (is.null(row[[k]])) NA else row[[k]]))
    if (header$columns[[k]]$dataType %in% c("integer", "decimal", "float", "double")) as.numeric(values) else values
  }))
  setNames(table, vapply(header$columns, function(column) column$name, ""))
}

# Pick columns as plain numbers or trimmed text. A name, as in Pain_score = "Pain score", renames one.
columns <- function(table, wanted) {
  picked <- lapply(wanted, function(name) {
    x <- table[[match(name, as_text(names(table)))]]
    if (is.null(x)) stop("There is no column ", name, ".", call. = FALSE)
    if (is.numeric(x)) as.vector(unclass(x), "numeric") else as_text(x)
  })
  new_names <- if (is.null(names(wanted))) wanted else ifelse(names(wanted) == "", wanted, names(wanted))
  setNames(data.frame(unname(picked)), new_names)
}

# A row for every patient and visit, in which a missed visit has a missing outcome.
with_every_visit <- function(d, subject, visit, outcome) {
  first_known <- function(x) x[!is.na(x)][1]
  constant <- setdiff(names(d), c(visit, outcome))
  patients <- do.call(rbind, lapply(split(d[constant], d[[subject]]), function(x) data.frame(lapply(x, first_known))))
  grid <- merge(patients, setNames(data.frame(factor(levels(d[[visit]]), levels(d[[visit]]))), visit))
  d <- merge(grid, stats::na.omit(d[c(subject, visit, outcome)]), all.x = TRUE)
  d[order(d[[subject]], d[[visit]]), ]
}


# Models -------------------------------------------------------------------------------------------------------------
# A model has each arm's `estimate` on the scale on which the arms are compared. `spread(contrast)` gives a contrast's
# variance and degrees of freedom, and `test(contrast, offset)` the statistic and degrees of freedom of the test that
# the contrast is below the offset.

# For each kind of outcome: the way back to the data's scale, and the ratio that a difference stands for.
scales <- list(
  "mean" = list(link = "identity", interval = "t"),
  "geometric mean" = list(link = "log", interval = "log", ratio = exp),
  "risk" = list(link = "identity", interval = "binomial"),
  "log risk" = list(link = "log", interval = "binomial", ratio = exp),
  "log odds" = list(link = "logit", interval = "binomial", ratio = exp),
  "rate" = list(link = "identity", interval = "poisson"),
  "log rate" = list(link = "log", interval = "poisson", ratio = exp),
  "log mean time" = list(link = "log", interval = "log", ratio = function(x) exp(-x)),
  "minus log hazard" = list(link = "log", interval = "log", ratio = function(x) exp(-x), turned = TRUE)
)

new_model <- function(arms, scale, estimate, spread) {
  estimate <- as.vector(estimate)
  model <- list(arms = arms, scale = scales[[scale]], estimate = estimate, spread = spread, arm_spread = spread)
  model$effect <- function(contrast) sum(contrast * estimate)
  model$test <- function(contrast, offset = 0) {
    found <- spread(contrast)
    c((sum(contrast * estimate) - offset) / sqrt(found[1]), found[2])
  }
  model
}

wald_model <- function(arms, scale, estimate, covariance, df = Inf) {
  new_model(arms, scale, estimate, function(contrast) c(contrast %*% covariance %*% contrast, df))
}

# A ratio of adjusted means also depends on the covariates that happened to be sampled. `fitted` has each patient's
# prediction as if on one and the same arm. Its variance cancels in a difference.
with_sampled_covariates <- function(model, fitted) {
  variance <- sum((fitted - mean(fitted))^2) / length(fitted)^2
  spread <- function(contrast) model$spread(contrast) + c(sum(contrast)^2 * variance, 0)
  modifyList(model, new_model(model$arms, "mean", model$estimate, spread)[c("spread", "test")])
}

# The design matrix with some factors set to one level in all rows.
design_as_if <- function(formula, d, factors, levels) {
  for (k in seq_along(factors)) d[[factors[k]]][] <- levels[k]
  model.matrix(delete.response(terms(formula)), d)
}

# For each arm, one design row for each patient as if on that arm, averaged over the levels `at` of the visit or period.
patient_designs <- function(formula, d, group, subject, occasion, at) {
  lapply(levels(d[[group]]), function(arm) {
    rows <- lapply(at, function(level) design_as_if(formula, d, c(group, occasion), c(arm, level)))
    rowsum(Reduce(`+`, rows) / length(at), d[[subject]]) / c(table(d[[subject]]))
  })
}

# The arms' means at the covariates' means, from a fit of the package mmrm and `patient_designs`.
mmrm_model <- function(arms, scale, fit, designs) {
  beta <- mmrm::component(fit, "beta_est")
  grid <- sapply(designs, function(x) colMeans(x)[names(beta)])
  spread <- function(contrast) with(mmrm::df_1d(fit, drop(grid %*% contrast)), c(se^2, df))
  model <- new_model(arms, scale, beta %*% grid, spread)
  model$fitted <- drop(designs[[1]][, names(beta)] %*% beta)
  model
}

# Leave out the arms that have no estimate.
only_arms <- function(model, arms) {
  kept <- model$arms %in% arms
  spread <- function(contrast) model$spread(replace(0 * kept, kept, contrast))
  modifyList(new_model(arms, "mean", model$estimate[kept], spread), model[c("scale", "fitted")])
}

# Leave out the levels in which nobody has an event, or for a binary outcome everybody has. Their coefficients would be
# infinite, and their patients keep their own outcome on every arm.
is_informative <- function(y, covariates, binary) {
  factors <- Filter(function(x) is.factor(x) || length(unique(x)) == 2, covariates)
  kept <- rep(TRUE, length(y))
  repeat {
    before <- sum(kept)
    for (x in factors) {
      share <- ave(y[kept], x[kept])
      kept[kept] <- share > 0 & (!binary | share < 1)
    }
    if (sum(kept) == before) return(kept)
  }
}

# Each arm's mean prediction for all patients, as if on that arm at unit exposure, with a sandwich covariance of the
# type HC2 or HC3. A patient moves these means through the coefficients, and through the own covariates.
standardised_model <- function(scale, fit, d, group, type = 2, student = TRUE, kept = rep(TRUE, nrow(d)), y = 0) {
  arms <- levels(d[[group]])
  beta <- stats::na.omit(coef(fit))
  as_if <- lapply(arms, function(arm) design_as_if(formula(fit), droplevels(d[kept, ]), group, arm)[, names(beta)])
  predicted <- matrix(y, nrow(d), length(arms))
  predicted[kept, ] <- sapply(as_if, function(x) family(fit)$linkinv(x %*% beta))
  means <- colMeans(predicted)
  gradient <- sapply(as_if, function(x) colSums(x * drop(family(fit)$mu.eta(x %*% beta)))) / nrow(d)
  free <- 1 - hatvalues(fit)
  scores <- sandwich::estfun(fit) * ifelse(free > 1e-8, 1 / free^((type - 1) / 2), 0)
  of_coefficients <- matrix(0, nrow(d), length(arms))
  of_coefficients[kept, ] <- scores %*% sandwich::bread(fit) %*% gradient / sum(kept)
  influence <- of_coefficients + sweep(predicted, 2, means) / nrow(d)

  is_linear <- !inherits(fit, "glm")
  link <- make.link(if (is_linear) "identity" else scales[[scale]]$link)
  slope <- 1 / link$mu.eta(link$linkfun(means))
  spread_of <- function(influence) function(contrast) {
    # Satterthwaite's degrees of freedom over the arms. Further arms outside the contrast count towards the first three.
    parts <- tapply(drop(influence %*% (contrast * slope))^2, d[[group]], sum)
    is_idle <- seq_along(arms) > 3 & contrast == 0
    shared <- ifelse(is_idle, 0, parts) + sum(parts[is_idle]) / 3 * (seq_along(arms) <= 3)
    c(sum(parts), if (student) sum(parts)^2 / sum(shared^2 / (table(d[[group]]) - 1)) else Inf)
  }
  model <- new_model(arms, scale, link$linkfun(means), spread_of(influence))
  if (is_linear) model$arm_spread <- spread_of(of_coefficients)  # a table of means takes the covariates as given
  model
}

# The maximum likelihood rates under the condition sum(contrast * link(rate)) = offset. Each arm has a closed form in
# the Lagrange multiplier t, which is found by bisection.
restricted_rates <- function(events, n, scale, contrast, offset) {
  link <- switch(scales[[scale]]$link, identity = identity, log = log, logit = qlogis)
  rates_at <- function(t) {
    a <- t * contrast
    switch(scale,
      "risk" = {  # the smaller root of a quadratic, in the form that does not cancel
        root <- sqrt(pmax((n + a)^2 - 4 * a * events, 0))
        ifelse(n + a > 0, 2 * events / (n + a + root), (n + a - root) / (2 * a))
      },
      "log risk" = (events - a) / (n - a),
      "log odds" = , "log rate" = (events - a) / n,
      "rate" = ifelse(n + a > 0, events / (n + a), NaN))
  }
  is_short <- function(t) isTRUE(suppressWarnings(sum((contrast * link(rates_at(t)))[contrast != 0])) < offset)
  ends <- c(0, -1)
  while (is_short(ends[2]) && ends[2] > -1e15) ends <- c(ends[2], 2 * ends[2])
  for (step in 1:60) ends[if (is_short(mean(ends))) 1 else 2] <- mean(ends)
  rates <- rates_at(ends[1])
  if (scale == "rate") {  # an arm without events rises only at a pole, so it takes its rate from the condition
    k <- which.max(contrast / n)
    rates[k] <- max((offset - sum((contrast * rates)[-k])) / contrast[k], 0)
  }
  rates
}

# RML: if the effect is on the side of the alternative, the variance is that of the best fit on the null's boundary.
with_restricted_variance <- function(model, scale, events, n, variance) {
  wald_test <- model$test
  link <- make.link(scales[[scale]]$link)
  model$test <- function(contrast, offset = 0) {
    effect <- model$effect(contrast) - offset
    if (effect >= 0) return(wald_test(contrast, offset))
    rates <- restricted_rates(events, n, scale, contrast, offset)
    c(effect / sqrt(sum((contrast / link$mu.eta(link$linkfun(rates)))^2 * variance(rates) / n)), Inf)
  }
  model
}

# Responders x and patients n are tables by stratum and arm. Two arms are compared in the strata that have both, with
# Mantel and Haenszel's weights.
responder_model <- function(x, n, method, fisher_against = NULL) {
  risks <- colSums(x) / colSums(n)
  model <- wald_model(colnames(x), "risk", risks, diag(risks * (1 - risks) / colSums(n)))
  pair <- function(contrast) {
    first <- contrast > 0
    second <- contrast < 0
    both <- n[, first] > 0 & n[, second] > 0
    cells <- list(x1 = x[both, first], n1 = n[both, first], x2 = x[both, second], n2 = n[both, second])
    c(cells, list(weight = with(cells, prop.table(n1 * n2 / (n1 + n2)))))
  }
  score <- function(contrast, measure, ...) with(pair(contrast), suppressMessages(ratesci::scoreci(
    x1, n1, x2, n2, contrast = measure, stratified = length(x1) > 1, weighting = "MH", skew = FALSE, sda = 0, fda = 0,
    precis = 10, warn = FALSE, ...)))
  score_test <- function(contrast, offset = 0) {
    ratio <- -min(contrast) / max(contrast)
    found <- if (ratio == 1) score(contrast, "RD", theta0 = offset) else score(contrast, "RR", theta0 = ratio)
    c(found$pval[, "scorenull"], Inf)
  }

  if (method == "yates") {  # the Wald test, with half a patient of each arm taken off the evidence
    wald_test <- model$test
    model$test <- function(contrast, offset = 0) wald_test(contrast, offset - sum(abs(contrast) / (2 * n)))
    model$range <- c(-1, 1)
  } else {
    model$weighted <- function(contrast) with(pair(contrast), c(sum(weight * x1 / n1), sum(weight * x2 / n2)))
    model$spread <- function(contrast) with(pair(contrast), {
      c(sum(weight^2 * (x1 * (n1 - x1) / n1^3 + x2 * (n2 - x2) / n2^3)), Inf)
    })
    model$test <- model$step <- score_test
    model$limits <- function(of, per, level) {
      found <- if (is.null(per)) score(of, "RD", level = level) else score(of - per, "RR", level = level)
      found$estimates[, c("lower", "upper")]
    }
  }
  if (method == "mantel-haenszel") {  # Sato's variance; the test of no difference stays the score test
    sato <- function(contrast) with(pair(contrast), suppressWarnings(metafor::rma.mh(
      ai = x1, n1i = n1, ci = x2, n2i = n2, measure = "RD", add = 0, to = "none", drop00 = FALSE)))
    model$spread <- function(contrast) c(max(sato(contrast)$se^2, 0, na.rm = TRUE), Inf)
    model$step <- function(contrast, offset = 0) {
      if (offset == 0) score_test(contrast) else c((sato(contrast)$beta - offset) / sqrt(model$spread(contrast)[1]), Inf)
    }
    model$limits <- function(of, per, level) {
      pmin(pmax(c(sato(of)$beta) + c(-1, 1) * qnorm((1 + level) / 2) * sqrt(model$spread(of)[1]), -1), 1)
    }
  }
  if (!is.null(fisher_against)) {  # half the two-sided p-value, if the data lie on the side of the alternative
    other_test <- if (is.null(model$step)) model$test else model$step
    model$step <- function(contrast, offset = 0) {
      is_plain <- offset == 0 && sum(contrast != 0) == 2 && sum(contrast) == 0
      if (!is_plain || contrast[match(fisher_against, model$arms)] == 0) return(other_test(contrast, offset))
      half <- fisher.test(rbind(x, n - x)[, contrast != 0])$p.value / 2
      c(if (sum(contrast * risks) < 0) qnorm(half) else -qnorm(half), Inf)
    }
  }
  # A list of arms merges their patients, in the column of its first arm.
  model$merged <- function(arms) {
    x[, arms[1]] <- rowSums(x[, arms, drop = FALSE])
    n[, arms[1]] <- rowSums(n[, arms, drop = FALSE])
    responder_model(x, n, method, fisher_against)
  }
  model
}


# Tests and intervals ------------------------------------------------------------------------------------------------
# A measure is a contrast `of` the arms, or its quotient with another, `per`.

two_groups <- function(model, arm, against) {
  weights <- list()
  for (group in list(arm, against)) {
    if (length(group) > 1 && !is.null(model$merged)) {
      model <- model$merged(match(group, model$arms))
      group <- group[1]
    }
    weights <- c(weights, list((model$arms %in% group) / length(group)))
  }
  list(model = model, first = weights[[1]], second = weights[[2]])
}

# On the model's own scale, such as that of log odds.
difference <- function(model, arm, against) {
  groups <- two_groups(model, arm, against)
  list(name = "difference", model = groups$model, of = groups$first - groups$second, reported = identity)
}

ratio <- function(model, arm, against) {
  if (!is.null(model$scale$ratio)) {
    return(modifyList(difference(model, arm, against), list(name = "ratio", reported = model$scale$ratio)))
  }
  with(two_groups(model, arm, against), list(
    name = "ratio", model = model, of = first, per = second, reported = identity,
    sign = if (model$effect(second) < 0) -1 else 1, nonnegative = model$scale$interval != "t"))
}

retention <- function(model, arm, reference, placebo, better) {
  list(name = "retention", model = model, of = difference(model, arm, placebo)$of,
       per = difference(model, reference, placebo)$of, reported = identity, sign = if (better == "higher") 1 else -1)
}

estimate_of <- function(measure) with(measure, {
  if (is.null(model$weighted)) {
    model$effect(of) / if (is.null(measure$per)) 1 else model$effect(per)
  } else if (is.null(measure$per)) {
    -diff(model$weighted(of))
  } else {
    Reduce(`/`, model$weighted(of - per))
  }
})

lower_tail <- function(found) c(statistic = found[[1]], df = found[[2]], p_value = pt(found[[1]], found[[2]]))

# The test that a measure lies above a bound, or below one. Its statistic is negative if the data favour that.
one_sided <- function(measure, above = NULL, below = NULL) with(measure, {
  bound <- c(above, below)
  side <- if (is.null(above)) 1 else -1
  test <- if (is.null(model$step)) model$test else model$step
  if (!is.null(measure$per)) return(lower_tail(test(side * sign * (of - bound * per))))
  if (name == "difference") return(lower_tail(test(side * of, side * bound)))
  rising <- log(reported(1))  # -1 where the ratio is one of hazards
  lower_tail(test(side * rising * of, side * log(bound)))
})

# The two-sided interval holds the values that the test rejects in neither direction.
interval <- function(measure, level) with(measure, {
  per <- measure$per
  if (!is.null(model$limits)) return(model$limits(of, per, level))
  p_value <- function(contrast, offset = 0) min(lower_tail(model$test(contrast, offset))[["p_value"]], 1, na.rm = TRUE)
  tail <- (1 - level) / 2
  divisor <- if (is.null(per)) 1 else model$effect(per)
  is_nonnegative <- isTRUE(measure$nonnegative)
  if (!is.null(per) && !is_nonnegative && !(p_value(-base::sign(divisor) * per) < tail)) return(c(-Inf, Inf))
  if (is_nonnegative && divisor == 0) {  # without events on the comparator, go by the inverse ratio
    if (model$effect(of) == 0) return(c(0, Inf))
    return(c(1 / interval(modifyList(measure, list(of = per, per = of)), level)[2], Inf))
  }
  estimate <- estimate_of(measure)
  error <- sqrt(model$spread(of)[1]) / abs(divisor)
  limits <- sapply(c(-1, 1), function(side) {
    excess <- function(value) {
      if (is.null(per)) return(p_value(side * of, side * value) - tail)
      p_value(side * base::sign(divisor) * (of - value * per)) - tail
    }
    distances <- (if (error > 0) error else 0.1) * 1.3^(-20:(if (is.null(per)) 27 else 90))
    ends_at_zero <- is_nonnegative && side < 0
    if (ends_at_zero && estimate == 0) return(0)
    if (ends_at_zero) distances <- pmin(distances, estimate * (1 - 1e-9))
    beyond <- Position(function(distance) isTRUE(excess(estimate + side * distance) < 0), distances)
    if (is.na(beyond)) return(if (ends_at_zero) 0 else side * Inf)
    uniroot(excess, estimate + side * c(0, distances)[beyond + 0:1], tol = 1e-12 * distances[beyond])$root
  })
  if (is.null(per) && !is.null(model$range)) limits <- pmin(pmax(limits, model$range[1]), model$range[2])
  sort(reported(limits))
})


# Figures ------------------------------------------------------------------------------------------------------------

check <- new.env()
check$figures <- data.frame(
  field = character(), value = numeric(), statistic = character(), tolerance = numeric(), unit = numeric())

# A figure agrees within `tolerance` relative to its size, or for one in the outcome's units, at least to `unit`.
# The fields of a single call name its first three arms by their `roles`.
start_analysis <- function(name, tolerance, unit = 1, roles = NULL) {
  check$analysis <- name
  check$tolerance <- tolerance
  check$unit <- unit
  check$roles <- roles
}

# Note the figures, given as name = value, of one arm or one pair. `context` is their visit, step, stratum or claim.
record <- function(..., arms = NULL, context = NULL) {
  values <- c(...)
  if (nzchar(check$analysis)) {
    place <- c(check$analysis, if (length(context)) paste0("[", context, "]"), if (length(arms)) paste(arms, collapse = " vs "))
    fields <- paste(paste(place, collapse = " | "), names(values), sep = " | ")
  } else {
    role <- c("experiment", "reference", "placebo")[match(arms, check$roles)]
    fields <- vapply(names(values), function(name) {
      paste(c(paste(c(name, ifelse(is.na(role), arms, role)), collapse = "_"), context), collapse = " | ")
    }, "")
  }
  new <- data.frame(field = fields, value = as.numeric(values), statistic = names(values),
                    tolerance = check$tolerance, unit = check$unit)
  check$figures <- rbind(check$figures[!check$figures$field %in% fields, ], new)
}

# As `record`, for figures with a value for each arm.
record_by_arm <- function(arms, ..., context = NULL) {
  figures <- list(...)
  for (k in seq_along(arms)) record(sapply(figures, function(x) x[[k]]), arms = arms[k], context = context)
}

count_patients <- function(step, subject, arm, arms = levels(arm), total = length(unique(subject))) {
  counts <- sapply(arms, function(label) length(unique(subject[arm %in% label])))
  record_by_arm(c(arms, "Total"), patients = c(counts, total), context = step)
}

# Each arm's estimate on the data's scale. Its interval is a t interval, that of its logarithm, or a score interval at
# the size that has its variance. `size` is the patients or the exposure, for an arm without variance.
record_arms <- function(model, level, size = NA, context = NULL) {
  link <- make.link(model$scale$link)
  for (k in seq_along(model$arms)) {
    spread <- model$arm_spread(as.numeric(seq_along(model$arms) == k))
    on_scale <- model$estimate[k] * if (isTRUE(model$scale$turned)) -1 else 1
    estimate <- link$linkinv(on_scale)
    se <- sqrt(spread[1]) * link$mu.eta(on_scale)
    quantile <- qt(1 - (1 - level) / 2, spread[2])
    bend <- as.numeric(model$scale$interval == "binomial")
    variance <- estimate * (1 - bend * estimate)
    a <- quantile^2 * if (se > 0 && variance > 0) se^2 / variance else 1 / size[k]
    limits <- switch(model$scale$interval,
      t = estimate + c(-1, 1) * quantile * se,
      log = estimate * exp(c(-1, 1) * quantile * se / estimate),
      (estimate + a / 2 + c(-1, 1) * sqrt(a * variance + a^2 / 4)) / (1 + bend * a))
    record(estimate = estimate, se = se, low = limits[1], high = limits[2], arms = model$arms[k], context = context)
  }
}

comparison <- function(model, arm, against, level) {
  measure <- difference(model, arm, against)
  limits <- unname(interval(measure, level))
  spread <- unname(model$spread(measure$of))
  p_values <- c(one_sided(measure, above = 0)[["p_value"]], one_sided(measure, below = 0)[["p_value"]])
  figures <- c(difference = estimate_of(measure), se = sqrt(spread[1]), low = limits[1], high = limits[2],
               p_two_sided = min(2 * p_values, 1), df = if (is.finite(spread[2])) spread[2])
  if (!is.null(model$scale$ratio)) {
    ratios <- sort(model$scale$ratio(limits))
    figures[c("ratio", "ratio_low", "ratio_high")] <- c(model$scale$ratio(figures[["difference"]]), ratios)
  }
  figures
}
record_comparison <- function(model, arm, against, level) {
  record(comparison(model, arm, against, level), arms = c(arm, against))
}

# The arms that were `seen` at one visit, and their differences to one of them.
record_visit <- function(model, visit, seen, against, level) {
  record_by_arm(model$arms, n = seen, context = visit)
  model <- only_arms(model, model$arms[seen > 0])
  record_arms(model, level, context = visit)
  for (arm in if (against %in% model$arms) setdiff(model$arms, against)) {
    figures <- comparison(model, arm, against, level)
    record(figures[!names(figures) %in% c("p_two_sided", "df")], arms = c(arm, against), context = visit)
  }
}

record_measure <- function(measure, level, context = NULL) {
  names <- paste0(measure$name, c("", "_low", "_high"))
  if (measure$name == "difference") names <- c("difference", "low", "high")
  record(setNames(c(measure$reported(estimate_of(measure)), interval(measure, level)), names), context = context)
}

record_pair_test <- function(model, arm, against, better) {
  measure <- difference(model, arm, against)
  test <- if (better == "higher") one_sided(measure, above = 0) else one_sided(measure, below = 0)
  record(test["p_value"], arms = c(arm, against))
}

# One step of a fixed order. It is shown if its p-value and those of all earlier steps are below their levels.
record_step <- function(name, test, level) {
  check$all_shown <- !isFALSE(check$all_shown) && isTRUE(test[["p_value"]] < level)
  record(test[c("statistic", "p_value")], shown = check$all_shown, context = name)
}

# The test's own figures. Of two sides, the one with the larger p-value counts.
record_test <- function(...) {
  sides <- cbind(...)
  test <- sides[, order(-sides["p_value", ], -sides["statistic", ])[1]]
  record(test[c("statistic", "p_value", if (is.finite(test[["df"]])) "df")])
}


# Claims -------------------------------------------------------------------------------------------------------------

# A claim has the largest p-value of its bounds. A ratio of continuous means also needs the sign of its comparator.
record_claim <- function(title, measure, above = NULL, below = NULL, level) {
  tests <- cbind(if (!is.null(above)) one_sided(measure, above = above),
                 if (!is.null(below)) one_sided(measure, below = below))
  if (isFALSE(measure$nonnegative)) tests <- cbind(tests, lower_tail(measure$model$test(-measure$sign * measure$per)))
  record_measure(measure, 1 - 2 * level, context = title)
  record(p_value = max(tests["p_value", ]), context = title)
  take_p_value(title, max(tests["p_value", ]))
}

# A claim in several analyses has the largest of their p-values.
take_p_value <- function(title, p_value) {
  check$claims <- rbind(check$claims, data.frame(title = title, p_value = p_value))
}
copy_p_value <- function(title, p_value) {
  take_p_value(title, p_value)
  check$copied <- union(check$copied, title)
}
claim_p_values <- function(titles) {
  if (length(check$stopped)) stop("It needs the p-values of all analyses.", call. = FALSE)
  sapply(titles, function(title) max(check$claims$p_value[check$claims$title == title]), USE.NAMES = FALSE)
}

or_one <- function(p_values) ifelse(is.na(p_values), 1, p_values)  # an undefined test shows nothing

record_verdicts <- function(titles, p_values, adjusted, levels) {
  for (k in seq_along(titles)) {
    record(p_value = p_values[k], adjusted_p = min(adjusted[k], 1), shown = adjusted[k] < levels[k],
           sig_level = levels[k], context = titles[k])
  }
}

# In a fixed order the first failure ends the claims.
record_order <- function(titles, levels) {
  p_values <- claim_p_values(titles)
  record_verdicts(titles, p_values, cummax(or_one(p_values) / levels) * levels, levels)
}

# The algorithm of Bretz, Maurer, Brannath and Posch (2009): take the claim with the least p / weight, and pass it on.
record_graph <- function(titles, level, weights, transitions) {
  p_values <- claim_p_values(titles)
  adjusted <- rep(Inf, length(titles))
  largest <- 0
  while (any(weights > 0)) {
    k <- which.min(ifelse(weights > 0, or_one(p_values) / weights, Inf))
    adjusted[k] <- largest <- max(largest, or_one(p_values)[k] / weights[k])
    weights <- replace(weights + weights[k] * transitions[k, ], k, 0)
    left <- 1 - transitions[, k] * transitions[k, ]
    transitions <- (transitions + outer(transitions[, k], transitions[k, ])) * ifelse(left > 1e-15, 1 / left, 0)
    transitions[k, ] <- transitions[, k] <- diag(transitions) <- 0
  }
  record_verdicts(titles, p_values, adjusted, rep(level, length(titles)))
}


# The comparison -----------------------------------------------------------------------------------------------------

of_analysis <- function(text) if (nzchar(check$analysis)) sprintf("%s: %s", check$analysis, text) else text
computed_by <- function(package = NULL, own = NULL) {
  check$by_package <- c(check$by_package, of_analysis(package))
  check$by_formula <- c(check$by_formula, of_analysis(own))
}
not_checked <- function(text, general = FALSE) {
  check$not_checked <- c(check$not_checked, if (general) text else of_analysis(text))
}

# Run one part. If it stops, the others still run, and the check fails.
run_part <- function(name, code) tryCatch(code, error = function(error) {
  check$stopped <- c(check$stopped, paste0(name, ": ", conditionMessage(error)))
})
run_script <- function(name, file) run_part(name, sys.source(in_folder(file), new.env(parent = environment(run_part))))

# Counts and verdicts must be equal. P-values are compared as normal quantiles, so that small ones count in full.
agrees <- function(python, r, statistic, tolerance, unit) {
  is_p <- grepl("^p_|_p$", statistic)
  halved <- ifelse(statistic %in% c("p_two_sided", "adjusted_p", "p_proportional"), 2, 1)
  on_scale <- function(x) ifelse(is_p, qnorm(pmin(pmax(x / halved, 1e-300), 1 - 1e-9)), x)
  in_units <- statistic %in% c("estimate", "difference", "low", "high", "se", "sd")
  allowed <- tolerance * pmax(abs(on_scale(python)), ifelse(in_units, unit, 1))
  allowed[statistic %in% c("n", "patients", "events", "responders", "missing", "shown", "sample_size")] <- 0
  (python == r | (is.finite(python) & abs(on_scale(python) - on_scale(r)) <= allowed)) %in% TRUE
}

# Only here are the figures from Python read. Each side must have every figure of the other.
compare_figures <- function() {
  expected <- read_export(in_folder("expected.csv"), "value")
  found <- check$figures
  fields <- c(expected$field, found$field[!folded(found$field) %in% folded(expected$field)])
  in_r <- found[match(folded(fields), folded(found$field)), ]
  python <- expected$value[seq_along(fields)]
  on_both_sides <- seq_along(fields) <= nrow(expected) & !is.na(in_r$field)
  is_close <- agrees(python, in_r$value, in_r$statistic, in_r$tolerance, in_r$unit)
  result <- ifelse(on_both_sides & is_close, "agrees", "DIFFERS")
  result[on_both_sides & is.na(python) & is.na(in_r$value)] <- "not compared"
  for (title in check$copied) {
    is_copied <- startsWith(folded(fields), folded(sprintf("Claims | [%s] |", title))) & result == "agrees"
    result[is_copied] <- "from Python"
  }
  if (length(check$stopped)) result[is.na(in_r$field)] <- "not computed"
  cat(sprintf("%-13s %15s %15s  %s\n", c("result", result), c("Python", sprintf("%.8g", python)),
              c("R", sprintf("%.8g", in_r$value)), c("field", fields)), sep = "")

  section <- function(heading, lines) {
    if (length(lines)) cat("\n", heading, "\n", paste0("- ", unique(lines), "\n"), sep = "")
  }
  versions <- vapply(check$packages, function(name) paste(name, utils::packageVersion(name)), "")
  cat("\n", paste(c(R.version.string, versions), collapse = ", "), "\n", sep = "")
  section("From other packages:", check$by_package)
  section("From threearmedtrials' own formulas, written again in base R:", check$by_formula)
  undefined <- sprintf("%s is missing on both sides, so it is not compared.", fields[result == "not compared"])
  section("Not checked:", c(check$stopped, check$not_checked, undefined,
                            "The cautions, whether a claim is in doubt, and the wording and plots of a report."))
  differing <- sum(result == "DIFFERS")
  if (differing) cat("\n", differing, " of ", length(result), " figures DIFFER.\n", sep = "")
  if (differing || length(check$stopped) || length(check$changed)) {
    stop(paste(c("The check failed.", check$changed, check$stopped), collapse = "\n"), call. = FALSE)
  }
  cat("\nAll ", sum(result == "agrees"), " figures that were compared agree.\n", sep = "")
  for (title in check$copied) cat("But R has not tested the claim \"", title, "\": its p-value is Python's.\n", sep = "")
}
