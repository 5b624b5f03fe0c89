from libc.stdint cimport uint64_t

cdef extern from *:
    ctypedef int Flag "volatile int"


cdef class Arena:
    cdef list blocks
    cdef void* take(self, size_t size) except NULL
    cdef double* doubles(self, size_t n) except NULL
    cdef int* ints(self, size_t n) except NULL
    cdef char* flags(self, size_t n) except NULL


cdef class Halt:
    cdef Flag raised


cdef void* resize(void* block, size_t size) except NULL nogil


cdef inline double* aligned(void* block) noexcept nogil:
    """The first cache-line boundary in a block that has 64 bytes to spare."""
    return <double*>((<size_t>block + 63) & ~<size_t>63)


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """The output function of the SplitMix64 generator."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline uint64_t term_key(int term) noexcept nogil:
    """A model's key is the exclusive or of the keys of its terms."""
    return scramble((<uint64_t>term + 1) * 0x9E3779B97F4A7C15ULL)


cdef inline double uniform(uint64_t* stream) noexcept nogil:
    stream[0] += 0x9E3779B97F4A7C15ULL
    return (scramble(stream[0]) >> 11) * (1.0 / 9007199254740992.0)


cdef inline int below(uint64_t* stream, int n) noexcept nogil:
    return <int>(uniform(stream) * n)


cdef inline void shuffle(uint64_t* stream, int* values, int n) noexcept nogil:
    cdef int i, j
    for i in range(n - 1, 0, -1):
        j = below(stream, i + 1)
        values[i], values[j] = values[j], values[i]
