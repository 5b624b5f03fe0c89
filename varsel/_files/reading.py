"""Reads files by their kind, whole or in chunks."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from varsel._files import parquet
from varsel._files.arff import read_arff
from varsel._files.cells import ColumnType
from varsel._files.column_types import column_types
from varsel._files.dates import date_in
from varsel._files.inspection import KINDS, Inspection, inspect_file
from varsel._files.labelled import without_missing_codes
from varsel._files.options import ReadOptions
from varsel._files.r_objects import read_r
from varsel._files.sources import FilePath, Source, naming, source_of
from varsel._files.spool import Keeper, in_memory
from varsel._files.statistical import read_spss_or_sas, read_stata
from varsel._formula.syntax import Call, Name
from varsel._support.errors import FileWarning, Notes, OptionError, nearest, optional_module

# The key, in a table's `attrs`, of what was changed or left out in reading it.
NOTES = "varsel_notes"
_AS_FACTOR = ("factor", "as.factor", "ordered", "C", "relevel", "strata")
_READERS = {"r": read_r, "stata": read_stata, "arff": read_arff}


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


@dataclass(frozen=True)
class TypedFile:
    """A file whose columns have their types, by its format or by inspection. It can be sent to another process."""

    source: Source
    options: ReadOptions
    inspection: Inspection | None = None
    types: list[ColumnType] = field(default_factory=list)
    notes: tuple[str, ...] = ()

    def kinds(self) -> dict[str, str]:
        """Of the columns that the inspection found values in."""
        if self.inspection is None:
            return {}
        columns = zip(self.inspection.evidence.names, self.inspection.evidence.columns, self.types, strict=True)
        return {name: column.kind for name, evidence, column in columns if name and evidence.notations}

    def _stored(self, whole: bool, notes: Notes) -> Iterator[pd.DataFrame]:
        path, kind = self.source.path, self.source.kind
        if kind == "parquet" and whole:
            optional_module("pyarrow", "Reading Parquet")
            yield pd.read_parquet(path)
        elif kind == "parquet":
            yield from parquet.folder_chunks(path) if path.is_dir() else parquet.parquet_chunks(path)
        elif kind == "feather":
            yield from [parquet.feather_table(path).to_pandas()] if whole else parquet.feather_chunks(path)
        else:
            yield _READERS.get(kind, read_spss_or_sas)(self.source, self.options, notes)

    def _converted(self, whole: bool, notes: Notes) -> Iterator[pd.DataFrame]:
        if self.inspection is not None:
            yield from self.inspection.frames(self.types)
            return
        with naming(self.source.name):
            for frame in self._stored(whole, notes):
                for at, name in enumerate(frame.columns if self.options.na_values or self.options.text else ()):
                    column = without_missing_codes(frame.iloc[:, at], self.options)
                    as_text = name in self.options.text and column.dtype.kind != "O"
                    frame.isetitem(at, column.map(_label, na_action="ignore") if as_text else column)
                yield frame

    def frames(self, whole: bool = False, quiet: bool = False) -> Iterator[pd.DataFrame]:
        """The first carries the notes. With `whole`, memory is no reason to divide the file."""
        notes = Notes(self.notes, quiet)
        for frame in self._converted(whole, notes):
            for name in self.options.text.difference(names := list(map(str, frame.columns))):
                raise OptionError(f"text names {name!r}, which is no column of the file.{nearest(name, names)}")
            if notes:
                frame.attrs[NOTES] = list(notes)
                notes.clear()
            yield frame


def _label(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _text_columns(sources: Iterable[Source], options: ReadOptions) -> Iterator[str]:
    """Of files that store their types."""
    for source in sources:
        for frame in TypedFile(source, options).frames(quiet=True):
            firsts = ((name, column.dropna()[:1].tolist()) for name, column in frame.items())
            yield from (name for name, first in firsts if first and isinstance(first[0], str))
            break


def typed_files(
    sources: Sequence[Source], options: ReadOptions, keep: Keeper, each: Callable[..., Iterable[Inspection]] = map
) -> list[TypedFile]:
    """A column gets one type in all of them. `each` maps the first pass over the files; `keep` holds their cells."""
    of_cells = [source for source in sources if source.kind in KINDS]
    inspections = list(each(partial(inspect_file, options=options, keep=keep), of_cells))
    notes = Notes()
    for found in inspections:
        for text in found.warnings:
            name = Path(found.source.name).name
            notes.warn(FileWarning, text if len(sources) == 1 or name in text else f"In {name!r}: {text}")
    stored = [source for source in sources if source.kind not in KINDS] if inspections else []
    shared = replace(options, factors=options.factors.union(_text_columns(stored, options)))
    typed = zip(inspections, column_types([found.evidence for found in inspections], shared, notes), strict=True)
    files = [TypedFile(source, options, *(next(typed) if source.kind in KINDS else ())) for source in sources]
    return [replace(file, notes=tuple(notes)) for file in files[:1]] + files[1:]


def read_whole(path: FilePath, options: ReadOptions) -> pd.DataFrame:
    if not is_path(path):
        raise OptionError(f"path must be the name of a file; got {type(path).__name__}.")
    with ExitStack() as stack:
        chunks = list(typed_files([source_of(path, stack)], options, in_memory)[0].frames(whole=True))
    if len(chunks) == 1:
        return chunks[0]
    frame = pd.concat(chunks).infer_objects()
    frame.attrs = chunks[0].attrs
    return frame


def read_new_rows(path: FilePath, recipe: Any, **options: Any) -> pd.DataFrame:
    """For a model, whose recipe knows which columns are labels and which numbers. Each row stays, be it empty."""
    factors, measurements = _recipe_columns(recipe)
    return read_whole(path, ReadOptions(**options, factors=factors, measurements=measurements, every_row=True))


def _recipe_columns(recipe: Any) -> tuple[frozenset[str], frozenset[str]]:
    """The columns that are factors with text for levels, and those that are numbers."""
    factors, measurements = set(), set()
    for variable in recipe.all_variables:
        node = variable.node
        if variable.levels is None:
            measurements.update([node.name] if isinstance(node, Name) else [])
            continue
        if (
            isinstance(node, Call)
            and node.function in _AS_FACTOR
            and node.arguments
            and "labels" not in dict(node.keywords)
        ):
            node = node.arguments[0]
        # factor() of dates has them as text, in a spelling of its own.
        is_text = all(isinstance(level, str) for level in variable.levels)
        if isinstance(node, Name) and is_text and (node is variable.node or not all(map(date_in, variable.levels))):
            factors.add(node.name)
    return frozenset(factors), frozenset(measurements)


def read_table(
    path: FilePath,
    *,
    table: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    na_values: Iterable[str] | None = None,
    dayfirst: bool | None = None,
    text: Iterable[str] | None = None,
    keep_totals: bool = False,
) -> pd.DataFrame:
    """Read a table from a file, as people save it.

    The formats are delimited text, spreadsheets, Parquet, Feather, JSON, ARFF, and the files of R, Stata, SPSS and
    SAS. The options are found from the file, so give one only where an error or a warning asks for it.

    Parameters
    ----------
    path : str or path-like
        A file, which may be compressed; a folder of Parquet files; or ``"-"`` for standard input.
    table : str, optional
        The name of a sheet, or of an object in an R workspace.
    encoding : str, optional
        The encoding of text, such as ``"cp1252"``.
    delimiter : str, optional
        The character between the cells of a line. A space stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark of the columns that could be read either way.
    header : int or False, optional
        The number of the line with the names of the columns, counted from 1. With False there is no such line, and
        the columns are named ``V1``, ``V2`` and so on.
    na_values : list of str, optional
        The spellings of a missing value, such as ``["-999"]``. They replace the usual ones, such as ``NA``. An empty
        cell is always missing.
    dayfirst : bool, optional
        Whether 01/02/2026 is the first of February, in the columns that could be read either way.
    text : list of str, optional
        Columns to keep as text, whatever they look like, such as postal codes.
    keep_totals : bool, default False
        Whether to keep rows that are the sums of other rows.

    Returns
    -------
    pandas.DataFrame
        The table. If anything was changed or left out, ``attrs["varsel_notes"]`` says what, and so does the summary of
        a model that is selected from it.

    Raises
    ------
    DataError
        If the file is damaged, or a number in it could be read in two ways.

    Warns
    -----
    FileWarning
        If reading took a guess, or left out a title, a row of units, totals or notes.

    See Also
    --------
    scan : Reads files that are larger than memory, by the same rules.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("prices.csv").write_text("shop;price\\nA;1,50\\nB;12,25\\n")
    >>> varsel.read_table("prices.csv")
      shop  price
    0    A   1.50
    1    B  12.25
    """
    options = ReadOptions(table, encoding, delimiter, decimal, header, na_values, dayfirst, text, keep_totals)
    return read_whole(path, options)
