"""The settings of a cross-validation, and the rows that each fold holds out."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varsel._data.units import SamplingUnits
from varsel._options.cross_validation import FoldLabels, is_splitter
from varsel._support.errors import OptionError


def numbered_folds(folds: FoldLabels, used: np.ndarray, least: int) -> np.ndarray:
    """For each used row, its fold from 0."""
    n = int(used.sum())
    if len(folds) not in (n, len(used)):
        raise OptionError(f"folds must have a label for each of the {len(used):,} rows; got {len(folds):,}.")
    labels = [label for label, kept in zip(folds, used, strict=True) if kept] if len(folds) > n else folds
    if any(pd.isna(label) is True for label in labels):
        raise OptionError("folds has missing labels.")
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    if len(numbers) < least:
        raise OptionError(f"folds must name at least {least} folds; got {len(numbers)}.")
    return np.array([numbers[label] for label in labels])


class Split(NamedTuple):
    """Flags for the rows that a model is fitted to, and for those that it is judged by."""

    training: np.ndarray
    held: np.ndarray

    def parts(self, groups: np.ndarray) -> bool:
        """Whether any of these groups has rows on both sides."""
        return bool(np.isin(groups[self.held], groups[self.training]).any())


def _flags(rows: Any, count: int) -> np.ndarray:
    rows, flags = np.asarray(rows), np.zeros(count, dtype=bool)
    if len(rows) and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= count):
        raise OptionError(f"The splits in folds must hold the positions of rows, from 0 to {count - 1:,}.")
    flags[rows.astype(int)] = True
    if flags.sum() < len(rows):
        raise OptionError("A split in folds has the same row twice.")
    return flags


def _pairs_of(splitter: Any, used: np.ndarray, y: np.ndarray) -> list[Any]:
    """It is given all the rows of the data, because it may know them by position."""
    classes = np.full(len(used), y[0])
    classes[used] = y
    try:
        return list(splitter.split(np.zeros((len(used), 1)), classes))
    except (ValueError, TypeError) as error:
        raise OptionError(
            f"folds={splitter!r} could not split the rows: {error} If it needs groups, give their labels as folds, or "
            "give list(splitter.split(X, y, groups))."
        ) from error


def given_splits(folds: Any, used: np.ndarray, y: np.ndarray) -> list[Split]:
    """Of the used rows, whose response is y, from labels, a splitter or pairs of positions."""
    if isinstance(folds, FoldLabels):
        return splits_by(numbered_folds(folds, used, 2))
    pairs = _pairs_of(folds, used, y) if is_splitter(folds) else folds
    splits = [Split(*(_flags(rows, len(used)) for rows in pair)) for pair in pairs]
    if any((split.training & split.held).any() for split in splits):
        raise OptionError("A split in folds has a row both among its training rows and among its test rows.")
    return on_rows(splits, used)


def on_rows(splits: list[Split], rows: np.ndarray) -> list[Split]:
    """Without the splits that have no row left to hold out."""
    return [Split(split.training[rows], split.held[rows]) for split in splits if split.held[rows].any()]


def splits_by(numbers: np.ndarray) -> list[Split]:
    return [Split(numbers != fold, numbers == fold) for fold in range(numbers.max() + 1)]


def units_of(folds: Any, splits: list[Split]) -> SamplingUnits:
    """The groups of rows that none of the splits made from `folds` parts.

    Neither a splitter that draws at random nor a single validation set says that any rows belong together.
    """
    is_random = getattr(folds, "shuffle", hasattr(folds, "random_state"))
    if is_random or len(splits) == 1:
        return SamplingUnits.single_rows(len(splits[0].held))
    return SamplingUnits.groups(np.packbits([flags for split in splits for flags in split], axis=0).T)
