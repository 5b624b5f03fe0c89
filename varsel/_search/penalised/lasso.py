"""The lasso and the elastic net, the adaptive lasso and SCAD."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from varsel._core.support import Halt
from varsel._options.cross_validation import FoldLabels
from varsel._problem.problem import Problem
from varsel._search.method import Feature
from varsel._search.penalised.folds import cross_validate, folds_for
from varsel._search.penalised.path import Path, Point
from varsel._search.penalised.shrinkage import PenalisedFit, report_on_path
from varsel._search.penalised.sparse import FOLD_TOLERANCE, TOLERANCE
from varsel._search.penalised.working_set import SCAD_A, GroupPenalty
from varsel._search.running.run import Run, SearchReport
from varsel._support.checks import check_choice, check_flag, check_integer, check_number
from varsel._support.deadline import Halted, checkpoint, whatever_the_time
from varsel._support.docstrings import parameters_from
from varsel._support.errors import OptionError

# With more columns than rows, the end of a path costs the cube of its size, and is of little use.
_MOST_ACTIVE = 500


@dataclass(frozen=True)
class _Penalised(PenalisedFit):
    _why_not: ClassVar[Mapping[Feature, str]] = {
        **PenalisedFit._why_not,
        Feature.CROSS_VALIDATION: "it has a cross-validation of its own, as in varsel.Lasso(choose='lambda.min')",
    }
    choose: str = "criterion"
    _: KW_ONLY
    lambda_: float | None = None
    lambdas: Sequence[float] | None = field(default=None, repr=False)
    n_lambda: int = field(default=100, repr=False)
    lambda_min_ratio: float | None = field(default=None, repr=False)
    max_active: int | None = field(default=None, repr=False)
    folds: Any = field(default=10, repr=False)
    penalty_factors: Mapping[str | int, float] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_choice("choose", self.choose, ["criterion", "lambda.min", "lambda.1se"])
        check_integer("n_lambda", self.n_lambda, 2, 100_000)
        if self.lambda_ is not None:
            check_number("lambda_", self.lambda_, zero=True)
            if self.choose != "criterion" or self.lambdas is not None:
                raise OptionError("lambda_ fixes the point on the path, so it cannot go with choose or lambdas.")
        if self.max_active is not None:
            check_integer("max_active", self.max_active, 1)
        if self.lambda_min_ratio is not None:
            check_number("lambda_min_ratio", self.lambda_min_ratio, most=0.999)
        if self.lambdas is not None:
            if np.ndim(self.lambdas) != 1 or not len(self.lambdas):
                raise OptionError(f"lambdas must be a list of numbers; got {self.lambdas!r}.")
            for value in self.lambdas:
                check_number("each of lambdas", value, zero=True)
            object.__setattr__(self, "lambdas", tuple(sorted(set(map(float, self.lambdas)), reverse=True)))
        if np.ndim(self.folds) == 1:
            object.__setattr__(self, "folds", FoldLabels.of(self.folds))
        else:
            check_integer("folds, unless it has a label for each row,", self.folds, 3)
        if not isinstance(self.penalty_factors, Mapping | None):
            raise OptionError(f"penalty_factors must be a dict from terms to numbers; got {self.penalty_factors!r}.")
        for term, factor in (self.penalty_factors or {}).items():
            if factor != math.inf:
                check_number(f"The penalty factor of {term!r}", factor, zero=True)

    @property
    def _cross_validates(self) -> bool:
        return self.choose != "criterion"

    @property
    def _fold_labels(self) -> FoldLabels | None:
        return self.folds if isinstance(self.folds, FoldLabels) else None

    def _factors(self, run: Run) -> np.ndarray:
        factors = np.ones(len(run.problem.layout))
        for name, factor in (self.penalty_factors or {}).items():
            factors[run.find_terms("penalty_factors", name)] = factor
        return factors

    def _path(self, run: Run, problem: Problem, factors: np.ndarray, concavity: float = math.inf) -> Path:
        """As in glmnet, the factors are scaled to a mean of 1, and a column's spread is taken about its mean."""
        layout, data, factors = problem.layout, problem.columns, factors.copy()
        factors[layout.forced] = 0
        if total := float(np.where(factors < math.inf, factors, 1) @ layout.widths):
            factors *= data.n_columns / total
        units = np.ones(len(layout))
        if not data.intercept and data.whitening.rowwise:
            ones = np.sqrt(data.whitening.share)[:, None]
            spreads = np.sqrt(np.maximum(1 - data.products(ones)[0] ** 2, 0))[layout.start[:-1]]
            units *= np.where((layout.widths == 1) & (spreads > 1e-6) & self._standardizes(), spreads, 1)
        if not self._standardizes():
            sizes = (data.scales * math.sqrt(data.whitening.total))[layout.start[:-1]]
            units *= np.where((layout.widths == 1) & (sizes > 0), sizes, 1)
        alpha = self._lasso_share()
        ridges = None if alpha == 1 else (1 - alpha) * factors * units**2
        penalty = GroupPenalty(problem, alpha * factors * units, concavity, run.halt, ridges)
        return Path(penalty, TOLERANCE if problem is run.problem else FOLD_TOLERANCE)

    def _lasso_share(self) -> float:
        return 1.0

    def _standardizes(self) -> bool:
        return True

    def _trace(self, path: Path) -> list[Point]:
        if self.lambdas is not None:
            return list(path.trace(self.lambdas, True))
        data = path.penalty.problem.columns
        n_rows = data.whitening.count - int((data.whitening.share == 0).sum())
        grid = path.grid(self.n_lambda, self.lambda_min_ratio or (0.01 if n_rows < data.n_columns else 1e-4))
        if self.lambda_ is None:
            return list(path.trace(grid, False, self.max_active or (_MOST_ACTIVE if n_rows < data.n_columns else None)))
        return list(path.trace([*grid[grid > self.lambda_], self.lambda_], True))

    def _is_fixed(self) -> bool:
        """Whether the chosen point is the last."""
        return self.lambda_ is not None

    def _choices(self, path: Path, points: list[Point]) -> list[Point]:
        """The fits to choose among, the most penalised first."""
        return points

    def _errors(
        self, run: Run, folds: np.ndarray, points: list[Point], factors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cross-validated error of each choice that these points lead to, and its standard error."""
        lambdas = np.array([point.strength for point in points])
        return cross_validate(run, folds, lambdas, lambda part: [self._trace(self._path(run, part, factors))])

    def _search(self, run: Run) -> SearchReport:
        problem = run.problem
        if problem.objective.of_rows is not problem.objective:
            problem = replace(problem, objective=problem.objective.of_rows)
        factors = self._factors(replace(run, problem=problem))
        folds = folds_for(self.folds, run) if self._cross_validates else None
        run.status.stage, run.status.done = self.name, None
        path = self._path(run, problem, factors)
        points, notes = self._trace(path), list[str]()
        finished = not run.halt.is_set()
        if not finished and len(points[-1].columns) < problem.min_size:  # a model must be found all the same
            path = self._path(replace(run, halt=Halt()), problem, factors)
            points = list(path.trace(path.grid(self.n_lambda, 1e-4), False, problem.min_size - 1))
            checkpoint(0)  # if the time did not suffice for that either, the search is given up
        elif path.cut_short:
            notes.append(f"The path ended with {len(points[-1].columns):,} columns; a larger max_active goes further.")
        choices = self._choices(path, points)
        if folds is None:
            last = len(choices) - 1 if self._is_fixed() and finished else None
            return report_on_path(run, path, choices, last, "was given", notes)
        with suppress(Halted):
            errors = self._errors(run, folds, points, factors)
        if run.halt.is_set():
            notes.append("Cross-validation did not finish, so the criterion chose the point on the path.")
            return report_on_path(run, path, choices, None, "", notes)
        with whatever_the_time():
            places = _best_validated(run, path, choices, *errors, notes)
        return report_on_path(
            run, path, choices, places[self.choose == "lambda.1se"], f"is {self.choose}", notes, (errors, places)
        )


def _best_validated(
    run: Run, path: Path, points: list[Point], mean: np.ndarray, error: np.ndarray, notes: list[str]
) -> tuple[int, int]:
    """The places of lambda.min and lambda.1se, among the points within the limits on size."""
    problem = run.problem
    size_of = cache(path.model_fitter(points).size)
    sizes = np.array([size_of(point.terms) for point in points])
    allowed = np.where((problem.min_size <= sizes) & (sizes <= problem.max_size), mean, math.inf)
    best = int(allowed.argmin())
    if allowed[best] > mean.min():
        notes.append(f"Without the limits on size, cross-validation would choose {sizes[mean.argmin()]:,} columns.")
    return best, int((allowed <= mean[best] + error[best]).argmax())


@dataclass(frozen=True)
class Lasso(_Penalised):
    """The lasso or the elastic net, with the conventions of R's glmnet.

    The lasso adds lambda times the sum of the absolute coefficients to half the mean squared error or deviance, which
    sets some coefficients to zero. It is fitted along a path of decreasing values of lambda, and one point on the path
    is chosen. A term of several columns is penalised as one group, and included terms are not penalised.

    The result's `params` and summary are those of the chosen terms, refitted without the penalty. Its `shrunken_params`
    are the lasso's own coefficients, ``predict(data, shrunken=True)`` uses those, and its `path` has every point.

    Parameters
    ----------
    choose : {"criterion", "lambda.min", "lambda.1se"}, default "criterion"
        How the point on the path is chosen. The default takes the point whose refitted model is best under the
        criterion. ``"lambda.min"`` takes the least cross-validated error, and ``"lambda.1se"`` the largest lambda whose
        error is within one standard error of that.
    lambda_ : float, optional
        The value of lambda, if you want to fix it and not have it chosen.
    lambdas : sequence of float, optional
        The values of lambda on the path. By default there are `n_lambda` of them, evenly spaced on a log scale, from
        the least value at which all coefficients are zero.
    n_lambda : int, default 100
        The number of points on the path. It may end sooner if the fit no longer improves.
    lambda_min_ratio : float, optional
        The last lambda over the first. By default it is 0.0001, or 0.01 if there are more columns than rows.
    max_active : int, optional
        The path ends once more columns than this have a coefficient. By default the limit is 500 if there are more
        columns than rows, and otherwise there is none.
    folds : int or array-like, default 10
        The number of random folds for cross-validation, or a label for each row. There must be at least three folds.
    penalty_factors : dict, optional
        Multipliers of the penalty for some terms, such as ``{"age": 0}``. With 0 a term is not penalised, and with
        infinity it is kept out. The other terms have 1, and all are then scaled to a mean of 1.
    alpha : float, default 1
        The lasso's share of the penalty, above 0 and at most 1. The rest is a ridge penalty, which gives the elastic
        net.
    rho : float, optional
        Fixes the point in another way: the sum of the absolute standardised coefficients is this share, from 0 to 1, of
        that of the unpenalised fit.
    standardize : bool, default True
        Whether the penalty is on the coefficients of standardised columns, or on those in the units of the data.

    References
    ----------
    Tibshirani, R. (1996). Regression shrinkage and selection via the lasso. Journal of the Royal Statistical Society,
    Series B 58, 267-288.

    Zou, H. and Hastie, T. (2005). Regularization and variable selection via the elastic net. Journal of the Royal
    Statistical Society, Series B 67, 301-320.

    Friedman, J., Hastie, T. and Tibshirani, R. (2010). Regularization paths for generalized linear models via
    coordinate descent. Journal of Statistical Software 33, 1-22.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> fit = varsel.select("y ~ .", data, method=varsel.Lasso("lambda.1se"))
    >>> fit.shrunken_params.round(2).to_dict()
    {'Intercept': -0.1, 'x0': 0.71, 'x4': 0.73, 'x8': 0.03, 'x9': 0.64}
    >>> fit.params.round(2).to_dict()
    {'Intercept': -0.03, 'x0': 0.97, 'x4': 1.01, 'x8': 0.24, 'x9': 0.82}
    """

    name = "lasso"
    _: KW_ONLY
    alpha: float = 1.0
    rho: float | None = None
    standardize: bool = field(default=True, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("standardize", self.standardize)
        check_number("alpha", self.alpha, zero=True, most=1)
        if self.alpha == 0:
            raise OptionError("alpha=0 is ridge regression, which selects nothing. Use a small alpha, such as 0.01.")
        if self.rho is not None:
            check_number("rho", self.rho, zero=True, most=1)
            if self.alpha != 1:
                raise OptionError("rho bounds the lasso's L1 norm, so it cannot go with alpha.")
            if self.choose != "criterion" or self.lambda_ is not None or self.lambdas is not None:
                raise OptionError("rho fixes the point on the path, so it cannot go with choose, lambda_ or lambdas.")

    def _standardizes(self) -> bool:
        return self.standardize

    def _lasso_share(self) -> float:
        return self.alpha

    def _is_fixed(self) -> bool:
        return self.lambda_ is not None or self.rho is not None

    def _trace(self, path: Path) -> list[Point]:
        if self.rho is None:
            return super()._trace(path)
        from scipy.optimize import brentq

        if path.penalty.problem.can_saturate:
            raise OptionError("rho is a share of the unpenalised fit, which needs fewer columns than rows.")
        points = list(path.trace([*path.grid(self.n_lambda, 1e-4), 0.0], True))
        bound = self.rho * points[-1].norm
        within = [point for point in points if point.norm <= bound] or points[:1]
        if len(within) == len(points) or path.penalty.halt.is_set() or not bound:
            return within
        low, high = points[len(within)].strength, within[-1].strength
        strength = brentq(lambda value: next(path.follow([value])).norm - bound, low, high, xtol=1e-13 * high)
        return [*within, next(path.follow([strength]))]


@parameters_from(Lasso)
@dataclass(frozen=True)
class AdaptiveLasso(_Penalised):
    """The adaptive lasso, which penalises a term less if a first estimate of its effect is large.

    It is the `Lasso` with each term's penalty divided by a power of the size of its standardised initial estimate. That
    estimate is made once, from all the rows, so the cross-validated errors along the path are too low.

    Parameters
    ----------
    gamma : float, default 1
        The power of the initial estimate.
    initial : {"auto", "unpenalised", "lasso"}, default "auto"
        The initial estimate: the unpenalised fit of all the candidates, or the lasso at ``"lambda.min"``. A term that
        the lasso drops is then kept out. The default is the first if there are fewer columns than rows, and else the
        second.

    References
    ----------
    Zou, H. (2006). The adaptive lasso and its oracle properties. Journal of the American Statistical Association 101,
    1418-1429.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.AdaptiveLasso(gamma=2)).selected
    ['x0', 'x4', 'x9']
    """

    name = "adaptive_lasso"
    _: KW_ONLY
    gamma: float = 1.0
    initial: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("gamma", self.gamma)
        check_choice("initial", self.initial, ["auto", "unpenalised", "lasso"])

    def _factors(self, run: Run) -> np.ndarray:
        problem, factors, pilot = run.problem, super()._factors(run), Lasso(folds=self.folds)
        path = pilot._path(run, problem, factors)
        if self.initial == "unpenalised" and problem.can_saturate:
            raise OptionError("The unpenalised initial fit needs fewer columns than rows. Use initial='lasso'.")
        if self.initial == "lasso" or problem.can_saturate:
            points = pilot._trace(path)
            point = points[int(pilot._errors(run, folds_for(self.folds, run), points, factors)[0].argmin())]
        else:
            point = next(path.follow([0.0]))
        adapted, terms = np.where(factors > 0, math.inf, 0), list(point.terms)
        adapted[terms] = factors[terms] / point.lengths**self.gamma
        return adapted


@parameters_from(Lasso)
@dataclass(frozen=True)
class SCAD(_Penalised):
    """The smoothly clipped absolute deviation penalty, which leaves large coefficients unshrunk.

    The penalty is that of the `Lasso` for standardised coefficients up to lambda. It then levels off, and is constant
    beyond `a` times lambda. It is not convex, so each point is the local minimum that the path leads to.

    Parameters
    ----------
    a : float, default 3.7
        The multiple of lambda beyond which the penalty is constant. It must be above 2.

    References
    ----------
    Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle properties. Journal
    of the American Statistical Association 96, 1348-1360.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.SCAD()).shrunken_params.round(2).to_dict()
    {'Intercept': -0.04, 'x0': 0.97, 'x4': 1.01, 'x9': 0.89}
    """

    name = "scad"
    _: KW_ONLY
    a: float = SCAD_A

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("a", self.a)
        if self.a <= 2:
            raise OptionError(f"a must be above 2; got {self.a!r}.")

    def _path(self, run: Run, problem: Problem, factors: np.ndarray, concavity: float = math.inf) -> Path:
        return super()._path(run, problem, factors, self.a)
