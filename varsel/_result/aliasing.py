"""Which new rows a model with aliased columns can predict."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Aliasing:
    """In the data, each column without a coefficient was a combination of the others.

    Where a new row breaks that relation, as one from an empty cell of an interaction does, its prediction depends on
    which column happened to be dropped.
    """

    means: np.ndarray
    # For each such column, a combination of all the centred columns that vanished, and how nearly.
    relations: np.ndarray
    tolerances: np.ndarray

    def breaks(self, columns: np.ndarray) -> np.ndarray:
        centred = columns - self.means
        rounding = (1e-8 * np.abs(centred) + 1e-14 * np.abs(self.means)) @ np.abs(self.relations)
        return (np.abs(centred @ self.relations) > self.tolerances + rounding).any(axis=1)

    def nearest(self, columns: np.ndarray) -> np.ndarray:
        """The nearest rows that keep the relations, so that it does not matter which columns were dropped."""
        return columns - (columns - self.means) @ self.relations @ np.linalg.pinv(self.relations)


def aliasing_of(columns: np.ndarray, kept: list[int], intercept: bool) -> Aliasing | None:
    aliased = np.setdiff1d(np.arange(columns.shape[1]), kept)
    if not len(aliased):
        return None
    means = columns.mean(axis=0) * intercept
    centred, relations = columns - means, np.zeros((columns.shape[1], len(aliased)))
    lengths = np.linalg.norm(centred[:, kept], axis=0)
    relations[aliased, np.arange(len(aliased))] = 1
    relations[kept] = (
        -np.linalg.lstsq(centred[:, kept] / lengths, centred[:, aliased], rcond=None)[0] / lengths[:, None]
    )
    return Aliasing(means, relations, 10 * np.abs(centred @ relations).max(axis=0))
