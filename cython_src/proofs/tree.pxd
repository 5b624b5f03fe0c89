from .pool cimport Pool
from .problem cimport CoreProblem
from .support cimport Arena, Halt

cdef enum:
    FREE, IN, OUT


cdef struct Sizes:
    # The sizes at which a model of a node might still get under the threshold.
    int low, high
    # No model of the node has a loss under floor, or under least[size].
    double floor
    double* least


cdef class Bound


cdef class Tree:
    cdef CoreProblem problem
    cdef Pool pool
    cdef Halt halt
    cdef Arena arena
    # For each size: the loss that a model must get under to matter, and that from which a node may wait.
    cdef double* thresholds
    cdef double* postponed
    # The status of each term; the terms that have been given one, in turn; and the open sizes at each depth.
    cdef char* status
    cdef int* trail
    cdef Sizes* sizes
    cdef int n_trail
    cdef bint each_size
    cdef double tolerance, quota, inherited
    cdef list left

    # For the bounds.
    cdef int mark(self, int term, char status) noexcept nogil
    cdef bint has_rival(self, int term) noexcept nogil
    cdef void lower_thresholds(self, int size) noexcept nogil

    cdef int reach(self, Bound bound, int depth) except -1 nogil
    cdef int descend(self, Bound bound, int depth) except -1 nogil
    cdef bint can_wait(self, Bound bound, int depth) noexcept nogil
    cdef void undo(self, Bound bound, int length) noexcept nogil
    cdef int hand_back(self, Bound bound, int depth) except -1


cdef class Bound:
    cdef Tree tree
    cdef CoreProblem problem
    cdef Arena arena
    cdef double own_work
    # The depths for which `allocate` has been called.
    cdef int n_levels
    # As the last `narrow` left it: a term that every model of the node under the thresholds has, or -1.
    cdef int needed

    cdef double spent(self) noexcept nogil
    cdef int allocate(self, int depth) except -1 nogil
    cdef int begin(self, bytes start) except -1
    cdef int narrow(self, int depth) except -1 nogil
    cdef int strengthen(self, int depth) except -1 nogil
    cdef int choose(self, int depth) except -1 nogil
    cdef int take_in(self, int depth, const int* terms, int n) except -1 nogil
    cdef int leave_out(self, int depth, const int* terms, int n) except -1 nogil
    cdef void undo(self, const int* terms, int n, char status) noexcept nogil
    cdef bint is_nearly_closed(self, int depth) noexcept nogil
    cdef bytes pack(self, int depth)


cdef inline double least_loss(const Sizes* sizes, int size) noexcept nogil:
    return max(sizes.floor, sizes.least[size])


cdef inline bint trim(Sizes* sizes, const double* thresholds) noexcept nogil:
    """Narrow the sizes by the bounds at hand, and return whether any is left."""
    while sizes.high >= sizes.low and not least_loss(sizes, sizes.high) < thresholds[sizes.high]:
        sizes.high -= 1
    while sizes.low < sizes.high and not least_loss(sizes, sizes.low) < thresholds[sizes.low]:
        sizes.low += 1
    return sizes.low <= sizes.high


cdef inline void inherit(Sizes* child, const Sizes* parent, int low, int high) noexcept nogil:
    """Give the child those of its parent's sizes that are within these limits, with their bounds."""
    cdef int size
    child.low, child.high, child.floor = max(parent.low, low), min(parent.high, high), parent.floor
    for size in range(child.low, child.high + 1):
        child.least[size] = parent.least[size]


cdef inline double shortfall(const Sizes* sizes, const double* thresholds) noexcept nogil:
    """How far the bounds are from the thresholds, at the size where they are furthest."""
    cdef double most = 0
    cdef int size
    for size in range(sizes.low, sizes.high + 1):
        most = max(most, thresholds[size] - least_loss(sizes, size))
    return most
