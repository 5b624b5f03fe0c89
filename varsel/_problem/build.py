"""Puts objective, criterion and constraints together."""

from dataclasses import replace

import numpy as np

from varsel._core.state import State
from varsel._data.cross_classification import is_cross_classified
from varsel._data.design import Design
from varsel._options.options import Options
from varsel._problem.aliases import describe_aliases, find_aliases
from varsel._problem.columns import Columns
from varsel._problem.criteria import Setting, scoring_for
from varsel._problem.layout import Layout
from varsel._problem.objective import Objective
from varsel._problem.problem import Problem
from varsel._problem.whitening import Whitening
from varsel._support.deadline import Halted, in_time, stoppable
from varsel._support.errors import AliasWarning, Notes, OptionError, count_of


def _largest_size(objective: Objective) -> int:
    """A residual degree of freedom is kept, unless the rows are counts whose dispersion is known."""
    n_free_rows = objective.columns.n_free_rows
    return n_free_rows - 1 if objective.counts.n_cases is None else n_free_rows


def _size_limit(options: Options, problem: Problem) -> tuple[int, str]:
    """The largest size allowed, and what sets it."""
    scoring, n_free_rows = problem.scoring, problem.n_free_rows
    defined = np.flatnonzero(np.isfinite(scoring.penalty))
    limits = [
        (_largest_size(problem.objective), "the rows allow no more"),
        (int(defined[-1]) if len(defined) else -1, f"{scoring.name} is not defined for more"),
    ]
    if problem.layout.constraints.exclusive:
        limits.append((problem.layout.most_columns, "exclusive allows no more"))
    if options.max_size is not None:
        limits.insert(0, (int(options.max_size), "max_size"))
    elif not problem.has_full_model and scoring.name != "ebic_r":
        # Past half the rows, models that fit by chance cannot be told from real ones.
        limits.append((max((n_free_rows + 1) // 2, options.min_size), "half the rows; max_size overrides it"))
    return min(limits, key=lambda limit: limit[0])


def _limited(problem: Problem, options: Options) -> Problem:
    p, forced = problem.columns.n_columns, problem.layout.forced
    max_size, cause = _size_limit(options, problem)
    if max_size < 0:
        raise OptionError(f"{problem.scoring.name} is not defined for any model of {problem.n_rows:,} rows.")
    forced_size = State(problem.restricted(forced).core).size if forced else 0
    if cause.startswith("half"):
        max_size = max(max_size, min(forced_size, problem.n_free_rows - 1))
    if options.min_size > min(p, max_size):
        most = f"{count_of(max_size, 'column')} ({cause})" if max_size < p else f"the {p:,} candidate columns"
        raise OptionError(f"min_size={options.min_size} cannot be met: a model can have at most {most}.")
    if forced_size > max_size:
        needed = "their margins and those that they require" if problem.layout.constraints.needs else "their margins"
        raise OptionError(
            f"The terms in include, with {needed}, have "
            f"{count_of(forced_size, 'column')}, but a model can have at most {max_size:,} ({cause})."
        )
    size_limit = cause if max_size < min(problem.layout.most_columns, problem.n_free_rows) else None
    return replace(problem, min_size=options.min_size, max_size=min(max_size, p), size_limit=size_limit)


def columns_of(design: Design, options: Options, whitening: Whitening) -> Columns:
    return Columns(design.matrix, whitening, design.intercept, design.column_name, options.threads)


def build_problem(design: Design, options: Options, objective: Objective, notes: Notes) -> Problem:
    products, p = objective.products, design.matrix.shape[1]
    n_free_rows = objective.columns.n_free_rows
    layout = Layout(np.array(design.start), design.margins, design.forced, design.constraints)
    forms = p <= n_free_rows and not products.would_dwarf_columns
    if p <= n_free_rows and not forms:
        notes.append("Among so many sparse columns, fit.aliases lists only the constant ones and the copies.")
    single, complete = layout.start[:-1][layout.widths == 1], forms and not design.overlaps
    try:
        with in_time():
            if forms:
                products.form()
            found = find_aliases(products, complete, single)
    except Halted:
        found, complete = {}, False
        notes.append("The time ran out before aliased columns were looked for, so fit.aliases lists none.")
    aliases = {design.column_name(j): tuple(map(design.column_name, others)) for j, others in found.items()}
    if aliases:
        notes.warn(AliasWarning, describe_aliases(aliases))

    def full_model() -> tuple[int, float]:
        if not products.form():
            raise OptionError(
                f"criterion='cp' takes the error variance from the model with all {p:,} candidate columns, which are "
                "too many. Use 'ebic_r' or 'aicc'."
            )
        kept = np.setdiff1d(np.arange(p), list(found if complete else find_aliases(products, True, single)))
        if len(kept) >= n_free_rows:
            return n_free_rows, 0.0
        xy = products.xy[kept]
        return len(kept), float(1 - xy @ stoppable(np.linalg.solve, products.between(kept, kept), xy))

    largest = min(_largest_size(objective), p if options.max_size is None else options.max_size)
    setting = Setting(
        objective,
        full_model,
        allowed=range(options.min_size, largest + 1),
        sample_size=options.sample_size or objective.counts.sample_size,
        is_table=objective.counts.n_cases is not None and design.sample.has_rows and is_cross_classified(design),
    )
    problem = Problem(objective, layout, setting, scoring_for(options.criterion, setting), 0, p, aliases=aliases)
    return _limited(problem.with_ridge(options.ridges[0]), options)
