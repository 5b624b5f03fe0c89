"""The deviance of the multinomial logit model."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from .loss cimport Loss
from .simd cimport kernels


@cython.final
cdef class MultinomialLoss(Loss):
    """`y` holds each row's class. The log-probabilities are, up to a constant, `contrasts` times the predictors.

    The contrasts are orthonormal, so a penalty on the coefficients favours no class. They are Helmert's: each is
    constant on the classes where an earlier one is not zero, so their product is a multiple of the earlier one.
    """

    cdef int n_classes
    cdef double* contrasts
    cdef double* factors
    # A row for each class. After `deviance` it holds each probability, less 1 for the class that was observed.
    cdef double* probabilities
    # For each predictor, its contrast of the observed class, and how far that contrast's mean is above it.
    cdef double* observed
    cdef double* excesses
    cdef const double** class_rows
    cdef const double** predictor_rows

    def __init__(self, y, weights, offset, contrasts):
        cdef int c, i, k
        Loss.__init__(self, y, weights, offset, contrasts.shape[1])
        self.n_classes, self.has_conjugate = len(contrasts), True
        self.contrasts, self.factors = self.doubles_of(contrasts.ravel()), self.arena.doubles(self.n_classes)
        self.probabilities = self.rows(self.n_classes)
        self.observed, self.excesses = self.rows(self.n_predictors), self.rows(self.n_predictors)
        for k in range(self.n_predictors):
            for i in range(self.n_rows):
                self.observed[k * self.stride + i] = self.contrasts[<int>self.y[i] * self.n_predictors + k]
        self.class_rows = <const double**>self.arena.take(self.n_classes * sizeof(double*))
        self.predictor_rows = <const double**>self.arena.take(self.n_predictors * sizeof(double*))
        for c in range(self.n_classes):
            self.class_rows[c] = self.probabilities + c * self.stride
        self.row_cost = self.n_classes * (25 + 0.5 * self.n_predictors * self.n_predictors)

    cdef void by_class(self, const double* values) noexcept nogil:
        """Put the contrasts times these rows, one for each predictor, in `probabilities`."""
        cdef int c, k, K = self.n_predictors
        for k in range(K):
            self.predictor_rows[k] = values + k * self.stride
        memset(self.probabilities, 0, self.n_classes * self.stride * sizeof(double))
        for c in range(self.n_classes):
            kernels.accumulate(self.probabilities + c * self.stride, self.predictor_rows, self.contrasts + c * K, 1, K,
                               self.n_rows)

    cdef inline double* of_observed(self, int i) noexcept nogil:
        return self.probabilities + <int>self.y[i] * self.stride + i

    cdef double deviance(self) noexcept nogil:
        """The other classes are summed apart from the observed one, to keep the digits of a row all but certain."""
        cdef int i, c, n = self.n_rows
        cdef double* largest = self.first
        cdef double* observed_odds = self.first
        cdef double* other_odds = self.second
        cdef double* scratch = self.excesses
        cdef double* own
        self.by_class(self.eta)
        memcpy(largest, self.probabilities, n * sizeof(double))
        for c in range(1, self.n_classes):
            own = self.probabilities + c * self.stride
            for i in range(n):
                largest[i] = own[i] if own[i] > largest[i] else largest[i]
        for i in range(n):
            self.unit[i] = largest[i] - self.of_observed(i)[0]
        for c in range(self.n_classes):
            own = self.probabilities + c * self.stride
            for i in range(n):
                own[i] -= largest[i]
            kernels.exponentials(own, own, n)
        for i in range(n):
            own = self.of_observed(i)
            observed_odds[i], own[0], other_odds[i] = own[0], 0, 0
        for c in range(self.n_classes):
            own = self.probabilities + c * self.stride
            for i in range(n):
                other_odds[i] += own[i]
        for i in range(n):
            self.of_observed(i)[0] = -other_odds[i]
            scratch[i] = (observed_odds[i] - 1) + other_odds[i]
        kernels.logarithms(self.first, scratch, 1, n)
        for i in range(n):
            self.unit[i], scratch[i] = 2 * (self.unit[i] + self.first[i]), 1 / (1 + scratch[i])
        for c in range(self.n_classes):
            own = self.probabilities + c * self.stride
            for i in range(n):
                own[i] *= scratch[i]
        self.differentiate()
        return self.dot(self.weights, self.unit)

    cdef void differentiate(self) noexcept nogil:
        """The score is each contrast less its mean under the probabilities, and the curvature their covariance."""
        cdef int i, c, k, other, n = self.n_rows, K = self.n_predictors
        cdef double* excess
        cdef double* other_excess
        cdef double* observed
        cdef double* other_observed
        cdef double* out
        memset(self.excesses, 0, K * self.stride * sizeof(double))
        for k in range(K):
            excess, observed = self.excesses + k * self.stride, self.observed + k * self.stride
            kernels.accumulate(excess, self.class_rows, self.contrasts + k, K, self.n_classes, n)
            out = self.score + k * self.stride
            for i in range(n):
                out[i] = -self.weights[i] * excess[i]
            for other in range(k + 1):
                other_excess, other_observed = self.excesses + other * self.stride, self.observed + other * self.stride
                out = self.curvature + (k * K + other) * self.stride
                if other < k:
                    for i in range(n):
                        out[i] = self.contrasts[k] * other_excess[i]
                else:
                    for c in range(self.n_classes):
                        self.factors[c] = self.contrasts[c * K + k] * self.contrasts[c * K + k]
                    memset(out, 0, self.stride * sizeof(double))
                    kernels.accumulate(out, self.class_rows, self.factors, 1, self.n_classes, n)
                for i in range(n):
                    out[i] = self.weights[i] * (out[i] - (observed[i] + excess[i]) * other_excess[i]
                                                - excess[i] * other_observed[i])
                if other < k:
                    memcpy(self.curvature + (other * K + k) * self.stride, out, n * sizeof(double))

    cdef double conjugate(self, const double* score) noexcept nogil:
        """Twice the entropy of the probabilities that have this score."""
        cdef int i, c, n = self.n_rows, outside = 0
        cdef double total = 0
        cdef double* own
        self.by_class(score)
        for c in range(self.n_classes):
            own = self.probabilities + c * self.stride
            for i in range(n):
                own[i] = (self.y[i] == c) - own[i] / (self.weights[i] + 1e-300)
            for i in range(n):
                outside += own[i] < -1e-15  # the contrasts leave that much rounding
            if outside:
                return -INFINITY
            kernels.logarithms(self.first, own, 0, n)
            for i in range(n):
                own[i] *= self.first[i]
            total -= 2 * self.dot(self.weights, own)
        return total
