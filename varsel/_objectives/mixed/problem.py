"""The problem of a design with kinship or random terms."""

from dataclasses import replace

import numpy as np

from varsel._data.design import Design
from varsel._data.random_terms import require_estimable
from varsel._objectives.mixed.grouped import Grouped
from varsel._objectives.mixed.kinship import Kinship
from varsel._objectives.mixed.objective import MixedModel, WithGroups, WithKinship
from varsel._options.options import Options
from varsel._problem.build import build_problem, columns_of
from varsel._problem.criteria import scoring_for
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.fitting import ModelFitter, model_alone
from varsel._problem.problem import Problem
from varsel._problem.whitening import Whitening
from varsel._support.errors import Notes, OptionError

# A standardised column with a smaller sum of squares within the groups is constant there.
_CONSTANT = 1e-20


def _products(design: Design, options: Options) -> CrossProducts:
    sample = design.sample
    columns = columns_of(design, options, Whitening(len(sample.y), sample.weights))
    return CrossProducts(columns, sample.y, sample.response)


def _problem(design: Design, options: Options, objective: MixedModel, notes: Notes) -> Problem:
    problem = build_problem(design, options, objective.fitted(), notes)

    def full_model() -> tuple[int, float]:
        whole, model = model_alone(replace(problem, layout=problem.layout.flat(terms)), terms)
        return model.size, whole.scorer()(model)

    terms, setting = range(len(problem.layout)), replace(problem.setting, full_model=full_model)
    return replace(problem, setting=setting, scoring=scoring_for(options.criterion, setting))


def kinship_problem(design: Design, options: Options, notes: Notes) -> Problem:
    sample = design.sample
    if sample.random:
        raise OptionError(
            "kinship cannot be used with random terms. Add a multiple of their own matrix to it, or leave one out."
        )
    objective = WithKinship(
        family=options.model_family,
        products=_products(design, options),
        label=sample.response,
        covariance=Kinship(sample.kinship, sample.weights),
    )
    return _problem(design, options, objective, notes)


def groups_problem(design: Design, options: Options, notes: Notes) -> Problem:
    sample = design.sample
    if any(options.ridges):
        raise OptionError("ridge cannot be used with random effects, whose variances are estimated without one.")
    require_estimable(sample.random_terms, sample.random, has_error_variance=True)
    objective = WithGroups(
        family=options.model_family,
        products=_products(design, options),
        label=sample.response,
        covariance=Grouped(sample.random, sample.weights),
    )
    problem = _problem(design, options, objective, notes)
    return problem if options.max_size is not None else _within_the_rows_left(problem)


def _within_the_rows_left(problem: Problem) -> Problem:
    """Columns that fit the rows exactly within the groups would have an infinite likelihood."""
    objective = problem.objective
    assert isinstance(objective, MixedModel)
    n_left, n_columns = problem.n_rows - objective.covariance.rank, problem.columns.n_columns
    if objective.known_sums is not None:
        n_columns = np.count_nonzero(objective.known_sums.within.diagonal()[:-1] > _CONSTANT)
    if n_columns < n_left:
        return problem
    most = max(n_left // 2, problem.min_size, ModelFitter(problem, ()).size(()))
    if most >= problem.max_size:
        return problem
    limit = "half the rows that the random effects leave; max_size overrides it"
    return replace(problem, max_size=most, size_limit=limit)
