"""The bounds of least squares.

A node holds two views of its free columns: `none`, given the terms that are in, and `all`, with every free column swept
as well. Three bounds narrow its sizes:

- no model fits better than `all`;
- the best one and two more columns are looked for directly in `none`;
- the perspective relaxation bounds the RSS at each size. It needs free columns of full rank, and once a node has it,
  `all` adds too little to be kept up, except in a search for the best of each size.

None of them asks which sets of terms are allowed, so they hold under a hierarchy too.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy

from .least_squares_node cimport LeastSquaresNode, Steering
from .perspective cimport PerspectiveBound, has_aliased_terms
from .problem cimport ALIASED, CoreProblem, Links
from .simd cimport kernels
from .state cimport State
from .support cimport resize
from .tableau cimport Tableau, copy, eliminate, exchange, is_swept, release, row_of, sweep
from .tree cimport FREE, IN, OUT, Bound, Tree, inherit, shortfall, trim
from .triangle cimport Triangle

# A pivot under this in a view that has been updated may be mostly rounding error.
cdef double SUSPECT = 1e-6
# Rounding in a sweep adds about this much to an RSS, for each column and each unit of a squared coefficient.
cdef double ROUNDING = 1e-15
# A variance inflation adds this share of what a squared coefficient does.
cdef double INFLATION_SHARE = 0.1
# In the choice of a branch, a column counts for this share of a price even if `all` would not miss it.
cdef double LEAST_IMPORTANCE = 0.1
# Taking in a column that the relaxation takes whole raises no bound, so its importance is this less the share taken.
cdef double UNTAKEN_IMPORTANCE = 1.5
# A column that has no diagonal counts this much beside one that the relaxation is about to take whole.
cdef double ALIASED_IMPORTANCE = 1
# A node whose shortfall is under this many prices has a small subtree, which is not worth putting off.
cdef double NEARLY_CLOSED = 1.5


@cython.final
@cython.no_gc
cdef class LeastSquaresBound(Bound):
    """The nodes hold `relaxed` if it is given: a problem in which no model fits worse than it does in the tree's.

    It has the same terms, and each model has the same size there, but its columns may be others.
    """

    # The first scores the models that are offered, and the second gives the views.
    cdef State state, bounding
    cdef Triangle triangle
    cdef PerspectiveBound perspective
    cdef LeastSquaresNode* nodes
    cdef const double* thresholds
    cdef double* importances
    cdef char* wanted
    cdef int* columns
    # A term that keeps the node in hand from having a diagonal, or -1.
    cdef int obstacle
    cdef bint can_saturate

    def __cinit__(self, Tree tree, bint can_saturate, CoreProblem relaxed=None):
        cdef CoreProblem problem = tree.problem if relaxed is None else relaxed
        self.problem = problem
        self.can_saturate, self.thresholds = can_saturate, tree.thresholds
        self.state, self.triangle = State(tree.problem), Triangle(problem.n_columns, tree.halt)
        self.bounding = self.state if problem is tree.problem else State(problem)
        self.perspective = PerspectiveBound(tree, problem, self.triangle)
        self.importances, self.wanted = self.arena.doubles(problem.n_terms), self.arena.flags(problem.n_terms)
        self.columns = self.arena.ints(problem.n_columns)
        self.nodes = <LeastSquaresNode*>self.arena.take((problem.n_free + 2) * sizeof(LeastSquaresNode))

    def __dealloc__(self):
        cdef int depth
        for depth in range(self.n_levels):
            release(&self.nodes[depth].none)
            release(&self.nodes[depth].all)
            free(self.nodes[depth].point)

    cdef double spent(self) noexcept nogil:
        cdef double states = self.state.work + (0 if self.bounding is self.state else self.bounding.work)
        return self.own_work + states + self.triangle.work + self.perspective.work()

    cdef int allocate(self, int depth) except -1 nogil:
        cdef LeastSquaresNode* node = &self.nodes[depth]
        node.point = <double*>resize(NULL, 2 * self.problem.n_columns * sizeof(double))
        node.own_diagonal, node.sizes = node.point + self.problem.n_columns, &self.tree.sizes[depth]
        return 0

    cdef int list_free_columns(self) noexcept nogil:
        cdef int j, m = 0
        for j in range(self.problem.n_columns):
            if self.tree.status[self.problem.term_of[j]] == FREE:
                self.columns[m] = j
                m += 1
        return m

    cdef bytes pack(self, int depth):
        """The steering and the slack, and then any diagonal and point at the free columns."""
        cdef const LeastSquaresNode* node = &self.nodes[depth]
        cdef int j, m = self.list_free_columns() if node.diagonal != NULL else 0
        cdef bytearray start = bytearray(sizeof(Steering) + (1 + 2 * m) * sizeof(double))
        cdef Steering* steering = <Steering*><char*>start
        cdef double* values = <double*>(steering + 1)
        steering[0], values[0] = node.steering, node.slack
        steering.fitted_at -= self.spent()
        for j in range(m):
            values[1 + 2 * j], values[2 + 2 * j] = node.diagonal[self.columns[j]], node.point[self.columns[j]]
        return bytes(start)

    cdef int unpack(self, LeastSquaresNode* node, bytes packed) except -1:
        cdef bytearray start = bytearray(packed)
        cdef const Steering* steering = <const Steering*><char*>start
        cdef const double* values = <const double*>(steering + 1)
        cdef int j
        node.steering, node.slack, node.diagonal = Steering(0, -INFINITY, 0, 0, 0), 0, NULL
        if packed:
            node.steering, node.slack = steering[0], values[0]
            node.steering.fitted_at += self.spent()
        if <size_t>len(packed) > sizeof(Steering) + sizeof(double):
            node.diagonal = node.own_diagonal
            for j in range(self.list_free_columns()):
                node.own_diagonal[self.columns[j]], node.point[self.columns[j]] = values[1 + 2 * j], values[2 + 2 * j]
        return 0

    cdef int begin(self, bytes start) except -1:
        cdef LeastSquaresNode* node = &self.nodes[0]
        self.unpack(node, start)
        with nogil:
            self.offer(-1, -1)
            if self.bounding is not self.state:
                self.bounding.move_to(self.wanted)
            self.bounding.gather(&node.none, self.columns, self.list_free_columns())
            if node.diagonal == NULL and self.saturates(node):
                self.perspective.take_ridge(node)
        node.sizes.low = max(node.sizes.low, node.none.size + 1)
        node.has_all, node.sizes.floor = False, 0  # a floor comes with the next `all`
        return 0

    cdef int offer(self, int first, int second) except -1 nogil:
        """Offer the model of the terms that are in, and of these two columns unless they are -1."""
        cdef int term
        for term in range(self.problem.n_terms):
            self.wanted[term] = self.tree.status[term] == IN
        if first >= 0:
            self.wanted[self.problem.term_of[first]] = True
        if second >= 0:
            self.wanted[self.problem.term_of[second]] = True
        self.state.move_to(self.wanted)
        self.tree.pool.offer(self.state)
        self.tree.lower_thresholds(self.state.size)
        return 0

    cdef inline bint saturates(self, const LeastSquaresNode* node) noexcept nogil:
        """Whether the free columns could fit the rows exactly, were it not for a ridge."""
        return self.can_saturate and node.none.size + node.none.m >= self.problem.capacity

    cdef inline bint uses_all(self, const LeastSquaresNode* node) noexcept nogil:
        return node.diagonal == NULL or self.tree.each_size

    cdef bint is_nearly_closed(self, int depth) noexcept nogil:
        cdef const LeastSquaresNode* node = &self.nodes[depth]
        return not shortfall(node.sizes, self.thresholds) > NEARLY_CLOSED * self.perspective.price(node)

    cdef int narrow(self, int depth) except -1 nogil:
        """Apply the bounds, cheapest first."""
        cdef LeastSquaresNode* node = &self.nodes[depth]
        cdef int size = node.none.size, m = node.none.m
        self.own_work += 200
        self.needed = -1
        node.sizes.high = min(node.sizes.high, size + m)
        if not trim(node.sizes, self.thresholds):
            return False
        if self.uses_all(node) and not (node.has_all or node.sizes.high <= size + 2 or self.saturates(node)):
            self.sweep_all(node)
            if not trim(node.sizes, self.thresholds):
                return False
        if node.sizes.low <= size + 2 and not self.try_additions(node):
            return False
        return node.diagonal == NULL or (self.perspective.relax(node) and self.fix_terms(node))

    cdef int fix_terms(self, LeastSquaresNode* node) except -1 nogil:
        """Leave out the terms that the relaxation rules out, note one that it needs, and return whether to go on."""
        cdef const double* gains = self.perspective.relaxation.gains
        cdef int j, term, n_out = 0
        cdef double most = self.perspective.too_large
        for j in range(self.perspective.view.m):
            term = self.problem.term_of[self.perspective.view.column[j]]
            if gains[j] < self.perspective.too_small:
                n_out += self.tree.mark(term, OUT)
            elif gains[j] > most:
                self.needed, most = term, gains[j]
        if n_out == 0:
            return True
        if self.needed >= 0 and self.tree.status[self.needed] == OUT:
            return False
        return self.drop_last(node, self.move_last(node)) and trim(node.sizes, self.thresholds)

    cdef int sweep_all(self, LeastSquaresNode* node) except -1 nogil:
        """Make the `all` view from `none`."""
        cdef Tableau* t = &node.all
        cdef int j
        cdef double worst = 0
        copy(t, &node.none, node.none.m)
        self.triangle.open(t)
        node.has_all = self.triangle.sweep_all(ALIASED)
        self.triangle.close()
        if node.has_all:
            for j in range(t.m):
                worst += t.r[j] * t.r[j] - INFLATION_SHARE * min(t.d[j], 0.0)
            node.slack = ROUNDING * (worst + self.problem.n_columns)
            node.sizes.floor, node.sizes.high = t.rss - node.slack, min(node.sizes.high, t.size)
        return 0

    cdef inline int next_addition(self, const Tableau* t, int first) noexcept nogil:
        """The first column from this one on that takes the RSS under the threshold, or `t.m`."""
        cdef double gain = max(t.rss - self.thresholds[t.size + 1], -1.0)
        return kernels.first_gain(t.d, t.r, t.r, 0, 0, gain, ALIASED, first, t.m)

    cdef int try_additions(self, LeastSquaresNode* node) except -1 nogil:
        """Settle the sizes one and two above the node's, and return whether any size is left.

        In a plain problem the additions that get under the threshold are models, and are offered. In any other they
        only show that the size is still open.
        """
        cdef const Tableau* t = &node.none
        cdef int i, j, size = t.size
        cdef double inverse, rss
        if node.sizes.low == size + 1:
            j = self.next_addition(t, 0)
            while j < t.m:
                if not self.problem.plain:
                    return True
                self.offer(t.column[j], -1)
                j = self.next_addition(t, j + 1)
            node.sizes.low += 1
            if not trim(node.sizes, self.thresholds):
                return False
        if node.sizes.low == size + 2:
            self.own_work += t.m * (t.m + 60.0)
            for i in range(1, t.m):
                if not t.d[i] > ALIASED:
                    continue
                inverse = 1 / t.d[i]
                rss, j = t.rss - t.r[i] * t.r[i] * inverse, 0
                while True:
                    j = kernels.first_gain(t.d, t.r, row_of(t, i), inverse, t.r[i],
                                           max(rss - self.thresholds[size + 2], -1.0), ALIASED, j, i)
                    if j == i:
                        break
                    if not self.problem.plain or self.tree.halt.raised:
                        return True
                    self.offer(t.column[i], t.column[j])
                    j += 1
            node.sizes.low += 1
        return trim(node.sizes, self.thresholds)

    cdef int strengthen(self, int depth) except -1 nogil:
        """Fit the relaxation's diagonal, if that is due."""
        cdef LeastSquaresNode* node = &self.nodes[depth]
        self.obstacle = self.perspective.obstacle(node)
        if self.obstacle >= 0 or self.saturates(node):
            return False
        if not self.perspective.wants_diagonal(node, self.spent(), self.needed < 0):
            return False
        if node.steering.branchings and has_aliased_terms(node):
            # Fewer terms may be aliased by now, so the next diagonal is a first one.
            node.diagonal, node.steering.fitted_at = NULL, -INFINITY
            return True
        self.perspective.fit_diagonal(node)
        node.steering.fitted_at = self.spent()
        node.has_all = node.has_all and self.uses_all(node)
        return True

    cdef int choose(self, int depth) except -1 nogil:
        """The most important term. A margin also counts for its dependents, which leave with it."""
        cdef LeastSquaresNode* node = &self.nodes[depth]
        cdef const Tableau* t = &node.all if node.has_all else &node.none
        cdef Links margins = self.problem.margins
        cdef int i, j, term, best = self.problem.term_of[t.column[0]]
        cdef double importance
        node.steering.branchings += 1
        if self.obstacle >= 0:
            return self.obstacle
        if self.tree.problem.n_lists:
            for j in range(t.m):
                if self.tree.has_rival(self.problem.term_of[t.column[j]]):
                    return self.problem.term_of[t.column[j]]
        for j in range(t.m):
            self.importances[self.problem.term_of[t.column[j]]] = 0
        for j in range(t.m):
            importance, term = self.importance(node, j), self.problem.term_of[t.column[j]]
            self.importances[term] += importance
            for i in range(margins.start[term], margins.start[term + 1]):
                self.importances[margins.terms[i]] += importance
        for j in range(t.m):
            term = self.problem.term_of[t.column[j]]
            if self.importances[term] > self.importances[best]:
                best = term
        return best

    cdef inline double importance(self, const LeastSquaresNode* node, int j) noexcept nogil:
        """How much the bounds lean on a column: in `all`, in the relaxation, or failing both, on its own."""
        cdef const Tableau* t = &node.all if node.has_all else &node.none
        cdef double weight, price = node.steering.price, pivot = -t.d[j] if node.has_all else t.d[j]
        cdef int column = t.column[j]
        if not pivot > ALIASED:
            return 0
        if node.diagonal == NULL or price == 0:
            return t.r[j] * t.r[j] / pivot
        if node.diagonal[column] == 0:
            return ALIASED_IMPORTANCE * sqrt(price) * (price if node.has_all else 1)
        weight = fabs(node.point[column])
        if node.has_all:
            return weight * sqrt(node.none.d[j]) * (t.r[j] * t.r[j] / pivot + LEAST_IMPORTANCE * price)
        return weight * sqrt(pivot) * (UNTAKEN_IMPORTANCE - min(weight * sqrt(node.diagonal[column] / price), 1.0))

    cdef int move_last(self, LeastSquaresNode* node) noexcept nogil:
        """Move the columns that are no longer free to the end, and return how many stay free."""
        cdef int i, m = node.none.m
        for i in range(m - 1, -1, -1):
            if self.tree.status[self.problem.term_of[node.none.column[i]]] != FREE:
                m -= 1
                exchange(&node.none, i, m)
                if node.has_all:
                    exchange(&node.all, i, m)
        self.own_work += (20 + 10 * (node.none.m - m)) * node.none.m
        return m

    cdef int take_in(self, int depth, const int* terms, int n) except -1 nogil:
        cdef LeastSquaresNode* node = &self.nodes[depth]
        cdef LeastSquaresNode* child = &self.nodes[depth + 1]
        cdef const Tableau* grown = &node.none
        cdef int j, m
        for j in range(n):
            if self.tree.problem.n_lists and self.tree.has_rival(terms[j]):
                return False
        m = self.move_last(node)
        for j in range(node.none.m - 1, m - 1, -1):
            if grown.d[j] > ALIASED:
                if grown.size == node.sizes.high:
                    return False
                eliminate(&child.none, grown, j)
                grown = &child.none
                self.own_work += j * j
        if grown == &node.none:
            if not self.problem.is_margin(terms[n - 1]):
                return False
            copy(&child.none, grown, m)
        child.none.m = m
        if child.none.size >= node.sizes.low and child.none.rss < self.thresholds[child.none.size]:
            self.offer(-1, -1)

        inherit(child.sizes, node.sizes, child.none.size + 1, child.none.size + m)
        child.slack, child.steering = node.slack, node.steering
        if not trim(child.sizes, self.thresholds):
            return False
        if child.sizes.low <= child.none.size + 2 and not self.try_additions(child):
            return False
        child.has_all, child.diagonal = node.has_all, node.diagonal
        if self.needed < 0 and self.obstacle < 0:  # past an obstacle, the child is as much in need of a first diagonal
            child.steering.fitted_at = self.spent()
        if node.diagonal != NULL:
            memcpy(child.point, node.point, self.problem.n_columns * sizeof(double))
        if node.has_all:
            for j in range(m, node.all.m):
                if not is_swept(node.all.d[j]):
                    child.has_all = False
            if child.has_all:
                copy(&child.all, &node.all, m)
                self.own_work += m * m
        return True

    cdef int leave_out(self, int depth, const int* terms, int n) except -1 nogil:
        cdef LeastSquaresNode* node = &self.nodes[depth]
        return self.drop_last(node, self.move_last(node))

    cdef int drop_last(self, LeastSquaresNode* node, int m) except -1 nogil:
        """Keep the first m columns, and return whether any size is left."""
        cdef Tableau* t = &node.all
        cdef int j
        cdef bint full_rank = node.has_all and t.size == node.none.size + t.m
        node.none.m, node.sizes.high = m, min(node.sizes.high, node.none.size + m)
        if not (m and node.has_all):
            return m > 0
        for j in range(t.m - 1, m - 1, -1):
            if not is_swept(t.d[j]):
                continue
            if full_rank:
                node.sizes.floor = t.rss - t.r[j] * t.r[j] / t.d[j] - node.slack
                if not trim(node.sizes, self.thresholds):
                    return False
            eliminate(t, t, j)
            self.own_work += j * j
        t.m = m
        if not full_rank:  # aliased columns may take the place of those that left
            for j in range(m):
                if t.d[j] > SUSPECT:
                    sweep(t, j)
                elif t.d[j] > ALIASED:
                    node.has_all = False
                    return True
        node.sizes.floor, node.sizes.high = t.rss - node.slack, min(node.sizes.high, t.size)
        return True
