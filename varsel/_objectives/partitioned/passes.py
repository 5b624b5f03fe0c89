"""Passes over the partitions, each of which is read and coded where Dask runs its task."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from varsel._core.simd import row_length
from varsel._core.support import Halt
from varsel._data.design import Design
from varsel._data.recipe import Recipe
from varsel._data.sample import Reading
from varsel._families.family import Family
from varsel._families.likelihood import Likelihood
from varsel._families.response import Response
from varsel._objectives.maximum_likelihood.many_rows.passes import Chunk, Passes, Summand
from varsel._problem.columns import slices
from varsel._support.deadline import Halted
from varsel._support.machine import single_threaded_blas
from varsel._tall.partitions import Partitions

# Dummies and products are made for this many cells at a time.
_CODED_CELLS = 1 << 21
# A chunk has no more rows than this, so that a small model's columns stay in the cache.
_CHUNK_ROWS = 4000


def _added(first: list[np.ndarray] | None, second: list[np.ndarray] | None) -> list[np.ndarray] | None:
    if first is None or second is None:
        return first or second
    with np.errstate(over="ignore", invalid="ignore"):
        return [one + other for one, other in zip(first, second, strict=True)]


@dataclass(frozen=True)
class _Task:
    """What one partition adds to a pass; None if it has no usable row."""

    read: Callable[[pd.DataFrame], Reading]
    family: Family
    columns: np.ndarray
    summand: Summand
    recipe: Recipe
    # For each of `columns` but the intercept: its place among the recipe's, its mean, and its factor to unit variance.
    places: np.ndarray
    means: np.ndarray
    scales: np.ndarray

    def __call__(self, frame: pd.DataFrame) -> list[np.ndarray] | None:
        if not len(frame) or not len((reading := self.read(frame)).y):
            return None
        used, totals = frame if reading.used_rows.all() else frame.iloc[reading.used_rows], None
        with single_threaded_blas():
            for band in slices(0, len(used), max(_CODED_CELLS // max(len(self.places), 1), _CHUNK_ROWS)):
                values, response = self._standardised(used.iloc[band]), reading.observed.on_rows(band)
                for span in slices(0, len(response.y), _CHUNK_ROWS):
                    count = span.stop - span.start
                    padded = np.zeros((len(self.columns), row_length(count)))
                    padded[: len(values), :count], padded[len(values) :, :count] = values[:, span], 1
                    rows = Likelihood(self.family, response.on_rows(span), self.recipe.intercept)
                    totals = _added(totals, self.summand(Chunk(self.columns, padded, rows, rows.new_loss())))
        return totals

    def _standardised(self, frame: pd.DataFrame) -> np.ndarray:
        """A row for each column. One that the recipe lacks does not vary, and its scale makes it zero."""
        coded = self.recipe.read(frame, [], None).columns.T
        values = coded[self.places] if len(coded) else np.zeros((len(self.places), len(frame)))
        values -= self.means[:, None]
        values *= self.scales[:, None]
        return values


@dataclass(frozen=True, eq=False)
class PartitionedRows:
    """The rows of a design whose own matrix is a pseudo-sample. `scales` give its columns unit variance."""

    partitions: Partitions
    read: Callable[[pd.DataFrame], Reading]
    family: Family
    design: Design
    scales: np.ndarray

    def total(self, columns: np.ndarray, own: np.ndarray, summand: Summand) -> list[np.ndarray]:
        """`own` has the design's number of each of `columns` but the intercept."""
        design, term_of = self.design, np.searchsorted(self.design.start, own, side="right") - 1
        terms = np.unique(term_of)
        firsts = np.cumsum(self._widths[terms]) - self._widths[terms]
        places = firsts[np.searchsorted(terms, term_of)] + own - np.array(design.start)[term_of]
        places[self._widths[term_of] == 0] = 0
        blocks = design.own_blocks(terms.tolist())
        means = np.append(design.sample.means_of(*blocks), 0.0)[places]
        task = _Task(self.read, self.family, columns, summand, design.recipe(blocks), places, means, self.scales[own])
        totals = self.partitions.total(task, _added)
        assert totals is not None
        return totals

    @cached_property
    def has_dual_bounds(self) -> bool:
        return self.family.loss(Response("", np.ones(1)))().has_conjugate

    @cached_property
    def _widths(self) -> np.ndarray:
        """Those of the terms in a recipe. A factor of one level has no column there, and one of zeros in the design."""
        design = self.design
        return np.array(
            [len(design.sample.means_of(*design.own_blocks([at]))) for at in range(len(design.places))], int
        )


class PassesOverPartitions(Passes):
    """`places` are the design's numbers of the columns. A `halt` takes effect before the next pass."""

    def __init__(
        self, rows: PartitionedRows, places: np.ndarray, n_rows: int, ridge: float, halt: Halt | None = None
    ) -> None:
        super().__init__(n_rows, len(places), ridge)
        self.has_dual_bounds = rows.has_dual_bounds
        self._rows, self._places, self._halt = rows, places, halt

    def total(self, columns: np.ndarray, summand: Summand) -> list[np.ndarray]:
        if self._halt is not None and self._halt.is_set():
            raise Halted
        return self._rows.total(columns, self._places[columns[columns < self.n_columns]], summand)
