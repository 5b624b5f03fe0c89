"""Draws folds, halves and subsamples of the rows. Nothing else does."""

from dataclasses import dataclass

import numpy as np

from varsel._support.errors import OptionError

# Fewer rows than this leave no model a residual.
_LEAST_ROWS = 3
# A time series is cut into so many blocks: few, so that they are nearly independent, yet ten for each half.
_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class SamplingUnits:
    """The units are groups of rows that must stay together, or else the single rows. Rows come back in their order."""

    # For each row, the number of its unit, from 0 and without gaps.
    numbers: np.ndarray
    are_groups: bool
    # For each unit, the number of its stratum. Every part then gets its share of each stratum.
    strata: np.ndarray | None = None

    @staticmethod
    def single_rows(n_rows: int) -> "SamplingUnits":
        return SamplingUnits(np.arange(n_rows), False)

    @staticmethod
    def groups(labels: np.ndarray) -> "SamplingUnits":
        """`labels` has a value, or a row of values, for each row."""
        numbers = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
        if numbers.max() + 1 == len(numbers):
            return SamplingUnits.single_rows(len(numbers))
        return SamplingUnits(numbers, True)

    @staticmethod
    def blocks(n_rows: int) -> "SamplingUnits":
        """Runs of consecutive rows."""
        return SamplingUnits.groups(np.arange(n_rows) * _BLOCKS // n_rows)

    def __len__(self) -> int:
        return int(self.numbers.max()) + 1

    def on_rows(self, rows: np.ndarray) -> "SamplingUnits":
        units, numbers = np.unique(self.numbers[rows], return_inverse=True)
        return SamplingUnits(numbers, self.are_groups, None if self.strata is None else self.strata[units])

    def are_whole_in(self, groups: np.ndarray) -> bool:
        """Whether no unit has rows in two of these groups, which are numbered."""
        return len(np.unique(groups * len(self) + self.numbers)) == len(self)

    def or_larger(self, given: "SamplingUnits") -> "SamplingUnits":
        """The groups `given` by the user's folds, if they part none of these."""
        return given if given.are_groups and self.are_whole_in(given.numbers) else self

    def folds(self, count: int, seed: int, classes: np.ndarray | None = None) -> np.ndarray:
        """For each row, its fold from 0. Groups that are fewer than `count` are a fold each.

        The rows' `classes` are spread evenly over the folds, so that a rare one is not held out whole.
        """
        if count > len(self.numbers):
            raise OptionError(f"folds={count} is more than the {len(self.numbers):,} rows.")
        random, in_turn = np.random.default_rng(seed), np.arange(len(self)) % count
        if self._is_stratified:
            return in_turn[np.argsort(self._by_stratum(random))][self.numbers]
        if classes is None:
            return random.permutation(in_turn)[self.numbers]
        mean_classes = np.bincount(self.numbers, classes) / np.bincount(self.numbers)
        folds = np.empty_like(in_turn)
        folds[np.lexsort((random.random(len(self)), mean_classes))] = in_turn
        return folds[self.numbers]

    def subsample(self, fraction: float, random: np.random.Generator) -> np.ndarray:
        """The rows of this share of the units, drawn without replacement."""
        count = round(fraction * len(self))
        if not self.are_groups:
            count = max(count, _LEAST_ROWS)
        return self._rows_of(self._draw(max(count, 1), random))

    def halves(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The rows of each half of the units. An odd unit goes to the second."""
        first = self._draw(len(self) // 2, random)
        return self._rows_of(first), self._rows_of(np.setdiff1d(np.arange(len(self)), first))

    @property
    def _is_stratified(self) -> bool:
        return self.strata is not None and bool(np.ptp(self.strata))

    def _by_stratum(self, random: np.random.Generator) -> np.ndarray:
        """The units in a random order in which those of a stratum stand together."""
        assert self.strata is not None
        return np.lexsort((random.random(len(self)), random.permutation(self.strata.max() + 1)[self.strata]))

    def _draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        if not self._is_stratified:
            return random.permutation(len(self))[:count]
        evenly_spaced = (random.integers(len(self)) + np.arange(count) * len(self)) // max(count, 1)
        return self._by_stratum(random)[evenly_spaced]

    def _rows_of(self, units: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.numbers, units))
