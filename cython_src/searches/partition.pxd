from .pilot cimport Pilot
from .support cimport Arena
from .tableau cimport Tableau
from .triangle cimport Triangle


cdef enum:
    MOST_LEVELS = 33


cdef class Partition(Pilot):
    cdef Tableau levels[MOST_LEVELS]
    cdef Tableau spare
    cdef int starts[MOST_LEVELS]
    cdef int ends[MOST_LEVELS]
    cdef int depth, overhang
    cdef bint checked, usable
    cdef int* picked
    cdef char* inside
    cdef Triangle triangle
    cdef Arena arena

    cdef int is_usable(self) except -1 nogil
    cdef double work(self) noexcept nogil
    cdef int read(self, Tableau* out, int m) except -1 nogil
    cdef int open_half(self, int start, int end) except -1 nogil
    cdef int open_part(self, int start, int end) except -1 nogil
    cdef void condition(self, int start, int end) noexcept nogil
    cdef int settle(self, int setting) except -1 nogil
