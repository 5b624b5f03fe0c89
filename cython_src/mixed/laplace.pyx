"""Laplace's approximation to the likelihood of a generalised mixed model, and its gradient.

The linear predictor is offset + fixed + A u, where u is standard normal, and A is Z times a root of the random effects'
covariance. At the mode of u, Laplace's deviance is

    deviance + u'u + log det(I + A'WA).

As in lme4, W has the rows' expected curvatures. The mode moves with the observed ones, C, which differ from those
unless the link is canonical. With s the rows' scores, t the derivative of the log-determinant in each row's predictor,
and v = (I + A'CA)^-1 A't, the derivative of the whole in a row's fixed part is t - 2s - CAv.
"""

cimport cython
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcmp, memcpy, memset

from .loss cimport Loss
from .sparse_factor cimport SparseFactor

import numpy as np

cdef enum:
    MOST_STEPS = 200
    MOST_HALVINGS = 60

# The mode is found when a Newton step would gain less than this. What is left is then allowed for to first order.
cdef double TOLERANCE = 1e-13
# A step that promises less than this is not checked, since rounding may hide its gain.
cdef double SURE_GAIN = 1e-5
# A start whose deviance is this many times the last one's is a wild one, and effects of zero are tried too.
cdef double WILD = 10


@cython.final
cdef class Laplace:
    """A workspace, for a loss that has `fisher_weights`. Its arrays refer to the last point, if its value was finite.

    Each search for the mode begins with a Newton step from the best point since `restart`.
    """

    # The mode, u; each row's predictor there, without the offset; its s, its C and its t.
    cdef readonly object mode, predictor, scores, curvatures, determinant_slopes
    # The derivatives in each row's fixed part, and in the entries of the root.
    cdef readonly object row_gradient, root_gradient
    cdef readonly double work

    cdef Loss loss
    cdef SparseFactor observed, expected
    cdef int n, q, width
    cdef double factor_work, least
    # These have a row for each of the random terms' columns: a data row's place in u, and its values of Z and of A.
    cdef const int[:, ::1] places
    cdef const double[:, ::1] values
    cdef double[:, ::1] scaled
    # For each pair of those columns, a data row's cell in the pattern.
    cdef const int[:, ::1] cells
    cdef const int[::1] entry_rows, entry_columns
    # A data row's A times the inverse of I + A'WA, laid out as `scaled`.
    cdef double[:, ::1] solved
    cdef double[::1] u, eta, score, curvature, t, r, by_entry, weights, slopes
    cdef double[::1] step, v, trial, fixed, along_v, leverages, best_working, best_curvature
    cdef object weights_array, slopes_array

    def __cinit__(self, Loss loss, effects):
        cdef int n = loss.n_rows
        self.loss, self.observed, self.expected = loss, SparseFactor(effects.pattern), SparseFactor(effects.pattern)
        self.places, self.values, self.cells = effects.places, effects.values, effects.cells
        self.entry_rows, self.entry_columns = effects.entry_rows, effects.entry_columns
        self.n, self.q, self.width = n, self.observed.size, self.values.shape[0]
        if self.values.shape[1] != n:
            raise ValueError("the random effects do not fit the loss")
        self.factor_work, loss.holds_nuisance = effects.pattern.work, True
        self.scaled, self.solved = np.zeros((2, self.width, n))
        self.step, self.v, self.trial = np.zeros((3, self.q))
        self.fixed, self.along_v, self.leverages, self.best_working, self.best_curvature = np.zeros((5, n))
        self.u = self.mode = np.zeros(self.q)
        self.eta = self.predictor = np.zeros(n)
        self.score = self.scores = np.zeros(n)
        self.curvature = self.curvatures = np.zeros(n)
        self.t = self.determinant_slopes = np.zeros(n)
        self.r = self.row_gradient = np.zeros(n)
        self.weights = self.weights_array = np.zeros(n)
        self.slopes = self.slopes_array = np.zeros(n)
        self.by_entry = self.root_gradient = np.zeros(self.entry_rows.shape[0])
        self.least = INFINITY

    cdef void add_times(self, const double* effects, double* out) noexcept nogil:
        """A times a vector."""
        cdef int i, j
        for j in range(self.width):
            for i in range(self.n):
                out[i] += self.scaled[j, i] * effects[self.places[j, i]]

    cdef void transposed_times(self, const double* by_row, double* out) noexcept nogil:
        cdef int i, j
        memset(out, 0, self.q * sizeof(double))
        for j in range(self.width):
            for i in range(self.n):
                out[self.places[j, i]] += self.scaled[j, i] * by_row[i]

    cdef bint factorise(self, SparseFactor factor, const double* weights) noexcept nogil:
        """I + A'WA."""
        cdef int i, j, k, pair = 0
        cdef double* cells = factor.cells
        factor.set_identity()
        for j in range(self.width):
            for k in range(j + 1):
                for i in range(self.n):
                    cells[self.cells[pair, i]] += weights[i] * self.scaled[j, i] * self.scaled[k, i]
                pair += 1
        self.work += self.factor_work + 6.0 * pair * self.n
        return factor.factorise()

    cdef double penalised(self, const double* effects) noexcept nogil:
        """Move the loss to these effects, and return deviance + u'u."""
        cdef int i
        cdef double total
        for i in range(self.n):
            self.loss.eta[i] = self.loss.offset[i] + self.fixed[i]
        self.add_times(effects, self.loss.eta)
        total = self.loss.deviance()
        for i in range(self.q):
            total += effects[i] * effects[i]
        self.work += self.n * (self.loss.row_cost + 12.0 * self.width)
        return total if isfinite(total) else INFINITY

    cdef void remember(self) noexcept nogil:
        """The loss's point, as one to start from."""
        cdef const double* curvature = self.loss.curvature
        cdef int i
        for i in range(self.n):
            self.best_curvature[i] = curvature[i]
            self.best_working[i] = curvature[i] * (self.loss.eta[i] - self.loss.offset[i]) + self.loss.score[i]

    cdef double begin(self) noexcept nogil:
        cdef double value = INFINITY
        cdef int i
        if self.factorise(self.observed, &self.best_curvature[0]):
            for i in range(self.n):
                self.score[i] = self.best_working[i] - self.best_curvature[i] * self.fixed[i]
            self.transposed_times(&self.score[0], &self.u[0])
            self.observed.solve(&self.u[0])
            value = self.penalised(&self.u[0])
        if self.least < INFINITY and value < WILD * (self.least + self.n):
            return value
        memset(&self.trial[0], 0, self.q * sizeof(double))
        if self.penalised(&self.trial[0]) <= value:
            memset(&self.u[0], 0, self.q * sizeof(double))
        return self.penalised(&self.u[0])

    cdef double find_mode(self) noexcept nogil:
        """It leaves the loss and `observed` there, and in `step` the Newton step that was too small to take."""
        cdef double value = self.begin(), promised, before = INFINITY, reached = INFINITY, length
        cdef int j, _step, _halving
        for _step in range(MOST_STEPS):
            if value == INFINITY or not self.factorise(self.observed, self.loss.curvature):
                break
            self.transposed_times(self.loss.score, &self.v[0])
            for j in range(self.q):
                self.step[j] = self.v[j] = self.v[j] - self.u[j]
            self.observed.solve(&self.step[0])
            promised = 0
            for j in range(self.q):
                promised += self.step[j] * self.v[j]
            # A small gain that no longer falls is rounding.
            if promised < TOLERANCE or before <= promised < SURE_GAIN * SURE_GAIN:
                return value - promised
            length, before = 1, promised
            for _halving in range(MOST_HALVINGS):
                for j in range(self.q):
                    self.trial[j] = self.u[j] + length * self.step[j]
                reached = self.penalised(&self.trial[0])
                if reached < value or (promised < SURE_GAIN and reached < value + SURE_GAIN):
                    break
                length /= 2
            else:
                break
            value = reached
            memcpy(&self.u[0], &self.trial[0], self.q * sizeof(double))
        return INFINITY

    cdef void find_leverages(self, SparseFactor factor) noexcept nogil:
        cdef int i, j, k, pair = 0
        factor.invert()
        memset(&self.solved[0, 0], 0, <size_t>self.width * self.n * sizeof(double))
        memset(&self.leverages[0], 0, self.n * sizeof(double))
        for j in range(self.width):
            for k in range(j + 1):
                for i in range(self.n):
                    self.solved[j, i] += factor.inverse[self.cells[pair, i]] * self.scaled[k, i]
                if k < j:
                    for i in range(self.n):
                        self.solved[k, i] += factor.inverse[self.cells[pair, i]] * self.scaled[j, i]
                pair += 1
        for j in range(self.width):
            for i in range(self.n):
                self.leverages[i] += self.solved[j, i] * self.scaled[j, i]
        self.work += 3 * self.factor_work + self.n * (8.0 * pair + 40.0 * self.width + 30)

    cdef double differentiate(self) noexcept nogil:
        """Take the step that is left, to first order, and return what that adds to the log-determinant."""
        cdef int i, j, k, at
        cdef double change = 0, total
        memset(&self.eta[0], 0, self.n * sizeof(double))
        self.add_times(&self.step[0], &self.eta[0])
        for j in range(self.q):
            self.u[j] += self.step[j]
        memcpy(&self.curvature[0], self.loss.curvature, self.n * sizeof(double))
        for i in range(self.n):
            self.t[i] = self.leverages[i] * self.slopes[i]
            self.score[i] = self.loss.score[i] - self.curvature[i] * self.eta[i]
            change += self.t[i] * self.eta[i]
            self.eta[i] += self.loss.eta[i] - self.loss.offset[i]
        self.transposed_times(&self.t[0], &self.v[0])
        self.observed.solve(&self.v[0])
        memset(&self.along_v[0], 0, self.n * sizeof(double))
        self.add_times(&self.v[0], &self.along_v[0])
        for i in range(self.n):
            self.r[i] = self.t[i] - 2 * self.score[i] - self.curvature[i] * self.along_v[i]
        for at in range(self.by_entry.shape[0]):
            j, k, total = self.entry_rows[at], self.entry_columns[at], 0
            for i in range(self.n):
                total += self.values[j, i] * (self.r[i] * self.u[self.places[k, i]]
                                              + self.score[i] * self.v[self.places[k, i]]
                                              + 2 * self.weights[i] * self.solved[k, i])
            self.by_entry[at] = total
        return change

    def restart(self, const double[::1] predictor, double nuisance):
        """Forget all earlier points, and start from one with this predictor, which has its random part."""
        cdef int i
        with nogil:
            for i in range(self.n):
                self.loss.eta[i] = self.loss.offset[i] + predictor[i]
            self.loss.nuisance, self.least = nuisance, INFINITY
            self.loss.deviance()
            self.remember()

    def evaluate(self, const double[::1] fixed, const double[::1] entries, double nuisance):
        """Laplace's deviance, or infinity if the mode cannot be found. `entries` are those of the root."""
        cdef double value
        cdef int i, at
        cdef SparseFactor factor = self.observed
        with nogil:
            memcpy(&self.fixed[0], &fixed[0], self.n * sizeof(double))
            memset(&self.scaled[0, 0], 0, <size_t>self.width * self.n * sizeof(double))
            for at in range(entries.shape[0]):
                for i in range(self.n):
                    self.scaled[self.entry_columns[at], i] += entries[at] * self.values[self.entry_rows[at], i]
            self.loss.nuisance = nuisance
            value = self.find_mode()
        if value == INFINITY:
            return value
        self.loss.fisher_weights(self.weights_array, self.slopes_array)
        if memcmp(&self.weights[0], self.loss.curvature, self.n * sizeof(double)):
            factor = self.expected
        with nogil:
            if factor is self.expected and not self.factorise(factor, &self.weights[0]):
                value = INFINITY
            else:
                self.find_leverages(factor)
                value += factor.log_determinant() + self.differentiate()
                if value < self.least:
                    self.least = value
                    self.remember()
        return value if isfinite(value) else INFINITY

    def with_nuisance(self, double nuisance):
        """A function whose derivative at the last point's nuisance parameter is that of Laplace's deviance."""
        cdef double total
        cdef int i
        with nogil:
            self.loss.nuisance = nuisance
            total = self.loss.deviance()
        self.loss.fisher_weights(self.weights_array, self.slopes_array)
        with nogil:
            for i in range(self.n):
                total += self.leverages[i] * self.weights[i] + self.along_v[i] * self.loss.score[i]
            self.work += self.n * self.loss.row_cost
        return total

    def absorbed(self, const double[:, ::1] weighted):
        """For the rows of X'C, those of a matrix B such that BB' is what the random effects take from X'CX."""
        cdef Py_ssize_t a
        result = np.empty((weighted.shape[0], self.q))
        cdef double[:, ::1] out = result
        with nogil:
            for a in range(weighted.shape[0]):
                self.transposed_times(&weighted[a, 0], &out[a, 0])
                self.observed.solve_lower(&out[a, 0])
            self.work += weighted.shape[0] * (6.0 * self.n * self.width + 4.0 * self.observed.rows.shape[0])
        return result
