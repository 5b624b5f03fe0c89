"""The fits of many models at once: each pass over the rows takes a step of Newton's method for all of them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from varsel._core.signs import is_feasible
from varsel._core.state import State
from varsel._objectives.maximum_likelihood.many_rows.passes import Passes
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic, independent
from varsel._search.running.run import Run

# As in the compiled fitter, a fit ends when a step would gain less than this share of the null deviance.
_TOLERANCE = 1e-11
# However large that is, the gain must be worth less than this in a criterion,
_MOST_TOLERATED = 1e-5
# unless it is under this share of the deviance itself, which is rounding.
_ROUNDING = 1e-14
# Under separation each step gains a fixed share of what is left, and this many are ample.
_MOST_PASSES = 100
# A step that raises the deviance is shortened by this factor.
_SHORTENING = 4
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
        self.intercept = np.arange(passes.n_columns, passes.n_columns + self.objective.has_intercept)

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

    def empty(self, columns: np.ndarray) -> Point:
        n_predictors = self.objective.counts.n_predictors
        intercept = np.reshape(self.objective.null_intercept, (1, n_predictors))
        return Point(self.intercept, intercept[: len(self.intercept)]).on(columns)

    def start(self, columns: np.ndarray) -> Point:
        return self.empty(columns) if self.expansion is None else self.expansion.on(columns).minimum()[0]

    def offer(self, models: Iterable[Iterable[int]]) -> bool:
        """Fit those that are new. Returns whether all the models have converged."""
        listed = list(dict.fromkeys(map(self.model_of, models)))
        new = [terms for terms in listed if terms not in self.known]
        fitted = self.minimise(self.passes, [self.start(self.basis_of(terms)) for terms in new])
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

    def unit(self, deviance: float) -> float:
        """The deviance that a unit of the criterion is worth near this one."""
        return 1 / self.objective.precision(deviance, self.passes.n_rows)

    def tolerance(self, deviance: float) -> float:
        return max(min(_TOLERANCE * self.objective.total, _MOST_TOLERATED * self.unit(deviance)), _ROUNDING * deviance)

    def minimise(self, passes: Passes, starts: Sequence[Point], enough: float = 0.0) -> list[Quadratic | None]:
        """The expansion at each fit, or None if that does not converge. It may stop short by `enough`."""
        fitted: list[Quadratic | None] = [None] * len(starts)
        trials, accepted = dict(enumerate(starts)), dict[int, Quadratic]()
        for done in range(_MOST_PASSES):
            if not trials:
                break
            for at, expansion in zip(list(trials), passes.expansions(list(trials.values())), strict=True):
                last, is_finite = accepted.get(at), np.isfinite(expansion.hessian).all() and expansion.value < math.inf
                if last is None and not (is_finite and (done or expansion.value <= self.objective.total + enough)):
                    trials[at] = self.empty(expansion.at.columns)
                elif last and not (is_finite and expansion.value <= last.value + self.tolerance(last.value)):
                    trials[at] = last.at.moved((expansion.at.coefficients - last.at.coefficients) / _SHORTENING)
                else:
                    accepted[at], (trials[at], least) = expansion, expansion.minimum()
                    if expansion.value - least <= max(enough, self.tolerance(expansion.value)):
                        fitted[at] = expansion
                        del trials[at]
        return fitted
