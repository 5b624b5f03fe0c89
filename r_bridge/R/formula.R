# The parts of a formula: the candidates, lme4's random terms, and the absorbed factors after a bar.

is_call_of <- function(expression, functions) {
  is.call(expression) && sub("^survival:::?", "", deparse(expression[[1]])[1]) %in% functions
}

terms_of <- function(side) stats::terms(stats::as.formula(call("~", side)), allowDotAsName = TRUE)
variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

# By label, the places of each term's variables among `expressions`.
places_of <- function(terms, expressions = variables_of(terms)) {
  places <- vapply(variables_of(terms), function(own) Position(function(other) identical(own, other), expressions), 0L)
  lapply(stats::setNames(nm = attr(terms, "term.labels")), function(label) {
    as.list(places[attr(terms, "factors")[, label] > 0])
  })
}

# model.frame would take the bar of (1 | g) for "or". Only between two logicals can it mean that.
is_bar <- function(expression, data, home) {
  is_logical <- function(side) tryCatch(is.logical(eval(side, data, home)), condition = function(condition) FALSE)
  is_call_of(expression, c("|", "||")) && !(is_logical(expression[[2]]) && is_logical(expression[[3]]))
}

# The `random` terms of a sum, and the `fixed` rest, which is NULL if there is none.
split_sum <- function(side, data, home) {
  if (is_call_of(side, "(") && is_bar(side[[2]], data, home)) return(list(random = list(side)))
  if (!is_call_of(side, c("+", "-")) || length(side) != 3) return(list(fixed = side))
  left <- split_sum(side[[2]], data, home)
  right <- if (is_call_of(side, "+")) split_sum(side[[3]], data, home) else list(fixed = side[[3]])
  fixed <- if (is.null(right$fixed)) left$fixed else as.call(c(side[[1]], left$fixed, right$fixed))
  list(fixed = fixed, random = c(left$random, right$random))
}

# After the bar, a^b means a:b, as in fixest.
with_colons <- function(side) {
  if (!is_call_of(side, c("+", "^"))) return(side)
  as.call(c(if (is_call_of(side, "^")) quote(`:`) else side[[1]], lapply(as.list(side)[-1], with_colons)))
}

# `formula` has the candidates as its terms, and among its variables all that the other parts need. `random` has the
# random terms as they were written, and `bars` the terms of the effects and of the grouping of each. The dot leaves
# out the groupings, and the columns that are named in `reserved`.
parts_of <- function(formula, data, reserved) {
  home <- environment(formula)
  side <- formula[[3]]
  absorbed <- NULL
  if (is_call_of(side, "|") && is_bar(side, data, home)) {
    absorbed <- terms_of(with_colons(side[[3]]))
    side <- side[[2]]
  }
  split <- split_sum(side, data, home)
  fixed <- if (is.null(split$fixed)) 1 else split$fixed
  for (variable in Filter(function(variable) is_bar(variable, data, home), variables_of(terms_of(fixed)))) {
    text <- deparse1(variable)
    refuse(
      "The random effect (", text, ") must be a term of its own, as in y ~ x + (1 | g). ",
      "For a logical 'or', write I(", text, ")."
    )
  }
  bars <- list()
  if (length(split$random)) {
    require_package("lme4", "A random effect")
    bars <- lapply(simple_bars(split$random), function(bar) {
      list(effects = terms_of(bar[[2]]), grouping = terms_of(bar[[3]]))
    })
  }
  groupings <- c(lapply(bars, function(bar) bar$grouping), if (!is.null(absorbed)) list(absorbed))
  reserved <- intersect(c(reserved, unlist(lapply(groupings, all.vars))), names(data))
  if (length(reserved)) {
    dot <- call("(", joined("-", lapply(c(".", reserved), as.name)))
    fixed <- do.call(substitute, list(fixed, list(. = dot)))
  }
  needed <- unlist(lapply(c(groupings, lapply(bars, function(bar) bar$effects)), variables_of))
  if ("." %in% unlist(lapply(needed, all.vars))) refuse("The dot cannot stand in a random term or after the bar.")
  # (g - g) adds a variable to the model frame, and no term.
  formula[[3]] <- joined("+", c(fixed, lapply(needed, function(variable) bquote((.(variable) - .(variable))))))
  list(formula = formula, random = split$random, bars = bars, absorbed = absorbed)
}

# The model as Python takes it, with each variable given by its place in the model frame.
model_of <- function(all_terms, parts) {
  expressions <- variables_of(all_terms)
  terms <- places_of(all_terms)
  is_strata <- vapply(terms, function(term) any(vapply(expressions[unlist(term)], is_call_of, NA, "strata")), NA)
  if (length(mixed <- names(terms)[is_strata & lengths(terms) > 1])) {
    refuse("strata() cannot be part of an interaction, as in ", mixed[1], ". Use the factor itself there.")
  }
  places <- function(terms) unname(places_of(terms, expressions))
  list(
    terms = terms[!is_strata], strata = as.list(unname(unlist(terms[is_strata]))),
    intercept = attr(all_terms, "intercept") == 1,
    random = lapply(parts$bars, function(bar) {
      list(intercept = attr(bar$effects, "intercept") == 1, effects = places(bar$effects), grouping = places(bar$grouping))
    }),
    absorbed = if (is.null(parts$absorbed)) list() else places(parts$absorbed)
  )
}

# coxph gives these a meaning of its own, so they must not be taken for ordinary columns.
require_plain_terms <- function(frame, expressions) {
  special <- vapply(expressions, is_call_of, NA, c("cluster", "tt")) |
    vapply(frame[seq_along(expressions)], inherits, NA, "coxph.penalty")
  if (any(special)) refuse("varsel cannot fit ", names(frame)[which(special)[1]], ". Add it to the chosen model.")
  if (inherits(frame[[1]], "Surv") && !attr(frame[[1]], "type") %in% c("right", "counting")) {
    refuse(names(frame)[1], " is of type '", attr(frame[[1]], "type"), "'. varsel takes right censoring and late entry.")
  }
}
