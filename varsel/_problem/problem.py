"""A selection problem, and the smaller or simpler ones that searches derive from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from varsel._core.gram import Gram, WithRidge
from varsel._core.problem import CoreProblem
from varsel._families.family import Family
from varsel._families.likelihood import Likelihood
from varsel._problem.columns import Columns
from varsel._problem.criteria import Scoring, Setting
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.layout import Layout
from varsel._problem.whitening import Whitening


@dataclass(frozen=True, eq=False)
class Problem:
    """A model's loss is its RSS, or with a `likelihood` its deviance; the cross-products then only tell its rank."""

    products: CrossProducts
    layout: Layout
    family: Family
    likelihood: Likelihood | None
    setting: Setting
    scoring: Scoring
    min_size: int
    max_size: int
    # Why max_size is less than the number of columns, if it is.
    size_limit: str | None = None
    aliases: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # Where the cross-products are taken within groups of rows, the columns that are only centred.
    plain_columns: Columns | None = None
    # What a loss includes of the squared coefficients of the columns of unit variance.
    ridge: float = 0.0

    def fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def columns(self) -> Columns:
        return self.plain_columns or self.products.columns

    @property
    def n_rows(self) -> int:
        return self.columns.whitening.count

    @property
    def n_predictors(self) -> int:
        """How many coefficients a column has."""
        return 1 if self.likelihood is None else self.likelihood.n_predictors

    @property
    def n_free_rows(self) -> int:
        """The degrees of freedom of the rows, less the intercept's."""
        return self.n_rows - self.columns.intercept

    @property
    def total(self) -> float:
        """The loss of the empty model."""
        return self.products.total if self.likelihood is None else self.likelihood.null_deviance

    def share_of(self, loss: float) -> float:
        """The core knows a model's fit as a share of the empty model's."""
        return loss / self.total if self.likelihood is None else self.likelihood.share_of(loss)

    def loss_of(self, share: float) -> float:
        return share * self.total if self.likelihood is None else self.likelihood.deviance_of(share)

    @property
    def can_saturate(self) -> bool:
        """Whether the model with all the candidates would leave no residual."""
        return self.columns.n_columns - len(self.aliases) * (not self.ridge) >= self.n_free_rows

    @property
    def has_full_model(self) -> bool:
        """Whether the model with all the candidates is a fair one, as the saturated model of a table of counts is."""
        return not self.can_saturate or self.setting.is_table

    @property
    def ridge_ratio(self) -> float:
        """The ridge for columns of unit length. The core's columns have it appended, and are scaled to that again."""
        return self.ridge / self.columns.whitening.total

    def _core(self, gram: Gram | None) -> CoreProblem:
        layout, scoring, sizes = self.layout, self.scoring, slice(self.columns.n_columns + 1)
        return CoreProblem(
            gram,
            self.products.xy / math.sqrt(1 + self.ridge_ratio),
            1.0 * (self.products.columns.scales > 0),
            layout.start.tolist(),
            layout.needs,
            layout.forced,
            scoring.slope[sizes],
            scoring.penalty[sizes],
            scoring.logarithmic,
            self.min_size,
            self.max_size,
            layout.constraints.signs,
            layout.constraints.exclusive,
        )

    @cached_property
    def core(self) -> CoreProblem:
        return self._core(WithRidge(self.products.gram, self.ridge_ratio) if self.ridge else self.products.gram)

    @cached_property
    def scores_only(self) -> CoreProblem:
        """Enough to rank models by, without the cost of the cross-products."""
        return self._core(None)

    def restricted(self, terms: Sequence[int]) -> "Problem":
        """With only these terms, which are a closure. The criterion still counts all the candidates."""
        columns = self.layout.columns(terms)
        return replace(
            self,
            products=self.products.some(columns),
            layout=self.layout.restricted(terms),
            aliases={},
            plain_columns=self.plain_columns and self.plain_columns.some(columns),
        )

    def reweighted(self, factors: np.ndarray) -> "Problem":
        """With each row's weight multiplied. The criterion is not adjusted."""
        weights = self.columns.whitening.weights
        weights = factors * (1.0 if weights is None else weights)
        products = self.products.like(self.columns.like(whitening=Whitening(self.n_rows, weights)))
        likelihood = self.likelihood and self.likelihood.reweighted(weights)
        return replace(self, products=products, likelihood=likelihood, plain_columns=None)
