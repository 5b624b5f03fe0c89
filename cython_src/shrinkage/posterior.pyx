"""Sums over models, weighted by exp(-score / 2) or by how often a chain visits them."""

cimport cython
from libc.math cimport INFINITY, exp

from .problem cimport CoreProblem
from .signs cimport fitted_excess


cdef bint lacks_earlier_margin(State state, int term) noexcept nogil:
    """An enumeration has passed that margin over. A later one enters with the term."""
    cdef int i, margin
    for i in range(state.problem.margins.start[term], state.problem.margins.start[term + 1]):
        margin = state.problem.margins.terms[i]
        if margin < term and not state.has(margin):
            return True
    return False


@cython.final
cdef class WeightedSums:
    """For each term the weight of the models that have it, and for each column the weighted sum of its coefficients.

    With a fitter, each column has a coefficient in each linear predictor, and the intercept follows the columns.
    """

    def __cinit__(self, CoreProblem problem, Fitter fitter=None):
        self.arena, self.fitter, self.n_terms, self.reference = Arena(), fitter, problem.n_terms, INFINITY
        self.length = problem.n_columns if fitter is None else fitter.length
        self.terms, self.coefficients = self.arena.doubles(self.n_terms), self.arena.doubles(self.length)
        self.beta = self.arena.doubles(self.length)

    def sums(self):
        return [self.terms[t] for t in range(self.n_terms)], [self.coefficients[j] for j in range(self.length)]

    def enumerate(self, State state, Halt halt):
        """Add every model that extends the state's. With a fitter, the scores are from the deviance."""
        with nogil:
            self.walk(state, 0, halt)

    cdef bint counts(self, State state) except -1 nogil:
        return state.problem.min_size <= state.size <= state.problem.max_size and state.counts()

    cdef void add(self, State state, double weight, const double* coefficients) noexcept nogil:
        cdef int i
        self.weight += weight
        for i in range(state.n_members):
            self.terms[state.members[i]] += weight
        if self.fitter is None:
            for i in range(state.size):
                self.coefficients[state.swept[i]] += weight * coefficients[state.swept[i]]
        else:
            for i in range(self.length):
                self.coefficients[i] += weight * coefficients[i]

    cdef int walk(self, State state, int at, Halt halt) except -1 nogil:
        """This model, and those with more of the free terms from `at` on."""
        cdef Py_ssize_t i
        cdef int term, before = state.n_members
        cdef double score, weight
        if self.counts(state):
            score = state.problem.score(
                state.size, state.rss if self.fitter is None else self.fitter.fit(state, self.beta))
            if self.fitter is not None and fitted_excess(self.fitter, state):
                score = INFINITY
            if score < self.reference:  # weights are relative to the best so far, so that none overflows
                weight, self.reference = exp((score - self.reference) / 2), score
                self.weight *= weight
                for i in range(self.n_terms):
                    self.terms[i] *= weight
                for i in range(self.length):
                    self.coefficients[i] *= weight
            if score < INFINITY:
                weight = exp((self.reference - score) / 2)
                self.add(state, weight, state.r if self.fitter is None else self.beta)
        for i in range(at, state.problem.n_free):
            term = state.problem.free[i]
            if not (state.has(term) or halt.raised or lacks_earlier_margin(state, term)):
                state.step(term)
                if state.size <= state.problem.max_size and not state.n_conflicts:
                    self.walk(state, i + 1, halt)
                while state.n_members > before:
                    state.drop(state.members[state.n_members - 1])
        return 0
