"""Newton's method for a Poisson regression beside absorbed effects. Its work is all in products of whole arrays."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varsel._families.likelihood import Likelihood
from varsel._objectives.absorbed.projection import Factors, Projection
from varsel._objectives.maximum_likelihood.fit import inverse_of

# A fit has converged when a step promises less deviance than this for each row, and this much more.
_TOLERANCE_PER_ROW, _TOLERANCE = 1e-13, 2e-10
# Under separation a step gains only a factor of e, so this many reach the tolerance from any start.
_MOST_STEPS = 200
# A step that does not lower the deviance is halved, at most this many times.
_MOST_HALVINGS = 30
# A quadratic is used again while each step promises under this share of the last.
_QUICK = 0.03
# A deviance is a sum of many terms, and may be off by this share of itself.
_ROUNDING = 1e-11
# In the curvature no row's mean is less than this, so that the projection stays accurate under separation.
_LEAST_MEAN = 1e-9


class Counts:
    """The rows of a fit. A level without any counts has an effect of minus infinity, so its rows get no weight."""

    def __init__(self, likelihood: Likelihood, factors: Factors) -> None:
        response = likelihood.response
        has_counts = factors.totals(response.row_weights * response.y) > 0
        self.likelihood, self.factors, self.y, self.offset = likelihood, factors, response.y, response.row_offsets
        self.weights = response.row_weights * has_counts[factors.levels].all(axis=1)
        self._logs = np.log(np.where(self.y > 0, self.y, 1))
        self.tolerance = _TOLERANCE_PER_ROW * float(self.weights.sum()) + _TOLERANCE

    def means(self, predictor: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(np.where(self.weights > 0, predictor + self.offset, 0))

    def unit_deviances(self, predictor: np.ndarray, means: np.ndarray) -> np.ndarray:
        return 2 * (self.y * (self._logs - predictor - self.offset) + (means - self.y))

    def deviance(self, predictor: np.ndarray, means: np.ndarray) -> float:
        return float(self.weights @ self.unit_deviances(predictor, means))

    def first_predictor(self, predictor: np.ndarray) -> np.ndarray:
        """With the effects that would be best for each factor in turn."""
        counts = self.factors.totals(self.weights * self.y)
        for levels in self.factors.levels.T:
            tops = np.full(len(counts), -np.inf)
            np.maximum.at(tops, levels[self.weights > 0], (predictor + self.offset)[self.weights > 0])
            predictor = predictor - np.where(np.isfinite(tops), tops, 0)[levels]
            expected = np.bincount(levels, self.weights * self.means(predictor), len(counts))
            ratios = np.divide(counts, expected, out=np.ones(len(counts)), where=expected > 0)
            predictor = predictor + np.log(ratios)[levels]
        return predictor


class Quadratic:
    """The second derivatives at some means. `columns` are the residuals from the effects under those weights."""

    def __init__(self, projection: Projection, columns: np.ndarray, information: np.ndarray) -> None:
        self.projection, self.columns, self.information = projection, columns, information

    @staticmethod
    def at(counts: Counts, means: np.ndarray, columns: np.ndarray) -> "Quadratic":
        projection = Projection(counts.factors, counts.weights * np.maximum(means, _LEAST_MEAN))
        residuals = np.asfortranarray(projection.residuals(columns))
        whitened = residuals * np.sqrt(projection.weights)[:, None]
        return Quadratic(projection, residuals, whitened.T @ whitened)

    def some(self, places: np.ndarray) -> "Quadratic":
        return Quadratic(self.projection, self.columns[:, places], self.information[np.ix_(places, places)])

    @cached_property
    def inverse(self) -> np.ndarray:
        units = 1 / np.sqrt(np.maximum(self.information.diagonal(), np.finfo(float).tiny ** 0.5))
        return inverse_of(self.information * np.outer(units, units)) * np.outer(units, units)

    def working_residuals(self, scores: np.ndarray) -> np.ndarray:
        weights = self.projection.weights
        return np.divide(scores, weights, out=np.zeros(len(scores)), where=weights > 0)

    def step(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In the coefficients, and in the predictor."""
        effects = self.projection.effects(self.working_residuals(scores)[:, None])[:, 0]
        change = self.inverse @ (scores @ self.columns)
        return change, self.columns @ change + self.projection.factors.by_row(effects)


class Maximum(NamedTuple):
    coefficients: np.ndarray
    # With the effects, and without the offset.
    predictor: np.ndarray
    deviance: float
    converged: bool


def maximise(counts: Counts, coefficients: np.ndarray, predictor: np.ndarray, quadratic: Quadratic) -> Maximum:
    """From these coefficients of the quadratic's columns, which must be independent, and their predictor."""
    means, last_gain, is_fresh = counts.means(predictor), math.inf, False
    deviance = counts.deviance(predictor, means)
    for _ in range(_MOST_STEPS):
        scores = counts.weights * (counts.y - means)
        change, shift = quadratic.step(scores)
        gain = float(scores @ shift)
        if not is_fresh and gain > _QUICK * last_gain:
            quadratic, is_fresh = Quadratic.at(counts, means, quadratic.columns), True
            continue
        for _ in range(_MOST_HALVINGS):
            new_means = counts.means(predictor + shift)
            new_deviance = counts.deviance(predictor + shift, new_means)
            if new_deviance <= deviance * (1 + _ROUNDING) + counts.tolerance:
                break
            change, shift = change / 2, shift / 2
        else:
            if is_fresh:
                return Maximum(coefficients, predictor, deviance, gain <= _ROUNDING * deviance + counts.tolerance)
            last_gain = 0.0
            continue
        coefficients, predictor, means, deviance = coefficients + change, predictor + shift, new_means, new_deviance
        if gain <= counts.tolerance:
            return Maximum(coefficients, predictor, max(deviance, 0.0), True)
        last_gain, is_fresh = gain, False
    return Maximum(coefficients, predictor, deviance, False)


def maximise_from(counts: Counts, predictor: np.ndarray, columns: np.ndarray) -> Maximum:
    """From coefficients of zero."""
    quadratic = Quadratic.at(counts, counts.means(predictor), columns)
    return maximise(counts, np.zeros(columns.shape[1]), predictor, quadratic)


def effects_alone(counts: Counts, predictor: np.ndarray) -> Maximum:
    """The best effects to add to this predictor."""
    return maximise_from(counts, counts.first_predictor(predictor), np.empty((len(predictor), 0)))
