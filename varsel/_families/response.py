"""The response as it is given, and as a family has read it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from varsel._support.errors import DataError, names_of


@dataclass(frozen=True)
class ResponseColumn:
    """Numbers, or with `levels` their places among those. NaN is missing."""

    label: str
    values: np.ndarray
    levels: tuple[Any, ...] | None = None
    # What it was in the data, as `Table.kind` names it. Of labels, "ordered" ones were put in order by the user,
    # "text" was sorted here, and a "factor" may have been either.
    kind: str = "numbers"

    def numbers(self, role: str = "the response", advice: str = "") -> np.ndarray:
        if self.levels is not None:
            raise DataError(
                f"{self.label!r} cannot be {role}: it holds labels such as {names_of(self.levels[:3])}, not numbers."
                + advice
            )
        return self.values


@dataclass(frozen=True)
class LeftSide:
    """What a formula has before the ~, or what was given as y. `function` is the call that joins several columns."""

    label: str
    columns: tuple[ResponseColumn, ...]
    function: str | None = None

    def single(self, family: str) -> ResponseColumn:
        if self.function != "Surv" and len(self.columns) == 1:
            return self.columns[0]
        advice = {
            "Surv": " For survival times, use family='cox'.",
            "cbind": " For successes and failures, use family='binomial'.",
        }
        raise DataError(
            f"{self.label} cannot be the response of family={family!r}, which takes one column of values."
            + advice.get(self.function or "", "")
        )


@dataclass(frozen=True)
class Response:
    """All that a model knows of the rows beside their columns."""

    label: str
    # A measurement, a count, a share of successes, a class's place among `levels`, or 1 for an event.
    y: np.ndarray
    weights: np.ndarray | None = None
    offset: np.ndarray | None = None
    levels: tuple[Any, ...] | None = None
    # The numbers of trials, where they came with the response. `weights` includes them.
    trials: np.ndarray | None = None
    # For each row, when it comes to be at risk and when it leaves; and the number of its stratum.
    times: np.ndarray | None = None
    strata: np.ndarray | None = None
    # Whether the times were given as numbers, dates or durations.
    time_kind: str = "numbers"

    def on_rows(self, rows: np.ndarray | slice) -> "Response":
        arrays: dict[str, Any] = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **{name: values[rows].copy() for name, values in arrays.items()})

    @property
    def row_weights(self) -> np.ndarray:
        return np.ones(len(self.y)) if self.weights is None else self.weights

    @property
    def has_whole_weights(self) -> bool:
        """Whether the weights can be counts of rows."""
        return bool((self.row_weights == np.round(self.row_weights)).all())

    @property
    def row_offsets(self) -> np.ndarray:
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    def require(self, right: np.ndarray, index: pd.Index, family: str, wanted: str) -> None:
        if not right.all():
            row = int(right.argmin())
            raise DataError(
                f"{self.label!r} is {self.y[row]:g} in row {index[row]}, but a {family} response must be {wanted}."
            )
