from .newton cimport Fitter
from .pool cimport Pool
from .state cimport State


cdef int offer(Pool pool, State state, Fitter fitter, double share) except -1 nogil
