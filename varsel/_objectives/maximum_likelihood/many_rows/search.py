"""A search that needs few passes: the core searches an expansion, and only its leaders are fitted."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from varsel._objectives.maximum_likelihood.expansions import swept_expansion
from varsel._objectives.maximum_likelihood.many_rows.fits import Fits, Terms
from varsel._objectives.maximum_likelihood.many_rows.passes import Passes
from varsel._objectives.maximum_likelihood.many_rows.proof import MinorantProof
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Quadratic, coefficients_of
from varsel._problem.fitting import ModelFitter
from varsel._problem.problem import Problem
from varsel._search.policy import FEW_COLUMNS
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.subset_search import SubsetSearch
from varsel._support.deadline import Halted, whatever_the_time

# The winner settles within a few expansions, unless they lead round a long circle.
_MOST_EXPANSIONS = 10
# An expansion serves for a model whose score it foretold to within this.
_FORETOLD = 0.25
# The best model of each size is fitted too, up to this many columns more than the best of all has,
_LARGER = 5
# if that takes no more than this work, or that of one fit of all the columns.
_LISTING_WORK = 1e9
# Otherwise only the sizes within this many columns of the best are.
_NEAR = 3
# A fit takes about this many passes.
_PASSES_PER_FIT = 3
# This share of the mean curvature is added to each row's, so that no direction is quite flat.
_LEAST_CURVATURE = 1e-6


class SearchByPasses:
    def __init__(self, run: Run, passes: Passes) -> None:
        self.run, self.fits = run, Fits(run, passes)

    def search(self, method: SubsetSearch) -> SearchReport:
        """Another call goes on from the last expansion."""
        with suppress(Halted):
            return self._search(method)
        if self.run.best is None:
            with whatever_the_time():
                self.run.pool.put(*ModelFitter(self.run.problem, ())(()))
        return SearchReport()

    def prove(self, budget: float, tolerance: float = 0.0, needs_all: bool = False) -> SearchReport:
        """Unless it `needs_all` the n_best models, it proves only the best if they would take much longer."""
        proof = MinorantProof(self.fits, tolerance, needs_all)
        with suppress(Halted):
            proof.advance(budget, lambda: not proof.is_stuck)
        return proof.report()

    def _search(self, method: SubsetSearch) -> SearchReport:
        run, fits = self.run, self.fits
        fits.offer([run.best_terms])
        for _ in range(_MOST_EXPANSIONS):
            centre = fits.model_of(run.best_terms)
            if fits.expansion is None or not self._was_foretold(centre):
                self._expand(centre)
            inner = run.on(self._least_squares())
            report = method._search_free_terms(inner)
            if (leader := inner.best) is None:
                return SearchReport()
            fits.offer([leader.terms])
            if self._is_settled(centre):
                fits.offer([terms for terms, *_ in inner.pool.best()] + self._by_size(inner, leader.size))
                if self._is_settled(centre):
                    return report if leader.terms == run.best_terms else replace(report, restarts=None)
        return SearchReport("budget")

    def _by_size(self, inner: Run, best_size: int) -> list[Terms]:
        """The expansion's best models of the sizes that are to be listed. Sizes here count coefficients."""
        passes, each = self.fits.passes, self.run.problem.n_predictors
        largest = math.inf if passes.n_columns <= FEW_COLUMNS else best_size + _LARGER * each
        models = {terms: size for terms, size, *_ in inner.pool.best_by_size() if size <= largest}
        work = _PASSES_PER_FIT * sum(map(passes.work_of_expansion, models.values()))
        affordable = max(_LISTING_WORK, _PASSES_PER_FIT * passes.work_of_expansion(passes.n_columns * each))
        if self.run.is_whole and work <= affordable:
            return list(models)
        return [terms for terms, size in models.items() if abs(size - best_size) <= _NEAR * each]

    def _is_settled(self, centre: Terms) -> bool:
        best = self.fits.model_of(self.run.best_terms)
        return best == centre or self._was_foretold(best)

    def _was_foretold(self, model: Terms) -> bool:
        fits = self.fits
        if (fit := fits.known.get(model)) is None or fits.expansion is None:
            return False
        return abs(fits.expansion.on(fit.at.columns).minimum()[1] - fit.value) <= _FORETOLD * fits.newton.unit(
            fit.value
        )

    def _expand(self, model: Terms) -> None:
        fits = self.fits
        columns = np.append(np.arange(fits.passes.n_columns), fits.intercept)
        point = fits.newton.empty(columns) if (fit := fits.known.get(model)) is None else fit.at.on(columns)
        fits.expansion = fits.passes.expansions([point])[0]

    def _least_squares(self) -> Problem:
        fits, problem, expansion = self.fits, self.run.problem, self.fits.expansion
        assert expansion is not None
        columns, n_predictors = np.arange(fits.passes.n_columns), problem.n_predictors
        slopes, hessian = coefficients_of(columns, n_predictors), expansion.hessian.copy()
        floor = np.kron(problem.products.between(columns, columns), np.eye(n_predictors))
        hessian[np.ix_(slopes, slopes)] += _LEAST_CURVATURE * hessian.diagonal().mean() * floor
        quadratic = Quadratic(expansion.at, expansion.value, expansion.score, hessian).given(fits.intercept, columns)
        # It is raised enough to stay positive where it promises more than a perfect fit.
        total = 2 * (quadratic.value - quadratic.minimum()[1]) + problem.objective.total
        slope = total / fits.newton.unit(expansion.value)
        objective = swept_expansion(problem.objective, quadratic.hessian, quadratic.score, total, slope)
        return problem.approximated_by(objective)
