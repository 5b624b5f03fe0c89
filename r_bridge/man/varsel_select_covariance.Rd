\name{varsel_select_covariance}
\alias{varsel_select_covariance}
\title{Select from a covariance matrix}
\description{Chooses the best subset for least squares from a covariance or correlation matrix, without the rows.}
\usage{varsel_select_covariance(formula, cov, n, means = NULL, ...)}
\arguments{
  \item{formula}{The response and the candidates, all of them variables of the matrix.}
  \item{cov}{A covariance or correlation matrix with column names.}
  \item{n}{The number of rows behind it.}
  \item{means}{The variables' means, by name. Without them there is no intercept.}
  \item{...}{Options of the search, as for \code{\link{varsel_select}}.}
}
\value{An object with \code{print}, \code{coef}, \code{vcov} and \code{confint}, and the element \code{varsel}.}
\examples{
varsel_select_covariance(general ~ ., ability.cov$cov, n = 112)
}
