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
from varsel._objectives.wald.full_model import FullModel, fit_full_model, full_columns
from varsel._objectives.wald.problem import wald_problem
from varsel._options.options import Options
from varsel._problem.objective import Objective, Trait
from varsel._problem.problem import Problem
from varsel._sandwich.covariance import sandwich_of
from varsel._support.errors import DataError, Notes, OptionError, SeparationWarning

_OPTION, _ADVICE = "imputation", "Or fill the gaps in yourself, in one table."
# A standard normal prior for the effect of a standard deviation. It weighs as much as about five rows.
_RIDGE_UNDER_SEPARATION = 1.0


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


def _shrunken(objective: Objective, columns: np.ndarray, sample: Sample) -> _Full:
    """A ridge would give aliased columns coefficients too."""
    kept = objective.fit(columns, 0).estimates.kept
    with_ridge = replace(objective, ridge=_RIDGE_UNDER_SEPARATION)
    estimates = fit_full_model(with_ridge, columns[:, kept], _OPTION, _ADVICE)
    return _with_covariance(objective, replace(estimates, kept=kept), columns, sample)


def imputed_problem(fits: RepeatedFit, problem: Problem, notes: Notes) -> Problem:
    """`problem` is that of the first imputation."""
    design, varies = fits.imputations.design, full_columns(problem, _OPTION, _ADVICE).any(axis=0)

    def columns_of(sample: Sample) -> np.ndarray:
        return (dense(design.with_sample(sample).matrix[:, :]) - problem.columns.means) * varies

    try:
        each = fits.each(columns_of, _plain)
    except DataError:
        if not problem.has(Trait.SMOOTH):
            raise
        each = fits.each(columns_of, _shrunken)
        notes.warn(
            SeparationWarning,
            "With imputation the criterion rests on the model with all the candidates, in which some coefficients have "
            "no finite estimate. So that model was fitted with a slight ridge, and the criterion may undervalue the "
            "terms that separate. Merge rare levels, or name fewer candidates.",
        )
    estimates = [full.estimates for full in each]
    added = between(estimates)
    covariance = np.mean([full.covariance for full in each], axis=0) + added
    # Satterthwaite's degrees of freedom, for a typical coefficient.
    shares = added.diagonal() / np.maximum(covariance.diagonal(), np.finfo(float).tiny)
    noise = np.sum(shares**2 / (len(each) - 1) + (1 - shares) ** 2 / each[0].df)
    df = 1 / max(noise / max(len(shares), 1), 1 / problem.n_rows)
    full = FullModel(averaged(estimates), covariance, df)
    return wald_problem(problem, full, fits.options.criterion, _OPTION, is_pooled=True)
