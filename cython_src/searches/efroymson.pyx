"""Efroymson's stepwise search, in which terms enter and leave by the p-values of their tests."""

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from .newton cimport Fitter
from .problem cimport ALIASED, TIE, CoreProblem
from .signs cimport fitted_excess
from .state cimport State
from .support cimport Arena, Halt, resize
from .tails cimport log_chi2_tail, log_f_tail

# No share of the loss is above 1, and a broken sign or exclusive list adds at least 100.
cdef double BROKEN = 50


cdef struct Step:
    # The term, or -1 for none, and the model that its step leads to.
    int term, size
    double share, log_p


@cython.final
cdef class Efroymson:
    """Moves a state to where the tests stop.

    A model's share of the loss comes from the `fitter` if there is one, else from the `scorer` if there is one, else
    from the cross-products. With `df_rows`, the degrees of freedom of the empty model's residuals, the tests are F
    tests. With None, `slope` times the fall in the share, or in its logarithm, is chi-squared.
    """

    cdef readonly double share
    cdef readonly int n_entries, n_removals
    # Whether it ended because the tests led back to a model that it had left.
    cdef readonly bint circled
    cdef State state
    cdef CoreProblem problem
    cdef Fitter fitter
    cdef object scorer
    cdef Halt halt
    cdef Arena arena
    cdef double slope
    cdef bint by_f, logarithmic
    cdef int df_rows, df_column
    # The fitter's coefficients for the model and for a trial, and the terms that a trial flips.
    cdef double* beta
    cdef double* trial
    cdef int* flipped
    # The keys of the models to which a term has been added.
    cdef uint64_t* left

    def __cinit__(self, State state, Fitter fitter, scorer, df_rows, int df_column, double slope, bint logarithmic,
                  Halt halt):
        self.state, self.problem, self.fitter, self.scorer, self.halt = state, state.problem, fitter, scorer, halt
        self.by_f, self.df_rows = df_rows is not None, df_rows or 0
        self.df_column, self.slope, self.logarithmic = df_column, slope, logarithmic
        self.arena = Arena()
        self.flipped = self.arena.ints(self.problem.n_terms)
        if fitter is not None:
            self.beta, self.trial = self.arena.doubles(fitter.length), self.arena.doubles(fitter.length)

    def __dealloc__(self):
        free(self.left)

    def run(self, double enter, double remove):
        """Returns whether the model that it ends at keeps to the constraints."""
        with nogil:
            self.settle()
            self.repair()
            if self.share < BROKEN:
                self.alternate(log(enter), log(remove))
        return self.share < BROKEN and self.problem.min_size <= self.state.size <= self.problem.max_size

    cdef double measure(self, double* beta, double goal) except? -1 nogil:
        """The state's share, with its excess. One that is at least the goal may be only a lower bound."""
        cdef double share
        if self.fitter is not None:
            share = self.fitter.fit_below(self.state, beta, goal)
            return share + fitted_excess(self.fitter, self.state)
        if self.scorer is not None:
            with gil:
                return self.scorer(self.state)
        return self.state.rss + (self.state.excess(self.state.r) if self.problem.constrained else 0)

    cdef int settle(self) except -1 nogil:
        """After a move: drop the terms that add nothing, and fit what is left."""
        cdef int term = self.state.spare_term()
        while term >= 0:
            self.state.step(term)
            term = self.state.spare_term()
        self.share = self.measure(self.beta, INFINITY)
        return 0

    cdef int attempt(self, Step* step, int term, const Step* rival) except -1 nogil:
        """Find the model that the term's step leads to. A fit may end early once it cannot beat the rival's."""
        cdef int n, j = self.problem.start[term]
        cdef bint entering = not self.state.has(term)
        step[0] = Step(term, self.state.size, self.share, 0)
        if self.fitter is not None or self.scorer is not None:
            n = self.state.entailed(term, self.flipped)
            self.state.move(self.flipped, n)
            if self.state.size != step.size or self.share >= BROKEN:
                step.size = self.state.size
                if self.fitter is not None:
                    memcpy(self.trial, self.beta, self.fitter.length * sizeof(double))
                step.share = self.measure(self.trial, rival.share if rival.size == step.size else INFINITY)
            self.state.move(self.flipped, n)
        elif self.problem.constrained or not (self.problem.plain and self.state.is_simple(term)):
            self.state.try_step(term)
            step.size, step.share = self.state.trial.size, self.state.trial.rss
        elif not entering or (self.state.d[j] > ALIASED and step.size < self.problem.capacity):
            step.size += 1 if entering else -1
            step.share -= self.state.r[j] * self.state.r[j] / self.state.d[j]
        return 0

    cdef double log_p(self, const Step* step) noexcept nogil:
        """Of the test between the model and the one that the step leads to."""
        cdef int larger = max(step.size, self.state.size), df = larger - min(step.size, self.state.size)
        cdef double within = max(step.share if step.size == larger else self.share, self.problem.least_share)
        cdef double without = max(self.share if step.size == larger else step.share, self.problem.least_share)
        if self.by_f:
            return log_f_tail((without / within - 1) * (self.df_rows - larger) / df, df, self.df_rows - larger)
        return log_chi2_tail(
            self.slope * (log(without / within) if self.logarithmic else without - within), df * self.df_column)

    cdef int choose(self, Step* best, bint entering) except -1 nogil:
        """The term with the least p-value to enter, or the greatest to leave, of those that the constraints let."""
        cdef Step step
        cdef int i, term
        best[0] = Step(-1, -1, INFINITY, 0)
        for i in range(self.problem.n_free):
            term = self.problem.free[i]
            if self.state.has(term) == entering or not self.state.may_step(term):
                continue
            if self.halt.raised:
                best.term = -1
                break
            self.attempt(&step, term, best)
            if step.size == self.state.size or step.share >= BROKEN:
                continue
            if step.size > self.problem.max_size if entering else step.size < self.problem.min_size:
                continue
            if step.size == best.size:  # the tests have the same degrees of freedom, so the better fit wins
                if step.share < best.share - TIE * max(best.share, self.problem.least_share):
                    step.log_p = self.log_p(&step)
                    best[0] = step
                continue
            step.log_p = self.log_p(&step)
            if best.term < 0 or (step.log_p < best.log_p if entering else step.log_p > best.log_p):
                best[0] = step
        return 0

    cdef bint mend(self, bint entering) except -1 nogil:
        """Make the step that leaves the constraints least broken, if there is one. A term enters only if that helps."""
        cdef Step step, best = Step(-1, -1, self.share if entering else INFINITY, 0), none = best
        cdef int i, term
        for i in range(self.problem.n_free):
            term = self.problem.free[i]
            if self.state.has(term) != entering and self.state.may_step(term) and not self.halt.raised:
                self.attempt(&step, term, &none)
                if step.share < best.share * (1 - TIE) or (best.term < 0 and not entering):
                    best = step
        if best.term >= 0:
            self.state.step(best.term)
            self.share = self.measure(self.beta, INFINITY)
        return best.term >= 0

    cdef int repair(self) except -1 nogil:
        """Bring a start within the signs and the exclusive lists. Included terms may need others to get their sign."""
        while self.share >= BROKEN and self.mend(False):
            pass
        while self.share >= BROKEN and self.mend(True):
            pass
        return self.settle()

    cdef bint is_first_visit(self) except -1 nogil:
        """Note that a term is about to be added to this model."""
        cdef int i
        for i in range(self.n_entries):
            if self.left[i] == self.state.key:
                return False
        self.left = <uint64_t*>resize(self.left, (self.n_entries + 1) * sizeof(uint64_t))
        self.left[self.n_entries] = self.state.key
        return True

    cdef int alternate(self, double log_enter, double log_remove) except -1 nogil:
        """Remove terms while one fails its test, then add one that passes. The limits on size overrule the tests."""
        cdef Step step
        while not self.halt.raised:
            self.choose(&step, False)
            if step.term >= 0 and (step.log_p > log_remove or self.state.size > self.problem.max_size):
                self.n_removals += 1
            else:
                self.choose(&step, True)
                if step.term < 0 or not (step.log_p < log_enter or self.state.size < self.problem.min_size):
                    break
                if not self.is_first_visit():
                    self.circled = True
                    break
                self.n_entries += 1
            self.state.step(step.term)
            self.settle()
        return 0
