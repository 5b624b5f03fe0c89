"""The final fit of a linear mixed model, by maximum likelihood or REML."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsel._families.estimates import Estimates, RandomEstimates
from varsel._families.gaussian import gaussian_llf
from varsel._objectives.least_squares.fit import independent_columns
from varsel._objectives.mixed.covariance import Covariance
from varsel._objectives.mixed.grouped import Grouped
from varsel._objectives.mixed.minimise import STEP, Minimum, derivatives
from varsel._objectives.mixed.profile import Profile, is_quick_to_scan, sums_of
from varsel._problem.columns import Columns
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.objective import Fit
from varsel._problem.whitening import Whitening

# Directions in which -2 log-likelihood curves less than this are ones that the data say nothing about.
_FLAT = 1e-5
# Standardised columns whose cross-products have no smaller eigenvalue than this are independent beyond doubt.
_INDEPENDENT = 1e-8
# Residuals with less than this share of the sum of squares are rounding, and say nothing about the variances.
_NO_RESIDUAL = 1e-22


class Regressors(NamedTuple):
    """A model's columns, of which `rank` are independent as far as the search can tell, and what it is fitted to."""

    columns: np.ndarray
    rank: int
    intercept: bool
    y: np.ndarray
    weighting: Whitening


class Maximum(NamedTuple):
    """`fit` is generalised least squares at the variances of the maximum."""

    fit: Fit
    profile: Profile
    minimum: Minimum
    # What turns the coefficients of the profile's columns into the model's, but for a factor and a shift.
    to_params: np.ndarray


def _independent(model: Regressors) -> tuple[list[int], Columns]:
    """The places of the columns that earlier ones do not span, and those columns. Only doubt costs a copy of them."""
    columns = Columns(model.columns, model.weighting, model.intercept, str, 1)
    every = np.arange(columns.n_columns)
    products = CrossProducts(columns)
    if not len(every) or (products.form() and np.linalg.eigvalsh(products.between(every, every))[0] > _INDEPENDENT):
        return every.tolist(), columns
    kept = independent_columns(model.columns, model.weighting, model.intercept, model.rank, 0.0)
    return kept, columns.some(np.array(kept, int))


def _to_params(columns: Columns) -> np.ndarray:
    if not columns.intercept:
        return np.diag(columns.scales)
    to_params = np.diag(np.append(1 / math.sqrt(columns.whitening.total), columns.scales))
    to_params[0, 1:] = -columns.means * columns.scales
    return to_params


def _less_fit(y: np.ndarray, columns: Columns, coefficients: np.ndarray) -> np.ndarray:
    """The coefficients are those of a profile's columns."""
    first, residuals = int(columns.intercept), y.copy()
    residuals -= coefficients[:first].sum() / math.sqrt(columns.whitening.total)
    slopes = coefficients[first:] * columns.scales
    for span in columns.spans():
        residuals -= columns.centred(span) @ slopes[span]
    return residuals


def maximise(covariance: Covariance, model: Regressors, starts: Sequence[np.ndarray], restricted: bool) -> Maximum:
    """The fit is made from cross-products, and again to its residuals, to restore the digits that those lose."""
    (kept, columns), weighting, first = _independent(model), model.weighting, int(model.intercept)
    mean = float(weighting.share @ model.y) if model.intercept else 0.0
    y = model.y - mean
    rough = profile = Profile(covariance, sums_of(covariance, columns, y), restricted)
    minima = [
        rough.minimum(start, scans=place == 0 and is_quick_to_scan(covariance)) for place, start in enumerate(starts)
    ]
    minimum = min(minima, key=lambda found: found.value)
    coefficients = rough.at(minimum.point).coefficients
    residuals = _less_fit(y, columns, coefficients)
    refined = Profile(covariance, sums_of(covariance, columns, residuals), restricted)
    if residuals @ residuals > _NO_RESIDUAL * (y @ y):
        profile, minimum = refined, refined.minimum(minimum.point, scans=False)

    factor, regression, to_params = covariance.factor(minimum.point), refined.at(minimum.point), _to_params(columns)
    params, rss, n = to_params @ (coefficients + regression.coefficients), regression.rss, weighting.count
    params[:first] += mean
    products, centre, centre_variance = factor.cross_products(rough.sums), np.zeros(len(kept)), 0.0
    total = products[-1, -1]
    if model.intercept:
        total -= products[0, -1] ** 2 / products[0, 0]
        centre = columns.means + products[0, 1:-1] / products[0, 0] * to_params[0, 0] / columns.scales
        centre_variance = float(to_params[0, 0] ** 2 / products[0, 0])
    estimates = Estimates(
        kept=kept,
        params=params,
        intercept=model.intercept,
        n_predictors=1,
        unscaled_covariance=to_params @ regression.inverse @ to_params.T,
        centre=centre,
        centre_variance=centre_variance,
        scale=rss / max(n - len(params), 1),
        scale_is_estimated=True,
        nobs=n,
        df_resid=n - len(params),
        n_parameters=len(params),
        sample_size=n,
        llf=gaussian_llf(rss, n, weighting.log_determinant - factor.log_determinant),
        deviance=rss,
        null_deviance=float(total),
        pearson_chi2=rss,
    )
    loss = rss * math.exp(factor.log_determinant / covariance.n_rows)
    residuals = _less_fit(residuals, columns, regression.coefficients)
    return Maximum(Fit(estimates, loss, residuals, [], minimum.converged, minimum.point), profile, minimum, to_params)


def _satterthwaite(maximum: Maximum) -> np.ndarray:
    """The degrees of freedom of each coefficient's variance v: 2 over the variance of log v, by the delta method.

    The errors' variance gives log v a variance of 2 / n. Once it is profiled out, the others add to that.
    """
    profile, (point, value, _) = maximum.profile, maximum.minimum

    def log_variances(at: np.ndarray) -> np.ndarray:
        regression = profile.at(at)
        variances = np.einsum("ij,ij->i", maximum.to_params @ regression.inverse, maximum.to_params)
        return np.asarray(np.log(regression.rss * np.abs(variances)))

    steps = STEP * np.eye(len(point))
    slopes = np.array([log_variances(point + step) - log_variances(point - step) for step in steps]) / (2 * STEP)
    # The mixed derivatives are one-sided, so they are taken on both sides.
    forwards = derivatives(profile, point, value)[1]
    backwards = derivatives(lambda at: profile(2 * point - at), point, value)[1]
    curvatures, directions = np.linalg.eigh((forwards + backwards) / 2)
    known = curvatures > _FLAT
    return np.asarray(1 / (1 / profile.n + (1 / curvatures[known]) @ (directions.T[known] @ slopes) ** 2))


def fit_groups(covariance: Grouped, model: Regressors, starts: Sequence[np.ndarray], restricted: bool = False) -> Fit:
    """The residuals are those that the predicted random effects leave."""
    maximum = maximise(covariance, model, starts, restricted)
    fit, point, n = maximum.fit, maximum.minimum.point, maximum.profile.n
    estimates, factor = fit.estimates, covariance.factor(point)
    scale, llf = estimates.deviance / n, estimates.llf
    if restricted:
        determinants = model.weighting.log_determinant - factor.log_determinant
        determinants += np.linalg.slogdet(estimates.unscaled_covariance)[1]
        llf = gaussian_llf(estimates.deviance, n, float(determinants))

    effects = covariance.predicted_effects(point, fit.residuals)
    roots = [units @ root for units, root in zip(covariance.units, factor.roots, strict=True)]
    random = RandomEstimates(
        covariances=[scale * root @ root.T for root in roots],
        effects=effects,
        singular=[not root.diagonal().all() for root in factor.roots],
        df=_satterthwaite(maximum),
        restricted=restricted,
    )
    n_parameters = estimates.n_parameters + len(point) + 1
    estimates = replace(
        estimates,
        scale=scale,
        llf=llf,
        n_parameters=n_parameters,
        df_resid=estimates.nobs - n_parameters,
        random=random,
    )
    residuals = fit.residuals - sum(term.times(own) for term, own in zip(covariance.design, effects, strict=True))
    return fit._replace(estimates=estimates, residuals=residuals)
