"""The criteria, as tables by size that the searches can use."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from varsel._core.problem import EXACT_FIT
from varsel._options.cross_validation import CV
from varsel._problem.objective import Objective, Trait
from varsel._support.checks import check_choice, check_number
from varsel._support.deadline import in_time_or_refused
from varsel._support.errors import OptionError

# "auto" is BIC for fewer columns than this share of the rows.
WIDE = 0.75


@dataclass(frozen=True)
class Setting:
    """What a criterion may depend on, beside a model's size and loss."""

    # That of the whole problem, with all its rows and candidates.
    objective: Objective
    # The rank of all the candidates together, and their RSS as a share of the total.
    full_model: Callable[[], tuple[int, float]]
    # The sizes that a model may have.
    allowed: range
    # The n of the penalties.
    sample_size: float
    # Whether the rows are the cells of a table of counts whose dispersion is known.
    is_table: bool = False

    @property
    def n_rows(self) -> int:
        return self.objective.columns.whitening.count

    @property
    def n_free_rows(self) -> int:
        return self.objective.columns.n_free_rows

    @property
    def n_net_rows(self) -> int:
        """The rows, less those that absorbed effects use up."""
        return self.n_free_rows + self.intercept

    @property
    def n_columns(self) -> int:
        return self.objective.columns.n_columns

    @property
    def intercept(self) -> bool:
        return self.objective.columns.intercept

    @property
    def wide_criterion(self) -> str:
        """The one to use among about as many columns as rows, or more."""
        return "ebic_r" if Trait.SUMS_OF_SQUARES in self.objective.traits else "ebic"

    @property
    def sizes(self) -> np.ndarray:
        """Every rank that columns can reach."""
        return np.arange(min(self.n_columns, self.n_free_rows) + 1.0)

    @property
    def n_slopes(self) -> np.ndarray:
        """For each of those sizes, the number of coefficients beside the intercepts."""
        return self.sizes * self.objective.counts.n_predictors

    @property
    def n_parameters(self) -> np.ndarray:
        return self.n_slopes + self.objective.counts.n_other_parameters


@dataclass(frozen=True)
class Scoring:
    """A model scores constant + slope[size] * f(its share of the loss) + penalty[size]; f is log or the identity."""

    name: str
    slope: np.ndarray
    penalty: np.ndarray
    logarithmic: bool = True
    constant: float = 0.0
    # What it was made from, with "auto" resolved.
    criterion: "str | Criterion" = ""
    least_share: float = EXACT_FIT

    def score(self, size: int, share: float) -> float:
        share = max(share, self.least_share)
        fit = math.log(share) if self.logarithmic else share
        return float(self.constant + self.slope[size] * fit + self.penalty[size])


class Criterion:
    def _scoring(self, setting: Setting) -> Scoring:
        raise NotImplementedError


def _penalised(name: str, setting: Setting, penalty: np.ndarray) -> Scoring:
    """-2 log-likelihood plus a penalty."""
    scale = setting.objective.scale
    slope = np.full(len(penalty), scale.slope)
    return Scoring(name, slope, penalty, scale.logarithmic, scale.constant, least_share=scale.least_share)


def _where_positive(denominator: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A safe copy of the denominator, and a penalty that rules out the sizes where it is not positive."""
    return np.maximum(denominator, 1), np.where(denominator > 0, 0.0, np.inf)


@dataclass(frozen=True)
class EBIC(Criterion):
    """The extended Bayesian information criterion, for many candidates.

    For a model with k of the p candidate columns it is BIC + 2 gamma log C(p, k). The addition allows for the number of
    models of that size, among which BIC would find one that fits by chance.

    Parameters
    ----------
    gamma : float, default 1
        The weight of the addition. With 0 the criterion is BIC, and with 1 it is ``criterion="ebic"``.

    References
    ----------
    Chen, J. and Chen, Z. (2008). Extended Bayesian information criteria for model selection with large model spaces.
    Biometrika 95, 759-771.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, criterion=varsel.EBIC(gamma=0.5)).selected
    ['x0', 'x4', 'x9']
    """

    gamma: float = 1.0

    def __post_init__(self) -> None:
        check_number("gamma", self.gamma, zero=True)

    def _scoring(self, setting: Setting) -> Scoring:
        k = setting.sizes
        log_choices = np.append(0, np.cumsum(np.log((setting.n_columns - k[1:] + 1) / k[1:])))
        penalty = setting.n_parameters * math.log(setting.sample_size) + 2 * self.gamma * log_choices
        return _penalised("ebic" if self.gamma == 1 else f"ebic(gamma={self.gamma:g})", setting, penalty)


@dataclass(frozen=True)
class Penalty(Criterion):
    """A criterion of your own: minus twice the log-likelihood, plus any function of the model's size.

    Parameters
    ----------
    function : callable
        It takes the number of linearly independent columns beside the intercept, and returns the penalty. It may return
        infinity to rule a size out.

    Examples
    --------
    This is the criterion of R's ``step`` with ``k = 4``.

    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, criterion=varsel.Penalty(lambda size: 4 * size)).selected
    ['x0', 'x4', 'x9']
    """

    function: Callable[[int], float]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise OptionError(f"Penalty takes a function of the size, such as lambda k: 4 * k; got {self.function!r}.")

    def _scoring(self, setting: Setting) -> Scoring:
        penalty = np.zeros(len(setting.sizes))
        for size in range(len(penalty)):
            if size not in setting.allowed:
                continue
            value = self.function(size)
            if not (isinstance(value, Real) and float(value) > -math.inf):
                raise OptionError(f"The Penalty function must return a number; for size {size} it gave {value!r}.")
            penalty[size] = value
        return _penalised("penalty", setting, penalty)


def _per_parameter(name: str, cost: Callable[[float], float]) -> Callable[[Setting], Scoring]:
    return lambda setting: _penalised(name, setting, setting.n_parameters * cost(setting.sample_size))


def _aicc(setting: Setting) -> Scoring:
    count = setting.n_parameters + setting.objective.counts.n_uncounted_parameters
    room = setting.sample_size - count - 1
    correction = np.divide(2 * count * (count + 1), room, out=np.full(len(room), np.inf), where=room > 0)
    return _penalised("aicc", setting, 2 * setting.n_parameters + correction)


def _ric(setting: Setting) -> Scoring:
    return _penalised("ric", setting, 2 * setting.n_slopes * math.log(max(setting.n_columns, 1)))


def _ebic_r(setting: Setting) -> Scoring:
    """Gohain and Jansson's EBIC-Robust, less its value for the empty model."""
    slope, undefined = _where_positive(setting.n_net_rows - setting.sizes - 2)
    cost = math.log(setting.sample_size / (2 * math.pi)) + 2 * math.log(max(setting.n_columns, 1))
    return Scoring("ebic_r", slope, setting.sizes * cost + undefined)


def _cp(setting: Setting) -> Scoring:
    purpose = "fitting the model with all the candidates, from which criterion='cp' takes the error variance"
    with in_time_or_refused(purpose, "use 'aic' or 'bic'"):
        rank, share = setting.full_model()
    df = setting.n_free_rows - rank
    if df < 1:
        raise OptionError(
            f"criterion='cp' takes the error variance from the model with all {setting.n_columns:,} candidate columns, "
            f"and {setting.n_rows:,} rows leave that model no residual. Use 'ebic_r' or 'aicc'."
        )
    slope = np.full(len(setting.sizes), df / max(share, EXACT_FIT))
    return Scoring("cp", slope, 2 * setting.n_parameters, False, -setting.n_rows)


def _adj_r2(setting: Setting) -> Scoring:
    """Minus the adjusted R-squared, so that smaller is better."""
    df, undefined = _where_positive(setting.n_free_rows - setting.sizes)
    return Scoring("adj_r2", setting.n_free_rows / df, undefined, False, -1.0)


_NAMED: dict[str, Callable[[Setting], Scoring]] = {
    "bic": _per_parameter("bic", math.log),
    "aic": _per_parameter("aic", lambda n: 2.0),
    "aicc": _aicc,
    "hq": _per_parameter("hq", lambda n: 2 * math.log(math.log(n))),
    "cp": _cp,
    "adj_r2": _adj_r2,
    "ric": _ric,
    "ebic": EBIC()._scoring,
    "ebic_r": _ebic_r,
    # Under the limit on the size that cross-validation sets, models are ranked by their fit alone.
    "cv": lambda setting: _penalised("cv", setting, np.zeros(len(setting.sizes))),
}

# The names of the criteria that divide the log-likelihood by a dispersion.
_QUASI = {"qaic": "aic", "qaicc": "aicc", "qbic": "bic"}


def check_criterion(criterion: object) -> None:
    if not isinstance(criterion, Criterion | CV):
        objects = ", varsel.EBIC(gamma), varsel.CV(folds, rule) or varsel.Penalty(function)"
        check_choice("criterion", criterion, ["auto", *_NAMED, *_QUASI], objects)


def scoring_for(criterion: str | Criterion | CV, setting: Setting) -> Scoring:
    criterion = "cv" if isinstance(criterion, CV) else criterion
    if isinstance(criterion, Criterion):
        return replace(criterion._scoring(setting), criterion=criterion)
    objective = setting.objective
    if criterion == "auto":
        wide = setting.n_columns >= WIDE * setting.n_net_rows and not setting.is_table
        criterion = setting.wide_criterion if wide else "bic"
    if criterion in ("cp", "adj_r2", "ebic_r") and Trait.SUMS_OF_SQUARES not in objective.traits:
        raise OptionError(
            f"criterion={criterion!r} is defined by sums of squares, so {objective.name} cannot use it. "
            "Use 'bic', 'aic' or 'ebic'."
        )
    is_quasi = Trait.QUASI in objective.traits
    if criterion in _QUASI and not is_quasi:
        raise OptionError(f"criterion={criterion!r} is for family='quasipoisson' and 'quasibinomial'.")
    scoring = _NAMED[_QUASI.get(criterion, criterion)](setting)
    name = f"q{scoring.name}" if is_quasi and scoring.name in _QUASI.values() else scoring.name
    return replace(scoring, name=name, criterion=criterion)
