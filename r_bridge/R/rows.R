# The rows that are searched, and a fit to the same rows.

# The values of data, weights and subset. Each is evaluated once, since it may be random, as in subset = sample(n, 20).
values_of <- function(asked, data, home) {
  is_as_model_frame_reads_it <- is.data.frame(data) || is.environment(data) || !is.object(data)
  if (!is_as_model_frame_reads_it) data <- as.data.frame(data)
  if (is.array(data)) refuse("data must be a data frame, not a matrix or an array.")
  weights <- eval(asked$weights, data, home)
  if (inherits(weights, c("python.builtin.object", "survey.design"))) {
    refuse("For a survey, give data = survey::svydesign(...), and no weights.")
  }
  list(data = data, weights = weights, subset = eval(asked$subset, data, home))
}

# Runs the call on those values. The data go by a name, so that an error does not print them all.
run_on <- function(values, call, home, run = eval) {
  call$data <- quote(.varsel_data)
  call$weights <- values$weights
  call$subset <- values$subset
  run(call, list2env(list(.varsel_data = values$data), parent = home))
}

# The complete rows. The column (row) has the place of each in the data, and the attribute has_gaps marks the columns
# that cost rows.
frame_of <- function(formula, values, missing, home) {
  has_gaps <- NULL
  leave_out <- function(frame) {
    has_gaps <<- vapply(frame[!is.na(frame[["(row)"]]), , drop = FALSE], anyNA, NA)
    if (identical(missing, "raise")) stats::na.fail(frame) else stats::na.omit(frame)
  }
  framing <- bquote(stats::model.frame(.(formula), row = seq_len(NROW(.(formula[[2]]))), na.action = .(leave_out)))
  frame <- run_on(values, framing, home)
  structure(frame, has_gaps = has_gaps)
}

# The `subset` argument that update() will find in the call. It picks the usable rows by their contents, so it holds for
# other data and in any order.
subset_of <- function(frame, drops_zero_weights, asked, values) {
  variables <- as.list(attr(attr(frame, "terms"), "variables"))[-1]
  has_gaps <- attr(frame, "has_gaps")
  incomplete <- variables[has_gaps[seq_along(variables)]]
  if (isTRUE(has_gaps["(weights)"])) incomplete <- c(incomplete, list(asked$weights))
  conditions <- list()
  if (length(incomplete)) conditions <- list(as.call(c(quote(stats::complete.cases), incomplete)))
  if (drops_zero_weights) conditions <- c(conditions, call(">", asked$weights, 0))
  if (!length(conditions)) return(asked$subset)

  usable <- joined("&", conditions)
  if (is.null(values$subset)) return(usable)
  if (is.logical(values$subset)) return(call("&", asked$subset, usable))
  if (is.character(values$subset)) {
    is_kept <- !drops_zero_weights | row.names(frame) %in% row.names(frame)[stats::model.weights(frame) > 0]
    return(row.names(values$data)[frame[["(row)"]][is_kept]])
  }
  if (any(values$subset < 0, na.rm = TRUE)) return(bquote(setdiff(which(.(usable)), -.(asked$subset))))
  # Unlike intersect, this keeps the repeats of a bootstrap sample.
  bquote(which(.(usable))[match(.(asked$subset), which(.(usable)), 0)])
}

# The fitter evaluates the formula's variables anew, so one such as jitter(x) is no longer what was searched.
require_same_variables <- function(searched, fitted) {
  for (name in intersect(names(searched), names(fitted))) {
    if (!isTRUE(all.equal(as.vector(searched[[name]]), as.vector(fitted[[name]]), check.attributes = FALSE))) {
      refuse(name, " has other values each time that it is evaluated. Store it as a column of the data.")
    }
  }
}

# The fit of the frame's usable rows, with a call in the user's own words. It keeps its model frame, which survfit and
# the like would otherwise evaluate anew.
fit_to_rows <- function(fitting, frame, usable, asked, values, home) {
  subset <- subset_of(frame, !all(usable), asked, values)
  if (!is.null(subset)) values$subset <- frame[["(row)"]][usable]
  if (!is_call_of(fitting, c("lme4::lmer", "lme4::glmer", "lme4::glmer.nb"))) fitting$model <- TRUE
  fit <- run_on(values, fitting, home, fit_by)
  require_same_variables(frame[usable, , drop = FALSE], if (isS4(fit)) fit@frame else fit$model)
  call <- stats::getCall(fit)
  others <- as.list(call)[!names(call) %in% c("data", "weights", "subset", "model")]
  as_asked <- Filter(Negate(is.null), list(data = asked$data, weights = asked$weights, subset = subset))
  call <- as.call(append(others, as_asked, after = match("formula", names(others))))
  if (isS4(fit)) fit@call <- call else fit$call <- call
  fit
}

# A number of folds as it is, and labels for the rows of the data as numbers for those of the frame.
folds_of <- function(folds, frame, n_rows) {
  if (is.null(folds) || (is.numeric(folds) && length(folds) == 1)) return(folds)
  if (length(folds) != n_rows) refuse("folds must be a number, or have a label for each of the ", n_rows, " rows.")
  if (anyNA(folds <- folds[frame[["(row)"]]])) refuse("folds has missing labels.")
  match(folds, unique(folds))
}

is_column_name <- function(given) is.character(given) && length(given) == 1

# The number of each row's group, from an option that names a column or has a label for each row of the data.
groups_of <- function(name, given, data, frame, n_rows) {
  if (is_column_name(given)) given <- data[[given]]
  if (length(given) != n_rows) refuse(name, " must name a column, or have a label for each of the ", n_rows, " rows.")
  if (anyNA(given <- given[frame[["(row)"]]])) refuse(name, " has missing labels.")
  match(given, unique(given))
}
