from .newton cimport Fitter
from .state cimport State
from .support cimport Arena, Halt


cdef class WeightedSums:
    cdef readonly double weight
    cdef int n_terms, length
    cdef Fitter fitter
    cdef double reference
    cdef double* terms
    cdef double* coefficients
    cdef double* beta
    cdef Arena arena

    cdef bint counts(self, State state) except -1 nogil
    cdef void add(self, State state, double weight, const double* coefficients) noexcept nogil
    cdef int walk(self, State state, int at, Halt halt) except -1 nogil
