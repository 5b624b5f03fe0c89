"""Predictive mean matching: for each gap, a donor among the rows whose predictions are nearest to its own."""

cimport cython
from libc.math cimport INFINITY, nextafter
from libc.stdint cimport uint64_t

from .support cimport Arena, below

# With several directions, the nearest donors are sought among this many that are nearest in the first.
cdef int MOST_SCANNED = 256
# It stands in for the range of values that are all alike.
cdef double LEAST_RANGE = 1e-100


@cython.final
cdef class Sorted:
    """Rising values, with a table of where each of as many equal steps of their range begins."""

    cdef const double* values
    cdef int n
    cdef double per_step
    cdef int* starts
    cdef Arena arena

    def __init__(self, const double[::1] rising):
        cdef int i
        self.values, self.n, self.arena = &rising[0], rising.shape[0], Arena()
        self.starts = self.arena.ints(self.n + 1)
        self.per_step = self.n / max(rising[self.n - 1] - rising[0], LEAST_RANGE)
        with nogil:
            for i in range(self.n):
                self.starts[self.step_of(rising[i]) + 1] += 1
            for i in range(self.n):
                self.starts[i + 1] += self.starts[i]

    cdef inline int step_of(self, double value) noexcept nogil:
        cdef double step = (value - self.values[0]) * self.per_step
        return <int>min(step, self.n - 1.0) if step > 0 else 0

    cdef inline int first_from(self, double value) noexcept nogil:
        """The first place whose value is at least this one; n if there is none."""
        cdef int step = self.step_of(value)
        cdef int low = self.starts[step], high = self.starts[step + 1], middle
        while low < high:
            middle = low + (high - low) // 2
            if self.values[middle] < value:
                low = middle + 1
            else:
                high = middle
        return low

    cdef inline int window(self, double value, int count) noexcept nogil:
        """Where the `count` nearest values begin. There must be as many."""
        cdef int right = self.first_from(value), i
        cdef int first = max(right - count, 0)
        cdef int start = first
        for i in range(first, min(right, self.n - count)):
            start += value - self.values[i] > self.values[i + count] - value
        return start

    cdef inline int among_ties(self, int place, uint64_t* stream) noexcept nogil:
        """Any of the places with this one's value, at random."""
        cdef double value = self.values[place]
        cdef int first
        if self.values[max(place - 1, 0)] != value and self.values[min(place + 1, self.n - 1)] != value:
            return place
        first = self.first_from(value)
        return first + below(stream, self.first_from(nextafter(value, INFINITY)) - first)


cdef int ranked_nearest(Sorted first, const double* donors, const double* gap, int width, int rank, int* nearest,
                        double* distances) noexcept nogil:
    """The place of the donor that is at this rank, from 0, by its distance in all the directions."""
    cdef int right = first.first_from(gap[0]), place, j, k
    cdef int left = right - 1
    cdef double distance
    for k in range(rank + 1):
        nearest[k], distances[k] = 0, INFINITY
    for _ in range(min(first.n, MOST_SCANNED)):
        if right == first.n or (left >= 0 and gap[0] - first.values[left] < first.values[right] - gap[0]):
            place, left = left, left - 1
        else:
            place, right = right, right + 1
        distance = (first.values[place] - gap[0]) ** 2
        if distance >= distances[rank]:
            break
        for j in range(1, width):
            distance += (donors[<size_t>place * width + j] - gap[j]) ** 2
        if distance >= distances[rank]:
            continue
        k = rank
        while k and distance < distances[k - 1]:
            distances[k], nearest[k] = distances[k - 1], nearest[k - 1]
            k -= 1
        distances[k], nearest[k] = distance, place
    return nearest[rank]


def match(const double[::1] first, const double[:, ::1] donors, const double[:, ::1] gaps, int n_near, uint64_t seed,
          Py_ssize_t[::1] out):
    """For each row of `gaps`, the place of one of the `n_near` nearest rows of `donors`, at random.

    The donors are sorted by their `first` column. Those that tie in it are equally likely.
    """
    cdef Sorted rising = Sorted(first)
    cdef int width = gaps.shape[1], count = min(n_near, rising.n), place, rank
    cdef Py_ssize_t i
    cdef int* nearest = rising.arena.ints(count)
    cdef double* distances = rising.arena.doubles(count)
    with nogil:
        for i in range(gaps.shape[0]):
            rank = below(&seed, count)
            if width == 1:
                place = rising.window(gaps[i, 0], count) + rank
            else:
                place = ranked_nearest(rising, &donors[0, 0], &gaps[i, 0], width, rank, nearest, distances)
            out[i] = rising.among_ties(place, &seed)


def nearest_values(const double[::1] known, const double[::1] values, Py_ssize_t[::1] out):
    """For each of the values, the place of the nearest among the `known`, which rise."""
    cdef Sorted rising = Sorted(known)
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            out[i] = rising.window(values[i], 1)
