"""What the user can say about a file."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from varsel._support.checks import check_choice, check_flag, check_integer
from varsel._support.errors import OptionError

MISSING = frozenset(["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "#NA", "<NA>"])
OPTIONS = ("table", "encoding", "delimiter", "decimal", "header", "na_values", "dayfirst", "text", "keep_totals")


def _strings(given: Any) -> frozenset[str]:
    return frozenset(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_table`, and those that serve new rows for a model."""

    table: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    na_values: Any = None
    dayfirst: bool | None = None
    text: Any = None
    keep_totals: bool = False
    # The columns that the model takes as labels, and as numbers.
    factors: frozenset[str] = frozenset()
    measurements: frozenset[str] = frozenset()
    # Whether empty rows and totals stay, as rows of missing values.
    every_row: bool = False

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])
        if self.header == 0 and self.header is not False:  # to pandas, that is the first line
            raise OptionError("header counts lines from 1; got 0. For a file without a line of names, give False.")
        if self.header is not None and not isinstance(self.header, bool):
            check_integer("header", self.header, 1)
        if self.dayfirst is not None:
            check_flag("dayfirst", self.dayfirst)
        check_flag("keep_totals", self.keep_totals)
        mark = self.delimiter
        if mark is not None and not (isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n\0'):
            raise OptionError(f"delimiter must be one character, and no quote or line end; got {mark!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise OptionError(f"There is no encoding {self.encoding!r}.") from None
        object.__setattr__(self, "text", frozenset() if self.text is None else _strings(self.text))
        if self.na_values is not None:
            object.__setattr__(self, "na_values", _strings(self.na_values))

    @cached_property
    def missing(self) -> frozenset[str]:
        return MISSING if self.na_values is None else self.na_values | {""}

    @cached_property
    def missing_numbers(self) -> list[float]:
        """So that -999 stands for -999.0 too."""
        numbers = []
        for spelling in self.na_values or ():
            try:
                numbers.append(float(spelling))
            except ValueError:
                continue
        return numbers
