"""Passes over rows that are in memory, with no copy of them unless the loss ties them together."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from varsel._core.chunks import standardise
from varsel._core.loss import Loss
from varsel._core.simd import row_length
from varsel._data.table import dense, is_sparse
from varsel._families.curvature import is_sum_over_rows
from varsel._families.likelihood import Likelihood
from varsel._objectives.maximum_likelihood.many_rows.passes import Chunk, Passes, Summand
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point
from varsel._problem.columns import Columns, slices
from varsel._search.running.run import Run
from varsel._support.deadline import Halted
from varsel._support.machine import require_memory

# A chunk has no more rows than this, so that a small model's columns stay in the cache.
_MOST_ROWS = 4000
# The threads are given this many chunks each at a time, which bounds the memory of the sums that wait.
_CHUNKS_PER_THREAD = 4
# The work for a row of a loss that has no vector loop, and of one that has more to estimate or risk sets to sum.
_SLOW_LOSS_WORK, _TIED_LOSS_WORK = 150, 500


class PassesInMemory(Passes):
    """They use the threads of the `run`, if there is one, and stop when it is halted."""

    def __init__(self, run: Run | None, columns: Columns, likelihood: Likelihood, ridge: float) -> None:
        super().__init__(columns.n_rows, columns.n_columns, ridge)
        self._run, self._likelihood = run, likelihood
        self._means, self._scales = columns.means, columns.to_unit_variance
        self._matrix = columns.matrix.tocsr() if is_sparse(columns.matrix) else columns.matrix
        self._spans = slices(0, self.n_rows, _MOST_ROWS)
        is_sum = is_sum_over_rows(likelihood.family)
        self.has_dual_bounds = is_sum and self._parts[0].new_loss().has_conjugate
        if not self.has_dual_bounds:
            self.loss_work = _SLOW_LOSS_WORK if is_sum else _TIED_LOSS_WORK

    def total(self, columns: np.ndarray, summand: Summand) -> list[np.ndarray]:
        if not is_sum_over_rows(self._likelihood.family):
            return summand(self._all_rows(columns))
        parts, run = self._parts, self._run

        def of_chunk(number: int) -> list[np.ndarray]:
            rows = parts[number]
            return summand(Chunk(columns, self._values(columns, [self._spans[number]]), rows, rows.new_loss()))

        totals, each = of_chunk(0), run.each if run else map
        for batch in slices(1, len(parts), _CHUNKS_PER_THREAD * (run.threads if run else 1)):
            for sums in each(of_chunk, range(len(parts))[batch]):
                with np.errstate(over="ignore", invalid="ignore"):
                    for total, part in zip(totals, sums, strict=True):
                        total += part
        return totals

    def predictor(self, point: Point) -> np.ndarray:
        """With a row for each linear predictor."""
        parts = ((self._values(point.columns, [span]), span.stop - span.start) for span in self._spans)
        return np.hstack([point.coefficients.T @ values[:, :count] for values, count in parts])

    @cached_property
    def _parts(self) -> list[Likelihood]:
        return [replace(self._likelihood, response=self._likelihood.response.on_rows(span)) for span in self._spans]

    @cached_property
    def _whole_loss(self) -> Loss:
        """It is kept, since its nuisance parameters are found fastest from where they last were."""
        return self._likelihood.new_loss()

    def _all_rows(self, columns: np.ndarray) -> Chunk:
        purpose = f"Fitting {len(columns):,} columns by maximum likelihood"
        require_memory(8.0 * self.n_rows * len(columns), purpose, "Name fewer candidates.")
        return Chunk(columns, self._values(columns, self._spans), self._likelihood, self._whole_loss)

    def _values(self, columns: np.ndarray, spans: list[slice]) -> np.ndarray:
        """On rows that follow each other."""
        own, first = columns[columns < self.n_columns].astype(np.intp), spans[0].start
        values = np.empty((len(columns), row_length(count := spans[-1].stop - first)))
        values[len(own) :], values[:, count:] = 1, 0
        for span in spans:
            if self._run and self._run.halt.is_set():
                raise Halted
            if isinstance(self._matrix, np.ndarray) and self._matrix.dtype == float:
                standardise(self._matrix[span], own, self._means, self._scales, values, span.start - first)
            else:
                block, places = dense(self._matrix[span, own]).astype(float), np.arange(len(own))
                standardise(block, places, self._means[own], self._scales[own], values, span.start - first)
        return values
