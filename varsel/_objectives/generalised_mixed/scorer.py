"""The true scores of the models that a search stands on."""

import math

import numpy as np

from varsel._core.likelihood_bound import NoConvergenceError
from varsel._core.state import State
from varsel._core.submodels import independent_columns, keeps_constraints
from varsel._objectives.generalised_mixed.submodels import Submodel, Submodels

# A fit that has converged may be this far above its minimum.
MARGIN = 1e-6


class Scorer:
    """`places` has the place among the `submodels`' columns of each of the search's. `total` is the empty model's loss.

    A `strict` one refuses a fit that did not converge.
    """

    def __init__(self, submodels: Submodels, places: np.ndarray, total: float, strict: bool = False) -> None:
        self._submodels, self._places, self._total, self._strict = submodels, places.tolist(), total, strict
        self.work, self._seen = 0.0, set[tuple[int, ...]]()

    def _fit(self, model: State) -> Submodel:
        columns = tuple(self._places[column] for column in independent_columns(model))
        fit = self._submodels.fit(columns)
        if columns not in self._seen:
            self._seen.add(columns)
            self.work += fit.work
        if self._strict and not fit.minimum.converged:
            raise NoConvergenceError
        return fit

    def __call__(self, model: State) -> float:
        """Infinite if the model breaks signs or an exclusive list."""
        fit = self._fit(model)
        return max(fit.minimum.value, 0.0) / self._total if keeps_constraints(model, fit.slopes) else math.inf

    def _is_saturated(self, model: State) -> bool:
        return model.size + self._submodels.first >= self._submodels.columns.whitening.count

    def least(self, model: State, goal: float = math.inf) -> float:
        return 0.0 if self._is_saturated(model) else max(self._fit(model).minimum.value - MARGIN, 0.0) / self._total

    def importances(self, model: State) -> np.ndarray:
        return np.zeros(model.size) if self._is_saturated(model) else self._fit(model).wald_statistics
