"""The variances of averaged coefficients: the mean of those within the models, plus that between them."""

from typing import NamedTuple

import numpy as np

from varsel._core.posterior import WeightedSums
from varsel._families.estimates import Estimates
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem


class Reference(NamedTuple):
    """What the variances take from the chosen model and from the data."""

    estimates: Estimates
    # Those of the columns as they were given, which the columns of a pseudo-sample lack.
    means: np.ndarray


def _intercept_variances(estimates: Estimates) -> np.ndarray:
    """Unscaled, and given the slopes."""
    if not estimates.intercept:
        return np.zeros(estimates.n_predictors)
    if estimates.n_predictors == 1:
        return np.array([estimates.centre_variance])
    errors = np.sqrt(estimates.unscaled_covariance.diagonal())
    ones = estimates.coefficients(np.arange(len(errors)))[:, 0]
    precision = np.linalg.pinv(estimates.unscaled_covariance / np.outer(errors, errors), hermitian=True)
    return np.linalg.pinv(precision[np.ix_(ones, ones)], hermitian=True).diagonal() * errors[ones] ** 2


class Variances:
    """`searched` is the problem or an expansion of it. Its sums have a fitter unless it is quadratic."""

    def __init__(self, problem: Problem, searched: Problem, reference: Reference) -> None:
        self._problem, self._searched, self._reference = problem, searched, reference
        self._has_fitter, width = not searched.has(Trait.QUADRATIC), problem.n_predictors
        self._length = length = (problem.columns.n_columns + self._has_fitter) * width
        self._by_column, self._intercepts = np.zeros((length, width)), np.zeros((width, length))
        for place in range(width):
            slopes = self._reported(1.0 * (np.arange(length) % width == place))[0]
            self._by_column[: slopes.size, place] = slopes.T.ravel()
        origin = self._reported(np.zeros(length))[1]
        for place in range(length):
            self._intercepts[:, place] = self._reported(1.0 * (np.arange(length) == place))[1] - origin

    def _reported(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes and the intercepts that the core's coefficients stand for."""
        slopes, centre = self._searched.objective.in_data_units(values)
        means = self._searched.columns.means + self._reference.means - self._problem.columns.means
        reported = self._problem.objective.reported
        return reported(slopes), reported(np.atleast_1d(centre - slopes @ means)[:, None])[:, 0]

    def new_sums(self) -> WeightedSums:
        searched, objective = self._searched, self._searched.objective
        sums = WeightedSums(searched.core, objective.fitters()() if self._has_fitter else None)
        has_own_scale = objective.scale.logarithmic and not self._has_fitter
        sums.keep_variances(self._by_column, self._intercepts, searched.n_free_rows if has_own_scale else 0)
        return sums

    def from_means(self, values: np.ndarray, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the slopes and of the intercepts, from the means of the coefficients and of `variances()`."""
        objective, estimates = self._searched.objective, self._reference.estimates
        (squares, within), mean_scale = moments[:-1].reshape(2, -1), moments[-1]
        given_slopes = _intercept_variances(estimates)
        if self._has_fitter:
            within, given_slopes = estimates.scale * within, np.zeros(len(given_slopes))
        elif objective.scale.logarithmic:
            given_slopes = given_slopes * mean_scale * objective.total
        else:
            within, given_slopes = within / objective.scale.slope, given_slopes * estimates.scale
        width = self._problem.n_predictors
        slopes = (self._by_column * np.repeat(values.reshape(-1, width), width, axis=0)).sum(axis=1)
        variances = np.maximum(within, 0) + np.maximum(squares - np.append(slopes, self._intercepts @ values) ** 2, 0)
        of_slopes = variances[: self._problem.columns.n_columns * width].reshape(-1, width).T
        return of_slopes.reshape(*self._problem.objective.shape, -1), variances[self._length :] + given_slopes
