from .problem cimport CoreProblem
from .support cimport Arena
from .tableau cimport Tableau


cdef class Relaxation:
    cdef CoreProblem problem
    # What `bound` leaves: no subset of the tableau's columns has an RSS under the base less the sum of their gains.
    cdef double base
    cdef double* gains
    # About how many columns the relaxed solution takes.
    cdef double taken
    # By place in the tableau: b, r - Ab and D; then room for the best b and its r - Ab, and for a trial.
    cdef double* point
    cdef double* residual
    cdef double* diagonal
    cdef double* best_point
    cdef double* best_residual
    cdef double* old_point
    cdef double* old_residual
    # What the steps of the descent need, worked out once.
    cdef double* entry
    cdef double* soft
    cdef double* hard
    cdef double* per_diagonal
    cdef int* place
    # By term.
    cdef double* totals
    cdef Tableau hessian
    cdef bint thorough
    cdef double price, work
    cdef Arena arena

    cdef int bound(self, const Tableau* free, const double* diagonal, double price, double target,
                   double* point) except -1 nogil
    cdef void descend_columns(self, const Tableau* free) noexcept nogil
    cdef void descend_terms(self, const Tableau* free) noexcept nogil
    cdef int newton_step(self, const Tableau* free, double upper) except -1 nogil
    cdef double upper_bound(self, const Tableau* free) noexcept nogil
    cdef double lower_bound(self, const Tableau* free) noexcept nogil


cdef void largest(const double* values, int n, double* out, int count) noexcept nogil
