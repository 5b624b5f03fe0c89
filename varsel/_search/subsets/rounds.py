"""The loop of a branch and bound: rounds of tasks over the subtrees that wait.

It knows nothing of how a node is bounded. The tasks of a round depend only on the work that has been counted, so a
proof takes the same course on any number of threads or workers.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.state import State
from varsel._core.support import Halt
from varsel._core.tree import Bound, Subtree, Tree, entry_thresholds, root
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
# It has at most so many tasks, which is enough for any machine's cores.
_MOST_TASKS = 256
# A task gets this many times the subtrees that it is expected to reach, so that it seldom runs out.
_SPARE_FACTOR = 2
# It gets at least so many, since they differ much in size.
_LEAST_SUBTREES = 8
# Tasks go to the user's executor after this much work. Smaller ones are not worth sending.
_LONG_PROOF = 1e10
# A round aims to close this share of the gap, and puts off the nodes whose bounds are already beyond that.
_STEP = 0.4
# A smaller gap than this is rounding, and is closed in one step.
_LEAST_GAP = 1e-6
# The gap's trend is judged over this factor of work, which spans several rounds.
_TREND_SPAN = 4
# Before there is a trend, it is trusted to fall by so many prices as the work grows e-fold.
_FIRST_RATE = 4
# It has stalled if it fell by less than this share of a price over that span.
_STALLED = 0.1
# The bytes that the waiting subtrees may take before the small ones, which add no more, are cleared first.
_MOST_WAITING = 2e8
# Python's objects take this much for each of them, beside its contents.
_SUBTREE_BYTES = 300

ONLY_THE_BEST = "The proof covers the best model; the runners-up are the best that were seen."

# It makes the bound of one task's tree. It has to be picklable to run on the user's executor.
NewBound = Callable[[Tree], Bound]


class Assignment(NamedTuple):
    """What one task is to explore."""

    subtrees: list[Subtree]
    # For each size, the loss that a model must get under to matter.
    thresholds: list[float]
    # After this much work, all that is left is handed back.
    quota: float
    # A node whose lower bound has reached this score may be handed back at any time.
    cutoff: float


def _explore(
    new_bound: NewBound,
    each_size: bool,
    tolerance: float,
    problem: CoreProblem,
    task: Assignment,
    pool: Pool,
    halt: Halt,
) -> tuple[list[Subtree], float]:
    """Offer models to the pool, and return the subtrees that are left and the work that was done."""
    if halt.is_set():
        return task.subtrees, 0.0
    tree = Tree(problem, task.thresholds, each_size, tolerance, pool, halt)
    bound = new_bound(tree)
    return tree.explore(bound, task.subtrees, task.quota, task.cutoff), bound.work


def _unreachable_sizes(problem: CoreProblem) -> list[int]:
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
    return _SUBTREE_BYTES + len(subtree.status) + len(subtree.start)


class _Bounded(Protocol):
    @property
    def lower_bound(self) -> float: ...


Waiting = TypeVar("Waiting", bound=_Bounded)


class BestFirst(Generic[Waiting]):
    """Rounds of work on the subtrees that wait, which are kept in the order of their lower bounds.

    Models that score better by less than `tolerance` are not looked for.
    """

    stage = "proof"

    def __init__(self, run: Run, whole: Waiting, n_best: int, each_size: bool, tolerance: float) -> None:
        self.run, self.waiting, self.each_size, self.tolerance = run, [whole], each_size, tolerance
        # How many models have to be proven. It may be lowered on the way, but never raised.
        self.n_best = n_best
        self.work = 0.0
        # After each round: the work done with the least bound that waits, and the time with the bound on all scores.
        self.history: list[tuple[float, float]] = []
        self.bounds: list[tuple[float, float]] = []

    @property
    def finished(self) -> bool:
        return not self.waiting

    @property
    def least_waiting(self) -> float:
        return self.waiting[0].lower_bound if self.waiting else math.inf

    @property
    def lower_bound(self) -> float:
        """No model scores less."""
        raise NotImplementedError

    def thresholds(self) -> list[float]:
        """For each size, the loss that a model must get under to matter."""
        return entry_thresholds(self.run.leaders(self.n_best), self.each_size, self.tolerance)

    def advance(self, budget: float = math.inf, is_promising: Callable[[], bool] = lambda: True) -> bool:
        """Go on until the work reaches the budget or the proof is no longer promising; return whether it finished."""
        status = self.run.status
        while self.waiting and self.work < budget and not self.run.halt.is_set() and is_promising():
            status.stage, status.done = self.stage, self.work / budget if budget < math.inf else None
            self._round(budget - self.work)
            self.waiting.sort(key=lambda subtree: subtree.lower_bound)
            self._record()
        return self.finished

    def _round(self, budget: float) -> None:
        """Work on some of the subtrees that wait, and put what is left of them in their place."""
        raise NotImplementedError

    def _record(self) -> None:
        if (bound := self.lower_bound) > -math.inf:
            self.run.announce(bound)
            self.bounds.append((time.time(), bound))
        self.history.append((self.work, self.least_waiting))


class Proof(BestFirst[Subtree]):
    """The search for the best models, overall or of `each_size`, by the compiled tree and a bound for it.

    `least_quota` is the least work that is worth the start of a task. Where the bound finishes nearly closed nodes at
    once, the gap can be expected to close in one step from `last_gap` times the `price`.
    """

    def __init__(
        self,
        run: Run,
        new_bound: NewBound,
        *,
        each_size: bool = False,
        tolerance: float = 0.0,
        least_quota: float = 0.0,
        last_gap: float = 0.0,
    ) -> None:
        super().__init__(run, root(run.core), run.pool.n_best, each_size, tolerance)
        self.explore = partial(_explore, new_bound, each_size, tolerance)
        self.empty_sizes = _unreachable_sizes(run.core) if each_size else []
        self.least_quota, self.last_gap = max(least_quota, _LEAST_QUOTA), last_gap
        self.work_per_subtree = math.inf

    @property
    def goal(self) -> float:
        """The score that every subtree's bound has to reach."""
        last_score = self.run.leaders(self.n_best).last_score
        # Among tied models the last can be a rounding error under the first.
        return max(last_score, self.run.pool.best_score) - self.tolerance

    @property
    def lower_bound(self) -> float:
        return min(self.run.pool.best_score, self.goal, self.least_waiting)

    @property
    def price(self) -> float:
        """What one more column costs a model like the best, in the criterion; zero if that is not known."""
        scoring, best = self.run.problem.scoring, self.run.best
        if best is None:
            return 0.0
        size = min(best.size, len(scoring.penalty) - 2)
        price = scoring.score(size + 1, best.share) - scoring.score(size, best.share)
        return price if 0 < price < math.inf else 0.0

    def is_promising(self, least: float, budget: float) -> bool:
        """Whether the gap will close within the budget, if it goes on falling in step with the logarithm of the work.

        Until the `least` work is done, the answer is yes.
        """
        if self.work < least or not self.history:
            return True
        work, bound = self.history[-1]
        earlier = [(done, then) for done, then in self.history if done <= work / _TREND_SPAN]
        earlier_work, earlier_bound = max(earlier, default=self.history[0])
        # The gap falls by fits and starts, so it is trusted to fall by at least a price as the work grows e-fold.
        rate = _FIRST_RATE * self.price
        if work > earlier_work:
            rate = max((bound - earlier_bound) / math.log(work / earlier_work), self.price)
        return self.goal - bound - self.last_gap * self.price <= rate * math.log(budget / work)

    def expected_work(self) -> float:
        """A low guess of all that the proof will take, once its root is bounded."""
        return 0.0

    def had_stalled(self, work: float) -> bool:
        """Whether the gap stood still over the span that ends at this work."""
        bounds = [bound for done, bound in self.history if work / _TREND_SPAN <= done <= work]
        return len(bounds) > 1 and bounds[-1] - bounds[0] < _STALLED * self.price

    def _round(self, budget: float) -> None:
        thresholds = self.thresholds()
        for size in self.empty_sizes:
            thresholds[size] = -math.inf
        quota = min(max(self.least_quota, _QUOTA_SHARE * self.work), _MOST_QUOTA)
        n_tasks = max(2, int(min(_ROUND_SHARE * self.work, budget, _MOST_TASKS * quota) / quota))
        taken, cutoff = self._take(n_tasks * max(_LEAST_SUBTREES, int(_SPARE_FACTOR * quota / self.work_per_subtree)))
        tasks = [Assignment(taken[i::n_tasks], thresholds, quota, cutoff) for i in range(min(n_tasks, len(taken)))]

        before, untouched = self.work, 0
        results = self.run.chains(self.explore, tasks, local=self.work < _LONG_PROOF)
        for task, (left, work) in zip(tasks, results, strict=True):
            self.waiting += left
            self.work += work
            untouched += len(set(task.subtrees).intersection(left))
        self.work_per_subtree = (self.work - before + 1) / max(len(taken) - untouched, 1)

    def _take(self, count: int) -> tuple[list[Subtree], float]:
        """Up to this many of the waiting subtrees, and the cutoff for them."""
        waiting = self.waiting
        if len(waiting) * _bytes(waiting[-1]) > _MOST_WAITING:
            taken, self.waiting = waiting[-count:][::-1], waiting[:-count]
            return taken, math.inf
        least, gap = self.least_waiting, self.goal - self.least_waiting
        cutoff = least + _STEP * gap if _LEAST_GAP < gap < math.inf and not self.each_size else math.inf
        taken, self.waiting = waiting[:count], waiting[count:]
        return taken, cutoff

    def report(self) -> SearchReport:
        """What may be claimed so far."""
        bound, best, bounds = self.lower_bound, self.run.pool.best_score, tuple(self.bounds)
        if bound < best:
            return SearchReport(lower_bound=bound, bounds=bounds)
        if self.each_size and not self.finished:  # users would read "proven" as a claim about every size
            return SearchReport()
        is_lenient = self.tolerance > 0 and self.n_best > 1
        partly = not self.finished or self.n_best < self.run.pool.n_best or is_lenient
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
