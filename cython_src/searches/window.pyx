"""The lookahead window: a term and the next few in the order, with the scores of all ways to set them."""

cimport cython
from libc.math cimport INFINITY

from .problem cimport ALIASED, CoreProblem
from .support cimport term_key
from .tableau cimport eliminate, is_swept, release, sweep


cdef inline int first_of_cycle(CoreProblem problem, int term) noexcept nogil:
    return term if problem.cycle_length(term) == 1 else min(term, problem.cycles.terms[problem.cycles.start[term]])


cdef inline int cycle_term(CoreProblem problem, int term, int i) noexcept nogil:
    """The term itself, and from 1 on the others of its cycle."""
    return problem.cycles.terms[problem.cycles.start[term] + i - 1] if i else term


@cython.final
@cython.no_gc
cdef class Window:
    """Bit i of a *setting* tells whether the window's term i is in the model. Bit 0 is the one being decided.

    The first term of a cycle stands for the others, which have no place in the order.
    """

    def __cinit__(self, CoreProblem problem, order, int delta):
        cdef Arena arena = Arena()
        cdef int* places = arena.ints(len(order))
        cdef int i, term
        self.arena, self.order = arena, places
        for term in order:
            if first_of_cycle(problem, term) == term:
                places[self.n_terms] = term
                self.n_terms += 1
        self.length = min(delta + 1, self.n_terms)
        self.n_settings = 1 << self.length
        self.terms, self.flips = arena.ints(self.length), arena.ints(problem.n_terms)
        self.offsets, self.columns = arena.ints(self.length + 1), arena.ints(problem.n_columns)
        for i in range(self.length + 1):
            self.offsets[i] = i  # as they stay in a plain problem
        self.scores = arena.doubles(self.n_settings)
        self.levels = <Tableau*>arena.take((self.length + 1) * sizeof(Tableau))

    def __dealloc__(self):
        cdef int i
        for i in range(self.length + 1 if self.levels != NULL else 0):
            release(&self.levels[i])

    cdef int place(self, State state, int position) noexcept nogil:
        """Begin the window at this position of the order, wrapping around; return its setting."""
        cdef int i
        for i in range(self.length):
            self.terms[i] = self.order[(position + i) % self.n_terms]
        return self.setting(state)

    cdef int setting(self, State state) noexcept nogil:
        cdef int i, bits = 0
        for i in range(self.length):
            bits |= state.has(self.terms[i]) << i
        return bits

    cdef uint64_t key(self, State state, int position, int flips) noexcept nogil:
        """The `position_key` of the state's model with these bits of the window flipped."""
        cdef uint64_t key = state.key
        cdef int i
        for i in range(self.length):
            if (flips >> i) & 1:
                key ^= term_key(self.terms[i])
        return position_key(key, position)

    cdef bint is_hierarchical(self, State state, int setting) noexcept nogil:
        """Whether every term of the model would have its margins."""
        cdef int i, j, k, other
        cdef bint inside, other_inside
        cdef const int* start
        cdef const int* related
        for i in range(0 if state.problem.plain else self.length):
            inside = (setting >> i) & 1
            start = state.problem.margins.start if inside else state.problem.dependents.start
            related = state.problem.margins.terms if inside else state.problem.dependents.terms
            for j in range(start[self.terms[i]], start[self.terms[i] + 1]):
                other = first_of_cycle(state.problem, related[j])
                other_inside = state.has(other)
                for k in range(self.length):
                    if self.terms[k] == other:
                        other_inside = (setting >> k) & 1
                if other_inside != inside:
                    return False
        return True

    cdef int score_all(self, State state) except -1 nogil:
        """Fill `scores`. A setting that lacks a margin, or holds a term that adds nothing, scores infinity."""
        cdef Tableau* base = &self.levels[self.length]
        cdef int i, j, k, term, m = 0
        cdef bint outside
        for i in range(self.length):
            for k in range(state.problem.cycle_length(self.terms[i])):
                term = cycle_term(state.problem, self.terms[i], k)
                for j in range(state.problem.start[term], state.problem.start[term + 1]):
                    self.columns[m] = j
                    m += 1
            self.offsets[i + 1] = m
        for k in range(state.n_waiting):
            outside, term = True, first_of_cycle(state.problem, state.problem.term_of[state.waiting[k]])
            for i in range(self.length):
                outside = outside and term != self.terms[i]
            if outside:
                self.columns[m] = state.waiting[k]
                m += 1

        state.gather(base, self.columns, m)
        for j in range(self.offsets[self.length]):
            if is_swept(base.d[j]):
                sweep(base, j)
        for j in range(m - 1, self.offsets[self.length] - 1, -1):
            if base.d[j] > ALIASED:
                eliminate(base, base, j)
        return self.score_given(state, base)

    cdef int score_given(self, State state, const Tableau* base) except -1 nogil:
        """Fill `scores` from the cross-products of the window's columns, given the members outside it."""
        cdef int i
        for i in range(self.n_settings):
            self.scores[i] = INFINITY
        return self.branch(state, base, self.length - 1, 0)

    cdef int branch(self, State state, const Tableau* base, int bit, int setting) except -1 nogil:
        """Score the settings that differ from `setting` in this bit and those below it."""
        cdef const Tableau* grown = base
        cdef int j
        if bit < 0:
            if not self.is_hierarchical(state, setting):
                return 0
            if state.problem.constrained:
                state.try_move(self.flips, self.list_flips(state, setting))
                self.scores[setting] = state.problem.score(state.trial.size, state.trial.rss)
            else:
                self.scores[setting] = state.problem.score(base.size, base.rss)
            return 0
        self.branch(state, base, bit - 1, setting)
        for j in range(self.offsets[bit + 1] - 1, self.offsets[bit] - 1, -1):
            if grown.d[j] > ALIASED:
                eliminate(&self.levels[bit], grown, j)
                grown = &self.levels[bit]
        if grown != base or state.problem.is_margin(self.terms[bit]):
            self.branch(state, grown, bit - 1, setting | 1 << bit)
        return 0

    cdef int lowest(self, const double* scores, int first) noexcept nogil:
        """The best setting among those whose bit 0 is `first`."""
        cdef int setting, best = first
        for setting in range(first + 2, self.n_settings, 2):
            if scores[setting] < scores[best]:
                best = setting
        return best

    cdef int greedy_choice(self, State state, const double* scores) noexcept nogil:
        """The best setting; in a tie, one that leaves the first term as it is."""
        cdef int stay = self.lowest(scores, state.has(self.terms[0]))
        cdef int flip = self.lowest(scores, not state.has(self.terms[0]))
        return flip if scores[flip] < scores[stay] - state.tie() else stay

    cdef int list_flips(self, State state, int setting) noexcept nogil:
        """Leave in `flips` the terms that lead to this setting, and return their number."""
        cdef int i, k, n = 0
        for i in range(self.length):
            if ((setting >> i) & 1) != state.has(self.terms[i]):
                for k in range(state.problem.cycle_length(self.terms[i])):
                    self.flips[n] = cycle_term(state.problem, self.terms[i], k)
                    n += 1
        return n

    cdef void adopt(self, State state, int setting) noexcept nogil:
        """Move to this setting of the whole window."""
        state.move(self.flips, self.list_flips(state, setting))

    cdef int settle(self, State state, int setting) except -1 nogil:
        """Give the first term its value in this setting, and return whether that changed the model.

        If the term cannot flip alone, the whole window follows. That alters no later decision, because the next
        window looks at every value of the other terms again.
        """
        cdef int term = self.terms[0]
        cdef bint alone
        if (setting & 1) == state.has(term):
            return False
        alone = state.may_flip(term) and not state.problem.constrained
        if alone and not state.has(term):
            state.try_move(&term, 1)
            alone = state.size < state.trial.size <= state.problem.max_size
        elif alone and state.size >= state.problem.min_size > 0:
            state.try_move(&term, 1)
            alone = state.trial.size >= state.problem.min_size
        if alone:
            state.move(&term, 1)
        else:
            self.adopt(state, setting)
        return True
