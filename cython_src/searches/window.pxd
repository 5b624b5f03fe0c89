from libc.stdint cimport uint64_t

from .state cimport State
from .support cimport Arena, scramble
from .tableau cimport Tableau


cdef inline uint64_t position_key(uint64_t model_key, int position) noexcept nogil:
    """The key of a model together with the position at which a window begins."""
    return model_key ^ scramble(<uint64_t>position + 1)


cdef class Window:
    cdef int length, n_settings, n_terms
    cdef const int* order
    cdef int* terms
    cdef int* offsets
    cdef int* columns
    cdef int* flips
    cdef double* scores
    cdef Tableau* levels
    cdef Arena arena

    cdef int place(self, State state, int position) noexcept nogil
    cdef int setting(self, State state) noexcept nogil
    cdef uint64_t key(self, State state, int position, int flips) noexcept nogil
    cdef bint is_hierarchical(self, State state, int setting) noexcept nogil
    cdef int list_flips(self, State state, int setting) noexcept nogil
    cdef int score_all(self, State state) except -1 nogil
    cdef int score_given(self, State state, const Tableau* base) except -1 nogil
    cdef int branch(self, State state, const Tableau* base, int bit, int setting) except -1 nogil
    cdef int lowest(self, const double* scores, int first) noexcept nogil
    cdef int greedy_choice(self, State state, const double* scores) noexcept nogil
    cdef void adopt(self, State state, int setting) noexcept nogil
    cdef int settle(self, State state, int setting) except -1 nogil
