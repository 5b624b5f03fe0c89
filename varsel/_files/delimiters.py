"""How the lines of a text file are parted into cells. The delimiter " " stands for any run of spaces and tabs."""

import csv
import re
from collections import Counter

from varsel._files.body import Body
from varsel._files.numbers import is_number

# A delimiter is doubtful if it splits less than this share of the lines alike.
_MOST = 0.5
# Spaces also occur inside cells, so they must split this share alike.
_NEARLY_ALL = 0.9


def spaced(line: str) -> str:
    """With spaces for the tabs that are not in quotes, and none at either end."""
    if "\t" in line:
        line = re.sub(r'("[^"]*")|\t', lambda found: found[1] or " ", line)
    return line.strip(" \r\n")


def _split(lines: list[str], delimiter: str, quote: str) -> list[list[str]]:
    parted = map(spaced, lines) if delimiter == " " else lines
    try:
        return [
            row for row in csv.reader(parted, delimiter=delimiter, quotechar=quote, skipinitialspace=True) if any(row)
        ]
    except csv.Error:  # a field is too long
        return []


def _usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """And the share of the rows that have it. The first may be a title, or lack the name of the row names."""
    below = [len(row) for row in (rows[1:] if len(rows) > 2 else rows)]
    width, count = Counter(below[::-1]).most_common(1)[0] if below else (0, 0)
    return width, round(count / len(below), 1) if width > 1 else 0


def _evenness(rows: list[list[str]]) -> tuple[float, bool]:
    """And whether the first row agrees."""
    width, share = _usual_width(rows)
    return share, share > 0 and len(rows[0]) == width


def _n_numbers(rows: list[list[str]]) -> int:
    return sum(is_number(cell) for row in rows for cell in row)


def _has_unparted_cell(row: list[str]) -> bool:
    """Such as "a   51.3" or "1990 51", but not "Plot 1" or "1 200"."""
    cells = [cell.strip() for cell in row if " " in cell.strip() and not is_number(cell)]
    return any("  " in cell or all(map(is_number, cell.split())) for cell in cells)


def _only_spaces_fit(by_spaces: list[list[str]], by_other: list[list[str]]) -> bool:
    """Whether spaces give columns of numbers, and the other delimiter is a stray or a thousands mark."""
    (width, _), (other_width, other_share) = _usual_width(by_spaces), _usual_width(by_other)
    is_data = [len(row) == width and any(map(is_number, row)) for row in by_spaces]
    if width < 2 or len(by_spaces) != len(by_other) or True not in is_data[1:]:
        return False
    first = is_data.index(True, 1)
    header, other_header = by_spaces[first - 1], by_other[first - 1]
    if len(header) not in (width, width - 1) or sum(is_data[first:]) < _NEARLY_ALL * len(is_data[first:]):
        return False
    gain = _n_numbers(by_spaces[first:]) - _n_numbers(by_other[first:])
    unparted = all(map(_has_unparted_cell, by_other[first:]))
    if is_data[0] and unparted and Body(by_spaces[1:]).could_include(header):  # there is no header
        return gain >= 0
    if other_share and len(other_header) > 1 and len(other_header) in (other_width, other_width - 1):
        # Both fit the header. Only spaces may fit all the rows, of which the last may be a footnote.
        is_ragged = any(len(row) != other_width for row in by_other[first:-1])
        return gain > 0 and is_ragged and len(header) == width and all(is_data[first:])
    if gain == 0 and len(header) == width and (unparted or by_spaces[first] == by_other[first]):
        # The supposed header may be a title, over names such as years.
        return Body(by_spaces[first + 1 :]).could_include(by_spaces[first])
    return gain > 0


def quote_of(lines: list[str]) -> str:
    """Weka's is the apostrophe. Labels have those too, so it must enclose a name in the first line."""
    first = next(filter(None, lines), "")
    names = re.fullmatch(r"(?:(?:'[^']+'|[^',;|\s]*)(?:[,;|\s]++|$))++", first)
    is_title = " " in re.sub(r"'[^']+'|[,;|] +", "", first) and not first.startswith("'")
    return "'" if names and "'" in first and not is_title and '"' not in "".join(lines) else '"'


def delimiter_of(lines: list[str], quote: str) -> str:
    """The one that splits the most lines alike. A comma comes last, as it may be a decimal mark beside any other."""
    rows = {delimiter: _split(lines, delimiter, quote) for delimiter in "\t;|, "}
    best = max("\t;|,", key=lambda delimiter: _evenness(rows[delimiter]))
    (_, share), (_, spaces) = _usual_width(rows[best]), _usual_width(rows[" "])
    if _only_spaces_fit(rows[" "], rows[best]):
        best = " "
    elif share < _MOST or (best == "," and spaces > share):
        best = " " if spaces >= _NEARLY_ALL else best if share else ","
    # Under one bare name, 1,5 and New York are single values.
    name, *below = [line for line in lines if line] or [""]
    if below and not set(name) & {best, quote, "\t"}:
        if best == "," and all(is_number(line) or "," not in line for line in below):
            return "\t"
        if best == " " and not any(is_number(spaced(line).rpartition(" ")[2]) for line in below):
            return "\t"
    return best
