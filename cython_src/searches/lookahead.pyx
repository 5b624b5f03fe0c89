"""ICM, ICMP, ICS and ICSP (Zhang, Lin, Liu and Chen 2007, Statistica Sinica 17, 985-1003)."""

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from libc.math cimport INFINITY, exp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from .partition cimport Partition
from .pilot cimport OverlayPilot, Pilot
from .pool cimport Pool
from .posterior cimport WeightedSums
from .problem cimport CoreProblem
from .state cimport State
from .stepwise cimport shed_spares
from .support cimport Arena, Halt, uniform
from .window cimport Window

from .pilot import SweepPilot


@cython.final
cdef class Memo:
    """The scores of a window depend only on its position and the terms outside it. Chains come back to the same few
    models again and again, so they share what they have computed. A new entry overwrites the one in its place.
    """

    cdef Arena arena
    cdef uint64_t* keys
    cdef double* scores
    cdef size_t n_places, width
    cdef PyThread_type_lock lock

    def __cinit__(self, int n_terms, int delta):
        self.width = 1 << min(delta + 1, n_terms)
        self.n_places = min(128 * <size_t>n_terms, (8 << 20) // (8 * self.width))
        self.arena = Arena()
        self.keys = <uint64_t*>self.arena.take(self.n_places * sizeof(uint64_t))
        self.scores = self.arena.doubles(self.n_places * self.width)
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError

    def __reduce__(self):
        """Another process gets none."""
        return type(None), ()

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef bint recall(self, uint64_t key, double* scores) noexcept nogil:
        cdef size_t place = key % self.n_places
        cdef bint found
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        found = self.keys[place] == key
        if found:
            memcpy(scores, self.scores + place * self.width, self.width * sizeof(double))
        PyThread_release_lock(self.lock)
        return found

    cdef void store(self, uint64_t key, const double* scores) noexcept nogil:
        cdef size_t place = key % self.n_places
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        self.keys[place] = key
        memcpy(self.scores + place * self.width, scores, self.width * sizeof(double))
        PyThread_release_lock(self.lock)


@cython.final
cdef class LookaheadChain:
    """One run from the forced terms and those of `start`. At temperature 0 it minimises, otherwise it samples.

    `pilot` is the lookahead of the pilot search, or None for no pilot search. Without one, a pass goes by `Partition`
    if the last pass's flips would cost `margin` times as much as that. The decisions are the same either way.
    """

    cdef readonly double best
    cdef public double margin
    cdef readonly int n_partitioned
    cdef State current
    cdef Partition partition
    cdef int n_flips
    cdef Window window
    cdef Pilot pilot
    cdef Memo memo
    cdef WeightedSums sums
    cdef Pool pool
    cdef Halt halt
    cdef Arena arena
    cdef double* scores
    cdef double temperature
    cdef uint64_t stream

    def __cinit__(self, CoreProblem problem, order, int delta, pilot, double temperature, uint64_t seed, Memo memo,
                  Pool pool, Halt halt, start=()):
        self.current, self.window = State(problem), Window(problem, order, delta)
        self.current.load(start)
        if pilot is None or self.window.length == self.window.n_terms:
            self.pilot = Pilot(self.current, self.window, halt)
        elif problem.plain and not problem.constrained and pilot <= 1 and len(order) > 2:
            self.pilot = OverlayPilot(self.current, self.window, halt, pilot)
        else:
            self.pilot = SweepPilot(self.current, self.window, halt, order, pilot)
        if pilot is None and problem.plain and not problem.constrained and problem.gram.whole:
            self.partition, self.margin = Partition(self.current, self.window, halt), 1
        self.memo, self.pool, self.halt, self.temperature, self.stream = memo, pool, halt, temperature, seed
        self.arena = Arena()
        self.scores = self.arena.doubles(self.window.n_settings)
        self.best = self.current.score()
        pool.offer(self.current)

    @property
    def state(self):
        if self.current.unswept:
            self.current.rebuild()
        return self.current

    def iterate(self):
        """Decide on every term once."""
        with nogil:
            self.scan()

    def run(self, int patience):
        """Iterate until `patience` iterations in a row find no better model."""
        cdef int stale = 0
        cdef double before
        with nogil:
            while stale < patience and not self.halt.raised:
                before = self.best
                self.scan()
                stale = 0 if self.best < before else stale + 1

    def sample(self, int sweeps, WeightedSums sums):
        """Count the model after each pass.

        The last decision of a pass sets its whole window, as Theorem 1 asks.
        Terms to spare are not shed, which would upset the balance; a model that has one is not counted.
        """
        cdef int _
        self.sums = sums
        with nogil:
            for _ in range(sweeps):
                self.scan()
                if sums.counts(self.current):
                    sums.add(self.current, 1, self.current.r)

    cdef int prefers_partition(self) except -1 nogil:
        cdef double flipping = 1.5 * self.n_flips * self.current.size * self.current.stride
        if self.partition is None or self.sums is not None:
            return False
        return flipping >= self.margin * self.partition.work() and self.partition.is_usable()

    cdef int scan(self) except -1 nogil:
        cdef int position, setting
        cdef bint partitioned = self.prefers_partition()
        if self.current.unswept and not partitioned:
            self.current.rebuild()
        self.n_partitioned += partitioned
        self.n_flips = 0
        for position in range(self.window.n_terms):
            setting = self.window.place(self.current, position)
            if partitioned:
                self.partition.score_all(position, self.scores)
            else:
                self.score_window(position, setting)
            if self.halt.raised:
                break
            setting = self.draw() if self.temperature else self.window.greedy_choice(self.current, self.scores)
            if self.scores[setting] == INFINITY:
                continue
            if self.sums is not None and position == self.window.n_terms - 1:
                self.window.adopt(self.current, setting)
            elif self.partition.settle(setting) if partitioned else self.window.settle(self.current, setting):
                self.n_flips += 1
                if self.sums is None:
                    self.record()
        return 0

    cdef int score_window(self, int position, int setting) except -1 nogil:
        cdef uint64_t key = self.window.key(self.current, position, setting)
        if self.memo is None or not self.memo.recall(key, self.scores):
            self.pilot.score_all(position, self.scores)
            if self.memo is not None and not self.halt.raised:
                self.memo.store(key, self.scores)
        return 0

    cdef int record(self) except -1 nogil:
        if self.current.problem.plain:
            shed_spares(self.current, NULL)
        self.pool.offer(self.current)
        if self.current.score() < self.best - self.current.tie():
            self.best = self.current.score()
        return 0

    cdef int draw(self) noexcept nogil:
        """A setting from the Boltzmann distribution. Those with the first term in come first, so that the term is in
        exactly if the one uniform number is under q1 / (q0 + q1).
        """
        cdef int i, setting, n = self.window.n_settings
        cdef int chosen = self.window.greedy_choice(self.current, self.scores)
        cdef double* weights = self.window.scores
        cdef double total = 0, target = uniform(&self.stream), excess
        for setting in range(n):
            excess = (self.scores[setting] - self.scores[chosen]) / self.temperature
            weights[setting] = exp(-excess) if excess < 40 else 0
            total += weights[setting]
        target *= total
        for i in range(n):
            setting = 2 * i + 1 if 2 * i < n else 2 * i - n
            target -= weights[setting]
            if target < 0:
                return setting
        return chosen
