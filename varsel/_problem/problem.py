"""A selection problem, and the smaller or simpler ones that searches derive from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from varsel._core.problem import CoreProblem
from varsel._problem.columns import Columns
from varsel._problem.criteria import Scoring, Setting
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.layout import Layout
from varsel._problem.objective import Objective, Trait


@dataclass(frozen=True, eq=False)
class Problem:
    """Which models there are, and how each is scored: by the objective, and the criterion's penalty for its size."""

    objective: Objective
    layout: Layout
    setting: Setting
    scoring: Scoring
    min_size: int
    max_size: int
    # Why max_size is less than the number of columns, if it is.
    size_limit: str | None = None
    aliases: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def has(self, trait: Trait) -> bool:
        return trait in self.objective.traits

    @property
    def products(self) -> CrossProducts:
        return self.objective.products

    @property
    def columns(self) -> Columns:
        return self.objective.columns

    @property
    def n_rows(self) -> int:
        return self.columns.whitening.count

    @property
    def n_predictors(self) -> int:
        """How many coefficients a column has."""
        return self.objective.counts.n_predictors

    @property
    def n_free_rows(self) -> int:
        return self.columns.n_free_rows

    @property
    def can_saturate(self) -> bool:
        """Whether the model with all the candidates would leave no residual."""
        n_aliased = 0 if self.objective.ridge else len(self.aliases)
        return self.columns.n_columns - n_aliased >= self.n_free_rows

    @property
    def has_full_model(self) -> bool:
        """Whether the model with all the candidates is a fair one, as the saturated model of a table of counts is."""
        return not self.can_saturate or self.setting.is_table

    def _core(self, with_gram: bool) -> CoreProblem:
        layout, scoring = self.layout, self.scoring
        gram, xy, diagonal, width = self.objective.core_products(with_gram)

        def by_size(values: np.ndarray) -> np.ndarray:
            """Part of a column costs as much as the whole."""
            return np.repeat(values[: self.columns.n_columns + 1], width)[width - 1 :]

        return CoreProblem(
            gram,
            xy,
            diagonal,
            (width * layout.start).tolist(),
            layout.needs,
            layout.forced,
            by_size(scoring.slope),
            by_size(scoring.penalty),
            scoring.logarithmic,
            width * self.min_size,
            width * self.max_size,
            layout.constraints.signs,
            layout.constraints.exclusive,
            scoring.least_share,
        )

    @cached_property
    def core(self) -> CoreProblem:
        return self._core(with_gram=True)

    @cached_property
    def scores_only(self) -> CoreProblem:
        """Enough to rank models by, without the cost of the cross-products."""
        return self._core(with_gram=False)

    def restricted(self, terms: Sequence[int]) -> "Problem":
        """With only these terms, which are a closure. The criterion still counts all the candidates."""
        objective = self.objective.on_columns(self.layout.columns(terms))
        return replace(self, objective=objective, layout=self.layout.restricted(terms), aliases={})

    def on_rows(self, rows: np.ndarray) -> "Problem":
        """With no weight on the rows that this mask leaves out. The criterion is not adjusted."""
        return replace(self, objective=self.objective.on_rows(rows))

    def with_ridge(self, ridge: float) -> "Problem":
        return replace(self, objective=replace(self.objective, ridge=ridge))

    def approximated_by(self, quadratic: Objective) -> "Problem":
        """With one of the objective's quadratics in its place."""
        slope = self.scoring.slope / self.objective.scale.slope * quadratic.scale.slope
        scoring = replace(self.scoring, slope=slope, least_share=quadratic.scale.least_share)
        return replace(self, objective=quadratic, scoring=scoring)
