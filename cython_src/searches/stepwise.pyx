"""Forward selection, backward elimination and stepwise search."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from .problem cimport ALIASED, TIE, CoreProblem
from .simd cimport kernels
from .support cimport Arena


cdef struct Choice:
    int term, size
    double rss, score


cdef inline void consider(Choice* best, State state, int term, int size, double rss, bint limited) noexcept nogil:
    cdef double score = state.problem.score(size, rss) if limited else state.problem.criterion(size, rss)
    if best.term < 0 or score < best.score - state.tie() or (score == best.score == INFINITY and rss < best.rss):
        best[0] = Choice(term, size, rss, score)


cdef int best_flip(State state, int directions, const char* allowed, bint limited) except -2 nogil:
    """The term whose step scores best, or -1; its size and RSS, with the excess, are left in state.trial.

    Only terms flagged in `allowed`, unless that is NULL, may enter. Without `limited` the limits on size are ignored.
    """
    cdef Choice best = Choice(-1, 0, 0, INFINITY)
    cdef int i, j, term, add = -1, drop = -1
    cdef double change, gain = -INFINITY, loss = -INFINITY, slack = TIE * fabs(state.rss)
    cdef const int* terms = state.problem.free if directions & ADDS else state.members
    for i in range(state.problem.n_free if directions & ADDS else state.n_members):
        term = terms[i]
        if not ((directions & DROPS) != 0 if state.has(term) else allowed == NULL or allowed[term] != 0):
            continue
        if state.problem.forced[term] or not (state.problem.plain or state.may_step(term)):
            continue
        if directions & OFFENDERS and not state.offends(term, state.r):
            continue
        j = state.problem.start[term]
        if not (state.is_simple(term) and (state.problem.plain or state.problem.cycle_length(term) == 1)):
            state.try_step(term)
            if state.has(term) or state.trial.size > state.size:
                consider(&best, state, term, state.trial.size, state.trial.rss, limited)
        elif state.has(term):
            change = state.r[j] * state.r[j] / state.d[j]
            if state.problem.constrained and change > loss + slack:
                change -= state.excess_after(state.swept_row(j), j, -1)
            if change > loss + slack:
                loss, drop = change, term
        elif state.d[j] > ALIASED and state.size < state.problem.capacity:
            change = state.r[j] * state.r[j] / state.d[j]
            if state.problem.constrained and change > gain + slack:
                change -= state.excess_after(state.r, -1, j)
            if change > gain + slack:
                gain, add = change, term
    if drop >= 0:
        consider(&best, state, drop, state.size - 1, state.rss - loss, limited)
    if add >= 0:
        consider(&best, state, add, state.size + 1, state.rss - gain, limited)
    state.trial.size, state.trial.rss = best.size, best.rss
    return best.term


cdef int drop_offenders(State state, Halt halt) except -1 nogil:
    """Drop terms that have the wrong sign or a rival, for as long as there is one that may leave."""
    cdef int term
    while state.problem.constrained and state.size > state.problem.min_size and not halt.raised:
        term = best_flip(state, DROPS | OFFENDERS, NULL, False)
        if term < 0:
            break
        state.step(term)
    return 0


cdef int descend(State state, int directions, const char* allowed, Pool pool, Halt halt) except -1 nogil:
    """Make the best flip until none improves the model. A model too large for the limits shrinks regardless."""
    cdef int term
    cdef double before
    if directions & DROPS:
        drop_offenders(state, halt)
    while True:
        if pool is not None:
            pool.offer(state)
        if halt.raised and state.size >= state.problem.min_size:
            return 0
        before = state.score()
        if before == INFINITY:
            term = best_flip(state, DROPS, NULL, False)
        else:
            term = best_flip(state, directions, allowed, True)
            if term >= 0 and not state.problem.score(state.trial.size, state.trial.rss) < before - state.tie():
                term = state.spare_term()
        if term < 0:
            return 0
        state.step(term)
        if state.has(term) and not state.score() < before:  # the gain was rounding error
            state.step(term)
            return 0


cdef int shed_spares(State state, int* spares) except -1 nogil:
    """Drop the terms that add nothing to the fit, list them unless `spares` is NULL, and return their number."""
    cdef int n, count = 0, term = state.spare_term()
    while term >= 0:
        n = state.step(term)
        if spares != NULL:
            memcpy(spares + count, state.flips, n * sizeof(int))
        count += n
        term = state.spare_term()
    return count


def shrink_to_limits(State state, Halt halt):
    """Drop the terms that add nothing or break a constraint, and then the least useful until the size is allowed."""
    cdef int term
    with nogil:
        shed_spares(state, NULL)
        drop_offenders(state, halt)
        while state.size > state.problem.max_size and not halt.raised:
            term = best_flip(state, DROPS, NULL, False)
            if term < 0:
                break
            state.step(term)


def stepwise(State state, bint drops, Pool pool, Halt halt):
    """Add terms, and with `drops` drop them too, for as long as a step improves the model."""
    with nogil:
        descend(state, ADDS | DROPS if drops else ADDS, NULL, pool, halt)


def forward_path(State state, int largest, Pool pool, Halt halt):
    """Add the best term, improvement or not, up to this size; return the terms in their order of entry.

    With a pool, the path's models are offered to it and no term that breaks the limit enters.
    """
    cdef CoreProblem problem = state.problem
    cdef Arena arena = Arena()
    cdef int* path = arena.ints(problem.n_terms)
    cdef int term, n, first = state.n_members, count = first
    memcpy(path, state.members, first * sizeof(int))
    largest = min(largest, problem.capacity)
    if pool is not None:
        pool.offer(state)
    if problem.plain and not problem.constrained:
        count = factor_path(state, largest, path, pool, halt)
    else:
        with nogil:
            while state.size < largest and not halt.raised:
                term = best_flip(state, ADDS, NULL, pool is not None)
                if term < 0 or state.trial.size > largest:
                    break
                n = state.step(term)
                memcpy(path + count, state.flips, n * sizeof(int))
                count += n
                if pool is not None:
                    pool.offer(state)
    return [path[i] for i in range(first, count)]


cdef int factor_path(State state, int largest, int* path, Pool pool, Halt halt) except -1:
    """The forward path of a plain problem as a pivoted Cholesky factorisation, at a sixth of the cost of sweeps."""
    cdef CoreProblem problem = state.problem
    cdef Arena arena = Arena()
    cdef size_t stride = problem.stride
    cdef double* factor = arena.doubles(max(largest - state.size, 0) * stride)
    cdef double* inverses = arena.doubles(problem.capacity)
    cdef double* coef = arena.doubles(problem.capacity)
    cdef double* d = arena.doubles(stride)
    cdef double* r = arena.doubles(stride)
    cdef int* columns = arena.ints(problem.n_columns)
    cdef double* row
    cdef double gain, response, rss = state.rss
    cdef int i, j, best, m = 0, step = 0
    for i in range(problem.n_free):
        if not state.has(problem.free[i]):
            j = problem.start[problem.free[i]]
            columns[m], d[m], r[m] = j, state.d[j], state.r[j]
            m += 1
    with nogil:
        while state.size + step < largest and not halt.raised:
            best, gain = -1, -1
            for i in range(m):
                if d[i] > ALIASED and r[i] * r[i] > (gain - TIE * fabs(rss)) * d[i]:
                    if r[i] * r[i] > (gain + TIE * fabs(rss)) * d[i] or columns[i] < columns[best]:
                        best, gain = i, r[i] * r[i] / d[i]
            if best < 0:
                break
            j, inverses[step], response = columns[best], 1 / d[best], r[best]
            m -= 1
            columns[best], d[best], r[best] = columns[m], d[m], r[m]
            for i in range(step):
                coef[i] = factor[i * stride + best] * inverses[i]
                factor[i * stride + best] = factor[i * stride + m]
            state.full_row(j, state.row)
            row = factor + step * stride
            for i in range(m):
                row[i] = state.row[columns[i]]
            kernels.combine(row, row, factor, stride, coef, step, m)
            kernels.downdate(d, r, d, r, row, inverses[step], response, m)
            rss -= gain
            path[state.n_members + step] = problem.term_of[j]
            step += 1
            if pool is not None:
                pool.keep(path, state.n_members + step, state.size + step, rss)
    return state.n_members + step


cdef int merge_into_spare(State state, const int* spares, int n_spares, int* move) except -1 nogil:
    """Look for two members that a spare term could replace, at less cost than the drop in state.trial.

    This is how `total = a + b` comes to stand alone, although elimination sheds it first. Returns whether one is found.
    """
    cdef double best = state.trial.rss - TIE * state.rss
    cdef int size = state.trial.size, s, a, b, j, found = False
    cdef int trial[3]
    for s in range(n_spares if size == state.size - 1 else 0):
        j = state.problem.start[spares[s]]
        if state.has(spares[s]) or state.d[j] > ALIASED or not state.may_flip(spares[s]):
            continue
        for a in range(state.size):
            if fabs(state.rows[<size_t>a * state.stride + j]) < 1e-6:
                continue
            for b in range(a):
                if fabs(state.rows[<size_t>b * state.stride + j]) < 1e-6:
                    continue
                trial[0], trial[1] = state.problem.term_of[state.swept[a]], state.problem.term_of[state.swept[b]]
                trial[2] = spares[s]
                if trial[0] == trial[1] or state.problem.is_margin(trial[0]) or state.problem.is_margin(trial[1]):
                    continue
                if state.problem.forced[trial[0]] or state.problem.forced[trial[1]]:
                    continue
                state.try_move(trial, 3)
                if state.trial.size == size and state.trial.rss < best:
                    best, found = state.trial.rss, True
                    memcpy(move, trial, sizeof(trial))
    return found


def backward_path(State state, terms, bint stop_early, Pool pool, Halt halt):
    """From the model of these terms, drop the term that is missed least; return the terms in their order of exit."""
    cdef CoreProblem problem = state.problem
    cdef Arena arena = Arena()
    cdef int* spares = arena.ints(problem.n_terms)
    cdef int* path = arena.ints(problem.n_terms)
    cdef int* move = arena.ints(problem.n_terms + 3)
    cdef int i, term, n_moved, n_leaving, n_spares = 0, count = 0
    for term in terms:
        with nogil:
            if not (state.has(term) or halt.raised):
                state.add(term)
    with nogil:
        while not halt.raised:
            n_spares += shed_spares(state, spares + n_spares)
            if pool is not None:
                pool.offer(state)
            term = best_flip(state, DROPS | OFFENDERS, NULL, False) if problem.constrained else -1
            if term < 0:
                term = best_flip(state, DROPS, NULL, False)
            if term < 0:
                break
            n_moved = n_leaving = state.entailed(term, move)
            if merge_into_spare(state, spares, n_spares, move):
                n_moved, n_leaving = 3, 2
            if stop_early and state.score() < INFINITY and not state.excess(state.r):
                state.try_move(move, n_moved)
                if not problem.score(state.trial.size, state.trial.rss) < state.score() - state.tie():
                    break
            state.move(move, n_moved)
            for i in range(n_spares - 1, -1, -1):
                if state.has(spares[i]):
                    n_spares -= 1
                    spares[i] = spares[n_spares]
            for i in range(n_leaving):
                path[count] = move[i]
                count += 1
    return [spares[i] for i in range(n_spares)] + [path[i] for i in range(count)]
