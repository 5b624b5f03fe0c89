"""What `Result.average` and `Result.cross_validate` return."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varsel._data.recipe import Recipe
from varsel._families.estimates import Details, RandomEstimates, linear_predictor
from varsel._families.family import Family
from varsel._families.registry import family_named
from varsel._families.response import Response
from varsel._result.random_effects import random_part
from varsel._support.checks import check_number
from varsel._support.errors import DataError


def _has_intercept(recipe: Recipe, family: Family) -> bool:
    return recipe.intercept and family.has_intercept and not recipe.absorbed


class Average:
    """An average over models, as `Result.average` returns it.

    Attributes
    ----------
    params : pandas.Series or pandas.DataFrame
        The averaged coefficients. A model that lacks a term counts as a zero for it. A multinomial model has a column
        for each class but the first.
    inclusion : pandas.Series
        The probability that each candidate belongs in the model, as from `Result.inclusion`.

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
    >>> fit.average().params.round(2).head(3)
    Intercept   -0.04
    x0           0.97
    x1          -0.01
    dtype: float64
    """

    _details: Details | None = None
    _link: str | None = None
    _lacks_means = False
    _errors: pd.Series | None = None
    _df = math.inf
    _random: RandomEstimates | None = None

    def __init__(
        self,
        inclusion: pd.Series,
        coefficients: np.ndarray,
        recipe: Recipe,
        family: Family,
        details: Details,
        errors: np.ndarray | None = None,
        df: float = math.inf,
        random: RandomEstimates | None = None,
    ) -> None:
        self.inclusion = inclusion
        columns = ["Intercept"] * _has_intercept(recipe, family) + recipe.column_names()
        names = family.coefficient_names(columns, details.get("levels"))
        self.params = family.arranged(pd.Series(coefficients.ravel(), names))
        if columns[:1] == ["Intercept"] and np.isnan(coefficients.flat[0]):
            self.params, self._lacks_means = self.params.iloc[1:], True
        if errors is not None:
            self._errors, self._df = pd.Series(errors.ravel(), names).iloc[int(self._lacks_means) :], df
        self._recipe, self._family, self._details = recipe, family.name, details
        self._link, self._random = family.link.name, random

    @property
    def _known_errors(self) -> pd.Series:
        if self._errors is None:
            raise AttributeError(
                "This average has no standard errors: it is that of method='predictive', or from an earlier release. "
                "Use fit.average(method='sample') or 'enumerate', which weigh the models by the criterion."
            )
        return self._errors

    @property
    def bse(self) -> pd.Series | pd.DataFrame:
        """The standard errors of `params`, which allow for the doubt about the model.

        A variance is the weighted mean of the coefficient's variances within the models, plus its variance between
        them. As in `params`, a model that lacks a term counts as a zero. The average of ``method="predictive"`` has
        no standard errors.
        """
        return family_named(self._family, self._link).arranged(self._known_errors.copy())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals for the averaged coefficients from `bse`, with the chosen model's degrees of freedom.

        Averaging shrinks a weak effect towards zero, so its interval can cover less often than its level says.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have a level of 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, with the lower end in column 0 and the upper end in column 1.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.average().conf_int().round(2).loc[["x0", "x8"]]
        """
        from scipy.special import ndtri, stdtrit

        check_number("alpha", alpha, most=1)
        quantile = ndtri(alpha / 2) if self._df == math.inf else stdtrit(self._df, alpha / 2)
        params, margins = self.params.to_numpy().T.ravel(), -quantile * self._known_errors
        return pd.DataFrame({0: params - margins, 1: params + margins})

    def predict(self, data: Any, *, offset: Any = None, linear: bool = False) -> pd.Series | pd.DataFrame | np.ndarray:
        """Predict the response with the averaged coefficients.

        It is the linear predictor that is averaged, so a binomial model gives the probability at the average log-odds.
        With random terms, a known group gets the effects that go with the averaged coefficients, and a new one none.

        Parameters
        ----------
        data : table, matrix, dict or pandas.Series
            The new rows, as for `Result.predict`. They need every column that has a coefficient in `params`.
        offset : array-like, optional
            The offset of the new rows, for a model whose offset was given as an array.
        linear : bool, default False
            Whether to give the linear predictor, such as the log-odds.

        Returns
        -------
        pandas.Series, pandas.DataFrame or numpy.ndarray
            A value for each row, in an array if `data` is a matrix. Classes have a column each.

        Examples
        --------
        >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
        >>> fit = varsel.select("y ~ .", data)
        >>> fit.average().predict(data.head(2)).round(2)
        0   -0.69
        1   -0.99
        dtype: float64
        """
        if self._lacks_means:
            raise DataError("The average came from moments without means, so it has no intercept and cannot predict.")
        rows = self._recipe.read(data, list(self.inclusion.index), offset)
        family = family_named(self._family, self._link)
        intercept, details = _has_intercept(self._recipe, family), self._details or {}
        predictor = linear_predictor(self.params.to_numpy().T, rows.columns, intercept) + rows.offset
        if self._random and (table := rows.table) is not None:
            predictor += random_part(self._random, tuple(term.read(table) for term in self._recipe.random))
        values = family.linear(predictor, details) if linear else family.mean(predictor, details)
        return values if rows.labels is None else family.labelled(values, rows.labels, details)

    def __repr__(self) -> str:
        return f"<varsel.Average of models with {self.inclusion.sum():.1f} terms on average>"


class HeldOut(NamedTuple):
    """What a plot needs beside the predictions."""

    family: str
    response: Response
    # For each row its fold, and its linear predictor without the offset. A Cox model's is centred.
    folds: np.ndarray
    predictor: np.ndarray
    # Those of each fold's model.
    details: list[Details]


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """The cross-validated error of a search, as `Result.cross_validate` returns it.

    An error is the mean squared error of a Gaussian model, and the mean deviance for the other families. The means are
    weighted if the model is. For a Cox model, an error is what the rows of a fold add to the deviance of the rest.

    Attributes
    ----------
    error : float
        The error on the rows that were held out.
    std_error : float
        The standard error of `error`, from its variation over the folds.
    apparent_error : float
        The error of the chosen model on the rows that it was fitted to, which tends to be too low.
    folds : pandas.DataFrame
        For each fold, its number of `rows`, its `error`, and the `terms` that were chosen without it.
    predictions : pandas.Series or pandas.DataFrame
        For each row, the prediction of the model that did not see it.
    metrics : pandas.Series
        Measures of those predictions, over all the rows together, as the family allows:

        - `r2`, for measurements and counts, is the share of the variance that they explain. For least squares that is
          the variance beside any offset and absorbed effects.
        - `auc`, for successes and failures, is the area under the ROC curve. Cox and ordinal models have the
          `concordance`, which for a Cox model is Harrell's, within strata.
        - `brier` is the mean squared error of the probabilities, summed over the classes if there are several, and
          `nagelkerke_r2` measures their likelihood.
        - `calibration_slope` is the coefficient of the linear predictor in a model of its own. It is below 1 if the
          predictions are too extreme, and NaN if no fold chose a term. A multinomial model has none.

        Predictions that are worth nothing come out somewhat worse than chance, since each fold's model leans away from
        its own rows.

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
    >>> fit.cross_validate(folds=3).folds.round(2)
       rows  error         terms
    0    67   3.21  (x0, x4, x9)
    1    67   3.05  (x0, x4, x9)
    2    66   3.13  (x0, x4, x9)
    """

    error: float
    std_error: float
    apparent_error: float
    folds: pd.DataFrame
    predictions: pd.Series | pd.DataFrame
    metrics: pd.Series | None = None
    _held_out: HeldOut | None = None

    def __repr__(self) -> str:
        return (
            f"<varsel.CrossValidation: error {self.error:.4g} ± {self.std_error:.2g} over {len(self.folds)} folds; "
            f"apparent error {self.apparent_error:.4g}>"
        )
