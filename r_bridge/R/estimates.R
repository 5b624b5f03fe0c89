# A table of varsel's own estimates, for models whose errors R's fit would get wrong: those with absorbed effects,
# clusters, robust errors or a survey design.

as_estimates <- function(estimates, facts, family, all_terms, model, chosen) {
  if (is.null(facts$candidates)) {
    random <- lapply(model$random, function(bar) bar[c("effects", "grouping")])
    needed <- unlist(c(chosen, model$strata, model$absorbed, random, attr(all_terms, "offset")))
    facts$candidates <- terms_with_only(all_terms, unique(needed))
  }
  table <- as_data_frame(estimates$table)
  fit <- list(
    coefficients = stats::setNames(table$estimate, table$term), table = table, fitter = family$fitter,
    covariance = matrix(as_table(estimates$covariance), nrow(table), dimnames = list(table$term, table$term)),
    df.residual = estimates$df, nobs = estimates$nobs, varsel = facts
  )
  structure(fit, class = "varsel_estimates")
}

# Terms that evaluate these variables on new rows, with the knots and centres that the search's rows gave them.
terms_with_only <- function(all_terms, places) {
  terms <- terms_of(joined("+", c(1, variables_of(all_terms)[places])))
  structure(terms, predvars = attr(all_terms, "predvars")[c(1, places + 1)], .Environment = environment(all_terms))
}

# These three also serve the results of varsel_select_covariance.
print_summary <- function(x, ...) {
  writeLines(x$varsel$summary)
  invisible(x)
}
own_summary <- function(object, ...) object
own_covariance <- function(object, ...) object$covariance

coef.varsel_estimates <- function(object, shrunken = FALSE, ...) {
  if (shrunken) shrunken_of(object) else object$coefficients
}

nobs.varsel_estimates <- function(object, ...) object$nobs

as.data.frame.varsel_estimates <- function(x, ...) x$table

confint.varsel_estimates <- function(object, parm, level = 0.95, ...) {
  tails <- (1 + c(-level, level)) / 2
  table <- object$table
  ends <- table$estimate + table$std_error * outer(table$df, tails, function(df, tail) stats::qt(tail, df))
  dimnames(ends) <- list(table$term, paste(format(100 * tails, trim = TRUE, digits = 3), "%"))
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

predict.varsel_estimates <- function(object, newdata = NULL, ..., shrunken = FALSE) {
  if (shrunken) shrunken_of(object)
  own_prediction(object, newdata, shrunken, ...)
}

tidy_estimates <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  table <- x$table[c("term", "estimate", "std_error", "statistic", "pvalue")]
  names(table) <- c("term", "estimate", "std.error", "statistic", "p.value")
  if (conf.int) table[c("conf.low", "conf.high")] <- stats::confint(x, level = conf.level)
  scaled <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
  if (exponentiate) table[scaled] <- exp(table[scaled])
  table
}
