"""The whole search, again, on some of the rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varsel._data.design import Design
from varsel._families.likelihood import Likelihood
from varsel._families.response import Response
from varsel._objectives.least_squares.fit import least_squares
from varsel._objectives.maximum_likelihood.fit import maximise
from varsel._objectives.maximum_likelihood.problem import likelihood_of
from varsel._options.options import Options
from varsel._pipeline import Chosen, best_model, prepare_problem
from varsel._problem.objective import Fit
from varsel._problem.whitening import Whitening
from varsel._search.method import Method
from varsel._support.errors import DataError, DegenerateFitWarning, Notes, OptionError, VarselError
from varsel._support.executors import in_window
from varsel._support.machine import in_order, single_threaded_blas
from varsel._support.progress import counter

# The least that a criterion accepts.
_LEAST_SAMPLE_SIZE = 3


def _sample_size_on(part: Response, whole: Response, options: Options) -> float | None:
    """The part's share of a `sample_size` that the user gave: of the trials or the weights, if it counts those."""
    given, family = options.sample_size, options.model_family
    if given is None:
        return None
    measures = (family.total_count, lambda response: response.row_weights.sum())
    measure = next((own for own in measures if own(whole) == given), family.sample_size)
    share = (measure(part) or part.row_weights.sum()) / measure(whole)
    return max(given * share, _LEAST_SAMPLE_SIZE)


@dataclass(frozen=True)
class Resampler:
    """Each search is the one that the user's call would make of those rows, with the columns of all the rows."""

    design: Design
    options: Options
    method: Method

    def select(self, rows: np.ndarray, seed: int, most: int | None = None) -> Chosen:
        """`most` further limits the size."""
        method, options = self.method, replace(self.options, seed=seed, n_jobs=1, n_best=1, progress=False)
        design = self.design.on_rows(rows)
        try:
            options.model_family.require_variation(design.sample.observed)
            sample_size = _sample_size_on(design.sample.observed, self.design.sample.observed, options)
            with single_threaded_blas():
                prepared = prepare_problem(design, replace(options, sample_size=sample_size), Notes(quiet=True))
                problem = prepared.problem
                if most is not None and most < problem.max_size:
                    prepared = replace(prepared, problem=replace(problem, max_size=max(most, problem.min_size)))
                return best_model(prepared, method._on_resample(problem))
        except VarselError as error:
            raise type(error)(f"On a resample of {len(rows):,} rows: {error}") from error

    @property
    def is_quadratic(self) -> bool:
        return self.options.model_family.least_squares

    def likelihood(self, rows: np.ndarray | slice) -> Likelihood | None:
        if self.options.model_family.least_squares:
            return None
        return likelihood_of(self.design.sample.observed.on_rows(rows), self.design.intercept, self.options)

    def fit(self, columns: np.ndarray, rows: np.ndarray, ridge: float = 0.0) -> Fit:
        """Of these columns, on these of their rows."""
        observed, intercept, rank = self.design.sample.observed.on_rows(rows), self.design.intercept, columns.shape[1]
        try:
            self.options.model_family.require_variation(observed)
            if likelihood := self.likelihood(rows):
                return maximise(columns[rows], likelihood, intercept, rank, ridge)
            return least_squares(
                columns[rows], observed.y, Whitening(len(rows), observed.weights), intercept, rank, ridge
            )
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
