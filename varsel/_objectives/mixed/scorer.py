"""The true scores of the models that a search stands on."""

import math

import numpy as np

from varsel._core.likelihood_bound import NoConvergenceError
from varsel._core.state import State
from varsel._core.submodels import independent_columns, keeps_constraints
from varsel._objectives.mixed.profile import Regression, Submodels


class Scorer:
    """`empty` is the least value of the empty model's profile. A `strict` one refuses a fit that did not converge."""

    def __init__(self, submodels: Submodels, empty: float, strict: bool = False) -> None:
        self.submodels, self._empty, self._strict = submodels, empty, strict
        self.work, self._seen = 0.0, set[tuple[int, ...]]()

    def share_of(self, value: float) -> float:
        """From a value of a profile."""
        return math.exp((value - self._empty) / self.submodels.covariance.n_rows)

    def value_of(self, share: float) -> float:
        return self._empty + self.submodels.covariance.n_rows * math.log(share) if share > 0 else -math.inf

    def _share(self, columns: tuple[int, ...]) -> float:
        minimum = self.submodels.fit(columns)
        if columns not in self._seen:
            self._seen.add(columns)
            self.work += self.submodels.work[columns]
        if self._strict and not minimum.converged:
            raise NoConvergenceError
        return self.share_of(minimum.value)

    def _regression(self, model: State) -> Regression:
        columns = independent_columns(model)
        return self.submodels.profile(columns).at(self.submodels.fit(columns).point)

    def __call__(self, model: State) -> float:
        """Infinite if the model breaks signs or an exclusive list."""
        share = self._share(independent_columns(model))
        if not model.problem.constrained:
            return share
        return (
            share
            if keeps_constraints(model, self._regression(model).coefficients[self.submodels.first :])
            else math.inf
        )

    def _is_saturated(self, model: State) -> bool:
        """Whether it and the random effects may fit the rows exactly, so that its fit says nothing of its submodels."""
        covariance = self.submodels.covariance
        return model.size + self.submodels.first + covariance.rank >= covariance.n_rows

    def least(self, model: State, goal: float) -> float:
        return 0.0 if self._is_saturated(model) else self._share(independent_columns(model))

    def importances(self, model: State) -> np.ndarray:
        """What leaving out each column would add to the RSS."""
        if self._is_saturated(model):
            return np.zeros(model.size)
        regression = self._regression(model)
        return np.asarray(regression.coefficients**2 / regression.inverse.diagonal())[self.submodels.first :]
