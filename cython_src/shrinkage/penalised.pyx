"""Lasso, elastic net and SCAD on cross-products: coordinate descent, with Newton steps on the active set.

Coordinate descent finds which terms are active, but on correlated columns it needs thousands of passes to settle their
values. Given the active set and its signs, the lasso is a linear system, so one Newton step settles them. The inverse
that this takes is updated as terms come and go. It only ever proposes a step, which is made if it lowers the
objective, so errors in it cost time and never accuracy.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from .simd cimport kernels, padded
from .support cimport Arena, Halt

# A solution is reached when no coordinate would move further than this.
cdef double TOLERANCE = 1e-11
# The share by which a gradient must pass its threshold, so that rounding does not let in copies of an active column.
cdef double MARGIN = 1e-9
# Keeps the inverse finite where active columns are aliased. A step then follows the null direction until one leaves.
cdef double RIDGE = 1e-9
cdef int MOST_PASSES = 20000
# An inverse that has a ridge in it is made anew once the strength has changed by this share.
cdef double STALE = 0.3


@cython.final
cdef class Solver:
    """Minimises b'Gb / 2 - c'b + the sum over terms of P(length of the term's b), from the last solution.

    P's slope starts at strength * factors[term]. It stays there for the lasso, whose `concavity` is infinite. For SCAD
    it falls to zero between 1 and `concavity` times that value. An infinite factor keeps a term out. The rows of G are
    padded. It works best where each term's block of G is a multiple of the identity.

    The elastic net adds strength * ridges[term] * (the squared length) / 2 to the lasso's P.
    """

    cdef readonly bint converged
    cdef int m, n_terms, stride, k
    cdef bint elastic
    cdef double concavity, strength, strength_in_inverse
    cdef const double* gram
    cdef object owner
    cdef Halt halt
    cdef Arena arena
    cdef int* start
    cdef int* term_of
    cdef double* factors
    cdef double* ridges
    cdef double* curvature
    cdef double* b
    cdef double* g
    # The inverse Hessian of k columns; which they are; and where each column is among them, or -1.
    cdef double* inverse
    cdef int* listed
    cdef int* place
    # The penalty's curvature across a group when it went into the inverse.
    cdef double* bend
    cdef double* step
    cdef double* image
    cdef double* pull
    cdef double* u
    cdef double* w

    def __cinit__(self, const double[:, ::1] gram, const double[::1] c, start, const double[::1] factors,
                  double concavity, Halt halt, const double[::1] ridges=None):
        cdef Arena arena = Arena()
        cdef int t, i, j, m = c.shape[0]
        cdef double total
        if m and (gram.shape[0], gram.shape[1]) != (m, padded(m)):
            raise ValueError("the rows are not padded")
        self.arena, self.owner, self.halt, self.concavity = arena, gram, halt, concavity
        self.gram = &gram[0, 0] if m else NULL
        self.m, self.stride, self.n_terms, self.converged = m, padded(m), len(start) - 1, True
        self.start, self.term_of = arena.ints(self.n_terms + 1), arena.ints(m)
        self.factors, self.curvature, self.bend = arena.doubles(m), arena.doubles(m), arena.doubles(m)
        self.b, self.g, self.step, self.image = arena.doubles(m), arena.doubles(m), arena.doubles(m), arena.doubles(m)
        self.pull, self.u, self.w = arena.doubles(m), arena.doubles(m), arena.doubles(m)
        self.inverse, self.listed, self.place = arena.doubles(<size_t>m * self.stride), arena.ints(m), arena.ints(m)
        self.ridges, self.elastic = arena.doubles(m), ridges is not None
        for t in range(self.n_terms):
            self.start[t + 1], self.factors[t] = start[t + 1], factors[t]
            self.ridges[t] = ridges[t] if self.elastic and 0 < factors[t] < INFINITY else 0
            for j in range(self.start[t], self.start[t + 1]):
                self.term_of[j], self.place[j], self.g[j], total = t, -1, c[j], 0
                for i in range(self.start[t], self.start[t + 1]):
                    total += fabs(gram[j, i])
                self.curvature[t] = max(self.curvature[t], total)  # bounds the block's eigenvalues

    def stand_at(self, const double[::1] b, const double[::1] gradient):
        """Move to b, and change c so that c - Gb is `gradient`."""
        cdef int j
        for j in range(self.m):
            self.b[j], self.g[j] = b[j], gradient[j]

    def read(self, double[::1] b, double[::1] gradient):
        cdef int j
        for j in range(self.m):
            b[j], gradient[j] = self.b[j], self.g[j]

    def solve(self, double strength):
        with nogil:
            self.minimise(strength)

    def keep(self, int count):
        """The `count` penalised terms that are active where the path first has that many, or all that can be."""
        cdef double high, low, middle
        cdef int found = 0, _
        with nogil:
            self.minimise(INFINITY)
            high = low = self.entry_strength()
            for _ in range(100):
                if found >= count or self.halt.raised or not low > 0:
                    break
                high, low = low, 0.9 * low
                found = self.active_at(low)
            for _ in range(20):
                if found == count or high == low:
                    break
                middle = sqrt(high * low)
                found = self.active_at(middle)
                high, low = (high, middle) if found > count else (middle, low)
        # Terms that enter together, or not at all, are told apart by their coefficients and then their gradients.
        ranked = sorted([(-self.length(self.b, t), -self.length(self.g, t), t) for t in self.penalised()])
        return [entry[2] for entry in ranked[:count]]

    def elimination_order(self):
        """Raise the strength from nothing until a term's coefficients vanish, remove that term, and start again."""
        cdef int term
        order = []
        for _ in self.penalised():
            with nogil:
                term = self.first_to_vanish()
                self.factors[term] = INFINITY
            order.append(term)
        return order

    cdef list penalised(self):
        return [t for t in range(self.n_terms) if 0 < self.factors[t] < INFINITY]

    cdef int first_to_vanish(self) noexcept nogil:
        cdef double low = 0, high, middle
        cdef int t, _, weakest = -1, count = 0
        for t in range(self.n_terms):
            count += 0 < self.factors[t] < INFINITY
        if self.active_at(0) == count:
            high = 1e-7
            while high < 1e3 and self.active_at(high) == count:
                low, high = high, high * (1.25 if high > 1e-4 else 4)
            for _ in range(12):
                middle = (low + high) / 2
                self.minimise(low)  # SCAD's solution depends on where it comes from
                low, high = (middle, high) if self.active_at(middle) == count else (low, middle)
            self.minimise(low)
            self.minimise(high)
        for t in range(self.n_terms):
            if 0 < self.factors[t] < INFINITY and (weakest < 0 or self.is_weaker(t, weakest)):
                weakest = t
        return weakest

    cdef bint is_weaker(self, int t, int other) noexcept nogil:
        if self.length(self.b, t) != self.length(self.b, other):
            return self.length(self.b, t) < self.length(self.b, other)
        return self.length(self.g, t) <= self.length(self.g, other)

    cdef int active_at(self, double strength) noexcept nogil:
        cdef int t, count = 0
        self.minimise(strength)
        for t in range(self.n_terms):
            count += self.factors[t] > 0 and self.length(self.b, t) > 0
        return count

    cdef double entry_strength(self) noexcept nogil:
        cdef double most = 0
        cdef int t
        for t in range(self.n_terms):
            if self.factors[t] > 0:
                most = max(most, self.length(self.g, t) / self.factors[t])
        return most

    cdef inline double length(self, const double* values, int t) noexcept nogil:
        cdef double total = 0
        cdef int j
        if self.start[t + 1] == self.start[t] + 1:
            return fabs(values[self.start[t]])
        for j in range(self.start[t], self.start[t + 1]):
            total += values[j] * values[j]
        return sqrt(total)

    cdef inline double slope(self, int t, double length) noexcept nogil:
        """P'."""
        cdef double level = self.factors[t]
        if 0 < level < INFINITY:
            level *= self.strength
        if length <= level or self.concavity == INFINITY:
            return level
        return max(0.0, self.concavity * level - length) / (self.concavity - 1)

    cdef inline double ridge(self, int t, double strength) noexcept nogil:
        """At an infinite strength the slope alone keeps a term out."""
        return self.ridges[t] * strength if strength < INFINITY else 0

    cdef void minimise(self, double strength) noexcept nogil:
        cdef double moved
        cdef int t, passes
        self.strength = strength
        if self.elastic and not fabs(self.strength_in_inverse - strength) < STALE * self.strength_in_inverse:
            self.forget()
            self.strength_in_inverse = strength
        for passes in range(MOST_PASSES):
            # Before the first pass too: otherwise it lets in many terms that only stand in for the coming change.
            self.newton()
            moved = 0
            for t in range(self.n_terms):
                moved = max(moved, self.update(t))
            if moved <= TOLERANCE or self.halt.raised:
                return
            if passes % 100 == 99:
                self.forget()
        self.converged = False

    cdef double update(self, int t) noexcept nogil:
        """Minimise over one term, and return how far it moved."""
        cdef double v = self.curvature[t], old = self.length(self.b, t), level = self.slope(t, 0), a = self.concavity
        cdef double size, new, change, moved = 0
        cdef int j
        if not v > 0 or (old == 0 and self.length(self.g, t) <= level * (1 + MARGIN) + 0.1 * TOLERANCE * v):
            return 0
        for j in range(self.start[t], self.start[t + 1]):
            self.step[j] = v * self.b[j] + self.g[j]
        size = self.length(self.step, t)
        if a == INFINITY or v * (a - 1) <= 1:  # the lasso, or SCAD's tangent where its own problem is not convex
            new = max(0.0, size - self.slope(t, old)) / (v + self.ridge(t, self.strength))
        elif size <= level * (1 + v):
            new = max(0.0, size - level) / v
        elif size <= v * a * level:
            new = ((a - 1) * size - a * level) / (v * (a - 1) - 1)
        else:
            new = size / v
        if new < 0.01 * TOLERANCE:
            new = 0
        for j in range(self.start[t], self.start[t + 1]):
            change = (self.step[j] * new / size if new > 0 else 0) - self.b[j]
            if fabs(change) > 0.01 * TOLERANCE or (new == 0 and change != 0):
                self.b[j] += change
                kernels.combine(self.g, self.g, self.gram + <size_t>j * self.stride, 0, &change, 1, self.m)
                moved = max(moved, fabs(change))
        return moved

    cdef void forget(self) noexcept nogil:
        while self.k:
            self.k -= 1
            self.place[self.listed[self.k]] = -1

    cdef void enlist(self, int j) noexcept nogil:
        """Border the inverse with column j."""
        cdef int i, other, t = self.term_of[j], k = self.k
        cdef const double* row = self.gram + <size_t>j * self.stride
        cdef double* border = self.inverse + <size_t>k * self.stride
        cdef double pivot, length = self.length(self.b, t)
        self.listed[k], self.place[j] = j, k
        for i in range(k + 1):
            other = self.listed[i]
            self.u[i] = row[other]
            if self.term_of[other] == t and self.bend[t] > 0:
                self.u[i] += self.bend[t] * ((other == j) - self.b[j] * self.b[other] / (length * length))
        pivot = self.u[k] + RIDGE * self.curvature[t] + self.ridge(t, self.strength_in_inverse)
        memset(self.w, 0, padded(k) * sizeof(double))
        kernels.combine(self.w, self.w, self.inverse, self.stride, self.u, k, k)
        for i in range(k):
            pivot += self.u[i] * self.w[i]
        pivot = max(pivot, RIDGE * self.curvature[t])
        memset(self.w + k, 0, (padded(k) - k) * sizeof(double))
        kernels.rank_one(self.inverse, self.stride, self.inverse, self.stride, self.w, -1 / pivot, self.w, k, k)
        for i in range(k):
            border[i] = self.inverse[<size_t>i * self.stride + k] = self.w[i] / pivot
        border[k] = 1 / pivot
        self.k += 1

    cdef void delist(self, int t) noexcept nogil:
        """Take a term's columns out of the inverse, and out of `pull`, which is in the same order."""
        cdef int i, j, at, last
        cdef double* row
        for j in range(self.start[t], self.start[t + 1]):
            at, last = self.place[j], self.k - 1
            if at < 0:
                continue
            memcpy(self.w, self.inverse + <size_t>at * self.stride, self.k * sizeof(double))
            memset(self.w + self.k, 0, (padded(self.k) - self.k) * sizeof(double))
            kernels.rank_one(self.inverse, self.stride, self.inverse, self.stride, self.w, 1 / self.w[at], self.w,
                             self.k, self.k)
            if at != last:
                row = self.inverse + <size_t>at * self.stride
                memcpy(row, self.inverse + <size_t>last * self.stride, self.k * sizeof(double))
                for i in range(last):
                    row = self.inverse + <size_t>i * self.stride
                    row[at] = row[last]
            self.listed[at], self.pull[at] = self.listed[last], self.pull[last]
            self.place[self.listed[at]] = at
            self.place[j], self.k = -1, last

    cdef void follow_active_set(self) noexcept nogil:
        cdef int t, j
        cdef double length, bend
        for t in range(self.n_terms):
            if self.length(self.b, t) == 0 or self.slope(t, 0) == INFINITY:
                self.delist(t)
        for t in range(self.n_terms):
            length = self.length(self.b, t)
            if length == 0 or self.slope(t, 0) == INFINITY or self.halt.raised:
                continue
            bend = self.slope(t, length) / length if self.start[t + 1] > self.start[t] + 1 else 0
            if fabs(bend - self.bend[t]) > 0.05 * bend:
                self.delist(t)
            if self.place[self.start[t]] < 0:
                self.bend[t] = bend
                for j in range(self.start[t], self.start[t + 1]):
                    self.enlist(j)

    cdef int first_crossing(self, double* reach) noexcept nogil:
        """The term that the move -w, made after `step`, first takes through zero, or -1; and that share of the move."""
        cdef int i, j, t, first = -1
        cdef double ahead, along
        reach[0] = 1
        for i in range(self.k):
            t = self.term_of[self.listed[i]]
            if self.listed[i] != self.start[t] or self.slope(t, 0) == 0:
                continue
            ahead = along = 0
            for j in range(self.start[t], self.start[t + 1]):
                ahead += self.b[j] * (self.b[j] + self.step[j])
                along += self.b[j] * self.w[self.place[j]]
            if along > 0 and ahead < reach[0] * along:
                reach[0], first = max(ahead, 0.0) / along, t
        return first

    cdef void newton(self) noexcept nogil:
        cdef int i, j, t
        cdef double reach, length
        self.follow_active_set()
        for i in range(self.k):
            j = self.listed[i]
            t = self.term_of[j]
            length = self.length(self.b, t)
            self.pull[i] = self.g[j] - self.slope(t, length) * self.b[j] / length
            self.pull[i] -= self.ridge(t, self.strength) * self.b[j]
        memset(self.step, 0, self.m * sizeof(double))
        while self.k and not self.halt.raised:
            memset(self.w, 0, padded(self.k) * sizeof(double))
            kernels.combine(self.w, self.w, self.inverse, self.stride, self.pull, self.k, self.k)
            t = self.first_crossing(&reach)
            for i in range(self.k):
                self.step[self.listed[i]] -= reach * self.w[i]
                self.pull[i] *= 1 - reach
            if t < 0:
                break
            for j in range(self.start[t], self.start[t + 1]):
                self.step[j] = -self.b[j]
            self.delist(t)
        self.descend()

    cdef void descend(self) noexcept nogil:
        """Take `step`, or the largest of its halves that lowers the objective, with P replaced by its tangent."""
        cdef int j, t, _
        cdef double linear = 0, square = 0, share = 1, change, old, growth
        memset(self.image, 0, self.stride * sizeof(double))
        for j in range(self.m):
            if self.step[j] != 0:
                kernels.combine(self.image, self.image, self.gram + <size_t>j * self.stride, 0, &self.step[j], 1,
                                self.m)
        for j in range(self.m):
            linear += self.g[j] * self.step[j]
            square -= self.image[j] * self.step[j]
        for _ in range(8):
            change = share * (share * square / 2 - linear)
            for t in range(self.n_terms):
                old, growth = self.length(self.b, t), 0
                for j in range(self.start[t], self.start[t + 1]):
                    growth += share * self.step[j] * (2 * self.b[j] + share * self.step[j])
                    self.u[j] = self.b[j] + share * self.step[j]
                if growth != 0:
                    change += self.slope(t, old) * growth / (old + self.length(self.u, t))
                    change += self.ridge(t, self.strength) * growth / 2
            if change <= 0:
                for j in range(self.m):
                    self.b[j] = self.u[j]
                    self.g[j] += share * self.image[j]
                return
            share /= 2
