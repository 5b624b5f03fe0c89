"""The deviance of Poisson regression."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from .loss cimport LARGE_COUNT, Loss, close_deviance, is_close
from .simd cimport kernels


@cython.final
cdef class PoissonLoss(Loss):
    # y log y - y
    cdef double* perfect
    cdef bint has_large_counts

    def __init__(self, y, weights, offset, perfect):
        Loss.__init__(self, y, weights, offset)
        self.perfect, self.has_conjugate = self.doubles_of(perfect), True
        self.has_large_counts = (weights * y).max() > LARGE_COUNT
        self.conjugate_rounding = 16 * DBL_EPSILON * (weights @ (abs(perfect) + y))

    cdef double deviance(self) noexcept nogil:
        cdef int i
        cdef double* mean = self.first
        kernels.exponentials(mean, self.eta, self.n_rows)
        for i in range(self.n_rows):
            self.unit[i] = 2 * (self.perfect[i] + mean[i] - self.y[i] * self.eta[i])
            self.score[i] = self.weights[i] * (self.y[i] - mean[i])
            self.curvature[i] = self.weights[i] * mean[i]
        if self.has_large_counts:
            for i in range(self.n_rows):
                if is_close(self.y[i], mean[i] - self.y[i]):
                    self.unit[i] = close_deviance(self.y[i], mean[i] - self.y[i])
        return self.dot(self.weights, self.unit)

    cdef double conjugate(self, const double* score) noexcept nogil:
        cdef int i, n = self.n_rows, outside = 0
        cdef double* mean = self.first
        for i in range(n):
            mean[i] = self.y[i] - score[i] / (self.weights[i] + 1e-300)
            outside += mean[i] < 0
        if outside:
            return -INFINITY
        kernels.logarithms(self.unit, mean, 0, n)
        for i in range(n):
            mean[i] = self.perfect[i] + mean[i] * (1 - self.unit[i])
        return 2 * self.dot(self.weights, mean)

    def fisher_weights(self, double[::1] weights, double[::1] slopes):
        """At the last point, each row's expected curvature, and the derivative of that in the predictor."""
        cdef int i
        with nogil:
            for i in range(self.n_rows):
                weights[i] = slopes[i] = self.curvature[i]
