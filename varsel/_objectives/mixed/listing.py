"""Lists the models that get under some thresholds in one least-squares problem."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varsel._core.gram import Whole
from varsel._core.least_squares_bound import LeastSquaresBound
from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.support import Halt
from varsel._core.tree import Tree, root
from varsel._objectives.least_squares.proof import bounding_problem
from varsel._problem.crossproducts import padded
from varsel._problem.problem import Problem

# Thresholds are raised by this share, so that rounding loses no model.
_ROUNDING = 1e-11
# No model leaves more than the whole sum of squares, so any threshold above that lets all in.
_ANY_SHARE = 2.0


class Listing(NamedTuple):
    # The terms of each, those that are furthest under their thresholds first.
    models: list[tuple[int, ...]]
    # Whether the tree was explored to its end, and whether it had more models than could be listed.
    finished: bool
    overflowed: bool
    work: float


def list_models(
    problem: Problem, products: np.ndarray, thresholds: Sequence[float], most: int, quota: float, halt: Halt
) -> Listing:
    """`products` are of any intercept, the problem's columns and the response, and `thresholds` the RSS by size.

    Signs are ignored.
    """
    if problem.columns.intercept:
        products = products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:] / products[0, 0])
    layout, squares = problem.layout, products.diagonal()
    varies = np.append(problem.columns.scales > 0, True) & (squares > 0)
    scales = varies / np.sqrt(np.where(varies, squares, 1))
    standardised = products * scales * scales[:, None]
    np.fill_diagonal(standardised, varies)
    shares = np.clip(np.array(thresholds) / squares[-1] * (1 + _ROUNDING), 0, _ANY_SHARE)
    # A model scores the logarithm of its RSS over its threshold, so those that are wanted score less than zero.
    penalty = np.full(problem.core.capacity + 1, math.inf)
    penalty[np.flatnonzero(shares)] = -np.log(shares[shares > 0])
    core = CoreProblem(
        Whole(padded(standardised[:-1, :-1])),
        standardised[-1, :-1].copy(),
        1.0 * varies[:-1],
        layout.start.tolist(),
        layout.needs,
        layout.forced,
        np.ones(len(penalty)),
        penalty,
        True,
        problem.min_size,
        problem.max_size,
        {},
        layout.constraints.exclusive,
    )
    pool = Pool(core, most)
    tree = Tree(core, np.where(shares > 0, shares, -math.inf).tolist(), False, 0.0, pool, halt)
    bound = LeastSquaresBound(tree, problem.can_saturate, bounding_problem(core, problem.can_saturate, halt))
    left = tree.explore(bound, [root(core)], quota, math.inf)
    return Listing([terms for terms, *_, score in pool.best() if score < 0], not left, pool.last_score < 0, bound.work)
