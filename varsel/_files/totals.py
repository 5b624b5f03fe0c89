"""Rows that sum up other rows.

A row is judged by the chance that a row of data would come as close to the sums of the others as it does. A word such
as "Total" adds to the evidence, but is not needed, and is never enough.
"""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varsel._files.numbers import is_number
from varsel._files.sheet import quoted
from varsel._files.text import Row
from varsel._support.errors import some_of

_TOTAL = re.compile(
    r"\b((sub|sous|grand)?tota+l(s|e|es|t|en|i)?|totais|sum(me|ma|a)?|som+[ae]?|(ins|zwischen)?gesamt\w*|zwischensumme|"
    r"all|overall|ensemble|razem|ogółem|celkem|spolu|összesen|yhteensä|i alt|toplam|jumlah|tổng|ukupno|σύνολο|"
    r"итого|всего|всього|общо|المجموع|कुल)\b|[合小総总][計计]|總計|합계|소계|총계|รวม|Σ|∑",
    re.IGNORECASE,
)
_AVERAGE = re.compile(r"\b(mean|average|avg|mittel\w*|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde)\b|平均", re.I)
# As logarithms to base 10: the chance below which a row is left out, below which it is pointed out, and what a word
# is worth, and a cell that is unlike the rest of its column.
_SURE, _LIKELY, _WORD, _ODD = -6.0, -3.5, -5.0, -2.0
# How many rows of statistics may stand under a table; and into how many sums a long table's chunks are condensed.
_MOST_STATISTICS, _PARTS = 8, 16


def _resolution(values: np.ndarray) -> np.ndarray:
    """For each column, the unit of its last decimal place; or zero, if it has more than six."""
    unit, values = np.zeros(values.shape[1]), np.nan_to_num(values[:200])
    for places in range(6, -1, -1):
        scaled = values * 10.0**places
        unit[(np.abs(scaled - np.round(scaled)) <= 1e-13 * np.abs(scaled)).all(axis=0)] = 10.0**-places
    return unit


def _is_close(value: np.ndarray, target: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    size = np.abs(value)
    return (np.abs(value - target) <= np.minimum(rounding + 1e-9 * size, 0.01 * size)) & (size > 0)


def _chance_of_sum(row: np.ndarray, others: np.ndarray, label: str) -> float:
    """The logarithm of the chance. Parts that were rounded may miss their sum by a little."""
    parts, has_word = np.nan_to_num(others), bool(_TOTAL.search(label))
    counts, largest, sums = np.count_nonzero(parts, axis=0), np.abs(parts).max(axis=0), parts.sum(axis=0)
    unit, size, apart = np.maximum(_resolution(others), _resolution(row[None])), np.abs(row), np.abs(row - sums)
    tried = (counts >= 2) & ~np.isnan(row)
    # Doses that double come within one of the sum of those before.
    stands_out = size > 2.5 * largest
    exact = apart <= np.maximum(unit / 2, 1e-9 * size)
    may_be_rounded = stands_out | has_word | (unit < 1)
    matched = tried & _is_close(row, sums, unit * (1 + np.sqrt(counts)) / 2) & (size >= 3 * unit)
    matched &= exact | may_be_rounded
    n_matched, n_tried = int(matched.sum()), int(tried.sum())
    if not n_matched or (not has_word and n_matched == 1 and not stands_out[matched].all()):
        return 0
    spread = np.maximum(np.sqrt((parts**2).sum(axis=0)), size * stands_out)
    chances = np.clip((2 * apart + unit) / spread, 1e-9, 1) / np.maximum(size / largest, 1) ** 2
    choices = (math.lgamma(n_tried + 1) - math.lgamma(n_matched + 1) - math.lgamma(n_tried - n_matched + 1)) / 2.3
    chance = float(np.log10(chances[matched]).sum()) + choices + _WORD * has_word
    return chance if has_word or (len(others) > 3 and 4 * n_matched >= n_tried) else max(chance, _LIKELY / 2)


def _chance_of_statistic(row: np.ndarray, others: np.ndarray, label: str) -> float | None:
    """None, unless the row holds one and the same statistic of each column. Only a mean counts as evidence."""
    tried = ~np.isnan(row) & ((~np.isnan(others)).sum(axis=0) > 2)
    if not label or not tried.any():
        return None
    row, others = row[tried], others[:, tried]
    counts, low, high = (~np.isnan(others)).sum(axis=0), np.nanmin(others, axis=0), np.nanmax(others, axis=0)
    mean, spread, unit = np.nanmean(others, axis=0), np.nanstd(others, axis=0, ddof=1), _resolution(row[None])
    rounding = unit / 2 + 1e-9 * np.abs(row)
    if (np.abs(row - mean) <= rounding).all():
        # The centre point of a designed experiment is at the mean, and halfway between the extremes.
        telling = (np.abs((low + high) / 2 - mean) > rounding) & (spread > 0)
        chance = float(np.log10(np.clip(2 * rounding / spread, 1e-9, 1))[telling].sum())
        return chance + _WORD if _AVERAGE.search(label) else chance if tried.sum() > 2 else 0
    spreads = [spread, spread**2, spread / np.sqrt(counts), spread * np.sqrt(1 - 1 / counts)]
    statistics = [low, high, counts, *spreads, np.nanmedian(others, axis=0)]
    return 0 if any((np.abs(row - statistic) <= rounding).all() for statistic in statistics) else None


@dataclass(frozen=True)
class Figures:
    """The numbers of a table's rows, with NaN for other cells. A row of line 0 is the sum of several."""

    values: np.ndarray
    rows: list[Row]

    def label(self, at: int) -> str:
        return " ".join(cell.strip() for cell in self.rows[at][1][:50] if cell.strip() and not is_number(cell))[:200]

    def taking(self, places: list[int]) -> "Figures":
        return Figures(self.values[places], [self.rows[at] for at in places])

    def condensed(self) -> "Figures":
        """With the same sums, and just the rows that could be a grand total."""
        size, n = np.abs(np.nan_to_num(self.values)), len(self.rows)
        largest = int(np.bincount(size.argmax(axis=0), size.max(axis=0) > 0).argmax())
        kept = sorted({0, largest, *range(max(n - 3, 0), n)})
        rest = np.array_split(np.delete(self.values, kept, axis=0), _PARTS)
        values = np.vstack([*(np.nansum(part, axis=0) for part in rest), self.values[kept]])
        return Figures(values, [(0, [])] * _PARTS + [self.rows[at] for at in kept])

    def _is_odd(self, at: int) -> bool:
        """Whether it has an empty cell in a full column, a word among numbers, or a new label among a few."""
        line, own = self.rows[at]
        others = [cells for other, cells in self.rows[:200] if other not in (0, line)]
        for place, cell in enumerate(own[:50]):
            column = {cells[place].strip() for cells in others}
            is_new = cell.strip() not in column and not is_number(cell)
            if is_new and (not cell.strip() or 4 * len(column) <= len(others) or all(map(is_number, column))):
                return True
        return False

    def grand_total(self) -> tuple[int, float]:
        """The row that is most like the sum of all the others, and the chance of that."""
        rounding = _resolution(self.values) * (1 + math.sqrt(len(self.rows))) / 2 + 0.005
        counts = _is_close(self.values, np.nansum(self.values, axis=0) - self.values, rounding).sum(axis=1)
        ends, found = {0, len(self.rows) - 1}, (0, 0.0)
        for at in {*ends, int(counts.argmax())}:
            if counts[at] and self.rows[at][0]:
                chance = _chance_of_sum(self.values[at], np.delete(self.values, at, axis=0), self.label(at))
                chance += 0 if at in ends else math.log10(len(self.rows))
                chance += _ODD if chance < _LIKELY and self._is_odd(at) else 0
                found = (at, chance) if chance < found[1] else found
        return found

    def statistics(self) -> list[int]:
        """The last rows, if they are sums, means and the like of those above."""
        n = len(self.rows)
        for start in range(max(n - _MOST_STATISTICS, 4), n):
            above, chances = self.values[:start], []
            for at in range(n - 1, start - 1, -1):
                total = _chance_of_sum(self.values[at], above, self.label(at))
                chances.append(
                    total if total < _LIKELY else _chance_of_statistic(self.values[at], above, self.label(at))
                )
                if chances[-1] is None:
                    break
            else:
                labels = [self.label(at) for at in range(max(start - 20, 0), n)]
                # The first must be no row of data that happens to hold the extremes.
                if min(filter(None, chances), default=0) < _SURE and labels.count(self.label(start)) == 1:
                    return list(range(start, n))
        return []

    def subtotals(self) -> list[int]:
        """Rows that each sum those since the one before, if they go on to the end of the table."""
        unit, found, start, window, chance = _resolution(self.values), list[int](), 0, 16, 0.0
        while start < len(self.rows) - 1:
            part = self.values[start : start + window]
            known = np.nan_to_num(part)
            rounding = unit * (1 + np.sqrt(np.arange(len(part)))[:, None]) / 2
            counts = _is_close(part, np.cumsum(known, axis=0) - known, rounding).sum(axis=1)
            for at in np.flatnonzero((counts > 0) & (3 * counts >= np.count_nonzero(known, axis=1)))[:20].tolist():
                label = self.label(start + at)
                own = _chance_of_sum(part[at], part[:at], label)
                if own < -2 or (at == 1 and _TOTAL.search(label)):
                    found.append(start + at)
                    start, window, chance = start + at + 1, 16, chance + own
                    break
            else:
                if start + window >= len(self.rows):
                    return []
                window *= 4
        return found if len(found) > 1 and chance < 1.5 * _SURE else []


def _lines(rows: list[Row]) -> str:
    return f"{'Line' if len(rows) == 1 else 'Lines'} {some_of([f'{line:,}' for line, _ in rows], 5)}"


def _search(table: Figures, whole: bool) -> Iterator[tuple[list[Row], bool]]:
    """Rows that sum others up, and whether that is sure."""

    def without(places: list[int]) -> Figures:
        return table.taking(sorted(set(range(len(table.rows))) - set(places)))

    if whole and (places := table.statistics()):
        yield table.taking(places).rows, True
        table = without(places)
    for order in (slice(None), slice(None, None, -1)) if whole else ():
        if found := Figures(table.values[order], table.rows[order]).subtotals():
            places = sorted(range(len(table.rows))[order][at] for at in found)
            # Without a word, they may be a quantity of their own, as a profit is beside costs and revenue.
            yield table.taking(places).rows, all(_TOTAL.search(table.label(at)) for at in places)
            table = without(places)
            break
    at, chance = table.grand_total()
    if chance < _LIKELY:
        yield [table.rows[at]], chance < _SURE
    elif _TOTAL.fullmatch(last := table.label(-1).strip(": ")) and len(table.rows) > 3:
        above = (cell.strip() for _, cells in table.rows[-200:-1] for cell in cells[:50])
        larger = np.abs(table.values[-1]) > 2 * np.nanmax(np.abs(table.values[:-1]), axis=0)
        if last not in above and (larger.any() or "tot" in last.lower()):
            yield [table.rows[-1]], False


def total_rows(chunks: list[Figures]) -> tuple[frozenset[int], list[str]]:
    """The lines to leave out, and what to tell. Several chunks must have been condensed."""
    values, rows = np.vstack([chunk.values for chunk in chunks]), [row for chunk in chunks for row in chunk.rows]
    values = np.where(np.isfinite(values), values, np.nan)
    values, lines, texts = values[:, ~np.isnan(values).all(axis=0)], set[int](), []
    if len(rows) < 3 or not values.size:
        return frozenset(), []
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of columns without numbers
        found = list(_search(Figures(values, rows), len(chunks) == 1))
    for own, sure in found:
        start = f"{_lines(own)} ({quoted(own[0][1])})"
        if sure:
            lines.update(line for line, _ in own)
            verb = "is left out, since it sums" if len(own) == 1 else "are left out, since they sum"
            texts.append(f"{start} {verb} up other rows. To keep such rows, give keep_totals=True.")
        else:
            texts.append(f"{start} may sum up other rows, but will be read as data. Remove any total.")
    return frozenset(lines), texts
