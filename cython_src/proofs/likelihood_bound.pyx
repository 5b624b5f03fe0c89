"""The bound of a likelihood.

No model of a node fits better than its largest, which has all the free terms too. That model is seldom fitted. A
quadratic expansion from an ancestor's fit estimates its deviance, and steers the search; where the estimate says that
the node can be cut, the cut is certified. The dual bound does that in one pass over the data, where the family has one
and the step is in its range. Otherwise the model is fitted, and the expansion moves there.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from .deviance_search cimport offer
from .problem cimport CoreProblem, Links
from .simd cimport kernels
from .support cimport resize
from .tree cimport FREE, IN, OUT, Bound, Sizes

# A fit that has converged may be above the minimum by this share of the null deviance.
cdef double MARGIN = 1e-10


cdef struct TaylorExpansion:
    # The columns of the model that was fitted, and the length of a row of the inverse Hessian.
    int m, stride
    int* used
    const double** columns
    double* beta
    # For the dual bound, the loss's arrays at that fit.
    bint has_dual
    double* eta
    double* score
    double* curvature


cdef struct LikelihoodNode:
    Sizes* sizes
    # An ancestor's, the node's own, or NULL if the largest model is not within any expansion.
    TaylorExpansion* expansion
    TaylorExpansion own
    # The expansion's minimum within the largest model: minus the inverse Hessian, with zeros for the columns that have
    # left; the coefficients; the deviance; and how many columns remain.
    double* inverse
    double* beta
    double estimate
    int rank
    # Whether the node has tried to raise its floor.
    bint tried_dual, tried_fit
    # The coefficients of the model of the terms that are in, for all the columns.
    double* smallest


class NoConvergenceError(ArithmeticError):
    """A model that may matter could not be fitted, so there can be no proof."""


cdef int offer_fit(Tree tree, State state, Fitter fitter, double* beta) except -1 nogil:
    """Fit the state's model from `beta`, as far as it takes to see whether it matters, and offer it if it does."""
    cdef double share = fitter.fit_below(state, beta, tree.thresholds[state.size])
    if fitter.bounded:
        return 0
    if not fitter.converged:
        with gil:
            raise NoConvergenceError
    if not share >= tree.thresholds[state.size]:
        offer(tree.pool, state, fitter, share)
        tree.lower_thresholds(state.size)
    return 0


@cython.final
@cython.no_gc
cdef class LikelihoodBound(Bound):
    cdef Fitter fitter
    cdef State largest, smallest
    cdef LikelihoodNode* nodes
    cdef double* costs
    cdef double* beta
    cdef double* row

    def __cinit__(self, Tree tree, Fitter fitter):
        cdef CoreProblem problem = tree.problem
        self.nodes = <LikelihoodNode*>self.arena.take((problem.n_free + 2) * sizeof(LikelihoodNode))
        self.fitter, self.largest, self.smallest = fitter, State(problem), State(problem)
        self.beta, self.row = self.arena.doubles(fitter.length), self.arena.doubles(fitter.length)
        self.costs = self.arena.doubles(problem.n_terms)

    def __dealloc__(self):
        cdef int depth
        for depth in range(self.n_levels):
            free(self.nodes[depth].inverse)
            free(self.nodes[depth].smallest)
            free(self.nodes[depth].own.columns)
            free(self.nodes[depth].own.beta)

    cdef double spent(self) noexcept nogil:
        return self.own_work + self.fitter.work + self.largest.work + self.smallest.work

    cdef int allocate(self, int depth) except -1 nogil:
        cdef LikelihoodNode* node = &self.nodes[depth]
        node.smallest = <double*>resize(NULL, (2 * self.fitter.length + 16) * sizeof(double))
        node.beta, node.sizes = node.smallest + self.fitter.length, &self.tree.sizes[depth]
        return 0

    cdef bytes pack(self, int depth):
        """Coefficients to start from."""
        cdef LikelihoodNode* node = &self.nodes[depth]
        cdef int size
        self.try_dual(node)
        for size in range(node.sizes.low, node.sizes.high + 1):  # sizes that are closed do not count in its lower bound
            node.sizes.least[size] = 0 if node.sizes.floor < self.tree.thresholds[size] else INFINITY
        if node.sizes.floor < self.goal(node.sizes.low):
            self.spread(node)
        return (<const char*>self.beta)[:self.fitter.length * sizeof(double)]

    cdef int begin(self, bytes start) except -1:
        cdef LikelihoodNode* node = &self.nodes[0]
        cdef size_t length = self.fitter.length * sizeof(double)
        cdef bytes status = self.tree.status[:self.problem.n_terms]
        self.smallest.load([term for term, own in enumerate(status) if own == IN])
        self.largest.load([term for term, own in enumerate(status) if own != OUT])
        memcpy(self.beta, <const char*>start if start else <const char*>self.fitter.beta, length)
        memcpy(node.smallest, self.beta, length)
        node.expansion, node.tried_dual, node.tried_fit = NULL, False, False
        if not start:
            self.settle(node.smallest, 0)
        return 0

    cdef int narrow(self, int depth) except -1 nogil:
        cdef LikelihoodNode* node = &self.nodes[depth]
        node.sizes.low = self.smallest.size + self.least_growth()
        node.sizes.high = min(self.largest.size, self.problem.max_size)
        return self.is_open(node, node.sizes.low)

    cdef int least_growth(self) noexcept nogil:
        """The fewest columns that a free term can add."""
        cdef int term, least = self.problem.n_columns + 1
        if self.problem.plain or self.largest.n_waiting:
            return 1
        for term in range(self.problem.n_terms):
            if self.tree.status[term] == FREE:
                least = min(least, self.problem.width(term))
        return least

    cdef double goal(self, int low) noexcept nogil:
        """The share that closes all the node's sizes from `low` up."""
        cdef double goal = -INFINITY
        cdef int size
        for size in range(low, min(self.largest.size, self.problem.max_size) + 1):
            goal = max(goal, self.tree.thresholds[size])
        return goal

    cdef int is_open(self, LikelihoodNode* node, int low) except -1 nogil:
        """Whether the node may have a model that matters, of at least this size."""
        cdef double goal = self.goal(low)
        if node.sizes.floor >= goal:
            return False
        if node.expansion != NULL and self.fitter.share_of(node.estimate) < goal:
            return True
        self.try_dual(node)
        if self.largest.n_waiting and self.largest.size == self.problem.capacity:
            return node.sizes.floor < goal  # the largest model has columns that a fit would have to leave out
        if node.sizes.floor < goal and not (node.tried_fit or self.tree.halt.raised):
            self.refit(node, goal)
        return node.sizes.floor < goal

    cdef void try_dual(self, LikelihoodNode* node) noexcept nogil:
        cdef const TaylorExpansion* at = node.expansion
        cdef double share
        cdef int j
        if at == NULL or node.tried_dual or node.tried_fit or not at.has_dual:
            return
        for j in range(at.m * self.fitter.K):
            self.row[j] = node.beta[j] - at.beta[j]
        self.fitter.loss.extrapolate(at.eta, at.score, at.curvature, at.columns, at.m, self.row)
        share = self.fitter.share_of(self.fitter.dual_bound(at.m, node.beta, at.score))
        node.sizes.floor = max(node.sizes.floor, share)
        node.tried_dual = True

    cdef void spread(self, const LikelihoodNode* node) noexcept nogil:
        """Put the expansion's minimum in `beta`, which has all the columns. Without one, that keeps an earlier fit."""
        cdef int a, K = self.fitter.K
        if node.expansion != NULL:
            memset(self.beta, 0, self.fitter.length * sizeof(double))
            for a in range(node.expansion.m):
                memcpy(self.beta + node.expansion.used[a] * K, node.beta + a * K, K * sizeof(double))

    cdef int refit(self, LikelihoodNode* node, double goal) except -1 nogil:
        """Fit the largest model, as far as it takes to reach the goal; short of that, expand the deviance there."""
        cdef double share
        self.spread(node)
        share, node.tried_fit = self.fitter.fit_below(self.largest, self.beta, goal), True
        if self.fitter.bounded:
            node.sizes.floor = max(node.sizes.floor, share)
        elif self.fitter.converged:
            share = self.fitter.share_of(self.fitter.value - MARGIN * self.fitter.null_deviance)
            node.sizes.floor = max(node.sizes.floor, share)
            if node.sizes.floor < goal:
                self.expand(node)
        return 0

    cdef int expand(self, LikelihoodNode* node) except -1 nogil:
        """At the fitter's last point."""
        cdef TaylorExpansion* at = &node.own
        cdef int j, m = self.fitter.m, count = self.fitter.count
        cdef size_t rows = self.fitter.K * self.fitter.loss.stride
        at.m, at.stride, at.has_dual = m, self.fitter.stride, self.fitter.has_dual()
        at.columns = <const double**>resize(at.columns, m * (sizeof(double*) + sizeof(int)))
        at.used = <int*>(at.columns + m)
        memcpy(at.columns, self.fitter.columns, m * sizeof(double*))
        memcpy(at.used, self.fitter.used, m * sizeof(int))
        at.beta = <double*>resize(at.beta, (count + at.has_dual * (2 + self.fitter.K) * rows) * sizeof(double))
        # The expansion is held at its minimum, where the score is orthogonal to all the columns.
        for j in range(count):
            at.beta[j] = node.beta[j] = self.fitter.current[j] + self.fitter.step[j]
        if at.has_dual:
            self.fitter.extrapolate()
            at.eta, at.score, at.curvature = at.beta + count, at.beta + count + rows, at.beta + count + 2 * rows
            memcpy(at.eta, self.fitter.loss.next_eta, rows * sizeof(double))
            memcpy(at.score, self.fitter.loss.next_score, rows * sizeof(double))
            memcpy(at.curvature, self.fitter.loss.curvature, self.fitter.K * rows * sizeof(double))
        node.expansion, node.estimate, node.rank = at, self.fitter.value, self.largest.size
        return self.copy_inverse(node, self.fitter.hessian)

    cdef int copy_inverse(self, LikelihoodNode* node, const double* inverse) except -1 nogil:
        cdef size_t cells = <size_t>node.expansion.m * self.fitter.K * node.expansion.stride
        node.inverse = <double*>resize(node.inverse, cells * sizeof(double))
        memcpy(node.inverse, inverse, cells * sizeof(double))
        self.own_work += cells
        return 0

    cdef int choose(self, int depth) except -1 nogil:
        """The term that the fit would miss most, with those that would leave with it, by their Wald statistics."""
        cdef const LikelihoodNode* node = &self.nodes[depth]
        cdef const TaylorExpansion* at = node.expansion
        cdef Links links = self.problem.dependents
        cdef int i, j, term, best = -1, K = self.fitter.K
        cdef double cost, variance, most = -1
        memset(self.costs, 0, self.problem.n_terms * sizeof(double))
        if at != NULL:
            for j in range((at.m - self.fitter.intercept) * K):
                variance = -node.inverse[<size_t>j * at.stride + j]
                if variance > 0:
                    self.costs[self.problem.term_of[at.used[j // K]]] += node.beta[j] * node.beta[j] / variance
        for term in range(self.problem.n_terms):
            if self.tree.status[term] == FREE:
                if self.tree.has_rival(term):
                    return term
                cost = self.costs[term]
                for i in range(links.start[term], links.start[term + 1]):
                    cost += self.costs[links.terms[i]]
                if cost > most or best < 0:
                    best, most = term, cost
        self.own_work += 30 * self.problem.n_terms
        return best

    cdef void undo(self, const int* terms, int n, char status) noexcept nogil:
        if status == IN:
            self.smallest.move(terms, n)
        else:
            self.largest.move(terms, n)

    cdef int take_in(self, int depth, const int* terms, int n) except -1 nogil:
        cdef LikelihoodNode* node = &self.nodes[depth]
        cdef LikelihoodNode* child = &self.nodes[depth + 1]
        cdef int size = self.smallest.size
        self.smallest.move(terms, n)
        if self.smallest.size == size and not self.problem.is_margin(terms[n - 1]):
            return False
        size = self.smallest.size
        if size > self.problem.max_size or self.smallest.n_conflicts:
            return False
        if node.expansion != NULL and node.sizes.floor < self.goal(size) <= self.fitter.share_of(node.estimate):
            self.try_dual(node)
        memcpy(child.smallest, node.smallest, self.fitter.length * sizeof(double))
        self.settle(child.smallest, node.sizes.floor)
        if not self.is_open(node, size + self.least_growth()):
            return False
        child.expansion, child.estimate, child.rank = node.expansion, node.estimate, node.rank
        child.sizes.floor, child.tried_dual, child.tried_fit = node.sizes.floor, node.tried_dual, node.tried_fit
        if node.expansion != NULL:
            memcpy(child.beta, node.beta, node.expansion.m * self.fitter.K * sizeof(double))
            self.copy_inverse(child, node.inverse)
        return True

    cdef int settle(self, double* beta, double floor) except -1 nogil:
        """Offer the smallest model, unless it is certain not to matter."""
        if self.smallest.size <= self.problem.max_size and floor < self.tree.thresholds[self.smallest.size]:
            offer_fit(self.tree, self.smallest, self.fitter, beta)
        return 0

    cdef int leave_out(self, int depth, const int* terms, int n) except -1 nogil:
        """Take their columns out of the expansion."""
        cdef LikelihoodNode* node = &self.nodes[depth]
        cdef const TaylorExpansion* at = node.expansion
        cdef int a, k, term, K = self.fitter.K
        self.largest.move(terms, n)
        node.tried_dual = node.tried_fit = False
        if at == NULL:
            return True
        for a in range(at.m - self.fitter.intercept):
            term = self.problem.term_of[at.used[a]]
            if self.tree.status[term] == OUT and node.inverse[<size_t>a * K * (at.stride + 1)]:
                node.rank -= 1
                for k in range(K):
                    if not self.eliminate(node, a * K + k):
                        node.rank = -1
        if node.rank != self.largest.size:  # aliased columns have taken the place of some that left
            self.spread(node)
            node.expansion = NULL
        return True

    cdef bint eliminate(self, LikelihoodNode* node, int j) noexcept nogil:
        """Hold coefficient j at zero. False if rounding has spoilt its variance."""
        cdef int i, stride = node.expansion.stride, count = node.expansion.m * self.fitter.K
        cdef double* own = node.inverse + <size_t>j * stride
        cdef double shift
        if not own[j] < 0:
            return False
        shift = node.beta[j] / own[j]
        node.estimate -= shift * node.beta[j]
        memcpy(self.row, own, stride * sizeof(double))
        kernels.rank_one(node.inverse, stride, node.inverse, stride, self.row, 1 / own[j], self.row, count, count)
        for i in range(count):
            node.beta[i] -= shift * self.row[i]
            own[i] = node.inverse[<size_t>i * stride + j] = 0
        node.beta[j] = 0
        self.own_work += count * (count + 20.0)
        return True
