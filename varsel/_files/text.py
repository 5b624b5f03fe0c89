"""From the bytes of a delimited file to rows of cells: encoding, delimiter and quotes."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from varsel._files.delimiters import delimiter_of, quote_of, spaced
from varsel._files.options import ReadOptions
from varsel._files.sources import Source, bytes_of
from varsel._support.errors import DataError, FileWarning, Notes, count_of, optional_module

# A line's number, and its cells.
Row = tuple[int, list[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 22, 60
# Read after the last line. A quote that is left open swallows it.
_END = "\uffff"


def _foreign_lines(path: Path) -> bytes:
    """Some of the first lines that are not ASCII, or nothing if the whole file is UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with bytes_of(path) as file:
        while block := file.read(_SAMPLE_BYTES):
            try:
                decoder.decode(block, final=len(block) < _SAMPLE_BYTES)
            except UnicodeDecodeError:
                return b"\n".join(islice((line for line in block.splitlines() if not line.isascii()), 200))
    return b""


def _encoding_of(source: Source, notes: Notes) -> str:
    path = source.path
    with bytes_of(path) as file:
        head = file.read(4096)
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not (sample := _foreign_lines(path)):
        return "utf-8-sig"
    # Western text has a few accents among plain letters. Other scripts come in runs, which a detector can tell apart.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        guess = optional_module("charset_normalizer", "Guessing the encoding").from_bytes(sample).best()
        encoding = guess.encoding if guess else "latin-1"
    word = next(iter(re.findall(r"\w{0,30}[^\x00-\x7f]\w{0,30}", sample[:9999].decode(encoding, "replace"))), "")
    notes.warn(
        FileWarning,
        f"{Path(source.name).name!r} is not UTF-8, so it was read as {encoding}. "
        f"If {word!r} is wrong, give the encoding.",
    )
    return encoding


def open_text(source: Source, encoding: str | None, notes: Notes) -> io.TextIOWrapper:
    encoding = encoding or _encoding_of(source, notes)
    return io.TextIOWrapper(bytes_of(source.path), encoding, newline="")  # type: ignore[type-var, unused-ignore]


class DelimitedText:
    """The rows of a file, each time that it is iterated."""

    def __init__(self, source: Source, options: ReadOptions, notes: Notes) -> None:
        self._source, self._notes = source, notes
        with open_text(source, options.encoding, notes) as file:
            self._encoding, head = file.encoding, list(islice(file, _SAMPLE_LINES + (options.header or 0)))
        start = "".join(head)
        if "\0" in start and ("\0" in head[0] or re.search(r"[\x01-\x08\x0e-\x1a]", start)):
            raise DataError("it is not text, nor in another format that varsel reads")
        if re.match(r"(?i)\ufeff?\s*<(!doctype|html|\?xml|table)\b", start):
            raise DataError("it is a web page or XML. Save the table as CSV")
        hint = re.fullmatch(r'\ufeff?"?sep=([^"\r\n\0])"?\s*', head[0], re.IGNORECASE) if head else None  # Excel's
        self._hinted = hint is not None
        lines = [line.strip(" \r\n\ufeff") for line in head[(options.header or 1) - 1 :]]
        self._quote = quote_of(lines)
        self.delimiter = options.delimiter or (hint[1] if hint else delimiter_of(lines, self._quote))

    def __iter__(self) -> Iterator[Row]:
        with open_text(self._source, self._encoding, self._notes) as file:
            first = file.readline().lstrip("\ufeff")
            lines = (line.replace("\0", " ") for line in chain(["\n" if self._hinted else first], file))
            if self.delimiter == " ":
                lines = (spaced(line) + "\n" for line in lines)
            quote = '"' if self.delimiter == "'" else self._quote
            reader = csv.reader(chain(lines, [_END]), delimiter=self.delimiter, quotechar=quote, skipinitialspace=True)
            start = 1
            try:
                for cells in reader:
                    if reader.line_num > start:
                        self._check_quotes(start, reader.line_num, cells)
                    if cells != [_END]:
                        yield start, cells
                    start = reader.line_num + 1
            except csv.Error as error:
                raise DataError(f"line {start:,}: {error}. Is a quote left open?") from error

    def _check_quotes(self, start: int, end: int, cells: list[str]) -> None:
        """Of a row that spans several lines."""
        if cells[-1].endswith(_END):
            raise DataError(f"line {start:,} has {count_of(len(cells), 'field')} up to the end. Is a quote left open?")
        # Without the quotes, would each line be a whole row?
        counts = {line.count(self.delimiter) for line in self.delimiter.join(cells).splitlines()}
        if len(cells) > 2 and self.delimiter != " " and counts == {len(cells) - 1}:
            text = f"Lines {start:,} to {end:,} are read as one row, since a quote joins them. Is that quote a stray?"
            if not any(note.endswith("a stray?") for note in self._notes):
                self._notes.warn(FileWarning, text)
