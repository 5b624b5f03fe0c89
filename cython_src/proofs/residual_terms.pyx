"""The same models in better columns, for the bounds.

A model that has a term has all that the term needs. So it spans the same if each column is replaced by its residual on
those terms and on the term's earlier columns. An interaction is then no longer collinear with its margins, which allows
the relaxation a much larger diagonal; and a column that an empty cell aliases has nothing left, and is dropped.

The residuals are not scaled up, so what is left of a column decides as before whether it is aliased.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from .gram import Whole

from .problem cimport ALIASED, CoreProblem
from .simd cimport kernels, padded
from .support cimport Arena, Halt
from .tableau cimport Tableau, is_swept, release, reserve, row_of, sweep

# Any coefficients keep the span, but rounding grows with their square. A column that would need larger ones stays.
cdef double LARGEST_COEFFICIENT = 30


@cython.final
cdef class _Columns:
    """The cross-products of the columns as they stand."""

    cdef double[:, ::1] gram
    cdef double[::1] xy
    cdef double* coefficients
    cdef Tableau block
    cdef Arena arena

    def __cinit__(self, CoreProblem problem):
        cdef int j, p = problem.n_columns
        self.arena, self.gram, self.xy = Arena(), np.zeros((p, padded(p))), np.zeros(p)
        self.coefficients = self.arena.doubles(padded(p))
        for j in range(p):
            memcpy(&self.gram[j, 0], problem.gram.row(j, self.coefficients), p * sizeof(double))
            self.gram[j, j], self.xy[j] = problem.diagonal[j], problem.xy[j]

    def __dealloc__(self):
        release(&self.block)

    cdef void subtract(self, int j, const int* others, int count) noexcept nogil:
        """Take these others, times `coefficients`, off column j."""
        cdef double* row = &self.gram[j, 0]
        cdef int i, p = self.xy.shape[0]
        for i in range(count):
            if not fabs(self.coefficients[i]) <= LARGEST_COEFFICIENT:
                return
        for i in range(count):
            kernels.combine(row, row, &self.gram[others[i], 0], 0, &self.coefficients[i], 1, p)
            self.xy[j] -= self.coefficients[i] * self.xy[others[i]]
        for i in range(count):
            row[j] -= self.coefficients[i] * row[others[i]]
        for i in range(p):
            self.gram[i, j] = row[i]

    cdef int take_residuals(self, const int[::1] columns, int n_needed, Halt halt) except -1 nogil:
        """`columns` has those that a term needs, and then its own."""
        cdef Tableau* block = &self.block
        cdef int i, j, m = columns.shape[0]
        if n_needed:
            reserve(block, m)
            for i in range(m):
                for j in range(block.stride):
                    row_of(block, i)[j] = self.gram[columns[i], columns[j]] if j < m else 0
                block.d[i], block.r[i] = row_of(block, i)[i], 0
        for i in range(n_needed):
            if block.d[i] > ALIASED and not halt.raised:
                sweep(block, i)
        for j in range(n_needed, m):
            if halt.raised:
                break
            for i in range(n_needed):
                self.coefficients[i] = row_of(block, j)[i] if is_swept(block.d[i]) else 0
            self.subtract(columns[j], &columns[0], n_needed)
            for i in range(n_needed, j):
                self.coefficients[i - n_needed] = self.slope(columns[j], columns[i])
            self.subtract(columns[j], &columns[n_needed], j - n_needed)
        return 0

    cdef inline double slope(self, int j, int i) noexcept nogil:
        return self.gram[j, i] / self.gram[i, i] if self.gram[i, i] > ALIASED else 0


def with_residual_terms(CoreProblem problem, Halt halt):
    """A problem with the same terms, in which each model that has all it needs has the same size and RSS.

    It has no signs, since its coefficients are others. A term may have no columns there.
    """
    cdef const int[::1] listed
    cdef int n_needed
    if problem.plain:
        return problem
    _, _, _, start, margins, forced, slope, penalty = problem.given
    cdef _Columns columns = _Columns(problem)
    for term in range(problem.n_terms):
        # Of terms that need each other, only the later can lean on the earlier.
        earlier = [other for other in margins.get(term, ()) if other < term]
        listed = np.array([j for own in [*earlier, term] for j in range(start[own], start[own + 1])], np.intc)
        n_needed = listed.shape[0] - problem.width(term)
        with nogil:
            columns.take_residuals(listed, n_needed, halt)

    products = np.asarray(columns.gram)
    kept = np.flatnonzero(products.diagonal() > ALIASED)
    gram = np.zeros((len(kept), padded(len(kept))))
    gram[:, :len(kept)] = products[np.ix_(kept, kept)]
    return CoreProblem(
        Whole(gram), np.asarray(columns.xy)[kept], gram.diagonal().copy(), np.searchsorted(kept, start).tolist(),
        margins, forced, slope, penalty, problem.logarithmic, problem.min_size, problem.max_size, {},
        problem.constraints[1], problem.least_share)
