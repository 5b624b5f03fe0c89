from .diagonal cimport DiagonalAscent
from .least_squares_node cimport LeastSquaresNode
from .problem cimport CoreProblem
from .relaxation cimport Relaxation
from .support cimport Arena
from .tree cimport Tree


cdef class PerspectiveBound:
    cdef Tree tree
    cdef CoreProblem problem
    cdef Relaxation relaxation
    cdef DiagonalAscent ascent
    cdef const double* thresholds
    cdef double last_barrier, own_work
    # What `relax` leaves: no model under the thresholds has a column whose gain is under too_small, and all of them
    # have every column whose gain is over too_large.
    cdef double too_small, too_large
    cdef double* ranked
    cdef double* scratch
    cdef Arena arena

    cdef double price(self, const LeastSquaresNode* node) noexcept nogil
    cdef int relax(self, LeastSquaresNode* node) except -1 nogil
    cdef int bound_sizes(self, LeastSquaresNode* node, double price, double target, double* point) except -1 nogil
    cdef int bound_ends(self, LeastSquaresNode* node) except -1 nogil
    cdef int obstacle(self, const LeastSquaresNode* node) noexcept nogil
    cdef bint wants_diagonal(self, const LeastSquaresNode* node, double work, bint branches) noexcept nogil
    cdef void take_ridge(self, LeastSquaresNode* node) noexcept nogil
    cdef int fit_diagonal(self, LeastSquaresNode* node) except -1 nogil

    cdef inline double work(self) noexcept nogil:
        return self.own_work + self.relaxation.work + self.ascent.work

    cdef inline double target(self, const LeastSquaresNode* node, double price) noexcept nogil:
        """The bound on RSS + price * (columns added) that would close the node, if the thresholds are convex."""
        cdef int size = node.none.size, low = node.sizes.low, high = node.sizes.high
        return 2 * node.slack + max(self.thresholds[low] + price * (low - size),
                                    self.thresholds[high] + price * (high - size))
