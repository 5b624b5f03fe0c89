"""Poisson regression."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from varsel._core.loss import Loss
from varsel._core.poisson import PoissonLoss
from varsel._families.estimates import Details, Estimates
from varsel._families.glm import LogLink, log_factorial_excess, remark_on_dispersion
from varsel._families.response import Response
from varsel._support.errors import Notes


def _perfect(y: np.ndarray) -> np.ndarray:
    """Each row's log-likelihood at a perfect fit, without the term that no model changes."""
    from scipy.special import xlogy

    return xlogy(y, y) - y


class Poisson(LogLink):
    """As in R, a row's weight is how often it counts."""

    name = "poisson"
    takes_random_terms = True

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        counts = (response.y >= 0) & (np.abs(response.y - np.round(response.y)) <= 1e-7)
        response.require(counts, index, self.name, "a count. For a rate, put log(exposure) in offset")
        return response

    def total_count(self, response: Response) -> float | None:
        return float(response.row_weights @ response.y)

    def loss(self, response: Response) -> Callable[[], Loss]:
        return partial(PoissonLoss, response.y, response.row_weights, response.row_offsets[None], _perfect(response.y))

    def saturated_llf(self, response: Response) -> float:
        return -float(response.row_weights @ log_factorial_excess(response.y))

    def path_is_flat(self, explained: Sequence[float]) -> bool:
        return explained[-1] - explained[-5] < 1e-4 * explained[-1]

    def variance(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        return self.mean(predictor, details)

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        dispersion = (estimates.pearson_chi2 or 0) / max(estimates.df_resid, 1) / response.row_weights.mean()
        remedy = "family='negative_binomial'" if estimates.random else "family='negative_binomial' or 'quasipoisson'"
        remark_on_dispersion(dispersion, estimates, "Poisson", remedy, notes)
