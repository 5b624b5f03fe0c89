"""A Gibbs sampler for a regression whose effects are the sum of a spike-and-slab part and a ridge part.

The ridge part is integrated out. The rows are the principal axes of the columns, so it only adds to the variance of
each row, and what is left is a weighted spike-and-slab regression. A sweep draws each term given the others. Among
correlated columns that alone mixes slowly, so there are also swaps within given pairs, draws of an effect's place
among all the columns that are linked to it, and joint draws of all the active coefficients.

The averages are of conditional means and probabilities, which vary less than the draws do.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, cos, exp, log, log1p, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from .simd cimport kernels, padded
from .support cimport Arena, Halt, below, uniform

cdef enum:
    # The slab is a mixture of this many normal distributions.
    COMPONENTS = 2
    # The kernel takes the products of this many columns as quickly as those of one.
    BLOCK = 4
    # Swaps are tried once in this many sweeps.
    SWAP_PERIOD = 4
    # A sweep draws the places of at most this many effects.
    MOST_RELOCATIONS = 8
    # More active columns than this are not drawn jointly.
    MOST_JOINT = 2000

# Joint draws take at most about this share of the work.
cdef double JOINT_SHARE = 0.2
# Drawing the places of effects takes at most about this share of the work of a sweep's visits.
cdef double RELOCATION_SHARE = 1.0
# The work of weighing a term, beside its product with the residuals, in multiply-adds.
cdef double WEIGHING = 300
# Added to the residual sum of squares of a response of unit length, so that an exact fit leaves some noise.
cdef double LEAST_RSS = 1e-14


cdef struct Normal:
    double weight
    double mean
    double variance


cdef inline double normal(uint64_t* stream) noexcept nogil:
    cdef double radius = sqrt(-2 * log(1 - uniform(stream)))
    return radius * cos(2 * M_PI * uniform(stream))


cdef double chi_square(uint64_t* stream, double df) noexcept nogil:
    """By the method of Marsaglia and Tsang (2000)."""
    cdef double d = df / 2 - 1.0 / 3, x, v
    if df < 2:
        x = chi_square(stream, df + 2)
        return x * exp(2 / df * log(1 - uniform(stream)))
    while True:
        x = normal(stream)
        v = (1 + x / sqrt(9 * d)) ** 3
        if v > 0 and log(uniform(stream)) < x * x / 2 + d * (1 - v + log(v)):
            return 2 * d * v


@cython.final
cdef class Sampler:
    """One chain, from the model with the terms `first`. `data` is a `Rotated` and `prior` a `Prior`."""

    # The standard deviation of the noise, the slab's scale, and the places of its shape and of the ridge's variance.
    cdef double noise, scale
    cdef int shape, ridge
    cdef int m, stride, n_terms, n_columns, n_active, n_active_columns, n_frequent, period
    cdef long long n_sweeps, n_averaged
    cdef int capacity, block_start, block_stop
    cdef bint known_noise, has_groups
    cdef double df, work, log_unsupported, least_scale, most_scale, rise, fall
    cdef uint64_t stream
    cdef Halt halt
    cdef Arena arena
    cdef const double[:, ::1] columns, weights, squares
    cdef const double[::1] response, ridges, log_ridges, log_counts, log_shapes
    cdef const double[:, :, ::1] shapes
    cdef const int[::1] start, margin_start, margins
    cdef const int[:, ::1] pairs
    cdef const int[::1] link_start, links
    cdef bint has_links
    # The slab, in units of the noise; and for the term last weighed, its posterior with weights that sum to 1.
    cdef Normal slab[COMPONENTS]
    cdef Normal posterior[COMPONENTS]
    cdef double block[BLOCK]
    cdef char* active
    # For each term, how many active terms have it as a margin.
    cdef int* needed
    # The terms that every sweep visits, and then the others.
    cdef int* order
    cdef double* b
    # The residuals; those times the weights of the rows; and those less a draw of the ridge part.
    cdef double* r
    cdef double* weighted
    cdef double* errors
    cdef double* scratch
    cdef double* visits
    cdef double* inclusion
    cdef double* means
    cdef double* dual
    # For joint draws.
    cdef int* listed
    cdef double* gathered
    cdef double* cholesky
    cdef double* solution

    def __cinit__(self, data, prior, const int[:, ::1] pairs, first, uint64_t seed, Halt halt):
        cdef Arena arena = Arena()
        cdef int t
        self.arena, self.halt, self.stream, self.pairs = arena, halt, seed, pairs
        self.columns, self.response, self.start = data.columns, data.response, data.start
        self.weights, self.squares, self.ridges = data.weights, data.squares, prior.ridges
        self.log_ridges = prior.log_ridges + data.log_determinants / 2
        self.margin_start, self.margins = data.margin_start, data.margins
        self.df, self.known_noise = data.df, data.known_noise
        self.log_counts, self.shapes, self.log_shapes = prior.log_counts, prior.shapes, prior.log_shapes
        self.least_scale, self.most_scale = prior.least_scale, prior.most_scale
        self.rise, self.fall, self.log_unsupported = prior.rise, prior.fall, prior.log_unsupported
        self.n_columns, self.n_terms = self.columns.shape[0], self.start.shape[0] - 1
        self.m = self.stride = self.columns.shape[1]
        if self.m != padded(self.m) or not self.n_terms:
            raise ValueError("the columns are not padded, or there are none")
        self.has_groups, self.capacity = self.n_columns > self.n_terms, min(self.n_columns, MOST_JOINT)
        self.active, self.needed = arena.flags(self.n_terms), arena.ints(self.n_terms)
        self.order, self.b = arena.ints(self.n_terms), arena.doubles(self.n_columns)
        self.r, self.weighted, self.errors = arena.doubles(self.m), arena.doubles(self.m), arena.doubles(self.m)
        self.scratch, self.dual = arena.doubles(max(self.m, self.n_columns, len(prior.ridges))), arena.doubles(self.m)
        self.visits, self.inclusion = arena.doubles(self.n_terms), arena.doubles(self.n_terms)
        self.means = arena.doubles(self.n_columns)
        self.listed, self.solution = arena.ints(self.capacity), arena.doubles(self.capacity)
        self.gathered = arena.doubles(<size_t>self.capacity * self.stride)
        self.cholesky = arena.doubles(<size_t>self.capacity * padded(self.capacity))
        self.schedule(range(self.n_terms), self.n_terms, 1)
        for t in first:
            self.switch(t, True)
        self.shape = prior.normal_shape
        with nogil:
            self.settle()

    def schedule(self, order, int n_frequent, int period):
        """Let every sweep visit the first terms in `order`, and one in `period` the others. Forget the averages."""
        cdef int at
        for at, term in enumerate(order):
            self.order[at] = term
        self.n_frequent, self.period, self.n_averaged = n_frequent, period, 0
        memset(self.visits, 0, self.n_terms * sizeof(double))
        memset(self.inclusion, 0, self.n_terms * sizeof(double))
        memset(self.means, 0, self.n_columns * sizeof(double))
        memset(self.dual, 0, self.m * sizeof(double))

    def link(self, const int[::1] start, const int[::1] links):
        """The terms from links[start[t]] to before links[start[t + 1]] can stand in for t, and t for each of them.

        They have one column each. A term that has any is among its own.
        """
        self.link_start, self.links, self.has_links = start, links, links.shape[0] > 0

    def run(self, double least, double most, double work, unsigned char[:, ::1] models=None):
        """Sweep for this much work, within limits on the number of sweeps, and return that number.

        Each sweep sets the bits of its model's terms in the next row of `models`, while there is one.
        """
        cdef long long done = 0, n_rows = 0 if models is None else models.shape[0]
        work += self.work
        with nogil:
            while (done < least or (done < most and self.work < work)) and not self.halt.raised:
                self.sweep()
                if done < n_rows:
                    self.write_model(&models[done, 0])
                done += 1
        return done

    cdef void write_model(self, unsigned char* bits) noexcept nogil:
        cdef int t
        for t in range(self.n_terms):
            if self.active[t] or self.needed[t]:
                bits[t // 8] |= 128 >> (t % 8)

    def averages(self, double[::1] inclusion, double[::1] coefficients, double[::1] dual):
        """The ridge part's coefficients are the products of the columns with `dual`. Return the number of sweeps.

        A term is included if it is active or the margin of an active term. One that was never visited has its state.
        """
        cdef int t, j
        for t in range(self.n_terms):
            if self.visits[t]:
                inclusion[t] = self.inclusion[t] / self.visits[t]
            else:
                inclusion[t] = self.active[t] or self.needed[t] > 0
            for j in range(self.start[t], self.start[t + 1]):
                coefficients[j] = self.means[j] / self.visits[t] if self.visits[t] else self.b[j]
        for j in range(self.m):
            dual[j] = self.dual[j] / max(self.n_averaged, 1)
        return self.n_averaged

    cdef void settle(self) noexcept nogil:
        """Bring the coefficients and the scales to the first model."""
        cdef int j, _
        cdef double total = self.dot(&self.response[0], &self.response[0])
        memcpy(self.r, &self.response[0], self.m * sizeof(double))
        self.noise = 1.0 if self.known_noise else sqrt((total + LEAST_RSS) / self.df) * 1e-3
        self.scale = sqrt(total) + self.noise
        self.set_slab()
        self.draw_jointly()
        if not self.known_noise:
            self.noise = sqrt((self.dot(self.r, self.r) + LEAST_RSS) / max(self.df - self.n_active_columns, 1.0))
        total = 4 * self.least_scale**2 * self.noise**2
        for j in range(self.n_columns):
            total += self.b[j] * self.b[j]
        self.scale = sqrt(total / (self.n_active_columns + 1))
        self.set_slab()
        self.reweigh()

    cdef void sweep(self) noexcept nogil:
        cdef int i, j, k
        cdef int rare = self.n_terms - self.n_frequent, turn = self.n_sweeps % self.period
        cdef int low = self.n_frequent + <int>(<long long>rare * turn // self.period)
        cdef int high = self.n_frequent + <int>(<long long>rare * (turn + 1) // self.period)
        cdef double cost
        self.visit_singles(0, self.n_frequent)
        self.visit_singles(low, high)
        if self.has_groups:
            self.draw_errors()
            self.visit_groups(0, self.n_frequent)
            self.visit_groups(low, high)
            self.reweigh()
        if self.n_sweeps % SWAP_PERIOD == 0:
            self.work += 10 * self.pairs.shape[0]
            for i in range(self.pairs.shape[0]):
                if self.active[self.pairs[i, 0]] != self.active[self.pairs[i, 1]]:
                    j = self.active[self.pairs[i, 0]]
                    self.swap(self.pairs[i, 1 - j], self.pairs[i, j])
        if self.has_links:
            self.relocate_some(RELOCATION_SHARE * (self.n_frequent + high - low))
        # A move that leaves the model as it is may be made with a probability that depends on the model.
        k = self.n_active_columns
        cost = 0.5 * k * k * (self.m + k / 3.0 + 50) + 1
        if uniform(&self.stream) * cost < JOINT_SHARE * (self.m + WEIGHING) * (self.n_frequent + high - low):
            self.draw_jointly()
            self.work += cost
        self.draw_ridge()
        self.draw_noise()
        self.draw_slab()
        for i in range(self.m):
            self.dual[i] += self.ridges[self.ridge] * self.weighted[i]
        self.n_sweeps, self.n_averaged = self.n_sweeps + 1, self.n_averaged + 1

    cdef inline double dot(self, const double* left, const double* right) noexcept nogil:
        cdef double total = 0
        kernels.dots(&total, left, 0, right, 1, self.m)
        return total

    cdef inline void reweigh(self) noexcept nogil:
        cdef const double* weights = &self.weights[self.ridge, 0]
        cdef double* weighted = self.weighted
        cdef const double* r = self.r
        cdef int i
        for i in range(self.m):
            weighted[i] = weights[i] * r[i]
        self.block_stop = 0

    cdef inline void move(self, int j, double value) noexcept nogil:
        cdef double change = value - self.b[j]
        if change != 0:
            self.b[j] = value
            kernels.combine(self.r, self.r, &self.columns[j, 0], 0, &change, 1, self.m)
            self.reweigh()
            self.work += 3 * self.m + WEIGHING

    cdef void switch(self, int t, bint active) noexcept nogil:
        cdef int at, change = active - self.active[t]
        self.active[t] = active
        self.n_active += change
        self.n_active_columns += change * (self.start[t + 1] - self.start[t])
        for at in range(self.margin_start[t], self.margin_start[t + 1]):
            self.needed[self.margins[at]] += change

    cdef inline double prior_odds(self, int t) noexcept nogil:
        """The logarithm of those of an inactive term. Each inactive margin of an active term counts against a model."""
        cdef int at, unsupported = -(self.needed[t] > 0)
        for at in range(self.margin_start[t], self.margin_start[t + 1]):
            unsupported += not (self.active[self.margins[at]] or self.needed[self.margins[at]])
        return self.log_counts[self.n_active + 1] - self.log_counts[self.n_active] + unsupported * self.log_unsupported

    cdef inline double weigh(self, int j, double product, double* factor) noexcept nogil:
        """Fill `posterior`, given column j's product with the weighted residuals of the other columns.

        The slab's Bayes factor is factor[0] times the exponential of the value.
        """
        cdef double q = self.squares[self.ridge, j], z = product / self.noise, shrinkage, mean
        cdef double exponents[COMPONENTS]
        cdef int c, top
        for c in range(COMPONENTS):
            shrinkage = 1 / (1 + self.slab[c].variance * q)
            self.posterior[c].weight = self.slab[c].weight * sqrt(shrinkage)
            self.posterior[c].mean = (self.slab[c].variance * z + self.slab[c].mean) * shrinkage
            self.posterior[c].variance = self.slab[c].variance * shrinkage
            mean = self.slab[c].mean
            exponents[c] = (z * self.posterior[c].mean + mean * (z - mean * q) * shrinkage) / 2
        top = exponents[1] > exponents[0]
        self.posterior[1 - top].weight *= exp(exponents[1 - top] - exponents[top])
        factor[0] = self.posterior[0].weight + self.posterior[1].weight
        self.posterior[0].weight /= factor[0]
        self.posterior[1].weight = 1 - self.posterior[0].weight
        return exponents[top]

    cdef inline double draw_coefficient(self) noexcept nogil:
        cdef Normal* part = &self.posterior[uniform(&self.stream) >= self.posterior[0].weight]
        return self.noise * (part.mean + sqrt(part.variance) * normal(&self.stream))

    cdef inline bint decide(self, int t, double probability) noexcept nogil:
        self.visits[t] += 1
        self.inclusion[t] += 1.0 if self.needed[t] else probability
        if uniform(&self.stream) < probability:
            self.switch(t, True)
        return self.active[t]

    cdef void visit_singles(self, int low, int high) noexcept nogil:
        cdef int at, t, j
        cdef double product, exponent, factor, probability
        for at in range(low, high):
            t = self.order[at]
            j = self.start[t]
            if self.start[t + 1] != j + 1:
                continue
            if not self.block_start <= j < self.block_stop:
                self.block_start, self.block_stop = j, j + 1
                if at + 1 < high and self.order[at + 1] == t + 1 and not self.active[t]:
                    self.block_stop = min(j + BLOCK, self.n_columns)
                memset(self.block, 0, sizeof(self.block))
                kernels.dots(self.block, &self.columns[j, 0], self.stride, self.weighted, self.block_stop - j, self.m)
            if self.active[t]:
                self.switch(t, False)
            product = self.block[j - self.block_start] + self.squares[self.ridge, j] * self.b[j]
            exponent = self.weigh(j, product, &factor)
            probability = factor / (factor + exp(-exponent - self.prior_odds(t)))
            self.means[j] += probability * self.noise * (
                self.posterior[0].weight * self.posterior[0].mean + self.posterior[1].weight * self.posterior[1].mean
            )
            self.move(j, self.draw_coefficient() if self.decide(t, probability) else 0)
        self.work += (high - low) * (self.m + WEIGHING)

    cdef void swap(self, int inside, int outside) noexcept nogil:
        """Choose again between two terms of one column each, with their coefficients integrated out."""
        cdef int j = self.start[inside], other = self.start[outside]
        cdef double old = self.b[j], stay, leave, staying, leaving
        self.switch(inside, False)
        self.move(j, 0)
        stay = self.weigh(j, self.dot(&self.columns[j, 0], self.weighted), &staying) + self.prior_odds(inside)
        leave = self.weigh(other, self.dot(&self.columns[other, 0], self.weighted), &leaving) + self.prior_odds(outside)
        if uniform(&self.stream) * (leaving + staying * exp(stay - leave)) < leaving:
            self.switch(outside, True)
            self.move(other, self.draw_coefficient())
        else:
            self.switch(inside, True)
            self.move(j, old)
        self.work += 2 * (self.m + WEIGHING)

    cdef void relocate_some(self, double n_visits) noexcept nogil:
        """An active term picks one of its links, and any link of that one may take its place."""
        cdef int t, centre, _, count = 0
        for t in range(self.n_terms):
            if self.active[t] and count < self.capacity:
                self.listed[count] = t
                count += 1
        if count < self.n_active:
            return
        for _ in range(min(count, MOST_RELOCATIONS)):
            t = below(&self.stream, count)
            if not self.n_links(self.listed[t]):
                continue
            centre = self.links[self.link_start[self.listed[t]] + below(&self.stream, self.n_links(self.listed[t]))]
            if uniform(&self.stream) * self.n_links(centre) * min(count, MOST_RELOCATIONS) < n_visits:
                self.listed[t] = self.relocate(self.listed[t], centre)

    cdef inline int n_links(self, int t) noexcept nogil:
        return self.link_start[t + 1] - self.link_start[t]

    cdef int relocate(self, int inside, int centre) noexcept nogil:
        """Each rival is weighed with its coefficient integrated out, and by its own chance of picking this centre."""
        cdef int at, t, j, count = self.n_links(centre), chosen = inside
        cdef const int* rivals = &self.links[self.link_start[centre]]
        cdef double* odds = self.scratch
        cdef double factor, top = -INFINITY, total = 0
        self.switch(inside, False)
        self.move(self.start[inside], 0)
        for at in range(count):
            t, odds[at] = rivals[at], -INFINITY
            if not self.active[t]:
                j = self.start[t]
                odds[at] = self.weigh(j, self.dot(&self.columns[j, 0], self.weighted), &factor) + self.prior_odds(t)
                odds[at] += log(factor / self.n_links(t))
                top = max(top, odds[at])
        for at in range(count):
            odds[at] = exp(odds[at] - top)
            total += odds[at]
        total *= uniform(&self.stream)
        for at in range(count):
            total -= odds[at]
            if total < 0:
                chosen = rivals[at]
                break
        j = self.start[chosen]
        self.weigh(j, self.dot(&self.columns[j, 0], self.weighted), &factor)
        self.switch(chosen, True)
        self.move(j, self.draw_coefficient())
        self.work += (count + 1) * (self.m + WEIGHING)
        return chosen

    cdef void draw_errors(self) noexcept nogil:
        """Given the ridge part the rows have equal weights, under which a term's columns are orthogonal."""
        cdef int i
        cdef double weight
        for i in range(self.m):
            weight = self.weights[self.ridge, i]
            self.errors[i] = weight * self.r[i]
            if weight < 1:
                self.errors[i] += self.noise * sqrt(1 - weight) * normal(&self.stream)
        self.work += WEIGHING * self.m

    cdef inline double group_variance(self, Normal* part, int width) noexcept nogil:
        """A term of several columns has no sign, so its slab is centred."""
        return (part.variance + part.mean * part.mean) / sqrt(width)

    cdef void visit_groups(self, int low, int high) noexcept nogil:
        cdef int at, t, i, c, first, width
        cdef double variances[COMPONENTS]
        cdef double logs[COMPONENTS]
        cdef double* z = self.scratch
        cdef const double* q
        cdef double top, share, probability, variance, value
        for at in range(low, high):
            t = self.order[at]
            first, width = self.start[t], self.start[t + 1] - self.start[t]
            if width == 1:
                continue
            q = &self.squares[0, first]
            memset(z, 0, width * sizeof(double))
            kernels.dots(z, &self.columns[first, 0], self.stride, self.errors, width, self.m)
            for i in range(width):
                z[i] = (z[i] + q[i] * self.b[first + i]) / self.noise
            self.switch(t, False)
            for c in range(COMPONENTS):
                variances[c] = variance = self.group_variance(&self.slab[c], width)
                logs[c] = log(self.slab[c].weight)
                for i in range(width):
                    logs[c] += (z[i] * z[i] * variance / (1 + variance * q[i]) - log1p(variance * q[i])) / 2
            top = max(logs[0], logs[1])
            value = exp(logs[0] - top) + exp(logs[1] - top)
            share, probability = exp(logs[0] - top) / value, value / (value + exp(-top - self.prior_odds(t)))
            for i in range(width):
                self.means[first + i] += probability * self.noise * z[i] * (
                    share / (1 / variances[0] + q[i]) + (1 - share) / (1 / variances[1] + q[i])
                )
            self.work += width * (self.m + WEIGHING)
            if not self.decide(t, probability) and self.b[first] == 0:
                continue
            c = uniform(&self.stream) >= share
            for i in range(width):
                variance = 1 / (1 / variances[c] + q[i])
                value = self.noise * (z[i] * variance + sqrt(variance) * normal(&self.stream)) if self.active[t] else 0
                z[i], self.b[first + i] = value - self.b[first + i], value
            kernels.combine(self.r, self.r, &self.columns[first, 0], self.stride, z, width, self.m)
            kernels.combine(self.errors, self.errors, &self.columns[first, 0], self.stride, z, width, self.m)
            self.work += width * (2 * self.m + WEIGHING)

    cdef double density(self, int t, double* share) noexcept nogil:
        """The logarithm of the slab's at an active term's coefficients, and the first component's share of it."""
        cdef int c, j, first = self.start[t], width = self.start[t + 1] - first
        cdef double exponents[COMPONENTS]
        cdef double factors[COMPONENTS]
        cdef double variance, squares = 0
        for j in range(first, first + width):
            squares += (self.b[j] / self.noise) ** 2
        for c in range(COMPONENTS):
            if width == 1:
                variance = self.slab[c].variance
                factors[c] = self.slab[c].weight / sqrt(variance)
                exponents[c] = -(self.b[first] / self.noise - self.slab[c].mean) ** 2 / (2 * variance)
            else:
                variance = self.group_variance(&self.slab[c], width)
                factors[c], exponents[c] = self.slab[c].weight, -(squares / variance + width * log(variance)) / 2
        c = exponents[1] > exponents[0]
        factors[1 - c] *= exp(exponents[1 - c] - exponents[c])
        share[0] = factors[0] / (factors[0] + factors[1])
        return exponents[c] + log(factors[0] + factors[1])

    cdef void draw_jointly(self) noexcept nogil:
        """Draw the component of the slab that each active term is from, and then all their coefficients."""
        cdef int t, i, j, width, k = 0, stride = padded(self.n_active_columns)
        cdef double* x = self.solution
        cdef double* row
        cdef double share, mean, precision, total
        cdef Normal* part
        if not 0 < self.n_active_columns <= self.capacity:
            return
        for t in range(self.n_terms):
            if not self.active[t]:
                continue
            self.density(t, &share)
            part, width = &self.slab[uniform(&self.stream) >= share], self.start[t + 1] - self.start[t]
            mean = part.mean if width == 1 else 0
            precision = 1 / (part.variance if width == 1 else self.group_variance(part, width))
            for j in range(self.start[t], self.start[t + 1]):
                if self.halt.raised:
                    return
                # One more row of the Cholesky factor of the posterior precision, and of the forward substitution.
                self.listed[k], row = j, self.cholesky + <size_t>k * stride
                memcpy(self.gathered + <size_t>k * self.stride, &self.columns[j, 0], self.m * sizeof(double))
                for i in range(self.m):
                    self.scratch[i] = self.weights[self.ridge, i] * self.columns[j, i]
                memset(row, 0, stride * sizeof(double))
                kernels.dots(row, self.gathered, self.stride, self.scratch, k + 1, self.m)
                x[k] = self.dot(&self.response[0], self.scratch) / self.noise + precision * mean
                self.substitute(row, k, stride)
                total = row[k] + precision
                for i in range(k):
                    total -= row[i] * row[i]
                    x[k] -= row[i] * x[i]
                row[k] = sqrt(max(total, precision, 1e-13))  # only rounding can take it below the prior's
                x[k] /= row[k]
                k += 1
        for i in range(k):
            x[i] += normal(&self.stream)
        for i in range(k - 1, -1, -1):
            row = self.cholesky + <size_t>i * stride
            x[i] /= row[i]
            for j in range(i):
                x[j] -= row[j] * x[i]
        for i in range(k):
            self.b[self.listed[i]] = x[i] = self.noise * x[i]
        kernels.combine(self.r, &self.response[0], self.gathered, self.stride, x, k, self.m)
        self.reweigh()

    cdef void substitute(self, double* row, int k, int stride) noexcept nogil:
        """Solve in place with the first k rows of the Cholesky factor, eight at a time."""
        cdef int i, j, first, count
        cdef double known[8]
        cdef const double* above
        for first in range(0, k, 8):
            count = min(8, k - first)
            memset(known, 0, sizeof(known))
            kernels.dots(known, self.cholesky + <size_t>first * stride, stride, row, count, first)
            for i in range(first, first + count):
                above = self.cholesky + <size_t>i * stride
                for j in range(first, i):
                    known[i - first] += above[j] * row[j]
                row[i] = (row[i] - known[i - first]) / above[i]

    cdef void draw_ridge(self) noexcept nogil:
        cdef int i, count = self.ridges.shape[0]
        cdef double* odds = self.scratch
        cdef double top, total = 0
        for i in range(self.m):
            self.errors[i] = (self.r[i] / self.noise) ** 2
        memset(odds, 0, count * sizeof(double))
        kernels.dots(odds, &self.weights[0, 0], self.stride, self.errors, count, self.m)
        for i in range(count):
            odds[i] = self.log_ridges[i] - odds[i] / 2
            top = max(top, odds[i]) if i else odds[i]
        for i in range(count):
            odds[i] = exp(odds[i] - top)
            total += odds[i]
        total *= uniform(&self.stream)
        self.ridge = 0
        while self.ridge < count - 1 and total >= odds[self.ridge]:
            total -= odds[self.ridge]
            self.ridge += 1
        self.reweigh()
        self.work += count * (self.m + WEIGHING)

    cdef inline double log_scale_prior(self, double ratio) noexcept nogil:
        """Of the logarithm of the slab's scale over the noise: flat between two knees, and falling beyond them."""
        return -(
            self.rise * log1p((self.least_scale / ratio) ** 2) + self.fall * log1p((ratio / self.most_scale) ** 2)
        )

    cdef void draw_noise(self) noexcept nogil:
        cdef double new
        if self.known_noise:
            return
        new = sqrt((self.dot(self.r, self.weighted) + LEAST_RSS) / chi_square(&self.stream, self.df))
        if self.accepts(self.log_scale_prior(self.scale / new) - self.log_scale_prior(self.scale / self.noise)):
            self.noise = new
            self.set_slab()

    cdef inline bint accepts(self, double log_ratio) noexcept nogil:
        return log(uniform(&self.stream)) < log_ratio

    cdef void set_slab(self) noexcept nogil:
        cdef double ratio = self.scale / self.noise
        cdef int c
        for c in range(COMPONENTS):
            self.slab[c].weight = self.shapes[self.shape, c, 0]
            self.slab[c].mean = self.shapes[self.shape, c, 1] * ratio
            self.slab[c].variance = self.shapes[self.shape, c, 2] * ratio * ratio

    cdef double log_slab_posterior(self) noexcept nogil:
        cdef double share, total = self.log_shapes[self.shape] + self.log_scale_prior(self.scale / self.noise)
        cdef int t
        self.set_slab()
        for t in range(self.n_terms):
            if self.active[t]:
                total += self.density(t, &share)
        self.work += WEIGHING * (self.n_active + 2) + 4 * self.n_terms
        return total

    cdef void draw_slab(self) noexcept nogil:
        """A random walk in the scale, and one in the shape. Their steps are of any length, from short to long."""
        cdef double scale = self.scale, old = self.log_slab_posterior(), new
        cdef int shape = self.shape, count = self.shapes.shape[0], step
        self.scale *= exp(exp(1 - 3 * uniform(&self.stream)) * normal(&self.stream) / sqrt(self.n_active + 1))
        new = self.log_slab_posterior()
        if self.accepts(new - old):
            old = new
        else:
            self.scale = scale
        step = 1 + below(&self.stream, 1 + <int>(count / sqrt(self.n_active + 1) * uniform(&self.stream)))
        self.shape += step if uniform(&self.stream) < 0.5 else -step
        if not (0 <= self.shape < count and self.accepts(self.log_slab_posterior() - old)):
            self.shape = shape
        self.set_slab()
