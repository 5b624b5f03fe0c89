"""Quick-IC for regression: an adaptive lasso, with the strength that stands for the criterion."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from varsel._core.support import Halt
from varsel._problem.aliases import find_aliases
from varsel._problem.fitting import ModelFitter
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.penalised.path import Path, Point
from varsel._search.penalised.shrinkage import PenalisedFit, report_on_path
from varsel._search.penalised.working_set import GroupPenalty
from varsel._search.running.run import Run, SearchReport
from varsel._support.errors import OptionError


def _cost(problem: Problem) -> float:
    """What the criterion charges for a column."""
    scoring, sizes = problem.scoring, slice(problem.min_size, problem.max_size + 1)
    steps = np.diff(scoring.penalty[sizes])
    if np.ptp(scoring.slope[sizes]) or not np.allclose(steps, steps[:1], rtol=1e-9) or (steps < 0).any():
        raise OptionError(
            f"Quick-IC needs a criterion with the same penalty for every column, which {scoring.name!r} is not. "
            "Use 'bic', 'aic', 'hq', 'ric' or 'cp'."
        )
    return float(steps[0]) if len(steps) else 0.0


def _adapted(penalty: GroupPenalty, estimate: Point) -> Path:
    """The path on the terms of an unpenalised estimate, each with its penalty divided by its length there."""
    problem, terms = penalty.problem, list(estimate.terms)
    factors = np.full(len(problem.layout), math.inf)
    factors[terms] = penalty.factors[terms] / estimate.lengths
    # Halting this would save little, and leave no model.
    return Path(GroupPenalty(problem, factors, math.inf, Halt()))


def _count_aliases(problem: Problem) -> int:
    """Among very many sparse columns, the problem has listed only the copies."""
    if problem.products.would_dwarf_columns and problem.products.form():
        return len(find_aliases(problem.products, True, np.empty(0, int)))
    return len(problem.aliases)


def _refit(problem: Problem, terms: tuple[int, ...]) -> Point:
    factors = np.full(len(problem.layout), math.inf)
    factors[list(terms)] = 1
    return next(Path(GroupPenalty(problem, factors, math.inf, Halt())).follow([0.0]))


@dataclass(frozen=True)
class QuickIC(PenalisedFit):
    """Quick information criterion: one penalised fit that approximates the best subset under a criterion.

    It is an adaptive lasso whose strength is fixed by the criterion, so that there is nothing to tune. The fit is
    repeated on the terms that are left, with their own estimates, until no more are dropped. If the columns are
    orthogonal, it keeps the terms that the criterion would keep if the error variance were known.

    The criterion must charge the same for every column, as "bic", "aic", "hq", "ric" and "cp" do. The error variance
    comes from the model with all the candidates, so there must be more rows than columns. It has no settings.

    See Also
    --------
    varsel.quick_ic : The same idea for autoregressions, factor models and mixtures.

    References
    ----------
    Zhang, K., Peng, H., Chan, L. and Hyvärinen, A. (2013). Bridging information criteria and parameter shrinkage for
    model selection. arXiv:1307.2307.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.QuickIC()).selected
    ['x0', 'x4', 'x9']
    """

    name = "quick_ic"
    _needs: ClassVar[Mapping[Trait, str]] = {
        **PenalisedFit._needs,
        Trait.LIKELIHOOD: "its penalty stands for that of a likelihood",
    }

    def _search(self, run: Run) -> SearchReport:
        problem, layout, notes = run.problem, run.problem.layout, list[str]()
        if problem.can_saturate:
            raise OptionError(
                f"Quick-IC has no initial estimate: it starts from the fit of all {problem.columns.n_columns:,} "
                f"columns, and {problem.n_rows:,} rows are too few. Use method='auto' or 'adaptive_lasso'."
            )
        cost, penalty = _cost(problem), GroupPenalty(problem, np.ones(len(layout)), math.inf, run.halt)
        full = next(Path(penalty).follow([0.0]))
        path = whole = _adapted(penalty, full)
        n_aliases = _count_aliases(problem)
        df = problem.n_free_rows - problem.columns.n_columns + n_aliases
        precision = problem.objective.precision((1 - full.explained) * problem.objective.total, df)
        strength = cost / (problem.columns.whitening.total * precision * penalty.unit)
        if n_aliases:
            notes.append("With aliased columns the initial estimate is one of many, and the choice depends on it.")

        estimate, point = full, next(path.follow([strength]))
        # The paper's advice: once the model is smaller, take the penalty's weights from its own fit.
        while 0 < len(point.terms) < len(estimate.terms) and not run.halt.is_set():
            estimate = _refit(problem, point.terms)
            path = _adapted(penalty, estimate)
            point = next(path.follow([strength]))
        if problem.min_size <= ModelFitter(problem, point.terms).size(point.terms) <= problem.max_size:
            return report_on_path(run, path, [point], 0, "stands for the criterion", notes)
        notes.append("Quick-IC's own model is outside the limits on size, so its whole path was searched.")
        return report_on_path(run, whole, list(whole.follow([*whole.grid(300, 1e-12), 0.0])), None, "", notes)
