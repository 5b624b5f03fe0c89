# What the Python side of the bridge calls. Names arrive as data, and become symbols by as.name, never by parsing.

attempt <- function(name, package, arguments) {
  if (!suppressMessages(requireNamespace(package, quietly = TRUE))) return(list("missing", NULL))
  tryCatch(
    list("ok", suppressWarnings(do.call(get(name), arguments))),
    error = function(error) list("error", conditionMessage(error))
  )
}

# `variables` has, by name, vectors, matrices, and factors as their codes and levels.
as_frame <- function(variables) {
  columns <- lapply(variables, function(variable) {
    if (!is.list(variable)) return(variable)
    structure(as.integer(variable$codes) + 1L, levels = variable$levels, class = "factor")
  })
  structure(columns, class = "data.frame", row.names = seq_len(NROW(columns[[1]])))
}

as_symbols <- function(terms) lapply(terms, lapply, as.name)

# Beside successes and failures, R's weights do not include the trials.
prior_weights <- function(observed) {
  if (is.null(observed$trials)) observed$weights else observed$weights / observed$trials
}

# What fits a model to these rows, given its terms. `roles` has the names that the response, the weights and the offset
# get in the frame, and those of the variables that make the strata. The fit's call finds its data in the formula's
# environment, so that update() and step() can repeat it.
model_fitter <- function(variables, roles, observed, tight = TRUE, rows = NULL) {
  family <- family_with(observed$family, observed$link)
  variables[[roles$response]] <- family$response(observed)
  variables[[roles$weights]] <- prior_weights(observed)
  variables[[roles$offset]] <- observed$offset
  home <- new.env(parent = asNamespace("stats"))
  home$data <- as_frame(variables)
  if (!is.null(rows)) row.names(home$data) <- rows
  others <- list()
  if (!is.null(observed$offset)) {
    others <- list(call("offset", family$offset(as.name(roles$offset), length(observed$levels))))
  }
  if (length(roles$strata)) {
    home$strata <- survival::strata
    others <- c(others, as.call(lapply(c("strata", roles$strata), as.name)))
  }
  weights <- if (!is.null(observed$weights)) as.name(roles$weights)
  function(terms) {
    formula <- formula_of(as.name(roles$response), terms, observed$intercept, others, home)
    fitting <- fitting_call(family, formula, quote(data), weights)
    if (tight) fitting[names(family$tight)] <- family$tight
    fit_by(fitting, home)
  }
}

# `terms` has, for each term, the names of its variables.
run_model <- function(terms, ...) model_fitter(...)(as_symbols(terms))

measures <- function(fit, family) {
  list(
    size = family$size(fit), deviance = family$deviance(fit), llf = family$log_likelihood(fit),
    converged = family$converged(fit)
  )
}

variables_by_term <- function(formula) lapply(labels(terms(formula)), function(term) all.vars(str2lang(term)))

# A model of which step knows only the formula and the AIC, so that it refits every neighbour.
registerS3method("extractAIC", "varsel_refit", function(fit, scale, k = 2, ...) c(fit$edf, fit$misfit + k * fit$edf))
registerS3method("deviance", "varsel_refit", function(object, ...) object$misfit)

run_step <- function(variables, roles, observed, lower, upper, full, direction, k) {
  family <- family_with(observed$family, observed$link)
  # Under the tight settings glm would not notice aliased columns.
  fit_terms <- model_fitter(variables, roles, observed, tight = FALSE)
  home <- new.env(parent = asNamespace("stats"))
  scope <- lapply(list(lower = lower, upper = upper), function(terms) {
    formula_of(as.name(roles$response), as_symbols(terms), observed$intercept, list(), home)
  })
  if (is.null(family$misfit)) {
    start <- fit_terms(as_symbols(if (full) upper else lower))
    home <- environment(formula(start))
  } else {
    dispersion <- observed$dispersion
    if (is.null(dispersion) && identical(family$misfit, by_dispersion)) {
      whole <- fit_terms(as_symbols(upper))
      dispersion <- sum(residuals(whole, "pearson")^2) / df.residual(whole)
    }
    home$refit <- function(formula) {
      fit <- fit_terms(as_symbols(variables_by_term(formula)))
      facts <- list(
        call = match.call(), terms = terms(formula), nobs = length(observed$y), fit = fit,
        edf = extractAIC(fit)[1], misfit = family$misfit(fit, dispersion)
      )
      structure(facts, class = "varsel_refit")
    }
    start <- eval(call("refit", if (full) scope$upper else scope$lower), home)
  }
  last <- eval(call("step", start, scope = scope, direction = direction, k = k, trace = 0, steps = 1e6), home)
  terms <- lapply(variables_by_term(last), match, names(variables))
  c(list(terms = terms), measures(if (is.null(family$misfit)) last else last$fit, family))
}

# Uncorrelated columns of unit variance with the same span, and the matrix that turns their coefficients into those of
# x. It has a row for the intercept if there is one, and NaN for an aliased column. multinom and polr converge badly on
# other columns, and under the tight settings glm does not notice aliased ones.
standardised <- function(x, intercept) {
  if (intercept) x <- cbind(1, x)
  change <- matrix(NaN, ncol(x), 0)
  if (!ncol(x)) return(list(x = x, change = change))
  decomposition <- qr(x, tol = 1e-9)
  kept <- decomposition$pivot[seq_len(decomposition$rank)]
  triangle <- qr.R(decomposition)[seq_along(kept), seq_along(kept), drop = FALSE] / sqrt(nrow(x))
  change <- matrix(NaN, ncol(x), length(kept))
  change[kept, ] <- solve(triangle * sign(diag(triangle)), tol = 0)
  x <- x[, kept, drop = FALSE] %*% change[kept, , drop = FALSE]
  list(x = if (intercept) x[, -1, drop = FALSE] else x, change = change)
}

fit_columns <- function(x, observed) {
  roles <- list(response = "y", weights = "w", offset = "o", strata = if (!is.null(observed$strata)) "s")
  variables <- Filter(length, list(x = x, s = observed$strata))
  run_model(if (ncol(x)) list("x"), variables, roles, observed)
}

# The rows of a generalised least-squares problem, made independent.
decorrelated <- function(x, observed, covariance) {
  if (observed$intercept) x <- cbind(1, x)
  root <- chol(covariance)
  y <- backsolve(root, observed$y - if (is.null(observed$offset)) 0 else observed$offset, transpose = TRUE)
  if (ncol(x)) x <- backsolve(root, x, transpose = TRUE)
  list(x = x, observed = list(family = observed$family, intercept = FALSE, y = y))
}

# With `covariance`, generalised least squares.
run_lm <- function(x, observed, covariance = NULL) {
  if (!is.null(covariance)) return(do.call(run_lm, decorrelated(x, observed, covariance)))
  family <- family_with(observed$family, observed$link)
  scaled <- if (family$fitter != "lm") standardised(x, observed$intercept)
  fit <- fit_columns(if (is.null(scaled)) x else scaled$x, observed)
  estimates <- as.numeric(family$coefficients(fit))
  variances <- matrix(0, 0, 0)
  if (length(estimates)) {
    variances <- if (is.null(observed$dispersion)) vcov(fit) else vcov(fit, dispersion = observed$dispersion)
  }
  if (!is.null(scaled) && length(estimates)) {
    change <- family$restoring(scaled$change, length(estimates))
    estimates <- drop(change %*% estimates)
    variances <- change %*% variances %*% t(change)
  }
  errors <- ifelse(is.na(estimates), NaN, sqrt(diag(variances)))
  df <- if (family$has_scale && is.null(observed$dispersion)) df.residual(fit) else Inf
  table <- cbind(estimates, errors, estimates / errors, 2 * pt(-abs(estimates / errors), df))
  c(list(table = table, tolerance = family$tolerance), measures(fit, family))
}

run_ridge <- function(x, y, ridge) coef(MASS::lm.ridge(y ~ x, lambda = ridge))

# The measures of the model of each set of columns.
run_refits <- function(x, sets, observed) {
  family <- family_with(observed$family, observed$link)
  lapply(sets, function(set) {
    columns <- x[, set, drop = FALSE]
    if (family$fitter != "lm") columns <- standardised(columns, observed$intercept)$x
    measures(fit_columns(columns, observed), family)
  })
}

# Which columns each model of a lasso path has.
run_lasso <- function(x, observed, factors) {
  family <- family_with(observed$family, observed$link)
  if (is.null(family$glmnet)) return(list())
  arguments <- family$glmnet(family$response(observed))
  if (!is.null(observed$strata)) arguments$y <- glmnet::stratifySurv(arguments$y, observed$strata)
  offset <- if (!is.null(observed$offset)) eval(family$offset(observed$offset, length(observed$levels)))
  shared <- list(x = x, weights = prior_weights(observed), offset = offset, penalty.factor = factors)
  slopes <- do.call(glmnet::glmnet, c(arguments, shared, intercept = observed$intercept))$beta
  list(which = 1 * t(as.matrix(if (is.list(slopes)) slopes[[1]] else slopes) != 0))
}

run_fitter <- function(family) list(name = families[[family]]$fitter, package = families[[family]]$package)

run_leaps <- function(x, y, intercept, weights, forced, max_size, n_best, method) {
  colnames(x) <- paste0("x", seq_len(ncol(x)))
  if (is.null(weights)) weights <- rep(1, length(y))
  utils::capture.output(search <- leaps::regsubsets(
    x, y, weights = weights, nbest = n_best, nvmax = max_size, force.in = if (length(forced)) forced,
    intercept = intercept, method = method, really.big = TRUE
  ))
  found <- summary(search)
  list(which = 1 * found$which[, colnames(x), drop = FALSE], rss = found$rss)
}
