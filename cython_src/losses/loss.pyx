"""What Newton's method, and so every search, knows of a likelihood."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from .simd cimport kernels, padded

from varsel._support import deadline

cdef enum:
    # The information is formed for this many coefficients at a time.
    PANEL = 12
    MOST_RETREATS = 3

# A step that is shorter by this share loses only its square of what the dual bound gains.
cdef double RETREAT = 0.1
cdef double MOST_UNREPORTED = deadline.WORK_PER_CHECKPOINT


cdef class Loss:
    """A deviance, as a function of one or more linear predictors. It is a workspace too, so threads do not share one.

    Nuisance parameters, such as thresholds, are at their best values for the predictors, so callers never see them.
    Arrays have a row of `stride` values for each predictor, and zeros past `n_rows` wherever they enter a sum. A row of
    the data whose weight is zero does not count, but still gets its unit deviance. `first` and `second` are scratch.
    """

    def __init__(self, y, weights, offset, int n_predictors=1):
        self.arena, self.n_rows, self.n_predictors, self.stride = Arena(), len(y), n_predictors, padded(len(y))
        self.y, self.weights = self.doubles_of(y), self.doubles_of(weights)
        # `offset` has a row for each predictor.
        self.offset = self.rows(n_predictors)
        for k in range(n_predictors):
            copy_in(self.offset + <int>k * self.stride, offset[k], self.n_rows)
        self.eta, self.score, self.unit = self.rows(n_predictors), self.rows(n_predictors), self.rows(1)
        self.curvature, self.panel = self.rows(n_predictors * n_predictors), self.rows(PANEL * n_predictors)
        self.next_eta, self.next_score = self.panel, self.panel + n_predictors * self.stride
        self.first, self.second = self.rows(1), self.rows(1)
        self.row_cost, self.product_cost = 30, n_predictors
        self.conjugate_rounding = 16 * DBL_EPSILON * weights.sum()

    cdef double deviance(self) noexcept nogil:
        """The deviance at `eta`, which includes the offset; not finite if it cannot be computed.

        Fills `unit` with each row's deviance before weighting, `score` with minus half the gradient, and `curvature`
        with half of each row's second derivatives.
        """
        return INFINITY

    cdef void multiply(self, const double* direction, int predictor, double* out) noexcept nogil:
        """Half the Hessian times a change in one predictor. A family whose rows are not independent adds to this."""
        cdef const double* curvature = self.curvature + predictor * self.n_predictors * self.stride
        cdef int i, _
        for _ in range(self.n_predictors):
            for i in range(self.n_rows):
                out[i] = curvature[i] * direction[i]
            out += self.stride
            curvature += self.stride

    cdef double conjugate(self, const double* score) noexcept nogil:
        """The minimum over eta of deviance + 2 score'eta, or minus infinity. Set `has_conjugate` with it."""
        return -INFINITY

    cdef double profile(self, double deviance) noexcept nogil:
        """An increasing function of the deviance, never negative, that is -2 log-likelihood up to a constant."""
        return deviance

    cdef int other_starts(self, int n_coefficients, double* out) noexcept nogil:
        """After a fit, list up to four values of `nuisance` from which a better maximum might be reached."""
        return 0

    cdef int report(self, double work) except -1 nogil:
        """Announce work that is about to be done. It raises at Ctrl-C, or if there is no time left for it."""
        self.unreported += work
        if self.unreported > MOST_UNREPORTED:
            work, self.unreported = self.unreported, 0
            with gil:
                deadline.checkpoint(work)
        return 0

    cdef double* rows(self, int count) except NULL:
        return self.arena.doubles(count * self.stride)

    cdef double* doubles_of(self, values) except NULL:
        cdef double* out = self.arena.doubles(len(values))
        copy_in(out, values, len(values))
        return out

    cdef int* ints_of(self, values) except NULL:
        cdef const int[:] view = values.astype("intc")
        cdef int* out = self.arena.ints(view.shape[0])
        cdef Py_ssize_t i
        for i in range(view.shape[0]):
            out[i] = view[i]
        return out

    cdef double dot(self, const double* left, const double* right) noexcept nogil:
        """Over the rows of the data. `left` has zeros past them."""
        cdef double total = 0
        kernels.cross(&total, 0, 0, left, 0, 1, &right, 1, self.n_rows)
        return total

    cdef void extrapolate(self, const double* eta, const double* score, const double* curvature,
                          const double** columns, int m, const double* step) noexcept nogil:
        """The predictors after a step in these columns' coefficients, and the score that the quadratic has there."""
        cdef int i, k, other, K = self.n_predictors
        cdef const double* own
        cdef double* change
        cdef double* out
        memset(self.next_eta, 0, K * self.stride * sizeof(double))
        memcpy(self.next_score, score, K * self.stride * sizeof(double))
        for k in range(K):
            change = self.next_eta + k * self.stride
            kernels.accumulate(change, columns, step + k, K, m, self.n_rows)
            for other in range(K):
                own, out = curvature + (k * K + other) * self.stride, self.next_score + other * self.stride
                for i in range(self.n_rows):
                    out[i] -= own[i] * change[i]
            own = eta + k * self.stride
            for i in range(self.n_rows):
                change[i] += own[i]

    cdef double dual_bound(self, const double* anchor) noexcept nogil:
        """After `extrapolate` has made a Newton step into a model, a lower bound on that model's deviance.

        The score after such a step is orthogonal to the model's columns, so its conjugate is under the deviance of
        every fit; what rounding leaves of their product is taken off. A score that is out of the conjugate's range is
        drawn towards the `anchor`, if there is one: another score that is orthogonal to those columns.
        """
        cdef int k, _
        cdef size_t i
        cdef double bound = self.conjugate(self.next_score)
        for _ in range(0 if anchor == NULL else MOST_RETREATS):
            if bound > -INFINITY:
                break
            for i in range(self.n_predictors * self.stride):
                self.next_score[i] += RETREAT * (anchor[i] - self.next_score[i])
            bound = self.conjugate(self.next_score)
        for k in range(self.n_predictors):
            bound -= 2 * self.dot(self.next_score + k * self.stride, self.next_eta + k * self.stride)
        return bound - self.conjugate_rounding

    cdef int information(self, const double** columns, int m, double* out, size_t stride) except -1 nogil:
        """Half the Hessian in the coefficients of m columns, where a column's coefficients are next to each other."""
        cdef int i, j, k, count, done = 0, K = self.n_predictors
        memset(out, 0, m * K * stride * sizeof(double))
        while done < m * K:
            count = min(PANEL, m * K - done)
            self.report(<double>self.n_rows * count * (self.product_cost + 0.3 * done))
            for i in range(count):
                self.multiply(columns[(done + i) // K], (done + i) % K, self.panel + i * K * self.stride)
            for k in range(K):
                kernels.cross(out + done * stride + k, stride, K, self.panel + k * self.stride, K * self.stride, count,
                              columns, (done + count - 1) // K + 1, self.n_rows)
            done += count
        for i in range(m * K):
            for j in range(i):
                out[j * stride + i] = out[i * stride + j]
        return 0

    def profiled(self, double deviance):
        return self.profile(deviance)

    def evaluate(self, const double[:, :] predictors):
        """The deviance at these predictors, which lack the offset. The methods below refer to the last such point."""
        cdef int i, k
        cdef double value
        if (predictors.shape[0], predictors.shape[1]) != (self.n_predictors, self.n_rows):
            raise ValueError("the predictors do not fit the loss")
        with nogil:
            self.report(self.n_rows * self.row_cost)
            for k in range(self.n_predictors):
                for i in range(self.n_rows):
                    self.eta[k * self.stride + i] = predictors[k, i] + self.offset[k * self.stride + i]
            value = self.deviance()
        return value

    def read(self, double[::1] unit, double[:, ::1] score, double[:, ::1] curvature):
        """Copy out the unit deviances, the score, and each row's curvature along each predictor."""
        cdef int k
        cdef size_t length = self.n_rows * sizeof(double)
        memcpy(&unit[0], self.unit, length)
        for k in range(self.n_predictors):
            memcpy(&score[k, 0], self.score + k * self.stride, length)
            memcpy(&curvature[k, 0], self.curvature + k * (self.n_predictors + 1) * self.stride, length)

    def raise_curvature(self, double share):
        """Add this share of the rows' mean curvature to each, so that no direction is quite flat."""
        cdef int i, k
        cdef double mean, weight = 0
        cdef double* curvature
        for i in range(self.n_rows):
            weight += self.weights[i]
        for k in range(self.n_predictors):
            curvature, mean = self.curvature + k * (self.n_predictors + 1) * self.stride, 0
            for i in range(self.n_rows):
                mean += curvature[i] / weight
            for i in range(self.n_rows):
                curvature[i] += share * mean * self.weights[i]

    def times_hessian(self, const double[:, ::1] directions, double[:, ::1] out):
        """Add half the Hessian times a change in all the predictors to `out`."""
        cdef int i, k, other
        for k in range(self.n_predictors):
            self.multiply(&directions[k, 0], k, self.panel)
            for other in range(self.n_predictors):
                for i in range(self.n_rows):
                    out[other, i] += self.panel[other * self.stride + i]

    def information_of(self, const double[:, ::1] columns, double[:, ::1] out):
        """`information` for all the rows of `columns`, which are padded."""
        cdef Arena arena = Arena()
        cdef int a, m = columns.shape[0]
        cdef const double** listed = <const double**>arena.take(m * sizeof(double*))
        if <size_t>columns.shape[1] != self.stride or min(out.shape[0], out.shape[1]) < m * self.n_predictors:
            raise ValueError("the columns do not fit the loss")
        for a in range(m):
            listed[a] = &columns[a, 0]
        with nogil:
            self.information(listed, m, &out[0, 0], out.shape[1])


cdef int copy_in(double* out, const double[:] values, Py_ssize_t n) except -1:
    cdef Py_ssize_t i
    if values.shape[0] != n:
        raise ValueError("the arrays differ in length")
    for i in range(n):
        out[i] = values[i]
    return 0
