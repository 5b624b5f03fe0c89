"""The deviance of logistic regression, for shares of successes that are weighted by their trials."""

cimport cython
from libc.math cimport INFINITY, fabs

from .loss cimport Loss
from .simd cimport kernels


@cython.final
cdef class BinomialLoss(Loss):
    # Each row's log-likelihood for one trial at a perfect fit.
    cdef double* perfect

    def __init__(self, y, weights, offset, perfect):
        Loss.__init__(self, y, weights, offset)
        self.perfect, self.has_conjugate = self.doubles_of(perfect), True

    cdef double deviance(self) noexcept nogil:
        cdef int i, n = self.n_rows
        cdef double* odds = self.first
        cdef double larger, smaller, above
        for i in range(n):
            odds[i] = -fabs(self.eta[i])
        kernels.exponentials(odds, odds, n)
        kernels.logarithms(self.unit, odds, 1, n)
        for i in range(n):
            # The residual is made of the smaller probability, so it keeps its digits where the other is next to 1.
            larger, above = 1 / (1 + odds[i]), self.eta[i] > 0
            smaller = odds[i] * larger
            self.unit[i] = 2 * (self.perfect[i] + self.unit[i] + (above - self.y[i]) * self.eta[i])
            self.score[i] = self.weights[i] * ((self.y[i] - above) + (2 * above - 1) * smaller)
            self.curvature[i] = self.weights[i] * smaller * larger
        return self.dot(self.weights, self.unit)

    cdef double conjugate(self, const double* score) noexcept nogil:
        """Twice the entropy of the probabilities that have this score, beyond that of the data."""
        cdef int i, n = self.n_rows, outside = 0
        cdef double* success = self.first
        cdef double* failure = self.second
        cdef double residual
        for i in range(n):
            residual = score[i] / (self.weights[i] + 1e-300)
            success[i], failure[i] = self.y[i] - residual, (1 - self.y[i]) + residual
        for i in range(n):
            outside += (success[i] < 0) | (failure[i] < 0)
        if outside:
            return -INFINITY
        kernels.logarithms(self.unit, success, 0, n)
        for i in range(n):
            success[i] = self.perfect[i] - success[i] * self.unit[i]
        kernels.logarithms(self.unit, failure, 0, n)
        for i in range(n):
            success[i] -= failure[i] * self.unit[i]
        return 2 * self.dot(self.weights, success)
