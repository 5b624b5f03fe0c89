"""The variance-component model for relatives: Var(y) = scale * (ratio * kinship + diag(1 / weights))."""

import math

import numpy as np

from varsel._problem.whitening import Relatives
from varsel._support.errors import DataError
from varsel._support.machine import require_memory

# The ratio, times the mean eigenvalue, is looked for up to 10 to this power, and down to its inverse and at zero.
_DECADES = 6


class Kinship:
    def __init__(self, matrix: np.ndarray, weights: np.ndarray | None) -> None:
        n = len(matrix)
        require_memory(32.0 * n * n, f"A kinship matrix of {n:,} rows", "Use fewer rows.")
        roots = np.ones(n) if weights is None else np.sqrt(weights)
        values, vectors = np.linalg.eigh(matrix * np.outer(roots, roots))
        # A matrix that was written with six digits or so is off by this much.
        if values[0] < -1e-6 * max(values[-1], 0):
            raise DataError(
                f"kinship is not positive semi-definite: its eigenvalues run from {values[0]:.3g} to {values[-1]:.3g}. "
                "Compute it again without rounding, from complete genotypes or with kinship_from_pedigree."
            )
        if values[-1] - values[0] <= 1e-9 * values[-1]:
            raise DataError("kinship relates no rows, so its variance cannot be told from the errors'. Leave it out.")
        self._values, self._rotation = np.maximum(values, 0), vectors.T * roots
        self._log_scale = 2 * float(np.log(roots).sum())
        self.largest_ratio = 10.0**_DECADES / float(self._values.mean())

    def whitening(self, ratio: float) -> Relatives:
        return Relatives(self._rotation, 1 / (ratio * self._values + 1), self._log_scale)

    def best_ratio(self, columns: np.ndarray, y: np.ndarray, intercept: bool) -> float:
        """The ratio with the greatest likelihood for the model with these columns."""
        from scipy.linalg import orth
        from scipy.optimize import brentq

        data = np.column_stack([columns, y])
        data = data - intercept * data.mean(axis=0)
        data /= np.maximum(np.linalg.norm(data, axis=0), 1e-300)
        design = self._rotation @ np.column_stack([np.ones((len(y), int(intercept))), data[:, :-1]])
        basis, response = orth(design, 1e-9) if design.size else design, self._rotation @ data[:, -1]

        def profile(ratio: float) -> tuple[float, float]:
            """-2 log-likelihood up to a constant, and its derivative."""
            precisions = 1 / (ratio * self._values + 1)
            weighted = basis.T * precisions
            squares = precisions * (response - basis @ np.linalg.solve(weighted @ basis, weighted @ response)) ** 2
            rss, shares = max(squares.sum(), 1e-24), self._values * precisions
            return len(y) * math.log(rss) - np.log(precisions).sum(), shares.sum() - len(y) * (squares @ shares) / rss

        grid = np.append(0, self.largest_ratio * np.logspace(-2 * _DECADES, 0, 8 * _DECADES + 1))
        slopes = np.array([profile(ratio)[1] for ratio in grid])
        minima = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
        found = [brentq(lambda ratio: profile(ratio)[1], grid[i], grid[i + 1], xtol=1e-300, rtol=1e-12) for i in minima]
        return float(min([0.0, *found, self.largest_ratio], key=lambda ratio: profile(ratio)[0]))
