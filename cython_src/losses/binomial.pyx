"""The deviance of binomial regression, for shares of successes that are weighted by their trials."""

cimport cython
from libc.math cimport INFINITY, M_LN2, M_SQRT1_2, erfc, exp, expm1, fabs, log, log1p

from .loss cimport LARGE_COUNT, Loss, close_deviance, is_close
from .simd cimport kernels

cdef double LOG_ROOT_2_PI = 0.9189385332046728
# Past this many standard deviations, the normal tail is taken from Laplace's continued fraction,
cdef double FAR_TAIL = 20
# which is exact to rounding there with this many terms.
cdef int FRACTION_TERMS = 12
# A cumulative hazard below this is so small that two terms of a series in it are exact.
cdef double SMALL_HAZARD = 1e-5
# Its logarithm is capped here, so that a row without weight cannot overflow.
cdef double MOST_LOG_HAZARD = 600


cdef class BinomialLoss(Loss):
    """What the links share."""

    # Each row's log-likelihood for one trial at a perfect fit.
    cdef double* perfect
    cdef bint has_large_counts

    def __init__(self, y, weights, offset, perfect):
        Loss.__init__(self, y, weights, offset)
        self.perfect, self.has_large_counts = self.doubles_of(perfect), weights.max() > LARGE_COUNT

    cdef void refine(self, int i, double smaller, bint is_failure) noexcept nogil:
        """Keep the digits of a row's deviance near its fit, given the chance of the rarer outcome and which that is."""
        cdef double observed = 1 - self.y[i] if is_failure else self.y[i]
        cdef double excess = smaller - observed
        if is_close(observed, excess) and is_close(1 - observed, excess):
            self.unit[i] = close_deviance(observed, excess) + close_deviance(1 - observed, -excess)


@cython.final
cdef class LogitLoss(BinomialLoss):
    def __init__(self, y, weights, offset, perfect):
        BinomialLoss.__init__(self, y, weights, offset, perfect)
        self.has_conjugate = True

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
        if self.has_large_counts:
            for i in range(n):
                self.refine(i, odds[i] / (1 + odds[i]), self.eta[i] > 0)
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

    def fisher_weights(self, double[::1] weights, double[::1] slopes):
        """At the last point, each row's expected curvature, and the derivative of that in the predictor."""
        cdef int i
        with nogil:
            for i in range(self.n_rows):
                weights[i] = self.curvature[i]
                slopes[i] = weights[i] * (1 - 2 * self.y[i] + 2 * self.score[i] / (self.weights[i] + 1e-300))


cdef struct Outcome:
    # Minus the logarithm of an outcome's probability, and its first two derivatives in the linear predictor.
    double value, slope, bend


cdef class LinkLoss(BinomialLoss):
    """For a link under which both outcomes have log-concave probabilities, so that the deviance is convex."""

    def __init__(self, y, weights, offset, perfect):
        BinomialLoss.__init__(self, y, weights, offset, perfect)
        self.row_cost = 200

    cdef Outcome success(self, double eta) noexcept nogil:
        return Outcome(INFINITY, 0, 0)

    cdef Outcome failure(self, double eta) noexcept nogil:
        return Outcome(INFINITY, 0, 0)

    cdef double deviance(self) noexcept nogil:
        cdef int i
        cdef double y
        cdef Outcome success, failure, unseen = Outcome(0, 0, 0)
        for i in range(self.n_rows):
            y = self.y[i]
            success = self.success(self.eta[i]) if y > 0 else unseen
            failure = self.failure(self.eta[i]) if y < 1 else unseen
            self.unit[i] = 2 * (self.perfect[i] + y * success.value + (1 - y) * failure.value)
            self.score[i] = -self.weights[i] * (y * success.slope + (1 - y) * failure.slope)
            self.curvature[i] = self.weights[i] * (y * success.bend + (1 - y) * failure.bend)
            if self.has_large_counts and 0 < y < 1:
                self.refine(i, exp(-max(success.value, failure.value)), failure.value > success.value)
        return self.dot(self.weights, self.unit)

    def fisher_weights(self, double[::1] weights, double[::1] slopes):
        """At the last point, each row's expected curvature, and the derivative of that in the predictor."""
        cdef int i
        cdef Outcome success, failure
        with nogil:
            for i in range(self.n_rows):
                success, failure = self.success(self.eta[i]), self.failure(self.eta[i])
                weights[i] = -self.weights[i] * (success.slope * failure.slope)
                slopes[i] = -self.weights[i] * (success.bend * failure.slope + success.slope * failure.bend)


cdef Outcome normal_tail(double x) noexcept nogil:
    """That a standard normal variable exceeds x. The slope is its hazard there."""
    cdef double smaller, hazard, beyond = 0
    cdef int k
    if x > FAR_TAIL:
        for k in range(FRACTION_TERMS, 0, -1):
            beyond = k / (x + beyond)
        hazard = x + beyond
        return Outcome(x * x / 2 + LOG_ROOT_2_PI + log(hazard), hazard, hazard * beyond)
    smaller = erfc(fabs(x) * M_SQRT1_2) / 2
    hazard = exp(-x * x / 2 - LOG_ROOT_2_PI) / (smaller if x > 0 else 1 - smaller)
    return Outcome(-log(smaller) if x > 0 else -log1p(-smaller), hazard, hazard * (hazard - x))


@cython.final
cdef class ProbitLoss(LinkLoss):
    cdef Outcome success(self, double eta) noexcept nogil:
        cdef Outcome mirrored = normal_tail(-eta)
        return Outcome(mirrored.value, -mirrored.slope, mirrored.bend)

    cdef Outcome failure(self, double eta) noexcept nogil:
        return normal_tail(eta)


@cython.final
cdef class CloglogLoss(LinkLoss):
    """A success is an event before the cumulative hazard reaches exp(eta)."""

    cdef Outcome success(self, double eta) noexcept nogil:
        cdef double hazard = exp(min(eta, MOST_LOG_HAZARD)), survival, chance, ratio
        if hazard < SMALL_HAZARD:
            return Outcome(hazard * (1 / 2. - hazard / 24) - eta, hazard * (1 / 2. - hazard / 12) - 1,
                           hazard * (1 / 2. - hazard / 6))
        survival = exp(-hazard)
        chance = 1 - survival if hazard > M_LN2 else -expm1(-hazard)
        ratio = hazard * survival / chance
        return Outcome(-log1p(-survival) if hazard > M_LN2 else -log(chance), -ratio, ratio * (hazard + (ratio - 1)))

    cdef Outcome failure(self, double eta) noexcept nogil:
        cdef double hazard = exp(min(eta, MOST_LOG_HAZARD))
        return Outcome(hazard, hazard, hazard)
