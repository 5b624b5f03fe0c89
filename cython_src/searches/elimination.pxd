from libc.stdint cimport uint64_t

from .pool cimport Pool
from .problem cimport CoreProblem
from .state cimport State
from .support cimport Arena, Halt
from .tableau cimport Tableau


cdef class Elimination:
    cdef CoreProblem problem
    cdef Halt halt
    cdef Arena arena
    cdef const Tableau* start
    cdef int m, n_dropped, size, stride
    cdef double rss
    cdef int* places
    cdef int* terms
    cdef double* d
    cdef double* r
    cdef double* factor
    cdef double* inverses
    cdef double* coef
    cdef int n_forced
    cdef uint64_t forced_key

    cdef void begin(self, const Tableau* start) noexcept nogil
    cdef int term(self, int i) noexcept nogil
    cdef void drop(self, int i) noexcept nogil
    cdef void descend(self) noexcept nogil
    cdef int store(self, Tableau* out) except -1 nogil
    cdef int offer(self, Pool first, Pool second) except -1 nogil


cdef int free_part(State state, Tableau* out) except -1 nogil
