"""Least squares, whose loss is the residual sum of squares."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from varsel._core.problem import EXACT_FIT
from varsel._core.signs import is_feasible
from varsel._core.state import State
from varsel._objectives.least_squares.fit import least_squares
from varsel._objectives.least_squares.proof import memory_of_proof, start_proof
from varsel._problem.objective import Counts, Fit, Objective, Scale, Trait, traits_of
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Proof
from varsel._support.errors import DataError, ExactFitWarning, Notes

# A share of the total sum of squares that is left even by an exact fit, from rounding in the data and in QR.
_NO_RESIDUAL = 1e-22


def share_if_feasible(model: State) -> float:
    return model.rss if is_feasible(model, None) else math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastSquares(Objective):
    # What messages call the response.
    label: str = ""

    @cached_property
    def traits(self) -> frozenset[Trait]:
        return traits_of(self.family) | {Trait.QUADRATIC, Trait.SUMS_OF_SQUARES}

    @property
    def counts(self) -> Counts:
        """AIC and BIC leave the error variance out, as statsmodels does."""
        return Counts(self.columns.whitening.count, int(self.columns.intercept), n_uncounted_parameters=1)

    @property
    def total(self) -> float:
        return self.products.total

    @property
    def scale(self) -> Scale:
        whitening = self.columns.whitening
        n = whitening.count
        return Scale(float(n), n * (math.log(2 * math.pi * self.total / n) + 1) - whitening.log_determinant, True)

    def rounding(self, share: float) -> float:
        """Exact fits are truly tied. Those that are all but exact cannot be told from them, or from each other."""
        if share <= EXACT_FIT:
            return 0.0 if share <= _NO_RESIDUAL else math.inf
        return super().rounding(share)

    def scorer(self) -> Callable[[State], float]:
        return share_if_feasible

    def proof(self, run: Run, each_size: bool = False, tolerance: float = 0.0) -> Proof:
        return start_proof(run, each_size=each_size, tolerance=tolerance)

    def memory_of_proof(self, run: Run, root_only: bool = False) -> float:
        return memory_of_proof(run, root_only)

    def on_rows(self, rows: np.ndarray) -> Self:
        if np.ptp(self.y[rows]) == 0:
            raise DataError("The response is constant.")
        products = self.products.like(self.columns.like(whitening=self.columns.whitening.on_rows(rows)))
        if self.products.formed:
            products.form()
        return replace(self, products=products)

    def rows_to_predict(self, held: np.ndarray) -> np.ndarray | slice:
        return held

    def held_out_losses(self, training: Self, held: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return (self.y[held] - predictor) ** 2

    def predictor(self, model: State) -> np.ndarray:
        products, every = self.products, np.arange(self.columns.n_columns)
        gram = products.between(every, every) + self.ridge_ratio * np.eye(len(every))
        standardised = np.linalg.lstsq(gram, products.xy, rcond=1e-13)[0]
        coefficients = standardised * self.columns.scales * np.sqrt(self.total)
        return products.mean + self.columns.centred(slice(None)) @ coefficients

    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        return least_squares(columns, self.y, self.columns.whitening, self.columns.intercept, rank, self.ridge)

    def remark(self, fit: Fit, notes: Notes) -> None:
        share = self.share_of(fit.loss)
        if share <= _NO_RESIDUAL:
            notes.warn(
                ExactFitWarning,
                f"The model fits {self.label!r} exactly. It is the smallest such set found, and its standard errors "
                "and tests mean nothing. Is the response computed from these columns?",
            )
        elif share <= EXACT_FIT:
            notes.warn(
                ExactFitWarning,
                f"The model fits {self.label!r} almost exactly: {share:.0e} of its variation is left, which is too "
                "little for the search to rank models by. It is the smallest such set found. If the rest is more than "
                "rounding, select again with fit.resid as the response and these terms in include.",
            )

    def in_data_units(self, coefficients: np.ndarray) -> tuple[np.ndarray, Any]:
        return coefficients * self.columns.scales * math.sqrt(self.total / (1 + self.ridge_ratio)), self.products.mean

    def deviance(self, predictor: np.ndarray) -> float:
        return float(np.sum(self.columns.whitening.whiten((self.y - predictor)[:, None]) ** 2))

    def precision(self, deviance: float, df_resid: int) -> float:
        return df_resid / max(deviance, EXACT_FIT * self.total)
