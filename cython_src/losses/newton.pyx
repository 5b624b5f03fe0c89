"""Newton's method, for every likelihood: in the searches, along penalised paths, and for the final estimates."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from .simd cimport kernels, padded

cdef int MOST_STEPS = 200
# The shares here are of the deviance's magnitude, which for ordinary data is the null deviance.
# In a search, a fit ends when a step would gain less than this share. That gain is then counted.
cdef double TOLERANCE = 1e-11
# Rounding can change the deviance by this share.
cdef double ROUNDING = 1e-13
# The predictor's last digits change it too, by the root of this times itself and the rounding of the counts' own terms.
cdef double PREDICTOR_ROUNDING = 1e-14
# A fit that can gain no more than this share, but finds no step that does, has converged all the same.
cdef double STALLED = 1e-9
# The tolerance is tightened so that it is worth no more than this in a criterion, however large the deviance,
cdef double MOST_TOLERATED = 1e-4
# but not to less than this share of the deviance itself, which is all the digits that it has.
cdef double LEAST_TOLERANCE = 1e-15
# Under separation, rounding can leave the Hessian indefinite. Levenberg's method then adds this share to its diagonal.
cdef double DAMPING = 1e-14
# Such a fit may end short of its limit by this share,
cdef double SHORT_SHARE = 1e-6
# or by so much deviance if that is less.
cdef double SHORT_DEVIANCE = 1e-4
# With a penalty, a Hessian serves for as long as each step gains less than this share of what the last one did.
cdef double QUICK = 0.16
# A dual bound is lowered by this share, for the rounding in its step.
cdef double DUAL_MARGIN = 1e-8
# Past this variance inflation, that rounding could be more.
cdef double MOST_INFLATION = 1e6


cdef double tightened(Fitter fitter, double deviance) noexcept nogil:
    """The fitter's magnitude, or less if the tolerance of that could be seen in a criterion."""
    cdef double change = fitter.magnitude * TOLERANCE
    cdef double worth = (fitter.loss.profile(deviance + change) - fitter.loss.profile(deviance)) / fitter.unit
    if not worth > MOST_TOLERATED:
        return fitter.magnitude
    return max(change * MOST_TOLERATED / worth, LEAST_TOLERANCE * deviance) / TOLERANCE


@cython.final
cdef class Fitter:
    """`values` has a padded row for each column of the problem, and then a row of ones for the intercept.

    A vector of coefficients has, for each row of `values` in turn, one value for each linear predictor. `ridge` times
    their squares, but not the intercept's, is added to the deviance. No model has more than `capacity` columns.
    `unit` is the dispersion, by which a criterion divides the loss.
    """

    def __cinit__(self, Loss loss, const double[:, ::1] values, bint intercept, null_intercept, double null_deviance,
                  double ridge, int capacity, double unit=1):
        cdef Arena arena = Arena()
        cdef int k, most = (capacity + 1) * loss.n_predictors
        if <size_t>values.shape[1] != loss.stride:
            raise ValueError("the rows are not padded")
        self.arena, self.owner, self.loss, self.values = arena, values, loss, &values[0, 0]
        self.p, self.K, self.intercept, self.ridge = values.shape[0] - 1, loss.n_predictors, intercept, ridge
        self.goal, self.unit, self.magnitude = INFINITY, unit, null_deviance
        self.length = (self.p + 1) * self.K
        self.null_deviance, self.null_profile = null_deviance, loss.profile(null_deviance)
        self.used, self.columns = arena.ints(capacity + 1), <const double**>arena.take((capacity + 1) * sizeof(double*))
        self.beta, self.null_intercept = arena.doubles(self.length), arena.doubles(self.K)
        self.current, self.trial, self.step = arena.doubles(most), arena.doubles(most), arena.doubles(most)
        self.gradient, self.diagonal, self.row = arena.doubles(most), arena.doubles(most), arena.doubles(most)
        self.hessian, self.leader = arena.doubles(<size_t>most * padded(most)), arena.doubles(most)
        for k in range(self.K):
            self.null_intercept[k] = self.beta[self.p * self.K + k] = null_intercept[k]

    def share(self, State state):
        """The loss of the state's model, as a share of the empty model's. Its columns are the independent ones."""
        cdef double share
        with nogil:
            share = self.fit(state, self.beta)
        return share

    def coefficients(self):
        """Those of the last model that `share` fitted."""
        return [self.beta[j] for j in range(self.length)]

    def maximise(self, double[::1] beta, double tolerance, int patience=1, penalty=None):
        """Fit all the columns from `beta`, which gets the estimates. Returns the objective, and the next step.

        It ends once `patience` steps have each promised less than `tolerance` times the magnitude. A `penalty` has
        the methods `value(b)` and `step(hessian, b, gradient)`, where the Hessian is None if it has not changed.
        """
        cdef double value
        self.penalty = penalty
        try:
            with nogil:
                self.load(None, &beta[0])
                value = self.minimise(tolerance, patience)
                self.store(&beta[0])
        finally:
            self.penalty = None
        return value, [self.step[j] for j in range(self.count)]

    cdef void load(self, State state, const double* beta) noexcept nogil:
        """Take in hand the state's columns, or without a state all of them, and start from `beta`."""
        cdef int a, size = self.p if state is None else state.size
        self.m = size + self.intercept
        self.count = self.m * self.K
        self.stride = padded(self.count)
        for a in range(self.m):
            self.used[a] = self.p if a == size else a if state is None else state.swept[a]
            self.columns[a] = self.values + self.used[a] * self.loss.stride
            memcpy(self.trial + a * self.K, beta + self.used[a] * self.K, self.K * sizeof(double))

    cdef void store(self, double* beta) noexcept nogil:
        """The estimates, with zeros for the columns that the model lacks."""
        cdef int a
        memset(beta, 0, self.length * sizeof(double))
        for a in range(self.m):
            memcpy(beta + self.used[a] * self.K, self.current + a * self.K, self.K * sizeof(double))

    cdef double objective(self) except? -1 nogil:
        """The deviance at `trial`, with the penalties."""
        cdef int j, k
        cdef double value, work = self.loss.n_rows * (self.loss.row_cost + 2.0 * self.count)
        self.loss.report(work)
        memcpy(self.loss.eta, self.loss.offset, self.K * self.loss.stride * sizeof(double))
        for k in range(self.K):
            kernels.accumulate(self.loss.eta + k * self.loss.stride, self.columns, self.trial + k, self.K, self.m,
                               self.loss.n_rows)
        value = self.loss.deviance()
        for j in range(self.count - self.intercept * self.K):
            value += self.ridge * self.trial[j] * self.trial[j]
        if self.penalty is not None and self.count:
            with gil:
                value += self.penalty.value(<double[:self.count]>self.trial)
        self.work += work
        return value

    cdef int differentiate(self, bint twice) except -1 nogil:
        """At the last point of `objective`, minus half the gradient and half the Hessian, the ridge's included."""
        cdef int j
        memset(self.gradient, 0, self.stride * sizeof(double))
        kernels.cross(self.gradient, 1, self.K, self.loss.score, self.loss.stride, self.K, self.columns, self.m,
                      self.loss.n_rows)
        if twice:
            self.loss.information(self.columns, self.m, self.hessian, self.stride)
            self.work += self.loss.n_rows * self.count * (self.loss.product_cost + 0.15 * self.count)
        for j in range(self.count - self.intercept * self.K):
            self.gradient[j] -= self.ridge * self.trial[j]
            self.hessian[<size_t>j * self.stride + j] += self.ridge * twice
        return 0

    cdef double invert(self) except? -1 nogil:
        """Sweep the Hessian into minus its inverse, set `step`, and return the deviance that it promises to gain."""
        cdef int a, b, count = self.count
        cdef double pivot, gain = 0
        cdef double* own
        for a in range(count):
            self.hessian[<size_t>a * self.stride + a] += self.damping * self.magnitude
            self.diagonal[a] = self.hessian[<size_t>a * self.stride + a]
        for a in range(count):
            self.loss.report(<double>count * count)
            own = self.hessian + <size_t>a * self.stride
            # Under separation the weights can leave a direction with no curvature but for rounding.
            pivot = 1 / max(own[a], 1e-14 * self.diagonal[a] + 1e-17 * self.magnitude)
            memcpy(self.row, own, self.stride * sizeof(double))
            kernels.rank_one(self.hessian, self.stride, self.hessian, self.stride, self.row, pivot, self.row, count,
                             count)
            for b in range(count):
                own[b] = self.hessian[<size_t>b * self.stride + a] = self.row[b] * pivot
            own[a] = -pivot
        memset(self.step, 0, self.stride * sizeof(double))
        kernels.combine(self.step, self.step, self.hessian, self.stride, self.gradient, count, count)
        for a in range(count):
            gain += self.step[a] * self.gradient[a]
        self.work += 0.5 * count * count * (count + 20.0) + 1000
        return gain

    cdef double penalised_step(self, bint fresh) except? -1:
        """Set `step` to the minimum of the quadratic and the penalty, and return its squared length in the Hessian."""
        cdef int j
        cdef double gain = 0
        hessian = <double[:self.count, :self.stride]>self.hessian if fresh else None
        cdef const double[::1] step = self.penalty.step(
            hessian, <double[:self.count]>self.current, <double[:self.count]>self.gradient)
        memset(self.step, 0, self.stride * sizeof(double))
        memcpy(self.step, &step[0], self.count * sizeof(double))
        memset(self.row, 0, self.stride * sizeof(double))
        kernels.dots(self.row, self.hessian, self.stride, self.step, self.count, self.count)
        for j in range(self.count):
            gain += self.row[j] * self.step[j]
        return gain

    cdef double descend(self, double tolerance, int patience, double ceiling) except? -1 nogil:
        """From `trial` to the estimates in `current`, unless the objective at `trial` is above the ceiling."""
        cdef int j, _, _halving
        cdef double noise, rounding, size, gain = 0, last = INFINITY, best = INFINITY, value = self.objective()
        cdef bint penalised = self.penalty is not None, fresh = not (penalised and self.converged)
        self.converged = self.bounded = False
        memcpy(self.current, self.trial, self.count * sizeof(double))
        if not value <= ceiling:
            return INFINITY
        for _ in range(MOST_STEPS):
            best, self.magnitude = value, self.magnitude_at(value)
            noise = self.loss.rounding + sqrt(PREDICTOR_ROUNDING * fabs(value) * self.loss.conjugate_rounding)
            rounding, size = ROUNDING * self.magnitude + noise, tightened(self, value)
            memcpy(self.current, self.trial, self.count * sizeof(double))
            self.differentiate(fresh)
            if penalised and self.count:
                with gil:
                    gain = self.penalised_step(fresh)
            else:
                gain = self.invert()
            patience -= fabs(gain) <= tolerance * size
            if not patience:
                self.converged = True
                return best if penalised else best - fabs(gain)
            if self.goal < INFINITY and self.share_of(best - gain) > self.goal and self.has_dual():
                self.extrapolate()
                value = self.dual_bound(self.m, self.trial, NULL)
                value -= DUAL_MARGIN * max(0, self.magnitude - self.magnitude_at(value))  # for a step from far above
                if self.share_of(value) >= self.goal:
                    self.bounded = True
                    return value
            fresh, last = not (penalised and gain < QUICK * last), gain
            for _halving in range(40):
                for j in range(self.count):
                    self.trial[j] = self.current[j] + self.step[j]
                value = self.objective()
                if value <= best + rounding:
                    break
                for j in range(self.count):
                    self.step[j] /= 4
                fresh = True
            if not value < best and fabs(gain) > tolerance * size and not penalised:
                self.converged = fabs(gain) <= STALLED * size + noise
                return best
            if not value <= best + rounding:
                return best
        # Damped steps gain twice what they promise, and what is left falls as one over their number.
        gain *= 2 * MOST_STEPS
        self.converged = self.damping and 0 <= gain <= min(SHORT_SHARE * self.magnitude, SHORT_DEVIANCE)
        return best - gain if self.converged else best

    cdef void start_empty(self) noexcept nogil:
        memset(self.trial, 0, self.count * sizeof(double))
        if self.intercept:
            memcpy(self.trial + self.count - self.K, self.null_intercept, self.K * sizeof(double))

    cdef double minimise(self, double tolerance, int patience) except? -1 nogil:
        """Where the start is a poor one, begin again from the empty model; and if that fails too, with damping."""
        cdef double value
        self.damping = 0
        value = self.descend(tolerance, patience, self.null_deviance * (1 + STALLED))
        if not (self.converged or self.bounded or (self.penalty is not None and value < INFINITY)):
            self.start_empty()
            value = self.descend(tolerance, patience, DBL_MAX)
        if not (self.converged or self.bounded) and self.penalty is None:
            self.damping = DAMPING
            self.start_empty()
            value = self.descend(tolerance, patience, DBL_MAX)
        return self.try_other_starts(value, tolerance, patience) if self.converged and self.penalty is None else value

    cdef double try_other_starts(self, double value, double tolerance, int patience) except? -1 nogil:
        """Fit with the nuisance parameter held at each, then with it free; and end at the best maximum of all."""
        cdef double starts[4]
        cdef double other, nuisance = self.loss.nuisance
        cdef size_t length = self.count * sizeof(double)
        cdef int i, n_starts = self.loss.other_starts(self.count, starts)
        if not n_starts:
            return value
        memcpy(self.leader, self.current, length)
        for i in range(n_starts):
            self.loss.nuisance, self.loss.holds_nuisance = starts[i], True
            memcpy(self.trial, self.current, length)
            self.descend(1e-6, 1, DBL_MAX)
            self.loss.holds_nuisance = False
            memcpy(self.trial, self.current, length)
            other = self.descend(TOLERANCE, 1, DBL_MAX)
            if self.converged and other < value - STALLED * tightened(self, value):
                value, nuisance = other, self.loss.nuisance
                memcpy(self.leader, self.current, length)
        self.loss.nuisance = nuisance
        memcpy(self.trial, self.leader, length)
        return self.descend(tolerance, patience, DBL_MAX)

    cdef double fit(self, State state, double* beta) except? -1 nogil:
        """Start from `beta`, leave the estimates there, and return the share of the loss that is left."""
        self.load(state, beta)
        self.value = self.minimise(TOLERANCE, 1)
        self.store(beta)
        # Under complete separation, where the fit happened to stop must not rank the models.
        if self.value < 1e-6 and self.share_of(self.value) < 10 * TOLERANCE:
            return 0
        return self.share_of(self.value)

    cdef double fit_below(self, State state, double* beta, double goal) except? -1 nogil:
        """`fit`, or if that is `bounded`, a lower bound on the share that is at least the goal."""
        cdef double share
        self.goal = goal
        share = self.fit(state, beta)
        self.goal = INFINITY
        return share

    cdef bint has_dual(self) noexcept nogil:
        """Whether steps by the inverse in hand are accurate enough for `dual_bound`."""
        cdef int j
        for j in range(self.count):
            if not (0 < -self.hessian[<size_t>j * self.stride + j] * self.diagonal[j] < MOST_INFLATION
                    and self.diagonal[j] > DUAL_MARGIN * self.magnitude):
                return False
        return self.loss.has_conjugate and not self.damping

    cdef void extrapolate(self) noexcept nogil:
        """Let the loss take the step in hand, and leave its end in `trial`."""
        cdef int j
        self.loss.extrapolate(self.loss.eta, self.loss.score, self.loss.curvature, self.columns, self.m, self.step)
        for j in range(self.count):
            self.trial[j] = self.current[j] + self.step[j]

    cdef double dual_bound(self, int m, const double* beta, const double* anchor) noexcept nogil:
        """That of the loss for a step to `beta`, with the ridge and a margin for rounding."""
        cdef int j
        cdef double bound = self.loss.dual_bound(NULL) if self.ridge else self.loss.dual_bound(anchor)
        for j in range((m - self.intercept) * self.K):
            bound += self.ridge * beta[j] * beta[j]
        self.work += self.loss.n_rows * (self.loss.row_cost + 0.7 * m * self.K)
        return bound - DUAL_MARGIN * self.magnitude_at(bound)
