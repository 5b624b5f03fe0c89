\name{varsel_select}
\alias{varsel_select}
\alias{varsel}
\alias{varsel-package}
\title{Select the best subset of a formula's terms}
\description{
Chooses the terms that are best under a criterion, and returns R's own fit of that model. A term, such as a factor or a
spline, enters and leaves whole. Printing the fit says whether it is proven to be the best. Its standard errors and
p-values ignore the search; \code{\link{varsel_split_inference}} gives ones that do not.
}
\usage{
varsel_select(formula, data, weights = NULL, family = "gaussian", ...,
              subset = NULL, offset = NULL, folds = NULL, link = NULL)
}
\arguments{
  \item{formula}{The response and the candidate terms. Random terms such as \code{(1 | school)}, absorbed factors as in
    \code{y ~ . | firm}, offsets and \code{strata()} are in every model.}
  \item{data}{A data frame, the imputations of \code{mice::mice}, or a design from \code{survey::svydesign}. The dot
    in the formula leaves out the columns that hold groups, clusters or the design.}
  \item{weights, subset, offset}{As in \code{\link[stats]{lm}}.}
  \item{family}{A family object, or one of \code{"gaussian"}, \code{"binomial"}, \code{"poisson"},
    \code{"quasibinomial"}, \code{"quasipoisson"}, \code{"gamma"}, \code{"negative_binomial"}, \code{"cox"},
    \code{"multinomial"} and \code{"ordinal"}.}
  \item{...}{Options of the search, by name. See below.}
  \item{folds}{To choose the size by cross-validation: a number of folds, or a label for each row.}
  \item{link}{\code{"probit"} or \code{"cloglog"}, for the binomial families.}
}
\section{Options}{
These are the commonest. The others of Python's \code{varsel.select} keep their names too.
\describe{
  \item{\code{criterion}}{Such as \code{"bic"}, \code{"aic"}, \code{"aicc"}, \code{"ebic"} or \code{"cv"}. The default is
    BIC, or an extended BIC if the candidates are many for the rows.}
  \item{\code{method}}{Such as \code{"exact"}, \code{"stepwise"}, \code{"lasso"} or \code{"predictive"}. The default
    searches quickly and then attempts a proof.}
  \item{\code{include}, \code{exclude}}{Terms that every model has, or lacks.}
  \item{\code{min_size}, \code{max_size}}{Limits on the number of columns beside the intercept.}
  \item{\code{signs}, \code{exclusive}, \code{requires}}{Constraints, as in \code{c(price = "-")},
    \code{list(c("x", "log(x)"))} and \code{list("I(x^2)" = "x")}.}
  \item{\code{cluster}}{The name of a column, or a label for each row. Rows are independent only between clusters.}
  \item{\code{cov_type}}{\code{"HC1"}, \code{"HC3"} or \code{"HAC"}, for robust errors and a criterion to match.}
  \item{\code{ridge}}{A penalty on the squared coefficients.}
  \item{\code{time_limit}, \code{effort}}{The most seconds to search for, and a multiplier of the search's work. An
    interrupt also ends the search, and returns the best model so far.}
  \item{\code{n_best}, \code{seed}, \code{n_jobs}}{How many models to keep, the seed, and the number of threads.}
}
}
\value{
The fit of \code{lm}, \code{glm}, \code{glm.nb}, \code{coxph}, \code{multinom} or \code{polr}, on the rows that are
complete in all the candidates. With random terms it is that of \code{lmer}, \code{glmer} or \code{glmer.nb}, by maximum
likelihood; \code{update(fit, REML = TRUE)} refits a linear one by REML.

With imputations it holds a fit to each, for \code{mice::pool}. Its \code{summary}, \code{coef} and \code{vcov} are pooled.

With absorbed factors, \code{cluster}, \code{cov_type} or a survey design, R's fitters would give other standard errors.
The result is then a table of varsel's estimates, with \code{coef}, \code{vcov}, \code{confint}, \code{predict},
\code{as.data.frame} and broom's \code{tidy}. Its factors have treatment contrasts, even if they are ordered.

Each kind has what the search found in \code{fit$varsel}:
  \item{proven, gap, stopped_by}{Whether no model can score less, by how much one could, and why the search ended.}
  \item{criterion, score, ridge}{What was minimised, and its value, which may differ from R's by a constant.}
  \item{models}{The best models, with their sizes and scores.}
  \item{summary}{varsel's own summary, to print with \code{cat}.}
  \item{cv_table}{After cross-validation, the error at each size.}

R's fit is never shrunken. After a penalised method, \code{method = "predictive"} or a \code{ridge}, give \code{coef} or
\code{predict} the argument \code{shrunken = TRUE} for varsel's own coefficients.
}
\seealso{\code{\link{varsel_inclusion}}, \code{\link{varsel_discoveries}}, \code{\link{varsel_plot}},
\code{\link{varsel_install}}}
\examples{
fit <- varsel_select(mpg ~ ., mtcars)
fit
fit$varsel$models

varsel_select(case ~ age + parity + induced + spontaneous, infert,
              family = binomial, include = "age")

# Errors that allow for repeated weighings of each chick
varsel_select(weight ~ Time * Diet, ChickWeight, cluster = "Chick")

if (requireNamespace("lme4", quietly = TRUE)) {
  varsel_select(weight ~ Time * Diet + (1 | Chick), ChickWeight)
}
}
