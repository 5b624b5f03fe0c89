"""Gamma regression with a log link."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from varsel._core.gamma import GammaLoss, shape_term
from varsel._core.loss import Loss
from varsel._families.estimates import Details, Estimates
from varsel._families.glm import LogLink, with_pearson_scale
from varsel._families.response import Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import ExactFitWarning, Notes

# As in the compiled loss, a fit is exact if its mean deviance is under this.
_LEAST_MEAN_DEVIANCE = 1e-14


class Gamma(LogLink):
    """As in R's glm, the likelihood takes its shape from the deviance, and the standard errors from Pearson's chi2."""

    name = "gamma"

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        response.require(response.y > 0, index, self.name, "above zero. With zeros, use family='quasipoisson'")
        return response

    def loss(self, response: Response) -> Callable[[], Loss]:
        return partial(GammaLoss, np.log(response.y), response.row_weights, response.row_offsets[None])

    def saturated_llf(self, response: Response) -> float:
        return -float(response.row_weights @ (np.log(response.y) + (1 + shape_term(0)) / 2))

    def first_intercept(self, response: Response) -> np.ndarray:
        from scipy.special import logsumexp

        weights = response.row_weights
        return np.array([logsumexp(np.log(response.y) - response.row_offsets, b=weights / weights.sum())])

    def n_nuisance(self, response: Response) -> int:
        return 1

    def expected_information(self, rows: RowLoss, predictor: np.ndarray) -> np.ndarray:
        return np.ones(len(predictor))

    def details(self, rows: RowLoss, predictor: np.ndarray) -> Details:
        mean_deviance = rows.deviance(predictor) / float(rows.response.row_weights.sum())
        return {"shape": 1 / max(mean_deviance, _LEAST_MEAN_DEVIANCE)}

    def complete(self, estimates: Estimates, rows: RowLoss, columns: np.ndarray, predictor: np.ndarray) -> Estimates:
        ratios = np.exp(np.log(rows.response.y) - predictor - rows.response.row_offsets)
        return with_pearson_scale(replace(estimates, pearson_chi2=float(rows.response.row_weights @ (ratios - 1) ** 2)))

    def llf_change(self, estimates: Estimates, loss: float, other: float) -> float:
        if other == loss:
            return 0.0
        weight = estimates.details["shape"] * max(loss, _LEAST_MEAN_DEVIANCE * estimates.nobs)
        return float(weight * (shape_term(loss / weight) - shape_term(other / weight)) / 2)

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        if estimates.deviance <= 1e-10 * estimates.null_deviance:
            notes.warn(
                ExactFitWarning,
                f"The model fits {response.label!r} exactly, so its standard errors and tests mean nothing. Is the "
                "response computed from these columns?",
            )
