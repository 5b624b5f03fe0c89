"""The signs of a likelihood's coefficients, and the bound that signs give a proof."""

from libc.math cimport fabs

from .problem cimport ALIASED, CoreProblem
from .support cimport Arena, Halt

# A column enters the sign-constrained fit only if it lowers the RSS by this share of the total.
cdef double LEAST_GAIN = 1e-14
# That fit takes about a step for each column. After so many, rounding has made it go round in circles.
cdef int STEPS_PER_COLUMN = 10


cdef double fitted_excess(Fitter fitter, State state) noexcept nogil:
    """`State.excess` with the coefficients of the fitter's last fit, which is of this state."""
    cdef int a
    if not state.problem.constrained:
        return 0
    if state.problem.has_signs:
        for a in range(state.size):  # the step not taken has their last digits
            state.row[state.swept[a]] = fitter.current[a] + (fitter.step[a] if fitter.converged else 0)
    return state.excess(state.row)


def is_feasible(State state, Fitter fitter):
    """Whether the model keeps to the signs and the exclusive lists. For a likelihood, `fitter` has just fitted it."""
    return not (state.excess(state.r) if fitter is None else fitted_excess(fitter, state))


cdef void restore_signs(State state, double* last) noexcept nogil:
    """Go from the coefficients `last`, whose signs are right, towards the state's, dropping each that reaches zero."""
    cdef int i, j, first
    cdef double share, least
    while True:
        first, least = -1, 1
        for i in range(state.size):
            j = state.swept[i]
            if state.problem.signs[j] * state.r[j] < 0:
                share = fabs(last[j]) / (fabs(last[j]) + fabs(state.r[j]))
                if share < least:
                    first, least = j, share
        for i in range(state.size):
            j = state.swept[i]
            last[j] += least * (state.r[j] - last[j])
        if first < 0:
            return
        last[first] = 0
        state.drop(first)


def lagrangian(CoreProblem problem, Halt halt):
    """A problem with another response, in which no model that has the right signs fits worse than it does in this one.

    For coefficients b with the signs s, and any multipliers m >= 0, RSS(b) >= RSS(b) - 2 sum(m s b). The right side is
    the RSS for the products xy + m s. With the multipliers of the sign-constrained fit to all the columns, no model of
    the new problem fits better than that fit, so bounds on it are not misled by effects that have the wrong sign. The
    fit is by the active-set method of Lawson and Hanson, Solving Least Squares Problems (1974), chapter 23.
    """
    cdef int j, _, best = -1, p = problem.n_columns
    cdef double gain, most
    if not problem.has_signs:
        return problem
    gram, xy, diagonal, start, margins, forced, slope, penalty = problem.given
    signs = {start[term]: sign for term, sign in problem.constraints[0].items()}
    cdef State state = State(CoreProblem(
        gram, xy, diagonal, range(p + 1), {}, [], slope, penalty, problem.logarithmic, 0, p, signs, []))
    cdef Arena arena = Arena()
    cdef double* last = arena.doubles(p)
    with nogil:
        for _ in range(STEPS_PER_COLUMN * p):
            best, most = -1, LEAST_GAIN
            for j in range(p):
                if not state.has(j) and state.d[j] > ALIASED and problem.signs[j] * state.r[j] >= 0:
                    gain = state.r[j] * state.r[j] / state.d[j]
                    if gain > most:
                        best, most = j, gain
            if best < 0 or halt.raised:
                break
            state.add(best)
            restore_signs(state, last)
    if best >= 0:  # other multipliers need not give products that any response could have
        return problem
    tilted = xy.copy()
    for j in range(p):
        if state.slot[j] < 0 and state.d[j] > ALIASED and problem.is_wrong(j, state.r[j]):
            tilted[j] -= state.r[j]
    return CoreProblem(gram, tilted, diagonal, start, margins, forced, slope, penalty, problem.logarithmic,
                       problem.min_size, problem.max_size, {}, [])
