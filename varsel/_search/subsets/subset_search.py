"""What the searches among subsets share.

The core flips terms on a quadratic. Any other objective is searched through its quadratic around the best model so far:
the leaders there get their true scores, and the quadratic is rebuilt around the winner until that stays the same.
"""

from dataclasses import replace
from typing import ClassVar

from varsel._core.state import State
from varsel._core.stepwise import stepwise
from varsel._problem.fitting import ModelFitter, expansion_at
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.method import Feature, Method
from varsel._search.running.run import Run, SearchReport

# How many of a quadratic's best models get their true scores.
_LEADERS = 30
# So does its best model of each size that is within this many columns of the best of all.
_NEAR = 5
# The winner settles within a few expansions, unless the quadratics lead round a long circle.
_MOST_EXPANSIONS = 30
# Up to this many columns, a search that finds many sizes at once is asked for them all.
_ALL_SIZES = 30
# With more, it is asked for twice the size that is needed and this many more.
_SIZES_AHEAD = 10


class SubsetSearch(Method):
    """It looks for the subset with the least score, and so works with every objective and every feature."""

    _accepts: ClassVar[frozenset[Feature]] = frozenset(Feature)
    _fits_each_model: ClassVar[bool] = True

    def _needs_cross_products(self, problem: Problem) -> bool:
        return problem.has(Trait.QUADRATIC)

    def _search(self, run: Run) -> SearchReport:
        if len(run.problem.layout.free):
            return self._search_free_terms(run)
        run.pool.put(*ModelFitter(run.problem, ())(()))
        return SearchReport("proof", run.pool.best_score)

    def _search_free_terms(self, run: Run) -> SearchReport:
        if not run.problem.has(Trait.QUADRATIC):
            return self._search_by_fits(run)
        report = self._flip(run)
        if not run.pool.best():  # it was stopped before it met a model within the limits on size
            stepwise(State(run.core), True, run.pool, run.halt)
        return report

    def _flip(self, run: Run) -> SearchReport:
        """The search of a quadratic objective."""
        raise NotImplementedError

    def _search_by_fits(self, run: Run) -> SearchReport:
        """The search of an objective that has to fit a model to score it."""
        return by_expansions(self, run)


def sizes_ahead(problem: Problem, size: int) -> int:
    """How far a search that finds many sizes at once should go, when cross-validation asks for this one."""
    return problem.max_size if problem.columns.n_columns <= _ALL_SIZES else 2 * size + _SIZES_AHEAD


def by_expansions(method: SubsetSearch, run: Run) -> SearchReport:
    seen, report = set[tuple[int, ...]](), SearchReport()
    while (centre := tuple(run.best_terms)) not in seen and not (seen and run.halt.is_set()):
        if len(seen) == _MOST_EXPANSIONS:
            return replace(report, stopped_by="budget")
        seen.add(centre)
        report = search_expansion(method, run, expansion_at(run.problem, centre))
    return report


def search_expansion(method: SubsetSearch, run: Run, expansion: Problem) -> SearchReport:
    """Search one quadratic, and give its leaders and the best model so far their true scores."""
    centre, inner = tuple(run.best_terms), run.on(expansion, max(_LEADERS, 2 * run.pool.n_best))
    report = method._search_free_terms(inner)
    leaders = list(dict.fromkeys([*_leaders(inner), centre]))
    fitter = ModelFitter(run.problem, {term for terms in leaders for term in terms})
    for terms in leaders:
        run.pool.put(*fitter(terms))
        if run.halt.is_set():
            break
    if inner.best is None or inner.best.terms != run.best_terms:  # the restarts agreed on another model
        return replace(report, restarts=None)
    return report


def _leaders(run: Run) -> list[tuple[int, ...]]:
    if (best := run.best) is None:
        return []
    near = [terms for terms, size, *_ in run.pool.best_by_size() if abs(size - best.size) <= _NEAR]
    return [terms for terms, *_ in run.pool.best()] + near
