"""Laplace's deviance of one model, as a function of its coefficients and variances, and its minimum."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from varsel._core.laplace import Laplace
from varsel._families.likelihood import Likelihood
from varsel._objectives.generalised_mixed.effects import Effects
from varsel._objectives.generalised_mixed.quasi_newton import minimise
from varsel._objectives.mixed.minimise import Minimum
from varsel._support.deadline import checkpoint

# A fit ends when a step promises to gain less than this, or than rounding.
TOLERANCE = 1e-8
# Minima whose values are closer than this are the same.
SAME_MINIMUM = 1e-5
# The step of a difference in a variance.
_STEP = 1e-4
# Along other directions, the step of a difference is this share of a standard error, if that is shorter.
_SHARE_OF_ERROR = 1e-3
# No variance moves further in one step, nor a coefficient unless the largest is already twice that.
_LONGEST_STEP = 1.5
# A variance starts no nearer to zero than this, since its gradient vanishes there whatever the data say.
_LEAST_START = 0.4
# Other maxima are sought from a variance this near to zero,
_NEARLY_ZERO = 0.05
# and from these standard deviations on the scale of the link.
_OTHER_DEVIATIONS = (2.0, 30.0)
# Past this standard deviation, they are also sought from the whole predictor times a factor,
_LARGE_DEVIATION = 1.0
# after it has been shifted by some of those standard deviations.
_MAGNIFICATIONS = ((2.5, 1.0), (2.5, -1.0), (20.0, 0.0))
# They are not sought where an evaluation takes more work than this, which is some hundredths of a second.
_MOST_WORK_FOR_OTHER_STARTS = 1e8
# This keeps the columns' cross-products definite. They only serve to choose coordinates.
_JITTER = 1e-12
# What Python adds to the work of one evaluation.
_OVERHEAD = 1.5e5


class Start(NamedTuple):
    """A model's variances, and its linear predictor without and with the random effects."""

    variances: np.ndarray
    fixed: np.ndarray
    predictor: np.ndarray


class Model:
    """`values` has a row for each independent column, the intercept's first. It is a workspace for one thread.

    A point has the coefficients of orthonormal columns with the same span, and then the variances.
    """

    def __init__(self, likelihood: Likelihood, effects: Effects, values: np.ndarray) -> None:
        self.likelihood, self.effects, self.size = likelihood, effects, len(values)
        self._shares = likelihood.response.row_weights / likelihood.response.row_weights.sum()
        root = np.linalg.cholesky((values * self._shares) @ values.T + _JITTER * np.eye(self.size))
        # What turns a point's coefficients into those of `values`.
        self.rotation = np.linalg.inv(root).T
        self.basis = self.rotation.T @ values
        self.laplace = Laplace(likelihood.new_loss(), effects)
        # Those at the minima, whose modes may be out of reach from where a later start has led.
        self._predictors: dict[bytes, np.ndarray] = {}
        self._work_of_evaluation = work_of_evaluation(effects, self.size)
        self._own_work, self._last = len(self._shares) * self.size**2 / 2, np.zeros(0)

    @property
    def work(self) -> float:
        return self._own_work + self.laplace.work

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        effects, laplace, variances = self.effects, self.laplace, point[self.size :]
        own, gradient, value = variances[: len(effects.parameters)], np.full(len(point), math.nan), math.inf
        self._own_work, self._last = self._own_work + _OVERHEAD + self.basis.size, point
        checkpoint(self._work_of_evaluation)
        if np.abs(variances).max() < effects.parameters.limit:
            value = laplace.evaluate(point[: self.size] @ self.basis, np.sinh(own), effects.dispersion(variances))
        if value == math.inf:
            return value, gradient
        gradient[: self.size] = self.basis @ laplace.row_gradient
        gradient[self.size : self.size + len(own)] = laplace.root_gradient * np.cosh(own)
        if effects.has_dispersion:
            above, below = (laplace.with_nuisance(effects.dispersion(variances + step)) for step in (_STEP, -_STEP))
            gradient[-1] = (above - below) / (2 * _STEP)
        return value, gradient

    def reach(self, point: np.ndarray) -> np.ndarray:
        reach = np.full(len(point), _LONGEST_STEP)
        reach[: self.size] = max(_LONGEST_STEP, np.abs(point[: self.size]).max(initial=0) / 2)
        return reach

    def move_to(self, point: np.ndarray) -> None:
        """So that `laplace` describes this point."""
        if np.array_equal(point, self._last):
            return
        if (predictor := self._predictors.get(point.tobytes())) is not None:
            self.laplace.restart(predictor, self.effects.dispersion(point))
        self(point)

    def information(self, point: np.ndarray) -> np.ndarray:
        """That of the coefficients at these variances, but for the small part of the log-determinant."""
        self.move_to(point)
        weighted = self.basis * self.laplace.curvatures
        absorbed = self.laplace.absorbed(weighted)
        self._own_work += self.basis.size * self.size / 4
        return np.asarray(weighted @ self.basis.T - absorbed @ absorbed.T)

    def hessian(self, point: np.ndarray, gradient: np.ndarray, exact: bool) -> np.ndarray:
        """Unless it is to be `exact`, only the variances' rows are found by differences."""
        hessian = np.zeros((len(point), len(point)))
        hessian[: self.size, : self.size] = 2 * self.information(point)
        for place in range(self.size, len(point)):
            moved = point.copy()
            moved[place] += _STEP
            hessian[place] = hessian[:, place] = (self(moved)[1] - gradient) / _STEP
        if not (exact and np.isfinite(hessian).all()):
            return hessian
        curvatures, directions = np.linalg.eigh(hessian)
        lengths = _SHARE_OF_ERROR / np.sqrt(np.maximum(np.abs(curvatures), (_SHARE_OF_ERROR / _STEP) ** 2))
        steps, back = (directions * lengths).T, directions / lengths
        changes = np.array([self(point + step)[1] - self(point - step)[1] for step in steps]) @ steps.T / 2
        return np.asarray(back @ (changes + changes.T) / 2 @ back.T)

    def minimum(self, start: Start, tolerance: float = TOLERANCE) -> Minimum:
        """The one that is reached downhill."""
        is_small = self.effects.on_diagonal & (np.abs(start.variances) < _LEAST_START)
        return self.descend(start._replace(variances=np.where(is_small, _LEAST_START, start.variances)), tolerance)

    def descend(self, start: Start, tolerance: float) -> Minimum:
        self.laplace.restart(start.predictor, self.effects.dispersion(start.variances))
        point = np.append(self.basis @ (self._shares * start.fixed), start.variances)
        rounding = self.likelihood.rounding(self.likelihood.deviance(start.predictor))
        found = minimise(self, point, max(tolerance, rounding))
        self._predictors[found.point.tobytes()] = self.as_start(found.point).predictor
        return found

    def as_start(self, point: np.ndarray) -> Start:
        self.move_to(point)
        return Start(point[self.size :], point[: self.size] @ self.basis, self.laplace.predictor.copy())

    def minima(self, start: Start) -> list[Minimum]:
        """The one that is reached from the start, and then those from other starts around it."""
        found = self.minimum(start)
        if self._work_of_evaluation > _MOST_WORK_FOR_OTHER_STARTS:
            return [found]
        near = self.as_start(found.point) if found.converged else start
        return [found, *(self.descend(other, TOLERANCE) for other in self._other_starts(near))]

    def _other_starts(self, near: Start) -> Iterator[Start]:
        for deviation in _OTHER_DEVIATIONS:
            yield near._replace(variances=self.effects.with_deviation(deviation))
        for place in np.flatnonzero(self.effects.on_diagonal & (np.abs(near.variances) > _LEAST_START)):
            variances = near.variances.copy()
            variances[place] = _NEARLY_ZERO
            yield near._replace(variances=variances)

        # The approximation flatters groups that lie far out in a tail, as those with only one outcome can.
        deviation = self.effects.largest_deviation(near.variances)
        if deviation > _LARGE_DEVIATION:
            for factor, shift in _MAGNIFICATIONS:
                variances = near.variances.copy()
                own = variances[: len(self.effects.parameters)]
                own[:] = np.arcsinh(factor * np.sinh(own))
                yield near._replace(variances=variances, fixed=factor * (near.fixed + shift * deviation))


def lowest(minima: list[Minimum]) -> Minimum:
    """One that converged is preferred to one that is only as low."""
    return min(minima, key=lambda found: found.value + (0.0 if found.converged else SAME_MINIMUM))


def work_of_evaluation(effects: Effects, n_columns: int) -> float:
    """About, with three Newton steps for the mode."""
    n_pairs, n_rows = effects.cells.shape
    return _OVERHEAD + 6 * effects.pattern.work + n_rows * (200 + 26 * n_pairs + n_columns)
