"""The deviance of the proportional-odds model, at the best thresholds for the linear predictor.

With F the logistic function, a class between thresholds a < b has the probability

    F(b - eta) - F(a - eta)  =  F(b - eta) F(eta - a) (1 - exp(a - b)),

and in the second form nothing cancels.
"""

cimport cython
from libc.math cimport INFINITY, expm1, fabs, isfinite, log
from libc.string cimport memcpy, memset

from .loss cimport Loss, magnitude
from .simd cimport kernels

# These are shares of the deviance's magnitude. The thresholds are found when a step would gain no more than this.
cdef double TOLERANCE = 1e-18
# A step may raise the deviance by this much, which is rounding.
cdef double ROUNDING = 1e-13
# They are also found if no step gains anything, and none promises more than this.
cdef double STALLED = 1e-12
# This is added to their information, which separation can leave at zero.
cdef double LEAST_INFORMATION = 1e-15
# Where the loss is all but linear in a threshold, a step moves it by at most this and the spread of the predictor.
cdef double LEAST_REACH = 10
# Under very unequal weights two thresholds can lie 1e-12 apart, and a step does little more than halve their distance.
cdef int MOST_STEPS = 1000


@cython.final
cdef class OrdinalLoss(Loss):
    """`y` holds each row's class, and every class must have some weight.

    Arrays of thresholds have the one below class c at place c, and the one above at c + 1. The two outermost stay zero
    and stand for infinity. The thresholds are measured from the mean of the predictor.
    """

    cdef int n_classes
    cdef double weight, centre, reach
    cdef int* classes
    cdef double* class_weights
    cdef double* class_terms
    cdef double* empirical
    cdef double* cuts
    cdef double* accepted
    cdef double* step
    cdef double* gradient
    # The information for the thresholds is tridiagonal. These are its factors L and D.
    cdef double* band
    cdef double* pivots
    # For each row, the chance of a class above its own and below it, and their weighted densities.
    cdef double* above
    cdef double* below
    cdef double* upper_density
    cdef double* lower_density

    def __init__(self, y, weights, offset, class_weights):
        cdef int c, length = len(class_weights) + 1
        cdef double total = 0
        Loss.__init__(self, y, weights, offset)
        self.n_classes, self.classes, self.weight = len(class_weights), self.ints_of(y), class_weights.sum()
        self.class_weights, self.class_terms = self.doubles_of(class_weights), self.arena.doubles(length)
        self.empirical, self.cuts = self.arena.doubles(length), self.arena.doubles(length)
        self.accepted, self.step = self.arena.doubles(length), self.arena.doubles(length)
        self.gradient, self.band = self.arena.doubles(length), self.arena.doubles(length)
        self.pivots = self.arena.doubles(length)
        self.above, self.below = self.rows(1), self.rows(1)
        self.upper_density, self.lower_density = self.rows(1), self.rows(1)
        self.row_cost, self.product_cost = 250, 10
        for c in range(1, self.n_classes):
            total += self.class_weights[c - 1]
            self.cuts[c] = self.empirical[c] = log(total / (self.weight - total))

    cdef void beyond(self, int side, double* chance, double* density) noexcept nogil:
        """The chance of lying beyond a row's lower (side 0) or upper (side 1) threshold. Adds to `unit`."""
        cdef int i, n = self.n_rows, outermost = side * (self.n_classes - 1)
        cdef double larger, sign = 2 * side - 1
        cdef double* logit = self.first
        cdef double* odds = self.second
        for i in range(n):
            logit[i] = sign * (self.eta[i] - self.centre - self.cuts[self.classes[i] + side])
            logit[i] = -1000 if self.classes[i] == outermost else logit[i]
            odds[i] = -fabs(logit[i])
        kernels.exponentials(odds, odds, n)
        kernels.logarithms(chance, odds, 1, n)
        for i in range(n):
            self.unit[i] += 2 * chance[i] + (logit[i] + fabs(logit[i]))
        for i in range(n):
            larger = 1 / (1 + odds[i])
            chance[i] = larger * (1.0 if logit[i] > 0 else odds[i])
            density[i] = self.weights[i] * odds[i] * larger * larger

    cdef double at_cuts(self) noexcept nogil:
        """The deviance at `cuts`, with its gradient and its factored information."""
        cdef int i, c
        cdef double odds, bend, value, rest = 0
        for c in range(self.n_classes + 1):
            self.gradient[c], self.band[c], self.pivots[c] = 0, 0, 0
        for c in range(1, self.n_classes - 1):
            if not self.cuts[c + 1] > self.cuts[c]:
                return INFINITY
            self.class_terms[c] = -2 * log(-expm1(self.cuts[c] - self.cuts[c + 1]))
            odds = 1 / expm1(self.cuts[c + 1] - self.cuts[c])
            bend = self.class_weights[c] * odds * (1 + odds)
            self.gradient[c] -= self.class_weights[c] * odds
            self.gradient[c + 1] += self.class_weights[c] * odds
            self.band[c + 1] = bend
        for i in range(self.n_rows):
            self.unit[i] = self.class_terms[self.classes[i]]
        self.beyond(0, self.below, self.lower_density)
        self.beyond(1, self.above, self.upper_density)
        for i in range(self.n_rows):
            c = self.classes[i]
            self.gradient[c] -= self.weights[i] * self.below[i]
            self.gradient[c + 1] += self.weights[i] * self.above[i]
            self.pivots[c] += self.lower_density[i]
            self.pivots[c + 1] += self.upper_density[i]
        value = self.dot(self.weights, self.unit)
        # So far `band` has the curvature in the width of each class, and `pivots` the rest. Nothing is subtracted.
        for c in range(1, self.n_classes):
            if c > 1:
                self.band[c] /= -self.pivots[c - 1]
            rest = self.pivots[c] - self.band[c] * rest
            rest += LEAST_INFORMATION * magnitude(self.weight, value, 1) + fabs(self.gradient[c]) / self.reach
            self.pivots[c] = rest + self.band[c + 1]
        return value

    cdef void solve(self, double* values) noexcept nogil:
        """Multiply by the inverse of the thresholds' information."""
        cdef int c
        values[0] = values[self.n_classes] = 0
        for c in range(2, self.n_classes):
            values[c] -= self.band[c] * values[c - 1]
        for c in range(self.n_classes - 1, 0, -1):
            values[c] = values[c] / self.pivots[c] - self.band[c + 1] * values[c + 1]

    cdef double descend(self) noexcept nogil:
        """Newton's method from `cuts`; infinite if it does not converge."""
        cdef size_t length = (self.n_classes + 1) * sizeof(double)
        cdef double gain, best, size, value = self.at_cuts()
        cdef int c, _, _halving
        for _ in range(MOST_STEPS):
            if not isfinite(value):
                break
            memcpy(self.step, self.gradient, length)
            self.solve(self.step)
            gain = 0
            for c in range(1, self.n_classes):
                gain += self.step[c] * self.gradient[c]
            size = magnitude(self.weight, value, 1)
            if gain <= TOLERANCE * size:
                return value
            best = value
            memcpy(self.accepted, self.cuts, length)
            for _halving in range(60):
                for c in range(1, self.n_classes):
                    self.cuts[c] = self.accepted[c] + self.step[c]
                    self.step[c] /= 4
                value = self.at_cuts()
                if value <= best + ROUNDING * (best + size):
                    break
            if not value < best and gain <= STALLED * (best + size):
                return value
        return INFINITY

    cdef double deviance(self) noexcept nogil:
        cdef int i
        cdef double value
        self.centre, self.reach = self.dot(self.weights, self.eta) / self.weight, 0
        for i in range(self.n_rows):
            self.reach = max(self.reach, fabs(self.eta[i] - self.centre))
        self.reach += LEAST_REACH
        value = self.descend()
        if not isfinite(value):
            memcpy(self.cuts, self.empirical, self.n_classes * sizeof(double))
            value = self.descend()
        for i in range(self.n_rows):
            self.score[i] = self.weights[i] * (self.below[i] - self.above[i])
            self.curvature[i] = self.lower_density[i] + self.upper_density[i]
        return value

    cdef void follow(self, const double* direction) noexcept nogil:
        """Put in `step` how the thresholds move with the predictor."""
        cdef int i
        memset(self.step, 0, (self.n_classes + 1) * sizeof(double))
        for i in range(self.n_rows):
            self.step[self.classes[i]] += self.lower_density[i] * direction[i]
            self.step[self.classes[i] + 1] += self.upper_density[i] * direction[i]
        self.solve(self.step)

    cdef void multiply(self, const double* direction, int predictor, double* out) noexcept nogil:
        cdef int i, c
        self.follow(direction)
        for i in range(self.n_rows):
            c = self.classes[i]
            out[i] = (self.curvature[i] * direction[i] - self.lower_density[i] * self.step[c]
                      - self.upper_density[i] * self.step[c + 1])

    def thresholds(self):
        return [self.cuts[c] + self.centre for c in range(1, self.n_classes)]

    def threshold_slopes(self, const double[::1] direction):
        """The derivatives of the thresholds along a change in the predictor."""
        self.follow(&direction[0])
        return [self.step[c] for c in range(1, self.n_classes)]

    def threshold_covariance(self):
        """With the predictor held fixed."""
        cdef int c
        rows = []
        for c in range(1, self.n_classes):
            memset(self.step, 0, (self.n_classes + 1) * sizeof(double))
            self.step[c] = 1
            self.solve(self.step)
            rows.append([self.step[other] for other in range(1, self.n_classes)])
        return rows
