"""Maximum likelihood on rows that are never in one place."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NoReturn, Self

import numpy as np

from varsel._core.state import State
from varsel._core.support import Halt
from varsel._families.estimates import Estimates
from varsel._objectives.least_squares.fit import independent_columns
from varsel._objectives.maximum_likelihood.fit import inverse_of
from varsel._objectives.maximum_likelihood.many_rows.fits import Fits
from varsel._objectives.maximum_likelihood.many_rows.newton import Newton, intercept_alone
from varsel._objectives.maximum_likelihood.many_rows.passes import Chunk, Passes
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic, independent
from varsel._objectives.maximum_likelihood.many_rows.search import SearchByPasses
from varsel._objectives.maximum_likelihood.objective import NEWTON_STEPS, deviance_scale
from varsel._objectives.partitioned.passes import PartitionedRows, PassesOverPartitions
from varsel._objectives.partitioned.totals import ResponseTotals
from varsel._problem.objective import Counts, Fit, Objective, Scale, Trait
from varsel._search.running.run import Run
from varsel._support.errors import DataError, Notes

# The empty model's first fit stands if a step would gain less deviance than this.
_LEAST_GAIN = 1e-7
# A fit whose next step would still move a row's predictor by this much has its optimum at infinity.
_UNBOUNDED = 0.01
# The columns that take at least this share of that step are to blame.
_PART_OF_STEP = 1e-4


def _final_sums(point: Point, step: Point, chunk: Chunk) -> list[np.ndarray]:
    """The information; then the deviance, Pearson's statistic, and the number of rows that the step would move."""
    rows, predictor = chunk.rows, chunk.predictor(point)[0]
    n_moved = np.count_nonzero(np.abs(chunk.predictor(step)) > _UNBOUNDED)
    sums = np.array([rows.deviance(predictor), rows.pearson_chi2(predictor, {}), n_moved], float)
    return [rows.family.information(rows, chunk.values, predictor), sums]


@dataclass(frozen=True, eq=False, kw_only=True)
class PartitionedLikelihood(Objective):
    """Its `products` are those of a pseudo-sample. Only a search by passes can use it."""

    rows: PartitionedRows
    # The design's number of each column.
    places: np.ndarray
    totals: ResponseTotals
    intercept: float
    null_deviance: float
    # Those of each search, which the final fit can start from.
    searches: list[Fits] = field(default_factory=list)

    @property
    def traits(self) -> frozenset[Trait]:
        return frozenset({Trait.ONE_PREDICTOR})

    @property
    def counts(self) -> Counts:
        n_cases = self.totals.n_cases if self.totals.n_with_counts else None
        return Counts(self.totals.n_rows, int(self.has_intercept), n_cases=n_cases)

    @property
    def name(self) -> str:
        return f"family={self.family.name!r} on data in partitions"

    @property
    def total(self) -> float:
        return self.null_deviance

    @property
    def null_intercept(self) -> Any:
        return np.array([self.intercept])

    @property
    def scale(self) -> Scale:
        return deviance_scale(self.total, -2 * self.totals.saturated_llf)

    def precision(self, deviance: float, df_resid: int) -> float:
        return 1.0

    @property
    def work_of_full_fit(self) -> float:
        return NEWTON_STEPS * self.passes().work_of_expansion(self.columns.n_columns + 1)

    def passes(self, halt: Halt | None = None) -> Passes:
        return PassesOverPartitions(self.rows, self.places, self.totals.n_rows, self.ridge, halt)

    def search_by_passes(self, run: Run) -> SearchByPasses:
        search = SearchByPasses(run, self.passes(run.halt))
        self.searches.append(search.fits)
        return search

    def on_columns(self, columns: np.ndarray) -> Self:
        return replace(super().on_columns(columns), places=self.places[columns], searches=[])

    def scorer(self) -> Callable[[State], float]:
        """A search by passes fits its models itself, and asks this only for the one with all of a few columns."""
        every = np.arange(self.columns.n_columns)
        return lambda model: self.share_of(self.minimum(every, model.size).minimum()[1])

    @cached_property
    def _newton(self) -> Newton:
        null = intercept_alone(self.columns.n_columns, self.has_intercept, self.null_intercept)
        return Newton(null, self.total, partial(self.precision, df_resid=0))

    def null_fit(self) -> tuple[float, float]:
        """The empty model's intercept and deviance. Without an offset, the first pass finds that it is there."""
        start = self.passes().expansions([self._newton.null])[0]
        if not (self.has_intercept and start.value < math.inf):
            return 0.0, start.value
        if start.value - start.minimum()[1] > _LEAST_GAIN:
            start = replace(self, null_deviance=start.value).minimum(np.zeros(0, int), 0)
        point, deviance = start.minimum()
        return float(point.coefficients[0, 0]), deviance

    def minimum(self, columns: np.ndarray, rank: int) -> Quadratic:
        """The expansion at the fit of independent columns that span these, with the intercept."""
        columns = columns[self.columns.scales[columns] > 0]
        if rank < len(columns):
            columns = columns[independent(self.products.between(columns, columns), rank)]
        columns = np.append(columns, self._newton.null.columns)
        if not len(columns):
            return Quadratic(self._newton.null, self.total, np.zeros(0), np.zeros((0, 0)))
        known = (fit for fits in self.searches for fit in fits.known.values() if fit is not None)
        fit = next((fit for fit in known if np.array_equal(fit.at.columns, columns)), None)
        fit = fit or self._newton.minimise(self.passes(), [self._newton.empty(columns)])[0]
        if fit is None:
            raise DataError("The fit of a model did not converge. Look for extreme weights, offsets or values.")
        return fit

    def fit_spanned_by(self, own: np.ndarray, columns: np.ndarray, rank: int) -> Fit:
        """It is made in the objective's `own` columns, and turned into the others on the pseudo-sample."""
        kept = independent_columns(columns, self.columns.whitening, self.has_intercept, rank, self.ridge)
        expansion, k, totals = self.minimum(own, len(kept)), len(kept), self.totals
        point = expansion.minimum()[0]
        step = Point(point.columns, point.coefficients - expansion.at.coefficients)
        information, (deviance, chi2, n_moved) = self.passes().total(point.columns, partial(_final_sums, point, step))
        information[np.diag_indices(k)] += self.ridge

        basis, scales = point.columns[:k], self.columns.to_unit_variance[point.columns[:k]]
        lengths = np.linalg.norm(columns[:, kept], axis=0)
        change = np.diag(scales)  # a ridge keeps the search's coding
        if not self.ridge:
            change = np.linalg.lstsq(columns[:, kept] / lengths, self.columns.centred(basis) * scales, rcond=None)[0]
            change /= lengths[:, None]
        centre, centre_variance, to_params = np.zeros(k), 0.0, change
        if self.has_intercept:
            centre_variance = 1 / max(information[k, k], 1e-300)
            centre = np.linalg.solve(change.T, information[k, :k] * centre_variance)
            to_params = np.block([[np.zeros(k), 1], [change, np.zeros((k, 1))]])
        params = to_params @ point.coefficients[:, 0]
        estimates = Estimates(
            kept=kept,
            params=params,
            intercept=self.has_intercept,
            n_predictors=1,
            unscaled_covariance=to_params @ inverse_of(information) @ to_params.T,
            centre=centre,
            centre_variance=centre_variance,
            scale=1.0,
            scale_is_estimated=False,
            nobs=totals.n_rows,
            df_resid=totals.n_rows - len(params),
            n_parameters=len(params),
            sample_size=totals.n_rows,
            llf=totals.saturated_llf - deviance / 2,
            deviance=deviance,
            null_deviance=self.total,
            pearson_chi2=chi2,
        )
        sizes = np.abs(change @ step.coefficients[:k, 0]) * lengths
        unbounded = [kept[at] for at in np.flatnonzero(sizes > _PART_OF_STEP * sizes.max(initial=0))] if n_moved else []
        return Fit(estimates, deviance + self.ridge * math.fsum(point.coefficients[:k, 0] ** 2), np.zeros(0), unbounded)

    def remark(self, fit: Fit, notes: Notes) -> None:
        """A family asks only whether any response is a share, and how often a row counts on average."""
        totals = self.totals
        y, repeats = np.array([0.5 if totals.n_shares else 1.0]), np.array([totals.repeats / totals.n_rows])
        has_trials = totals.repeats != totals.weight or not totals.n_shares
        row = replace(totals.typical_row(""), y=y, weights=repeats, trials=np.ones(1) if has_trials else None)
        self.family.remark(fit.estimates, row, notes)

    def _needs_rows(self, *arguments: Any, **named: Any) -> NoReturn:
        raise DataError(f"That needs the rows in memory, so it cannot be used with {self.name}.")

    on_rows = held_out_losses = predictor = fit = in_data_units = deviance = _needs_rows
