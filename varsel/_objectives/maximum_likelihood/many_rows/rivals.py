"""The models that a quadratic cannot rule out, as the branch and bound of least squares lists them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsel._core.least_squares_bound import LeastSquaresBound
from varsel._core.pool import Pool
from varsel._core.problem import ALIAS_TOLERANCE, EXACT_FIT, CoreProblem
from varsel._core.tree import Tree, root
from varsel._objectives.maximum_likelihood.expansions import swept_expansion
from varsel._objectives.maximum_likelihood.many_rows.fits import Fits, Terms
from varsel._objectives.maximum_likelihood.many_rows.quadratics import (
    Quadratic,
    coefficients_of,
    independent,
    with_unit_diagonal,
)

# The statuses of the compiled tree.
FREE, IN, OUT = range(3)
# With a unit diagonal, a smaller eigenvalue than this is an alias, and one above the next is surely none.
_ALIAS, _NO_ALIAS = 1e-12, 1e-8
# Rounding moves a model's value of the quadratic by less than this share of the range of those values.
_ROUNDING = 1e-7
# The tree is asked how many models it has found after this much work, and then whenever that has doubled.
_FIRST_QUOTA = 3e6


def clear_rank(matrix: np.ndarray) -> int | None:
    """Of a matrix whose diagonal is at most about 1. None if it depends on the tolerance."""
    values = np.linalg.eigvalsh(matrix)
    return None if ((values > _ALIAS) & (values < _NO_ALIAS)).any() else int(np.sum(values > _ALIAS))


def residual_products(gram: np.ndarray, held: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The cross-products of the `free` columns, given the `held` ones, which are independent."""
    cross = gram[np.ix_(held, free)]
    return gram[np.ix_(free, free)] - cross.T @ np.linalg.solve(gram[np.ix_(held, held)], cross)


class NodeColumns:
    """Those of the models that have the terms which are in, and none that are out."""

    def __init__(self, fits: Fits, status: bytes) -> None:
        statuses, objective = np.frombuffer(status, np.uint8), fits.objective
        self.status, self.smallest = status, np.flatnonzero(statuses == IN).tolist()
        self.largest = np.flatnonzero(statuses != OUT).tolist()
        every, ridge = np.arange(fits.passes.n_columns), objective.ridge_ratio
        self.gram = (objective.products.between(every, every) + ridge * np.eye(len(every))) / (1 + ridge)
        self.inner, self.all = fits.columns_of(self.smallest), np.append(fits.columns_of(self.largest), fits.intercept)
        # A basis of the terms that are in, with the intercept; and the columns that can add to it.
        self.held, free = fits.basis_of(self.smallest), fits.columns_of(np.flatnonzero(statuses == FREE))
        products = residual_products(self.gram, np.setdiff1d(self.held, fits.intercept), free)
        adds = products.diagonal() > ALIAS_TOLERANCE
        self.free, self.products = free[adds], products[np.ix_(adds, adds)]
        # How many of those are independent.
        self.rank = clear_rank(self.products)


class Listing(NamedTuple):
    # With the size of each, those that are furthest under their allowances first.
    rivals: list[tuple[Terms, int]]
    is_complete: bool
    work: float


class Rivals:
    """Those of a node under a minorant. `held` is a basis, on the minorant's rows, of the terms that are in."""

    def __init__(self, fits: Fits, node: NodeColumns, minorant: Quadratic, held: np.ndarray) -> None:
        quadratic, inner = minorant.given(held, node.free), minorant.on(held).hessian
        self.fits, self.node, self.quadratic = fits, node, quadratic
        n_predictors = fits.run.problem.n_predictors
        # The tree takes a model's size from the quadratic, which must therefore have the aliases of the data.
        ranks = [clear_rank(with_unit_diagonal(matrix)[0]) for matrix in (inner, quadratic.hessian)]
        self.has_true_ranks = node.rank is not None and ranks == [len(inner), node.rank * n_predictors]
        spanning = node.free[independent(node.products, node.rank or 0)]
        least = quadratic.on(spanning).minimum()[1]
        self.total = 2 * (quadratic.value - least) + fits.newton.unit(fits.objective.total)
        self.margin = _ROUNDING * self.total + fits.newton.tolerance(fits.objective.total)
        self.least = least - self.margin

    def listing(self, allowances: np.ndarray, most: int, budget: float) -> Listing:
        """The models whose minima are under the allowance for their size. It stops if there are more than `most`."""
        run, n_predictors = self.fits.run, self.fits.run.problem.n_predictors
        thresholds = 1 - (self.quadratic.value - allowances - self.margin) / self.total
        core = self._core(thresholds)
        pool = Pool(core, most + 1)
        tree = Tree(core, np.repeat(thresholds, n_predictors)[n_predictors - 1 :].tolist(), False, 0.0, pool, run.halt)
        bound, left = LeastSquaresBound(tree, False), [root(core)._replace(status=self.node.status)]
        while left and bound.work < budget and not (pool.last_score < 0 or run.halt.is_set()):
            left = tree.explore(bound, left, min(2 * bound.work + _FIRST_QUOTA, budget), math.inf)
        rivals = [(terms, size // n_predictors) for terms, size, _, score in pool.best() if score < 0]
        return Listing(rivals, not (left or len(rivals) > most or run.halt.is_set()), bound.work)

    def _core(self, thresholds: np.ndarray) -> CoreProblem:
        """A model scores its share less the threshold of its size. The terms that are in only tell their rank."""
        problem, node = self.fits.run.problem, self.node
        n_predictors, count = problem.n_predictors, problem.n_predictors * len(node.gram)
        inner, free = coefficients_of(node.inner, n_predictors), coefficients_of(node.free, n_predictors)
        gram, xy = np.zeros((count, count)), np.zeros(count)
        gram[np.ix_(inner, inner)] = np.kron(node.gram[np.ix_(node.inner, node.inner)], np.eye(n_predictors))
        gram[np.ix_(free, free)], xy[free] = self.quadratic.hessian, self.quadratic.score
        objective = swept_expansion(problem.objective, gram, xy, self.total, 1.0)
        penalty = np.full(len(problem.scoring.penalty), math.inf)
        penalty[: len(thresholds)] = -thresholds
        scoring = replace(problem.scoring, slope=np.ones(len(penalty)), penalty=penalty, least_share=EXACT_FIT)
        # The signs of the quadratic's coefficients need not be those of the fit.
        layout = replace(problem.layout, constraints=replace(problem.layout.constraints, signs={}))
        return replace(problem, objective=objective, scoring=scoring, layout=layout).core
