\name{varsel_plot}
\alias{varsel_plot}
\title{Plot a selection}
\description{Draws what the search found. \code{plot(fit)} remains R's own plot of the chosen model.}
\usage{varsel_plot(fit, which = "models", ...)}
\arguments{
  \item{fit}{What \code{\link{varsel_select}} returned in this R session.}
  \item{which}{One of the plots below.}
  \item{...}{Arguments of the function that computes what is drawn.}
}
\details{
\describe{
  \item{\code{"models"}}{The terms of each of the best models.}
  \item{\code{"size"}}{The cross-validated error at each size, or else the best score that the search saw there. A search
    looks hard only near the best model.}
  \item{\code{"trace"}}{The best score against time.}
  \item{\code{"path"}}{The coefficients of a penalised method against its penalty.}
  \item{\code{"coefficients"}}{The chosen model's coefficients, with intervals that ignore the search.}
  \item{\code{"intervals"}}{Those of \code{\link{varsel_split_inference}}, which allow for it.}
  \item{\code{"inclusion"}, \code{"stability"}}{\code{\link{varsel_inclusion}} and \code{\link{varsel_stability}}.}
}
A plot with a row for each term shows the leading 30, and says so if there are more.
}
\value{The whole table, invisibly.}
\examples{
fit <- varsel_select(mpg ~ ., mtcars)
varsel_plot(fit)
varsel_plot(fit, "inclusion")
varsel_plot(varsel_select(mpg ~ ., mtcars, method = "lasso"), "path")
}
