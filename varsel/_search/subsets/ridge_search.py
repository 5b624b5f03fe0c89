"""The searches of a likelihood whose ridge bounds its models.

Its proof follows a relaxation that points to good models, so it comes first, and heuristics only fill in around it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from varsel._problem.fitting import expansion_at, predictor_of
from varsel._search import policy
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.rounds import Proof, provable
from varsel._search.subsets.subset_search import search_expansion
from varsel._search.subsets.tabu import Tabu


def _terms_near_best(run: Run) -> list[int]:
    """The best model's, and those along which its loss falls most steeply."""
    problem = run.problem
    scores = np.atleast_2d(problem.objective.gradient(predictor_of(problem, run.best_terms)))
    roots = np.sqrt(problem.columns.whitening.share)
    gradients = problem.columns.products((scores / np.where(roots > 0, roots, 1)).T)
    slopes = problem.layout.lengths(np.linalg.norm(gradients, axis=0)) / np.sqrt(problem.layout.widths)
    slopes[list(run.best_terms)] = -1
    steepest = np.argsort(-slopes, kind="stable")[: policy.NEIGHBOURS + problem.min_size]
    return problem.layout.closure([*run.best_terms, *steepest.tolist()])


def _search_lightly(run: Run) -> SearchReport:
    return search_expansion(Tabu(policy.NEIGHBOUR_EFFORT), run, expansion_at(run.problem, run.best_terms))


def _search_near_best(run: Run) -> None:
    """For the runners-up, and for a model at all if the proof was stopped before it met one."""
    if run.best and run.halt.is_set():
        return
    terms = _terms_near_best(run)
    numbers = dict(zip(terms, range(len(terms)), strict=True))
    part = run.on(run.problem.restricted(terms))
    if best := run.best:
        part.pool.put([numbers[term] for term in best.terms], best.size, best.share)
    _search_lightly(part)
    run.absorb(part, terms)


def _begin(run: Run, proof: Proof, effort: float) -> bool:
    """Return whether the proof has finished."""
    finished = proof.advance(effort * policy.RIDGE_FIRST_TRY)
    if not finished or run.pool.n_best > 1:
        _search_near_best(run)
    return finished


def prove_by_ridge(run: Run, tolerance: float) -> SearchReport:
    """Among many columns the runners-up are proven only if that is cheap, since they can need a much larger ridge."""
    proof = provable(run).proof(run, False, tolerance)
    if not _begin(run, proof, 1.0):
        if policy.has_many_columns(run.problem) and run.can_saturate and not proof.advance(policy.SPLITTING_BUDGET):
            proof.n_best = 1
        proof.advance()
    return proof.report()


def try_to_prove_by_ridge(run: Run, effort: float, heuristics: Callable[[Run], SearchReport]) -> SearchReport:
    """The `heuristics` search all the terms, if the proof does not end."""
    proof, budget = provable(run).proof(run), policy.ridge_budget(effort)
    is_promising = partial(proof.is_promising, *budget)
    if policy.has_many_columns(run.problem):
        proof.n_best = 1
    if _begin(run, proof, effort):
        return proof.report()
    if proof.n_best > 1 and proof.advance(budget.least):
        return proof.report()
    proof.n_best = 1
    if proof.advance(budget.most, is_promising) or (run.best and run.halt.is_set()):
        return proof.report()
    found = heuristics(run)
    if proof.advance(budget.most, is_promising):
        return proof.report()
    claim = proof.report()
    return replace(claim, stopped_by=found.stopped_by, restarts=found.restarts, notes=found.notes + claim.notes)
