"""Harrell's concordance, with the risk set in a Fenwick tree."""

from .support cimport Arena


cdef void add(double* tree, Py_ssize_t size, Py_ssize_t rank, double weight) noexcept nogil:
    rank += 1
    while rank <= size:
        tree[rank] += weight
        rank += rank & -rank


cdef double below(const double* tree, Py_ssize_t rank) noexcept nogil:
    cdef double total = 0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


def count_pairs(const Py_ssize_t[::1] ranks, const double[::1] weights, const unsigned char[::1] compares):
    """The weight of the pairs in which the row with the event has the higher risk, ties as halves; and of all pairs.

    Each step either `compares` a row that has an event with the risk set, or adds its weight, which may be negative.
    """
    cdef Py_ssize_t i, size = ranks.shape[0]
    cdef Arena arena = Arena()
    cdef double* tree = arena.doubles(size + 1)
    cdef double concordant = 0, total = 0
    with nogil:
        for i in range(size):
            if compares[i]:
                concordant += weights[i] * (below(tree, ranks[i]) + below(tree, ranks[i] + 1)) / 2
                total += weights[i] * below(tree, size)
            else:
                add(tree, size, ranks[i], weights[i])
    return concordant, total
