from .loss cimport Loss
from .newton cimport Fitter
from .support cimport Arena
from .tree cimport Tree


cdef class RidgeRelaxation:
    cdef Tree tree
    cdef Arena arena
    # The fitter is only read, for the columns and the settings.
    cdef Fitter fitter
    # The loss at the anchor, which is the last point that was evaluated; and at the point where the Hessian was formed.
    cdef Loss loss, expanded
    cdef double price, work
    # The work of the evaluations that a new Hessian might have spared.
    cdef double wasted
    # For each term, what it adds to the size of a model; and its place among the members of the working set, or -1.
    cdef int* widths
    cdef int* place
    # For each member: its term, its first place in `columns`, and a bound on the eigenvalues of its own block.
    cdef int n_members
    cdef int* members
    cdef int* first
    cdef double* curvature
    # The columns of the working set, after the intercept's. Each has a coefficient for each linear predictor.
    cdef int n_columns, most_columns, stride
    cdef const double** columns
    cdef double* hessian
    # The coefficients, and minus half the gradient and the deviance that the quadratic has there.
    cdef double* b
    cdef double* g
    cdef double deviance
    # The same at the anchor, with its linear predictor and score.
    cdef double* anchor_b
    cdef double* anchor_g
    cdef double anchor_deviance
    cdef double* anchor_eta
    cdef double* anchor_score
    # As `measure` left them: the sum of the terms' fractions times their widths; the objective, with the price of that
    # size; and how far that may be above the minimum within the working set.
    cdef double size, value, gap
    cdef const double** listed
    cdef double* scratch
    cdef double* block

    cdef int start_at(self, const double* beta) except -1 nogil
    cdef void read(self, double* beta) noexcept nogil
    cdef bint admit(self, int term) noexcept nogil
    cdef bint enlist(self, int term) noexcept nogil
    cdef void bound_curvature(self, int member) noexcept nogil
    cdef int expand(self) except -1 nogil
    cdef void drop_idle(self) noexcept nogil
    cdef void move(self, int j, double change) noexcept nogil
    cdef void sweep(self) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef double strength(self, int term) noexcept nogil
    cdef double squares(self, const double* values, int member) noexcept nogil
    cdef double usable_squares(self, int term, const double* gradient) noexcept nogil
    cdef double true_deviance(self) noexcept nogil
    cdef double step_from_anchor(self) noexcept nogil
    cdef int centre(self, double tolerance) except -1 nogil
    cdef double imbalance(self) noexcept nogil
    cdef void drop_anchor(self) noexcept nogil
    cdef int evaluate(self, double tolerance) except -1 nogil
    cdef void correct(self, int term, const double* gradient) noexcept nogil


cdef inline double sum_of_squares(const double* values, int start, int stop) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(start, stop):
        total += values[j] * values[j]
    return total
