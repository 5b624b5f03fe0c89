# The arguments of varsel_select, as the options of Python's select.

of_kind <- function(options, kind) {
  if (is.null(session$kinds)) session$kinds <- unlist(in_python("kinds")$kinds)
  intersect(names(session$kinds)[session$kinds == kind], names(options))
}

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
