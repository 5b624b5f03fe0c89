"""The compiled solver for sparse columns, on arrays in their own order."""

from typing import Any

import numpy as np

from varsel._core.newton import Fitter
from varsel._core.sparse_lasso import SparseSolver
from varsel._core.support import Halt


class SparseFit:
    """`matrix` and `means` are from `Columns.sparse_scaled`, and the rest is as `SparseSolver` takes it."""

    def __init__(
        self,
        fitter: Fitter,
        matrix: Any,
        means: np.ndarray,
        centred: bool,
        factors: np.ndarray,
        ridges: np.ndarray,
        halt: Halt,
    ) -> None:
        # Among columns of equal length the processor foresees where each ends.
        self._order = order = np.argsort(np.diff(matrix.indptr), kind="stable")
        matrix, self._means = matrix[:, order], means
        compressed = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intc), matrix.data
        self.solver = SparseSolver(fitter, *compressed, means[order], centred, factors[order], ridges[order], halt)
        # The coefficients, and minus the gradient of half the deviance.
        self.b, self.gradient = np.zeros(len(order)), np.zeros(len(order))

    def solve(self, strength: float, tolerance: float) -> None:
        self.solver.solve(strength, tolerance)
        b, gradient = np.empty(len(self.b)), np.empty(len(self.b))
        self.solver.read(b, gradient)
        self.b[self._order], self.gradient[self._order] = b, gradient

    @property
    def centre(self) -> float:
        """The linear predictor at the columns' means."""
        return self.solver.intercept + float(self._means @ self.b)
