"""Quadratics that agree with a likelihood to second order near a model, so that the core can search it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varsel._core.gram import Whole
from varsel._core.simd import row_length
from varsel._families.likelihood import Likelihood
from varsel._objectives.least_squares.objective import LeastSquares
from varsel._problem.columns import Columns
from varsel._problem.crossproducts import CrossProducts, padded
from varsel._problem.objective import CoreProducts, Objective, Scale
from varsel._problem.whitening import Whitening
from varsel._support.machine import require_memory

# No row's curvature is taken as less than this share of the mean, so that working responses stay finite.
_LEAST_CURVATURE = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Expansion(LeastSquares):
    """Its dispersion is the likelihood's, so a criterion is linear in its loss."""

    slope: float

    @property
    def scale(self) -> Scale:
        return Scale(self.slope, 0.0, False)


@dataclass(frozen=True, eq=False, kw_only=True)
class _HessianExpansion(Expansion):
    """The core gets the whole Hessian for cross-products, and a column for each coefficient of each predictor."""

    source: Objective
    hessian: CoreProducts
    # What turns the core's coefficients into those of the columns of unit variance.
    units: np.ndarray
    # The intercepts are the first column of this, less the others times those coefficients. Without it, the expansion
    # only scores models.
    intercepts: np.ndarray | None = None

    @property
    def columns(self) -> Columns:
        return self.source.columns

    def core_products(self, with_gram: bool) -> CoreProducts:
        return self.hessian

    def in_data_units(self, coefficients: np.ndarray) -> tuple[np.ndarray, Any]:
        assert self.intercepts is not None
        slopes = coefficients * self.units
        return self.source.in_data_units(np.append(slopes, self.intercepts[:, 0] - self.intercepts[:, 1:] @ slopes))


def raised_curvature(curvature: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(curvature, weights * (_LEAST_CURVATURE * curvature.sum() / weights.sum() + 1e-200)))


def expansion_on(objective: Objective, whitening: Whitening, working: np.ndarray, precision: float) -> Objective:
    """Least squares of a working response, where a unit of the RSS is worth `precision` in a criterion."""
    products = CrossProducts(objective.columns.like(whitening=whitening), working)
    slope = products.total * precision
    return Expansion(family=objective.family, products=products, ridge=objective.ridge, slope=slope)


def weighted_least_squares(objective: Objective, likelihood: Likelihood, predictor: np.ndarray) -> list[Objective]:
    """Those of iteratively reweighted least squares: one, or one for each class.

    Each has the loss's gradient. It has the whole Hessian only for a generalised linear model, and else the diagonal.
    """
    weights, precision = likelihood.response.row_weights, likelihood.precision(likelihood.deviance(predictor))
    expansions = list[Objective]()
    for own, score, curvature in likelihood.family.working_responses(likelihood, predictor):
        curvature = raised_curvature(curvature, weights)
        working = own + score / np.maximum(curvature, 1e-300)
        expansions.append(expansion_on(objective, Whitening(len(weights), curvature), working, precision))
    return expansions


def hessian_quadratic(
    objective: Objective, likelihood: Likelihood, new_values: Callable[[], np.ndarray], predictor: np.ndarray
) -> Objective:
    """`new_values` makes the columns as a `Fitter` takes them."""
    n, p, K = objective.columns.n_rows, objective.columns.n_columns, likelihood.n_predictors
    advice = "Use method='auto', which screens the columns, or name fewer candidates."
    require_memory(24.0 * (p * K) ** 2, f"The information matrix of {p * K:,} coefficients", advice)
    values, eta, loss = new_values(), np.atleast_2d(predictor), likelihood.at(predictor)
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
    gram[np.diag_indices(p * K)] += objective.ridge
    expansion = swept_expansion(objective, gram, xy[slopes], total, total * likelihood.precision(deviance))
    return replace(expansion, intercepts=intercepts)


def swept_expansion(
    objective: Objective, gram: np.ndarray, xy: np.ndarray, total: float, slope: float
) -> _HessianExpansion:
    """The loss total - 2 xy'b + b'(gram)b, in coefficients b without the intercepts. It overwrites `gram`."""
    n_predictors = objective.counts.n_predictors
    varies = np.repeat(objective.products.columns.scales > 0, n_predictors) & (gram.diagonal() > 0)
    scales = varies / np.sqrt(np.where(varies, gram.diagonal(), 1))
    gram *= scales
    gram *= scales[:, None]
    np.fill_diagonal(gram, varies)
    return _HessianExpansion(
        family=objective.family,
        products=objective.products,
        ridge=objective.ridge,
        slope=slope,
        source=objective,
        hessian=CoreProducts(Whole(padded(gram)), xy * scales / np.sqrt(total), 1.0 * varies, n_predictors),
        units=scales * np.sqrt(total),
    )
