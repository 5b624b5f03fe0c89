from .problem cimport CoreProblem
from .support cimport Arena
from .tableau cimport Tableau
from .triangle cimport Triangle


cdef class DiagonalAscent:
    cdef CoreProblem problem
    cdef Triangle triangle
    cdef Tableau inverse
    cdef double* diagonal
    cdef double* gradient
    cdef double* point
    cdef double* prices
    cdef double* totals
    cdef double weight, work
    cdef Arena arena

    cdef int start(self, const Tableau* free, const Tableau* swept, const double* diagonal,
                   const double* point) except -1 nogil
    cdef double improve(self, const Tableau* free, double price, double barrier) noexcept nogil
    cdef void share_prices(self, double price) noexcept nogil
    cdef int finish(self, const Tableau* free, double* diagonal, double* point) except -1 nogil
