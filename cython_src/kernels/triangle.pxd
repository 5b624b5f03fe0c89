from .support cimport Arena, Halt
from .tableau cimport Tableau


cdef class Triangle:
    cdef Tableau* t
    cdef double* pending
    cdef double* scales
    cdef double* coef
    cdef int n_pending
    cdef double work
    cdef Halt halt
    cdef Arena arena

    cdef void open(self, Tableau* t) noexcept nogil
    cdef double* row(self, int i) noexcept nogil
    cdef void subtract(self, double scale) noexcept nogil
    cdef void flush(self) noexcept nogil
    cdef void close(self) noexcept nogil
    cdef void sweep(self, int i) noexcept nogil
    cdef bint sweep_all(self, double least_pivot) noexcept nogil
    cdef void eliminate_from(self, int first) noexcept nogil
    cdef bint is_definite(self) noexcept nogil
