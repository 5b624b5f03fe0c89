"""Models of some columns, in cross-products that change with the variances of a mixed model."""

from libc.math cimport sqrt

from .state cimport State
from .support cimport Arena

# A column with less than this share of its sum of squares left has only rounding, and is passed over.
cdef double ROUNDING = 1e-14


def independent_columns(State model):
    """Those of the model's columns that give it its rank, in rising order."""
    return tuple(sorted([model.swept[i] for i in range(model.size)]))


def keeps_constraints(State model, const double[::1] coefficients):
    """Whether the model keeps to signs and exclusive lists, with these coefficients for its independent columns."""
    if not model.problem.constrained:
        return True
    cdef int place, column
    for place, column in enumerate(independent_columns(model)):
        model.row[column] = coefficients[place]
    return not model.excess(model.row)


cdef double last_pivot(const double[:, ::1] products, const Py_ssize_t* columns, int count,
                       double* lower) noexcept nogil:
    cdef int i, j, k
    cdef double total = 0
    cdef double* row
    cdef double* earlier
    for i in range(count):
        row = lower + i * count
        for j in range(i + 1):
            earlier, total = lower + j * count, products[columns[i], columns[j]]
            for k in range(j):
                total -= row[k] * earlier[k]
            if j < i:
                row[j] = total * earlier[j]
        # The diagonal holds inverses.
        row[i] = 1 / sqrt(total) if total > ROUNDING * products[columns[i], columns[i]] else 0
    return total


def residual_sum(const double[:, ::1] products, const Py_ssize_t[::1] columns):
    """The sum of squares of the last of these columns, given the others."""
    cdef int count = columns.shape[0]
    cdef Arena arena = Arena()
    cdef double* lower = arena.doubles(<size_t>count * count)
    cdef double total
    with nogil:
        total = last_pivot(products, &columns[0], count, lower)
    return total
