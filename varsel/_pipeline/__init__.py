"""The way from data to a result: design, problem, search, refit."""

import time
from dataclasses import replace
from functools import partial

from varsel._conclusion.average import average_record
from varsel._conclusion.conclude import conclude
from varsel._conclusion.doubts import remark_on_doubts
from varsel._conclusion.influence import remark_on_influence
from varsel._conclusion.pooled import pooled_refit
from varsel._conclusion.refitter import Labels
from varsel._conclusion.robust import robust_refit
from varsel._data.rows import naming_incomplete_rows
from varsel._imputation.new_rows import for_new_rows
from varsel._pipeline.preparation import Prepared, criterion_problem, deadline_of, design_of, prepare, prepare_problem
from varsel._pipeline.searching import find
from varsel._result.record import Record
from varsel._search.method import Method
from varsel._support.deadline import call_ends_at
from varsel._support.errors import Notes
from varsel._support.machine import single_threaded_blas

__all__ = ["Prepared", "best_terms", "criterion_problem", "design_of", "prepare", "prepare_problem", "solve"]


def best_terms(prepared: Prepared, method: Method) -> tuple[int, ...]:
    """The search alone. It is one of many, so Ctrl-C ends them all."""
    found = find(prepared, method, 1)
    if found.report.stopped_by == "interrupt":
        raise KeyboardInterrupt
    terms, *_ = found.pool.best()[0]
    return terms


def _filling_gaps(record: Record, prepared: Prepared) -> Record:
    filling = partial(for_new_rows, design=prepared.design, options=prepared.options, imputed=prepared.imputed)
    average = record.average and replace(record.average, recipe=filling(record.average.recipe))
    return replace(record, recipe=filling(record.recipe), average=average)


def solve(prepared: Prepared, method: Method, n_each: int = 1) -> Record:
    """`n_each` is the number of models to keep for each size."""
    started, deadline = time.time(), deadline_of(prepared.options, prepared.seconds)
    with single_threaded_blas(), naming_incomplete_rows(prepared.notes):
        problem, pool, report, cv = find(prepared, method, n_each)
        labels, refitter = Labels.of(prepared.design), partial(robust_refit, prepared.design, problem)
        if prepared.imputed:
            refitter = partial(pooled_refit, prepared.imputed, problem)
        with call_ends_at(time.monotonic() if report.stopped_by == "interrupt" else deadline):
            record = conclude(labels, refitter, problem, method.name, pool, report, prepared.notes, started)
        if method._proves_each_size:
            record = replace(record, selection=replace(record.selection, sizes_proven=record.selection.proven))
        record = replace(record, average=report.means and average_record(prepared.design, problem, report.means), cv=cv)
        record = _filling_gaps(record, prepared)
        notes = Notes(record.selection.notes, prepared.notes.quiet)
        remark_on_doubts(record, problem, prepared.options, notes)
        with call_ends_at(deadline):
            remark_on_influence(record, problem, labels.places, notes)
        return replace(record, selection=replace(record.selection, notes=list(notes)))
