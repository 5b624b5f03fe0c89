"""Greedy search on the true deviance of a likelihood."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from .newton cimport Fitter
from .pool cimport Pool
from .problem cimport CoreProblem
from .signs cimport fitted_excess
from .state cimport State
from .support cimport Arena, Halt


cdef int offer(Pool pool, State state, Fitter fitter, double share) except -1 nogil:
    """The fitter holds the state's fit."""
    if pool.wants(state.size, share, state.key) and not fitted_excess(fitter, state) and state.spare_term() < 0:
        pool.keep(state.members, state.n_members, state.size, share)
    return 0


def greedy(State state, Fitter fitter, bint adds, bint drops, bint stop_early, Pool pool, Halt halt, double budget):
    """Fit every permitted flip and make the best: while that helps, or without `stop_early` while there is one.

    Terms that have the wrong sign or a rival leave first.
    """
    cdef CoreProblem problem = state.problem
    cdef Arena arena = Arena()
    cdef size_t length = fitter.length * sizeof(double)
    cdef double* beta = <double*>arena.take(length)
    cdef double* trial = <double*>arena.take(length)
    cdef double share, score, best, now, goal
    cdef int term, chosen, size
    cdef char* offenders = arena.flags(problem.n_terms)
    cdef bint repairs
    budget += fitter.work
    with nogil:
        while True:
            share = fitter.fit(state, beta)
            offer(pool, state, fitter, share)
            share += fitted_excess(fitter, state)
            now, size, repairs = problem.score(state.size, share), state.size, False
            for term in range(problem.n_terms if problem.constrained and drops and size > problem.min_size else 0):
                offenders[term] = state.has(term) and state.offends(term, beta) and state.may_step(term)
                repairs = repairs or offenders[term]
            # The excess has the rounding errors of the coefficients, so a step must gain more than a tie.
            best = now - problem.tie(min(size, problem.max_size), share if share < 2 else 1e4 * share)
            best, chosen = best if stop_early else INFINITY, -1
            for term in range(problem.n_terms):
                if halt.raised or fitter.work > budget:
                    break
                if not (state.may_step(term) and (drops if state.has(term) else adds)):
                    continue
                if repairs and not offenders[term]:
                    continue
                state.step(term)
                if state.size == size:  # a term to spare goes at once, and one that adds nothing stays out
                    score = INFINITY if state.has(term) else -INFINITY
                elif state.has(term) and state.size > problem.max_size:
                    score = INFINITY
                else:
                    memcpy(trial, beta, length)
                    goal = problem.rss_to_beat(state.size, best) if size <= problem.max_size else INFINITY
                    share = fitter.fit_below(state, trial, goal)
                    share += fitted_excess(fitter, state)
                    score = INFINITY if fitter.bounded else problem.score(state.size, share)
                    if size > problem.max_size:
                        score = min(problem.criterion(state.size, share), 1e300)
                state.step(term)
                if score < best:
                    best, chosen = score, term
            if chosen < 0:
                break
            state.step(chosen)
