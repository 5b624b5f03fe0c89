from cpython.pythread cimport PyThread_type_lock

from .support cimport Arena


cdef class Gram:
    cdef readonly int n_columns
    cdef readonly bint whole
    # The share of the unit diagonal that is a ridge: the matrix less this times the identity is positive semidefinite.
    cdef readonly double ridge
    cdef int stride, n_rows, n_cached, cache_size
    cdef const double* values
    cdef const double** cached
    cdef double* cache
    cdef PyThread_type_lock lock
    cdef object owner
    cdef Arena arena

    cdef int make_room(self, int n_rows, int n_columns, int cache_size) except -1
    cdef const double* row(self, int j, double* scratch) noexcept nogil
    cdef void make_row(self, int j, double* out) noexcept nogil
    cdef double product(self, int i, int j) noexcept nogil

    cdef inline double at(self, int i, int j) noexcept nogil:
        return self.values[<size_t>i * self.stride + j] if self.whole else self.product(i, j)
