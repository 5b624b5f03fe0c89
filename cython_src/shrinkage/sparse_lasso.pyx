"""The lasso and the elastic net on sparse columns, for a loss with one linear predictor.

Each step of Newton's method solves a penalised quadratic, without its cross-products. A pass of coordinate descent
finds which columns are active, and conjugate gradients then settle their values, for which coordinate descent alone
would need thousands of passes near the end of a path. The columns are never centred: the intercept is kept at its best
value by a correction of each product.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, isfinite, log
from libc.string cimport memcpy, memset

from .loss cimport Loss
from .newton cimport Fitter
from .support cimport Arena, Halt

# Newton's method takes two or three steps along a path, and some dozens where the outcomes are separated.
cdef int MOST_STEPS = 200
# A quadratic is solved until its gradient is this share of what it was, since the next step corrects it anyway.
cdef double FORCING = 0.05
# But never further than this share of the tolerance.
cdef double FINAL_SHARE = 0.7
# It gets at most so many rounds of coordinate descent and conjugate gradients.
cdef int MOST_ROUNDS = 20
# Conjugate gradients take at most so many steps before the active columns are looked at again.
cdef int MOST_CONJUGATE = 200
# They end once stopping columns at zero would cost about this share of their gain.
cdef double MOST_SPOILT = 0.3
# Their step is halved at most so often, where columns that stop at zero spoil it.
cdef int MOST_HALVINGS = 5
# A step of Newton's method is halved at most so often.
cdef int MOST_BACKTRACKS = 40
# No row's curvature is taken as less than this share of the mean, so that steps stay finite under separation.
cdef double LEAST_CURVATURE = 1e-10
# Rounding can change the objective by this share of the null deviance.
cdef double ROUNDING = 1e-14
# The share by which a gradient must pass its threshold, so that rounding lets no column in.
cdef double MARGIN = 1e-9


@cython.final
cdef class SquaresLoss(Loss):
    """The weighted sum of squared residuals."""

    def __init__(self, y, weights, offset):
        Loss.__init__(self, y, weights, offset)

    cdef double deviance(self) noexcept nogil:
        cdef int i
        for i in range(self.n_rows):
            self.unit[i] = (self.y[i] - self.eta[i]) * (self.y[i] - self.eta[i])
            self.score[i], self.curvature[i] = self.weights[i] * (self.y[i] - self.eta[i]), self.weights[i]
        return self.dot(self.weights, self.unit)


@cython.final
cdef class SparseSolver:
    """Minimises half the deviance + strength * the sum of (factor |b| + ridge b^2 / 2), from the last solution.

    The fitter supplies the loss. Column j has `values` in `rows`, from start[j] up to start[j + 1]. `means` are the
    columns' weighted means if they are `centred`. An infinite factor keeps a column out.
    """

    cdef readonly bint converged
    cdef readonly double deviance, intercept
    cdef Fitter fitter
    cdef Loss loss
    cdef Halt halt
    cdef Arena arena
    cdef const Py_ssize_t[::1] start
    cdef const int[::1] rows
    cdef const double[::1] values, means, factors, ridges
    cdef int n, p
    cdef bint centred
    # The strengths of the last solution and of the one before, and their coefficients.
    cdef double strength, earlier_strength, earlier_intercept
    cdef double* b
    cdef double* earlier
    # Minus the gradient of half the deviance.
    cdef double* gradient
    # The working columns, and those of them that are active.
    cdef int n_working, n_active
    cdef int* working
    cdef int* active
    # The quadratic: the rows' weights and one over their sum; for each column its weighted sum, and its curvature.
    cdef double* weights
    cdef double inverse_weight
    cdef double* sums
    cdef double* curvature
    # Its solution so far, with the rows' weighted residuals and the total of those.
    cdef double* target
    cdef double* residuals
    cdef double total
    # For conjugate gradients, by place among the active columns.
    cdef double* pull
    cdef double* left
    cdef double* direction
    cdef double* image
    cdef double* step
    # By row: a change in the predictor, and the predictor before it.
    cdef double* change
    cdef double* eta

    def __cinit__(self, Fitter fitter, const Py_ssize_t[::1] start, const int[::1] rows, const double[::1] values,
                  const double[::1] means, bint centred, const double[::1] factors, const double[::1] ridges,
                  Halt halt):
        cdef Arena arena = Arena()
        cdef int i, n = fitter.loss.n_rows, p = start.shape[0] - 1
        if fitter.K != 1 or not means.shape[0] == factors.shape[0] == ridges.shape[0] == p:
            raise ValueError("the columns do not fit the loss")
        self.fitter, self.loss, self.halt, self.arena, self.n, self.p = fitter, fitter.loss, halt, arena, n, p
        self.start, self.rows, self.values, self.means, self.centred = start, rows, values, means, centred
        self.factors, self.ridges = factors, ridges
        self.b, self.earlier, self.gradient = arena.doubles(p), arena.doubles(p), arena.doubles(p)
        self.sums, self.curvature, self.target = arena.doubles(p), arena.doubles(p), arena.doubles(p)
        self.pull, self.left, self.direction = arena.doubles(p), arena.doubles(p), arena.doubles(p)
        self.image, self.step = arena.doubles(p), arena.doubles(p)
        self.working, self.active = arena.ints(p), arena.ints(p)
        self.weights, self.residuals = arena.doubles(n), arena.doubles(n)
        self.change, self.eta = arena.doubles(n), arena.doubles(n)
        self.converged, self.intercept = True, fitter.null_intercept[0]
        self.strength = self.earlier_strength = INFINITY
        for i in range(n):
            self.loss.eta[i] = self.loss.offset[i] + self.intercept
        self.deviance = self.loss.deviance()

    def read(self, double[::1] b, double[::1] gradient):
        cdef int j
        for j in range(self.p):
            b[j], gradient[j] = self.b[j], self.gradient[j]

    def solve(self, double strength, double tolerance):
        """Until no column's gradient is further than the tolerance from what the solution has."""
        cdef double violation
        cdef int _
        with nogil:
            self.extrapolate(strength)
            for _ in range(MOST_STEPS):
                violation = self.choose_working()
                if violation <= tolerance or self.halt.raised:
                    break
                self.solve_quadratic(max(FORCING * violation, FINAL_SHARE * tolerance))
                if not self.advance(self.total * self.inverse_weight, MOST_BACKTRACKS):
                    self.converged = False
                    break
            else:
                self.converged = False

    # The columns

    cdef inline double product(self, int j, const double* vector) noexcept nogil:
        cdef const double* values = &self.values[0]
        cdef const int* rows = &self.rows[0]
        cdef Py_ssize_t at, first = self.start[j], last = self.start[j + 1]
        cdef double even = 0, odd = 0  # two sums, so that an addition need not wait for the last
        if (last - first) & 1:
            odd = values[first] * vector[rows[first]]
            first += 1
        for at in range(first, last, 2):
            even += values[at] * vector[rows[at]]
            odd += values[at + 1] * vector[rows[at + 1]]
        return even + odd

    cdef inline void add(self, int j, double multiple, double* vector) noexcept nogil:
        cdef const double* values = &self.values[0]
        cdef const int* rows = &self.rows[0]
        cdef Py_ssize_t at
        for at in range(self.start[j], self.start[j + 1]):
            vector[rows[at]] += multiple * values[at]

    cdef inline double level(self, int j) noexcept nogil:
        return self.factors[j] * self.strength if 0 < self.factors[j] < INFINITY else self.factors[j]

    cdef inline double ridge(self, int j) noexcept nogil:
        """Where the level is infinite, that alone keeps a column out."""
        return self.ridges[j] * self.strength if 0 < self.level(j) < INFINITY else 0

    cdef inline double penalty(self, int j, double b) noexcept nogil:
        return self.level(j) * fabs(b) + self.ridge(j) * b * b / 2 if b else 0

    # Newton's method

    cdef void extrapolate(self, double strength) noexcept nogil:
        """Take the new strength, and go on as the path was going, if that helps."""
        cdef double old, ratio = log(strength / self.strength) / log(self.strength / self.earlier_strength)
        cdef double shift = ratio * (self.intercept - self.earlier_intercept)
        cdef int j
        self.n_working = 0
        for j in range(self.p):
            old, self.earlier[j] = self.earlier[j], self.b[j]
            if self.b[j]:
                self.target[j] = self.b[j] + ratio * (self.b[j] - old)
                if self.target[j] * self.b[j] < 0:
                    self.target[j] = 0
                self.working[self.n_working] = j
                self.n_working += 1
        self.earlier_strength, self.strength, self.earlier_intercept = self.strength, strength, self.intercept
        if ratio > 0 and isfinite(ratio):
            self.advance(shift, 1)

    cdef double choose_working(self) noexcept nogil:
        """The columns that are active or should be. Return how far the gradient is from that of a solution."""
        cdef const double* score = self.loss.score
        cdef double excess, most, total = 0
        cdef int i, j
        for i in range(self.n if self.centred else 0):
            total += score[i]
        most, self.n_working, self.total = fabs(total) * self.fitter.intercept, 0, total
        for j in range(self.p):
            self.gradient[j] = self.product(j, score) - self.means[j] * total
            if self.b[j]:
                excess = fabs(self.gradient[j] - copysign(self.level(j), self.b[j]) - self.ridge(j) * self.b[j])
            else:
                excess = fabs(self.gradient[j]) - self.level(j) * (1 + MARGIN)
            if self.b[j] or excess > 0:
                most, self.working[self.n_working] = max(most, excess), j
                self.n_working += 1
        return most

    cdef bint advance(self, double shift, int most_tries) noexcept nogil:
        """Go towards `target`, and shift the intercept, as far as lowers the objective. Return whether it did."""
        cdef double value, deviance, share = 1, before = self.deviance / 2
        cdef int i, j, at, _
        for i in range(self.n):
            self.eta[i], self.change[i] = self.loss.eta[i], shift
        for at in range(self.n_working):
            j = self.working[at]
            self.add(j, self.target[j] - self.b[j], self.change)
            before += self.penalty(j, self.b[j])
        for _ in range(most_tries):
            for i in range(self.n):
                self.loss.eta[i] = self.eta[i] + share * self.change[i]
            deviance = self.loss.deviance()
            value = deviance / 2
            for at in range(self.n_working):
                value += self.penalty(self.working[at], self.target[self.working[at]])
            if value <= before + ROUNDING * self.fitter.null_deviance + self.loss.rounding:
                for at in range(self.n_working):
                    self.b[self.working[at]] = self.target[self.working[at]]
                self.deviance, self.intercept = deviance, self.intercept + share * shift
                return True
            share /= 2
            for at in range(self.n_working):
                j = self.working[at]
                self.target[j] = (self.target[j] + self.b[j]) / 2
        memcpy(self.loss.eta, self.eta, self.n * sizeof(double))
        self.deviance = self.loss.deviance()
        return False

    # The quadratic

    cdef void solve_quadratic(self, double tolerance) noexcept nogil:
        """Of a loss whose rows are not independent it takes the rows' own curvatures, which are at least the true."""
        cdef const double* values = &self.values[0]
        cdef const int* rows = &self.rows[0]
        cdef double least, weighted, total, squares, weight = 0, curvature = 0
        cdef int i, j, place, _
        cdef Py_ssize_t at
        for i in range(self.n):
            weight += self.loss.weights[i]
            curvature += self.loss.curvature[i]
        least = LEAST_CURVATURE * curvature / weight + 1e-300
        for i in range(self.n):
            self.weights[i] = self.loss.curvature[i] + least * self.loss.weights[i]
        self.inverse_weight = self.centred / (curvature + least * weight)
        memcpy(self.residuals, self.loss.score, self.n * sizeof(double))
        for place in range(self.n_working):
            j, total, squares = self.working[place], 0, 0
            for at in range(self.start[j], self.start[j + 1]):
                weighted = values[at] * self.weights[rows[at]]
                total += weighted
                squares += weighted * values[at]
            self.sums[j], self.target[j] = total, self.b[j]
            self.curvature[j] = max(squares - total * total * self.inverse_weight, LEAST_CURVATURE * squares)
        for _ in range(MOST_ROUNDS):
            if self.sweep() <= tolerance or self.halt.raised:
                return
            self.settle(tolerance)

    cdef inline double slope(self, int j) noexcept nogil:
        """Minus the quadratic's gradient."""
        return self.product(j, self.residuals) - self.sums[j] * self.total * self.inverse_weight

    cdef double sweep(self) noexcept nogil:
        """One pass of coordinate descent. Return the largest gradient that it removed."""
        cdef const double* values = &self.values[0]
        cdef const int* rows = &self.rows[0]
        cdef double pull, new, change, curvature, most = 0
        cdef int j, place
        cdef Py_ssize_t at
        self.n_active = 0
        for place in range(self.n_working):
            j = self.working[place]
            pull, curvature = self.curvature[j] * self.target[j] + self.slope(j), self.curvature[j] + self.ridge(j)
            new = 0
            if fabs(pull) > self.level(j) * (1 + MARGIN):
                new = copysign(fabs(pull) - self.level(j), pull) / curvature
                self.active[self.n_active] = j
                self.n_active += 1
            change = new - self.target[j]
            if change:
                for at in range(self.start[j], self.start[j + 1]):
                    self.residuals[rows[at]] -= change * values[at] * self.weights[rows[at]]
                self.total -= change * self.sums[j]
                self.target[j], most = new, max(most, fabs(change) * curvature)
        return most

    cdef double bend(self, const double* step) noexcept nogil:
        """Put in `change` what a step in the active columns takes off the residuals, and return their total of it."""
        cdef double total = 0
        cdef int i, place
        memset(self.change, 0, self.n * sizeof(double))
        for place in range(self.n_active):
            self.add(self.active[place], step[place], self.change)
            total += self.sums[self.active[place]] * step[place]
        for i in range(self.n):
            self.change[i] *= self.weights[i]
        return total

    cdef double multiply(self, const double* step) noexcept nogil:
        """`bend`, and put the Hessian times the step in `image`."""
        cdef double total = self.bend(step)
        cdef int j, place
        for place in range(self.n_active):
            j = self.active[place]
            self.image[place] = (self.product(j, self.change) - self.sums[j] * total * self.inverse_weight
                                 + self.ridge(j) * step[place])
        return total

    cdef void settle(self, double tolerance) noexcept nogil:
        """Conjugate gradients in the active columns, with the signs that they have."""
        cdef double length, most, along, scaled, fresh, spoilt, beyond, gain = 0, old = INFINITY
        cdef int j, place, _
        for place in range(self.n_active):
            j = self.active[place]
            self.pull[place] = self.slope(j) - copysign(self.level(j), self.target[j]) - self.ridge(j) * self.target[j]
            self.left[place], self.step[place], self.direction[place] = self.pull[place], 0, 0
        for _ in range(MOST_CONJUGATE):
            fresh = most = along = 0
            for place in range(self.n_active):
                j = self.active[place]
                scaled = self.left[place] / (self.curvature[j] + self.ridge(j))
                self.image[place], most = scaled, max(most, fabs(self.left[place]))
                fresh += scaled * self.left[place]
            if most <= FINAL_SHARE * tolerance or self.halt.raised:
                break
            for place in range(self.n_active):
                self.direction[place] = self.image[place] + fresh / old * self.direction[place]
            self.multiply(self.direction)
            for place in range(self.n_active):
                along += self.direction[place] * self.image[place]
            if not along > 0:
                break
            length, old, spoilt = fresh / along, fresh, 0
            gain += length * fresh
            for place in range(self.n_active):
                self.step[place] += length * self.direction[place]
                self.left[place] -= length * self.image[place]
                j = self.active[place]
                beyond = self.target[j] + self.step[place]
                if beyond * self.target[j] < 0 and self.factors[j] > 0:
                    spoilt += self.curvature[j] * beyond * beyond
            if spoilt > MOST_SPOILT * gain:
                break
        self.take_step()

    cdef void take_step(self) noexcept nogil:
        """`step`, or the largest of its halves that gains. A penalised column stops at zero."""
        cdef double* step = self.direction
        cdef double gain, total
        cdef int i, j, place, _
        for _ in range(MOST_HALVINGS):
            for place in range(self.n_active):
                j, step[place] = self.active[place], self.step[place]
                if self.level(j) > 0 and (self.target[j] + step[place]) * self.target[j] < 0:
                    step[place] = -self.target[j]
                self.step[place] /= 2
            gain, total = 0, self.multiply(step)
            for place in range(self.n_active):
                gain += step[place] * (self.pull[place] - self.image[place] / 2)
            if gain > 0:
                for place in range(self.n_active):
                    self.target[self.active[place]] += step[place]
                for i in range(self.n):
                    self.residuals[i] -= self.change[i]
                self.total -= total
                return
