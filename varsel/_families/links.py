"""The links: how the mean of a response follows from the linear predictor."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from varsel._core.binomial import BinomialLoss, CloglogLoss, LogitLoss, ProbitLoss


@dataclass(frozen=True)
class Link:
    name: ClassVar[str]

    def inverse(self, predictor: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def log_slope_derivative(self, predictor: np.ndarray) -> np.ndarray:
        """The second derivative of the mean over its first."""
        raise NotImplementedError


class Identity(Link):
    name = "identity"

    def inverse(self, predictor: np.ndarray) -> np.ndarray:
        return predictor


class Log(Link):
    name = "log"

    def inverse(self, predictor: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(predictor)

    def log_slope_derivative(self, predictor: np.ndarray) -> np.ndarray:
        return np.ones(len(predictor))


class BinomialLink(Link):
    """Its inverse is a distribution function. Success and failure are kept apart, so that both tails have digits."""

    loss: ClassVar[type[BinomialLoss]]

    def __call__(self, success: float, failure: float) -> float:
        """The linear predictor at which the outcomes have these probabilities."""
        raise NotImplementedError

    def complement(self, predictor: np.ndarray) -> np.ndarray:
        """The probability of a failure."""
        return self.inverse(-predictor)

    def information(self, predictor: np.ndarray) -> np.ndarray:
        """Fisher's, in one trial: the squared slope of the probability over the variance."""
        raise NotImplementedError


class Logit(BinomialLink):
    name = "logit"
    loss = LogitLoss

    def __call__(self, success: float, failure: float) -> float:
        return float(np.log(success / failure))

    def inverse(self, predictor: np.ndarray) -> np.ndarray:
        from scipy.special import expit

        return expit(predictor)

    def information(self, predictor: np.ndarray) -> np.ndarray:
        return self.inverse(predictor) * self.complement(predictor)

    def log_slope_derivative(self, predictor: np.ndarray) -> np.ndarray:
        return -np.tanh(predictor / 2)


class Probit(BinomialLink):
    name = "probit"
    loss = ProbitLoss

    def __call__(self, success: float, failure: float) -> float:
        from scipy.special import ndtri

        return float(ndtri(success) if success < failure else -ndtri(failure))

    def inverse(self, predictor: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr(predictor)

    def information(self, predictor: np.ndarray) -> np.ndarray:
        from scipy.special import erfcx

        scaled = predictor / np.sqrt(2)
        return 2 / np.pi / erfcx(scaled) / erfcx(-scaled)

    def log_slope_derivative(self, predictor: np.ndarray) -> np.ndarray:
        return -predictor


class Cloglog(BinomialLink):
    """The predictor is the logarithm of a cumulative hazard."""

    name = "cloglog"
    loss = CloglogLoss

    def __call__(self, success: float, failure: float) -> float:
        return float(np.log(np.log1p(success / failure)))

    def inverse(self, predictor: np.ndarray) -> np.ndarray:
        return -np.expm1(-Log().inverse(predictor))

    def complement(self, predictor: np.ndarray) -> np.ndarray:
        return np.exp(-Log().inverse(predictor))

    def information(self, predictor: np.ndarray) -> np.ndarray:
        from scipy.special import exprel

        hazard = np.nan_to_num(Log().inverse(predictor))
        return hazard / exprel(hazard)

    def log_slope_derivative(self, predictor: np.ndarray) -> np.ndarray:
        return 1 - np.nan_to_num(Log().inverse(predictor))
