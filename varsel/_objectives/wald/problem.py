"""A problem with Wald statistics in the place of its likelihood. It does not ask where the covariance came from."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from varsel._families.estimates import Estimates
from varsel._objectives.wald.full_model import FullModel
from varsel._objectives.wald.objective import Wald
from varsel._objectives.wald.scaling import apart_from_margins, scaled_covariance
from varsel._problem.criteria import scoring_for
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.problem import Problem
from varsel._support.errors import DataError, OptionError


def _places(estimates: Estimates) -> tuple[np.ndarray, np.ndarray]:
    """Among the parameters, those of the intercepts; and of the slopes, by column and then by linear predictor."""
    places, first = np.atleast_2d(estimates.coefficients(np.arange(len(estimates.params)))), int(estimates.intercept)
    return places[:, :first].ravel(), places[:, first:].T.ravel()


def _for_each_predictor(matrix: np.ndarray, n_predictors: int) -> np.ndarray:
    return np.kron(matrix, np.eye(n_predictors))


def _design_of(
    products: CrossProducts, kept: np.ndarray, whitening: np.ndarray, n_predictors: int, values: np.ndarray
) -> np.ndarray:
    """Other columns are regressed on the kept ones, whose standardised coefficients `whitening` takes."""
    if not values.size:
        return np.zeros((len(whitening), 0))
    columns = products.columns
    with_kept = columns.products(columns.like(values).standardised(slice(None)))[:, kept]
    weights = np.linalg.solve(products.between(kept, kept), with_kept.T)
    return whitening @ _for_each_predictor(weights, n_predictors)


def _intercepts(estimates: Estimates, slopes_of_columns: np.ndarray) -> np.ndarray:
    """Their regression on the slopes. `slopes_of_columns` turns every column's coefficients into the kept ones'."""
    (ones, slopes), covariance = _places(estimates), estimates.unscaled_covariance
    if not len(ones):
        return np.zeros((estimates.n_predictors, 1 + slopes_of_columns.shape[1]))
    change = np.linalg.solve(covariance[np.ix_(slopes, slopes)], covariance[np.ix_(slopes, ones)]).T
    return np.column_stack([estimates.params[ones] - change @ estimates.params[slopes], change @ slopes_of_columns])


def _objective(problem: Problem, full: FullModel, option: str) -> Wald:
    from scipy.linalg import solve_triangular

    products, layout, estimates, K = problem.products, problem.layout, full.estimates, problem.n_predictors
    kept, slopes, scales = np.array(estimates.kept, int), _places(estimates)[1], products.columns.scales
    # Every standardised column as a combination of the kept ones.
    gram, weights = products.between(kept, kept), np.eye(len(scales))[kept]
    aliased = np.setdiff1d(np.arange(len(scales)), kept)
    weights[:, aliased] = np.linalg.solve(gram, products.between(kept, aliased))

    units = np.repeat(scales[kept], K)
    recoding = _for_each_predictor(apart_from_margins(layout, kept, gram, weights), K)
    own, honest = (
        (recoding / units) @ covariance[np.ix_(slopes, slopes)] @ (recoding / units).T
        for covariance in (estimates.scale * estimates.unscaled_covariance, full.covariance)
    )
    term_of = np.repeat(np.repeat(np.arange(len(layout)), layout.widths)[kept], K)
    root = np.linalg.cholesky(scaled_covariance(own, honest, term_of, full.df))
    whitening = solve_triangular(root, recoding, lower=True) if len(kept) else recoding
    from_data_units = _for_each_predictor(weights / np.where(scales > 0, scales, np.inf), K)
    return Wald(
        family=problem.objective.family,
        products=products,
        source=problem.objective,
        option=option,
        target=whitening @ (estimates.params[slopes] / units),
        design=whitening @ from_data_units,
        design_of=partial(_design_of, products, kept, whitening, K),
        intercepts=_intercepts(estimates, units[:, None] * from_data_units),
    )


def wald_problem(problem: Problem, full: FullModel, criterion: Any, option: str, is_pooled: bool = False) -> Problem:
    """`criterion` is as the user gave it, and `option` is what asked for Wald statistics, as a refusal names that."""
    if problem.objective.ridge:
        raise OptionError(f"ridge cannot be used with {option}, whose criterion needs estimates that are not shrunken.")
    if problem.layout.constraints.signs:
        raise OptionError(f"signs cannot be used with {option}, whose criterion does not fit each model.")
    try:
        objective = replace(_objective(problem, full, option), is_pooled=is_pooled)
    except np.linalg.LinAlgError as error:
        raise DataError(
            f"With {option} the criterion needs the covariance of the full model, with all the candidates, and that is "
            "singular. Leave out candidates that are nearly copies of others."
        ) from error
    setting = replace(problem.setting, objective=objective)
    return replace(problem, objective=objective, setting=setting, scoring=scoring_for(criterion, setting))
