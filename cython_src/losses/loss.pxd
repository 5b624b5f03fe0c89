from .support cimport Arena


cdef class Loss:
    cdef readonly int n_rows, n_predictors
    cdef readonly bint has_conjugate
    cdef size_t stride
    # About how many multiply-adds a row costs in `deviance`, and in `multiply`.
    cdef double row_cost, product_cost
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

    cdef double* rows(self, int count) except NULL
    cdef double* doubles_of(self, values) except NULL
    cdef int* ints_of(self, values) except NULL
    cdef double dot(self, const double* left, const double* right) noexcept nogil
    cdef void extrapolate(self, const double* eta, const double* score, const double* curvature,
                          const double** columns, int m, const double* step) noexcept nogil
    cdef double dual_bound(self, const double* anchor) noexcept nogil
    cdef void information(self, const double** columns, int m, double* out, size_t stride) noexcept nogil
