from .support cimport Arena


cdef class RiskTree:
    cdef Arena arena
    cdef int n_times
    # A piece is a row at one of the nodes that make up its time at risk. Its risk is weighted, and on the node's scale.
    cdef int n_pieces
    cdef int* rows
    cdef int* nodes
    cdef double* risks
    # For each node: the logarithm of its scale; the ratio of its parent's scale to it; and a sum on that scale.
    cdef double* scales
    cdef double* decays
    cdef double* sums

    cdef void plant(self, const int* enters, const int* leaves, const double* weights, int n_rows) noexcept
    cdef void rescale(self, const double* eta, const double* weights, double* scales) noexcept nogil
    cdef void add_up(self, const double* values, double* totals) noexcept nogil
    cdef void spread(self, const double* totals, double* out) noexcept nogil


cdef RiskTree risk_tree(const int* enters, const int* leaves, const double* weights, int n_rows, int n_times)
