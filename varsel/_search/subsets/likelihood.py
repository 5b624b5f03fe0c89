"""The searches for models that are fitted by maximum likelihood.

Greedy searches and proofs work on the deviance itself. The others search a quadratic approximation to it, with the
least-squares core. Their best models are refitted by maximum likelihood, and the approximation is rebuilt around the
winner.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from varsel._core.deviance_search import greedy
from varsel._core.state import State
from varsel._objectives.maximum_likelihood.expansions import expansion_at
from varsel._objectives.maximum_likelihood.proof import LikelihoodProof, memory_of_proof, work_of_full_fit
from varsel._problem.fitting import ModelFitter, fitters_for
from varsel._search.running.run import Method, Run, SearchReport
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.exact import EachSize, Exact
from varsel._search.subsets.rounds import FEW_TERMS
from varsel._search.subsets.stepwise import Backward, Forward, Stepwise, least_squares
from varsel._search.subsets.tabu import Tabu
from varsel._support.errors import OptionError
from varsel._support.machine import fits_in_memory, require_memory

# How many of an expansion's best models are fitted, beside the best of the sizes within this distance.
_LEADERS, _NEAR = 30, 5
_MOST_EXPANSIONS = 30
# The default method's budgets of work, for each greedy search and for a proof.
_GREEDY_BUDGET, _PROOF_BUDGET = 2e10, 4e10
# The share of its budget that a proof gets however slowly its gap falls; and the effort of the first expansions.
_FIRST_LOOK, _LIGHT = 0.05, 0.05
# A proof usually takes up to this many times the work that is first guessed.
_GUESS_FACTOR = 200


def by_expansions(method: Method, run: Run) -> SearchReport:
    seen, report = set[tuple[int, ...]](), SearchReport()
    while (centre := tuple(run.best_terms)) not in seen and not (seen and run.halt.is_set()):
        if len(seen) == _MOST_EXPANSIONS:
            return replace(report, stopped_by="budget")
        seen.add(centre)
        inner = run.on(expansion_at(run.problem, centre), max(_LEADERS, 2 * run.pool.n_best))
        report = least_squares(method, inner)
        best = inner.pool.best()
        near = [model for model in inner.pool.best_by_size() if abs(model[1] - best[0][1]) <= _NEAR]
        leaders = list(dict.fromkeys([terms for terms, *_ in best + near] + [centre]))
        fitter = ModelFitter(run.problem, {term for terms in leaders for term in terms})
        for terms in leaders:
            run.pool.put(*fitter(terms))
            if run.halt.is_set():
                break
        if not best or best[0][0] != run.best_terms:  # the restarts agreed on another model
            report = replace(report, restarts=None)
    return report


class _Greedy:
    """The greedy searches on the deviance."""

    def __init__(self, run: Run) -> None:
        self.run, self.new_fitter = run, fitters_for(run.problem)

    def __call__(
        self, start: Iterable[int], adds: bool, drops: bool, stop_early: bool, budget: float = math.inf
    ) -> None:
        run, state = self.run, State(self.run.core)
        state.load(start)
        run.status.stage, run.status.done = "greedy search", None
        greedy(state, self.new_fitter(), adds, drops, stop_early, run.pool, run.halt, budget)


def _heuristics(effort: float, run: Run, search: _Greedy) -> SearchReport:
    """Tabu search, lightly until the expansion has settled; then stepwise searches on the deviance itself."""
    by_expansions(Tabu(_LIGHT * effort), run)
    # The budget of a tabu search grows with the coefficients, but the choice is among the terms.
    report = by_expansions(Tabu(effort / run.problem.n_predictors), run)
    budget, found, terms = effort * _GREEDY_BUDGET, run.pool.best_score, run.core.free_terms()
    starts = [run.best_terms, ()]
    if run.problem.has_full_model and len(terms) ** 2 * work_of_full_fit(run.problem) / 3 < budget:
        starts.append(terms)
    for start in starts:
        if not run.halt.is_set():
            search(start, True, True, True, budget)
    return report if run.pool.matches(found) else replace(report, restarts=None)


def _default(method: Auto, run: Run) -> SearchReport:
    search, budget = _Greedy(run), method.effort * _PROOF_BUDGET
    has_room = fits_in_memory(memory_of_proof(run))
    if has_room and run.core.n_free <= FEW_TERMS:
        return _exact(Exact(), run)
    report = _heuristics(method.effort, run, search)
    if (
        not (has_room and run.problem.has_full_model)
        or 10 * work_of_full_fit(run.problem) > budget
        or run.halt.is_set()
    ):
        return report
    proof = LikelihoodProof(run, search.new_fitter)
    proof.advance(1.0)
    # With few terms or a small max_size, even fitting every model may be within the budget.
    p, most = run.core.n_columns, run.core.max_size
    is_small = math.comb(p, min(most, p // 2, 30)) * 300 * run.problem.n_rows <= budget
    is_small |= 2 ** min(run.core.n_free, 100) * work_of_full_fit(run.problem) <= budget
    if is_small or proof.expected_work() <= budget:
        # The gap stays wide until near the end, so a proof that should fit the budget is not judged by how it falls.
        likely = _GUESS_FACTOR * proof.expected_work()
        patience = budget if is_small else max(_FIRST_LOOK * budget, 2 * likely * (likely <= budget / 2))
        is_promising = partial(proof.is_promising, patience, budget)
        if not ((is_small or likely <= budget / 8) and proof.advance(budget / 2, is_promising)):
            proof.n_best = 1
            proof.advance(budget, is_promising)
    claim = replace(proof.report(), restarts=report.restarts)
    return claim if claim.stopped_by == "proof" else replace(claim, stopped_by=report.stopped_by)


def _exact(method: Exact | EachSize, run: Run) -> SearchReport:
    purpose = f"An exact search of {run.core.n_columns:,} columns on {run.threads} threads"
    require_memory(memory_of_proof(run), purpose, "Set a small max_size, lower n_jobs, or use method='auto'.")
    by_expansions(Tabu(2 * _LIGHT), run)
    each_size = isinstance(method, EachSize)
    proof = LikelihoodProof(
        run, fitters_for(run.problem), each_size, 0.0 if isinstance(method, EachSize) else method.tolerance
    )
    proof.advance()
    return proof.report()


def search(method: Method, run: Run) -> SearchReport:
    match method:
        case Auto():
            return _default(method, run)
        case Exact() | EachSize():
            return _exact(method, run)
        case Stepwise():
            _Greedy(run)((), True, True, True)
        case Forward(stop_early):
            _Greedy(run)((), True, False, stop_early)
        case Backward(stop_early):
            if not run.problem.has_full_model:
                raise OptionError(
                    f"Backward elimination with family={run.problem.family.name!r} needs fewer columns than rows, or a "
                    "table of counts. Use method='stepwise' or 'auto'."
                )
            _Greedy(run)(run.core.free_terms(), False, True, stop_early)
        case _:
            return by_expansions(method, run)
    if not run.pool.best():  # stopped before it met a model within the limits on size
        by_expansions(Stepwise(), run)
    return SearchReport()
