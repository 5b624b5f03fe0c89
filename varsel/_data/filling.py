"""Fills the gaps of rows that are to be predicted, by regression on what else is known of them.

It rests on means and covariances alone. So it does not use the response, and holds no row's values.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from varsel._data.variables import Variable

# A column that differs from its usual value in fewer rows than this would give those rows away by its covariances.
_LEAST_ROWS = 5
# Added to the correlations' diagonal, since a factor's dummies are collinear.
_RIDGE = 1e-6

# Gives a variable's values on the rows, or None if they are not to be had.
Reader = Callable[[Variable], np.ndarray | None]


def are_rare(columns: np.ndarray) -> np.ndarray:
    return (columns != np.median(columns, axis=0)).sum(axis=0) < _LEAST_ROWS


class Doubt(NamedTuple):
    """Some rows, and how far their filled values may be off: the covariance of these columns of these variables."""

    rows: np.ndarray
    columns: list[tuple[int, int]]
    covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class Filler:
    variables: tuple[Variable, ...]
    # Of the variables' columns, side by side. A factor has one for each level.
    means: np.ndarray
    # Of as many of those, from the first on, as it has rows.
    covariance: np.ndarray

    @staticmethod
    def learn(variables: Sequence[Variable], tables: Iterable[np.ndarray], most: int) -> "Filler":
        """From the variables' columns in each of some complete tables. At `most` so many get covariances."""
        ends = list(accumulate(variable.width for variable in variables))
        count = max((end for end in ends if end <= most), default=0)
        means, covariances, is_rare = [], [], np.zeros(count, bool)
        for columns in tables:
            means.append(columns.mean(axis=0))
            centred = columns[:, :count] - means[-1][:count]
            covariances.append(centred.T @ centred / len(centred))
            is_rare |= are_rare(centred)
        covariance = np.mean(covariances, axis=0)
        is_shown = np.outer(~is_rare, ~is_rare) | np.eye(count, dtype=bool)
        return Filler(tuple(variables), np.mean(means, axis=0), covariance * is_shown)

    def _spans(self) -> list[slice]:
        ends = accumulate((variable.width for variable in self.variables), initial=0)
        return [slice(start, stop) for start, stop in pairwise(ends)]

    def fill(
        self, variables: Sequence[Variable], values: Sequence[np.ndarray], read: Reader
    ) -> tuple[list[np.ndarray], list[Doubt]]:
        """The values of a model's variables without gaps. A factor's are then the weights of its levels."""
        places = {variable.node: at for at, variable in enumerate(variables)}
        rows = np.flatnonzero(np.any([own.missing(of) for own, of in zip(variables, values, strict=True)], axis=0))
        if not len(rows):
            return list(values), []
        columns, owners = np.full((len(rows), len(self.means)), np.nan), dict[int, tuple[int, int]]()
        for variable, span in zip(self.variables, self._spans(), strict=True):
            if (at := places.get(variable.node)) is not None:
                owners |= {span.start + part: (at, part) for part in range(variable.width)}
            if (known := read(variable) if at is None else values[at]) is not None:
                columns[:, span] = variable.as_columns(known[rows])
        doubts = [
            Doubt(rows[own], [owners[column] for column in lacking], covariance)
            for own, lacking, covariance in self._regress(columns, np.isin(np.arange(len(self.means)), list(owners)))
        ]
        filled = list(values)
        for variable, span in zip(self.variables, self._spans(), strict=True):
            if (at := places.get(variable.node)) is None:
                continue
            own = np.where(np.isnan(columns[:, span]), self.means[span], columns[:, span])
            if variable.levels is not None:
                own = np.maximum(own, 0) / np.maximum(own, 0).sum(axis=1, keepdims=True)
            filled[at] = variable.as_columns(values[at]).copy()
            filled[at][rows] = own
        return filled, doubts

    def _regress(self, columns: np.ndarray, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Fills the wanted columns in place. Gives each pattern's rows, its filled columns, and their covariance."""
        count, deviations = len(self.covariance), np.sqrt(self.covariance.diagonal())
        units = np.where(deviations > 0, deviations, 1)
        correlations = self.covariance / np.outer(units, units) + _RIDGE * np.eye(count)
        alike: dict[bytes, list[int]] = {}
        for row, pattern in enumerate(is_missing := np.isnan(columns[:, :count])):
            alike.setdefault(pattern.tobytes(), []).append(row)
        for rows in map(np.array, alike.values()):
            known, lacking = np.flatnonzero(~is_missing[rows[0]]), np.flatnonzero(is_missing[rows[0]] & wanted[:count])
            across = correlations[np.ix_(known, lacking)]
            slopes = np.linalg.solve(correlations[np.ix_(known, known)], across)
            scores = (columns[np.ix_(rows, known)] - self.means[known]) / units[known]
            columns[np.ix_(rows, lacking)] = self.means[lacking] + scores @ slopes * deviations[lacking]
            left = correlations[np.ix_(lacking, lacking)] - across.T @ slopes
            yield rows, lacking, left * np.outer(deviations[lacking], deviations[lacking])
