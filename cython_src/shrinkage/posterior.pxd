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
    # What `keep_variances` was given, and the sums that `variances` returns.
    cdef const double[:, ::1] by_column, intercepts
    cdef double df, scales
    cdef int n_reported
    cdef double* squares
    cdef double* within
    cdef int* active

    cdef bint counts(self, State state) except -1 nogil
    cdef void add(self, State state, double weight, const double* coefficients) noexcept nogil
    cdef void add_variances(self, State state, double weight, const double* b) noexcept nogil
    cdef int walk(self, State state, int at, Halt halt) except -1 nogil
