"""Puts cross-products, criterion and constraints together."""

from dataclasses import replace

import numpy as np

from varsel._core.state import State
from varsel._data.cross_classification import is_cross_classified
from varsel._data.design import Design
from varsel._families.likelihood import Likelihood
from varsel._families.response import Response
from varsel._options.options import Options
from varsel._problem.aliases import describe_aliases, find_aliases
from varsel._problem.columns import Columns
from varsel._problem.criteria import Setting, scoring_for
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.fitting import ModelFitter
from varsel._problem.layout import Layout
from varsel._problem.problem import Problem
from varsel._problem.whitening import Whitening, whitening_for_rank
from varsel._support.errors import AliasWarning, DataError, Notes, OptionError, count_of


def _largest_size(n_free_rows: int, likelihood: Likelihood | None) -> int:
    """A residual degree of freedom is kept, unless the rows are counts whose dispersion is known."""
    is_counts = likelihood is not None and likelihood.family.total_count(likelihood.response) is not None
    return n_free_rows if is_counts else n_free_rows - 1


def _size_limit(options: Options, problem: Problem) -> tuple[int, str]:
    """The largest size allowed, and what sets it."""
    scoring, n_free_rows = problem.scoring, problem.n_free_rows
    defined = np.flatnonzero(np.isfinite(scoring.penalty))
    limits = [
        (_largest_size(n_free_rows, problem.likelihood), "the rows allow no more"),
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
    (max_size, cause), requires = _size_limit(options, problem), bool(problem.layout.constraints.needs)
    forced_size = State(problem.restricted(forced).core).size if forced else 0
    if cause.startswith("half"):
        max_size = max(max_size, min(forced_size, problem.n_free_rows - 1))
    if options.min_size > min(p, max_size):
        most = f"{count_of(max_size, 'column')} ({cause})" if max_size < p else f"the {p:,} candidate columns"
        raise OptionError(f"min_size={options.min_size} cannot be met: a model can have at most {most}.")
    if forced_size > max_size:
        raise OptionError(
            f"The terms in include, with their margins{' and those that they require' * requires}, have "
            f"{count_of(forced_size, 'column')}, but a model can have at most {max_size:,} ({cause})."
        )
    size_limit = cause if max_size < min(problem.layout.most_columns, problem.n_free_rows) else None
    return replace(problem, min_size=options.min_size, max_size=min(max_size, p), size_limit=size_limit)


def likelihood_of(response: Response, centred: bool, options: Options) -> Likelihood | None:
    """`centred` tells whether the columns were coded beside an intercept. None for least squares."""
    family = options.model_family
    if family.least_squares:
        return None
    family.require_variation(response)
    return Likelihood(
        family,
        response,
        centred and family.has_intercept,
        options.dispersion or 1.0,
        family.takes_dispersion and options.dispersion is None,
    )


def _full_dispersion(problem: Problem, likelihood: Likelihood) -> float:
    """Pearson's chi-squared over its degrees of freedom, in the model with all the candidates."""
    terms, family, response = range(len(problem.layout)), problem.family, likelihood.response
    fitter = None if problem.columns.n_columns > 2 * problem.n_rows else ModelFitter(problem, terms)
    if fitter is None or (df := problem.n_free_rows - fitter.size(terms)) < 1:
        raise OptionError(
            f"family={family.name!r} takes the dispersion from the model with all {problem.columns.n_columns:,} "
            f"candidate columns, and {problem.n_rows:,} rows leave that model no residual. Give dispersion=."
        )
    dispersion = likelihood.pearson_chi2(fitter.predictor(terms), {}) or 0
    if dispersion <= 1e-8 * problem.total:
        raise DataError(
            f"The candidates together fit {response.label!r} exactly, so they leave no dispersion to estimate. Leave "
            "out what the response is computed from, or give dispersion=."
        )
    return dispersion / df


def build_problem(design: Design, options: Options, whitening: Whitening, notes: Notes) -> Problem:
    sample, n, p = design.sample, whitening.count, design.matrix.shape[1]
    n_free_rows = n - design.intercept
    layout = Layout(np.array(design.start), design.margins, design.forced, design.constraints)
    columns = Columns(design.matrix, whitening, design.intercept, design.column_name, options.threads)
    likelihood = likelihood_of(sample.observed, design.intercept, options) if not whitening.is_pseudo_sample else None
    plain_columns = None
    if likelihood is None:
        products = CrossProducts(columns, sample.y, sample.response)
    elif (within := whitening_for_rank(likelihood)).rowwise:
        products = CrossProducts(columns)
    else:
        products, plain_columns = CrossProducts(columns.like(whitening=within)), columns
    if p <= n_free_rows:
        products.form()

    single, complete = layout.start[:-1][layout.widths == 1], p <= n_free_rows and not design.overlaps
    found = find_aliases(products, complete, single)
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
        return len(kept), float(1 - xy @ np.linalg.solve(products.between(kept, kept), xy))

    allowed = range(
        options.min_size,
        min(_largest_size(n_free_rows, likelihood), p if options.max_size is None else options.max_size) + 1,
    )
    sample_size = options.sample_size or (likelihood.family.sample_size(likelihood.response) if likelihood else n)
    is_table = likelihood is not None and _largest_size(n, likelihood) == n and is_cross_classified(design)
    setting = Setting(
        n,
        p,
        design.intercept,
        products.total,
        whitening.log_determinant,
        full_model,
        allowed,
        likelihood,
        sample_size,
        is_table,
    )
    scoring = scoring_for(options.criterion, setting)
    problem = Problem(
        products, layout, options.model_family, likelihood, setting, scoring, 0, p, None, aliases, plain_columns
    )
    if likelihood is not None and likelihood.dispersion_is_estimated:
        likelihood = replace(likelihood, dispersion=_full_dispersion(problem, likelihood))
        setting = replace(setting, likelihood=likelihood)
        problem = replace(
            problem, likelihood=likelihood, setting=setting, scoring=scoring_for(options.criterion, setting)
        )
    return _limited(replace(problem, ridge=options.ridges[0]), options)
