"""Proofs for least squares."""

from functools import partial

from varsel._core.least_squares_bound import LeastSquaresBound
from varsel._core.problem import CoreProblem
from varsel._core.residual_terms import with_residual_terms
from varsel._core.signs import lagrangian
from varsel._core.support import Halt
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Proof

# The tree is seldom deeper than this.
_DEPTH = 100
# A task is worth its start from this many times the work of copying the cross-products.
_LEAST_COPIES = 200.0


def memory_of_proof(run: Run, root_only: bool) -> float:
    """A matrix at each depth of the tree and a few more, on each thread; two at each depth among aliased columns."""
    problem = run.pool.problem
    matrix = 8.0 * problem.n_columns**2
    if root_only:
        return 5 * matrix
    depth = min(problem.max_size, problem.n_free, _DEPTH)
    return matrix * (3 + depth * (2 if run.problem.aliases else 1)) * run.threads


def bounding_problem(problem: CoreProblem, can_saturate: bool, halt: Halt) -> CoreProblem:
    """The one whose cross-products give the strongest bounds."""
    if not can_saturate:
        return with_residual_terms(lagrangian(problem, halt), halt)
    # A fit to all the columns says nothing about signs where it can be exact, and a ridge bounds the columns as given.
    return problem if problem.ridge else with_residual_terms(problem, halt)


def start_proof(run: Run, *, each_size: bool = False, tolerance: float = 0.0) -> Proof:
    relaxed = bounding_problem(run.core, run.can_saturate, run.halt)
    return Proof(
        run,
        partial(LeastSquaresBound, can_saturate=run.can_saturate, relaxed=relaxed),
        each_size=each_size,
        tolerance=tolerance,
        least_quota=_LEAST_COPIES * run.core.n_columns**2,
        last_gap=1.0,
    )
