"""Which cells of a sparse Cholesky factor can differ from zero."""

import numpy as np


class Pattern:
    """That of a matrix that has its diagonal and these cells of its lower triangle, with what elimination fills in.

    Cells are numbered by column, and within a column by row.
    """

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        self._size, diagonal = size, np.arange(size)
        given = np.union1d(self._key(rows, columns), self._key(diagonal, diagonal))
        by_column = np.split(given % size, np.searchsorted(given, diagonal[1:] * size))
        for own in by_column:
            if len(own) > 2:  # the first row under the diagonal inherits the others
                by_column[own[1]] = np.union1d(by_column[own[1]], own[2:])
        lengths = np.array([len(own) for own in by_column])
        rows, columns = np.concatenate(by_column), np.repeat(diagonal, lengths)
        self._keys = self._key(rows, columns)
        self.start, self.rows = np.append(0, lengths.cumsum()).astype(np.intc), rows.astype(np.intc)

        # The cells to the left of the diagonal, row by row.
        left = np.flatnonzero(rows > columns)
        left = left[np.argsort(rows[left], kind="stable")]
        self.row_start = np.searchsorted(rows[left], np.arange(size + 1)).astype(np.intc)
        self.row_cells, self.row_columns = left.astype(np.intc), columns[left].astype(np.intc)
        # The multiplications of one factor, with the roots and the divisions.
        self.work = float(lengths @ (lengths / 2 + 20))

    def _key(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return columns.astype(np.int64) * self._size + rows

    def cells(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._keys, self._key(rows, columns)).astype(np.intc)
