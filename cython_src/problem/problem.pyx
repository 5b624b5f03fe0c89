"""A selection problem as the searches see it. It never changes, so threads share it."""

cimport cython

from .simd cimport padded

ALIAS_TOLERANCE = ALIASED
EXACT_FIT = EXACT


cdef Links link(Arena arena, int n_terms, dict related) except *:
    cdef Links links
    cdef int term, count = 0
    links.start = arena.ints(n_terms + 1)
    links.terms = arena.ints(sum(map(len, related.values())))
    for term in range(n_terms):
        for other in related.get(term, ()):
            links.terms[count] = other
            count += 1
        links.start[term + 1] = count
    return links


@cython.final
cdef class CoreProblem:
    """Columns and response are scaled to a sum of squares of 1; a constant column has 0 in `diagonal`.

    Term t has the columns from start[t] up to start[t + 1], and may be in a model only with all of margins[t],
    which lists the margins of its margins too. Here they are all the terms that it needs, by the hierarchy or at the
    user's request. Terms that need each other form a *cycle*, and enter and leave together.

    A model's size is the rank of its columns, and its criterion is slope[size] * f(RSS) + penalty[size], where f is the
    logarithm or the identity. The tables reach to the largest possible rank, the capacity.

    A problem is *constrained* if it has `signs`, which are 1 or -1 for some terms of one column, or `exclusive` lists.
    A model then counts only if it has at most one term of each list, and if each of its terms that has a sign has a
    coefficient that can be estimated and is not of the other sign.

    Without a `gram` it serves to rank models, and no State can move in it.

    A problem is plain if each term that is not forced is one column, and depends on no other such term.
    """

    def __cinit__(self, Gram gram, const double[::1] xy, const double[::1] diagonal, start, dict margins, forced,
                  const double[::1] slope, const double[::1] penalty, bint logarithmic, int min_size, int max_size,
                  dict signs, exclusive, double least_share=EXACT):
        cdef int j, term
        cdef double steepest = 0, spread = 0
        self.arena = arena = Arena()
        self.gram, self.ridge = gram, 0 if gram is None else gram.ridge
        self.given = gram, xy.base, diagonal.base, start, margins, forced, slope.base, penalty.base
        self.constraints, self.least_share = (signs, exclusive), least_share
        self.n_columns, self.n_terms = xy.shape[0], len(start) - 1
        self.stride = padded(self.n_columns)
        self.capacity = slope.shape[0] - 1
        self.logarithmic, self.min_size, self.max_size = logarithmic, min_size, min(max_size, self.capacity)

        self.xy, self.diagonal = self.arena.doubles(self.stride), self.arena.doubles(self.stride)
        for j in range(self.n_columns):
            self.xy[j], self.diagonal[j] = xy[j], diagonal[j]
        self.slope, self.penalty = self.arena.doubles(self.capacity + 1), self.arena.doubles(self.capacity + 1)
        for j in range(self.capacity + 1):
            self.slope[j], self.penalty[j] = slope[j], penalty[j]
            if penalty[j] < INFINITY and j <= min_size:
                steepest, spread = max(steepest, slope[j]), max(spread, abs(penalty[j]))
        self.shortfall = 100 * steepest + 4 * spread

        self.start, self.term_of = self.arena.ints(self.n_terms + 1), self.arena.ints(self.n_columns)
        for term in range(self.n_terms):
            self.start[term + 1] = start[term + 1]
            for j in range(self.start[term], self.start[term + 1]):
                self.term_of[j] = term
        self.forced, self.free = self.arena.flags(self.n_terms), self.arena.ints(self.n_terms)
        for term in forced:
            self.forced[term] = True

        needs = {t: [m for m in needed if not self.forced[<int>m]] for t, needed in margins.items()}
        dependents = {}
        for t, needed in needs.items():
            for margin in needed:
                dependents.setdefault(margin, []).append(t)
        self.margins = link(arena, self.n_terms, needs)
        self.dependents = link(arena, self.n_terms, dependents)
        cycles = {t: sorted(set(needs[t]).intersection(dependents[t])) for t in dependents if t in needs}
        self.cycles = link(arena, self.n_terms, cycles)

        self.signs, self.n_lists = arena.doubles(self.stride), len(exclusive)
        for term, sign in signs.items():
            self.signs[self.start[term]] = sign
        lists = {}
        for number, terms in enumerate(exclusive):
            for t in terms:
                lists.setdefault(t, []).append(number)
        self.lists = link(arena, self.n_terms, lists)
        self.listed = link(arena, self.n_lists, dict(enumerate(exclusive)))
        self.has_signs, self.constrained = bool(signs), bool(signs or exclusive)

        self.plain = not dependents
        for term in range(self.n_terms):
            if not self.forced[term]:
                self.free[self.n_free] = term
                self.n_free += 1
                self.plain = self.plain and self.width(term) == 1

    def __reduce__(self):
        sizes = self.min_size, self.max_size
        return CoreProblem, (*self.given, self.logarithmic, *sizes, *self.constraints, self.least_share)

    def widths(self):
        return [self.width(term) for term in range(self.n_terms)]

    def free_terms(self):
        return [self.free[i] for i in range(self.n_free)]
