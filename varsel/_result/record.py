"""All that a result holds, as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsel._data.random_terms import RandomDesign
from varsel._data.recipe import Recipe
from varsel._families.estimates import Details, Estimates
from varsel._families.family import Family
from varsel._families.likelihood import Likelihood
from varsel._families.response import Response
from varsel._result.aliasing import Aliasing


class Ranked(NamedTuple):
    # Places among the candidates.
    terms: tuple[int, ...]
    size: int
    # What the search minimised: the RSS or the deviance.
    loss: float
    score: float
    # Where that loss is not the deviance that the family reports.
    deviance: float | None = None

    def row(self, candidates: list[str]) -> tuple[tuple[str, ...], int, float, float]:
        """As a table of models has it."""
        shown = self.loss if self.deviance is None else self.deviance
        return tuple(candidates[place] for place in self.terms), self.size, shown, self.score


@dataclass(frozen=True)
class Selection:
    """What the search found. The first of `models` is the chosen one."""

    method: str
    criterion: str
    candidates: list[str]
    models: list[Ranked]
    by_size: list[Ranked]
    proven: bool
    gap: float | None
    stopped_by: str
    restarts: tuple[int, int] | None
    aliases: dict[str, tuple[str, ...]]
    notes: list[str]
    # The seconds into the search and the score, at each better model and at the end.
    trace: list[tuple[float, float]]
    # The same for the lower bound on all scores.
    bounds: list[tuple[float, float]]
    # Whether each of `by_size` is certain to be the best of its size.
    sizes_proven: bool = False
    # The chosen model's maximum log-likelihood, if its estimates have since been replaced by REML's or Firth's.
    llf: float | None = None


@dataclass(frozen=True)
class Rows:
    """The rows that the model was fitted to. A least-squares response has the offset taken off.

    Absorbed effects are a part of the offset.
    """

    index: pd.Index
    columns: np.ndarray
    response: Response
    residuals: np.ndarray
    kinship: np.ndarray | None
    random: RandomDesign = ()


@dataclass(frozen=True)
class PathRecord:
    """`table` has a value for each point of a penalised path, and `coefficients` a row, for the columns in `names`."""

    table: dict[str, np.ndarray]
    names: list[str]
    coefficients: np.ndarray
    # The places of the chosen point, and of lambda.min and lambda.1se.
    chosen: int
    cross_validated: tuple[int, int] | None
    # The chosen point's values of the parameters that `Estimates` has, and the family's details there.
    shrunken: np.ndarray
    details: Details | None = None
    # That of the column of each of `names`, and 0 for an intercept. Format version 1 lacks them.
    standard_deviations: np.ndarray | None = None


@dataclass(frozen=True)
class AverageRecord:
    """An average over models. It has columns of its own, because it has terms that the chosen model lacks."""

    recipe: Recipe
    params: np.ndarray
    # Each candidate's probability, and the largest Monte Carlo standard error of those.
    inclusion: np.ndarray
    std_error: float
    details: Details
    # For each of the `Rows`, the linear predictor without the offset.
    predictor: np.ndarray | None


@dataclass(frozen=True)
class ScreeningRecord:
    # Places among the candidates, most important first.
    terms: list[int]
    frequencies: list[float]
    by_gamma: list[tuple[float, Ranked]]


@dataclass(frozen=True)
class CrossValidationRecord:
    """Each size and ridge that criterion="cv" tried, with the mean loss on held-out rows and its standard error."""

    table: list[tuple[int, float, float, float]]
    chosen: int


@dataclass(frozen=True)
class Record:
    response: str
    formula: str
    family: Family
    n_dropped: int
    weighted: bool
    variance_ratio: float | None
    ridge: float
    recipe: Recipe
    estimates: Estimates
    aliasing: Aliasing | None
    selection: Selection
    path: PathRecord | None
    screening: ScreeningRecord | None
    rows: Rows | None
    average: AverageRecord | None = None
    cv: CrossValidationRecord | None = None

    @property
    def score(self) -> float:
        return self.cv.table[self.cv.chosen][2] if self.cv else self.selection.models[0].score

    def row_scores(self) -> np.ndarray:
        """For each of the `rows`, its weighted part of the score, with a column for each of the estimates' `params`.

        They are not divided by a dispersion, so with S for them and U for the `unscaled_covariance`, the sandwich is
        U S'S U, unless `cov_type` says that U is one already. Theta and a gamma shape are taken as known, and a
        ridge and a kinship have no part in them.
        """
        assert self.rows is not None
        likelihood = Likelihood(self.family, self.rows.response, self.estimates.intercept)
        return likelihood.row_scores(self.estimates, self.rows.columns)
