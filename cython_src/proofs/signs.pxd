from .newton cimport Fitter
from .state cimport State


cdef double fitted_excess(Fitter fitter, State state) noexcept nogil
