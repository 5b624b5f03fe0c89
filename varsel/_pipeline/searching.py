"""The searches of a problem: one, or several if a size has to be found too."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from varsel._core.pool import Pool
from varsel._data.design import Design
from varsel._data.folds import Split, splits_by
from varsel._options.cross_validation import CV
from varsel._pipeline.preparation import Prepared, criterion_problem, deadline_of
from varsel._problem.fitting import Fitted
from varsel._problem.problem import Problem
from varsel._result.record import CrossValidationRecord
from varsel._search.method import Feature, Method, require_compatible
from varsel._search.running.run import Run, SearchReport, seed_for
from varsel._search.running.supervisor import supervise
from varsel._search.subsets.cross_validation import SizeSearch
from varsel._search.subsets.smallest import put_smallest_model
from varsel._support.deadline import Halted, call_ends_at, until
from varsel._support.errors import OptionError, count_of, names_of

# The share of a time limit that cross-validation may take, before the search of all the rows.
_CV_SHARE = 0.8
_NO_SEARCH = "The search was stopped before it had scored any model, so this is only the smallest one that is allowed."


class Found(NamedTuple):
    """`problem` is the one that was searched last, with what `cv` chose."""

    problem: Problem
    pool: Pool
    report: SearchReport
    cv: CrossValidationRecord | None = None


def _run(prepared: Prepared, problem: Problem, method: Method, n_each: int, deadline: float) -> Run:
    options, design = prepared.options, prepared.design
    core = None
    if method._needs_cross_products(problem):
        with until(deadline), suppress(Halted):
            core = problem.core
    pool = Pool(core or problem.scores_only, options.n_best, n_each)
    return Run(
        problem,
        pool,
        int(options.seed),
        design.find_terms,
        design.sample.fold_numbers if design.sample.has_rows else None,
        remote=options.executor,
        threads=options.threads,
    )


def _search(
    prepared: Prepared, problem: Problem, method: Method, n_each: int, deadline: float, known: Sequence[Fitted] = ()
) -> tuple[Pool, SearchReport]:
    options, scoring = prepared.options, problem.scoring
    run = _run(prepared, problem, method, n_each, deadline)
    pool = run.pool
    for model in known:
        pool.put(*model)
    report = supervise(
        method, run, deadline, options.progress, lambda score: f"best {scoring.name} {score + scoring.constant:.6g}"
    )
    if not pool.best():
        report = _without_a_search(prepared, run, method, report)
    return pool, report


def _without_a_search(prepared: Prepared, run: Run, method: Method, report: SearchReport) -> SearchReport:
    """For a search that has left no model. If it was stopped, the smallest model stands in."""
    if report.stopped_by in ("time_limit", "interrupt"):
        put_smallest_model(run)
    if not run.pool.best():
        raise OptionError(_no_model(prepared.design, run.problem, method, report))
    return replace(report, warnings=(*report.warnings, _NO_SEARCH))


def _no_model(design: Design, problem: Problem, method: Method, report: SearchReport) -> str:
    sizes, constraints = f"of {problem.min_size} to {problem.max_size} independent columns", design.constraints
    if not constraints.options:
        return (
            f"method {method.name!r} found no model {sizes}. Terms enter whole and aliased columns do not count, so "
            "there may be none: widen min_size and max_size, or let method='exact' decide."
        )
    text = f"method {method.name!r} found no model {sizes} that keeps to {' and '.join(constraints.options)}"
    if signed := [design.candidates.names[design.places[term]] for term in design.forced if term in constraints.signs]:
        text += f", where include puts {names_of(signed)} in every model"
    if report.stopped_by == "proof":
        return f"{text}. There is none: loosen the constraints."
    return f"{text}. There may be none: loosen the constraints, or let method='exact' decide, with enough time."


def _splits(prepared: Prepared, cv: CV) -> list[Split]:
    sample, problem = prepared.design.sample, prepared.problem
    if problem.columns.whitening.is_pseudo_sample:
        raise OptionError("criterion='cv' needs the rows, and moments do not have them. Use 'aic' or 'cp'.")
    if sample.splits is None:
        classes = sample.y if problem.objective.has_classes else None
        return splits_by(sample.units.folds(cv.folds, seed_for(prepared.options.seed), classes))
    if len(sample.splits) < 1 + (cv.rule == "1se"):
        raise OptionError(f"folds gives {count_of(len(sample.splits), 'split')}, too few for rule={cv.rule!r}.")
    return sample.splits


def _cross_validated(prepared: Prepared, cv: CV, method: Method, deadline: float) -> Found:
    """Choose the size and the ridge, and search all the rows with those."""
    options, problem, splits, now = prepared.options, prepared.problem, _splits(prepared, cv), time.monotonic()
    sizes = SizeSearch(method, splits, options.ridges, options.max_size is not None)
    run = replace(_run(prepared, problem, sizes, 1, deadline), remote=None)
    stopped_by = supervise(sizes, run, now + _CV_SHARE * (deadline - now), options.progress, str).stopped_by
    if not sizes.candidates and stopped_by != "converged":
        return Found(problem, run.pool, _without_a_search(prepared, run, method, SearchReport(stopped_by)))
    if not sizes.candidates:
        raise OptionError(f"In one of the folds, {_no_model(prepared.design, problem, method, SearchReport())}")
    chosen = sizes.chosen(cv.rule)
    limit = problem.size_limit if chosen.size == problem.max_size else None
    problem = replace(problem.with_ridge(chosen.ridge), max_size=chosen.size, size_limit=limit)
    deadline = now if stopped_by == "interrupt" else deadline
    pool, report = _search(prepared, problem, method, 1, deadline, sizes.models(chosen))
    report = replace(report, notes=(sizes.describe(cv.rule), *report.notes))
    if stopped_by != "converged":
        warning = f"The cross-validation was stopped after size {sizes.last_size}. A larger model may predict better."
        report = replace(report, stopped_by=stopped_by, warnings=(warning, *report.warnings))
    record = CrossValidationRecord(list(sizes.candidates), sizes.candidates.index(chosen))
    return Found(problem, pool, report, cv=record)


def _features(prepared: Prepared) -> list[Feature]:
    options, constraints = prepared.options, prepared.design.constraints.options
    is_asked_for = {
        Feature.CROSS_VALIDATION: options.cross_validation is not None,
        Feature.RIDGE: any(options.ridges),
        Feature.SIGNS: "signs" in constraints,
        Feature.EXCLUSIVE: "exclusive" in constraints,
        Feature.REQUIRES: "requires" in constraints,
    }
    return [feature for feature in Feature if is_asked_for[feature]]


def find(prepared: Prepared, method: Method, n_each: int) -> Found:
    options = prepared.options
    deadline = deadline_of(options, prepared.seconds)
    if not (options.cross_validation or method._cross_validates):
        with call_ends_at(deadline):
            prepared = replace(prepared, problem=criterion_problem(prepared))
    require_compatible(method, prepared.problem.objective, _features(prepared))
    sample, labels = prepared.design.sample, method._fold_labels
    if labels is not None and method._cross_validates and sample.has_rows and sample.has_dependent_groups:
        sample.remark_on_folds(splits_by(sample.fold_numbers(labels, seed=0, least=1)), prepared.notes)
    if options.cross_validation:
        return _cross_validated(prepared, options.cross_validation, method, deadline)
    return Found(prepared.problem, *_search(prepared, prepared.problem, method, n_each, deadline))
