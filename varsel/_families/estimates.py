"""What is known of a fitted model, whatever its family."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# What a family adds, as plain numbers and lists: its nuisance parameters, its classes, its own measures of fit.
Details = dict[str, Any]


@dataclass(frozen=True)
class RandomEstimates:
    """What a mixed model adds. The lists have an entry for each random term."""

    # The covariance matrix of a group's effects.
    covariances: list[np.ndarray]
    # The predicted effects, with a row for each group.
    effects: list[np.ndarray]
    # Whether the covariance is on the boundary, with a variance of zero or a perfect correlation.
    singular: list[bool]
    # Satterthwaite's degrees of freedom for each of `params`, if the tests are t-tests.
    df: np.ndarray | None = None
    # Whether the fit is by REML.
    restricted: bool = False


@dataclass(frozen=True)
class Pooling:
    """What estimates add that were pooled over m imputations. The lists have an entry for each of `params`."""

    m: int
    # Barnard and Rubin's degrees of freedom.
    df: list[float]
    # The fractions of missing information.
    fmi: list[float]


@dataclass(frozen=True)
class Estimates:
    # The places, among the model's columns, of those that are not aliased.
    kept: list[int]
    # For each linear predictor in turn, the intercept if there is one and the kept columns; then any thresholds.
    params: np.ndarray
    intercept: bool
    n_predictors: int
    unscaled_covariance: np.ndarray
    # With one linear predictor: the point at which it is uncorrelated with the slopes, and its unscaled variance there.
    # Variances that are measured from there keep their digits where the columns are far from zero.
    centre: np.ndarray
    centre_variance: float
    scale: float
    # Whether the scale was estimated, so that tests use the t distribution.
    scale_is_estimated: bool
    nobs: int
    df_resid: int
    # What AIC and BIC count.
    n_parameters: int
    sample_size: float
    llf: float
    # For least squares, the RSS of this model and of the empty one.
    deviance: float
    null_deviance: float
    pearson_chi2: float | None
    details: Details = field(default_factory=dict)
    random: RandomEstimates | None = None
    # The kind of a robust covariance, if the scale times `unscaled_covariance` is one; and with clusters, the degrees
    # of freedom that they give it.
    cov_type: str | None = None
    df_clusters: int | None = None
    pooling: Pooling | None = None

    @property
    def has_t_tests(self) -> bool:
        return self.scale_is_estimated or self.df_clusters is not None or self.pooling is not None

    @property
    def df_tests(self) -> int:
        """Those of t and F tests, unless each parameter has its own."""
        return self.df_clusters or self.df_resid

    @property
    def df_by_parameter(self) -> Any:
        """One number, or in a linear mixed model and after imputation one for each."""
        if self.pooling:
            return np.array(self.pooling.df)
        return self.df_tests if self.random is None or self.random.df is None else self.random.df

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.llf

    @property
    def bic(self) -> float:
        return math.log(self.sample_size) * self.n_parameters - 2 * self.llf

    def coefficients(self, params: np.ndarray | None = None) -> np.ndarray:
        """`params`, or others like them, without the thresholds and with a row for each linear predictor if several."""
        width = self.intercept + len(self.kept)
        values = (self.params if params is None else params)[: self.n_predictors * width]
        return values if self.n_predictors == 1 else values.reshape(self.n_predictors, width)

    def unscaled_variances(self, columns: np.ndarray) -> np.ndarray:
        """Of the linear predictor at these values of the kept columns."""
        slopes, away = slice(int(self.intercept), self.intercept + len(self.kept)), columns - self.centre
        return self.centre_variance + np.maximum(
            ((away @ self.unscaled_covariance[slopes, slopes]) * away).sum(axis=1), 0
        )


def linear_predictor(coefficients: np.ndarray, columns: np.ndarray, intercept: bool) -> np.ndarray:
    """Without the offset. The columns lack the intercept's."""
    first = int(intercept)
    return coefficients[..., first:] @ columns.T + coefficients[..., :first].sum(axis=-1, keepdims=True)
