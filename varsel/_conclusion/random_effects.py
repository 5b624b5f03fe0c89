"""The groups' effects that go with other coefficients than the chosen model's, such as averaged ones."""

from dataclasses import replace

import numpy as np

from varsel._data.sample import Sample
from varsel._families.estimates import RandomEstimates, linear_predictor
from varsel._families.likelihood import Likelihood
from varsel._families.row_information import information_roots
from varsel._objectives.mixed.grouped import Grouped
from varsel._result.random_effects import random_part
from varsel._result.record import Record


def random_effects_at(predictor: np.ndarray, record: Record, sample: Sample) -> RandomEstimates | None:
    """They take up a share of what this predictor lacks of the chosen model's, at that model's variances.

    That is exact for a linear model, and one step of Fisher's scoring for the others.
    """
    estimates, family = record.estimates, record.family
    if (random := estimates.random) is None:
        return None
    columns = sample.columns_of(record.recipe)[:, estimates.kept]
    chosen = linear_predictor(estimates.params, columns, estimates.intercept)
    likelihood, ones = Likelihood(family, sample.observed, estimates.intercept), np.ones((len(chosen), 1))
    roots = information_roots(likelihood, ones, chosen + random_part(random, sample.random), estimates.details)
    covariance = Grouped(sample.random, roots.ravel() ** 2)
    scale = estimates.scale if family.least_squares else 1.0
    point = covariance.point_of([matrix / scale for matrix in random.covariances])
    changes = covariance.predicted_effects(point, chosen - predictor)
    return replace(random, effects=[own + change for own, change in zip(random.effects, changes, strict=True)])
