from libc.math cimport INFINITY, exp, log

from .gram cimport Gram
from .support cimport Arena

cdef extern from *:
    """
    #define VARSEL_ALIASED 1e-10
    #define VARSEL_EXACT 1e-12
    #define VARSEL_TIE 1e-10
    #define VARSEL_ZERO 1e-11
    """
    # A column with no more than this share of its variation left cannot enter now.
    const double ALIASED "VARSEL_ALIASED"
    # An RSS below this share of the total is rounding error: all such models fit equally well.
    const double EXACT "VARSEL_EXACT"
    # Models tie if a relative change in RSS of this much would reverse their order.
    const double TIE "VARSEL_TIE"
    # A standardised coefficient this small is zero but for rounding, and has either sign.
    const double ZERO "VARSEL_ZERO"


cdef struct Links:
    int* start
    int* terms


cdef class CoreProblem:
    cdef readonly Gram gram
    cdef readonly int n_columns, n_terms, n_free, min_size, max_size, capacity
    cdef readonly bint plain, constrained, has_signs
    cdef int n_lists
    cdef readonly double ridge
    cdef int stride
    cdef bint logarithmic
    cdef double shortfall
    # All models that leave less than this share of the loss fit equally well.
    cdef double least_share
    cdef double* xy
    cdef double* diagonal
    cdef double* slope
    cdef double* penalty
    cdef int* start
    cdef int* term_of
    cdef int* free
    cdef char* forced
    cdef double* signs
    cdef Links margins, dependents
    # For each term, the others of its cycle and the exclusive lists that it is on; for each list, its terms.
    cdef Links cycles, lists, listed
    cdef Arena arena
    cdef tuple given, constraints

    cdef inline int width(self, int term) noexcept nogil:
        return self.start[term + 1] - self.start[term]

    cdef inline bint is_margin(self, int term) noexcept nogil:
        return self.dependents.start[term + 1] > self.dependents.start[term]

    cdef inline int cycle_length(self, int term) noexcept nogil:
        return 1 + self.cycles.start[term + 1] - self.cycles.start[term]

    cdef inline bint is_wrong(self, int column, double coefficient) noexcept nogil:
        return self.signs[column] * coefficient < -ZERO

    cdef inline double criterion(self, int size, double rss) noexcept nogil:
        """The criterion, whatever the limits on size."""
        if size > self.capacity:
            return INFINITY
        rss = rss if rss > self.least_share else self.least_share
        return self.slope[size] * (log(rss) if self.logarithmic else rss) + self.penalty[size]

    cdef inline double score(self, int size, double rss) noexcept nogil:
        """What searches minimise: infinite above max_size, and below min_size so large that growing comes first."""
        if size > self.max_size:
            return INFINITY
        if size < self.min_size:
            return self.criterion(size, rss) + self.shortfall * (self.min_size - size)
        return self.criterion(size, rss)

    cdef inline double rss_to_beat(self, int size, double score) noexcept nogil:
        """A model of this size scores less than `score` exactly if its RSS is less than this."""
        cdef double rss
        if size < 0 or size > self.max_size or self.penalty[size] == INFINITY:
            return -INFINITY
        if size < self.min_size:
            score -= self.shortfall * (self.min_size - size)
        rss = (score - self.penalty[size]) / self.slope[size]
        if self.logarithmic:
            rss = exp(rss)
        return rss if rss > self.least_share else -INFINITY

    cdef inline double tie(self, int size, double rss) noexcept nogil:
        """The largest difference in score that is still a tie with this model."""
        return TIE * self.slope[size] * (1.0 if self.logarithmic else max(self.least_share, rss))
