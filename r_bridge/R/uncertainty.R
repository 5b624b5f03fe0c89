# The methods of Python's result that repeat the search, each as a data frame.

facts_in <- function(fit) {
  facts <- if (isS4(fit) || is.list(fit)) tryCatch(fit$varsel, error = function(error) NULL)
  if (is.null(facts)) refuse("fit must be what varsel_select or varsel_select_covariance returned.")
  facts
}

ask <- function(.fit, .method, ...) {
  search <- facts_in(.fit)$search
  if (is.null(search) || reticulate::py_is_null_xptr(search)) {
    refuse("This needs the search, which a fit from another R session lacks. Select again.")
  }
  options <- list(...)
  if (sum(nzchar(names(options))) < length(options)) refuse("The further arguments must have names.")
  as_data_frame(in_python("ask", search, .method, Filter(Negate(is.null), options))$frame)
}

varsel_inclusion <- function(fit, ...) ask(fit, "inclusion", ...)

varsel_average <- function(fit, alpha = 0.05, ...) ask(fit, "average", alpha = alpha, ...)

varsel_stability <- function(fit, n_resamples = 100, ...) ask(fit, "stability", n_resamples = n_resamples, ...)

varsel_split_inference <- function(fit, n_splits = 50, alpha = 0.05, ...) {
  ask(fit, "split_inference", n_splits = n_splits, alpha = alpha, ...)
}

varsel_cross_validate <- function(fit, folds = 10, shrunken = FALSE, ...) {
  rows <- facts_in(fit)$rows
  if (!is.null(rows)) folds <- folds_of(folds, list("(row)" = rows$places), rows$count)
  ask(fit, "cross_validate", folds = folds, shrunken = shrunken, ...)
}

varsel_discoveries <- function(fit, fdr = 0.1, ...) ask(fit, "discoveries", fdr = fdr, ...)

varsel_credible_sets <- function(fit, coverage = 0.95, ...) ask(fit, "credible_sets", coverage = coverage, ...)

varsel_treatment_effect <- function(fit, term, alpha = 0.05, ...) {
  if (!(is.character(term) && length(term) == 1)) refuse('term must be the label of one term, as in "dose".')
  ask(fit, "treatment_effect", term = label_among(term, facts_in(fit)$labels), alpha = alpha, ...)
}

varsel_model_table <- function(fit, delta = NULL) ask(fit, "model_table", delta = delta)
