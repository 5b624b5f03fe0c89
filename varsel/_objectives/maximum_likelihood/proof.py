"""Proofs for models that are fitted by maximum likelihood."""

import math
from collections.abc import Callable

from varsel._core.likelihood_bound import LikelihoodBound, NoConvergenceError
from varsel._core.newton import Fitter
from varsel._core.tree import Tree
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.rounds import NewBound, Proof

# A task gets at least the work of this many full fits, since each subtree begins with one.
_FITS_PER_TASK = 16
# A full model that gains this many prices of a column is ruled out in about one fit.
_FREE_PRICES = 8
# Far beyond any budget, and short of overflow.
_MOST_EXPONENT = 100
NO_PROOF = "The fit of some model did not converge, so the search could not prove its answer."


def memory_of_proof(run: Run) -> float:
    """An inverse Hessian and the loss's derivatives at each depth of the tree, on each thread."""
    problem = run.problem
    each, depth = problem.n_predictors, 3 + min(problem.max_size, len(problem.layout.free), 50)
    count = min(problem.columns.n_columns, problem.n_rows) * each
    return 8.0 * (count**2 + problem.n_rows * each * (each + 2)) * depth * run.threads


def likelihood_bound(new_fitter: Callable[[], Fitter], tree: Tree) -> LikelihoodBound:
    return LikelihoodBound(tree, new_fitter())


class LikelihoodProof(Proof):
    """It claims nothing once a model that may matter has failed to converge."""

    def __init__(self, run: Run, new_bound: NewBound, each_size: bool = False, tolerance: float = 0.0) -> None:
        super().__init__(run, new_bound, each_size=each_size, tolerance=tolerance)
        self.failed = False

    def advance(self, budget: float = math.inf, is_promising: Callable[[], bool] = lambda: True) -> bool:
        """The first round only fits the full model. Later tasks are long, since each subtree begins with a fit."""
        try:
            if not self.work:
                super().advance(1.0)
                self.least_quota = max(self.least_quota, self._work_of_task())
            return not self.failed and super().advance(budget, is_promising)
        except NoConvergenceError:
            self.failed = True
            return False

    def _work_of_task(self) -> float:
        return _FITS_PER_TASK * self.run.problem.objective.work_of_full_fit

    def expected_work(self) -> float:
        """A low guess. It grows e-fold with each price of a column that the full model gains over the best."""
        if not self.waiting or (best := self.run.best) is None:
            return 0.0
        scoring, least_share = self.run.problem.scoring, min(subtree.floor for subtree in self.waiting)
        gain = scoring.score(best.size, best.share) - scoring.score(best.size, least_share)
        exponent = min(gain / max(self.price, 1e-9) - _FREE_PRICES, _MOST_EXPONENT)
        return self.run.problem.objective.work_of_full_fit * math.exp(exponent)

    def report(self) -> SearchReport:
        return SearchReport(warnings=(NO_PROOF,)) if self.failed else super().report()
