"""Poisson regression beside absorbed effects, whose loss is the deviance at the best effects for each model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from varsel._core.largest_model_bound import LargestModelBound
from varsel._core.state import State
from varsel._core.submodels import independent_columns
from varsel._core.tree import Tree
from varsel._families.estimates import Estimates
from varsel._objectives.absorbed import newton
from varsel._objectives.absorbed.least_squares import NAME, columns_within, effects_of, on_rows
from varsel._objectives.absorbed.projection import Projection
from varsel._objectives.absorbed.submodels import UNBOUNDED_STEP, WORK_PER_CELL, WORK_PER_ROW, Scorer, Submodels
from varsel._objectives.least_squares import fit as linear
from varsel._objectives.maximum_likelihood.expansions import Expansion
from varsel._objectives.maximum_likelihood.proof import LikelihoodProof
from varsel._problem.aliases import find_aliases
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.objective import Counts, Effects, Fit, Objective, Scale, Trait
from varsel._problem.whitening import Whitening
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Proof
from varsel._support.errors import DataError, Notes

# With more columns than this, the full model costs more than the fits that it would spare.
_MOST_COLUMNS = 500
# The linear predictor of the rows of a level that has no counts: a mean that is zero to all the digits that matter.
_NO_COUNTS = -40.0
# A column separates if its part of the last step is at least this share of the largest.
_SHARE_OF_STEP = 1e-4
# A deviance under this for each row is that of an exact fit.
_EXACT = 1e-9


def _bound(submodels: Submodels, places: np.ndarray, tree: Tree) -> LargestModelBound:
    return LargestModelBound(tree, Scorer(submodels, places, strict=True))


def submodels_of(counts: newton.Counts, products: CrossProducts) -> Submodels:
    columns, kept = products.columns, None
    if columns.n_columns < min(columns.n_free_rows, _MOST_COLUMNS) and products.form():
        every = np.arange(columns.n_columns)
        kept = np.setdiff1d(every, list(find_aliases(products, True, every)))
    submodels = Submodels(counts, columns.matrix, kept)
    if submodels.empty.deviance <= _EXACT * counts.weights.sum():
        label = counts.likelihood.response.label
        raise DataError(f"The absorbed effects fit {label!r} exactly, so there is nothing to explain.")
    return submodels


@dataclass(frozen=True, eq=False, kw_only=True)
class AbsorbedPoisson(Objective):
    """Its `products` are those of the columns' residuals from the effects. A predictor is known only up to those."""

    projection: Projection
    submodels: Submodels
    # Where its columns are among those of `submodels`.
    places: np.ndarray

    @property
    def traits(self) -> frozenset[Trait]:
        return frozenset({Trait.ONE_PREDICTOR})

    @property
    def name(self) -> str:
        return NAME

    @property
    def counts(self) -> Counts:
        return Counts(self.columns.n_rows, self.projection.rank)

    @property
    def _rows(self) -> newton.Counts:
        return self.submodels.counts

    @property
    def y(self) -> np.ndarray:
        return self._rows.y

    @property
    def has_intercept(self) -> bool:
        return False

    @property
    def total(self) -> float:
        return self.submodels.empty.deviance

    @property
    def scale(self) -> Scale:
        return Scale(self.total, -2 * self._rows.likelihood.saturated_llf, False)

    def scorer(self) -> Callable[[State], float]:
        return Scorer(self.submodels, self.places)

    @property
    def work_of_full_fit(self) -> float:
        return self.columns.n_rows * (WORK_PER_ROW + WORK_PER_CELL * self.columns.n_columns)

    def proof(self, run: Run, each_size: bool = False, tolerance: float = 0.0) -> Proof:
        return LikelihoodProof(run, partial(_bound, self.submodels, self.places), each_size, tolerance)

    def memory_of_proof(self, run: Run, root_only: bool = False) -> float:
        """A few copies of the columns on each thread."""
        return 32.0 * self.columns.n_rows * self.columns.n_columns * run.threads

    def row_quadratics(self, at: np.ndarray) -> list[Objective]:
        rows, means = self._rows, self._rows.means(at)
        quadratic = newton.Quadratic.at(rows, means, np.empty((len(at), 0)))
        projection, working = quadratic.projection, at + quadratic.working_residuals(rows.weights * (rows.y - means))
        whitening = Whitening(len(at), projection.weights, n_absorbed=self.columns.whitening.n_absorbed)
        columns = self.columns.like(projection.within(self.columns.matrix), whitening)
        products = CrossProducts(columns, projection.residuals(working[:, None])[:, 0])
        return [Expansion(family=self.family, products=products, slope=products.total)]

    def on_columns(self, columns: np.ndarray) -> Self:
        return replace(super().on_columns(columns), places=self.places[columns])

    def _counts_on(self, rows: np.ndarray) -> newton.Counts:
        likelihood = self._rows.likelihood
        response = replace(likelihood.response, weights=likelihood.response.row_weights * rows)
        return newton.Counts(replace(likelihood, response=response), self._rows.factors)

    def on_rows(self, rows: np.ndarray) -> Self:
        counts = self._counts_on(rows)
        projection = on_rows(self.projection, counts.weights > 0)
        products = CrossProducts(columns_within(self.columns, projection, counts.weights > 0))
        submodels, places = submodels_of(counts, products), np.arange(self.columns.n_columns)
        return replace(self, products=products, projection=projection, submodels=submodels, places=places)

    def held_out_losses(self, training: Self, held: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        on_rows(self.projection, held)
        predictor = predictor + self.effects(predictor, held).by_row
        return self._rows.unit_deviances(predictor, np.exp(np.where(held, predictor + self._rows.offset, 0)))[held]

    def effects(self, predictor: np.ndarray, rows: np.ndarray | None = None) -> Effects:
        counts = self._rows if rows is None else self._counts_on(rows)
        without_counts = _NO_COUNTS - predictor - counts.offset
        if not counts.weights.any():
            return Effects(without_counts, [], [], self.projection.within)
        best = newton.effects_alone(counts, predictor).predictor
        effects = effects_of(best - predictor, Projection(counts.factors, counts.weights))
        weighted = newton.Quadratic.at(counts, counts.means(best), np.empty((len(best), 0))).projection
        return effects._replace(
            by_row=np.where(counts.weights > 0, effects.by_row, without_counts), within=weighted.within
        )

    def predictor(self, model: State) -> np.ndarray:
        return self.submodels.maximum(self.places[list(independent_columns(model))]).predictor

    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        rows, within = self._rows, self.projection.within(columns)
        kept = linear.independent_columns(within, Whitening(len(within), rows.weights), False, rank, 0.0)
        maximum = newton.maximise_from(rows, self.submodels.empty.predictor, within[:, kept])
        means = rows.means(maximum.predictor)
        quadratic = newton.Quadratic.at(rows, means, within[:, kept])
        residuals, n_parameters = (rows.y - means) * (rows.weights > 0), len(kept) + self.projection.rank
        estimates = Estimates(
            kept=kept,
            params=maximum.coefficients,
            intercept=False,
            n_predictors=1,
            unscaled_covariance=quadratic.inverse,
            centre=np.zeros(len(kept)),
            centre_variance=0.0,
            scale=1.0,
            scale_is_estimated=False,
            nobs=len(means),
            df_resid=int(np.count_nonzero(rows.weights)) - n_parameters,
            n_parameters=n_parameters,
            sample_size=len(means),
            llf=rows.likelihood.llf(maximum.deviance),
            deviance=maximum.deviance,
            null_deviance=self.total,
            pearson_chi2=float(rows.weights @ (residuals**2 / np.maximum(means, np.finfo(float).tiny))),
        )
        sizes = np.abs(quadratic.step(rows.weights * residuals)[0]) * np.abs(within[:, kept]).max(axis=0)
        separates = (sizes > _SHARE_OF_STEP * sizes.max(initial=0)) & (sizes.max(initial=0) > UNBOUNDED_STEP)
        return Fit(
            estimates, maximum.deviance, residuals, [kept[at] for at in np.flatnonzero(separates)], maximum.converged
        )

    def remark(self, fit: Fit, notes: Notes) -> None:
        self.family.remark(fit.estimates, self._rows.likelihood.response, notes)

    def in_data_units(self, coefficients: np.ndarray) -> tuple[np.ndarray, Any]:
        raise NotImplementedError  # the core has coefficients only for its quadratics

    def deviance(self, predictor: np.ndarray) -> float:
        return newton.effects_alone(self._rows, predictor).deviance

    def precision(self, deviance: float, df_resid: int) -> float:
        return 1.0
