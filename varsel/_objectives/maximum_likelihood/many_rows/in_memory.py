"""Passes over rows that are in memory, with no copy of them unless the loss ties them together."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from varsel._core.loss import Loss
from varsel._core.simd import row_length
from varsel._data.table import dense, is_sparse
from varsel._families.curvature import is_sum_over_rows
from varsel._families.likelihood import Likelihood
from varsel._objectives.maximum_likelihood.many_rows.passes import Chunk, HaltedError, Passes, Summand
from varsel._problem.columns import PANEL_CELLS, Columns, slices
from varsel._search.running.run import Run
from varsel._support.machine import require_memory

# A chunk has no more rows than this, so that a small model's columns stay in the cache.
_MOST_ROWS = 8192
# It has room for this many however wide it is, so that adding up the Hessians is a small part of the work.
_LEAST_ROWS = 2048
# The threads are given this many chunks each at a time, which bounds the memory of the sums that wait.
_CHUNKS_PER_THREAD = 4


class PassesInMemory(Passes):
    def __init__(self, run: Run, columns: Columns, likelihood: Likelihood, ridge: float) -> None:
        super().__init__(columns.n_rows, columns.n_columns, ridge)
        self._run, self._likelihood, self._means, self._scales = (
            run,
            likelihood,
            columns.means,
            columns.to_unit_variance,
        )
        self._matrix = columns.matrix.tocsr() if is_sparse(columns.matrix) else columns.matrix

    def total(self, columns: np.ndarray, summand: Summand) -> list[np.ndarray]:
        spans = slices(0, self.n_rows, min(max(PANEL_CELLS // max(len(columns), 1), _LEAST_ROWS), _MOST_ROWS))
        if not is_sum_over_rows(self._likelihood.family):
            return summand(self._all_rows(columns, spans))

        def of_chunk(span: slice) -> list[np.ndarray]:
            values = np.zeros((len(columns), row_length(span.stop - span.start)))
            self._fill(values[:, : span.stop - span.start], columns, span)
            rows = replace(self._likelihood, response=self._likelihood.response.on_rows(span))
            return summand(Chunk(columns, values, rows, rows.new_loss()))

        totals = of_chunk(spans[0])
        for batch in slices(1, len(spans), _CHUNKS_PER_THREAD * self._run.threads):
            for sums in self._run.each(of_chunk, spans[batch]):
                with np.errstate(over="ignore", invalid="ignore"):
                    for total, part in zip(totals, sums, strict=True):
                        total += part
        return totals

    @cached_property
    def _whole_loss(self) -> Loss:
        """It is kept, since its nuisance parameters are found fastest from where they last were."""
        return self._likelihood.new_loss()

    def _all_rows(self, columns: np.ndarray, spans: list[slice]) -> Chunk:
        purpose = f"Fitting {len(columns):,} columns by maximum likelihood"
        require_memory(8.0 * self.n_rows * len(columns), purpose, "Name fewer candidates.")
        values = np.zeros((len(columns), row_length(self.n_rows)))
        for span in spans:
            self._fill(values[:, span], columns, span)
        return Chunk(columns, values, self._likelihood, self._whole_loss)

    def _fill(self, values: np.ndarray, columns: np.ndarray, span: slice) -> None:
        if self._run.halt.is_set():
            raise HaltedError
        own = columns[columns < self.n_columns]
        block = self._matrix[span] if len(own) == self.n_columns else self._matrix[span][:, own]
        np.subtract(dense(block).T, self._means[own, None], out=values[: len(own)], dtype=float)
        values[: len(own)] *= self._scales[own, None]
        values[len(own) :] = 1
