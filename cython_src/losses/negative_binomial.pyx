"""The negative binomial likelihood with a log link, at the best dispersion for the means.

The dispersion is alpha = 1 / theta, so that the Poisson model is the point alpha = 0 and nothing cancels near it. A
row's log-likelihood is, but for a constant,

    sum over j < y of log(1 + alpha j)  +  y log(mean)  -  (y + 1 / alpha) log(1 + alpha mean).

The coefficients and the dispersion are orthogonal, so Newton's method loses little by a Hessian that holds it fixed.
The likelihood is concave in the coefficients, but not in both: a few large counts that are fitted closely can make a
maximum at or near the Poisson model, beside another that fits them loosely.
"""

cimport cython
from libc.math cimport INFINITY, exp, isfinite, log1p, sqrt

from .loss cimport Loss
from .simd cimport kernels

cdef enum:
    # The sum over j is taken term by term up to here, and then by the Euler-Maclaurin formula.
    DIRECT = 64


cdef struct Taylor:
    # A function of the dispersion, and its first two derivatives.
    double value, slope, bend


cdef inline Taylor log_ratio(double z, double logarithm) noexcept nogil:
    """log(1 + z) / z as a function of z, given that logarithm."""
    cdef Taylor f
    cdef double inverse, reciprocal
    if z < 0.01:
        f.value = 1 - z * (1 / 2. - z * (1 / 3. - z * (1 / 4. - z * (1 / 5. - z * (1 / 6. - z * (1 / 7. - z / 8))))))
        f.slope = -1 / 2. + z * (2 / 3. - z * (3 / 4. - z * (4 / 5. - z * (5 / 6. - z * (6 / 7. - z * 7 / 8)))))
        f.bend = 2 / 3. - z * (3 / 2. - z * (12 / 5. - z * 10 / 3))
        return f
    inverse, reciprocal = 1 / z, 1 / (1 + z)
    f.value = logarithm * inverse
    f.slope = (reciprocal - f.value) * inverse
    f.bend = -(reciprocal * reciprocal + 2 * f.slope) * inverse
    return f


cdef Taylor antidifference(double x, double alpha) noexcept nogil:
    """A function whose difference between two large counts is the sum of log(1 + alpha j) between them."""
    cdef double z = alpha * x, logarithm = log1p(z), s = 1 / (1 + z), r = alpha * s
    cdef Taylor f = log_ratio(z, logarithm)
    return Taylor(
        x * (logarithm + f.value - 1) - logarithm / 2 + r * (1 / 12. - r * r * (1 / 360. - r * r / 1260)),
        x * x * (s + f.slope) - x * s / 2 + s * s * (1 / 12. - r * r * (1 / 120. - r * r / 252)),
        x * x * x * (f.bend - s * s) + x * x * s * s / 2 - x * s * s * s / 6)


@cython.final
cdef class NegativeBinomialLoss(Loss):
    """The loss is measured from a perfect Poisson fit. `counts[places]` is y, and `counts` is sorted."""

    cdef bint has_started
    cdef int n_counts
    cdef double weight
    cdef double* perfect
    cdef double* counts
    cdef int* places
    cdef Taylor* sums

    def __init__(self, counts, places, weights, offset, perfect):
        Loss.__init__(self, counts[places], weights, offset)
        self.perfect, self.counts, self.places = self.doubles_of(perfect), self.doubles_of(counts), self.ints_of(places)
        self.n_counts, self.weight, self.row_cost = len(counts), weights.sum(), 150
        self.sums = <Taylor*>self.arena.take(self.n_counts * sizeof(Taylor))

    cdef void add_up(self, double alpha) noexcept nogil:
        """The sum over j for each count."""
        cdef Taylor total = Taylor(0, 0, 0), low = antidifference(DIRECT, alpha), high
        cdef double share
        cdef int at, j = 0
        for at in range(self.n_counts):
            while j < min(self.counts[at], DIRECT):
                share = j / (1 + alpha * j)
                total = Taylor(total.value + log1p(alpha * j), total.slope + share, total.bend - share * share)
                j += 1
            self.sums[at] = total
            if self.counts[at] > DIRECT:
                high = antidifference(self.counts[at], alpha)
                self.sums[at] = Taylor(total.value + high.value - low.value, total.slope + high.slope - low.slope,
                                       total.bend + high.bend - low.bend)

    cdef Taylor at(self, double alpha) noexcept nogil:
        """Half the loss at this dispersion, for the means in `first`. Fills `unit`."""
        cdef Taylor f, own, total = Taylor(0, 0, 0)
        cdef double mean, share, weight
        cdef int i
        self.nuisance = alpha
        self.add_up(alpha)
        for i in range(self.n_rows):
            self.second[i] = alpha * self.first[i]
        kernels.logarithms(self.second, self.second, 1, self.n_rows)
        for i in range(self.n_rows):
            mean, own, weight = self.first[i], self.sums[self.places[i]], self.weights[i]
            f, share = log_ratio(alpha * mean, self.second[i]), mean / (1 + alpha * mean)
            self.unit[i] = 2 * (self.perfect[i] - own.value + mean * f.value
                                + self.y[i] * (self.second[i] - self.eta[i]))
            if weight > 0:
                total.value += weight * self.unit[i] / 2
                total.slope += weight * (self.y[i] * share + mean * mean * f.slope - own.slope)
                total.bend += weight * (mean * mean * mean * f.bend - self.y[i] * share * share - own.bend)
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
                if slope * slope <= 1e-17 * self.weight * bend:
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
        kernels.exponentials(self.first, self.eta, self.n_rows)
        if self.holds_nuisance:
            least = self.at(self.nuisance).value
        else:
            least = self.descend(self.nuisance, False) if self.has_started else self.descend_from_afar()
        self.has_started = True
        for i in range(self.n_rows):
            share = 1 / (1 + self.nuisance * self.first[i])
            self.score[i] = self.weights[i] * (self.y[i] - self.first[i]) * share
            self.curvature[i] = self.weights[i] * (self.first[i] * share) * (1 + self.nuisance * self.y[i]) * share
        return 2 * least

    @property
    def alpha(self):
        return self.nuisance

    def alpha_information(self):
        """The observed information for the dispersion, with the means held fixed."""
        return self.at(self.nuisance).bend
