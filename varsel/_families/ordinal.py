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
from varsel._families.likelihood import Likelihood
from varsel._families.response import LeftSide, Response
from varsel._support.errors import DataError, Notes, OptionError, names_of, optional_module, some_of


def _loss_at(likelihood: Likelihood, predictor: np.ndarray) -> OrdinalLoss:
    loss = likelihood.at(predictor)
    assert isinstance(loss, OrdinalLoss)
    return loss


def threshold_names(details: Details) -> list[str]:
    return [f"{lower}|{upper}" for lower, upper in pairwise(details["levels"])]


class Ordinal(Classes):
    """As in MASS::polr, the log-odds of a class or a lower one are its threshold less the linear predictor."""

    name = "ordinal"
    has_intercept = False
    has_penalised_path = False

    def read(self, side: LeftSide, notes: Notes) -> Response:
        column = side.single(self.name)
        if len(column.levels or ()) > 2 and not column.has_order:
            raise DataError(
                f"An ordinal response needs an order, and {side.label!r} is plain text: "
                f"{names_of(column.levels or ())}. Make it a pandas.Categorical, or write "
                f"factor({side.label}, levels=c(...)), with the lowest level first."
            )
        return super().read(side, notes)

    def loss(self, response: Response) -> Callable[[], Loss]:
        arrays = (response.y, response.row_weights, response.row_offsets[None])
        return partial(OrdinalLoss, *arrays, class_weights(response))

    def n_nuisance(self, response: Response) -> int:
        return len(response.levels or ()) - 1

    def details(self, likelihood: Likelihood, predictor: np.ndarray) -> Details:
        return super().details(likelihood, predictor) | {"thresholds": _loss_at(likelihood, predictor).thresholds()}

    def complete(
        self, estimates: Estimates, likelihood: Likelihood, columns: np.ndarray, predictor: np.ndarray
    ) -> Estimates:
        """The thresholds join the parameters. They vary with the coefficients, and also given those."""
        loss, k, thresholds = _loss_at(likelihood, predictor), columns.shape[1], estimates.details["thresholds"]
        slopes = np.array([loss.threshold_slopes(column.copy()) for column in columns.T]).reshape(k, len(thresholds))
        change = np.vstack([np.eye(k), slopes.T])
        covariance = change @ estimates.unscaled_covariance @ change.T
        covariance[k:, k:] += loss.threshold_covariance()
        params, df_resid = np.append(estimates.params, thresholds), estimates.df_resid - len(thresholds)
        return replace(estimates, params=params, unscaled_covariance=covariance, df_resid=df_resid)

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        order = some_of([repr(level) for level in response.levels or ()], 12, " < ")
        notes.append(f"The classes are {order}. A positive coefficient favours the higher ones.")

    def mean(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        from scipy.special import expit

        cuts = np.array([-np.inf, *details["thresholds"], np.inf])
        return expit(cuts[1:] - predictor[:, None]) * expit(predictor[:, None] - cuts[:-1]) * -np.expm1(-np.diff(cuts))

    def title(self, weighted: bool) -> str:
        return "proportional odds"

    def parameter_names(self, columns: list[str], details: Details) -> pd.Index:
        return pd.Index(columns + threshold_names(details))

    def blocks(self, estimates: Estimates) -> list[tuple[str | None, slice, bool]]:
        k = len(estimates.kept)
        return [(None, slice(k), True), ("Thresholds:", slice(k, None), False)]

    def statsmodels_fit(self, models: Any, response: Response, y: pd.Series, x: Any, estimates: Estimates) -> Any:
        if response.weights is not None:
            raise OptionError("statsmodels' OrderedModel takes no weights. Use varsel.r_bridge.to_r(fit).")
        ordinal = optional_module("statsmodels.miscmodels.ordinal_model", "to_statsmodels()")
        classes = pd.Categorical.from_codes(y.astype(int), response.levels, ordered=True)
        k = len(estimates.kept)
        model = ordinal.OrderedModel(
            pd.Series(classes, y.index, name=y.name), x if k else None, response.offset, "logit"
        )
        start = np.concatenate([estimates.params[: k + 1], np.log(np.diff(estimates.params[k:]))])
        return model.fit(start, method="bfgs", disp=False)
