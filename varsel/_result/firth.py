"""A binomial or Poisson model, fitted again with the score that Firth (1993) adjusted to remove the bias."""

from dataclasses import replace

import numpy as np

from varsel._families.display import is_separation_note
from varsel._families.estimates import Estimates, linear_predictor
from varsel._families.likelihood import Likelihood
from varsel._objectives.least_squares.fit import centred_design
from varsel._problem.objective import Fit
from varsel._result.model_table import before_refit
from varsel._result.record import Record
from varsel._support.deadline import MATRIX_PRODUCT, checkpoint
from varsel._support.errors import ConvergenceWarning, Notes, OptionError

FIRTH = (
    "The estimates are Firth's, which are finite under separation and have less bias. The measures of fit are at those "
    "estimates; the score is still the search's."
)
# The steps shrink by a steady factor, and take a few dozen to converge.
_MOST_STEPS = 500
# No step changes a linear predictor by more than this, beyond which the information is another.
_LONGEST_STEP = 2.0
# The fit has converged when a step is shorter than this many standard errors.
_TOLERANCE = 1e-9


def obstacle_to_firth(record: Record) -> str | None:
    """What in the model rules it out."""
    if not record.family.has_firth:
        return f"family={record.family.name!r}"
    if record.recipe.random:
        return "random effects"
    if record.recipe.absorbed:
        return "absorbed effects"
    return "a ridge" if record.ridge else None


def require_firth(record: Record) -> None:
    if obstacle := obstacle_to_firth(record):
        raise OptionError(f"firth() is for binomial and Poisson models by maximum likelihood, and this has {obstacle}.")


def _information(likelihood: Likelihood, predictor: np.ndarray) -> np.ndarray:
    """Each row's expected information, with its weight."""
    expected = likelihood.family.expected_information(likelihood, predictor)
    return likelihood.by_row(predictor)[2] if expected is None else likelihood.response.row_weights * expected


def _solve(likelihood: Likelihood, basis: np.ndarray) -> tuple[np.ndarray, bool]:
    """The coefficients of an orthonormal basis by Fisher's scoring, and whether they converged."""
    from scipy.linalg import cho_factor, cho_solve

    link, offsets = likelihood.family.link, likelihood.response.row_offsets
    beta, stride, last_step = likelihood.constant(likelihood.null_intercept) @ basis, 1.0, np.zeros(basis.shape[1])
    for _ in range(_MOST_STEPS if len(beta) else 0):
        checkpoint(2 * MATRIX_PRODUCT * basis.size * len(beta))
        predictor = basis @ beta
        weights = _information(likelihood, predictor)
        factor = cho_factor((basis.T * weights) @ basis)
        leverages = weights * (basis * (basis @ cho_solve(factor, np.eye(len(beta))))).sum(axis=1)
        scores = likelihood.by_row(predictor)[1] + leverages * link.log_slope_derivative(predictor + offsets) / 2
        step = cho_solve(factor, gradient := scores @ basis)
        if step @ gradient < _TOLERANCE**2:
            return beta, True
        # Rows of high leverage add curvature that the information lacks, so whole steps would swing to and fro.
        stride = stride / 2 if last_step @ gradient < 0 else min(1.0, stride * 2**0.5)
        last_step = step * min(stride, _LONGEST_STEP / np.abs(basis @ step).max())
        beta = beta + last_step
    return beta, not len(beta)


def firth_fit(likelihood: Likelihood, columns: np.ndarray, earlier: Estimates) -> Fit:
    """`earlier` is the maximum-likelihood fit of these columns."""
    family, kept = likelihood.family, columns[:, earlier.kept]
    design, to_params = centred_design(kept, earlier.intercept)
    basis, triangle = np.linalg.qr(design)
    to_params = to_params @ np.linalg.inv(triangle)
    beta, converged = _solve(likelihood, basis)
    predictor = basis @ beta
    weights, deviance = _information(likelihood, predictor), likelihood.deviance(predictor)
    estimates = replace(
        earlier,
        params=to_params @ beta,
        unscaled_covariance=to_params @ np.linalg.inv((basis.T * weights) @ basis) @ to_params.T,
        llf=likelihood.llf(deviance),
        deviance=deviance,
        pearson_chi2=likelihood.pearson_chi2(predictor, earlier.details),
    )
    if earlier.intercept:
        estimates = replace(estimates, centre=weights @ kept / weights.sum(), centre_variance=float(1 / weights.sum()))
    return Fit(estimates, deviance, family.residuals(likelihood, predictor, earlier.details), [], converged)


def with_firth(record: Record, estimates: Estimates, converged: bool) -> Record:
    """The record with these estimates, and with the notes that then hold."""
    rows, family = record.rows, record.family
    assert rows is not None
    notes = Notes(note for note in record.selection.notes if note != FIRTH and not is_separation_note(family, note))
    notes.append(FIRTH)
    if not converged:
        notes.warn(ConvergenceWarning, "Firth's fit did not converge. Rescale or exclude extreme terms.")
    predictor = linear_predictor(estimates.coefficients(), rows.columns[:, estimates.kept], estimates.intercept)
    residuals = family.residuals(Likelihood(family, rows.response, estimates.intercept), predictor, estimates.details)
    return replace(
        record,
        estimates=replace(estimates, sample_size=record.estimates.sample_size),
        rows=replace(rows, residuals=residuals),
        selection=replace(before_refit(record), notes=list(notes)),
    )
