"""Wald statistics with Rubin's variances, which make one criterion of all the imputations."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsel._data.design import Design
from varsel._data.sample import Sample
from varsel._data.table import dense
from varsel._families.estimates import Estimates
from varsel._imputation.fitting import RepeatedFit
from varsel._imputation.pooling import averaged, between
from varsel._objectives.least_squares.fit import independent_columns
from varsel._objectives.wald.full_model import FullModel, fit_full_model, full_columns
from varsel._objectives.wald.problem import wald_problem
from varsel._options.options import Options
from varsel._problem.objective import Objective, Trait
from varsel._problem.problem import Problem
from varsel._sandwich.covariance import sandwich_of
from varsel._support.errors import OptionError

_OPTION, _ADVICE = "imputation", "Or fill the gaps in yourself, in one table."
# The ridge is the precision of a prior under which the linear predictor has about this variance.
_PRIOR_VARIANCE = 4
# A standard normal prior for the effect of a standard deviation, which keeps a separating term's curvature.
_LEAST_RIDGE = 1.0


class _Full(NamedTuple):
    """The full model of one imputation, with the covariance that the call asks for and its degrees of freedom."""

    estimates: Estimates
    covariance: np.ndarray
    df: float


def require_poolable(design: Design, options: Options) -> None:
    """Refuses what cannot be combined with imputation, before any is drawn."""
    reasons = {
        "criterion='cv'": (options.cross_validation, "Use fit.cross_validate(), which imputes in each fold."),
        "ridge": (any(options.ridges), "Rubin's rules are for estimates that are not shrunken."),
        "signs": (design.constraints.signs, "The criterion does not fit each model."),
        "Absorbed effects": (design.sample.absorbed, "Write the factor as a random term, such as (1 | g)."),
        "kinship": (options.kinship is not None, "The imputations would ignore the relatives."),
        "cov_type='HAC'": (options.cov_type == "HAC" and design.sample.gaps, "The imputations would ignore the order."),
    }
    for option, (is_asked_for, reason) in reasons.items():
        if is_asked_for:
            raise OptionError(f"{option} cannot be used with imputation. {reason}")
    n_rows, n_columns = len(design.sample.y), design.start[-1]
    if n_columns + design.intercept >= n_rows:
        raise OptionError(
            f"With imputation the criterion rests on the full model, with all {n_columns:,} candidate columns, and "
            f"{n_rows:,} rows leave that model no residual. Name fewer candidates. {_ADVICE}"
        )


def _with_covariance(objective: Objective, estimates: Estimates, columns: np.ndarray, sample: Sample) -> _Full:
    if sample.dependence is None:
        return _Full(estimates, estimates.scale * estimates.unscaled_covariance, np.inf)
    return _Full(estimates, *sandwich_of(objective, estimates, columns, sample).of_large_model())


def _plain(objective: Objective, columns: np.ndarray, sample: Sample) -> _Full:
    return _with_covariance(objective, fit_full_model(objective, columns, _OPTION, _ADVICE), columns, sample)


def _precision_of_ridge(objective: Objective, columns: np.ndarray, estimates: Estimates) -> np.ndarray:
    """For the `params`. The ridge is on the coefficients of columns of unit variance, in the objective's own coding."""
    shares, n_predictors = objective.columns.whitening.share, estimates.n_predictors
    variances = shares @ (columns - objective.columns.intercept * (shares @ columns)) ** 2
    decoding = np.linalg.inv(objective.reported(np.eye(n_predictors)))
    slopes = np.kron(decoding.T @ decoding, np.diag(np.append(np.zeros(int(estimates.intercept)), variances)))
    return objective.ridge * np.pad(slopes, (0, len(estimates.params) - len(slopes)))


def _one_step(objective: Objective, columns: np.ndarray, sample: Sample) -> _Full:
    """One step of Newton's method on the plain likelihood, from a fit with a ridge.

    The maximum itself overfits, the more so on imputations that have seen the response, and may be at infinity. Wald's
    statistics then collapse. The expansion at a shrunken fit stays near the likelihood of the smaller models.
    """
    kept = independent_columns(columns, objective.products.columns.whitening, objective.columns.intercept, 0, 0.0)
    with_ridge = replace(objective, ridge=max(len(kept) / _PRIOR_VARIANCE, _LEAST_RIDGE))
    shrunken = replace(fit_full_model(with_ridge, columns[:, kept], _OPTION, _ADVICE), kept=kept)
    errors = np.sqrt(shrunken.unscaled_covariance.diagonal())
    units = np.outer(errors, errors)
    prior = _precision_of_ridge(with_ridge, columns[:, kept], shrunken)
    covariance = np.linalg.inv(np.linalg.inv(shrunken.unscaled_covariance / units) - prior * units) * units
    full = _with_covariance(objective, replace(shrunken, unscaled_covariance=covariance), columns, sample)
    params = shrunken.params + covariance @ prior @ shrunken.params
    return full._replace(estimates=replace(full.estimates, params=params))


def imputed_problem(fits: RepeatedFit, problem: Problem) -> Problem:
    """`problem` is that of the first imputation."""
    design, varies = fits.imputations.design, full_columns(problem, _OPTION, _ADVICE).any(axis=0)

    def columns_of(sample: Sample) -> np.ndarray:
        return (dense(design.with_sample(sample).matrix[:, :]) - problem.columns.means) * varies

    each = fits.each(columns_of, _one_step if problem.has(Trait.SMOOTH) else _plain)
    estimates = [full.estimates for full in each]
    added = between(estimates)
    covariance = np.mean([full.covariance for full in each], axis=0) + added
    # Satterthwaite's degrees of freedom, for a typical coefficient.
    shares = added.diagonal() / np.maximum(covariance.diagonal(), np.finfo(float).tiny)
    noise = np.sum(shares**2 / (len(each) - 1) + (1 - shares) ** 2 / each[0].df)
    df = 1 / max(noise / max(len(shares), 1), 1 / problem.n_rows)
    full = FullModel(averaged(estimates), covariance, df)
    return wald_problem(problem, full, fits.options.criterion, _OPTION, is_pooled=True)
