# A mixed model in lme4. Each of `random` has the `groups` of the rows, from 0, and a matrix of `values`.

run_lmer <- function(x, observed, random, restricted) {
  data <- list(y = observed$y, fixed = cbind(if (observed$intercept) rep(1, length(observed$y)), x))
  right <- if (ncol(data$fixed)) quote(0 + fixed) else 0
  for (at in seq_along(random)) {
    values <- paste0("z", at)
    groups <- paste0("g", at)
    data[[values]] <- random[[at]]$values
    data[[groups]] <- factor(random[[at]]$groups)
    right <- call("+", right, bquote((0 + .(as.name(values)) | .(as.name(groups)))))
  }
  control <- lme4::lmerControl(
    optimizer = "bobyqa", optCtrl = list(rhoend = 1e-9), check.conv.singular = "ignore", calc.derivs = FALSE
  )
  arguments <- list(
    as.formula(call("~", quote(y), right)), data,
    REML = restricted, control = control, weights = observed$weights, offset = observed$offset
  )
  fit <- do.call(lmerTest::lmer, arguments)
  groupings <- paste0("g", seq_along(random))
  list(
    llf = as.numeric(logLik(fit)), scale = sigma(fit)^2,
    table = if (ncol(data$fixed)) coef(summary(fit))[, 1:3, drop = FALSE] else matrix(0, 0, 3),
    covariances = unname(lapply(lme4::VarCorr(fit)[groupings], function(matrix) matrix[, , drop = FALSE])),
    effects = unname(lapply(lme4::ranef(fit, condVar = FALSE)[groupings], as.matrix))
  )
}
