# Selection from a covariance matrix.

varsel_select_covariance <- function(formula, cov, n, means = NULL, ...) {
  cov <- as.matrix(cov)
  if (nrow(cov) != ncol(cov) || is.null(colnames(cov))) refuse("cov must be a square matrix with column names.")
  if (setequal(rownames(cov), colnames(cov))) cov <- cov[colnames(cov), , drop = FALSE]
  all_terms <- stats::terms(formula, data = as.data.frame(cov))
  labels <- attr(all_terms, "term.labels")
  used <- c(attr(all_terms, "variables")[[2]], lapply(labels, str2lang))
  names <- vapply(used, function(term) if (is.name(term)) as.character(term) else NA_character_, "")
  is_plain <- attr(all_terms, "response") && attr(all_terms, "intercept") && is.null(attr(all_terms, "offset"))
  if (!is_plain || !all(names %in% colnames(cov))) {
    refuse("The formula can only list the matrix's variables, as in y ~ . - a.")
  }
  if (!is.null(means) && !all(names %in% names(means))) refuse("means must have a named value for each variable.")
  places <- match(names, colnames(cov))
  found <- in_python(
    "select_covariance", as.list(as.double(cov[places, places])), as.list(unname(names)), as.list(labels), n,
    if (!is.null(means)) as.double(means[names]), as_options(list(...), labels)
  )
  coefficients <- as_table(found$coefficients)
  covariance <- matrix(as_table(found$covariance), length(coefficients), dimnames = rep(list(names(coefficients)), 2))
  fit <- list(coefficients = coefficients, covariance = covariance, df.residual = found$df, varsel = facts_of(found))
  structure(fit, class = "varsel_covariance")
}

confint.varsel_covariance <- function(object, parm, level = 0.95, ...) stats::confint.lm(object, parm, level, ...)
