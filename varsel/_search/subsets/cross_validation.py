"""Chooses a model's size, and its ridge, by repeating the search for each size without each fold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsel._data.folds import Split
from varsel._problem.fitting import Fitted, ModelFitter, predictor_of, training_problem
from varsel._problem.problem import Problem
from varsel._search.method import Method
from varsel._search.running import turns
from varsel._search.running.run import Run, SearchReport, Status
from varsel._support.errors import OptionError, count_of
from varsel._support.machine import require_memory

# Up to this many columns, every size is tried.
_FEW_COLUMNS = 30
# With more columns, sizes are tried until at least this many in a row have not lowered the error.
_PATIENCE = 10


class _BestBySize:
    """The best models that a method finds in one problem, as ever larger ones are asked for."""

    def __init__(self, method: Method, run: Run) -> None:
        self.method, self.run = method, run
        problem, smallest = run.problem, ModelFitter(run.problem, ())(())
        if smallest.size <= problem.max_size:
            run.pool.put(*smallest)
        # The pool has the best models up to this size.
        self.reached = smallest.size if smallest.size >= problem.min_size else -1
        if not len(problem.layout.free):
            self.reached = problem.max_size

    def models(self, size: int) -> list[Fitted]:
        """Those of at most this size, the smallest first."""
        return [Fitted(terms, own, share) for terms, own, share, _ in self.run.pool.best_by_size() if own <= size]

    def best(self, size: int) -> Fitted | None:
        if size > self.reached:
            self._extend(size)
        best = None
        for model in self.models(size):
            best = model if best is None or model.share < best.share * (1 - 1e-12) else best
        return best

    def _extend(self, size: int) -> None:
        method, largest = self.method._up_to_size(self.run, size)
        self.reached = min(largest, self.run.problem.max_size)
        part = self.run.on(replace(self.run.problem, max_size=self.reached))
        part.seed = self.run.seed_for(size)
        for model in self.models(self.reached):
            part.pool.put(*model)
        turns.search(method, part)
        for terms, own, share, _ in part.pool.best_by_size():
            self.run.pool.put(terms, own, share)


class _Fold:
    def __init__(self, problem: Problem, split: Split, searcher: Callable[[Problem], list[_BestBySize]]) -> None:
        self.held, rows = split.held, split.training | split.held
        training = training_problem(problem, ~split.training, "Use other folds, or another criterion.")
        self.whole = problem.objective if rows.all() else problem.objective.on_rows(rows)
        self.searches, self.weights = searcher(training), problem.columns.whitening.share[split.held]
        self.known: dict[tuple[float, tuple[int, ...]], float] = {}

    def error(self, search: _BestBySize, size: int) -> float:
        """The mean loss on the held-out rows; infinite if the constraints leave no model of at most this size."""
        if (model := search.best(size)) is None:
            return math.inf
        training = search.run.problem
        if (key := (training.objective.ridge, model.terms)) not in self.known:
            predictor = predictor_of(training, model.terms)[..., self.whole.rows_to_predict(self.held)]
            losses = self.whole.held_out_losses(training.objective, self.held, predictor)
            self.known[key] = float(np.average(losses, weights=self.weights))
        return self.known[key]


class Candidate(NamedTuple):
    size: int
    ridge: float
    # The mean loss on held-out rows, and its standard error.
    error: float
    std_error: float


class SizeSearch(Method):
    """Goes through the sizes, all folds in step, so that it can be stopped at any time.

    Unless it is to try `every_size`, it ends when larger models have long ceased to help.
    """

    name = "cross-validation"
    _fits_each_model = True

    def __init__(self, method: Method, splits: Sequence[Split], ridges: Sequence[float], every_size: bool) -> None:
        self.method, self.splits, self.ridges = method, splits, ridges
        self.every_size = every_size
        self.candidates: list[Candidate] = []
        # The last size that was tried, and whether a larger one could have been.
        self.last_size, self.ended_early = 0, False
        self._on_all_rows: list[_BestBySize] = []

    def least(self) -> Candidate:
        return min(self.candidates, key=lambda candidate: candidate.error)

    def chosen(self, rule: str) -> Candidate:
        least = self.least()
        limit = least.error + least.std_error if rule == "1se" else least.error
        return min((c for c in self.candidates if c.error <= limit), key=lambda c: (c.size, c.error))

    def models(self, chosen: Candidate) -> list[Fitted]:
        """Those that were found on all the rows, for the last search to start from."""
        return self._on_all_rows[self.ridges.index(chosen.ridge)].models(chosen.size)

    def describe(self, rule: str) -> str:
        chosen, least = self.chosen(rule), self.least()
        text = f"Cross-validation in {count_of(len(self.splits), 'fold')} chose {count_of(chosen.size, 'column')}"
        if len(self.ridges) > 1:
            text += f" and a ridge of {chosen.ridge:g}"
        if rule == "1se":
            text += f", the fewest within one standard error of the least error, at {least.size:,}"
        text += f". The error is {chosen.error:.4g}"
        if len(self.splits) > 1:
            text += f", with a standard error of {chosen.std_error:.2g}"
        text += f". Sizes up to {self.last_size:,} were tried"
        return text + ("; to try more, give max_size." if self.ended_early else ".")

    def _search(self, run: Run) -> SearchReport:
        problem, p = run.problem, run.problem.columns.n_columns
        smallest = max(problem.min_size, ModelFitter(problem, ()).size(()))
        largest = self._largest_size(problem, smallest)
        if problem.products.can_form():
            purpose = f"Cross-validating {p:,} columns in {len(self.splits):,} folds"
            require_memory(8.0 * p * p * len(self.splits), purpose, "Use fewer folds.")

        def searcher(part: Problem) -> list[_BestBySize]:
            alone = replace(run, executor=None, remote=None, threads=1, status=Status())
            parts = (replace(part.with_ridge(ridge), max_size=largest) for ridge in self.ridges)
            return [_BestBySize(self.method, alone.on(own, 1)) for own in parts]

        self._on_all_rows = searcher(problem)
        folds = list(run.each(lambda split: _Fold(problem, split, searcher), self.splits))
        weights, last = np.array([fold.weights.sum() for fold in folds]), np.full((len(self.ridges), 1), math.inf)
        patience = max(_PATIENCE, 2 * int(problem.layout.widths.max(initial=0)))
        for size in range(smallest, largest + 1):
            run.status.stage, run.status.done = f"cross-validation, size {size}", None
            errors = self._errors(run, folds, size)
            if run.halt.is_set() and self.candidates:
                break
            self.last_size = size
            for ridge, own, before in zip(self.ridges, errors, last, strict=True):
                if np.isfinite(own).all() and (own != before).any():
                    mean = float(np.average(own, weights=weights))
                    spread = np.average((own - mean) ** 2, weights=weights) / max(len(own) - 1, 1)
                    self.candidates.append(Candidate(size, ridge, mean, math.sqrt(spread)))
            last = errors
            if self.candidates and not (self.every_size or p <= _FEW_COLUMNS):
                best = self.least().size
                if size - best >= max(patience, best // 2):
                    self.ended_early = size < largest
                    break
        return SearchReport()

    def _largest_size(self, problem: Problem, smallest: int) -> int:
        fewest = min(int(split.training.sum()) for split in self.splits)
        most = fewest - problem.columns.intercept - 1
        if most < smallest:
            raise OptionError(
                f"Without one of the folds {fewest:,} rows are left, which are too few for a model of {smallest:,} "
                "columns. Use more folds."
            )
        return min(problem.max_size, most)

    def _errors(self, run: Run, folds: list[_Fold], size: int) -> np.ndarray:
        """By ridge and fold."""

        def errors(fold: _Fold | None) -> list[float]:
            if run.halt.is_set() and self.candidates:
                return [math.inf] * len(self.ridges)
            if fold is None:
                return [math.inf if search.best(size) is None else 0.0 for search in self._on_all_rows]
            return [fold.error(search, size) for search in fold.searches]

        on_all_rows, *by_fold = run.each(errors, [None, *folds])
        return (np.array(by_fold) + on_all_rows).T
