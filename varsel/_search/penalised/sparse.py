"""The penalised problem on many sparse columns, which stay sparse."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from varsel._core.newton import Fitter
from varsel._core.sparse_lasso import SquaresLoss
from varsel._core.support import Halt
from varsel._families.likelihood import fitter_values
from varsel._problem.fitting import Fitted
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._problem.sparse_solver import SparseFit
from varsel._search.penalised.working_set import GroupPenalty
from varsel._support.deadline import checkpoint

# A solution's gradient is right to this share of the geometric mean of its lambda and the largest,
TOLERANCE = 1e-5
# or in a fold of a cross-validation to this share, which moves a held-out error by far less than its standard error.
FOLD_TOLERANCE = 1e-3
# Without a penalty, the gradient of half the mean deviance is right to this, in units of the root mean null deviance.
_UNPENALISED_TOLERANCE = 1e-8
# The work of a refit is about that of so many passes over all the columns.
_PASSES_PER_REFIT = 2000
# Columns whose correlations with two random vectors differ by less than this are copies.
_SAME = 1e-12


def suits_sparse_solver(penalty: GroupPenalty) -> bool:
    problem = penalty.problem
    is_plain = len(problem.layout) == problem.columns.n_columns and problem.n_predictors == 1
    return problem.columns.stay_sparse and is_plain and penalty.concavity == math.inf


def _later_copies(problem: Problem, factors: np.ndarray) -> np.ndarray:
    """The columns that repeat an earlier one with the same factor. The lasso may as well leave them out."""
    probes = np.random.default_rng(0).normal(size=(problem.columns.n_rows, 2))
    first, second = np.abs(problem.columns.products(probes / np.linalg.norm(probes, axis=0)))
    order = np.argsort(first, kind="stable")
    differs = (np.diff(first[order]) > _SAME) | (np.abs(np.diff(second[order])) > _SAME)
    differs |= factors[order][1:] != factors[order][:-1]
    originals = np.minimum.reduceat(order, np.flatnonzero(np.append(True, differs)))
    return np.setdiff1d(order, originals, assume_unique=True)


def _fitter(problem: Problem) -> Fitter:
    """One without columns, for its loss. Least squares has a response of unit variance."""
    data, ones = problem.columns, fitter_values(0, problem.columns.n_rows)
    if not problem.has(Trait.QUADRATIC):
        return problem.objective.fitter_of(ones)
    share, total = data.whitening.share, data.whitening.total
    y = problem.products.response / np.sqrt(np.where(share > 0, share, 1))
    loss = SquaresLoss(y, share * total, np.zeros((1, len(y))))
    return Fitter(loss, ones, data.intercept, np.zeros(1), total, 0.0, 0)


class Sparse:
    """As `Squares` or `Deviance`, in these terms. `b` holds the solution, and `gradient` its slope."""

    def __init__(
        self, problem: Problem, terms: np.ndarray, factors: np.ndarray, ridges: np.ndarray, tolerance: float, halt: Halt
    ) -> None:
        data = problem.columns
        self.layout, self._problem, self._tolerance = problem.layout.flat(terms), problem, tolerance
        self._factors = factors = np.where(data.scales[terms] > 0, factors, math.inf)
        self._fit = SparseFit(_fitter(problem), *data.sparse_scaled(terms), data.intercept, factors, ridges, halt)
        self._null = data.whitening.total if problem.has(Trait.QUADRATIC) else problem.objective.total
        self.b, self._largest = self._fit.b, 0.0

    @classmethod
    def penalised(cls, penalty: GroupPenalty, tolerance: float) -> "Sparse":
        problem, factors, ridges = penalty.problem, penalty.factors.copy(), penalty.ridges
        if ridges is None:
            factors[_later_copies(problem, factors)], ridges = math.inf, np.zeros(len(factors))
        return cls(problem, np.arange(len(factors)), factors, ridges, tolerance, penalty.halt)

    @classmethod
    def unpenalised(cls, problem: Problem, terms: np.ndarray, halt: Halt) -> "Sparse":
        return cls(problem, terms, np.zeros(len(terms)), np.zeros(len(terms)), 0.0, halt)

    @property
    def converged(self) -> bool:
        return self._fit.solver.converged

    @property
    def gradient(self) -> np.ndarray:
        return np.asarray(self._fit.gradient / self._problem.columns.whitening.total)

    @property
    def centre(self) -> Any:
        if self._problem.has(Trait.QUADRATIC):
            return self._problem.products.mean
        return np.array(self._fit.centre if self._problem.objective.has_intercept else 0.0)

    def solve(self, strength: float) -> float:
        """Returns the share of the deviance explained. A path begins at an infinite strength."""
        total = self._problem.columns.whitening.total
        tolerance = _UNPENALISED_TOLERANCE * math.sqrt(self._null / total)
        if 0 < strength < math.inf:
            tolerance = self._tolerance * math.sqrt(strength * max(strength, self._largest))
        self._fit.solve(strength * total, tolerance * total)
        if strength == math.inf:
            self._largest = np.abs(self.gradient)[self._factors < math.inf].max(initial=0)
        return 1 - max(self._fit.solver.deviance, 0) / self._null

    def refit(self) -> float:
        return self.solve(0.0)


class SparseModelFitter:
    """As `ModelFitter`, but a model's size is the count of its columns, since their rank would cost more than the path.

    The lasso's columns are independent, but for rare ties.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def size(self, terms: Iterable[int]) -> int:
        return len(self._problem.layout.closure(terms))

    def __call__(self, terms: Iterable[int]) -> Fitted:
        objective, closure = self._problem.objective, self._problem.layout.closure(terms)
        checkpoint(_PASSES_PER_REFIT * self._problem.columns.matrix.nnz)
        explained = Sparse.unpenalised(self._problem, np.array(closure, int), Halt()).refit()
        return Fitted(tuple(closure), len(closure), objective.share_of((1 - explained) * objective.total))
