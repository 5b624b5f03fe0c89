"""The problem of a design that has absorbed effects."""

import numpy as np

from varsel._data.design import Design
from varsel._data.table import dense
from varsel._families.likelihood import Likelihood
from varsel._objectives.absorbed.least_squares import AbsorbedLeastSquares, response_within
from varsel._objectives.absorbed.newton import Counts
from varsel._objectives.absorbed.poisson import AbsorbedPoisson, submodels_of
from varsel._objectives.absorbed.projection import Factors, Projection
from varsel._options.options import Options
from varsel._problem.aliases import describe_aliases
from varsel._problem.build import build_problem
from varsel._problem.columns import Columns
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.objective import Objective
from varsel._problem.problem import Problem
from varsel._problem.whitening import Whitening
from varsel._support.errors import AliasWarning, DataError, Notes, OptionError, count_of, names_of
from varsel._support.machine import require_memory

# The residuals and the projection's working copies; for Poisson regression, those of a few quadratics too.
_COPIES = 6
# If the effects take this share of the rows' degrees of freedom, a likelihood's overstatement is worth a note.
_LARGE_SHARE = 0.25


def _columns(design: Design, options: Options, projection: Projection) -> Columns:
    (n, p), sample = design.matrix.shape, design.sample
    if projection.rank + 1 >= np.count_nonzero(projection.weights):
        raise DataError(
            f"The absorbed effects take {projection.rank:,} of the {n:,} rows' degrees of freedom, which leaves no "
            "room for a term. After the bar, name factors whose levels have several rows."
        )
    require_memory(8.0 * _COPIES * n * p, f"Absorbing effects from {p:,} columns", "Name fewer candidates.")
    weights = None if sample.weights is None and projection.weights.all() else projection.weights
    matrix = np.asfortranarray(projection.within(dense(design.matrix[:, :])))
    whitening = Whitening(n, weights, n_absorbed=projection.rank - 1)
    return Columns(matrix, whitening, True, design.column_name, options.threads)


def _least_squares(design: Design, options: Options, factors: Factors) -> AbsorbedLeastSquares:
    sample = design.sample
    projection, label = Projection(factors, sample.observed.row_weights), sample.response
    columns = _columns(design, options, projection)
    products = CrossProducts(columns, response_within(sample.y, projection, label), label)
    return AbsorbedLeastSquares(
        family=options.model_family, products=products, label=label, projection=projection, response=sample.y
    )


def _poisson(design: Design, options: Options, factors: Factors) -> AbsorbedPoisson:
    family, observed = options.model_family, design.sample.observed
    family.require_variation(observed)
    counts = Counts(Likelihood(family, observed, False), factors)
    projection = Projection(factors, counts.weights)
    products = CrossProducts(_columns(design, options, projection))
    submodels, places = submodels_of(counts, products), np.arange(products.columns.n_columns)
    return AbsorbedPoisson(family=family, products=products, projection=projection, submodels=submodels, places=places)


def _remark_on_effects(design: Design, options: Options, objective: Objective, factors: Factors, notes: Notes) -> None:
    n, rank = len(factors.levels), objective.counts.n_other_parameters
    named = [f"{term.label!r} ({count_of(len(term.levels), 'level')})" for term in design.sample.absorbed_terms]
    notes.append(
        f"The effects of {' and '.join(named)} are absorbed, and take {count_of(rank, 'degree')} of freedom. The "
        "measures of fit are relative to the model with only those effects."
    )
    if n_alone := int((factors.totals(np.ones(n))[factors.levels] == 1).any(axis=1).sum()):
        notes.append(
            f"Singletons: the effects fit {count_of(n_alone, 'row')} exactly, as the only row of a level. As in a "
            "regression on dummies these are kept, and have no bearing on the coefficients."
        )
    is_by_likelihood = not (options.robust_option or options.cross_validation or options.criterion in ("cp", "adj_r2"))
    if options.model_family.least_squares and is_by_likelihood and rank >= _LARGE_SHARE * n:
        notes.append(
            f"With so many effects, the likelihood overstates the evidence for a term {n / (n - rank):.2g} times. The "
            "criterion of cluster= or cov_type='HC3' does not."
        )


def _remark_on_aliases(problem: Problem, notes: Notes) -> None:
    absorbed = [name for name, others in problem.aliases.items() if not others]
    if absorbed:
        notes.warn(
            AliasWarning,
            f"The effects absorb {names_of(absorbed)}: nothing of them varies once the effects are taken out, so they "
            "can have no coefficient. fit.aliases lists them.",
        )
    if collinear := {name: others for name, others in problem.aliases.items() if others}:
        notes.warn(AliasWarning, f"Beside the absorbed effects: {describe_aliases(collinear)}")


def absorbed_problem(design: Design, options: Options, notes: Notes) -> Problem:
    if design.sample.is_imputed:
        raise OptionError("Absorbed effects cannot be used with imputation.")
    factors = Factors(design.sample.absorbed)
    is_linear = options.model_family.least_squares
    objective = _least_squares(design, options, factors) if is_linear else _poisson(design, options, factors)
    _remark_on_effects(design, options, objective, factors, notes)
    problem = build_problem(design, options, objective, Notes(quiet=True))
    _remark_on_aliases(problem, notes)
    return problem
