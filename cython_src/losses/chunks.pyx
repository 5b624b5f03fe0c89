"""The loops of a pass over one chunk of rows, for many models at once.

Model i has the rows places[starts[i]:starts[i + 1]] of `values`. Its coefficients lie in the same order, with those of
a column next to each other.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from .loss cimport Loss
from .simd cimport kernels
from .support cimport Arena

cdef enum:
    # A matrix whose rows lie together is transposed in bands of this many, which stay in the cache.
    BAND = 32


def standardise(const double[:, :] matrix, const Py_ssize_t[::1] columns, const double[::1] means,
                const double[::1] scales, double[:, ::1] out, Py_ssize_t start):
    """Put these columns, centred and scaled, in the first rows of `out`, from place `start` on."""
    cdef Py_ssize_t a, i, j, first = 0, last, n = matrix.shape[0]
    cdef Py_ssize_t band = BAND if abs(matrix.strides[0]) > abs(matrix.strides[1]) else n
    cdef double mean, scale
    cdef double* row
    if out.shape[0] < columns.shape[0] or out.shape[1] < start + n:
        raise ValueError("the columns do not fit")
    with nogil:
        while first < n:
            last = min(first + band, n)
            for a in range(columns.shape[0]):
                j, row = columns[a], &out[a, start]
                mean, scale = means[j], scales[j]
                for i in range(first, last):
                    row[i] = (matrix[i, j] - mean) * scale
            first = last


cdef const double** listed(Arena arena, Loss loss, const double[:, ::1] values, const int[::1] places) except NULL:
    cdef const double** columns = <const double**>arena.take((places.shape[0] + 1) * sizeof(double*))
    cdef int a
    if <size_t>values.shape[1] != loss.stride:
        raise ValueError("the rows are not padded")
    for a in range(places.shape[0]):
        columns[a] = &values[places[a], 0]
    return columns


def expand(Loss loss, const double[:, ::1] values, const int[::1] places, const int[::1] starts,
           const double[::1] coefficients, double[::1] out):
    """For each model in turn, `out` gets the deviance, the score and the Hessian. It must hold zeros."""
    cdef Arena arena = Arena()
    cdef const double** columns = listed(arena, loss, values, places)
    cdef double* sums = &out[0]
    cdef int i, k, m, count, K = loss.n_predictors
    with nogil:
        for i in range(starts.shape[0] - 1):
            m = starts[i + 1] - starts[i]
            count = m * K
            memcpy(loss.eta, loss.offset, K * loss.stride * sizeof(double))
            for k in range(K if m else 0):
                kernels.accumulate(loss.eta + k * loss.stride, columns + starts[i], &coefficients[starts[i] * K + k], K,
                                   m, loss.n_rows)
            sums[0] = loss.deviance()
            if m and sums[0] < INFINITY:
                kernels.cross(sums + 1, 1, K, loss.score, loss.stride, K, columns + starts[i], m, loss.n_rows)
                loss.information(columns + starts[i], m, sums + 1 + count, count)
            sums += 1 + count + <size_t>count * count


def dual_bounds(Loss loss, const double[:, ::1] values, const int[::1] places, const int[::1] starts,
                const double[::1] steps, double[::1] out):
    """For each step from the loss's last point, these rows' part of `Loss.dual_bound`."""
    cdef Arena arena = Arena()
    cdef const double** columns = listed(arena, loss, values, places)
    cdef int i
    with nogil:
        for i in range(starts.shape[0] - 1):
            loss.extrapolate(loss.eta, loss.score, loss.curvature, columns + starts[i], starts[i + 1] - starts[i],
                             &steps[starts[i] * loss.n_predictors])
            out[i] = loss.dual_bound(NULL)
