# A design of the survey package, as the data of varsel_select.

# Its rows, its first stage, and the `columns` that describe it; NULL for other data.
design_of <- function(data, asked) {
  if (!inherits(data, c("survey.design", "svyrep.design"))) return(NULL)
  if (any(c("weights", "cluster", "survey_strata") %in% names(asked))) {
    refuse("A survey design has its own weights, clusters and strata.")
  }
  unsupported <- c(
    "replicate weights, two phases or unequal probabilities without replacement" =
      !identical(class(data), c("survey.design2", "survey.design")) || isTRUE(data$pps),
    "a finite population correction" = !is.null(data$fpc$popsize),
    "calibration" = !is.null(data$postStrata)
  )
  if (any(unsupported)) refuse("varsel takes no survey design with ", names(which(unsupported))[1], ".")
  cluster <- as.integer(factor(data$cluster[[1]]))
  strata <- as.integer(factor(data$strata[[1]]))
  n_clusters <- stats::ave(cluster, strata, FUN = function(own) length(unique(own)))
  if (any(n_clusters != data$fpc$sampsize[, 1])) {
    refuse("This design is a subset that lacks some clusters. Give the whole design, and use the argument subset.")
  }
  list(
    data = data$variables, weights = unname(1 / data$prob), cluster = cluster, strata = strata,
    columns = c(names(data$cluster), names(data$strata), names(data$allprob), all.vars(data$call$weights))
  )
}

# Rows that are left out still count among the clusters. They follow the others with a weight of zero, and the values
# of the first. `rows` has each one's row of the model frame.
survey_of <- function(design, places) {
  left_out <- setdiff(seq_along(design$weights), places)
  all <- c(places, left_out)
  weights <- c(design$weights[places], rep(0, length(left_out)))
  list(
    rows = c(seq_along(places), rep(1L, length(left_out))),
    survey = list(weights = weights, cluster = design$cluster[all], strata = design$strata[all])
  )
}
