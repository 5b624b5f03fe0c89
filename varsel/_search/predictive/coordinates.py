"""The regression in the coordinates that the sampler needs.

Each term is replaced by an orthonormal basis of what it adds to its margins and the forced terms. So the prior does not
depend on units, origins or reference levels, and an effect of a term is always a model with its margins too. The rows
are replaced by the principal axes of those columns, of which there are never more than rows or columns.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from varsel._core.problem import ALIAS_TOLERANCE
from varsel._core.simd import row_length
from varsel._core.support import Halt
from varsel._problem.columns import PANEL_CELLS, slices
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.layout import Layout
from varsel._support.deadline import Halted, stoppable
from varsel._support.machine import require_memory


def _check(halt: Halt) -> None:
    if halt.is_set():
        raise Halted


def _panels(matrix: np.ndarray) -> list[slice]:
    return slices(0, len(matrix), max(256, PANEL_CELLS // max(matrix.shape[1], 1)))


def root_of(gram: np.ndarray, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns, one in each row, and a response of unit length that have these cross-products."""
    values, vectors = stoppable(np.linalg.eigh, np.block([[gram, xy[:, None]], [xy, 1.0]]))
    root = vectors * np.sqrt(np.where(values > 1e-15 * values[-1], values, 0))
    root[:-1][gram.diagonal() == 0] = 0
    return root[:-1], root[-1]


def compressed(products: CrossProducts, halt: Halt) -> tuple[np.ndarray, np.ndarray]:
    """Few rows with the same cross-products: the standardised columns, one in each row, and the response."""
    data = products.columns
    n, p = data.n_rows, data.n_columns
    advice = "Use method='relaxed_lasso', which needs no copy of the data, or name fewer candidates."
    require_memory(8.0 * min(n, p) * (3 * p + 4 * min(n, p)), f"Averaging models of {p:,} columns", advice)
    if p < n and products.form():
        every = np.arange(p)
        return root_of(products.between(every, every), products.xy)
    columns = np.empty((p, n))
    for span in data.spans():
        _check(halt)
        columns[span] = data.standardised(span).T
    return columns, products.response


def _orthonormaliser(columns: np.ndarray) -> np.ndarray:
    """Its product with these columns, which are rows and were of unit length once, is a basis of their span."""
    values, vectors = stoppable(np.linalg.eigh, columns @ columns.T)
    independent = values > ALIAS_TOLERANCE
    return (vectors[:, independent] / np.sqrt(values[independent])).T


def _take_off_forced(layout: Layout, columns: np.ndarray, response: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """What the forced terms leave of the columns and the response, and their rank."""
    forced = columns[layout.columns(layout.forced)]
    basis = _orthonormaliser(forced) @ forced
    if not len(basis):
        return columns, response, 0
    return columns - columns @ basis.T @ basis, response - basis @ response @ basis, len(basis)


class Coordinates:
    """The new columns are `transform` @ the standardised ones. `terms` are the free terms that have any."""

    def __init__(self, layout: Layout, columns: np.ndarray, halt: Halt) -> None:
        from scipy import sparse

        self.layout, columns = layout, _take_off_forced(layout, columns, np.zeros(columns.shape[1]))[0]
        forced = set(layout.forced)
        margins = {t: [m for m in needed if m not in forced] for t, needed in layout.margins.items()}
        plain = layout.widths == 1
        plain[[term for term, needed in margins.items() if needed]] = False
        squares = np.einsum("ij,ij->i", columns, columns)[layout.start[:-1]]
        ranks = (plain & (squares > ALIAS_TOLERANCE)).astype(int)
        ranks[layout.forced] = 0
        blocks = {}
        for term in np.setdiff1d(np.flatnonzero(~plain), layout.forced).tolist():
            _check(halt)
            blocks[term] = self._block(columns, term, margins.get(term, []))
            ranks[term] = len(blocks[term][1])

        first, singles = np.cumsum(ranks) - ranks, np.flatnonzero(plain & (ranks > 0))
        entries = [(squares[singles] ** -0.5, first[singles], layout.start[singles])]
        for term, (old, block) in blocks.items():
            new = first[term] + np.arange(len(block))
            entries.append((block.ravel(), np.repeat(new, len(old)), np.tile(old, len(new))))
        values, rows, places = map(np.concatenate, zip(*entries, strict=True))
        self.transform = sparse.csr_array((values, (rows, places)), shape=(ranks.sum(), len(columns)))
        self.terms = np.flatnonzero(ranks)
        self.start = np.append(first[self.terms], ranks.sum()).astype(np.intc)
        self.numbers = np.where(ranks > 0, np.cumsum(ranks > 0) - 1, -1)
        listed = [[self.numbers[m] for m in margins.get(term, ()) if ranks[m]] for term in self.terms.tolist()]
        self.margin_start = np.cumsum([0, *map(len, listed)], dtype=np.intc)
        self.margins = np.array([margin for needed in listed for margin in needed], np.intc)

    def _block(self, columns: np.ndarray, term: int, margins: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The columns of the margins and the term, and the combinations of them that are the term's basis."""
        own, below = columns[self.layout.span(term)], self.layout.columns(margins)
        to_basis = _orthonormaliser(columns[below])
        slopes = own @ (to_basis @ columns[below]).T @ to_basis
        scaling = _orthonormaliser(own - slopes @ columns[below])
        return np.append(below, self.layout.columns([term])), np.hstack([-scaling @ slopes, scaling])


@dataclass(frozen=True)
class Rotated:
    """What the sampler reads. The columns are rows of a padded array, and those of one term are orthogonal."""

    columns: np.ndarray
    response: np.ndarray
    start: np.ndarray
    margin_start: np.ndarray
    margins: np.ndarray
    # For each variance of the ridge part: the rows' weights, the sum of their logarithms, and the weighted sums of
    # squares of the columns.
    weights: np.ndarray
    log_determinants: np.ndarray
    squares: np.ndarray
    # The residual degrees of freedom of the forced terms, and whether the noise is known to have a variance of 1.
    df: int
    known_noise: bool
    # For each term of several columns, the rotation that made those of the basis orthogonal under these weights.
    rotations: dict[int, np.ndarray]

    def in_basis(self, coefficients: np.ndarray) -> np.ndarray:
        result = coefficients.copy()
        for term, rotation in self.rotations.items():
            span = slice(*self.start[term : term + 2])
            result[span] = rotation @ coefficients[span]
        return result


def _principal_axes(columns: np.ndarray, halt: Halt) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """Their variances, and what turns columns to them. Only a ridge part needs that."""
    kernel = np.zeros((columns.shape[1], columns.shape[1]))
    for panel in _panels(columns):
        _check(halt)
        kernel += columns[panel].T @ columns[panel]
    values, axes = stoppable(np.linalg.eigh, kernel)
    return values, lambda block: block @ axes


def rotated(
    basis: Coordinates,
    columns: np.ndarray,
    response: np.ndarray,
    df: int,
    known_noise: bool,
    ridges: np.ndarray,
    halt: Halt,
) -> Rotated:
    """`df` is that of the response, before the forced terms are fitted."""
    columns, response, rank = _take_off_forced(basis.layout, columns, response)
    columns, rotations, m = basis.transform @ columns, {}, len(response)
    for term in np.flatnonzero(np.diff(basis.start) > 1).tolist():
        block = columns[slice(*basis.start[term : term + 2])]
        rotations[term] = stoppable(np.linalg.eigh, block @ block.T)[1]
        block[:] = rotations[term].T @ block
    values, turn = _principal_axes(columns, halt) if ridges.any() else (np.zeros(m), np.asarray)
    weights, turned = np.ones((len(ridges), row_length(m))), np.zeros((len(columns) + 1, row_length(m)))
    weights[:, :m] = 1 / (1 + np.outer(ridges, values.clip(0)))
    squares, turned[-1, :m] = np.empty((len(ridges), len(columns))), turn(response)
    for panel in _panels(columns):
        _check(halt)
        turned[panel, :m] = turn(columns[panel])
        squares[:, panel] = weights @ (turned[panel] ** 2).T
    structure = basis.start, basis.margin_start, basis.margins
    by_ridge = weights, np.log(weights).sum(axis=1), squares
    return Rotated(turned[:-1], turned[-1], *structure, *by_ridge, max(df - rank, 1), known_noise, rotations)
