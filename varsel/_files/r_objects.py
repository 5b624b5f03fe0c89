"""R's .rds and .RData files. rdata parses them; its own converter drops or refuses many of the classes below."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from varsel._files.labelled import with_labels
from varsel._files.options import ReadOptions
from varsel._files.r_parsing import parse
from varsel._files.sources import Source, bytes_of
from varsel._files.workbook import choose_table
from varsel._support.errors import DataError, FileWarning, Notes

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
# In the flags of a string.
_LATIN1, _UTF8 = 4, 8


class _Object:
    """A parsed R object. `encoding` is that of the strings that do not name their own."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self._parsed, self._encoding = parsed.referenced_object or parsed, encoding
        self.type = self._parsed.info.type.name

    def _text(self, string: Any) -> str | None:
        if string.value is None:
            return None
        try:
            flags = string.info.gp
            return string.value.decode("utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self._encoding)
        except (UnicodeError, LookupError):
            return string.value.decode("latin-1")

    def pairs(self) -> Iterator[tuple[str, "_Object"]]:
        """The named items of a pairlist, such as a workspace."""
        node = self._parsed
        while node.info.type.name == "LIST":
            item, rest = node.value
            yield str(self._text((node.tag.referenced_object or node.tag).value)), _Object(item, self._encoding)
            node = rest

    def attribute(self, name: str) -> "_Object | None":
        attributes = self._parsed.attributes
        return attributes and dict(_Object(attributes, self._encoding).pairs()).get(name)

    def listed(self, attribute: str) -> list[Any]:
        found = self.attribute(attribute)
        return found.values().tolist() if found and found.type in _ATOMIC else []

    def items(self) -> list[tuple[str, "_Object"]]:
        names = self.listed("names") or [""] * len(self._parsed.value)
        return [
            (name or "", _Object(item, self._encoding)) for name, item in zip(names, self._parsed.value, strict=True)
        ]

    def values(self) -> np.ndarray:
        """Of an atomic vector. With NA, integers become floats, and logicals objects."""
        values = self._parsed.value
        if self.type == "STR":
            return np.array([self._text(string) for string in values], dtype=object)
        if np.ma.is_masked(values):
            gap: Any = None if self.type == "LGL" else np.nan
            return np.where(values.mask, gap, values.data)
        if self.type == "REAL" and "integer64" in self.listed("class"):
            whole = np.asarray(values).view(np.int64)
            return np.where(missing, np.nan, whole) if (missing := whole == np.iinfo(np.int64).min).any() else whole
        if self.type == "REAL":  # R's NA is a signalling NaN, with which arithmetic warns
            return np.where(np.isnan(values), np.nan, values)
        return np.asarray(values, dtype=np.int64 if self.type == "INT" else bool)

    @property
    def is_frame(self) -> bool:
        return self.type == "VEC" and "data.frame" in self.listed("class")

    @property
    def is_matrix(self) -> bool:
        return self.type in _ATOMIC and len(self.listed("dim")) == 2

    def dimnames(self, axis: int) -> list[Any]:
        names = self.attribute("dimnames")
        own = names.items()[axis][1] if names else None
        return own.values().tolist() if own and own.type in _ATOMIC else []


def _durations(seconds: np.ndarray) -> np.ndarray:
    return np.round(np.where(np.isfinite(seconds), seconds, np.nan) * 1e6).astype("timedelta64[us]")


def _vector(name: str, vector: _Object, options: ReadOptions, notes: Notes) -> Any:
    values, classes = vector.values(), set(vector.listed("class"))
    if "factor" in classes:
        levels = ["NA" if level is None else level for level in vector.listed("levels")]  # as after addNA
        codes = np.append(-1, (distinct := pd.Index(levels).unique()).get_indexer(levels))
        return pd.Categorical.from_codes(codes[np.nan_to_num(values).astype(int)], distinct, "ordered" in classes)
    if vector.type == "LGL":
        return pd.array(values, dtype="boolean") if values.dtype == object else values
    if classes & {"Date", "POSIXct"} and vector.type != "STR":
        times = pd.DatetimeIndex(np.datetime64(0, "us") + _durations(values * (86400.0 if "Date" in classes else 1.0)))
        return times if "Date" in classes else times.tz_localize("UTC")
    if classes & {"difftime", "ITime"}:
        return _durations(values * float(_SECONDS[(vector.listed("units") or ["secs"])[0]]))
    column = pd.Series(values)
    if declared := vector.listed("na_values"):
        column = column.mask(column.isin(declared))
    if span := vector.listed("na_range"):
        column = column.mask(column.between(*span))
    if (labels := vector.attribute("labels") or vector.attribute("value.labels")) and labels.type in _ATOMIC:
        named = dict(zip(labels.values().tolist(), labels.listed("names"), strict=False))
        column = with_labels(name, column, named, options, notes)
    return column.array if isinstance(column.dtype, pd.CategoricalDtype) else column.to_numpy()


def _broken_down_times(times: _Object) -> Any:
    """A POSIXlt, as the time on its own clock."""
    part = {name: item.values() for name, item in times.items() if item.type in _ATOMIC}
    days = pd.to_datetime({"year": part["year"] + 1900, "month": part["mon"] + 1, "day": part["mday"]}, errors="coerce")
    return days.to_numpy() + _durations(3600.0 * part["hour"] + 60 * part["min"] + part["sec"])


def _columns(name: str, item: _Object, options: ReadOptions, notes: Notes) -> Iterator[tuple[str, Any]]:
    """A matrix or a data frame inside a data frame gives several, named as R prints them."""
    prefix = f"{name}." if name else ""
    if item.is_frame:
        for own, inner in item.items():
            yield from _columns(prefix + own, inner, options, notes)
    elif item.is_matrix and (item.listed("dim")[1] != 1 or not name):
        (n, width), values = item.listed("dim"), _vector(name, item, options, notes)
        for at, label in enumerate(item.dimnames(1) or [at + bool(name) for at in range(width)]):
            yield f"{prefix}{label}", values[at * n : (at + 1) * n]
    elif item.type in _ATOMIC and len(item.listed("dim")) < 3:
        yield name, _vector(name, item, options, notes)
    elif "POSIXlt" in item.listed("class"):
        yield name, _broken_down_times(item)
    else:
        notes.warn(FileWarning, f"Column {name!r} is left out, since it holds neither real numbers nor labels.")


def _objects(source: Source, options: ReadOptions) -> dict[str, _Object]:
    with bytes_of(source.path) as file:
        try:
            parsed = parse(file.read())
        except (NotImplementedError, LookupError, ValueError, RecursionError) as error:
            raise DataError(f"it cannot be parsed ({error}). In R, save the data frame alone with saveRDS") from error
    top = _Object(parsed.object, options.encoding or parsed.extra.encoding or "utf-8")
    if top.type == "LIST":
        return dict(top.pairs())
    if top.type == "VEC" and not top.is_frame:
        return {name or str(at): item for at, (name, item) in enumerate(top.items(), 1)}
    return {source.path.stem: top}


def read_r(source: Source, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    objects = _objects(source, options)
    frames = [name for name, item in objects.items() if item.is_frame]
    matrices = [name for name, item in objects.items() if item.is_matrix]
    vectors = [name for name, item in objects.items() if item.type in _ATOMIC and not item.is_matrix]
    name = choose_table(source, options.table, frames + matrices + vectors, frames or matrices or vectors, notes)
    table = objects[name]
    columns = list(_columns(name if name in vectors else "", table, options, notes))
    frame = pd.DataFrame(dict(enumerate(values for _, values in columns)))
    frame.columns = [own for own, _ in columns]
    labels = table.listed("row.names") if table.is_frame else table.dimnames(0) if table.is_matrix else []
    # R stores the usual 1, 2, 3, ... as NA and the number of rows.
    if labels and isinstance(labels[0], str) and len(labels) == len(frame):
        frame.index = labels
    return frame
