\name{varsel_inclusion}
\alias{varsel_inclusion}
\alias{varsel_average}
\alias{varsel_stability}
\alias{varsel_split_inference}
\alias{varsel_cross_validate}
\alias{varsel_model_table}
\title{Uncertainty that allows for the search}
\description{
These weigh the chosen model against its rivals, or repeat the search on parts of the rows. They need a fit that was
selected in this R session.
}
\usage{
varsel_model_table(fit, delta = NULL)
varsel_inclusion(fit, ...)
varsel_average(fit, alpha = 0.05, ...)
varsel_stability(fit, n_resamples = 100, ...)
varsel_split_inference(fit, n_splits = 50, alpha = 0.05, ...)
varsel_cross_validate(fit, folds = 10, shrunken = FALSE, ...)
}
\arguments{
  \item{fit}{What \code{\link{varsel_select}} returned.}
  \item{delta}{List every model whose score is within this of the best. By default, list those that the search kept.}
  \item{alpha}{The intervals have a level of \code{1 - alpha}.}
  \item{n_resamples, n_splits}{How often to repeat the search.}
  \item{folds}{A number of folds, or a label for each row of the data.}
  \item{shrunken}{Whether to judge the predictions of the shrunken coefficients.}
  \item{...}{\code{seed}, \code{n_jobs} and the other arguments of the Python method of the same name.
    \code{set.seed} has no effect on them.}
}
\value{
A data frame.
\item{varsel_model_table}{The best models, with their log-likelihoods, scores and weights. The attribute \code{proven}
  says whether it is certain that none is missing.}
\item{varsel_inclusion}{The probability that each term belongs in the model, if every model has the weight
  \code{exp(-score / 2)}.}
\item{varsel_average}{The coefficients, averaged with those weights. Their errors include the variance between models.}
\item{varsel_stability}{The share of random subsamples in which each term is chosen.}
\item{varsel_split_inference}{P-values and simultaneous intervals from choosing on one half of the rows and testing on
  the other. They allow for the search and for the number of candidates, and are conservative.}
\item{varsel_cross_validate}{One row, with the error of prediction when the whole search is repeated in every fold, its
  standard error, and the apparent error on the rows that were fitted.}
}
\examples{
fit <- varsel_select(Fertility ~ ., swiss)
varsel_model_table(fit, delta = 4)
varsel_inclusion(fit)
varsel_average(fit)
varsel_stability(fit, n_resamples = 20)
varsel_split_inference(fit, n_splits = 20)
varsel_cross_validate(fit, folds = 5)
}
