"""The fit of a vector autoregression with some coefficients held at zero."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.table import matrix_table
from varsel._result.summary import Summary, summary_of
from varsel._support.checks import check_integer, check_number
from varsel._support.errors import DataError
from varsel._support.formatting import column, number
from varsel.quick_ic._estimator import numbers_of


def lagged(values: np.ndarray, times: np.ndarray, max_lag: int) -> np.ndarray:
    return values[times[:, None] - np.arange(1, max_lag + 1)].reshape(len(times), -1)


def usable_times(values: np.ndarray, max_lag: int) -> np.ndarray:
    """Those whose own row and `max_lag` rows before it are complete."""
    gaps = np.convolve(np.isnan(values).any(axis=1), np.ones(max_lag + 1))[max_lag : len(values)]
    return max_lag + np.flatnonzero(gaps == 0)


def restricted_fit(
    gram: np.ndarray, cross: np.ndarray, total: np.ndarray, mask: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Maximum likelihood from the cross-products x'x, x'y and y'y: coefficients, and the residuals' cross-products."""
    b, shared = np.zeros(mask.shape), mask[:, 0]
    if (mask == shared[:, None]).all():
        b[shared] = np.linalg.solve(gram[np.ix_(shared, shared)], cross[shared])
        return b, total - cross.T @ b
    # Equations with different regressors gain from each other's errors.
    (rows, equations), errors = np.nonzero(mask), total - cross.T @ np.linalg.solve(gram, cross)
    for _ in range(500):
        precision, before = np.linalg.inv(errors), errors
        hessian = gram[np.ix_(rows, rows)] * precision[np.ix_(equations, equations)]
        b[mask] = np.linalg.solve(hessian, (cross @ precision)[mask])
        errors = total - cross.T @ b - b.T @ (cross - gram @ b)
        if np.abs(precision @ (errors - before)).max() < 1e-8:
            break
    return b, errors


class VARResult:
    """A fitted vector autoregression, as `var` returns it. Its attributes are laid out as in statsmodels.

    Attributes
    ----------
    lags : list of int
        The lags that have a coefficient.
    k_ar : int
        The longest of those lags, or 0 if there is none.
    max_lag : int
        The longest lag that was considered.
    names : list of str
        The names of the series.
    nobs : int
        The number of times that the model was fitted to.
    criterion : str
        The criterion that chose it.

    Examples
    --------
    >>> series = varsel.simulate.autoregression(lags=[1, 3])
    >>> model = varsel.quick_ic.var(series, max_lag=6)
    >>> model.forecast(steps=2).round(2)
           x0    x1    x2
    400 -0.31 -0.42  0.45
    401 -0.08  0.24 -0.47
    """

    def __init__(
        self,
        values: np.ndarray,
        index: pd.Index,
        names: list[str],
        mask: np.ndarray,
        criterion: str,
        notes: list[str],
    ) -> None:
        self._given = values, index, names, mask, criterion, notes
        self._values, self._index, self.names, _, self.criterion, self._notes = self._given
        d = len(names)
        self.max_lag = len(mask) // d
        self.lags = (1 + np.flatnonzero(mask.reshape(self.max_lag, -1).any(axis=1))).tolist()
        self.k_ar = max(self.lags, default=0)
        self._mask, self._times = mask[: self.k_ar * d], usable_times(values, self.k_ar)
        self.nobs = len(self._times)

    def __reduce__(self) -> tuple[Any, ...]:
        return VARResult, self._given

    @cached_property
    def _fit(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The intercepts above the coefficients; the residuals; and the regressors."""
        x, y = lagged(self._values, self._times, self.k_ar), self._values[self._times]
        centred, response = x - x.mean(axis=0), y - y.mean(axis=0)
        sizes = np.linalg.norm(centred, axis=0)
        centred /= sizes
        b = restricted_fit(centred.T @ centred, centred.T @ response, response.T @ response, self._mask)[0]
        residuals, b = response - centred @ b, b / sizes[:, None]
        return np.vstack([y.mean(axis=0) - x.mean(axis=0) @ b, b]), residuals, x

    def _table(self, values: np.ndarray) -> pd.DataFrame:
        rows = ["const", *(f"L{lag}.{name}" for lag in range(1, self.k_ar + 1) for name in self.names)]
        return pd.DataFrame(values, rows, self.names, copy=True)

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients, with a column for each equation and zeros for those that were not chosen.

        The rows are named "const" for the intercept, and "L2.x" for the series x at lag 2.
        """
        return self._table(self._fit[0])

    @property
    def coefs(self) -> np.ndarray:
        """The coefficients as an array, in which ``coefs[lag - 1][i, j]`` is the effect of series j on series i."""
        return self.params.to_numpy()[1:].reshape(self.k_ar, len(self.names), len(self.names)).swapaxes(1, 2)

    @property
    def resid(self) -> pd.DataFrame:
        """The residuals, with a row for each time that was fitted and a column for each series."""
        return pd.DataFrame(self._fit[1], self._index[self._times], self.names, copy=True)

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The covariance matrix of the errors.

        Its divisor is `nobs` less the mean number of parameters in an equation.
        """
        errors = self._fit[1].T @ self._fit[1] / (self.nobs - 1 - self._mask.sum() / len(self.names))
        return pd.DataFrame(errors, self.names, self.names)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of `params`, which ignore the selection. They are NaN for a coefficient not chosen."""
        x, sigma, (rows, equations) = self._fit[2], self.sigma_u.to_numpy(), np.nonzero(self._mask)
        centred, spreads = (x - x.mean(axis=0)) / x.std(axis=0), x.std(axis=0)[rows]
        hessian = (centred.T @ centred)[np.ix_(rows, rows)] * np.linalg.inv(sigma)[np.ix_(equations, equations)]
        covariance = np.linalg.inv(hessian) / np.outer(spreads, spreads)
        means = (equations == np.arange(len(sigma))[:, None]) * x.mean(axis=0)[rows]
        variances = np.full(self._mask.shape, np.nan)
        variances[self._mask] = covariance.diagonal()
        return self._table(
            np.sqrt(np.vstack([(sigma / self.nobs + means @ covariance @ means.T).diagonal(), variances]))
        )

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood, conditional on the first `k_ar` rows."""
        log_determinant = np.linalg.slogdet(self._fit[1].T @ self._fit[1] / self.nobs)[1]
        return float(-self.nobs / 2 * (log_determinant + len(self.names) * (1 + math.log(2 * math.pi))))

    def is_stable(self) -> bool:
        """Tell whether the effects of shocks die out.

        Returns
        -------
        bool
            Whether all eigenvalues of the companion matrix lie inside the unit circle.
        """
        companion = np.eye(self.k_ar * len(self.names), k=-len(self.names))
        companion[: len(self.names)] = self.params.to_numpy()[1:].T if self.k_ar else 0
        return bool((np.abs(np.linalg.eigvals(companion)) < 1).all())

    def forecast(self, steps: int = 1, data: Any = None) -> pd.DataFrame:
        """Forecast the next values of the series.

        Parameters
        ----------
        steps : int, default 1
            The number of times to forecast.
        data : table or matrix, optional
            Other values of the same series, whose last rows the forecast continues. By default it continues the fitted
            data.

        Returns
        -------
        pandas.DataFrame
            A row for each step and a column for each series. If the data have an evenly spaced index, such as dates,
            the rows continue it. Otherwise they are numbered from 1.
        """
        check_integer("steps", steps, 1)
        values, index = self._values, self._index
        if data is not None:
            table = matrix_table(data, self.names)
            values, index = numbers_of(table, self.names), table.index
        path, params = list(values[max(len(values) - self.k_ar, 0) :]), self.params.to_numpy()
        if len(path) < self.k_ar or np.isnan(path).any():
            raise DataError(f"A forecast needs the last {self.k_ar} rows, with no missing values.")
        for _ in range(steps):
            path.append(np.concatenate([[1], *path[::-1][: self.k_ar]]) @ params)
        return pd.DataFrame(path[self.k_ar :], _continued(index, steps), self.names)

    def forecast_interval(
        self, steps: int = 1, data: Any = None, alpha: float = 0.05
    ) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Forecast the next values of the series, with prediction intervals.

        The intervals take the errors as normal and the coefficients as known.

        Parameters
        ----------
        steps : int, default 1
            The number of times to forecast.
        data : table or matrix, optional
            Other values of the same series, whose last rows the forecast continues. By default it continues the fitted
            data.
        alpha : float, default 0.05
            The intervals have a level of 1 - alpha.

        Returns
        -------
        forecast, lower, upper : pandas.DataFrame
            The forecast and the ends of the intervals, each laid out as from `forecast`.
        """
        from scipy.special import ndtri

        check_number("alpha", alpha, most=1)
        middle, responses, coefs = self.forecast(steps, data), [np.eye(len(self.names))], self.coefs
        for _ in range(steps - 1):
            responses.append(sum((a @ r for a, r in zip(coefs, responses[::-1], strict=False)), 0 * responses[0]))
        variances = np.einsum("tij,jk,tik->ti", np.array(responses), self.sigma_u.to_numpy(), np.array(responses))
        margin = -ndtri(alpha / 2) * np.sqrt(np.cumsum(variances, axis=0))
        return middle, middle - margin, middle + margin

    def summary(self) -> Summary:
        """Summarise the model, with the chosen coefficients of each equation.

        Returns
        -------
        str
            The summary as text, which a notebook shows as HTML.
        """
        params, bse = self.params, self.bse
        chosen = [
            (f"{name} ~ {regressor}", value, error)
            for name in self.names
            for regressor, value, error in zip(params.index, params[name], bse[name], strict=True)
            if not math.isnan(error)
        ]
        values, errors = np.array([row[1:] for row in chosen]).reshape(-1, 2).T
        cells = column(values, 4, np.fmax(np.abs(values), errors)), column(errors, 4), column(values / errors, 2, ())
        table = [["", "coef", "std err", "t"], *([row[0], *own] for row, *own in zip(chosen, *cells, strict=True))]
        facts = {
            "No. Observations:": str(self.nobs),
            "No. Series:": str(len(self.names)),
            "Lags:": f"{', '.join(map(str, self.lags)) or 'none'} of {self.max_lag}",
            "Coefficients:": f"{self._mask.sum():,} of {self.max_lag * len(self.names) ** 2:,}",
            "Criterion:": self.criterion,
            "Log-Likelihood:": number(self.llf, 2),
        }
        unstable = [] if self.is_stable() else ["The model is not stable. If the series trend, take differences."]
        notes = [*self._notes, *unstable, "Standard errors ignore the selection, so they overstate the evidence."]
        return summary_of("Vector Autoregression by Quick-IC", facts, table, notes)

    def __repr__(self) -> str:
        return f"<varsel.quick_ic.VARResult: {len(self.names)} series, lags {self.lags}>"


def _continued(index: pd.Index, steps: int) -> pd.Index:
    """The labels that follow a regular index; otherwise the steps ahead."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
    if isinstance(index, pd.DatetimeIndex) and (frequency := index.freq or index.inferred_freq):
        return pd.date_range(index[-1], periods=steps + 1, freq=frequency, name=index.name)[1:]
    if index.dtype.kind == "i" and len(strides := np.unique(np.diff(index))) == 1:
        return pd.Index(index[-1] + strides[0] * np.arange(1, steps + 1), name=index.name)
    return pd.RangeIndex(1, steps + 1, name="step")
