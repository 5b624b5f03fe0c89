from .newton cimport Fitter
from .state cimport State
from .tree cimport Tree


cdef int offer_fit(Tree tree, State state, Fitter fitter, double* beta) except -1 nogil
