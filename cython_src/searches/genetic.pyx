"""A generational genetic algorithm: tournaments of two, uniform crossover, bit mutation, and the best kept."""

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from .pool cimport Pool
from .problem cimport ALIASED, CoreProblem
from .state cimport State
from .stepwise cimport drop_offenders
from .support cimport Arena, Halt, below, term_key, uniform
from .tableau cimport Tableau, eliminate, release

# How many scores are remembered. A population that has converged breeds the same models over and over.
cdef enum:
    N_REMEMBERED = 1 << 16


@cython.final
cdef class Population:
    """An individual has a flag for each term. It is repaired to keep the constraints before it is scored."""

    cdef CoreProblem problem
    cdef State empty, state
    cdef Pool pool
    cdef Halt halt
    cdef Arena arena
    cdef Tableau fit
    cdef int size
    cdef double crossover, mutation
    cdef uint64_t stream
    cdef char* genes
    cdef char* next_genes
    cdef double* scores
    cdef double* next_scores
    cdef uint64_t* known_keys
    cdef double* known_scores
    cdef int* terms
    cdef int* columns

    def __cinit__(self, CoreProblem problem, int size, double crossover, double mutation, uint64_t seed, Pool pool,
                  Halt halt):
        cdef Arena arena = Arena()
        cdef int i, j
        cdef double density
        cdef char* genes
        self.arena, self.problem, self.pool, self.halt, self.stream = arena, problem, pool, halt, seed
        self.size, self.crossover, self.mutation = size, crossover, mutation
        self.empty, self.state = State(problem), State(problem)
        self.genes = arena.flags(<size_t>size * problem.n_terms)
        self.next_genes = arena.flags(<size_t>size * problem.n_terms)
        self.scores, self.next_scores = arena.doubles(size), arena.doubles(size)
        self.known_keys = <uint64_t*>arena.take(N_REMEMBERED * sizeof(uint64_t))
        self.known_scores = arena.doubles(N_REMEMBERED)
        self.terms, self.columns = arena.ints(problem.n_terms), arena.ints(problem.n_columns)
        with nogil:
            for i in range(size):
                # From the empty model up to all that max_size allows.
                density = <double>i / size * min(1.0, <double>problem.max_size / problem.n_columns)
                genes = self.genes + <size_t>i * problem.n_terms
                for j in range(0 if halt.raised else problem.n_free):
                    genes[problem.free[j]] = uniform(&self.stream) < density
                self.evaluate(genes, &self.scores[i])

    def __dealloc__(self):
        release(&self.fit)

    def breed(self):
        """Replace the population by its next generation."""
        cdef size_t n = self.problem.n_terms
        cdef int i, best = 0
        with nogil:
            for i in range(self.size):
                if self.scores[i] < self.scores[best]:
                    best = i
            memcpy(self.next_genes, self.genes + best * n, n)
            self.next_scores[0] = self.scores[best]
            for i in range(1, self.size):
                if self.halt.raised:
                    break
                self.conceive(self.next_genes + i * n)
                self.evaluate(self.next_genes + i * n, &self.next_scores[i])
            self.genes, self.next_genes = self.next_genes, self.genes
            self.scores, self.next_scores = self.next_scores, self.scores

    cdef const char* parent(self) noexcept nogil:
        cdef int a = below(&self.stream, self.size), b = below(&self.stream, self.size)
        return self.genes + <size_t>(a if self.scores[a] <= self.scores[b] else b) * self.problem.n_terms

    cdef void conceive(self, char* child) noexcept nogil:
        cdef const char* other
        cdef int term
        cdef double place = -1
        memcpy(child, self.parent(), self.problem.n_terms)
        if uniform(&self.stream) < self.crossover:
            other = self.parent()
            for term in range(self.problem.n_terms):
                if child[term] != other[term] and uniform(&self.stream) < 0.5:
                    child[term] = other[term]
        while self.mutation > 0:  # the gaps between mutations are geometric
            place += 1 + <long long>min(log(1 - uniform(&self.stream)) / log(1 - self.mutation), 1e15)
            if place >= self.problem.n_free:
                break
            child[self.problem.free[<int>place]] ^= 1

    cdef int repair(self, char* genes) noexcept nogil:
        """List the individual's terms in `terms` and return their number."""
        cdef int i, j, term, count = 0
        for i in range(self.problem.n_free):
            term = self.problem.free[i]
            if not genes[term]:
                continue
            for j in range(self.problem.margins.start[term], self.problem.margins.start[term + 1]):
                genes[self.problem.margins.terms[j]] = True
        for i in range(self.problem.n_free):
            if genes[self.problem.free[i]]:
                self.terms[count] = self.problem.free[i]
                count += 1
        return count

    cdef void remove(self, char* genes, int term) noexcept nogil:
        cdef int j
        genes[term] = False
        for j in range(self.problem.dependents.start[term], self.problem.dependents.start[term + 1]):
            genes[self.problem.dependents.terms[j]] = False

    cdef int evaluate(self, char* genes, double* score) except -1 nogil:
        cdef int i, j, m, count
        cdef uint64_t key
        cdef size_t place
        score[0] = INFINITY
        while not self.halt.raised:
            count, m, key = self.repair(genes), 0, self.empty.key
            for i in range(count):
                key ^= term_key(self.terms[i])
                for j in range(self.problem.start[self.terms[i]], self.problem.start[self.terms[i] + 1]):
                    self.columns[m] = j
                    m += 1
            place = key % N_REMEMBERED
            if self.known_keys[place] == ~key:
                score[0] = self.known_scores[place]
                break
            self.empty.gather(&self.fit, self.columns, m)
            for j in range(m - 1, -1, -1):
                if self.fit.d[j] > ALIASED:
                    eliminate(&self.fit, &self.fit, j)
            if self.fit.size > self.problem.max_size:
                for _ in range(max(1, (self.fit.size - self.problem.max_size) * count // m)):
                    self.remove(genes, self.terms[below(&self.stream, count)])
                continue
            if self.problem.constrained:
                self.state.move_to(genes)
                drop_offenders(self.state, self.halt)
                self.state.mark(genes)
                self.pool.offer(self.state)
                place, score[0] = self.state.key % N_REMEMBERED, self.state.score()
                self.known_keys[place], self.known_scores[place] = ~self.state.key, score[0]
                break
            score[0] = self.problem.score(self.fit.size, self.fit.rss)
            self.known_keys[place], self.known_scores[place] = ~key, score[0]
            if self.pool.wants(self.fit.size, self.fit.rss, key):
                self.state.move_to(genes)
                self.pool.offer(self.state)
            break
        return 0
