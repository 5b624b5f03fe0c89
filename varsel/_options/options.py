"""The options of `select`. A field here is a keyword of every entry point, a flag and an argument in R."""

# ruff: noqa: RUF009
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varsel._families.family import Family
from varsel._families.registry import FAMILIES, LINKS, family_named
from varsel._options.cross_validation import CV
from varsel._options.declaration import (
    COLUMN,
    FLAG,
    NUMBER,
    TERMS,
    Kind,
    checked,
    choice,
    constraint,
    declared,
    integer,
    of_criterion,
    of_kind,
    of_model,
    of_search,
)
from varsel._options.imputation import Impute, check_missing
from varsel._options.survey import Survey
from varsel._support.checks import check_integer, check_number
from varsel._support.errors import OptionError, nearest
from varsel._support.executors import check_executor
from varsel._support.machine import core_count

MOST_MODELS = 100_000

Terms = str | int | Iterable[str | int] | None


def _check_sample_size(name: str, size: Any) -> None:
    check_number(name, size)
    if size < 3:
        raise OptionError(f"{name} must be at least 3; got {size!r}.")


def _check_ridge(name: str, ridge: Any) -> None:
    if not isinstance(ridge, tuple):
        return check_number(name, ridge, zero=True)
    if not ridge:
        raise OptionError("ridge is an empty list. Give a number, or the numbers to choose among.")
    for each in ridge:
        check_number("each ridge", each, zero=True)


def _check_n_jobs(name: str, n_jobs: Any) -> None:
    if n_jobs != -1:
        check_integer(name, n_jobs, 1)


@dataclass(kw_only=True, eq=False, repr=False)
class EstimatorOptions:
    """Those that are also parameters of the scikit-learn estimators, which check nothing until they are fitted."""

    criterion: Any = of_criterion(
        "auto",
        Kind("name", "str, EBIC, CV or Penalty"),
        """What the search minimises. With k coefficients beside the intercept, n rows and p candidate columns, these
        add a penalty to minus twice the log-likelihood:

        - ``"aic"``, Akaike's criterion, charges 2 for a coefficient, and ``"aicc"`` corrects it for small samples;
        - ``"bic"``, the Bayesian criterion, charges log n;
        - ``"hq"``, Hannan and Quinn's criterion, charges 2 log log n;
        - ``"ric"``, the risk inflation criterion, charges 2 log p;
        - ``"ebic"``, the extended BIC, adds 2 log C(p, k) to BIC; `EBIC` scales that addition;
        - `Penalty` charges any function of k.

        Least squares also has ``"cp"`` (Mallows' Cp), ``"adj_r2"`` (minus the adjusted R²) and ``"ebic_r"``
        (EBIC-Robust, for more candidates than rows). The default is BIC while p < 0.75 n. Beyond that it is
        ``"ebic_r"`` for least squares and ``"ebic"`` for the other families.

        ``"cv"`` has no penalty: it chooses the size by cross-validating the whole search. `CV` sets its folds and
        rule.""",
        "bic, aic, aicc, hq, cp, adj_r2, ric, ebic, ebic_r, or cv to cross-validate; "
        "by default BIC, or for wide data an extended BIC",
    )
    family: str = of_model(
        "gaussian",
        choice(FAMILIES),
        """The kind of regression:

        - ``"gaussian"`` is least squares.
        - ``"binomial"`` is logistic regression. The response has two values, or is ``cbind(successes, failures)``, or
          holds proportions with the numbers of trials in `weights`.
        - ``"poisson"`` and ``"negative_binomial"`` are for counts, and ``"gamma"`` is for positive amounts. All three
          have a log link.
        - ``"quasipoisson"`` and ``"quasibinomial"`` allow for overdispersion, and divide the deviance in the criterion
          by the `dispersion`. The result then calls the criterion ``"qaic"``, ``"qaicc"`` or ``"qbic"``.
        - ``"cox"`` is the proportional hazards model. The response is ``Surv(time, event)`` or
          ``Surv(start, stop, event)``, and the formula may have ``strata(g)``.
        - ``"multinomial"`` is for unordered classes, and ``"ordinal"`` is the proportional odds model for ordered
          ones.""",
        f"one of {', '.join(FAMILIES)}; by default gaussian, which is least squares",
    )
    link: str | None = of_model(
        None,
        choice(LINKS, '{"logit", "probit", "cloglog"}'),
        """For ``"binomial"`` and ``"quasibinomial"``, the link, as in R's ``binomial(link=)``. The default is the
        logit, and ``"cloglog"`` is the complementary log-log. Each other family has one link, and refuses the rest.""",
        "for a binomial family: logit, which is the default, probit or cloglog",
    )
    sample_size: float | None = of_criterion(
        None,
        checked(NUMBER, _check_sample_size),
        """The n in the criterion's penalty, such as the number of trials behind a table of counts. By default it is the
        number of rows, or for a Cox model the number of events.""",
    )
    dispersion: float | None = of_model(
        None,
        NUMBER,
        """For a quasi family, the dispersion with which all models are compared. By default it is estimated from the
        model with all the candidates.""",
    )
    ridge: float | Sequence[float] | None = of_model(
        None,
        Kind("numbers", "float or list of float", _check_ridge),
        """A ridge penalty. This number times the sum of the squared coefficients is added to the residual sum of
        squares or the deviance of every model. The columns are scaled to a variance of 1 for it, as in R's
        ``MASS::lm.ridge``, and the intercept is not penalised. ``criterion="cv"`` takes a list, and chooses one of its
        values.""",
        "a penalty on the squared coefficients of standardised columns; the criterion cv chooses among several",
    )
    cluster: Any = of_model(
        None,
        COLUMN,
        """The name of a column, or a label for each row, where rows with the same label need not be independent. The
        standard errors and the criterion allow for that, as for `cov_type`, and resampling keeps clusters whole.""",
        "the column that tells which rows belong together, such as a school or a patient",
    )
    cov_type: str | None = of_model(
        None,
        choice(["HC1", "HC3", "HAC"], '{"HC1", "HC3", "HAC"}'),
        """Robust standard errors, as in R's ``sandwich``. ``"HC1"`` and ``"HC3"`` allow for unequal variances, and
        ``"HAC"`` also for autocorrelation in the order of the rows. With `cluster` the default is ``"HC3"``, the
        jackknife, or for a Cox model the errors of ``coxph``. The criterion is then robust too: in the place of minus
        twice the log-likelihood it has the Wald statistic, in the model with all the candidates, of the terms that a
        model leaves out.""",
        "HC1 or HC3 for errors and a criterion that are robust to unequal variances; HAC also to autocorrelation",
    )
    include: Terms = constraint(
        None,
        TERMS,
        "Terms that every model must have. An interaction brings its lower-order terms with it.",
    )
    exclude: Terms = constraint(
        None,
        TERMS,
        "Terms that no model may have. The interactions that need them are kept out too.",
    )
    min_size: int = constraint(
        0,
        integer(0),
        """The least size of a model. The size is the number of linearly independent columns beside the intercept, so a
        factor with four levels counts as three.""",
        "the fewest columns that a model may have, without the intercept",
    )
    max_size: int | None = constraint(
        None,
        integer(0),
        "The greatest size of a model, in linearly independent columns beside the intercept. Included terms count.",
    )
    signs: Mapping[Any, str] | None = constraint(
        None,
        Kind("signs", "dict"),
        """The signs that coefficients must have, such as ``{"price": "-", "ads": "+"}``. A model is passed over if it
        has one of these terms and its fitted coefficient has the other sign. Each must be a term of one column.""",
        "the signs to allow, as in price=- ads=+",
    )
    exclusive: Iterable[Iterable[str | int]] | None = constraint(
        None,
        Kind("lists of terms", "list of lists of str"),
        """Terms that are alternatives, such as ``[["x", "log(x)"]]``. A model has at most one term of each list.""",
        "terms of which a model may have only one; repeat the flag for another list",
    )
    requires: Mapping[Any, Terms] | None = constraint(
        None,
        Kind("requirements", "dict"),
        """Terms that need others, such as ``{"I(x^2)": "x"}``. A key enters only with its term, or with all of its list
        of terms. Terms that require each other enter together.""",
        "the first term enters only with all the others; repeat the flag for another",
    )
    time_limit: float | None = of_search(
        None,
        checked(NUMBER, partial(check_number, zero=True)),
        """The number of seconds after which the search returns the best model so far. Ctrl-C does the same at any
        time.""",
    )
    n_jobs: int | None = of_search(
        None,
        Kind("integer", "int", _check_n_jobs),
        "The number of threads. By default, or with -1, there is one for each core.",
    )


@dataclass(kw_only=True, eq=False)
class Options(EstimatorOptions):
    """All of them, checked. Threads share one, so it is never changed: use `dataclasses.replace`."""

    hierarchy: bool = constraint(
        True,
        FLAG,
        "Whether an interaction may enter only together with those of its lower-order terms that are candidates.",
    )
    weights: Any = of_model(
        None,
        replace(COLUMN, text="str, array-like or Survey"),
        """The name of a column, or a weight for each row. They mean what they mean in R's ``lm`` and ``glm``, so for
        least squares they are inverse variances. Rows with a weight of zero are dropped. Sampling weights go in a
        `Survey`.""",
        "the column with the weights of the rows",
    )
    offset: Any = of_model(
        None,
        COLUMN,
        """The name of a column, or a value for each row, that is added to the linear predictor with a coefficient of
        1.""",
        "a column that is in every model, with a coefficient of one",
    )
    kinship: Any = of_model(
        None,
        Kind("file", "array-like or pandas.DataFrame"),
        """A square matrix of the relationships between the rows, such as `kinship_from_pedigree` makes. The model then
        has a random effect whose covariance is proportional to it. It is for the Gaussian family only.""",
        "a table with a row and a column for each row of FILE",
    )
    missing: str | Impute = of_model(
        "drop",
        Kind("name", '{"drop", "raise", "impute"} or Impute', check_missing),
        """Whether a row with a missing value is dropped, is an error, or has its gaps imputed. All models are compared
        on the same rows, so a row is dropped even if its gap is in a candidate that is not chosen. ``"impute"`` keeps
        it: one search serves 20 imputations of the candidates, and the estimates are pooled. `Impute` sets their
        number. A row without a response is always dropped.""",
        "drop, to leave out rows with missing values; raise, to refuse them; or impute, for multiple imputation",
    )
    n_best: int = of_search(
        10,
        integer(1, MOST_MODELS),
        "How many of the best models to list in the result's `models`. A proof is faster with fewer.",
    )
    seed: int = of_search(
        0,
        integer(0),
        """The seed of the search's random choices. The same seed gives the same answer for any `n_jobs`, unless the
        time limit or Ctrl-C stops the search.""",
    )
    progress: bool | None = of_search(
        None,
        FLAG,
        """Whether to show a progress bar. By default, work that takes over a second shows one in a terminal or a
        notebook.""",
    )
    executor: Executor | None = of_search(
        None,
        Kind("object", "concurrent.futures.Executor", lambda _, executor: check_executor(executor)),
        """Other processes or machines, which then run the independent chains of `Tabu`, `ICS` and `ICSP`, and the
        groups of a `Tournament`. It does not change the answer.""",
    )

    def __post_init__(self) -> None:
        ridge: Any = self.ridge
        if isinstance(ridge, list | tuple | range) or np.ndim(ridge) == 1:
            self.ridge = tuple(ridge)
        for name, option in OPTIONS.items():
            option.check(name, getattr(self, name))
        self._check_combinations()
        self._check_covariance()

    def _check_covariance(self) -> None:
        if (option := self.robust_option) is None:
            return
        if isinstance(self.weights, Survey) and not (self.cluster is None and self.cov_type is None):
            raise OptionError("A Survey has its own clusters and covariance. Leave out cluster= and cov_type=.")
        if self.cluster is not None and self.cov_type == "HAC":
            raise OptionError("cov_type='HAC' is for one series. cluster= alone allows for any autocorrelation within.")
        if self.kinship is not None:
            raise OptionError(f"kinship cannot be used with {option}: each says how the rows depend on each other.")
        if any(self.ridges):
            raise OptionError(f"ridge cannot be used with {option}: shrunken coefficients have no robust errors.")

    def _check_combinations(self) -> None:
        family_named(self.family, self.link)
        if self.kinship is not None and not self.model_family.least_squares:
            raise OptionError(f"kinship is for family='gaussian' only; got family={self.family!r}.")
        if self.dispersion is not None and not self.model_family.takes_dispersion:
            raise OptionError(f"dispersion is for the quasi families only; got family={self.family!r}.")
        if len(self.ridges) > 1 and not self.cross_validation:
            raise OptionError("Only criterion='cv' can choose among several ridges. Use that, or give one ridge.")
        if any(self.ridges) and self.kinship is not None:
            raise OptionError("ridge cannot be used with kinship, whose variance ratio is estimated without one.")
        if self.cross_validation and self.kinship is not None:
            raise OptionError("criterion='cv' needs independent rows, so it cannot be used with kinship.")
        if self.signs is not None and self.model_family.has_several_predictors:
            raise OptionError(
                f"signs cannot be used with family={self.family!r}: a term has a coefficient for each class."
            )
        if self.max_size is not None and self.max_size < self.min_size:
            raise OptionError(f"max_size={self.max_size} is less than min_size={self.min_size}.")

    @staticmethod
    def of(keywords: dict[str, Any]) -> "Options":
        for name in keywords:
            if name not in OPTIONS:
                raise OptionError(f"There is no option {name!r} here.{nearest(name, OPTIONS)}")
        return Options(**keywords)

    @property
    def model_family(self) -> Family:
        return family_named(self.family, self.link)

    @property
    def imputation(self) -> Impute | None:
        if isinstance(self.missing, Impute):
            return self.missing
        return Impute() if self.missing == "impute" else None

    @property
    def robust_option(self) -> str | None:
        """What asks for a robust covariance, as a message names that."""
        if isinstance(self.weights, Survey):
            return "a Survey"
        if self.cluster is not None:
            return "cluster="
        return self.cov_type and f"cov_type={self.cov_type!r}"

    @property
    def ridges(self) -> list[float]:
        """Those to choose among, in rising order; one, unless the criterion is cross-validation."""
        return sorted(set(map(float, self.ridge if isinstance(self.ridge, Sequence) else [self.ridge or 0])))

    @property
    def cross_validation(self) -> CV | None:
        if isinstance(self.criterion, CV):
            return self.criterion
        return CV() if isinstance(self.criterion, str) and self.criterion == "cv" else None

    @property
    def threads(self) -> int:
        return core_count() if self.n_jobs is None or self.n_jobs == -1 else int(self.n_jobs)

    @property
    def reserved_columns(self) -> list[str]:
        """The columns that have another job than being candidates."""
        folds = self.cross_validation and self.cross_validation.folds
        given = [getattr(self, name) for name in of_kind(OPTIONS, "column")]
        if isinstance(self.weights, Survey):
            given += [self.weights.weights, self.weights.cluster, self.weights.strata]
        return [name for name in (*given, folds) if isinstance(name, str)]


OPTIONS = declared(Options)
