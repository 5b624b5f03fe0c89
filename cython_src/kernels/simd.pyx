"""Chooses, at import, the fastest kernels that this processor runs."""

cdef extern from "kernels.h":
    int usable_kernels(const Kernels** sets)

cdef const Kernels* usable[4]
cdef int n_usable = usable_kernels(usable)
kernels = usable[n_usable - 1][0]


def instruction_sets():
    """The names of the usable kernels, slowest first."""
    return [usable[i].name.decode() for i in range(n_usable)]


def use(name):
    """Switch kernels, for tests and benchmarks. No search may be running."""
    global kernels
    kernels = usable[<int>instruction_sets().index(name)][0]


def row_length(n):
    return padded(n)
