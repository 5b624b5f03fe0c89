# For each formula in formulas.txt, writes what lm makes of it: a line of its number, a name, and values.
library(splines)
options(warn = -1, contrasts = c("contr.treatment", "contr.treatment"))
read <- function(file) {
  data <- read.csv(file, na.strings = "", colClasses = c(n = "character", l = "logical", u = "logical"))
  transform(data,
    g = factor(g, c("r", "unused", "p", "q")), o = ordered(o, c("low", "mid", "high")), n = factor(n, c("8", "4", "6"))
  )
}
old <- read("old.csv")
new <- read("new.csv")
formulas <- readLines("formulas.txt")
say <- function(number, name, values) cat(number, name, sprintf("%.17g", as.double(values)), "\n")
for (number in seq_along(formulas)) {
  fit <- try(lm(as.formula(formulas[number]), old, na.action = na.exclude), silent = TRUE)
  if (inherits(fit, "try-error")) next
  say(number, "terms", length(attr(terms(fit), "term.labels")))
  say(number, "rank", c(fit$rank, length(coef(fit))))
  say(number, "fitted", fitted(fit))
  say(number, "matrix", model.matrix(fit))
  predicted <- try(predict(fit, new), silent = TRUE)
  if (!inherits(predicted, "try-error")) say(number, "predicted", predicted)
}
