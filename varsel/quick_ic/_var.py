"""Choosing the lags or the coefficients of a vector autoregression."""

import math
from typing import Any

import numpy as np

from varsel._core.penalised import Solver
from varsel._core.support import Halt
from varsel._data.table import matrix_table
from varsel._problem.crossproducts import padded
from varsel._support.checks import check_choice, check_integer
from varsel._support.errors import ConvergenceWarning, DataError, MissingDataWarning, Notes
from varsel._support.machine import require_memory, single_threaded_blas
from varsel.quick_ic._estimator import numbers_of, penalty_per_parameter, require_variation
from varsel.quick_ic._var_result import VARResult, lagged, restricted_fit, usable_times

_DEPENDENT = 1e-12


def _root(matrix: np.ndarray, names: list[str], problem: str) -> np.ndarray:
    """The Cholesky factor of a matrix whose diagonal is at most 1. `names` has the series of each column."""
    root = np.linalg.cholesky(matrix + 1e-13 * np.eye(len(matrix)))
    if (dependent := root.diagonal() ** 2 < 100 * _DEPENDENT).any():
        raise DataError(f"{names[int(dependent.argmax())]!r} {problem}, so Quick-IC has no initial estimate. Drop it.")
    return root


def _shrink(
    hessian: np.ndarray, pull: np.ndarray, initial: np.ndarray, width: int, cost: float, notes: Notes
) -> np.ndarray:
    """Which groups of `width` parameters survive Quick-IC's penalty on a quadratic -log-likelihood."""
    scale = max(float(np.abs(pull).max()), 1.0)  # the solver's tolerance is absolute
    lengths = np.maximum(np.linalg.norm(initial.reshape(-1, width), axis=1), 1e-100)
    solver = Solver(padded(hessian), pull / scale, range(0, len(pull) + 1, width), width / lengths, math.inf, Halt())
    solver.solve(cost / scale)
    if not solver.converged:
        notes.warn(ConvergenceWarning, "The penalised fit did not converge.")
    solver.read(b := np.empty(len(pull)), np.empty(len(pull)))
    return np.count_nonzero(b.reshape(-1, width), axis=1) > 0


def _prune(gram: np.ndarray, cross: np.ndarray, total: np.ndarray, mask: np.ndarray, cost: float) -> None:
    """Drop the lags that add less than `cost` to the log-determinant of the errors, the weakest first.

    The quadratic form is a Wald statistic. With many series it can be far above the likelihood ratio.
    """
    d = len(total)
    while len(rows := np.flatnonzero(mask[:, 0])):
        inverse = np.linalg.inv(gram[np.ix_(rows, rows)])
        b, lags = inverse @ cross[rows], np.arange(len(rows)).reshape(-1, d)
        errors = total - cross[rows].T @ b
        losses = b[lags].swapaxes(1, 2) @ np.linalg.solve(inverse[lags[:, :, None], lags[:, None, :]], b[lags])
        gains = np.linalg.slogdet(errors + losses)[1] - np.linalg.slogdet(errors)[1]
        if gains.min() > cost:
            break
        mask[rows[lags[gains.argmin()]]] = False


def _choose(x: np.ndarray, y: np.ndarray, by: str, cost: float, names: list[str], notes: Notes) -> np.ndarray:
    """A mask of regressors by equations. x and y are centred, and their columns have unit length."""
    (n, m), d = x.shape, y.shape[1]
    gram, cross, total = x.T @ x, x.T @ y, y.T @ y
    _root(gram, names * (m // d), "is, at some lag, a combination of the other lagged values")
    mask = np.ones((m, d), dtype=bool)
    # The paper's advice: once the model is smaller, take the penalty's weights from its own fit.
    while mask.any():
        b, errors = restricted_fit(gram, cross, total, mask)[:2]
        root = _root(errors, names, "is predicted exactly by the lags and the other series")
        whiten = np.linalg.inv(root).T * math.sqrt(n - 1 - mask.sum() / d)
        if by == "lag":  # coordinates in which each lag's block of the Hessian is the identity
            rows = np.flatnonzero(mask[:, 0])
            part, roots = gram[np.ix_(rows, rows)], np.zeros((len(rows), len(rows)))
            for at in range(0, len(rows), d):
                roots[at : at + d, at : at + d] = np.linalg.cholesky(part[at : at + d, at : at + d])
            inverse = np.linalg.inv(roots)
            hessian, pull = np.kron(inverse @ part @ inverse.T, np.eye(d)), inverse @ cross[rows] @ whiten
            kept = np.repeat(_shrink(hessian, pull.ravel(), roots.T @ b[rows] @ whiten, d * d, cost, notes), d * d)
        else:
            (rows, equations), precision = np.nonzero(mask), whiten @ whiten.T
            hessian = gram[np.ix_(rows, rows)] * precision[np.ix_(equations, equations)]
            sizes = np.sqrt(hessian.diagonal())
            hessian /= np.outer(sizes, sizes)
            kept = _shrink(hessian, (cross @ precision)[mask] / sizes, b[mask] * sizes, 1, cost, notes)
        if kept.all():
            break
        mask[mask] = kept
    if by == "lag":
        _prune(gram, cross, total, mask, cost * d * d / n)
    return mask


def var(data: Any, max_lag: int, *, by: str = "lag", criterion: str | float = "bic") -> VARResult:
    """Choose the lags or the coefficients of a vector autoregression, and fit it.

    The choice is made by the penalty of Quick-IC (quick information criterion), and may leave gaps between the lags.
    The model always has an intercept. Models are compared on the times that have `max_lag` complete rows before them.
    The chosen one is refitted without the penalty on all the times that it can use, as in statsmodels.

    Parameters
    ----------
    data : table or matrix
        A column of numbers for each series, and a row for each time, in order and evenly spaced.
    max_lag : int
        The longest lag to consider. There must be enough rows to fit the model with all lags up to this one.
    by : {"lag", "coefficient"}, default "lag"
        Whether all the coefficients of a lag are kept or dropped together, or each on its own.
    criterion : {"bic", "aic", "hq"} or float, default "bic"
        The criterion, or a number that is its penalty for each parameter, such as 2 for AIC.

    Returns
    -------
    VARResult
        The fitted model, with its `lags`, `params`, ``forecast()`` and ``summary()``.

    References
    ----------
    Zhang, K., Peng, H., Chan, L. and Hyvärinen, A. (2013). Bridging information criteria and parameter shrinkage for
    model selection. arXiv:1307.2307.

    Examples
    --------
    >>> series = varsel.simulate.autoregression(lags=[1, 3])
    >>> model = varsel.quick_ic.var(series, max_lag=6)
    >>> model.lags
    [1, 3]
    """
    check_integer("max_lag", max_lag, 1)
    check_choice("by", by, ["lag", "coefficient"])
    table, notes = matrix_table(data), Notes()
    table.require_distinct_names()
    values, d = numbers_of(table, table.names), len(table.names)
    times = usable_times(values, max_lag)
    if len(times) < (needed := d * max_lag + d + 2):
        raise DataError(
            f"Quick-IC starts from the model with all {max_lag} lags of {d} series, which needs {needed:,} usable "
            f"times, and there are {len(times):,}. Lower max_lag, or use fewer series."
        )
    if lost := (offered := len(values) - max_lag) - len(times):
        notes.warn(MissingDataWarning, f"Dropped {lost:,} of {offered:,} times for a missing value at some lag.")
    require_memory(32.0 * (d * d * max_lag) ** 2, f"Choosing among {d * d * max_lag:,} coefficients", "Lower max_lag.")
    both = np.hstack([values[times], lagged(values, times, max_lag)])
    require_variation(both, table.names * (max_lag + 1))
    both -= both.mean(axis=0)
    both /= np.linalg.norm(both, axis=0)
    with single_threaded_blas():
        mask = _choose(both[:, d:], both[:, :d], by, penalty_per_parameter(criterion, len(times)), table.names, notes)
        if mask[-d:].any() and by == "lag":
            notes.append(f"Lag {max_lag} is the longest that was offered; a larger max_lag may find more.")
        return VARResult(values, table.index, table.names, mask, str(criterion), list(notes))
