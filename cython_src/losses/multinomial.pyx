"""The deviance of the multinomial logit model."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from .loss cimport Loss
from .simd cimport kernels


@cython.final
cdef class MultinomialLoss(Loss):
    """`y` holds each row's class. The log-probabilities are, up to a constant, `contrasts` times the predictors.

    The contrasts are orthonormal, so a penalty on the coefficients favours no class.
    """

    cdef int n_classes
    cdef double* contrasts
    cdef double* factors
    # A row for each class; and for each predictor, its contrast's mean.
    cdef double* probabilities
    cdef double* means
    cdef const double** class_rows
    cdef const double** predictor_rows

    def __init__(self, y, weights, offset, contrasts):
        cdef int c
        Loss.__init__(self, y, weights, offset, contrasts.shape[1])
        self.n_classes, self.has_conjugate = len(contrasts), True
        self.contrasts, self.factors = self.doubles_of(contrasts.ravel()), self.arena.doubles(self.n_classes)
        self.probabilities, self.means = self.rows(self.n_classes), self.rows(self.n_predictors)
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

    cdef double deviance(self) noexcept nogil:
        cdef int i, c, n = self.n_rows
        cdef double* largest = self.first
        cdef double* total = self.second
        cdef double* own
        self.by_class(self.eta)
        memcpy(largest, self.probabilities, n * sizeof(double))
        for c in range(1, self.n_classes):
            own = self.probabilities + c * self.stride
            for i in range(n):
                largest[i] = own[i] if own[i] > largest[i] else largest[i]
        for i in range(n):
            self.unit[i], total[i] = largest[i] - self.class_rows[<int>self.y[i]][i], 0
        for c in range(self.n_classes):
            own = self.probabilities + c * self.stride
            for i in range(n):
                own[i] -= largest[i]
            kernels.exponentials(own, own, n)
            for i in range(n):
                total[i] += own[i]
        kernels.logarithms(self.first, total, 0, n)
        for i in range(n):
            self.unit[i], total[i] = 2 * (self.unit[i] + self.first[i]), 1 / total[i]
        for c in range(self.n_classes):
            own = self.probabilities + c * self.stride
            for i in range(n):
                own[i] *= total[i]
        self.differentiate()
        return self.dot(self.weights, self.unit)

    cdef void differentiate(self) noexcept nogil:
        """The score is each contrast less its mean under the probabilities, and the curvature their covariance."""
        cdef int i, c, k, other, n = self.n_rows, K = self.n_predictors
        cdef double* mean
        cdef double* second_mean
        cdef double* out
        memset(self.means, 0, K * self.stride * sizeof(double))
        for k in range(K):
            mean, out = self.means + k * self.stride, self.score + k * self.stride
            kernels.accumulate(mean, self.class_rows, self.contrasts + k, K, self.n_classes, n)
            for i in range(n):
                out[i] = self.weights[i] * (self.contrasts[<int>self.y[i] * K + k] - mean[i])
            for other in range(k + 1):
                second_mean, out = self.means + other * self.stride, self.curvature + (k * K + other) * self.stride
                for c in range(self.n_classes):
                    self.factors[c] = self.contrasts[c * K + k] * self.contrasts[c * K + other]
                memset(out, 0, self.stride * sizeof(double))
                kernels.accumulate(out, self.class_rows, self.factors, 1, self.n_classes, n)
                for i in range(n):
                    out[i] = self.weights[i] * (out[i] - mean[i] * second_mean[i])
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
