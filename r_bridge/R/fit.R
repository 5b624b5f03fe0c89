# R's own fit, with what the search found.

# Programs that source varsel.R may test class(fit) == "lm", so there a fit gets no class for its printing.
with_facts <- function(fit, facts) {
  fit$varsel <- facts
  is_marked <- !isTRUE(session$is_sourced) && !inherits(fit, "varsel_pooled")
  class(fit) <- c(if (!is.null(facts$shrunken)) "varsel_shrunken", if (is_marked) "varsel_fit", class(fit))
  fit
}

# As its fitter returned it.
plain <- function(fit) {
  class(fit) <- setdiff(class(fit), c("varsel_shrunken", "varsel_fit"))
  fit
}

verdict_of <- function(facts) {
  score <- paste0(facts$criterion, " ", format(facts$score, digits = 7))
  proof <- paste0("Selected by varsel, and proven best (", score, ").")
  if (!facts$proven) {
    ending <- switch(facts$stopped_by,
      interrupt = " The search was interrupted.", time_limit = " The search ran out of time."
    )
    gap <- if (isTRUE(is.finite(facts$gap))) paste0(" Another model may score up to ", signif(facts$gap, 3), " less.")
    proof <- paste0("Selected by varsel, and not proven best (", score, ").", ending, gap)
  }
  caution <- "Standard errors and p-values ignore the search, so they overstate the evidence. See varsel_split_inference."
  strwrap(c(proof, caution))
}

print.varsel_fit <- function(x, ...) {
  print(plain(x), ...)
  writeLines(verdict_of(x$varsel))
  invisible(x)
}

with_verdict <- function(summary, facts) {
  structure(summary, class = c("varsel_summary", class(summary)), verdict = verdict_of(facts))
}

summary.varsel_fit <- function(object, ...) with_verdict(summary(plain(object), ...), object$varsel)

print.varsel_summary <- function(x, ...) {
  NextMethod()
  writeLines(attr(x, "verdict"))
  invisible(x)
}

# broom warns of a class that it does not know.
tidy_fit <- function(x, ...) generics::tidy(plain(x), ...)
glance_fit <- function(x, ...) generics::glance(plain(x), ...)
augment_fit <- function(x, ...) generics::augment(plain(x), ...)
