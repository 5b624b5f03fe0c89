"""Proofs for least squares."""

from dataclasses import dataclass, replace
from functools import partial

from varsel._core.exact import Explorer, root
from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.signs import lagrangian
from varsel._core.support import Halt
from varsel._search.running.run import Method, Run, SearchReport
from varsel._search.subsets.rounds import Assignment, Proof, Subtree, unreachable_sizes
from varsel._search.subsets.stepwise import Backward, Forward
from varsel._search.subsets.tabu import Chains
from varsel._support.checks import check_number
from varsel._support.machine import fits_in_memory, require_memory


def _memory(run: Run, root_only: bool = False) -> float:
    """A matrix at each depth of the tree and a few more, on each thread; two at each depth among aliased columns."""
    problem = run.pool.problem
    if root_only:
        return 8.0 * problem.n_columns**2 * 5
    depth = min(problem.max_size, problem.n_free, 100)
    return 8.0 * problem.n_columns**2 * (3 + depth * (2 if run.problem.aliases else 1)) * run.threads


def has_room_to_prove(run: Run, root_only: bool = False) -> bool:
    return fits_in_memory(_memory(run, root_only))


def _explore(
    each_size: bool,
    tolerance: float,
    can_saturate: bool,
    bounding: CoreProblem | None,
    problem: CoreProblem,
    task: Assignment,
    pool: Pool,
    halt: Halt,
) -> tuple[list[Subtree], float]:
    if halt.is_set():
        return task.subtrees, 0.0
    explorer = Explorer(problem, task.thresholds, each_size, tolerance, can_saturate, pool, halt, bounding)
    return explorer.explore(task.subtrees, task.quota, task.cutoff), explorer.work


def start_proof(run: Run, *, each_size: bool = False, tolerance: float = 0.0) -> Proof:
    # A fit to all the columns says nothing where it can be exact.
    bounding = None if run.can_saturate else lagrangian(run.core, run.halt)
    return Proof(
        run,
        partial(_explore, each_size, tolerance, run.can_saturate, bounding),
        [root(run.core)],
        each_size=each_size,
        tolerance=tolerance,
        least_quota=200.0 * run.core.n_columns**2,
        last_gap=1.0,
        empty_sizes=unreachable_sizes(run.core) if each_size else (),
    )


@dataclass(frozen=True)
class Exact(Method):
    """Branch and bound, which searches until it has proven the best models.

    It passes over a set of models only if a bound shows that none of them can be among the `n_best` best. The time can
    grow exponentially with the number of candidates. It is shorter with ``n_best=1``, and with a small `max_size`. If
    `time_limit` or Ctrl-C stops it, the result has the best model so far, and its `gap` says how much lower any model
    could score.

    Under a `ridge` with more columns than rows, it proves the best model first, and the runners-up only if that is
    cheap. The summary says which were proven. If the ridge is too small for a proof, the search ends with a gap.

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
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        check_number("tolerance", self.tolerance, zero=True)

    def _search(self, run: Run) -> SearchReport:
        _require_room(run)
        Chains(run, 1.0).warm_up()
        proof = start_proof(run, tolerance=self.tolerance)
        proof.advance()
        return proof.report()


@dataclass(frozen=True)
class EachSize(Method):
    """The search of `best_subsets`."""

    name = "exact"

    def _search(self, run: Run) -> SearchReport:
        _require_room(run)
        Forward()._search(run)
        Backward()._search(run)
        proof = start_proof(run, each_size=True)
        if proof.advance():
            return replace(proof.report(), notes=("The models of every size in by_size are proven too.",))
        return proof.report()


def _require_room(run: Run) -> None:
    require_memory(
        _memory(run),
        f"An exact search of {run.core.n_columns:,} columns on {run.threads} threads",
        "Set a small max_size, lower n_jobs, or use method='auto'.",
    )
