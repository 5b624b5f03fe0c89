"""What a search, a conclusion and an inference may ask of the thing that scores a subset."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from varsel._core.gram import Gram, WithRidge
from varsel._core.newton import Fitter
from varsel._core.problem import EXACT_FIT
from varsel._core.state import State
from varsel._families.estimates import Details, Estimates
from varsel._families.family import Family
from varsel._problem.columns import Columns
from varsel._problem.crossproducts import CrossProducts
from varsel._support.errors import Notes

# A share is a difference of sums that are as large as the whole, so it is off by a few units of their last place.
_ROUNDING = 2e-15


class Trait(Enum):
    """A property of an objective that some method or criterion relies on."""

    # Its loss is a quadratic in the coefficients, so the core's flips on its cross-products give true scores.
    QUADRATIC = auto()
    # Its loss is a smooth function of the linear predictors, which a compiled `Fitter` minimises.
    SMOOTH = auto()
    # Its loss is a sum of squares with an unknown error variance, as F tests, Cp and R-squared assume.
    SUMS_OF_SQUARES = auto()
    # Its likelihood is divided by a dispersion.
    QUASI = auto()
    ONE_PREDICTOR = auto()
    # Its one linear predictor, with an intercept of its own, gives the mean of a response.
    MEAN = auto()
    # It is a sum over the rows, with nothing to estimate but the coefficients and a scale.
    GLM = auto()
    PENALISED_PATH = auto()
    # Its scores are those of a likelihood of the rows, and no test statistics.
    LIKELIHOOD = auto()
    # Each model has variances of its own. Methods that cannot allow for that take turns with their estimation.
    OWN_VARIANCES = auto()
    # Its proof is a series of least-squares proofs.
    QUADRATIC_BOUNDS = auto()
    # Its ridge is large enough to bound models, which then takes no fit of the full model.
    RIDGE_BOUND = auto()


def traits_of(family: Family) -> frozenset[Trait]:
    """Those that follow from the family, however its rows are related."""
    holds = {
        Trait.LIKELIHOOD: True,
        Trait.QUASI: family.takes_dispersion,
        Trait.ONE_PREDICTOR: not family.has_several_predictors,
        Trait.MEAN: family.has_intercept and not family.has_several_predictors,
        Trait.GLM: family.is_glm,
        Trait.PENALISED_PATH: family.has_penalised_path,
    }
    return frozenset(trait for trait, is_true in holds.items() if is_true)


class Counts(NamedTuple):
    """What the criteria count."""

    # The n of the penalties, unless the user gives one.
    sample_size: float
    # The parameters beside the columns' coefficients: intercepts, thresholds, a shape.
    n_other_parameters: int
    # Those that AIC and BIC leave out by convention, which only shifts them. AICc has to count them.
    n_uncounted_parameters: int = 0
    # How many coefficients a column has.
    n_predictors: int = 1
    # Where the dispersion is known and the rows can be the cells of a table, how many cases they hold.
    n_cases: float | None = None


class Scale(NamedTuple):
    """-2 log-likelihood is constant + slope * f(a model's share of the loss), where f is log or the identity."""

    slope: float
    constant: float
    logarithmic: bool
    # All models that leave less than this share fit equally well.
    least_share: float = EXACT_FIT


class CoreProducts(NamedTuple):
    """The standardised cross-products that the core sweeps, with `width` of its columns for each of the data's."""

    gram: Gram | None
    xy: np.ndarray
    diagonal: np.ndarray
    width: int = 1


class Fit(NamedTuple):
    estimates: Estimates
    # What the search minimised: the RSS or the deviance, with any ridge.
    loss: float
    residuals: np.ndarray
    # The places of the columns whose coefficients have no finite estimate.
    unbounded: list[int]
    converged: bool = True
    # Of a mixed model: its variances, as a point of the objective's own, and with kinship the ratio that users see.
    variances: np.ndarray | None = None
    variance_ratio: float | None = None


class Effects(NamedTuple):
    """Absorbed effects, at their best values for some predictor."""

    # What they add to each row's predictor.
    by_row: np.ndarray
    # For each factor, a value for each level; and a random change in those that changes no row.
    by_factor: list[np.ndarray]
    undetermined: list[np.ndarray]
    # Gives the residuals of columns from the effects, under the weights of that fit.
    within: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class Objective(ABC):
    """Minus twice the log-likelihood of a subset of the columns, with every other parameter optimised out.

    The searches know a model by its share of the empty model's loss. A `State` is a model of this objective's columns.
    A linear predictor lacks the offset, and it and the coefficients are in the objective's own coding.
    """

    family: Family
    # Unless the objective is quadratic, these only tell the rank of a model.
    products: CrossProducts
    # What a loss includes of the squared coefficients of the columns of unit variance.
    ridge: float = 0.0

    @property
    @abstractmethod
    def traits(self) -> frozenset[Trait]: ...

    @property
    @abstractmethod
    def counts(self) -> Counts: ...

    @property
    def name(self) -> str:
        """What the user asked for, as a refusal names it."""
        return f"family={self.family.name!r}"

    @property
    def columns(self) -> Columns:
        return self.products.columns

    @property
    def ridge_ratio(self) -> float:
        """The ridge for columns of unit length. The core's columns have it appended, and are scaled to that again."""
        return self.ridge / self.columns.whitening.total

    # Scores

    @property
    @abstractmethod
    def total(self) -> float:
        """The loss of the empty model."""

    @property
    @abstractmethod
    def scale(self) -> Scale: ...

    def share_of(self, loss: float) -> float:
        return loss / self.total

    def loss_of(self, share: float) -> float:
        return share * self.total

    def rounding(self, share: float) -> float:
        """How far a search's value of a share like this one can be off. Those under its floor all count as that."""
        return EXACT_FIT if share <= EXACT_FIT else _ROUNDING

    @abstractmethod
    def scorer(self) -> Callable[[State], float]:
        """What gives a model's true share on one thread; infinity if it breaks signs or an exclusive list."""

    @property
    def work_of_full_fit(self) -> float:
        """The multiply-adds that it takes to score the model with all the columns, beyond the core's own."""
        return 0.0

    # The quadratic that the heuristics flip on

    @property
    def core_width(self) -> int:
        """How many of the core's columns stand for each of the data's, and so count in the size of a `State`."""
        return 1

    def core_products(self, with_gram: bool) -> CoreProducts:
        products, gram = self.products, None
        if with_gram:
            gram = WithRidge(products.gram, self.ridge_ratio) if self.ridge else products.gram
        return CoreProducts(gram, products.xy / np.sqrt(1 + self.ridge_ratio), 1.0 * (products.columns.scales > 0))

    def expansion_point(self, model: State) -> np.ndarray:
        """The `at` of the two methods below, for the model that has all the columns."""
        return self.predictor(model)

    def other_expansion_points(self) -> list[np.ndarray]:
        """Where the default also searches, because the expansions at its best models may lead it astray."""
        return []

    def row_quadratics(self, at: np.ndarray) -> list["Objective"]:
        """Least squares on the rows with the same gradient there: one objective, or one for each class."""
        return [self]

    def quadratic(self, at: np.ndarray) -> "Objective":
        """The quadratic objective that agrees with this one there, up to a constant."""
        return self.row_quadratics(at)[0]

    # Parts of the data

    @property
    def of_rows(self) -> "Objective":
        """That which fits the rows, for a method that makes its own fits and only has them scored by this one."""
        return self

    def on_columns(self, columns: np.ndarray) -> Self:
        return replace(self, products=self.products.some(columns))

    def on_matrix(self, matrix: Any) -> Self:
        """With other values in the columns."""
        return replace(self, products=self.products.like(self.columns.like(matrix)))

    @abstractmethod
    def on_rows(self, rows: np.ndarray) -> Self:
        """The rows that this mask leaves out get no weight, so that they can still be predicted."""

    def rows_to_predict(self, held: np.ndarray) -> np.ndarray | slice:
        """Those whose predictor `held_out_losses` takes. Nuisance parameters and risk sets need them all."""
        return slice(None)

    @abstractmethod
    def held_out_losses(self, training: Self, held: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """Those of the held rows, under a fit to `training`."""

    # Fits

    @abstractmethod
    def predictor(self, model: State) -> np.ndarray:
        """That of the model that has all the columns, for every row."""

    @abstractmethod
    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        """The final fit of these columns. `rank` is the search's view of how many of them are independent."""

    def fit_spanned_by(self, own: np.ndarray, columns: np.ndarray, rank: int) -> Fit:
        """`fit`, knowing which of the objective's `own` columns have the same span."""
        return self.fit(columns, rank)

    def remark(self, fit: Fit, notes: Notes) -> None:
        """Say what is amiss with the chosen model."""
        return

    @abstractmethod
    def in_data_units(self, coefficients: np.ndarray) -> tuple[np.ndarray, Any]:
        """From the core's or a `Fitter`'s coefficients, those of the columns, and the predictor at their means."""

    # Fits that were made elsewhere, as shrunken and averaged ones are

    @abstractmethod
    def deviance(self, predictor: np.ndarray) -> float:
        """The loss at this predictor, without the ridge."""

    def reported_deviance(self, predictor: np.ndarray) -> float:
        """The deviance that users see, where the loss is measured from another model."""
        return self.deviance(predictor)

    @abstractmethod
    def precision(self, deviance: float, df_resid: int) -> float:
        """What a unit of the loss is worth in a criterion, near a model that leaves this much."""

    @property
    def known_dispersion(self) -> float | None:
        """That of a generalised linear model whose criterion does not estimate it for each model."""
        return None

    @property
    def y(self) -> np.ndarray:
        return self.products.y

    @property
    def levels(self) -> Sequence[Any] | None:
        """The names of the classes that `y` numbers."""
        return None

    @property
    def has_classes(self) -> bool:
        """Whether random folds should each get their share of every value of `y`."""
        return False

    @property
    def has_intercept(self) -> bool:
        return self.columns.intercept

    @property
    def null_intercept(self) -> Any:
        """For each linear predictor, the intercept of the empty model."""
        return self.products.mean

    @property
    def shape(self) -> tuple[int, ...]:
        """The axes that predictors and coefficients have before that of the rows or columns."""
        return () if self.counts.n_predictors == 1 else (self.counts.n_predictors,)

    def reported(self, values: np.ndarray) -> np.ndarray:
        """Predictors or coefficients, in the coding that users see."""
        return values

    def effects(self, predictor: np.ndarray, rows: np.ndarray | None = None) -> Effects | None:
        """Those that it absorbs, if any, as fitted to the rows that this mask leaves in."""
        return None

    def details(self, predictor: np.ndarray) -> Details:
        """What predictions need beside the coefficients."""
        return {}

    # Only a smooth objective has these

    def fitters(self) -> Callable[[], Fitter]:
        """What makes a fitter of the objective's columns for each thread. It can be pickled."""
        raise NotImplementedError

    def fitter_of(self, values: np.ndarray) -> Fitter:
        """One of other columns, from `fitter_values`, without the ridge."""
        raise NotImplementedError

    def gradient(self, predictor: np.ndarray) -> np.ndarray:
        """Minus half the derivative of the loss in each row's predictor."""
        raise NotImplementedError

    def unstacked(self, beta: np.ndarray) -> np.ndarray:
        """A `Fitter`'s vector of coefficients, with the columns along the last axis."""
        return beta.reshape(-1, self.counts.n_predictors).T.reshape(*self.shape, -1)
