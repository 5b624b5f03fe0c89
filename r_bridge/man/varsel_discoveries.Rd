\name{varsel_discoveries}
\alias{varsel_discoveries}
\alias{varsel_credible_sets}
\alias{varsel_treatment_effect}
\title{What can be claimed}
\description{
These say which candidates have an effect, or how large one effect is. They do not rest on the chosen model, and they
need a fit that was selected in this R session.
}
\usage{
varsel_discoveries(fit, fdr = 0.1, ...)
varsel_credible_sets(fit, coverage = 0.95, ...)
varsel_treatment_effect(fit, term, alpha = 0.05, ...)
}
\arguments{
  \item{fit}{What \code{\link{varsel_select}} returned.}
  \item{fdr}{The share of the listed terms that may be expected to have no effect.}
  \item{coverage}{The least posterior probability that a set holds a term with an effect.}
  \item{term}{The label of the treatment, which is one of the candidates.}
  \item{alpha}{The interval has a level of \code{1 - alpha}.}
  \item{...}{\code{seed}, \code{n_jobs} and the other arguments of the Python method of the same name.}
}
\value{
A data frame.
\item{varsel_discoveries}{The terms that can be claimed, with their posterior probabilities and q-values. The rate has
  been measured in simulations, and is not guaranteed.}
\item{varsel_credible_sets}{Small sets of terms that stand in for each other. \code{terms} is a list, and \code{purity}
  is the least absolute correlation within a set.}
\item{varsel_treatment_effect}{The term's coefficients by double selection, which also keeps the candidates that predict
  the treatment. The attribute \code{controls} lists the other terms. Every confounder must be a candidate, and no
  candidate a consequence of the treatment.}
}
\examples{
fit <- varsel_select(Fertility ~ ., swiss)
varsel_discoveries(fit)
varsel_credible_sets(fit)
varsel_treatment_effect(fit, "Education")
}
