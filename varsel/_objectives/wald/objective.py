"""Scores a model by the Wald statistic, in the full model, of the hypothesis that it is enough.

With estimates b and a covariance V, that is the least of (b - c)' inv(V) (b - c) over the coefficients c that the model
allows: least squares with X'X = inv(V) and X'y = inv(V) b, whatever the family.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from varsel._core.gram import Whole
from varsel._core.state import State
from varsel._families.estimates import Details
from varsel._objectives.least_squares.objective import share_if_feasible
from varsel._objectives.least_squares.proof import memory_of_proof, start_proof
from varsel._problem.columns import Columns
from varsel._problem.crossproducts import padded
from varsel._problem.objective import CoreProducts, Counts, Effects, Fit, Objective, Scale, Trait
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Proof
from varsel._support.errors import Notes

# The full model is left at least this share of the loss, so that the core does not take it for an exact fit.
_LEAST_SHARE = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Wald(Objective):
    """It has no rows of its own. The final fit is that of the `source`, with the statistic for its loss."""

    source: Objective
    # What asked for it, as a refusal names that.
    option: str
    # The estimates, whitened by their covariance; and likewise a coefficient of 1 for each column and linear predictor.
    target: np.ndarray
    design: np.ndarray
    # The same for any columns that the candidates span.
    design_of: Callable[[np.ndarray], np.ndarray]
    # For each linear predictor, the intercept is the first column of this plus the others times the coefficients.
    intercepts: np.ndarray
    # Whether the source is only the first of several imputations, so that a path on its rows would not be the data's.
    is_pooled: bool = False

    @property
    def traits(self) -> frozenset[Trait]:
        inherited = (
            {Trait.QUASI, Trait.PENALISED_PATH} if self.core_width == 1 and not self.is_pooled else {Trait.QUASI}
        )
        return frozenset({Trait.QUADRATIC}) | (self.source.traits & inherited)

    @property
    def of_rows(self) -> Objective:
        return self.source

    @property
    def counts(self) -> Counts:
        return self.source.counts

    @property
    def name(self) -> str:
        return self.option

    @property
    def columns(self) -> Columns:
        return self.source.columns

    @property
    def total(self) -> float:
        return float(self.target @ self.target)

    @cached_property
    def _residual(self) -> float:
        """What the core adds to every statistic: about what least squares would leave, in units of its variance."""
        return self.columns.whitening.count + _LEAST_SHARE * self.total

    @property
    def scale(self) -> Scale:
        return Scale(self.total + self._residual, -self._residual, False)

    def share_of(self, loss: float) -> float:
        return (loss + self._residual) / self.scale.slope

    def loss_of(self, share: float) -> float:
        return max(share * self.scale.slope - self._residual, 0.0)

    def scorer(self) -> Callable[[State], float]:
        return share_if_feasible

    def proof(self, run: Run, each_size: bool = False, tolerance: float = 0.0) -> Proof:
        return start_proof(run, each_size=each_size, tolerance=tolerance)

    def memory_of_proof(self, run: Run, root_only: bool = False) -> float:
        return memory_of_proof(run, root_only)

    @property
    def core_width(self) -> int:
        return self.counts.n_predictors

    @cached_property
    def _scales(self) -> np.ndarray:
        """What gives the columns of `design` unit length; 0 for an empty one."""
        lengths = np.linalg.norm(self.design, axis=0)
        return np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0)

    def core_products(self, with_gram: bool) -> CoreProducts:
        design, varies, gram = self.design * self._scales, self._scales > 0, None
        if with_gram:
            products = design.T @ design
            np.fill_diagonal(products, varies)
            gram = Whole(padded(products))
        return CoreProducts(gram, self.target @ design / math.sqrt(self.scale.slope), 1.0 * varies, self.core_width)

    def on_columns(self, columns: np.ndarray) -> Self:
        places = (self.core_width * columns[:, None] + np.arange(self.core_width)).ravel()
        source, intercepts = self.source.on_columns(columns), self.intercepts[:, np.append(0, places + 1)]
        return replace(
            self, source=source, products=source.products, design=self.design[:, places], intercepts=intercepts
        )

    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        fit = self.source.fit(columns, rank)
        basis = np.linalg.qr(self.design_of(columns[:, fit.estimates.kept]))[0]
        residual = self.target - basis @ (self.target @ basis)
        return fit._replace(loss=float(residual @ residual))

    def remark(self, fit: Fit, notes: Notes) -> None:
        notes.append(
            "The criterion is the Wald statistic of the terms that a model leaves out of the full model, plus the "
            f"penalty. Its variances are corrected for {self.option}; the fit's log-likelihood, AIC and BIC are not."
        )
        self.source.remark(fit._replace(loss=fit.estimates.deviance), notes)

    def in_data_units(self, coefficients: np.ndarray) -> tuple[np.ndarray, Any]:
        """They are in the coding that users see."""
        slopes = coefficients * self._scales * math.sqrt(self.scale.slope)
        return self.unstacked(slopes), (self.intercepts @ np.append(1, slopes)).reshape(self.shape)

    @property
    def y(self) -> np.ndarray:
        return self.source.y

    @property
    def levels(self) -> Sequence[Any] | None:
        return self.source.levels

    @property
    def has_intercept(self) -> bool:
        return self.source.has_intercept

    def effects(self, predictor: np.ndarray, rows: np.ndarray | None = None) -> Effects | None:
        return self.source.effects(predictor, rows)

    def details(self, predictor: np.ndarray) -> Details:
        return self.source.details(predictor)

    # Whatever needs rows is given the source, or is refused for want of a trait.

    def on_rows(self, rows: np.ndarray) -> Self:
        raise NotImplementedError

    def held_out_losses(self, training: Self, held: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def predictor(self, model: State) -> np.ndarray:
        raise NotImplementedError

    def deviance(self, predictor: np.ndarray) -> float:
        raise NotImplementedError

    def precision(self, deviance: float, df_resid: int) -> float:
        raise NotImplementedError
