"""What the models of a response with several classes share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varsel._families.estimates import Details
from varsel._families.family import Family
from varsel._families.links import Logit
from varsel._families.response import LeftSide, Response, ResponseColumn
from varsel._families.row_loss import RowLoss
from varsel._support.errors import DataError, DegenerateFitWarning, Notes, names_of

# Up to this many distinct values can always be classes.
_FEW_CLASSES = 12


def has_too_many_classes(n_classes: int, n_rows: int) -> bool:
    return n_classes > max(_FEW_CLASSES, n_rows / 3)


def class_weights(response: Response) -> np.ndarray:
    return np.bincount(response.y.astype(int), response.row_weights, len(response.levels or ()))


class Classes(Family):
    """As in nnet::multinom and MASS::polr, a row's weight is how many cases it stands for."""

    links = (Logit(),)
    is_glm = False

    def column_of(self, side: LeftSide) -> ResponseColumn:
        if side.function != "Surv" and len(side.columns) > 1:
            raise DataError(
                f"family={self.name!r} takes one column of classes, and {side.label} has {len(side.columns)} columns. "
                "If they are counts of each class, give each count a row of its own, with pandas.melt or R's reshape. "
                "The class is then the response, and the counts are the weights."
            )
        return side.single(self.name)

    def read(self, side: LeftSide, notes: Notes) -> Response:
        """Numbers are classes in their own order."""
        column = self.column_of(side)
        if column.levels is not None:
            return Response(side.label, column.values, levels=column.levels)
        values = np.unique(column.values[~np.isnan(column.values)])
        levels = tuple(int(value) if value.is_integer() else value for value in values.tolist())
        places = np.where(np.isnan(column.values), np.nan, np.searchsorted(values, column.values))
        return Response(side.label, places, levels=levels)

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        levels, label, used = response.levels or (), response.label, class_weights(response) > 0
        if has_too_many_classes(int(used.sum()), len(index)):
            raise DataError(
                f"{label!r} has {used.sum():,} different values in {len(index):,} rows, which are too many classes for "
                f"family={self.name!r}. Group them, or for a measurement use family='gaussian'."
            )
        if not used.all() and used.sum() > 1:
            empty = names_of(level for level, kept in zip(levels, used, strict=True) if not kept)
            notes.warn(DegenerateFitWarning, f"{label!r} has an empty class, which is left out: no row has {empty}.")
        levels = tuple(level for level, kept in zip(levels, used, strict=True) if kept)
        return replace(response, y=(np.cumsum(used) - 1.0)[response.y.astype(int)], levels=levels)

    def require_variation(self, response: Response) -> None:
        super().require_variation(response)
        if not (weights := class_weights(response)).all():
            level = (response.levels or ())[int(weights.argmin())]
            raise DataError(f"No row has the class {level!r} of {response.label!r}. Merge rare classes with others.")

    def sample_size(self, response: Response) -> float:
        """The number of cases, if the weights are counts."""
        return float(response.row_weights.sum()) if response.has_whole_weights else len(response.y)

    def saturated_llf(self, response: Response) -> float:
        return 0.0

    def details(self, rows: RowLoss, predictor: np.ndarray) -> Details:
        return {"levels": list(rows.response.levels or ())}

    def residuals(self, rows: RowLoss, predictor: np.ndarray, details: Details) -> np.ndarray:
        response = rows.response
        probabilities = self.mean(rows.reported(predictor) + response.row_offsets, details)
        return (response.y[:, None] == np.arange(probabilities.shape[1])) - probabilities

    def labelled(self, values: np.ndarray, index: pd.Index, details: Details) -> pd.Series | pd.DataFrame:
        """Log-odds against the first class have no column for it."""
        if values.ndim == 1:
            return super().labelled(values, index, details)
        return pd.DataFrame(values, index, details["levels"][-values.shape[1] :], copy=True)
