# varsel_select: R evaluates the formula, Python searches, and R fits the chosen model.

varsel_select <- function(formula, data, weights = NULL, family = "gaussian", ...,
                          subset = NULL, offset = NULL, folds = NULL, link = NULL) {
  distribution <- family_options(family, link)
  given <- list(...)
  require_known_to_r(given)
  asked <- match.call()
  caller <- parent.frame()
  formula <- stats::formula(stats::as.formula(formula, caller))
  if (length(formula) != 3) refuse("The formula needs a response, as in y ~ a + b.")
  if (missing(data)) data <- NULL
  design <- design_of(data, asked)
  if (!is.null(design)) data <- design$data
  imputed <- tables_of(data)
  tables <- if (is.null(imputed)) list(data) else imputed
  each_values <- lapply(tables, function(table) values_of(asked, table, environment(formula)))
  values <- each_values[[1]]

  groups <- Filter(Negate(is.null), given[intersect(names(given), c("cluster", "survey_strata"))])
  parts <- parts_of(formula, values$data, c(design$columns, unlist(Filter(is_column_name, groups))))
  formula <- parts$formula
  if (!is.null(asked$offset)) formula[[3]] <- call("+", formula[[3]], call("offset", asked$offset))
  frames <- lapply(each_values, frame_of, formula = formula, missing = given[["missing"]], home = caller)
  require_same_rows(frames)
  frame <- frames[[1]]
  all_terms <- attr(frame, "terms")
  require_plain_terms(frame, variables_of(all_terms))
  model <- model_of(all_terms, parts)

  delayedAssign("n_rows", NROW(eval(formula[[2]], values$data, environment(formula))))
  options <- c(as_options(given, names(model$terms)), distribution)
  for (name in names(groups)) options[[name]] <- groups_of(name, groups[[name]], values$data, frame, n_rows)
  if (!is.null(asked$folds)) options$folds <- folds_of(eval(asked$folds, values$data, caller), frame, n_rows)
  found <- search_frames(frames, model, options, design)

  facts <- facts_of(found)
  facts$rows <- list(places = frame[["(row)"]], names = row.names(frame), count = n_rows)
  family <- family_with(distribution$family, distribution$link)
  chosen <- model$terms[as.logical(unlist(found$support))]
  if (!is.null(facts$shrunken)) facts$candidates <- stats::delete.response(all_terms)
  if (!is.null(found$estimates)) return(as_estimates(found$estimates, facts, family, all_terms, model, chosen))

  weighted <- if (is.null(stats::model.weights(frame))) TRUE else stats::model.weights(frame) > 0
  if (length(parts$random)) family <- mixed_family(family)
  fitting <- fitting_call(family, chosen_formula(frame, weighted, family, model, chosen, parts$random), NULL, NULL)
  fits <- lapply(seq_along(frames), function(number) {
    if (!is.null(imputed)) asked$data <- table_call(data, asked$data, number)
    fit_to_rows(fitting, frames[[number]], weighted | family$takes_zero_weights, asked, each_values[[number]], caller)
  })
  if (!is.null(imputed)) return(with_facts(as_pooled(fits, asked), facts))
  if (length(parts$random)) as_mixed(fits[[1]], facts, found$llf) else with_facts(fits[[1]], facts)
}

require_known_to_r <- function(given) {
  if ("kinship" %in% names(given)) refuse("An lm has no place for kinship. Call varsel$select through reticulate.")
  if ("na.action" %in% names(given)) refuse('Incomplete rows are left out. To refuse them, give missing = "raise".')
  if (identical(given[["missing"]], "impute") || inherits(given[["missing"]], "python.builtin.object")) {
    refuse('In place of missing = "impute", give data = mice::mice(data, m = 20).')
  }
}

# Python's search of one model frame, or of one for each imputation.
search_frames <- function(frames, model, options, design) {
  frame <- frames[[1]]
  options$weights <- if (!is.null(stats::model.weights(frame))) as.double(stats::model.weights(frame))
  rows <- seq_len(nrow(frame))
  if (!is.null(design)) {
    sampled <- survey_of(design, frame[["(row)"]])
    rows <- sampled$rows
    options$weights <- sampled$survey
    if (length(options[["folds"]]) > 1) options$folds <- options$folds[rows]
  }
  options$offset <- if (!is.null(stats::model.offset(frame))) as.double(stats::model.offset(frame))[rows]
  variables <- lapply(frames, function(frame) {
    places <- seq_along(variables_of(attr(frame, "terms")))
    if (!is.null(design)) frame <- frame[rows, , drop = FALSE]
    lapply(places, function(at) as_variable(frame[[at]], names(frame)[at], at == 1))
  })
  in_python("select", variables, model, options, if (is.null(design)) length(stats::na.action(frame)) else 0L)
}

# The formula that the family's fitter takes for the chosen terms. `weighted` marks the rows with a positive weight.
chosen_formula <- function(frame, weighted, family, model, chosen, random) {
  all_terms <- attr(frame, "terms")
  expressions <- variables_of(all_terms)
  response <- expressions[[1]]
  classes <- if (family$has_classes) levels(factor(frame[[1]][weighted]))
  if (family$has_classes && !identical(classes, levels(frame[[1]]))) response <- call("factor", response, classes)
  offsets <- lapply(expressions[attr(all_terms, "offset")], function(offset) {
    call("offset", family$offset(offset[[2]], length(classes)))
  })
  # coxph knows strata only by that bare name.
  strata <- lapply(expressions[unlist(model$strata)], function(term) as.call(c(quote(strata), as.list(term)[-1])))
  home <- environment(all_terms)
  if (length(strata)) home <- list2env(list(strata = survival::strata), parent = home)
  terms <- lapply(chosen, function(term) expressions[unlist(term)])
  formula_of(response, terms, model$intercept, c(offsets, strata, random), home)
}
