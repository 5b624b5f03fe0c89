"""From the data and the options to a design and a problem."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from varsel._data import candidates
from varsel._data.completions import sample_of_tables
from varsel._data.design import Design
from varsel._data.imputed import Imputed
from varsel._data.rows import naming_incomplete_rows
from varsel._data.sample import Sample
from varsel._data.table import as_table, matrix_table
from varsel._formula.syntax import parse_formula
from varsel._imputation.criterion import imputed_problem, require_poolable
from varsel._imputation.fitting import RepeatedFit
from varsel._imputation.imputations import Imputations, imputations_of
from varsel._imputation.remarks import remark_on_gaps
from varsel._objectives.registry import problem_for
from varsel._objectives.wald.robust import robust_problem
from varsel._options.options import Options
from varsel._problem.criteria import check_criterion
from varsel._problem.problem import Problem
from varsel._support.deadline import call_ends_at
from varsel._support.errors import DataError, Notes
from varsel._support.machine import single_threaded_blas
from varsel._tall.moments import Sums
from varsel._tall.pseudo_sample import PseudoSample


@dataclass(frozen=True)
class Prepared:
    design: Design
    problem: Problem
    options: Options
    notes: Notes
    seconds: float
    # With imputations, what fits a model to them all. The problem then has their one criterion.
    imputed: RepeatedFit | None = None


def deadline_of(options: Options, spent: float) -> float:
    """On the clock of time.monotonic, for a call that has spent so many seconds."""
    return math.inf if options.time_limit is None else time.monotonic() - spent + options.time_limit


def design_of(options: Options, data: Any, formula: str | None, y: Any, notes: Notes) -> Design:
    """From a formula and a table, from a matrix and a response, or from a scan."""
    if isinstance(data, Sums):
        terms = data.plan.candidates
        return Design(terms, partial(PseudoSample, data, terms, notes=notes), options, notes)
    tables = data._tables if isinstance(data, Imputed) else []
    if y is None:
        sides, table = parse_formula(formula), tables[0] if tables else as_table(data)
        terms = candidates.from_formula(*sides, table, options.reserved_columns, notes)
    else:
        if isinstance(y, str):
            raise DataError(f"y must hold the response's values. To name a column, use select('{y} ~ .', data).")
        table, name = tables[0] if tables else matrix_table(data), getattr(y, "name", None)
        terms = candidates.from_columns(table, str(name or "y"), options.reserved_columns, notes)
    # As in R, thresholds or a baseline hazard take the intercept's place even where the formula removes it.
    terms.expansion.intercept |= not options.model_family.has_intercept
    if tables:
        return Design(terms, partial(sample_of_tables, terms, tables, y, options, notes), options, notes)
    return Design(terms, lambda used: Sample(terms, used, table, y, options, notes), options, notes)


def prepare(options: Options, data: Any, *, formula: str | None = None, y: Any = None) -> Prepared:
    started, notes = time.monotonic(), Notes()
    check_criterion(options.criterion)
    with single_threaded_blas(), naming_incomplete_rows(notes), call_ends_at(deadline_of(options, 0.0)):
        prepared = prepare_problem(design_of(options, data, formula, y, notes), options, notes)
    return replace(prepared, seconds=time.monotonic() - started)


def prepare_problem(design: Design, options: Options, notes: Notes) -> Prepared:
    if not (design.sample.is_imputed and design.places):
        return Prepared(design, problem_for(design, options, notes), options, notes, 0.0)
    require_poolable(design, options)
    imputations = imputations_of(design, options)
    if not notes.quiet:
        remark_on_gaps(design.sample, notes)
    return prepare_pooled(imputations, options, notes)


def prepare_pooled(imputations: Imputations, options: Options, notes: Notes) -> Prepared:
    first = problem_for(imputations.first, options, notes)
    fits = RepeatedFit(imputations, first.objective, options)
    return Prepared(imputations.design, imputed_problem(fits, first), options, notes, 0.0, fits)


def criterion_problem(prepared: Prepared) -> Problem:
    """That in which a criterion chooses. Cross-validation allows for dependent rows by its folds, and needs none."""
    if prepared.design.sample.dependence is None or prepared.imputed:
        return prepared.problem
    return robust_problem(prepared.design, prepared.options, prepared.problem)
