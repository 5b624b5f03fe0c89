"""R's own searches and fits, on the rows and columns that `select` would use."""

import math
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.design import Design
from varsel._families.family import Family
from varsel._interface.selecting import select
from varsel._options.options import Options
from varsel._pipeline import design_of
from varsel._support.checks import check_choice, check_integer, check_number
from varsel._support.docstrings import parameters_from
from varsel._support.errors import Notes, OptionError

from ._arguments import Frame, layout_of, matrix_of, observed_of
from ._session import call, fitter_of

_SHARED = ("family", "link", "include", "exclude", "weights", "offset", "missing")


def design_for(formula: str, data: Any, options: dict[str, Any], **more: Any) -> tuple[Design, Family]:
    """`more` has further options of `select`, which are checked too."""
    for name in options:
        check_choice("An option that R shares", name, _SHARED)
    settings = Options.of(options | more)
    design = design_of(settings, data, formula, None, Notes())
    if design.sample.is_imputed:
        raise OptionError("R's own fits and searches take one complete table, so they cannot be used with imputation.")
    return design, settings.model_family


def column_names(design: Design) -> list[str]:
    return [design.column_name(column) for column in range(design.matrix.shape[1])]


@parameters_from(select)
def lm(formula: str, data: Any, *, dispersion: float | None = None, **options: Any) -> pd.DataFrame:
    """Fit the whole formula in R, on the rows and columns that `varsel.select` would use.

    The family decides whether R uses ``lm``, ``glm``, ``glm.nb``, ``coxph``, ``multinom`` or ``polr``.

    Parameters
    ----------
    dispersion : float, optional
        For a quasi family, the dispersion of the standard errors. By default R estimates it.
    **options
        ``family``, ``link``, ``include``, ``exclude``, ``weights``, ``offset`` and ``missing``, as in `varsel.select`.
        Its other options have no counterpart in R, and are refused.

    Returns
    -------
    pandas.DataFrame
        For each parameter, its ``params``, ``bse``, ``tvalues`` and ``pvalues``. Those of an aliased column are NaN.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> fit = varsel.select("y ~ .", data)
    >>> np.allclose(varsel.r_bridge.lm(fit.formula, data)["bse"], fit.bse)
    True
    """
    design, family = design_for(formula, data, options, dispersion=dispersion)
    recipe, columns = design.model(range(len(design.places)))
    rows = design.sample.observed
    observed = observed_of(rows, design.intercept, family, dispersion)
    table = call("run_lm", fitter_of(family).package, x=columns, observed=observed)["table"]
    names = ["Intercept"] * (design.intercept and family.has_intercept) + recipe.column_names()
    index = family.parameter_names(names, {"levels": rows.levels})
    return pd.DataFrame(table, index, ["params", "bse", "tvalues", "pvalues"])


def leaps_on(design: Design, method: str, max_size: int | None, n_best: int) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the columns of each model, and its RSS."""
    sample, p = design.sample, design.matrix.shape[1]
    found = call(
        "run_leaps",
        "leaps",
        x=matrix_of(design),
        y=sample.y,
        intercept=design.intercept,
        weights=sample.weights,
        forced=layout_of(design).columns(design.forced) + 1,
        max_size=p if max_size is None else min(max_size, p),
        n_best=n_best,
        method=method,
    )
    return found["which"] > 0, found["rss"]


@parameters_from(lm)
def leaps(
    formula: str, data: Any, *, method: str = "exhaustive", max_size: int | None = None, n_best: int = 1, **options: Any
) -> pd.DataFrame:
    """Find the best least-squares models of every size with R's ``leaps::regsubsets``.

    Parameters
    ----------
    method : {"exhaustive", "forward", "backward", "seqrep"}, default "exhaustive"
        The search that leaps runs.
    max_size : int, optional
        The largest size. By default there is no limit, where leaps itself would stop at 8.
    n_best : int, default 1
        How many models to list at each size.

    Returns
    -------
    pandas.DataFrame
        The ``terms``, ``size`` and ``rss`` of each model. leaps takes a factor's columns one by one and knows no
        hierarchy, so ``terms`` names columns.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.r_bridge.leaps("y ~ .", data, max_size=3)["terms"].iloc[-1]
    ('x0', 'x4', 'x9')
    """
    check_choice("method", method, ["exhaustive", "forward", "backward", "seqrep"])
    check_integer("n_best", n_best, 1)
    if max_size is not None:
        check_integer("max_size", max_size, 1)
    design, family = design_for(formula, data, options)
    if not family.least_squares:
        raise OptionError(f"leaps is for least squares only; got family={family.name!r}. Use step or glmnet.")
    which, rss = leaps_on(design, method, max_size, n_best)
    names = np.array(column_names(design), dtype=object)
    return pd.DataFrame({"terms": [tuple(names[row]) for row in which], "size": which.sum(axis=1), "rss": rss})


def step_on(
    design: Design, family: Family, direction: str, full: bool, k: float, dispersion: float | None
) -> tuple[list[int], int, float]:
    """The terms, the size and the deviance of the last model."""
    frame, numbers, rows = Frame(), range(len(design.places)), design.sample.observed
    upper, lower = (frame.terms(design, some, labelled=False) for some in (numbers, design.forced))
    found = call(
        "run_step",
        fitter_of(family).package,
        **frame.model("y", rows, design.sample.strata),
        observed=observed_of(rows, design.intercept, family, dispersion),
        lower=lower,
        upper=upper,
        full=full,
        direction=direction,
        k=k,
    )
    names = list(frame.variables)
    chosen = {frozenset(names[int(at) - 1] for at in term) for term in found["terms"]}
    terms = [number for number in numbers if frozenset(upper[number]) in chosen]
    size, deviance, llf = (found[name].item() for name in ("size", "deviance", "llf"))
    return terms, int(size), 2 * (family.saturated_llf(rows) - llf) if math.isnan(deviance) else deviance


@parameters_from(select, lm)
def step(
    formula: str,
    data: Any,
    *,
    direction: str = "both",
    start: str | None = None,
    criterion: str | float = "bic",
    sample_size: float | None = None,
    dispersion: float | None = None,
    **options: Any,
) -> pd.Series:
    """Run R's ``step`` on the rows and terms that `varsel.select` would use.

    Each move is judged by the criterion of the refitted model. Left to itself, ``step`` would keep the present model's
    dispersion or theta for a gamma or negative binomial model, and would refuse a quasi family, which here gets QAIC
    or QBIC.

    Parameters
    ----------
    direction : {"both", "forward", "backward"}, default "both"
        Whether a step may add a term, drop one, or do either.
    start : {"empty", "full"}, optional
        The first model. By default only ``"backward"`` starts from the full one.
    criterion : {"bic", "aic"} or float, default "bic"
        A number is the penalty for each parameter, which R calls ``k``.

    Returns
    -------
    pandas.Series
        The ``terms``, ``size`` and ``rss`` (or deviance) of the last model.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.r_bridge.step("y ~ .", data)["terms"]
    ('x0', 'x4', 'x9')
    """
    check_choice("direction", direction, ["both", "forward", "backward"])
    start = start or ("full" if direction == "backward" else "empty")
    check_choice("start", start, ["empty", "full"])
    design, family = design_for(formula, data, options, sample_size=sample_size, dispersion=dispersion)
    if isinstance(criterion, str):
        check_choice("criterion", criterion, ["bic", "aic"], ", or a number")
        criterion = 2.0 if criterion == "aic" else math.log(sample_size or family.sample_size(design.sample.observed))
    check_number("criterion", criterion, zero=True)
    terms, size, rss = step_on(design, family, direction, start == "full", criterion, dispersion)
    names = tuple(design.candidates.names[design.places[number]] for number in terms)
    return pd.Series({"terms": names, "size": size, "rss": rss})
