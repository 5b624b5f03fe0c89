"""The bound of a convex likelihood under a ridge r, which needs neither a full model nor all the cross-products.

The deviance D lies above its tangent plane at any linear predictor e. Let u be the score there, with the intercept at
its best value, and let a term's *gain* be |X'u|^2 / r for its columns X. Then every model S has

    deviance + r |b|^2  >=  D(e) + 2 u'(e - offset)  -  the sum of the gains in S.

With any price for a column, no model of a node gains more than the price of its size, and what its terms gain beyond
their price. So each price gives a bound that is a line in the size, and a term that gains too little for its price is
ruled out. This is the dual of the perspective relaxation, and is tight at that one's solution. A bound costs a pass
over the columns that are not out, so it is only made where the relaxation promises that it will tell.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, isfinite, sqrt
from libc.string cimport memset

from .gram cimport Gram
from .likelihood_bound cimport offer_fit
from .loss cimport Loss
from .newton cimport Fitter
from .problem cimport CoreProblem
from .ridge_relaxation cimport RidgeRelaxation
from .simd cimport kernels
from .state cimport State
from .tree cimport FREE, IN, OUT, Bound, Sizes, Tree, inherit, least_loss, shortfall, trim

# A bound is lowered by this share of the deviance's magnitude, for thresholds that a loss has not quite optimised,
cdef double MARGIN = 1e-7
# and by this share of the terms that it is summed from, for rounding.
cdef double ROUNDING = 1e-11
# A bound is worth its pass if it is expected to leave less than this share of the node's shortfall.
cdef double WORTHWHILE = 0.7
# To close a node, the relaxation may be short of its solution by this share of what it has to spare.
cdef double CLOSING_SLACK = 0.8
# In a node that stays open, by this share of what it lacks.
cdef double OPEN_SLACK = 0.15
# In either case the slack is at least this share of the price,
cdef double LEAST_SLACK = 0.002
# and at most this share.
cdef double MOST_SLACK = 0.5
# The quadratic model is solved to this share of the slack, which leaves the rest for its own error.
cdef double MODEL_SHARE = 0.1
# The intercepts may take this share.
cdef double INTERCEPT_SHARE = 0.05
# Collinear columns slow coordinate descent down. After so many passes, branching is the better way.
cdef int MOST_PASSES = 200
# The same holds after so many evaluations of the loss in one node.
cdef int MOST_EVALUATIONS = 30
# The price suits the open sizes once the relaxation's size is within this of them.
cdef double NEAR_SIZE = 0.2
# It is changed at most so often for one solution,
cdef int MOST_PRICES = 8
# and by at most this factor at a time. Lines at that factor above and below it rule out the far sizes.
cdef double PRICE_FACTOR = 2
# Prices that differ by less than this share are as good as each other.
cdef double SAME_PRICE = 0.01
# No price is less than this share of the first.
cdef double LEAST_PRICE = 1e-6
# The working set takes in so many terms at a time, and half as many again as it has.
cdef int INTAKE = 20
# A node whose relaxation lacks no more than so many prices has few nodes beneath it.
cdef double NEARLY_CLOSED = 1.5
# Bisections that turn a share into a deviance, to all its digits.
cdef int BISECTIONS = 60
# What a term or a size costs in a loop over them, in multiply-adds.
cdef double TURN = 8


@cython.final
cdef class Identity(Gram):
    """Stands in for the cross-products, which here only tell the sizes of models: no column can be aliased."""

    def __cinit__(self, int n_columns):
        self.make_room(0, n_columns, 0)

    def __reduce__(self):
        return Identity, (self.n_columns,)

    cdef void make_row(self, int j, double* out) noexcept nogil:
        out[j] += 1

    cdef double product(self, int i, int j) noexcept nogil:
        return i == j


@cython.final
@cython.no_gc
cdef class RidgeBound(Bound):
    """The two losses are workspaces. `price` is about what a column has to gain, and `radius` is at least the length of
    any row of the columns.
    """

    cdef Fitter fitter
    cdef RidgeRelaxation relaxation
    cdef State smallest
    cdef bint has_started, is_new
    cdef double least_price
    # No model that matters has an intercept further than this from the empty model's.
    cdef double reach
    # The columns of the terms that are in.
    cdef int n_in
    # For each size, a deviance from which a model does not matter, and the threshold that it was derived from.
    cdef double* limits
    cdef double* limited
    # As `compare` left them: the open size that is most in doubt near the relaxation's, and by how much deviance.
    cdef int focus
    cdef double lack
    # The tangent plane's value for the empty model, and each term's gain, at the last pass over the columns.
    cdef double tangent
    cdef double* gains
    cdef double* products
    cdef const double** columns
    cdef int* entering
    cdef double* beta
    cdef double* packed

    def __cinit__(self, Tree tree, Fitter fitter, Loss loss, Loss expanded, double price, double radius):
        cdef CoreProblem problem = tree.problem
        self.fitter, self.smallest, self.least_price = fitter, State(problem), LEAST_PRICE * price
        self.relaxation = RidgeRelaxation(tree, fitter, loss, expanded, price)
        # No model has r |b|^2 above the null deviance, and an intercept only makes up for what the columns add.
        self.reach = 2 * fitter.K * radius * sqrt(fitter.null_deviance / fitter.ridge)
        self.limits, self.limited = self.arena.doubles(problem.max_size + 1), self.arena.doubles(problem.max_size + 1)
        self.gains, self.entering = self.arena.doubles(problem.n_terms), self.arena.ints(problem.n_terms)
        self.products, self.beta = self.arena.doubles(fitter.length), self.arena.doubles(fitter.length)
        self.packed = self.arena.doubles(2 * fitter.length + 1)
        self.columns = <const double**>self.arena.take(problem.n_columns * sizeof(double*))

    cdef double spent(self) noexcept nogil:
        return self.own_work + self.fitter.work + self.relaxation.work + self.smallest.work

    # The tree

    cdef bytes pack(self, int depth):
        """The price, and the coefficients that are not zero, each after its place."""
        cdef int j, count = 1
        self.packed[0] = self.relaxation.price
        self.relaxation.read(self.beta)
        for j in range(self.fitter.length):
            if self.beta[j]:
                self.packed[count], self.packed[count + 1] = j, self.beta[j]
                count += 2
        return (<const char*>self.packed)[:count * sizeof(double)]

    cdef int begin(self, bytes start) except -1:
        """Only the first subtree needs its start. For the others, the point where the last one ended will do."""
        cdef const double* packed = <const double*><const char*>start
        cdef int j, term, K = self.fitter.K
        terms = [term for term in range(self.problem.n_terms) if self.tree.status[term] == IN]
        self.smallest.load(terms)
        if not self.has_started:
            for j in range(K):
                self.beta[self.fitter.p * K + j] = self.fitter.null_intercept[j]
            for j in range(1, len(start) // sizeof(double), 2):
                self.beta[<int>packed[j]] = packed[j + 1]
            if start:
                self.relaxation.price = packed[0]
            with nogil:
                self.relaxation.start_at(self.beta)
        self.is_new, self.has_started, self.n_in = not self.has_started, True, 0
        for term in terms:
            self.n_in += self.relaxation.widths[term]
            self.relaxation.admit(term)
        return 0

    cdef int narrow(self, int depth) except -1 nogil:
        """The model of the terms that are in is fitted here, if its size stays open."""
        cdef Sizes* sizes = &self.tree.sizes[depth]
        cdef int term
        for term in range(self.problem.n_terms if self.problem.n_lists else 0):
            if self.tree.status[term] == FREE and self.tree.has_rival(term):
                self.tree.mark(term, OUT)
        if not self.tighten(sizes):
            return False
        if sizes.low > self.n_in:
            return True
        self.relaxation.read(self.beta)
        offer_fit(self.tree, self.smallest, self.fitter, self.beta)
        sizes.low += 1
        return self.tighten(sizes)

    cdef int choose(self, int depth) except -1 nogil:
        """The term that the relaxation would miss most, or if it has none, the one that gained most."""
        cdef int member, term, best = -1
        cdef double cost, most = 0
        for member in range(self.relaxation.n_members):
            cost = self.relaxation.curvature[member] * self.relaxation.squares(self.relaxation.b, member)
            if cost > most and self.tree.status[self.relaxation.members[member]] == FREE:
                best, most = self.relaxation.members[member], cost
        if best >= 0:
            return best
        for term in range(self.problem.n_terms):
            if self.tree.status[term] == FREE and self.relaxation.widths[term]:
                if best < 0 or self.gains[term] > self.gains[best]:
                    best = term
        return best

    cdef int take_in(self, int depth, const int* terms, int n) except -1 nogil:
        cdef int i
        self.smallest.move(terms, n)
        for i in range(n):
            self.n_in += self.relaxation.widths[terms[i]]
            self.relaxation.admit(terms[i])
        inherit(&self.tree.sizes[depth + 1], &self.tree.sizes[depth], self.n_in, self.problem.max_size)
        return not self.smallest.n_conflicts

    cdef int leave_out(self, int depth, const int* terms, int n) except -1 nogil:
        return True

    cdef void undo(self, const int* terms, int n, char status) noexcept nogil:
        cdef int i
        if status == IN:
            self.smallest.move(terms, n)
            for i in range(n):
                self.n_in -= self.relaxation.widths[terms[i]]

    cdef bint is_nearly_closed(self, int depth) noexcept nogil:
        return self.lack < NEARLY_CLOSED * self.relaxation.price

    # The sizes

    cdef bint is_open(self, Sizes* sizes) noexcept nogil:
        """Narrow the sizes to those that the terms and the bounds allow, and bring their limits up to date."""
        cdef int term, size, largest = 0
        for term in range(self.problem.n_terms):
            largest += self.relaxation.widths[term] if self.tree.status[term] != OUT else 0
        sizes.low, sizes.high = max(sizes.low, self.n_in), min(sizes.high, largest)
        self.own_work += self.problem.n_terms + TURN * max(sizes.high - sizes.low, 1)
        if not trim(sizes, self.tree.thresholds):
            return False
        for size in range(sizes.low, sizes.high + 1):
            if self.limited[size] != self.tree.thresholds[size]:
                self.limited[size] = self.tree.thresholds[size]
                self.limits[size] = self.deviance_from(self.limited[size])
        return True

    cdef double deviance_from(self, double share) noexcept nogil:
        """The least deviance that has this share. No model has more than the null deviance."""
        cdef double middle, low = 0, high = self.fitter.null_deviance
        cdef int _
        if self.fitter.null_profile == high or not isfinite(share):
            return share * high
        if share > 1:
            return INFINITY
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.fitter.share_of(middle) < share else (low, middle)
        return high

    cdef inline bint is_in_doubt(self, const Sizes* sizes, int size) noexcept nogil:
        return least_loss(sizes, size) < self.tree.thresholds[size]

    cdef inline int size_below(self, const Sizes* sizes) noexcept nogil:
        """The relaxation's size, rounded down and brought within the node's."""
        return <int>floor(min(<double>sizes.high, max(<double>sizes.low, self.relaxation.size)))

    cdef inline double expected(self, int size) noexcept nogil:
        """The bound that the relaxation promises for this size."""
        return self.relaxation.value - self.relaxation.price * size

    cdef double compare(self, const Sizes* sizes) noexcept nogil:
        """Set the relaxation against the limits, and return how far from its solution it may be left."""
        cdef int above, below
        cdef double slack, price = self.relaxation.price
        self.relaxation.measure()
        below = self.size_below(sizes)
        above = min(below + 1, sizes.high)
        while below > sizes.low and not self.is_in_doubt(sizes, below):
            below -= 1
        while above < sizes.high and not self.is_in_doubt(sizes, above):
            above += 1
        self.focus = below
        if self.limits[above] - self.expected(above) > self.limits[below] - self.expected(below):
            self.focus = above
        self.lack = self.limits[self.focus] - self.expected(self.focus)
        slack = OPEN_SLACK * self.lack if self.lack > 0 else -CLOSING_SLACK * self.lack
        return min(max(slack, LEAST_SLACK * price), MOST_SLACK * price)

    # The relaxation

    cdef double next_price(self, const Sizes* sizes) noexcept nogil:
        """That at which the limits fall near the relaxation's size, unless the size would then leave the node's."""
        cdef double size = self.relaxation.size, price = self.relaxation.price, aim, natural = price
        cdef int below = min(self.size_below(sizes), sizes.high - 1)
        if below >= sizes.low and isfinite(self.limits[below] - self.limits[below + 1]):
            natural = self.limits[below] - self.limits[below + 1]
        if sizes.low - NEAR_SIZE <= size <= sizes.high + NEAR_SIZE:
            if natural < price and size < sizes.high - NEAR_SIZE:
                return max(natural, price / PRICE_FACTOR)
            if natural > price and size > sizes.low + NEAR_SIZE:
                return min(natural, price * PRICE_FACTOR)
            return price
        # The free terms' part of the size falls about as the square of the price.
        aim = sizes.low if size < sizes.low else sizes.high
        size, aim = max(size - self.n_in, 0.0) + NEAR_SIZE, aim - self.n_in + NEAR_SIZE
        return price * min(max(sqrt(size / aim), 1 / PRICE_FACTOR), PRICE_FACTOR)

    cdef void solve(self, const Sizes* sizes) noexcept nogil:
        """Solve the quadratic model, at a price that suits the sizes."""
        cdef double price, slack, low = 0, high = INFINITY
        cdef int turn, _
        for turn in range(1, MOST_PRICES + 1):
            for _ in range(MOST_PASSES):
                self.relaxation.sweep()
                slack = self.compare(sizes)
                if not self.relaxation.gap > MODEL_SHARE * slack:
                    break
            price = max(self.next_price(sizes), self.least_price)
            if turn == MOST_PRICES or not fabs(price / self.relaxation.price - 1) > SAME_PRICE:
                return
            low, high = (self.relaxation.price, high) if price > self.relaxation.price else (low, self.relaxation.price)
            self.relaxation.price = price if low < price < high else sqrt(low * high)

    cdef int tighten(self, Sizes* sizes) except -1 nogil:
        """Solve the relaxation, and where that promises enough, raise the bounds. Return whether the node stays open.

        A node that may be handed back gets its bounds in any case, since they tell the gap.
        """
        cdef bint insists = self.is_new or self.spent() >= self.tree.quota, can_improve
        cdef double slack, promised
        cdef int turn
        self.is_new = False
        if not self.is_open(sizes):
            return False
        for turn in range(1, MOST_EVALUATIONS + 1):
            if self.tree.halt.raised:
                break
            self.solve(sizes)
            promised = self.tree.thresholds[self.focus] - self.fitter.share_of(self.expected(self.focus))
            if not (insists or promised < WORTHWHILE * shortfall(sizes, self.tree.thresholds)):
                break
            self.relaxation.evaluate(INTERCEPT_SHARE * self.compare(sizes) / (2 * self.reach))
            slack = self.compare(sizes)
            if self.relaxation.gap > slack and turn < MOST_EVALUATIONS:
                continue
            if not self.find_gains():
                break
            can_improve = self.relaxation.value - self.line(self.relaxation.price) > slack
            self.raise_bounds(sizes)
            self.rule_out(sizes)
            if not self.is_open(sizes):
                return False
            if not self.take_entering():
                break
            if not can_improve:
                if sizes.low <= self.focus <= sizes.high and self.is_in_doubt(sizes, self.focus):
                    break
                insists = False
        return True

    cdef bint take_entering(self) noexcept nogil:
        """Admit the free terms that gain most beyond their price. False if there is no room for them."""
        cdef const int* widths = self.relaxation.widths
        cdef int term, i, best, _, count = 0
        for term in range(self.problem.n_terms):
            if self.tree.status[term] == FREE and self.relaxation.place[term] < 0:
                if self.gains[term] > self.relaxation.price * widths[term]:
                    self.entering[count] = term
                    count += 1
        for _ in range(min(count, INTAKE + self.relaxation.n_members // 2)):
            best = 0
            for i in range(count):
                if (self.gains[self.entering[i]] * widths[self.entering[best]]
                        > self.gains[self.entering[best]] * widths[self.entering[i]]):
                    best = i
            self.own_work += TURN * count
            if not self.relaxation.admit(self.entering[best]):
                self.relaxation.wasted = INFINITY  # so that the next evaluation drops the idle members
                return False
            count -= 1
            self.entering[best] = self.entering[count]
        return True

    # The bound

    cdef bint find_gains(self) noexcept nogil:
        """At the relaxation's anchor, where its loss must stand. Return whether the tangent plane is finite."""
        cdef const int* start = self.problem.start
        cdef const double* score = self.relaxation.loss.score
        cdef size_t at, stride = self.fitter.loss.stride
        cdef int j, k, term, count = 0, K = self.fitter.K, n_rows = self.fitter.loss.n_rows
        cdef double along, total = 0, distance = self.reach, deviance = self.relaxation.anchor_deviance
        cdef double scale = (1 + ROUNDING) / self.fitter.ridge
        for term in range(self.problem.n_terms):
            for j in range(start[term], start[term + 1] if self.tree.status[term] != OUT else 0):
                self.columns[count] = self.fitter.values + j * stride
                count += 1
        memset(self.products, 0, count * K * sizeof(double))
        kernels.cross(self.products, 1, K, score, stride, K, self.columns, count, n_rows)
        self.own_work += 0.5 * n_rows * count * K + 4 * TURN * self.problem.n_terms
        count = 0
        for term in range(self.problem.n_terms):
            if self.tree.status[term] != OUT:
                self.relaxation.correct(term, self.products + count)
                if self.relaxation.widths[term]:
                    self.gains[term] = self.relaxation.usable_squares(term, self.products + count) * scale
                total += self.gains[term]
                count += self.problem.width(term) * K

        self.tangent = deviance * (1 - ROUNDING) - MARGIN * self.fitter.magnitude_at(deviance)
        self.tangent -= self.fitter.loss.rounding
        for k in range(K):
            at = k * stride
            along = 2 * self.fitter.loss.dot(score + at, self.relaxation.loss.eta + at)
            self.tangent += along - ROUNDING * fabs(along)
            along = 2 * self.fitter.loss.dot(score + at, self.fitter.loss.offset + at)
            self.tangent -= along + ROUNDING * fabs(along)
            distance += fabs(self.fitter.null_intercept[k])
        # What is left of the intercepts' gradient tilts the plane, as far as any model's intercepts can be from zero.
        self.tangent -= 2 * self.relaxation.imbalance() * distance
        return isfinite(self.tangent - total)

    cdef double line(self, double price) noexcept nogil:
        """No model of the node has a loss under this less the price of its size."""
        cdef double surplus, total = self.tangent
        cdef int term
        for term in range(self.problem.n_terms):
            surplus = self.gains[term] - price * self.relaxation.widths[term]
            if self.tree.status[term] == IN or (surplus > 0 and self.tree.status[term] == FREE):
                total -= surplus
        self.own_work += TURN * self.problem.n_terms
        return total

    cdef void raise_bounds(self, Sizes* sizes) noexcept nogil:
        cdef double price = self.relaxation.price, low = price / PRICE_FACTOR, high = price * PRICE_FACTOR, bound
        cdef double at_price = self.line(price), at_low = self.line(low), at_high = self.line(high)
        cdef int size
        for size in range(sizes.low, sizes.high + 1):
            bound = max(at_price - price * size, at_low - low * size, at_high - high * size)
            sizes.least[size] = max(sizes.least[size], self.fitter.share_of(bound))

    cdef void rule_out(self, const Sizes* sizes) noexcept nogil:
        """A term that gains less than its price raises the line by the difference."""
        cdef double price = self.relaxation.price, line = self.line(price), lack = -INFINITY
        cdef int size, term
        for size in range(sizes.low, sizes.high + 1):
            if self.is_in_doubt(sizes, size):
                lack = max(lack, self.limits[size] - (line - price * size))
        for term in range(self.problem.n_terms if lack > 0 else 0):
            if self.tree.status[term] == FREE and price * self.relaxation.widths[term] - self.gains[term] > lack:
                self.tree.mark(term, OUT)
