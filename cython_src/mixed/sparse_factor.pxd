cimport cython

from .support cimport Arena


@cython.final
cdef class SparseFactor:
    cdef const int[::1] start, rows, row_start, row_cells, row_columns
    cdef int size
    cdef double* cells
    # The inverse matrix, in the cells of the pattern.
    cdef double* inverse
    # The first is zero between uses.
    cdef double* scattered
    cdef double* sums
    cdef Arena arena

    cdef void set_identity(self) noexcept nogil
    cdef void subtract(self, double* target, const double* cells, int first, int end, double factor) noexcept nogil
    cdef bint factorise(self) noexcept nogil
    cdef double log_determinant(self) noexcept nogil
    cdef void solve_lower(self, double* vector) noexcept nogil
    cdef void solve(self, double* vector) noexcept nogil
    cdef void invert(self) noexcept nogil
