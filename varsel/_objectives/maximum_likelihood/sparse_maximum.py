"""Maximum likelihood on many sparse columns, without a decomposition of all their rows."""

import math
from typing import Any

import numpy as np

from varsel._core.problem import ALIAS_TOLERANCE
from varsel._core.support import Halt
from varsel._families.likelihood import Likelihood, fitter_values
from varsel._objectives.maximum_likelihood.many_rows.maximum import Maximum
from varsel._problem.columns import Columns
from varsel._problem.sparse_solver import SparseFit
from varsel._problem.whitening import whitening_for_rank

# The gradient of half the mean deviance at the estimates, in units of the root mean null deviance.
_TOLERANCE = 1e-11
# With fewer columns, a QR decomposition costs little.
_MANY_COLUMNS = 100
# Newton's next step vanishes at the estimates. If it moves a row's predictor this far, they are at infinity.
_UNSETTLED = 0.01
# This share of a diagonal is added to it, so that Cholesky's method passes a direction without curvature.
_LEAST_PIVOT = 1e-13


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor. Rounding may need the diagonal to be raised further."""
    from scipy.linalg import cholesky

    diagonal, share = matrix.diagonal().copy(), _LEAST_PIVOT
    while True:
        np.fill_diagonal(matrix, diagonal * (1 + share) + 1e-300)
        try:
            return np.asarray(cholesky(matrix, lower=True, check_finite=False))
        except np.linalg.LinAlgError:
            if share > 1:
                raise
            share *= 10


def _information(likelihood: Likelihood, design: Any, predictor: np.ndarray) -> np.ndarray:
    """Only a family whose rows are tied together needs the columns in full."""
    family, (n, k) = likelihood.family, design.shape
    if not family.is_glm:
        values = fitter_values(k, n)[:k]
        values[:, :n] = design.T.toarray()
        return family.information(likelihood, values, predictor)
    if (expected := family.expected_information(likelihood, predictor)) is None:
        weights = likelihood.by_row(predictor)[2]
    else:
        weights = likelihood.response.row_weights * expected
    return np.asarray((design.T @ design.multiply(weights[:, None])).toarray())


def sparse_maximum(columns: np.ndarray, likelihood: Likelihood, centred: bool, ridge: float) -> Maximum | None:
    """For columns that are mostly zero. None if they are few, or with several predictors, a ridge or strata."""
    from scipy import sparse
    from scipy.linalg import cho_solve

    n, own, whitening = len(columns), slice(not likelihood.intercept, None), whitening_for_rank(likelihood)
    if columns.shape[1] < _MANY_COLUMNS or likelihood.n_predictors > 1 or ridge or not whitening.rowwise:
        return None
    data = Columns(sparse.csc_array(columns), whitening, centred, str, 1)
    varying = np.flatnonzero(data.scales > 0)
    kept = varying[_cholesky(data.sparse_correlations(varying)).diagonal() ** 2 > ALIAS_TOLERANCE]
    (matrix, means), units, zeros = data.sparse_scaled(kept), data.to_unit_variance[kept], np.zeros(len(kept))
    fit = SparseFit(likelihood.fitter(fitter_values(0, n)), matrix, means, centred, zeros, zeros, Halt())
    fit.solve(0.0, _TOLERANCE * math.sqrt(likelihood.null_deviance * likelihood.response.row_weights.sum()))

    predictor = matrix @ fit.b + fit.solver.intercept
    design = sparse.hstack([np.ones((n, 1)), matrix], format="csc")[:, own]
    information, step = _information(likelihood, design, predictor), np.zeros(len(kept) + 1)
    if np.isfinite(information).all():
        step[own] = cho_solve((_cholesky(information.copy()), True), likelihood.by_row(predictor)[1] @ design)
    # The matrix is the columns less these shifts, times their units.
    shifts, to_params = data.means[kept] - means / units, np.diag(np.append(1, units))
    to_params[0, 1:] = -shifts * units
    return Maximum(
        kept=kept.tolist(),
        means=shifts,
        to_params=to_params,
        coefficients=np.append(fit.solver.intercept, fit.b)[None],
        predictor=predictor,
        information=information,
        step=step[None] if np.abs(design @ step[own]).max() > _UNSETTLED else None,
        converged=fit.solver.converged,
    )
