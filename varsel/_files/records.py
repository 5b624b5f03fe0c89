"""JSON records, one to a line or in one array, as rows of cells."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

from varsel._files.options import ReadOptions
from varsel._files.sources import Source
from varsel._files.text import Row, open_text
from varsel._files.workbook import cell_of
from varsel._support.errors import DataError, Notes


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The field b of the object a becomes the column a.b."""
    fields = dict[str, Any]()
    for key, value in record.items():
        if isinstance(value, dict):
            fields |= _flattened(value, f"{prefix}{key}.")
        else:
            fields[prefix + key] = json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
    return fields


def _parsed(text: str, line: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise DataError(f"line {line + error.lineno - 1:,} is not JSON: {error.msg}") from error


def _records_in(document: Any) -> Any:
    """Of a file that is one JSON value: an array, an object around one, or an object of columns."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    arrays = [value for value in document.values() if isinstance(value, list) and value and isinstance(value[0], dict)]
    if len(arrays) == 1:
        return arrays[0]
    columns = [list(value.values()) if isinstance(value, dict) else value for value in document.values()]
    keys = {tuple(value) if isinstance(value, dict) else None for value in document.values()}
    if all(isinstance(column, list) for column in columns) and len({*map(len, columns)}) == len(keys) == 1:
        return [dict(zip(document, values, strict=True)) for values in zip(*columns, strict=True)]
    return [document]


class Records:
    """The names are the keys of all the records. A record that lacks one has a missing value."""

    def __init__(self, source: Source, options: ReadOptions, notes: Notes) -> None:
        with open_text(source, options.encoding, notes) as file:
            self._source, self._encoding = source, file.encoding
        self.names = list(dict.fromkeys(key for _, record in self._records() for key in record))
        if not self.names:
            raise DataError("it is empty")

    def _records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        with open_text(self._source, self._encoding, Notes()) as file:
            lines = ((line, text.strip()) for line, text in enumerate(file, 1) if text.strip())
            head = [row for _, row in zip(range(2), lines, strict=False)]
            if len(head) == 2 and not head[0][1].startswith("[") and head[1][1].startswith("{"):
                records = ((line, _parsed(text, line)) for line, text in chain(head, lines))
            else:
                file.seek(0)
                records = (row for row in enumerate(_records_in(_parsed(file.read(), 1)) if head else (), 1))
            for line, record in records:
                if not isinstance(record, dict):
                    raise DataError(f"record {line:,} is not an object with the names of the columns as keys")
                yield line, _flattened(record)

    def __iter__(self) -> Iterator[Row]:
        return ((line, [cell_of(record.get(name)) for name in self.names]) for line, record in self._records())
