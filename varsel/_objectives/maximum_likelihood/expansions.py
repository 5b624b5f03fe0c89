"""Least-squares problems that agree with a likelihood to second order near a model, so that the core can search it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varsel._core.gram import Whole
from varsel._core.problem import CoreProblem
from varsel._core.simd import row_length
from varsel._problem.crossproducts import CrossProducts, padded
from varsel._problem.fitting import ModelFitter, values_for
from varsel._problem.problem import Problem
from varsel._problem.whitening import Whitening
from varsel._support.machine import require_memory

# No row's curvature is taken as less than this share of the mean, so that working responses stay finite.
_LEAST_CURVATURE = 1e-4


def weighted_least_squares(problem: Problem, predictor: np.ndarray) -> list[Problem]:
    """The problems of iteratively reweighted least squares: one, or one for each class.

    Each has the loss's gradient. It has the whole Hessian only for a generalised linear model, and else the diagonal.
    """
    likelihood = problem.likelihood
    assert likelihood is not None
    weights, precision = likelihood.response.row_weights, likelihood.precision(likelihood.deviance(predictor))
    problems = []
    for own, score, curvature in likelihood.family.working_responses(likelihood, predictor):
        curvature = np.maximum(curvature, weights * (_LEAST_CURVATURE * curvature.sum() / weights.sum() + 1e-200))
        columns = problem.columns.like(whitening=Whitening(problem.n_rows, curvature))
        products = CrossProducts(columns, own + score / np.maximum(curvature, 1e-300))
        scoring = replace(problem.scoring, slope=np.full(len(problem.scoring.slope), products.total * precision))
        problems.append(replace(problem, products=products, plain_columns=None, likelihood=None, scoring=scoring))
    return problems


@dataclass(frozen=True, eq=False, kw_only=True)
class HessianProblem(Problem):
    """Its core has the whole Hessian for cross-products, and a column for each coefficient of each linear predictor."""

    quadratic: CoreProblem
    # What turns the core's coefficients into those of the columns of unit variance.
    units: np.ndarray
    # The intercepts are the first column of this, less the others times those coefficients.
    intercepts: np.ndarray

    @cached_property
    def core(self) -> CoreProblem:
        return self.quadratic

    @cached_property
    def scores_only(self) -> CoreProblem:
        return self.quadratic

    def fitter_coefficients(self, values: np.ndarray) -> np.ndarray:
        slopes = values * self.units
        return np.append(slopes, self.intercepts[:, 0] - self.intercepts[:, 1:] @ slopes)


def _hessian_problem(problem: Problem, predictor: np.ndarray) -> HessianProblem:
    likelihood, n = problem.likelihood, problem.n_rows
    assert likelihood is not None
    K, p = likelihood.n_predictors, problem.columns.n_columns
    advice = "Use method='auto', which screens the columns, or name fewer candidates."
    require_memory(24.0 * (p * K) ** 2, f"The information matrix of {p * K:,} coefficients", advice)
    values, eta, loss = values_for(problem), np.atleast_2d(predictor), likelihood.at(predictor)
    deviance, score = likelihood.deviance(predictor), np.atleast_2d(likelihood.by_row(predictor)[1])
    loss.raise_curvature(_LEAST_CURVATURE)
    hessian, pull = np.zeros(((p + 1) * K, row_length((p + 1) * K))), score.copy()
    loss.information_of(values, hessian)
    loss.times_hessian(np.ascontiguousarray(eta), pull)
    xy = (values[:, :n] @ pull.T).ravel()
    # The expansion at zero, raised enough to stay positive where it promises more than a perfect fit.
    total = float((eta * (pull + score)).sum()) + 2 * deviance + likelihood.null_deviance

    slopes, ones = slice(p * K), slice(p * K, (p + 1) * K)
    gram, intercepts = hessian[slopes, slopes], np.zeros((K, p * K + 1))
    if likelihood.intercept:
        intercepts = np.linalg.solve(hessian[ones, ones], np.column_stack([xy[ones], hessian[ones, slopes]]))
        gram -= hessian[slopes, ones] @ intercepts[:, 1:]
        total -= xy[ones] @ intercepts[:, 0]
        xy[slopes] -= hessian[slopes, ones] @ intercepts[:, 0]
    gram[np.diag_indices(p * K)] += problem.ridge
    varies = np.repeat(problem.products.columns.scales > 0, K) & (gram.diagonal() > 0)
    scales = varies / np.sqrt(np.where(varies, gram.diagonal(), 1))
    gram *= scales
    gram *= scales[:, None]
    np.fill_diagonal(gram, varies)

    layout, penalty = problem.layout, problem.scoring.penalty[: p + 1]
    penalty = np.repeat(penalty, K)[K - 1 :]  # part of a column costs as much as the whole
    quadratic = CoreProblem(
        Whole(padded(gram)),
        xy[slopes] * scales / np.sqrt(total),
        1.0 * varies,
        (K * layout.start).tolist(),
        layout.needs,
        layout.forced,
        np.full(len(penalty), total * likelihood.precision(deviance)),
        penalty,
        False,
        K * problem.min_size,
        K * problem.max_size,
        layout.constraints.signs,
        layout.constraints.exclusive,
    )
    return HessianProblem(
        **replace(problem, likelihood=None).fields(),
        quadratic=quadratic,
        units=scales * np.sqrt(total),
        intercepts=intercepts,
    )


def row_expansions_at(problem: Problem, terms: Iterable[int]) -> list[Problem]:
    """For methods that read the columns: `weighted_least_squares` at a model's fit, or a least-squares problem."""
    if problem.likelihood is None:
        return [problem]
    terms = list(terms)
    return weighted_least_squares(problem, ModelFitter(problem, terms).predictor(terms))


def expansion_at(problem: Problem, terms: Iterable[int]) -> Problem:
    """For the core's searches: the problem whose scores are this one's, up to a constant, near a model's fit."""
    # Reweighted columns have other variances, so under a ridge that expansion is only near the loss's.
    if problem.likelihood is None or (problem.family.is_glm and not (problem.ridge and problem.products.can_form())):
        return row_expansions_at(problem, terms)[0]
    terms = list(terms)
    return _hessian_problem(problem, ModelFitter(problem, terms).predictor(terms))
