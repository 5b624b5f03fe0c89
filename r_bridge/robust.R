# Robust standard errors of a model of these columns. `rows` has the `cov_type`, and any `clusters`, numbered from 0.

run_sandwich <- function(x, observed, rows) {
  fit <- fit_columns(x, observed)
  covariance <- if (rows$cov_type == "HC0") {
    crossprod(residuals(fit, "dfbeta", collapse = rows$clusters, weighted = TRUE))
  } else if (rows$cov_type == "HAC") {
    sandwich::vcovHAC(fit)
  } else if (is.null(rows$clusters)) {
    sandwich::vcovHC(fit, type = rows$cov_type)
  } else {
    sandwich::vcovCL(fit, rows$clusters, type = rows$cov_type)
  }
  sqrt(diag(covariance))
}

# `strata` has each row's, and `n_drawn` the number of clusters of that stratum, with those that have no rows.
run_survey <- function(x, observed, clusters, strata, n_drawn) {
  fit <- fit_columns(x, observed)
  changes <- if (inherits(fit, "coxph")) {
    residuals(fit, "dfbeta", weighted = TRUE)
  } else {
    sandwich::estfun(fit) %*% sandwich::bread(fit) / nrow(x)
  }
  sizes <- list(popsize = NULL, sampsize = matrix(n_drawn))
  sqrt(diag(survey::svyrecvar(changes, data.frame(clusters), data.frame(strata), sizes)))
}
