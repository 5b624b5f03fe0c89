"""Branch and bound for a likelihood.

A node has some terms in, some out, and the rest free. None of its models fits better than its largest, which has all
the free terms too. That model is seldom fitted. A quadratic expansion from an ancestor's fit estimates its deviance,
and steers the search; where the estimate says that the node can be cut, the cut is certified. The dual bound does that
in one pass over the data, where the family has one and the step is in its range. Otherwise the model is fitted, and the
expansion moves there.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from .deviance_search cimport offer
from .newton cimport Fitter
from .pool cimport Pool
from .problem cimport CoreProblem, Links
from .simd cimport kernels
from .state cimport State
from .support cimport Arena, Halt, resize

cdef enum:
    FREE, IN, OUT

# A fit that has converged may be above the minimum by this share of the null deviance.
cdef double MARGIN = 1e-10


cdef struct Expansion:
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


cdef struct Node:
    # An ancestor's, the node's own, or NULL if the largest model is not within any expansion.
    Expansion* expansion
    Expansion own
    # The expansion's minimum within the largest model: minus the inverse Hessian, with zeros for the columns that have
    # left; the coefficients; the deviance; and how many columns remain.
    double* inverse
    double* beta
    double estimate
    int rank
    # Every model of the node leaves at least this share of the loss; and whether the node has tried to raise that.
    double floor
    bint tried_dual, tried_fit
    # The coefficients of the model of the terms that are in, for all the columns.
    double* smallest


class NoConvergenceError(ArithmeticError):
    """A model that may matter could not be fitted, so there can be no proof."""


def root(CoreProblem problem):
    """The whole tree, in the form in which `LikelihoodExplorer.explore` takes and returns subtrees."""
    return -INFINITY, bytes([IN if problem.forced[term] else FREE for term in range(problem.n_terms)]), 0.0, b""


@cython.final
@cython.no_gc
cdef class LikelihoodExplorer:
    """Explores subtrees until a quota of work is spent, and hands back the parts that it did not reach."""

    cdef CoreProblem problem
    cdef Fitter fitter
    cdef Pool pool
    cdef Halt halt
    cdef State largest, smallest
    cdef Arena arena
    cdef list left
    cdef Node* nodes
    cdef double* thresholds
    cdef double* costs
    cdef double* beta
    cdef double* row
    cdef char* status
    cdef int* trail
    cdef int n_trail, n_levels
    cdef bint each_size
    cdef double tolerance, own_work, quota, inherited

    def __cinit__(self, CoreProblem problem, Fitter fitter, thresholds, bint each_size, double tolerance, Pool pool,
                  Halt halt):
        cdef Arena arena = Arena()
        cdef int size
        self.arena, self.problem, self.fitter, self.pool, self.halt = arena, problem, fitter, pool, halt
        self.each_size, self.tolerance = each_size, tolerance
        self.largest, self.smallest = State(problem), State(problem)
        self.thresholds, self.costs = arena.doubles(problem.max_size + 1), arena.doubles(problem.n_terms)
        for size in range(problem.max_size + 1):
            self.thresholds[size] = thresholds[size]
        self.beta, self.row = arena.doubles(fitter.length), arena.doubles(fitter.length)
        self.status, self.trail = arena.flags(problem.n_terms), arena.ints(problem.n_terms)
        self.nodes = <Node*>arena.take((problem.n_free + 2) * sizeof(Node))

    def __dealloc__(self):
        cdef int depth
        for depth in range(self.n_levels):
            free(self.nodes[depth].inverse)
            free(self.nodes[depth].smallest)
            free(self.nodes[depth].own.columns)
            free(self.nodes[depth].own.beta)

    @property
    def work(self):
        return self.spent()

    def explore(self, list subtrees, double quota):
        """A subtree is (lower bound on its scores, status of each term, floor, coefficients to start from).

        The model of the terms that are in has been dealt with, except in the root, which has no coefficients.
        """
        cdef bytes status, start
        cdef Node* node = self.level(0)
        cdef size_t length = self.fitter.length * sizeof(double)
        self.left, self.quota = [], quota
        for subtree in subtrees:
            if self.halt.raised or self.spent() >= quota:
                self.left.append(subtree)
                continue
            self.inherited, status, node.floor, start = subtree
            memcpy(self.status, <const char*>status, self.problem.n_terms)
            self.smallest.load([term for term, own in enumerate(status) if own == IN])
            self.largest.load([term for term, own in enumerate(status) if own != OUT])
            memcpy(self.beta, <const char*>start if start else <const char*>self.fitter.beta, length)
            memcpy(node.smallest, self.beta, length)
            node.expansion, node.tried_dual, node.tried_fit = NULL, False, False
            if not start:
                self.settle(node.smallest, 0)
            with nogil:
                self.descend(0)
        return self.left

    cdef inline double spent(self) noexcept nogil:
        return self.own_work + self.fitter.work + self.largest.work + self.smallest.work

    cdef Node* level(self, int depth) except NULL nogil:
        cdef Node* node = &self.nodes[depth]
        if depth == self.n_levels:
            self.n_levels += 1
            node.smallest = <double*>resize(NULL, (2 * self.fitter.length + 16) * sizeof(double))
            node.beta = node.smallest + self.fitter.length
        return node

    cdef int descend(self, int depth) except -1 nogil:
        """Take the most telling free term; explore the models with it, then go on without it."""
        cdef Node* node = &self.nodes[depth]
        cdef int term, before, start = self.n_trail
        cdef bint first = depth == 0
        while self.is_open(node, self.smallest.size + self.least_growth()):
            if self.halt.raised or (self.spent() >= self.quota and not first):
                self.try_dual(node)
                with gil:
                    self.hand_back(node)
                break
            term, before, first = self.choose(node), self.n_trail, False
            self.take_in(depth, term)
            self.undo(self.smallest, before)
            self.leave_out(node, term)
        self.undo(self.largest, start)
        return 0

    cdef int least_growth(self) noexcept nogil:
        """The fewest columns that a free term can add."""
        cdef int term, least = self.problem.n_columns + 1
        if self.problem.plain or self.largest.n_waiting:
            return 1
        for term in range(self.problem.n_terms):
            if self.status[term] == FREE:
                least = min(least, self.problem.width(term))
        return least

    cdef double goal(self, int low) noexcept nogil:
        """The share that closes all the node's sizes from `low` up."""
        cdef double goal = -INFINITY
        cdef int size
        for size in range(low, min(self.largest.size, self.problem.max_size) + 1):
            goal = max(goal, self.thresholds[size])
        return goal

    cdef int is_open(self, Node* node, int low) except -1 nogil:
        """Whether the node may have a model that matters, of at least this size."""
        cdef double goal = self.goal(low)
        if node.floor >= goal:
            return False
        if node.expansion != NULL and self.fitter.share_of(node.estimate) < goal:
            return True
        self.try_dual(node)
        if self.largest.n_waiting and self.largest.size == self.problem.capacity:
            return node.floor < goal  # the largest model has columns that a fit would have to leave out
        if node.floor < goal and not (node.tried_fit or self.halt.raised):
            self.refit(node, goal)
        return node.floor < goal

    cdef void try_dual(self, Node* node) noexcept nogil:
        cdef const Expansion* at = node.expansion
        cdef int j
        if at == NULL or node.tried_dual or node.tried_fit or not at.has_dual:
            return
        for j in range(at.m * self.fitter.K):
            self.row[j] = node.beta[j] - at.beta[j]
        self.fitter.loss.extrapolate(at.eta, at.score, at.curvature, at.columns, at.m, self.row)
        node.floor = max(node.floor, self.fitter.share_of(self.fitter.dual_bound(at.m, node.beta, at.score)))
        node.tried_dual = True

    cdef void spread(self, const Node* node) noexcept nogil:
        """Put the expansion's minimum in `beta`, which has all the columns. Without one, that keeps an earlier fit."""
        cdef int a, K = self.fitter.K
        if node.expansion != NULL:
            memset(self.beta, 0, self.fitter.length * sizeof(double))
            for a in range(node.expansion.m):
                memcpy(self.beta + node.expansion.used[a] * K, node.beta + a * K, K * sizeof(double))

    cdef int refit(self, Node* node, double goal) except -1 nogil:
        """Fit the largest model, as far as it takes to reach the goal; short of that, expand the deviance there."""
        cdef double share
        self.spread(node)
        share, node.tried_fit = self.fitter.fit_below(self.largest, self.beta, goal), True
        if self.fitter.bounded:
            node.floor = max(node.floor, share)
        elif self.fitter.converged:
            node.floor = max(node.floor, self.fitter.share_of(self.fitter.value - MARGIN * self.fitter.null_deviance))
            if node.floor < goal:
                self.expand(node)
        return 0

    cdef int expand(self, Node* node) except -1 nogil:
        """At the fitter's last point."""
        cdef Expansion* at = &node.own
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

    cdef int copy_inverse(self, Node* node, const double* inverse) except -1 nogil:
        cdef size_t cells = <size_t>node.expansion.m * self.fitter.K * node.expansion.stride
        node.inverse = <double*>resize(node.inverse, cells * sizeof(double))
        memcpy(node.inverse, inverse, cells * sizeof(double))
        self.own_work += cells
        return 0

    cdef int choose(self, const Node* node) noexcept nogil:
        """The free term that the fit would miss most, with those that would leave with it, by their Wald statistics.

        The rivals of terms that are in come first, because they can only leave.
        """
        cdef const Expansion* at = node.expansion
        cdef Links links = self.problem.dependents
        cdef int i, j, term, best = -1, K = self.fitter.K
        cdef double cost, variance, most = -1
        memset(self.costs, 0, self.problem.n_terms * sizeof(double))
        for j in range(0 if at == NULL else (at.m - self.fitter.intercept) * K):
            variance = -node.inverse[<size_t>j * at.stride + j]
            if variance > 0:
                self.costs[self.problem.term_of[at.used[j // K]]] += node.beta[j] * node.beta[j] / variance
        for term in range(self.problem.n_terms):
            if self.status[term] == FREE:
                if self.smallest.has_rival(term):
                    return term
                cost = self.costs[term]
                for i in range(links.start[term], links.start[term + 1]):
                    cost += self.costs[links.terms[i]]
                if cost > most or best < 0:
                    best, most = term, cost
        self.own_work += 30 * self.problem.n_terms
        return best

    cdef void decide(self, State state, int term, char status) noexcept nogil:
        """Flip a term in the smallest or the largest model, with all that must flip with it."""
        cdef int i, count = state.entailed(term, self.trail + self.n_trail)
        state.move(self.trail + self.n_trail, count)
        for i in range(count):
            self.status[self.trail[self.n_trail + i]] = status
        self.n_trail += count

    cdef void undo(self, State state, int length) noexcept nogil:
        state.move(self.trail + length, self.n_trail - length)
        while self.n_trail > length:
            self.n_trail -= 1
            self.status[self.trail[self.n_trail]] = FREE

    cdef int take_in(self, int depth, int term) except -1 nogil:
        cdef Node* node = &self.nodes[depth]
        cdef Node* child = self.level(depth + 1)
        cdef int size = self.smallest.size
        self.decide(self.smallest, term, IN)
        if self.smallest.size == size and not self.problem.is_margin(term):
            return 0
        size = self.smallest.size
        if size > self.problem.max_size or self.smallest.n_conflicts:
            return 0
        if node.expansion != NULL and node.floor < self.goal(size) <= self.fitter.share_of(node.estimate):
            self.try_dual(node)
        memcpy(child.smallest, node.smallest, self.fitter.length * sizeof(double))
        self.settle(child.smallest, node.floor)
        if not self.is_open(node, size + self.least_growth()):
            return 0
        child.expansion, child.estimate, child.rank, child.floor = node.expansion, node.estimate, node.rank, node.floor
        child.tried_dual, child.tried_fit = node.tried_dual, node.tried_fit
        if node.expansion != NULL:
            memcpy(child.beta, node.beta, node.expansion.m * self.fitter.K * sizeof(double))
            self.copy_inverse(child, node.inverse)
        return self.descend(depth + 1)

    cdef int settle(self, double* beta, double floor) except -1 nogil:
        """Offer the smallest model, unless it is certain not to matter."""
        cdef int size = self.smallest.size
        cdef double share, threshold
        if size > self.problem.max_size or floor >= self.thresholds[size]:
            return 0
        share = self.fitter.fit_below(self.smallest, beta, self.thresholds[size])
        if self.fitter.bounded:
            return 0
        if not self.fitter.converged:
            with gil:
                raise NoConvergenceError
        if share >= self.thresholds[size]:
            return 0
        offer(self.pool, self.smallest, self.fitter, share)
        for size in range(self.problem.min_size, self.problem.max_size + 1):
            threshold = self.pool.threshold(&self.pool.by_size[size] if self.each_size else &self.pool.overall)
            threshold = self.problem.rss_to_beat(size, threshold - self.tolerance)
            self.thresholds[size] = min(self.thresholds[size], threshold)
        return 0

    cdef void leave_out(self, Node* node, int term) noexcept nogil:
        """Take the term out of the node, and its columns out of the expansion."""
        cdef const Expansion* at = node.expansion
        cdef int a, k, K = self.fitter.K
        self.decide(self.largest, term, OUT)
        node.tried_dual = node.tried_fit = False
        if at == NULL:
            return
        for a in range(at.m - self.fitter.intercept):
            if self.status[self.problem.term_of[at.used[a]]] == OUT and node.inverse[<size_t>a * K * (at.stride + 1)]:
                node.rank -= 1
                for k in range(K):
                    if not self.eliminate(node, a * K + k):
                        node.rank = -1
        if node.rank != self.largest.size:  # aliased columns have taken the place of some that left
            self.spread(node)
            node.expansion = NULL

    cdef bint eliminate(self, Node* node, int j) noexcept nogil:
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

    cdef int hand_back(self, Node* node) except -1:
        cdef double bound = INFINITY
        cdef int size
        for size in range(self.smallest.size + self.least_growth(), min(self.largest.size, self.problem.max_size) + 1):
            if node.floor < self.thresholds[size]:
                bound = min(bound, self.problem.score(size, node.floor))
        if bound < INFINITY:
            self.spread(node)
            start = (<const char*>self.beta)[:self.fitter.length * sizeof(double)]
            self.left.append((max(bound, self.inherited), self.status[:self.problem.n_terms], node.floor, start))
        return 0
