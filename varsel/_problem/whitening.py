"""How the rows count: alike, by weights, or with a covariance between relatives."""

import numpy as np

from varsel._families.likelihood import Likelihood

# Under weights whose ratio is larger, columns that differ only in the light rows could look like copies.
_WIDEST_WEIGHTS = 1e4


class Whitening:
    """Whitening makes the errors of the rows independent and alike. This one is for inverse variances `weights`."""

    # Whether some rows can be whitened without the others.
    rowwise = True

    def __init__(
        self,
        n_rows: int,
        weights: np.ndarray | None = None,
        count: int | None = None,
        log_weights: float | None = None,
        n_absorbed: int = 0,
    ) -> None:
        """Rows that stand in for others come with the `count` of those, and the sum of their `log_weights`."""
        self.weights, self.count, self._log_weights = weights, count or n_rows, log_weights
        # The degrees of freedom that absorbed effects have taken from the rows, beside the intercept's.
        self.n_absorbed = n_absorbed
        self._roots = None if weights is None else np.sqrt(weights)[:, None]
        # The intercept's sum of squares, and what each row contributes to a mean.
        self.total = float(n_rows if weights is None else weights.sum())
        self.share = np.full(n_rows, 1 / n_rows) if weights is None else weights / self.total

    @property
    def is_pseudo_sample(self) -> bool:
        return self._log_weights is not None

    @property
    def log_determinant(self) -> float:
        """Of the inverse covariance of the rows that have weight."""
        if self._log_weights is not None:
            return self._log_weights
        return 0.0 if self.weights is None else float(np.log(self.weights[self.weights > 0]).sum())

    def on_rows(self, rows: np.ndarray) -> "Whitening":
        """With no weight on the rows that this mask leaves out."""
        return Whitening(self.count, rows * (1.0 if self.weights is None else self.weights), n_absorbed=self.n_absorbed)

    def whiten(self, matrix: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """May overwrite the matrix, which holds these rows."""
        if self._roots is not None:
            matrix *= self._roots[rows]
        return matrix

    def adjoint(self, matrix: np.ndarray) -> np.ndarray:
        """The transpose of whitening."""
        return matrix if self._roots is None else matrix * self._roots


class WithinGroups(Whitening):
    """Whitening takes off each group's mean, and blanks the rows whose group is -1."""

    rowwise = False

    def __init__(self, groups: np.ndarray, weights: np.ndarray | None) -> None:
        from scipy import sparse

        super().__init__(len(groups), weights)
        _, self._first, self._groups = np.unique(groups, return_index=True, return_inverse=True)
        shares = self.share / np.maximum(np.bincount(self._groups, self.share), 1e-300)[self._groups]
        self._means = sparse.csr_array((shares, (self._groups, np.arange(len(groups)))))
        self._counts = (groups >= 0)[:, None]

    def whiten(self, matrix: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        matrix = matrix - matrix[self._first][self._groups]  # leaves exact zeros of a column that no group varies
        return super().whiten((matrix - (self._means @ matrix)[self._groups]) * self._counts)

    def adjoint(self, matrix: np.ndarray) -> np.ndarray:
        matrix = super().adjoint(matrix) * self._counts
        return matrix - self._means.T @ ((self._means > 0) @ matrix)


def whitening_for_rank(likelihood: Likelihood) -> Whitening:
    """That in which columns are independent exactly if the likelihood can tell their coefficients apart."""
    response, weights = likelihood.response, likelihood.response.weights
    if weights is not None and weights.max() > _WIDEST_WEIGHTS * weights[weights > 0].min():
        weights = 1.0 * (weights > 0)
    groups = likelihood.family.groups(response)
    return Whitening(len(response.y), weights) if groups is None else WithinGroups(groups, weights)
