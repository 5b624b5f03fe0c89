# A mixed model in lme4. Each of `random` has the `groups` of the rows, from 0, and a matrix of `values`.

# The arguments that lme4's fitters share.
mixed_model <- function(y, x, observed, random) {
  data <- list(y = y, fixed = cbind(if (observed$intercept) rep(1, length(observed$y)), x))
  right <- if (ncol(data$fixed)) quote(0 + fixed) else 0
  for (at in seq_along(random)) {
    values <- paste0("z", at)
    groups <- paste0("g", at)
    data[[values]] <- random[[at]]$values
    data[[groups]] <- factor(random[[at]]$groups)
    right <- call("+", right, bquote((0 + .(as.name(values)) | .(as.name(groups)))))
  }
  list(formula = as.formula(call("~", quote(y), right)), data = data, offset = observed$offset)
}

mixed_estimates <- function(fit, n_terms) {
  groupings <- paste0("g", seq_len(n_terms))
  list(
    llf = as.numeric(logLik(fit)), scale = sigma(fit)^2,
    table = if (length(lme4::fixef(fit))) coef(summary(fit))[, 1:3, drop = FALSE] else matrix(0, 0, 3),
    covariances = unname(lapply(lme4::VarCorr(fit)[groupings], function(matrix) matrix[, , drop = FALSE])),
    effects = unname(lapply(lme4::ranef(fit, condVar = FALSE)[groupings], as.matrix))
  )
}

run_lmer <- function(x, observed, random, restricted) {
  control <- lme4::lmerControl(
    optimizer = "bobyqa", optCtrl = list(rhoend = 1e-9), check.conv.singular = "ignore", calc.derivs = FALSE
  )
  settings <- list(REML = restricted, control = control, weights = observed$weights)
  mixed_estimates(do.call(lmerTest::lmer, c(mixed_model(observed$y, x, observed, random), settings)), length(random))
}

# A negative binomial model is fitted at `theta`. `other_llf` then has the log-likelihoods at `other_thetas`.
run_glmer <- function(x, observed, random, theta, other_thetas) {
  # By default glmer stops so far short of the mode that its log-likelihood is off in the third decimal.
  control <- lme4::glmerControl(
    optimizer = "bobyqa", optCtrl = list(rhoend = 1e-8, maxfun = 1e5), tolPwrss = 1e-13,
    check.conv.singular = "ignore", check.conv.grad = "ignore", check.conv.hess = "ignore", check.scaleX = "ignore"
  )
  weights <- observed$weights
  if (!is.null(observed$trials) && !is.null(weights)) weights <- weights / observed$trials
  arguments <- c(mixed_model(successes(observed), x, observed, random), list(control = control, weights = weights))
  fit_at <- function(theta) {
    family <- if (is.finite(theta)) MASS::negative.binomial(theta) else poisson()
    if (observed$family == "binomial") family <- binomial(observed$link)
    do.call(lme4::glmer, c(arguments, list(family = family)))
  }
  other_llf <- vapply(other_thetas, function(other) as.numeric(logLik(fit_at(other))), 0)
  c(mixed_estimates(fit_at(theta), length(random)), list(other_llf = other_llf))
}
