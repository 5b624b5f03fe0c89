"""Arithmetic, comparisons and logic, with R's treatment of labels and of missing values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from varsel._formula.factors import places_in_order
from varsel._formula.memory import Memory
from varsel._formula.values import (
    MOST_VALUES,
    Factor,
    Logical,
    as_factor,
    constant_numbers,
    constants,
    is_missing,
    is_per_row,
    logical,
    match,
    rowwise,
    single,
    text_of,
)
from varsel._support.errors import names_of

_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.float_power,
    "**": np.float_power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def unary(operator: str, operand: Any) -> Any:
    return _compare_numbers("==", operand, 0) if operator == "!" else rowwise(_ARITHMETIC[operator], 0, operand)


def binary(memory: Memory, operator: str, left: Any, right: Any) -> Any:
    if operator in _ARITHMETIC:
        return rowwise(_ARITHMETIC[operator], left, right)
    if operator in ("&", "|"):
        return logical(rowwise(lambda a, b: _connect(operator, a, b, memory.legacy), left, right))
    if operator == ":":
        return _count(left, right)
    if operator == "%in%":
        return _among(memory, left, constants(right, "the right side of %in%"))
    if memory.legacy and isinstance(left, Factor) and operator in ("==", "!="):
        return _compare_numbers(operator, _among(memory, left, constants(right, "a level")), 1)
    left, right = single(left), single(right)
    if not isinstance(left, Factor | str) and not isinstance(right, Factor | str):
        return _compare_numbers(operator, left, right)
    if not is_per_row(left):
        left, right, operator = right, left, operator.translate(str.maketrans("<>", "><"))
    return _compare_labels(memory, operator, left, right)


def _connect(operator: str, left: np.ndarray, right: np.ndarray, legacy: bool) -> np.ndarray:
    """FALSE & NA is FALSE, and TRUE | NA is TRUE."""
    decisive = operator == "|"
    decided = (~np.isnan(left) & ((left != 0) == decisive)) | (~np.isnan(right) & ((right != 0) == decisive))
    unknown = (np.isnan(left) | np.isnan(right)) & (legacy | ~decided)
    return np.where(unknown, np.nan, decided == decisive)


def _count(first: Any, last: Any) -> list[Any]:
    if is_per_row(first) or is_per_row(last):
        raise TypeError("':' between columns makes a term, and cannot stand inside an expression. Use interaction()")
    start, stop = (constant_numbers(end, "the ends of ':'").item() for end in (first, last))
    if not abs(stop - start) < MOST_VALUES:
        raise ValueError(f"':' can count up to {MOST_VALUES:,} numbers")
    start = int(start) if start.is_integer() else start
    return [start + (step if stop > start else -step) for step in range(int(abs(stop - start) + 1e-10) + 1)]


def _among(memory: Memory, value: Any, labels: list[Any]) -> Logical:
    factor = as_factor(value)
    if memory.legacy:
        return Logical(factor.by_level([level in labels for level in factor.levels]))
    _require_labels(memory, factor, labels)
    found = [place >= 0 for place in match(factor.levels, labels)]
    return Logical(factor.by_level(found, float(any(map(is_missing, labels)))))


def _compare_numbers(operator: str, left: Any, right: Any) -> Any:
    def compare(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(a) | np.isnan(b), np.nan, COMPARISONS[operator](a, b))

    return logical(rowwise(compare, left, right))


def _compare_labels(memory: Memory, operator: str, left: Any, right: Any) -> Any:
    if isinstance(right, list):
        raise TypeError(f"{operator} compares with one label. For several, use %in%")
    if memory.learning and isinstance(left, np.ndarray) and isinstance(right, str) and not np.isnan(left).all():
        _require_number(right)
    factor = as_factor(left)
    if operator not in ("==", "!="):
        return _compare_in_order(memory, operator, factor, right)
    if not is_per_row(right):
        _require_labels(memory, factor, constants(right, "a label"))
        same = factor.by_level([place == 0 for place in match(factor.levels, constants(right, "a label"))])
        return _compare_numbers(operator, same, np.nan if is_missing(right) else 1)
    other = as_factor(right)
    return _compare_numbers(
        operator, factor.by_level(match(factor.levels, other.levels)), other.by_level(range(len(other.levels)))
    )


def _require_labels(memory: Memory, factor: Factor, labels: list[Any]) -> None:
    """A file's column with value labels has lost its codes, so no row would equal one, and all would differ from it."""
    words = [level for level in factor.levels if isinstance(level, str) and any(map(str.isalpha, level))]
    if not memory.learning or factor.text or 2 * len(words) <= len(factor.levels):
        return
    for label, place in zip(labels, match(labels, factor.levels), strict=True):
        is_code = label.isdecimal() if isinstance(label, str) else not is_missing(label)
        if is_code and place < 0:
            raise ValueError(
                f"{text_of(label)} is none of the levels {names_of(factor.levels, 4)}. A factor, such as a column with "
                f"value labels, is compared with a label, as in == {words[0]!r}, and not with a code"
            )


def _require_number(text: str) -> None:
    """R would compare the numbers as text, and so find no 1 equal to "1.0" and no date equal to a string."""
    try:
        if text_of(float(text)) == text:
            return
    except ValueError:
        pass
    raise TypeError(f"it compares numbers with the text {text!r}. For a date, write as.Date({text!r})")


def _compare_in_order(memory: Memory, operator: str, factor: Factor, label: Any) -> Any:
    if is_per_row(label) or (memory.learning and not factor.ordered):
        raise TypeError(f"{operator} compares numbers, or an ordered factor with one of its levels")
    places = places_in_order(memory, factor)
    (place,) = match(constants(label, "a level"), memory.state["levels"])
    if place < 0:
        raise ValueError(f"{label!r} is not one of the levels")
    return _compare_numbers(operator, places, place)
