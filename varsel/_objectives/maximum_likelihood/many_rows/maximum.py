"""The final fit to many rows, with no copy of the columns."""

from typing import NamedTuple

import numpy as np

from varsel._families.curvature import is_sum_over_rows
from varsel._families.likelihood import Likelihood
from varsel._objectives.maximum_likelihood.many_rows.in_memory import PassesInMemory
from varsel._objectives.maximum_likelihood.many_rows.newton import Newton, intercept_alone
from varsel._objectives.maximum_likelihood.many_rows.quadratics import with_unit_diagonal
from varsel._problem.columns import Columns
from varsel._problem.whitening import Whitening

# With fewer rows, the copies that a QR decomposition makes cost little.
_MANY_ROWS = 50_000
# Above this eigenvalue, with a unit diagonal, cross-products keep ten digits of the standard errors.
_WELL_CONDITIONED = 1e-5
# At a finite maximum, the step after convergence moves no row's predictor by this much.
_SETTLED = 1e-4


class Maximum(NamedTuple):
    """It refers to a design that spans an intercept and the columns that are kept, and has the intercept first."""

    kept: list[int]
    # The design's columns are combinations of those, less these means; and what turns its coefficients into theirs.
    means: np.ndarray
    to_params: np.ndarray
    # With a row for each linear predictor.
    coefficients: np.ndarray
    predictor: np.ndarray
    # Without the ridge, and without the intercept if the model has none.
    information: np.ndarray
    # The next step of Newton's method, if it is not negligible.
    step: np.ndarray | None = None
    converged: bool = True


def maximum_by_passes(
    values: np.ndarray, likelihood: Likelihood, centred: bool, rank: int, ridge: float
) -> Maximum | None:
    """None if there are few rows, or if aliases, near copies or a separation call for more care."""
    n, k = values.shape
    if n < _MANY_ROWS or not 0 < rank == k or not is_sum_over_rows(likelihood.family):
        return None
    columns = Columns(values, Whitening(n, likelihood.response.weights), centred, str, 1)
    passes, null = PassesInMemory(None, columns, likelihood, ridge), likelihood.null_intercept
    newton = Newton(intercept_alone(k, likelihood.intercept, null), likelihood.null_deviance, likelihood.precision)
    fit = newton.minimise(passes, [newton.empty(np.arange(k + likelihood.intercept))])[0]
    if fit is None:
        return None
    # This step and the next make the estimates exact to rounding.
    fit = passes.expansions([fit.minimum()[0]])[0]
    point = fit.minimum()[0]
    if not np.linalg.eigvalsh(with_unit_diagonal(fit.hessian)[0])[0] > _WELL_CONDITIONED:
        return None
    if not np.abs(passes.predictor(point.moved(-fit.at.coefficients))).max() < _SETTLED:
        return None
    to_params = np.diag(np.append(1, columns.to_unit_variance))
    to_params[0, 1:] = -columns.means * columns.to_unit_variance
    return Maximum(
        kept=list(range(k)),
        means=columns.means,
        to_params=to_params,
        coefficients=np.roll(point.on(np.arange(k + 1)).coefficients, 1, axis=0).T,
        predictor=passes.predictor(point).reshape(*likelihood.shape, n),
        information=np.roll(passes.information(point), likelihood.intercept * likelihood.n_predictors, axis=(0, 1)),
    )
