# varsel's shrunken coefficients beside R's fit, and the predictions that Python makes.

refitted <- "These coefficients are refitted without shrinkage. For varsel's own, give coef or predict shrunken = TRUE."

shrunken_of <- function(fit) {
  if (is.null(fit$varsel$shrunken)) refuse('shrunken = TRUE needs a penalised method, method = "predictive" or a ridge.')
  fit$varsel$shrunken
}

coef.varsel_shrunken <- function(object, shrunken = FALSE, ...) if (shrunken) shrunken_of(object) else NextMethod()

print.varsel_shrunken <- function(x, ...) {
  NextMethod()
  writeLines(refitted)
  invisible(x)
}

summary.varsel_shrunken <- function(object, ...) {
  message(refitted)
  class(object) <- class(object)[-1]
  summary(object, ...)
}

predict.varsel_shrunken <- function(object, newdata, ..., shrunken = FALSE) {
  if (!shrunken) return(if (missing(newdata)) predict(plain(object), ...) else predict(plain(object), newdata, ...))
  shrunken_of(object)
  own_prediction(object, if (!missing(newdata)) newdata, TRUE, ...)
}

# The types of R's own predict that Python can give, the default first.
types_of <- function(fit) {
  kinds <- if (inherits(fit, "varsel_estimates")) fit$fitter else class(fit)
  if (any(c("glm", "glm.nb", "glmerMod") %in% kinds)) return(c("link", "response"))
  if ("coxph" %in% kinds) return(c("lp", "risk"))
  if (any(c("multinom", "polr") %in% kinds)) c("class", "probs") else "response"
}

# For new rows, or if those are NULL for the rows that were searched.
own_prediction <- function(fit, newdata, shrunken, ...) {
  type <- list(...)[["type"]]
  if (...length() > length(type) || !all(type %in% types_of(fit))) {
    types <- paste(dQuote(types_of(fit), FALSE), collapse = " or ")
    refuse(if (shrunken) "With shrunken = TRUE, " else "Here ", "predict takes only newdata, and type = ", types, ".")
  }
  type <- c(type, types_of(fit))[1]
  facts <- fit$varsel
  frame <- NULL
  if (!is.null(newdata)) frame <- stats::model.frame(facts$candidates, newdata, na.action = stats::na.pass)
  rows <- if (is.null(newdata)) searched_rows(fit) else row.names(frame)
  variables <- if (!is.null(newdata)) unname(Map(as_variable, frame, names(frame), FALSE))
  offset <- if (!is.null(newdata)) stats::model.offset(frame)
  found <- in_python("predict", facts$stored, variables, length(rows), offset, shrunken, type %in% c("link", "lp"))
  values <- as_table(found$table)
  if (type == "class") return(factor(colnames(values)[max.col(values, "first")], colnames(values)))
  if (length(rows) != NROW(values)) rows <- NULL
  if (is.matrix(values)) `rownames<-`(values, rows) else stats::setNames(values, rows)
}

# A fit that version 0.1 stored has their names only in its model frame.
searched_rows <- function(fit) {
  if (is.null(fit$varsel$rows)) row.names(stats::model.frame(fit)) else fit$varsel$rows$names
}
