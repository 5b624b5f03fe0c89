"""The perspective relaxation: a lower bound on the RSS of every subset of some columns.

Split the columns' cross-products as A = Q + D, with D diagonal and Q positive semi-definite. For any vector b, the
tangent to x'Qx at b lies below it, and what is left separates by column. With g = r - Qb, a subset S has

    RSS(S)  >=  rss - b'Qb - sum over j in S of g[j]**2 / D[j].

The first part is the *base*, and the last terms are the columns' *gains*. A term enters whole, so its columns share its
gain equally. The bound holds for every b, so stopping early costs strength, never validity. The b that gives the best
bound on RSS + price * size minimises that sum's convex envelope, in which a term may be taken in part.

A valid D stays valid when a column is removed or swept, so a whole subtree can share one.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from .simd cimport kernels, padded
from .state cimport State
from .support cimport Halt
from .tableau cimport release, reserve, row_of, solve

cdef enum:
    # The descent takes so many turns of two passes, after which coordinate descent gains little.
    QUICK_TURNS = 3
    # A thorough one goes on to this many, with a Newton step after each turn.
    THOROUGH_TURNS = 5
    # Newton's steps for the share of a term. It only steers, so it need not be exact.
    SHARE_STEPS = 4
    # The lengths that a Newton step is tried at before it is given up.
    STEP_LENGTHS = 3
    # The prices that `relax_ridge` tries on its way to a size.
    RIDGE_SOLVES = 4
    # No Newton step is taken in more columns than this, since its cost is their cube.
    MOST_ACTIVE = 300

# An allowance for the rounding error of an entry of g, for each unit of the point's absolute sum.
cdef double ROUNDING = 1e-14
# One call of `relax_ridge` moves the price by at most this factor.
cdef double PRICE_RANGE = 1.6
# There the diagonal is this share of the ridge, so that the rest of the cross-products stays definite.
cdef double RIDGE_SHARE = 0.999
# A descent that cannot reach its target ends once it could gain no more than this share of a price.
cdef double CLOSE_ENOUGH = 0.3
# A Newton step that fails is shortened by this factor.
cdef double SHORTENING = 0.3


cdef void largest(const double* values, int n, double* out, int count) noexcept nogil:
    """The `count` largest of n values that are not negative, in falling order, with zeros if there are too few."""
    cdef int i, j, filled = 0
    for i in range(count):
        out[i] = 0
    for j in range(n):
        if values[j] > out[count - 1]:
            i, filled = filled, min(filled + 1, count - 1)
            while i > 0 and out[i - 1] < values[j]:
                out[i] = out[i - 1]
                i -= 1
            out[i] = values[j]


cdef inline void assign(double* out, const double* values, int n) noexcept nogil:
    memcpy(out, values, n * sizeof(double))


@cython.final
cdef class Relaxation:
    def __cinit__(self, CoreProblem problem, bint thorough):
        cdef Arena arena = Arena()
        cdef int n = padded(problem.n_columns)
        self.arena, self.problem, self.thorough = arena, problem, thorough
        self.point, self.residual, self.diagonal = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.best_point, self.best_residual, self.gains = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.old_point, self.old_residual, self.per_diagonal = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.entry, self.soft, self.hard = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.place, self.totals = arena.ints(n), arena.doubles(problem.n_terms)

    def __dealloc__(self):
        release(&self.hessian)

    cdef int bound(self, const Tableau* free, const double* diagonal, double price, double target,
                   double* point) except -1 nogil:
        """Improve the point until the bound on RSS + price * size passes `target`, or plainly cannot.

        `diagonal` and `point` are indexed by the problem's columns. Return whether the bound is a number.
        """
        cdef double upper, lower = 0, best = -INFINITY
        cdef int j, turn, _, m = free.m, n_turns = THOROUGH_TURNS if self.thorough else QUICK_TURNS
        self.price = price
        for j in range(m):
            self.point[j], self.diagonal[j] = point[free.column[j]], diagonal[free.column[j]]
            self.place[free.column[j]] = j
        for j in range(m):
            self.entry[j], self.per_diagonal[j] = sqrt(price * self.diagonal[j]), 1 / self.diagonal[j]
            self.soft[j], self.hard[j] = 1 / (free.d[j] - self.diagonal[j]), 1 / free.d[j]
        kernels.combine(self.residual, free.r, free.cells, free.stride, self.point, m, m)
        self.work += m * (0.5 * m + 60)

        for turn in range(n_turns + 1):
            if turn > 0:  # the point that was given may be good enough
                for _ in range(2):
                    if self.problem.plain:
                        self.descend_columns(free)
                    else:
                        self.descend_terms(free)
            lower = self.lower_bound(free)
            if lower >= target:
                break
            if lower > best or not turn:
                best = lower
                assign(self.best_point, self.point, m)
                assign(self.best_residual, self.residual, m)
            upper = self.upper_bound(free)
            if upper - best < min(target - upper, CLOSE_ENOUGH * price):
                break
            if QUICK_TURNS <= turn < n_turns:
                self.newton_step(free, upper)
        self.taken = 0
        for j in range(m):
            point[free.column[j]] = self.point[j]
            self.taken += min(fabs(self.point[j]) * self.diagonal[j] / self.entry[j], 1.0)
        if not lower >= best:
            assign(self.point, self.best_point, m)
            assign(self.residual, self.best_residual, m)
            lower = self.lower_bound(free)
        return fabs(lower) < INFINITY

    cdef void descend_columns(self, const Tableau* free) noexcept nogil:
        """A pass of coordinate descent."""
        cdef double* h = self.residual
        cdef double* b = self.point
        cdef double pull, moved, change
        cdef int j, m = free.m, n_updates = 0
        for j in range(m):
            pull = h[j] + free.d[j] * b[j]
            moved = copysign(min(max(fabs(pull) - self.entry[j], 0.0) * self.soft[j], fabs(pull) * self.hard[j]), pull)
            if moved != b[j]:
                change = moved - b[j]
                b[j] = moved
                kernels.combine(h, h, row_of(free, j), 0, &change, 1, m)
                n_updates += 1
        self.work += n_updates * (m + 60.0) + 15 * m

    cdef void descend_terms(self, const Tableau* free) noexcept nogil:
        """A pass by terms: find the share of a term to take, as if its columns were orthogonal, then move them."""
        cdef double* h = self.residual
        cdef double* b = self.point
        cdef const double* diagonal = self.diagonal
        cdef double pull, moved, change, share, price, gain, slope, part, rest
        cdef int i, j, first, column, term, _, m = free.m
        for i in range(m):
            term = self.problem.term_of[free.column[i]]
            first = self.problem.start[term]
            if free.column[i] != first:
                continue
            price, share = self.price * self.problem.width(term), 0
            # The gain falls as the share rises. Newton's method on its inverse root finds where it equals the price.
            for _ in range(SHARE_STEPS):
                gain = slope = 0
                for column in range(first, self.problem.start[term + 1]):
                    j = self.place[column]
                    pull, rest = h[j] + free.d[j] * b[j], free.d[j] - diagonal[j]
                    part = 1 / (rest * share + diagonal[j])
                    gain += diagonal[j] * pull * pull * part * part
                    slope += diagonal[j] * pull * pull * part * part * part * rest
                if gain <= price:
                    break
                share = min(share + (sqrt(gain / price) - 1) * gain / slope, 1.0)
                if share == 1 or self.problem.width(term) == 1:
                    break
            for column in range(first, self.problem.start[term + 1]):
                j = self.place[column]
                moved = share * (h[j] + free.d[j] * b[j]) / ((free.d[j] - diagonal[j]) * share + diagonal[j])
                if moved != b[j]:
                    change = moved - b[j]
                    b[j] = moved
                    kernels.combine(h, h, row_of(free, j), 0, &change, 1, m)
                    self.work += m + 200
        self.work += 40 * m

    cdef int newton_step(self, const Tableau* free, double upper) except -1 nogil:
        """Move the columns that are taken all at once, which coordinate descent does slowly if they are collinear.

        It follows `upper_bound`, whose value must fall. A lone column that would change its sign stops at zero.
        """
        cdef Tableau* t = &self.hessian
        cdef double* b = self.point
        cdef double share, length = 1
        cdef int i, j, k, term, _, m = free.m, n = 0
        for j in range(m):
            n += b[j] != 0
        if n > MOST_ACTIVE:
            return 0
        reserve(t, n)
        i = 0
        for j in range(m):
            if b[j] != 0:
                t.column[i] = j
                i += 1
        for i in range(n):
            j = t.column[i]
            for k in range(n):
                row_of(t, i)[k] = row_of(free, j)[t.column[k]]
            for k in range(n, t.stride):
                row_of(t, i)[k] = 0
            term = self.problem.term_of[free.column[j]]
            share = self.diagonal[j] * b[j] * b[j] if self.problem.plain else self.totals[term]
            share = min(sqrt(share / (self.price * self.problem.width(term))), 1.0)
            t.r[i] = self.residual[j] + self.diagonal[j] * b[j] * (1 - 1 / share)
            t.d[i] = free.d[j] - self.diagonal[j]
            if share == 1 or self.problem.width(term) > 1:
                t.d[i] += self.diagonal[j] / share
        self.work += n * n * (0.15 * n + 15)
        if not solve(t):
            return 0

        assign(self.old_point, b, m)
        assign(self.old_residual, self.residual, m)
        for _ in range(STEP_LENGTHS):
            for i in range(n):
                j = t.column[i]
                b[j] = self.old_point[j] + length * t.r[i]
                if b[j] * self.old_point[j] < 0 and self.problem.width(self.problem.term_of[free.column[j]]) == 1:
                    b[j] = 0
            kernels.combine(self.residual, free.r, free.cells, free.stride, b, m, m)
            self.work += 0.5 * m * m
            if self.upper_bound(free) < upper:
                return 0
            length *= SHORTENING
        assign(b, self.old_point, m)
        assign(self.residual, self.old_residual, m)
        return 0

    cdef double upper_bound(self, const Tableau* free) noexcept nogil:
        """The convex envelope at the point, which no lower bound can pass. `totals` gets each term's b'Db."""
        cdef const double* b = self.point
        cdef double size, upper = free.rss
        cdef int j, term
        self.work += 15 * free.m
        if self.problem.plain:
            for j in range(free.m):
                size = min(fabs(b[j]) * self.diagonal[j], self.entry[j])
                size *= (2 * self.entry[j] - size) * self.per_diagonal[j]
                upper += size - b[j] * (free.r[j] + self.residual[j])
            return upper
        for j in range(free.m):
            self.totals[self.problem.term_of[free.column[j]]] = 0
        for j in range(free.m):
            self.totals[self.problem.term_of[free.column[j]]] += self.diagonal[j] * b[j] * b[j]
        for j in range(free.m):
            term = self.problem.term_of[free.column[j]]
            size = min(self.totals[term] / self.problem.width(term), self.price)
            upper += 2 * sqrt(size * self.price) - size - b[j] * (free.r[j] + self.residual[j])
        return upper

    cdef double lower_bound(self, const Tableau* free) noexcept nogil:
        """Work out the base and the gains, with room for rounding; return the bound on RSS + price * size."""
        cdef const double* b = self.point
        cdef double g, length = 1, error, base, excess = 0
        cdef int j, term, m = free.m
        for j in range(m):
            length += fabs(b[j])
        error = ROUNDING * length
        base = free.rss - error * length
        for j in range(m):
            g = self.residual[j] + self.diagonal[j] * b[j]
            base -= b[j] * (free.r[j] - g)
            self.gains[j] = (fabs(g) + error) * (fabs(g) + error) * self.per_diagonal[j]
        if not self.problem.plain:
            for j in range(m):
                self.totals[self.problem.term_of[free.column[j]]] = 0
            for j in range(m):
                self.totals[self.problem.term_of[free.column[j]]] += self.gains[j]
            for j in range(m):
                term = self.problem.term_of[free.column[j]]
                self.gains[j] = self.totals[term] / self.problem.width(term)
        for j in range(m):
            excess += max(self.gains[j] - self.price, 0.0)
        self.base = base
        self.work += 30 * m
        return base - excess


def relax_ridge(CoreProblem problem, double price, int size, Halt halt):
    """The relaxed solution with the problem's ridge as the diagonal, zero at the forced columns; its price; its size.

    Unless `size` is negative, the price moves towards the one whose solution has that size.
    """
    cdef Arena arena = Arena()
    cdef Relaxation relaxation = Relaxation(problem, True)
    cdef State state = State(problem)
    cdef Tableau free
    cdef double* point = arena.doubles(problem.n_columns)
    cdef double* diagonal = arena.doubles(problem.n_columns)
    cdef int* columns = arena.ints(problem.n_columns)
    cdef double lowest = price / PRICE_RANGE, highest = price * PRICE_RANGE
    cdef int j, turn, m = 0
    for j in range(problem.n_columns):
        diagonal[j] = RIDGE_SHARE * problem.ridge
        if not problem.forced[problem.term_of[j]]:
            columns[m] = j
            m += 1
    memset(&free, 0, sizeof(Tableau))
    try:
        with nogil:
            state.gather(&free, columns, m)
            for j in range(m):
                free.d[j] = max(free.d[j], problem.ridge)  # a constant column has none
            for turn in range(RIDGE_SOLVES):
                if halt.raised:
                    break
                if turn and size > state.size:
                    price = min(max(price * sqrt(relaxation.taken / (size - state.size)), lowest), highest)
                relaxation.bound(&free, diagonal, price, INFINITY, point)
    finally:
        release(&free)
    return [point[j] for j in range(problem.n_columns)], price, state.size + relaxation.taken
