"""Backward elimination in a plain problem, as a pivoted Cholesky factorisation of the swept cross-products.

A term that has left never returns, so nothing is kept up to date but the pivots and coefficients of those that remain,
and a row is worked out only when its term leaves. That costs a small part of what the sweeps of a State do.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from .problem cimport TIE
from .simd cimport kernels, padded
from .support cimport term_key
from .tableau cimport reserve, row_of


cdef int free_part(State state, Tableau* out) except -1 nogil:
    """The tableau of the free terms, which must all be swept."""
    cdef int i, j, m = state.problem.n_free
    cdef const double* row
    reserve(out, m)
    out.rss, out.size = state.rss, state.size
    for i in range(m):
        j = out.column[i] = state.problem.start[state.problem.free[i]]
        out.d[i], out.r[i] = state.d[j], state.r[j]
    for i in range(m):
        row = state.swept_row(out.column[i])
        for j in range(m):
            row_of(out, i)[j] = row[out.column[j]]
    return 0


@cython.final
cdef class Elimination:
    """The `m` terms that remain are in no particular order; `places` says where each is in the starting tableau."""

    def __cinit__(self, CoreProblem problem, Halt halt):
        cdef Arena arena = Arena()
        cdef int term, p = problem.n_free
        self.problem, self.halt, self.arena = problem, halt, arena
        self.places, self.terms = arena.ints(p), arena.ints(problem.n_terms)
        self.d, self.r = arena.doubles(padded(p)), arena.doubles(padded(p))
        self.factor, self.inverses, self.coef = arena.doubles(<size_t>p * padded(p)), arena.doubles(p), arena.doubles(p)
        for term in range(problem.n_terms):
            if problem.forced[term]:
                self.terms[self.n_forced] = term
                self.n_forced += 1
                self.forced_key ^= term_key(term)

    cdef void begin(self, const Tableau* start) noexcept nogil:
        """Stand on the model of a tableau whose columns are all swept. It is only read."""
        cdef int i
        self.start, self.m, self.stride, self.n_dropped = start, start.m, start.stride, 0
        self.size, self.rss = start.size, start.rss
        memcpy(self.d, start.d, start.stride * sizeof(double))
        memcpy(self.r, start.r, start.stride * sizeof(double))
        for i in range(start.m):
            self.places[i] = i

    cdef int term(self, int i) noexcept nogil:
        return self.problem.term_of[self.start.column[self.places[i]]]

    cdef void drop(self, int i) noexcept nogil:
        """Drop the term at position i. The last one takes its position."""
        cdef const double* cells = row_of(self.start, self.places[i])
        cdef double inverse = 1 / self.d[i], response = self.r[i]
        cdef double* row = self.factor
        cdef int* places = self.places
        cdef int j, m = self.m - 1
        places[i], self.d[i], self.r[i] = places[m], self.d[m], self.r[m]
        for j in range(self.n_dropped):
            self.coef[j], row[i] = row[i] * self.inverses[j], row[m]
            row += self.stride
        for j in range(m):
            row[j] = cells[places[j]]
        for j in range(m, padded(m)):  # leftovers there could grow without end, or be slow subnormal numbers
            row[j] = 0
        kernels.combine(row, row, self.factor, self.stride, self.coef, self.n_dropped, m)
        kernels.downdate(self.d, self.r, self.d, self.r, row, inverse, response, m)
        self.inverses[self.n_dropped] = inverse
        self.m, self.size, self.n_dropped = m, self.size - 1, self.n_dropped + 1
        self.rss -= response * response * inverse

    cdef void descend(self) noexcept nogil:
        """Drop the term that is missed least, for as long as that improves the model or it is too large."""
        cdef double after, before = self.problem.score(self.size, self.rss)
        cdef int i
        while self.m and not self.halt.raised:
            i = kernels.least_loss(self.d, self.r, TIE * fabs(self.rss), self.m)
            after = self.problem.score(self.size - 1, self.rss - self.r[i] * self.r[i] / self.d[i])
            if before < INFINITY and not after < before - self.problem.tie(self.size, self.rss):
                break
            self.drop(i)
            before = after

    cdef int store(self, Tableau* out) except -1 nogil:
        """The tableau of the terms that remain, from which other eliminations can begin. It is void after a halt."""
        cdef const double* cells
        cdef double* row
        cdef int i, j, m = self.m
        reserve(out, m)
        out.rss, out.size = self.rss, self.size
        for i in range(m):
            if self.halt.raised:
                break
            out.column[i], out.d[i], out.r[i] = self.start.column[self.places[i]], self.d[i], self.r[i]
            cells, row = row_of(self.start, self.places[i]), row_of(out, i)
            for j in range(i):
                row[j] = cells[self.places[j]]
            for j in range(i, padded(i)):
                row[j] = 0
            for j in range(self.n_dropped):
                self.coef[j] = self.factor[<size_t>j * self.stride + i] * self.inverses[j]
            kernels.combine(row, row, self.factor, self.stride, self.coef, self.n_dropped, i)
            for j in range(i):
                row_of(out, j)[i] = row[j]
            row[i] = self.d[i]
        return 0

    cdef int offer(self, Pool first, Pool second) except -1 nogil:
        cdef uint64_t key = self.forced_key
        cdef int i
        for i in range(self.m):
            self.terms[self.n_forced + i] = self.term(i)
            key ^= term_key(self.terms[self.n_forced + i])
        if first.wants(self.size, self.rss, key):
            first.keep(self.terms, self.n_forced + self.m, self.size, self.rss)
        if second.wants(self.size, self.rss, key):
            second.keep(self.terms, self.n_forced + self.m, self.size, self.rss)
        return 0
