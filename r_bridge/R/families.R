# All that differs in R between the families. Both directions of the bridge read this table.
#
# `observed` is what Python knows of the rows beside their columns: y, weights, offset, levels, trials, times and strata,
# with the names of the family and its link.

model_family <- function(...) {
  defaults <- list(
    # The function that fits it, and its package.
    fitter = "glm", package = "stats",
    # R's family object, as a call; and the links that it may have beside that one's.
    object = NULL, other_links = NULL,
    # Further arguments of the fitter: those that it always gets, and those that make it converge to the last digits.
    arguments = list(), tight = list(control = list(epsilon = 1e-13, maxit = 200)),
    # How closely the estimates can then agree with exact ones.
    tolerance = 1e-6,
    response = function(observed) observed$y,
    # An offset of one number for each row, as the fitter takes it.
    offset = function(expression, n_classes) expression,
    # Whether the response must be a factor that has no empty class, and whether a weight may be zero.
    has_classes = FALSE, takes_zero_weights = TRUE,
    # The number of independent columns, without the intercept.
    size = function(fit) fit$rank - attr(terms(fit), "intercept"),
    # The coefficients in the order of vcov, and whether their tests use the t distribution.
    coefficients = coef, has_scale = FALSE,
    deviance = deviance,
    # The log-likelihood, where models cannot be compared by their deviances.
    log_likelihood = function(fit) NaN,
    converged = function(fit) !identical(fit$converged, FALSE),
    # Where add1 and drop1 only approximate it, or have none: the fit's part of AIC, which step then gets from refits.
    misfit = NULL,
    # After a fit to standardised columns: the matrix that restores all `count` parameters, from the one that restores
    # an intercept and the slopes.
    restoring = function(change, count) change,
    # The arguments of the glmnet path that offers rivals to a chosen model.
    glmnet = NULL
  )
  given <- list(...)
  defaults[names(given)] <- given
  defaults
}

log_likelihood_of <- function(fit) as.numeric(logLik(fit))
# glm.nb's own loses all its digits as theta grows.
counts_log_likelihood <- function(fit) sum(fit$prior.weights * dnbinom(fit$y, fit$theta, mu = fitted(fit), log = TRUE))
by_likelihood <- function(fit, dispersion) -2 * log_likelihood_of(fit)
by_dispersion <- function(fit, dispersion) deviance(fit) / dispersion

successes <- function(observed) {
  if (is.null(observed$trials)) observed$y else observed$trials * cbind(observed$y, 1 - observed$y)
}

classes <- function(observed, ordered = FALSE) {
  structure(as.integer(observed$y) + 1L, levels = observed$levels, class = c(if (ordered) "ordered", "factor"))
}

survival_times <- function(observed) {
  start <- observed$times[, 1]
  stop <- observed$times[, 2]
  if (is.infinite(start[1])) survival::Surv(stop, observed$y) else survival::Surv(start, stop, observed$y)
}

logistic_path <- function(y) list(y = if (is.matrix(y)) y[, 2:1] else cbind(1 - y, y), family = "binomial")
poisson_path <- function(y) list(y = y, family = "poisson")
binomial_links <- c("probit", "cloglog")

families <- list(
  gaussian = model_family(
    fitter = "lm", tight = list(tol = 1e-11), has_scale = TRUE, object = quote(gaussian()),
    glmnet = function(y) list(y = y)
  ),
  binomial = model_family(
    object = quote(binomial()), other_links = binomial_links, response = successes, glmnet = logistic_path
  ),
  poisson = model_family(object = quote(poisson()), glmnet = poisson_path),
  quasibinomial = model_family(
    object = quote(quasibinomial()), other_links = binomial_links, response = successes, has_scale = TRUE,
    misfit = by_dispersion, glmnet = logistic_path
  ),
  quasipoisson = model_family(
    object = quote(quasipoisson()), has_scale = TRUE, misfit = by_dispersion, glmnet = poisson_path
  ),
  gamma = model_family(
    object = quote(Gamma(link = "log")), tolerance = 1e-4, has_scale = TRUE, misfit = by_likelihood,
    glmnet = function(y) list(y = y, family = Gamma(link = "log"))
  ),
  negative_binomial = model_family(
    fitter = "glm.nb", package = "MASS", tight = list(control = list(epsilon = 1e-12, maxit = 100, trace = FALSE)),
    tolerance = 1e-4, log_likelihood = counts_log_likelihood, misfit = function(fit, ...) -2 * counts_log_likelihood(fit),
    glmnet = poisson_path, converged = function(fit) fit$converged && fit$theta < 1e4
  ),
  cox = model_family(
    fitter = "coxph", package = "survival",
    # varsel has tied the times already, and coxph would tie more of them if their origin is far off.
    tight = list(robust = FALSE, model = TRUE, eps = 1e-11, iter.max = 200, timefix = FALSE),
    response = survival_times, takes_zero_weights = FALSE, size = function(fit) sum(!is.na(coef(fit))),
    deviance = function(fit) NaN, log_likelihood = log_likelihood_of, misfit = by_likelihood,
    restoring = function(change, count) change[-1, -1, drop = FALSE], glmnet = function(y) list(y = y, family = "cox")
  ),
  multinomial = model_family(
    fitter = "multinom", package = "nnet",
    arguments = list(trace = FALSE, maxit = 2000, MaxNWts = 1e6, abstol = 0, reltol = 1e-15),
    tight = list(model = TRUE), tolerance = 1e-4, response = classes, has_classes = TRUE,
    offset = function(expression, n_classes) {
      if (n_classes == 2) expression else call("outer", expression, c(0, rep(1, n_classes - 1)))
    },
    coefficients = function(fit) as.vector(t(coef(fit))),
    converged = function(fit) fit$convergence == 0, misfit = by_likelihood,
    restoring = function(change, count) kronecker(diag(count / ncol(change)), change),
    glmnet = function(y) list(y = y, family = "multinomial", type.multinomial = "grouped")
  ),
  ordinal = model_family(
    fitter = "polr", package = "MASS", arguments = list(Hess = TRUE, control = list(reltol = 1e-15, maxit = 500)),
    tight = list(), tolerance = 1e-4, response = function(observed) classes(observed, ordered = TRUE),
    has_classes = TRUE, size = function(fit) length(coef(fit)), coefficients = function(fit) c(coef(fit), fit$zeta),
    converged = function(fit) fit$convergence == 0, misfit = by_likelihood,
    # A threshold is an intercept with the opposite sign.
    restoring = function(change, count) {
      n_thresholds <- count - ncol(change) + 1
      slopes <- rbind(change[-1, -1, drop = FALSE], -change[rep(1, n_thresholds), -1, drop = FALSE])
      cbind(slopes, rbind(matrix(0, nrow(change) - 1, n_thresholds), diag(n_thresholds)))
    }
  )
)

# The entry of `families`, with this link if it is not the default.
family_with <- function(name, link = NULL) {
  family <- families[[name]]
  if (isTRUE(link %in% family$other_links)) {
    family$object$link <- link
    # Fisher's scoring converges slowly there, and glm stops it by the change in the deviance.
    family$tolerance <- 1e-4
  }
  family
}

joined <- function(operator, parts) Reduce(function(left, right) call(operator, left, right), parts)

# From language objects, so that no name is ever parsed. `terms` has, for each term, a list of its variables.
formula_of <- function(response, terms, intercept, others, home) {
  parts <- lapply(unname(terms), joined, operator = ":")
  if (!intercept || !length(parts)) parts <- c(list(as.numeric(intercept)), parts)
  structure(call("~", response, joined("+", c(parts, others))), class = "formula", .Environment = home)
}

# The call that fits the formula. The other arguments are expressions.
fitting_call <- function(family, formula, data, weights) {
  fitter <- as.name(family$fitter)
  if (family$package != "stats") fitter <- call("::", as.name(family$package), fitter)
  fitting <- as.call(c(list(fitter, formula = formula, data = data), family$arguments))
  if (family$fitter %in% c("glm", "glmer")) fitting$family <- family$object
  fitting$weights <- weights
  fitting
}

# The fit keeps this very call, which names the fitter's package, so that update() works without library().
fit_by <- function(fitting, home) {
  fit <- eval(fitting, home)
  if (!isS4(fit)) fit$call[[1]] <- fitting[[1]]
  fit
}
