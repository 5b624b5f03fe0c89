"""A path of penalised fits, with glmnet's conventions for scaling, for the values of lambda and for where to end.

Unless the cross-products are at hand, several points are solved on a working set of terms, and then one pass over the
data checks that no other term should have entered. A point that fails is solved again with those terms.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np

from varsel._problem.columns import Columns
from varsel._problem.fitting import ModelFitter
from varsel._problem.objective import Trait
from varsel._search.penalised.sparse import Sparse, SparseModelFitter, suits_sparse_solver
from varsel._search.penalised.working_set import Deviance, GroupPenalty, Squares
from varsel._support.deadline import Halted

# How many points one pass checks, and how many terms a working set takes in beside half as many as are active.
_BATCH, _INTAKE = 10, 100
# glmnet ends a path once it has this many points, and a step gains little or nearly all is explained.
_LEAST_POINTS, _MOST_EXPLAINED = 5, 0.999


class Point(NamedTuple):
    strength: float
    terms: tuple[int, ...]
    # The linear predictor is centre + (these columns less their means) @ coefficients, in the data's units.
    # With several linear predictors, there is a centre and a row of coefficients for each.
    columns: np.ndarray
    coefficients: np.ndarray
    centre: Any
    explained: float
    # For each of the terms, the length of its standardised coefficients; and their sum, times the penalty factors.
    lengths: np.ndarray
    norm: float
    # In the relaxed lasso, the weight of the penalised fit beside that of its refit.
    gamma: float | None = None

    def on(self, centred: np.ndarray) -> np.ndarray:
        """The linear predictor of some rows of its columns."""
        return np.expand_dims(self.centre, -1) + self.coefficients @ centred.T

    def predictor(self, data: Columns) -> np.ndarray:
        if data.stay_sparse:
            return np.asarray(
                np.expand_dims(self.centre, -1) + data.sparse_combination(self.columns, self.coefficients)
            )
        return self.on(data.centred(self.columns))


class Path:
    """With a `sparse_tolerance`, sparse columns that suit it go to the solver that is made for them."""

    def __init__(self, penalty: GroupPenalty, sparse_tolerance: float | None = None) -> None:
        self.penalty, problem = penalty, penalty.problem
        self.converged, self.cut_short = True, False
        self._problem, self._layout = problem, problem.layout
        objective, self._is_quadratic = problem.objective, problem.has(Trait.QUADRATIC)
        # Lambda in units of the solver's strength, and a coefficient in units of the solver's.
        self._unit = penalty.unit
        self._scales = problem.columns.scales * (self._unit * math.sqrt(problem.columns.whitening.total))
        self._shape = objective.shape
        self._b = np.zeros((*self._shape, problem.columns.n_columns))
        self._centre: Any = objective.null_intercept
        self._all = np.arange(len(self._layout))
        self._whole: Squares | Sparse | None = None
        if sparse_tolerance and suits_sparse_solver(penalty):
            self._whole = Sparse.penalised(penalty, sparse_tolerance)
        elif self._is_quadratic and problem.products.formed:
            self._whole = Squares(penalty, self._all)
        # For each term, the strength under which it would enter, as things stand.
        self._entry = np.zeros(len(self._layout))
        self._strength = math.inf
        next(self.follow([math.inf]))
        self.largest = self._unit * float(self._entry.max(initial=0))
        self._strength = self.largest / self._unit

    @property
    def is_sparse(self) -> bool:
        return isinstance(self._whole, Sparse)

    def model_fitter(self, points: Iterable[Point]) -> ModelFitter | SparseModelFitter:
        """For the terms of these points."""
        if self.is_sparse:
            return SparseModelFitter(self._problem)
        return ModelFitter(self._problem, {term for point in points for term in point.terms})

    def grid(self, count: int, ratio: float) -> np.ndarray:
        return self.largest * ratio ** np.linspace(0, 1, count) if self.largest > 1e-10 * self._unit else np.zeros(1)

    def _by_column(self, values: np.ndarray) -> np.ndarray:
        """With several linear predictors, the length of each column's values."""
        return np.linalg.norm(values, axis=-2) if self._shape else values

    def _entries(self, gradients: np.ndarray) -> np.ndarray:
        factors = self.penalty.factors
        return self._layout.lengths(self._by_column(gradients)) / np.where(factors > 0, factors, math.inf)

    def _point(self, local: Squares | Deviance | Sparse, terms: np.ndarray, strength: float) -> Point:
        explained = local.solve(strength)
        self.converged &= local.converged
        return self._read(local, terms, strength, explained)

    def _read(self, local: Squares | Deviance | Sparse, terms: np.ndarray, strength: float, explained: float) -> Point:
        lengths = local.layout.lengths(self._by_column(local.b))
        places = np.flatnonzero(lengths)
        active, columns = terms[places], self._layout.columns(terms[places])
        coefficients = self.penalty.rotate(local.b[..., local.layout.columns(places)], active, back=True)
        coefficients *= self._scales[columns]
        norm = float(lengths[places] @ self.penalty.factors[active])
        strength *= self._unit
        return Point(
            strength, tuple(active.tolist()), columns, coefficients, local.centre, explained, lengths[places], norm
        )

    def _intake(self, least: float, known: np.ndarray) -> np.ndarray:
        """The terms most likely to enter above the strength `least`."""
        entry = np.where(known, 0, self._entry)
        likely, most = np.flatnonzero(entry > least), _INTAKE + np.count_nonzero(self._by_column(self._b)) // 2
        return likely if len(likely) <= most else likely[np.argpartition(-entry[likely], most)[:most]]

    def _local(self, terms: np.ndarray, start: np.ndarray, centre: Any) -> Squares | Deviance:
        if self._is_quadratic:
            return Squares(self.penalty, terms, start)
        return Deviance(self.penalty, terms, start, centre)

    def refits(self, points: Iterable[Point]) -> Iterator[Point]:
        """The unpenalised fit of each point's terms, until a halt."""
        fits = dict[tuple[int, ...], Point]()
        b, centre = np.zeros_like(self._b), self._problem.objective.null_intercept
        for point in points:
            if self.penalty.halt.is_set():
                return
            if point.terms not in fits:
                terms = np.array(point.terms, int)
                local: Squares | Deviance | Sparse
                if self.is_sparse:
                    local = Sparse.unpenalised(self._problem, terms, self.penalty.halt)
                else:
                    local = self._local(terms, b[..., point.columns], centre)
                try:
                    fits[point.terms] = self._read(local, terms, 0.0, local.refit())
                except Halted:
                    return
                if fits[point.terms].explained < _MOST_EXPLAINED:  # a fit that separates is a poor start for the next
                    b[..., point.columns], centre = local.b, local.centre
            yield fits[point.terms]

    def _batch(self, strengths: Sequence[float], working: np.ndarray) -> list[Point]:
        """The first of these points that are right with only the working terms."""
        terms = np.flatnonzero(working)
        columns = self._layout.columns(terms)
        local = self._local(terms, self._b[..., columns], self._centre)
        points, solutions, residuals = [], [], []
        for strength in strengths:
            points.append(self._point(local, terms, strength))
            solutions.append(local.b.copy())
            residuals.append(local.residuals())
            if points[-1].explained > _MOST_EXPLAINED or self.penalty.halt.is_set():
                break
        gradients = self._problem.columns.products(np.vstack(residuals).T).reshape(len(points), *self._shape, -1)
        entries = self._entries(self.penalty.rotate(gradients, self._all))
        for at, point in enumerate(points):
            self._entry = entries[at]
            if (self._entry[~working] > strengths[at] * (1 + 1e-9) + 1e-12).any():
                return points[:at]
            self._b[..., columns], self._centre, self._strength = solutions[at], point.centre, strengths[at]
        return points

    def follow(self, lambdas: Iterable[float]) -> Iterator[Point]:
        """The solutions at these values, each from the one before. After a halt they are not to be trusted."""
        pending = [value / self._unit for value in lambdas]
        if self._whole:
            for strength in pending:
                point = self._point(self._whole, self._all, strength)
                if strength == math.inf:
                    self._entry = self._entries(self._whole.gradient)
                yield point
            return
        working = np.zeros(len(self._layout), dtype=bool)
        while pending:
            working |= (self.penalty.factors == 0) | (self._layout.lengths(self._by_column(self._b)) > 0)
            ahead = pending[:_BATCH]
            # The sequential strong rule: a term's gradient seldom changes faster than the strength does.
            least = math.inf if ahead[-1] == math.inf else max(0.0, min(2 * ahead[-1] - self._strength, ahead[-1]))
            working[self._intake(least, working)] = True
            points = self._batch(ahead, working)
            del pending[: len(points)]
            yield from points
            if len(points) == len(ahead):
                working[:] = False

    def _until_halt(self, points: Iterator[Point]) -> Iterator[Point]:
        """The first point, and those that are finished before a halt."""
        yield from islice(points, 1)
        with suppress(Halted):
            yield from takewhile(lambda _: not self.penalty.halt.is_set(), points)

    def trace(self, lambdas: Iterable[float], to_the_end: bool, most_active: int | None = None) -> Iterator[Point]:
        """`follow`, until a halt or, unless `to_the_end`, until the fit no longer changes."""
        explained = list[float]()
        for point in self._until_halt(self.follow(lambdas)):
            yield point
            explained.append(point.explained)
            if most_active is not None and len(point.columns) > most_active:
                self.cut_short = True
                return
            if to_the_end or len(explained) < _LEAST_POINTS:
                continue
            flat = self._problem.objective.family.path_is_flat(explained)
            # SCAD's fit stands still between the entries of terms, so only the lasso's gain tells that it is done.
            if explained[-1] > _MOST_EXPLAINED or (flat and self.penalty.concavity == math.inf):
                return
