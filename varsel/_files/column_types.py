"""The type of each column, decided from all its cells in all the files of a source.

A column has one kind throughout. Its decimal mark, or its order of day and month, may differ from file to file. That
is settled by the column's own cells, else by an option, else by the file's other columns, else by the other files.
"""

import operator
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

from varsel._files.cells import ColumnType, Evidence, Notation
from varsel._files.dates import FIRST_YEAR
from varsel._files.numbers import is_currency, is_number, number_in
from varsel._files.options import ReadOptions
from varsel._files.sources import naming
from varsel._support.errors import DataError, FileWarning, Notes, names_of

_READINGS = {"number": frozenset(".,"), "date": frozenset(["dmy", "mdy"])}
_TEXT = ColumnType("text")


@dataclass(frozen=True)
class FileEvidence:
    name: str
    # Empty for a spreadsheet or JSON.
    delimiter: str
    names: list[str]
    columns: list[Evidence]


def _notations(column: Evidence, kind: str) -> list[Notation]:
    return [notation for notation in column.notations if notation.kind == kind]


def _possible(column: Evidence, kind: str) -> frozenset[str]:
    return _READINGS[kind].intersection(*(notation.readings for notation in _notations(column, kind)))


def _has(column: Evidence, trait: str) -> bool:
    return any(trait in notation.traits for notation in column.notations)


def votes(columns: Iterable[Evidence], kind: str) -> set[str]:
    """The readings of the columns of this kind that can be read only one way."""
    pure = (column for column in columns if {notation.kind for notation in column.notations} <= {kind, "gap"})
    return {reading for column in pure if len(possible := _possible(column, kind)) == 1 for reading in possible}


class _Decision:
    def __init__(self, files: Sequence[FileEvidence], options: ReadOptions) -> None:
        self.options = options
        self._own = {(id(file), kind): votes(file.columns, kind) for file in files for kind in _READINGS}
        self._shared = defaultdict[tuple[str, str], set[str]](set)
        for file in files:
            for kind in _READINGS:
                self._shared[file.delimiter, kind] |= self._own[id(file), kind]
        # The columns that each remark is about. In its text they stand for {}.
        self.notes, self.warnings = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)

    def _vote(self, file: FileEvidence, kind: str) -> str | None:
        found = self._own[id(file), kind] or self._shared[file.delimiter, kind]
        return next(iter(found)) if len(found) == 1 else None

    def types(self, name: str, parts: list[tuple[FileEvidence, Evidence]]) -> list[ColumnType]:
        """Of one column in each of the files that have it."""
        whole = reduce(operator.add, (column for _, column in parts))
        kinds, texts = {notation.kind for notation in whole.notations}, [_TEXT] * len(parts)
        if name in self.options.text or name in self.options.factors:
            return texts
        if not kinds or (kinds == {"gap"} and name in self.options.measurements):
            return [ColumnType("number", ".")] * len(parts)
        kind = (kinds - {"gap"}).pop() if len(kinds - {"gap"}) == 1 else "text"
        if kind == "text":
            self._point_out_stray_text(name, whole)
            self._point_out_unparted_cells(name, whole)
        if kind == "text" or (kind == "number" and not self._is_quantity(name, whole)):
            return texts
        reading = {"number": self._decimal_mark, "date": self._order, "flag": lambda *_: "as written"}[kind]
        readings = [reading(name, file, column) for file, column in parts]
        if not all(readings):
            return texts
        self._remark(name, whole)
        return [ColumnType(kind, str(found), _has(whole, "zoned")) for found in readings]

    def _is_quantity(self, name: str, whole: Evidence) -> bool:
        """Whether cells that all hold a number are more than labels, such as 10 mg and 20 mg, or 1, 2 and none."""
        numbers, few = _notations(whole, "number"), None if name in self.options.measurements else whole.few
        if few and "1" in few and "0" not in few and {"none", "nil"} & {label.lower() for label in few}:
            return False
        units = {notation.unit for notation in numbers if notation.unit or "zero" not in notation.traits}
        unit = max(units, default="")
        money, known = is_currency(unit), unit in ("%", "‰") or is_currency(unit)
        if len(units - {""} if money else units) > 1:
            if all(other in ("", "%") or is_currency(other) for other in units):
                cells = {notation.unit: whole.notations[notation][0] for notation in numbers}
                self._warn(name, f"{{}} stays text, since it mixes units: {names_of(cells.values(), 3)}.")
            elif few is None and any(not notation.unit and len(notation.readings) == 1 for notation in numbers):
                cell, line = next(whole.notations[notation] for notation in numbers if notation.unit)
                text = f"{{}} stays text, since only some of its numbers have a flag or a unit, such as {cell!r} in "
                self._warn(name, text + f"line {line:,}. Remove those, or give the column in text.")
            return False
        if all("code" in notation.traits for notation in numbers if notation.unit) and unit:
            return False
        if _has(whole, "bracketed") and not known:
            unsigned = any("bracketed" not in notation.traits for notation in numbers)
            return few is None and (unsigned or name in self.options.measurements)
        return known or not unit or few is None

    def _point_out_stray_text(self, name: str, whole: Evidence) -> None:
        """Among dates, or numbers with a unit. Among bare numbers, a formula points it out."""
        is_spelt = _notations(whole, "date") or any(notation.unit for notation in _notations(whole, "number"))
        if is_spelt and whole.few is None and 10 * whole.texts <= whole.filled and Notation("text") in whole.notations:
            cell, line = whole.notations[Notation("text")]
            text = f"{{}} stays text because of cells such as {cell[:40]!r} in line {line:,}. Correct them, or give "
            self._warn(name, text + "them in na_values.")

    def _point_out_unparted_cells(self, name: str, whole: Evidence) -> None:
        cell, _ = whole.notations.get(Notation("text"), ("", 0))
        if "." in cell and len(cell.split()) == len(name.split()) > 1 and all(map(is_number, cell.split())):
            self._warn(name, f"{{}} has cells such as {cell[:40]!r}. If spaces part columns too, give delimiter=' '.")

    def _warn(self, name: str, text: str) -> None:
        self.warnings[text].append(name)

    def _remark(self, name: str, whole: Evidence) -> None:
        if unit := max((notation.unit for notation in _notations(whole, "number")), default=""):
            remarks = self.notes if unit == "%" or is_currency(unit) else self.warnings
            remarks[f"In {{}}, numbers are read without their {unit!r}."].append(name)
        if gaps := sorted(notation.unit for notation in _notations(whole, "gap")):
            self.notes[f"In {{}}, these cells are read as missing: {names_of(gaps, 5)}."].append(name)
        if _has(whole, "bracketed"):
            self._warn(name, "In {}, numbers in brackets or with a minus sign behind are read as negative.")
        if _has(whole, "short year"):
            span = f"{FIRST_YEAR} to {FIRST_YEAR + 99}"
            self._warn(name, f"In {{}}, the last two digits of a date are read as a year from {span}.")

    def _may_list_answers(self, file: FileEvidence, column: Evidence) -> bool:
        """As 1,3 does, in a file where nothing else speaks for a decimal comma."""
        if not column.pairs or (file.delimiter != "," and "." not in self._own[id(file), "number"]):
            return False
        return not votes((other for other in file.columns if not other.pairs), "number") & {","}

    def _decimal_mark(self, name: str, file: FileEvidence, column: Evidence) -> str | None:
        possible, given = _possible(column, "number"), self.options.decimal
        if not possible:
            cells = {notation.readings: place[0] for notation, place in column.notations.items()}
            shown = names_of(cells[frozenset(mark)] for mark in ".,")
            self._warn(name, f"{{}} stays text, since it mixes decimal marks: {shown}.")
            return None
        if possible == {","} and not given and file.delimiter == "," and "." in self._own[id(file), "number"]:
            text = "{} stays text, since it has commas where other columns have decimal points. If it holds numbers, "
            self._warn(name, text + "give decimal=','.")
            return None
        if possible == {","} and not given and self._may_list_answers(file, column):
            cell = next(cell for cell, _ in column.notations.values() if "," in cell)
            text = f"In {{}}, {cell!r} is read as {cell.replace(',', '.')}. If it lists several answers, name the "
            self._warn(name, text + "column in text; otherwise give decimal=','.")
        doubtful = [notation for notation in column.notations if notation.ambiguous]
        if len(possible) == 1 or not doubtful:
            return max(possible)
        return given or self._vote(file, "number") or self._likely_mark(name, file, column, doubtful[0])

    def _likely_mark(self, name: str, file: FileEvidence, column: Evidence, doubtful: Notation) -> str:
        """For the like of 1,200 and 1.200. Beside 950, or as money, they are more than a thousand."""
        (cell, line), semicolons = column.notations[doubtful], file.delimiter == ";"
        hundreds, money, number = _has(column, "hundreds"), is_currency(doubtful.unit), number_in(cell)
        assert number is not None
        if abs(number.values["."]) > abs(number.values[","]):
            if (hundreds or money) and not semicolons:
                return "."
            with naming(file.name):
                raise DataError(
                    f"{cell!r} in column {name!r}, line {line:,}, may be {number.values['.']:g} or "
                    f"{number.values[',']:g}. Give the decimal mark, decimal='.' or decimal=','"
                )
        mark, other = ",." if hundreds + semicolons + money > 1 else ".,"
        if semicolons or money or (hundreds and file.delimiter != ","):
            text = f"In {{}}, {cell!r} is read as {number.values[mark]:g}. If it is {number.values[other]:g}, give "
            self._warn(name, text + f"decimal={other!r}.")
        return mark

    def _order(self, name: str, file: FileEvidence, column: Evidence) -> str | None:
        possible, dayfirst = _possible(column, "date"), self.options.dayfirst
        if not possible:
            self._warn(name, "{} stays text, since some of its dates have the day first, and some the month.")
            return None
        doubtful = [cell for notation, (cell, _) in column.notations.items() if notation.ambiguous]
        if len(possible) == 1 or not doubtful:
            return max(possible)
        order = self._vote(file, "date") if dayfirst is None else "dmy" if dayfirst else "mdy"
        if order is None:
            text = f"{{}} stays text, since {doubtful[0]!r} may have the day or the month first. For dates, give "
            self._warn(name, text + "dayfirst=True or dayfirst=False.")
        return order


def _worded(remarks: dict[str, list[str]]) -> Iterator[str]:
    for text, columns in remarks.items():
        if names := list(dict.fromkeys(filter(None, columns))):  # row labels have no name
            lead = "Each of " if len(names) > 1 and text.startswith("{}") else ""
            yield text.replace("{}", lead + names_of(names), 1)


def column_types(files: Sequence[FileEvidence], options: ReadOptions, notes: Notes) -> list[list[ColumnType]]:
    """For each file, the types of its columns. Columns are matched by name."""
    places = defaultdict[tuple[str, int], list[tuple[int, int]]](list)
    for number, file in enumerate(files):
        seen = Counter[str]()
        for at, name in enumerate(file.names):
            seen[name] += 1
            places[name, seen[name]].append((number, at))
    decision, types = _Decision(files, options), [[_TEXT] * len(file.names) for file in files]
    for (name, _), found in places.items():
        parts = [(files[number], files[number].columns[at]) for number, at in found]
        for (number, at), column in zip(found, decision.types(name, parts), strict=True):
            types[number][at] = column
    notes += _worded(decision.notes)
    for text in _worded(decision.warnings):
        notes.warn(FileWarning, text)
    return types
