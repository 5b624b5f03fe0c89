"""Sums over risk sets in which nothing is subtracted, however high the risk of a row that enters late.

The times with an event are the leaves of a segment tree: time t is node n_times + t - 1, and the parent of node k is
k // 2. A row's time at risk is made up of a few nodes, and a risk set of the rows at a leaf and its ancestors. Each
node's sum is on the scale of the largest risk at or above it.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from .simd cimport kernels


cdef RiskTree risk_tree(const int* enters, const int* leaves, const double* weights, int n_rows, int n_times):
    """A row is at risk at the times after `enters`, up to and with `leaves`."""
    cdef RiskTree tree = RiskTree()
    cdef Arena arena = Arena()
    tree.arena, tree.n_times = arena, n_times
    tree.plant(enters, leaves, weights, n_rows)
    tree.rows, tree.nodes = arena.ints(tree.n_pieces), arena.ints(tree.n_pieces)
    tree.plant(enters, leaves, weights, n_rows)
    tree.risks, tree.sums = arena.doubles(tree.n_pieces), arena.doubles(2 * n_times)
    tree.scales, tree.decays = arena.doubles(2 * n_times), arena.doubles(2 * n_times)
    return tree


cdef inline void add_piece(RiskTree tree, int row, int node) noexcept:
    if tree.rows != NULL:
        tree.rows[tree.n_pieces], tree.nodes[tree.n_pieces] = row, node
    tree.n_pieces += 1


@cython.final
cdef class RiskTree:
    cdef void plant(self, const int* enters, const int* leaves, const double* weights, int n_rows) noexcept:
        """Count the pieces, and list them if there is room for them."""
        cdef int i, low, high
        self.n_pieces = 0
        for i in range(n_rows):
            low, high = self.n_times + enters[i], self.n_times + leaves[i]
            while low < high and weights[i] > 0:
                if low % 2:
                    add_piece(self, i, low)
                if high % 2:
                    add_piece(self, i, high - 1)
                low, high = (low + 1) // 2, high // 2

    cdef void rescale(self, const double* eta, const double* weights, double* scales) noexcept nogil:
        """Set the scales and the risks on them. `scales` gets those of the times."""
        cdef int j, k
        cdef double above
        for k in range(2 * self.n_times):
            self.scales[k] = -INFINITY
        for j in range(self.n_pieces):
            self.scales[self.nodes[j]] = max(self.scales[self.nodes[j]], eta[self.rows[j]])
        for k in range(1, 2 * self.n_times):
            above = self.scales[k // 2]
            self.scales[k] = max(self.scales[k], above)
            self.decays[k] = above - self.scales[k] if above > -INFINITY else above
        kernels.exponentials(self.decays, self.decays, 2 * self.n_times)
        for j in range(self.n_pieces):
            self.risks[j] = eta[self.rows[j]] - self.scales[self.nodes[j]]
        kernels.exponentials(self.risks, self.risks, self.n_pieces)
        for j in range(self.n_pieces):
            self.risks[j] *= weights[self.rows[j]]
        memcpy(scales + 1, self.scales + self.n_times, self.n_times * sizeof(double))

    cdef void add_up(self, const double* values, double* totals) noexcept nogil:
        """Sum risks times values over each risk set."""
        cdef int j, k
        memset(self.sums, 0, 2 * self.n_times * sizeof(double))
        for j in range(self.n_pieces):
            self.sums[self.nodes[j]] += self.risks[j] * values[self.rows[j]]
        for k in range(2, 2 * self.n_times):
            self.sums[k] += self.decays[k] * self.sums[k // 2]
        memcpy(totals + 1, self.sums + self.n_times, self.n_times * sizeof(double))

    cdef void spread(self, const double* totals, double* out) noexcept nogil:
        """Take off each row its risk times the sum of `totals` while at risk."""
        cdef int j, k
        memset(self.sums, 0, self.n_times * sizeof(double))
        memcpy(self.sums + self.n_times, totals + 1, self.n_times * sizeof(double))
        for k in range(2 * self.n_times - 1, 1, -1):
            self.sums[k // 2] += self.decays[k] * self.sums[k]
        for j in range(self.n_pieces):
            out[self.rows[j]] -= self.risks[j] * self.sums[self.nodes[j]]
