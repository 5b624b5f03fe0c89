"""The candidate columns as the searches see them: centred, whitened and of unit length, but never copied whole."""

import copy
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from varsel._data.table import dense, is_sparse
from varsel._problem.whitening import Whitening
from varsel._support.errors import DataError
from varsel._support.machine import in_order

PANEL_CELLS = 1 << 18
_EPSILON = np.finfo(float).eps
# A mean this many times the spread costs digits, unless it is taken off first.
_FAR = 1e3
# A sparse matrix is worth methods of its own from this many columns,
_MANY_SPARSE = 500
# if no more than this share of its cells is filled.
_MOST_FILLED = 0.1


def slices(start: int, stop: int, longest: int) -> list[slice]:
    """Nearly equal parts of a range."""
    count = -(-(stop - start) // max(longest, 1))
    return [slice(*ends) for ends in pairwise(start + (stop - start) * i // max(count, 1) for i in range(count + 1))]


def _premultiplied(vectors: np.ndarray, matrix: Any) -> np.ndarray:
    """vectors @ matrix, in double precision, with no converted copy of the matrix."""
    if not isinstance(matrix, np.ndarray) or matrix.dtype == np.float64:
        return np.asarray(vectors @ matrix, dtype=float)
    result = np.empty((len(vectors), matrix.shape[1]))
    for part in slices(0, matrix.shape[1], PANEL_CELLS // len(matrix)):
        result[:, part] = vectors @ matrix[:, part].astype(float)
    return result


def column_means(matrix: Any, share: np.ndarray) -> np.ndarray:
    """Correct to the last digit where that matters, which is where the spread is small beside the mean."""
    means = _premultiplied(share[None, :], matrix)[0]
    rows = np.flatnonzero(share)[:32]
    for part in slices(0, len(means), 1 << 14):
        first = dense(matrix[:, part][rows] if is_sparse(matrix) else matrix[rows, part])
        suspect = np.abs(means[part]) > _FAR * (first.max(axis=0).astype(float) - first.min(axis=0))
        for column in (part.start + np.flatnonzero(suspect & (first[0] != 0))).tolist():
            means[column] += share @ (dense(matrix[:, column : column + 1])[:, 0].astype(float) - means[column])
    return means


def is_constant(squares: Any, means: Any, total_weight: float) -> Any:
    """Whether centred sums of squares are no more than the rounding of the values."""
    return np.sqrt(squares / total_weight) <= 2 * _EPSILON * np.abs(means)


class Columns:
    """`matrix` is an array of any number type, a sparse matrix, or `Products`. `name` names a column."""

    def __init__(
        self, matrix: Any, whitening: Whitening, intercept: bool, name: Callable[[int], str], threads: int
    ) -> None:
        self.matrix, self.whitening, self.intercept, self.name, self.threads = (
            matrix,
            whitening,
            intercept,
            name,
            threads,
        )
        self.n_rows, self.n_columns = matrix.shape
        with np.errstate(all="ignore"):
            self.means = column_means(matrix, whitening.share) if intercept else np.zeros(self.n_columns)
        self._scales: np.ndarray | None = None

    @property
    def n_free_rows(self) -> int:
        """The degrees of freedom of the rows, less those of the intercept and of any absorbed effects."""
        return self.whitening.count - self.intercept - self.whitening.n_absorbed

    def like(self, matrix: Any = None, whitening: Whitening | None = None) -> "Columns":
        matrix = self.matrix if matrix is None else matrix
        return Columns(matrix, whitening or self.whitening, self.intercept, self.name, self.threads)

    def some(self, columns: np.ndarray) -> "Columns":
        part, name = copy.copy(self), self.name
        part.matrix, part.n_columns = dense(self.matrix[:, columns]), len(columns)
        part.means, part._scales = self.means[columns], self.scales[columns]
        part.name = lambda j: name(int(columns[j]))
        return part

    def centred(self, columns: slice | np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        values = self.matrix[:, columns] if rows == slice(None) else self.matrix[rows, columns]
        return np.subtract(dense(values), self.means[columns], dtype=float)

    def whitened(self, columns: slice | np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        return self.whitening.whiten(self.centred(columns, rows), rows)

    def standardised(self, columns: slice | np.ndarray) -> np.ndarray:
        block = self.whitened(columns)
        block *= self.scales[columns]
        return block

    def spans(self) -> list[slice]:
        """All the columns, in blocks of a convenient size."""
        return slices(0, self.n_columns, max(PANEL_CELLS // self.n_rows, 1 if self.whitening.rowwise else 256))

    @property
    def scales(self) -> np.ndarray:
        """The factors that give the columns unit length; 0 for a constant one."""

        def squares(span: slice) -> np.ndarray:
            with np.errstate(all="ignore"):
                block = self.whitened(span)
                return np.einsum("ij,ij->j", block, block)

        if self._scales is not None:
            return self._scales
        if is_sparse(self.matrix) and self.whitening.rowwise:
            return self.learn_scales(self._sparse_squares(squares))
        return self.learn_scales(np.concatenate([np.empty(0), *in_order(squares, self.spans(), self.threads)]))

    @property
    def to_unit_variance(self) -> np.ndarray:
        """The factors that give the centred columns a weighted mean square of 1."""
        return self.scales * np.sqrt(self.whitening.total)

    def _sparse_squares(self, exactly: Callable[[slice], np.ndarray]) -> np.ndarray:
        with np.errstate(all="ignore"):
            raw = self.whitening.share @ self.matrix.astype(float).power(2)
            squares = (raw - self.means**2) * self.whitening.total
        for column in np.flatnonzero(self.means**2 > 0.9 * raw).tolist():
            squares[column] = exactly(slice(column, column + 1))[0]
        return squares

    def learn_scales(self, squares: np.ndarray) -> np.ndarray:
        """From the sums of squares of the whitened columns, if they are not known yet."""
        if self._scales is None:
            odd = np.flatnonzero(~((squares > 1e-280) & (squares < 1e280)))
            if len(odd) and self.stay_sparse:  # most of those are empty in the rows that count
                odd = odd[(self.whitening.share > 0) @ (self.matrix[:, odd] != 0)]
            with np.errstate(all="ignore"):
                for part in slices(0, len(odd), PANEL_CELLS // self.n_rows):
                    if len(spoilt := odd[part][self.whitened(odd[part]).any(axis=0)]):
                        name = self.name(int(spoilt[0]))
                        raise DataError(f"The values of {name!r} are too large or too small to square. Rescale it.")
            constant = is_constant(squares, self.means, self.whitening.total)
            self._scales = np.where(constant, 0, 1 / np.sqrt(np.where(constant, 1, squares)))
        return self._scales

    @property
    def stay_sparse(self) -> bool:
        """Whether they are so many and so empty that what needs them all should not fill them in."""
        if not (is_sparse(self.matrix) and self.whitening.rowwise and self.n_columns >= _MANY_SPARSE):
            return False
        return bool(self.matrix.nnz <= _MOST_FILLED * self.n_rows * self.n_columns)

    def sparse_scaled(self, columns: np.ndarray) -> tuple[Any, np.ndarray]:
        """These columns of a sparse matrix, of unit variance, and their means.

        Only those whose mean is above their spread are centred, since they are more than half full anyway.
        """
        from scipy import sparse

        units, means = self.to_unit_variance[columns], self.means[columns]
        matrix, shifts = sparse.csc_array(self.matrix[:, columns], dtype=float), means * (np.abs(means * units) > 1)
        if shifts.any():
            matrix = matrix - sparse.csc_array(np.ones((self.n_rows, 1))) @ sparse.csc_array(shifts[None])
        matrix = sparse.csc_array(matrix.multiply(units))
        matrix.sum_duplicates()
        return matrix, (means - shifts) * units

    def sparse_combination(self, columns: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """coefficients @ centred(columns).T, for a sparse matrix."""
        spread = np.zeros((*coefficients.shape[:-1], self.n_columns))
        spread[..., columns] = coefficients
        return np.asarray((self.matrix @ spread.T - self.means @ spread.T).T)

    def sparse_correlations(self, columns: np.ndarray) -> np.ndarray:
        """The cross-products of these standardised columns of a sparse matrix."""
        matrix, means = self.sparse_scaled(columns)
        products = (matrix.T @ matrix.multiply(self.whitening.share[:, None])).toarray(order="C")
        for rows in slices(0, len(means), PANEL_CELLS // max(len(means), 1)):
            products[rows] -= np.outer(means[rows], means)
        return np.asarray(products)

    def far_from_zero(self) -> np.ndarray:
        """The columns that must be centred before they are multiplied."""
        return np.flatnonzero(np.abs(self.means) * self.scales * np.sqrt(self.whitening.total) > _FAR)

    def products(self, vectors: np.ndarray) -> np.ndarray:
        """vectors.T @ standardised(all), in one pass over the data."""
        raw = np.ascontiguousarray(self.whitening.adjoint(vectors).T)
        if self.intercept:  # centring these does what centring every column would
            raw = raw - np.outer(raw.sum(axis=1), self.whitening.share)
        if isinstance(self.matrix, np.ndarray):
            result, spans = np.empty((len(raw), self.n_columns)), slices(0, self.n_columns, 8192)
            parts = in_order(lambda span: _premultiplied(raw, self.matrix[:, span]), spans, self.threads)
            for span, part in zip(spans, parts, strict=True):
                result[:, span] = part
        else:
            result = _premultiplied(raw, self.matrix)
        result *= self.scales
        far = self.far_from_zero()
        for part in slices(0, len(far), PANEL_CELLS // self.n_rows):
            result[:, far[part]] = vectors.T @ self.standardised(far[part])
        return result
