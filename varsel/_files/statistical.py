"""The files of Stata, SPSS and SAS."""

import datetime
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from varsel._files.labelled import with_labels
from varsel._files.options import ReadOptions
from varsel._files.sources import Source
from varsel._support.errors import FileWarning, Notes, optional_module

_READERS = {"spss": "read_sav", "portable": "read_por", "xport": "read_xport", "sas": "read_sas7bdat"}


def _plain(column: pd.Series) -> pd.Series:
    """Empty text is missing in all three. Dates arrive as Python's objects."""
    if column.dtype.kind in "fiubmM" or not len(known := column.dropna()):
        return column
    if isinstance(known.iloc[0], datetime.date):
        return column.astype("datetime64[us]")
    return column.mask(column.str.strip() == "") if isinstance(known.iloc[0], str) else column


def _with_meaning(
    frame: pd.DataFrame, labels: Mapping[str, Any], options: ReadOptions, notes: Notes, ordered: set[str]
) -> pd.DataFrame:
    columns = {name: _plain(column) for name, column in frame.items()}
    for name in filter(labels.get, frame):
        columns[name] = with_labels(name, columns[name], labels[name], options, notes, name in ordered)
    return pd.DataFrame(columns, frame.index)


def read_stata(source: Source, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    with source.path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*(Encountered %tC|could not be decoded)")
        with pd.read_stata(file, iterator=True, convert_categoricals=False) as reader:
            frame, sets = reader.read(), reader.value_labels()
            # pandas has no public way to tell which set of labels a column uses.
            used = getattr(reader, "_lbllist", frame.columns)
    labels = {name: sets.get(own) for name, own in zip(frame, used, strict=True)}
    return _with_meaning(frame, labels, options, notes, set(frame))


def _catalog(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    return next(filter(Path.is_file, [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]), None)


def read_spss_or_sas(source: Source, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """pyreadstat makes the values that are declared missing NaN."""
    library = optional_module("pyreadstat", "Reading the files of SPSS and SAS")
    encoding = {"encoding": options.encoding} if options.encoding and source.kind != "portable" else {}
    read = partial(getattr(library, _READERS[source.kind]), str(source.path), **encoding)
    try:
        frame, about = read()
    except OverflowError:
        frame, about = read(disable_datetime_conversion=True)
        notes.warn(FileWarning, "A date is past the year 9999, so all dates are read as the numbers that are stored.")
    # pyreadstat gives a duration as a time of day, without its days and its sign. What is stored is seconds.
    if durations := [name for name, column in frame.items() if pd.api.types.infer_dtype(column) == "time"]:
        seconds, _ = read(disable_datetime_conversion=True, usecols=durations)
        for name in durations:
            frame[name] = pd.to_timedelta((seconds[name] * 1e6).round(), unit="us")
    labels = about.variable_value_labels
    if source.kind == "sas" and (catalog := _catalog(source.path)):
        formats = library.read_sas7bcat(str(catalog), **encoding)[1].value_labels
        labels = {name: formats.get(own) for name, own in about.variable_to_label.items()}
    ordinal = {name for name, measure in about.variable_measure.items() if measure == "ordinal"}
    return _with_meaning(frame, labels, options, notes, ordinal)
