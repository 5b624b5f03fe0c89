# Mixed models, as lme4 fits them.

# The random terms with each / and || written out, as lme4 reads them. Its later versions keep findbars in reformulas.
simple_bars <- function(random) {
  home <- if ("reformulas" %in% names(getNamespaceImports("lme4"))) "reformulas" else "lme4"
  getExportedValue(home, "findbars")(joined("+", random))
}

# An entry of `families`, with lme4's fitter. The search compares models by maximum likelihood.
mixed_family <- function(family) {
  if (family$fitter == "lm") family$arguments <- list(REML = FALSE)
  family$fitter <- c(lm = "lmer", glm = "glmer", glm.nb = "glmer.nb")[[family$fitter]]
  family$package <- "lme4"
  family$takes_zero_weights <- FALSE
  family
}

# lme4's optimisers get this close to the highest log-likelihood, unless they stop early or at another maximum.
likelihood_tolerance <- 0.05

# `llf` is the log-likelihood of varsel's own fit.
as_mixed <- function(fit, facts, llf) {
  theirs <- as.numeric(stats::logLik(fit))
  if (isTRUE(abs(theirs - llf) > likelihood_tolerance)) {
    warning(
      "lme4's fit has a log-likelihood of ", signif(theirs, 7), ", and the search's has ", signif(llf, 7),
      ". The search's estimates are in fit$varsel$summary.",
      call. = FALSE
    )
  }
  attr(fit, "varsel") <- facts
  fit
}

# The fit keeps lme4's own class: lmerTest cannot convert a subclass, and a saved one would not open without varsel.
# lme4 has its methods for merMod. These are for lmerMod and glmerMod, and pass on any fit that is not varsel's.

element_of_mixed <- function(x, name) if (name == "varsel") attr(x, "varsel") else NextMethod()

print_mixed <- function(x, ...) {
  NextMethod()
  if (!is.null(x$varsel)) writeLines(c(verdict_of(x$varsel), if (!is.null(x$varsel$shrunken)) refitted))
  invisible(x)
}

summary_mixed <- function(object, ...) {
  own <- NextMethod()
  if (is.null(object$varsel)) own else with_verdict(own, object$varsel)
}

coef_mixed <- function(object, ..., shrunken = FALSE) if (shrunken) shrunken_of(object) else NextMethod()

predict_mixed <- function(object, ..., shrunken = FALSE) {
  if (shrunken) predict.varsel_shrunken(object, ..., shrunken = TRUE) else NextMethod()
}

# At the prompt R calls show, not print. lme4 is optional and slow to load, so this waits until it is loaded.
define_show <- function() {
  where <- new.env(parent = asNamespace("lme4"))
  methods::setPackageName(".GlobalEnv", where)
  for (class in c("lmerMod", "glmerMod")) methods::setMethod("show", class, function(object) print(object), where = where)
}
