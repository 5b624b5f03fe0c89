"""Cox's partial likelihood, with Efron's treatment of ties, strata and late entry.

The times with an event are numbered from 1, stratum by stratum. Sums over risk sets are built from the last time back,
each on the scale of the largest risk that has joined so far, so that none overflows or vanishes. Rows that enter
late are subtracted again on the way. Where that cancels, a `RiskTree` makes the sums, at several times the cost.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log
from libc.string cimport memset

from .loss cimport Loss
from .risk_tree cimport RiskTree, risk_tree
from .simd cimport kernels
from .support cimport Arena

# With late entry a risk set's sum is a difference. It is not trusted under this share of what was added.
cdef double CANCELLED = 1e-5


@cython.final
cdef class CoxLoss(Loss):
    """`y` is 1 for an event. A row is at risk at the times after `enters`, up to and with `leaves`.

    Where `linked[t]` is 0, no row is at risk at both t and t + 1. A row that is never at risk has 0 in `enters` and
    `leaves`. For each event, in the order of time, `event_times` has its time, `fractions` the share of the tied events
    that Efron takes as gone, and `event_weights` their mean weight.
    """

    cdef int n_times, n_events
    cdef bint has_late_entry, uses_tree
    cdef RiskTree tree
    cdef double saturated
    cdef int* enters
    # The same, but 0 where the sums start afresh, so that the row need not be subtracted.
    cdef int* late_enters
    cdef int* leaves
    # Twice `leaves`, and one more for an event: the row's place in `pairs`.
    cdef int* slots
    cdef int* event_times
    cdef double* linked
    cdef double* fractions
    cdef double* event_weights
    # For each row, its weighted risk on the scales of the times that it leaves and enters.
    cdef double* risks
    cdef double* entry_risks
    # For each time: the logarithm of its scale; the ratio of the next scale to it; and sums over its risk set.
    cdef double* scales
    cdef double* decays
    cdef double* totals
    cdef double* entering
    cdef double* pairs
    # For each event, the sum of the risks that it is set against.
    cdef double* denominators
    # For each time, the hazard, and three sums over its events that the Hessian needs.
    cdef double* hazards
    cdef double* squares

    def __init__(self, y, weights, offset, enters, leaves, linked, event_times, fractions, event_weights,
                 double saturated):
        cdef int length = len(linked) + 1
        Loss.__init__(self, y, weights, offset)
        late_enters = enters * linked[enters]
        self.n_times, self.n_events = len(linked) - 1, len(event_times)
        self.late_enters, self.has_late_entry = self.ints_of(late_enters), late_enters.any()
        self.rounding = 8 * DBL_EPSILON * (fabs(saturated) + event_weights.sum())
        self.enters, self.leaves, self.slots = self.ints_of(enters), self.ints_of(leaves), self.ints_of(2 * leaves + y)
        self.linked, self.event_times, self.saturated = self.doubles_of(linked), self.ints_of(event_times), saturated
        self.fractions, self.event_weights = self.doubles_of(fractions), self.doubles_of(event_weights)
        self.risks, self.entry_risks, self.denominators = self.rows(1), self.rows(1), self.second
        self.scales, self.decays = self.arena.doubles(length), self.arena.doubles(length)
        self.totals, self.entering = self.arena.doubles(length), self.arena.doubles(length)
        self.pairs, self.hazards = self.arena.doubles(2 * length), self.arena.doubles(length)
        self.squares = self.arena.doubles(3 * length)
        self.row_cost, self.product_cost = 80, 20

    cdef void rescale(self) noexcept nogil:
        """Set the scales, and the risks on them."""
        cdef int i, t, n = self.n_rows
        for t in range(self.n_times + 1):
            self.scales[t] = -INFINITY
        for i in range(n):
            if self.weights[i] > 0:
                self.scales[self.leaves[i]] = max(self.scales[self.leaves[i]], self.eta[i])
        for t in range(self.n_times, 0, -1):
            self.decays[t] = -1000
            if self.linked[t]:
                self.scales[t] = max(self.scales[t], self.scales[t + 1])
                self.decays[t] = self.scales[t + 1] - self.scales[t]
        self.scales[0] = INFINITY
        kernels.exponentials(self.decays, self.decays, self.n_times + 1)
        self.decays[0] = 0
        self.weigh(self.risks, self.leaves)
        if self.has_late_entry:
            self.weigh(self.entry_risks, self.late_enters)

    cdef void weigh(self, double* out, const int* times) noexcept nogil:
        cdef int i
        for i in range(self.n_rows):
            out[i] = self.eta[i] - self.scales[times[i]]
        kernels.exponentials(out, out, self.n_rows)
        for i in range(self.n_rows):
            out[i] *= self.weights[i]

    cdef void add_up(self, const double* values) noexcept nogil:
        """Sum risks times values over each risk set into `totals`, and over its events into the odd `pairs`."""
        cdef int i, t
        cdef double total = 0
        memset(self.pairs, 0, 2 * (self.n_times + 1) * sizeof(double))
        for i in range(self.n_rows):
            self.pairs[self.slots[i]] += self.risks[i] * values[i]
        if self.uses_tree:
            self.tree.add_up(values, self.totals)
            return
        if self.has_late_entry:
            memset(self.entering, 0, (self.n_times + 1) * sizeof(double))
            for i in range(self.n_rows):
                self.entering[self.late_enters[i]] += self.entry_risks[i] * values[i]
        for t in range(self.n_times, 0, -1):
            total = self.decays[t] * total + (self.pairs[2 * t] + self.pairs[2 * t + 1] - self.entering[t])
            self.totals[t] = total

    cdef void spread(self, double* out) noexcept nogil:
        """Take off each row its risk times the sum of `totals` while at risk, less for an event its odd pair."""
        cdef int i, t
        cdef double total = 0
        self.pairs[0] = self.pairs[1] = 0
        if self.uses_tree:
            self.tree.spread(self.totals, out)
            for i in range(self.n_rows):
                if self.y[i]:
                    out[i] += self.risks[i] * self.pairs[self.slots[i]]
            return
        for t in range(1, self.n_times + 1):
            total = self.decays[t - 1] * total + self.totals[t]
            self.pairs[2 * t], self.pairs[2 * t + 1] = total, total - self.pairs[2 * t + 1]
        for i in range(self.n_rows):
            out[i] -= self.risks[i] * self.pairs[self.slots[i]]
        if self.has_late_entry:
            for i in range(self.n_rows):
                out[i] += self.entry_risks[i] * self.pairs[2 * self.late_enters[i]]

    cdef bint has_cancelled(self) noexcept nogil:
        cdef int t
        cdef double gross = 0
        for t in range(self.n_times, 0, -1):
            gross = self.decays[t] * gross + self.pairs[2 * t] + self.pairs[2 * t + 1]
            if not self.totals[t] > CANCELLED * gross:
                return True
        return False

    cdef bint turn_to_tree(self) noexcept nogil:
        """Put the risks on the tree's scales. False if there is no memory for it."""
        if self.tree is None:
            with gil:
                try:
                    self.tree = risk_tree(self.enters, self.leaves, self.weights, self.n_rows, self.n_times)
                except MemoryError:
                    return False
        self.tree.rescale(self.eta, self.weights, self.scales)
        self.weigh(self.risks, self.leaves)
        self.uses_tree = True
        return True

    cdef double deviance(self) noexcept nogil:
        cdef int i, e, t, n = self.n_rows
        cdef double value = self.saturated, inverse, share, fraction
        cdef double* denominators = self.denominators
        self.uses_tree = False
        self.rescale()
        for i in range(n):
            self.first[i] = 1
        self.add_up(self.first)
        if self.has_late_entry and self.has_cancelled():
            if not self.turn_to_tree():
                return INFINITY
            self.add_up(self.first)
        for e in range(self.n_events):
            t = self.event_times[e]
            denominators[e] = self.totals[t] - self.fractions[e] * self.pairs[2 * t + 1]
        kernels.logarithms(self.first, denominators, 0, self.n_events)
        memset(self.squares, 0, 3 * (self.n_times + 1) * sizeof(double))
        memset(self.pairs, 0, 2 * (self.n_times + 1) * sizeof(double))
        memset(self.totals, 0, (self.n_times + 1) * sizeof(double))
        for e in range(self.n_events):
            t, inverse, fraction = self.event_times[e], 1 / denominators[e], self.fractions[e]
            value += self.event_weights[e] * self.first[e]
            share = self.event_weights[e] * inverse
            self.totals[t] += share
            self.hazards[t] = self.totals[t]
            self.pairs[2 * t + 1] += share * fraction
            self.squares[3 * t] += share * inverse
            self.squares[3 * t + 1] += share * inverse * fraction
            self.squares[3 * t + 2] += share * inverse * fraction * fraction
        for i in range(n):
            self.score[i] = self.weights[i] * self.y[i]
            if self.score[i] > 0:
                value -= self.score[i] * (self.eta[i] - self.scales[self.leaves[i]])
        memset(self.curvature, 0, n * sizeof(double))
        self.spread(self.curvature)
        for i in range(n):  # the curvature is the number of events that the row is expected to have
            self.score[i] += self.curvature[i]
            self.curvature[i] = -self.curvature[i]
        return 2 * value

    cdef void multiply(self, const double* direction, int predictor, double* out) noexcept nogil:
        cdef int i, t
        cdef double at_risk, dying
        self.add_up(direction)
        for t in range(1, self.n_times + 1):
            at_risk, dying = self.totals[t], self.pairs[2 * t + 1]
            self.totals[t] = self.squares[3 * t] * at_risk - self.squares[3 * t + 1] * dying
            self.pairs[2 * t + 1] = self.squares[3 * t + 1] * at_risk - self.squares[3 * t + 2] * dying
        for i in range(self.n_rows):
            out[i] = self.curvature[i] * direction[i]
        self.spread(out)

    def score_residuals(self, const double[::1] column, double[::1] out):
        """Each row's weighted part of the score for this column's coefficient."""
        cdef int i, e, t
        cdef Arena arena = Arena()
        cdef double* means = arena.doubles(self.n_times + 1)
        cdef double* counts = arena.doubles(self.n_times + 1)
        self.add_up(&column[0])
        for e in range(self.n_events):
            t = self.event_times[e]
            means[t] += (self.totals[t] - self.fractions[e] * self.pairs[2 * t + 1]) / self.denominators[e]
            counts[t] += 1
        self.multiply(&column[0], 0, &out[0])
        for i in range(self.n_rows):
            out[i], t = -out[i], self.leaves[i]
            if self.y[i]:
                out[i] += self.weights[i] * (column[i] - means[t] / counts[t])

    def log_hazards(self):
        """At each time with an event, for a row whose linear predictor is zero."""
        return [log(self.hazards[t]) - self.scales[t] for t in range(1, self.n_times + 1)]
