"""Residuals that are comparable from row to row. A `predictor` lacks the offset, and is in the coding users see."""

import numpy as np

from varsel._families.estimates import Estimates
from varsel._families.likelihood import Likelihood
from varsel._families.negative_binomial import unit_deviances
from varsel._families.row_information import information_roots


def has_single_outcomes(likelihood: Likelihood) -> bool:
    """Whether each row is one class, or a success or a failure, so that a residual alone says little."""
    y, is_binomial = likelihood.response.y, likelihood.family.name in ("binomial", "quasibinomial")
    return likelihood.response.levels is not None or (is_binomial and bool(((y == 0) | (y == 1)).all()))


def _precisions(likelihood: Likelihood) -> np.ndarray | float:
    """The part of each row's weight that makes it more precise, and does not just say how often it counts."""
    family, response = likelihood.family, likelihood.response
    if response.trials is not None:
        return response.trials
    if family.name in ("poisson", "negative_binomial", "cox") or has_single_outcomes(likelihood):
        return 1.0
    return response.row_weights


def deviance_residuals(
    likelihood: Likelihood, estimates: Estimates, predictor: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """From the plain `residuals`, for a family with a loss. Classes have no sign, and nothing is scaled."""
    response, signs = likelihood.response, np.sign(residuals) if residuals.ndim == 1 else 1.0
    match likelihood.family.name:
        case "cox":
            expected = np.maximum(response.y - residuals, np.finfo(float).tiny)
            units = -2 * (residuals + response.y * np.log(expected))
        case "negative_binomial":
            units = unit_deviances(response, predictor, estimates.details["theta"])
        case _:
            units = likelihood.by_row(likelihood.recoded(predictor))[0]
    return np.asarray(signs * np.sqrt(np.maximum(units, 0) * _precisions(likelihood)))


def pearson_residuals(
    likelihood: Likelihood, estimates: Estimates, predictor: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """For a family with one mean for each row. They are not divided by a dispersion."""
    family, eta = likelihood.family, predictor + likelihood.response.row_offsets
    variances = family.variance(eta, estimates.details)
    if variances is None:
        variances = np.ones(len(eta)) if family.least_squares else family.mean(eta, estimates.details) ** 2
    return np.asarray(residuals * np.sqrt(_precisions(likelihood) / np.maximum(variances, np.finfo(float).tiny)))


def leverages(likelihood: Likelihood, estimates: Estimates, predictor: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Each row's share of the information. `design` is well scaled, and has any intercept."""
    roots = information_roots(likelihood, design, likelihood.recoded(predictor), estimates.details)
    roots = roots.reshape(roots.shape[0] * roots.shape[1], roots.shape[2])
    values, vectors = np.linalg.eigh(roots.T @ roots)
    is_informed = values > np.finfo(float).eps * len(values) * values.max(initial=0)
    basis = roots @ (vectors[:, is_informed] / np.sqrt(values[is_informed]))
    return np.asarray(np.einsum("ij,ij->i", basis, basis).reshape(len(design), -1).sum(axis=1))
