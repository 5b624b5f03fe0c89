"""A bound on the RSS of all models under a ridge, which needs no cross-products of all the columns.

For standardised columns x[j], a ridge r on them, and any vector e, the dual of ridge regression gives every subset S

    RSS(S)  >=  (y'e)**2 / (e'e + sum over j in S of (x[j]'e)**2 / r).

The last terms are the columns' gains, and cost one pass over the data. The best e is the residual of the perspective
relaxation, but the bound holds however roughly that is solved.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsel._core.relaxation import relax_ridge
from varsel._core.support import Halt
from varsel._problem.problem import Problem

# The share by which a bound is lowered for rounding.
_MARGIN = 1e-9


class RidgeBound:
    """What a vector e says of the models that have the terms `taken`, and none of those `left_out`.

    `products` are those of e with the standardised columns.
    """

    def __init__(
        self, problem: Problem, e: np.ndarray, products: np.ndarray, taken: list[int], left_out: list[int]
    ) -> None:
        # Under a ridge every column that varies adds to the size. A term enters whole, so its columns share its gain.
        gains, widths = products**2 / problem.objective.ridge_ratio, (problem.columns.scales > 0).astype(int)
        if len(problem.layout) < len(gains):
            gains, widths = (np.add.reduceat(values, problem.layout.start[:-1]) for values in (gains, widths))
        self.numerator = (problem.products.response @ e) ** 2 * (1 - _MARGIN)
        rest, least_size = e @ e + gains[taken].sum(), widths[taken].sum()
        widths[taken + left_out] = 0
        self.gains = np.where(widths > 0, gains / np.maximum(widths, 1), -np.inf)
        # By size: the least gain among those of its best columns, and the largest denominator.
        ranked, sizes = np.sort(np.repeat(self.gains, widths))[::-1], np.arange(problem.max_size + 1)
        self.last_gain = np.concatenate([np.full(least_size + 1, np.inf), ranked, 0 * sizes])[: len(sizes)]
        self.denominator = rest + np.cumsum(np.where(sizes > least_size, self.last_gain, 0))
        is_possible = (least_size <= sizes) & (sizes <= least_size + len(ranked))
        self.least_rss = np.where(is_possible, self.numerator / self.denominator, np.inf)

    def least_gains(self, sizes: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        """For each size, the gain that a term needs to be in a model whose RSS is under the threshold."""
        return self.last_gain[sizes] - (self.denominator[sizes] - self.numerator / thresholds)


class Relaxed(NamedTuple):
    residual: np.ndarray
    # The length of each working term's coefficients.
    lengths: np.ndarray
    price: float
    size: float


def relax(
    problem: Problem, taken: list[int], working: Sequence[int], price: float, size: int | None, halt: Halt
) -> Relaxed:
    """Solve the relaxation in the working terms. The price moves towards one whose solution has the `size`, if any."""
    terms, ratio = [*taken, *working], problem.objective.ridge_ratio
    layout = replace(problem.layout.flat(terms), forced=list(range(len(taken))))
    part = replace(problem, objective=problem.objective.on_columns(problem.layout.columns(terms)), layout=layout)
    point, price, reached = relax_ridge(part.core, price, -1 if size is None else size, halt)
    columns, n_kept = part.columns.standardised(slice(None)), layout.start[len(taken)]
    residual, kept = problem.products.response - columns @ point / math.sqrt(1 + ratio), columns[:, :n_kept]
    residual -= kept @ np.linalg.solve(kept.T @ kept + ratio * np.eye(n_kept), residual @ kept)
    return Relaxed(residual, layout.lengths(np.array(point))[len(taken) :], price, reached)
