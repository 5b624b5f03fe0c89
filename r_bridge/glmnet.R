# What _glmnet.py calls.

# With `gamma` the fit is relaxed: by that one value, or with `folds` by each of several.
run_glmnet <- function(x, y, intercept, family, link, weights, offset, factors, lambdas, standardize, thresh, alpha,
                       gamma = NULL, folds = NULL) {
  if (!family %in% c("gaussian", "binomial", "poisson")) {
    stop("the bridge has glmnet's paths for the families gaussian, binomial and poisson, and not for ", family, ".")
  }
  if (link %in% binomial_links) stop("the bridge has glmnet's binomial paths for the logit link, and not for ", link, ".")
  if (family == "binomial") y <- cbind(1 - y, y)
  relax <- !is.null(gamma)
  arguments <- list(
    x = x, y = y, family = family, weights = weights, offset = offset, penalty.factor = factors, lambda = lambdas,
    intercept = intercept, standardize = standardize, thresh = thresh, maxit = 1e8, alpha = alpha, relax = relax
  )
  # A relaxed fit repeats its own call, which must find glmnet from here.
  glmnet <- glmnet::glmnet
  if (is.null(folds)) {
    fit <- do.call(glmnet, arguments)
    coefficients <- if (relax) coef(fit, gamma = gamma) else coef(fit)
    return(list(lambda = fit$lambda, coefficients = t(as.matrix(coefficients))))
  }
  fit <- do.call(glmnet::cv.glmnet, c(arguments, list(foldid = folds), if (relax) list(gamma = gamma)))
  if (!relax) return(lapply(fit[c("lambda", "cvm", "cvsd", "lambda.min", "lambda.1se")], as.numeric))
  tables <- fit$relaxed$statlist
  columns <- sapply(c("lambda", "cvm", "cvsd"), function(name) unlist(lapply(tables, `[[`, name)), simplify = FALSE)
  columns$gamma <- rep(fit$relaxed$gamma, vapply(tables, function(table) length(table$lambda), 1L))
  lapply(c(columns, fit$relaxed[c("lambda.min", "lambda.1se", "gamma.min", "gamma.1se")]), as.numeric)
}
