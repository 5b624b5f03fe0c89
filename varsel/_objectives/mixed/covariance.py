"""The covariance of the rows, V = I + Z G Z' after weighting, and what the likelihood needs of it.

The columns of Z that belong to the largest grouping are Q R, where Q has orthonormal columns and R has a small triangle
for each group. Other columns A of the data then fall into a part *within* the groups, which that grouping's variances
leave alone, and a part Q'A *between* them, which they shrink. The rest of Z is eliminated afterwards, by a Cholesky
factor. So the rows are read once, and no matrix has a row and a column for each of them.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from varsel._core.groups import invert_roots
from varsel._objectives.mixed.cholesky import Cholesky
from varsel._objectives.mixed.parameters import Parameters
from varsel._problem.whitening import Whitening

# Recent factors are kept, because fits begin at the same points and scan the same ones. They may take so many bytes,
_CACHE = 1 << 24
# or so many if each of their numbers costs more than a hundred multiplications,
_CACHE_OF_COSTLY, _COSTLY = 1 << 28, 100
# and no more than this many are kept.
_MOST_CACHED = 200

# It gives these rows of some columns.
ReadRows = Callable[[slice], np.ndarray]


class Sums(NamedTuple):
    """All that the likelihood needs of some columns."""

    # Their cross-products within the groups, among themselves and with the rest of Z.
    within: np.ndarray
    with_rest: np.ndarray
    between: np.ndarray

    def some(self, columns: np.ndarray) -> "Sums":
        return Sums(self.within[np.ix_(columns, columns)], self.with_rest[:, columns], self.between[:, columns])


class Rest(NamedTuple):
    """The rest of Z at some variances: the root of its G, its shrunken part between the groups, and its factor."""

    root: Any
    between: Any
    cholesky: Cholesky


class Covariance:
    """A family of covariances of the rows. `factor` gives the one at a point of the parameters."""

    parameters: Parameters
    # Those that have weight.
    n_rows: int
    # For each term, how many groups it has.
    n_groups: list[int]
    # The terms of the largest grouping, and for each of its groups the triangle R.
    largest: list[int]
    triangles: np.ndarray
    # The multiplications of one factor, which has about `factor_size` numbers.
    factor_work: float
    factor_size: int
    # The columns of the rest of Z, and the rank of Z as far as it is known without a decomposition.
    n_rest = 0
    rank: int

    def __init__(self) -> None:
        self._factors: dict[bytes, Factor] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_factors", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Covariance.__init__(self)
        vars(self).update(state)

    def sums(self, read: ReadRows) -> Sums:
        """Of columns that are not weighted yet."""
        raise NotImplementedError

    def whitening(self, point: np.ndarray) -> Whitening:
        raise NotImplementedError

    def rest_at(self, roots: list[np.ndarray], shrinkage: np.ndarray) -> Rest | None:
        return None

    def factor(self, point: np.ndarray) -> "Factor":
        key = point.tobytes()
        with self._lock:
            factor = self._factors.pop(key, None)
        factor = factor or Factor(self, point)
        with self._lock:
            self._factors[key] = factor
            room = _CACHE_OF_COSTLY if self.factor_work > _COSTLY * self.factor_size else _CACHE
            if len(self._factors) > min(_MOST_CACHED, room / (8 * self.factor_size)):
                del self._factors[next(iter(self._factors))]
        return factor

    def work_of(self, n_columns: int) -> float:
        """Roughly, the multiplications of a factor and of the cross-products of so many columns."""
        return self.factor_work + n_columns * (self.factor_size + n_columns * self.triangles[..., 0].size / 2)


def shrunken(shrinkage: np.ndarray, between: np.ndarray) -> np.ndarray:
    """Each group's rows, times its own small matrix."""
    n_groups, width, _ = shrinkage.shape
    if width == 1:
        return np.asarray(shrinkage[:, 0] * between)
    return np.asarray(shrinkage @ between.reshape(n_groups, width, -1)).reshape(between.shape)


class Factor:
    """One covariance V of the weighted rows."""

    def __init__(self, covariance: Covariance, point: np.ndarray) -> None:
        self._triangles, self._largest, self._n_groups = covariance.triangles, covariance.largest, covariance.n_groups
        self.roots = covariance.parameters.roots(point)
        self._root, at = np.zeros(self._triangles.shape[1:]), 0
        for term in self._largest:
            span = slice(at, at := at + len(self.roots[term]))
            self._root[span, span] = self.roots[term]
        # For each group, what whitens its rows of Q'A.
        self.shrinkage = np.empty_like(self._triangles)
        self.log_determinant = invert_roots(self._triangles, self._root, self.shrinkage)
        self.rest = covariance.rest_at(self.roots, self.shrinkage)
        if self.rest:
            self.log_determinant += self.rest.cholesky.log_determinant

    def cross_products(self, sums: Sums) -> np.ndarray:
        """A' inverse(V) A."""
        between = shrunken(self.shrinkage, sums.between)
        products = between.T @ between
        products += sums.within
        if self.rest:
            with_rest = self._with_rest(self.rest, sums, between)
            products -= with_rest.T @ self.rest.cholesky.solve(with_rest)
        return np.asarray(products)

    @staticmethod
    def _with_rest(rest: Rest, sums: Sums, between: np.ndarray) -> np.ndarray:
        return np.asarray(rest.root.T @ (sums.with_rest + rest.between.T @ between))

    def effects(self, sums: Sums) -> list[np.ndarray]:
        """For each term, G Z' inverse(V) A: the standardised effects, by group, effect and column of A."""
        between, effects = shrunken(self.shrinkage, sums.between), dict[int, np.ndarray]()
        n_columns = between.shape[1]
        if self.rest:
            of_rest = self.rest.root @ self.rest.cholesky.solve(self._with_rest(self.rest, sums, between))
            between, at = between - self.rest.between @ of_rest, 0
            for term, root in enumerate(self.roots):
                if term not in self._largest:
                    rows = slice(at, at := at + self._n_groups[term] * len(root))
                    effects[term] = of_rest[rows].reshape(-1, len(root), n_columns)
        back = self._root @ self._root.T @ (self.shrinkage @ self._triangles).transpose(0, 2, 1)
        of_largest, at = shrunken(back, between).reshape(len(back), -1, n_columns), 0
        for term in self._largest:
            effects[term] = of_largest[:, at : (at := at + len(self.roots[term]))]
        return [effects[term] for term in range(len(self.roots))]
