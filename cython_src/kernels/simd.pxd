cdef extern from "kernel_table.h" nogil:
    ctypedef struct Kernels:
        const char* name
        void (*combine)(double*, const double*, const double*, size_t, const double*, int, int) noexcept nogil
        void (*combine_eight)(double*, const double*, size_t, const double*, int, int) noexcept nogil
        void (*rank_one)(double*, size_t, const double*, size_t, const double*, double, const double*,
                         int, int) noexcept nogil
        void (*dots)(double*, const double*, size_t, const double*, int, int) noexcept nogil
        void (*downdate)(double*, double*, const double*, const double*, const double*, double, double,
                         int) noexcept nogil
        void (*downdate_band)(double*, const double*, const double*, double, int) noexcept nogil
        int (*first_gain)(const double*, const double*, const double*, double, double, double, double,
                          int, int) noexcept nogil
        int (*first_flip)(const double*, const double*, const double*, const double*, int, int) noexcept nogil
        int (*least_loss)(const double*, const double*, double, int) noexcept nogil
        void (*accumulate)(double*, const double* const*, const double*, int, int, int) noexcept nogil
        void (*cross)(double*, size_t, int, const double*, size_t, int, const double* const*, int, int) noexcept nogil
        void (*exponentials)(double*, const double*, int) noexcept nogil
        void (*logarithms)(double*, const double*, double, int) noexcept nogil

cdef Kernels kernels


cdef inline int padded(int n) noexcept nogil:
    """The length of a row that holds n values and that the kernels may use."""
    return (n + 7) & ~7
