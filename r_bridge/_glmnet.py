"""glmnet's paths and cross-validation, on the rows and columns that `select` would use."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.design import Design
from varsel._families.family import Family
from varsel._search.penalised.lasso import Lasso
from varsel._support.checks import check_flag, check_number
from varsel._support.docstrings import parameters_from
from varsel._support.errors import OptionError

from ._arguments import layout_of, matrix_of, response_of
from ._peers import column_names, design_for, lm
from ._session import call


def glmnet_on(design: Design, family: Family, penalty_factors: Mapping[Any, float] | None = None, **more: Any) -> Any:
    layout = layout_of(design)
    factors = np.ones(len(layout))
    for name, factor in (penalty_factors or {}).items():
        factors[design.find_terms("penalty_factors", name)] = factor
    factors[design.forced] = 0
    settings: dict[str, Any] = {"lambdas": None, "standardize": True, "thresh": 1e-7, "alpha": 1.0} | more
    if settings["lambdas"] is not None:
        settings["lambdas"] = np.sort(np.asarray(settings["lambdas"], dtype=float))[::-1]
    response = response_of(design.sample.observed, design.intercept, family)
    return call(
        "run_glmnet", "glmnet", x=matrix_of(design), factors=np.repeat(factors, layout.widths), **response, **settings
    )


@parameters_from(lm, Lasso)
def glmnet(
    formula: str,
    data: Any,
    *,
    alpha: float = 1.0,
    gamma: float | None = None,
    lambdas: Sequence[float] | None = None,
    penalty_factors: Mapping[Any, float] | None = None,
    standardize: bool = True,
    thresh: float = 1e-14,
    **options: Any,
) -> pd.DataFrame:
    """Compute the path of R's ``glmnet``, to set beside ``fit.path.params``.

    The family may be Gaussian, binomial or Poisson. glmnet penalises a factor's columns one by one, where varsel
    penalises them as a group.

    Parameters
    ----------
    gamma : float, optional
        If given, the path is that of ``relax=TRUE``, with this weight on the penalised fit.
    lambdas : sequence of float, optional
        The values of lambda. By default glmnet chooses them.
    thresh : float, default 1e-14
        glmnet's threshold of convergence. The default is far tighter than its own, which is 1e-7.

    Returns
    -------
    pandas.DataFrame
        The coefficients, with a row for each lambda.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> ours = varsel.select("y ~ .", data, method=varsel.Lasso(lambda_=0.3)).shrunken_params
    >>> theirs = varsel.r_bridge.glmnet("y ~ .", data, lambdas=[0.3]).iloc[0]
    >>> np.allclose(theirs[ours.index], ours, atol=1e-5)
    True
    """
    if gamma is not None:
        check_number("gamma", gamma, zero=True, most=1)
    design, family = design_for(formula, data, options)
    settings = {"alpha": alpha, "gamma": gamma, "lambdas": lambdas, "standardize": standardize, "thresh": thresh}
    found = glmnet_on(design, family, penalty_factors, **settings)
    names, index = ["Intercept", *column_names(design)], pd.Index(found["lambda"], name="lambda")
    return pd.DataFrame(found["coefficients"], index, names).iloc[:, int(not design.intercept) :]


@parameters_from(glmnet)
def cv_glmnet(
    formula: str,
    data: Any,
    *,
    folds: Sequence[Any],
    alpha: float = 1.0,
    relax: bool = False,
    gamma: Sequence[float] = (0.0, 0.25, 0.5, 0.75, 1.0),
    lambdas: Sequence[float] | None = None,
    penalty_factors: Mapping[Any, float] | None = None,
    standardize: bool = True,
    thresh: float = 1e-14,
    **options: Any,
) -> pd.DataFrame:
    """Compute the errors that R's ``cv.glmnet`` finds, to set beside ``fit.path.table``.

    Parameters
    ----------
    folds : sequence
        The label of each row's fold.
    relax : bool, default False
        Whether the relaxed lasso is cross-validated, at each of the values `gamma`.
    gamma : sequence of float, default (0, 0.25, 0.5, 0.75, 1)
        The weights on the penalised fit.

    Returns
    -------
    pandas.DataFrame
        The columns ``lambda``, ``cv_mean`` and ``cv_se``, with "lambda_min" and "lambda_1se" in its ``attrs``. With
        `relax` the rows are those of ``fit.path.grid``, there is a column ``gamma``, and ``attrs`` has "gamma_min" and
        "gamma_1se" too.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> folds = np.arange(200) % 10
    >>> ours = varsel.select("y ~ .", data, method=varsel.Lasso("lambda.1se", folds=folds))
    >>> theirs = varsel.r_bridge.cv_glmnet("y ~ .", data, folds=folds)
    >>> np.allclose(ours.path.lambda_, theirs.attrs["lambda_1se"])
    True
    """
    check_flag("relax", relax)
    design, family = design_for(formula, data, options)
    used = design.sample.used_rows
    if np.ndim(folds) != 1 or len(folds) not in (len(used), used.sum()):
        raise OptionError(f"folds must have a label for each of the {len(used):,} rows.")
    numbers = pd.factorize(np.asarray(folds)[used if len(folds) == len(used) else slice(None)])[0] + 1
    settings = {"alpha": alpha, "lambdas": lambdas, "standardize": standardize, "thresh": thresh, "folds": numbers}
    found = glmnet_on(design, family, penalty_factors, gamma=np.array(gamma, float) if relax else None, **settings)
    table = pd.DataFrame({"lambda": found["lambda"], "cv_mean": found["cvm"], "cv_se": found["cvsd"]})
    if relax:
        table = table.assign(gamma=found["gamma"]).sort_values(["lambda", "gamma"], ascending=False, ignore_index=True)
    table.attrs = {name.replace(".", "_"): float(value[0]) for name, value in found.items() if "." in name}
    return table
