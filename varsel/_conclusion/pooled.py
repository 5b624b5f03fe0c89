"""The final fit of a model to all the imputations."""

from dataclasses import replace

import numpy as np

from varsel._conclusion.refitter import ModelFit
from varsel._conclusion.robust import robust_refit
from varsel._families.estimates import Estimates, linear_predictor
from varsel._families.likelihood import Likelihood
from varsel._imputation.fitting import RepeatedFit, final_fit
from varsel._imputation.pooling import pooled
from varsel._problem.problem import Problem
from varsel._result.model_table import before_refit
from varsel._result.random_effects import random_part
from varsel._result.record import Record, Rows
from varsel._result.reml import by_reml
from varsel._support.errors import Notes


def _residuals(fits: RepeatedFit, estimates: Estimates, rows: Rows) -> np.ndarray:
    """Those of the pooled coefficients, at each row's mean over the imputations."""
    family = fits.objective.family
    predictor = linear_predictor(estimates.coefficients(), rows.columns[:, estimates.kept], estimates.intercept)
    if estimates.random:
        predictor = predictor + random_part(estimates.random, rows.random)
    if family.least_squares:
        return rows.response.y - predictor
    likelihood = Likelihood(family, rows.response, estimates.intercept)
    return family.residuals(likelihood, likelihood.recoded(predictor), estimates.details)


def pooled_refit(fits: RepeatedFit, problem: Problem, terms: tuple[int, ...], size: int) -> ModelFit:
    """`problem` has the criterion, and so gives the loss."""
    imputations = fits.imputations
    first, blocks = robust_refit(imputations.first, problem, terms, size), imputations.design.blocks(terms)
    each = fits.each(lambda sample: sample.block_values(*blocks), final_fit)
    estimates = replace(pooled([fit.estimates for fit in each]), sample_size=first.estimates.sample_size)
    assert first.rows is not None
    rows = replace(first.rows, columns=imputations.mean_columns(*blocks))
    rows = replace(rows, residuals=_residuals(fits, estimates, rows))
    fitted = first.fitted._replace(
        estimates=estimates,
        residuals=rows.residuals,
        unbounded=sorted({place for fit in each for place in fit.unbounded}),
        converged=all(fit.converged for fit in each),
    )

    def remark(notes: Notes) -> None:
        first.remark_on_terms(notes)
        notes.append(
            f"The estimates are pooled over {imputations.m:,} imputations by Rubin's rules, and fmi is each one's "
            "fraction of missing information. The measures of fit are means over the imputations."
        )

    return replace(first, columns=rows.columns, fitted=fitted, rows=rows, remark_on_terms=remark)


def pooled_reml(fits: RepeatedFit, record: Record, terms: list[int]) -> Record:
    """A linear mixed model of these terms, refitted to each imputation by REML."""
    rows = record.rows
    assert rows is not None
    blocks, each = fits.imputations.design.blocks(terms), []
    has_coefficient = np.isin(np.arange(rows.columns.shape[1]), record.estimates.kept)
    for sample in fits.imputations.samples():
        columns = sample.block_values(*blocks) * has_coefficient
        each.append(by_reml(record, replace(rows, columns=columns, response=sample.observed)).estimates)
    estimates = pooled(each)
    rows = replace(rows, residuals=_residuals(fits, estimates, rows))
    return replace(record, estimates=estimates, rows=rows, selection=before_refit(record))
