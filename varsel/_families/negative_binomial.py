"""Negative binomial regression with a log link."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from varsel._core.loss import Loss
from varsel._core.negative_binomial import NegativeBinomialLoss
from varsel._families.estimates import Details, Estimates
from varsel._families.poisson import Poisson
from varsel._families.response import Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import ConvergenceWarning, Notes


def unit_deviances(response: Response, predictor: np.ndarray | float, theta: float) -> np.ndarray:
    """With theta held fixed. The predictor lacks the offset."""
    from scipy.special import xlogy

    y, eta = response.y, predictor + response.row_offsets
    log_ratio = xlogy(y > 0, y) - eta
    if theta == math.inf:
        halves = y * log_ratio + np.exp(eta) - y
    else:
        logit = eta - math.log(theta)
        halves = y * (np.logaddexp(0, -logit) - np.log1p(theta / np.maximum(y, 1)))
        halves += theta * (np.logaddexp(0, logit) - np.log1p(y / theta))
    # Near a perfect fit those terms cancel, and these do not.
    is_close = (y > 0) & (np.abs(log_ratio) < 1)
    count, mean = y[is_close], np.exp(eta[is_close])
    residual = count - mean
    rest = residual if theta == math.inf else theta * np.log1p(residual / (mean + theta))
    halves[is_close] = count * np.log1p(residual / mean / (1 + count / theta)) - rest
    return np.asarray(2 * halves)


def _deviance(response: Response, predictor: np.ndarray | float, theta: float) -> float:
    return max(0.0, float(response.row_weights @ unit_deviances(response, predictor, theta)))


def _empty_intercept(response: Response, theta: float) -> float:
    """With theta held fixed. The score falls with the intercept, so its root is found however wide the offset."""
    from scipy.optimize import brentq
    from scipy.special import expit

    y, weights, offset = response.y, response.row_weights, response.row_offsets

    def score(intercept: float) -> float:
        logit = intercept + offset - math.log(theta)
        return float(weights @ (y * expit(-logit) - theta * expit(logit)))

    # The score is positive if every row's mean is below the mean count, and negative if every one is above it.
    middle = math.log(np.average(y, weights=weights))
    return brentq(score, middle - offset.max() - 1, middle - offset.min() + 1, xtol=1e-15)


class NegativeBinomial(Poisson):
    """As in MASS::glm.nb, each model has its own theta, and its standard errors and deviances take that as known."""

    name = "negative_binomial"
    loss_is_deviance = False

    def total_count(self, response: Response) -> None:
        return None

    def loss(self, response: Response) -> Callable[[], Loss]:
        counts, places = np.unique(np.round(response.y), return_inverse=True)
        return partial(NegativeBinomialLoss, counts, places, response.row_weights, response.row_offsets[None])

    def n_nuisance(self, response: Response) -> int:
        return 1

    def expected_information(self, rows: RowLoss, predictor: np.ndarray) -> np.ndarray:
        mean = self.link.inverse(predictor + rows.response.row_offsets)
        return mean / (1 + mean / self.details(rows, predictor)["theta"])

    def details(self, rows: RowLoss, predictor: np.ndarray) -> Details:
        loss = rows.at(predictor)
        assert isinstance(loss, NegativeBinomialLoss)
        if not loss.alpha:
            return {"theta": math.inf, "theta_error": math.nan}
        return {
            "theta": 1 / loss.alpha,
            "theta_error": loss.alpha**-2 / math.sqrt(max(loss.alpha_information(), 1e-300)),
        }

    def reported_deviance(self, rows: RowLoss, predictor: np.ndarray) -> float:
        return _deviance(rows.response, predictor, self.details(rows, predictor)["theta"])

    def complete(self, estimates: Estimates, rows: RowLoss, columns: np.ndarray, predictor: np.ndarray) -> Estimates:
        response, theta, empty = rows.response, estimates.details["theta"], 0.0
        if estimates.intercept:
            empty = self.first_intercept(response)[0] if theta == math.inf else _empty_intercept(response, theta)
        return replace(
            estimates, deviance=_deviance(response, predictor, theta), null_deviance=_deviance(response, empty, theta)
        )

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
