"""Safe screening: the terms that could be in one of the best models under a ridge.

A term whose gain is too small to bring the ridge's bound under the threshold is in none of them (Atamtürk and Gómez,
ICML 2020). Where that leaves too many, the models are split into those with and without a term, each part with a bound
of its own, until every part leaves few. The bounds ignore hierarchy and constraints, so they hold under them too.

It shares the rounds of the other proofs, and not their depth-first tree: a bound here costs a pass over all the data,
which a batch of nodes shares, and a node closes with terms in doubt, where the others close with no model left.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from varsel._search.running.run import Run
from varsel._search.screening.ridge_bound import Relaxed, RidgeBound, relax
from varsel._search.subsets.rounds import BestFirst

# So many columns may survive, whose cross-products a proof can then work on.
_MOST_SURVIVING = 1000
# A node below the root may close on one in so many of the places that are left, since many more nodes are to come.
_SHARERS = 20
# The relaxation is solved on a working set, which takes in this many terms at a time.
_INTAKE = 100
# Of its terms that the solution does not use, it keeps one for so many of those, since they may soon be wanted.
_INTAKE_PER_SPARE = 4
# It has at most so many columns, since a solution costs their square.
_MOST_WORKING = 1000
# A relaxation counts as solved once the terms that would enter are no more than this share of those that it keeps.
_FEW_ENTERING = 0.1
# Its price suits a size once its solution is within this of that size.
_NEAR_SIZE = 0.3
# A node below the root starts from its parent's solution, and needs at most so many relaxations.
_NODE_STEPS = 3
# So many nodes share a pass over the data, which is bound by the speed of memory.
_BATCH = 16
# The work of a relaxation apart from its products, in the units of tabu.py.
_OVERHEAD = 1e6
# With so many nodes waiting, the splitting is not going to end.
_MOST_WAITING = 20_000


@dataclass
class RidgeNode:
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


class RidgeTree(BestFirst[RidgeNode]):
    """The screening for the `n_best` models."""

    stage = "safe screening"

    def __init__(self, run: Run, n_best: int, tolerance: float) -> None:
        self.problem = run.problem
        self.root = root = RidgeNode(list(self.problem.layout.forced), [], np.zeros(self.problem.max_size + 1))
        super().__init__(run, root, n_best, False, tolerance)
        # The terms that the closed nodes leave in doubt, and the least bound of those nodes.
        self.surviving, self.closed_bound = np.zeros(len(self.problem.layout), bool), math.inf
        self._add_bound(root, self.problem.products.response, self.problem.products.xy)
        root.working = self._leaders(root, 0.0, _INTAKE + self.problem.min_size)

    @property
    def lower_bound(self) -> float:
        return min(self.run.pool.best_score, self.closed_bound, self.least_waiting)

    def _thresholds(self) -> np.ndarray:
        return np.array(self.thresholds())[: self.problem.max_size + 1]

    def open_sizes(self) -> np.ndarray:
        """Those that the first bounds do not rule out."""
        return np.flatnonzero(self.root.least_rss < self._thresholds())

    def _add_bound(self, node: RidgeNode, residual: np.ndarray, products: np.ndarray) -> None:
        node.bounds.append(RidgeBound(self.problem, residual, products, node.taken, node.left_out))
        node.least_rss = np.maximum(node.least_rss, node.bounds[-1].least_rss)
        scoring, sizes = self.problem.scoring, slice(self.problem.min_size, self.problem.max_size + 1)
        fits = np.log(node.least_rss[sizes]) if scoring.logarithmic else node.least_rss[sizes]
        node.lower_bound = float(np.min(scoring.slope[sizes] * fits + scoring.penalty[sizes]))

    def _leaders(self, node: RidgeNode, price: float, count: int) -> list[int]:
        """The terms beyond the working set that gain most in the last bound, and more than the price."""
        gains = node.bounds[-1].gains.copy()
        gains[node.working] = -np.inf
        gaining = np.flatnonzero(gains > price)
        return gaining[np.argsort(-gains[gaining], kind="stable")[:count]].tolist()

    def _in_doubt(self, node: RidgeNode, thresholds: np.ndarray) -> np.ndarray:
        """Flags the terms that could be in a model of the node that is under the thresholds."""
        flags, sizes = np.zeros_like(self.surviving), np.flatnonzero(node.least_rss < thresholds)
        least = np.array([bound.least_gains(sizes, thresholds[sizes]) for bound in node.bounds])
        for column in least.T:
            flags |= np.all([bound.gains >= gain for bound, gain in zip(node.bounds, column, strict=True)], axis=0)
        flags[node.taken] = len(sizes) > 0
        return flags

    def _has_room_for(self, node: RidgeNode, thresholds: np.ndarray) -> bool:
        """Whether the node may close. Any but the root must leave most of the room to the others."""
        widths = self.problem.layout.widths
        room = _MOST_SURVIVING
        if node is not self.root:
            room = max(room - widths[self.surviving].sum(), 0) // _SHARERS
        return bool(widths[self._in_doubt(node, thresholds) & ~self.surviving].sum() <= room)

    def _first_price(self) -> float:
        """The rate at which the thresholds fall at the best model, or else its mean gain for a column."""
        best = self.run.best
        size, share = (best.size, best.share) if best else (self.problem.min_size, 0.5)
        near = self._thresholds()[max(size - 1, 0) : size + 2]
        if len(near) > 1 and np.isfinite(near).all() and near[0] > near[-1]:
            return float((near[0] - near[-1]) / (len(near) - 1))
        return max(0.5 * (1 - share) / (size + 1), 1e-9)

    def _relax(self, node: RidgeNode) -> Relaxed:
        return relax(self.problem, node.taken, node.working, node.price, node.size, self.run.halt)

    def _follow(self, node: RidgeNode, relaxed: Relaxed, thresholds: np.ndarray) -> bool:
        """Prepare the node's next relaxation, and return whether that could raise its bounds by much."""
        entering = self._leaders(node, relaxed.price, _INTAKE)
        shortfalls = np.where(node.least_rss < thresholds, thresholds, -np.inf) - node.least_rss
        working, gains = np.array(node.working), node.bounds[-1].gains[node.working]
        n_kept = np.count_nonzero(relaxed.lengths) + _INTAKE // _INTAKE_PER_SPARE
        order = np.lexsort([-gains, -relaxed.lengths])[:n_kept]
        terms = [*working[order].tolist(), *entering]
        count = np.searchsorted(np.cumsum(self.problem.layout.widths[terms]), _MOST_WORKING) + 1
        node.working, node.price = terms[:count], relaxed.price
        is_solved = len(entering) <= _FEW_ENTERING * len(order) or count < len(terms)
        if is_solved or node.size is not None:
            node.size = int(np.argmax(shortfalls))
        return shortfalls.max() > 0 and not (is_solved and abs(relaxed.size - (node.size or 0)) < _NEAR_SIZE)

    def _tighten(self, nodes: list[RidgeNode], steps: int, is_enough: Callable[[RidgeNode], bool]) -> None:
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
        if math.isnan(self.root.price):
            self.root.price = self._first_price()
        self._tighten([self.root], steps, lambda _: False)
        self._record()

    def _children(self, node: RidgeNode) -> list[RidgeNode]:
        term, *rest = node.working or [int(np.argmax(node.bounds[-1].gains))]
        return [
            replace(node, taken=[*node.taken, term], working=rest, bounds=[]),
            replace(node, left_out=[*node.left_out, term], working=rest, bounds=[]),
        ]

    def branch(self, budget: float) -> bool:
        """Go on for this much more work, but at least one round, and return whether all nodes are closed."""
        return self.advance(math.nextafter(self.work + budget, math.inf), lambda: len(self.waiting) < _MOST_WAITING)

    def _round(self, budget: float) -> None:
        thresholds, products = self._thresholds(), self.problem.products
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

    def survivors(self) -> list[int]:
        """The terms that are still in doubt."""
        flags = self._in_doubt(self.root, self._thresholds())
        return np.flatnonzero(flags if self.waiting else flags & self.surviving).tolist()
