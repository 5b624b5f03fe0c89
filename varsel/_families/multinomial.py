"""The multinomial logit model."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from varsel._core.loss import Loss
from varsel._core.multinomial import MultinomialLoss
from varsel._families.binomial import Binomial
from varsel._families.classes import Classes, class_weights
from varsel._families.estimates import Details, Estimates
from varsel._families.response import Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import Notes
from varsel._support.machine import require_memory


def _contrasts(response: Response) -> np.ndarray:
    """Helmert's, of unit length. With two classes the predictor is then the log-odds over the root of 2."""
    count = len(response.levels or ())
    contrasts = np.diag(np.arange(count + 0.0))[:, 1:] - np.triu(np.ones((count, count - 1)))
    return contrasts / np.linalg.norm(contrasts, axis=0)


class Multinomial(Classes):
    """Coefficients are reported as log-odds against the first class, and an offset is added to each of those."""

    name = "multinomial"
    has_several_predictors = True
    path_is_flat = Binomial.path_is_flat

    def loss(self, response: Response) -> Callable[[], Loss]:
        count, n = len(response.levels or ()), len(response.y)
        require_memory(8.0 * n * count * (count + 18), f"A model of {count} classes and {n:,} rows", "Merge classes.")
        offset = np.outer(np.linalg.solve(self.coding(response), np.ones(count - 1)), response.row_offsets)
        return partial(MultinomialLoss, response.y, response.row_weights, offset, _contrasts(response))

    def first_intercept(self, response: Response) -> np.ndarray:
        logs = np.log(class_weights(response))
        logs[0] += np.average(response.row_offsets, weights=response.row_weights)
        return logs @ _contrasts(response)

    def coding(self, response: Response) -> np.ndarray:
        contrasts = _contrasts(response)
        return contrasts[1:] - contrasts[0]

    def working_responses(
        self, rows: RowLoss, predictor: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each class against the rest."""
        response, weights = rows.response, rows.response.row_weights
        logits = _contrasts(response) @ np.atleast_2d(predictor)
        probabilities = self.mean(rows.reported(predictor) + response.row_offsets, {}).T
        return [
            (logits[place], weights * ((response.y == place) - own), weights * own * (1 - own))
            for place, own in enumerate(probabilities)
        ]

    def row_scores(self, rows: RowLoss, design: np.ndarray, predictor: np.ndarray, details: Details) -> np.ndarray:
        by_class = np.linalg.solve(rows.coding.T, np.atleast_2d(rows.by_row(predictor)[1]))
        return np.hstack([score[:, None] * design for score in by_class])

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        notes.append(
            f"Each block has the log-odds of a class against {(response.levels or ())[0]!r}. A term enters all the "
            "blocks at once."
        )

    def linear(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        return np.atleast_2d(predictor).T

    def mean(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        from scipy.special import softmax

        return softmax(np.pad(self.linear(predictor, details), ((0, 0), (1, 0))), axis=1)

    def coefficient_names(self, columns: list[str], levels: Sequence[Any] | None) -> pd.Index:
        classes, places = pd.Index((levels or ())[1:], dtype=object), np.arange(len(columns))
        codes = [np.repeat(np.arange(len(classes)), len(columns)), np.tile(places, len(classes))]
        return pd.MultiIndex([classes, columns], codes, verify_integrity=False)

    def arranged(self, values: pd.Series) -> pd.DataFrame:
        """A column for each class, as in statsmodels."""
        classes, columns = values.index.levels
        return pd.DataFrame(values.to_numpy().reshape(len(classes), len(columns)).T, columns, classes.tolist())
