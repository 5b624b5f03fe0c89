"""Where the table is among rows of cells: its header, a row of units, and the footnotes under it."""

import unicodedata
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from varsel._files.body import Body, is_name, n_filled
from varsel._files.numbers import is_number, is_unit
from varsel._files.options import ReadOptions
from varsel._files.start import starting_place
from varsel._files.text import Row
from varsel._support.errors import DataError, FileWarning, Notes, count_of

CHUNK_CELLS = 1 << 20
# The layout is judged from this many rows at either end.
_SAMPLE_ROWS = 60
NO_HEADER = "If the file has no line of names, give header=False"
# How each cell starts in the third line of an export from Qualtrics, below the names and the questions.
_QUALTRICS_TAG = '{"ImportId":'


def is_blank(cells: list[str]) -> bool:
    return not (cells and cells[0][:1].isalnum()) and not "".join(cells).strip().strip("\x1a")


def quoted(cells: list[str]) -> str:
    return repr(" ".join(" ".join(cells).split())[:60])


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
        at = starting_place(sample, options.header)
        if at:
            notes.warn(
                FileWarning, f"The table starts at line {sample[at][0]}; above it stands {quoted(sample[0][1])}."
            )
        (self._start, self._header), self._sample = sample[at], sample[at + 1 :]
        self.line = self._start
        if options.header is False:
            self._start, self._sample = self._start - 1, sample[at:]
            self._header = [f"V{column + 1}" for column in range(len(self._header))]
            self.names = self._header.copy()
            return
        if self._header[0] == "#" and {len(cells) + 1 for _, cells in self._sample} == {len(self._header)}:
            self._header = self._header[1:]  # NumPy writes the names as a comment
        self._pass_over_descriptions()
        if not options.header:
            self._check_names()
        self.names = self._names_of_columns()

    def _names_of_columns(self) -> list[str]:
        """One for each cell of a row."""
        names = [unicodedata.normalize("NFC", cell.strip()) for cell in self._header]
        lengths = Counter(len(cells) for _, cells in self._sample if n_filled(cells) > 1 or len(cells) > len(names))
        one_short = lengths.keys() == {len(names) + 1}
        if one_short and any(cells[-1].strip() for _, cells in self._sample):  # R omits the name of its row names
            names.insert(0, "")
            labels = [cells[0] for _, cells in self._sample if is_name(cells[0])]
            if len(set(labels)) < len(labels):
                text = "The rows have one cell more than the header, so their first is taken as the row's name, though "
                self._notes.warn(FileWarning, text + "some are repeated. Is a name missing, or a delimiter unquoted?")
        elif one_short:  # the rows end in a delimiter
            names.append("")
        while len(names) > min(lengths, default=len(names)) and not names[-1]:
            names.pop()
        return names

    def _describes_columns(self) -> bool:
        """Whether the first row under the header has units or descriptions."""
        (second, cells), *rest = self._sample
        below, labels = Body([cells for _, cells in rest]), self._options.factors | self._options.text
        words, pairs = below.words_for_numbers(cells), zip(self._header, cells, strict=False)
        if any(name.strip() in labels and cell in words and not is_unit(cell) for name, cell in pairs):
            return False  # the word is a level
        is_heading = len(cells) > 1 and below.is_heading(cells) and sum(map(is_name, cells)) >= n_filled(self._header)
        if below.is_units(cells) or (self._options.header and is_heading and len(words) > 1):
            return True
        if is_heading and not self._options.header and self._start == self.line:
            raise DataError(f"lines {self.line} and {second} both look like names. Give the right one as header")
        return is_heading and len(words) > 1

    def _pass_over_descriptions(self) -> None:
        tags = [line for line, cells in self._sample[:2] if cells[0].startswith(_QUALTRICS_TAG)]
        while self._sample[1:] and (self._start < max(tags, default=0) or self._describes_columns()):
            self._start, cells = self._sample.pop(0)
            text = f"Line {self._start} is left out as a row of units or descriptions: {quoted(cells)}."
            self._notes.warn(FileWarning, text)

    def _check_names(self) -> None:
        """Whether they are rather the first row of data."""
        named, line = [cell for cell in self._header if cell.strip()], self.line
        if any(set(cell) & set(".,") for cell in named) and all(map(is_number, named)):
            raise DataError(f"line {line} has numbers where the names of the columns should be. {NO_HEADER}")
        if Body([cells for _, cells in self._sample if len(cells) == len(self._header)]).could_include(self._header):
            text = f"Line {line} is taken as the names of the columns, but looks like data: {quoted(self._header)}. "
            self._notes.warn(FileWarning, text + f"{NO_HEADER}; otherwise header={line}.")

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
                    if all(len(other) != width for _, other in self._sample):
                        cause += f" Or is line {self.line:,} a title? Then give the line of names as header"
                    raise DataError(
                        f"line {line:,} has {count_of(len(cells), 'field')}, and the header {width:,}. {cause}"
                    )
                if beyond and not remarks:
                    self._notes.warn(FileWarning, side_note(line, cells[width:]))
                cells, remarks = cells[:width], remarks + beyond
            if cells == self._header and not all(map(is_number, cells)) and width > 1:
                raise DataError(f"line {line:,} repeats the header. Remove it. {NO_HEADER}")
            yield line, cells


def side_note(line: int, cells: list[str]) -> str:
    return f"What stands to the right of the table is left out, such as {quoted(cells)} in line {line:,}."


def in_chunks(rows: Iterable[Row], width: int) -> Iterator[list[Row]]:
    """At least one."""
    rows, size = iter(rows), max(1000, CHUNK_CELLS // max(width, 1))
    yield list(islice(rows, size))
    while chunk := list(islice(rows, size)):
        yield chunk
