"""Newton's method where the rows are read in passes, each of which takes a step for many models at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from varsel._objectives.maximum_likelihood.many_rows.passes import Passes
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic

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


def intercept_alone(n_columns: int, has_intercept: bool, intercept: np.ndarray) -> Point:
    """`intercept` has a value for each linear predictor."""
    columns = np.arange(n_columns, n_columns + has_intercept)
    return Point(columns, np.reshape(intercept, (1, -1))[: len(columns)])


@dataclass(frozen=True)
class Newton:
    # The empty model's fit and its deviance.
    null: Point
    null_deviance: float
    # From a deviance, what a unit of it is worth there in a criterion.
    precision: Callable[[float], float]

    def empty(self, columns: np.ndarray) -> Point:
        return self.null.on(columns)

    def unit(self, deviance: float) -> float:
        """The deviance that a unit of the criterion is worth near this one."""
        return 1 / self.precision(deviance)

    def tolerance(self, deviance: float) -> float:
        return max(min(_TOLERANCE * self.null_deviance, _MOST_TOLERATED * self.unit(deviance)), _ROUNDING * deviance)

    def minimise(self, passes: Passes, starts: Sequence[Point], enough: float = 0.0) -> list[Quadratic | None]:
        """The expansion at each fit, or None if that does not converge. It may stop short by `enough`.

        A start that is worse than the empty model gives way to that.
        """
        fitted: list[Quadratic | None] = [None] * len(starts)
        trials, accepted = dict(enumerate(starts)), dict[int, Quadratic]()
        for _ in range(_MOST_PASSES):
            if not trials:
                break
            for at, expansion in zip(list(trials), passes.expansions(list(trials.values())), strict=True):
                last = accepted.get(at)
                ceiling = self.null_deviance if last is None else last.value
                is_finite = expansion.value < math.inf and np.isfinite(expansion.hessian).all()
                if is_finite and expansion.value <= ceiling + self.tolerance(ceiling):
                    accepted[at], (trials[at], least) = expansion, expansion.minimum()
                    if expansion.value - least <= max(enough, self.tolerance(expansion.value)):
                        fitted[at] = expansion
                        del trials[at]
                elif last is None:
                    trials[at] = self.empty(expansion.at.columns)
                else:
                    trials[at] = last.at.moved((expansion.at.coefficients - last.at.coefficients) / _SHORTENING)
        return fitted
