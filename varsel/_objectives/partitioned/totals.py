"""What the likelihood needs to know of the response as a whole."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsel._data.sample import Reading
from varsel._families.family import Family
from varsel._families.response import Response


class ResponseTotals(NamedTuple):
    n_rows: int
    saturated_llf: float
    # Sums over the rows: of the weights, of the weights less any trials, and weighted ones of y and the offset.
    weight: float
    repeats: float
    y: float
    offset: float
    # The cases that the rows hold, and the partitions whose rows can be the cells of a table.
    n_cases: float
    n_with_counts: int
    # The rows whose response is a share between 0 and 1, and the sum of the response's weighted squares.
    n_shares: int
    squares: float

    @staticmethod
    def of(read: Callable[[pd.DataFrame], Reading], family: Family, frame: pd.DataFrame) -> "ResponseTotals":
        if not len(frame) or not len((response := read(frame).observed).y):
            return ResponseTotals(0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0, 0, 0.0)
        y, weights, n_cases = response.y, response.row_weights, family.total_count(response)
        return ResponseTotals(
            n_rows=len(y),
            saturated_llf=family.saturated_llf(response),
            weight=float(weights.sum()),
            repeats=float(np.sum(weights if response.trials is None else weights / response.trials)),
            y=float(weights @ y),
            offset=float(weights @ response.row_offsets),
            n_cases=float(weights.sum()) if n_cases is None else n_cases,
            n_with_counts=int(n_cases is not None),
            n_shares=int(np.count_nonzero((y > 0) & (y < 1))),
            squares=float(weights @ y**2),
        )

    def plus(self, other: "ResponseTotals") -> "ResponseTotals":
        return ResponseTotals(*map(operator.add, self, other))

    @property
    def varies(self) -> bool:
        return self.squares * self.weight > self.y**2 * (1 + np.finfo(float).eps * self.n_rows**0.5)

    def typical_row(self, label: str) -> Response:
        """The means as one row, from which a family can tell where to start."""
        return Response(label, np.array([self.y / self.weight]), offset=np.array([self.offset / self.weight]))
