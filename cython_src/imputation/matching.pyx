"""Predictive mean matching: for each gap, a donor among the rows whose predictions are nearest to its own."""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from .support cimport Arena, below

# With several directions, the nearest donors are sought among this many that are nearest in the first.
cdef int MOST_SCANNED = 256


cdef inline int first_from(const double* rising, int n, double value) noexcept nogil:
    """The first place whose value is at least this one; n if there is none."""
    cdef int low = 0, half
    while n > 1:
        half = n >> 1
        low = low + half if rising[low + half - 1] < value else low
        n -= half
    return low + (rising[low] < value)


cdef inline int next_nearest(const double* rising, int n, double value, int* left, int* right) noexcept nogil:
    """Widens the window between `left` and `right` by one place, which it returns."""
    cdef double to_left = value - rising[left[0]] if left[0] >= 0 else INFINITY
    cdef double to_right = rising[right[0]] - value if right[0] < n else INFINITY
    cdef bint goes_left = to_left < to_right
    cdef int place = left[0] if goes_left else right[0]
    left[0] -= goes_left
    right[0] += not goes_left
    return place


cdef int* runs_of_ties(Arena arena, const double[::1] rising) except NULL:
    """For each place, where its run of equal values starts, and how long that is."""
    cdef int n = rising.shape[0], start = 0, i, j
    cdef int* runs = arena.ints(2 * <size_t>n)
    with nogil:
        for i in range(1, n + 1):
            if i == n or rising[i] != rising[start]:
                for j in range(start, i):
                    runs[2 * j], runs[2 * j + 1] = start, i - start
                start = i
    return runs


def match(const double[::1] first, const double[:, ::1] donors, const double[:, ::1] gaps, int n_near, uint64_t seed,
          Py_ssize_t[::1] out):
    """For each row of `gaps`, the place of one of the `n_near` nearest rows of `donors`, at random.

    The donors are sorted by their `first` column. Those that tie in it are equally likely.
    """
    cdef int n = first.shape[0], width = gaps.shape[1], left, right, place = 0, rank, j, k
    cdef Py_ssize_t i
    cdef double value, distance
    cdef Arena arena = Arena()
    cdef int* runs = runs_of_ties(arena, first)
    cdef int* nearest = arena.ints(n_near)
    cdef double* distances = arena.doubles(n_near)
    with nogil:
        for i in range(gaps.shape[0]):
            value, rank = gaps[i, 0], below(&seed, min(n_near, n))
            right = first_from(&first[0], n, value)
            left = right - 1
            if width == 1:
                for _ in range(rank + 1):
                    place = next_nearest(&first[0], n, value, &left, &right)
            else:
                for k in range(rank + 1):
                    distances[k] = INFINITY
                for _ in range(min(n, MOST_SCANNED)):
                    place = next_nearest(&first[0], n, value, &left, &right)
                    distance = (first[place] - value) * (first[place] - value)
                    if distance >= distances[rank]:
                        break
                    for j in range(1, width):
                        distance += (donors[place, j] - gaps[i, j]) * (donors[place, j] - gaps[i, j])
                    if distance >= distances[rank]:
                        continue
                    k = rank
                    while k and distance < distances[k - 1]:
                        distances[k], nearest[k] = distances[k - 1], nearest[k - 1]
                        k -= 1
                    distances[k], nearest[k] = distance, place
                place = nearest[rank]
            out[i] = runs[2 * place] + below(&seed, runs[2 * place + 1])


def nearest_values(const double[::1] rising, const double[::1] values, Py_ssize_t[::1] out):
    """For each of the values, the place of the nearest in `rising`."""
    cdef int n = rising.shape[0], left, right
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            right = first_from(&rising[0], n, values[i])
            left = right - 1
            out[i] = next_nearest(&rising[0], n, values[i], &left, &right)
