"""What the searches need from their surroundings: memory, a signal to stop, and random numbers."""

import mmap

cimport cython
from libc.stdlib cimport calloc, free, realloc

# A block of this many bytes comes straight from the system. calloc might recycle one, and clear all its pages.
cdef size_t LARGE = 1 << 21


@cython.no_gc
cdef class Arena:
    """Zeroed, aligned, padded arrays that live as long as the arena. Pages never touched cost no memory."""

    def __cinit__(self):
        self.blocks = []

    def __dealloc__(self):
        for block in self.blocks or ():
            if isinstance(block, int):
                free(<void*><size_t>block)

    cdef void* take(self, size_t size) except NULL:
        cdef unsigned char[::1] pages
        cdef void* block
        if size >= LARGE:
            try:
                pages = mapping = mmap.mmap(-1, size + 256, access=mmap.ACCESS_COPY)
            except (OSError, OverflowError):
                raise MemoryError(f"could not allocate {size:,} bytes") from None
            self.blocks.append(mapping)
            return aligned(&pages[0])
        block = calloc(size + 256, 1)
        if block == NULL:
            raise MemoryError(f"could not allocate {size:,} bytes")
        self.blocks.append(<size_t>block)
        return aligned(block)

    cdef double* doubles(self, size_t n) except NULL:
        return <double*>self.take(n * sizeof(double))

    cdef int* ints(self, size_t n) except NULL:
        return <int*>self.take(n * sizeof(int))

    cdef char* flags(self, size_t n) except NULL:
        return <char*>self.take(n)


cdef class Halt:
    """Raised by one thread, polled by the loops on the others."""

    def set(self):
        self.raised = 1

    def is_set(self):
        return self.raised != 0


cdef void* resize(void* block, size_t size) except NULL nogil:
    cdef void* moved = realloc(block, size + 1)
    if moved == NULL:
        with gil:
            raise MemoryError(f"could not allocate {size:,} bytes")
    return moved


def uniforms(uint64_t seed, int n):
    """The first n numbers that a search draws from this seed."""
    return [uniform(&seed) for _ in range(n)]
