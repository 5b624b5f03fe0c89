"""The methods that search until they have a proof."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.method import Feature, Method
from varsel._search.policy import budget_for_passes, is_quick_to_prove
from varsel._search.running.run import Run, SearchReport
from varsel._search.screening.safe import can_screen_safely, prove_exactly
from varsel._search.subsets.by_passes import search_by_passes
from varsel._search.subsets.ridge_search import prove_by_ridge
from varsel._search.subsets.rounds import Provable, has_room_to_prove, provable
from varsel._search.subsets.stepwise import Backward, Forward
from varsel._search.subsets.subset_search import SubsetSearch, by_expansions, sizes_ahead
from varsel._search.subsets.tabu import Chains, Tabu
from varsel._support.checks import check_number
from varsel._support.machine import require_memory

# The effort of the tabu search that gives a proof by fits its first models.
_START_EFFORT = 0.1
# That of a proof by passes over many rows, before the proof that fits each node takes over.
_PASSES_EFFORT = 5

EVERY_SIZE = "The models of every size in by_size are proven too."


@dataclass(frozen=True)
class Exact(SubsetSearch):
    """Branch and bound, which searches until it has proven the best models.

    It passes over a set of models only if a bound shows that none of them can be among the `n_best` best. The time can
    grow exponentially with the number of candidates. It is shorter with ``n_best=1``, and with a small `max_size`. If
    `time_limit` or Ctrl-C stops it, the result has the best model so far, and its `gap` says how much lower any model
    could score.

    Under a `ridge` with more columns than rows, it proves the runners-up only if that is cheap. The summary says which
    were proven. If the ridge is too small for a proof, least squares ends with a gap; other families need `time_limit`.

    Parameters
    ----------
    tolerance : float, default 0
        The search does not look for models whose score is better by less than this, which can save much time. The
        result then has a `gap` of at most this, and is `proven` only if the gap is 0.

    References
    ----------
    Furnival, G. M. and Wilson, R. W. (1974). Regressions by leaps and bounds. Technometrics 16, 499-511.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> fit = varsel.select("y ~ .", data, method=varsel.Exact())
    >>> fit.selected, fit.proven
    (['x0', 'x4', 'x9'], True)
    """

    name = "exact"
    _searches_by_passes: ClassVar[bool] = True
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        check_number("tolerance", self.tolerance, zero=True)

    def _needs_cross_products(self, problem: Problem) -> bool:
        return super()._needs_cross_products(problem) and not can_screen_safely(problem)

    def _search_free_terms(self, run: Run) -> SearchReport:
        if can_screen_safely(run.problem):
            return prove_exactly(run, self.tolerance, self._prove_survivors)
        return super()._search_free_terms(run)

    def _prove_survivors(self, run: Run) -> SearchReport | None:
        return self._flip(run) if has_room_to_prove(run) else None

    def _flip(self, run: Run) -> SearchReport:
        _require_room(run)
        Chains(run, 1.0).warm_up()
        return _prove(run, tolerance=self.tolerance)

    def _search_by_fits(self, run: Run) -> SearchReport:
        if (by_passes := search_by_passes(run)) is not None:
            by_passes.search(Tabu(_START_EFFORT))
            claim = by_passes.prove(budget_for_passes(run.problem, _PASSES_EFFORT), self.tolerance, needs_all=True)
            can_go_on = isinstance(run.problem.objective, Provable) and not (run.halt.is_set() and run.best is not None)
            if claim.stopped_by != "budget" or not can_go_on:
                return claim
        _require_room(run)
        if run.problem.has(Trait.RIDGE_BOUND):
            return prove_by_ridge(run, self.tolerance)
        by_expansions(Tabu(_START_EFFORT), run)
        return _prove(run, tolerance=self.tolerance)

    def _up_to_size(self, run: Run, size: int) -> tuple[Method, int]:
        return EachSize()._up_to_size(run, size) if is_quick_to_prove(run.problem) else (self, size)


@dataclass(frozen=True)
class EachSize(SubsetSearch):
    """The search of `best_subsets`."""

    name = "exact"
    _accepts: ClassVar[frozenset[Feature]] = SubsetSearch._accepts - {Feature.CROSS_VALIDATION}
    _why_not: ClassVar[Mapping[Feature, str]] = {Feature.CROSS_VALIDATION: "best_subsets cannot cross-validate"}
    _instead: ClassVar[str] = "Use select with criterion='cv' and method='exact'."
    _proves_each_size: ClassVar[bool] = True

    def _flip(self, run: Run) -> SearchReport:
        _require_room(run)
        Forward()._flip(run)
        Backward()._flip(run)
        return _prove(run, each_size=True)

    def _search_by_fits(self, run: Run) -> SearchReport:
        _require_room(run)
        by_expansions(Tabu(_START_EFFORT), run)
        return _prove(run, each_size=True)

    def _up_to_size(self, run: Run, size: int) -> tuple[Method, int]:
        return self, sizes_ahead(run.problem, size)


def _prove(run: Run, each_size: bool = False, tolerance: float = 0.0) -> SearchReport:
    proof = provable(run).proof(run, each_size, tolerance)
    if proof.advance() and each_size:
        return replace(proof.report(), notes=(EVERY_SIZE,))
    return proof.report()


def _require_room(run: Run) -> None:
    require_memory(
        provable(run).memory_of_proof(run),
        f"An exact search of {run.core.n_columns:,} columns on {run.threads} threads",
        "Set a small max_size, lower n_jobs, or use method='auto'.",
    )
