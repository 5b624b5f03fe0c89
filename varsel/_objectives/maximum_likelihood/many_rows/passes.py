"""All that touches the rows: a few kinds of pass, each a sum over chunks of them.

`Passes.total` is all that a source of rows has to supply. What it is given to run on each chunk can be pickled.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from varsel._core.chunks import dual_bounds, expand
from varsel._core.loss import Loss
from varsel._families.curvature import kept_curvature
from varsel._families.likelihood import Likelihood
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic

# A row counts as separated if its deviance and its curvature are both under this, before weighting.
_SEPARATED = 1e-4
# For each row: the work of evaluating a loss, that of reading a coefficient's column, and that for each pair of them.
_LOSS_WORK, _COLUMN_WORK, _PAIR_WORK = 20, 1, 0.1
# The minorants take about as long as this many expansions.
_MINORANT_EXPANSIONS = 4
# A triangular matrix is multiplied in bands of this many columns, which skips most of its zeros.
_AXES_AT_ONCE = 32


@dataclass(frozen=True)
class Chunk:
    """Some rows. `values` has a padded row for each of `columns`: centred and of unit variance, or the intercept's."""

    columns: np.ndarray
    values: np.ndarray
    rows: Likelihood
    # From `rows.new_loss()`.
    loss: Loss

    def on(self, columns: np.ndarray) -> "Chunk":
        if len(columns) == len(self.columns):
            return self
        return Chunk(columns, self.values[np.searchsorted(self.columns, columns)], self.rows, self.loss)

    @property
    def unpadded(self) -> np.ndarray:
        return self.values[:, : self.loss.n_rows]

    def predictor(self, point: Point) -> np.ndarray:
        return point.coefficients.T @ self.on(point.columns).unpadded


# What one chunk adds to each of some sums.
Summand = Callable[[Chunk], list[np.ndarray]]


class Passes(ABC):
    """The deviance of `n_rows` rows, with the `ridge` on the coefficients of all the `n_columns` columns."""

    # The work of evaluating the loss for one row, and whether that loss has dual bounds.
    loss_work: float = _LOSS_WORK
    has_dual_bounds = True

    def __init__(self, n_rows: int, n_columns: int, ridge: float) -> None:
        self.n_rows, self.n_columns, self.ridge = n_rows, n_columns, ridge
        self.work = 0.0

    @abstractmethod
    def total(self, columns: np.ndarray, summand: Summand) -> list[np.ndarray]:
        """One pass, over chunks with these columns. The order of the sum must not vary. It may raise `Halted`."""

    def expansions(self, points: Sequence[Point]) -> list[Quadratic]:
        """Taylor's, each in the columns of its point."""
        columns, packed = _packed(points)
        ends = np.cumsum(_lengths(packed, points[0].coefficients.shape[1]))
        sums = self.total(columns, partial(_expansions, packed, int(ends[-1])))[0]
        self.spend(sum(self.work_of_expansion(point.coefficients.size) for point in points))
        return list(map(self._quadratic, points, np.split(sums, ends[:-1])))

    def dual_bounds(self, centre: Point, points: Sequence[Point]) -> np.ndarray:
        """Lower bounds on the deviances of the models whose minima these are in Taylor's expansion at the centre.

        A bound is minus infinity if the family has none, or if the step to the point is too long for one.
        """
        steps = [point.on(np.union1d(centre.columns, point.columns)) for point in points]
        columns, packed = _packed([step.moved(-centre.on(step.columns).coefficients) for step in steps])
        bounds = self.total(columns, partial(_dual_bounds, centre, packed))[0]
        self.spend(sum(self.work_of_dual_bound(step.coefficients.size) for step in steps))
        return bounds + [self._ridges(point) @ point.coefficients.ravel() ** 2 for point in points]

    def minorants(self, points: Sequence[Point], centre: Point, axes: np.ndarray) -> list[Quadratic]:
        """Quadratics that touch the deviance at these points, and lie below it in an ellipsoid.

        That has the points centre + axes @ u with |u| <= 1. All the points have the same columns.
        """
        triangular = np.asarray(np.linalg.qr(axes.T, mode="r")).T  # the same ellipsoid, for half the work
        sums = self.total(centre.columns, partial(_minorants, points, centre, triangular))
        self.spend(_MINORANT_EXPANSIONS * self.work_of_expansion(centre.coefficients.size))
        return list(map(self._quadratic, points, sums))

    def information(self, point: Point) -> np.ndarray:
        """That from which the family makes standard errors, without the ridge."""
        return self.total(point.columns, partial(_information, point))[0]

    def cross_products(self, columns: np.ndarray) -> np.ndarray:
        """Of the rows that have any weight, without their weights."""
        self.spend(self.work_of_expansion(len(columns)))
        return self.total(columns, _cross_products)[0]

    def work_of_expansion(self, n_coefficients: int) -> float:
        return self.n_rows * (self.loss_work + n_coefficients * (_COLUMN_WORK + _PAIR_WORK * n_coefficients))

    def work_of_dual_bound(self, n_coefficients: int) -> float:
        return self.n_rows * (self.loss_work + _COLUMN_WORK * n_coefficients) / 2

    def spend(self, work: float) -> None:
        self.work += work

    def _ridges(self, point: Point) -> np.ndarray:
        return np.repeat(self.ridge * (point.columns < self.n_columns), point.coefficients.shape[1])

    def _quadratic(self, point: Point, sums: np.ndarray) -> Quadratic:
        """From the deviance, the score and the Hessian, end to end."""
        coefficients, ridges, count = point.coefficients.ravel(), self._ridges(point), point.coefficients.size
        value, score = sums[0] + ridges @ coefficients**2, sums[1 : 1 + count] - ridges * coefficients
        return Quadratic(point, float(value), score, sums[1 + count :].reshape(count, count) + np.diag(ridges))


class Unseparated(Passes):
    """Without the rows that a point all but separates. No row's deviance is negative, so this one is never larger."""

    def __init__(self, whole: Passes, point: Point) -> None:
        super().__init__(whole.n_rows, whole.n_columns, whole.ridge)
        self.whole, self.point, self.loss_work = whole, point, whole.loss_work

    def total(self, columns: np.ndarray, summand: Summand) -> list[np.ndarray]:
        on_the_rest = partial(_without_separated, self.point, columns, summand)
        return self.whole.total(np.union1d(columns, self.point.columns), on_the_rest)

    def spend(self, work: float) -> None:
        self.whole.spend(work)


def _by_row(loss: Loss) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    shape = loss.n_predictors, loss.n_rows
    unit, score, curvature = np.empty(loss.n_rows), np.empty(shape), np.empty(shape)
    loss.read(unit, score, curvature)
    return unit, score, curvature


class _Packed(NamedTuple):
    """Points, as the compiled loops take them."""

    places: np.ndarray
    starts: np.ndarray
    coefficients: np.ndarray


def _packed(points: Sequence[Point]) -> tuple[np.ndarray, _Packed]:
    """And the columns that any of them has."""
    columns, places = np.unique(np.concatenate([point.columns for point in points]), return_inverse=True)
    starts = np.cumsum([0, *(len(point.columns) for point in points)], dtype=np.intc)
    coefficients = np.concatenate([point.coefficients.ravel() for point in points])
    return columns, _Packed(places.astype(np.intc), starts, coefficients)


def _lengths(points: _Packed, n_predictors: int) -> np.ndarray:
    """Of each point's deviance, score and Hessian together."""
    counts = np.diff(points.starts).astype(int) * n_predictors
    return 1 + counts + counts**2


def _expansions(points: _Packed, length: int, chunk: Chunk) -> list[np.ndarray]:
    sums = np.zeros(length)
    expand(chunk.loss, chunk.values, *points, sums)
    return [sums]


def _dual_bounds(centre: Point, steps: _Packed, chunk: Chunk) -> list[np.ndarray]:
    bounds = np.full(len(steps.starts) - 1, -np.inf)
    if chunk.loss.has_conjugate:
        chunk.loss.evaluate(chunk.predictor(centre))
        dual_bounds(chunk.loss, chunk.values, *steps, bounds)
    return [bounds]


def _minorants(points: Sequence[Point], centre: Point, axes: np.ndarray, chunk: Chunk) -> list[np.ndarray]:
    middle, spread, sums = chunk.predictor(centre), _spread(axes, chunk), []
    for predictor in map(chunk.predictor, points):
        shares = kept_curvature(chunk.rows, predictor, middle - predictor, spread)
        deviance, hessian = chunk.loss.evaluate(predictor), np.zeros((len(axes), len(axes)))
        score = chunk.unpadded @ _by_row(chunk.loss)[1].T
        roots = np.zeros(chunk.values.shape[1])
        roots[: len(shares)] = np.sqrt(shares)
        chunk.loss.information_of(chunk.values * roots, hessian)
        sums.append(np.concatenate([[deviance], score.ravel(), hessian.ravel()]))
    return sums


def _spread(axes: np.ndarray, chunk: Chunk) -> np.ndarray:
    """The matrix of the ellipsoid over which each row's predictors range. `axes` is lower triangular."""
    n_predictors, values = chunk.loss.n_predictors, chunk.unpadded
    spread = np.zeros((n_predictors, n_predictors, values.shape[1]))
    for first in range(0, axes.shape[1], _AXES_AT_ONCE):
        top = first // n_predictors
        moves = [
            axes[k::n_predictors][top:, first : first + _AXES_AT_ONCE].T @ values[top:] for k in range(n_predictors)
        ]
        spread += [[np.einsum("ai,ai->i", one, other) for other in moves] for one in moves]
    return spread


def _information(point: Point, chunk: Chunk) -> list[np.ndarray]:
    predictor = chunk.predictor(point).reshape(*chunk.rows.shape, -1)
    return [chunk.rows.family.information(chunk.rows, chunk.values, predictor)]


def _cross_products(chunk: Chunk) -> list[np.ndarray]:
    values = chunk.unpadded * (chunk.rows.response.row_weights > 0)
    return [values @ values.T]


def _without_separated(point: Point, columns: np.ndarray, summand: Summand, chunk: Chunk) -> list[np.ndarray]:
    chunk.loss.evaluate(chunk.predictor(point))
    (unit, _, curvature), response = _by_row(chunk.loss), chunk.rows.response
    is_separated = (unit < _SEPARATED) & (curvature.max(axis=0) < _SEPARATED * response.row_weights)
    rows = replace(chunk.rows, response=replace(response, weights=response.row_weights * ~is_separated))
    return summand(replace(chunk.on(columns), rows=rows, loss=rows.new_loss()))
