# Part of varsel.R: the methods of a fit that also holds varsel's shrunken coefficients.

registerS3method("coef", "varsel_shrunken", function(object, shrunken = FALSE, ...) {
  if (shrunken) object$varsel$shrunken else NextMethod()
})

refitted <- "These coefficients are refitted without shrinkage. For varsel's own, give coef or predict shrunken = TRUE."

registerS3method("print", "varsel_shrunken", function(x, ...) {
  NextMethod()
  writeLines(refitted)
  invisible(x)
})

registerS3method("summary", "varsel_shrunken", function(object, ...) {
  message(refitted)
  class(object) <- class(object)[-1]
  summary(object, ...)
})

# The types of R's own predict that shrunken coefficients can give, the default first.
types_of <- function(fit) {
  if (inherits(fit, "glm")) return(c("link", "response"))
  if (inherits(fit, "coxph")) return(c("lp", "risk"))
  if (inherits(fit, c("multinom", "polr"))) c("class", "probs") else "response"
}

registerS3method("predict", "varsel_shrunken", function(object, newdata, ..., shrunken = FALSE) {
  if (!shrunken) {
    class(object) <- class(object)[-1]
    return(if (missing(newdata)) predict(object, ...) else predict(object, newdata, ...))
  }
  type <- list(...)[["type"]]
  if (...length() > length(type) || !all(type %in% types_of(object))) {
    types <- paste(dQuote(types_of(object), FALSE), collapse = " or ")
    refuse("With shrunken = TRUE, predict takes only newdata, and type = ", types, ".")
  }
  type <- c(type, types_of(object))[1]
  linear <- type %in% c("link", "lp")
  if (missing(newdata)) {
    values <- as_table(in_python("predict_shrunken", object$varsel$stored, NULL, NULL, linear)$table)
    rows <- row.names(stats::model.frame(object))
  } else {
    frame <- stats::model.frame(object$varsel$candidates, newdata, na.action = stats::na.pass)
    variables <- unname(Map(as_variable, frame, names(frame), FALSE))
    found <- in_python("predict_shrunken", object$varsel$stored, variables, stats::model.offset(frame), linear)
    values <- as_table(found$table)
    rows <- row.names(frame)
  }
  if (type == "class") return(factor(colnames(values)[max.col(values, "first")], colnames(values)))
  if (length(rows) != NROW(values)) rows <- NULL
  if (is.matrix(values)) `rownames<-`(values, rows) else stats::setNames(values, rows)
})
