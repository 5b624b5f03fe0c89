from .diagonal cimport DiagonalAscent
from .least_squares_node cimport LeastSquaresNode
from .problem cimport CoreProblem
from .relaxation cimport Relaxation
from .support cimport Arena
from .tableau cimport Tableau
from .tree cimport Tree
from .triangle cimport Triangle


cdef inline bint has_aliased_terms(const LeastSquaresNode* node) noexcept nogil:
    """Whether its diagonal leaves some free columns out."""
    cdef int j
    for j in range(0 if node.diagonal == NULL else node.none.m):
        if node.diagonal[node.none.column[j]] == 0:
            return True
    return False


cdef class PerspectiveBound:
    cdef Tree tree
    cdef CoreProblem problem
    cdef Relaxation relaxation
    cdef DiagonalAscent ascent
    cdef Triangle triangle
    # The columns that the last relaxation was of: a node's free ones, or `rest`, which is those that have a diagonal
    # given those that have none. `swept` is `rest` with all of them swept.
    cdef const Tableau* view
    cdef Tableau rest, swept
    # By term, whether it is part of an alias.
    cdef char* is_aliased
    cdef const double* thresholds
    cdef double last_barrier, own_work
    # What `relax` leaves: no model under the thresholds has a column whose gain is under too_small, and all of them
    # have every column whose gain is over too_large.
    cdef double too_small, too_large
    cdef double* ranked
    cdef double* scratch
    cdef Arena arena

    cdef double price(self, const LeastSquaresNode* node) noexcept nogil
    cdef int look(self, const LeastSquaresNode* node, const double* diagonal) except -1 nogil
    cdef int relax(self, LeastSquaresNode* node) except -1 nogil
    cdef int bound_sizes(self, LeastSquaresNode* node, double price, double target, double* point) except -1 nogil
    cdef int bound_ends(self, LeastSquaresNode* node) except -1 nogil
    cdef int obstacle(self, const LeastSquaresNode* node) noexcept nogil
    cdef bint covers_enough(self, const Tableau* swept) noexcept nogil
    cdef bint wants_diagonal(self, const LeastSquaresNode* node, double work, bint branches) noexcept nogil
    cdef void take_ridge(self, LeastSquaresNode* node) noexcept nogil
    cdef int start_without_aliases(self, LeastSquaresNode* node) except -1 nogil
    cdef int fit_diagonal(self, LeastSquaresNode* node) except -1 nogil

    cdef inline double work(self) noexcept nogil:
        return self.own_work + self.relaxation.work + self.ascent.work

    cdef inline double target(self, const LeastSquaresNode* node, double price) noexcept nogil:
        """The bound on RSS + price * (columns added) that would close the node, if the thresholds are convex."""
        cdef int size = node.none.size, low = node.sizes.low, high = node.sizes.high
        return 2 * node.slack + max(self.thresholds[low] + price * (low - size),
                                    self.thresholds[high] + price * (high - size))
