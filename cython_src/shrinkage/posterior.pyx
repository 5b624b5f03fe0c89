"""Sums over models, weighted by exp(-score / 2) or by how often a chain visits them."""

cimport cython
from libc.math cimport INFINITY, exp

from .problem cimport CoreProblem
from .signs cimport fitted_excess

# A model with less than this share of the best one's weight adds nothing to a variance, and is spared the work.
cdef double NEGLIGIBLE = 1e-16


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

    def keep_variances(self, const double[:, ::1] by_column, const double[:, ::1] intercepts, double df):
        """Also sum the squares and the variances of the coefficients as they are reported.

        Each row of `by_column` combines the coefficients of one column, and each row of `intercepts` all of them. The
        error variance is a model's RSS over `df` less its size, or 1 if `df` is 0.
        """
        self.by_column, self.intercepts, self.df = by_column, intercepts, df
        self.n_reported, self.active = self.length + intercepts.shape[0], self.arena.ints(self.length)
        self.squares, self.within = self.arena.doubles(self.n_reported), self.arena.doubles(self.n_reported)

    def variances(self):
        """The weighted sums of those squares, of the variances within models, and of the error variance."""
        return ([self.squares[j] for j in range(self.n_reported)], [self.within[j] for j in range(self.n_reported)],
                [self.scales])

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
        if self.n_reported and weight > NEGLIGIBLE:
            self.add_variances(state, weight, coefficients)

    cdef void add_variances(self, State state, double weight, const double* b) noexcept nogil:
        """The state's swept rows, and the Hessian that a fit has left, both hold minus an inverse."""
        cdef int u, v, i, j, k, first, K = self.by_column.shape[1]
        cdef int count = state.size if self.fitter is None else self.fitter.count
        cdef double times, product, covariance, scale = state.rss / max(self.df - state.size, 1) if self.df else 1
        cdef const double* row
        self.scales += weight * scale
        for u in range(count):
            self.active[u] = state.swept[u] if self.fitter is None else self.fitter.used[u // K] * K + u % K
        for u in range(count):
            i = self.active[u]
            first = i - i % K
            row = state.swept_row(i) if self.fitter is None else self.fitter.hessian + <size_t>u * self.fitter.stride
            for v in range(u + 1):
                j, times = self.active[v], weight if u == v else 2 * weight
                product, covariance = times * b[i] * b[j], -times * scale * row[j if self.fitter is None else v]
                for k in range(self.intercepts.shape[0]):
                    times = self.intercepts[k, i] * self.intercepts[k, j]
                    self.squares[self.length + k] += times * product
                    self.within[self.length + k] += times * covariance
                if first <= j < first + K:
                    for k in range(first, first + K):
                        times = self.by_column[k, i - first] * self.by_column[k, j - first]
                        self.squares[k] += times * product
                        self.within[k] += times * covariance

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
                self.scales *= weight
                for i in range(self.n_reported):
                    self.squares[i] *= weight
                    self.within[i] *= weight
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
