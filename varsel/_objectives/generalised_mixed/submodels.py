"""Fits models of some of the columns, and remembers them."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from varsel._families.likelihood import Likelihood
from varsel._objectives.generalised_mixed.effects import Effects
from varsel._objectives.generalised_mixed.model import SAME_MINIMUM, Model, Start, lowest
from varsel._objectives.least_squares.fit import independent_columns
from varsel._objectives.maximum_likelihood.fit import inverse_of
from varsel._objectives.mixed.minimise import Minimum
from varsel._problem.columns import Columns
from varsel._problem.whitening import whitening_for_rank
from varsel._support.deadline import Halted, in_time, whatever_the_time
from varsel._support.errors import DataError

# The first fit starts from effects with this standard deviation on the scale of the link.
_FIRST_DEVIATION = 0.5
# Fits start from the model with all the columns, if it has no more than this many, and five rows for each.
_MOST_COLUMNS_FOR_START = 300
_ROWS_PER_COLUMN = 5
# They do not if its fixed part varies by more than this on the scale of the link, as it does under separation.
_WIDEST_START = 30
# With fewer rows than this for each parameter, a second maximum is common enough that every fit looks for one.
_FEW_ROWS_PER_PARAMETER = 30


class Submodel(NamedTuple):
    minimum: Minimum
    # For the columns of unit variance, without the intercept.
    slopes: np.ndarray
    wald_statistics: np.ndarray
    work: float


class _Reference(NamedTuple):
    """A model that the others start from."""

    minimum: Minimum
    start: Start
    has_other_minima: bool


class Submodels:
    """A model is known by its independent columns. Each starts from the same fit, so their order changes no digit."""

    def __init__(self, likelihood: Likelihood, effects: Effects, columns: Columns) -> None:
        self.likelihood, self.effects, self.columns = likelihood, effects, columns
        self.first = int(likelihood.intercept)
        self._known: dict[tuple[int, ...], Submodel] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": dict(self._known)}

    def _read(self, columns: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((self.columns.centred(columns) * self.columns.to_unit_variance[columns]).T)

    @cached_property
    def _values(self) -> np.ndarray | None:
        count = self.columns.n_columns
        return self._read(np.arange(count)) if count <= _MOST_COLUMNS_FOR_START else None

    def model(self, columns: tuple[int, ...]) -> Model:
        places, values = np.array(columns, int), np.ones((self.first + len(columns), self.columns.n_rows))
        values[self.first :] = self._read(places) if self._values is None else self._values[places]
        return Model(self.likelihood, self.effects, values)

    def _reference(self, columns: tuple[int, ...], start: Start) -> _Reference:
        model = self.model(columns)
        found = lowest(minima := model.minima(start))
        has_others = any(other.converged and other.value > found.value + SAME_MINIMUM for other in minima)
        return _Reference(found, model.as_start(found.point), has_others)

    @cached_property
    def _plain_start(self) -> Start:
        predictor = self.likelihood.constant(self.likelihood.null_intercept)
        return Start(self.effects.with_deviation(_FIRST_DEVIATION), predictor, predictor)

    @cached_property
    def empty(self) -> _Reference:
        with whatever_the_time():
            empty = self._reference((), self._plain_start)
        if empty.minimum.value == math.inf:
            label = self.likelihood.response.label
            raise DataError(f"The likelihood of {label!r} overflows. Look for extreme weights, offsets or values.")
        return empty

    @cached_property
    def _full(self) -> _Reference:
        """The empty model stands in for one that cannot serve."""
        count = np.count_nonzero(self.columns.scales)
        if self._values is None or not 0 < count <= self.columns.whitening.count / _ROWS_PER_COLUMN:
            return self.empty
        full, weighting = self.empty, whitening_for_rank(self.likelihood)
        with in_time(), suppress(Halted):
            kept = independent_columns(self._values.T, weighting, self.columns.intercept, 0, 0.0)
            full = self._reference(tuple(kept), self.empty.start)
        return full if full.minimum.converged and np.ptp(full.start.fixed) < _WIDEST_START else self.empty

    @property
    def start(self) -> Start:
        return self._full.start

    def lowest_minimum(self, model: Model) -> Minimum:
        """It looks for other minima even where they are unlikely."""
        minima = model.minima(self.start)
        if len(minima) > 1 or not minima[0].converged:
            minima.append(model.minimum(self._plain_start))
        return lowest(minima)

    def _minimum(self, model: Model) -> Minimum:
        is_small = self.columns.whitening.count < _FEW_ROWS_PER_PARAMETER * (model.size + len(self.effects))
        if not (is_small or self.empty.has_other_minima or self._full.has_other_minima):
            found = model.minimum(self.start)
            if found.converged:
                return found
        return self.lowest_minimum(model)

    def fit(self, columns: tuple[int, ...]) -> Submodel:
        if columns not in self._known:
            model = self.model(columns)
            found = self._minimum(model) if columns else self.empty.minimum
            slopes = (model.rotation @ found.point[: model.size])[self.first :]
            covariance = inverse_of(model.information(found.point)) if found.converged else np.eye(model.size)
            variances = np.einsum("ij,ij->i", model.rotation @ covariance, model.rotation)[self.first :]
            self._known[columns] = Submodel(found, slopes, slopes**2 / variances, model.work)
        return self._known[columns]
