"""Tabu search: rounds of independent chains, until enough of them agree or the budget is spent.

Work is counted in multiply-adds of the inner loops, so a budget means the same on every machine. One core does about
4e9 a second.
"""

import math
from dataclasses import dataclass
from functools import partial

from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.support import Halt
from varsel._core.tabu import TabuChain
from varsel._search.method import Method
from varsel._search.running.run import Run, SearchReport, seed_for
from varsel._search.subsets.subset_search import SubsetSearch
from varsel._support.checks import check_number

# A chain ends after this many runs without a better model.
_PATIENCE = 30
# One that starts next to the optimum ends after this many.
_SHORT_PATIENCE = 10
# It gets no more than this much work.
_SHORT_BUDGET = 2e8
# At an effort of 1, this many chains must agree.
_AGREEING = 4
# This many that agree are enough, however cheap they were.
_PLENTY = 48


def _chain(
    seed: int, patience: int, budget: float, problem: CoreProblem, task: int, pool: Pool, halt: Halt
) -> tuple[float, float]:
    if halt.is_set():
        return math.inf, 0.0
    chain = TabuChain(problem, seed_for(seed, task), pool, halt)
    chain.search(patience, budget, task == 0)
    return chain.best, chain.state.work


class Chains:
    """The chains of one search."""

    def __init__(self, run: Run, effort: float) -> None:
        self.run, self.effort = run, effort
        self.scores: list[float] = []
        self.work = 0.0
        p = run.core.n_columns
        # Chains that agree early may all have missed a narrow optimum, so some work is done regardless.
        self.least_work = effort * min(5e4 * p * p, 4e9)
        self.budget = effort * max(2e9, min(1.5e5 * p * p, 1e10 * max(1, p / 1000)))

    @property
    def agreement(self) -> tuple[int, int]:
        return self.run.agreement(self.scores)

    def add(self, count: int, patience: int = _PATIENCE) -> None:
        run, first = self.run, len(self.scores)

        chain = partial(_chain, run.seed, patience, self.budget / 4)
        run.status.stage = "tabu search"
        for score, work in run.chains(chain, range(first, first + count)):
            self.scores.append(score)
            self.work += work
            run.status.done = self.work / self.budget

    def warm_up(self) -> None:
        """Enough for a proof to start from."""
        self.add(2, patience=min(_PATIENCE, self.run.core.n_free // 10 + 1))

    def converge(self) -> SearchReport:
        while not self.run.halt.is_set():
            hits, made = self.agreement
            if hits >= _AGREEING * self.effort and (self.work >= self.least_work or hits >= _PLENTY * self.effort):
                break
            if self.work >= self.budget:
                return SearchReport("budget", restarts=self.agreement)
            # As many as the next milestone has room for, in pairs.
            left = (self.least_work if self.work < self.least_work else self.budget) - self.work
            count = min(left * made / max(self.work, 1), 4 + 2 * made if self.work < self.least_work else 8, 16)
            self.add(2 * max(1, int(count / 2)) if made else 4)
        return SearchReport(restarts=self.agreement)


@dataclass(frozen=True)
class Tabu(SubsetSearch):
    """Tabu search: a local search that can climb out of a local minimum.

    Each step makes the best addition, removal or swap of terms, even if that worsens the score. Recent moves may not be
    undone for a while: they are tabu. Independent chains of such steps are run until several agree on the best model,
    or until a budget of work is spent. This is the search of the default method, without its attempt at a proof.

    Parameters
    ----------
    effort : float, default 1
        Multiplies the number of chains that must agree, and the budget of work. The budget also grows with the problem.

    References
    ----------
    Glover, F. (1989). Tabu search, part I. ORSA Journal on Computing 1, 190-206.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.Tabu(effort=2)).selected
    ['x0', 'x4', 'x9']
    """

    name = "tabu"
    effort: float = 1.0

    def __post_init__(self) -> None:
        check_number("effort", self.effort)

    def _flip(self, run: Run) -> SearchReport:
        return Chains(run, self.effort).converge()

    def _up_to_size(self, run: Run, size: int) -> tuple[Method, int]:
        return _TabuFrom(tuple(run.best_terms), self.effort), size


@dataclass(frozen=True)
class _TabuFrom(SubsetSearch):
    """One chain of tabu search. The best model of the last size is so good a start that a short chain will do."""

    name = "tabu"
    start: tuple[int, ...]
    effort: float

    def _flip(self, run: Run) -> SearchReport:
        chain = TabuChain(run.core, run.seed_for(), run.pool, run.halt)
        chain.state.load(self.start)
        chain.search(math.ceil(_SHORT_PATIENCE * self.effort), _SHORT_BUDGET * self.effort, True)
        return SearchReport()
