"""The deviance of Poisson regression."""

cimport cython
from libc.math cimport INFINITY

from .loss cimport Loss
from .simd cimport kernels


@cython.final
cdef class PoissonLoss(Loss):
    # y log y - y
    cdef double* perfect

    def __init__(self, y, weights, offset, perfect):
        Loss.__init__(self, y, weights, offset)
        self.perfect, self.has_conjugate = self.doubles_of(perfect), True

    cdef double deviance(self) noexcept nogil:
        cdef int i
        cdef double* mean = self.first
        kernels.exponentials(mean, self.eta, self.n_rows)
        for i in range(self.n_rows):
            self.unit[i] = 2 * (self.perfect[i] + mean[i] - self.y[i] * self.eta[i])
            self.score[i] = self.weights[i] * (self.y[i] - mean[i])
            self.curvature[i] = self.weights[i] * mean[i]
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
