"""Negative binomial regression with a log link."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from varsel._core.loss import Loss
from varsel._core.negative_binomial import NegativeBinomialLoss
from varsel._families.estimates import Details, Estimates
from varsel._families.glm import glm_fit
from varsel._families.likelihood import Likelihood
from varsel._families.poisson import Poisson
from varsel._families.response import Response
from varsel._support.errors import ConvergenceWarning, Notes
from varsel._support.formatting import number


def _deviance(response: Response, mean: np.ndarray, theta: float) -> float:
    """With theta held fixed."""
    from scipy.special import xlogy

    y, mean = response.y, np.maximum(mean, 1e-300)
    rest = y - mean if theta == math.inf else (y + theta) * np.log1p((y - mean) / (mean + theta))
    return max(0.0, 2 * float(response.row_weights @ (xlogy(y, y / mean) - rest)))


class NegativeBinomial(Poisson):
    """As in MASS::glm.nb, each model has its own theta, and its standard errors and deviances take that as known."""

    name = "negative_binomial"
    ratio = "rate ratio"

    def total_count(self, response: Response) -> None:
        return None

    def loss(self, response: Response) -> Callable[[], Loss]:
        counts, places = np.unique(np.round(response.y), return_inverse=True)
        return partial(NegativeBinomialLoss, counts, places, response.row_weights, response.row_offsets[None])

    def n_nuisance(self, response: Response) -> int:
        return 1

    def information(self, likelihood: Likelihood, design: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """The expected information."""
        columns, details = design[:, : len(predictor)], self.details(likelihood, predictor)
        mean = self.mean(predictor + likelihood.response.row_offsets, details)
        return (columns * (likelihood.response.row_weights * mean / (1 + mean / details["theta"]))) @ columns.T

    def details(self, likelihood: Likelihood, predictor: np.ndarray) -> Details:
        loss = likelihood.at(predictor)
        assert isinstance(loss, NegativeBinomialLoss)
        if not loss.alpha:
            return {"theta": math.inf, "theta_error": math.nan}
        return {
            "theta": 1 / loss.alpha,
            "theta_error": loss.alpha**-2 / math.sqrt(max(loss.alpha_information(), 1e-300)),
        }

    def complete(
        self, estimates: Estimates, likelihood: Likelihood, columns: np.ndarray, predictor: np.ndarray
    ) -> Estimates:
        from scipy.optimize import minimize_scalar

        response, theta = likelihood.response, estimates.details["theta"]

        def deviance(predictor: np.ndarray | float) -> float:
            return _deviance(response, self.mean(predictor + response.row_offsets, {}), theta)

        start = float(likelihood.null_intercept[0])
        empty = minimize_scalar(deviance, (start - 0.1, start)).x if likelihood.intercept else 0.0
        return replace(estimates, deviance=deviance(predictor), null_deviance=deviance(empty))

    def variance(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        mean = self.mean(predictor, details)
        return mean * (1 + mean / details["theta"])

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        if estimates.details["theta"] == math.inf:
            notes.warn(
                ConvergenceWarning,
                "Theta goes to infinity: in the chosen model the counts vary no more than Poisson counts, and the "
                "estimates are the Poisson model's. Use family='poisson', or 'quasipoisson' if they vary much less.",
            )

    def title(self, weighted: bool) -> str:
        return "negative binomial, log link"

    def summary_rows(self, estimates: Estimates) -> dict[str, str]:
        rows = super().summary_rows(estimates)
        theta, error = estimates.details["theta"], estimates.details["theta_error"]
        del rows["Scale:"]
        return rows | {
            "Theta (std. error):": "infinite" if theta == math.inf else f"{number(theta, 4)} ({number(error, 3)})"
        }

    def statsmodels_fit(self, models: Any, response: Response, y: pd.Series, x: Any, estimates: Estimates) -> Any:
        theta = estimates.details["theta"]
        family = models.families.Poisson() if theta == math.inf else models.families.NegativeBinomial(alpha=1 / theta)
        return glm_fit(models, family, response, y, x, estimates)
