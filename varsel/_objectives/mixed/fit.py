"""The final fit of a linear mixed model, by maximum likelihood or REML."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsel._families.estimates import RandomEstimates
from varsel._objectives.least_squares.fit import independent_columns, least_squares
from varsel._objectives.mixed.covariance import Covariance
from varsel._objectives.mixed.grouped import Grouped
from varsel._objectives.mixed.minimise import STEP, Minimum, derivatives
from varsel._objectives.mixed.profile import Profile, sums_of
from varsel._problem.columns import Columns
from varsel._problem.objective import Fit
from varsel._problem.whitening import Whitening

# Directions in which -2 log-likelihood curves less than this are ones that the data say nothing about.
_FLAT = 1e-5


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


def maximise(covariance: Covariance, model: Regressors, starts: Sequence[np.ndarray], restricted: bool) -> Maximum:
    """The likelihood is scanned around the first start."""
    kept = independent_columns(model.columns, model.weighting, model.intercept, model.rank, 0.0)
    values = model.columns if len(kept) == model.columns.shape[1] else model.columns[:, kept]
    columns = Columns(values, model.weighting, model.intercept, str, 1)
    y = model.y - model.intercept * (model.weighting.share @ model.y)
    profile = Profile(covariance, sums_of(covariance, columns, y / (np.linalg.norm(y) or 1.0)), restricted)
    minima = [profile.minimum(start, scans=place == 0) for place, start in enumerate(starts)]
    minimum = profile.minimum(min(minima, key=lambda found: found.value).point, scans=False)

    fit = least_squares(values, model.y, covariance.whitening(minimum.point), model.intercept, len(kept), 0.0)
    loss = fit.loss * math.exp(covariance.factor(minimum.point).log_determinant / covariance.n_rows)
    own = fit.estimates.kept
    estimates = replace(fit.estimates, kept=[kept[place] for place in own])
    to_params = np.diag(columns.scales)[own]
    if model.intercept:
        first = np.append(1 / math.sqrt(model.weighting.total), -columns.means * columns.scales)
        to_params = np.vstack([first, np.column_stack([np.zeros(len(own)), to_params])])
    return Maximum(
        fit._replace(estimates=estimates, loss=loss, converged=minimum.converged), profile, minimum, to_params
    )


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
        determinants = covariance.whitening(point).log_determinant + np.linalg.slogdet(estimates.unscaled_covariance)[1]
        llf = float(determinants - n * (math.log(2 * math.pi * scale) + 1)) / 2

    standardised = factor.effects(covariance.sums(lambda rows: fit.residuals[rows, None]))
    effects = [own[..., 0] @ units.T for own, units in zip(standardised, covariance.units, strict=True)]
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
    return fit._replace(estimates=estimates, residuals=residuals, variances=point)
