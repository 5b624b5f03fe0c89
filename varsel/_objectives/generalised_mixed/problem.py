"""The problem of a design with random terms, for a family other than the normal."""

import numpy as np

from varsel._data.design import Design
from varsel._data.random_terms import require_estimable
from varsel._objectives.generalised_mixed.effects import Effects
from varsel._objectives.generalised_mixed.objective import GeneralisedMixedModel
from varsel._objectives.generalised_mixed.submodels import Submodels
from varsel._objectives.maximum_likelihood.problem import likelihood_of
from varsel._options.options import Options
from varsel._problem.build import build_problem, columns_of
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.problem import Problem
from varsel._problem.whitening import Whitening, whitening_for_rank
from varsel._support.errors import Notes, OptionError


def generalised_problem(design: Design, options: Options, notes: Notes) -> Problem:
    sample, family = design.sample, options.model_family
    if not family.takes_random_terms:
        raise OptionError(
            f"Random effects cannot be used with family={family.name!r}, only with 'gaussian', 'binomial', 'poisson' "
            "and 'negative_binomial'. To allow for the groups in another way, give cluster=."
        )
    if any(options.ridges):
        raise OptionError("ridge cannot be used with random effects, whose variances are estimated without one.")
    require_estimable(sample.random_terms, sample.random, has_error_variance=False)
    columns = columns_of(design, options, Whitening(len(sample.y), sample.weights))
    likelihood = likelihood_of(sample.observed, design.intercept, options)
    objective = GeneralisedMixedModel(
        family=family,
        products=CrossProducts(columns.like(whitening=whitening_for_rank(likelihood))),
        plain_columns=columns,
        likelihood=likelihood,
        submodels=Submodels(likelihood, Effects(sample.random, likelihood), columns),
        places=np.arange(columns.n_columns),
    )
    return build_problem(design, options, objective, notes)
