"""The refit, the rankings, and the record of them."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from varsel._conclusion.deviances import with_deviances
from varsel._conclusion.gap import checked_gap
from varsel._conclusion.refitter import Labels, ModelFit
from varsel._conclusion.remarks import (
    remark_on_columns,
    remark_on_counts,
    remark_on_size,
)
from varsel._core.pool import Pool
from varsel._families.estimates import linear_predictor
from varsel._objectives.least_squares.fit import centred_design
from varsel._problem.criteria import EBIC, Scoring, scoring_for
from varsel._problem.fitting import Fitted
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._result.aliasing import Aliasing, aliasing_of
from varsel._result.random_effects import boundary_notes
from varsel._result.record import PathRecord, Ranked, Record, ScreeningRecord, Selection
from varsel._search.running.run import SearchReport, Shrinkage, Survivors
from varsel._search.subsets.exact import EVERY_SIZE
from varsel._search.subsets.rounds import ONLY_THE_BEST
from varsel._support.deadline import Halted, in_time
from varsel._support.errors import ConvergenceWarning, Notes

# From a model's terms and its size.
Refitter = Callable[[tuple[int, ...], int], ModelFit]
# If the refit and the search differ by more than this share of the winner's loss, refits rank the runners-up.
_AGREEMENT = 1e-9


def _ranked(labels: Labels, problem: Problem, scoring: Scoring, model: Fitted) -> Ranked:
    places = tuple(labels.places[term] for term in model.terms)
    size = math.ceil(model.size / problem.objective.core_width)
    return Ranked(places, size, problem.objective.loss_of(max(model.share, 0.0)), scoring.score(size, model.share))


def _rankings(
    labels: Labels, refit: Refitter, problem: Problem, pool: Pool
) -> tuple[ModelFit, list[Ranked], list[Ranked]]:
    """The winner's fit, the best models, and the best of each size."""

    def ranked(terms: tuple[int, ...], size: int, share: float) -> Ranked:
        return _ranked(labels, problem, problem.scoring, Fitted(terms, size, share))

    def refitted(fit: ModelFit) -> Ranked:
        size = len(fit.estimates.kept) * problem.objective.core_width
        return ranked(fit.terms, size, problem.objective.share_of(fit.loss))._replace(loss=fit.loss)

    best = {terms: ranked(terms, size, share) for terms, size, share, _ in pool.best()}
    terms, first = next(iter(best.items()))
    winner = refit(terms, first.size)
    if len(best) > 1 and abs(winner.loss - first.loss) > _AGREEMENT * (
        first.loss if problem.has(Trait.SUMS_OF_SQUARES) else problem.objective.total
    ):
        with in_time(), suppress(Halted):  # without the time, the search's order stands
            refits = {terms: refitted(refit(terms, model.size)) for terms, model in best.items()}
            digits = 9 if problem.scoring.logarithmic else 15  # so that ties keep their order
            best = dict(sorted(refits.items(), key=lambda item: round(item[1].score, digits)))
        terms, first = next(iter(best.items()))
        if terms != winner.terms:
            winner = refit(terms, first.size)
    best[terms] = refitted(winner)
    by_size = [best.get(terms) or ranked(terms, size, share) for terms, size, share, _ in pool.best_by_size()]
    return winner, list(best.values()), by_size


def _read_off(problem: Problem, shrinkage: Shrinkage, fit: ModelFit) -> np.ndarray | None:
    """The penalised coefficients of a model of plain columns, unless some of those are aliased."""
    if problem.n_predictors > 1 or len(fit.estimates.kept) < fit.columns.shape[1]:
        return None
    values, first = shrinkage.coefficients[shrinkage.chosen], int(fit.estimates.intercept)
    slopes = dict(zip(shrinkage.names[first:], values[first:], strict=True))
    return np.append(values[:first], [slopes.get(name, 0.0) for name in fit.recipe.column_names()])


def _path(problem: Problem, shrinkage: Shrinkage, fit: ModelFit) -> PathRecord:
    """The penalised fit lies in the span of the model's columns, so it has coefficients in their coding."""
    table, names, coefficients, deviations, chosen, cross_validated, predictor = shrinkage
    if problem.columns.stay_sparse and (shrunken := _read_off(problem, shrinkage, fit)) is not None:
        details = problem.objective.details(linear_predictor(shrunken, fit.columns, fit.estimates.intercept))
        return PathRecord(table, names, coefficients, chosen, cross_validated, shrunken, details, deviations)
    columns, objective = fit.columns[:, fit.estimates.kept], problem.objective
    basis, to_params = centred_design(columns, fit.recipe.intercept)
    b = np.linalg.lstsq(basis, predictor.T, rcond=None)[0]
    b[np.abs(b) < 1e-11 * predictor.std()] = 0  # margins that only the hierarchy brought in
    shrunken = (to_params @ b).T
    if fit.means is not None:
        shrunken[0] += fit.means.response - fit.means.model[fit.estimates.kept] @ shrunken[1:]
        means = np.array([fit.means.by_name.get(name, 0) for name in names[1:]])
        coefficients[:, 0] += fit.means.response - coefficients[:, 1:] @ means
    shrunken = shrunken[..., fit.recipe.intercept - fit.estimates.intercept :]
    details = objective.details(linear_predictor(shrunken, columns, fit.estimates.intercept))
    shrunken = objective.reported(shrunken)
    return PathRecord(table, names, coefficients, chosen, cross_validated, shrunken.ravel(), details, deviations)


def _aliasing(fit: ModelFit) -> Aliasing | None:
    aliasing = aliasing_of(fit.columns, fit.estimates.kept, fit.recipe.intercept)
    if aliasing is None or fit.means is None:
        return aliasing
    return replace(aliasing, means=aliasing.means + np.nan_to_num(fit.means.model))


def _screening(labels: Labels, problem: Problem, pool: Pool, survivors: Survivors) -> ScreeningRecord:
    models = [model for model in survivors.nested if problem.min_size <= model.size <= problem.max_size]
    models += [Fitted(terms, size, share) for terms, size, share, _ in pool.best_by_size()]
    by_gamma = []
    for gamma in (0.0, 0.5, 1.0):
        scoring = scoring_for(EBIC(gamma), problem.setting)
        ranked = [_ranked(labels, problem, scoring, model) for model in models]
        by_gamma.append((gamma, min(ranked, key=lambda model: model.score)))
    return ScreeningRecord([labels.places[term] for term in survivors.terms], survivors.frequencies, by_gamma)


def _trace(pool: Pool, scoring: Scoring, started: float) -> list[tuple[float, float]]:
    steps = list[tuple[float, float]]()
    for when, score in sorted(pool.trace()):
        if not steps or score + scoring.constant < steps[-1][1]:
            steps.append((when - started, score + scoring.constant))
    return [*steps, (time.time() - started, steps[-1][1])]


def conclude(
    labels: Labels,
    refit: Refitter,
    problem: Problem,
    method: str,
    pool: Pool,
    report: SearchReport,
    earlier: Notes,
    started: float,
) -> Record:
    """`started` is the time.time() of the search's start."""
    notes = Notes([*earlier, *report.notes], earlier.quiet)
    for warning in report.warnings:
        notes.warn(ConvergenceWarning, warning)
    trace = _trace(pool, problem.scoring, started)
    fit, best, by_size = _rankings(labels, refit, problem, pool)
    remark_on_size(problem, len(fit.estimates.kept), notes)
    remark_on_columns(problem, fit, notes)
    remark_on_counts(problem, best + by_size, labels.candidates, notes)
    fit.remark_on_terms(notes)
    notes += boundary_notes(fit.recipe.random, fit.estimates.random)
    problem.objective.remark(fit.fitted, notes)

    gap = checked_gap(problem, pool, report, best[0], notes)
    stopped_by, bounds = report.stopped_by, report.bounds
    if gap is None:
        stopped_by, bounds = "converged" if stopped_by == "proof" else stopped_by, ()
        notes[:] = [note for note in notes if note not in (ONLY_THE_BEST, EVERY_SIZE)]
    selection = Selection(
        method=method,
        criterion=problem.scoring.name,
        candidates=labels.candidates,
        models=best,
        by_size=by_size,
        proven=gap == 0,
        gap=gap,
        stopped_by=stopped_by,
        restarts=report.restarts,
        aliases=problem.aliases,
        notes=list(notes),
        trace=trace,
        bounds=[(when - started, bound + problem.scoring.constant) for when, bound in bounds],
    )
    record = Record(
        response=labels.response,
        formula=fit.formula,
        family=problem.objective.family,
        n_dropped=labels.n_dropped,
        weighted=labels.weighted,
        variance_ratio=fit.fitted.variance_ratio,
        ridge=problem.objective.ridge,
        recipe=fit.recipe,
        estimates=fit.estimates,
        aliasing=_aliasing(fit),
        selection=selection,
        path=report.shrinkage and _path(problem, report.shrinkage, fit),
        screening=report.survivors and _screening(labels, problem, pool, report.survivors),
        rows=fit.rows,
    )
    return with_deviances(record, problem, labels.places)
