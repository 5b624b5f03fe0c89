from libc.stdint cimport uint64_t

from .problem cimport CoreProblem
from .state cimport State
from .support cimport Arena


cdef struct Model:
    double score, rss
    uint64_t key
    int size, n_terms
    int* terms


cdef struct Ranking:
    Model* models
    int count, room, limit


cdef class Pool:
    cdef readonly CoreProblem problem
    cdef readonly int n_best, n_each
    cdef Ranking overall
    cdef Ranking* by_size
    cdef int* sorted_terms
    cdef Arena arena
    cdef double* steps
    cdef int n_steps

    cdef double threshold(self, const Ranking* ranking) noexcept nogil
    cdef double rss_to_enter(self, int size) noexcept nogil
    cdef bint wants(self, int size, double rss, uint64_t key) noexcept nogil
    cdef int keep(self, const int* terms, int n_terms, int size, double rss) except -1 nogil
    cdef int offer(self, State state) except -1 nogil
    cdef bint precedes(self, const Model* a, const Model* b) noexcept nogil
    cdef int log_step(self, double when, double score) except -1 nogil
    cdef int insert(self, Ranking* ranking, const Model* model) except -1 nogil
