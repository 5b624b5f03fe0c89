"""The two passes over a file of cells. The first finds what is data and how it is written; the second converts it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from varsel._files.cells import Cells, ColumnType, Evidence
from varsel._files.column_types import FileEvidence, votes
from varsel._files.options import ReadOptions
from varsel._files.records import Records
from varsel._files.sheet import NO_HEADER, Sheet, in_chunks, side_note
from varsel._files.sources import Source, naming
from varsel._files.spool import Keeper
from varsel._files.text import DelimitedText, Row
from varsel._files.totals import Figures, total_rows
from varsel._files.workbook import sheet_rows
from varsel._support.errors import DataError, Notes, names_of

KINDS = ("text", "excel", "json")
ROW_NAMES = ("", "Unnamed: 0", "rownames", "row.names")
# Totals are looked for in this many columns, from the left.
_SUMMED_COLUMNS = 200


@dataclass(frozen=True)
class _Extent:
    """How many columns are the table's, if not all, and the lines that are not."""

    width: int | None = None
    totals: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Inspection:
    source: Source
    options: ReadOptions
    extent: _Extent
    evidence: FileEvidence
    warnings: list[str]
    # Functions that give the cells of each chunk, if all were kept for the second pass.
    chunks: list[Any] | None

    def frames(self, types: list[ColumnType]) -> Iterator[pd.DataFrame]:
        """At least one."""
        names, columns, start = self.evidence.names, self.evidence.columns, 0
        kept = [at for at, name in enumerate(names) if name or columns[at].notations]
        labels = kept.pop(0) if len(kept) > 1 and names[kept[0]] in ROW_NAMES else None
        with naming(self.source.name):
            if nameless := [at + 1 for at in kept if not names[at]]:
                raise DataError(f"the header has no name for column {names_of(nameless)}. {NO_HEADER}")
            for chunk in self._read_again() if self.chunks is None else (load() for load in self.chunks):
                frame = pd.DataFrame({at: chunk[at].values(types[at]) for at in kept})
                frame.columns = [names[at] for at in kept]
                if labels is None:
                    frame.index = pd.RangeIndex(start, start := start + len(frame))
                else:
                    frame.index = pd.Index(chunk[labels].values(types[labels]))
                yield frame

    def _read_again(self) -> Iterator[list[Cells]]:
        notes = Notes(quiet=True)
        table = _table(_rows(self.source, self.options, notes), self.options, notes, self.extent)
        return (cells for _, cells in _chunks(table, self.options, self.extent))


def _rows(source: Source, options: ReadOptions, notes: Notes) -> Iterable[Row]:
    if source.kind == "excel":
        return sheet_rows(source, options, notes)
    return Records(source, options, notes) if source.kind == "json" else DelimitedText(source, options, notes)


def _table(rows: Iterable[Row], options: ReadOptions, notes: Notes, extent: _Extent) -> Sheet | Records:
    return rows if isinstance(rows, Records) else Sheet(rows, options, notes, extent.width)


def _chunks(table: Sheet | Records, options: ReadOptions, extent: _Extent) -> Iterator[tuple[list[Row], list[Cells]]]:
    width, rows = len(table.names), iter(table)
    if extent.totals and options.every_row:
        rows = ((line, [""] * width if line in extent.totals else cells) for line, cells in rows)
    elif extent.totals:
        rows = (row for row in rows if row[0] not in extent.totals)
    for chunk in in_chunks(rows, width):
        lines, columns = [line for line, _ in chunk], zip(*(cells for _, cells in chunk), strict=True)
        yield chunk, [Cells(cells, lines, options) for cells in (columns if chunk else [()] * width)]


def _figures(rows: list[Row], columns: list[Cells], mark: str) -> Figures:
    """A column that the file's likely decimal mark does not suit is read with the other."""

    def numbers(cells: Cells) -> np.ndarray:
        return cells.numbers(next(iter(votes([cells.evidence], "number")), mark))

    return Figures(np.column_stack([numbers(cells) for cells in columns[:_SUMMED_COLUMNS]]), rows)


def _table_width(names: list[str], columns: list[Evidence], n_rows: int) -> int | None:
    """Where notes at the side begin: at an empty column with little to its right, or at last columns without a name."""

    def is_sparse(at: int) -> bool:
        return columns[at].filled <= max(n_rows / 4, min(2, n_rows - 2))

    def is_remark(at: int) -> bool:
        return not names[at] and is_sparse(at) and all(notation.kind == "text" for notation in columns[at].notations)

    first = next((at for at, name in enumerate(names) if name), len(names))
    for at in range(first, len(names)):
        if names[at]:
            continue
        right = range(at, len(names))
        past_a_gap = not columns[at].filled and all(not names[other] or is_sparse(other) for other in right)
        if past_a_gap or all(map(is_remark, right)):
            return at if any(names[other] or columns[other].filled for other in right) else None
    return None


def inspect_file(source: Source, options: ReadOptions, keep: Keeper) -> Inspection:
    """A table with notes at its side, or with totals, is gone through again without them."""
    opening, found, extent = Notes(quiet=True), list[str](), _Extent()
    with naming(source.name):
        rows = _rows(source, options, opening)
        delimiter = rows.delimiter if isinstance(rows, DelimitedText) else ""
        while True:
            notes, kept, figures, n_rows = Notes(quiet=True), list[Any](), list[Figures](), 0
            table = _table(rows, options, notes, extent)
            columns = [Evidence()] * len(table.names)
            summing = isinstance(table, Sheet) and not (options.keep_totals or extent.totals)
            for chunk, cells in _chunks(table, options, extent):
                columns = [own + more.evidence for own, more in zip(columns, cells, strict=True)]
                kept.append(keep(cells))
                if summing and chunk:
                    mark = options.decimal or max(votes(columns, "number") or ("," if delimiter == ";" else "."))
                    figures = [
                        *figures[:-1],
                        *(last.condensed() for last in figures[-1:]),
                        _figures(chunk, cells, mark),
                    ]
                n_rows += len(chunk)
            if isinstance(table, Sheet) and not extent.width and (width := _table_width(table.names, columns, n_rows)):
                places = [place for column in columns[width:] for place in column.notations.values()]
                cell, line = min(places, key=lambda place: place[1], default=(max(table.names[width:]), table.line))
                extent, found = replace(extent, width=width), [side_note(line, [cell])]
                continue
            lines, texts = total_rows(figures) if figures else (frozenset[int](), [])
            found += texts
            if not lines:
                evidence = FileEvidence(source.name, delimiter, table.names, columns)
                return Inspection(
                    source, options, extent, evidence, [*opening, *notes, *found], kept if all(kept) else None
                )
            extent = replace(extent, totals=lines)
