"""A family's loss on the rows in hand."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from varsel._core.loss import Loss
from varsel._core.newton import Fitter
from varsel._core.simd import row_length
from varsel._families.estimates import Details, Estimates, linear_predictor
from varsel._families.family import Family
from varsel._families.response import Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import DataError

# The share of a deviance that rounding can change, in a sum over many rows.
_ROUNDING = 1e-14
# An empty model fits exactly if its deviance is under this for a row.
_EXACT_DEVIANCE = 1e-13


def fitter_values(n_columns: int, n_rows: int) -> np.ndarray:
    """Room for columns as a `Fitter` takes them, with the intercept's row filled in."""
    values = np.zeros((n_columns + 1, row_length(n_rows)))
    values[-1, :n_rows] = 1
    return values


@dataclass(frozen=True, eq=False)
class Likelihood(RowLoss):
    family: Family
    response: Response
    intercept: bool
    # What a criterion divides the log-likelihood by; and whether that was estimated.
    dispersion: float = 1.0
    dispersion_is_estimated: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "profile"}  # that holds a compiled loss

    def reweighted(self, weights: np.ndarray) -> "Likelihood":
        response = replace(self.response, weights=weights)
        self.family.require_variation(response)
        return replace(self, response=response)

    @cached_property
    def new_loss(self) -> Callable[[], Loss]:
        return self.family.loss(self.response)

    @cached_property
    def coding(self) -> np.ndarray:
        return self.family.coding(self.response)

    @property
    def shape(self) -> tuple[int, ...]:
        """The axes that predictors and coefficients have before that of the rows or columns."""
        return () if self.n_predictors == 1 else (self.n_predictors,)

    def unstacked(self, beta: np.ndarray) -> np.ndarray:
        """A `Fitter`'s vector of coefficients, with the columns along the last axis."""
        return beta.reshape(-1, self.n_predictors).T.reshape(*self.shape, -1)

    def pearson_chi2(self, predictor: np.ndarray, details: Details) -> float | None:
        response, eta = self.response, predictor + self.response.row_offsets
        with np.errstate(over="ignore", invalid="ignore"):
            if (variance := self.family.variance(eta, details)) is None:
                return None
            squares = (response.y - self.family.mean(eta, details)) ** 2 / (variance + 1e-300)
            return float(response.row_weights @ squares)

    def row_scores(self, estimates: Estimates, columns: np.ndarray) -> np.ndarray:
        """As `Record.row_scores`, from all the model's columns."""
        columns = columns[:, estimates.kept]
        predictor = self.recoded(linear_predictor(estimates.coefficients(), columns, estimates.intercept))
        design = np.column_stack([np.ones(len(columns)), columns]) if estimates.intercept else columns
        return self.family.row_scores(self, design, predictor, estimates.details)

    def fitter(self, values: np.ndarray, ridge: float = 0.0, capacity: int | None = None) -> Fitter:
        """`values` is from `fitter_values`. Only a fitter of some of its columns at a time has a `capacity`."""
        most = len(values) - 1 if capacity is None else capacity
        null = (self.null_intercept, self.null_deviance)
        return Fitter(self.new_loss(), values, self.intercept, *null, ridge, most, self.dispersion)

    def constant(self, intercept: np.ndarray) -> np.ndarray:
        """The predictor of a model with only this intercept."""
        return np.repeat(intercept, len(self.response.y)).reshape(*self.shape, -1)

    @cached_property
    def null_intercept(self) -> np.ndarray:
        if not self.intercept:
            return np.zeros(self.n_predictors)
        intercept = self.family.first_intercept(self.response).astype(float)
        if 0 < (deviance := self.deviance(self.constant(intercept))) < np.inf:
            ones = fitter_values(0, len(self.response.y))
            Fitter(self.new_loss(), ones, True, intercept, deviance, 0.0, 0).maximise(intercept, 1e-14, 2)
        return intercept

    @cached_property
    def null_deviance(self) -> float:
        deviance, label = self.deviance(self.constant(self.null_intercept)), self.response.label
        if not deviance < 1e200:
            raise DataError(f"The likelihood of {label!r} overflows. Is the offset on the scale of the link, a log?")
        if deviance <= _EXACT_DEVIANCE * min(self.response.row_weights.sum(), len(self.response.y)):
            raise DataError(f"A model without terms fits {label!r} exactly, so there is nothing to explain.")
        return deviance

    @cached_property
    def saturated_llf(self) -> float:
        return self.family.saturated_llf(self.response)

    @cached_property
    def profile(self) -> Callable[[float], float]:
        """From a deviance to twice the log-likelihood that is lost, which for most families is the same."""
        return self.new_loss().profiled

    def llf(self, deviance: float) -> float:
        return (self.saturated_llf - self.profile(deviance) / 2) / self.dispersion

    def rounding(self, deviance: float) -> float:
        """About how far a computed deviance of this size can be off: by its own sum, and by the predictor's digits."""
        loss = self.new_loss()
        return _ROUNDING * deviance + loss.rounding + math.sqrt(_ROUNDING * deviance * loss.conjugate_rounding)

    def precision(self, deviance: float) -> float:
        """Near this deviance, what a unit of it is worth in a criterion."""
        low, high = max(deviance, 1e-9 * self.null_deviance) * np.array([0.999, 1.001])
        return (self.profile(high) - self.profile(low)) / (high - low) / self.dispersion

    def share_of(self, deviance: float) -> float:
        """What the searches know a model by."""
        return self.profile(deviance) / self.profile(self.null_deviance)

    def deviance_of(self, share: float) -> float:
        if self.profile(self.null_deviance) == self.null_deviance or not 0 < share < 1:
            return share * self.null_deviance
        from scipy.optimize import brentq

        return brentq(lambda deviance: self.share_of(deviance) - share, 0, self.null_deviance, xtol=1e-300, maxiter=500)
