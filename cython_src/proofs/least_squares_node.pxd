from .tableau cimport Tableau


cdef struct Steering:
    # What a node passes on to its subtrees to guide their relaxations. No bound's validity rests on it.
    # The barrier's weight in the last fit of the diagonal, the work done by then, and the branchings since.
    double barrier, fitted_at
    int branchings
    # The last relaxation's price for a column, and the size of its solution.
    double price, size


cdef struct Node:
    # Two views of the free columns: given the terms that are in, and with every free column swept as well.
    Tableau none, all
    bint has_all
    # The sizes still in question.
    int low, high
    # No model of the node has an RSS under floor, or under least[size].
    double floor
    double* least
    # What rounding may have added to an RSS.
    double slack
    # By column of the problem: the relaxation's diagonal, which may be an ancestor's or NULL; its last point; and room
    # for a diagonal of the node's own.
    const double* diagonal
    double* point
    double* own_diagonal
    Steering steering


cdef inline double least_rss(const Node* node, int size) noexcept nogil:
    return max(node.floor, node.least[size])


cdef inline bint trim(Node* node, const double* thresholds) noexcept nogil:
    """Narrow the sizes by the bounds at hand, and return whether any is left."""
    while node.high >= node.low and not least_rss(node, node.high) < thresholds[node.high]:
        node.high -= 1
    while node.low < node.high and not least_rss(node, node.low) < thresholds[node.low]:
        node.low += 1
    return node.low <= node.high


cdef inline double shortfall(const Node* node, const double* thresholds) noexcept nogil:
    """How far the bounds are from the thresholds, at the size where they are furthest."""
    cdef double most = 0
    cdef int size
    for size in range(node.low, node.high + 1):
        most = max(most, thresholds[size] - least_rss(node, size))
    return most
