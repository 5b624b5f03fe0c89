"""The default search: tabu search, and a proof where one is within reach."""

import math
from dataclasses import dataclass, replace
from functools import partial

from varsel._search.running.run import Method, Run, SearchReport
from varsel._search.subsets.exact import has_room_to_prove, start_proof
from varsel._search.subsets.rounds import FEW_TERMS, Proof
from varsel._search.subsets.tabu import Chains
from varsel._support.checks import check_number

# Budgets of work, in the units of tabu.py: what a proof gets however slowly its gap falls, what a first try at all
# n_best models gets if the gap falls fast enough, and what the best model alone then gets.
_FIRST_LOOK, _FIRST_TRY, _MOST_PROOF = 1e8, 2e8, 8e9
# The bounds of a proof take about this many times p**3 to reach their full strength.
_ROOT_WORK = 8
# The most columns for which there is a gap; and the most if they can fit the rows exactly, when the bounds are weak.
_MOST_COLUMNS, _MOST_SATURATING = 2000, 64
_FEW_ALIASES = 6
# A gap that has stalled under this many times the price of a column gets a first look that is so many times as long.
_MODERATE_GAP, _SECOND_LOOK = 10, 10


def _proof_budgets(run: Run, effort: float) -> tuple[float, float]:
    """The work that a proof gets in any case, and the most that it gets. They are zero if no bound can be had."""
    problem = run.pool.problem
    p, most = problem.n_columns, effort * _MOST_PROOF
    if has_room_to_prove(run):
        if problem.n_free <= FEW_TERMS:
            return math.inf, math.inf
        if 20 * math.comb(p, min(problem.max_size, p // 2, 30)) <= most:
            return most, most
    if run.can_saturate and not run.problem.ridge:
        if p <= _MOST_SATURATING:
            return (4 * effort * _FIRST_LOOK,) * 2
        if p >= run.problem.n_rows:
            return 0.0, 0.0
    if p > _MOST_COLUMNS or not has_room_to_prove(run, root_only=True):
        return 0.0, 0.0
    if not has_room_to_prove(run):
        return 1.0, 1.0
    # Aliased columns are branched on first, and the gap starts to fall only when each branch has its bounds.
    n_aliases = len(run.problem.aliases)
    waiting = min(_ROOT_WORK * p**3 * (2**n_aliases - 1), _MOST_PROOF / 4) if n_aliases <= _FEW_ALIASES else 0
    return effort * (_FIRST_LOOK + waiting), max(most, effort * _ROOT_WORK * p**3)


def _is_promising(proof: Proof, least: float, budget: float) -> bool:
    """Among collinear columns the relaxation is weak, and the gap stands still until the proof is nearly done."""
    has_stalled = proof.work >= least >= _ROOT_WORK * proof.run.core.n_columns**3 and proof.had_stalled(least)
    if has_stalled and proof.goal - proof.lower_bound < _MODERATE_GAP * proof.price:
        least *= _SECOND_LOOK
    return proof.is_promising(least, budget)


@dataclass(frozen=True)
class Auto(Method):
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
    effort: float = 1.0

    def __post_init__(self) -> None:
        check_number("effort", self.effort)

    def _search(self, run: Run) -> SearchReport:
        chains, (least, most) = Chains(run, self.effort), _proof_budgets(run, self.effort)
        if not most:
            return chains.converge()
        proof = start_proof(run)
        # A proof of all n_best models that costs less than the tabu search makes that needless.
        first = most if most == math.inf else min(most, max(self.effort * _FIRST_TRY, chains.least_work))
        if _ROOT_WORK * run.core.n_columns**3 <= first:
            chains.warm_up()
            if proof.advance(first, partial(_is_promising, proof, least, first)):
                return replace(proof.report(), restarts=chains.agreement)
        report = chains.converge()
        proof.n_best = 1
        proof.advance(most, partial(_is_promising, proof, least, most))
        if not proof.history:
            return report
        claim = replace(proof.report(), restarts=chains.agreement)
        return claim if proof.finished else replace(claim, stopped_by=report.stopped_by)

    def _prove(self, run: Run) -> SearchReport | None:
        """Try to prove the best model, which another search has found."""
        least, most = _proof_budgets(run, self.effort)
        if not most:
            return None
        proof = start_proof(run)
        proof.n_best = 1
        proof.advance(most, partial(_is_promising, proof, least, most))
        return proof.report()
