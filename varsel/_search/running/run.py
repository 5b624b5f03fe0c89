"""What a search is given and what it returns."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.support import Halt
from varsel._problem.columns import PANEL_CELLS, Columns, slices
from varsel._problem.fitting import Fitted
from varsel._problem.problem import Problem
from varsel._support.executors import spread

Task = TypeVar("Task")
Value = TypeVar("Value")


@dataclass
class Status:
    """For the progress bar: what is going on, and the share of it that is done, if that is known."""

    stage: str = ""
    done: float | None = None
    # No model scores less than this, in the core's units, as far as a proof has come.
    lower_bound: float = -math.inf


def seed_for(seed: int, *task: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=task).generate_state(1, np.uint64)[0])


def _chain(function: Any, problem: CoreProblem, n_best: int, n_each: int, remote: bool, task: Any, halt: Halt) -> Any:
    pool = Pool(problem, n_best, n_each)
    value = function(problem, task, pool, halt)
    return value, pool.best() + pool.best_by_size() if remote else pool


@dataclass
class Run:
    """One search of one problem. The search leaves its models in `pool`, and gives up soon after `halt` is set."""

    problem: Problem
    pool: Pool
    seed: int
    # The terms that the value of an option names.
    find_terms: Callable[[str, Any], list[int]]
    # As `Sample.fold_numbers`. Moments have no rows to divide.
    fold_numbers: Callable[[Any, int, int], np.ndarray] | None
    # The search's own threads; and the user's executor, with the time.time() at which its tasks must stop.
    executor: Executor | None = None
    remote: Executor | None = None
    deadline: float = math.inf
    threads: int = 1
    halt: Halt = field(default_factory=Halt)
    status: Status = field(default_factory=Status)
    # Whether a lower bound for this run is one for the user's problem.
    is_whole: bool = True

    @property
    def core(self) -> CoreProblem:
        return self.problem.core

    @property
    def can_saturate(self) -> bool:
        return self.problem.can_saturate

    def seed_for(self, *task: int) -> int:
        return seed_for(self.seed, *task)

    def each(self, function: Callable[[Task], Value], tasks: Sequence[Task]) -> Iterable[Value]:
        """Run tasks on the threads. Results come in the order of the tasks."""
        return self.executor.map(function, tasks) if self.executor and len(tasks) > 1 else map(function, tasks)

    def map(self, function: Callable[[Task, Pool], Value], tasks: Sequence[Task]) -> Iterable[Value]:
        """Run tasks, each with an empty pool of its own, which then joins the run's pool.

        No task sees another's models, so the number of threads changes nothing.
        """

        def alone(task: Task) -> tuple[Value, Pool]:
            pool = self.pool.empty_like()
            return function(task, pool), pool

        for value, pool in self.each(alone, tasks):
            self.pool.absorb(pool)
            yield value

    def chains(
        self, function: Callable[[CoreProblem, Task, Pool, Halt], Value], tasks: Sequence[Task], local: bool = False
    ) -> Iterable[Value]:
        """`map` for a function that can be pickled. The tasks go to the user's executor, unless they are `local`."""
        remote = None if local else self.remote
        alone = partial(_chain, function, self.core, self.pool.n_best, self.pool.n_each, remote is not None)
        if remote is None:
            results = self.each(lambda task: alone(task, self.halt), tasks)
        else:
            results = spread(remote, alone, tasks, self.halt, self.deadline)
        for value, found in results:
            if isinstance(found, Pool):
                self.pool.absorb(found)
            else:
                for terms, size, share, _ in found:
                    self.pool.put(terms, size, share)
            yield value

    def agreement(self, scores: Iterable[float]) -> tuple[int, int]:
        """Of the restarts that were made, with these scores, how many reached the best model, and their number."""
        made = [score for score in scores if score < math.inf]
        return sum(map(self.pool.matches, made)), len(made)

    def on(self, problem: Problem, n_best: int | None = None) -> "Run":
        """A run like this one on another problem, with an empty pool."""
        pool = Pool(problem.scores_only, n_best or self.pool.n_best, self.pool.n_each)
        return replace(self, problem=problem, pool=pool, is_whole=False)

    def within(self, terms: Sequence[int], search: Callable[["Run"], "SearchReport"]) -> "SearchReport":
        """Search among these terms, which are a closure. What is proven there is not proven here."""
        numbers = dict(zip(terms, range(len(terms)), strict=True))
        part = self.on(self.problem.restricted(terms))
        part.find_terms = lambda option, given: [numbers[t] for t in self.find_terms(option, given) if t in numbers]
        try:
            report = replace(search(part), lower_bound=None, bounds=())
        finally:  # a search that was given up still leaves its models
            self.absorb(part, terms)
        if report.stopped_by != "proof":
            return report
        note = f"The model is the best of the {len(terms):,} terms that were kept, which is no proof over all terms."
        return replace(report, stopped_by="converged", notes=(note,))

    def absorb(self, part: "Run", terms: Sequence[int]) -> None:
        """Take the models of a run among these terms."""
        for model, size, share, _ in part.pool.best() + part.pool.best_by_size():
            self.pool.put([terms[number] for number in model], size, share)

    def leaders(self, n_best: int) -> Pool:
        """A copy of the pool that keeps only so many of its best models."""
        pool = Pool(self.pool.problem, n_best, self.pool.n_each)
        pool.absorb(self.pool)
        return pool

    def announce(self, lower_bound: float) -> None:
        """Tell the progress bar that no model of this run scores less."""
        if self.is_whole and lower_bound > self.status.lower_bound:
            self.status.lower_bound = lower_bound

    @property
    def best(self) -> Fitted | None:
        """The best model so far."""
        return next((Fitted(terms, size, share) for terms, size, share, _ in self.pool.best()), None)

    @property
    def best_terms(self) -> Sequence[int]:
        """Those of the best model so far, or before there is one, the forced terms."""
        best = self.best
        return self.problem.layout.forced if best is None else best.terms


class Shrinkage(NamedTuple):
    """A penalised path. `table` has a value for each point; `coefficients` a row, for the columns in `names`."""

    table: dict[str, np.ndarray]
    names: list[str]
    coefficients: np.ndarray
    # That of the column of each of `names`, and 0 for an intercept.
    standard_deviations: np.ndarray
    # The places of the chosen point, and of lambda.min and lambda.1se.
    chosen: int
    cross_validated: tuple[int, int] | None
    # The linear predictor at the chosen point.
    predictor: np.ndarray


class PosteriorMeans(NamedTuple):
    """What averaging over models gives."""

    # Each term's probability, and the largest Monte Carlo standard error of those.
    inclusion: np.ndarray
    std_error: float
    # The linear predictor is centre + (the columns less their means) @ coefficients, in the data's units.
    coefficients: np.ndarray
    centre: float

    def predictor(self, data: Columns) -> np.ndarray:
        if isinstance(data.matrix, np.ndarray) and data.matrix.flags.c_contiguous:
            bands = slices(0, data.n_rows, PANEL_CELLS // max(data.n_columns, 1))
            return self.centre + np.concatenate([data.centred(slice(None), rows) @ self.coefficients for rows in bands])
        parts = (data.centred(span) @ self.coefficients[span] for span in data.spans())
        return sum(parts, np.full(data.n_rows, self.centre))


class Survivors(NamedTuple):
    """The terms that a screening kept, most important first, with the share of the repeats that kept each."""

    terms: list[int]
    frequencies: list[float]
    # The models of the first none, one, two, ... of them.
    nested: list[Fitted]


@dataclass(frozen=True)
class SearchReport:
    stopped_by: str = "converged"
    # No model scores less than this, in the core's units.
    lower_bound: float | None = None
    # How many independent restarts reached the best model, and how many were made.
    restarts: tuple[int, int] | None = None
    notes: tuple[str, ...] = ()
    # Notes that are warnings too.
    warnings: tuple[str, ...] = ()
    shrinkage: Shrinkage | None = None
    survivors: Survivors | None = None
    means: PosteriorMeans | None = None
    # How the lower bound rose: pairs of a time.time() and the bound then, in the core's units.
    bounds: tuple[tuple[float, float], ...] = ()
