"""The loop of a branch and bound: rounds of tasks over the subtrees that wait.

It knows nothing of how a subtree is explored. The tasks of a round depend only on the work that has been counted, so a
proof takes the same course on any number of threads or workers.
"""

import math
import time
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple, Protocol, runtime_checkable

from varsel._core.least_squares_bound import entry_thresholds
from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.state import State
from varsel._core.support import Halt
from varsel._search.running.run import Run, SearchReport
from varsel._support.errors import OptionError
from varsel._support.machine import fits_in_memory

# A task's quota of work starts at about a millisecond's.
_LEAST_QUOTA = 3e6
# It grows as this share of the work done, so that handing subtrees out stays a small part of the whole.
_QUOTA_SHARE = 1 / 256
# It ends at about half a second's, so that a better model soon reaches every task.
_MOST_QUOTA = 2e9
# A round takes this share of the work done.
_ROUND_SHARE = 1 / 4
# Tasks go to the user's executor after this much work. Smaller ones are not worth sending.
_LONG_PROOF = 1e10
# A round aims to close this share of the gap, and puts off the nodes whose bounds are already beyond that.
_STEP = 0.4
# The bytes that the waiting subtrees may take before the small ones, which add no more, are cleared first.
_MOST_WAITING = 2e8

ONLY_THE_BEST = "The proof covers the best model; the runners-up are the best that were seen."

# A lower bound on its scores, then whatever the explorer needs.
Subtree = tuple[Any, ...]


class Assignment(NamedTuple):
    """What one task is to explore."""

    subtrees: list[Subtree]
    # For each size, the RSS that a model must get under to matter.
    thresholds: list[float]
    # After this much work, all that is left is handed back.
    quota: float
    # A node whose lower bound has reached this score may be handed back at any time.
    cutoff: float


# It offers models to the pool, and returns the subtrees that are left and the work that it did. Once the halt is set
# it must return at once. It has to be picklable to run on the user's executor.
Explore = Callable[[CoreProblem, Assignment, Pool, Halt], tuple[list[Subtree], float]]


def unreachable_sizes(problem: CoreProblem) -> list[int]:
    """Sizes that whole terms cannot add up to. With no model to beat there, nothing would ever be pruned."""
    if problem.plain:
        return []
    state = State(problem)
    sums, before, widths = 1 << state.size, state.size, problem.widths()
    state.load(problem.free_terms())
    if state.size - before < sum(widths[term] for term in problem.free_terms()):
        return []  # among aliased columns a term can add less than its width
    for term in problem.free_terms():
        sums |= sums << widths[term]
    return [size for size in range(problem.max_size + 1) if not sums >> size & 1]


def _bytes(subtree: Subtree) -> int:
    return 300 + sum(len(part) for part in subtree if isinstance(part, bytes))


class Proof:
    """The search for the best models in some subtrees, overall or of `each_size`.

    Models that score better by less than `tolerance` are not looked for, and nor are those of the `empty_sizes`.
    `least_quota` is the least work that is worth the start of a task. Where the explorer finishes nearly closed nodes
    at once, the gap can be expected to close in one step from `last_gap` times the `price`.
    """

    def __init__(
        self,
        run: Run,
        explore: Explore,
        subtrees: Iterable[Subtree],
        *,
        each_size: bool = False,
        tolerance: float = 0.0,
        least_quota: float = 0.0,
        last_gap: float = 0.0,
        empty_sizes: Collection[int] = (),
    ) -> None:
        self.run, self.explore, self.waiting = run, explore, sorted(subtrees, key=lambda subtree: subtree[0])
        self.each_size, self.tolerance, self.empty_sizes = each_size, tolerance, empty_sizes
        self.least_quota, self.last_gap = max(least_quota, _LEAST_QUOTA), last_gap
        # How many models have to be proven. It may be lowered on the way, but never raised.
        self.n_best = run.pool.n_best
        self.work, self.work_per_subtree = 0.0, math.inf
        # After each round: the work done with the least bound that waits, and the time with the bound on all scores.
        self.history: list[tuple[float, float]] = []
        self.bounds: list[tuple[float, float]] = []

    @property
    def finished(self) -> bool:
        return not self.waiting

    @property
    def goal(self) -> float:
        """The score that every subtree's bound has to reach."""
        return self.run.leaders(self.n_best).last_score - self.tolerance

    @property
    def lower_bound(self) -> float:
        """No model scores less."""
        return min(self.run.pool.best_score, self.goal, self.waiting[0][0] if self.waiting else math.inf)

    @property
    def price(self) -> float:
        """What one more column costs a model like the best, in the criterion; zero if that is not known."""
        scoring = self.run.problem.scoring
        for _, size, share, _ in self.run.pool.best()[:1]:
            size = min(size, len(scoring.penalty) - 2)
            if 0 < (price := scoring.score(size + 1, share) - scoring.score(size, share)) < math.inf:
                return price
        return 0.0

    def is_promising(self, least: float, budget: float) -> bool:
        """Whether the gap will close within the budget, if it goes on falling in step with the logarithm of the work.

        Until the `least` work is done, the answer is yes.
        """
        if self.work < least or not self.history:
            return True
        work, bound = self.history[-1]
        earlier_work, earlier_bound = max(
            (past for past in self.history if past[0] <= work / 4), default=self.history[0]
        )
        # The gap falls by fits and starts, so it is trusted to fall by at least a price as the work grows e-fold, and
        # by more at the very start.
        rate = 4 * self.price
        if work > earlier_work:
            rate = max((bound - earlier_bound) / math.log(work / earlier_work), self.price)
        return self.goal - bound - self.last_gap * self.price <= rate * math.log(budget / work)

    def expected_work(self) -> float:
        """A low guess of all that the proof will take, once its root is bounded."""
        return 0.0

    def had_stalled(self, work: float) -> bool:
        """Whether the gap stood still from a quarter of this work up to all of it."""
        bounds = [bound for done, bound in self.history if work / 4 <= done <= work]
        return len(bounds) > 1 and bounds[-1] - bounds[0] < 0.1 * self.price

    def advance(self, budget: float = math.inf, is_promising: Callable[[], bool] = lambda: True) -> bool:
        """Go on until the work reaches the budget or the proof is no longer promising; return whether it finished."""
        status = self.run.status
        while self.waiting and self.work < budget and not self.run.halt.is_set() and is_promising():
            status.stage, status.done = "proof", self.work / budget if budget < math.inf else None
            self._round(budget - self.work)
            if (bound := self.lower_bound) > -math.inf:
                self.run.announce(bound)
                self.bounds.append((time.time(), bound))
            self.history.append((self.work, self.waiting[0][0] if self.waiting else math.inf))
        return self.finished

    def _round(self, budget: float) -> None:
        thresholds = entry_thresholds(self.run.leaders(self.n_best), self.each_size, self.tolerance)
        for size in self.empty_sizes:
            thresholds[size] = -math.inf
        quota = min(max(self.least_quota, _QUOTA_SHARE * self.work), _MOST_QUOTA)
        n_tasks = max(2, int(min(_ROUND_SHARE * self.work, budget, 256 * quota) / quota))
        taken, cutoff = self._take(n_tasks * max(8, int(2 * quota / self.work_per_subtree)))
        tasks = [Assignment(taken[i::n_tasks], thresholds, quota, cutoff) for i in range(min(n_tasks, len(taken)))]

        before, untouched = self.work, 0
        results = self.run.chains(self.explore, tasks, local=self.work < _LONG_PROOF)
        for task, (left, work) in zip(tasks, results, strict=True):
            self.waiting += left
            self.work += work
            untouched += len(set(task.subtrees).intersection(left))
        self.work_per_subtree = (self.work - before + 1) / max(len(taken) - untouched, 1)
        self.waiting.sort(key=lambda subtree: subtree[0])

    def _take(self, count: int) -> tuple[list[Subtree], float]:
        """Up to this many of the waiting subtrees, and the cutoff for them."""
        waiting = self.waiting
        if len(waiting) * _bytes(waiting[-1]) > _MOST_WAITING:
            taken, self.waiting = waiting[-count:][::-1], waiting[:-count]
            return taken, math.inf
        least, gap = waiting[0][0], self.goal - waiting[0][0]
        cutoff = least + _STEP * gap if 1e-6 < gap < math.inf and not self.each_size else math.inf
        taken, self.waiting = waiting[:count], waiting[count:]
        return taken, cutoff

    def report(self) -> SearchReport:
        """What may be claimed so far."""
        bound, best, bounds = self.lower_bound, self.run.pool.best_score, tuple(self.bounds)
        if bound < best:
            return SearchReport(lower_bound=bound, bounds=bounds)
        if self.each_size and not self.finished:  # users would read "proven" as a claim about every size
            return SearchReport()
        partly = not self.finished or self.n_best < self.run.pool.n_best
        notes = (ONLY_THE_BEST,) if partly else ()
        return SearchReport("proof" if self.finished else "converged", best, notes=notes, bounds=bounds)


@runtime_checkable
class Provable(Protocol):
    """An objective that offers a proof."""

    def proof(self, run: Run, each_size: bool = False, tolerance: float = 0.0) -> Proof: ...

    def memory_of_proof(self, run: Run, root_only: bool = False) -> float: ...


def provable(run: Run) -> Provable:
    objective = run.problem.objective
    if not isinstance(objective, Provable):
        raise OptionError(f"There is no proof for {objective.name}. Use method='auto'.")
    return objective


def has_room_to_prove(run: Run, root_only: bool = False) -> bool:
    """False too for an objective that has no proof."""
    objective = run.problem.objective
    return isinstance(objective, Provable) and fits_in_memory(objective.memory_of_proof(run, root_only))
