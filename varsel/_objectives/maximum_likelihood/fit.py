"""Maximum likelihood on the chosen columns."""

import numpy as np

from varsel._families.estimates import Estimates, linear_predictor
from varsel._families.likelihood import Likelihood, fitter_values
from varsel._objectives.least_squares.fit import centred_design, independent_columns
from varsel._objectives.maximum_likelihood.many_rows.maximum import Maximum, maximum_by_passes
from varsel._objectives.maximum_likelihood.sparse_maximum import sparse_maximum
from varsel._problem.objective import Fit
from varsel._problem.whitening import whitening_for_rank
from varsel._support.deadline import stoppable
from varsel._support.errors import DataError

_TOLERANCE = 1e-12
# Steps go on until this many have gained next to nothing. They then vanish, unless the optimum is at infinity.
_PATIENCE = 3
# It is there if the next step would still move a row's predictor by this much.
_UNSETTLED = 0.01


def _design(columns: np.ndarray, centred: bool, weights: np.ndarray, orthogonal: bool) -> tuple[np.ndarray, np.ndarray]:
    """Columns of unit variance with the same span, and the matrix that turns their coefficients into the columns'.

    Both have the intercept first. Newton's method works on cross-products, which would square the columns' condition,
    so they are made orthogonal unless a ridge refers to them.
    """
    n, k = columns.shape
    design, to_params = centred_design(columns, centred)
    if not centred:
        design, to_params = np.column_stack([np.ones(n), design]), np.pad(to_params, (1, 0))
    rotation = np.eye(k + 1)
    if orthogonal:
        basis, triangle = stoppable(np.linalg.qr, design[:, 1:] / np.sqrt(n))
        design[:, 1:], rotation[1:, 1:] = basis * np.sqrt(n), stoppable(np.linalg.inv, triangle)
    else:
        away = design[:, 1:] - centred * np.average(design[:, 1:], 0, weights)
        rotation[1:, 1:] /= np.sqrt(np.average(away**2, 0, weights))
        design = design @ rotation
    return design, to_params @ rotation


def inverse_of(information: np.ndarray) -> np.ndarray:
    """A direction without curvature, as under separation, gets a very large variance."""
    values, vectors = stoppable(np.linalg.eigh, information)
    return (vectors / np.maximum(values, 1e-16 * values.max(initial=0) + 1e-300)) @ vectors.T


def _maximum(columns: np.ndarray, likelihood: Likelihood, centred: bool, rank: int, ridge: float) -> Maximum:
    kept = independent_columns(columns, whitening_for_rank(likelihood), centred, rank, ridge)
    (n, k), K, own = (len(columns), len(kept)), likelihood.n_predictors, slice(not likelihood.intercept, None)
    design, to_params = _design(columns[:, kept], centred, likelihood.response.row_weights, not ridge)
    values = fitter_values(k, n)
    values[:k, :n] = design[:, 1:].T
    beta, fitter = np.append(np.zeros(k * K), likelihood.null_intercept), likelihood.fitter(values, ridge)
    _, step = fitter.maximise(beta, _TOLERANCE, _PATIENCE)

    def in_order(vector: np.ndarray) -> np.ndarray:
        """With a row for each linear predictor, and the intercept first."""
        return np.roll(np.append(vector, np.zeros(len(beta) - len(vector))).reshape(k + 1, K), 1, axis=0).T

    predictor, next_step = (in_order(beta) @ design.T).reshape(*likelihood.shape, n), in_order(np.array(step))
    ordered = np.ascontiguousarray(np.roll(values, 1, 0)[own])
    return Maximum(
        kept=kept,
        means=columns[:, kept].mean(axis=0),
        to_params=to_params,
        coefficients=in_order(beta),
        predictor=predictor,
        information=likelihood.family.information(likelihood, ordered, predictor),
        step=next_step if np.abs(next_step @ design.T).max() > _UNSETTLED else None,
        converged=fitter.converged,
    )


def maximise(
    columns: np.ndarray, likelihood: Likelihood, centred: bool, rank: int, ridge: float, mostly_zero: bool = False
) -> Fit:
    """`centred` tells whether the columns were coded beside an intercept; `rank` is as for `least_squares`."""
    family, response, intercept, K = (
        likelihood.family,
        likelihood.response,
        likelihood.intercept,
        likelihood.n_predictors,
    )
    arguments = columns, likelihood, centred, rank, ridge
    maximum = sparse_maximum(columns, likelihood, centred, ridge) if mostly_zero else None
    maximum = maximum or maximum_by_passes(*arguments) or _maximum(*arguments)
    kept, predictor, information = maximum.kept, maximum.predictor, maximum.information
    (n, k), own = (len(columns), len(kept)), slice(not intercept, None)
    columns = columns if k == columns.shape[1] else columns[:, kept]
    deviance, to_params = likelihood.deviance(predictor), maximum.to_params[own, own]
    coefficients = likelihood.coding @ maximum.coefficients[:, own] @ to_params.T
    if not (np.isfinite(deviance) and np.isfinite(information).all()):
        raise DataError(
            f"The likelihood of {response.label!r} overflows in the chosen model. Look for extreme weights, offsets or "
            "values."
        )
    information += ridge * np.diag(np.repeat(np.arange(k + 1)[own] > 0, K))
    centre, centre_variance = response.row_weights @ columns / response.row_weights.sum() * centred, 0.0
    if intercept and K == 1:
        centre_variance = 1 / max(information[0, 0], 1e-300)
        centre = maximum.means + np.linalg.solve(to_params[1:, 1:].T, information[0, 1:] * centre_variance)
    change = np.einsum("kl,ab->kabl", likelihood.coding, to_params).reshape(coefficients.size, coefficients.size)

    if not intercept:  # what takes the intercept's place refers to the columns as they were given
        predictor = linear_predictor(coefficients, columns, False).reshape(predictor.shape)
    details, unbounded = family.details(likelihood, predictor), list[int]()
    residuals = family.residuals(likelihood, predictor, details)
    estimates = Estimates(
        kept=kept,
        params=coefficients.ravel(),
        intercept=intercept,
        n_predictors=K,
        unscaled_covariance=change @ inverse_of(information) @ change.T,
        centre=centre,
        centre_variance=centre_variance,
        scale=likelihood.dispersion,
        scale_is_estimated=likelihood.dispersion_is_estimated,
        nobs=n,
        df_resid=n - coefficients.size,
        n_parameters=coefficients.size + family.n_nuisance(response),
        sample_size=family.sample_size(response),
        llf=likelihood.llf(deviance),
        deviance=deviance,
        null_deviance=likelihood.null_deviance,
        pearson_chi2=likelihood.pearson_chi2(predictor, details),
        details=details,
    )
    if maximum.step is not None:
        sizes = np.abs(maximum.step[:, own] @ to_params.T).max(axis=0)[int(intercept) :] * columns.std(axis=0)
        unbounded = [kept[at] for at in np.flatnonzero(sizes > 1e-4 * sizes.max(initial=0))]
    return Fit(
        family.complete(estimates, likelihood, columns, predictor),
        deviance + ridge * float(np.sum(maximum.coefficients[:, 1:] ** 2)),
        residuals,
        unbounded,
        maximum.converged,
    )
