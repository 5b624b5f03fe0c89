"""From the points of a penalised path to the models of a search."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from varsel._problem.fitting import Fitted
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.method import Feature, Method
from varsel._search.penalised.path import Path, Point
from varsel._search.running.run import Run, SearchReport, Shrinkage
from varsel._support.deadline import Halted, whatever_the_time
from varsel._support.errors import OptionError

# The mean losses and their standard errors, and the places of lambda.min and lambda.1se.
Validation = tuple[tuple[np.ndarray, np.ndarray], tuple[int, int]]


class PenalisedFit(Method):
    """A method whose models are those that a penalty leaves."""

    _needs: ClassVar[Mapping[Trait, str]] = {Trait.PENALISED_PATH: "that has no penalised path"}
    _accepts: ClassVar[frozenset[Feature]] = frozenset({Feature.REQUIRES})
    _why_not: ClassVar[Mapping[Feature, str]] = {
        Feature.CROSS_VALIDATION: "it does not search for the best model of each size",
        Feature.RIDGE: "it has a penalty of its own (varsel.Lasso(alpha=) is the elastic net)",
        Feature.SIGNS: "it does not search among subsets",
        Feature.EXCLUSIVE: "it does not search among subsets",
    }


def _refits(run: Run, path: Path, points: list[Point], needed: int | None) -> list[Fitted]:
    """The unpenalised fit of each point's terms. One that cannot matter, or for which there is no time, is NaN."""
    problem, best, chosen = run.problem, math.inf, None if needed is None else points[needed].terms
    with whatever_the_time():
        fitter = path.model_fitter(points)
    fits, has_time = dict[tuple[int, ...], Fitted](), True
    for terms in dict.fromkeys(point.terms for point in points):
        with whatever_the_time():
            size = fitter.size(terms)
        fits[terms] = Fitted(terms, size, math.nan)
        hopeless = size > problem.max_size or problem.scoring.score(size, 0.0) > best
        is_wanted = problem.has(Trait.QUADRATIC) or not hopeless
        if path.is_sparse:  # its models are large, and each refit begins afresh
            is_wanted = chosen is None and not hopeless
        if has_time and (is_wanted or terms == chosen):
            try:
                fits[terms] = fitter(terms)
            except Halted:
                has_time = False
            else:
                if problem.min_size <= size <= problem.max_size:
                    best = min(best, problem.scoring.score(size, fits[terms].share))
    if not has_time:
        last = _surely_better(problem, points, fits, best) if chosen is None else chosen
        if last is not None and math.isnan(fits[last].share):
            with whatever_the_time():  # it is the model that will be returned
                fits[last] = path.model_fitter(point for point in points if point.terms == last)(last)
    return [fits[point.terms] for point in points]


def _surely_better(
    problem: Problem, points: list[Point], fits: Mapping[tuple[int, ...], Fitted], best: float
) -> tuple[int, ...] | None:
    """The terms of the point that scores least with its penalised fit, if under `best`. A refit only gains on that."""
    objective, found = problem.objective, None
    for point in points:
        if problem.min_size <= (size := fits[point.terms].size) <= problem.max_size:
            score = problem.scoring.score(size, objective.share_of((1 - point.explained) * objective.total))
            if score < best:
                best, found = score, point.terms
    return found


def _coefficients(problem: Problem, points: list[Point]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The names, the values at each point and the spreads of the intercept and the columns that are ever active."""
    data, used = problem.columns, np.unique(np.concatenate([point.columns for point in points]))
    objective, names = problem.objective, ["Intercept", *map(data.name, used.tolist())]
    values = np.zeros((len(points), *points[0].coefficients.shape[:-1], 1 + len(used)))
    for row, point in zip(values, points, strict=True):
        row[..., 0] = point.centre - point.coefficients @ data.means[point.columns]
        row[..., 1 + np.searchsorted(used, point.columns)] = point.coefficients
    factors = data.to_unit_variance[used]
    deviations = np.append(0, np.divide(1, factors, out=np.zeros(len(used)), where=factors > 0))
    first = int(not objective.has_intercept)
    labels = objective.family.coefficient_names(names[first:], objective.levels)
    rows = [objective.reported(row)[..., first:].ravel() for row in values]
    names = [label if isinstance(label, str) else f"{label[0]}: {label[1]}" for label in labels]
    return names, np.array(rows), np.tile(deviations[first:], problem.n_predictors)


def _offer(run: Run, points: list[Point], fits: list[Fitted], chosen: int | None) -> int:
    """Put the chosen point's model in the pool, or if none is chosen all of them; return the chosen point."""
    problem = run.problem
    for fit in fits if chosen is None else [fits[chosen]]:
        if not math.isnan(fit.share):
            run.pool.put(*fit)
    if not run.pool.best():
        sizes = sorted({fit.size for fit in fits} if chosen is None else {fits[chosen].size})
        found = f"{sizes[0]:,} columns" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,} columns"
        if run.halt.is_set():
            found += " before it was stopped"
        raise OptionError(
            f"The path found no model of {problem.min_size:,} to {problem.max_size:,} columns: it offers {found}. "
            "Widen min_size and max_size, or change the lambdas."
        )
    # Of the points with the same terms, the last is shrunk least.
    return max(at for at, fit in enumerate(fits) if fit.terms == run.best_terms) if chosen is None else chosen


def report_on_path(
    run: Run,
    path: Path,
    points: list[Point],
    chosen: int | None,
    why: str,
    notes: list[str],
    validation: Validation | None = None,
) -> SearchReport:
    """`why` says why a point is `chosen`. If none is, the criterion chooses."""
    problem, fits = run.problem, _refits(run, path, points, chosen)
    why = "has the best refitted model on the path" if chosen is None else why
    chosen = _offer(run, points, fits, chosen)
    scores = [problem.scoring.score(*fit[1:]) if fit.size <= problem.max_size else math.nan for fit in fits]
    table = {
        "lambda": np.array([point.strength for point in points]),
        "size": np.array([fit.size for fit in fits]),
        "explained": np.array([point.explained for point in points]),
        "score": np.array(scores),
    }
    if (gamma := points[chosen].gamma) is not None:
        table["gamma"], why = np.array([point.gamma for point in points]), f"with gamma = {gamma:g} {why}"
    if validation:
        table["cv_mean"], table["cv_se"] = validation[0]
    note = (
        f"Lambda = {points[chosen].strength:.6g} {why}. The coefficients above are refitted without the penalty, and "
        "predict uses them. fit.shrunken_params has the penalised ones, and predict(data, shrunken=True) uses those."
    )
    places, predictor = validation[1] if validation else None, points[chosen].predictor(problem.columns)
    shrinkage = Shrinkage(table, *_coefficients(problem, points), chosen, places, predictor)
    warnings = () if path.converged else ("The penalised fit did not converge at some values of lambda.",)
    return SearchReport(notes=(*notes, note), warnings=warnings, shrinkage=shrinkage)
