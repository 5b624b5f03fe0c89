# One selection over the imputations of mice, and the fits that mice::pool takes.

# The completed tables of a mids object, or of mice::complete(imputed, "all"); NULL for other data.
tables_of <- function(data) {
  if (inherits(data, "mids")) data <- mice::complete(data, "all")
  if (inherits(data, "mild")) unname(unclass(data))
}

# What gives one of those tables, from the expression that gave the data.
table_call <- function(data, expression, number) {
  if (inherits(data, "mids")) bquote(mice::complete(.(expression), .(number))) else bquote(.(expression)[[.(number)]])
}

# Only the variables of the formula may differ between the frames.
require_same_rows <- function(frames) {
  parts <- list(
    rows = function(frame) frame[["(row)"]], weights = stats::model.weights, offsets = stats::model.offset
  )
  for (number in seq_along(frames)[-1]) {
    for (name in names(parts)) {
      if (!identical(parts[[name]](frames[[number]]), parts[[name]](frames[[1]]))) {
        refuse("Imputation ", number, " has other ", name, " than the first. They must not depend on imputed values.")
      }
    }
  }
}

as_pooled <- function(fits, asked) {
  structure(list(call = asked, analyses = fits), class = c("varsel_pooled", "mira"))
}

# The coefficients of one fit in the order of its vcov, and with those names.
coefficients_of <- function(fit) {
  if (isS4(fit)) return(lme4::fixef(fit))
  stats::setNames(c(t(stats::coef(fit)), fit[["zeta"]]), rownames(stats::vcov(fit)))
}

mean_of <- function(values) Reduce(`+`, values) / length(values)

coef.varsel_pooled <- function(object, ...) mean_of(lapply(object$analyses, coefficients_of))

# By Rubin's rules.
vcov.varsel_pooled <- function(object, ...) {
  within <- mean_of(lapply(object$analyses, function(fit) as.matrix(stats::vcov(fit))))
  between <- stats::cov(do.call(rbind, lapply(object$analyses, coefficients_of)))
  within + (1 + 1 / length(object$analyses)) * between
}

pooled <- function(fit) {
  # mice reads lme4's fits through this package's methods.
  if (isS4(fit$analyses[[1]])) require_package("broom.mixed", "Pooling mixed models")
  mice::pool(mice::as.mira(fit$analyses))
}

summary.varsel_pooled <- function(object, ...) with_verdict(summary(pooled(object), ...), object$varsel)

tidy_pooled <- function(x, ...) generics::tidy(pooled(x), ...)
