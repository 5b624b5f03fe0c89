"""Least squares."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varsel._families.estimates import Details, Estimates
from varsel._families.family import Family
from varsel._families.response import Response
from varsel._support.errors import Notes
from varsel._support.formatting import number


def gaussian_llf(rss: float, nobs: int, sum_log_weights: float) -> float:
    log_variance = math.log(2 * math.pi * rss / nobs) if rss else -math.inf
    return (sum_log_weights - nobs * (log_variance + 1)) / 2


def r_squared(estimates: Estimates) -> tuple[float, float]:
    """Plain and adjusted."""
    plain = 1 - estimates.deviance / estimates.null_deviance if estimates.kept else 0.0
    return plain, 1 - (1 - plain) * (estimates.df_resid + len(estimates.kept)) / estimates.df_resid


def f_test(estimates: Estimates) -> tuple[float, float]:
    """The statistic and its p-value."""
    from scipy.special import fdtrc

    if not (size := len(estimates.kept)):
        return math.nan, math.nan
    with np.errstate(all="ignore"):
        statistic = float(np.divide(estimates.null_deviance - estimates.deviance, size * estimates.scale))
    return statistic, float(fdtrc(size, estimates.df_resid, max(statistic, 0)))


class Gaussian(Family):
    name = "gaussian"
    least_squares = True

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        """From here on the response has the offset taken off."""
        return replace(response, y=response.y - response.row_offsets)

    def mean(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        return predictor

    def title(self, weighted: bool) -> str:
        return "WLS" if weighted else "OLS"

    def summary_rows(self, estimates: Estimates) -> dict[str, str]:
        (plain, adjusted), (statistic, pvalue) = r_squared(estimates), f_test(estimates)
        uncentred = " (uncentered)" * (estimates.df_resid + len(estimates.kept) == estimates.nobs)
        return {
            f"R-squared{uncentred}:": f"{plain:.3f}",
            f"Adj. R-squared{uncentred}:": f"{adjusted:.3f}",
            "F-statistic:": f"{statistic:.4g}" if estimates.kept else "-",
            "Prob (F-statistic):": f"{pvalue:.3g}" if estimates.kept else "-",
            "Residual std. error:": number(math.sqrt(estimates.scale), 4),
        }

    def statsmodels_fit(self, models: Any, response: Response, y: pd.Series, x: Any, estimates: Estimates) -> Any:
        if response.weights is None:
            return models.OLS(y, x, hasconst=estimates.intercept).fit()
        return models.WLS(y, x, weights=response.weights.copy(), hasconst=estimates.intercept).fit()
