"""Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from varsel._families.estimates import Estimates, Pooling, RandomEstimates


def between(fits: Sequence[Estimates]) -> np.ndarray:
    """What the differences between the imputations add to the covariance of the mean of their parameters."""
    m, params = len(fits), np.array([fit.params for fit in fits])
    deviations = params - params.mean(axis=0)
    return deviations.T @ deviations / (m - 1) * (1 + 1 / m)


def _mean(values: Sequence[Any]) -> Any:
    """Of numbers, and of lists and dicts of them, part by part. Of anything else, the first."""
    first = values[0]
    if isinstance(first, dict):
        return {key: _mean([value[key] for value in values]) for key in first}
    if first is None or all(np.array_equal(value, first) for value in values):
        return first
    if any(np.shape(value) != np.shape(first) for value in values) or np.asarray(first).dtype.kind != "f":
        return first
    if np.ndim(first) == 0 and math.inf in values:  # such as a theta, whose reciprocal is a variance
        return len(values) / sum(1 / value for value in values)
    mean = np.mean(values, axis=0)
    return mean if isinstance(first, np.ndarray) else mean.tolist()


def _mean_of_random(fits: Sequence[Estimates]) -> RandomEstimates | None:
    if not (parts := [fit.random for fit in fits if fit.random]):
        return None
    return replace(
        parts[0],
        covariances=[np.mean(own, axis=0) for own in zip(*(part.covariances for part in parts), strict=True)],
        effects=[np.mean(own, axis=0) for own in zip(*(part.effects for part in parts), strict=True)],
        singular=[all(own) for own in zip(*(part.singular for part in parts), strict=True)],
    )


def averaged(fits: Sequence[Estimates]) -> Estimates:
    """The mean of fits that keep the same columns. Its covariance is the one within imputations."""
    names = "params", "centre", "scale", "llf", "deviance", "null_deviance", "pearson_chi2", "details"
    mean = replace(fits[0], **{name: _mean([getattr(fit, name) for fit in fits]) for name in names})
    within = np.mean([fit.scale * fit.unscaled_covariance for fit in fits], axis=0)
    return replace(mean, unscaled_covariance=within / (mean.scale or 1), random=_mean_of_random(fits))


def _centred(pooled: Estimates, fits: Sequence[Estimates]) -> Estimates:
    """With the point at which the linear predictor is uncorrelated with the slopes, and its variance there."""
    if not pooled.intercept or pooled.n_predictors > 1 or not pooled.scale:
        return pooled
    m, slopes = len(fits), np.array([fit.coefficients()[1:] for fit in fits])
    heights = np.array([fit.params[0] for fit in fits]) + slopes @ pooled.centre
    deviations = (heights - heights.mean()) * (1 + 1 / m) / (m - 1)
    variance, with_slopes = deviations @ (heights - heights.mean()), deviations @ (slopes - slopes.mean(axis=0))
    for fit in fits:
        variance += fit.scale * fit.unscaled_variances(pooled.centre[None])[0] / m
        with_slopes += fit.scale * fit.unscaled_covariance[1:, 1:] @ (pooled.centre - fit.centre) / m
    covariance = pooled.scale * pooled.unscaled_covariance[1:, 1:]
    errors = np.maximum(np.sqrt(covariance.diagonal()), np.finfo(float).tiny ** 0.5)
    shift = -np.linalg.lstsq(covariance / np.outer(errors, errors), with_slopes / errors, rcond=None)[0] / errors
    least = max(float(variance + shift @ with_slopes), 0.0)
    return replace(pooled, centre=pooled.centre + shift, centre_variance=least / pooled.scale)


def _complete_data_df(fit: Estimates) -> Any:
    """As mice counts them: the residual ones, which for a Cox model are those of its events."""
    if fit.has_t_tests:
        return fit.df_by_parameter
    return max(fit.details.get("n_events", fit.nobs) - (fit.nobs - fit.df_resid), 1)


def pooled(fits: Sequence[Estimates]) -> Estimates:
    """Of the fits of one model to each imputation."""
    m, mean, added = len(fits), averaged(fits), between(fits)
    total = mean.scale * mean.unscaled_covariance + added
    # The share of each variance that is due to the gaps.
    shares = np.divide(added.diagonal(), total.diagonal(), out=np.zeros(len(total)), where=total.diagonal() > 0)
    complete = np.mean([_complete_data_df(fit) for fit in fits], axis=0)
    observed = (complete + 1) / (complete + 3) * complete * np.maximum(1 - shares, np.finfo(float).eps)
    df = 1 / (shares**2 / (m - 1) + 1 / observed)
    pooling = Pooling(m, df.tolist(), (shares + (1 - shares) * 2 / (df + 3)).tolist())
    return _centred(replace(mean, unscaled_covariance=total / (mean.scale or 1), pooling=pooling), fits)
