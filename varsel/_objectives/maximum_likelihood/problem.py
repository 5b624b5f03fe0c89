"""The maximum-likelihood problem of a design."""

from dataclasses import replace

from varsel._data.design import Design
from varsel._families.likelihood import Likelihood
from varsel._families.response import Response
from varsel._objectives.maximum_likelihood.objective import MaximumLikelihood
from varsel._options.options import Options
from varsel._problem.build import build_problem, columns_of
from varsel._problem.criteria import scoring_for
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.fitting import model_alone
from varsel._problem.problem import Problem
from varsel._problem.whitening import Whitening, whitening_for_rank
from varsel._support.deadline import in_time_or_refused
from varsel._support.errors import DataError, Notes, OptionError

# A Pearson's chi-squared under this share of the null deviance is that of an exact fit.
_EXACT_CHI2 = 1e-8
# Huge counts make the null deviance huge, but fits still converge to the same share of this.
_ORDINARY_DEVIANCE = 1e5


def likelihood_of(response: Response, centred: bool, options: Options) -> Likelihood:
    """`centred` tells whether the columns were coded beside an intercept."""
    family = options.model_family
    family.require_variation(response)
    return Likelihood(
        family,
        response,
        centred and family.has_intercept,
        options.dispersion or 1.0,
        family.takes_dispersion and options.dispersion is None,
    )


def _full_dispersion(problem: Problem, likelihood: Likelihood) -> float:
    """Pearson's chi-squared over its degrees of freedom, in the model with all the candidates."""
    p, df = problem.columns.n_columns, 0
    if p <= 2 * problem.n_rows:
        objective, model = model_alone(problem.with_ridge(0.0), range(len(problem.layout)))
        df = problem.n_free_rows - model.size
    if df < 1:
        raise OptionError(
            f"{problem.objective.name} takes the dispersion from the model with all {p:,} candidate columns, and "
            f"{problem.n_rows:,} rows leave that model no residual. Give dispersion=."
        )
    chi2 = likelihood.pearson_chi2(objective.predictor(model), {}) or 0
    if chi2 <= _EXACT_CHI2 * min(objective.total, _ORDINARY_DEVIANCE):
        raise DataError(
            f"The candidates together fit {likelihood.response.label!r} exactly, so they leave no dispersion to "
            "estimate. Leave out what the response is computed from, or give dispersion=."
        )
    return chi2 / df


def likelihood_problem(design: Design, options: Options, notes: Notes) -> Problem:
    sample = design.sample
    columns = columns_of(design, options, Whitening(len(sample.y), sample.weights))
    likelihood = likelihood_of(sample.observed, design.intercept, options)
    within = whitening_for_rank(likelihood)
    is_alike = within.rowwise and within.weights is likelihood.response.weights
    objective = MaximumLikelihood(
        family=options.model_family,
        products=CrossProducts(columns if is_alike else columns.like(whitening=within)),
        likelihood=likelihood,
        plain_columns=None if is_alike else columns,
    )
    problem = build_problem(design, options, objective, notes)
    if not likelihood.dispersion_is_estimated:
        return problem
    purpose = f"fitting the model with all the candidates, from which {objective.name} takes the dispersion"
    with in_time_or_refused(purpose, "give dispersion="):
        likelihood = replace(likelihood, dispersion=_full_dispersion(problem, likelihood))
    objective = replace(objective, likelihood=likelihood, ridge=problem.objective.ridge)
    setting = replace(problem.setting, objective=objective)
    return replace(problem, objective=objective, setting=setting, scoring=scoring_for(options.criterion, setting))
