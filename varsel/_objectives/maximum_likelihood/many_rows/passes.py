"""All that touches the rows: a few kinds of pass, each a sum over chunks of them.

`Passes.total` is all that a source of rows has to supply. What it is given to run on each chunk can be pickled.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from varsel._core.loss import Loss
from varsel._families.curvature import kept_curvature
from varsel._families.likelihood import Likelihood
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic

# A row counts as separated if its deviance and its curvature are both under this, before weighting.
_SEPARATED = 1e-4
# For each row: the work of evaluating a loss, that of reading a coefficient's column, and that for each pair of them.
_LOSS_WORK, _COLUMN_WORK, _PAIR_WORK = 60, 5, 0.1
# The minorants take about as long as this many expansions.
_MINORANT_EXPANSIONS = 4


class HaltedError(Exception):
    """The search was stopped during a pass."""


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


def work_of_expansion(n_rows: int, n_coefficients: int) -> float:
    return n_rows * (_LOSS_WORK + n_coefficients * (_COLUMN_WORK + _PAIR_WORK * n_coefficients))


class Passes(ABC):
    """The deviance of `n_rows` rows, with the `ridge` on the coefficients of all the `n_columns` columns."""

    def __init__(self, n_rows: int, n_columns: int, ridge: float) -> None:
        self.n_rows, self.n_columns, self.ridge = n_rows, n_columns, ridge
        self.work = 0.0

    @abstractmethod
    def total(self, columns: np.ndarray, summand: Summand) -> list[np.ndarray]:
        """One pass, over chunks with these columns. The order of the sum must not vary. It may raise `HaltedError`."""

    def expansions(self, points: Sequence[Point]) -> list[Quadratic]:
        """Taylor's, each in the columns of its point."""
        columns = np.unique(np.concatenate([point.columns for point in points]))
        sums = self.total(columns, partial(_expansions, points))
        self.spend(sum(work_of_expansion(self.n_rows, point.coefficients.size) for point in points))
        return list(map(self._quadratic, points, sums))

    def minorants(self, points: Sequence[Point], centre: Point, axes: np.ndarray) -> list[Quadratic]:
        """Quadratics that touch the deviance at these points, and lie below it in an ellipsoid.

        That has the points centre + axes @ u with |u| <= 1. All the points have the same columns.
        """
        sums = self.total(centre.columns, partial(_minorants, points, centre, axes))
        self.spend(_MINORANT_EXPANSIONS * work_of_expansion(self.n_rows, centre.coefficients.size))
        return list(map(self._quadratic, points, sums))

    def cross_products(self, columns: np.ndarray) -> np.ndarray:
        """Of the rows that have any weight, without their weights."""
        self.spend(work_of_expansion(self.n_rows, len(columns)))
        return self.total(columns, _cross_products)[0]

    def spend(self, work: float) -> None:
        self.work += work

    def _quadratic(self, point: Point, sums: np.ndarray) -> Quadratic:
        coefficients = point.coefficients.ravel()
        ridges = np.repeat(self.ridge * (point.columns < self.n_columns), point.coefficients.shape[1])
        value, score = sums[-1, -1] + ridges @ coefficients**2, sums[-1, :-1] - ridges * coefficients
        return Quadratic(point, float(value), score, sums[:-1, :-1] + np.diag(ridges))


class Unseparated(Passes):
    """Without the rows that a point all but separates. No row's deviance is negative, so this one is never larger."""

    def __init__(self, whole: Passes, point: Point) -> None:
        super().__init__(whole.n_rows, whole.n_columns, whole.ridge)
        self.whole, self.point = whole, point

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


def _sums(chunk: Chunk, predictor: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
    """The Hessian with these shares of the rows' curvatures, above a last row with the score and the deviance."""
    count = len(chunk.columns) * len(predictor)
    sums, values = np.zeros((count + 1, count + 1)), chunk.values
    sums[-1, -1] = chunk.loss.evaluate(predictor)
    if count and np.isfinite(sums[-1, -1]):
        sums[-1, :-1] = (chunk.unpadded @ _by_row(chunk.loss)[1].T).ravel()
        if shares is not None:
            values = values * np.pad(np.sqrt(shares), (0, values.shape[1] - len(shares)))
        hessian = np.zeros((count, count))
        chunk.loss.information_of(values, hessian)
        sums[:-1, :-1] = hessian
    return sums


def _expansions(points: Sequence[Point], chunk: Chunk) -> list[np.ndarray]:
    sums = []
    with np.errstate(over="ignore", invalid="ignore"):
        for point in points:
            part = chunk.on(point.columns)
            sums.append(_sums(part, part.predictor(point)))
    return sums


def _minorants(points: Sequence[Point], centre: Point, axes: np.ndarray, chunk: Chunk) -> list[np.ndarray]:
    n_predictors, middle = centre.coefficients.shape[1], chunk.predictor(centre)
    moves = [axes[k::n_predictors].T @ chunk.unpadded for k in range(n_predictors)]
    spread = np.array([[np.einsum("ai,ai->i", first, second) for second in moves] for first in moves])
    predictors = map(chunk.predictor, points)
    return [_sums(chunk, own, kept_curvature(chunk.rows, own, middle - own, spread)) for own in predictors]


def _cross_products(chunk: Chunk) -> list[np.ndarray]:
    values = chunk.unpadded * (chunk.rows.response.row_weights > 0)
    return [values @ values.T]


def _without_separated(point: Point, columns: np.ndarray, summand: Summand, chunk: Chunk) -> list[np.ndarray]:
    chunk.loss.evaluate(chunk.predictor(point))
    (unit, _, curvature), response = _by_row(chunk.loss), chunk.rows.response
    is_separated = (unit < _SEPARATED) & (curvature.max(axis=0) < _SEPARATED * response.row_weights)
    rows = replace(chunk.rows, response=replace(response, weights=response.row_weights * ~is_separated))
    return summand(replace(chunk.on(columns), rows=rows, loss=rows.new_loss()))
