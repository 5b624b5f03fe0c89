"""Least squares on the chosen columns, by QR."""

from dataclasses import replace
from functools import partial

import numpy as np

from varsel._core.problem import ALIAS_TOLERANCE
from varsel._families.estimates import Estimates
from varsel._families.gaussian import gaussian_llf
from varsel._problem.columns import column_means, is_constant
from varsel._problem.objective import Fit
from varsel._problem.whitening import Whitening
from varsel._support.deadline import stoppable

# R's lm calls a column aliased when less than this share of its sum of squares is left.
_SINGULAR = 1e-14


def centred_design(columns: np.ndarray, intercept: bool) -> tuple[np.ndarray, np.ndarray]:
    """A well-scaled design with the same span, and the matrix that turns its coefficients into those of the columns."""
    n, k = columns.shape
    means = column_means(columns, np.full(n, 1 / n)) if intercept else np.zeros(k)
    scales = np.sqrt(n) / np.linalg.norm(columns - means, axis=0)
    if not intercept:
        return columns * scales, np.diag(scales)
    return np.c_[np.ones(n), (columns - means) * scales], np.block(
        [[1, -means * scales], [np.zeros((k, 1)), np.diag(scales)]]
    )


def _independent(triangle: np.ndarray, tolerance: float) -> list[int]:
    """The columns, of unit length, that earlier ones do not span."""
    basis, kept = np.zeros((len(triangle), triangle.shape[1])), list[int]()
    for place, column in enumerate(triangle.T):
        for _ in range(2):
            column = column - basis[:, : len(kept)] @ (column @ basis[:, : len(kept)])
        if column @ column > tolerance:
            basis[:, len(kept)] = column / np.sqrt(column @ column)
            kept.append(place)
    return kept


def _r_of(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(stoppable(partial(np.linalg.qr, mode="r"), matrix))


def _triangle(
    whitened: np.ndarray, means: np.ndarray, whitening: Whitening
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The R of QR with columns of unit length; their sums of squares; and their lengths, infinite if constant."""
    triangle = _r_of(whitened)
    squares = np.einsum("ij,ij->j", triangle, triangle)
    lengths = np.where(is_constant(squares, means, whitening.total), np.inf, np.sqrt(squares))
    return triangle / lengths, squares, lengths


def _with_ridge(triangle: np.ndarray, count: int, ratio: float) -> np.ndarray:
    """That of the same columns with rows appended, which put a ridge on those of the first `count` that vary."""
    if not ratio:
        return triangle
    appended = np.eye(count, triangle.shape[1]) * np.sqrt(ratio) * triangle.any(axis=0)
    return _r_of(np.vstack([triangle, appended]))


def _kept(triangle: np.ndarray, rank: int) -> list[int]:
    if rank < triangle.shape[1]:
        return _independent(triangle, ALIAS_TOLERANCE)
    if len(triangle) < triangle.shape[1] or (triangle.diagonal() ** 2 <= _SINGULAR).any():
        return _independent(triangle, _SINGULAR)
    return list(range(triangle.shape[1]))


def independent_columns(
    columns: np.ndarray, whitening: Whitening, intercept: bool, rank: int, ridge: float
) -> list[int]:
    """The places of those that earlier ones do not span. Under a ridge, those are all that vary."""
    if not columns.size:
        return []
    means = column_means(columns, whitening.share) if intercept else np.zeros(columns.shape[1])
    triangle = _triangle(whitening.whiten(columns - means), means, whitening)[0]
    return _kept(_with_ridge(triangle, columns.shape[1], ridge / whitening.total), rank)


def least_squares(
    columns: np.ndarray, y: np.ndarray, whitening: Whitening, intercept: bool, rank: int, ridge: float
) -> Fit:
    """`rank` is the search's view of how many of the columns are independent."""
    n, k = columns.shape
    data = np.empty((n, k + 1), order="F")
    data[:, :k], data[:, k] = columns, y
    means = column_means(data, whitening.share) if intercept else np.zeros(k + 1)
    data -= means
    weighted = data if whitening.weights is None else whitening.whiten(data.copy())
    triangle, squares, lengths = _triangle(weighted, means, whitening)
    triangle = _with_ridge(triangle, k, ridge / whitening.total)
    if len(kept := _kept(triangle[:, :k], rank)) < k:
        triangle = _r_of(triangle[:, [*kept, k]])
    upper = triangle[: len(kept), : len(kept)]
    solved = stoppable(np.linalg.solve, upper, np.column_stack([triangle[: len(kept), -1], np.eye(len(kept))]))
    params, root = solved[:, 0] * lengths[k] / lengths[kept], solved[:, 1:] / lengths[kept, None]

    combination = np.zeros(k + 1)
    combination[kept], combination[k] = -params, 1
    residuals = data @ combination
    if intercept:
        params = np.append(means[k] - means[kept] @ params, params)
        root = np.vstack([-means[kept] @ root, root])
    covariance = root @ root.T
    if intercept:
        covariance[0, 0] += 1 / whitening.total
    whitened = weighted @ combination
    rss, df_resid = float(whitened @ whitened), whitening.count - len(params)
    estimates = Estimates(
        kept=kept,
        params=params,
        intercept=intercept,
        n_predictors=1,
        unscaled_covariance=covariance,
        centre=means[kept],
        centre_variance=intercept / whitening.total,
        scale=rss / max(df_resid, 1),
        scale_is_estimated=True,
        nobs=whitening.count,
        df_resid=df_resid,
        n_parameters=len(params),
        sample_size=whitening.count,
        llf=gaussian_llf(rss, whitening.count, whitening.log_determinant),
        deviance=rss,
        null_deviance=float(squares[k]),
        pearson_chi2=rss,
    )
    return Fit(estimates, rss + ridge / whitening.total * float(squares[:k] @ combination[:k] ** 2), residuals, [])


def uncentred(estimates: Estimates, means: np.ndarray, mean: float) -> Estimates:
    """For columns and a response that had these means taken off before the fit."""
    params, covariance = estimates.params.copy(), estimates.unscaled_covariance
    if np.isnan(mean):  # a covariance matrix that came without means
        return replace(estimates, params=params[1:], unscaled_covariance=covariance[1:, 1:], intercept=False)
    change = np.eye(len(params))
    change[0, 1:] = -means
    params[0] += mean - means @ params[1:]
    covariance, centre = change @ covariance @ change.T, estimates.centre + means
    return replace(estimates, params=params, unscaled_covariance=covariance, centre=centre)
