"""Wald statistics with the robust covariance of clusters, a survey, unequal variances or a time series."""

from varsel._data.design import Design
from varsel._objectives.wald.full_model import FullModel, fit_full_model, full_columns
from varsel._objectives.wald.objective import Wald
from varsel._objectives.wald.problem import wald_problem
from varsel._options.options import Options
from varsel._problem.problem import Problem
from varsel._sandwich.covariance import sandwich_of

_ADVICE = "Or use criterion='cv' or method='relaxed_lasso', which need no full model."


def robust_problem(design: Design, options: Options, problem: Problem) -> Problem:
    if isinstance(problem.objective, Wald):
        return problem
    option = design.sample.dependence.option
    columns = full_columns(problem, option, _ADVICE)
    estimates = fit_full_model(problem.objective, columns, option, _ADVICE)
    covariance, df = sandwich_of(problem.objective, estimates, columns, design.sample).of_large_model()
    return wald_problem(problem, FullModel(estimates, covariance, df), options.criterion, option)
