"""The values of expressions.

A constant is a number, a boolean, a string, None for NULL, or a list of those. A value for each row is a float vector,
a `Logical`, a `Factor` or a `Basis`. A missing number is NaN.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

# No constant list may be longer, and no factor that a function makes up may have more levels.
MOST_VALUES = 100_000


@dataclass(frozen=True)
class Basis:
    """Several numeric columns that make one variable."""

    values: np.ndarray
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Logical:
    """1 for TRUE, 0 for FALSE and NaN for NA."""

    values: np.ndarray


@dataclass(frozen=True)
class Factor:
    """Labels, as places among the levels, with -1 for missing."""

    codes: np.ndarray
    levels: tuple[Any, ...]
    ordered: bool = False
    # Whether R would hold it as a character vector, which has no codes.
    text: bool = False
    # Whether the levels were sorted here, and not put in order by the user.
    alphabetical: bool = False

    def by_level(self, values: Any, missing: float = np.nan) -> np.ndarray:
        """For each row, the value of its level."""
        return np.array([*values, missing])[self.codes]

    def without_unused(self) -> "Factor":
        used = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        levels = tuple(level for level, is_used in zip(self.levels, used, strict=True) if is_used)
        return replace(self, codes=self.by_level(np.cumsum(used) - 1, -1), levels=levels)

    def relabelled(self, labels: Sequence[Any]) -> "Factor":
        """Levels that get the same label are merged."""
        places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        return Factor(self.by_level([places[label] for label in labels], -1), tuple(places), self.ordered)


def is_per_row(value: Any) -> bool:
    return isinstance(value, np.ndarray | Logical | Factor | Basis)


def is_missing(constant: Any) -> bool:
    return isinstance(constant, float) and constant != constant


def single(value: Any) -> Any:
    """A list of one constant is that constant."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def constants(value: Any, role: str) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(each, str | int | float) for each in values):
        raise TypeError(f"{role} must be given as constants, such as c(1, 2), and not as a column")
    return values


def constant_numbers(value: Any, role: str) -> np.ndarray:
    values = constants(value, role)
    if any(isinstance(each, str) or is_missing(each) for each in values):
        raise TypeError(f"{role} must be numbers")
    return np.array(values, dtype=float)


def whole_number(value: Any, role: str, least: int, most: int) -> int:
    value = single(value)
    if not isinstance(value, int | float) or not least <= value <= most or value != int(value):
        raise ValueError(f"{role} must be a whole number from {least:,} to {most:,}")
    return int(value)


def flag(value: Any, role: str) -> bool:
    if not isinstance(value, int | float) or is_missing(value):
        raise TypeError(f"{role} must be TRUE or FALSE")
    return bool(value)


def numbers(value: Any) -> np.ndarray:
    """A float for each row, or for each constant."""
    if isinstance(value, Logical):
        return value.values
    if isinstance(value, np.ndarray):
        return value
    if not all(isinstance(each, int | float) for each in (value if isinstance(value, list) else [value])):
        raise TypeError("it needs numbers" + ", and was given labels" * isinstance(value, Factor | str))
    return np.array(single(value), dtype=float)


def column(value: Any) -> np.ndarray:
    """A float for each row."""
    if not is_per_row(value):
        raise TypeError("it needs numbers, one for each row")
    return numbers(value)


def rowwise(function: Callable[..., Any], *values: Any) -> Any:
    """A function of numbers, applied to each row, or to each of several constants."""
    arrays, per_row = [numbers(value) for value in values], any(map(is_per_row, values))
    if per_row and any(array.ndim and not is_per_row(value) for array, value in zip(arrays, values, strict=True)):
        raise TypeError("a list of constants cannot be combined with a column, except by %in%")
    result = np.asarray(function(*arrays), dtype=float)
    return result if per_row else result.tolist()


def logical(truth: Any) -> Any:
    """From what `rowwise` gives."""
    if isinstance(truth, list):
        return [logical(each) for each in truth]
    return Logical(truth) if isinstance(truth, np.ndarray) else truth if is_missing(truth) else bool(truth)


def as_factor(value: Any) -> Factor:
    """Numbers become sorted levels."""
    if isinstance(value, Factor):
        return value
    values = column(value)
    levels = np.unique(values[~np.isnan(values)])
    return Factor(np.where(np.isnan(values), -1, np.searchsorted(levels, values)), tuple(levels.tolist()))


def text_of(label: Any) -> str:
    """As R spells it."""
    if isinstance(label, bool):
        return str(label).upper()
    return f"{label + 0.0:.15g}".replace("inf", "Inf") if isinstance(label, float) else str(label)


def as_text(codes: np.ndarray, labels: Sequence[Any]) -> Factor:
    """A character vector with the labels that the codes point to."""
    texts = [text_of(label) for label in labels]
    places = {text: place for place, text in enumerate(sorted(set(texts)))}
    codes = np.array([*(places[text] for text in texts), -1])[codes]
    return Factor(codes, tuple(places), text=True, alphabetical=True).without_unused()


def match(labels: Iterable[Any], levels: Sequence[Any]) -> list[int]:
    """The place of each label among the levels, or -1. As in R, the number 4 matches the text "4"."""
    places: dict[Any, int] = {}
    for spelling in (lambda level: level, text_of, lambda level: {"TRUE": True, "FALSE": False}.get(level, level)):
        for place, level in enumerate(levels):
            places.setdefault(spelling(level), place)
    return [places[label] if label in places else places.get(text_of(label), -1) for label in labels]


def _spelt_number(label: Any) -> Any:
    """Or else the label. As floats, long identifiers would lose their last digits."""
    if isinstance(label, str) and "_" not in label:
        for number in (int, float):
            with suppress(ValueError):
                return number(label)
    return label


def match_new(labels: Sequence[Any], levels: Sequence[Any]) -> list[int]:
    """`match` for new rows. One code such as "A7" keeps their column text, and then "007" still means the level 7."""
    if not any(isinstance(level, str) for level in levels):
        labels = [_spelt_number(label) for label in labels]
    return match(labels, levels)
