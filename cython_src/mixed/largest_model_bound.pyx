"""No model of a node fits better than its largest: a bound for models that are fitted outside the core."""

cimport cython

from .problem cimport Links
from .state cimport State
from .tree cimport FREE, IN, Bound, Sizes, Tree, inherit, trim

from .likelihood_bound import NoConvergenceError

# A model that beats a larger one by this share of the loss shows that the larger one's fit missed its maximum.
cdef double MISSED = 1e-7


@cython.final
@cython.no_gc
cdef class LargestModelBound(Bound):
    """`scorer(model)` is a model's share of the loss, or infinity if it breaks a constraint.

    `scorer.least(model, goal)` is a share that none of its submodels gets under; one above the goal is of no more use.
    `scorer.importances(model)` has a number for each of its `independent_columns`. `scorer.work` counts the arithmetic
    of all three. It remembers its fits.
    """

    cdef object scorer
    cdef State largest, smallest
    cdef char* wanted
    cdef double* importances

    def __cinit__(self, Tree tree, scorer):
        self.scorer, self.largest, self.smallest = scorer, State(tree.problem), State(tree.problem)
        self.wanted = self.arena.flags(tree.problem.n_terms)
        self.importances = self.arena.doubles(tree.problem.n_terms)

    cdef void move(self, State model, bint with_free) noexcept nogil:
        cdef int term
        for term in range(self.problem.n_terms):
            self.wanted[term] = self.tree.status[term] == IN or (with_free and self.tree.status[term] == FREE)
        model.move_to(self.wanted)

    cdef int offer(self, double floor) except -1:
        """The smallest model, unless it is certain not to matter."""
        cdef State model = self.smallest
        cdef double share
        if model.size > self.problem.max_size or floor >= self.tree.thresholds[model.size] or model.spare_term() >= 0:
            return 0
        share, self.own_work = self.scorer.least(model, self.tree.thresholds[model.size]), self.scorer.work
        if share >= self.tree.thresholds[model.size]:
            return 0
        share, self.own_work = self.scorer(model), self.scorer.work
        if share < floor * (1 - MISSED):
            raise NoConvergenceError
        if share < self.tree.thresholds[model.size]:
            self.tree.pool.keep(model.members, model.n_members, model.size, share)
            self.tree.lower_thresholds(model.size)
        return 0

    cdef double spent(self) noexcept nogil:
        return self.own_work + self.largest.work + self.smallest.work

    cdef int begin(self, bytes start) except -1:
        if not start:
            self.move(self.smallest, False)
            self.offer(0)
        return 0

    cdef int narrow(self, int depth) except -1 nogil:
        cdef Sizes* sizes = &self.tree.sizes[depth]
        cdef double goal = 0
        cdef int size
        self.move(self.smallest, False)
        self.move(self.largest, True)
        sizes.low, sizes.high = max(sizes.low, self.smallest.size + 1), min(sizes.high, self.largest.size)
        if not trim(sizes, self.tree.thresholds):
            return False
        for size in range(sizes.low, sizes.high + 1):
            goal = max(goal, self.tree.thresholds[size])
        with gil:
            sizes.floor = max(sizes.floor, <double>self.scorer.least(self.largest, goal))
            self.own_work = self.scorer.work
        return trim(sizes, self.tree.thresholds)

    cdef int choose(self, int depth) except -1 nogil:
        """A margin also counts for its dependents, which leave with it."""
        cdef Links margins = self.problem.margins
        cdef int i, term, best = -1
        for term in range(self.problem.n_terms):
            self.importances[term] = 0
            if self.tree.status[term] == FREE and self.tree.has_rival(term):
                return term
        with gil:
            columns = sorted([self.largest.swept[i] for i in range(self.largest.size)])
            for column, importance in zip(columns, self.scorer.importances(self.largest)):
                term = self.problem.term_of[<int>column]
                self.importances[term] += importance
                for i in range(margins.start[term], margins.start[term + 1]):
                    self.importances[margins.terms[i]] += importance
        for term in range(self.problem.n_terms):
            if self.tree.status[term] == FREE and (best < 0 or self.importances[term] > self.importances[best]):
                best = term
        return best

    cdef int take_in(self, int depth, const int* terms, int n) except -1 nogil:
        cdef Sizes* sizes = &self.tree.sizes[depth]
        cdef int before = self.smallest.size
        self.move(self.smallest, False)
        if self.smallest.n_conflicts or (self.smallest.size == before and not self.problem.is_margin(terms[n - 1])):
            return False
        with gil:
            self.offer(sizes.floor)
        inherit(sizes + 1, sizes, self.smallest.size + 1, sizes.high)
        return trim(sizes + 1, self.tree.thresholds)

    cdef int leave_out(self, int depth, const int* terms, int n) except -1 nogil:
        return True

    cdef bytes pack(self, int depth):
        return b"begun"
