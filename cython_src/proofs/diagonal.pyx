"""The choice of the perspective relaxation's diagonal.

With W the inverse of A - D, the relaxation's bound on RSS + price * size is

    rss - (r - g)'W(r - g) - sum over j of max(0, g[j]**2 / D[j] - price),

which is concave in g and D together (Dong, Chen and Linderoth, arXiv:1510.06083). Its maximum gives the diagonal to the
columns that are in doubt. This is coordinate ascent on the pairs (g[j], D[j]), with a logarithmic barrier that keeps
A - D and D positive definite. A step is a rank-one update of W.

The ascent only steers. A diagonal counts once Cholesky's elimination has shown that A - D is definite, with a margin.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt

from .problem cimport ALIASED
from .simd cimport kernels, padded
from .tableau cimport copy, release, row_of

cdef enum:
    # They find a root to four digits, which is more than steering needs.
    BISECTIONS = 14

# A step that would change D[j], and the room that is left above it, by less than this share is not worth an update.
cdef double NEGLIGIBLE = 0.03
# While the barrier is above this, the ascent is far from its goal, and the first columns must not take all the room.
cdef double EARLY = 0.3
# The diagonal is shrunk by this factor before it is used.
cdef double SAFETY = 0.9999
# Every column of a term has a claim of this much of a price on the term's, so that none is left with a price of zero.
cdef double LEAST_CLAIM = 0.1
# A few units in the last place.
cdef double ROUNDING = 1e-15


cdef inline double best_root(double pull, double barrier, double weight) noexcept nogil:
    """The u in (0, 1) that maximises -(pull - u)**2 / (1 - u**2) + barrier * (log(1 - u**2) + weight * log(u**2)).

    That is the objective in the root of the share of its room that D[j] takes, where the column's gain equals its
    price. It is called where the maximum lies above that of the barrier alone.
    """
    cdef double u = sqrt(weight / (1 + weight)), step = 0.5 * (min(pull, 1 / pull) - u), slope
    cdef int _
    u += step
    for _ in range(BISECTIONS):
        slope = u * (pull - u) * (1 - pull * u) + barrier * (1 - u * u) * (weight - (1 + weight) * u * u)
        step *= 0.5
        u += copysign(step, slope)
    return u


cdef inline double overlap(const Tableau* w, const double* row, int j) noexcept nogil:
    """The sum of the squared correlations in row j of W: from how many columns a larger D[j] takes room."""
    cdef double total = 0
    cdef int i
    for i in range(w.m):
        total += row[i] * row[i] / w.d[i]
    return total / w.d[j]


@cython.final
cdef class DiagonalAscent:
    """Its own arrays follow the places in the tableau. Those that it is given follow the problem's columns.

    `weight` is that of the barrier on D, beside the barrier on A - D. It keeps some diagonal for columns that are in no
    doubt here, and may be further down the tree.
    """

    def __cinit__(self, CoreProblem problem, Triangle triangle, double weight):
        cdef Arena arena = Arena()
        cdef int n = padded(problem.n_columns)
        self.arena, self.problem, self.triangle, self.weight = arena, problem, triangle, weight
        self.diagonal, self.gradient, self.point = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.prices, self.totals = arena.doubles(n), arena.doubles(problem.n_terms)

    def __dealloc__(self):
        release(&self.inverse)

    cdef int start(self, const Tableau* free, const Tableau* swept, const double* diagonal,
                   const double* point) except -1 nogil:
        """Start from a diagonal and a point, or without them from the tableau in which all is swept.

        Return whether that worked. `inverse` then holds minus W.
        """
        cdef Tableau* w = &self.inverse
        cdef int j, m = free.m
        copy(w, swept if diagonal == NULL else free, m)
        self.triangle.open(w)
        self.work += 2.0 * m * m
        if diagonal == NULL:
            for j in range(m):
                self.diagonal[j], self.gradient[j], self.point[j] = 0, 0, swept.r[j]
            return True
        for j in range(m):
            self.diagonal[j], self.point[j] = diagonal[free.column[j]], point[free.column[j]]
        kernels.combine(self.gradient, free.r, free.cells, free.stride, self.point, m, m)
        for j in range(m):
            self.gradient[j] += self.diagonal[j] * self.point[j]
            row_of(w, j)[j] = w.d[j] = free.d[j] - self.diagonal[j]
        return self.triangle.sweep_all(0) and w.size == free.size + m

    cdef double improve(self, const Tableau* free, double price, double barrier) noexcept nogil:
        """Make a pass over the columns, and return the bound. The barrier's weight is a share of the price."""
        cdef Tableau* w = &self.inverse
        cdef double* b = self.point
        cdef double* row
        cdef double own, room, pull, diagonal, g, u, change, step, bound = free.rss
        cdef int j, m = free.m
        self.share_prices(price)
        for j in range(m):
            if self.triangle.halt.raised:
                break
            # With the other columns as they are, D[j] must stay under `room`, and b[j] is (pull - g) / (room - D[j]).
            own, room = self.prices[j], self.diagonal[j] - 1 / w.d[j]
            pull = self.gradient[j] - b[j] / w.d[j]
            row, diagonal = self.triangle.row(j), room * self.weight / (1 + self.weight)
            u = fabs(pull) / sqrt(own * room)
            if min(u * u, 1 / (u * u)) * room > diagonal:
                diagonal = room * best_root(u, barrier, self.weight) ** 2
            change = diagonal - self.diagonal[j]
            if change > 0 and barrier > EARLY:
                change = min(change, -1 / (w.d[j] * overlap(w, row, j)))
            if fabs(change) < NEGLIGIBLE * min(self.diagonal[j], room - diagonal):
                change = 0
            diagonal = self.diagonal[j] + change
            g = copysign(min(fabs(pull), max(sqrt(own * diagonal), fabs(pull) * diagonal / room)), pull)
            step = ((pull - g) / (room - diagonal) - b[j]) / -w.d[j]
            kernels.combine(b, b, row, 0, &step, 1, m)
            self.diagonal[j], self.gradient[j] = diagonal, g
            if change != 0:
                step = change / (1 + change * w.d[j])
                kernels.downdate(w.d, w.r, w.d, w.r, row, step, 0, m)
                self.triangle.subtract(step)
        for j in range(m):
            g = self.gradient[j]
            bound -= b[j] * (free.r[j] - g) + max(g * g / self.diagonal[j] - self.prices[j], 0.0)
        self.work += m * (500.0 + 2 * m)
        return bound

    cdef void share_prices(self, double price) noexcept nogil:
        """Divide each term's price among its columns, so that each is about as near to entering as the others."""
        cdef const Tableau* w = &self.inverse
        cdef int j, term
        cdef double pull
        for j in range(w.m):
            self.prices[j], self.totals[self.problem.term_of[w.column[j]]] = price, 0
        if self.problem.plain:
            return
        for j in range(w.m):
            pull = self.gradient[j] - self.point[j] / w.d[j]
            self.prices[j] = pull * pull / (self.diagonal[j] - 1 / w.d[j]) + LEAST_CLAIM * price
            self.totals[self.problem.term_of[w.column[j]]] += self.prices[j]
        for j in range(w.m):
            term = self.problem.term_of[w.column[j]]
            self.prices[j] *= price * self.problem.width(term) / self.totals[term]

    cdef int finish(self, const Tableau* free, double* diagonal, double* point) except -1 nogil:
        """Hand over the diagonal and the point if the diagonal is valid, and return whether it is.

        Rounding in the elimination moves no eigenvalue by more than about m**2 units in the last place (Rump, BIT 46,
        2006). The margin also covers the errors of the tableau, and shows that no column is aliased.
        """
        cdef Tableau* t = &self.inverse
        cdef int j, m = free.m
        cdef double margin = 2 * ALIASED + ROUNDING * m * m
        copy(t, free, m)
        for j in range(m):
            self.diagonal[j] = SAFETY * self.diagonal[j] - 2 * margin
            if not (self.diagonal[j] > margin and fabs(self.point[j]) < 1 / ALIASED):
                return False
            row_of(t, j)[j] = free.d[j] - self.diagonal[j] - margin
        self.triangle.open(t)
        if not self.triangle.is_definite():
            return False
        for j in range(m):
            diagonal[free.column[j]], point[free.column[j]] = self.diagonal[j], self.point[j]
        return True
