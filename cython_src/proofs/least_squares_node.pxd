from .tableau cimport Tableau
from .tree cimport Sizes


cdef struct Steering:
    # What a node passes on to its subtrees to guide their relaxations. No bound's validity rests on it.
    # The barrier's weight in the last fit of the diagonal, the work done by then, and the branchings since.
    double barrier, fitted_at
    int branchings
    # The last relaxation's price for a column, and the size of its solution.
    double price, size


cdef struct LeastSquaresNode:
    Sizes* sizes
    # Two views of the free columns: given the terms that are in, and with every free column swept as well.
    Tableau none, all
    bint has_all
    # What rounding may have added to an RSS.
    double slack
    # By column of the problem: the relaxation's diagonal, which may be an ancestor's or NULL; its last point; and room
    # for a diagonal of the node's own.
    const double* diagonal
    double* point
    double* own_diagonal
    Steering steering
