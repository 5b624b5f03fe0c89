"""Cross-products of the standardised columns: the whole matrix, or rows made on demand."""

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)
from libc.string cimport memcpy, memset

from .simd cimport kernels, padded


cdef const double* first_of(const double[:, ::1] values, int n_columns) except? NULL:
    if values.shape[1] != padded(n_columns):
        raise ValueError("the rows are not padded")
    return &values[0, 0]


cdef class Gram:
    """Unless the matrix is whole, up to `cache_size` rows are kept once made."""

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef int make_room(self, int n_rows, int n_columns, int cache_size) except -1:
        self.n_rows, self.n_columns, self.stride, self.cache_size = n_rows, n_columns, padded(n_columns), cache_size
        self.arena = Arena()
        self.cached = <const double**>self.arena.take(n_columns * sizeof(double*))
        self.cache = self.arena.doubles(<size_t>cache_size * self.stride)
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError
        return 0

    cdef const double* row(self, int j, double* scratch) noexcept nogil:
        """Row j, which may be left in `scratch`."""
        cdef const double* found
        cdef double* slot
        if self.whole:
            return self.values + <size_t>j * self.stride
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        found = self.cached[j]
        PyThread_release_lock(self.lock)
        if found != NULL:
            return found

        memset(scratch, 0, self.stride * sizeof(double))
        self.make_row(j, scratch)
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        if self.cached[j] == NULL and self.n_cached < self.cache_size:
            slot = self.cache + <size_t>self.n_cached * self.stride
            memcpy(slot, scratch, self.stride * sizeof(double))
            self.cached[j] = slot
            self.n_cached += 1
        PyThread_release_lock(self.lock)
        return scratch

    cdef void make_row(self, int j, double* out) noexcept nogil:
        """Add row j to `out`."""

    cdef double product(self, int i, int j) noexcept nogil:
        return self.values[<size_t>i * self.stride + j]


@cython.final
cdef class Whole(Gram):
    """`values` is the p by p matrix, its rows padded with zeros to `simd.row_length(p)`."""

    def __cinit__(self, const double[:, ::1] values):
        self.make_room(0, values.shape[0], 0)
        self.owner, self.values, self.whole = values.base, first_of(values, self.n_columns), True

    def matrix(self):
        return self.owner[:, : self.n_columns]

    def __reduce__(self):
        return Whole, (self.owner,)


@cython.final
cdef class DenseRows(Gram):
    """`values` is the n by p data, with padded rows."""

    def __cinit__(self, const double[:, ::1] values, int n_columns, int cache_size):
        self.make_room(values.shape[0], n_columns, cache_size)
        self.owner, self.values = values.base, first_of(values, n_columns)

    def __reduce__(self):
        return DenseRows, (self.owner, self.n_columns, self.cache_size)

    cdef void make_row(self, int j, double* out) noexcept nogil:
        cdef double coef[64]
        cdef int first = 0, count, i
        while first < self.n_rows:
            count = min(64, self.n_rows - first)
            for i in range(count):
                coef[i] = -self.values[<size_t>(first + i) * self.stride + j]
            kernels.combine(out, out, self.values + <size_t>first * self.stride, self.stride, coef, count,
                            self.n_columns)
            first += count

    cdef double product(self, int i, int j) noexcept nogil:
        cdef double total = 0
        cdef const double* row = self.values
        cdef int _
        for _ in range(self.n_rows):
            total += row[i] * row[j]
            row += self.stride
        return total


@cython.final
cdef class SparseRows(Gram):
    """X'X - shift shift', for X compressed by columns, with sorted indices, and again by rows."""

    cdef const Py_ssize_t[::1] column_start, row_start
    cdef const int[::1] row_of, column_of
    cdef const double[::1] by_column, by_row, shift

    def __cinit__(self, column_start, row_of, by_column, row_start, column_of, by_row, shift, int cache_size):
        self.column_start, self.row_of, self.by_column = column_start, row_of, by_column
        self.row_start, self.column_of, self.by_row, self.shift = row_start, column_of, by_row, shift
        self.make_room(1 + len(by_column) // len(shift), len(shift), cache_size)
        self.owner = column_start, row_of, by_column, row_start, column_of, by_row, shift, cache_size

    def __reduce__(self):
        return SparseRows, self.owner

    cdef void make_row(self, int j, double* out) noexcept nogil:
        cdef Py_ssize_t a, b
        for a in range(self.column_start[j], self.column_start[j + 1]):
            for b in range(self.row_start[self.row_of[a]], self.row_start[self.row_of[a] + 1]):
                out[self.column_of[b]] += self.by_column[a] * self.by_row[b]
        for a in range(self.n_columns):
            out[a] -= self.shift[j] * self.shift[a]

    cdef double product(self, int i, int j) noexcept nogil:
        cdef Py_ssize_t a = self.column_start[i], b = self.column_start[j]
        cdef double total = 0
        while a < self.column_start[i + 1] and b < self.column_start[j + 1]:
            if self.row_of[a] == self.row_of[b]:
                total += self.by_column[a] * self.by_column[b]
            if self.row_of[a] <= self.row_of[b]:
                a += 1
            else:
                b += 1
        return total - self.shift[i] * self.shift[j]


@cython.final
cdef class WithRidge(Gram):
    """(G + ratio I) / (1 + ratio), which again has a unit diagonal. A constant column stays zero."""

    cdef Gram plain
    cdef double ratio

    def __cinit__(self, Gram plain, double ratio):
        cdef double* values
        cdef int j
        self.make_room(plain.n_rows, plain.n_columns, plain.cache_size)
        self.plain, self.ratio, self.ridge = plain, ratio, ratio / (1 + ratio)
        if plain.whole:
            values = self.arena.doubles(<size_t>self.n_columns * self.stride)
            for j in range(self.n_columns):
                self.make_row(j, values + <size_t>j * self.stride)
            self.values, self.whole = values, True

    def __reduce__(self):
        return WithRidge, (self.plain, self.ratio)

    cdef void make_row(self, int j, double* out) noexcept nogil:
        cdef int i
        if self.plain.whole:
            memcpy(out, self.plain.row(j, out), self.stride * sizeof(double))
        else:
            self.plain.make_row(j, out)
        for i in range(self.n_columns):
            out[i] /= 1 + self.ratio
        out[j] += self.ridge * (out[j] > 0.5 / (1 + self.ratio))

    cdef double product(self, int i, int j) noexcept nogil:
        cdef double plain = self.plain.at(i, j)
        return plain / (1 + self.ratio) + self.ridge * (i == j and plain > 0.5)
