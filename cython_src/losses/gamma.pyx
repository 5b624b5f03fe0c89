"""The deviance of gamma regression with a log link."""

cimport cython
from libc.math cimport INFINITY, M_PI, fabs, lgamma, log

from .loss cimport Loss
from .simd cimport kernels

# A mean deviance under this is rounding error: the fit is exact.
cdef double EXACT = 1e-14
# For a log ratio r smaller than this, exp(r) - 1 - r would cancel, and six terms of its series are exact.
cdef double CLOSE = 0.01


def shape_term(double mean_deviance):
    """What a row adds to -2 log-likelihood through the shape, which as in R's glm is 1 over the mean deviance."""
    return term(mean_deviance)


cdef double term(double mean_deviance) noexcept nogil:
    cdef double d = max(mean_deviance, EXACT), shape = 1 / d
    if shape > 30:  # Stirling's series, where the terms below would cancel
        return log(2 * M_PI * d) + d * (1 / 6.0 - d * d * (1 / 180.0 - d * d / 630.0))
    return 2 * (lgamma(shape) + shape - shape * log(shape))


@cython.final
cdef class GammaLoss(Loss):
    """Here `y` holds the logarithms of the response."""

    cdef double weight

    def __init__(self, log_y, weights, offset):
        Loss.__init__(self, log_y, weights, offset)
        self.weight, self.has_conjugate = weights.sum(), True

    cdef double deviance(self) noexcept nogil:
        cdef int i
        cdef double r, value
        cdef double* ratio = self.first
        for i in range(self.n_rows):
            ratio[i] = self.y[i] - self.eta[i]
        kernels.exponentials(ratio, ratio, self.n_rows)
        for i in range(self.n_rows):
            self.unit[i] = 2 * ((ratio[i] - 1) - (self.y[i] - self.eta[i]))
            self.score[i] = self.weights[i] * (ratio[i] - 1)
            self.curvature[i] = self.weights[i] * ratio[i]
        value = self.dot(self.weights, self.unit)
        if value > CLOSE * self.weight:  # the close rows' rounding is nothing beside that
            return value
        for i in range(self.n_rows):
            r = self.y[i] - self.eta[i]
            if fabs(r) < CLOSE:
                self.unit[i] = r * r * (1 + r * (1 / 3. + r * (1 / 12. + r * (1 / 60. + r * (1 / 360. + r / 2520)))))
        return self.dot(self.weights, self.unit)

    cdef double conjugate(self, const double* score) noexcept nogil:
        cdef int i, n = self.n_rows, outside = 0
        cdef double* excess = self.first
        for i in range(n):
            excess[i] = score[i] / (self.weights[i] + 1e-300)
            outside += excess[i] <= -1
        if outside:
            return -INFINITY
        kernels.logarithms(self.unit, excess, 1, n)
        for i in range(n):
            excess[i] = excess[i] * (1 + self.y[i] - self.unit[i]) - self.unit[i]
        return 2 * self.dot(self.weights, excess)

    cdef double profile(self, double deviance) noexcept nogil:
        return self.weight * (term(deviance / self.weight) - term(0))
