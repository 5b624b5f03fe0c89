"""Tabu search over adds, drops and swaps, with restarts."""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from .pool cimport Pool
from .problem cimport ALIASED, CoreProblem
from .simd cimport kernels
from .state cimport State
from .stepwise cimport drop_offenders, shed_spares
from .support cimport Arena, Halt, below, shuffle, term_key, uniform

cdef enum:
    # A run ends after this many moves without a better model.
    RUN_LENGTH = 50
    # How many of its runs' best models a chain breeds from.
    N_ELITE = 8
    # No term is tabu for this many moves.
    LONGER_THAN_TABU = 32


@cython.final
cdef class TabuChain:
    """A series of *runs*. A run makes the best move that is not tabu, good or bad, until it stops finding better
    models. A dropped term is tabu for 2 to 2 + s moves, with s drawn for each run; an added one for 1 to 4.

    The first runs start at random. Later ones start from the union of two elite models, or from one of them with some
    terms replaced at random. On collinear designs that finds the optimum up to twice as often, for the same work, as
    longer runs from thinned copies of the best model.
    """

    cdef readonly State state
    cdef readonly double best
    cdef long long n_moves
    cdef CoreProblem problem
    cdef Pool pool
    cdef Halt halt
    cdef Arena arena
    cdef uint64_t stream
    cdef int spread, n_move, n_elite
    cdef double move_score, work_limit
    cdef long long* free_at
    cdef double* open_d
    cdef int* move
    cdef int* flips
    cdef char* best_model
    cdef char* run_model
    cdef char* elite
    cdef double elite_score[N_ELITE]

    def __cinit__(self, CoreProblem problem, uint64_t seed, Pool pool, Halt halt):
        cdef Arena arena = Arena()
        cdef int n = problem.n_terms
        self.arena, self.problem, self.pool, self.halt = arena, problem, pool, halt
        self.state, self.stream, self.best = State(problem), seed, INFINITY
        self.state.halt = halt
        self.free_at = <long long*>arena.take(n * sizeof(long long))
        self.open_d, self.move, self.flips = arena.doubles(problem.stride), arena.ints(n), arena.ints(n)
        self.best_model, self.run_model = arena.flags(n), arena.flags(n)
        self.elite = arena.flags(<size_t>N_ELITE * n)

    def search(self, int patience, double work_limit, bint from_empty):
        """Make runs until `patience` in a row find no better model, or the work is spent."""
        cdef int stale = 0, n_runs = 1
        self.work_limit = work_limit
        with nogil:
            if not from_empty:
                self.start_at_random()
            self.run()
            while not self.spent():
                if stale >= patience:
                    if not self.add_best_pair():
                        break
                elif n_runs <= N_ELITE or uniform(&self.stream) < 0.1:
                    self.start_at_random()
                else:
                    self.start_from_elite()
                n_runs += 1
                stale = 0 if self.run() else stale + 1
            self.offer_neighbours()

    cdef inline bint spent(self) noexcept nogil:
        return self.halt.raised or self.state.work >= self.work_limit

    cdef int run(self) except -1 nogil:
        """Return whether the run improved on the chain's best."""
        cdef double best = INFINITY, tie = 0
        cdef int i, stale = 0
        self.spread = min(3 + below(&self.stream, 16), 1 + self.problem.n_free // 3)
        drop_offenders(self.state, self.halt)
        while True:
            self.pool.offer(self.state)
            stale += 1
            if self.state.score() < best - self.state.tie():
                best, tie, stale = self.state.score(), self.state.tie(), 0
                self.state.mark(self.run_model)
            if stale >= RUN_LENGTH or self.halt.raised or (stale and self.spent()):
                break
            self.choose()
            self.make_move()
        self.n_moves += LONGER_THAN_TABU
        for i in range(self.n_elite):
            if abs(self.elite_score[i] - best) <= tie:
                return False
        self.remember(best)
        if not best < self.best - tie:
            return False
        self.best = best
        memcpy(self.best_model, self.run_model, self.problem.n_terms)
        return True

    cdef void remember(self, double score) noexcept nogil:
        """Put the run's model among the elite, in place of a worse one."""
        cdef int i, place = self.n_elite
        if self.n_elite < N_ELITE:
            self.n_elite += 1
        else:
            place = 0
            for i in range(N_ELITE):
                if self.elite_score[i] > self.elite_score[place]:
                    place = i
            if score > self.elite_score[place]:
                return
        self.elite_score[place] = score
        memcpy(self.elite + <size_t>place * self.problem.n_terms, self.run_model, self.problem.n_terms)

    cdef void make_move(self) noexcept nogil:
        cdef int i, term
        self.n_moves += 1
        self.state.move(self.move, self.n_move)
        for i in range(self.n_move):
            term = self.move[i]
            if self.state.has(term):
                self.free_at[term] = self.n_moves + 1 + below(&self.stream, min(4, self.spread))
            else:
                self.free_at[term] = self.n_moves + 2 + below(&self.stream, self.spread + 1)

    cdef inline void propose(self, double score, int first, int second) noexcept nogil:
        if score < self.move_score:
            self.move_score, self.move[0], self.move[1], self.n_move = score, first, second, 1 + (second >= 0)

    cdef void open_columns(self) noexcept nogil:
        """Fill open_d with the pivots of the columns that may enter as a term on their own, and NaN elsewhere."""
        cdef int j, term
        cdef const double* d = self.state.d
        if self.problem.plain and self.problem.n_terms == self.problem.n_columns:
            for j in range(self.problem.n_columns):
                self.open_d[j] = NAN if self.free_at[j] > self.n_moves else d[j]
        else:
            for j in range(self.problem.n_columns):
                term = self.problem.term_of[j]
                self.open_d[j] = d[j] if (
                    self.free_at[term] <= self.n_moves and self.problem.width(term) == 1
                    and not self.state.has(term) and self.state.may_flip(term)
                ) else NAN
            self.state.work += 30.0 * self.problem.n_columns
        for j in range(self.state.size):
            self.open_d[self.state.swept[j]] = NAN

    cdef int best_entry(self, const double* row, int pivot, int start, double* rss) noexcept nogil:
        """The open column from `start` that gives the least RSS after a flip of column `pivot` (if not -1), whose row
        this is, provided that is less than `rss`, which then receives it. Returns -1 if there is none.
        """
        cdef double inverse = 0, response = 0, base = self.state.rss, left, gain, need
        cdef int j = start, best = -1, n = self.problem.n_columns
        if pivot >= 0:
            inverse, response = 1 / self.state.d[pivot], self.state.r[pivot]
            base -= response * response * inverse
        need = max(base - rss[0], -1.0)
        self.state.work += 60 + n - start
        while True:
            j = kernels.first_gain(self.open_d, self.state.r, row, inverse, response, need, ALIASED, j, n)
            if j == n:
                return best
            if pivot < 0 or not self.is_margin_of(self.problem.term_of[pivot], self.problem.term_of[j]):
                left = self.state.r[j] - row[j] * inverse * response
                gain = left * left / (self.open_d[j] - row[j] * inverse * row[j])
                if self.problem.constrained:
                    gain -= self.state.excess_after(row, pivot, j)
                if base - gain < rss[0] or not self.problem.constrained:
                    best, rss[0], need = j, base - gain, max(gain, -1.0)
            j += 1

    cdef inline bint is_margin_of(self, int margin, int term) noexcept nogil:
        cdef int i
        for i in range(self.problem.margins.start[term], self.problem.margins.start[term + 1]):
            if self.problem.margins.terms[i] == margin:
                return True
        return False

    cdef inline bint is_swappable(self, int term) noexcept nogil:
        return self.free_at[term] <= self.n_moves and self.state.may_flip(term) and self.state.is_simple(term)

    cdef int choose(self) except -1 nogil:
        """Leave the best move that is not tabu in `move`, which is empty if there is none."""
        cdef int i, j, term, entering, drop = -1, leaving = -1, size = self.state.size, n_swappable = 0
        cdef double change, loss = -INFINITY, rss = INFINITY
        self.move_score, self.n_move = INFINITY, 0
        self.state.work += 600
        self.open_columns()
        if size < self.problem.max_size:
            j = self.best_entry(self.state.r, -1, 0, &rss)
            if j >= 0:
                self.propose(self.problem.score(size + 1, rss), self.problem.term_of[j], -1)

        for i in range(size):
            j = self.state.swept[i]
            if self.is_swappable(self.problem.term_of[j]):
                self.flips[n_swappable] = j
                n_swappable += 1
                change = self.state.r[j] * self.state.r[j] / self.state.d[j]
                if self.problem.constrained and change > loss:
                    change -= self.state.excess_after(self.state.swept_row(j), j, -1)
                if change > loss:
                    loss, drop = change, j
        if drop >= 0:
            self.propose(self.problem.score(size - 1, self.state.rss - loss), self.problem.term_of[drop], -1)

        rss = self.problem.rss_to_beat(size, self.move_score)
        for i in range(n_swappable):
            j = self.best_entry(self.state.swept_row(self.flips[i]), self.flips[i], 0, &rss)
            if j >= 0:
                leaving, entering = self.flips[i], j
        if leaving >= 0:
            self.propose(self.problem.score(size, rss), self.problem.term_of[leaving], self.problem.term_of[entering])

        if self.state.n_waiting or not self.problem.plain:
            for i in range(self.problem.n_free):
                term = self.problem.free[i]
                if not (self.state.is_simple(term) and self.state.may_flip(term)) or (
                        not self.problem.plain and self.state.has_rival(term)):
                    self.try_compound(term)
        return 0

    cdef int try_compound(self, int term) except -1 nogil:
        """Consider flipping a term of several columns, or one that takes others with it or displaces them."""
        cdef int i, n = self.state.with_rivals(term, self.flips)
        cdef double score
        if not n:
            return 0
        for i in range(n):
            if self.free_at[self.flips[i]] > self.n_moves:
                return 0
        self.state.try_move(self.flips, n)
        if self.state.trial.size == self.state.size and not self.state.has(self.flips[n - 1]):
            return 0
        score = self.problem.score(self.state.trial.size, self.state.trial.rss)
        if score < self.move_score:
            self.move_score, self.n_move = score, n
            memcpy(self.move, self.flips, n * sizeof(int))
        return 0

    cdef int flip_if_possible(self, int term) except -1 nogil:
        """Flip a term, with what the hierarchy entails, unless the model would be too large."""
        self.n_move = self.state.entailed(term, self.move)
        if not self.state.has(term):
            self.state.try_move(self.move, self.n_move)
            if not self.state.size < self.state.trial.size <= self.problem.max_size:
                return 0
        self.make_move()
        return 0

    cdef int add_at_random(self, int count) except -1 nogil:
        cdef int term, _
        for _ in range(count):
            term = self.problem.free[below(&self.stream, self.problem.n_free)]
            if not (self.state.has(term) or self.halt.raised):
                self.flip_if_possible(term)
        return 0

    cdef int start_at_random(self) except -1 nogil:
        cdef int i, count = 5
        for i in range(self.problem.n_terms):
            count += self.best_model[i]
        self.state.reset()
        self.spread = max(self.spread, 1)
        return self.add_at_random(1 + below(&self.stream, 2 * min(count, self.problem.n_free)))

    cdef inline const char* some_elite(self) noexcept nogil:
        return self.elite + <size_t>below(&self.stream, self.n_elite) * self.problem.n_terms

    cdef int start_from_elite(self) except -1 nogil:
        cdef const char* first = self.some_elite()
        cdef const char* second = self.some_elite()
        cdef int i, n, count
        self.state.move_to(first)
        if first != second and uniform(&self.stream) < 0.55:
            for i in range(self.problem.n_terms):
                if second[i] and not (self.state.has(i) or self.halt.raised):
                    self.flip_if_possible(i)
            self.n_moves += LONGER_THAN_TABU
            return 0
        n = self.state.n_members
        memcpy(self.flips, self.state.members, n * sizeof(int))
        shuffle(&self.stream, self.flips, n)
        count = 1 + <int>((0.1 + 0.5 * uniform(&self.stream)) * n)
        for i in range(min(n, count)):
            if self.state.has(self.flips[i]) and not (self.problem.forced[self.flips[i]] or self.halt.raised):
                self.flip_if_possible(self.flips[i])
        return self.add_at_random(count)

    cdef int add_best_pair(self) except -1 nogil:
        """Improve the best model by two columns at once, which may each be useless alone; return whether it could."""
        cdef int i, j, first = -1, second = -1
        cdef double rss
        if not self.problem.gram.whole:
            return False
        self.state.move_to(self.best_model)
        self.open_columns()
        rss = self.problem.rss_to_beat(self.state.size + 2, self.best - self.state.tie())
        for i in range(self.problem.n_columns if rss > 0 else 0):
            if self.open_d[i] > ALIASED and not self.halt.raised:
                self.state.full_row(i, self.state.row)
                j = self.best_entry(self.state.row, i, i + 1, &rss)
                if j >= 0:
                    first, second = i, j
        if first < 0:
            return False
        self.state.add(self.problem.term_of[first])
        self.state.add(self.problem.term_of[second])
        return self.state.score() < self.best - self.state.tie()

    cdef int offer_neighbours(self) except -1 nogil:
        """The runners-up are mostly one move from the best model, and tabu search steps on only a few of those."""
        cdef int i, j, k, n, term
        cdef uint64_t key
        cdef double threshold
        if self.halt.raised:
            return 0
        self.state.move_to(self.best_model)
        shed_spares(self.state, NULL)
        self.pool.offer(self.state)
        for i in range(self.problem.n_free):
            n = self.state.entailed(self.problem.free[i], self.move)
            self.state.try_move(self.move, n)
            if self.state.trial.rss < self.pool.rss_to_enter(self.state.trial.size) and not self.halt.raised:
                self.visit(n)
        for i in range(self.problem.n_free):
            term = self.problem.free[i]
            if not (self.state.has(term) and self.is_swappable(term)):
                continue
            k, j = self.problem.start[term], -1
            self.open_columns()
            while self.state.slot[k] >= 0 and not self.halt.raised:
                threshold = self.pool.rss_to_enter(self.state.size)
                j = self.best_entry(self.state.swept_row(k), k, 0, &threshold)
                if j < 0:
                    break
                self.open_d[j] = NAN
                self.move[0], self.move[1] = term, self.problem.term_of[j]
                key = self.state.key ^ term_key(term) ^ term_key(self.move[1])
                if self.pool.wants(self.state.size, threshold, key):
                    self.visit(2)
        return 0

    cdef int visit(self, int n) except -1 nogil:
        """Offer the model that the first n flips in `move` lead to, and come back."""
        self.state.move(self.move, n)
        self.pool.offer(self.state)
        self.state.move(self.move, n)
        return 0
