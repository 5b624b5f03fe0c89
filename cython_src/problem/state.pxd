from libc.stdint cimport uint64_t

from .problem cimport CoreProblem
from .support cimport Arena, Halt
from .tableau cimport Tableau


cdef class State:
    cdef readonly CoreProblem problem
    cdef readonly int size
    cdef readonly double rss, work
    cdef int n_members, n_waiting, stride, age
    cdef uint64_t key
    cdef double drift, inflation
    cdef double* rows
    cdef double* d
    cdef double* r
    cdef int* swept
    cdef int* slot
    cdef int* waiting
    cdef int* members
    cdef int* place
    cdef double* row
    cdef double* spare
    cdef double* coef
    cdef int* picked
    cdef int* flips
    # How many members each exclusive list has, and how many of those are too many.
    cdef int* held
    cdef int n_conflicts
    cdef Tableau trial
    cdef Arena arena
    # With a halt, a move of very many columns is left unfinished once it is raised. The state is then of no more use.
    cdef Halt halt
    cdef bint abandoned
    # After `relabel`, and until `rebuild`.
    cdef bint unswept

    cdef bint gives_up(self, int n_columns) noexcept nogil
    cdef void reset(self) noexcept nogil
    cdef void rebuild(self) noexcept nogil
    cdef void copy_from(self, State other) noexcept nogil
    cdef void full_row(self, int j, double* out) noexcept nogil
    cdef double refined_row(self, int j, double* out) noexcept nogil
    cdef double cell(self, int i, int j) noexcept nogil
    cdef int gather(self, Tableau* out, const int* columns, int m) except -1 nogil
    cdef bint independent(self, int j) noexcept nogil
    cdef void pivot(self, int j) noexcept nogil
    cdef void list_member(self, int term) noexcept nogil
    cdef void unlist_member(self, int term) noexcept nogil
    cdef void add(self, int term) noexcept nogil
    cdef void drop(self, int term) noexcept nogil
    cdef void move(self, const int* terms, int n) noexcept nogil
    cdef void relabel(self, const int* terms, int n, int size, double rss) noexcept nogil
    cdef void move_to(self, const char* wanted) noexcept nogil
    cdef void mark(self, char* out) noexcept nogil
    cdef int try_move(self, const int* terms, int n) except -1 nogil
    cdef int entailed(self, int term, int* out) noexcept nogil
    cdef bint may_flip(self, int term) noexcept nogil
    cdef bint may_step(self, int term) noexcept nogil
    cdef int try_step(self, int term) except -1 nogil
    cdef int step(self, int term) noexcept nogil
    cdef bint has_substitute(self, int j) noexcept nogil
    cdef int spare_term(self) except -2 nogil
    cdef void hold(self, int term, int change) noexcept nogil
    cdef bint has_rival(self, int term) noexcept nogil
    cdef int with_rivals(self, int term, int* out) noexcept nogil
    cdef bint offends(self, int term, const double* coefficients) noexcept nogil
    cdef bint is_estimable(self, int j) noexcept nogil
    cdef double excess(self, const double* coefficients) noexcept nogil
    cdef double excess_after(self, const double* row, int first, int second) noexcept nogil
    cdef double trial_excess(self, const int* terms, int n) noexcept nogil
    cdef bint counts(self) except -1 nogil

    cdef inline bint has(self, int term) noexcept nogil:
        return self.place[term] >= 0

    cdef inline double* swept_row(self, int j) noexcept nogil:
        return self.rows + <size_t>self.slot[j] * self.stride

    cdef inline double score(self) noexcept nogil:
        return self.problem.score(self.size, self.rss + self.excess(self.r) if self.problem.constrained else self.rss)

    cdef inline double tie(self) noexcept nogil:
        return self.problem.tie(self.size, self.rss)

    cdef inline bint is_simple(self, int term) noexcept nogil:
        """Whether flipping the term is one sweep, so that it changes RSS by -r**2 / d and the size by one."""
        cdef int j = self.problem.start[term]
        if self.problem.start[term + 1] != j + 1:
            return False
        return self.place[term] < 0 or (self.slot[j] >= 0 and not (self.n_waiting and self.has_substitute(j)))
