"""Which of the first rows starts the table, below titles and comments."""

import re
from collections import Counter

from varsel._files.body import Body, is_value, n_filled
from varsel._files.numbers import is_number
from varsel._files.text import Row

# A header is looked for within this many rows of a title.
_TITLE_ROWS = 20


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(cells) for cells in rows[::-1] if len(cells) > 1 or is_value(cells[0]))
    return max(widths, key=widths.__getitem__, default=1)


def _data_place(sample: list[Row]) -> int:
    """In a file without a header. A row with numbers stays, even if it is ragged, so that it is reported."""
    rows = [cells for _, cells in sample]
    usual = _usual_width(rows)

    def is_data(cells: list[str]) -> bool:
        return len(cells) == usual or (len(cells) > 1 and all(map(is_value, cells)))

    return next((at for at, cells in enumerate(rows) if is_data(cells) and not re.match(r"#(\s|$)", cells[0])), 0)


def _names_one_column(rows: list[list[str]]) -> bool:
    """Whether the first row is a single name, over row names and one column, as R writes them."""
    header, *below = rows
    labels = [cells[0] for cells in below if len(cells) == 2 and not re.fullmatch(r"-?\d*[.,]\d+", cells[0])]
    if len(header) != 1 or not 1 < len(set(labels)) == len(below):
        return False
    return labels[0] == "1" or Body(below[1:]).could_include(below[0])


def _place_below_comments(rows: list[list[str]]) -> int:
    """Of a header under lines that start with #, whatever cells they have; or 0. One such line may be the header."""
    at = next((at for at, cells in enumerate(rows) if not cells[0].startswith("#")), 0)
    body, width = Body(rows[at + 1 :]), _usual_width(rows[at + 1 :])
    is_header = at > 1 and len(rows[at]) == width and not body.has_data(rows[at])
    return at if is_header else 0


def _header_place(sample: list[Row]) -> int:
    rows = [cells for _, cells in sample]
    if _names_one_column(rows):
        return 0
    if place := _place_below_comments(rows):
        return place
    usual = _usual_width(rows)
    fullest = max(n_filled(cells) for cells in rows if len(cells) <= usual)

    def could_be(cells: list[str]) -> bool:
        filled = n_filled(cells)
        enough = 2 * filled > fullest or (filled == fullest - 1 and not cells[0].strip())
        return len(cells) >= usual - 1 and enough

    def is_comment(at: int) -> bool:
        """Unlike a header that starts with "# of rooms", it has no numbers right below it."""
        below = rows[at + 1] if at + 1 < len(rows) else ["0"]
        return rows[at][0].startswith("# ") and (below[0].startswith("#") or not any(map(is_number, below)))

    at = next((at for at, cells in enumerate(rows) if could_be(cells) and not is_comment(at)), 0)
    if at and n_filled(rows[at - 1]) > 1 and any(is_number(cell) and set(cell) & set(".,") for cell in rows[at]):
        return at - 1  # which lacks some names, for this is data
    # A fuller row of words, where numbers follow, is the header under a title or under the names of groups.
    # Where spaces part the cells, a title may have more of them than the table, and then counts as one.
    distinct = 1 if n_filled(rows[at]) > usual else len({cell.strip() for cell in rows[at]} - {""})
    spans_table = n_filled(rows[at]) <= usual <= len(rows[at])
    for later in range(at + 1, min(at + _TITLE_ROWS, len(rows) - 1)):
        body, cells = Body(rows[later + 1 :]), rows[later]
        set_apart = sample[later][0] > sample[later - 1][0] + 1
        if (n_filled(cells) > distinct or set_apart) and len(cells) == usual and body.is_heading(cells):
            return at if spans_table and body.is_units(cells) and not set_apart else later
        if len(cells) != usual and not all(map(is_value, cells)) and (distinct == 1 or len(cells) > usual):
            continue  # more of the title
        if n_filled(cells) > distinct or (distinct == fullest and is_number(cells[0])):
            break
    return at


def starting_place(sample: list[Row], header: int | None) -> int:
    """In a sample of the rows that are not blank, from the line of `header` on if that is given."""
    if header is None:
        return _header_place(sample)
    return _data_place(sample) if header is False else 0
