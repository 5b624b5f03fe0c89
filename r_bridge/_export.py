"""A result as an R model."""

from typing import Any

import numpy as np

from varsel._inference.analysis import Analysis
from varsel._result.result import Result
from varsel._support.errors import Notes, OptionError, VarselWarning

from ._arguments import Frame, observed_of
from ._session import call, fitter_of


def to_r(fit: Result) -> Any:
    """Fit the chosen model in R, on the same rows, for R's diagnostics and tests.

    Factors become R factors. An expression such as ``log(x)`` becomes a column of that name, and so do the coded
    columns of a result that was loaded from a file. The offset is a column called ``offset``.

    Parameters
    ----------
    fit : varsel.Result
        A result that has its rows, and no kinship, random effects, imputation or ridge. After a method that shrinks,
        R's coefficients are its ``params``, not its ``shrunken_params``.

    Returns
    -------
    rpy2.robjects.ListVector
        What ``lm``, ``glm``, ``MASS::glm.nb``, ``survival::coxph``, ``nnet::multinom`` or ``MASS::polr`` returns, as
        the family requires.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> model = varsel.r_bridge.to_r(varsel.select("y ~ .", data))
    >>> list(model.rx2("coefficients").names)
    ['(Intercept)', 'x0', 'x4', 'x9']
    """
    record, origin, rows = fit._record, fit._analysis, fit._rows
    if rows.kinship is not None:
        raise OptionError(
            "R's lm has no place for kinship. Use fit.to_statsmodels(), or validate(fit) to check it in R."
        )
    if record.recipe.absorbed:
        raise OptionError("to_r cannot absorb effects. Give fit.formula to fixest.")
    if rows.random:
        raise OptionError("to_r cannot fit random effects. Give fit.formula to lme4, or check it with validate(fit).")
    if record.estimates.pooling:
        raise OptionError("R's models have no place for pooled estimates. In R, give varsel_select a mids object.")
    if fit.ridge:
        raise OptionError("R's models have no place for a ridge. Select with include=fit.selected and no ridge.")
    if record.estimates.cov_type:
        Notes().warn(
            VarselWarning,
            "R's model has the same coefficients, but its summary has the usual standard errors, and not the robust "
            "ones of fit.bse. For those in R, use the sandwich or the survey package.",
        )
    frame = Frame()
    if isinstance(origin, Analysis) and origin.is_intact():
        terms = frame.terms(origin.design, origin.chosen())
    else:
        columns = zip(record.recipe.column_names(), rows.columns.T, strict=True)
        terms = [np.array([frame.add(name, values)], dtype=object) for name, values in columns]
    labels = np.array([str(label) for label in rows.index], dtype=object)
    return call(
        "run_model",
        fitter_of(record.family).package,
        convert=False,
        terms=terms,
        **frame.model(record.response, rows.response, record.recipe.strata),
        observed=observed_of(rows.response, record.recipe.intercept, record.family),
        rows=labels if len(set(labels)) == len(labels) else None,
    )
