"""The negative binomial likelihood with a log link, at the best dispersion for the means.

The dispersion is alpha = 1 / theta, so that the Poisson model is the point alpha = 0 and nothing cancels near it. A
row's loss is measured from a perfect Poisson fit, and has two parts. With e = (y - mean) / (1 + alpha mean), half the
deviance at this dispersion is

    y log(y / mean)  -  (y + 1 / alpha) log(1 + alpha e),

and what even a perfect fit loses by the dispersion is

    (y + 1 / alpha) log(1 + alpha y)  -  y  -  sum over j < y of log(1 + alpha j).

The coefficients and the dispersion are orthogonal, so Newton's method loses little by a Hessian that holds it fixed.
The likelihood is concave in the coefficients, but not in both: a few large counts that are fitted closely can make a
maximum at or near the Poisson model, beside another that fits them loosely.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, exp, fabs, isfinite, log1p, sqrt

from .loss cimport LARGE_COUNT, Loss, magnitude
from .simd cimport kernels

cdef enum:
    # The sum over j is taken term by term up to here, and then by Stirling's series.
    DIRECT = 64

# For an argument smaller than this, `remainder` would cancel, and its series is exact.
cdef double SMALL = 0.01
# The exponentials stop growing here, so past it the loss would come out too low.
cdef double MOST_LOG_MEAN = 700
# The dispersion is found when a step would gain no more than this share of the loss's magnitude.
cdef double TOLERANCE = 1e-17


cdef struct Taylor:
    # A function, and its first two derivatives.
    double value, slope, bend


cdef struct Remainder:
    # log(1 + z) / z; (z - log(1 + z)) / z^2; and the derivative of that.
    double ratio, value, slope


cdef inline Remainder remainder(double z, double logarithm, double reciprocal) noexcept nogil:
    """Given log(1 + z) and 1 / (1 + z)."""
    cdef Remainder h
    cdef double inverse
    if fabs(z) < SMALL:
        h.value = 1 / 2. - z * (1 / 3. - z * (1 / 4. - z * (1 / 5. - z * (1 / 6. - z * (1 / 7. - z / 8)))))
        h.slope = -1 / 3. + z * (2 / 4. - z * (3 / 5. - z * (4 / 6. - z * 5 / 7)))
        h.ratio = 1 - z * h.value
        return h
    inverse = 1 / z
    h.ratio = logarithm * inverse
    h.value = (1 - h.ratio) * inverse
    h.slope = (reciprocal - 2 * h.value) * inverse
    return h


cdef Taylor small_count_loss(double y, double alpha, Taylor total) noexcept nogil:
    """What a perfect fit loses by the dispersion, given the sum over j."""
    cdef double z = alpha * y, logarithm = log1p(z)
    cdef Remainder h = remainder(z, logarithm, 1 / (1 + z))
    return Taylor(y * (logarithm - z * h.value) - total.value, y * y * h.value - total.slope,
                  y * y * y * h.slope - total.bend)


cdef Taylor large_count_loss(double y, double alpha) noexcept nogil:
    """The same, up to a function of the dispersion alone."""
    cdef double s = 1 / (1 + alpha * y), r = alpha * s
    return Taylor(log1p(alpha * y) / 2 - r * (1 / 12. - r * r * (1 / 360. - r * r / 1260)),
                  y * s / 2 - s * s * (1 / 12. - r * r * (1 / 120. - r * r / 252)),
                  y * s * s * (s / 6 - y / 2))


@cython.final
cdef class NegativeBinomialLoss(Loss):
    """`counts[places]` is y, and `counts` is sorted."""

    cdef bint has_started, has_large_counts
    cdef int n_counts
    cdef double weight
    cdef double* log_y
    # For each row, 1 / (1 + alpha mean), and log(y / mean) - log(1 + alpha e).
    cdef double* shrinkages
    cdef double* log_ratios
    cdef double* counts
    cdef int* places
    # For each count, what a perfect fit loses by the dispersion, and 1 / (1 + alpha y).
    cdef Taylor* losses
    cdef double* reciprocals

    def __init__(self, counts, places, weights, offset):
        Loss.__init__(self, counts[places], weights, offset)
        self.counts, self.places, self.log_y = self.doubles_of(counts), self.ints_of(places), self.rows(1)
        kernels.logarithms(self.log_y, self.y, 0, self.n_rows)
        self.shrinkages, self.log_ratios = self.rows(1), self.rows(1)
        self.has_large_counts = (weights * counts[places]).max() > LARGE_COUNT
        self.n_counts, self.weight, self.row_cost = len(counts), weights.sum(), 150
        # There is no conjugate, but Newton's method judges the predictor's rounding by this.
        self.conjugate_rounding = 16 * DBL_EPSILON * (self.dot(self.y, self.log_y) + weights @ counts[places])
        self.losses = <Taylor*>self.arena.take(self.n_counts * sizeof(Taylor))
        self.reciprocals = self.arena.doubles(self.n_counts)

    cdef void tabulate(self, double alpha) noexcept nogil:
        cdef Taylor own, total = Taylor(0, 0, 0), small = total, joint = large_count_loss(DIRECT, alpha)
        cdef double share
        cdef int at, reached, j = 0
        for at in range(self.n_counts):
            reached = j
            while j < min(self.counts[at], DIRECT):
                share = j / (1 + alpha * j)
                total = Taylor(total.value + log1p(alpha * j), total.slope + share, total.bend - share * share)
                j += 1
            if j > reached:
                small = small_count_loss(j, alpha, total)
            self.losses[at], self.reciprocals[at] = small, 1 / (1 + alpha * self.counts[at])
            if self.counts[at] > DIRECT:
                own = large_count_loss(self.counts[at], alpha)
                self.losses[at] = Taylor(small.value + (own.value - joint.value), small.slope + own.slope - joint.slope,
                                         small.bend + own.bend - joint.bend)

    cdef void take_logarithms(self, double alpha) noexcept nogil:
        """Put log(1 + alpha e) in `second`. It is taken of 1 and something positive, which keeps its digits."""
        cdef const double* y = self.y
        cdef const double* mean = self.first
        cdef double* out = self.second
        cdef int i, n = self.n_rows
        for i in range(n):
            out[i] = alpha * fabs(y[i] - mean[i]) / (1 + alpha * min(y[i], mean[i]))
        kernels.logarithms(out, out, 1, n)
        for i in range(n):
            out[i] = copysign(out[i], y[i] - mean[i])
        for i in range(n):
            self.shrinkages[i] = 1 / (1 + alpha * mean[i])
        for i in range(n):
            self.log_ratios[i] = self.log_y[i] - self.eta[i] - out[i]

    cdef void refine_logarithms(self) noexcept nogil:
        """Near the fit of a large count, the terms of `log_ratios` cancel."""
        cdef double change
        cdef int i
        for i in range(self.n_rows):
            change = (self.y[i] - self.first[i]) / self.first[i] * self.reciprocals[self.places[i]]
            if fabs(change) < 0.5:
                self.log_ratios[i] = log1p(change)

    cdef Taylor at(self, double alpha) noexcept nogil:
        """Half the loss at this dispersion, for the means in `first`. Fills `unit`."""
        cdef Taylor own, total = Taylor(0, 0, 0)
        cdef Remainder h
        cdef double y, mean, weight, shrinkage, e, half
        cdef int i
        self.nuisance = alpha
        self.tabulate(alpha)
        self.take_logarithms(alpha)
        if self.has_large_counts:
            self.refine_logarithms()
        for i in range(self.n_rows):
            y, mean, weight, shrinkage = self.y[i], self.first[i], self.weights[i], self.shrinkages[i]
            own, e = self.losses[self.places[i]], (y - mean) * shrinkage
            h = remainder(alpha * e, self.second[i], (1 + alpha * mean) * self.reciprocals[self.places[i]])
            half = own.value + (y * self.log_ratios[i] - e * h.ratio)
            self.unit[i] = 2 * half
            if weight > 0:
                total.value += weight * half
                total.slope += weight * (own.slope - e * e * h.value)
                total.bend += weight * (own.bend + e * e * shrinkage * (2 * mean * h.value - e * h.slope))
        return total

    cdef double descend(self, double alpha, bint tried_zero) noexcept nogil:
        """Newton's method in log(alpha), within a bracket, to a local minimum. Returns half the loss."""
        cdef double low = 0, high = INFINITY, slope, bend, step
        cdef Taylor f = Taylor(INFINITY, 0, 0)
        cdef int _
        for _ in range(100):
            f = self.at(alpha)
            if not isfinite(f.value + f.slope + f.bend):
                self.nuisance = 0
                return INFINITY
            low, high = (alpha, high) if f.slope < 0 else (low, alpha)
            if high - low <= 1e-13 * low:
                break
            if alpha == 0:
                tried_zero, alpha = True, -f.slope / f.bend if f.bend > 0 else 1e-3
            else:
                slope, bend = alpha * f.slope, alpha * (f.slope + alpha * f.bend)
                if slope * slope <= TOLERANCE * magnitude(self.weight, 2 * f.value, 1) * bend:
                    break
                step = max(-2.0, min(-slope / bend, 2.0)) if bend > 0 else -2.0 if slope > 0 else 2.0
                alpha *= exp(step)
                if step < -0.5 and low == 0 and not tried_zero:
                    tried_zero, alpha = True, 0
                    continue
            if not low < alpha < high:
                alpha = sqrt(low * high) if low > 0 else high / 8
        return f.value

    cdef double descend_from_afar(self) noexcept nogil:
        """The better of the minima that are reached from a small and from a large dispersion."""
        cdef double low = self.descend(0, False), alpha = self.nuisance
        cdef double high = self.descend(3, False)
        return high if high < low else self.descend(alpha, True)

    cdef int other_starts(self, int n_coefficients, double* out) noexcept nogil:
        """With many rows for each coefficient, no fit is close enough to hide a maximum near the Poisson model."""
        if self.nuisance > 0 and self.n_rows > 40 * n_coefficients:
            return 0
        out[0], out[1], out[2] = 2, 0.1, 0
        return 2 + (self.nuisance > 0)

    cdef double deviance(self) noexcept nogil:
        cdef int i
        cdef double share, least
        for i in range(self.n_rows):
            if self.eta[i] > MOST_LOG_MEAN and self.weights[i] > 0:
                return INFINITY
        kernels.exponentials(self.first, self.eta, self.n_rows)
        if self.holds_nuisance:
            least = self.at(self.nuisance).value
        else:
            least = self.descend(self.nuisance, False) if self.has_started else self.descend_from_afar()
        self.has_started = True
        for i in range(self.n_rows):
            share = self.shrinkages[i]
            self.score[i] = self.weights[i] * (self.y[i] - self.first[i]) * share
            self.curvature[i] = self.weights[i] * (self.first[i] * share) * (1 + self.nuisance * self.y[i]) * share
        return 2 * least

    def fisher_weights(self, double[::1] weights, double[::1] slopes):
        """At the last point, each row's expected curvature, and the derivative of that in the predictor."""
        cdef int i
        with nogil:
            for i in range(self.n_rows):
                weights[i] = self.weights[i] * (self.first[i] * self.shrinkages[i])
                slopes[i] = weights[i] * self.shrinkages[i]

    @property
    def alpha(self):
        return self.nuisance

    def alpha_information(self):
        """The observed information for the dispersion, with the means held fixed."""
        return self.at(self.nuisance).bend
