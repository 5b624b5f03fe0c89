"""Cholesky factors C of positive definite matrices, dense or sparse."""

from typing import Any, Protocol

import numpy as np


class Cholesky(Protocol):
    log_determinant: float

    def solve(self, right: np.ndarray) -> np.ndarray:
        """With the whole matrix, C C'."""

    def solve_for_root(self, right: np.ndarray) -> np.ndarray:
        """With C (C + I)'. If C C' = I + G'G, then I - G solve_for_root(G') whitens a covariance of I + G G'."""

    def solve_for_adjoint(self, right: np.ndarray) -> np.ndarray:
        """With the transpose of that, (C + I) C'."""


class DenseCholesky:
    def __init__(self, matrix: np.ndarray) -> None:
        """It reads the lower triangle, and overwrites it."""
        from scipy.linalg import lapack

        self._upper, failed = lapack.dpotrf(matrix.T, lower=False, clean=False, overwrite_a=True)
        self.log_determinant = np.inf if failed else 2 * float(np.log(self._upper.diagonal()).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        from scipy.linalg import lapack

        return np.asarray(lapack.dpotrs(self._upper, right)[0])

    def solve_for_root(self, right: np.ndarray) -> np.ndarray:
        return self._solve(self._upper, self._upper + np.eye(len(right)), right)

    def solve_for_adjoint(self, right: np.ndarray) -> np.ndarray:
        return self._solve(self._upper + np.eye(len(right)), self._upper, right)

    @staticmethod
    def _solve(first: np.ndarray, second: np.ndarray, right: np.ndarray) -> np.ndarray:
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(second, solve_triangular(first, right, trans="T")))


class SparseCholesky:
    """SuperLU without pivoting, in an order that keeps the factor sparse, gives L D L'."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.linalg import splu

        self._lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self._pivots = self._lu.U.diagonal()
        self.log_determinant = float(np.log(self._pivots).sum()) if (self._pivots > 0).all() else np.inf

    def solve(self, right: np.ndarray) -> np.ndarray:
        return np.asarray(self._lu.solve(right))

    def solve_for_root(self, right: np.ndarray) -> np.ndarray:
        lower, shifted = self._triangles()
        return self._solve(lower, shifted, right)

    def solve_for_adjoint(self, right: np.ndarray) -> np.ndarray:
        lower, shifted = self._triangles()
        return self._solve(shifted, lower, right)

    def _triangles(self) -> tuple[Any, Any]:
        from scipy import sparse

        lower = self._lu.L @ sparse.diags(np.sqrt(self._pivots))
        return lower, lower + sparse.identity(lower.shape[0])

    def _solve(self, first: Any, second: Any, right: np.ndarray) -> np.ndarray:
        from scipy.sparse.linalg import spsolve_triangular

        places = self._lu.perm_c
        half = spsolve_triangular(first.tocsr(), right[np.argsort(places)], lower=True)
        return np.asarray(spsolve_triangular(second.T.tocsr(), half, lower=False)[places])
