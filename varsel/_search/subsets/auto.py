"""The default search: tabu search, and a proof where one is within reach. policy.py has its budgets."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from varsel._problem.fitting import ModelFitter, expansion_at
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search import policy
from varsel._search.method import Method
from varsel._search.running.run import Run, SearchReport
from varsel._search.screening.iterative import screen_iteratively
from varsel._search.screening.safe import can_screen_safely, try_to_prove
from varsel._search.subsets.by_passes import ByPasses, search_by_passes
from varsel._search.subsets.exact import EachSize, Exact
from varsel._search.subsets.ridge_search import try_to_prove_by_ridge
from varsel._search.subsets.rounds import Proof, has_room_to_prove, provable
from varsel._search.subsets.stepwise import GreedyByFits
from varsel._search.subsets.subset_search import SubsetSearch, by_expansions, search_expansion
from varsel._search.subsets.tabu import Chains, Tabu
from varsel._support.checks import check_number


@dataclass(frozen=True)
class Auto(SubsetSearch):
    """The default method: a tabu search, and then a proof if one is within reach.

    `Tabu` finds a good model, and the branch and bound of `Exact` goes on for as long as it closes in on a proof fast
    enough. If the proof does not end, the result is not `proven`. Its `gap` then tells how much lower any model could
    score, and its `restarts` how many independent restarts of the tabu search reached its model.

    The budgets count arithmetic and not seconds, so the result does not depend on how fast or busy the machine is. With
    many thousands of candidates, the search alternates with a screening of them all, and gives no proof unless there is
    a large enough `ridge`.

    Parameters
    ----------
    effort : float, default 1
        Multiplies the budgets of work of the search and of the proof.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> fit = varsel.select("y ~ .", data, method=varsel.Auto(effort=5))
    >>> fit.selected, fit.proven
    (['x0', 'x4', 'x9'], True)
    """

    name = "auto"
    _searches_by_passes: ClassVar[bool] = True
    effort: float = 1.0

    def __post_init__(self) -> None:
        check_number("effort", self.effort)

    def _needs_cross_products(self, problem: Problem) -> bool:
        return super()._needs_cross_products(problem) and not policy.has_to_screen(problem)

    def _search_free_terms(self, run: Run) -> SearchReport:
        if policy.has_to_screen(run.problem) and policy.can_bound_by_ridge(run, self.effort):
            return try_to_prove_by_ridge(
                run, self.effort, partial(screen_iteratively, effort=self.effort, search=self._heuristics_by_fits)
            )
        directly = super()._search_free_terms
        screens_safely = can_screen_safely(run.problem) and run.is_whole
        if policy.has_to_screen(run.problem):
            found = screen_iteratively(run, self.effort, directly)
        elif screens_safely:
            found = Tabu(self.effort)._search(run)
        else:
            found = directly(run)
        if screens_safely:
            return try_to_prove(run, self.effort * policy.SPLITTING_BUDGET, found, self._prove_survivors)
        return found

    def _flip(self, run: Run) -> SearchReport:
        chains, budget = Chains(run, self.effort), policy.quadratic_budget(run, self.effort)
        if budget is None:
            return chains.converge()
        proof = provable(run).proof(run)
        first = policy.first_try(budget, self.effort, chains.least_work)
        if policy.root_work(run) <= first.most:
            chains.warm_up()
            if proof.advance(first.most, partial(policy.is_promising, proof, first)):
                return replace(proof.report(), restarts=chains.agreement)
        report = chains.converge()
        _prove_the_best(proof, budget)
        if not proof.history:
            return report
        claim = replace(proof.report(), restarts=chains.agreement)
        return claim if proof.finished else replace(claim, stopped_by=report.stopped_by)

    def _prove_survivors(self, run: Run) -> SearchReport | None:
        """Try to prove the best model, which another search has found."""
        if (budget := policy.quadratic_budget(run, self.effort)) is None:
            return None
        proof = provable(run).proof(run)
        _prove_the_best(proof, budget)
        return proof.report()

    def _search_by_fits(self, run: Run) -> SearchReport:
        if has_room_to_prove(run) and policy.is_quick_to_prove(run.problem):
            return Exact()._search_by_fits(run)
        if run.problem.has(Trait.QUADRATIC_BOUNDS):
            return self._search_with_quadratic_bounds(run)
        if (by_passes := search_by_passes(run)) is not None:
            return self._search_many_rows(run, by_passes)
        return self._search_and_bound_by_fits(run)

    def _search_many_rows(self, run: Run, by_passes: ByPasses) -> SearchReport:
        """Without a proof, the search that fits each model follows if it can be afforded."""
        report = by_passes.search(Tabu(policy.EXPANSION_EFFORT * self.effort))
        needs_all = run.problem.columns.n_columns <= policy.FEW_COLUMNS
        claim = by_passes.prove(policy.budget_for_passes(run.problem, self.effort), needs_all=needs_all)
        if claim.stopped_by == "proof":
            return replace(claim, restarts=report.restarts)
        if run.best is None or (policy.can_bound_by_fits(run, self.effort) and not run.halt.is_set()):
            report = self._search_and_bound_by_fits(run)
        else:
            report = by_passes.search(Tabu(self.effort / run.problem.n_predictors))
        if claim.lower_bound is None or (report.lower_bound is not None and report.lower_bound >= claim.lower_bound):
            return report
        return replace(report, lower_bound=claim.lower_bound, bounds=claim.bounds)

    def _search_and_bound_by_fits(self, run: Run) -> SearchReport:
        if policy.can_bound_by_ridge(run, self.effort):
            return try_to_prove_by_ridge(run, self.effort, self._heuristics_by_fits)
        report = self._heuristics_by_fits(run)
        if run.halt.is_set() or not policy.can_bound_by_fits(run, self.effort):
            return report
        proof = provable(run).proof(run)
        proof.advance(1.0)  # the root
        if plan := policy.budget_for_fits(proof, self.effort):
            budget, tries_for_all = plan
            is_promising = partial(proof.is_promising, *budget)
            if not (tries_for_all and proof.advance(budget.most / 2, is_promising)):
                proof.n_best = 1
                proof.advance(budget.most, is_promising)
        claim = replace(proof.report(), restarts=report.restarts)
        return claim if claim.stopped_by == "proof" else replace(claim, stopped_by=report.stopped_by)

    def _search_with_quadratic_bounds(self, run: Run) -> SearchReport:
        """The proof is a series of least-squares proofs, so it is begun if that of one quadratic succeeds."""
        report = self._search_lightly(run)
        if self._proves_its_quadratic(run):
            proof = provable(run).proof(run)
            if run.problem.columns.n_columns > policy.FEW_COLUMNS:
                proof.n_best = 1
            if proof.advance(self.effort * policy.SERIES_BUDGET):
                return replace(proof.report(), restarts=report.restarts)
            report = by_expansions(Tabu(self.effort), run)
            return replace(proof.report(), stopped_by=report.stopped_by, restarts=report.restarts)
        return report if run.halt.is_set() else by_expansions(Tabu(self.effort), run)

    def _proves_its_quadratic(self, run: Run) -> bool:
        if run.halt.is_set() or policy.quadratic_budget(run, self.effort) is None:
            return False
        inner = run.on(expansion_at(run.problem, run.best_terms), 1)
        inner.pool.put(*ModelFitter(inner.problem, run.best_terms)(run.best_terms))
        report = self._prove_survivors(inner)
        return report is not None and report.stopped_by == "proof"

    def _search_lightly(self, run: Run) -> SearchReport:
        """Until the expansion has settled."""
        light, problem = Tabu(policy.EXPANSION_EFFORT * self.effort), run.problem
        for point in problem.objective.other_expansion_points():
            search_expansion(light, run, problem.approximated_by(problem.objective.quadratic(point)))
        return by_expansions(light, run)

    def _heuristics_by_fits(self, run: Run) -> SearchReport:
        """Tabu search, lightly until the expansion has settled; then stepwise searches on the true scores."""
        self._search_lightly(run)
        # The budget of a tabu search grows with the coefficients, but the choice is among the terms.
        report = by_expansions(Tabu(self.effort / run.problem.n_predictors), run)
        if not run.problem.has(Trait.SMOOTH):
            return report
        search, found, starts = GreedyByFits(run), run.pool.best_score, [run.best_terms, ()]
        if policy.can_start_from_full_model(run, self.effort):
            starts.append(run.core.free_terms())
        for start in starts:
            if not run.halt.is_set():
                search(start, budget=self.effort * policy.GREEDY_BUDGET)
        return report if run.pool.matches(found) else replace(report, restarts=None)

    def _up_to_size(self, run: Run, size: int) -> tuple[Method, int]:
        if policy.is_quick_to_prove(run.problem):
            return EachSize()._up_to_size(run, size)
        if policy.has_to_screen(run.problem):
            return Auto(policy.FOLD_EFFORT * self.effort), size
        return Tabu(self.effort)._up_to_size(run, size)

    def _on_resample(self, problem: Problem) -> Method:
        """Among many columns a proof costs time, and seldom changes the model."""
        has_many_columns = problem.columns.n_columns > policy.FEW_COLUMNS
        if problem.has(Trait.QUADRATIC) and has_many_columns and not policy.has_to_screen(problem):
            return Tabu(self.effort)
        return self


def _prove_the_best(proof: Proof, budget: policy.Budget) -> None:
    proof.n_best = 1
    proof.advance(budget.most, partial(policy.is_promising, proof, budget))
