"""The best models that a search has seen."""

cimport cython
from cpython.time cimport time
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy, memmove

from .support cimport resize, term_key


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef inline bint holds(const Ranking* ranking, uint64_t key) noexcept nogil:
    cdef int i
    for i in range(ranking.count):
        if ranking.models[i].key == key:
            return True
    return False


cdef void clear(Ranking* ranking) noexcept nogil:
    cdef int i
    for i in range(ranking.count):
        free(ranking.models[i].terms)
    free(ranking.models)


cdef void remove(Ranking* ranking, uint64_t key) noexcept nogil:
    cdef int i
    for i in range(ranking.count):
        if ranking.models[i].key == key:
            free(ranking.models[i].terms)
            ranking.count -= 1
            memmove(&ranking.models[i], &ranking.models[i + 1], (ranking.count - i) * sizeof(Model))
            return


cdef list listed(const Ranking* ranking):
    cdef int i, j
    cdef const Model* model
    models = []
    for i in range(ranking.count):
        model = &ranking.models[i]
        models.append((tuple([model.terms[j] for j in range(model.n_terms)]), model.size, model.rss, model.score))
    return models

# Where a criterion is linear in a huge loss, scores that differ by more than this are ranked by that difference,
cdef double WIDEST_TIE = 1e-4
# unless it is under this share of the loss, and so may be rounding.
cdef double ROUNDING = 1e-14


cdef inline double tie_with(CoreProblem problem, const Model* model) noexcept nogil:
    cdef double tie = problem.tie(model.size, model.rss)
    return tie if problem.logarithmic else min(tie, max(WIDEST_TIE, ROUNDING * problem.slope[model.size] * model.rss))


@cython.final
@cython.no_gc
cdef class Pool:
    """The n_best best models overall and the n_each best of each size, within the limits on size.

    Of tied models the smaller comes first, then the one with the earlier terms, so the contents do not depend on the
    order of arrival. A model is listed as (terms, size, rss, score).
    """

    def __cinit__(self, CoreProblem problem, int n_best, int n_each=1):
        cdef int size
        self.problem, self.n_best, self.n_each = problem, n_best, n_each
        self.arena = Arena()
        self.sorted_terms = self.arena.ints(problem.n_terms)
        self.by_size = <Ranking*>self.arena.take((problem.max_size + 1) * sizeof(Ranking))
        self.overall.limit = n_best
        for size in range(problem.max_size + 1):
            self.by_size[size].limit = n_each

    def __dealloc__(self):
        cdef int size
        clear(&self.overall)
        free(self.steps)
        if self.by_size != NULL:
            for size in range(self.problem.max_size + 1):
                clear(&self.by_size[size])

    def best(self):
        return listed(&self.overall)

    def best_by_size(self):
        cdef int size
        return [model for size in range(self.problem.max_size + 1) for model in listed(&self.by_size[size])]

    @property
    def best_score(self):
        return self.overall.models[0].score if self.overall.count else INFINITY

    @property
    def last_score(self):
        """The score to beat for a place among the n_best."""
        return self.overall.models[self.overall.count - 1].score if self.overall.count == self.n_best else INFINITY

    def matches(self, double score):
        """Whether this score is as good as the best."""
        if not self.overall.count:
            return False
        return score <= self.best_score + self.problem.tie(self.overall.models[0].size, self.overall.models[0].rss)

    def empty_like(self):
        return Pool(self.problem, self.n_best, self.n_each)

    def trace(self):
        """The time.time() and the score of models that were the best of this pool, or of one that it absorbed."""
        return [(self.steps[2 * i], self.steps[2 * i + 1]) for i in range(self.n_steps)]

    def absorb(self, Pool other):
        cdef int i, size
        cdef double best = self.best_score, since = self.steps[2 * self.n_steps - 2] if self.n_steps else INFINITY
        for i in range(other.n_steps):
            if other.steps[2 * i + 1] < best or other.steps[2 * i] < since:
                self.log_step(other.steps[2 * i], other.steps[2 * i + 1])
        for i in range(other.overall.count):
            self.insert(&self.overall, &other.overall.models[i])
        for size in range(self.problem.max_size + 1):
            for i in range(other.by_size[size].count):
                self.insert(&self.by_size[size], &other.by_size[size].models[i])

    def add(self, State state):
        self.offer(state)

    def put(self, terms, int size, double rss):
        """Offer a model that was fitted elsewhere."""
        cdef int i
        for i in range(len(terms)):
            self.sorted_terms[i] = terms[i]
        self.keep(self.sorted_terms, len(terms), size, rss)

    def discard(self, terms):
        """Forget a model, so that it can be offered again with a better fit."""
        cdef uint64_t key = 0
        cdef int size
        for term in terms:
            key ^= term_key(term)
        remove(&self.overall, key)
        for size in range(self.problem.max_size + 1):
            remove(&self.by_size[size], key)

    cdef double threshold(self, const Ranking* ranking) noexcept nogil:
        """A model must score less than this to get into the ranking."""
        cdef const Model* last
        if ranking.count < ranking.limit:
            return INFINITY
        last = &ranking.models[ranking.count - 1]
        return last.score + tie_with(self.problem, last)

    cdef double rss_to_enter(self, int size) noexcept nogil:
        """The RSS under which a model of this size is among the n_best."""
        if size < self.problem.min_size:
            return -INFINITY
        return self.problem.rss_to_beat(size, self.threshold(&self.overall))

    cdef bint wants(self, int size, double rss, uint64_t key) noexcept nogil:
        cdef double score
        if not self.problem.min_size <= size <= self.problem.max_size:
            return False
        score = self.problem.score(size, rss)
        return (
            (score < self.threshold(&self.overall) and not holds(&self.overall, key))
            or (score < self.threshold(&self.by_size[size]) and not holds(&self.by_size[size], key))
        )

    cdef int offer(self, State state) except -1 nogil:
        """Keep the state's model if it is good enough, and counts."""
        if self.wants(state.size, state.rss, state.key) and state.counts() and not state.abandoned:
            self.keep(state.members, state.n_members, state.size, state.rss)
        return 0

    cdef int keep(self, const int* terms, int n_terms, int size, double rss) except -1 nogil:
        cdef Model model = Model(self.problem.score(size, rss), rss, 0, size, n_terms, self.sorted_terms)
        cdef int i
        if size < self.problem.min_size or model.score == INFINITY:
            return 0
        for i in range(n_terms):
            model.terms[i] = terms[i]
            model.key ^= term_key(terms[i])
        qsort(model.terms, n_terms, sizeof(int), ascending)
        if not self.overall.count or model.score < self.overall.models[0].score:
            self.log_step(time(), model.score)
        self.insert(&self.overall, &model)
        return self.insert(&self.by_size[size], &model)

    cdef int log_step(self, double when, double score) except -1 nogil:
        if self.n_steps % 64 == 0:
            self.steps = <double*>resize(self.steps, 2 * (self.n_steps + 64) * sizeof(double))
        self.steps[2 * self.n_steps], self.steps[2 * self.n_steps + 1] = when, score
        self.n_steps += 1
        return 0

    cdef bint precedes(self, const Model* a, const Model* b) noexcept nogil:
        cdef int i
        if fabs(a.score - b.score) > tie_with(self.problem, b):
            return a.score < b.score
        if a.size != b.size:
            return a.size < b.size
        for i in range(min(a.n_terms, b.n_terms)):
            if a.terms[i] != b.terms[i]:
                return a.terms[i] < b.terms[i]
        return a.n_terms < b.n_terms

    cdef int insert(self, Ranking* ranking, const Model* model) except -1 nogil:
        cdef int room, place = ranking.count
        cdef int* terms
        while place > 0 and self.precedes(model, &ranking.models[place - 1]):
            place -= 1
        if place == ranking.limit or holds(ranking, model.key):
            return 0
        if ranking.count == ranking.limit:
            ranking.count -= 1
            free(ranking.models[ranking.count].terms)
        elif ranking.count == ranking.room:
            room = min(ranking.limit, 2 * ranking.room + 4)
            ranking.models = <Model*>resize(ranking.models, room * sizeof(Model))
            ranking.room = room
        terms = <int*>resize(NULL, model.n_terms * sizeof(int))
        memcpy(terms, model.terms, model.n_terms * sizeof(int))
        memmove(&ranking.models[place + 1], &ranking.models[place], (ranking.count - place) * sizeof(Model))
        ranking.models[place] = model[0]
        ranking.models[place].terms = terms
        ranking.count += 1
        return 0
