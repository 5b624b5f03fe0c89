"""The Cholesky factor of a sparse matrix whose pattern never changes, and the same cells of its inverse."""

cimport cython
from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memset


@cython.final
cdef class SparseFactor:
    """The Cholesky factor of a matrix with a `Pattern`, whose lower triangle is put in `cells`."""

    def __cinit__(self, pattern):
        self.start, self.rows, self.row_start = pattern.start, pattern.rows, pattern.row_start
        self.row_cells, self.row_columns = pattern.row_cells, pattern.row_columns
        self.arena, self.size = Arena(), self.start.shape[0] - 1
        self.cells, self.inverse = self.arena.doubles(self.rows.shape[0]), self.arena.doubles(self.rows.shape[0])
        self.scattered, self.sums = self.arena.doubles(self.size), self.arena.doubles(self.size)

    cdef void set_identity(self) noexcept nogil:
        cdef int j
        memset(self.cells, 0, self.rows.shape[0] * sizeof(double))
        for j in range(self.size):
            self.cells[self.start[j]] = 1

    cdef void subtract(self, double* target, const double* cells, int first, int end, double factor) noexcept nogil:
        """A multiple of the end of a column, from a dense vector."""
        cdef const int* rows = &self.rows[0]
        cdef int at
        if first < end and rows[end - 1] - rows[first] == end - 1 - first:
            target, cells = target + rows[first], cells + first
            for at in range(end - first):
                target[at] -= factor * cells[at]
        else:
            for at in range(first, end):
                target[rows[at]] -= factor * cells[at]

    cdef bint factorise(self) noexcept nogil:
        """False if rounding or overflow has spoilt a pivot."""
        cdef double* column = self.scattered
        cdef double pivot
        cdef int j, at, cell
        for j in range(self.size):
            for cell in range(self.start[j], self.start[j + 1]):
                column[self.rows[cell]] = self.cells[cell]
            for at in range(self.row_start[j], self.row_start[j + 1]):
                cell = self.row_cells[at]
                self.subtract(column, self.cells, cell, self.start[self.row_columns[at] + 1], self.cells[cell])
            pivot = sqrt(column[j])
            for cell in range(self.start[j], self.start[j + 1]):
                self.cells[cell], column[self.rows[cell]] = column[self.rows[cell]] / pivot, 0
            if not 0 < pivot < INFINITY:
                return False
        return True

    cdef double log_determinant(self) noexcept nogil:
        cdef double total = 0
        cdef int j
        for j in range(self.size):
            total += log(self.cells[self.start[j]])
        return 2 * total

    cdef void solve_lower(self, double* vector) noexcept nogil:
        cdef int j
        for j in range(self.size):
            vector[j] /= self.cells[self.start[j]]
            self.subtract(vector, self.cells, self.start[j] + 1, self.start[j + 1], vector[j])

    cdef void solve(self, double* vector) noexcept nogil:
        cdef int j, cell
        cdef double total
        self.solve_lower(vector)
        for j in range(self.size - 1, -1, -1):
            total = vector[j]
            for cell in range(self.start[j] + 1, self.start[j + 1]):
                total -= self.cells[cell] * vector[self.rows[cell]]
            vector[j] = total / self.cells[self.start[j]]

    cdef void invert(self) noexcept nogil:
        """By Takahashi's equations, which need no cell outside the pattern."""
        cdef double* below = self.scattered
        cdef const int* rows = &self.rows[0]
        cdef int j, k, cell, other, first, end
        cdef double pivot, total
        for j in range(self.size - 1, -1, -1):
            first, end, pivot = self.start[j] + 1, self.start[j + 1], self.cells[self.start[j]]
            for cell in range(first, end):
                below[rows[cell]], self.sums[rows[cell]] = self.cells[cell] / pivot, 0
            for cell in range(first, end):
                k, total = rows[cell], 0
                for other in range(self.start[k], self.start[k + 1]):
                    total += self.inverse[other] * below[rows[other]]
                self.sums[k] -= total
                self.subtract(self.sums, self.inverse, self.start[k] + 1, self.start[k + 1], below[k])
            total = 1 / (pivot * pivot)
            for cell in range(first, end):
                self.inverse[cell] = self.sums[rows[cell]]
                total -= self.inverse[cell] * below[rows[cell]]
                below[rows[cell]] = 0
            self.inverse[first - 1] = total
