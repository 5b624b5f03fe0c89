from .loss cimport Loss, magnitude
from .state cimport State
from .support cimport Arena


cdef class Fitter:
    cdef readonly double work
    cdef readonly bint converged
    cdef Loss loss
    # The problem's columns; the linear predictors; and the length of a vector of coefficients for all columns.
    cdef int p, K, length
    # The columns of the model in hand, its coefficients, and the length of a row of `hessian`.
    cdef int m, count, stride
    cdef bint intercept
    cdef double null_deviance, null_profile, ridge
    # The least deviance that a unit of a criterion is worth; and `magnitude_at` the last point of the last fit.
    cdef double unit, magnitude
    # A fit may end once it is certain that its share of the loss is at least `goal`. It is then `bounded`.
    cdef double goal
    cdef bint bounded
    # The objective that the last `fit` reached.
    cdef double value
    cdef const double* values
    cdef double* null_intercept
    cdef object owner, penalty
    cdef Arena arena
    cdef int* used
    cdef const double** columns
    # The share of the magnitude that the last fit added to the diagonal of its Hessian.
    cdef double damping
    cdef double* beta
    cdef double* current
    cdef double* trial
    cdef double* leader
    cdef double* step
    cdef double* gradient
    cdef double* diagonal
    cdef double* row
    cdef double* hessian

    cdef void load(self, State state, const double* beta) noexcept nogil
    cdef void store(self, double* beta) noexcept nogil
    cdef double objective(self) except? -1 nogil
    cdef int differentiate(self, bint twice) except -1 nogil
    cdef double invert(self) except? -1 nogil
    cdef double penalised_step(self, bint fresh) except? -1
    cdef double descend(self, double tolerance, int patience, double ceiling) except? -1 nogil
    cdef double try_other_starts(self, double value, double tolerance, int patience) except? -1 nogil
    cdef void start_empty(self) noexcept nogil
    cdef double minimise(self, double tolerance, int patience) except? -1 nogil
    cdef double fit(self, State state, double* beta) except? -1 nogil
    cdef double fit_below(self, State state, double* beta, double goal) except? -1 nogil
    cdef bint has_dual(self) noexcept nogil
    cdef double dual_bound(self, int m, const double* beta, const double* anchor) noexcept nogil
    cdef void extrapolate(self) noexcept nogil

    cdef inline double magnitude_at(self, double deviance) noexcept nogil:
        """What tolerances and margins are shares of near this deviance. It is the null deviance for ordinary data."""
        return magnitude(self.null_deviance, deviance, self.unit)

    cdef inline double share_of(self, double deviance) noexcept nogil:
        return self.loss.profile(deviance if deviance > 0 else 0) / self.null_profile
