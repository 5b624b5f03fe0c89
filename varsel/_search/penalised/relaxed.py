"""The relaxed lasso, as glmnet's relax=TRUE has it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from varsel._problem.problem import Problem
from varsel._search.penalised.folds import cross_validate
from varsel._search.penalised.lasso import Lasso
from varsel._search.penalised.path import Path, Point
from varsel._search.running.run import Run
from varsel._support.checks import check_number
from varsel._support.docstrings import parameters_from
from varsel._support.errors import OptionError

# glmnet refits a point only if it has this many fewer columns than there are rows.
_SPARE_ROWS = 3
# Its cross-validation takes no gamma as less than this, which also breaks the ties among points with the same terms.
_LEAST_GAMMA = 1e-5


def _refits(path: Path, points: list[Point]) -> list[Point]:
    """For each point its unpenalised fit, or if it is too large for one, the last that there was."""
    whitening = path.penalty.problem.columns.whitening
    most = whitening.count - int((whitening.share == 0).sum()) - _SPARE_ROWS
    small = [point for point in points if len(point.columns) <= most] or points[:1]
    fits = dict(zip([point.terms for point in small], path.refits(small), strict=False))
    result = [points[0]]
    for point in points:
        result.append(fits.get(point.terms, result[-1])._replace(strength=point.strength))
    return result[1:]


def _blend(problem: Problem, point: Point, refit: Point, gamma: float) -> Point:
    if gamma == 1:
        return point._replace(gamma=gamma)
    columns = np.union1d(point.columns, refit.columns)
    coefficients = np.zeros((*point.coefficients.shape[:-1], len(columns)))
    for part, weight in ((point, gamma), (refit, 1 - gamma)):
        coefficients[..., np.searchsorted(columns, part.columns)] += weight * part.coefficients
    terms, centre = tuple(sorted({*point.terms, *refit.terms})), gamma * point.centre + (1 - gamma) * refit.centre
    blend = point._replace(terms=terms, columns=columns, coefficients=coefficients, centre=centre, gamma=gamma)
    deviance = problem.objective.deviance(blend.predictor(problem.columns))
    return blend._replace(explained=1 - deviance / problem.objective.total)


@parameters_from(Lasso)
@dataclass(frozen=True)
class RelaxedLasso(Lasso):
    """The relaxed lasso, which undoes some of the lasso's shrinkage.

    Each fit of the `Lasso` is blended with the unpenalised fit of the same terms, as with glmnet's ``relax=TRUE``. The
    blend's coefficients are the result's `shrunken_params`.

    Parameters
    ----------
    choose : {"lambda.min", "lambda.1se", "criterion"}, default "lambda.min"
        How lambda and `gamma` are chosen. The names mean what they mean for `Lasso`. If `lambda_` or `rho` fixes the
        point on the path, there is no cross-validation.
    gamma : float or sequence of float, default (0, 0.25, 0.5, 0.75, 1)
        The weights of the penalised fit to choose among: 1 gives the lasso, and 0 gives the unpenalised fit. Without
        cross-validation it must be one number.

    References
    ----------
    Hastie, T., Tibshirani, R. and Tibshirani, R. J. (2020). Best subset, forward stepwise or lasso? Analysis and
    recommendations based on extensive comparisons. Statistical Science 35, 579-592.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> fit = varsel.select("y ~ .", data, method=varsel.RelaxedLasso("lambda.1se"))
    >>> fit.selected
    ['x0', 'x4', 'x9']
    >>> predictions = fit.predict(data, shrunken=True)
    """

    name = "relaxed_lasso"
    choose: str = "lambda.min"
    _: KW_ONLY
    gamma: float | Sequence[float] = field(default=(0.0, 0.25, 0.5, 0.75, 1.0), repr=False)

    def __post_init__(self) -> None:
        if self._is_fixed() and self.choose == "lambda.min":
            object.__setattr__(self, "choose", "criterion")
        super().__post_init__()
        values = np.ravel(np.array(self.gamma, dtype=object)).tolist()
        if np.ndim(self.gamma) > 1 or not values:
            raise OptionError(f"gamma must be a number or a list of numbers; got {self.gamma!r}.")
        for value in values:
            check_number("gamma", value, zero=True, most=1)
        object.__setattr__(self, "gamma", tuple(sorted(set(map(float, values)), reverse=True)))
        if self.choose == "criterion" and len(self._gammas) > 1:
            raise OptionError("Only cross-validation can choose gamma. Without it give one value, such as gamma=0.5.")

    @property
    def _gammas(self) -> list[float]:
        return np.ravel(self.gamma).tolist()

    def _choices(self, path: Path, points: list[Point]) -> list[Point]:
        problem, blends = path.penalty.problem, []
        for point, refit in zip(points, _refits(path, points), strict=True):
            if path.penalty.halt.is_set():  # the refits are not all there, so this is the lasso
                return [point._replace(gamma=1.0) for point in points]
            blends += [_blend(problem, point, refit, gamma) for gamma in self._gammas]
        return blends

    def _errors(
        self, run: Run, folds: np.ndarray, points: list[Point], factors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        def trace(part: Problem) -> list[list[Point]]:
            path = self._path(run, part, factors)
            own = self._trace(path)
            return [own, _refits(path, own)]

        mixtures = [(gamma, 1 - gamma) for gamma in np.maximum(self._gammas, _LEAST_GAMMA)]
        return cross_validate(run, folds, np.array([point.strength for point in points]), trace, mixtures)
