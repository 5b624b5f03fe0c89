"""The covariance of relatives: Var(y) = scale * (ratio * kinship + diag(1 / weights))."""

import math

import numpy as np

from varsel._objectives.mixed.covariance import Covariance, ReadRows, Sums
from varsel._objectives.mixed.parameters import Parameters
from varsel._problem.whitening import Whitening
from varsel._support.deadline import stoppable
from varsel._support.errors import DataError
from varsel._support.machine import require_memory

# The most that the ratio can be, times the mean eigenvalue. Some likelihoods rise without end as it grows.
_LARGEST_VARIANCE = 1e6
# A matrix that was written with six digits or so has eigenvalues this far below zero, relative to the largest.
_WRITTEN_ROUNDING = 1e-6
# Eigenvalues that differ by less than this share of the largest are equal.
_EQUAL = 1e-9


class Kinship(Covariance):
    """Each eigenvector of the matrix is a group of its own, and nothing is left within the groups."""

    def __init__(self, matrix: np.ndarray, weights: np.ndarray | None) -> None:
        super().__init__()
        self.n_rows = n = len(matrix)
        require_memory(32.0 * n * n, f"A kinship matrix of {n:,} rows", "Use fewer rows.")
        roots = np.ones(n) if weights is None else np.sqrt(weights)
        values, vectors = stoppable(np.linalg.eigh, matrix * np.outer(roots, roots))
        if values[0] < -_WRITTEN_ROUNDING * max(values[-1], 0):
            raise DataError(
                f"kinship is not positive semi-definite: its eigenvalues run from {values[0]:.3g} to {values[-1]:.3g}. "
                "Compute it again without rounding, from complete genotypes or with kinship_from_pedigree."
            )
        if values[-1] - values[0] <= _EQUAL * values[-1]:
            raise DataError("kinship relates no rows, so its variance cannot be told from the errors'. Leave it out.")
        values = np.maximum(values, 0)
        self._rotation, self._log_scale = vectors.T * roots, 2 * float(np.log(roots).sum())
        self._mean_value = float(values.mean())
        self.parameters = Parameters([1], _LARGEST_VARIANCE)
        self.rank = int(np.count_nonzero(values > _EQUAL * values[-1]))
        self.n_groups, self.largest = [self.rank], [0]
        self.triangles = np.sqrt(values / self._mean_value).reshape(n, 1, 1)
        self.factor_work = self.factor_size = n

    def ratio(self, point: np.ndarray) -> float:
        return math.sinh(point[0]) ** 2 / self._mean_value

    def sums(self, read: ReadRows) -> Sums:
        between = self._rotation @ read(slice(None))
        n_columns = between.shape[1]
        return Sums(np.zeros((n_columns, n_columns)), np.zeros((0, n_columns)), between)

    def whitening(self, point: np.ndarray) -> Whitening:
        return Relatives(self._rotation, self.factor(point).shrinkage.ravel() ** 2, self._log_scale)


class Relatives(Whitening):
    """Whitening is `diag(sqrt(precisions)) @ rotation`, where the rotation's determinant is exp(log_scale / 2)."""

    rowwise = False

    def __init__(self, rotation: np.ndarray, precisions: np.ndarray, log_scale: float) -> None:
        super().__init__(len(precisions), precisions)
        self._rotation, self._log_scale = rotation, log_scale
        ones = self.whiten(np.ones((len(precisions), 1)))
        self.total = float(ones[:, 0] @ ones[:, 0])
        self.share = self.adjoint(ones)[:, 0] / self.total

    @property
    def log_determinant(self) -> float:
        return super().log_determinant + self._log_scale

    def whiten(self, matrix: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        return super().whiten(self._rotation @ matrix)

    def adjoint(self, matrix: np.ndarray) -> np.ndarray:
        return self._rotation.T @ super().adjoint(matrix)
