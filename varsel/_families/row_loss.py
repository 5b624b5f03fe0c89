"""A compiled loss on the rows in hand, as NumPy sees it."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from varsel._core.loss import Loss
from varsel._families.response import Response


class RowLoss(ABC):
    """The part of a `Likelihood` that does not need the family, and that a family's methods may therefore use.

    Predictors here lack the offset, and are in the loss's own coding. Each call has a compiled loss to itself.
    """

    response: Response

    @property
    @abstractmethod
    def new_loss(self) -> Callable[[], Loss]: ...

    @property
    @abstractmethod
    def coding(self) -> np.ndarray: ...

    @property
    def n_predictors(self) -> int:
        return len(self.coding)

    def reported(self, values: np.ndarray) -> np.ndarray:
        """Predictors or coefficients, in the coding that users see."""
        return (self.coding @ np.atleast_2d(values)).reshape(values.shape)

    def recoded(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `reported`."""
        return np.linalg.solve(self.coding, np.atleast_2d(values)).reshape(values.shape)

    def at(self, predictor: np.ndarray) -> Loss:
        loss = self.new_loss()
        loss.evaluate(np.atleast_2d(predictor))
        return loss

    def deviance(self, predictor: np.ndarray) -> float:
        return max(0.0, self.new_loss().evaluate(np.atleast_2d(predictor)))

    def by_row(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The unit deviances, which are not weighted; the score; and the curvature along each predictor."""
        unit, score, curvature = np.empty(predictor.shape[-1]), np.empty(predictor.shape), np.empty(predictor.shape)
        self.at(predictor).read(unit, np.atleast_2d(score), np.atleast_2d(curvature))
        return unit, score, curvature

    def information(self, design: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        information = np.zeros((len(design) * self.n_predictors,) * 2)
        if len(design):
            self.at(predictor).information_of(design, information)
        return information
