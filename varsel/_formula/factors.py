"""The functions that make factors, or take them apart.

New rows may lack some levels, or have them in another order or type. So a function whose result depends on the order
of the levels learns them, and any other may leave the levels of new rows in whatever order they come.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np

from varsel._formula.memory import Memory
from varsel._formula.values import (
    MOST_VALUES,
    Factor,
    Logical,
    as_factor,
    as_text,
    column,
    constant_numbers,
    constants,
    flag,
    is_missing,
    match,
    rowwise,
    text_of,
    whole_number,
)
from varsel._support.errors import names_of


@dataclass(frozen=True)
class Reference:
    level: Any = None


def _dictionary_key(label: str) -> tuple[Any, ...]:
    """Roughly the order of R's locales other than C: symbols, digits, then letters regardless of case and accents."""
    letters = [each for each in unicodedata.normalize("NFKD", label.casefold()) if not unicodedata.combining(each)]
    return [(each.isalpha(), each.isdigit(), each) for each in letters], label.swapcase()


def _levels_in_order(x: Factor) -> list[Any]:
    texts = [level for level in x.levels if isinstance(level, str)]
    if x.alphabetical and texts != sorted(texts, key=_dictionary_key):
        raise ValueError(
            f"it depends on the order of the levels {names_of(texts, 4)}, which in R differs between locales. "
            "List them, as in factor(x, levels=c(...))"
        )
    return list(x.levels)


def _recoded(x: Factor, levels: Sequence[Any], known_as: str) -> Factor:
    x = x.without_unused()
    places = match(x.levels, levels)
    if -1 in places:
        raise ValueError(f"the level {x.levels[places.index(-1)]!r} is not among those {known_as}")
    return Factor(x.by_level(places, -1), tuple(levels), x.ordered)


def _with_learnt_levels(memory: Memory, x: Factor) -> Factor:
    return _recoded(x, memory.learn("levels", lambda: _levels_in_order(x)), "that the model has seen")


def places_in_order(memory: Memory, x: Factor) -> np.ndarray:
    """For each row, the place of its level, from 0."""
    x = _with_learnt_levels(memory, x)
    return x.by_level(range(len(x.levels)))


def factor(
    memory: Memory, x: Any, levels: Any = None, labels: Any = None, exclude: Any = np.nan, ordered: Any = None
) -> Factor:
    result = replace(as_factor(x).without_unused(), text=False)
    if levels is not None:
        levels = constants(levels, "levels")
        if len(set(map(text_of, levels))) < len(levels) or any(map(is_missing, levels)):
            raise ValueError("its levels must be distinct, and not NA")
        result = _recoded(result, levels, "listed")
    if exclude is None and levels is None and labels is None:
        result = add_missing_level(result)
    elif not is_missing(exclude):
        raise ValueError("exclude can only be NULL, and not together with levels or labels")
    if labels is not None:
        result = _labelled(result if levels is not None else _with_learnt_levels(memory, result), labels)
    return result if ordered is None else replace(result, ordered=flag(ordered, "ordered"))


def _labelled(x: Factor, labels: Any) -> Factor:
    labels = constants(labels, "labels")
    if len(labels) == 1 != len(x.levels):
        labels = [f"{text_of(labels[0])}{place + 1}" for place in range(len(x.levels))]
    if len(labels) != len(x.levels) or any(map(is_missing, labels)):
        raise ValueError(f"it needs a label for each of the {len(x.levels):,} levels {names_of(x.levels, 4)}")
    return x.relabelled(labels)


def ordered(memory: Memory, x: Any, levels: Any = None, labels: Any = None) -> Factor:
    return factor(memory, x, levels, labels, ordered=True)


def keeping_levels(memory: Memory, x: Any, contrast: Any = None, levels: Any = None) -> Factor:
    """as.factor, and patsy's C. Unlike factor, they keep the levels that no row has."""
    if contrast is not None and not isinstance(contrast, Reference):
        raise TypeError("its only contrast is Treatment(reference); the choice of terms is the same under any other")
    result = replace(as_factor(x), text=False) if levels is None else factor(memory, x, levels)
    if contrast is None or contrast.level is None or not memory.learning:
        return result
    return _led_by(result, _place_of(contrast.level, result))


def _place_of(label: Any, x: Factor) -> int:
    (label,) = constants(label, "the reference")
    for place, (level, found) in enumerate(zip(x.levels, match(x.levels, [label]), strict=True)):
        if found == 0 or str(level) == label:
            return place
    raise ValueError(f"{label!r} is not one of its levels")


def _led_by(x: Factor, first: int) -> Factor:
    places = [0 if place == first else place + (place < first) for place in range(len(x.levels))]
    levels = (x.levels[first], *x.levels[:first], *x.levels[first + 1 :])
    return Factor(x.by_level(places, -1), levels, alphabetical=x.alphabetical and len(levels) > 2)


def relevel(memory: Memory, x: Any, ref: Any) -> Factor:
    """As in R, a number is a level's position. Past the last position, it is a level."""
    result = replace(as_factor(x), text=False)
    if not memory.learning:
        return result
    if isinstance(ref, bool) or not isinstance(ref, int | float) or ref not in range(1, len(result.levels) + 1):
        return _led_by(result, _place_of(ref, result))
    if result.levels[int(ref) - 1] != ref:
        result = _with_learnt_levels(memory, result)
    return _led_by(result, int(ref) - 1)


def add_missing_level(x: Any) -> Factor:
    x = as_factor(x)
    if "<NA>" in x.levels:
        raise ValueError("it has a level '<NA>' already")
    return replace(x, codes=np.where(x.codes < 0, len(x.levels), x.codes), levels=(*x.levels, "<NA>"), text=False)


def _with_truth_values(x: Any) -> Factor:
    if isinstance(x, Logical):
        return Factor(np.nan_to_num(x.values, nan=-1).astype(int), (False, True))
    return as_factor(x)


def as_character(x: Any) -> Factor:
    x = _with_truth_values(x)
    return as_text(x.codes, x.levels)


def as_numeric(memory: Memory, x: Any) -> Any:
    """The codes 1, 2, ... of a factor. Text is read as the number that it spells."""
    if "levels" in memory.state or (memory.learning and isinstance(x, Factor) and not x.text):
        return places_in_order(memory, as_factor(x)) + 1
    if not isinstance(x, Factor):
        return rowwise(np.positive, x)
    x = x.without_unused()
    return x.by_level([_spelt_number(level) for level in x.levels])


def _spelt_number(label: Any) -> float:
    try:
        return float(label.replace("_", "?") if isinstance(label, str) else label)
    except ValueError:
        raise ValueError(f"{label!r} is not a number. For the codes 1, 2, ..., write as.numeric(factor(x))") from None


def interaction(*parts: Any, drop: Any = False, sep: Any = ".", lex_order: Any = False) -> Factor:
    """A level for each combination. The first factor changes fastest, or with `lex_order` the last."""
    if not parts or not isinstance(sep, str):
        raise TypeError("it takes one or more columns, and text as sep")
    direction = 1 if flag(lex_order, "lex.order") else -1
    factors = [_with_truth_values(part) for part in parts][::direction]
    codes = np.column_stack([each.codes for each in factors])
    known, shape = (codes >= 0).all(axis=1), [len(each.levels) for each in factors]
    places = np.full(len(codes), -1)
    if flag(drop, "drop") or not known.any():
        cells, inverse = np.unique(codes[known], axis=0, return_inverse=True)
        combinations, places[known] = cells.tolist(), inverse.ravel()
    elif prod(shape) > MOST_VALUES:
        raise ValueError(f"it would have over {MOST_VALUES:,} levels. Pass drop=TRUE for just those that have rows")
    else:
        combinations, places[known] = list(product(*map(range, shape))), np.ravel_multi_index(codes[known].T, shape)
    texts = [[text_of(level) for level in each.levels] for each in factors]
    labels = [sep.join([own[at] for own, at in zip(texts, cell, strict=True)][::direction]) for cell in combinations]
    return Factor(places, ()).relabelled(labels)


def cut(
    memory: Memory,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = True,
    dig_lab: Any = 3,
    ordered_result: Any = False,
) -> Factor | np.ndarray:
    """A value outside the breaks is missing."""
    values, edges = column(x), np.sort(constant_numbers(breaks, "breaks"))
    if len(edges) == 1:
        count = whole_number(breaks, "the number of intervals", 2, MOST_VALUES)
        edges = np.array(memory.learn("breaks", lambda: _equal_breaks(values, count)))
    if len(edges) < 2 or (edges[1:] == edges[:-1]).any():
        raise ValueError("it needs two or more breaks, all distinct")
    right, include_lowest = flag(right, "right"), flag(include_lowest, "include.lowest")
    codes = np.searchsorted(edges, values, "left" if right else "right") - 1
    codes[codes >= len(edges) - 1] = -1
    if include_lowest:
        codes[values == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1)
    if labels is None:
        labels = _intervals(edges, whole_number(dig_lab, "dig.lab", 1, 17), right, include_lowest)
    elif len(labels := constants(labels, "labels")) != len(edges) - 1 or any(map(is_missing, labels)):
        raise ValueError(f"it needs a label for each of the {len(edges) - 1:,} intervals")
    return Factor(codes, (), flag(ordered_result, "ordered_result")).relabelled(labels)


def _equal_breaks(values: np.ndarray, count: int) -> list[float]:
    """The outer breaks lie a thousandth of the range beyond the data."""
    known = values[np.isfinite(values)]
    if not len(known) or np.ptp(known) == 0:
        raise ValueError("it needs at least two distinct values")
    edges = np.linspace(known.min(), known.max(), count + 1)
    edges[[0, -1]] += np.array([-1, 1]) * np.ptp(known) / 1000
    return edges.tolist()


def _intervals(edges: np.ndarray, least_digits: int, right: bool, include_lowest: bool) -> list[str]:
    """Names with as many digits as tell the breaks apart."""
    for digits in range(least_digits, 18):
        texts = [f"{edge + 0.0:.{digits}g}".replace("inf", "Inf") for edge in edges.tolist()]
        if len(set(texts)) == len(texts):
            break
    names = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(texts)]
    if include_lowest:
        end = 0 if right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return names
