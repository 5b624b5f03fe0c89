# varsel from R, through reticulate:
#
#   source(reticulate::import("varsel.r_bridge")$R_FILE)
#   fit <- varsel_select(mpg ~ ., mtcars)
#
# It returns the chosen model as lm, glm, glm.nb, coxph, multinom or polr would, on the rows that the search used.
# fit$varsel has criterion, score, proven, gap, stopped_by, models and summary. weights, subset and offset are as in lm.
# The other arguments are those of varsel.select, with folds and rule for cross-validation, and choose and alpha for the
# lasso.
#
# After a method that shrinks, or with a ridge, coef(fit, shrunken = TRUE) and predict(fit, new, shrunken = TRUE) use
# varsel's own coefficients. varsel_select_covariance(formula, cov, n, means) selects from a covariance matrix.
#
# If data is a mids object of mice, the result holds a fit to each imputation, and mice::pool(fit) pools them.
local({
  folder <- dirname(reticulate::import("varsel.r_bridge")$R_FILE)
  for (part in c("families.R", "rows.R", "shrunken.R", "covariance.R", "imputed.R")) {
    sys.source(file.path(folder, "R", part), environment())
  }

  refuse <- function(...) stop(..., call. = FALSE)

  # Calls a function of _from_r.py, and passes on its warnings and its error.
  in_python <- function(name, ...) {
    found <- reticulate::import("varsel.r_bridge._from_r")$run(name, ...)
    for (text in found$warnings) warning(text, call. = FALSE)
    if (!is.null(found[["error"]])) refuse(found$error)
    found
  }

  kinds <- unlist(in_python("kinds")$kinds)
  of_kind <- function(options, kind) intersect(names(kinds)[kinds == kind], names(options))

  # A term's label in the formula, however it is spaced and whatever the order of its variables.
  label_among <- function(text, labels) {
    if (text %in% labels) return(text)
    is_same <- function(label) length(attr(stats::terms(stats::reformulate(c(label, text))), "term.labels")) == 1
    c(tryCatch(Filter(is_same, labels), error = function(error) NULL), text)[1]
  }

  # With lists for named vectors, whose names reticulate would drop, and with the formula's own labels for terms.
  as_options <- function(options, labels) {
    if (sum(nzchar(names(options))) < length(options)) refuse("The arguments after family must have names.")
    options <- Filter(Negate(is.null), options)
    relabel <- function(texts) vapply(as.character(unlist(texts)), label_among, "", labels, USE.NAMES = FALSE)
    examples <- c(signs = 'c(price = "-", ads = "+")', requires = 'list("I(x^2)" = "x")')
    for (name in intersect(names(examples), names(options))) {
      given <- as.list(options[[name]])
      terms <- relabel(names(given))
      if (sum(nzchar(unique(terms))) < length(given)) {
        refuse(name, " must name each of its terms once, as in ", examples[name], ".")
      }
      options[[name]] <- stats::setNames(if (name == "requires") lapply(given, relabel) else given, terms)
    }
    for (name in of_kind(options, "terms")) options[[name]] <- relabel(options[[name]])
    if (!is.null(lists <- options[["exclusive"]])) {
      options$exclusive <- unname(lapply(if (is.list(lists)) lists else list(lists), relabel))
    }
    options
  }

  as_table <- function(table) {
    values <- as.double(unlist(table$values))
    rows <- as.character(table$rows)
    if (!length(table$columns)) return(stats::setNames(values, rows))
    matrix(values, length(rows), length(table$columns), dimnames = list(rows, as.character(table$columns)))
  }

  facts_of <- function(found) {
    frames <- lapply(found$frames, function(columns) data.frame(lapply(columns, unlist)))
    c(found$facts, frames, lapply(found$tables, as_table))
  }

  # varsel's names for a family that is given by name, as a function such as poisson, or as a family object; and its link.
  family_options <- function(family, link) {
    if (is.function(family)) family <- tryCatch(family(), error = function(error) NULL)
    objects <- Filter(Negate(is.null), lapply(families, function(entry) eval(entry$object, asNamespace("stats"))))
    if (inherits(family, "family")) {
      name <- names(Filter(function(object) object$family == family$family, objects))
      if (length(name) && family$link %in% families[[name]]$other_links) {
        if (!is.null(link) && !identical(link, family$link)) {
          refuse("The family has the ", family$link, " link, and link names another. Give only one of them.")
        }
        link <- family$link
      } else if (length(name) && objects[[name]]$link != family$link) {
        link <- objects[[name]]$link
        links <- paste(c(link, families[[name]]$other_links), collapse = " or ")
        refuse(
          "varsel fits the ", family$family, " family with the ", links, " link, and this has the ", family$link,
          " link. Write family = ", family$family, '(link = "', link, '").'
        )
      }
      family <- name
    }
    if (!(is.character(family) && length(family) == 1 && family %in% names(families))) {
      refuse(
        "family must be one of ", toString(dQuote(names(families), FALSE)), ", or R's family object for one of ",
        toString(vapply(objects, function(object) object$family, "")), "."
      )
    }
    c(list(family = family), link = link)
  }

  is_call_of <- function(expression, functions) {
    is.call(expression) && sub("^survival:::?", "", deparse(expression[[1]])[1]) %in% functions
  }

  # model.frame would take the bar of (1 | g) for "or". Only between two logicals can it mean that.
  refuse_random_effects <- function(formula, data) {
    is_logical <- function(side) {
      tryCatch(is.logical(eval(side, data, environment(formula))), condition = function(condition) FALSE)
    }
    for (variable in as.list(attr(stats::terms(formula[-2], allowDotAsName = TRUE), "variables"))[-1]) {
      if (is_call_of(variable, c("|", "||")) && !(is_logical(variable[[2]]) && is_logical(variable[[3]]))) {
        text <- deparse1(variable)
        refuse(
          "An lm has no place for the random effect (", text, "). Call varsel$select through reticulate. ",
          "For a logical 'or', write I(", text, ")."
        )
      }
    }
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

  as_variable <- function(values, name, is_response) {
    # Text has no order of its own, which an ordinal response needs.
    has_order <- !(is_response && is.character(values))
    # As in model.matrix, a logical is a factor. The response stays a number.
    if (is.character(values) || (is.logical(values) && NCOL(values) == 1 && !is_response)) values <- factor(values)
    columns <- if (is.factor(values)) {
      list(replace(as.integer(values), is.na(values), 0L))
    } else {
      lapply(seq_len(NCOL(values)), function(column) as.double(as.matrix(unclass(values))[, column]))
    }
    list(
      name = name, columns = columns, levels = as.list(levels(values)), has_order = has_order,
      is_ordered = is.ordered(values), is_survival = inherits(values, "Surv")
    )
  }

  select <- function(formula, data, weights = NULL, family = "gaussian", ...,
                     subset = NULL, offset = NULL, folds = NULL, link = NULL) {
    model <- family_options(family, link)
    if ("kinship" %in% ...names()) refuse("An lm has no place for kinship. Call varsel$select through reticulate.")
    asked <- match.call()
    if ("na.action" %in% ...names()) refuse('Incomplete rows are left out. To refuse them, give missing = "raise".')
    formula <- stats::formula(stats::as.formula(formula, parent.frame()))
    if (length(formula) != 3) refuse("The formula needs a response, as in y ~ a + b.")
    if (!is.null(asked$offset)) formula[[3]] <- call("+", formula[[3]], call("offset", asked$offset))
    if (identical(list(...)[["missing"]], "impute")) {
      refuse('In place of missing = "impute", give data = mice::mice(data, m = 20).')
    }
    caller <- parent.frame()
    imputed <- if (!missing(data)) tables_of(data)
    tables <- if (is.null(imputed)) list(if (!missing(data)) data) else imputed
    each_values <- lapply(tables, function(table) values_of(asked, table, environment(formula)))
    values <- each_values[[1]]
    refuse_random_effects(formula, values$data)
    frames <- lapply(each_values, frame_of, formula = formula, missing = list(...)[["missing"]], home = caller)
    require_same_rows(frames)
    frame <- frames[[1]]
    all_terms <- attr(frame, "terms")
    expressions <- as.list(attr(all_terms, "variables"))[-1]
    require_plain_terms(frame, expressions)

    variables <- lapply(frames, function(frame) {
      lapply(seq_along(expressions), function(at) as_variable(frame[[at]], names(frame)[at], at == 1))
    })
    terms <- lapply(stats::setNames(nm = attr(all_terms, "term.labels")), function(label) {
      as.list(unname(which(attr(all_terms, "factors")[, label] > 0)))
    })
    is_strata <- vapply(terms, function(term) any(vapply(expressions[unlist(term)], is_call_of, NA, "strata")), NA)
    if (length(mixed <- names(terms)[is_strata & lengths(terms) > 1])) {
      refuse("strata() cannot be part of an interaction, as in ", mixed[1], ". Use the factor itself there.")
    }
    strata <- as.list(unname(unlist(terms[is_strata])))
    terms <- terms[!is_strata]
    rows <- list(weights = stats::model.weights(frame), offset = stats::model.offset(frame))
    options <- c(as_options(list(...), names(terms)), model)
    options <- c(options, lapply(Filter(Negate(is.null), rows), as.double))
    delayedAssign("n_rows", NROW(eval(formula[[2]], values$data, environment(formula))))
    for (name in setdiff(of_kind(options, "column"), names(rows))) {
      options[[name]] <- column_of(name, options[[name]], values$data, n_rows)[frame[["(row)"]]]
    }
    if (!is.null(asked$folds)) {
      options$folds <- folds_of(eval(asked$folds, values$data, parent.frame()), frame, n_rows)
    }
    intercept <- attr(all_terms, "intercept") == 1
    found <- in_python("select", variables, terms, strata, intercept, options)

    family <- family_with(model$family, model$link)
    weighted <- if (is.null(rows$weights)) TRUE else rows$weights > 0
    response <- expressions[[1]]
    classes <- if (family$has_classes) levels(factor(frame[[1]][weighted]))
    if (family$has_classes && !identical(classes, levels(frame[[1]]))) response <- call("factor", response, classes)
    offsets <- lapply(expressions[attr(all_terms, "offset")], function(offset) {
      call("offset", family$offset(offset[[2]], length(classes)))
    })
    # coxph knows strata only by that bare name.
    strata <- lapply(expressions[unlist(strata)], function(term) as.call(c(quote(strata), as.list(term)[-1])))
    home <- environment(formula)
    if (length(strata)) home <- list2env(list(strata = survival::strata), parent = home)
    chosen <- lapply(terms[as.logical(unlist(found$support))], function(term) expressions[unlist(term)])
    fitting <- fitting_call(family, formula_of(response, chosen, intercept, c(offsets, strata), home), NULL, NULL)
    fits <- lapply(seq_along(frames), function(number) {
      if (!is.null(imputed)) asked$data <- table_call(data, asked$data, number)
      fit_to_rows(fitting, frames[[number]], weighted | family$takes_zero_weights, asked, each_values[[number]], caller)
    })
    fit <- if (is.null(imputed)) fits[[1]] else as_pooled(fits, asked)
    fit$varsel <- facts_of(found)
    if (!is.null(fit$varsel$shrunken)) {
      fit$varsel$candidates <- stats::delete.response(all_terms)
      class(fit) <- c("varsel_shrunken", class(fit))
    }
    fit
  }

  list2env(list(varsel_select = select, varsel_select_covariance = select_covariance), parent.env(environment()))
  invisible()
})
