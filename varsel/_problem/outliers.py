"""Finds the columns in which a few huge values leave the others no digits for Newton's method."""

import numpy as np

from varsel._data.table import dense
from varsel._problem.columns import Columns

# So many rows, evenly spaced, show how far a column's usual values are apart.
_ROWS = 100
# The usual values are those between these quantiles.
_USUAL = (0.1, 0.9)
# Once the huge values are fitted, the curvature that is left is the square of this share, and is lost in rounding.
_LEAST_SPREAD = 1e-7
# If more than this share of the rows is far from the usual values, those rows carry the fit.
_FEW = 0.02
# A value is far from them at this many standard deviations of the whole column.
_FAR = 1e-3


def swamped_column(columns: Columns) -> int | None:
    """The first such column, if there is one."""
    rows = slice(0, columns.n_rows, max(1, columns.n_rows // _ROWS))
    low, high = np.quantile(dense(columns.matrix[rows, :]) * columns.to_unit_variance, _USUAL, axis=0)
    for column in np.flatnonzero((high > low) & (high - low < _LEAST_SPREAD)).tolist():
        values = dense(columns.matrix[:, column : column + 1])[:, 0] * columns.to_unit_variance[column]
        if np.count_nonzero(np.abs(values - low[column]) > _FAR) <= max(1, _FEW * columns.n_rows):
            return column
    return None
