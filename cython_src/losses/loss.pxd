from libc.math cimport fabs, log1p

from .support cimport Arena

cdef enum:
    # Past this weighted count, a row's deviance near its fit is too small a difference of large terms.
    LARGE_COUNT = 100000
    # An error that is a share of a deviance is taken of no more than this multiple of it,
    HEADROOM = 1000
    # or of this many units of a criterion, since nobody can see a small share of that.
    ORDINARY = 100000


cdef class Loss:
    cdef readonly int n_rows, n_predictors
    cdef readonly bint has_conjugate
    # What rounding may change the deviance and the conjugate by, however small they are, where their terms cancel.
    cdef readonly double rounding, conjugate_rounding
    cdef size_t stride
    # About how many multiply-adds a row costs in `deviance`, and in `multiply`.
    cdef double row_cost, product_cost
    # The work since the last checkpoint.
    cdef double unreported
    # For a likelihood that may have several maxima: the nuisance parameter that tells them apart, and whether
    # `deviance` is to leave it as it is.
    cdef double nuisance
    cdef bint holds_nuisance
    cdef double* y
    cdef double* weights
    cdef double* offset
    cdef double* eta
    cdef double* unit
    cdef double* score
    cdef double* curvature
    cdef double* first
    cdef double* second
    cdef double* panel
    # Where `extrapolate` leaves its results, which is in the panel.
    cdef double* next_eta
    cdef double* next_score
    cdef Arena arena

    # What a family defines.
    cdef double deviance(self) noexcept nogil
    cdef void multiply(self, const double* direction, int predictor, double* out) noexcept nogil
    cdef double conjugate(self, const double* score) noexcept nogil
    cdef double profile(self, double deviance) noexcept nogil
    cdef int other_starts(self, int n_coefficients, double* out) noexcept nogil

    cdef int report(self, double work) except -1 nogil
    cdef double* rows(self, int count) except NULL
    cdef double* doubles_of(self, values) except NULL
    cdef int* ints_of(self, values) except NULL
    cdef double dot(self, const double* left, const double* right) noexcept nogil
    cdef void extrapolate(self, const double* eta, const double* score, const double* curvature,
                          const double** columns, int m, const double* step) noexcept nogil
    cdef double dual_bound(self, const double* anchor) noexcept nogil
    cdef int information(self, const double** columns, int m, double* out, size_t stride) except -1 nogil


cdef inline double magnitude(double usual, double deviance, double unit) noexcept nogil:
    """What tolerances are shares of: the `usual` size of a deviance, unless a fit has come very far below that.

    Huge counts or weights let it do so, and a `unit` of deviance still decides between models there.
    """
    return min(usual, max(HEADROOM * deviance, ORDINARY * unit))


cdef inline bint is_close(double y, double excess) noexcept nogil:
    """Whether the mean y + excess is near enough to y for `close_deviance`."""
    return fabs(excess) < y / 2


cdef inline double close_deviance(double y, double excess) noexcept nogil:
    """The Poisson deviance of y at the mean y + excess, with no term much larger than the excess."""
    return 2 * (excess - y * log1p(excess / y))
