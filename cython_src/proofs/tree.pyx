"""Branch and bound, for any loss.

A node has some terms in, some out, and the rest free. The `Tree` walks the nodes depth first, and a `Bound` narrows the
sizes at which each might still have a model that matters. Losses are shares of the empty model's.
"""

from collections import namedtuple

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from .problem cimport Links
from .support cimport resize

# A bound that has been turned into a score and back is lowered by this share, for rounding.
cdef double ROUNDING = 1e-12

Subtree = namedtuple("Subtree", "lower_bound status low high floor start", module=__name__)


def root(CoreProblem problem):
    """The whole tree."""
    status = bytes([IN if problem.forced[term] else FREE for term in range(problem.n_terms)])
    return Subtree(-INFINITY, status, problem.min_size, problem.max_size, 0.0, b"")


cdef double entry_threshold(Pool pool, int size, bint each_size, double tolerance) noexcept nogil:
    if size < pool.problem.min_size:
        return -INFINITY
    return pool.problem.rss_to_beat(
        size, pool.threshold(&pool.by_size[size] if each_size else &pool.overall) - tolerance)


def entry_thresholds(Pool pool, bint each_size, double tolerance):
    """For each size, the loss that a model must get under to matter: overall, or within its size."""
    return [entry_threshold(pool, size, each_size, tolerance) for size in range(pool.problem.max_size + 1)]


@cython.final
@cython.no_gc
cdef class Tree:
    def __cinit__(self, CoreProblem problem, thresholds, bint each_size, double tolerance, Pool pool, Halt halt):
        cdef Arena arena = Arena()
        cdef int size
        self.arena, self.problem, self.pool, self.halt = arena, problem, pool, halt
        self.each_size, self.tolerance = each_size, tolerance
        self.thresholds, self.postponed = arena.doubles(problem.max_size + 1), arena.doubles(problem.max_size + 1)
        for size in range(problem.max_size + 1):
            self.thresholds[size] = thresholds[size]
        self.status, self.trail = arena.flags(problem.n_terms), arena.ints(problem.n_terms)
        self.sizes = <Sizes*>arena.take((problem.n_free + 2) * sizeof(Sizes))

    def __dealloc__(self):
        cdef int depth
        if self.sizes != NULL:
            for depth in range(self.problem.n_free + 2):
                free(self.sizes[depth].least)

    def explore(self, Bound bound not None, list subtrees, double quota, double cutoff):
        """Explore subtrees until the quota of work is spent, and return the parts that were not reached.

        A node whose lower bound reaches the score `cutoff` may be returned too, because others are more urgent.
        """
        cdef Sizes* sizes = self.sizes
        cdef bytes status
        cdef int size
        if bound.tree is not self:
            raise ValueError("the bound was made for another tree")
        self.left, self.quota = [], quota
        self.reach(bound, 0)
        for size in range(self.problem.max_size + 1):
            self.postponed[size] = self.problem.rss_to_beat(size, cutoff)
        for subtree in subtrees:
            if self.halt.raised or (bound.spent() >= quota and subtree is not subtrees[0]):
                self.left.append(subtree)
                continue
            self.inherited, status, sizes.low, sizes.high, sizes.floor, start = subtree
            memcpy(self.status, <const char*>status, self.problem.n_terms)
            for size in range(sizes.low, sizes.high + 1):
                sizes.least[size] = self.problem.rss_to_beat(size, self.inherited) * (1 - ROUNDING)
            bound.begin(start)
            with nogil:
                self.descend(bound, 0)
        return self.left

    cdef int reach(self, Bound bound, int depth) except -1 nogil:
        """Make room for a node at this depth, if it is the first."""
        cdef size_t length = (self.problem.max_size + 1) * sizeof(double)
        if depth == bound.n_levels:
            self.sizes[depth].least = <double*>memset(resize(self.sizes[depth].least, length), 0, length)
            bound.n_levels += 1
            bound.allocate(depth)
        return 0

    cdef int descend(self, Bound bound, int depth) except -1 nogil:
        """Take the most telling free term; explore the models with it, then go on without it."""
        cdef int term, count, before, start = self.n_trail
        # Every subtree that is begun takes one step, however small the quota.
        cdef bint is_first = depth == 0, is_needed
        self.reach(bound, depth + 1)
        while bound.narrow(depth):
            if self.halt.raised or (not is_first and bound.spent() >= self.quota) or self.can_wait(bound, depth):
                with gil:
                    self.hand_back(bound, depth)
                break
            is_first = False
            if bound.strengthen(depth):
                continue
            before, is_needed = self.n_trail, bound.needed >= 0
            term = bound.needed if is_needed else bound.choose(depth)
            count = self.mark(term, IN)
            if bound.take_in(depth, self.trail + before, count):
                self.descend(bound, depth + 1)
            self.undo(bound, before)
            if is_needed:
                break
            count = self.mark(term, OUT)
            if not bound.leave_out(depth, self.trail + before, count):
                break
        self.undo(bound, start)
        return 0

    cdef bint can_wait(self, Bound bound, int depth) noexcept nogil:
        return shortfall(&self.sizes[depth], self.postponed) == 0 and not bound.is_nearly_closed(depth)

    cdef int mark(self, int term, char status) noexcept nogil:
        """Put a free term in with its margins, or out with its dependents. Return how many terms that decided."""
        cdef Links links = self.problem.margins if status == IN else self.problem.dependents
        cdef int i, other, before = self.n_trail
        for i in range(links.start[term], links.start[term + 1] + 1):
            other = links.terms[i] if i < links.start[term + 1] else term
            if self.status[other] == FREE:
                self.status[other], self.trail[self.n_trail] = status, other
                self.n_trail += 1
        return self.n_trail - before

    cdef void undo(self, Bound bound, int length) noexcept nogil:
        """Free the terms of the trail beyond this length, which all have the same status."""
        if self.n_trail > length:
            bound.undo(self.trail + length, self.n_trail - length, self.status[self.trail[length]])
        while self.n_trail > length:
            self.n_trail -= 1
            self.status[self.trail[self.n_trail]] = FREE

    cdef bint has_rival(self, int term) noexcept nogil:
        """Whether another term of one of its exclusive lists is in."""
        cdef Links lists = self.problem.lists, listed = self.problem.listed
        cdef int i, j
        for i in range(lists.start[term], lists.start[term + 1]):
            for j in range(listed.start[lists.terms[i]], listed.start[lists.terms[i] + 1]):
                if self.status[listed.terms[j]] == IN and listed.terms[j] != term:
                    return True
        return False

    cdef void lower_thresholds(self, int size) noexcept nogil:
        """To be called when a model of this size has been offered to the pool."""
        cdef int other
        for other in range(self.problem.max_size + 1):
            if other == size or not self.each_size:
                self.thresholds[other] = min(
                    self.thresholds[other], entry_threshold(self.pool, other, self.each_size, self.tolerance))

    cdef int hand_back(self, Bound bound, int depth) except -1:
        cdef bytes start = bound.pack(depth), status = self.status[:self.problem.n_terms]
        cdef const Sizes* sizes = &self.sizes[depth]
        cdef double score = INFINITY
        cdef int size
        for size in range(sizes.low, sizes.high + 1):
            score = min(score, self.problem.score(size, least_loss(sizes, size)))
        if score < INFINITY:
            self.left.append(Subtree(max(score, self.inherited), status, sizes.low, sizes.high, sizes.floor, start))
        return 0


@cython.no_gc
cdef class Bound:
    """What one tree asks of a loss. The node at a depth has `tree.sizes[depth]`, and whatever its bound keeps beside.

    A bound is also what finds the models: it offers them to `tree.pool`, and then calls `tree.lower_thresholds`.
    """

    def __cinit__(self, Tree tree not None, *args, **kwargs):
        self.tree, self.problem, self.arena, self.needed = tree, tree.problem, Arena(), -1

    @property
    def work(self):
        return self.spent()

    cdef double spent(self) noexcept nogil:
        """The arithmetic that has been done. It must grow with every node."""
        return self.own_work

    cdef int allocate(self, int depth) except -1 nogil:
        """The tree is about to reach this depth for the first time."""
        return 0

    cdef int begin(self, bytes start) except -1:
        """Make the node at depth 0 from the statuses and what `pack` gave. The root has no start.

        The model of the terms that are in has been dealt with, except in the root.
        """
        raise NotImplementedError

    cdef int narrow(self, int depth) except -1 nogil:
        """Raise the node's bounds, and return whether a model with a further term may matter.

        It may rule terms out with `tree.mark(term, OUT)`, and then `leave_out` is not called for them.
        """
        raise NotImplementedError

    cdef int strengthen(self, int depth) except -1 nogil:
        """A chance to do costly work in the place of branching. Return whether to narrow the node again."""
        return False

    cdef int choose(self, int depth) except -1 nogil:
        """The free term to branch on. Rivals of terms that are in should come first, because they can only leave."""
        raise NotImplementedError

    cdef int take_in(self, int depth, const int* terms, int n) except -1 nogil:
        """These terms are now in, the last being the one branched on. Offer that model if it may matter.

        Make the child at the next depth, and return whether it needs exploring.
        """
        raise NotImplementedError

    cdef int leave_out(self, int depth, const int* terms, int n) except -1 nogil:
        """These terms are now out of the node. Return whether to go on with it."""
        raise NotImplementedError

    cdef void undo(self, const int* terms, int n, char status) noexcept nogil:
        """These terms had this status, and are free again."""

    cdef bint is_nearly_closed(self, int depth) noexcept nogil:
        """Whether finishing the node is likely to cost less than putting it off and beginning it again."""
        return True

    cdef bytes pack(self, int depth):
        """The node is to be handed back. Return what would help to begin it again, which must not be empty."""
        raise NotImplementedError
