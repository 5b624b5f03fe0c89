"""Least squares."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from varsel._families.estimates import Details, Estimates
from varsel._families.family import Family
from varsel._families.links import Identity
from varsel._families.response import Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import Notes


def gaussian_llf(rss: float, nobs: int, sum_log_weights: float) -> float:
    log_variance = math.log(2 * math.pi * rss / nobs) if rss else -math.inf
    return (sum_log_weights - nobs * (log_variance + 1)) / 2


def r_squared(estimates: Estimates) -> tuple[float, float]:
    """Plain and adjusted."""
    plain = 1 - estimates.deviance / estimates.null_deviance if estimates.kept else 0.0
    return plain, 1 - (1 - plain) * (estimates.df_resid + len(estimates.kept)) / estimates.df_resid


def wald_statistic(estimates: Estimates, slopes: np.ndarray) -> float:
    """Of the parameters at these places. NaN if their covariance is singular, as one from too few clusters is."""
    covariance = estimates.scale * estimates.unscaled_covariance[np.ix_(slopes, slopes)]
    errors = np.sqrt(covariance.diagonal())
    if not errors.all() or len(errors) > estimates.df_tests:
        return math.nan
    ratios = estimates.params[slopes] / errors
    solved, _, rank, _ = np.linalg.lstsq(covariance / np.outer(errors, errors), ratios, rcond=None)
    return float(ratios @ solved) if rank == len(errors) else math.nan


def f_test(estimates: Estimates) -> tuple[float, float]:
    """The statistic and its p-value."""
    from scipy.special import fdtrc

    if not (size := len(estimates.kept)):
        return math.nan, math.nan
    if estimates.cov_type or estimates.pooling:
        statistic = wald_statistic(estimates, np.arange(size) + estimates.intercept) / size
        df = min(estimates.pooling.df[-size:]) if estimates.pooling else estimates.df_tests
        return statistic, float(fdtrc(size, df, statistic))
    with np.errstate(all="ignore"):
        statistic = float(np.divide(estimates.null_deviance - estimates.deviance, size * estimates.scale))
    return statistic, float(fdtrc(size, estimates.df_resid, max(statistic, 0)))


class Gaussian(Family):
    name = "gaussian"
    links = (Identity(),)
    least_squares = True

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        """From here on the response has the offset taken off."""
        return replace(response, y=response.y - response.row_offsets)

    def llf_change(self, estimates: Estimates, loss: float, other: float) -> float:
        return 0.0 if other == loss else gaussian_llf(other, estimates.nobs, 0) - gaussian_llf(loss, estimates.nobs, 0)

    def row_scores(self, rows: RowLoss, design: np.ndarray, predictor: np.ndarray, details: Details) -> np.ndarray:
        return (rows.response.row_weights * (rows.response.y - predictor))[:, None] * design
