"""The whole search, again, on some of the rows."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from varsel._data.design import Design
from varsel._data.folds import on_rows
from varsel._data.products import Products
from varsel._families.estimates import Estimates
from varsel._families.likelihood import Likelihood
from varsel._options.options import Options
from varsel._pipeline import Chosen, best_model, prepare_problem
from varsel._problem.build import likelihood_of
from varsel._problem.whitening import Whitening
from varsel._result.likelihood import maximise
from varsel._result.refit import least_squares
from varsel._search.running.run import Method
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.tabu import Tabu
from varsel._support.errors import DataError, DegenerateFitWarning, Notes, OptionError, VarselError
from varsel._support.executors import in_window
from varsel._support.machine import in_order, single_threaded_blas
from varsel._support.progress import counter

# Up to this many columns a proof is the quickest search. Past it, it costs time and seldom changes the model.
_QUICK_PROOF = 30


@dataclass(frozen=True)
class Resampler:
    """`options` has the criterion that the first search used, even where "auto" would choose another on fewer rows."""

    design: Design
    options: Options
    method: Method

    def _on_rows(self, rows: np.ndarray) -> Design:
        """Terms keep their columns. One that these rows do not vary adds nothing, and so is not chosen."""
        design, sample = copy.copy(self.design), self.design.sample
        observed = sample.observed.on_rows(rows)
        self.options.model_family.require_variation(observed)
        design.sample = SimpleNamespace(
            observed=observed,
            y=observed.y,
            weights=observed.weights,
            kinship=None if sample.kinship is None else sample.kinship[np.ix_(rows, rows)],
            used_rows=np.isin(np.arange(len(sample.used_rows)), np.flatnonzero(sample.used_rows)[rows]),
            response=sample.response,
            variable=sample.variable,
            values=lambda at: sample.values(at)[rows],
            block_values=lambda *blocks: sample.block_values(*blocks)[rows],
            offsets=(),
            strata=sample.strata,
            splits=sample.splits and on_rows(sample.splits, rows),
            array_offset=False,
        )
        design.matrix = design.matrix.on_rows(rows) if isinstance(design.matrix, Products) else design.matrix[rows]
        return design

    def select(self, rows: np.ndarray, seed: int, most: int | None = None) -> Chosen:
        """`most` further limits the size."""
        method, options = self.method, replace(self.options, seed=seed, n_jobs=1, n_best=1, progress=False)
        try:
            with single_threaded_blas():
                prepared = prepare_problem(self._on_rows(rows), options, Notes(quiet=True))
                problem = prepared.problem
                if most is not None and most < problem.max_size:
                    prepared = replace(prepared, problem=replace(problem, max_size=max(most, problem.min_size)))
                if isinstance(method, Auto) and problem.columns.n_columns > _QUICK_PROOF and not problem.likelihood:
                    method = Tabu(method.effort) if problem.products.can_form() else method
                return best_model(prepared, method)
        except VarselError as error:
            raise type(error)(f"On a resample of {len(rows):,} rows: {error}") from error

    def likelihood(self, rows: np.ndarray | slice) -> Likelihood | None:
        return likelihood_of(self.design.sample.observed.on_rows(rows), self.design.intercept, self.options)

    def fit(self, columns: np.ndarray, rows: np.ndarray, ridge: float = 0.0) -> Estimates:
        """Of these columns, on these of their rows."""
        observed, intercept, rank = self.design.sample.observed.on_rows(rows), self.design.intercept, columns.shape[1]
        try:
            self.options.model_family.require_variation(observed)
            if likelihood := self.likelihood(rows):
                return maximise(columns[rows], likelihood, intercept, rank, ridge).estimates
            return least_squares(
                columns[rows], observed.y, Whitening(len(rows), observed.weights), intercept, rank, ridge
            ).estimates
        except DataError as error:
            raise DataError(f"On a resample of {len(rows):,} rows: {error}") from error


def repeat(title: str, function: Callable[[Any], Any], tasks: Sequence[Any], running: Options) -> list[Any]:
    """`running` has the threads, the executor and the choice of a progress bar."""
    executor = running.executor
    results = in_order(function, tasks, running.threads) if executor is None else in_window(executor, function, tasks)
    with counter(title, "searches", len(tasks), running.progress) as count, single_threaded_blas():
        return list(map(count, results))


def _unless_degenerate(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        return function(task)
    except (DataError, OptionError) as error:
        return error


def repeat_where_possible(
    title: str, function: Callable[[Any], Any], tasks: Sequence[Any], running: Options, treatment: str
) -> list[Any]:
    """`repeat`, without the resamples that nothing can be fitted to. `treatment` says what becomes of those."""
    results = repeat(title, partial(_unless_degenerate, function), tasks, running)
    errors = [result for result in results if isinstance(result, VarselError)]
    if len(errors) == len(results):
        raise errors[0]
    if errors:
        Notes().warn(
            DegenerateFitWarning,
            f"{len(errors):,} of {len(results):,} resamples were degenerate, and {treatment}. The first: {errors[0]}",
        )
    return [result for result in results if not isinstance(result, VarselError)]
