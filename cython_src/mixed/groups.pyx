"""The loops over the groups of a mixed model."""

from libc.math cimport hypot, log

from .support cimport Arena


def invert_roots(const double[:, :, ::1] triangles, const double[:, ::1] root, double[:, :, ::1] inverses):
    """For each group's triangle R, the inverse of the Cholesky factor of I + R root root' R'.

    It returns the sum of those matrices' log-determinants. The factor is built by rotations, so that the identity is
    not lost beside a very large variance.
    """
    cdef Py_ssize_t group
    cdef int i, j, k, column, width = root.shape[0]
    cdef Arena arena = Arena()
    cdef double* factor = arena.doubles(width * width)
    cdef double* vector = arena.doubles(width)
    cdef double length, cosine, sine, total, determinant, log_determinant = 0
    with nogil:
        for group in range(triangles.shape[0]):
            for i in range(width):
                for j in range(width):
                    factor[i * width + j] = i == j
            for column in range(width):
                for i in range(width):
                    vector[i] = 0
                    for k in range(i, width):
                        vector[i] += triangles[group, i, k] * root[k, column]
                for j in range(width):
                    length = hypot(factor[j * width + j], vector[j])
                    cosine, sine = factor[j * width + j] / length, vector[j] / length
                    factor[j * width + j] = length
                    for i in range(j + 1, width):
                        total = cosine * factor[i * width + j] + sine * vector[i]
                        vector[i] = cosine * vector[i] - sine * factor[i * width + j]
                        factor[i * width + j] = total
            determinant = 1
            for i in range(width):
                determinant *= factor[i * width + i]
                for j in range(width):
                    total = i == j
                    for k in range(j, i):
                        total -= factor[i * width + k] * inverses[group, k, j]
                    inverses[group, i, j] = total / factor[i * width + i]
            log_determinant += 2 * log(determinant)
    return log_determinant


def add_lower_products(const Py_ssize_t[::1] start, const Py_ssize_t[::1] columns, const double[::1] values,
                       double[:, ::1] products):
    """Add the lower triangle of A'A, for a matrix A that is compressed by rows and has sorted indices."""
    cdef Py_ssize_t row, a, b
    cdef double* target
    with nogil:
        for row in range(start.shape[0] - 1):
            for a in range(start[row], start[row + 1]):
                target = &products[columns[a], 0]
                for b in range(start[row], a + 1):
                    target[columns[b]] += values[a] * values[b]


def scale_lower(const double[:, ::1] matrix, const double[::1] scales, double[:, ::1] scaled):
    """The lower triangle of a matrix whose rows and columns are multiplied by the scales."""
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(matrix.shape[0]):
            for j in range(i + 1):
                scaled[i, j] = matrix[i, j] * scales[i] * scales[j]
