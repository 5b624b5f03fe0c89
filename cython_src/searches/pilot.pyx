"""Pilot searches: from each setting of a window, one pass of ICM over all other terms, and the score it reaches."""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memset

from .problem cimport ALIASED
from .simd cimport kernels, padded
from .support cimport resize, term_key
from .tableau cimport is_swept
from .window cimport position_key

# The most memory that one pilot spends on remembered rows of the swept matrix.
cdef int ROW_MEMORY = 16 << 20

cdef enum:
    MOST_FURTHER = 6


cdef class Pilot:
    """No pilot search: each setting scores as it stands."""

    def __init__(self, State state, Window window, Halt halt):
        self.state, self.window, self.halt = state, window, halt

    cdef int score_all(self, int position, double* scores) except -1 nogil:
        """Score every setting of the window, which begins at this position. After a halt the scores are void."""
        cdef int setting
        self.window.score_all(self.state)
        for setting in range(self.window.n_settings):
            scores[setting] = self.window.scores[setting]
        return 0


@cython.final
cdef class SweepPilot(Pilot):
    """Serves any problem and any lookahead, by making the moves on a copy of the state."""

    cdef State copy
    cdef Window inner

    def __init__(self, State state, Window window, Halt halt, order, int delta):
        Pilot.__init__(self, state, window, halt)
        self.copy = State(state.problem)
        self.inner = Window(state.problem, order, delta)

    cdef int score_all(self, int position, double* scores) except -1 nogil:
        cdef int setting, step
        Pilot.score_all(self, position, scores)
        for setting in range(self.window.n_settings):
            if scores[setting] == INFINITY:
                continue
            self.copy.copy_from(self.state)
            self.window.adopt(self.copy, setting)
            for step in range(self.window.length, self.window.n_terms):
                if self.halt.raised:
                    return 0
                self.inner.place(self.copy, position + step)
                self.inner.score_all(self.copy)
                self.inner.settle(self.copy, self.inner.greedy_choice(self.copy, self.inner.scores))
            scores[setting] = self.copy.score()
        return 0


@cython.final
cdef class OverlayPilot(Pilot):
    """Serves plain problems with a lookahead of 0 or 1, and leaves the state alone.

    Such a pass reads only the pivots d, the response's row r, and the band of cells between neighbours in the order.
    A flip is a rank-one change to those three, for the positions still to come; its row is the state's row less the
    earlier flips. Positions count from the window's start, and position n is position 0 again. The state's own
    arrays are repeated, so that every rotation of them is contiguous.

    After its first decision, a pilot is also one of the next window's pilots, and lacks only that pilot's last
    decision. So each pass goes a few positions `further` and keeps the scores, which saves half of the passes.
    """

    def __init__(self, State state, Window window, Halt halt, int delta):
        cdef Arena arena = Arena()
        cdef int i, n = window.n_terms
        Pilot.__init__(self, state, window, halt)
        self.arena, self.n, self.pairs, self.stride = arena, n, delta > 0, padded(n) + 16
        self.columns = arena.ints(n + 1)
        for i in range(n + 1):
            self.columns[i] = state.problem.start[window.order[i % n]]
        self.n_slots = min(n, 1 + ROW_MEMORY // (16 * self.stride))
        self.slots, self.slot_owner = arena.doubles(2 * <size_t>self.n_slots * self.stride), arena.ints(self.n_slots)
        self.base_d, self.base_r = arena.doubles(2 * self.stride), arena.doubles(2 * self.stride)
        self.base_band = arena.doubles(2 * self.stride)
        self.own_d, self.own_r = arena.doubles(self.stride), arena.doubles(self.stride)
        self.own_band = arena.doubles(self.stride)
        self.inverses, self.coef = arena.doubles(2 * self.stride), arena.doubles(2 * self.stride)
        self.further, self.n_known = min(<int>MOST_FURTHER, n - window.length), min(64 * window.n_settings, 1 << 16)
        self.known_keys = <uint64_t*>arena.take(self.n_known * sizeof(uint64_t))
        self.known_scores = arena.doubles(self.n_known)

    def __dealloc__(self):
        free(self.block)

    cdef void prepare(self) noexcept nogil:
        """Read the state, if it has moved."""
        cdef int i, j
        if self.ready and self.key == self.state.key:
            return
        self.ready, self.key = True, self.state.key
        for i in range(self.n):
            j = self.columns[i]
            self.base_d[i] = self.base_d[i + self.n] = self.state.d[j]
            self.base_r[i] = self.base_r[i + self.n] = self.state.r[j]
            if self.pairs:
                self.base_band[i] = self.base_band[i + self.n] = self.state.cell(j, self.columns[i + 1])
        for i in range(2 * self.n, 2 * self.n + self.further):
            j = i - self.n
            self.base_d[i], self.base_r[i], self.base_band[i] = self.base_d[j], self.base_r[j], self.base_band[j]
        for i in range(self.n_slots):
            self.slot_owner[i] = -1

    cdef const double* base_row(self, int position) noexcept nogil:
        cdef int i, slot = position % self.n_slots
        cdef double* row = self.slots + 2 * <size_t>slot * self.stride
        if self.slot_owner[slot] != position:
            self.slot_owner[slot] = position
            self.state.full_row(self.columns[position], self.state.row)
            for i in range(self.n):
                row[i] = row[i + self.n] = self.state.row[self.columns[i]]
            for i in range(self.further):
                row[i + 2 * self.n] = row[i]
        return row

    cdef int flip(self, int i, int first) except -1 nogil:
        """Flip position i, and bring the positions from `first` on up to date."""
        cdef double pivot = self.d[i], response = self.r[i], inverse = 1 / pivot
        cdef double* row
        cdef int t, count, stride = self.stride, position = (self.origin + i) % self.n
        if self.n_flips == self.room:
            self.block = resize(self.block, (2 * <size_t>self.room + 16) * stride * sizeof(double))
            self.overlays = <double*>self.block
            memset(self.overlays + <size_t>self.room * stride, 0, (<size_t>self.room + 16) * stride * sizeof(double))
            self.room = 2 * self.room + 16
        for t in range(self.n_flips):
            self.coef[t] = self.overlays[<size_t>t * stride + i] * self.inverses[t]
        first &= ~3
        count = self.n + self.further + 1 - first
        row = self.overlays + <size_t>self.n_flips * stride
        kernels.combine(row + first, self.base_row(position) + self.origin + first, self.overlays + first,
                        stride, self.coef, self.n_flips, count)
        # With this in its own place, the rank-one change also divides the flipped row and column by |pivot|.
        row[i] = pivot - 1 if pivot > 0 else pivot + 1
        if i <= self.further:
            row[self.n + i] = row[i]
        kernels.downdate(self.own_d + first, self.own_r + first, self.d + first, self.r + first, row + first, inverse,
                         response, count)
        if self.pairs:
            kernels.downdate_band(self.own_band + first, self.band + first, row + first, inverse, count)
        self.own_d[i] = -inverse
        if i <= self.further:
            self.own_d[self.n + i] = -inverse
        self.d, self.r, self.band = self.own_d, self.own_r, self.own_band
        self.inverses[self.n_flips] = inverse
        self.n_flips += 1
        self.own_key ^= term_key(self.window.order[position])
        self.rss -= response * response * inverse
        self.size += 1 if pivot > 0 else -1
        return 0

    cdef void aim(self) noexcept nogil:
        """Work out what a flip must gain, for each change in size."""
        cdef int change
        self.score = self.state.problem.score(self.size, self.rss)
        for change in range(-2, 3):
            if change == 0:
                self.need[2] = 0 if self.pairs else INFINITY
            elif self.pairs or change == 1 or change == -1:
                self.need[2 + change] = self.rss - self.state.problem.rss_to_beat(self.size + change, self.score)
            else:
                self.need[2 + change] = INFINITY

    cdef double after(self, int size, double rss, double pivot, double response) noexcept nogil:
        """The score after flipping a column with this pivot."""
        if is_swept(pivot):
            return self.state.problem.score(size - 1, rss - response * response / pivot)
        return self.state.problem.score(size + 1, rss - response * response / pivot) if pivot > ALIASED else INFINITY

    cdef int decide(self, int i) except -1 nogil:
        """One step of ICM, as Window.greedy_choice and Window.settle would make it."""
        cdef double stay = self.score, alone = self.after(self.size, self.rss, self.d[i], self.r[i]), both = INFINITY
        cdef int first = i if is_swept(self.d[i]) else i + 1, second = 2 * i + 1 - first
        cdef double ratio
        cdef bint leaving = first == i
        if self.pairs:
            stay = min(stay, self.after(self.size, self.rss, self.d[i + 1], self.r[i + 1]))
            if is_swept(self.d[first]) or self.d[first] > ALIASED:
                ratio = self.band[i] / self.d[first]
                both = self.after(self.size + (-1 if is_swept(self.d[first]) else 1),
                                  self.rss - self.r[first] * self.r[first] / self.d[first],
                                  self.d[second] - ratio * self.band[i], self.r[second] - ratio * self.r[first])
        if not min(alone, both) < stay - self.state.problem.tie(self.size, self.rss):
            return 0
        if alone == INFINITY or (leaving and self.size == self.state.problem.min_size):
            self.flip(first, i)
            self.flip(second, i)
        else:
            self.flip(i, i)
        self.aim()
        return 0

    cdef int start(self, int flips) except -1 nogil:
        """Begin a pass by flipping these bits of the window, drops first; return whether that is a valid model."""
        cdef int i
        self.d, self.r, self.band = self.base_d + self.origin, self.base_r + self.origin, self.base_band + self.origin
        self.size, self.rss, self.own_key, self.n_flips = self.state.size, self.state.rss, self.state.key, 0
        for i in range(self.window.length):
            if (flips >> i) & 1 and is_swept(self.d[i]):
                self.flip(i, 0)
                flips ^= 1 << i
        for i in range(self.window.length):
            if (flips >> i) & 1:
                if self.size == self.state.problem.max_size or not self.d[i] > ALIASED:
                    return False
                self.flip(i, 0)
        self.aim()
        return True

    cdef int advance(self, int i, int end) except -1 nogil:
        """Decide on the positions from i up to the end, and return the end."""
        while i < end and not self.halt.raised:
            i = kernels.first_flip(self.d, self.r, self.band, self.need, i, end)
            if i < end:
                self.decide(i)
            i += 1
        return end

    cdef double finish(self) except? -1 nogil:
        """Make the pass and return its score. Keep those of the later windows' pilots that it passes through."""
        cdef uint64_t keys[MOST_FURTHER]
        cdef double score
        cdef int k, i = self.window.length
        for k in range(self.further):
            i = self.advance(i, i + 1)
            keys[k] = position_key(self.own_key, (self.origin + k + 1) % self.n)
        i = self.advance(i, self.n)
        score = self.score
        for k in range(self.further):
            i = self.advance(i, i + 1)
            self.known_keys[keys[k] % self.n_known], self.known_scores[keys[k] % self.n_known] = keys[k], self.score
        return score

    cdef int score_all(self, int position, double* scores) except -1 nogil:
        cdef int setting, current = self.window.setting(self.state)
        cdef uint64_t key
        self.prepare()
        self.origin = position
        for setting in range(self.window.n_settings):
            key = self.window.key(self.state, position, setting ^ current)
            if self.known_keys[key % self.n_known] == key:
                scores[setting] = self.known_scores[key % self.n_known]
            else:
                scores[setting] = self.finish() if self.start(setting ^ current) else INFINITY
        return 0
