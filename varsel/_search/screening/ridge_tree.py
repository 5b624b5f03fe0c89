"""Safe screening: the terms that could be in one of the best models under a ridge.

A term whose gain is too small to bring the ridge's bound under the threshold is in none of them (Atamtürk and Gómez,
ICML 2020). Where that leaves too many, the models are split into those with and without a term, each part with a bound
of its own, until every part leaves few. The bounds ignore hierarchy and constraints, so they hold under them too.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from varsel._core.tree import entry_thresholds
from varsel._search.running.run import Run
from varsel._search.screening.ridge_bound import Relaxed, RidgeBound, relax

# So many columns may survive, whose cross-products a proof can then work on.
_MOST_SURVIVING = 1000
# The relaxation is solved on a working set, which takes in this many terms at a time and has at most so many columns.
_INTAKE, _MOST_WORKING = 100, 1000
# The most relaxations for a node below the root, and the nodes that share a pass over the data.
_NODE_STEPS, _BATCH = 3, 16
# The work of a relaxation apart from its products, in the units of tabu.py; and the most nodes that may wait.
_OVERHEAD, _MOST_WAITING = 1e6, 20_000


@dataclass
class _Node:
    """The models that have the terms `taken`, and none of those `left_out`."""

    taken: list[int]
    left_out: list[int]
    # For each size, no model has less; and none scores less than the lower bound.
    least_rss: np.ndarray
    lower_bound: float = -math.inf
    # The terms of the next relaxation, with the most telling first; its price; and the size to move the price towards.
    working: list[int] = field(default_factory=list)
    price: float = math.nan
    size: int | None = None
    bounds: list[RidgeBound] = field(default_factory=list)


class RidgeTree:
    """The screening for the `n_best` models, less those that are better than the pool's by under `tolerance`."""

    def __init__(self, run: Run, n_best: int, tolerance: float) -> None:
        self.run, self.problem, self.n_best, self.tolerance = run, run.problem, n_best, tolerance
        self.root = root = _Node(list(self.problem.layout.forced), [], np.zeros(self.problem.max_size + 1))
        self.waiting, self.work = [root], 0.0
        # The terms that the closed nodes leave in doubt, and the least bound of those nodes.
        self.surviving, self.closed_bound = np.zeros(len(self.problem.layout), bool), math.inf
        self.history: list[tuple[float, float]] = []
        self._add_bound(root, self.problem.products.response, self.problem.products.xy)
        root.working = self._leaders(root, 0.0, _INTAKE + self.problem.min_size)

    @property
    def lower_bound(self) -> float:
        return min(self.run.pool.best_score, self.closed_bound, *(node.lower_bound for node in self.waiting[:1]))

    def _thresholds(self) -> np.ndarray:
        pool = self.run.leaders(self.n_best)
        return np.array(entry_thresholds(pool, False, self.tolerance))[: self.problem.max_size + 1]

    def open_sizes(self) -> np.ndarray:
        """Those that the first bounds do not rule out."""
        return np.flatnonzero(self.root.least_rss < self._thresholds())

    def _add_bound(self, node: _Node, residual: np.ndarray, products: np.ndarray) -> None:
        node.bounds.append(RidgeBound(self.problem, residual, products, node.taken, node.left_out))
        node.least_rss = np.maximum(node.least_rss, node.bounds[-1].least_rss)
        scoring, sizes = self.problem.scoring, slice(self.problem.min_size, self.problem.max_size + 1)
        fits = np.log(node.least_rss[sizes]) if scoring.logarithmic else node.least_rss[sizes]
        node.lower_bound = float(np.min(scoring.slope[sizes] * fits + scoring.penalty[sizes]))

    def _leaders(self, node: _Node, price: float, count: int) -> list[int]:
        """The terms beyond the working set that gain most in the last bound, and more than the price."""
        gains = node.bounds[-1].gains.copy()
        gains[node.working] = -np.inf
        gaining = np.flatnonzero(gains > price)
        return gaining[np.argsort(-gains[gaining], kind="stable")[:count]].tolist()

    def _in_doubt(self, node: _Node, thresholds: np.ndarray) -> np.ndarray:
        """Flags the terms that could be in a model of the node that is under the thresholds."""
        flags, sizes = np.zeros_like(self.surviving), np.flatnonzero(node.least_rss < thresholds)
        least = np.array([bound.least_gains(sizes, thresholds[sizes]) for bound in node.bounds])
        for column in least.T:
            flags |= np.all([bound.gains >= gain for bound, gain in zip(node.bounds, column, strict=True)], axis=0)
        flags[node.taken] = len(sizes) > 0
        return flags

    def _has_room_for(self, node: _Node, thresholds: np.ndarray) -> bool:
        """Whether the node may close. Any but the root must leave most of the room to the others."""
        widths = self.problem.layout.widths
        added, room = widths[self._in_doubt(node, thresholds) & ~self.surviving].sum(), _MOST_SURVIVING
        return bool(added <= (room if node is self.root else max(room - widths[self.surviving].sum(), 0) // 20))

    def _first_price(self) -> float:
        """The rate at which the thresholds fall at the best model, or else its mean gain for a column."""
        size, share = next((model[1:3] for model in self.run.pool.best()), (self.problem.min_size, 0.5))
        near = self._thresholds()[max(size - 1, 0) : size + 2]
        if len(near) > 1 and np.isfinite(near).all() and near[0] > near[-1]:
            return float((near[0] - near[-1]) / (len(near) - 1))
        return max(0.5 * (1 - share) / (size + 1), 1e-9)

    def _relax(self, node: _Node) -> Relaxed:
        return relax(self.problem, node.taken, node.working, node.price, node.size, self.run.halt)

    def _follow(self, node: _Node, relaxed: Relaxed, thresholds: np.ndarray) -> bool:
        """Prepare the node's next relaxation, and return whether that could raise its bounds by much."""
        entering = self._leaders(node, relaxed.price, _INTAKE)
        shortfalls = np.where(node.least_rss < thresholds, thresholds, -np.inf) - node.least_rss
        working, gains = np.array(node.working), node.bounds[-1].gains[node.working]
        order = np.lexsort([-gains, -relaxed.lengths])[: np.count_nonzero(relaxed.lengths) + _INTAKE // 4]
        terms = [*working[order].tolist(), *entering]
        count = np.searchsorted(np.cumsum(self.problem.layout.widths[terms]), _MOST_WORKING) + 1
        node.working, node.price = terms[:count], relaxed.price
        is_solved = len(entering) <= 0.1 * len(order) or count < len(terms)
        if is_solved or node.size is not None:
            node.size = int(np.argmax(shortfalls))
        return shortfalls.max() > 0 and not (is_solved and abs(relaxed.size - (node.size or 0)) < 0.3)

    def _tighten(self, nodes: list[_Node], steps: int, is_enough: Callable[[_Node], bool]) -> None:
        thresholds = self._thresholds()
        for _ in range(steps):
            nodes = [node for node in nodes if node.working]
            if self.run.halt.is_set() or not nodes:
                return
            for node in nodes:
                width, columns = self.problem.layout.widths[node.working].sum(), self.problem.columns
                self.work += _OVERHEAD + 0.5 * columns.n_rows * float(width**2 + columns.n_columns)
            solutions, unsolved = list(self.run.each(self._relax, nodes)), []
            products = self.problem.columns.products(np.column_stack([relaxed.residual for relaxed in solutions]))
            for node, relaxed, row in zip(nodes, solutions, products, strict=True):
                self._add_bound(node, relaxed.residual, row)
                if self._follow(node, relaxed, thresholds) and not is_enough(node):
                    unsolved.append(node)
            nodes = unsolved

    def tighten_root(self, steps: int) -> None:
        self.root.price = self._first_price() if math.isnan(self.root.price) else self.root.price
        self._tighten([self.root], steps, lambda _: False)
        self._record()

    def _record(self) -> None:
        self.run.announce(self.lower_bound)
        self.history.append((time.time(), self.lower_bound))

    def _children(self, node: _Node) -> list[_Node]:
        term, *rest = node.working or [int(np.argmax(node.bounds[-1].gains))]
        return [
            replace(node, taken=[*node.taken, term], working=rest, bounds=[]),
            replace(node, left_out=[*node.left_out, term], working=rest, bounds=[]),
        ]

    def branch(self, budget: float) -> bool:
        """Go on for this much more work, but at least one round, and return whether all nodes are closed."""
        thresholds, products, end = self._thresholds(), self.problem.products, self.work + budget
        while 0 < len(self.waiting) < _MOST_WAITING and self.work <= end and not self.run.halt.is_set():
            nodes, self.waiting = self.waiting[:_BATCH], self.waiting[_BATCH:]
            if nodes[0] is not self.root:
                self._tighten(nodes, _NODE_STEPS, lambda node: self._has_room_for(node, thresholds))
            for node in nodes:
                if not node.bounds:
                    self._add_bound(node, products.response, products.xy)
                if self._has_room_for(node, thresholds) or node.bounds[-1].gains.max() == -np.inf:
                    self.surviving |= self._in_doubt(node, thresholds)
                    self.closed_bound = min(self.closed_bound, node.lower_bound)
                else:
                    self.waiting += self._children(node)
            self.work += _OVERHEAD * len(nodes)
            self.waiting.sort(key=lambda node: node.lower_bound)
            self._record()
        return not self.waiting

    def survivors(self) -> list[int]:
        """The terms that are still in doubt."""
        flags = self._in_doubt(self.root, self._thresholds())
        return np.flatnonzero(flags if self.waiting else flags & self.surviving).tolist()
