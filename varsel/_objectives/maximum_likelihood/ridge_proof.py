"""Proofs for a convex likelihood under a ridge. ridge_bound.pyx has the argument."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from varsel._core.newton import Fitter
from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.ridge_bound import RidgeBound
from varsel._core.support import Halt
from varsel._core.tree import Subtree, Tree
from varsel._families.likelihood import Likelihood
from varsel._objectives.maximum_likelihood.proof import LikelihoodProof
from varsel._problem.columns import Columns
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Assignment

# The subtrees that a task leaves, and its work.
Explored = tuple[list[Subtree], float]

# The ridge's bound is worth its costlier nodes once the ridge is this share of a column's information.
_LEAST_RIDGE = 0.002
# Up to this many columns the full model's bound ends soon,
_FEW_COLUMNS = 45
# and the ridge has to be this many times as large.
_FACTOR_IF_FEW = 10
# Under this share of a column's squares, a ridge may leave it aliased.
_LEAST_RATIO = 1e-6
# A task gets the work of this many passes over the data, since it has to build a working set of its own.
_PASSES_PER_TASK = 200
# And at least this much, which is about 10 ms.
_LEAST_TASK = 4e7
# The gap closes in one step from about this many prices, since nearly closed nodes are finished at once.
_LAST_GAP = 1.0
# Where the criterion tells no price, the search for one starts from this share of the null deviance.
_FIRST_PRICE = 1e-3
# The bytes of the largest Hessian of a working set.
_HESSIAN_BYTES = 1.2e7


def ridge_bounds_models(likelihood: Likelihood, columns: Columns, ridge: float) -> bool:
    """A loss that has a part for a dispersion is not convex."""
    if not likelihood.family.loss_is_deviance or ridge < _LEAST_RATIO * columns.whitening.total:
        return False
    curvature = likelihood.by_row(likelihood.constant(likelihood.null_intercept))[2]
    least = _LEAST_RIDGE * (_FACTOR_IF_FEW if columns.n_columns <= _FEW_COLUMNS else 1)
    return bool(ridge >= least * curvature.sum() / likelihood.n_predictors)


def memory_of_ridge_proof(run: Run) -> float:
    """A copy of the columns; and on each thread a working set, and a row for each column of a model."""
    problem = run.problem
    p = problem.columns.n_columns
    return 8.0 * problem.n_rows * p + (_HESSIAN_BYTES + 8.0 * p * problem.max_size) * run.threads


def _first_price(run: Run, likelihood: Likelihood) -> float:
    """The deviance that the criterion asks of one more column in the smallest model."""
    scoring, null = run.problem.scoring, likelihood.null_deviance
    size = min(run.problem.min_size, len(scoring.penalty) - 2)
    price = (scoring.score(size + 1, 1.0) - scoring.score(size, 1.0)) / likelihood.precision(null)
    return price if 0 < price < math.inf else _FIRST_PRICE * null


def _new_bound(
    new_fitter: Callable[[], Fitter], likelihood: Likelihood, price: float, radius: float, tree: Tree
) -> RidgeBound:
    return RidgeBound(tree, new_fitter(), likelihood.new_loss(), likelihood.new_loss(), price, radius)


def _keeping(
    n_best: int, explore: Callable[..., Explored], problem: CoreProblem, task: Assignment, pool: Pool, halt: Halt
) -> Explored:
    """A task lowers its thresholds once its pool is full. The first has no model to beat, and must not wait longer."""
    own = Pool(problem, n_best, pool.n_each)
    try:
        return explore(problem, task, own, halt)
    finally:
        pool.absorb(own)


class RidgeProof(LikelihoodProof):
    """`new_fitter` makes fitters of the `values`."""

    def __init__(
        self,
        run: Run,
        likelihood: Likelihood,
        values: np.ndarray,
        new_fitter: Callable[[], Fitter],
        each_size: bool,
        tolerance: float,
    ) -> None:
        radius = math.sqrt(np.einsum("ji,ji->i", values, values).max())
        new_bound = partial(_new_bound, new_fitter, likelihood, _first_price(run, likelihood), radius)
        super().__init__(run, new_bound, each_size, tolerance)
        self.least_quota = max(_PASSES_PER_TASK * values.size * likelihood.n_predictors, _LEAST_TASK)
        self.last_gap, self._explore = _LAST_GAP, self.explore

    def _work_of_task(self) -> float:
        return self.least_quota

    def _round(self, budget: float) -> None:
        self.explore = partial(_keeping, self.n_best, self._explore)
        super()._round(budget)
