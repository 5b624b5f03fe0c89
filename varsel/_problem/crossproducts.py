"""The cross-products of the standardised columns: all of them, formed in tiles, or rows of them on demand."""

from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from varsel._core.gram import DenseRows, Gram, SparseRows, Whole
from varsel._core.simd import row_length
from varsel._data.table import is_sparse
from varsel._problem.columns import PANEL_CELLS, Columns, column_means, is_constant, slices
from varsel._support.deadline import MATRIX_PRODUCT, checkpoint
from varsel._support.errors import DataError
from varsel._support.machine import available_memory, fits_in_memory, in_order, require_memory

_TILE_WIDTH = 512
# The whole matrix is formed for up to this many columns, or this many for each row.
_WHOLE_COLUMNS, _WHOLE_PER_ROW = 5000, 4
# Dummies that are 1 in less than this share of the rows are multiplied as a sparse matrix, if there are this many.
_RARE, _LEAST_SPARSE = 0.02, 500
# For more sparse columns than this, looking through the whole matrix for aliases takes longer than a lasso.
_MOST_SPARSE = 2000
_ROW_CACHE = 1 << 30
# The work of centring and whitening one value.
_WORK_PER_CELL = 5


class CrossProducts:
    """Of the standardised columns, formed when they are first needed; and of the response `y` of least squares."""

    def __init__(self, columns: Columns, y: np.ndarray | None = None, label: str = "") -> None:
        self.columns, self._y = columns, y
        # `response` is centred, whitened and of unit length, as the columns are. Without one, its products are zero.
        self.mean, self.total, self.response = 0.0, 0.0, np.zeros(columns.n_rows)
        self._matrix: np.ndarray | None = None
        self._xy = np.zeros(columns.n_columns) if y is None else None
        if y is not None:
            self._standardise(y, label)

    def _standardise(self, y: np.ndarray, label: str) -> None:
        whitening = self.columns.whitening
        self.mean = float(column_means(y[:, None], whitening.share)[0]) if self.columns.intercept else 0.0
        with np.errstate(all="ignore"):
            whitened = whitening.whiten(y[:, None] - self.mean)[:, 0]
            self.total = float(whitened @ whitened)
        if whitened.any() and not 1e-280 < self.total < 1e280:
            raise DataError(f"The values of the response {label!r} are too large or too small. Rescale it.")
        if np.ptp(y) == 0 or is_constant(self.total, self.mean, whitening.total):
            raise DataError(f"The response {label!r} is constant, after any offset, so there is nothing to explain.")
        self.response = whitened / np.sqrt(self.total)

    @property
    def y(self) -> np.ndarray:
        assert self._y is not None
        return self._y

    def like(self, columns: Columns) -> "CrossProducts":
        """Of other columns and the same response, if there is one."""
        return CrossProducts(columns, self._y)

    @property
    def formed(self) -> bool:
        return self._matrix is not None

    def can_form(self, each: int = 1) -> bool:
        """Whether the whole matrix is small enough, or one that has `each` rows for each column."""
        n, p = self.columns.n_rows, self.columns.n_columns * each
        # Looking for aliases takes two more copies, when there are more rows than columns.
        size = 8.0 * p * p * (3 if p < n else 1)
        return (self.formed and each == 1) or (p <= max(_WHOLE_COLUMNS, _WHOLE_PER_ROW * n) and fits_in_memory(size))

    @property
    def would_dwarf_columns(self) -> bool:
        """Whether they are sparse, and so many that the whole matrix is formed only for a search that needs it."""
        return self.columns.stay_sparse and self.columns.n_columns > _MOST_SPARSE

    def form(self) -> bool:
        """Form the whole matrix, unless it is too large."""
        if not self.formed and self.can_form():
            self._matrix, xy = _whole(self.columns, self.response)
            self._xy = xy if self._xy is None else self._xy
        return self.formed

    def take(self, matrix: np.ndarray, xy: np.ndarray) -> None:
        """In place of forming them: the whole matrix, with padded rows, and the products with the response."""
        self._matrix, self._xy = matrix, xy

    @property
    def xy(self) -> np.ndarray:
        if self._xy is None:
            self._xy = self.columns.products(self.response[:, None])[0]
        return self._xy

    @cached_property
    def gram(self) -> Gram:
        self.form()
        return _on_demand(self.columns) if self._matrix is None else Whole(self._matrix)

    def between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        if self._matrix is None:
            checkpoint(_work_of_products(self.columns.n_rows, len(left), len(right)))
            return self.columns.standardised(left).T @ self.columns.standardised(right)
        return self._matrix[np.ix_(left, right)]

    def some(self, columns: np.ndarray) -> "CrossProducts":
        part = CrossProducts(self.columns.some(columns))
        if self._y is not None:
            part._y, part._xy = self._y, None
            part.mean, part.total, part.response = self.mean, self.total, self.response
        if self.formed:
            part._matrix, part._xy = padded(self.between(columns, columns)), self.xy[columns]
        return part


def _work_of_products(n_rows: int, n_left: int, n_right: int) -> float:
    return n_rows * (MATRIX_PRODUCT * n_left * n_right + _WORK_PER_CELL * (n_left + n_right))


def _whole(columns: Columns, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix, with padded rows, and the products with a whitened response."""
    if columns.stay_sparse:
        gram = padded(columns.sparse_correlations(np.arange(columns.n_columns)))
        np.fill_diagonal(gram, columns.scales > 0)
        return gram, columns.products(y[:, None])[0]
    rare = _mostly_zero(columns)
    gram, xy = _tiled(columns, y) if rare.sum() < _LEAST_SPARSE else _partly_sparse(columns, y, rare)
    scales = columns.learn_scales(gram.diagonal().copy())
    gram[:, : columns.n_columns] *= scales
    gram *= scales[:, None]
    np.fill_diagonal(gram, scales > 0)
    return gram, xy * scales


def _mostly_zero(columns: Columns) -> np.ndarray:
    """Flags the columns of an array that are 0 or 1, and 1 in few rows, as the dummies of a large factor are."""
    matrix, rare = columns.matrix, np.zeros(columns.n_columns, dtype=bool)
    if not (isinstance(matrix, np.ndarray) and columns.whitening.rowwise and columns.intercept):
        return rare
    suspects = (columns.means >= 0) & (columns.means < _RARE)
    for span in columns.spans() if suspects.sum() >= _LEAST_SPARSE else ():
        ones = np.count_nonzero(matrix[:, span] == 1, axis=0)
        rare[span] = (ones == np.count_nonzero(matrix[:, span], axis=0)) & (ones < _RARE * len(matrix))
    return rare & suspects


def _partly_sparse(columns: Columns, y: np.ndarray, rare: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `rare` columns have small means, so no digits are lost by centring their products afterwards."""
    from scipy import sparse

    whitening, p, few, rest = columns.whitening, columns.n_columns, np.flatnonzero(rare), np.flatnonzero(~rare)
    roots, means = np.sqrt(whitening.share * whitening.total), columns.means[few]
    rows = [np.flatnonzero(columns.matrix[:, column]) for column in few]
    places, starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    dummies = sparse.csr_array((roots[places], places, starts), shape=(len(few), columns.n_rows))

    def with_dummies(whitened: np.ndarray) -> np.ndarray:
        return dummies @ whitened - np.outer(means, roots @ whitened)

    gram, xy = np.zeros((p, row_length(p))), np.zeros(p)
    gram[np.ix_(few, few)] = (dummies @ dummies.T).toarray() - whitening.total * np.outer(means, means)
    xy[few] = with_dummies(y[:, None])[:, 0]
    if len(rest):
        others = columns.like(columns.matrix[:, rest])
        own, xy[rest] = _tiled(others, y)
        gram[np.ix_(rest, rest)] = own[:, : len(rest)]
        for span in others.spans():
            with np.errstate(all="ignore"):
                products = with_dummies(others.whitened(span))
            gram[np.ix_(few, rest[span])], gram[np.ix_(rest[span], few)] = products, products.T
    return gram, xy


def _tiled(columns: Columns, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same before the columns are scaled."""
    n, p = columns.n_rows, columns.n_columns
    tiles = list(combinations_with_replacement(slices(0, p, _TILE_WIDTH), 2))
    # Enough tasks to share among threads, each short enough for Ctrl-C. The division depends on the shape alone.
    bands = slices(0, n, min(max(2000, n * len(tiles) // 8), 20_000))
    mixed = None if columns.whitening.rowwise else columns.whitened(slice(None))

    def panel(part: slice, rows: slice) -> np.ndarray:
        return columns.whitened(part, rows) if mixed is None else mixed[rows, part]

    def products(task: tuple[slice, slice, slice]) -> tuple[np.ndarray, np.ndarray]:
        left, right, band = task
        tile: Any = 0.0
        xy: Any = 0.0
        with np.errstate(all="ignore"):
            for rows in slices(band.start, band.stop, PANEL_CELLS // (left.stop - left.start)):
                first = panel(left, rows)
                tile += first.T @ (first if left == right else panel(right, rows))  # syrk or gemm
                if left == right:
                    xy += y[rows] @ first
        return tile, xy

    gram, xy = np.zeros((p, row_length(p))), np.zeros(p)
    tasks = [(left, right, band) for band in bands for left, right in tiles]
    with np.errstate(all="ignore"):
        for (left, right, band), (tile, part) in zip(tasks, in_order(products, tasks, columns.threads), strict=True):
            checkpoint(_work_of_products(band.stop - band.start, *tile.shape))
            gram[left, right] += tile
            if left == right:
                xy[left] += part
            else:
                gram[right, left] += tile.T
    return gram, xy


def padded(gram: np.ndarray) -> np.ndarray:
    result = np.zeros((len(gram), row_length(len(gram))))
    result[:, : len(gram)] = gram
    return result


def _on_demand(columns: Columns) -> Gram:
    n, p, matrix = columns.n_rows, columns.n_columns, columns.matrix
    cache_size = min(p, min(_ROW_CACHE, available_memory() // 4) // (8 * row_length(p)))
    if is_sparse(matrix) and columns.whitening.rowwise:
        return _sparse_rows(columns, cache_size)
    advice = "Use method='auto', 'lasso' or 'tournament', which need no copy of the data, or fewer rows or columns."
    require_memory(8.0 * n * p, f"Searching {n:,} rows by {p:,} columns", advice)
    values = np.zeros((n, row_length(p)))
    for span in columns.spans():
        values[:, span] = columns.standardised(span)
    return DenseRows(values, p, cache_size)


def _compressed(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intc), matrix.data


def _sparse_rows(columns: Columns, cache_size: int) -> Gram:
    from scipy import sparse

    matrix, means, far = columns.matrix.astype(float), columns.means.copy(), columns.far_from_zero()
    if len(far):  # such columns are full anyway
        shift = sparse.csc_array((means[far], (np.zeros(len(far), int), far)), shape=(1, len(means)))
        matrix, means[far] = matrix - sparse.csc_array(np.ones((columns.n_rows, 1))) @ shift, 0
    roots = np.sqrt(columns.whitening.share * columns.whitening.total)
    matrix = sparse.csc_array(matrix.multiply(roots[:, None]).multiply(columns.scales))
    matrix.sum_duplicates()
    centres = means * columns.scales * np.sqrt(columns.whitening.total)
    return SparseRows(*_compressed(matrix), *_compressed(matrix.tocsr()), centres, cache_size)
