"""Weka's attribute-relation files, dense or sparse. SciPy's reader takes neither strings nor sparse rows."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from varsel._files.options import ReadOptions
from varsel._files.sources import Source
from varsel._files.text import open_text
from varsel._support.errors import DataError, Notes, count_of

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_FIELD = re.compile(rf"(?:{_QUOTED}|[^,\t%])++|%.*")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
# The parts of Java's patterns for dates.
_DATE_CODES = {"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d", "d": "%d"}
_DATE_CODES |= {"HH": "%H", "hh": "%I", "mm": "%M", "ss": "%S", "SSS": "%f", "a": "%p", "Z": "%z", "XXX": "%z"}


def _unquoted(token: str) -> str | None:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])
    return None if token == "?" else token


def _fields(text: str) -> list[str]:
    return [token for field in _FIELD.findall(text) if (token := field.strip()) and not token.startswith("%")]


def _levels(kind: str) -> list[str]:
    return list(
        dict.fromkeys(str(_unquoted(token) or token.strip("'\"")) for token in _fields(kind[1 : kind.rfind("}")]))
    )


def _column(name: str, kind: str, cells: list[str | None]) -> Any:
    if kind.startswith("{"):
        if unknown := set(cells).difference([None], levels := _levels(kind)):
            raise DataError(f"{name!r} has the value {min(map(str, unknown))!r}, which its @attribute does not list")
        return pd.Categorical(cells, levels)
    word, *pattern = kind.split(None, 1)
    if word.lower() in ("numeric", "real", "integer"):
        try:
            return np.array([np.nan if cell is None else cell for cell in cells], dtype=float)
        except ValueError as error:
            raise DataError(f"{name!r} is declared numeric: {error}") from error
    if word.lower() == "date":
        java = pattern and _unquoted(pattern[0].strip())
        codes = java and re.sub(r"'([^']*)'|(\w)\2*", lambda m: m[1] or _DATE_CODES.get(m[0], m[0]), java)
        return pd.to_datetime(cells, format=codes or "ISO8601")
    if word.lower() != "string":
        raise DataError(f"{name!r} is of the type {word!r}, which is not a column of a table")
    return np.array(cells, dtype=object)


def _rows(lines: Iterator[tuple[int, str]], kinds: list[str]) -> Iterator[list[str | None]]:
    zeros: list[str | None] = [next(iter(_levels(kind)), None) if kind.startswith("{") else "0" for kind in kinds]
    for line, text in lines:
        if text.startswith("{"):
            cells = zeros.copy()
            for field in _fields(text[1 : text.rfind("}")]):
                place, value = field.split(None, 1)
                cells[int(place)] = _unquoted(value)
        else:
            cells = list(map(_unquoted, _fields(text)))
        if len(cells) != len(kinds):
            raise DataError(f"line {line:,} has {count_of(len(cells), 'value')}, for {len(kinds):,} attributes")
        yield cells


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
        rows = list(_rows(lines, kinds))
    columns = {at: _column(names[at], kind, [cells[at] for cells in rows]) for at, kind in enumerate(kinds)}
    return pd.DataFrame(columns).set_axis(names, axis=1)
