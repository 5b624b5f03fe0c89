# Part of varsel.R: one selection over the imputations of mice, and the fits that mice::pool takes.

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

registerS3method("coef", "varsel_pooled", function(object, ...) {
  Reduce(`+`, lapply(object$analyses, stats::coef)) / length(object$analyses)
})
registerS3method("print", "varsel_pooled", function(x, ...) {
  writeLines(x$varsel$summary)
  invisible(x)
})
