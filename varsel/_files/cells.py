"""Some rows of one column: how their cells are written, and their values once the column has a type."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varsel._files.dates import Date, date_in
from varsel._files.numbers import NO_NUMBER, STORED, Number, number_in
from varsel._files.options import ReadOptions

# Up to this many different cells may be the levels of a factor, whatever they look like.
_FEW = 10
# A column with more cells of text than this, and more of text than of numbers, is not read to its end.
_ENOUGH_TEXT = 20
_FLAGS = {"true": True, "false": False}
_THOUSANDS = r" *[-+]?[1-9]\d{{0,2}}[{0}]\d{{3}} *\0"
# Among plain numbers, these find one whose mark must be the decimal mark, and one where it need not be.
_SURE = {m: re.compile(rf"\0(?![^\0]*{STORED})(?!{_THOUSANDS.format(m)})([^\0{m}]*[{m}][^\0]*)") for m in ".,"}
_UNSURE = {m: re.compile(rf"\0(?={_THOUSANDS.format(m)})([^\0]*)") for m in ".,"}
_HUNDREDS = re.compile(r"\0([1-9]\d\d)\0")

# Finds a cell with a comma that cannot be two different answers to a question, as 1,3 can.
_NO_PAIR = re.compile(r"\0(?!([1-9]|1\d),(?!\1\0)(?:[1-9]|1\d)\0)[^\0,]*,")


class Notation(NamedTuple):
    """How a cell is written. `kind` is "number", "date", "flag", "gap" or "text"."""

    kind: str
    # The decimal marks, or the orders of day and month, that the cell allows, and whether they give different values.
    readings: frozenset[str] = frozenset()
    ambiguous: bool = False
    unit: str = ""
    traits: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Evidence:
    """What the type of a column is decided from. That of different rows adds up."""

    # Each notation that occurs, with its first cell and that cell's line.
    notations: dict[Notation, tuple[str, int]] = field(default_factory=dict)
    # The different cells, while they are few.
    few: frozenset[str] | None = frozenset()
    # How many cells are not empty; and about how many are text.
    filled: int = 0
    texts: int = 0
    # Whether every cell with a comma could list two answers.
    pairs: bool = True

    def __add__(self, other: "Evidence") -> "Evidence":
        few = None if self.few is None or other.few is None else _if_few(self.few | other.few)
        later = {notation: place for notation, place in other.notations.items() if notation not in self.notations}
        filled, texts = self.filled + other.filled, self.texts + other.texts
        return Evidence(self.notations | later, few, filled, texts, self.pairs and other.pairs)


class ColumnType(NamedTuple):
    """`kind` is "number", "date", "flag" or "text", and `reading` the decimal mark, or the order of day and month."""

    kind: str
    reading: str = ""
    zoned: bool = False


def _if_few(labels: frozenset[str]) -> frozenset[str] | None:
    return labels if len(labels) <= _FEW else None


def _notation_of(parsed: Number | Date) -> Notation:
    readings, values = frozenset(parsed.values), set(parsed.values.values())
    if isinstance(parsed, Date):
        traits = ["zoned"] * parsed.zoned + ["short year"] * parsed.short_year
        return Notation("date", readings, len(values) > 1, "", frozenset(traits))
    in_hundreds = len(parsed.digits) == 3 and parsed.digits.isdigit()
    traits = [parsed.doubt] * bool(parsed.doubt) + ["hundreds"] * in_hundreds + ["zero"] * (values == {0})
    return Notation("number", readings, len(values) > 1, parsed.unit, frozenset(traits))


class Cells:
    """The cells are kept as one string, which takes a fraction of their memory."""

    def __init__(self, cells: Sequence[str], lines: Sequence[int], options: ReadOptions) -> None:
        self._joined, self._options = "\0" + "\0".join(cells) + "\0" * bool(cells), options
        # The values under each decimal mark, with NaN for what is no number.
        self._numbers: dict[str, np.ndarray] = {}
        self._whole, self._texts = False, 0
        notations = self._plain(cells)
        if notations is None:
            notations = self._spelt(cells)
        first = frozenset(cells[: 2 * _FEW]) - options.missing
        few = _if_few(first) if len(first) > _FEW else _if_few(frozenset(cells) - options.missing)
        places = {notation: (cell.strip(), lines[cells.index(cell)]) for notation, cell in notations.items()}
        pairs = "," not in self._joined or not _NO_PAIR.search(self._joined)
        self.evidence = Evidence(places, few, len(cells) - cells.count(""), self._texts, pairs)

    def _plain(self, cells: Sequence[str]) -> dict[Notation, str] | None:
        """The short cut for what `float` reads."""
        joined, missing, mark = self._joined, self._options.missing, "," if "," in self._joined else "."
        if "_" in joined or not joined.isascii() or (mark == "," and "." in joined):
            return None
        pointed = cells if mark == "." else joined.replace(",", ".").split("\0")[1:-1]
        try:
            try:
                values = np.array(pointed, dtype=float)
            except ValueError:
                values = np.array(["nan" if cell in missing else cell for cell in pointed], dtype=float)
        except ValueError:
            return None
        self._whole = not any(char in joined for char in ".,eEnN") and np.abs(values).max(initial=0) < 2**53
        if self._options.missing_numbers:
            values[np.isin(values, self._options.missing_numbers)] = np.nan
        sizes = np.fmax(np.abs(values), -1)
        if not len(sizes) or sizes[largest := sizes.argmax()] < 0:
            return None
        sure = _SURE[mark].search(joined) if mark in joined else None
        unsure = _UNSURE[mark].search(joined) if mark in joined and not sure else None
        examples = [found[1] for found in (sure, unsure, not sure and _HUNDREDS.search(joined)) if found]
        if not (sure and sure[1].strip("-0., ")):
            examples.append(cells[largest])
        # The other reading, if it differs, is worked out when it is asked for.
        self._numbers = {mark: values} if sure or unsure else dict.fromkeys(".,", values)
        return {_notation_of(number): cell for cell in examples[::-1] if (number := number_in(cell))}

    def _spelt(self, cells: Sequence[str]) -> dict[Notation, str]:
        codes, labels = _factorized(cells)
        notations, texts, self._whole = dict[Notation, str](), list[int](), False
        values = {mark: [np.nan] * len(labels) for mark in ".,"}
        for at, cell in enumerate(labels):
            label = cell.strip()
            if label in self._options.missing:
                continue
            if number := number_in(cell):
                notation = _notation_of(number)
                for mark, value in number.values.items():
                    values[mark][at] = np.nan if value in self._options.missing_numbers else value
            elif date := date_in(label):
                notation = _notation_of(date)
            elif NO_NUMBER.fullmatch(label):
                notation = Notation("gap", unit=label[:20])
            else:
                notation = Notation("flag" if label.lower() in _FLAGS else "text")
                texts.append(at)
            notations.setdefault(notation, cell)
            if (len(texts) > _ENOUGH_TEXT and 2 * len(texts) > at) or len(notations) > 10 * _ENOUGH_TEXT:
                self._numbers, self._texts = dict.fromkeys(".,", np.broadcast_to(np.nan, len(cells))), len(cells)
                return {Notation("text"): cell} | notations
        self._numbers = {mark: np.array(values[mark], dtype=float)[codes] for mark in ".,"}
        self._texts = int(np.isin(codes, texts).sum())
        return notations

    def _cells(self) -> list[str]:
        return self._joined.split("\0")[1:-1]

    def numbers(self, mark: str) -> np.ndarray:
        """With NaN for the cells that are not numbers under this decimal mark."""
        if mark not in self._numbers:
            self._spelt(self._cells())
        return self._numbers[mark]

    def values(self, column: ColumnType) -> Any:
        if column.kind == "number":
            values = self.numbers(column.reading)
            return values.astype(np.int64) if self._whole and not np.isnan(values).any() else values
        codes, found = _factorized(self._cells())
        labels = [cell.strip() for cell in found]
        missing = self._options.missing
        if column.kind == "text":
            return np.array([None if label in missing else label for label in labels], dtype=object)[codes]
        if column.kind == "flag":
            flags = pd.array([None if x in missing else _FLAGS.get(x.lower()) for x in labels], dtype="boolean")[codes]
            return flags if flags.isna().any() else flags.to_numpy(bool)
        dates = [None if label in missing else date_in(label) for label in labels]
        times = pd.DatetimeIndex(np.array([date and date.values[column.reading] for date in dates], "datetime64[us]"))
        return times.tz_localize("UTC" if column.zoned else None)[codes]


def _factorized(cells: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells)), list(codes)
