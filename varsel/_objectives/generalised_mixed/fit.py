"""The final fit of a generalised mixed model."""

import math
from dataclasses import replace

import numpy as np

from varsel._families.estimates import Details, RandomEstimates
from varsel._objectives.generalised_mixed.model import Model
from varsel._objectives.generalised_mixed.submodels import Submodels
from varsel._objectives.least_squares.fit import centred_design
from varsel._objectives.maximum_likelihood.fit import inverse_of, maximise
from varsel._objectives.mixed.minimise import Minimum
from varsel._problem.objective import Fit

# The estimates are taken this near to the minimum, which is a millionth of their standard errors.
_TOLERANCE = 1e-12
# A variance this near to zero is tried at zero, and left there if that loses no more than the next.
_NEAR_ZERO = 0.05
_NO_LOSS = 1e-8
# Directions in which the deviance curves less than this are ones that the data say nothing about.
_FLAT = 1e-5


def _polished(model: Model, found: Minimum) -> Minimum:
    if found.converged:
        closer = model.descend(model.as_start(found.point), _TOLERANCE)
        found = closer._replace(converged=True) if closer.value <= found.value else found
    model.move_to(found.point)
    for place in model.size + np.flatnonzero(np.abs(found.point[model.size :]) < _NEAR_ZERO):
        point = found.point.copy()
        point[place] = 0
        if (value := model(point)[0]) <= found.value + _NO_LOSS:
            found = found._replace(point=point, value=value)
    return found


def _information(hessian: np.ndarray, kept: np.ndarray, estimated: np.ndarray) -> np.ndarray:
    """That of the `kept` parameters, where the `estimated` ones are not known either."""
    curvatures, directions = np.linalg.eigh(hessian[np.ix_(estimated, estimated)])
    known = curvatures > _FLAT
    shared = hessian[np.ix_(kept, estimated)] @ directions[:, known]
    return np.asarray(hessian[np.ix_(kept, kept)] - shared / curvatures[known] @ shared.T) / 2


def _dispersion(model: Model, point: np.ndarray, hessian: np.ndarray) -> Details:
    if not model.effects.has_dispersion:
        return {}
    if not (alpha := model.effects.dispersion(point)):
        return {"theta": math.inf, "theta_error": math.nan}
    places = np.arange(len(point))
    information = max(_information(hessian, places[-1:], places[:-1]).item(), 1e-300)
    return {"theta": 1 / alpha, "theta_error": 2 / alpha / abs(math.tanh(point[-1])) / math.sqrt(information)}


def fit_generalised(submodels: Submodels, columns: np.ndarray, rank: int) -> Fit:
    """As in lme4, the standard errors allow for the estimation of the variances, and take theta as known.

    The residuals are those that the predicted random effects leave. Aliasing and separation are properties of the
    columns and the response alone, so the fit without random effects tells them.
    """
    likelihood, effects, intercept = submodels.likelihood, submodels.effects, submodels.likelihood.intercept
    plain = maximise(columns, likelihood, intercept, rank, 0.0)
    design, to_params = centred_design(columns[:, plain.estimates.kept], intercept)
    model = Model(likelihood, effects, design.T)
    point, deviance, converged = _polished(model, submodels.lowest_minimum(model))
    size, variances, to_params = model.size, point[model.size :], to_params @ model.rotation

    hessian = model.hessian(point, model(point)[1], exact=True)
    if not np.isfinite(hessian).all():
        hessian, converged = np.zeros_like(hessian), False
    information = _information(hessian, np.arange(size), size + np.arange(len(effects.parameters)))
    centre, centre_variance = np.zeros(size), 0.0
    if intercept:
        own = max(information[0, 0], 1e-300)
        centre = np.linalg.solve(to_params.T, np.append(1, information[0, 1:] / own))[1:] * to_params[0, 0]
        centre_variance = to_params[0, 0] ** 2 / own

    details, predictor = _dispersion(model, point, hessian), model.as_start(point).predictor
    random = RandomEstimates(
        covariances=[root @ root.T for root in effects.roots(variances)],
        effects=effects.predicted(variances, model.laplace.mode),
        singular=[not root.diagonal().all() for root in effects.parameters.roots(variances)],
    )
    n_parameters = size + len(effects)
    estimates = replace(
        plain.estimates,
        params=to_params @ point[:size],
        unscaled_covariance=to_params @ inverse_of(information) @ to_params.T,
        centre=centre,
        centre_variance=centre_variance,
        df_resid=plain.estimates.nobs - n_parameters,
        n_parameters=n_parameters,
        llf=likelihood.llf(deviance),
        deviance=deviance,
        null_deviance=submodels.empty.minimum.value,
        pearson_chi2=likelihood.pearson_chi2(predictor, details),
        details=details,
        random=random,
    )
    residuals = likelihood.family.residuals(likelihood, predictor, details)
    return Fit(estimates, deviance, residuals, plain.unbounded, converged, variances)
