"""Where the table is among rows of cells: its header, a row of units, and the footnotes under it."""

import unicodedata
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from varsel._files.body import Body, is_name, is_value, n_filled
from varsel._files.numbers import is_number, is_unit
from varsel._files.options import ReadOptions
from varsel._files.text import Row
from varsel._support.errors import DataError, FileWarning, Notes, count_of

CHUNK_CELLS = 1 << 20
# The layout is judged from this many rows at either end.
_SAMPLE_ROWS = 60


def is_blank(cells: list[str]) -> bool:
    return not (cells and cells[0][:1].isalnum()) and not "".join(cells).strip().strip("\x1a")


def quoted(cells: list[str]) -> str:
    return repr(" ".join(" ".join(cells).split())[:60])


def _header_place(sample: list[Row]) -> int:
    rows = [cells for _, cells in sample]
    width = Counter(len(cells) for cells in rows[::-1] if len(cells) > 1 or is_value(cells[0])).most_common(1)
    usual = width[0][0] if width else 1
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
    distinct = len({cell.strip() for cell in rows[at]} - {""})
    for later in range(at + 1, min(at + 20, len(rows) - 1)):
        body, cells = Body(rows[later + 1 :]), rows[later]
        set_apart = sample[later][0] > sample[later - 1][0] + 1
        if (n_filled(cells) > distinct or set_apart) and len(cells) == usual and body.is_heading(cells):
            return at if body.is_units(cells) and not set_apart else later
        if n_filled(cells) > distinct or (distinct == fullest and is_number(cells[0])):
            break
    return at


class Sheet:
    """With `width`, the columns past that many are ignored."""

    def __init__(self, rows: Iterable[Row], options: ReadOptions, notes: Notes, width: int | None = None) -> None:
        self._rows = ((line, cells[:width]) for line, cells in rows) if width else iter(rows)
        self._options, self._notes, self._top = options, notes, list[Row]()
        sample = list[Row]()
        for row in self._rows:
            if row[0] >= (options.header or 0):
                self._top.append(row)
                sample += [] if is_blank(row[1]) else [row]
                if len(sample) == _SAMPLE_ROWS:
                    break
        if not sample:
            raise DataError(f"it has nothing from line {options.header} on" if options.header else "it is empty")
        at = 0 if options.header else _header_place(sample)
        if at:
            notes.warn(
                FileWarning, f"The table starts at line {sample[at][0]}; above it stands {quoted(sample[0][1])}."
            )
        (self._start, self._header), self._sample = sample[at], sample[at + 1 :]
        self.line = self._start
        self._check_header()
        self.names = [unicodedata.normalize("NFC", cell.strip()) for cell in self._header]
        lengths = Counter(
            len(cells) for _, cells in self._sample if n_filled(cells) > 1 or len(cells) > len(self.names)
        )
        if lengths.keys() == {len(self.names) + 1}:  # R omits the name of its row names; others add a last delimiter
            self.names.insert(0 if any(cells[-1].strip() for _, cells in self._sample) else len(self.names), "")
        while len(self.names) > min(lengths, default=len(self.names)) and not self.names[-1]:
            self.names.pop()

    def _check_header(self) -> None:
        """And pass over a row of units."""
        named, line = [cell for cell in self._header if cell.strip()], self._start
        below = Body([cells for _, cells in self._sample[1:]])
        if self._sample[1:]:
            (second, cells), labels = self._sample[0], self._options.factors | self._options.text
            words, pairs = below.words_for_numbers(cells), zip(self._header, cells, strict=False)
            if any(name.strip() in labels and cell in words and not is_unit(cell) for name, cell in pairs):
                return  # the word is a level
            is_heading = len(cells) > 1 and below.is_heading(cells) and sum(map(is_name, cells)) >= len(named)
            if below.is_units(cells) or (self._options.header and is_heading and len(words) > 1):
                text = f"Line {second} is left out as a row of units or descriptions: {quoted(cells)}."
                self._notes.warn(FileWarning, text)
                self._start = self._sample.pop(0)[0]
            elif is_heading and not self._options.header:
                raise DataError(f"lines {line} and {second} both look like names. Give the right one as header")
        has_marks = any(set(cell) & set(".,") for cell in named)
        if not self._options.header and has_marks and all(map(is_number, named)):
            raise DataError(f"line {line} has numbers where the names of the columns should be. Add a line with names")

    def _without_footnotes(self) -> Iterator[Row]:
        tail = deque[Row]()
        for row in chain((row for row in self._top if row[0] > self._start), self._rows):
            if not self._options.every_row and is_blank(row[1]):
                continue
            tail.append(row)
            if len(tail) > _SAMPLE_ROWS:
                yield tail.popleft()
        last = [row for row in tail if not is_blank(row[1])]
        body, end, top = Body(list(dict([*self._sample, *last]).values())), len(last), len(last)
        gaps = [at for at in range(1, len(last)) if last[at][0] > last[at - 1][0] + 1]
        gaps = gaps if 2 * len(gaps) < len(last) else []  # some files have an empty line after each row
        while top > 1:
            cells, block = last[top - 1][1], max((at for at in gaps if at < top), default=top)
            if block < top and all(body.is_footnote(row, len(self.names), True) for _, row in last[block:top]):
                end = top = block
            elif body.is_footnote(cells, len(self.names), False):
                end = top = top - 1
            elif 2 * n_filled(cells) <= body.usual_fill and not body.has_data(cells, own=1):
                top -= 1  # a footnote only if it stands next to one
            else:
                break
        if end < len(last):
            end = top
            self._notes.warn(FileWarning, f"Line {last[end][0]:,} on is taken as a footnote: {quoted(last[end][1])}.")
        while tail and (not tail[-1][1] or (end < len(last) and tail[-1][0] > last[end - 1][0])):
            tail.pop()
        yield from tail

    def __iter__(self) -> Iterator[Row]:
        """The rows of data, each with a cell for each name."""
        width, remarks = len(self.names), 0
        for line, cells in self._without_footnotes():
            if self._options.every_row and is_blank(cells):
                if len(cells) > 1 or width == 1:
                    yield line, [""] * width
                continue
            if len(cells) != width:
                beyond = n_filled(cells[width:])
                shifted = not self.names[-1] and cells[width - 1 : width] != [""]
                if len(cells) < width or cells[width].strip() or shifted:
                    cause = "Is a quote left open?" if "\n" in "".join(cells) else "Is a delimiter missing or unquoted?"
                    raise DataError(
                        f"line {line:,} has {count_of(len(cells), 'field')}, and the header {width:,}. {cause}"
                    )
                if beyond and not remarks:
                    self._notes.warn(FileWarning, side_note(line, cells[width:]))
                cells, remarks = cells[:width], remarks + beyond
            if cells == self._header and not all(map(is_number, cells)) and width > 1:
                raise DataError(f"line {line:,} repeats the header. Remove it")
            yield line, cells


def side_note(line: int, cells: list[str]) -> str:
    return f"What stands to the right of the table is left out, such as {quoted(cells)} in line {line:,}."


def in_chunks(rows: Iterable[Row], width: int) -> Iterator[list[Row]]:
    """At least one."""
    rows, size = iter(rows), max(1000, CHUNK_CELLS // max(width, 1))
    yield list(islice(rows, size))
    while chunk := list(islice(rows, size)):
        yield chunk
