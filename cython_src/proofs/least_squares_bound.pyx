"""Branch and bound.

A node has some terms in, some out, and the rest free. It holds two views of the free columns: `none`, given the terms
that are in, and `all`, with every free column swept as well. It also knows the range of sizes at which one of its
models might still get under the threshold. Three bounds narrow that range, and the node is done when it is empty:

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

from .least_squares_node cimport Node, Steering, least_rss, shortfall, trim
from .perspective cimport PerspectiveBound
from .pool cimport Pool
from .problem cimport ALIASED, CoreProblem, Links
from .simd cimport kernels
from .state cimport State
from .support cimport Arena, Halt, resize
from .tableau cimport (
    Tableau,
    change_basis,
    cholesky,
    copy,
    eliminate,
    exchange,
    is_swept,
    release,
    reserve,
    row_of,
    sweep,
)
from .triangle cimport Triangle

cdef enum:
    FREE, IN, OUT

# A pivot under this in a view that has been updated may be mostly rounding error.
cdef double SUSPECT = 1e-6
# A term's columns are made orthonormal if there are at most so many, and each has this share of its variation left
# after those before it. That keeps the work small, and the rounding errors far from the threshold for aliases.
cdef int WIDEST = 64
cdef double LEAST_SHARE = 0.05
# A node whose shortfall is under this many prices has a small subtree, which is not worth putting off.
cdef double NEARLY_CLOSED = 1.5


cdef double entry_threshold(Pool pool, int size, bint each_size, double tolerance) noexcept nogil:
    if size < pool.problem.min_size:
        return -INFINITY
    return pool.problem.rss_to_beat(
        size, pool.threshold(&pool.by_size[size] if each_size else &pool.overall) - tolerance)


def entry_thresholds(Pool pool, bint each_size, double tolerance):
    """For each size, the RSS that a model must get under to matter: overall, or within its size."""
    return [entry_threshold(pool, size, each_size, tolerance) for size in range(pool.problem.max_size + 1)]


def root(CoreProblem problem):
    """The whole tree, in the form in which `Explorer.explore` takes and returns subtrees."""
    status = bytes([IN if problem.forced[term] else FREE for term in range(problem.n_terms)])
    return -INFINITY, status, problem.min_size, problem.max_size, b""


@cython.final
@cython.no_gc
cdef class Explorer:
    """Explores subtrees until a quota of work is spent, and hands back the parts that it did not reach."""

    cdef CoreProblem problem
    cdef State state, bounding
    cdef Pool pool
    cdef Halt halt
    cdef Triangle triangle
    cdef PerspectiveBound perspective
    cdef Arena arena
    cdef list left
    cdef Tableau block
    cdef Node* nodes
    cdef double* thresholds
    cdef double* postponed
    cdef double* importances
    cdef char* status
    cdef char* wanted
    cdef int* trail
    cdef int* columns
    cdef int n_trail, n_levels
    # A term that every model of the node under the thresholds has, or -1.
    cdef int needed
    cdef bint each_size, can_saturate
    cdef double tolerance, own_work, quota, inherited

    def __cinit__(self, CoreProblem problem, thresholds, bint each_size, double tolerance, bint can_saturate, Pool pool,
                  Halt halt, CoreProblem lagrangian=None):
        cdef Arena arena = Arena()
        cdef int size
        self.arena, self.problem, self.pool, self.halt = arena, problem, pool, halt
        self.each_size, self.tolerance, self.can_saturate = each_size, tolerance, can_saturate
        self.state, self.triangle = State(problem), Triangle(problem.n_columns, halt)
        # Under signs the nodes hold the `signs.lagrangian` of the problem, whose fits bound the true ones.
        self.bounding = self.state if lagrangian is None or lagrangian is problem else State(lagrangian)
        self.perspective = PerspectiveBound(problem, self.triangle, each_size)
        self.thresholds, self.importances = arena.doubles(problem.max_size + 1), arena.doubles(problem.n_terms)
        self.postponed, self.perspective.thresholds = arena.doubles(problem.max_size + 1), self.thresholds
        for size in range(problem.max_size + 1):
            self.thresholds[size] = thresholds[size]
        self.status, self.wanted = arena.flags(problem.n_terms), arena.flags(problem.n_terms)
        self.trail, self.columns = arena.ints(problem.n_terms), arena.ints(problem.n_columns)
        self.nodes = <Node*>arena.take((problem.n_free + 2) * sizeof(Node))

    def __dealloc__(self):
        cdef int depth
        release(&self.block)
        for depth in range(self.n_levels):
            release(&self.nodes[depth].none)
            release(&self.nodes[depth].all)
            free(self.nodes[depth].point)

    @property
    def work(self):
        return self.spent()

    def explore(self, list subtrees, double quota, double cutoff):
        """A subtree is (lower bound on its scores, status of each term, least size, largest size, start).

        The start is empty, or has what `pack` keeps of the relaxation. A node whose bound reaches the score `cutoff` is
        handed back, because others are more urgent.
        """
        cdef bytes status
        cdef Node* node = self.level(0)
        cdef int size
        self.left, self.quota = [], quota
        for size in range(self.problem.max_size + 1):
            self.postponed[size] = self.problem.rss_to_beat(size, cutoff)
        for subtree in subtrees:
            if self.halt.raised or (self.spent() >= quota and subtree is not subtrees[0]):
                self.left.append(subtree)
                continue
            self.inherited, status, node.low, node.high, start = subtree
            memcpy(self.status, <const char*>status, self.problem.n_terms)
            self.unpack(node, start)
            with nogil:
                self.begin(node)
                self.descend(0)
        return self.left

    cdef inline double spent(self) noexcept nogil:
        cdef double states = self.state.work + (0 if self.bounding is self.state else self.bounding.work)
        return self.own_work + states + self.triangle.work + self.perspective.work()

    cdef Node* level(self, int depth) except NULL nogil:
        cdef Node* node = &self.nodes[depth]
        cdef int p = self.problem.n_columns
        if depth == self.n_levels:
            node.point = <double*>resize(NULL, (2 * p + self.problem.max_size + 1) * sizeof(double))
            node.own_diagonal, node.least = node.point + p, node.point + 2 * p
            self.n_levels += 1
        return node

    cdef int list_free_columns(self) noexcept nogil:
        cdef int j, m = 0
        for j in range(self.problem.n_columns):
            if self.status[self.problem.term_of[j]] == FREE:
                self.columns[m] = j
                m += 1
        return m

    cdef bytes pack(self, const Node* node):
        """The steering and the slack, and then any diagonal and point at the free columns."""
        cdef int j, m = self.list_free_columns() if node.diagonal != NULL else 0
        cdef bytearray start = bytearray(sizeof(Steering) + (1 + 2 * m) * sizeof(double))
        cdef Steering* steering = <Steering*><char*>start
        cdef double* values = <double*>(steering + 1)
        steering[0], values[0] = node.steering, node.slack
        steering.fitted_at -= self.spent()
        for j in range(m):
            values[1 + 2 * j], values[2 + 2 * j] = node.diagonal[self.columns[j]], node.point[self.columns[j]]
        return bytes(start)

    cdef int unpack(self, Node* node, bytes packed) except -1:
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

    cdef int begin(self, Node* node) except -1 nogil:
        cdef int size
        self.offer(-1, -1)
        if self.bounding is not self.state:
            self.bounding.move_to(self.wanted)
        self.bounding.gather(&node.none, self.columns, self.list_free_columns())
        if not self.problem.plain:
            self.orthonormalise(&node.none)
        if node.diagonal == NULL and self.saturates(node):
            self.perspective.take_ridge(node)
        node.low = max(node.low, node.none.size + 1)
        node.has_all, node.floor = False, 0
        for size in range(node.low, node.high + 1):
            node.least[size] = self.problem.rss_to_beat(size, self.inherited) * (1 - 1e-12)
        return 0

    cdef int orthonormalise(self, Tableau* t) except -1 nogil:
        """Replace each term's columns by orthonormal ones, among which a diagonal can be much larger.

        They come from the problem's own cross-products, so every subtree has the same ones.
        """
        cdef int i, j, width, first = 0
        while first < t.m:
            width = self.problem.width(self.problem.term_of[t.column[first]])
            if 1 < width <= WIDEST:
                reserve(&self.block, width)
                for i in range(width):
                    for j in range(width):
                        row_of(&self.block, i)[j] = self.problem.gram.at(t.column[first + i], t.column[first + j])
                if cholesky(&self.block, LEAST_SHARE):
                    change_basis(t, first, &self.block)
                self.own_work += 3.0 * width * width * t.m
            first += width
        return 0

    cdef int offer(self, int first, int second) except -1 nogil:
        """Offer the model of the terms that are in, and of these two columns unless they are -1."""
        cdef int term, size
        for term in range(self.problem.n_terms):
            self.wanted[term] = self.status[term] == IN
        if first >= 0:
            self.wanted[self.problem.term_of[first]] = True
        if second >= 0:
            self.wanted[self.problem.term_of[second]] = True
        self.state.move_to(self.wanted)
        self.pool.offer(self.state)
        for size in range(self.problem.max_size + 1):
            if size == self.state.size or not self.each_size:
                self.thresholds[size] = min(
                    self.thresholds[size], entry_threshold(self.pool, size, self.each_size, self.tolerance))
        return 0

    cdef int descend(self, int depth) except -1 nogil:
        """Take the most telling free term; explore the models with it, then go on without it."""
        cdef Node* node = &self.nodes[depth]
        cdef Node* child = self.level(depth + 1)
        cdef int term, before, obstacle, start = self.n_trail
        cdef bint first = depth == 0, needed
        while self.narrow(node):
            if self.halt.raised or (not first and self.spent() >= self.quota) or self.can_wait(node):
                with gil:
                    self.hand_back(node)
                break
            first = False
            needed = self.needed >= 0
            obstacle = self.perspective.obstacle(node)
            if obstacle < 0 and not self.saturates(node) and self.perspective.wants_diagonal(
                    node, self.spent(), not needed):
                self.perspective.fit_diagonal(node)
                node.steering.fitted_at = self.spent()
                node.has_all = node.has_all and self.uses_all(node)
                continue
            term, before = self.needed if needed else obstacle if obstacle >= 0 else self.choose(node), self.n_trail
            node.steering.branchings += not needed
            if self.take_in(node, child, term):
                if obstacle >= 0:  # the child is as much in need of a first diagonal
                    child.steering.fitted_at = node.steering.fitted_at
                self.descend(depth + 1)
            self.undo(before)
            if needed or not self.leave_out(node, term):
                break
        self.undo(start)
        return 0

    cdef inline bint saturates(self, const Node* node) noexcept nogil:
        """Whether the free columns could fit the rows exactly, were it not for a ridge."""
        return self.can_saturate and node.none.size + node.none.m >= self.problem.capacity

    cdef inline bint uses_all(self, const Node* node) noexcept nogil:
        return node.diagonal == NULL or self.each_size

    cdef bint can_wait(self, const Node* node) noexcept nogil:
        return shortfall(node, self.postponed) == 0 and (
            shortfall(node, self.thresholds) > NEARLY_CLOSED * self.perspective.price(node))

    cdef int hand_back(self, Node* node) except -1:
        cdef double bound = INFINITY
        cdef int size
        for size in range(node.low, node.high + 1):
            bound = min(bound, self.problem.score(size, least_rss(node, size)))
        status = self.status[:self.problem.n_terms]
        self.left.append((max(bound, self.inherited), status, node.low, node.high, self.pack(node)))
        return 0

    cdef int narrow(self, Node* node) except -1 nogil:
        """Apply the bounds, cheapest first, and return whether any size is left."""
        cdef int size = node.none.size, m = node.none.m
        self.own_work += 200
        self.needed = -1
        node.high = min(node.high, size + m)
        if not trim(node, self.thresholds):
            return False
        if self.uses_all(node) and not (node.has_all or node.high <= size + 2 or self.saturates(node)):
            self.sweep_all(node)
            if not trim(node, self.thresholds):
                return False
        if node.low <= size + 2 and not self.try_additions(node):
            return False
        return node.diagonal == NULL or (self.perspective.relax(node) and self.fix_terms(node))

    cdef int fix_terms(self, Node* node) except -1 nogil:
        """Leave out the terms that the relaxation rules out, note one that it needs, and return whether to go on."""
        cdef const double* gains = self.perspective.relaxation.gains
        cdef int j, term, m = node.none.m, before = self.n_trail
        cdef double most = self.perspective.too_large
        for j in range(m):
            term = self.problem.term_of[node.none.column[j]]
            if gains[j] < self.perspective.too_small:
                self.mark(term, OUT, self.problem.dependents)
            elif gains[j] > most:
                self.needed, most = term, gains[j]
        if self.n_trail == before:
            return True
        if self.needed >= 0 and self.status[self.needed] == OUT:
            return False
        return self.drop_last(node, self.move_last(node)) and trim(node, self.thresholds)

    cdef int sweep_all(self, Node* node) except -1 nogil:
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
                worst += t.r[j] * t.r[j] - 0.1 * min(t.d[j], 0.0)
            node.slack = 1e-15 * (worst + self.problem.n_columns)
            node.floor, node.high = t.rss - node.slack, min(node.high, t.size)
        return 0

    cdef int try_additions(self, Node* node) except -1 nogil:
        """Settle the sizes one and two above the node's, and return whether any size is left.

        In a plain problem the additions that get under the threshold are models, and are offered. In any other they
        only show that the size is still open.
        """
        cdef const Tableau* t = &node.none
        cdef int i, j, size = t.size
        cdef double inverse, rss
        if node.low == size + 1:
            j = kernels.first_gain(t.d, t.r, t.r, 0, 0, max(t.rss - self.thresholds[size + 1], -1.0), ALIASED, 0, t.m)
            while j < t.m:
                if not self.problem.plain:
                    return True
                self.offer(t.column[j], -1)
                j = kernels.first_gain(t.d, t.r, t.r, 0, 0, max(t.rss - self.thresholds[size + 1], -1.0), ALIASED,
                                       j + 1, t.m)
            node.low += 1
            if not trim(node, self.thresholds):
                return False
        if node.low == size + 2:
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
                    if not self.problem.plain or self.halt.raised:
                        return True
                    self.offer(t.column[i], t.column[j])
                    j += 1
            node.low += 1
        return trim(node, self.thresholds)

    cdef bint has_rival(self, int term) noexcept nogil:
        """Whether another term of one of its exclusive lists is in."""
        cdef Links lists = self.problem.lists, listed = self.problem.listed
        cdef int i, j
        for i in range(lists.start[term], lists.start[term + 1]):
            for j in range(listed.start[lists.terms[i]], listed.start[lists.terms[i] + 1]):
                if self.status[listed.terms[j]] == IN and listed.terms[j] != term:
                    return True
        return False

    cdef int choose(self, const Node* node) noexcept nogil:
        """The free term to branch on. A margin also counts for its dependents, which leave with it.

        The rivals of terms that are in come first, because they can only leave.
        """
        cdef const Tableau* t = &node.all if node.has_all else &node.none
        cdef Links margins = self.problem.margins
        cdef int i, j, term, best = self.problem.term_of[t.column[0]]
        cdef double importance
        for j in range(t.m if self.problem.n_lists else 0):
            if self.has_rival(self.problem.term_of[t.column[j]]):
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

    cdef inline double importance(self, const Node* node, int j) noexcept nogil:
        """How much the bounds lean on a column: in `all`, in the relaxation, or failing both, on its own."""
        cdef const Tableau* t = &node.all if node.has_all else &node.none
        cdef double weight, price = node.steering.price, pivot = -t.d[j] if node.has_all else t.d[j]
        cdef int column = t.column[j]
        if not pivot > ALIASED:
            return 0
        if node.diagonal == NULL or price == 0:
            return t.r[j] * t.r[j] / pivot
        weight = fabs(node.point[column])
        if node.has_all:
            return weight * sqrt(node.none.d[j]) * (t.r[j] * t.r[j] / pivot + 0.1 * price)
        # Taking in a column that the relaxation already takes whole would raise no bound.
        return weight * sqrt(pivot) * (1.5 - min(weight * sqrt(node.diagonal[column] / price), 1.0))

    cdef void mark(self, int term, char status, Links links) noexcept nogil:
        """Give a status to a term and its links, where they are free."""
        cdef int i, other
        for i in range(links.start[term], links.start[term + 1] + 1):
            other = links.terms[i] if i < links.start[term + 1] else term
            if self.status[other] == FREE:
                self.status[other], self.trail[self.n_trail] = status, other
                self.n_trail += 1

    cdef int move_last(self, Node* node) noexcept nogil:
        """Move the columns that are no longer free to the end, and return how many stay free."""
        cdef int i, m = node.none.m
        for i in range(m - 1, -1, -1):
            if self.status[self.problem.term_of[node.none.column[i]]] != FREE:
                m -= 1
                exchange(&node.none, i, m)
                if node.has_all:
                    exchange(&node.all, i, m)
        self.own_work += (20 + 10 * (node.none.m - m)) * node.none.m
        return m

    cdef inline void undo(self, int length) noexcept nogil:
        while self.n_trail > length:
            self.n_trail -= 1
            self.status[self.trail[self.n_trail]] = FREE

    cdef int take_in(self, Node* node, Node* child, int term) except -1 nogil:
        """Make the child that has the term, and return whether it needs exploring."""
        cdef const Tableau* grown = &node.none
        cdef int j, m, before = self.n_trail
        self.mark(term, IN, self.problem.margins)
        for j in range(before, self.n_trail if self.problem.n_lists else 0):
            if self.has_rival(self.trail[j]):
                return False
        m = self.move_last(node)
        for j in range(node.none.m - 1, m - 1, -1):
            if grown.d[j] > ALIASED:
                if grown.size == node.high:
                    return False
                eliminate(&child.none, grown, j)
                grown = &child.none
                self.own_work += j * j
        if grown == &node.none:
            if not self.problem.is_margin(term):
                return False
            copy(&child.none, grown, m)
        child.none.m = m
        if child.none.size >= node.low and child.none.rss < self.thresholds[child.none.size]:
            self.offer(-1, -1)

        child.low, child.high = max(node.low, child.none.size + 1), min(node.high, child.none.size + m)
        child.floor, child.slack, child.steering = node.floor, node.slack, node.steering
        for j in range(child.low, child.high + 1):
            child.least[j] = node.least[j]
        if not trim(child, self.thresholds):
            return False
        if child.low <= child.none.size + 2 and not self.try_additions(child):
            return False
        child.has_all, child.diagonal = node.has_all, node.diagonal
        if self.needed < 0:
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

    cdef int leave_out(self, Node* node, int term) except -1 nogil:
        """Take the term out of the node, and return whether any size is left."""
        self.mark(term, OUT, self.problem.dependents)
        return self.drop_last(node, self.move_last(node))

    cdef int drop_last(self, Node* node, int m) except -1 nogil:
        """Keep the first m columns, and return whether any size is left."""
        cdef Tableau* t = &node.all
        cdef int j
        cdef bint full_rank = node.has_all and t.size == node.none.size + t.m
        node.none.m, node.high = m, min(node.high, node.none.size + m)
        if not (m and node.has_all):
            return m > 0
        for j in range(t.m - 1, m - 1, -1):
            if not is_swept(t.d[j]):
                continue
            if full_rank:
                node.floor = t.rss - t.r[j] * t.r[j] / t.d[j] - node.slack
                if not trim(node, self.thresholds):
                    return False
            eliminate(t, t, j)
            self.own_work += j * j
        t.m = m
        for j in range(0 if full_rank else m):
            if t.d[j] > SUSPECT:
                sweep(t, j)
            elif t.d[j] > ALIASED:
                node.has_all = False
                return True
        node.floor, node.high = t.rss - node.slack, min(node.high, t.size)
        return True
