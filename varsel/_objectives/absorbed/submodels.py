"""The fits of Poisson models with some of the columns, and lower bounds on their deviances that need no fit.

At the full model's fit, with weighted means m, a change u in the predictor adds 2 sum m (exp(u) - 1 - u) to the
deviance. For any v above -1, exp(u) - 1 - u is at least v u - f(v), where f(v) = (1 + v) log(1 + v) - v. Let d be the
change that is best for a submodel under the quadratic, and Q = sum m d^2 its Wald statistic. Then sum m d u = Q for
every fit of the submodel, so with v = t d its deviance exceeds the full model's by at least 2 t Q - 2 sum m f(t d).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varsel._core.likelihood_bound import NoConvergenceError
from varsel._core.state import State
from varsel._core.submodels import independent_columns, keeps_constraints
from varsel._objectives.absorbed.newton import Counts, Maximum, Quadratic, effects_alone, maximise, maximise_from

# The bounds take the full model's score as zero and solve with its information, which needs a condition under this.
_MOST_CONDITION = 1e8
# They are lowered by this share of the statistic and of the empty model's deviance, for the rounding that is left.
_MARGIN_OF_STATISTIC, _MARGIN_OF_DEVIANCE = 1e-6, 1e-10
# A converged fit whose next step still moves a predictor by this much is on its way to infinity.
UNBOUNDED_STEP = 0.01
# The multiply-adds for each row of a fit: those beside the columns, and those for each column.
WORK_PER_ROW, WORK_PER_CELL = 600, 15
# What the interpreter's part of a bound or a fit is worth in multiply-adds.
_WORK_PER_CALL = 3e5


def _conjugate(changes: np.ndarray) -> np.ndarray:
    from scipy.special import xlog1py

    return np.asarray(xlog1py(1 + changes, changes) - changes)


class Fitted(NamedTuple):
    coefficients: np.ndarray
    deviance: float
    converged: bool


class FullModel:
    def __init__(self, counts: Counts, empty: Maximum, columns: np.ndarray, kept: np.ndarray) -> None:
        self.fit = maximise_from(counts, empty.predictor, columns[:, kept])
        means, self.coefficients = counts.means(self.fit.predictor), np.zeros(columns.shape[1])
        self.coefficients[kept], self.quadratic = self.fit.coefficients, Quadratic.at(counts, means, columns)
        own, scores = self.quadratic.some(kept), counts.weights * (counts.y - means)
        shift, has_weight = own.step(scores)[1], counts.weights > 0
        inflation = (own.inverse.diagonal() * own.information.diagonal()).max(initial=1)
        is_finite = np.abs(shift[has_weight]).max() < UNBOUNDED_STEP
        self.gives_bounds = bool(self.fit.converged and is_finite and inflation < _MOST_CONDITION)
        # What one more step would gain; and the most that a Wald statistic of 1 can move a row's predictor, squared.
        self._gain = abs(float(scores @ shift))
        self._leverage = float(np.einsum("ij,ij->i", own.columns @ own.inverse, own.columns)[has_weight].max())

    def nearest(self, places: np.ndarray) -> tuple[np.ndarray, float]:
        """The change in the coefficients that the quadratic gives a submodel, and its Wald statistic."""
        information, change = self.quadratic.information, -self.coefficients
        change[places] = 0
        change[places] = -np.linalg.solve(information[np.ix_(places, places)], information[places] @ change)
        return change, max(float(change @ information @ change), 0.0)

    def _less_margins(self, excess: float, statistic: float) -> float:
        return self.fit.deviance + excess - _MARGIN_OF_STATISTIC * statistic - 4 * math.sqrt(self._gain * statistic)

    def quick_bound(self, statistic: float) -> float:
        """No row's change is below -reach, and down to there f(v) is at most v^2 (1 + reach) / 2."""
        reach = math.sqrt(self._leverage * statistic)
        share = 1 / (1 + reach)
        return self._less_margins(share * statistic, statistic)

    def bound(self, change: np.ndarray, statistic: float) -> float:
        weights = self.quadratic.projection.weights
        shift = (self.quadratic.columns @ change) * (weights > 0)
        share = 1 / max(1.0, -shift.min())
        lost = float(weights @ _conjugate(np.maximum(share * shift, -1)))
        return self._less_margins(2 * (share * statistic - lost), statistic)


class Submodels:
    """`kept` has the independent columns, or is None if they are too many for a full model."""

    def __init__(self, counts: Counts, columns: np.ndarray, kept: np.ndarray | None) -> None:
        self.counts, self.columns, self._kept = counts, columns, kept
        self.empty, self._known = effects_alone(counts, np.zeros(len(columns))), dict[tuple[int, ...], Fitted]()

    @cached_property
    def full(self) -> FullModel | None:
        """None if there is none, or it is too badly determined to bound the others or to start them."""
        if self._kept is None:
            return None
        full = FullModel(self.counts, self.empty, self.columns, self._kept)
        return full if full.gives_bounds else None

    def maximum(self, places: np.ndarray) -> Maximum:
        if not len(places):
            return self.empty
        if (full := self.full) is not None:
            change, _ = full.nearest(places)
            predictor, coefficients = full.fit.predictor + full.quadratic.columns @ change, full.coefficients + change
            if self.counts.deviance(predictor, self.counts.means(predictor)) < self.empty.deviance:
                found = maximise(self.counts, coefficients[places], predictor, full.quadratic.some(places))
                if found.converged:
                    return found
        return maximise_from(self.counts, self.empty.predictor, self.columns[:, places])

    def fit(self, places: np.ndarray) -> Fitted:
        if (key := tuple(places.tolist())) not in self._known:
            coefficients, _, deviance, converged = self.maximum(places)
            self._known[key] = Fitted(coefficients, deviance, converged)
        return self._known[key]


class Scorer:
    """As `LargestModelBound` takes it, for models of the columns at these `places`.

    A `strict` one refuses a fit that did not converge.
    """

    def __init__(self, submodels: Submodels, places: np.ndarray, strict: bool = False) -> None:
        self._submodels, self._places, self._strict = submodels, places, strict
        self.work, self._total, self._n_rows = 0.0, submodels.empty.deviance, len(submodels.columns)

    def _columns(self, model: State) -> np.ndarray:
        return self._places[list(independent_columns(model))]

    def _fit(self, places: np.ndarray) -> Fitted:
        self.work += self._n_rows * (WORK_PER_ROW + WORK_PER_CELL * len(places)) + _WORK_PER_CALL
        fit = self._submodels.fit(places)
        if self._strict and not fit.converged:
            raise NoConvergenceError
        return fit

    def __call__(self, model: State) -> float:
        """Infinite if the model breaks signs or an exclusive list."""
        fit = self._fit(self._columns(model))
        if model.problem.constrained and not keeps_constraints(model, fit.coefficients):
            return math.inf
        return fit.deviance / self._total

    def least(self, model: State, goal: float) -> float:
        """It tries harder for as long as it seems that the `goal` can be reached."""
        places, full = self._columns(model), self._submodels.full
        if model.size == model.problem.capacity < model.problem.n_columns:  # the rows had no room for all its columns
            return 0.0
        if full is not None:
            change, statistic = full.nearest(places)
            self.work += len(change) ** 3 + _WORK_PER_CALL
            share = full.quick_bound(statistic) / self._total - _MARGIN_OF_DEVIANCE
            if share >= goal or (full.fit.deviance + statistic) / self._total < goal:
                return share
            self.work += self._n_rows * (WORK_PER_CELL + len(change))
            share = full.bound(change, statistic) / self._total - _MARGIN_OF_DEVIANCE
            if share >= goal:
                return share
        return self._fit(places).deviance / self._total - _MARGIN_OF_DEVIANCE

    def importances(self, model: State) -> np.ndarray:
        """About what leaving out each column would add to the deviance."""
        places, full = self._columns(model), self._submodels.full
        if full is None:
            return self._submodels.fit(places).coefficients ** 2 * self._submodels.columns[:, places].var(axis=0)
        coefficients = (full.coefficients + full.nearest(places)[0])[places]
        return coefficients**2 / np.linalg.inv(full.quadratic.information[np.ix_(places, places)]).diagonal()
