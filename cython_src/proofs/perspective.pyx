"""The perspective relaxation at a node of the tree: at what price to solve it, and when to fit its diagonal anew.

Whatever the price, the relaxation bounds each size apart: k more columns gain at most the k largest gains. So the
choices here decide how strong the bounds are, and never whether they hold, for any shape of the criterion.

Terms that are aliased with each other allow no diagonal. The relaxation is then of the others given those, which is to
say that a model gets them for nothing. That still bounds it, and the bound tightens as the tree decides them.
"""

cimport cython
from libc.math cimport INFINITY, fabs, ldexp, sqrt
from libc.string cimport memcpy, memset

from .problem cimport ALIASED
from .relaxation cimport largest
from .tableau cimport copy, eliminate, exchange, is_swept, release, row_of
from .tree cimport Sizes, least_loss, shortfall, trim

cdef enum:
    # The passes of the ascent in one fit.
    PASSES = 4
    # A node that can add fewer columns than this has a small subtree.
    SHALLOW = 5
    # Where aliases take in most columns they are branched on. Each at least doubles the nodes, so only so many are.
    MOST_ALIASED = 6
    # Among more columns than this, the first fit may end early, so that the default can give up cheaply.
    MANY = 500
    # It does so if it is still this many prices short.
    HOPELESS = 30
    # A diagonal is not judged by its shortfall until there have been so many branchings since it was fitted.
    LEAST_BRANCHINGS = 3
    # The subtree doubles with each size. With this many, a relaxation is tried if the last was at most a price short.
    SIZES_WORTH_A_PRICE = 3
    # The largest sizes are bounded at so many lower prices.
    LOWER_PRICES = 3

# The relaxation is not used on columns whose inverse has an entry above this.
cdef double WORST_CONDITION = 1e9
# A column is part of an alias if it has a larger coefficient than this in it.
cdef double LEAST_PART = 1e-6
# A relaxation that covers less than this share of the free columns is not worth its cost.
cdef double LEAST_COVER = 0.25
# A smaller ridge than this is lost in rounding, and does not serve as a diagonal.
cdef double LEAST_RIDGE = 1e-6
# The diagonal is this share of the ridge, so that the rest of the cross-products stays definite.
cdef double RIDGE_SHARE = 0.99
# The barrier's weight starts high, so that the first columns do not take all the room.
cdef double FIRST_BARRIER = 1.5
# It falls by this factor with each pass.
cdef double BARRIER_FALL = 0.7
# It ends low, for a diagonal that suits the one price.
cdef double LAST_BARRIER = 0.05
# The best of each size need a diagonal that suits many prices, so there it stops sooner.
cdef double LAST_BARRIER_EACH_SIZE = 0.5
# The weight of the barrier that keeps some diagonal for the columns that are not in doubt.
cdef double RESERVE = 0.7
# Every column is in doubt at some size.
cdef double RESERVE_EACH_SIZE = 2
# A fit costs a few times m**3, so a node makes a new one once its subtree has cost about this many times that.
cdef double REFIT_AFTER = 8
# A shallow node has less to gain, and waits longer.
cdef double SHALLOW_REFIT_AFTER = 75
# A diagonal is out of date once the shortfall in prices, times the branchings since its fit, is over this.
cdef double STALE = 6
# The least sizes are bounded at this multiple of the node's price, at which the relaxation takes fewer columns.
cdef double PRICE_RISE = 1.25
# Each lower price is this multiple of the one before.
cdef double PRICE_FALL = 0.9


cdef inline bint is_well_conditioned(const Tableau* swept, int j) noexcept nogil:
    return is_swept(swept.d[j]) and swept.d[j] > -WORST_CONDITION


@cython.final
cdef class PerspectiveBound:
    def __cinit__(self, Tree tree, CoreProblem problem, Triangle triangle):
        self.arena, self.tree, self.problem, self.thresholds = Arena(), tree, problem, tree.thresholds
        self.last_barrier = LAST_BARRIER_EACH_SIZE if tree.each_size else LAST_BARRIER
        self.relaxation = Relaxation(problem, not tree.each_size)
        self.ascent = DiagonalAscent(problem, triangle, RESERVE_EACH_SIZE if tree.each_size else RESERVE)
        self.ranked, self.scratch = self.arena.doubles(problem.max_size + 1), self.arena.doubles(problem.n_columns)
        self.triangle, self.is_aliased = triangle, self.arena.flags(problem.n_terms)

    def __dealloc__(self):
        release(&self.rest)
        release(&self.swept)

    cdef double price(self, const LeastSquaresNode* node) noexcept nogil:
        """The price of a column for the next relaxation, which is of use only if it is positive and finite.

        It is the rate at which the thresholds fall over the sizes in question, unless the last relaxation suggests
        that this would take more columns than the largest of them, or fewer than the least.
        """
        cdef int size = node.none.size, low = node.sizes.low, high = node.sizes.high
        cdef double price, last = node.steering.price, taken = max(node.steering.size - size, 0.0) + 1
        if low == high:
            low, high = max(low - 1, self.problem.min_size), min(high + 1, self.problem.max_size)
        price = (self.thresholds[low] - self.thresholds[high]) / (high - low)
        if not 0 < price < INFINITY:
            price = 0.5 * (node.none.rss - self.thresholds[node.sizes.low]) / (node.sizes.low - size + 1)
        if last > 0:
            price = max(price, last * sqrt(sqrt(taken / (node.sizes.high - size + 1))))
            price = min(price, last * sqrt(sqrt(taken / (node.sizes.low - size + 1))))
        return price

    cdef int look(self, const LeastSquaresNode* node, const double* diagonal) except -1 nogil:
        """Point `view` at the free columns that have a diagonal, given those that have none."""
        cdef Tableau* rest = &self.rest
        cdef int j
        self.view = &node.none
        for j in range(node.none.m - 1, -1, -1):
            if diagonal[node.none.column[j]] > 0:
                continue
            if self.view != rest:
                copy(rest, &node.none, node.none.m)
                self.view = rest
            exchange(rest, j, rest.m - 1)
            if rest.d[rest.m - 1] > ALIASED:
                eliminate(rest, rest, rest.m - 1)
                self.own_work += rest.m * rest.m
            else:
                rest.m -= 1
        return 0

    cdef int relax(self, LeastSquaresNode* node) except -1 nogil:
        """Bound each size, and return whether any is left.

        The bound for k more columns counts the k largest gains. A column with a smaller gain would take the place of
        the least of them, and one of them that is left out would give its place to the next.
        """
        cdef Sizes* sizes = node.sizes
        cdef int k, size = node.none.size
        cdef double least, price, short = self.thresholds[sizes.low] - sizes.least[sizes.low]
        self.too_small, self.too_large, self.view = -INFINITY, INFINITY, &node.none
        # Few sizes mean a small subtree, which is not worth the attempt if the last one fell far short.
        if node.steering.branchings and short > ldexp(node.steering.price, sizes.high - size - SIZES_WORTH_A_PRICE):
            return True
        price = self.price(node)
        if not 0 < price < INFINITY:
            return True
        self.look(node, node.diagonal)
        if not self.bound_sizes(node, price, self.target(node, price), node.point):
            return True
        node.steering.price, node.steering.size = price, size + self.relaxation.taken
        if not trim(sizes, self.thresholds):
            return False
        least, self.too_small, self.too_large = self.relaxation.base - node.slack, INFINITY, -INFINITY
        for k in range(size + 1, sizes.high + 1):
            least -= self.ranked[k - size - 1]
            if k >= sizes.low and least_loss(sizes, k) < self.thresholds[k]:
                self.too_small = min(self.too_small, self.ranked[k - size - 1] - (self.thresholds[k] - least))
                self.too_large = max(self.too_large, self.ranked[k - size] + (self.thresholds[k] - least))
        return True

    cdef int bound_sizes(self, LeastSquaresNode* node, double price, double target, double* point) except -1 nogil:
        """Raise the node's bounds by the relaxation at this price, and return whether that gave a number."""
        cdef int k, size = node.none.size
        cdef double least
        if not self.relaxation.bound(self.view, node.diagonal, price, target, point):
            return False
        least = self.relaxation.base - node.slack
        largest(self.relaxation.gains, self.view.m, self.ranked, node.sizes.high - size + 1)
        self.own_work += 10 * node.none.m + 4 * (node.sizes.high - size) * (node.sizes.high - size)
        for k in range(size + 1, node.sizes.high + 1):
            least -= self.ranked[k - size - 1]
            if k >= node.sizes.low:
                node.sizes.least[k] = max(node.sizes.least[k], least)
        return True

    cdef int bound_ends(self, LeastSquaresNode* node) except -1 nogil:
        """Bound the largest and the least sizes at prices that suit them, since no one price suits a long range."""
        cdef double price = self.price(node), lower = price
        cdef int _
        if not 0 < price < INFINITY:
            return 0
        memcpy(self.scratch, node.point, self.problem.n_columns * sizeof(double))
        self.bound_sizes(node, PRICE_RISE * price, INFINITY, self.scratch)
        memcpy(self.scratch, node.point, self.problem.n_columns * sizeof(double))
        for _ in range(LOWER_PRICES):
            if not trim(node.sizes, self.thresholds):
                break
            lower *= PRICE_FALL
            self.bound_sizes(node, lower, INFINITY, self.scratch)
        return 0

    cdef int obstacle(self, const LeastSquaresNode* node) noexcept nogil:
        """A term to branch on so that enough of the free columns are part of no alias, or -1 if that is of no use.

        Branching on a lone column that has no variation left costs nothing, because it can only leave.
        """
        cdef int j, term, found = -1, count = 0
        if node.diagonal != NULL:
            return -1
        for j in range(node.none.m):
            term = self.problem.term_of[node.none.column[j]]
            if not (node.none.d[j] > ALIASED or self.problem.width(term) > 1 or self.problem.is_margin(term)):
                return term
            if node.has_all and not is_well_conditioned(&node.all, j):
                found, count = term, count + 1
        return found if 0 < count <= MOST_ALIASED and not self.covers_enough(&node.all) else -1

    cdef bint covers_enough(self, const Tableau* swept) noexcept nogil:
        """Flag the terms that are part of an alias, and return whether the others are worth a relaxation."""
        cdef const int* term_of = self.problem.term_of
        cdef int i, j, covered = 0
        memset(self.is_aliased, 0, self.problem.n_terms)
        for j in range(swept.m):
            if not is_well_conditioned(swept, j):
                self.is_aliased[term_of[swept.column[j]]] = True
            if is_swept(swept.d[j]):
                continue
            for i in range(swept.m):
                if is_swept(swept.d[i]) and fabs(row_of(swept, j)[i]) > LEAST_PART:
                    self.is_aliased[term_of[swept.column[i]]] = True
        for j in range(swept.m):
            covered += not self.is_aliased[term_of[swept.column[j]]]
        return covered >= LEAST_COVER * swept.m

    cdef bint wants_diagonal(self, const LeastSquaresNode* node, double work, bint branches) noexcept nogil:
        """Whether to fit it before going on. `work` is all that has been done so far."""
        cdef double m = node.none.m, cost = (work - node.steering.fitted_at) / (m * m * (m + 60))
        cdef int branchings = node.steering.branchings
        if node.diagonal == NULL:
            return node.has_all and (cost == INFINITY or (branchings and cost > REFIT_AFTER))
        if node.steering.barrier > self.last_barrier:
            return True
        if not (branches and branchings):
            return False
        if self.tree.each_size or node.sizes.high - node.none.size < SHALLOW:
            return cost > SHALLOW_REFIT_AFTER
        if cost > REFIT_AFTER:
            return True
        return branchings >= LEAST_BRANCHINGS and (
            branchings * shortfall(node.sizes, self.thresholds) > STALE * node.steering.price > 0)

    cdef void take_ridge(self, LeastSquaresNode* node) noexcept nogil:
        """Make the problem's ridge the diagonal, unless it is too small or a column is constant."""
        cdef int j, column
        cdef double ridge = RIDGE_SHARE * self.problem.ridge
        if ridge < LEAST_RIDGE:
            return
        for j in range(node.none.m):
            column = node.none.column[j]
            node.point[column] = 0
            node.own_diagonal[column] = ridge
            if not node.none.d[j] > node.own_diagonal[column]:
                return
        node.diagonal, node.steering.fitted_at = node.own_diagonal, 0

    cdef int start_without_aliases(self, LeastSquaresNode* node) except -1 nogil:
        """Start the ascent of a first diagonal, on the terms that are part of no alias. Return whether that worked."""
        cdef const Tableau* t = &node.all
        cdef int j
        if not self.covers_enough(t):
            return False
        for j in range(t.m):
            node.own_diagonal[t.column[j]] = not self.is_aliased[self.problem.term_of[t.column[j]]]
            node.point[t.column[j]] = 0
        self.look(node, node.own_diagonal)
        if self.view.m < t.m:
            t = &self.swept
            copy(&self.swept, self.view, self.view.m)
            self.triangle.open(&self.swept)
            if not self.triangle.sweep_all(ALIASED):
                return False
            self.triangle.close()
        for j in range(t.m):
            if not is_well_conditioned(t, j):
                return False
        return self.ascent.start(self.view, t, NULL, node.point)

    cdef int fit_diagonal(self, LeastSquaresNode* node) except -1 nogil:
        """Make a few passes of the ascent, from the diagonal that the node has, with a falling barrier."""
        cdef double short, price = self.price(node), barrier = node.steering.barrier
        cdef int j, _
        node.steering.barrier, node.steering.branchings = self.last_barrier, 0
        if not 0 < price < INFINITY:
            return 0
        if node.diagonal == NULL:
            barrier = FIRST_BARRIER
            if not self.start_without_aliases(node):
                return 0
        else:
            self.look(node, node.diagonal)
            if not self.ascent.start(self.view, NULL, node.diagonal, node.point):
                return 0
            for j in range(node.none.m):
                node.own_diagonal[node.none.column[j]] = node.diagonal[node.none.column[j]]
        for _ in range(PASSES):
            barrier = max(BARRIER_FALL * barrier, self.last_barrier)
            short = self.target(node, price) - self.ascent.improve(self.view, price, barrier)
            if short < 0 or (node.diagonal == NULL and node.none.m > MANY and short > HOPELESS * price):
                break
        if self.ascent.finish(self.view, node.own_diagonal, node.point):
            node.diagonal, node.steering.barrier = node.own_diagonal, barrier
            self.bound_ends(node)
        return 0
