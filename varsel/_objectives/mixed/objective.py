"""Linear mixed models, each at the variances that are best for it. profile.py says what their loss is."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from varsel._core.largest_model_bound import LargestModelBound
from varsel._core.state import State
from varsel._core.submodels import independent_columns
from varsel._core.tree import Tree
from varsel._objectives.least_squares.objective import LeastSquares
from varsel._objectives.maximum_likelihood.proof import LikelihoodProof
from varsel._objectives.mixed.covariance import Covariance, Sums
from varsel._objectives.mixed.fit import Regressors, fit_groups, maximise
from varsel._objectives.mixed.grouped import Grouped
from varsel._objectives.mixed.kinship import Kinship
from varsel._objectives.mixed.minimise import Minimum
from varsel._objectives.mixed.profile import (
    MOST_SCAN_WORK,
    Profile,
    Submodels,
    is_quick_to_scan,
    sums_of,
    work_of_evaluation,
)
from varsel._objectives.mixed.proof import VarianceProof
from varsel._objectives.mixed.scorer import Scorer
from varsel._problem.crossproducts import CrossProducts, padded
from varsel._problem.objective import Counts, Fit, Objective, Trait, traits_of
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Proof
from varsel._support.deadline import Halted, in_time
from varsel._support.errors import ConvergenceWarning, DataError, Notes

# Boxes multiply about tenfold with each variance. So many are always proven that way.
_FEW_VARIANCES = 2
# So is one more, if a factor takes no more work than this.
_CHEAP_FACTOR = 1e7
# Each fit of a search scans for other maxima up to this work for an evaluation, if boxes will find them anyway.
_SCAN_BEFORE_BOXES = 2e4
# Fits start from the variances of the model with all the columns, if it has no more than this many.
_MOST_COLUMNS_FOR_START = 300
# A fit takes about this many evaluations for each parameter.
_EVALUATIONS = 30
# The first fit starts where a typical group's effect is known about as well from its rows as from its variance.
_FIRST_START = 1.0
# A share is off by this much from the tolerance of its variances, and from cancellation among crossed groupings.
_ROUNDING = 1e-10


def _largest_model_bound(submodels: Submodels, empty: float, tree: Tree) -> LargestModelBound:
    return LargestModelBound(tree, Scorer(submodels, empty, strict=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedModel(LeastSquares):
    """Its `products` are those of independent rows. Its predictor is that of a new group, without random effects."""

    covariance: Covariance
    # The least value of the empty model's profile, and the variances from which every fit starts.
    empty: float = 0.0
    start: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # Those of all the columns, if their cross-products are formed.
    known_sums: Sums | None = None
    # Where a proof has found a higher maximum than a fit from `start` had.
    better_starts: list[np.ndarray] = field(default_factory=list)

    def fitted(self) -> Self:
        """With the fields above, which follow from the data."""
        columns, covariance, response = self.columns, self.covariance, self._response
        n_free_rows, first = covariance.n_rows - covariance.rank - columns.intercept, int(columns.intercept)
        is_formed = columns.n_columns < covariance.n_rows and self.products.form()
        sums = sums_of(covariance, columns if is_formed else columns.some(np.zeros(0, int)), response)
        alone = Profile(covariance, sums.some(np.array([*range(first), -1])))
        point, empty, _ = alone.minimum(_FIRST_START * covariance.parameters.on_diagonal, is_quick_to_scan(covariance))
        if is_formed and 0 < columns.n_columns <= min(_MOST_COLUMNS_FOR_START, n_free_rows / 2):
            with in_time(), suppress(Halted):
                point = Profile(covariance, sums).minimum(point, scans=False).point
        return replace(self, empty=empty, start=point, known_sums=sums if is_formed else None, better_starts=[])

    @property
    def _response(self) -> np.ndarray:
        return (self.y - self.products.mean) / math.sqrt(self.products.total)

    @cached_property
    def _is_proven_by_boxes(self) -> bool:
        parameters = self.covariance.parameters
        most = _FEW_VARIANCES + 1 if self.covariance.factor_work <= _CHEAP_FACTOR else _FEW_VARIANCES
        return parameters.are_variances and len(parameters) <= most

    @cached_property
    def _submodels(self) -> Submodels:
        sums = self.known_sums or sums_of(self.covariance, self.columns, self._response)
        scans_up_to = _SCAN_BEFORE_BOXES if self._is_proven_by_boxes else MOST_SCAN_WORK
        return Submodels(self.covariance, sums, self.columns.intercept, self.start, scans_up_to)

    @cached_property
    def traits(self) -> frozenset[Trait]:
        traits = traits_of(self.family) | {Trait.SUMS_OF_SQUARES, Trait.OWN_VARIANCES}
        return traits | {Trait.QUADRATIC_BOUNDS} if self._is_proven_by_boxes else traits

    @property
    def total(self) -> float:
        return self.products.total * math.exp(self.empty / self.covariance.n_rows)

    def rounding(self, share: float) -> float:
        return max(super().rounding(share), _ROUNDING * share)

    def scorer(self) -> Callable[[State], float]:
        return Scorer(self._submodels, self.empty)

    @property
    def work_of_full_fit(self) -> float:
        n_evaluations = _EVALUATIONS * len(self.covariance.parameters)
        return n_evaluations * work_of_evaluation(self.covariance, self.columns.n_columns)

    def proof(self, run: Run, each_size: bool = False, tolerance: float = 0.0) -> Proof:
        if self._is_proven_by_boxes:
            return VarianceProof(run, Scorer(self._submodels, self.empty), self.better_starts, each_size, tolerance)
        return LikelihoodProof(run, partial(_largest_model_bound, self._submodels, self.empty), each_size, tolerance)

    def _minimum(self, model: State) -> Minimum:
        return self._submodels.fit(independent_columns(model))

    def expansion_point(self, model: State) -> np.ndarray:
        return self._minimum(model).point

    def other_expansion_points(self) -> list[np.ndarray]:
        """A large variance hides the terms that are constant within groups, and none at all shows them best."""
        return [np.zeros_like(self.start)]

    def row_quadratics(self, at: np.ndarray) -> list[Objective]:
        products = CrossProducts(self.columns.like(whitening=self.covariance.whitening(at)), self.y, self.label)
        if self.known_sums is not None:
            self._supply(products, self.covariance.factor(at).cross_products(self.known_sums))
        return [LeastSquares(family=self.family, products=products, label=self.label)]

    def _supply(self, products: CrossProducts, known: np.ndarray) -> None:
        """Give a quadratic its cross-products, which spares a whitened copy of the data."""
        if self.columns.intercept:
            known = known[1:, 1:] - np.outer(known[0, 1:], known[0, 1:] / known[0, 0])
        scales, lengths = self.columns.scales, np.sqrt(np.maximum(known.diagonal(), 0))
        varies = (scales > 0) & (lengths[:-1] > 0)
        squares = np.zeros(len(scales))
        squares[varies] = (lengths[:-1][varies] / scales[varies]) ** 2
        if not varies.all():
            squares[~varies] = np.sum(products.columns.whitened(np.flatnonzero(~varies)) ** 2, axis=0)
        products.columns.learn_scales(squares)
        inverses = np.divide(1, lengths[:-1], out=np.zeros(len(scales)), where=varies)
        gram = known[:-1, :-1] * inverses * inverses[:, None]
        np.fill_diagonal(gram, varies)
        products.take(padded(gram), known[-1, :-1] * inverses / lengths[-1])

    def on_columns(self, columns: np.ndarray) -> Self:
        sums = self.known_sums and self.known_sums.some(self._submodels.places(columns.tolist()))
        return replace(super().on_columns(columns), known_sums=sums)

    def on_matrix(self, matrix: Any) -> Self:
        return replace(super().on_matrix(matrix), known_sums=None)

    def predictor(self, model: State) -> np.ndarray:
        kept = independent_columns(model)
        coefficients = self._submodels.profile(kept).at(self._minimum(model).point).coefficients
        first, columns = int(self.columns.intercept), np.array(kept, int)
        standardised = self.columns.centred(columns) @ (coefficients[first:] * self.columns.scales[columns])
        standardised += coefficients[:first].sum() / math.sqrt(self.columns.whitening.total)
        return np.asarray(self.products.mean + standardised * math.sqrt(self.products.total))

    def _regressors(self, columns: np.ndarray, rank: int) -> Regressors:
        return Regressors(columns, rank, self.columns.intercept, self.y, self.columns.whitening)


@dataclass(frozen=True, eq=False, kw_only=True)
class WithKinship(MixedModel):
    """Its estimates and its count of parameters are those of generalised least squares at the ratio."""

    covariance: Kinship

    @property
    def name(self) -> str:
        return "kinship"

    def on_rows(self, rows: np.ndarray) -> Self:
        raise DataError("Held-out rows must be independent of the others, and with kinship they are not.")

    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        maximum = maximise(self.covariance, self._regressors(columns, rank), [self.start, *self.better_starts], False)
        return maximum.fit._replace(variance_ratio=self.covariance.ratio(maximum.minimum.point))

    def remark(self, fit: Fit, notes: Notes) -> None:
        super().remark(fit, notes)
        if fit.variances is not None and self.covariance.parameters.is_at_limit(fit.variances):
            text = "The variance ratio is at its upper limit: kinship explains all that the model leaves."
            notes.warn(ConvergenceWarning, text)


@dataclass(frozen=True, eq=False, kw_only=True)
class WithGroups(MixedModel):
    covariance: Grouped

    @property
    def name(self) -> str:
        return "random effects"

    @property
    def counts(self) -> Counts:
        """As lme4 does, AIC and BIC count every variance, that of the errors too."""
        return Counts(self.columns.whitening.count, self.columns.intercept + len(self.covariance.parameters) + 1)

    def on_rows(self, rows: np.ndarray) -> Self:
        part = super().on_rows(rows)
        return replace(part, covariance=Grouped(self.covariance.design, part.columns.whitening.weights)).fitted()

    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        return fit_groups(self.covariance, self._regressors(columns, rank), [self.start, *self.better_starts])

    def remark(self, fit: Fit, notes: Notes) -> None:
        super().remark(fit, notes)
        if fit.variances is not None and self.covariance.parameters.is_at_limit(fit.variances):
            notes.warn(
                ConvergenceWarning,
                "A variance is at its upper limit: the random effects explain all that the model leaves. If the "
                "response is constant within groups, take one row for each group.",
            )
