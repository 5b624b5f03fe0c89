"""The inner loop of the grouping search (Cai, Tsay and Chen 2009, J. Comput. Graph. Statist. 18, 573-591)."""

cimport cython
from libc.stdint cimport uint64_t

from .elimination cimport Elimination, free_part
from .pool cimport Pool
from .problem cimport CoreProblem
from .state cimport State
from .stepwise cimport ADDS, DROPS, best_flip, descend, shed_spares
from .support cimport Arena, Halt, shuffle
from .tableau cimport Tableau, release

# The largest variance inflation at which the rounding errors of the full model are too small to matter in its subsets.
cdef double MOST_INFLATION = 1e5


cdef int deal(CoreProblem problem, base, int n_groups, uint64_t seed, int* group) except -1:
    """Give the terms of `base` the group -1, and the other free terms one at random; return the number of groups."""
    cdef Arena arena = Arena()
    cdef int* others = arena.ints(problem.n_terms)
    cdef int i, term, n_others = 0
    for term in base:
        group[term] = -1
    for i in range(problem.n_free):
        if group[problem.free[i]] == 0:
            others[n_others] = problem.free[i]
            n_others += 1
    shuffle(&seed, others, n_others)
    n_groups = min(n_groups, n_others)
    for i in range(n_others):
        group[others[i]] = i % n_groups
    return n_groups


@cython.final
cdef class FullModel:
    """The model of all the terms, from which every combination of groups can be reached by drops alone.

    It is `usable` if the problem is plain, with no signs or exclusive lists, and its columns are far from aliased.
    """

    cdef readonly bint usable
    cdef CoreProblem problem
    cdef Tableau tableau

    def __cinit__(self, CoreProblem problem, Halt halt):
        cdef State state
        cdef int i
        self.problem = problem
        if not problem.plain or problem.constrained or problem.n_columns > problem.capacity:
            return
        state = State(problem)
        with nogil:
            for i in range(problem.n_free):
                state.add(problem.free[i])
                if halt.raised or state.slot[problem.start[problem.free[i]]] < 0 or state.inflation > MOST_INFLATION:
                    break
            else:
                self.usable = not state.n_waiting
            if self.usable:
                free_part(state, &self.tableau)

    def __dealloc__(self):
        release(&self.tableau)

    def search_groups(self, base, int n_groups, uint64_t seed, Pool found, Pool pool, Halt halt):
        """What the function of this name does with drops and no adds, several times as fast."""
        cdef Arena arena = Arena()
        cdef Elimination elimination = Elimination(self.problem, halt)
        cdef int* group = arena.ints(self.problem.n_terms)
        cdef Tableau* room = <Tableau*>arena.take(n_groups * sizeof(Tableau))
        cdef int i, count = deal(self.problem, base, n_groups, seed, group)
        try:
            with nogil:
                eliminate_from(&self.tableau, count, group, room, elimination, found, pool)
        finally:
            for i in range(n_groups):
                release(&room[i])


cdef int eliminate_from(const Tableau* start, int n_groups, const int* group, Tableau* room, Elimination elimination,
                        Pool found, Pool pool) except -1 nogil:
    """Eliminate from this model, and from it without each combination of the first `n_groups` groups."""
    cdef int i, leaving
    for leaving in range(-1, n_groups):
        elimination.begin(start)
        for i in range(start.m - 1 if leaving >= 0 else -1, -1, -1):
            if group[elimination.term(i)] == leaving and not elimination.halt.raised:
                elimination.drop(i)
        if leaving > 0:
            elimination.store(room)
        else:
            elimination.descend()
            elimination.offer(found, pool)
        if elimination.halt.raised:
            break
        if leaving > 0:
            eliminate_from(room, leaving, group, room + 1, elimination, found, pool)
    return 0


def search_groups(CoreProblem problem, base, int n_groups, bint adds, bint drops, bint can_saturate, uint64_t seed,
                  Pool found, Pool pool, Halt halt):
    """Deal the terms outside `base` into groups at random. For `base` with each combination of groups, make a simple
    selection among those terms, and offer its result to both pools.

    With `drops` the simple selection starts from all of its terms, otherwise from none.
    """
    cdef Arena arena = Arena()
    cdef State whole = State(problem), state = State(problem)
    cdef int* group = arena.ints(problem.n_terms)
    cdef char* allowed = arena.flags(problem.n_terms)
    cdef int j, term, step, directions = (ADDS if adds else 0) | (DROPS if drops else 0)
    cdef int combination
    n_groups = deal(problem, base, n_groups, seed, group)
    with nogil:
        for step in range(1 << n_groups):
            if halt.raised:
                break
            combination = step ^ (step >> 1)  # a Gray code: each differs from the last by one group
            for term in range(problem.n_terms):
                allowed[term] = problem.forced[term] or group[term] < 0 or (combination >> group[term]) & 1
            for term in range(0 if problem.plain else problem.n_terms):
                for j in range(problem.margins.start[term], problem.margins.start[term + 1] if allowed[term] else 0):
                    allowed[problem.margins.terms[j]] = True
            if not drops:
                state.reset()
            elif can_saturate and count_columns(problem, allowed) >= problem.capacity:
                grow(state, allowed, halt)
            else:
                approach(whole, allowed, halt)
                state.copy_from(whole)
            descend(state, directions, allowed, None, halt)
            shed_spares(state, NULL)
            found.offer(state)
            pool.offer(state)


cdef int count_columns(CoreProblem problem, const char* allowed) noexcept nogil:
    cdef int term, count = 0
    for term in range(problem.n_terms):
        count += problem.width(term) if allowed[term] else 0
    return count


cdef void approach(State state, const char* allowed, Halt halt) noexcept nogil:
    """State.move_to, which a halt may cut short."""
    cdef int term
    for term in range(state.problem.n_terms - 1, -1, -1):
        if state.has(term) and not allowed[term]:
            state.drop(term)
    for term in range(state.problem.n_terms):
        if allowed[term] and not (state.has(term) or halt.raised):
            state.add(term)


cdef int grow(State state, const char* allowed, Halt halt) except -1 nogil:
    """Where all the allowed terms would leave no residual, take as many as half the rows by forward selection."""
    cdef int term
    state.reset()
    while state.size < max(state.problem.capacity // 2, state.problem.min_size) and not halt.raised:
        term = best_flip(state, ADDS, allowed, False)
        if term < 0:
            break
        state.step(term)
    return 0
