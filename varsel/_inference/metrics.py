"""Measures of how well held-out rows were predicted."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from varsel._families.family import Family
from varsel._families.likelihood import Likelihood
from varsel._families.response import Response
from varsel._families.risk_sets import RiskSets
from varsel._objectives.maximum_likelihood.fit import maximise
from varsel._support.errors import DataError


def _r_squared(y: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> float:
    return float(1 - weights @ (y - predicted) ** 2 / (weights @ (y - np.average(y, weights=weights)) ** 2))


def _concordance(scores: np.ndarray, counts: np.ndarray) -> float:
    """Of the pairs of cases in different classes, the share in the order of their scores. A tie counts a half.

    `counts` has each row's cases in each of the ordered classes.
    """
    distinct, ranks = np.unique(scores, return_inverse=True)
    tallies = np.zeros((len(distinct), counts.shape[1]))
    np.add.at(tallies, ranks, counts)
    in_lower_classes = np.cumsum(tallies, axis=1) - tallies
    with_lower_scores = np.cumsum(in_lower_classes, axis=0) - in_lower_classes / 2
    return float((tallies * with_lower_scores).sum() / (tallies.sum(axis=0) @ in_lower_classes.sum(axis=0)))


def _nagelkerke(counts: np.ndarray, probabilities: np.ndarray) -> float:
    from scipy.special import xlogy

    totals = counts.sum(axis=0)
    llf, null = xlogy(counts, probabilities).sum(), xlogy(totals, totals / totals.sum()).sum()
    with np.errstate(over="ignore"):
        return float(np.expm1(2 * (null - llf) / totals.sum()) / np.expm1(2 * null / totals.sum()))


def _calibration_slope(family: Family, response: Response, predictor: np.ndarray) -> float:
    """The coefficient of the predictor in a model of its own."""
    if family.least_squares:
        covariance = np.cov(predictor, response.y, aweights=response.row_weights)
        return float(covariance[0, 1] / covariance[0, 0]) if covariance[0, 0] else math.nan
    with suppress(DataError):
        fit = maximise(predictor[:, None], Likelihood(family, response, family.has_intercept), True, 0, 0.0)
        if fit.estimates.kept and not fit.unbounded:
            return float(fit.estimates.coefficients()[-1])
    return math.nan


def metrics(family: Family, response: Response, predictor: np.ndarray, means: np.ndarray, has_terms: bool) -> pd.Series:
    """`predictor` lacks the offset. Without terms it differs only between the folds, and has no slope."""
    y, weights, found = response.y, response.row_weights, {}
    if response.times is not None:
        found["concordance"] = RiskSets(response).concordance(predictor + response.row_offsets)
    elif response.levels is not None:
        is_own = y[:, None] == np.arange(len(response.levels))
        if not family.has_several_predictors:
            found["concordance"] = _concordance(predictor + response.row_offsets, is_own * weights[:, None])
        found["brier"] = np.average(((is_own - means) ** 2).sum(axis=1), weights=weights)
        found["nagelkerke_r2"] = _nagelkerke(is_own * weights[:, None], means)
    elif family.name in ("binomial", "quasibinomial"):
        counts = np.column_stack([1 - y, y]) * weights[:, None]
        found["auc"] = _concordance(means, counts)
        found["brier"] = np.average(y * (1 - means) ** 2 + (1 - y) * means**2, weights=weights)
        found["nagelkerke_r2"] = _nagelkerke(counts, np.column_stack([1 - means, means]))
    else:
        found["r2"] = _r_squared(y, predictor if family.least_squares else means, weights)
    if not family.has_several_predictors:
        found["calibration_slope"] = _calibration_slope(family, response, predictor) if has_terms else math.nan
    return pd.Series(found, dtype=float, name="held out")
