"""Long runs of rank-one updates to a tableau.

Only the lower triangle is updated, and several updates are applied in one pass over the memory. On a large matrix that
is several times as fast as `tableau.sweep`. The cells are out of date from `open` until `close`.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from .simd cimport kernels, padded
from .tableau cimport row_of

cdef enum:
    MOST_PENDING = 16


@cython.final
cdef class Triangle:
    def __cinit__(self, int n_columns, Halt halt):
        self.arena, self.halt = Arena(), halt
        self.pending = self.arena.doubles(<size_t>MOST_PENDING * padded(n_columns))
        self.scales, self.coef = self.arena.doubles(MOST_PENDING), self.arena.doubles(8 * MOST_PENDING)

    cdef void open(self, Tableau* t) noexcept nogil:
        self.t, self.n_pending = t, 0

    cdef double* row(self, int i) noexcept nogil:
        """Row i, with all the updates so far."""
        cdef const Tableau* t = self.t
        cdef double* out = self.pending + <size_t>self.n_pending * t.stride
        cdef int j
        memcpy(out, row_of(t, i), (i + 1) * sizeof(double))
        for j in range(i + 1, t.m):
            out[j] = row_of(t, j)[i]
        for j in range(self.n_pending):
            self.coef[j] = self.scales[j] * self.pending[<size_t>j * t.stride + i]
        kernels.combine(out, out, self.pending, t.stride, self.coef, self.n_pending, t.m)
        for j in range(t.m, padded(t.m)):
            out[j] = 0
        self.work += 100 + 8 * t.m
        return out

    cdef void subtract(self, double scale) noexcept nogil:
        """Subtract scale * v v' from the matrix, where v is the row that was last asked for."""
        self.scales[self.n_pending] = scale
        self.n_pending += 1
        if self.n_pending == MOST_PENDING:
            self.flush()

    cdef void flush(self) noexcept nogil:
        cdef const Tableau* t = self.t
        cdef int i, j, k, whole = t.m & ~7
        for i in range(0, whole, 8):
            for j in range(self.n_pending):
                for k in range(8):
                    self.coef[8 * j + k] = self.scales[j] * self.pending[<size_t>j * t.stride + i + k]
            kernels.combine_eight(row_of(t, i), self.pending, t.stride, self.coef, self.n_pending, i + 8)
        for i in range(whole, t.m):
            for j in range(self.n_pending):
                self.coef[j] = self.scales[j] * self.pending[<size_t>j * t.stride + i]
            kernels.combine(row_of(t, i), row_of(t, i), self.pending, t.stride, self.coef, self.n_pending, i + 1)
        self.work += self.n_pending * t.m * (0.2 * t.m + 8)
        self.n_pending = 0

    cdef void close(self) noexcept nogil:
        cdef const Tableau* t = self.t
        cdef int i, j
        self.flush()
        for i in range(t.m):
            for j in range(i):
                row_of(t, j)[i] = row_of(t, i)[j]
        self.work += 2.0 * t.m * t.m

    cdef void sweep(self, int i) noexcept nogil:
        cdef Tableau* t = self.t
        cdef double* row = self.row(i)
        cdef double inverse = 1 / t.d[i], scale = fabs(inverse), response = t.r[i]
        cdef int j
        kernels.downdate(t.d, t.r, t.d, t.r, row, inverse, response, t.m)
        # Row and column i are written at once, and the pending updates then leave them alone.
        for j in range(i):
            row_of(t, i)[j] = row[j] * scale
        for j in range(i + 1, t.m):
            row_of(t, j)[i] = row[j] * scale
        for j in range(self.n_pending + 1):
            self.pending[<size_t>j * t.stride + i] = 0
        row_of(t, i)[i] = t.d[i] = -inverse
        t.r[i] = response * scale
        t.rss -= response * response * inverse
        t.size += 1
        self.work += 8 * t.m
        self.subtract(inverse)

    cdef bint sweep_all(self, double least_pivot) noexcept nogil:
        """Sweep while any pivot is above the least, and return whether it got to the end.

        The largest pivot comes first, so that what stays unswept is truly aliased.
        """
        cdef const Tableau* t = self.t
        cdef int j, best
        while not self.halt.raised:
            best = 0
            for j in range(t.m):
                if t.d[j] > t.d[best]:
                    best = j
            if not t.d[best] > least_pivot:
                return True
            self.sweep(best)
        return False

    cdef void eliminate_from(self, int first) noexcept nogil:
        """As `tableau.eliminate`, for all the columns from `first` on. The lower triangle is then up to date."""
        cdef Tableau* t = self.t
        cdef const double* row
        cdef double inverse, response
        while t.m > first and not self.halt.raised:
            row = self.row(t.m - 1)
            t.m -= 1
            inverse, response = 1 / t.d[t.m], t.r[t.m]
            kernels.downdate(t.d, t.r, t.d, t.r, row, inverse, response, t.m)
            t.rss -= response * response * inverse
            t.size += 1
            self.subtract(inverse)
        if self.n_pending:
            self.flush()

    cdef bint is_definite(self) noexcept nogil:
        """Whether Cholesky's elimination meets only positive pivots. It uses the tableau up."""
        cdef Tableau* t = self.t
        cdef double pivot
        while t.m and not self.halt.raised:
            pivot = self.row(t.m - 1)[t.m - 1]
            if not pivot > 0:
                return False
            t.m -= 1
            self.subtract(1 / pivot)
        return t.m == 0
