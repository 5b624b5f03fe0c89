"""Each family's counterpart in statsmodels. `models` is statsmodels.api."""

import math
from typing import Any

import numpy as np
import pandas as pd

from varsel._families.estimates import Estimates
from varsel._families.family import Family
from varsel._families.response import Response
from varsel._support.errors import OptionError, optional_module

_LINKS = {"log": "Log", "logit": "Logit", "probit": "Probit", "cloglog": "CLogLog"}
_REMEDY = "Use varsel.r_bridge.to_r(fit)."


def _glm_family(families: Any, family: Family, estimates: Estimates) -> Any:
    link = getattr(families.links, _LINKS[family.link.name])()
    match family.name:
        case "binomial" | "quasibinomial":
            return families.Binomial(link)
        case "negative_binomial" if estimates.details["theta"] < math.inf:
            return families.NegativeBinomial(link, 1 / estimates.details["theta"])
        case "poisson" | "quasipoisson" | "negative_binomial":
            return families.Poisson(link)
        case "gamma":
            return families.Gamma(link)
    raise OptionError(f"statsmodels has no counterpart of this {family.name} model.")


def _cox(models: Any, response: Response, y: pd.Series, x: Any, estimates: Estimates) -> Any:
    assert response.times is not None
    if response.weights is not None or not estimates.kept:
        raise OptionError(f"statsmodels' PHReg takes no weights, and needs a term. {_REMEDY}")
    start, stop = response.times.T
    # PHReg counts a row as at risk at its time of entry, and R does not.
    entry = None if np.isinf(start[0]) else np.nextafter(start, np.inf)
    time = pd.Series(stop, y.index, name=y.name)
    model = models.PHReg(time, x, response.y, entry, response.strata, response.offset, "efron")
    return model.fit(start_params=estimates.params)


def _ordinal(response: Response, y: pd.Series, x: Any, estimates: Estimates) -> Any:
    if response.weights is not None:
        raise OptionError(f"statsmodels' OrderedModel takes no weights. {_REMEDY}")
    ordinal = optional_module("statsmodels.miscmodels.ordinal_model", "to_statsmodels()")
    classes = pd.Categorical.from_codes(y.astype(int), response.levels, ordered=True)
    k = len(estimates.kept)
    model = ordinal.OrderedModel(pd.Series(classes, y.index, name=y.name), x if k else None, response.offset, "logit")
    start = np.concatenate([estimates.params[: k + 1], np.log(np.diff(estimates.params[k:]))])
    return model.fit(start, method="bfgs", disp=False)


def statsmodels_fit(models: Any, family: Family, response: Response, y: pd.Series, x: Any, estimates: Estimates) -> Any:
    match family.name:
        case "gaussian" if response.weights is not None:
            return models.WLS(y, x, weights=response.weights.copy(), hasconst=estimates.intercept).fit()
        case "gaussian":
            return models.OLS(y, x, hasconst=estimates.intercept).fit()
        case "cox":
            return _cox(models, response, y, x, estimates)
        case "ordinal":
            return _ordinal(response, y, x, estimates)
        case "multinomial":
            if response.weights is not None or response.offset is not None:
                raise OptionError(f"statsmodels' MNLogit takes no weights and no offset. {_REMEDY}")
            return models.MNLogit(y.astype(int), x).fit(estimates.params, disp=False)
    theirs = _glm_family(models.families, family, estimates)
    model = models.GLM(y, x, theirs, offset=response.offset, var_weights=response.weights, hasconst=estimates.intercept)
    return model.fit(estimates.params, scale=float(estimates.scale), use_t=estimates.scale_is_estimated)
