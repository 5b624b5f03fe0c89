"""What a family of models must answer, with the answers that suit most."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from varsel._core.loss import Loss
from varsel._families.estimates import Details, Estimates
from varsel._families.links import Link
from varsel._families.response import LeftSide, Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import DataError, Notes, OptionError


@dataclass(frozen=True)
class Family:
    """It holds its settings, and no data. How it is shown is in `display.py`.

    A `predictor` has a value for each row, or with several linear predictors a row of them each.
    Methods that take a `RowLoss` get the predictor without the offset; the others get it with the offset.
    """

    link: Link

    name: ClassVar[str]
    # Those that it can have. The first is the default.
    links: ClassVar[tuple[Link, ...]]
    # Whether it is fitted by least squares, and so needs none of the methods that concern a loss.
    least_squares: ClassVar[bool] = False
    # False where thresholds or a baseline hazard take the intercept's place.
    has_intercept: ClassVar[bool] = True
    # Whether the loss is a sum over the rows, each with one linear predictor and nothing else to estimate but a scale.
    is_glm: ClassVar[bool] = True
    # False where the loss has a part for a dispersion, beside the deviance that is reported.
    loss_is_deviance: ClassVar[bool] = True
    has_several_predictors: ClassVar[bool] = False
    has_penalised_path: ClassVar[bool] = True
    takes_strata: ClassVar[bool] = False
    takes_dispersion: ClassVar[bool] = False
    # Whether it has generalised mixed models, for which its loss needs `fisher_weights`.
    takes_random_terms: ClassVar[bool] = False
    # The covariance that cluster= gives unless it is told another.
    cluster_cov_type: ClassVar[str] = "HC3"

    # The response

    def read(self, side: LeftSide, notes: Notes) -> Response:
        """On all the rows, with NaN in `y` where something is missing."""
        column = side.single(self.name)
        advice = (
            " For two outcomes, use family='binomial'."
            if len(column.levels or ()) == 2
            else " For classes, use family='multinomial' or 'ordinal'."
        )
        return Response(side.label, column.numbers(advice=advice))

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        """On the rows that are used. Refuses values that are out of range."""
        return response

    def with_more_offset(self, response: Response, more: np.ndarray) -> Response:
        """For one that has been validated."""
        y = response.y - more if self.least_squares else response.y
        return replace(response, y=y, offset=response.row_offsets + more)

    def require_variation(self, response: Response) -> None:
        """Refuses rows that no model can be fitted to, as those of a resample may be."""
        if np.ptp(response.y[response.row_weights > 0]) == 0:
            raise DataError(f"The response {response.label!r} is constant, so there is nothing to explain.")

    def sample_size(self, response: Response) -> float:
        """The n of BIC."""
        return len(response.y)

    def total_count(self, response: Response) -> float | None:
        """Where the dispersion is known and the rows can be the cells of a table, how many cases they hold."""
        return None

    # The loss

    def loss(self, response: Response) -> Callable[[], Loss]:
        """What makes a compiled loss. It can be pickled."""
        raise NotImplementedError

    def saturated_llf(self, response: Response) -> float:
        """The log-likelihood at which the loss would be zero."""
        raise NotImplementedError

    def first_intercept(self, response: Response) -> np.ndarray:
        """For each linear predictor, about the intercept of the empty model."""
        return np.zeros(1)

    def coding(self, response: Response) -> np.ndarray:
        """The matrix that turns the loss's linear predictors into those that are reported."""
        return np.eye(1)

    def n_nuisance(self, response: Response) -> int:
        """How many parameters a criterion counts beside the coefficients."""
        return 0

    def groups(self, response: Response) -> np.ndarray | None:
        """If only differences within groups of rows matter, each row's group, or -1 for a row that has no bearing."""
        return None

    def working_responses(
        self, rows: RowLoss, predictor: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each least-squares problem that stands for the loss here: a predictor, its score and its curvature."""
        _, score, curvature = rows.by_row(predictor)
        return [(predictor, score, curvature)]

    def held_out_deviances(self, training: RowLoss, whole: RowLoss, predictor: np.ndarray) -> np.ndarray:
        """For each row to which `training` gives no weight, its deviance under the fit to the others."""
        return training.by_row(predictor)[0]

    # Penalised paths, with glmnet's conventions

    def path_is_flat(self, explained: Sequence[float]) -> bool:
        """From the share of the deviance that at least five points have explained, whether the path should end."""
        return explained[-1] - explained[-2] < 1e-5 * explained[-1]

    def bounded(self, predictor: np.ndarray) -> np.ndarray:
        """The predictor by which a held-out row is judged."""
        return predictor

    # The estimates

    def expected_information(self, rows: RowLoss, predictor: np.ndarray) -> np.ndarray | None:
        """Each row's before weighting, where R makes the standard errors from that and it is not the observed."""
        return None

    def information(self, rows: RowLoss, design: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """That from which standard errors are made. `design` has a padded row for each column."""
        if (expected := self.expected_information(rows, predictor)) is None:
            return rows.information(design, predictor)
        columns = design[:, : len(predictor)]
        return (columns * (rows.response.row_weights * expected)) @ columns.T

    def details(self, rows: RowLoss, predictor: np.ndarray) -> Details:
        """What predictions need beside the coefficients, and whatever else the family reports."""
        return {}

    def complete(self, estimates: Estimates, rows: RowLoss, columns: np.ndarray, predictor: np.ndarray) -> Estimates:
        """The estimates, with what the family does otherwise than a model whose dispersion is 1."""
        return estimates

    def reported_deviance(self, rows: RowLoss, predictor: np.ndarray) -> float:
        return rows.deviance(predictor)

    def llf_change(self, estimates: Estimates, loss: float, other: float) -> float:
        """From the model with these estimates and this loss, to a model with the other loss."""
        return float((loss - other) / 2 / estimates.details.get("dispersion", 1.0))

    @property
    def has_firth(self) -> bool:
        """Whether Firth's adjustment of the score needs nothing but the link, as with a known dispersion."""
        return self.name in ("binomial", "poisson")

    def variance(self, predictor: np.ndarray, details: Details) -> np.ndarray | None:
        """The variance function, if the response has one."""
        return None

    def residuals(self, rows: RowLoss, predictor: np.ndarray, details: Details) -> np.ndarray:
        response = rows.response
        return response.y - self.mean(predictor + response.row_offsets, details)

    def row_scores(self, rows: RowLoss, design: np.ndarray, predictor: np.ndarray, details: Details) -> np.ndarray:
        """For each row, its score for each parameter. `design` has the rows first, and any intercept."""
        return rows.by_row(predictor)[1][:, None] * design

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        """Say what is amiss with the chosen model."""

    # Predictions

    def linear(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        """The linear predictor as it is reported, with the rows first."""
        return predictor

    def mean(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        """What `predict` gives, with the rows first."""
        return self.link.inverse(predictor)

    def labelled(self, values: np.ndarray, index: pd.Index, details: Details) -> pd.Series | pd.DataFrame:
        """Predictions or residuals, under the labels of their rows."""
        return pd.Series(values, index=index, copy=True)

    def survival(self, predictor: np.ndarray, strata: np.ndarray, times: np.ndarray, details: Details) -> np.ndarray:
        """For each row, given the number of its stratum, the probability of outliving each time."""
        raise OptionError(f"times= is for survival curves, and this is a {self.name} model.")

    # The names of the parameters

    def coefficient_names(self, columns: list[str], levels: Sequence[Any] | None) -> pd.Index:
        """In all the linear predictors, from the names in one."""
        return pd.Index(columns)

    def parameter_names(self, columns: list[str], details: Details) -> pd.Index:
        return self.coefficient_names(columns, details.get("levels"))

    def arranged(self, values: pd.Series) -> pd.Series | pd.DataFrame:
        """A value for each parameter, as a result shows them."""
        return values
