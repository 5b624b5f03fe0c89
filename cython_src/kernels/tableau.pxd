cdef struct Tableau:
    # A small swept matrix over m columns, stored whole, with its diagonal d and the response's row r beside it.
    int m, stride, size
    double rss
    double* cells
    double* d
    double* r
    double* row
    int* column
    size_t room
    void* block


cdef int reserve(Tableau* t, int m) except -1 nogil
cdef void release(Tableau* t) noexcept nogil
cdef int copy(Tableau* out, const Tableau* t, int m) except -1 nogil
cdef void sweep(Tableau* t, int i) noexcept nogil
cdef int eliminate(Tableau* out, const Tableau* t, int i) except -1 nogil
cdef void exchange(Tableau* t, int i, int j) noexcept nogil
cdef bint solve(Tableau* t) noexcept nogil


cdef inline double* row_of(const Tableau* t, int i) noexcept nogil:
    return t.cells + <size_t>i * t.stride


cdef inline bint is_swept(double pivot) noexcept nogil:
    """Columns have unit length, so the pivot of a swept one is at most -1."""
    return pivot < -0.5
