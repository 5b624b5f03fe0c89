"""The whole search, again, on some of the rows."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varsel._data.constraints import Constraints
from varsel._data.design import Design
from varsel._families.response import Response
from varsel._options.options import Options
from varsel._pipeline import Prepared, best_terms, prepare_problem, solve
from varsel._problem.objective import Objective
from varsel._result.record import Record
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
    if given == family.total_count(whole):
        share = (family.total_count(part) or part.row_weights.sum()) / given
    elif given == whole.row_weights.sum():
        share = part.row_weights.sum() / given
    else:
        share = family.sample_size(part) / family.sample_size(whole)
    return max(given * share, _LEAST_SAMPLE_SIZE)


def _without_terms(design: Design) -> Design:
    empty = copy.copy(design)
    empty.places, empty.start, empty.matrix = [], [0], np.empty((len(design.sample.y), 0))
    empty.forced, empty.margins, empty.constraints = [], {}, Constraints()
    return empty


@contextmanager
def _on_a_resample(rows: np.ndarray) -> Iterator[None]:
    """Says so in an error."""
    try:
        yield
    except VarselError as error:
        raise type(error)(f"On a resample of {len(rows):,} rows: {error}") from error


@dataclass(frozen=True)
class Resampler:
    """Each search is the one that the user's call would make of those rows, with the columns of all the rows."""

    design: Design
    options: Options
    method: Method

    def select(self, rows: np.ndarray, seed: int, most: int | None = None) -> tuple[int, ...]:
        """The numbers of the terms that these rows choose. `most` further limits the size."""
        with _on_a_resample(rows), single_threaded_blas():
            prepared = self._prepared(rows, seed)
            problem = prepared.problem
            if most is not None and most < problem.max_size:
                prepared = replace(prepared, problem=replace(problem, max_size=max(most, problem.min_size)))
            return best_terms(prepared, self.method._on_resample(problem))

    def solve(self, rows: np.ndarray, seed: int) -> Record:
        """With the fit of the model that these rows choose."""
        with _on_a_resample(rows), single_threaded_blas():
            prepared = self._prepared(rows, seed)
            record = solve(prepared, self.method._on_resample(prepared.problem))
        if record.selection.stopped_by == "interrupt":  # it is one of many, so Ctrl-C ends them all
            raise KeyboardInterrupt
        return record

    def objective(self, rows: np.ndarray) -> Objective:
        """That of these rows, without the ridge. It has no columns of its own, and can fit any."""
        options = replace(self.options, criterion="bic", ridge=None, min_size=0, n_jobs=1)
        with _on_a_resample(rows):
            design = _without_terms(self.design).on_rows(rows)
            options.model_family.require_variation(design.sample.observed)
            return prepare_problem(design, options, Notes(quiet=True)).problem.objective

    def _prepared(self, rows: np.ndarray, seed: int) -> Prepared:
        design = self.design.on_rows(rows)
        self.options.model_family.require_variation(design.sample.observed)
        sample_size = _sample_size_on(design.sample.observed, self.design.sample.observed, self.options)
        options = replace(self.options, sample_size=sample_size, seed=seed, n_jobs=1, n_best=1, progress=False)
        return prepare_problem(design, options, Notes(quiet=True))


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
