from libc.stdint cimport uint64_t

from .state cimport State
from .support cimport Arena, Halt
from .window cimport Window


cdef class Pilot:
    cdef State state
    cdef Window window
    cdef Halt halt

    cdef int score_all(self, int position, double* scores) except -1 nogil


cdef class OverlayPilot(Pilot):
    cdef int n, stride, n_slots, n_flips, size, origin, further
    cdef bint pairs, ready
    # The keys of the state when it was last read, and of the pilot's own model.
    cdef uint64_t key, own_key
    cdef uint64_t* known_keys
    cdef double* known_scores
    cdef size_t n_known
    cdef double rss, score
    cdef double need[5]
    cdef int* columns
    cdef int* slot_owner
    cdef double* slots
    cdef double* base_d
    cdef double* base_r
    cdef double* base_band
    cdef const double* d
    cdef const double* r
    cdef const double* band
    cdef double* own_d
    cdef double* own_r
    cdef double* own_band
    cdef double* overlays
    cdef double* inverses
    cdef double* coef
    cdef int room
    cdef void* block
    cdef Arena arena

    cdef void prepare(self) noexcept nogil
    cdef const double* base_row(self, int position) noexcept nogil
    cdef int flip(self, int i, int first) except -1 nogil
    cdef void aim(self) noexcept nogil
    cdef double after(self, int size, double rss, double pivot, double response) noexcept nogil
    cdef int decide(self, int i) except -1 nogil
    cdef int start(self, int flips) except -1 nogil
    cdef int advance(self, int i, int end) except -1 nogil
    cdef double finish(self) except? -1 nogil
