"""The true scores of models, for many at once."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from varsel._core.signs import is_feasible
from varsel._core.state import State
from varsel._objectives.maximum_likelihood.many_rows.newton import Newton, intercept_alone
from varsel._objectives.maximum_likelihood.many_rows.passes import Passes
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic, independent, with_unit_diagonal
from varsel._search.running.run import Run

# A dual bound is lowered by this share of the null deviance, for the rounding in its step.
_DUAL_MARGIN = 1e-8
# Under this eigenvalue, with a unit diagonal, that rounding could be more.
_ACCURATE = 1e-6
# A coefficient this small is zero but for rounding, and has either sign.
_ZERO = 1e-11

Terms = tuple[int, ...]


class Fits:
    """The models that a run has fitted, which it has offered to its pool."""

    def __init__(self, run: Run, passes: Passes) -> None:
        self.run, self.passes, self.objective = run, passes, run.problem.objective
        self._state = State(run.core)
        # For each model, the expansion in its own columns at its fit; None if that did not converge.
        self.known: dict[Terms, Quadratic | None] = {}
        # The latest expansion in all the columns, from which fits start.
        self.expansion: Quadratic | None = None
        null = intercept_alone(passes.n_columns, self.objective.has_intercept, self.objective.null_intercept)
        self.newton = Newton(null, self.objective.total, partial(self.objective.precision, df_resid=passes.n_rows))
        # Its column, if there is one.
        self.intercept = null.columns

    def columns_of(self, terms: Sequence[int] | np.ndarray) -> np.ndarray:
        """Those that vary."""
        columns = self.run.problem.layout.columns(terms)
        return columns[self.objective.products.columns.scales[columns] > 0]

    def size_of(self, terms: Iterable[int]) -> int:
        self._state.load(list(terms))
        return self._state.size

    def basis_of(self, terms: Sequence[int]) -> np.ndarray:
        """Independent columns that span these terms, with the intercept."""
        columns = self.columns_of(terms)
        if (size := self.size_of(terms)) < len(columns):
            columns = columns[independent(self.objective.products.between(columns, columns), size)]
        return np.append(columns, self.intercept)

    def model_of(self, terms: Iterable[int]) -> Terms:
        """With the margins that they need, and without any that add nothing."""
        self._state.load(self.run.problem.layout.closure(terms))
        self._state.shed()
        return tuple(sorted(self._state.terms()))

    def start(self, columns: np.ndarray) -> Point:
        return self.newton.empty(columns) if self.expansion is None else self.expansion.on(columns).minimum()[0]

    def offer(self, models: Iterable[Iterable[int]]) -> bool:
        """Fit those that are new. Returns whether all the models have converged."""
        listed = list(dict.fromkeys(map(self.model_of, models)))
        new = [terms for terms in listed if terms not in self.known]
        fitted = self.newton.minimise(self.passes, [self.start(self.basis_of(terms)) for terms in new])
        for terms, fit in zip(new, fitted, strict=True):
            self.known[terms] = fit
            if fit is not None:
                point, deviance = fit.minimum()
                size = self.size_of(terms)
                if is_feasible(self._state, None) and self._has_right_signs(point):
                    self.run.pool.put(terms, size, self.objective.share_of(max(deviance, 0.0)))
        return all(self.known[terms] is not None for terms in listed)

    def _has_right_signs(self, point: Point) -> bool:
        layout = self.run.problem.layout
        return not any(
            (sign * point.coefficients[point.columns == layout.start[term]] < -_ZERO).any()
            for term, sign in layout.constraints.signs.items()
        )

    def may_be_under(self, models: Sequence[Terms], deviances: np.ndarray) -> list[Terms]:
        """Those that one pass cannot show to have at least these deviances."""
        expansion, bounds, points = self.expansion, np.full(len(models), -math.inf), dict[int, Point]()
        if expansion is None or not self.passes.has_dual_bounds:
            return list(models)
        for at, terms in enumerate(models):
            if terms not in self.known and self._is_accurate(part := expansion.on(self.basis_of(terms))):
                points[at] = part.at.moved(np.linalg.solve(part.hessian, part.score))
        if points:
            bounds[list(points)] = self.passes.dual_bounds(expansion.at.without_zeros(), list(points.values()))
        is_above = bounds - _DUAL_MARGIN * self.objective.total >= deviances
        return [terms for terms, is_out in zip(models, is_above, strict=True) if not is_out]

    def _is_accurate(self, quadratic: Quadratic) -> bool:
        """Whether the step to its minimum is exact enough for a dual bound."""
        if not quadratic.hessian.diagonal().min(initial=math.inf) > _DUAL_MARGIN * self.objective.total:
            return False
        return len(quadratic.score) > 0 and np.linalg.eigvalsh(with_unit_diagonal(quadratic.hessian)[0])[0] > _ACCURATE
