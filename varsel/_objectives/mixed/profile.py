"""The likelihood of a model as a function of its variances alone, and its maximum.

With the coefficients and the errors' variance optimised out, -2 log-likelihood is n log(RSS) + log det V, up to a
constant. So a model's *loss* is RSS * det(V)^(1/n), which every criterion treats as it would an RSS.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from varsel._core.submodels import residual_sum
from varsel._objectives.mixed.covariance import Covariance, Sums
from varsel._objectives.mixed.minimise import Minimum, local_minimum, lowest_minimum, lowest_of_any_shape
from varsel._problem.columns import Columns
from varsel._support.deadline import checkpoint

# Less than this share of the response's sum of squares is rounding.
_LEAST_SHARE = 1e-15
# From this many columns on, LAPACK's factor is the quicker.
_MANY_COLUMNS = 50
# With more groups than this, a maximum at which no covariance is singular is not checked against other shapes.
_FEW_GROUPS = 50
# What Python adds to the work of one evaluation, and of each matrix that it has to factorise for it.
OVERHEAD = 2e5
# A scan takes dozens of factors. It is made for one fit, or for those that a proof rests on, up to this work for each.
MOST_SCAN_WORK = 3e7


def sums_of(covariance: Covariance, columns: Columns, y: np.ndarray) -> Sums:
    """Of the intercept if there is one, the columns and the response. All but the response are standardised here."""
    whitening, first, scales = columns.whitening, int(columns.intercept), columns.scales

    def read(rows: slice) -> np.ndarray:
        centred = columns.centred(slice(None), rows)
        panel = np.empty((len(centred), first + columns.n_columns + 1))
        panel[:, :first], panel[:, -1] = 1 / math.sqrt(whitening.total), y[rows]
        np.multiply(centred, scales, out=panel[:, first:-1])
        return panel

    return covariance.sums(read)


def residual_of(products: np.ndarray, columns: np.ndarray) -> float:
    """The RSS of the last of these columns on the others."""
    from scipy.linalg import lapack

    least = _LEAST_SHARE * products[-1, -1]
    if len(columns) >= _MANY_COLUMNS:
        root, failed = lapack.dpotrf(products[np.ix_(columns, columns)].T, clean=False, overwrite_a=True)
        if not failed:
            return float(max(root[-1, -1] ** 2, least))
    return float(max(residual_sum(products, columns), least))


class Profile:
    """That of the model of the last column of `sums` on all the others, which are independent."""

    def __init__(self, covariance: Covariance, sums: Sums, restricted: bool = False) -> None:
        """The `restricted` likelihood is that of REML."""
        self.covariance, self.sums, self.restricted = covariance, sums, restricted
        self._columns = np.arange(len(sums.within))
        # What the errors' variance is averaged over.
        self.n = covariance.n_rows - (len(self._columns) - 1 if restricted else 0)
        self.n_evaluations = 0

    @property
    def work(self) -> float:
        return self.n_evaluations * work_of_evaluation(self.covariance, len(self._columns))

    def __call__(self, point: np.ndarray) -> float:
        """-2 log-likelihood, up to a constant."""
        self.n_evaluations += 1
        checkpoint(work_of_evaluation(self.covariance, len(self._columns)))
        factor = self.covariance.factor(point)
        if factor.log_determinant == math.inf:
            return math.inf
        products = factor.cross_products(self.sums)
        value = self.n * math.log(residual_of(products, self._columns)) + factor.log_determinant
        return value + float(np.linalg.slogdet(products[:-1, :-1])[1]) if self.restricted else value

    def minimum(self, start: np.ndarray, scans: bool) -> Minimum:
        """Unless it `scans` for other minima, the nearest."""
        parameters = self.covariance.parameters
        if not scans:
            return local_minimum(self, start, parameters)
        found = lowest_minimum(self, start, parameters)
        if min(self.covariance.n_groups) > _FEW_GROUPS and found.point[parameters.on_diagonal].all():
            return found
        return lowest_of_any_shape(self, found, parameters)

    def at(self, point: np.ndarray) -> "Regression":
        return Regression(self.covariance.factor(point).cross_products(self.sums))


def is_quick_to_scan(covariance: Covariance) -> bool:
    return covariance.factor_work <= MOST_SCAN_WORK


def work_of_evaluation(covariance: Covariance, n_columns: int) -> float:
    return OVERHEAD * (2 if covariance.n_rest else 1) + covariance.work_of(n_columns)


class Regression:
    """Of the last column of some cross-products on the others."""

    def __init__(self, products: np.ndarray) -> None:
        self._products = products

    @cached_property
    def inverse(self) -> np.ndarray:
        try:
            return np.linalg.inv(self._products[:-1, :-1])
        except np.linalg.LinAlgError:
            return np.linalg.pinv(self._products[:-1, :-1])

    @cached_property
    def coefficients(self) -> np.ndarray:
        return np.asarray(self.inverse @ self._products[:-1, -1])

    @property
    def rss(self) -> float:
        return residual_of(self._products, np.arange(len(self._products)))


class Submodels:
    """Fits models of some of the columns of `sums`, each from the same `start`, and remembers them.

    A model is known by its independent columns, counted without the intercept.
    """

    def __init__(
        self, covariance: Covariance, sums: Sums, intercept: bool, start: np.ndarray, scans_up_to: float
    ) -> None:
        """A model's likelihood is scanned for other maxima if an evaluation takes no more than `scans_up_to`."""
        self.covariance, self.sums, self.first, self._start = covariance, sums, int(intercept), start
        self._scans_up_to = scans_up_to
        self.known: dict[tuple[int, ...], Minimum] = {}
        # What each of those took, so that work is counted alike whoever fits a model first.
        self.work: dict[tuple[int, ...], float] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"known": dict(self.known), "work": dict(self.work)}

    def places(self, columns: Sequence[int]) -> np.ndarray:
        """Among the sums, those of the intercept, of these columns and of the response."""
        return np.array([*range(self.first), *(j + self.first for j in columns), len(self.sums.within) - 1], np.intp)

    def profile(self, columns: Sequence[int]) -> Profile:
        return Profile(self.covariance, self.sums.some(self.places(columns)))

    def fit(self, columns: tuple[int, ...]) -> Minimum:
        if columns not in self.known:
            profile = self.profile(columns)
            scans = len(self.covariance.parameters) * self.covariance.work_of(len(columns)) <= self._scans_up_to
            minimum = profile.minimum(self._start, scans)
            self.work[columns], self.known[columns] = profile.work, minimum
        return self.known[columns]
