"""The model with all the candidates, from which Wald statistics are taken."""

from typing import NamedTuple

import numpy as np

from varsel._families.estimates import Estimates
from varsel._problem.objective import Objective
from varsel._problem.problem import Problem
from varsel._support.deadline import in_time_or_refused
from varsel._support.errors import DataError, OptionError, names_of
from varsel._support.machine import require_memory

# The columns, the fit's copies of them, the rows' scores and their information are held together.
_COPIES = 6
# A model that leaves less than this share of the loss has residuals that are mostly rounding.
_EXACT_SHARE = 1e-18


class FullModel(NamedTuple):
    # Of the problem's columns less their means, with the covariance that the model itself implies.
    estimates: Estimates
    # A more honest covariance of the `params`, and the degrees of freedom with which that was estimated.
    covariance: np.ndarray
    df: float


def full_columns(problem: Problem, option: str, advice: str) -> np.ndarray:
    """All the columns less their means. `option` is what asked for them, and `advice` what to do if they cannot be."""
    columns = problem.columns
    n_coefficients = columns.n_columns * problem.n_predictors
    if problem.can_saturate:
        raise OptionError(
            f"With {option} the criterion rests on the full model, with all {columns.n_columns:,} candidate columns, "
            f"and {problem.n_rows:,} rows leave that model no residual. Name fewer candidates. {advice}"
        )
    size = 8.0 * _COPIES * n_coefficients * (columns.n_rows * problem.n_predictors + n_coefficients)
    require_memory(size, f"With {option}, the full model", f"Name fewer candidates. {advice}")
    return columns.centred(slice(None)) * (columns.scales > 0)


def fit_full_model(objective: Objective, columns: np.ndarray, option: str, advice: str) -> Estimates:
    """Refuses a fit whose Wald statistics would mean nothing."""
    purpose = f"fitting the model with all the candidates, on which the criterion rests with {option}"
    with in_time_or_refused(purpose, "name fewer candidates"):
        fit = objective.fit(columns, 0)
    start = f"With {option} the criterion rests on the full model, with all the candidates"
    if fit.unbounded:
        names = names_of(objective.columns.name(place) for place in fit.unbounded)
        raise DataError(
            f"{start}, and that has separation: the coefficients of {names} have no finite estimate. Merge rare "
            f"levels, or exclude those terms. {advice}"
        )
    if not fit.converged:
        raise DataError(f"{start}, whose fit did not converge. Rescale or exclude extreme terms. {advice}")
    if fit.estimates.df_resid < 1 or fit.loss <= _EXACT_SHARE * objective.total:
        raise DataError(f"{start}, and that fits the response exactly. Name fewer candidates. {advice}")
    return fit.estimates
