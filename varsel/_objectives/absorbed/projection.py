"""Weighted least squares on the dummies of some factors, without forming them.

The factor with the most levels is taken out by its groups' means. The normal equations that this leaves for the others
are solved by conjugate gradients, for all the columns at once.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from varsel._data.random_terms import RandomColumns
from varsel._support.deadline import checkpoint
from varsel._support.errors import DataError

# Conjugate gradients end when the residual is this share of the column, which is a little above its rounding.
_TOLERANCE = 1e-13
# A ridge of this share of the diagonal keeps the equations positive where rounding would not.
_RIDGE = 1e-14
# In exact arithmetic they end within a step for each level. Rounding can take this many times more, and some to spare.
_STEPS_PER_LEVEL, _SPARE_STEPS = 10, 1000
# R's lm calls a column aliased when less than this share of its sum of squares is left.
_ABSORBED = 1e-14
# What the solver leaves of a direction that the dummies determine is far under this, and any other is far above.
_UNDETERMINED = 1e-5
# Each factor usually repeats just the intercept, so this many probes seldom need doubling.
_FIRST_PROBES = 4
# Totals by level read memory out of order, so each value costs about as much as this many multiply-adds.
_WORK_PER_VALUE = 10


def _reciprocals(values: np.ndarray) -> np.ndarray:
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 0)


class Factors:
    """All their levels are numbered together: first those of the factor with the most, then the others by size."""

    def __init__(self, factors: Sequence[RandomColumns]) -> None:
        from scipy import sparse

        self._order = sorted(range(len(factors)), key=lambda at: -factors[at].n_groups)
        self.starts = np.cumsum([0, *(factors[at].n_groups for at in self._order)])
        # For each row, its level of each factor.
        self.levels = np.column_stack([factors[at].groups for at in self._order]) + self.starts[:-1]
        n_rows, count = self.levels.shape
        self._indicators = sparse.csr_array(
            (np.ones(self.levels.size), self.levels.ravel(), np.arange(n_rows + 1) * count), (n_rows, self.starts[-1])
        )

    def by_row(self, effects: np.ndarray) -> np.ndarray:
        return np.asarray(self._indicators @ effects)

    def totals(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._indicators.T @ values)

    def by_factor(self, effects: np.ndarray) -> list[np.ndarray]:
        """In the order of the formula."""
        parts = np.split(effects, self.starts[1:-1])
        return [parts[place] for place in np.argsort(self._order)]

    def cross_products(self, weights: np.ndarray) -> Any:
        weighted = self._indicators.copy()
        weighted.data = np.repeat(weights, self.levels.shape[1])
        return (self._indicators.T @ weighted).tocsr()


class Projection:
    """Rows without weight do not count, and still get residuals. A level that has only such rows gets no effect."""

    def __init__(self, factors: Factors, weights: np.ndarray) -> None:
        self.factors, self.weights, self._split = factors, weights, int(factors.starts[1])
        self._totals = factors.totals(weights)
        self._first, self._others = np.split(_reciprocals(self._totals)[:, None], [self._split])
        if len(self._others):
            products = factors.cross_products(weights)[self._split :]
            self._between, self._within = products[:, : self._split], products[:, self._split :]

    def _times(self, effects: np.ndarray) -> np.ndarray:
        checkpoint((self._within.nnz + 2 * self._between.nnz) * effects.shape[1])
        image = self._within @ effects - self._between @ (self._first * (self._between.T @ effects))
        return np.asarray(image + _RIDGE * self._totals[self._split :, None] * effects)

    def _solve(self, residual: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """For the other factors' effects. `squares` has the sum of squares of each column that was regressed."""
        solution, direction, last = np.zeros(residual.shape), np.zeros(residual.shape), np.zeros(len(squares))
        for _ in range(_STEPS_PER_LEVEL * len(residual) + _SPARE_STEPS):
            scaled = self._others * residual
            size = np.einsum("ij,ij->j", residual, scaled)
            is_open = size > _TOLERANCE**2 * squares
            if not is_open.any():
                return solution
            direction, last = (scaled + direction * (size * _reciprocals(last))) * is_open, size
            image = self._times(direction)
            step = size * _reciprocals(np.einsum("ij,ij->j", direction, image))
            solution += direction * step
            residual = residual - image * step
        raise DataError(
            "The absorbed effects could not be estimated to full precision, because their levels are too weakly "
            "connected or the weights too unequal. Absorb fewer factors."
        )

    def effects(self, matrix: np.ndarray) -> np.ndarray:
        """One of the sets of effects that fit each column best."""
        checkpoint(_WORK_PER_VALUE * matrix.size * self.factors.levels.shape[1])
        weighted = np.multiply(matrix, self.weights[:, None], order="C")
        first, others = np.split(self.factors.totals(weighted), [self._split])
        if not len(others):
            return self._first * first
        squares = np.einsum("ij,ij->j", matrix, weighted)
        others = self._solve(others - self._between @ (self._first * first), squares)
        return np.vstack([self._first * (first - self._between.T @ others), others])

    def residuals(self, matrix: np.ndarray) -> np.ndarray:
        return matrix - self.factors.by_row(self.effects(matrix))

    def within(self, matrix: np.ndarray) -> np.ndarray:
        """The residuals of columns that may be far from zero, with exact zeros for those that the effects absorb."""
        residuals = np.subtract(matrix, matrix[self.weights.argmax()], dtype=float, order="C")
        before = np.einsum("i,ij,ij->j", self.weights, residuals, residuals)
        residuals -= self.factors.by_row(self.effects(residuals))
        residuals[:, np.einsum("i,ij,ij->j", self.weights, residuals, residuals) <= _ABSORBED * before] = 0
        return residuals

    def undetermined(self, count: int) -> np.ndarray:
        """So many random sets of effects that add up to zero in every row that has a weight."""
        probes = np.random.default_rng(0).normal(size=(len(self._totals), count))
        return probes - self.effects(self.factors.by_row(probes))

    @cached_property
    def rank(self) -> int:
        """That of the dummies. Two factors lose one for each set of levels that their rows connect."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        starts, has_weight = self.factors.starts, self._totals > 0
        if not len(self._others):
            return int(has_weight.sum())
        levels = self.factors.levels[self.weights > 0]
        links = sparse.coo_array((np.ones(len(levels)), (levels[:, 0], levels[:, 1])), (starts[2], starts[2]))
        return int(starts[-1] - connected_components(links, directed=False)[0]) - self._n_repeated_by_the_rest()

    def _n_repeated_by_the_rest(self) -> int:
        """How many dummies of the factors after the first two are combinations of the others."""
        rest, count = slice(int(self.factors.starts[2]), None), _FIRST_PROBES
        if self.factors.levels.shape[1] == 2:
            return 0
        even = Projection(self.factors, 1.0 * (self.weights > 0))
        while (found := np.linalg.matrix_rank(even.undetermined(count)[rest], _UNDETERMINED)) == count:
            count *= 2
        return int(found)
