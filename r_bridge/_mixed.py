"""Confirms the fit of a mixed model in lme4."""

import math
from typing import Any

import numpy as np

from varsel._families.estimates import RandomEstimates
from varsel._result.result import Result
from varsel._support.errors import names_of

from ._arguments import observed_of
from ._session import RError, call

# lme4's optimiser uses no derivatives, and gets the variances to about this share of their uncertainty.
_TOLERANCE = 1e-3
# lmerTest differentiates twice, numerically, at those variances.
_DF_TOLERANCE = 1e-2
# Log-likelihoods that are closer than this are those of the same maximum.
_SAME_LIKELIHOOD = 1e-5
# lme4 must find no higher likelihood at this share of a standard error from the negative binomial's theta.
_THETA_STEP = 0.02


def _fit_in_r(fit: Result, random: RandomEstimates) -> Any:
    estimates, rows = fit._estimates, fit._rows
    model: dict[str, Any] = {
        "x": rows.columns[:, estimates.kept],
        "observed": observed_of(rows.response, estimates.intercept, fit._family),
        "random": [{"groups": term.groups, "values": term.values} for term in rows.random],
    }
    if fit._family.least_squares:
        return call("run_lmer", "lmerTest", restricted=random.restricted, **model)
    theta, others = estimates.details.get("theta", math.inf), np.zeros(0)
    if theta < math.inf:
        step = min(_THETA_STEP * estimates.details["theta_error"], theta / 2)
        others = np.array([theta - step, theta + step])
    return call("run_glmer", "lme4", theta=theta, other_thetas=others, **model)


def check_mixed_fit(fit: Result) -> tuple[bool, str]:
    """Whether lme4 agrees, and in what."""
    estimates, rows, random = fit._estimates, fit._rows, fit._estimates.random
    assert random is not None
    found, is_linear = _fit_in_r(fit, random), fit._family.least_squares
    llf = found["llf"].item()
    if llf < fit.llf - _SAME_LIKELIHOOD:
        raise RError(f"lme4 stops at a log-likelihood of {llf:.10g}, short of the maximum of {fit.llf:.10g}.")
    if llf > fit.llf + _SAME_LIKELIHOOD:
        return False, f"The log-likelihood is {fit.llf:.10g}, and lme4's {llf:.10g}."

    params, errors, df = found["table"].T
    agrees = {
        "coefficients": np.allclose((estimates.params - params) / errors, 0, atol=_TOLERANCE),
        "standard errors": np.allclose(fit._errors, errors, rtol=_TOLERANCE, atol=0),
        "variance components": True,
        "random effects": True,
    }
    if is_linear:
        agrees["residual variance"] = math.isclose(fit.scale, found["scale"].item(), rel_tol=_TOLERANCE)
    elif len(found["other_llf"]):
        agrees["theta"] = bool((found["other_llf"] < llf + _SAME_LIKELIHOOD).all())
    if random.df is not None and not any(random.singular):
        agrees["degrees of freedom"] = np.allclose(random.df, df, rtol=_DF_TOLERANCE)
    for at, term in enumerate(rows.random):
        # An effect's own spread, plus the one that would match the errors'.
        units = np.sqrt(random.covariances[at].diagonal() + fit.scale / np.mean(term.values**2, axis=0))
        covariances = (random.covariances[at] - found["covariances"][at]) / np.outer(units, units)
        agrees["variance components"] &= np.allclose(covariances, 0, atol=_TOLERANCE)
        agrees["random effects"] &= np.allclose((random.effects[at] - found["effects"][at]) / units, 0, atol=_TOLERANCE)
    if wrong := [name for name, is_same in agrees.items() if not is_same]:
        return False, f"These differ from lme4's: {names_of(wrong)}."
    peers = "lme4 and lmerTest" if is_linear else "lme4"
    return True, f"These agree with {peers}: log-likelihood, {', '.join(agrees)}."
