from .pool cimport Pool
from .state cimport State
from .support cimport Halt

cdef enum:
    ADDS = 1
    DROPS = 2
    # With DROPS: only of terms that have the wrong sign or a rival.
    OFFENDERS = 4

cdef int best_flip(State state, int directions, const char* allowed, bint limited) except -2 nogil
cdef int descend(State state, int directions, const char* allowed, Pool pool, Halt halt) except -1 nogil
cdef int drop_offenders(State state, Halt halt) except -1 nogil
cdef int shed_spares(State state, int* spares) except -1 nogil
