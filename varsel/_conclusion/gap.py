"""The last check of every call: a search's bound stands only if the reported fit bears out the search's scores."""

import math

from varsel._core.pool import Pool
from varsel._problem.objective import Trait
from varsel._problem.outliers import swamped_column
from varsel._problem.problem import Problem
from varsel._result.record import Ranked
from varsel._search.running.run import SearchReport
from varsel._search.subsets.rounds import ONLY_THE_BEST
from varsel._support.errors import ConvergenceWarning, Notes

# Models whose scores are closer than this are as good as tied: their weights differ by half a percent.
_NEGLIGIBLE = 0.01
# A refit reproduces the search's loss if it is within this share of it. Near copies of columns cost a tenth of it.
_REPRODUCED = 1e-6


def _change_of_score(problem: Problem, size: int, share: float, change: float) -> float:
    if not change:
        return 0.0
    if problem.scoring.logarithmic:
        change = math.log1p(change / share) if share else math.inf
    return float(problem.scoring.slope[size]) * change


def _lead(pool: Pool, report: SearchReport) -> float:
    """By how much the best model is proven to beat every other."""
    if report.stopped_by != "proof" or ONLY_THE_BEST in report.notes or pool.n_best == 1:
        return 0.0
    best, *others = (score for *_, score in pool.best())
    return min(others, default=math.inf) - best


def checked_gap(problem: Problem, pool: Pool, report: SearchReport, reported: Ranked, notes: Notes) -> float | None:
    """The most by which any model could score less than the `reported` one, or None if that is not known."""
    if report.lower_bound is None:
        return None
    is_by_newton = not (problem.has(Trait.QUADRATIC) or problem.has(Trait.SUMS_OF_SQUARES))
    if is_by_newton and (column := swamped_column(problem.columns)) is not None:
        notes.warn(
            ConvergenceWarning,
            f"A few values of {problem.columns.name(column)!r} are so far from the rest that the fits cannot resolve "
            "the rest, so nothing is proven. Correct those values, or transform the column.",
        )
        return None
    scoring, share = problem.scoring, problem.objective.share_of(reported.loss)
    searched = pool.best_score + scoring.constant
    if (rounding := problem.objective.rounding(share)) == math.inf:
        return None
    error = _change_of_score(problem, reported.size, share, rounding)
    allowed = _change_of_score(problem, reported.size, share, rounding + _REPRODUCED * share)
    difference = abs(reported.score - searched)
    if not difference <= max(allowed, _NEGLIGIBLE):
        notes.warn(
            ConvergenceWarning,
            f"The final fit scores {reported.score:.10g}, and the search had {searched:.10g} for its best model, so "
            "nothing is proven. Look for extreme weights, offsets or values, or columns that are nearly copies.",
        )
        return None
    error, gap = max(error, difference), max(0.0, pool.best_score - report.lower_bound)
    if error <= _NEGLIGIBLE or _lead(pool, report) > 2 * error:
        return gap
    notes.warn(
        ConvergenceWarning,
        f"Rounding can move a model's score by about {error:.2g} here, which could change the order of the best "
        "models, so nothing is proven. The model leaves very little of a very large total unexplained.",
    )
    return None
