"""Robust standard errors, as R computes them."""

import numpy as np

from varsel._data.dependence import Dependence
from varsel._result.result import Result

from ._arguments import observed_of
from ._session import call


def obstacle_to_errors(fit: Result, rows: Dependence) -> str | None:
    family = fit._family
    if not fit.df_model:
        return "The model has no terms."
    if fit._record.recipe.absorbed:
        return "sandwich has no place for absorbed effects."
    if not (family.is_glm or (family.takes_strata and rows.cov_type in ("HC0", "survey"))):
        return f"R has no such errors for a {family.name} model."
    if rows.cov_type == "HC3" and rows.clusters is not None and (fit._record.weighted or not family.least_squares):
        return "Where the rows of a cluster differ in weight, sandwich's HC3 is not the jackknife."
    return None


def errors_in_r(fit: Result, rows: Dependence) -> np.ndarray:
    x = fit._rows.columns[:, fit._estimates.kept]
    observed = observed_of(fit._rows.response, fit._record.recipe.intercept, fit._family)
    if rows.strata is None or rows.n_drawn is None:
        given = {"cov_type": rows.cov_type, "clusters": rows.clusters}
        return np.asarray(call("run_sandwich", "sandwich", x=x, observed=observed, rows=given))
    strata = rows.strata[rows.clusters]
    design = {"clusters": rows.clusters, "strata": strata, "n_drawn": rows.n_drawn[strata]}
    return np.asarray(call("run_survey", "survey", x=x, observed=observed, **design))
