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

# lme4 is optional and slow to load, so the classes that extend its own are defined only once it is loaded.
define_mixed_classes <- function() {
  if (!is.null(session$classes)) return(invisible())
  where <- new.env(parent = asNamespace("lme4"))
  methods::setPackageName(if (isTRUE(session$is_sourced)) ".GlobalEnv" else "varsel", where)
  methods::setClass("varsel_mixed", methods::representation("VIRTUAL", varsel = "list"), where = where)
  for (name in c("lmerMod", "glmerMod")) {
    methods::setClass(paste0("varsel_", name), contains = c("varsel_mixed", name), where = where)
  }
  methods::setMethod("show", "varsel_mixed", function(object) print.varsel_mixed(object), where = where)
  session$classes <- where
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
  define_mixed_classes()
  methods::new(paste0("varsel_", class(fit)), fit, varsel = facts)
}

`$.varsel_mixed` <- function(x, name) if (name == "varsel") x@varsel else NextMethod()

print.varsel_mixed <- function(x, ...) {
  print.varsel_fit(x, ...)
  if (!is.null(x@varsel$shrunken)) writeLines(refitted)
  invisible(x)
}

coef.varsel_mixed <- function(object, shrunken = FALSE, ...) {
  if (shrunken) shrunken_of(object) else stats::coef(plain(object), ...)
}
