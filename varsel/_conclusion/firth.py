"""Firth's estimates with a robust covariance, or pooled over imputations."""

import numpy as np

from varsel._data.design import Design
from varsel._data.sample import Sample
from varsel._families.likelihood import Likelihood
from varsel._imputation.fitting import RepeatedFit
from varsel._imputation.pooling import pooled
from varsel._problem.objective import Fit, Objective
from varsel._result.firth import firth_fit, with_firth
from varsel._result.record import Record
from varsel._sandwich.covariance import sandwich_of


def _fit(objective: Objective, columns: np.ndarray, sample: Sample) -> Fit:
    earlier = objective.fit(columns, 0).estimates
    fit = firth_fit(Likelihood(objective.family, sample.observed, earlier.intercept), columns, earlier)
    if sample.dependence is None:
        return fit
    return fit._replace(estimates=sandwich_of(objective, fit.estimates, columns, sample).estimates())


def robust_firth(
    record: Record, design: Design, terms: list[int], objective: Objective, imputed: RepeatedFit | None
) -> Record:
    blocks = design.blocks(terms)
    if imputed is None:
        fit = _fit(objective, design.sample.block_values(*blocks), design.sample)
        return with_firth(record, fit.estimates, fit.converged)
    fits = imputed.each(lambda sample: sample.block_values(*blocks), _fit)
    return with_firth(record, pooled([fit.estimates for fit in fits]), all(fit.converged for fit in fits))
