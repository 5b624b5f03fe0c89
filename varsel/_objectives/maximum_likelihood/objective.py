"""Maximum likelihood on independent rows, whose loss is a family's deviance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from varsel._core.newton import Fitter
from varsel._core.problem import EXACT_FIT
from varsel._core.ridge_bound import Identity
from varsel._core.signs import is_feasible
from varsel._core.state import State
from varsel._families.estimates import Details
from varsel._families.likelihood import Likelihood, fitter_values
from varsel._objectives.maximum_likelihood.expansions import hessian_quadratic, weighted_least_squares
from varsel._objectives.maximum_likelihood.fit import maximise
from varsel._objectives.maximum_likelihood.many_rows.in_memory import PassesInMemory
from varsel._objectives.maximum_likelihood.many_rows.passes import Passes
from varsel._objectives.maximum_likelihood.many_rows.search import SearchByPasses
from varsel._objectives.maximum_likelihood.proof import LikelihoodProof, likelihood_bound, memory_of_proof
from varsel._objectives.maximum_likelihood.ridge_proof import RidgeProof, memory_of_ridge_proof, ridge_bounds_models
from varsel._problem.columns import Columns
from varsel._problem.objective import CoreProducts, Counts, Fit, Objective, Scale, Trait, traits_of
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Proof
from varsel._support.errors import Notes
from varsel._support.machine import require_memory

# Newton's method takes about this many steps from a poor start.
NEWTON_STEPS = 5
# Models count as equally exact only if what they leave is worth less than this in a criterion.
_NEGLIGIBLE = 1e-7
# The relative rounding of a share that is not proportional to the deviance.
_ROUNDING = 2e-15


def deviance_scale(slope: float, constant: float) -> Scale:
    return Scale(slope, constant, False, min(EXACT_FIT, _NEGLIGIBLE / slope))


@dataclass(frozen=True, eq=False, kw_only=True)
class MaximumLikelihood(Objective):
    likelihood: Likelihood
    # Where the cross-products are taken within groups of rows, the columns that are only centred.
    plain_columns: Columns | None = None

    @cached_property
    def traits(self) -> frozenset[Trait]:
        traits = traits_of(self.family) | {Trait.SMOOTH}
        # A subclass has another loss or other rows.
        if type(self) is MaximumLikelihood and ridge_bounds_models(self.likelihood, self.columns, self.ridge):
            traits |= {Trait.RIDGE_BOUND}
        return traits

    @cached_property
    def counts(self) -> Counts:
        family, response, n_predictors = self.family, self.likelihood.response, self.likelihood.n_predictors
        return Counts(
            sample_size=family.sample_size(response),
            n_other_parameters=self.has_intercept * n_predictors + family.n_nuisance(response),
            n_predictors=n_predictors,
            n_cases=family.total_count(response),
        )

    @property
    def columns(self) -> Columns:
        return self.plain_columns or self.products.columns

    @property
    def total(self) -> float:
        return self.likelihood.null_deviance

    @property
    def scale(self) -> Scale:
        likelihood = self.likelihood
        slope = likelihood.profile(self.total) / likelihood.dispersion
        return deviance_scale(slope, -2 * likelihood.saturated_llf / likelihood.dispersion)

    def share_of(self, loss: float) -> float:
        return self.likelihood.share_of(loss)

    def loss_of(self, share: float) -> float:
        return self.likelihood.deviance_of(share)

    def rounding(self, share: float) -> float:
        """A deviance is summed from the rows' own, so it keeps its digits however far it is below the null deviance."""
        deviance = self.loss_of(share)
        change = self.share_of(deviance + self.likelihood.rounding(deviance)) - self.share_of(deviance)
        return max(change, _ROUNDING * share, self.scale.least_share)

    def scorer(self) -> Callable[[State], float]:
        fitter = self.fitters()()

        def share_of(model: State) -> float:
            share = fitter.share(model)
            return share if is_feasible(model, fitter) else math.inf

        return share_of

    @property
    def work_of_full_fit(self) -> float:
        """A step evaluates the loss, multiplies by the columns, and forms and factorises the Hessian."""
        n = self.columns.n_rows
        count = (min(self.columns.n_columns, n) + 1) * self.likelihood.n_predictors
        return NEWTON_STEPS * (n * (100 + count * (10 + 0.15 * count)) + 0.5 * count**3)

    def core_products(self, with_gram: bool) -> CoreProducts:
        """They only tell the rank of a model, and under a large ridge every column that varies adds to that."""
        if with_gram and Trait.RIDGE_BOUND in self.traits:
            return super().core_products(False)._replace(gram=Identity(self.columns.n_columns))
        return super().core_products(with_gram)

    def row_quadratics(self, at: np.ndarray) -> list[Objective]:
        return weighted_least_squares(self, self.likelihood, at)

    def quadratic(self, at: np.ndarray) -> Objective:
        # Reweighted columns have other variances, so under a ridge that expansion is only near the loss's.
        if self.family.is_glm and not (self.ridge and self.products.can_form()):
            return self.row_quadratics(at)[0]
        return hessian_quadratic(self, self.likelihood, self._values, at)

    def proof(self, run: Run, each_size: bool = False, tolerance: float = 0.0) -> Proof:
        if Trait.RIDGE_BOUND in self.traits:
            values = self._values()
            return RidgeProof(run, self.likelihood, values, self._fitters(values), each_size, tolerance)
        return LikelihoodProof(run, partial(likelihood_bound, self.fitters()), each_size, tolerance)

    def passes(self, run: Run) -> Passes | None:
        """A subclass has another loss or other rows, so it has none unless it makes its own."""
        if type(self) is not MaximumLikelihood:
            return None
        return PassesInMemory(run, self.columns, self.likelihood, self.ridge)

    def search_by_passes(self, run: Run) -> SearchByPasses | None:
        passes = self.passes(run)
        return None if passes is None else SearchByPasses(run, passes)

    def memory_of_proof(self, run: Run, root_only: bool = False) -> float:
        return memory_of_ridge_proof(run) if Trait.RIDGE_BOUND in self.traits else memory_of_proof(run)

    def on_columns(self, columns: np.ndarray) -> Self:
        plain_columns = self.plain_columns and self.plain_columns.some(columns)
        return replace(super().on_columns(columns), plain_columns=plain_columns)

    def on_matrix(self, matrix: Any) -> Self:
        return replace(super().on_matrix(matrix), plain_columns=None)

    def on_rows(self, rows: np.ndarray) -> Self:
        whitening = self.columns.whitening.on_rows(rows)
        products = self.products.like(self.columns.like(whitening=whitening))
        likelihood = self.likelihood.reweighted(self.likelihood.response.row_weights * rows)
        return replace(self, products=products, likelihood=likelihood, plain_columns=None)

    def held_out_losses(self, training: Self, held: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        offset = self.likelihood.response.row_offsets
        predictor = self.family.bounded(predictor + offset) - offset
        return self.family.held_out_deviances(training.likelihood, self.likelihood, predictor)[held]

    def predictor(self, model: State) -> np.ndarray:
        values = self._values()
        fitter = self._fitters(values)()
        fitter.share(model)
        return self.unstacked(np.array(fitter.coefficients())) @ values[:, : self.columns.n_rows]

    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        return maximise(columns, self.likelihood, self.columns.intercept, rank, self.ridge, self.columns.stay_sparse)

    def remark(self, fit: Fit, notes: Notes) -> None:
        self.family.remark(fit.estimates, self.likelihood.response, notes)

    def in_data_units(self, coefficients: np.ndarray) -> tuple[np.ndarray, Any]:
        values = self.unstacked(coefficients)
        return values[..., :-1] * self.columns.to_unit_variance, values[..., -1]

    def deviance(self, predictor: np.ndarray) -> float:
        return self.likelihood.deviance(predictor)

    def reported_deviance(self, predictor: np.ndarray) -> float:
        return self.family.reported_deviance(self.likelihood, predictor)

    def precision(self, deviance: float, df_resid: int) -> float:
        return self.likelihood.precision(deviance)

    @property
    def known_dispersion(self) -> float | None:
        is_known = self.family.is_glm and self.likelihood.profile(self.total) == self.total
        return self.likelihood.dispersion if is_known else None

    @property
    def y(self) -> np.ndarray:
        return self.likelihood.response.y

    @property
    def levels(self) -> Sequence[Any] | None:
        return self.likelihood.response.levels

    @property
    def has_classes(self) -> bool:
        return bool(self.levels or np.isin(self.y, (0, 1)).all())

    @property
    def has_intercept(self) -> bool:
        return self.likelihood.intercept

    @property
    def null_intercept(self) -> Any:
        return self.likelihood.null_intercept

    def reported(self, values: np.ndarray) -> np.ndarray:
        return self.likelihood.reported(values)

    def details(self, predictor: np.ndarray) -> Details:
        return self.family.details(self.likelihood, predictor)

    def fitters(self) -> Callable[[], Fitter]:
        return self._fitters(self._values())

    def fitter_of(self, values: np.ndarray) -> Fitter:
        return self.likelihood.fitter(values)

    def gradient(self, predictor: np.ndarray) -> np.ndarray:
        return self.likelihood.by_row(predictor)[1]

    def _fitters(self, values: np.ndarray) -> Callable[[], Fitter]:
        return partial(self.likelihood.fitter, values, self.ridge, min(self.columns.n_columns, self.columns.n_rows))

    def _values(self) -> np.ndarray:
        """The columns as a `Fitter` takes them: centred, and of unit variance."""
        columns = self.columns
        n, p = columns.n_rows, columns.n_columns
        require_memory(8.0 * n * p, f"Fitting {p:,} columns by maximum likelihood", "Name fewer candidates.")
        values = fitter_values(p, n)
        for span in columns.spans():
            values[span, :n] = (columns.centred(span) * columns.to_unit_variance[span]).T
        return values
