"""Least squares beside absorbed effects: by Frisch, Waugh and Lovell, that of the residuals from those effects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from varsel._data.table import dense
from varsel._objectives.absorbed.projection import Projection
from varsel._objectives.least_squares.fit import least_squares
from varsel._objectives.least_squares.objective import LeastSquares
from varsel._problem.columns import Columns
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.objective import Counts, Effects, Fit, Trait
from varsel._support.errors import DataError

NAME = "absorbed effects"


def on_rows(projection: Projection, rows: np.ndarray) -> Projection:
    """With no weight on the rows that this mask leaves out."""
    part = Projection(projection.factors, projection.weights * rows)
    if part.rank >= np.count_nonzero(part.weights):
        raise DataError(
            "The absorbed effects fit a fold exactly, since they are estimated anew in each. Use folds that keep the "
            "rows of a level together."
        )
    return part


def columns_within(columns: Columns, projection: Projection, rows: np.ndarray) -> Columns:
    """`projection` has no weight on the rows that this mask leaves out."""
    return columns.like(projection.within(columns.matrix), columns.whitening.on_rows(rows))


def response_within(y: np.ndarray, projection: Projection, label: str) -> np.ndarray:
    residuals = projection.within(y[:, None])[:, 0]
    if not residuals.any():
        raise DataError(f"The absorbed effects fit {label!r} exactly, so there is nothing to explain.")
    return residuals


@dataclass(frozen=True, eq=False, kw_only=True)
class AbsorbedLeastSquares(LeastSquares):
    """Its `products` are those of the residuals. A predictor is known only up to the effects."""

    projection: Projection
    response: np.ndarray

    @cached_property
    def traits(self) -> frozenset[Trait]:
        """Shrunken and averaged fits would need effects of their own."""
        return frozenset({Trait.QUADRATIC, Trait.SUMS_OF_SQUARES, Trait.ONE_PREDICTOR, Trait.GLM})

    @property
    def name(self) -> str:
        return NAME

    @property
    def counts(self) -> Counts:
        return super().counts._replace(n_other_parameters=self.projection.rank)

    @property
    def has_intercept(self) -> bool:
        return False

    def on_matrix(self, matrix: Any) -> Self:
        return super().on_matrix(self.projection.within(dense(matrix)))

    def on_rows(self, rows: np.ndarray) -> Self:
        projection = on_rows(self.projection, rows)
        response = response_within(self.y, projection, self.label)
        products = CrossProducts(columns_within(self.columns, projection, rows), response, self.label)
        return replace(self, products=products, projection=projection)

    def rows_to_predict(self, held: np.ndarray) -> np.ndarray | slice:
        return slice(None)

    def held_out_losses(self, training: Self, held: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return (self.response - predictor - self.effects(predictor, held).by_row)[held] ** 2

    def effects(self, predictor: np.ndarray, rows: np.ndarray | None = None) -> Effects:
        projection = self.projection if rows is None else on_rows(self.projection, rows)
        return effects_of(self.response - predictor, projection)

    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        fit = least_squares(self.projection.within(columns), self.y, self.columns.whitening, False, rank, 0.0)
        n_parameters = len(fit.estimates.kept) + self.projection.rank
        df_resid = fit.estimates.nobs - n_parameters
        scale = fit.estimates.deviance / max(df_resid, 1)
        return fit._replace(estimates=replace(fit.estimates, n_parameters=n_parameters, df_resid=df_resid, scale=scale))

    def deviance(self, predictor: np.ndarray) -> float:
        return float(self.projection.weights @ (self.response - predictor - self.effects(predictor).by_row) ** 2)


def effects_of(values: np.ndarray, projection: Projection) -> Effects:
    """Those that fit the values best. The largest factor takes up their level, which may be far from zero."""
    factors, level = projection.factors, float(np.average(values, weights=projection.weights))
    effects = projection.effects(values[:, None] - level)[:, 0]
    effects[: factors.starts[1]] += level
    undetermined = projection.undetermined(1)[:, 0]
    return Effects(
        factors.by_row(effects), factors.by_factor(effects), factors.by_factor(undetermined), projection.within
    )
