"""What a table's rows of data look like, and whether another row is one of them."""

import re
from functools import cache
from itertools import pairwise

from varsel._files.dates import date_in
from varsel._files.numbers import NO_NUMBER, is_number, is_unit, number_in
from varsel._files.options import MISSING

# A row is judged from this many columns.
_SAMPLE_COLUMNS = 50
# Whole numbers in this range may be years, which often name columns.
_YEARS = range(1800, 2101)
_THOUSANDS = re.compile(r"\(1[,. ']?000 ?[^\d\s]+\)|\([^\d\s]* ?'?000s?\)|[^\d\s]*'000s?")
_NOTE_LIKE = re.compile(r"[*†‡§©¹²³※注]|# |[(\[]?\w[)\]] \w|[^\d:]{2,40}[:\uff1a=](\s|$|[^\x00-\x7f])")


def n_filled(cells: list[str]) -> int:
    return sum(map(bool, map(str.strip, cells)))


def _is_gap(cell: str) -> bool:
    return cell.strip() in MISSING or bool(NO_NUMBER.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    return is_number(cell) or date_in(cell) is not None


def is_name(cell: str) -> bool:
    """Not a value such as 3+ or <0.5."""
    return bool(re.match(r"\W*[^\W\d]", cell))


def _amounts(cells: list[str]) -> list[float]:
    """Of the cells that are numbers. With two readings, that with a decimal point."""
    numbers = [number_in(cell) for cell in cells if is_number(cell)]
    return [next(iter(number.values.values())) for number in numbers if number]


def _shape(label: str) -> str:
    return re.sub(r"\d+", "0", label)


def _are_numbered(amounts: list[float]) -> bool:
    """As columns are: 0, 1, or 1, 2, or in three or more equal steps."""
    steps = {round(later - earlier, 9) for earlier, later in pairwise(amounts)}
    return amounts in ([0, 1], [1, 2]) or (len(amounts) > 2 and len(steps) == 1 and steps != {0})


class Body:
    """What the rows of data look like, judged from rows of which most are data."""

    def __init__(self, rows: list[list[str]]) -> None:
        self._rows, self.is_numeric = rows, cache(self._is_numeric)
        fills = sorted(n_filled(cells[:_SAMPLE_COLUMNS]) for cells in rows)
        self.usual_fill = fills[len(fills) // 2] if rows else 0

    def column(self, at: int) -> list[str]:
        return [cells[at].strip() for cells in self._rows if at < len(cells)]

    def _is_numeric(self, at: int) -> bool:
        """Dates count as numbers."""
        known = [cell for cell in self.column(at) if not _is_gap(cell)]
        return 2 * sum(map(is_value, known)) > len(known)

    def words_for_numbers(self, cells: list[str]) -> list[str]:
        places = (at for at, cell in enumerate(cells[:_SAMPLE_COLUMNS]) if not _is_gap(cell) and not is_value(cell))
        return [cells[at].strip() for at in places if self.is_numeric(at)]

    def has_data(self, cells: list[str], own: int = 0) -> bool:
        """Whether some cell is a number among numbers, or a label that its column has more than `own` times."""
        for at, cell in enumerate(cells):
            if _is_gap(cell):
                continue
            if is_value(cell) and self.is_numeric(at):
                return True
            if self.column(at).count(cell.strip()) > own and not _NOTE_LIKE.match(cell.strip()):
                return True
        return False

    def _suits(self, at: int, cell: str) -> bool | None:
        """Whether a cell is like those of a column. None if the column, such as one of names, cannot tell."""
        known = [other for other in self.column(at) if not _is_gap(other)]
        if _is_gap(cell) or not known:
            return None
        if not self.is_numeric(at):
            if cell in known or (_shape(cell) != cell and _shape(cell) in map(_shape, known)):
                return True
            return False if 2 * len(set(known)) <= len(known) or is_value(cell) else None
        own, amounts = _amounts([cell]), _amounts(known)
        if not own or not amounts:
            return not own and not amounts and is_value(cell)  # a date among dates
        (amount,), low, high = own, min(amounts), max(amounts)
        if amount in _YEARS and not _YEARS.start <= low <= high < _YEARS.stop:
            return False
        if low - (high - low) <= amount <= high + (high - low):
            return True
        return False if amount.is_integer() else None  # few names have decimals

    def could_include(self, cells: list[str]) -> bool:
        """Whether a row from above them looks like one more row of data, and not like the columns' names."""
        cells = [cell.strip() for cell in cells[:_SAMPLE_COLUMNS]]
        if not cells[0] or any(map(is_name, self.words_for_numbers(cells))):
            return False
        verdicts = [self._suits(at, cell) for at, cell in enumerate(cells)]
        if _are_numbered(amounts := _amounts(cells)):
            return any(verdict and not is_value(cell) for verdict, cell in zip(verdicts, cells, strict=True))
        if len(amounts) == len(cells) and amounts != sorted(set(amounts)):  # numbers that are names rise
            return any(amount not in _YEARS for amount in amounts) or all(verdicts)
        return verdicts.count(True) > verdicts.count(False)

    def is_heading(self, cells: list[str]) -> bool:
        """Whether different words stand over all the columns of numbers."""
        words = self.words_for_numbers(cells)
        numeric = sum(map(self.is_numeric, range(min(len(cells), _SAMPLE_COLUMNS))))
        return 0 < numeric == len(words) and (len(set(words)) > 1 or numeric == 1) and not self.has_data(cells)

    def is_units(self, cells: list[str]) -> bool:
        cells = ["(thousands)" if _THOUSANDS.fullmatch(cell.strip()) else cell for cell in cells]
        if self.has_data(cells) or not (words := self.words_for_numbers(cells)):
            return False
        return 2 * sum(map(is_unit, words)) >= len(words) or len(words) == n_filled(cells) < self.usual_fill

    def is_footnote(self, cells: list[str], width: int, set_apart: bool) -> bool:
        """Of one of the rows themselves."""
        texts = [(at, cell.strip()) for at, cell in enumerate(cells) if not _is_gap(cell)]
        if not texts:
            return False
        (place, first), words = texts[0], self.words_for_numbers(cells)
        sparse, marked = len(texts) < self.usual_fill, bool(_NOTE_LIKE.match(first))
        if marked and len(cells) != width:
            return True
        if self.has_data(cells, own=1):  # the like of "N =", 60 or of 1, "Provisional figure"
            return set_apart and len(texts) <= 2 and (marked or (sparse and any(" " in word for word in words)))
        if len(cells) < width or (set_apart and (sparse or words or marked)):
            return True
        others = [cell for cell in self.column(place) if cell != first]
        is_prose = first.count(" ") > 1 + max((cell.count(" ") for cell in others[: len(others) // 2 + 1]), default=0)
        unusual = is_prose or (marked and 2 * sum(bool(_NOTE_LIKE.match(cell)) for cell in others) < len(others))
        return (unusual and bool(sparse or words)) or (
            any(map(is_name, words)) and 2 * len(texts) <= self.usual_fill > 2
        )
