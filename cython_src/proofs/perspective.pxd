from .diagonal cimport DiagonalAscent
from .least_squares_node cimport Node
from .problem cimport CoreProblem
from .relaxation cimport Relaxation
from .support cimport Arena


cdef class PerspectiveBound:
    cdef CoreProblem problem
    cdef Relaxation relaxation
    cdef DiagonalAscent ascent
    cdef const double* thresholds
    cdef bint each_size
    cdef double last_barrier, own_work
    # What `relax` leaves: no model under the thresholds has a column whose gain is under too_small, and all of them
    # have every column whose gain is over too_large.
    cdef double too_small, too_large
    cdef double* ranked
    cdef double* scratch
    cdef Arena arena

    cdef double price(self, const Node* node) noexcept nogil
    cdef int relax(self, Node* node) except -1 nogil
    cdef int bound_sizes(self, Node* node, double price, double target, double* point) except -1 nogil
    cdef int bound_ends(self, Node* node) except -1 nogil
    cdef int obstacle(self, const Node* node) noexcept nogil
    cdef bint wants_diagonal(self, const Node* node, double work, bint branches) noexcept nogil
    cdef void take_ridge(self, Node* node) noexcept nogil
    cdef int fit_diagonal(self, Node* node) except -1 nogil

    cdef inline double work(self) noexcept nogil:
        return self.own_work + self.relaxation.work + self.ascent.work

    cdef inline double target(self, const Node* node, double price) noexcept nogil:
        """The bound on RSS + price * (columns added) that would close the node, if the thresholds are convex."""
        cdef int size = node.none.size
        return 2 * node.slack + max(self.thresholds[node.low] + price * (node.low - size),
                                    self.thresholds[node.high] + price * (node.high - size))
