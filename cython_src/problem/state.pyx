"""The model that a search stands on, and the moves from it.

Of the swept cross-product matrix it keeps the rows of the k swept columns, the diagonal d and the response's row r.
Flipping column j changes RSS by -r[j]**2 / d[j], and making the move costs O(kp).

A column of a member term that the swept columns already span is *waiting*: it adds nothing to the size, and is
swept as soon as a drop makes room for it.

Moves keep every term with its margins. They may break signs and exclusive lists, but the RSS by which such a model is
scored then has an *excess*. That is far larger than any RSS, and falls as the model gets nearer to one that counts.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from .problem cimport ALIASED, Links
from .simd cimport kernels
from .support cimport term_key
from .tableau cimport eliminate, is_swept, release, reserve, row_of, sweep

from varsel._support import deadline

# A pivot under this may be mostly rounding error, and is computed again before it is trusted.
cdef double SUSPECT = 1e-6
# While a swept column's variance inflation is above this, the other columns' rows are computed with more care.
# So is the row of an entering column whose own small pivot would magnify the errors as much.
cdef double ILL_CONDITIONED = 1e3
# A drop leaves rounding errors in proportion to the worst variance inflation, and later moves can multiply them. The
# matrix is rebuilt once those add up to this, and in any case at a certain age.
cdef double MOST_DRIFT = 1e5
cdef int MOST_AGE = 500
# The excess for each broken constraint, and for each unit of a standardised coefficient that has the wrong sign.
cdef double PER_BREACH = 100, PER_UNIT = 1e4
# A move of more columns than this takes long enough to look out for a halt.
cdef int LONG_MOVE = 256
cdef double MOST_UNREPORTED = deadline.WORK_PER_CHECKPOINT


cdef inline void keep_waiting(State state, int j) noexcept nogil:
    state.waiting[state.n_waiting] = j
    state.n_waiting += 1


cdef int add_many(State state, const char* wanted) except -1 nogil:
    """Add the terms that are wanted, with checkpoints between their columns."""
    cdef int term, j
    cdef double reported = state.work
    for term in range(state.problem.n_terms):
        if not wanted[term] or state.has(term):
            continue
        state.list_member(term)
        for j in range(state.problem.start[term], state.problem.start[term + 1]):
            if state.independent(j):
                state.pivot(j)
            else:
                keep_waiting(state, j)
            if state.work - reported > MOST_UNREPORTED:
                with gil:
                    deadline.checkpoint(state.work - reported)
                reported = state.work
    return 0


cdef inline double breach(CoreProblem problem, int column, double coefficient) noexcept nogil:
    return PER_BREACH + PER_UNIT * fabs(coefficient) if problem.is_wrong(column, coefficient) else 0


cdef bint is_estimable_in(const Tableau* t, int i) noexcept nogil:
    cdef const double* row = row_of(t, i)
    cdef int j
    for j in range(t.m if is_swept(t.d[i]) else 0):
        if not is_swept(t.d[j]) and t.d[j] - row[j] * row[j] / t.d[i] > ALIASED:
            return False
    return is_swept(t.d[i])


cdef inline bint is_among(int term, const int* terms, int n) noexcept nogil:
    cdef int i
    for i in range(n):
        if terms[i] == term:
            return True
    return False


@cython.final
cdef class State:
    def __cinit__(self, CoreProblem problem):
        cdef int j, p = problem.n_columns
        cdef Arena arena = Arena()
        if problem.gram is None:
            raise ValueError("the problem has no cross-products")
        self.problem, self.arena, self.stride = problem, arena, problem.stride
        self.rows = arena.doubles(<size_t>problem.capacity * self.stride)
        self.d, self.r, self.row = arena.doubles(self.stride), arena.doubles(self.stride), arena.doubles(self.stride)
        self.spare = arena.doubles(self.stride)
        self.coef, self.swept = arena.doubles(problem.capacity), arena.ints(problem.capacity)
        self.slot, self.waiting, self.picked = arena.ints(p), arena.ints(p), arena.ints(p)
        self.members, self.place = arena.ints(problem.n_terms), arena.ints(problem.n_terms)
        self.flips, self.held = arena.ints(problem.n_terms), arena.ints(problem.n_lists)
        for j in range(p):
            self.slot[j] = -1
        for j in range(problem.n_terms):
            self.place[j] = -1
        with nogil:
            self.reset()

    def __dealloc__(self):
        release(&self.trial)

    def terms(self):
        return tuple(sorted([self.members[i] for i in range(self.n_members)]))

    def flip(self, int term):
        if not 0 <= term < self.problem.n_terms:
            raise IndexError(term)
        self.move(&term, 1)

    def load(self, terms):
        """Move to the model with these terms and the forced ones."""
        cdef Arena arena = Arena()
        cdef char* wanted = arena.flags(self.problem.n_terms)
        cdef char* staying = arena.flags(self.problem.n_terms)
        cdef int term, n_entering = 0
        for term in terms:
            if not 0 <= term < self.problem.n_terms:
                raise IndexError(term)
            wanted[term], staying[term] = True, self.has(term)
            if not staying[term]:
                n_entering += self.problem.start[term + 1] - self.problem.start[term]
        with nogil:
            if n_entering <= LONG_MOVE:
                self.move_to(wanted)
            else:
                self.move_to(staying)
                add_many(self, wanted)

    def shed(self):
        """Drop the terms that add nothing to the fit."""
        while (term := self.spare_term()) >= 0:
            self.step(term)

    cdef bint gives_up(self, int n_columns) noexcept nogil:
        """Whether to skip the rest of a move of this many columns."""
        if n_columns > LONG_MOVE and self.halt is not None and self.halt.raised:
            self.abandoned = True
        return self.abandoned

    cdef void reset(self) noexcept nogil:
        """Return to the model of the forced terms."""
        cdef int i
        for i in range(self.n_members):
            self.place[self.members[i]] = -1
        self.n_members, self.key = 0, 0
        self.rebuild()
        for i in range(self.problem.n_terms):
            if self.problem.forced[i]:
                self.add(i)

    cdef void rebuild(self) noexcept nogil:
        """Sweep the members afresh from the cross-products, which clears the rounding errors of past moves."""
        cdef int i, count = self.n_members
        for i in range(self.problem.n_columns):
            self.slot[i] = -1
        self.unswept = False
        memcpy(self.d, self.problem.diagonal, self.stride * sizeof(double))
        memcpy(self.r, self.problem.xy, self.stride * sizeof(double))
        memset(self.held, 0, self.problem.n_lists * sizeof(int))
        self.size = self.n_waiting = self.n_members = self.n_conflicts = 0
        self.rss, self.key, self.inflation = 1, 0, 0
        for i in range(count):
            self.add(self.members[i])
        self.age, self.drift = 0, 0

    cdef void copy_from(self, State other) noexcept nogil:
        self.size, self.rss, self.key = other.size, other.rss, other.key
        self.n_members, self.n_waiting, self.n_conflicts = other.n_members, other.n_waiting, other.n_conflicts
        memcpy(self.held, other.held, self.problem.n_lists * sizeof(int))
        self.age, self.drift, self.inflation = other.age, other.drift, other.inflation
        memcpy(self.rows, other.rows, <size_t>self.size * self.stride * sizeof(double))
        memcpy(self.d, other.d, self.stride * sizeof(double))
        memcpy(self.r, other.r, self.stride * sizeof(double))
        memcpy(self.swept, other.swept, self.size * sizeof(int))
        memcpy(self.slot, other.slot, self.problem.n_columns * sizeof(int))
        memcpy(self.waiting, other.waiting, self.n_waiting * sizeof(int))
        memcpy(self.members, other.members, self.n_members * sizeof(int))
        memcpy(self.place, other.place, self.problem.n_terms * sizeof(int))

    cdef void full_row(self, int j, double* out) noexcept nogil:
        """Row j of the swept matrix."""
        cdef const double* products
        cdef int i
        if self.slot[j] >= 0:
            memcpy(out, self.swept_row(j), self.stride * sizeof(double))
            return
        if self.inflation > ILL_CONDITIONED:
            self.refined_row(j, out)
            return
        products = self.problem.gram.row(j, out)
        for i in range(self.size):
            self.coef[i] = products[self.swept[i]]
        kernels.combine(out, products, self.rows, self.stride, self.coef, self.size, self.stride)
        for i in range(self.size):
            out[self.swept[i]] = self.rows[<size_t>i * self.stride + j]
        self.work += (self.size + 2.0) * self.stride

    cdef double refined_row(self, int j, double* out) noexcept nogil:
        """Row j of an unswept column, and its r, with a step of iterative refinement.

        The stored coefficients of column j on the swept ones leave a residual that is not quite orthogonal to them.
        Taking out that part as well leaves only the product of two rounding errors.
        """
        cdef const double* products = self.problem.gram.row(j, out)
        cdef double coefficient, response = self.problem.xy[j]
        cdef int i
        if products != out:
            memcpy(out, products, self.stride * sizeof(double))
        for i in range(self.size):
            coefficient = self.rows[<size_t>i * self.stride + j]
            products = self.problem.gram.row(self.swept[i], self.spare)
            kernels.combine(out, out, products, self.stride, &coefficient, 1, self.stride)
            response -= coefficient * self.problem.xy[self.swept[i]]
        for i in range(self.size):
            self.coef[i] = out[self.swept[i]]
            out[self.swept[i]] = self.rows[<size_t>i * self.stride + j]
            response -= self.coef[i] * self.r[self.swept[i]]
        kernels.combine(out, out, self.rows, self.stride, self.coef, self.size, self.stride)
        self.work += (3.0 * self.size + 2) * self.stride
        return response

    cdef double cell(self, int i, int j) noexcept nogil:
        """One cell of the swept matrix, unrefined."""
        cdef double total
        cdef int a
        if self.slot[i] >= 0:
            return self.swept_row(i)[j]
        if self.slot[j] >= 0:
            return self.swept_row(j)[i]
        total = self.problem.gram.at(i, j)
        for a in range(self.size):
            total -= self.problem.gram.at(i, self.swept[a]) * self.rows[<size_t>a * self.stride + j]
        self.work += 6.0 * self.size * (1 if self.problem.gram.whole else self.problem.gram.n_rows)
        return total

    cdef int gather(self, Tableau* out, const int* columns, int m) except -1 nogil:
        """The part of the swept matrix that belongs to these columns."""
        cdef int i, j
        reserve(out, m)
        out.rss, out.size = self.rss, self.size
        memset(out.cells, 0, <size_t>m * out.stride * sizeof(double))
        for i in range(m):
            out.column[i], out.d[i], out.r[i] = columns[i], self.d[columns[i]], self.r[columns[i]]
            row_of(out, i)[i] = out.d[i]
            if self.inflation > ILL_CONDITIONED or (8 * m > self.stride and self.size > 2):
                self.full_row(columns[i], self.row)
                for j in range(i):
                    row_of(out, i)[j] = row_of(out, j)[i] = self.row[columns[j]]
            else:
                for j in range(i):
                    row_of(out, i)[j] = row_of(out, j)[i] = self.cell(columns[i], columns[j])
        self.work += 200 + 10.0 * m * m
        return 0

    cdef bint independent(self, int j) noexcept nogil:
        """Whether unswept column j may enter."""
        cdef double left, term
        cdef int a, b
        if self.size == self.problem.capacity or not self.d[j] > ALIASED:
            return False
        if self.d[j] > SUSPECT:
            return True
        # The length of the residual vector itself, in which errors in the coefficients enter only squared.
        left = self.problem.diagonal[j]
        for a in range(self.size):
            self.coef[a] = self.rows[<size_t>a * self.stride + j]
            term = self.coef[a] - 2 * self.problem.gram.at(j, self.swept[a])
            for b in range(a):
                term += 2 * self.coef[b] * self.problem.gram.at(self.swept[a], self.swept[b])
            left += self.coef[a] * term
        if left > ALIASED:
            return True
        self.d[j] = 0
        return False

    cdef void pivot(self, int j) noexcept nogil:
        """Sweep column j in or out."""
        cdef double inverse, scale, response = self.r[j], diagonal = self.d[j]
        cdef double* own
        cdef bint entering = self.slot[j] < 0
        cdef int i
        if entering and self.inflation > ILL_CONDITIONED * min(1.0, 100 * diagonal):
            response = self.refined_row(j, self.row)
            diagonal = max(self.row[j], ALIASED)
        else:
            self.full_row(j, self.row)
        inverse = 1 / diagonal
        scale = fabs(inverse)
        if not entering:
            self.size -= 1
            if self.slot[j] != self.size:
                i = self.swept[self.size]
                memcpy(self.swept_row(j), self.swept_row(i), self.stride * sizeof(double))
                self.swept[self.slot[j]], self.slot[i] = i, self.slot[j]
            self.slot[j] = -1
            self.drift += self.inflation
        for i in range(self.size):
            self.coef[i] = self.row[self.swept[i]]
        kernels.rank_one(self.rows, self.stride, self.rows, self.stride, self.coef, inverse, self.row, self.size,
                         self.stride)
        kernels.downdate(self.d, self.r, self.d, self.r, self.row, inverse, response, self.stride)
        for i in range(self.size):
            self.rows[<size_t>i * self.stride + j] = self.coef[i] * scale
        self.d[j], self.r[j] = -inverse, response * scale
        self.rss -= response * response * inverse
        if entering:
            self.slot[j], self.swept[self.size] = self.size, j
            self.size += 1
            own = self.swept_row(j)
            for i in range(self.stride):
                own[i] = self.row[i] * scale
            own[j] = -inverse
        self.inflation = 0
        for i in range(self.size):
            self.inflation = max(self.inflation, -self.d[self.swept[i]])
        self.age += 1
        self.work += 300 + (self.size + 4.0) * self.stride

    cdef void list_member(self, int term) noexcept nogil:
        self.place[term], self.members[self.n_members] = self.n_members, term
        self.n_members += 1
        self.hold(term, 1)
        self.key ^= term_key(term)

    cdef void unlist_member(self, int term) noexcept nogil:
        cdef int last = self.members[self.n_members - 1]
        self.members[self.place[term]], self.place[last] = last, self.place[term]
        self.place[term] = -1
        self.n_members -= 1
        self.hold(term, -1)
        self.key ^= term_key(term)

    cdef void add(self, int term) noexcept nogil:
        cdef int j, width = self.problem.start[term + 1] - self.problem.start[term]
        self.list_member(term)
        for j in range(self.problem.start[term], self.problem.start[term + 1]):
            if not self.gives_up(width) and self.independent(j):
                self.pivot(j)
            else:
                keep_waiting(self, j)

    cdef void drop(self, int term) noexcept nogil:
        cdef int i, j, kept = 0
        self.unlist_member(term)
        for j in range(self.problem.start[term], self.problem.start[term + 1]):
            if self.slot[j] >= 0:
                self.pivot(j)

        if self.drift > MOST_DRIFT or self.age > MOST_AGE + 10 * self.size:
            self.rebuild()
            return
        for i in range(self.n_waiting):
            j = self.waiting[i]
            if self.problem.term_of[j] == term:
                continue
            if not self.abandoned and self.independent(j):
                self.pivot(j)
            else:
                self.waiting[kept] = j
                kept += 1
        self.n_waiting = kept

    cdef void move(self, const int* terms, int n) noexcept nogil:
        """Flip these terms, the drops first."""
        cdef int i, n_adds = 0
        for i in range(n):
            if self.has(terms[i]):
                self.drop(terms[i])
            else:
                self.picked[n_adds] = terms[i]
                n_adds += 1
        for i in range(n_adds):
            self.add(self.picked[i])

    cdef void relabel(self, const int* terms, int n, int size, double rss) noexcept nogil:
        """Flip these terms without a sweep, for a caller that has fitted the new model and found nothing aliased.

        The model can then be scored and offered to a pool. Anything else needs a `rebuild` first.
        """
        cdef int i
        for i in range(n):
            if self.has(terms[i]):
                self.unlist_member(terms[i])
            else:
                self.list_member(terms[i])
        self.size, self.rss, self.unswept = size, rss, True

    cdef void move_to(self, const char* wanted) noexcept nogil:
        """Move to the model of the terms flagged in `wanted` and the forced ones."""
        cdef int i, term, leaving = 0
        for i in range(self.n_members):
            term = self.members[i]
            leaving += not (wanted[term] or self.problem.forced[term])
        if 3 * leaving > 2 * self.n_members:
            self.reset()
        for i in range(self.n_members - 1, -1, -1):
            term = self.members[i]
            if not (wanted[term] or self.problem.forced[term]):
                self.drop(term)
        for term in range(self.problem.n_terms):
            if wanted[term] and not self.has(term):
                self.add(term)

    cdef void mark(self, char* out) noexcept nogil:
        """Flag the members."""
        cdef int i
        memset(out, 0, self.problem.n_terms)
        for i in range(self.n_members):
            out[self.members[i]] = True

    cdef int try_move(self, const int* terms, int n) except -1 nogil:
        """Leave in trial.size and trial.rss, with its excess, what flipping these terms would give."""
        cdef int i, j, k, m = 0, n_entering, n_signed
        cdef bint drops = False
        for i in range(self.size if self.problem.has_signs else 0):
            j = self.swept[i]
            if self.problem.signs[j] and not is_among(self.problem.term_of[j], terms, n):
                self.picked[m] = j
                m += 1
        n_signed = m
        for i in range(n):
            if self.has(terms[i]):
                drops = True
                continue
            for j in range(self.problem.start[terms[i]], self.problem.start[terms[i] + 1]):
                self.picked[m] = j
                m += 1
        for k in range(self.n_waiting if drops or self.problem.has_signs else 0):
            if not is_among(self.problem.term_of[self.waiting[k]], terms, n):
                self.picked[m] = self.waiting[k]
                m += 1
        n_entering = m
        for i in range(n):
            for j in range(self.problem.start[terms[i]], self.problem.start[terms[i] + 1]):
                if self.slot[j] >= 0:
                    self.picked[m] = j
                    m += 1

        self.gather(&self.trial, self.picked, m)
        for i in range(m - 1, n_signed - 1, -1):
            if self.gives_up(m):
                break
            if i >= n_entering or (self.trial.d[i] > ALIASED and self.trial.size < self.problem.capacity):
                if i < n_entering and self.problem.has_signs:
                    sweep(&self.trial, i)  # which keeps its coefficient
                else:
                    eliminate(&self.trial, &self.trial, i)
        self.work += (m - n_signed) * (100 + m * m / 3.0)
        if self.problem.constrained:
            self.trial.rss += self.trial_excess(terms, n)
        return 0

    cdef int entailed(self, int term, int* out) noexcept nogil:
        """List the term and all that the hierarchy makes flip with it: missing margins, or member dependents."""
        cdef bint inside = self.has(term)
        cdef Links links = self.problem.dependents if inside else self.problem.margins
        cdef int i, n = 0
        for i in range(links.start[term], links.start[term + 1]):
            if self.has(links.terms[i]) == inside:
                out[n] = links.terms[i]
                n += 1
        out[n] = term
        return n + 1

    cdef bint may_flip(self, int term) noexcept nogil:
        """Whether the term may flip on its own."""
        return not self.problem.forced[term] and (self.problem.plain or self.entailed(term, self.picked) == 1)

    cdef bint may_step(self, int term) noexcept nogil:
        """Whether the term may flip with no others but those of its cycle."""
        return not self.problem.forced[term] and (
            self.problem.plain or self.entailed(term, self.picked) == self.problem.cycle_length(term))

    cdef int try_step(self, int term) except -1 nogil:
        return self.try_move(self.flips, self.entailed(term, self.flips))

    cdef int step(self, int term) noexcept nogil:
        """Flip the term with all that it entails. They are left in `flips`, and their number is returned."""
        cdef int n = self.entailed(term, self.flips)
        self.move(self.flips, n)
        return n

    cdef bint has_substitute(self, int j) noexcept nogil:
        """Whether a waiting column would enter if swept column j left."""
        cdef const double* row = self.swept_row(j)
        cdef int i, w
        for i in range(self.n_waiting):
            w = self.waiting[i]
            if self.d[w] - row[w] * row[w] / self.d[j] > ALIASED:
                return True
        return False

    cdef int spare_term(self) except -2 nogil:
        """The last member that could leave, with its cycle, without changing the fit, or -1."""
        cdef int i, term, found = -1
        for i in range(self.n_members if self.n_waiting else 0):
            term = self.members[i]
            if term > found and self.may_step(term) and not self.is_simple(term):
                self.try_step(term)
                if self.trial.size == self.size:
                    found = term
        return found

    cdef void hold(self, int term, int change) noexcept nogil:
        """Count a term that enters (1) or leaves (-1) on its exclusive lists."""
        cdef int i, number
        for i in range(self.problem.lists.start[term], self.problem.lists.start[term + 1]):
            number = self.problem.lists.terms[i]
            self.n_conflicts += max(self.held[number] + change, 1) - max(self.held[number], 1)
            self.held[number] += change

    cdef bint has_rival(self, int term) noexcept nogil:
        """Whether another member is on an exclusive list with this term."""
        cdef int i
        for i in range(self.problem.lists.start[term], self.problem.lists.start[term + 1]):
            if self.held[self.problem.lists.terms[i]] > self.has(term):
                return True
        return False

    cdef int with_rivals(self, int term, int* out) noexcept nogil:
        """As `entailed`, and for a term that enters also the members that must make way. Returns 0 if they cannot."""
        cdef Links lists = self.problem.lists, listed = self.problem.listed
        cdef int i, a, b, k, rival, n = self.entailed(term, out), n_entering = n
        for i in range(n_entering if self.problem.n_lists and not self.has(term) else 0):
            for a in range(lists.start[out[i]], lists.start[out[i] + 1]):
                for b in range(listed.start[lists.terms[a]], listed.start[lists.terms[a] + 1]):
                    rival = listed.terms[b]
                    if not self.has(rival):
                        continue
                    if self.problem.forced[rival]:
                        return 0
                    for k in range(self.entailed(rival, self.picked)):
                        if not is_among(self.picked[k], out, n):
                            out[n] = self.picked[k]
                            n += 1
        for i in range(self.problem.margins.start[term], self.problem.margins.start[term + 1] if n > n_entering else 0):
            if is_among(self.problem.margins.terms[i], out + n_entering, n - n_entering):
                return 0
        return n

    cdef bint offends(self, int term, const double* coefficients) noexcept nogil:
        """Whether this member has the wrong sign, or a rival."""
        cdef int j = self.problem.start[term]
        return (self.slot[j] >= 0 and self.problem.is_wrong(j, coefficients[j])) or self.has_rival(term)

    cdef bint is_estimable(self, int j) noexcept nogil:
        """Whether the model's other columns do not span this one."""
        return self.slot[j] >= 0 and not (self.n_waiting and self.has_substitute(j))

    cdef double excess(self, const double* coefficients) noexcept nogil:
        """Of the model with these coefficients for its columns: `r`, or those of a likelihood. Zero if it counts."""
        cdef double total = PER_BREACH * self.n_conflicts
        cdef int i, j
        for i in range(self.n_members if self.problem.has_signs else 0):
            j = self.problem.start[self.members[i]]
            if self.problem.signs[j]:
                total += breach(self.problem, j, coefficients[j]) if self.is_estimable(j) else PER_BREACH
        return total

    cdef double excess_after(self, const double* row, int first, int second) noexcept nogil:
        """The excess after column `first`, whose row this is, flips and then column `second` enters. Either may be -1.

        Both are simple terms. It is infinite if the second would itself offend.
        """
        cdef int i, j, conflicts, term = self.problem.term_of[first] if first >= 0 else -1
        cdef bint leaves = first >= 0 and self.slot[first] >= 0
        cdef double total = 0, shift = 0, lean = 0, entering = 0, coefficient
        if first >= 0:
            shift = self.r[first] / self.d[first]
            lean = row[second] / self.d[first] if second >= 0 else 0
        if second >= 0:
            entering = (self.r[second] - row[second] * shift) / (self.d[second] - row[second] * lean)
            if self.problem.is_wrong(second, entering):
                return INFINITY
        if first >= 0:
            self.hold(term, -1 if leaves else 1)
        conflicts = self.n_conflicts
        if second >= 0 and self.has_rival(self.problem.term_of[second]):
            total = INFINITY
        if first >= 0:
            self.hold(term, 1 if leaves else -1)
            total += 0 if leaves else breach(self.problem, first, shift - lean * entering)
        for i in range(self.n_members if self.problem.has_signs else 0):
            j = self.problem.start[self.members[i]]
            if j == first or not self.problem.signs[j]:
                continue
            if not self.is_estimable(j):
                total += PER_BREACH
                continue
            coefficient = self.r[j] - row[j] * shift
            if second >= 0:
                coefficient -= (self.swept_row(j)[second] - row[j] * lean) * entering
            total += breach(self.problem, j, coefficient)
        self.work += 40 + 8.0 * self.size * self.problem.has_signs
        return total + PER_BREACH * conflicts

    cdef double trial_excess(self, const int* terms, int n) noexcept nogil:
        """The end of `try_move`."""
        cdef double total
        cdef int i, j
        for i in range(n):
            self.hold(terms[i], -1 if self.has(terms[i]) else 1)
        total = PER_BREACH * self.n_conflicts
        for i in range(n):
            self.hold(terms[i], 1 if self.has(terms[i]) else -1)
        for i in range(self.trial.m if self.problem.has_signs else 0):
            j = self.trial.column[i]
            if self.problem.signs[j]:
                total += breach(self.problem, j, self.trial.r[i]) if is_estimable_in(&self.trial, i) else PER_BREACH
        return total

    cdef bint counts(self) except -1 nogil:
        """Whether the model has no term to spare, and keeps to the signs and the exclusive lists.

        Where the cross-products only tell the rank of a likelihood's model, `fitted_excess` must be asked as well.
        """
        return not (self.problem.constrained and self.excess(self.r)) and self.spare_term() < 0
