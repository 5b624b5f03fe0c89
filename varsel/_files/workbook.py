"""The rows of a spreadsheet, as the cells that a text file would have."""

import io
import shutil
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from varsel._files.numbers import STORED
from varsel._files.options import ReadOptions
from varsel._files.sources import Source
from varsel._files.text import Row
from varsel._support.checks import check_choice
from varsel._support.errors import DataError, FileWarning, Notes, names_of, optional_module


def cell_of(value: Any) -> str:
    if type(value) is float:
        return str(int(value)) if value.is_integer() and abs(value) < 2**53 else repr(value) + STORED
    return "" if value is None else str(value).replace("\0", " ").rstrip(STORED)


def choose_table(source: Source, wanted: str | None, names: Sequence[str], tables: Sequence[str], notes: Notes) -> str:
    """Of all the `names` in a file, `tables` are those that hold a table."""
    if wanted is not None:
        check_choice("table", wanted, names)
        return wanted
    if not tables:
        raise DataError("it holds no table")
    if len(tables) > 1:
        text = f"{Path(source.name).name!r} has the tables {names_of(tables)}; the first was read. For another, give "
        notes.warn(FileWarning, text + "its name as table.")
    return tables[0]


def _repacked(path: Path) -> io.BytesIO:
    """calamine refuses a zip whose directory and members disagree, if only about the time. Checksums still hold."""
    packed = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name in dict.fromkeys(old.namelist()):
            with old.open(name) as member, new.open(name, "w") as copy:
                shutil.copyfileobj(member, copy)
    packed.seek(0)
    return packed


def sheet_rows(source: Source, options: ReadOptions, notes: Notes) -> list[Row]:
    calamine = optional_module("python_calamine", "Reading a spreadsheet")
    try:
        with source.path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError:
        if not zipfile.is_zipfile(source.path):
            raise
        book = calamine.CalamineWorkbook.from_filelike(_repacked(source.path))
    shown = sorted(book.sheets_metadata, key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible)
    names = [sheet.name for sheet in shown if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
    sheets = {name: book.get_sheet_by_name(name) for name in names if options.table in (None, name)}
    # A sheet of one column is more often a cover or a page of notes than the data.
    tables = sorted((name for name in sheets if sheets[name].height), key=lambda name: sheets[name].width < 2)
    sheet = sheets[choose_table(source, options.table, names, tables, notes)]
    first = sheet.start[0] + 1 if sheet.height else 1
    return [(line, list(map(cell_of, cells))) for line, cells in enumerate(sheet.to_python(), first)]
