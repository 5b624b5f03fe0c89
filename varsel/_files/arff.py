"""Weka's attribute-relation files, dense or sparse. SciPy's reader takes neither strings nor sparse rows."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from varsel._files.options import ReadOptions
from varsel._files.sources import Source
from varsel._files.text import open_text
from varsel._support.errors import DataError, FileWarning, Notes, count_of

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_FIELD = re.compile(rf"(?:{_QUOTED}|[^,\t%])++|%.*")
# Weka parts values by spaces too. That is tried second, since other programs leave values with spaces unquoted.
_WORD = re.compile(rf"(?:{_QUOTED}|[^,\s%])++|%.*")
_WEIGHT = re.compile(rf"((?>{_QUOTED}|[^%])+?)[,\s]*\{{\s*([-+.\deE]+)\s*\}}\s*(?:%.*)?")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
# The parts of Java's patterns for dates.
_DATE_CODES = {"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d", "d": "%d"}
_DATE_CODES |= {"y": "%Y", "D": "%j", "DDD": "%j", "E": "%a", "EEE": "%a", "EEEE": "%A", "SSS": "%f"}
_DATE_CODES |= {"HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "mm": "%M", "m": "%M", "ss": "%S", "s": "%S"}
_DATE_CODES |= {"a": "%p", "aa": "%p", "Z": "%z", "X": "%z", "XX": "%z", "XXX": "%z", "z": "%Z", "zzz": "%Z"}


def _unquoted(token: str) -> str | None:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])
    return None if token == "?" else token


def _fields(text: str, pattern: re.Pattern[str] = _FIELD) -> list[str]:
    return [token for field in pattern.findall(text) if (token := field.strip()) and not token.startswith("%")]


def _levels(kind: str, pattern: re.Pattern[str] = _FIELD) -> list[str]:
    tokens = _fields(kind[1 : kind.rfind("}")], pattern)
    return list(dict.fromkeys(_unquoted(token) or token.strip("'\"") for token in tokens))


def _dates(cells: list[str | None], declared: str) -> pd.DatetimeIndex:
    """`declared` is what follows the word date: a pattern of Java's, a comment, both or neither."""
    java = _unquoted(re.sub(rf"({_QUOTED})|%.*", r"\1", declared).strip())
    codes = re.sub(r"'([^']*)'|(\w)\2*", lambda part: part[1] or _DATE_CODES.get(part[0], part[0]), java or "")
    try:
        return pd.to_datetime(cells, format=codes or "ISO8601")
    except ValueError:  # the zones may differ, as in summer and winter
        return pd.to_datetime(cells, format=codes or "ISO8601", utc=True)


def _column(name: str, kind: str, cells: list[str | None]) -> Any:
    if kind.startswith("{"):
        values, levels = set(cells) - {None}, _levels(kind)
        if not values.issubset(levels) and values.issubset(words := _levels(kind, _WORD)):
            levels = words
        if unknown := values.difference(levels):
            raise DataError(f"{name!r} has the value {min(map(str, unknown))!r}, which its @attribute does not list")
        return pd.Categorical(cells, levels)
    word, *pattern = kind.split(None, 1)
    if word.lower() in ("numeric", "real", "integer"):
        try:
            return np.array([np.nan if cell is None else cell for cell in cells], dtype=float)
        except ValueError as error:
            raise DataError(f"{name!r} is declared numeric: {error}") from error
    if word.lower() == "date":
        return _dates(cells, "".join(pattern))
    if word.lower() != "string":
        raise DataError(f"{name!r} is of the type {word!r}, which is not a column of a table")
    return np.array(cells, dtype=object)


def _dense_cells(text: str, width: int) -> list[str | None]:
    tokens = _fields(text)
    if len(tokens) < width and len(words := _fields(text, _WORD)) == width:
        tokens = words
    return list(map(_unquoted, tokens))


def _sparse_cells(line: int, text: str, zeros: list[str | None]) -> list[str | None]:
    inside, cells = text[1 : text.rfind("}")], zeros.copy()
    pairs = [field.split(None, 1) for field in _fields(inside)]
    if len(pairs) == 1 and len(words := _fields(inside, _WORD)) % 2 == 0 and all(map(str.isdecimal, words[::2])):
        pairs = [words[at : at + 2] for at in range(0, len(words), 2)]
    for place, *value in pairs:
        if not (value and place.isdecimal() and int(place) < len(cells)):
            raise DataError(f"line {line:,} has {place!r} where an attribute's number and its value should be")
        cells[int(place)] = _unquoted(value[0])
    return cells


def _rows(lines: Iterator[tuple[int, str]], kinds: list[str], notes: Notes) -> Iterator[list[str | None]]:
    zeros: list[str | None] = [next(iter(_levels(kind)), None) if kind.startswith("{") else "0" for kind in kinds]
    weights = set[float]()
    for line, text in lines:
        is_sparse = text.startswith("{")
        weighted = _WEIGHT.fullmatch(text) if "{" in text[1:] else None
        # After too few values, {5} is the last of them.
        if weighted and (is_sparse or len(_fields(weighted[1], _WORD)) >= len(kinds)):
            text = weighted[1]
            weights.add(float(weighted[2]))
        cells = _sparse_cells(line, text, zeros) if is_sparse else _dense_cells(text, len(kinds))
        if len(cells) != len(kinds):
            raise DataError(f"line {line:,} has {count_of(len(cells), 'value')}, for {len(kinds):,} attributes")
        yield cells
    if weights - {1}:
        text = f"The rows' weights, such as {{{max(weights - {1}):g}}}, are left out. To use them, make them an "
        notes.warn(FileWarning, text + "attribute, and give its name as weights.")


def read_arff(source: Source, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    with open_text(source, options.encoding, notes) as file:
        lines = ((line, text.strip()) for line, text in enumerate(file, 1) if text.strip()[:1] not in ("", "%"))
        names, kinds = [], []
        for _, text in lines:
            if text.lower().startswith("@data"):
                break
            if found := _ATTRIBUTE.match(text):
                names.append(_unquoted(found[1]) or found[1])
                kinds.append(found[2])
        else:
            raise DataError("it has no @data line")
        rows = list(_rows(lines, kinds, notes))
    columns = {at: _column(names[at], kind, [cells[at] for cells in rows]) for at, kind in enumerate(kinds)}
    return pd.DataFrame(columns).set_axis(names, axis=1)
