"""The proportional-odds model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from varsel._core.loss import Loss
from varsel._core.ordinal import OrdinalLoss
from varsel._families.classes import Classes, class_weights
from varsel._families.estimates import Details, Estimates
from varsel._families.response import LeftSide, Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import DataError, Notes, VarselWarning, names_of, some_of


def _loss_at(rows: RowLoss, predictor: np.ndarray) -> OrdinalLoss:
    loss = rows.at(predictor)
    assert isinstance(loss, OrdinalLoss)
    return loss


def _ranking(levels: tuple[Any, ...]) -> str:
    return some_of([repr(level) for level in levels], 12, " < ")


def _are_alphabetical(levels: tuple[Any, ...]) -> bool:
    """As pandas or R would sort text. Two classes fit alike in either order, and rising numbers are in order anyway."""
    if len(levels) <= 2 or not all(isinstance(level, str) for level in levels):
        return False
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce")
    return list(levels) in (sorted(levels), sorted(levels, key=str.casefold)) and not numbers.is_monotonic_increasing


def threshold_names(details: Details) -> list[str]:
    return [f"{lower}|{upper}" for lower, upper in pairwise(details["levels"])]


class Ordinal(Classes):
    """As in MASS::polr, the log-odds of a class or a lower one are its threshold less the linear predictor."""

    name = "ordinal"
    has_intercept = False
    has_penalised_path = False

    def read(self, side: LeftSide, notes: Notes) -> Response:
        column = self.column_of(side)
        if len(column.levels or ()) > 2 and column.kind == "text":
            raise DataError(
                f"An ordinal response needs an order, and {side.label!r} is plain text: "
                f"{names_of(column.levels or ())}. Make it an ordered pandas.Categorical, or write "
                f"factor({side.label}, levels=c(...)), with the lowest level first."
            )
        if column.kind == "factor" and _are_alphabetical(column.levels or ()):
            notes.warn(
                VarselWarning,
                f"The categories of {side.label!r} are not marked as ordered, so they are ranked as they stand, by the "
                f"alphabet: {_ranking(column.levels or ())}. Say their order with pandas.Categorical(..., categories, "
                "ordered=True), or with factor(..., levels=c(...), ordered=TRUE).",
            )
        return super().read(side, notes)

    def loss(self, response: Response) -> Callable[[], Loss]:
        arrays = (response.y, response.row_weights, response.row_offsets[None])
        return partial(OrdinalLoss, *arrays, class_weights(response))

    def n_nuisance(self, response: Response) -> int:
        return len(response.levels or ()) - 1

    def details(self, rows: RowLoss, predictor: np.ndarray) -> Details:
        return super().details(rows, predictor) | {"thresholds": _loss_at(rows, predictor).thresholds()}

    def complete(self, estimates: Estimates, rows: RowLoss, columns: np.ndarray, predictor: np.ndarray) -> Estimates:
        """The thresholds join the parameters. They vary with the coefficients, and also given those."""
        loss, k, thresholds = _loss_at(rows, predictor), columns.shape[1], estimates.details["thresholds"]
        slopes = np.array([loss.threshold_slopes(column.copy()) for column in columns.T]).reshape(k, len(thresholds))
        change = np.vstack([np.eye(k), slopes.T])
        covariance = change @ estimates.unscaled_covariance @ change.T
        covariance[k:, k:] += loss.threshold_covariance()
        params, df_resid = np.append(estimates.params, thresholds), estimates.df_resid - len(thresholds)
        return replace(estimates, params=params, unscaled_covariance=covariance, df_resid=df_resid)

    def row_scores(self, rows: RowLoss, design: np.ndarray, predictor: np.ndarray, details: Details) -> np.ndarray:
        """A row bears on the two thresholds of its class."""
        response, cuts = rows.response, np.array([-np.inf, *details["thresholds"], np.inf])
        classes, places, eta = response.y.astype(int), np.arange(len(predictor)), predictor + response.row_offsets
        lower, upper = cuts[classes], cuts[classes + 1]
        below, above = self.link.inverse(lower - eta), self.link.inverse(eta - upper)
        widening = np.exp(lower - upper) / -np.expm1(lower - upper)
        thresholds = np.zeros((len(places), len(cuts)))
        thresholds[places, classes], thresholds[places, classes + 1] = -below - widening, above + widening
        return response.row_weights[:, None] * np.hstack([(below - above)[:, None] * design, thresholds[:, 1:-1]])

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        order = _ranking(response.levels or ())
        notes.append(f"The classes are {order}. A positive coefficient favours the higher ones.")

    def mean(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        from scipy.special import expit

        cuts = np.array([-np.inf, *details["thresholds"], np.inf])
        return expit(cuts[1:] - predictor[:, None]) * expit(predictor[:, None] - cuts[:-1]) * -np.expm1(-np.diff(cuts))

    def parameter_names(self, columns: list[str], details: Details) -> pd.Index:
        return pd.Index(columns + threshold_names(details))
