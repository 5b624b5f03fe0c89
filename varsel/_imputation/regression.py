"""A draw from the posterior of the regression of one incomplete column on all the others, from cross-products."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, lapack

# Times the number of rows, it keeps collinear predictors of unit variance apart. It is mice's default too.
_LEAST_RIDGE = 1e-5
# With fewer observed rows than this for each predictor, the coefficients get a prior that grows to match.
_ROWS_PER_PREDICTOR = 2
# Donors are matched in at most this many directions, since in more the nearest are no longer near.
_MOST_DIRECTIONS = 4


class Draw(NamedTuple):
    """Of the regressions of some combinations of the column's features, whose errors are independent, of variance 1."""

    # Features by combinations. The best predicted combination is the first.
    directions: np.ndarray
    # Predictors by combinations.
    estimated: np.ndarray
    drawn: np.ndarray
    # The drawn standard deviation of the errors.
    sigma: float


def draw_regression(xx: np.ndarray, xy: np.ndarray, yy: np.ndarray, n: int, random: np.random.Generator) -> Draw:
    """The first predictor is the intercept. The others, and the features y, have unit variance. `xx` is overwritten."""
    p, q = xy.shape
    prior = (p - 1) * max(0.0, 1 - n / (_ROWS_PER_PREDICTOR * p))
    ridge = _LEAST_RIDGE * n + prior
    xx.flat[p + 1 :: p + 1] += ridge
    root = lapack.dpotrf(xx, lower=True, overwrite_a=True)[0]
    rotated = lapack.dtrtrs(root, xy, lower=True)[0]
    n_fitted = p - ridge * np.sum(lapack.dtrtri(root, lower=True)[0][:, 1:] ** 2) if prior else p
    df = max(n - n_fitted, 1.0)
    explained = rotated.T @ rotated
    errors = (yy - explained) / df
    errors.flat[:: q + 1] = np.maximum(errors.diagonal(), 0) + _LEAST_RIDGE**2
    directions = errors**-0.5 if q == 1 else eigh(explained, errors)[1][:, : -_MOST_DIRECTIONS - 1 : -1]
    rotated = rotated @ directions
    sigma = float(np.sqrt(df / random.chisquare(df)))
    estimated = lapack.dtrtrs(root, rotated, lower=True, trans=True)[0]
    drawn = lapack.dtrtrs(root, rotated + sigma * random.standard_normal(rotated.shape), lower=True, trans=True)[0]
    return Draw(directions, estimated, drawn, sigma)
