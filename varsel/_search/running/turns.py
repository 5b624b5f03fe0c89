"""Runs a method that needs least squares on an objective whose models each have variances of their own.

The method and the estimate of the variances take turns, until the method chooses a model for the second time.
"""

import math
from contextlib import suppress
from dataclasses import replace

from varsel._problem.fitting import Fitted, ModelFitter, expansion_at
from varsel._problem.objective import Trait
from varsel._search.method import Method
from varsel._search.running.run import Run, SearchReport
from varsel._support.deadline import Halted, whatever_the_time

# They nearly always agree within three.
_MOST_TURNS = 10
# The best of each size get their true scores up to this size, or twice the chosen one. Larger ones are slow to fit.
_LISTED_SIZES = 20
_NOTE = "The method ran at the variances of {}. The scores are those of each model at its own variances."


def search(method: Method, run: Run) -> SearchReport:
    if method._fits_each_model or not run.problem.has(Trait.OWN_VARIANCES):
        return method._search(run)
    centres = [tuple(run.problem.layout.forced)]
    while True:
        inner = run.on(expansion_at(run.problem, centres[-1]))
        report = method._search(inner)
        chosen = tuple(inner.best_terms)
        if chosen in centres or len(centres) == _MOST_TURNS or run.halt.is_set():
            break
        centres.append(chosen)
    note = _NOTE.format("the model that it chose" if chosen == centres[-1] else "another model than it chose")
    report = _with_true_scores(run, inner, report)
    stopped_by = "converged" if report.stopped_by == "proof" else report.stopped_by
    return replace(report, stopped_by=stopped_by, lower_bound=None, bounds=(), notes=(*report.notes, note))


def _with_true_scores(run: Run, inner: Run, report: SearchReport) -> SearchReport:
    """A shrunken or averaged fit belongs to the model that the method chose, so no other may take its place."""
    largest = max(_LISTED_SIZES, 2 * inner.best.size if inner.best else 0)
    by_size = [terms for terms, size, *_ in inner.pool.best_by_size() if size <= largest]
    listed = list(dict.fromkeys([terms for terms, *_ in inner.pool.best()] + by_size))
    nested = [model.terms for model in report.survivors.nested] if report.survivors else []
    with whatever_the_time():  # the first is the model that will be returned
        fitter = ModelFitter(run.problem, {term for terms in listed + nested for term in terms})
        models = [fitter(terms) for terms in listed[:1]]
    score, nested_models = run.problem.scoring.score, list[Fitted]()
    with suppress(Halted):
        models.extend(map(fitter, listed[1:]))  # which keeps those before a halt
        nested_models.extend(map(fitter, nested))
    least = score(models[0].size, models[0].share) if models and (report.shrinkage or report.means) else -math.inf
    for model in models:
        if score(model.size, model.share) >= least:
            run.pool.put(*model)
    if report.survivors:
        report = replace(report, survivors=report.survivors._replace(nested=nested_models))
    if means := report.means:
        shift = (run.problem.columns.means - inner.problem.columns.means) @ means.coefficients
        report = replace(report, means=means._replace(centre=means.centre + shift))
    return report
