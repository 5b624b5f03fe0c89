"""The perspective relaxation of a likelihood under a ridge r, on a working set of terms.

A free term may be in by a fraction z. It then pays z times the price of its columns, and r |b|^2 / z for its
coefficients b. Coordinate descent solves a quadratic model of the deviance, which an evaluation of the loss puts right
from time to time. All this only looks for a good point: ridge_bound.pyx makes a valid bound from any.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from .problem cimport CoreProblem
from .simd cimport kernels, padded
from .tree cimport IN, OUT

# The working set has at most so many coefficients, since its Hessian costs their square.
cdef int MOST_COEFFICIENTS = 1200
# A member without a coefficient is idle if it gains less than this share of its price.
cdef double IDLE = 0.5
# A step may meet this many times the curvature that it expects. At 2, it would gain nothing.
cdef double MOST_OVERSHOOT = 1.5
# It is shortened by this factor until it does,
cdef double SHORTER = 0.25
# but at most so often, which leaves next to nothing of it.
cdef int MOST_SHORTENINGS = 20
# The Hessian is out of date for a step whose curvature it misjudges by this share.
cdef double STALE = 0.3
# Rounding can change the deviance by this share of its magnitude.
cdef double ROUNDING = 1e-11
# This share of the ridge is added to a curvature, which can vanish where the outcomes are separated.
cdef double LEAST_CURVATURE = 1e-9
# Newton's method needs one or two steps for the intercepts, and gets so many.
cdef int CENTRING_STEPS = 4
# It takes no step that is longer than this, since such a one may overshoot.
cdef double LONGEST_CENTRING = 0.5
# Gauss-Seidel passes for each intercept beyond the first, whose equations are well conditioned.
cdef int CENTRING_PASSES = 10
# What a coordinate's turn costs apart from its products, in multiply-adds.
cdef double TURN = 40


@cython.final
cdef class RidgeRelaxation:
    def __cinit__(self, Tree tree, Fitter fitter, Loss loss, Loss expanded, double price):
        cdef CoreProblem problem = tree.problem
        cdef Arena arena = Arena()
        cdef int j, most, K = fitter.K
        self.tree, self.arena, self.fitter, self.price = tree, arena, fitter, price
        self.loss, self.expanded = loss, expanded
        self.most_columns = min(fitter.p, max(MOST_COEFFICIENTS // K, 1)) + fitter.intercept
        most, self.stride = self.most_columns * K, padded(self.most_columns * K)
        self.widths, self.place = arena.ints(problem.n_terms), arena.ints(problem.n_terms)
        for j in range(problem.n_columns):
            self.widths[problem.term_of[j]] += problem.diagonal[j] > 0
        self.members, self.first = arena.ints(self.most_columns), arena.ints(self.most_columns + 1)
        self.columns = <const double**>arena.take(self.most_columns * sizeof(double*))
        self.listed = <const double**>arena.take(self.most_columns * sizeof(double*))
        self.curvature, self.hessian = arena.doubles(self.most_columns), arena.doubles(<size_t>most * self.stride)
        self.b, self.g, self.scratch = arena.doubles(most), arena.doubles(most), arena.doubles(most)
        self.anchor_b, self.anchor_g, self.block = arena.doubles(most), arena.doubles(most), arena.doubles(K * K)
        self.anchor_eta, self.anchor_score = arena.doubles(K * loss.stride), arena.doubles(K * loss.stride)

    cdef int start_at(self, const double* beta) except -1 nogil:
        """Begin with these coefficients, which are as a `Fitter` has them, and with their terms for a working set."""
        cdef int j, term, K = self.fitter.K
        cdef const int* start = self.tree.problem.start
        self.n_members, self.n_columns, self.first[0] = 0, self.fitter.intercept, self.fitter.intercept
        self.columns[0] = self.fitter.values + self.fitter.p * self.loss.stride
        memcpy(self.b, beta + self.fitter.p * K, self.n_columns * K * sizeof(double))
        for term in range(self.tree.problem.n_terms):
            self.place[term] = -1
            for j in range(start[term] * K, start[term + 1] * K):
                if beta[j] and self.place[term] < 0 and self.enlist(term):
                    memcpy(self.b + self.first[self.n_members - 1] * K, beta + start[term] * K,
                           (start[term + 1] - start[term]) * K * sizeof(double))
        self.deviance = self.true_deviance()
        self.drop_anchor()
        return self.expand()

    cdef void read(self, double* beta) noexcept nogil:
        """The coefficients at the anchor, as a `Fitter` has them."""
        cdef int member, K = self.fitter.K
        memset(beta, 0, self.fitter.length * sizeof(double))
        memcpy(beta + self.fitter.p * K, self.anchor_b, self.fitter.intercept * K * sizeof(double))
        for member in range(self.n_members):
            memcpy(beta + self.tree.problem.start[self.members[member]] * K, self.anchor_b + self.first[member] * K,
                   (self.first[member + 1] - self.first[member]) * K * sizeof(double))

    # The working set

    cdef bint enlist(self, int term) noexcept nogil:
        """Give the term its places, if there is room."""
        cdef int j
        if self.n_columns + self.tree.problem.width(term) > self.most_columns:
            return False
        for j in range(self.tree.problem.start[term], self.tree.problem.start[term + 1]):
            self.columns[self.n_columns] = self.fitter.values + j * self.loss.stride
            self.n_columns += 1
        self.place[term], self.members[self.n_members] = self.n_members, term
        self.n_members += 1
        self.first[self.n_members] = self.n_columns
        return True

    cdef bint admit(self, int term) noexcept nogil:
        """Take a term into the working set, and return whether there was room for it."""
        cdef int i, j, k, count, before = self.n_columns, K = self.fitter.K
        cdef double* row
        if self.place[term] >= 0 or not self.widths[term]:
            return True
        if not self.enlist(term):
            return False
        count = self.n_columns * K
        for j in range(before * K, count):
            row = self.hessian + <size_t>j * self.stride
            memset(row, 0, padded(count) * sizeof(double))
            self.expanded.multiply(self.columns[j // K], j % K, self.expanded.panel)
            for k in range(K):
                kernels.cross(row + k, 0, K, self.expanded.panel + k * self.loss.stride, 0, 1, self.columns,
                              self.n_columns, self.loss.n_rows)
            self.b[j] = self.anchor_b[j] = 0
            self.g[j] = self.anchor_g[j] = self.loss.dot(self.anchor_score + j % K * self.loss.stride,
                                                         self.columns[j // K])
            for i in range(before * K):
                self.hessian[<size_t>i * self.stride + j] = row[i]
                self.g[j] -= row[i] * (self.b[i] - self.anchor_b[i])
            self.work += self.loss.n_rows * (self.loss.product_cost + 0.5 * count)
        self.bound_curvature(self.n_members - 1)
        return True

    cdef void bound_curvature(self, int member) noexcept nogil:
        """By Gershgorin's circles."""
        cdef int i, j, start = self.first[member] * self.fitter.K, stop = self.first[member + 1] * self.fitter.K
        cdef double total
        self.curvature[member] = 0
        for i in range(start, stop):
            total = LEAST_CURVATURE * self.fitter.ridge
            for j in range(start, stop):
                total += fabs(self.hessian[<size_t>i * self.stride + j])
            self.curvature[member] = max(self.curvature[member], total)

    cdef void drop_idle(self) noexcept nogil:
        """At the anchor. The Hessian has to be formed anew."""
        cdef int member, term, start = self.first[0], stop, count = self.n_members, K = self.fitter.K
        cdef bint is_idle
        self.n_members, self.n_columns = 0, start
        # A member moves only to an earlier place, so the list can be rewritten as it is read.
        for member in range(count):
            term, stop = self.members[member], start + self.tree.problem.width(self.members[member])
            is_idle = self.tree.status[term] == OUT or (
                self.tree.status[term] != IN
                and sum_of_squares(self.g, start * K, stop * K) < IDLE * self.strength(term) ** 2)
            self.place[term] = -1
            if not is_idle or sum_of_squares(self.b, start * K, stop * K):
                shift_down(self.b, start * K, stop * K, self.n_columns * K)
                shift_down(self.g, start * K, stop * K, self.n_columns * K)
                self.enlist(term)
            start = stop
        memcpy(self.anchor_b, self.b, self.n_columns * K * sizeof(double))
        memcpy(self.anchor_g, self.g, self.n_columns * K * sizeof(double))

    cdef int expand(self) except -1 nogil:
        """Form the Hessian at the anchor."""
        cdef int member, count = self.n_columns * self.fitter.K
        memcpy(self.expanded.eta, self.anchor_eta, self.fitter.K * self.loss.stride * sizeof(double))
        self.expanded.deviance()
        self.expanded.information(self.columns, self.n_columns, self.hessian, self.stride)
        for member in range(self.n_members):
            self.bound_curvature(member)
        self.work += work_of_hessian(self.loss, count) + 0.25 * count * self.stride
        self.wasted = 0
        return 0

    # The quadratic model

    cdef double strength(self, int term) noexcept nogil:
        """The length of the gradient at which a free term begins to enter."""
        return sqrt(self.price * self.widths[term] * self.fitter.ridge)

    cdef double squares(self, const double* values, int member) noexcept nogil:
        return sum_of_squares(values, self.first[member] * self.fitter.K, self.first[member + 1] * self.fitter.K)

    cdef double usable_squares(self, int term, const double* gradient) noexcept nogil:
        """The squared length of a term's gradient, or nothing if that leads to a sign that the term may not have."""
        if self.tree.problem.has_signs and self.tree.problem.signs[self.tree.problem.start[term]] * gradient[0] < 0:
            return 0
        return sum_of_squares(gradient, 0, self.tree.problem.width(term) * self.fitter.K)

    cdef void move(self, int j, double change) noexcept nogil:
        cdef const double* row = self.hessian + <size_t>j * self.stride
        cdef int count = self.n_columns * self.fitter.K
        self.deviance += change * (change * row[j] - 2 * self.g[j])
        self.b[j] += change
        kernels.combine(self.g, self.g, row, 0, &change, 1, count)
        self.work += TURN + 0.5 * count

    cdef void sweep(self) noexcept nogil:
        """One pass of coordinate descent."""
        cdef int j, member, term, start, stop, K = self.fitter.K
        cdef double v, pull, length, strength, target, ridge = self.fitter.ridge
        for j in range(self.fitter.intercept * K):
            self.move(j, self.g[j] / (self.hessian[<size_t>j * self.stride + j] + LEAST_CURVATURE * ridge))
        for member in range(self.n_members):
            term, v = self.members[member], self.curvature[member]
            start, stop = self.first[member] * K, self.first[member + 1] * K
            for j in range(start, stop):
                self.scratch[j] = v * self.b[j] + self.g[j]
            pull = sqrt(self.usable_squares(term, self.scratch + start))
            strength = 0 if self.tree.status[term] == IN else self.strength(term)
            length = 0
            if self.tree.status[term] != OUT and pull > strength:
                # The first is the minimum while the fraction is under 1, and the second from there on.
                length = min((pull - strength) / v, pull / (v + ridge))
            for j in range(start, stop):
                target = self.scratch[j] * length / pull if length else 0
                if target != self.b[j]:
                    self.move(j, target - self.b[j])
                    self.b[j] = target
        self.work += TURN * self.n_members

    cdef void measure(self) noexcept nogil:
        cdef int j, member, term, K = self.fitter.K
        cdef double price, squares, fraction, penalty, surplus, ridge = self.fitter.ridge
        self.size, self.value, self.gap = 0, self.deviance, 0
        for j in range(self.fitter.intercept * K):
            self.gap += self.g[j] * self.g[j] / (self.hessian[<size_t>j * self.stride + j] + LEAST_CURVATURE * ridge)
        for member in range(self.n_members):
            term, squares = self.members[member], self.squares(self.b, member)
            if self.tree.status[term] == OUT:
                self.gap += INFINITY if squares else 0
                continue
            price = self.price * self.widths[term]
            surplus = self.usable_squares(term, self.g + self.first[member] * K) / ridge - price
            self.gap += surplus if self.tree.status[term] == IN else max(surplus, 0.0)
            fraction = 1 if self.tree.status[term] == IN else min(sqrt(squares * ridge / price), 1.0)
            if fraction > 0:
                penalty = ridge * squares / fraction + price * fraction
                self.size += fraction * self.widths[term]
                self.value += penalty
                self.gap += penalty
                for j in range(self.first[member] * K, self.first[member + 1] * K):
                    self.gap -= 2 * self.g[j] * self.b[j]
        self.work += TURN * self.n_members

    # The loss itself

    cdef double true_deviance(self) noexcept nogil:
        cdef int c, k, count, K = self.fitter.K
        memcpy(self.loss.eta, self.loss.offset, K * self.loss.stride * sizeof(double))
        for k in range(K):
            count = 0
            for c in range(self.n_columns):
                if self.b[c * K + k]:
                    self.listed[count], self.scratch[count] = self.columns[c], self.b[c * K + k]
                    count += 1
            kernels.accumulate(self.loss.eta + k * self.loss.stride, self.listed, self.scratch, 1, count,
                               self.loss.n_rows)
            self.work += 0.5 * self.loss.n_rows * count
        self.work += self.loss.n_rows * self.loss.row_cost
        return self.loss.deviance()

    cdef double step_from_anchor(self) noexcept nogil:
        """Evaluate the loss on the way to `b`. Return the curvature that the step met, over that which it expected."""
        cdef int j, k, _, count = self.n_columns * self.fitter.K
        cdef double met, expected = 0, share = 1
        cdef double rounding = ROUNDING * self.fitter.magnitude_at(self.anchor_deviance) + self.loss.rounding
        cdef size_t at
        for j in range(count):
            expected += (self.anchor_g[j] - self.g[j]) * (self.b[j] - self.anchor_b[j])
        for _ in range(MOST_SHORTENINGS):
            self.deviance = self.true_deviance()
            met = self.deviance - self.anchor_deviance
            for k in range(self.fitter.K):
                at = k * self.loss.stride
                met += 2 * (self.loss.dot(self.anchor_score + at, self.loss.eta + at)
                            - self.loss.dot(self.anchor_score + at, self.anchor_eta + at))
            if met <= MOST_OVERSHOOT * share * expected + rounding:
                return (met + rounding) / (expected + rounding) if share == 1 else INFINITY
            share *= SHORTER
            for j in range(count):
                self.b[j] = self.anchor_b[j] + SHORTER * (self.b[j] - self.anchor_b[j])
                self.g[j] = self.anchor_g[j] + SHORTER * (self.g[j] - self.anchor_g[j])
        memcpy(self.b, self.anchor_b, count * sizeof(double))
        memcpy(self.g, self.anchor_g, count * sizeof(double))
        self.deviance = self.true_deviance()
        return INFINITY

    cdef double imbalance(self) noexcept nogil:
        """The length of the intercepts' gradient, by the loss as it stands. It is left in `g`."""
        cdef int k
        for k in range(self.fitter.intercept * self.fitter.K):
            self.g[k] = self.loss.dot(self.loss.score + k * self.loss.stride, self.columns[0])
        return sqrt(sum_of_squares(self.g, 0, self.fitter.intercept * self.fitter.K))

    cdef int centre(self, double tolerance) except -1 nogil:
        """Move the intercepts until their gradient is within the tolerance."""
        cdef int k, other, _, _pass, K = self.fitter.K
        cdef double* step = self.scratch
        cdef double left
        for _ in range(CENTRING_STEPS):
            if self.imbalance() <= tolerance:
                break
            self.loss.information(self.columns, 1, self.block, K)
            memset(step, 0, K * sizeof(double))
            for _pass in range(1 + CENTRING_PASSES * (K - 1)):
                for k in range(K):
                    left = self.g[k]
                    for other in range(K):
                        left -= self.block[k * K + other] * step[other]
                    step[k] += left / self.block[k * K + k]
            if not sum_of_squares(step, 0, K) < LONGEST_CENTRING ** 2:
                break
            for k in range(K):
                self.b[k] += step[k]
                kernels.accumulate(self.loss.eta + k * self.loss.stride, self.columns, step + k, 1, 1, self.loss.n_rows)
            self.deviance = self.loss.deviance()
            self.work += self.loss.n_rows * self.loss.row_cost
        return 0

    cdef void drop_anchor(self) noexcept nogil:
        """At the point where the loss stands. Members without coefficients keep the quadratic's gradient."""
        cdef int c, count = 0, K = self.fitter.K
        cdef size_t rows = K * self.loss.stride * sizeof(double)
        for c in range(self.n_columns):
            if c < self.fitter.intercept or sum_of_squares(self.b, c * K, (c + 1) * K):
                self.listed[count] = self.columns[c]
                count += 1
        memset(self.scratch, 0, count * K * sizeof(double))
        kernels.cross(self.scratch, 1, K, self.loss.score, self.loss.stride, K, self.listed, count, self.loss.n_rows)
        self.work += 0.5 * self.loss.n_rows * count * K
        for c in range(self.n_columns - 1, -1, -1):
            if count and self.listed[count - 1] == self.columns[c]:
                count -= 1
                memcpy(self.g + c * K, self.scratch + count * K, K * sizeof(double))
        memcpy(self.anchor_b, self.b, self.n_columns * K * sizeof(double))
        memcpy(self.anchor_g, self.g, self.n_columns * K * sizeof(double))
        memcpy(self.anchor_eta, self.loss.eta, rows)
        memcpy(self.anchor_score, self.loss.score, rows)
        self.anchor_deviance = self.deviance

    cdef int evaluate(self, double tolerance) except -1 nogil:
        """Move the anchor to `b`, or towards it. The tolerance is that of the intercepts' gradient."""
        cdef double before = self.work, ratio = self.step_from_anchor()
        self.centre(tolerance)
        self.drop_anchor()
        if not fabs(ratio - 1) < STALE:
            self.wasted += self.work - before
        if ratio == INFINITY or self.wasted > work_of_hessian(self.loss, self.n_columns * self.fitter.K):
            self.drop_idle()
            self.expand()
        return 0

    cdef void correct(self, int term, const double* gradient) noexcept nogil:
        """At the anchor, take note of a term's true gradient if it is a member."""
        cdef int start, length
        if self.place[term] >= 0:
            start = self.first[self.place[term]] * self.fitter.K
            length = self.first[self.place[term] + 1] * self.fitter.K - start
            memcpy(self.g + start, gradient, length * sizeof(double))
            memcpy(self.anchor_g + start, gradient, length * sizeof(double))


cdef inline double work_of_hessian(Loss loss, int count) noexcept nogil:
    return loss.n_rows * (loss.row_cost + count * (loss.product_cost + 0.15 * count))


cdef inline void shift_down(double* values, int start, int stop, int to) noexcept nogil:
    cdef int j
    for j in range(stop - start):
        values[to + j] = values[start + j]
