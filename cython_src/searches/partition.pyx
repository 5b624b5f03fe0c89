"""Scores the windows of a pass by partitioned regression, for a chain whose model is large and changes at most steps.

A window's scores need only the cross-products of its own terms, given the members outside it. So the order is halved
again and again, and each part gets its cross-products given the members outside that part, by eliminating them from
those of the part above. A pass then costs about one Cholesky factorisation, where `State` pays O(kp) for each flip.
A part reaches as far past its last position as the window does, so no decision in it changes a member outside it.
"""

cimport cython
from libc.string cimport memcpy, memset

from .simd cimport padded
from .state cimport State
from .support cimport Halt
from .tableau cimport eliminate, release, reserve, row_of
from .window cimport Window

# Nothing here guards against aliasing or refines a row, so the cross-products must have no eigenvalue under this.
cdef double LEAST_EIGENVALUE = 1e-4


cdef inline void end_row(Tableau* t, int i) noexcept nogil:
    """Only the lower triangle is kept, but the kernels compute as far as the padding."""
    cdef double* row = row_of(t, i)
    cdef int j
    row[i] = t.d[i]
    for j in range(i + 1, padded(i + 1)):
        row[j] = 0


@cython.final
cdef class Partition(Pilot):
    """It serves plain problems. A pass must begin at position 0, and make its moves through `settle`."""

    def __init__(self, State state, Window window, Halt halt):
        cdef int p = state.problem.n_columns
        Pilot.__init__(self, state, window, halt)
        self.arena, self.overhang = Arena(), window.length - 1
        self.picked, self.inside = self.arena.ints(p), self.arena.flags(p)
        self.triangle = Triangle(p, halt)

    def __dealloc__(self):
        cdef int i
        release(&self.spare)
        for i in range(MOST_LEVELS):
            release(&self.levels[i])

    cdef int is_usable(self) except -1 nogil:
        cdef Tableau* t = &self.spare
        cdef int j, p = self.state.problem.n_columns
        if not self.checked and 2 * self.window.length <= self.window.n_terms:
            for j in range(p):
                self.picked[j] = j
            self.read(t, p)
            for j in range(p):
                row_of(t, j)[j] -= LEAST_EIGENVALUE
            self.triangle.open(t)
            self.usable = self.triangle.is_definite()
            release(t)
        self.checked = True
        return self.usable

    cdef double work(self) noexcept nogil:
        """Of a pass from the present model, in the units of `State.work`."""
        cdef double n = self.window.n_terms
        return n * (1500 + n * (4 + 0.12 * self.state.size))

    cdef int read(self, Tableau* out, int m) except -1 nogil:
        """The cross-products of the first m picked columns."""
        cdef const double* products
        cdef double* row
        cdef int i, j
        reserve(out, m)
        out.rss, out.size = 1, 0
        for i in range(m):
            j = out.column[i] = self.picked[i]
            out.d[i], out.r[i] = self.state.problem.diagonal[j], self.state.problem.xy[j]
            row, products = row_of(out, i), self.state.problem.gram.row(j, NULL)
            for j in range(i):
                row[j] = products[self.picked[j]]
            end_row(out, i)
        return 0

    cdef int open_half(self, int start, int end) except -1 nogil:
        """The first level is half of the order, as the whole would wrap around onto itself."""
        cdef int i, j, m = end - start + self.overhang
        memset(self.inside, 0, self.state.problem.n_columns)
        for i in range(m):
            j = self.picked[i] = self.state.problem.start[self.window.order[(start + i) % self.window.n_terms]]
            self.inside[j] = True
        for j in range(self.state.problem.n_columns):
            if not self.inside[j] and self.state.has(self.state.problem.term_of[j]):
                self.picked[m] = j
                m += 1
        self.read(&self.levels[0], m)
        self.condition(start, end)
        return 0

    cdef int open_part(self, int start, int end) except -1 nogil:
        """Go down to these positions of the deepest level."""
        cdef const Tableau* whole = &self.levels[self.depth - 1]
        cdef Tableau* out = &self.levels[self.depth]
        cdef int first = start - self.starts[self.depth - 1], own = end - start + self.overhang, m = own, i, j, a, b
        cdef double* row
        for i in range(own):
            self.picked[i] = first + i
        for i in range(whole.m):
            if not first <= i < first + own and self.state.has(self.state.problem.term_of[whole.column[i]]):
                self.picked[m] = i
                m += 1
        reserve(out, m)
        out.rss, out.size = whole.rss, whole.size
        for i in range(m):
            row, a = row_of(out, i), self.picked[i]
            out.column[i], out.d[i], out.r[i] = whole.column[a], whole.d[a], whole.r[a]
            if a >= first:
                memcpy(row, row_of(whole, a) + first, min(i, own) * sizeof(double))
            for j in range(own if a >= first else 0, i):
                b = self.picked[j]
                row[j] = row_of(whole, a)[b] if b < a else row_of(whole, b)[a]
            end_row(out, i)
        self.condition(start, end)
        return 0

    cdef void condition(self, int start, int end) noexcept nogil:
        """Finish a new level, by eliminating the members that follow its own columns."""
        self.triangle.open(&self.levels[self.depth])
        self.triangle.eliminate_from(end - start + self.overhang)
        self.starts[self.depth], self.ends[self.depth] = start, end
        self.depth += 1

    cdef int score_all(self, int position, double* scores) except -1 nogil:
        cdef int start, end, middle, n = self.window.n_terms
        while self.depth and (position == 0 or position >= self.ends[self.depth - 1]):
            self.depth -= 1
        if not self.depth:
            self.open_half(position, n if position else n // 2)
        while not self.halt.raised:
            start, end = self.starts[self.depth - 1], self.ends[self.depth - 1]
            if end - start == 1:
                self.window.score_given(self.state, &self.levels[self.depth - 1])
                memcpy(scores, self.window.scores, self.window.n_settings * sizeof(double))
                break
            middle = (start + end) // 2
            self.open_part(position, middle if position < middle else end)
        return 0

    cdef int settle(self, int setting) except -1 nogil:
        """As `Window.settle`, for the window that was last scored. It leaves the state unswept."""
        cdef const Tableau* t = &self.levels[self.depth - 1]
        cdef int i, current = self.window.setting(self.state)
        if not (setting ^ current) & 1:
            return False
        if self.state.size != (self.state.problem.max_size if setting & 1 else self.state.problem.min_size):
            setting = current ^ 1
        for i in range(self.window.length - 1, -1, -1):
            if (setting >> i) & 1:
                eliminate(&self.spare, t, i)
                t = &self.spare
        self.state.relabel(self.window.flips, self.window.list_flips(self.state, setting), t.size, t.rss)
        return True
