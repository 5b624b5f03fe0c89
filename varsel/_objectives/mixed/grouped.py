"""The covariance of rows that share the random effects of their groups."""

from typing import Any

import numpy as np

from varsel._core.groups import add_lower_products, scale_lower
from varsel._data.random_terms import RandomColumns, RandomDesign
from varsel._objectives.mixed.cholesky import Cholesky, DenseCholesky, SparseCholesky
from varsel._objectives.mixed.covariance import Covariance, Factor, ReadRows, Rest, Sums, shrunken
from varsel._objectives.mixed.parameters import Parameters, standardising
from varsel._problem.columns import slices
from varsel._problem.whitening import Whitening
from varsel._support.machine import require_memory

# The most that a standardised variance can be. Past it, rounding would take over where groupings are crossed.
_LARGEST_VARIANCE = 1e10
# A column with less than this share of its sum of squares left in a group has only rounding there.
_SPANNED = 1e-20
# A cross-product within groups that is less than this share of the columns' lengths is a zero that was rounded.
_CANCELLED = 1e-13
# The rest of Z is kept in dense arrays while its cross-products take fewer multiplications than this.
_SMALL_WORK = 4e6
# Its factor is sparse if a row has fewer entries than this, as under nesting; more soon fill the factor.
_FEW_ENTRIES = 8
# A dense factor of more columns than this takes seconds, so a sparse one is the only hope.
_MOST_DENSE = 5000
# The rows that are read at a time.
_PANEL_ROWS = 1 << 14


def sparse_columns(groups: np.ndarray, values: np.ndarray, n_groups: int) -> Any:
    """A term's columns of Z, with those of a group side by side."""
    from scipy import sparse

    n, width = values.shape
    places = groups[:, None] * width + np.arange(width)
    return sparse.csr_array((values.ravel(), places.ravel(), np.arange(n + 1) * width), shape=(n, n_groups * width))


def _orthonormal(groups: np.ndarray, values: np.ndarray, n_groups: int) -> tuple[np.ndarray, np.ndarray]:
    """Q and R in each group, by Gram-Schmidt done twice. A column that earlier ones span there is left at zero."""
    width = values.shape[1]
    basis, triangles = np.zeros_like(values), np.zeros((n_groups, width, width))
    for j in range(width):
        column = values[:, j].copy()
        for i in [*range(j), *range(j)]:
            products = np.bincount(groups, basis[:, i] * column, n_groups)
            column -= products[groups] * basis[:, i]
            triangles[:, i, j] += products
        squares = np.bincount(groups, column**2, n_groups)
        is_new = squares > _SPANNED * np.bincount(groups, values[:, j] ** 2, n_groups)
        triangles[is_new, j, j] = np.sqrt(squares[is_new])
        basis[:, j] = column / np.where(is_new, triangles[:, j, j], np.inf)[groups]
    return basis, triangles


def _largest_grouping(design: RandomDesign) -> list[int]:
    """The terms of the grouping that has the most columns."""
    alike = [[at for at, other in enumerate(design) if np.array_equal(other.groups, term.groups)] for term in design]
    return max(alike, key=lambda terms: sum(design[at].n_groups * design[at].values.shape[1] for at in terms))


class Grouped(Covariance):
    def __init__(self, design: RandomDesign, weights: np.ndarray | None) -> None:
        super().__init__()
        self.design, self.weights = design, np.ones(len(design[0].groups)) if weights is None else weights
        self.n_rows, self.row_roots = int(np.count_nonzero(self.weights)), np.sqrt(self.weights)[:, None]
        self.n_groups = [term.n_groups for term in design]
        self.parameters = Parameters([term.values.shape[1] for term in design], _LARGEST_VARIANCE)
        # What turns each term's standardised effects into those of its own columns.
        self.units = [standardising(term.values, weights, term.n_groups) for term in design]
        design = tuple(
            term._replace(values=term.values @ units * self.row_roots)
            for term, units in zip(design, self.units, strict=True)
        )
        self.largest = _largest_grouping(design)
        groups, _, n_groups = design[self.largest[0]]
        basis, self.triangles = _orthonormal(groups, np.hstack([design[at].values for at in self.largest]), n_groups)
        self.basis = sparse_columns(groups, basis, n_groups)
        self.rank = int(np.count_nonzero(self.triangles.diagonal(axis1=1, axis2=2)))
        self.factor_work = self.factor_size = self.triangles.size
        others = {at: term for at, term in enumerate(design) if at not in self.largest}
        self.rest = _RestOfZ(others, self.basis) if others else None
        if self.rest:
            self.n_rest = self.rest.columns.shape[1]
            self.rank += self.rest.n_unspanned
            self.factor_work += self.rest.work
            self.factor_size += self.rest.size

    def point_of(self, covariances: list[np.ndarray]) -> np.ndarray:
        """From each term's covariance, relative to the errors' variance."""
        inverses = map(np.linalg.inv, self.units)
        return self.parameters.point_of(
            [own @ matrix @ own.T for own, matrix in zip(inverses, covariances, strict=True)]
        )

    def predicted_effects(self, point: np.ndarray, residuals: np.ndarray) -> list[np.ndarray]:
        """For each term, a row for each group, from what the fixed effects leave."""
        standardised = self.factor(point).effects(self.sums(lambda rows: residuals[rows, None]))
        return [own[..., 0] @ units.T for own, units in zip(standardised, self.units, strict=True)]

    def sums(self, read: ReadRows) -> Sums:
        panels = slices(0, len(self.weights), _PANEL_ROWS)
        n_columns = read(slice(1)).shape[1]
        between = np.zeros((self.basis.shape[1], n_columns))
        for rows in panels:
            part = self.basis[rows]
            touched = np.unique(part.indices)
            between[touched] += part[:, touched].T @ (read(rows) * self.row_roots[rows])
        within, with_rest = np.zeros((n_columns, n_columns)), np.zeros((self.n_rest, n_columns))
        for rows in panels:
            left = read(rows) * self.row_roots[rows] - self.basis[rows] @ between
            within += left.T @ left
            if self.rest:
                with_rest += self.rest.columns[rows].T @ left
        return Sums(within, with_rest, np.asfortranarray(between))

    def rest_at(self, roots: list[np.ndarray], shrinkage: np.ndarray) -> Rest | None:
        return self.rest.at(roots, shrinkage) if self.rest else None

    def whitening(self, point: np.ndarray) -> Whitening:
        return _GroupWhitening(self, point)


class _RestOfZ:
    """The columns of the other groupings, split like any others into their parts within and between the groups."""

    def __init__(self, terms: dict[int, RandomColumns], basis: Any) -> None:
        from scipy import sparse

        self._terms = terms
        self.columns = sparse.csr_array(sparse.hstack([sparse_columns(*term) for term in terms.values()]))
        m = self.columns.shape[1]
        self._between = sparse.csr_array(basis.T @ self.columns)
        whole = self.columns.T @ self.columns
        within, lengths = sparse.coo_array(whole - self._between.T @ self._between), np.sqrt(whole.diagonal())
        within.data[np.abs(within.data) <= _CANCELLED * lengths[within.row] * lengths[within.col]] = 0
        self.n_unspanned = int(np.count_nonzero(within.diagonal()))
        self._is_small = (self._between.shape[0] + m) * m * m <= _SMALL_WORK
        self._is_sparse = not self._is_small and (within.nnz <= _FEW_ENTRIES * m or m > _MOST_DENSE)
        self._within = within.tocsr() if self._is_sparse else within.toarray(order="C")
        self._places_in_root()
        if self._is_small:
            self._between = self._between.toarray()
            self.size, self.work = self._between.size + m * m, (self._between.shape[0] + m) * m * m / 2
        elif self._is_sparse:
            self.size = self._between.nnz + _FEW_ENTRIES * (m + within.nnz)
            self.work = _FEW_ENTRIES * m * m if m > _MOST_DENSE and within.nnz > _FEW_ENTRIES * m else self.size
        else:
            require_memory(32.0 * m * m, f"Random effects that cross {m:,} groups", "Use fewer groupings.")
            self.size, self.work = self._between.nnz + m * m, m**3 / 6

    def _places_in_root(self) -> None:
        """The root of G has a block for each group. This finds each entry's place, and its place among the roots."""
        rows, columns, sources, first, taken = [], [], [], 0, 0
        for _, values, n_groups in self._terms.values():
            width = values.shape[1]
            group, i, j = np.indices((n_groups, width, width)).reshape(3, -1)
            rows.append(first + group * width + i)
            columns.append(first + group * width + j)
            sources.append(taken + i * width + j)
            first, taken = first + n_groups * width, taken + width * width
        self._rows, self._columns, self._sources = map(np.concatenate, (rows, columns, sources))

    def at(self, roots: list[np.ndarray], shrinkage: np.ndarray) -> Rest:
        from scipy import sparse

        m, n_groups = self.columns.shape[1], len(shrinkage)
        entries = np.concatenate([roots[term].ravel() for term in self._terms])[self._sources]
        cholesky: Cholesky
        if self._is_small:
            root, between = np.zeros((m, m)), shrunken(shrinkage, self._between)
            root[self._rows, self._columns] = entries
            return Rest(root, between, DenseCholesky(root.T @ (self._within + between.T @ between) @ root + np.eye(m)))
        root = sparse.csr_array((entries, (self._rows, self._columns)), shape=(m, m))
        between = sparse.bsr_array((shrinkage, np.arange(n_groups), np.arange(n_groups + 1))).tocsr() @ self._between
        if self._is_sparse:
            cholesky = SparseCholesky(root.T @ (self._within + between.T @ between) @ root + sparse.identity(m))
        else:
            cholesky = DenseCholesky(self._dense_products(root, between))
        return Rest(root, between, cholesky)

    def _dense_products(self, root: Any, between: Any) -> np.ndarray:
        """The lower triangle of I + root' (within + between' between) root."""
        if len(self._sources) == root.shape[0]:
            products = np.zeros_like(self._within)
            scale_lower(self._within, root.diagonal(), products)
        else:
            products = np.ascontiguousarray(root.T @ (root.T @ self._within).T)
        scaled = (between @ root).tocsc().tocsr()  # which sorts the indices in linear time
        add_lower_products(scaled.indptr.astype(np.intp), scaled.indices.astype(np.intp), scaled.data, products)
        products[np.diag_indices(len(products))] += 1
        return np.asarray(products)


class _GroupWhitening(Whitening):
    """It weights the rows, whitens the largest grouping, and then the rest."""

    rowwise = False

    def __init__(self, covariance: Grouped, point: np.ndarray) -> None:
        super().__init__(len(covariance.weights), covariance.weights)
        self._covariance, self._point = covariance, point
        self._log_determinant = covariance.factor(point).log_determinant
        ones = self.whiten(np.ones_like(covariance.row_roots))
        self.total = float(ones[:, 0] @ ones[:, 0])
        self.share = self.adjoint(ones)[:, 0] / self.total

    @property
    def log_determinant(self) -> float:
        return super().log_determinant - self._log_determinant

    def whiten(self, matrix: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        factor = self._covariance.factor(self._point)
        matrix = self._shrink(factor.shrinkage, super().whiten(matrix))
        if factor.rest:
            matrix -= self._along_rest(factor, factor.rest.cholesky.solve_for_root, matrix)
        return matrix

    def adjoint(self, matrix: np.ndarray) -> np.ndarray:
        factor, matrix = self._covariance.factor(self._point), matrix.copy()
        if factor.rest:
            matrix -= self._along_rest(factor, factor.rest.cholesky.solve_for_adjoint, matrix)
        return super().adjoint(self._shrink(factor.shrinkage.transpose(0, 2, 1), matrix))

    def _shrink(self, shrinkage: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """It overwrites the matrix."""
        basis = self._covariance.basis
        between = basis.T @ matrix
        matrix -= basis @ between
        matrix += basis @ shrunken(shrinkage, between)
        return matrix

    def _along_rest(self, factor: Factor, solve: Any, matrix: np.ndarray) -> np.ndarray:
        """G solve(G' matrix), where G is the rest of Z times its root, with the largest grouping whitened."""
        assert factor.rest is not None
        assert self._covariance.rest is not None
        columns, root = self._covariance.rest.columns, factor.rest.root
        products = root.T @ (columns.T @ self._shrink(factor.shrinkage.transpose(0, 2, 1), matrix.copy()))
        return self._shrink(factor.shrinkage, columns @ (root @ solve(products)))
