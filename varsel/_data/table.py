"""One view of the kinds of data that users bring: named columns, each of numbers or of labels."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.alignment import counts_rows, require_same_rows
from varsel._data.foreign import package_of, pandas_column
from varsel._files.reading import is_path, read_table
from varsel._support.errors import DataError, Notes, names_of, nearest
from varsel._support.machine import require_memory, require_room_for_plain_columns

_LABELS = ("text", "factor", "ordered")
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_DATES = ("date", "datetime", "datetime64")
# Up to this many distinct labels always make a factor.
_FEW_LEVELS = 10


def is_sparse(data: object) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)


class Table:
    """Columns of a data frame. Their names are strings, whatever they were."""

    def __init__(self, frame: pd.DataFrame, labelled: bool = True) -> None:
        require_room_for_plain_columns(frame.shape[1])
        self._frame, self.index = frame, frame.index
        # Whether the data came with their index, as opposed to getting one on their way into pandas.
        self.labelled = labelled or not counts_rows(frame.index)
        # What the reader of a file changed or left out.
        self.notes: list[str] = list(frame.attrs.get("varsel_notes", ()))
        self._dtypes = frame.dtypes.tolist()
        kinds = {dtype: isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in set(self._dtypes)}
        self._describe([str(name) for name in frame.columns.tolist()], [kinds[dtype] for dtype in self._dtypes])

    def _describe(self, names: list[str], plain: list[bool]) -> None:
        self.names = names
        # Whether each column is of a NumPy number type, so that `block` can fetch it with many others at once.
        self.plain = plain
        self.places = dict(zip(names, range(len(names)), strict=True))
        self.repeated = set() if len(self.places) == len(names) else {n for n, c in Counter(names).items() if c > 1}
        self.dates: list[str] = []

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def require_distinct_names(self) -> None:
        if self.repeated:
            raise DataError(f"Column names are repeated: {names_of(sorted(self.repeated))}. Rename or drop the copies.")

    def place(self, name: str) -> int:
        if name not in self.places:
            raise DataError(f"The data have no column {name!r}.{nearest(name, self.names)}")
        if name in self.repeated:
            self.require_distinct_names()
        return self.places[name]

    def series(self, name: str) -> pd.Series:
        return pandas_column(self._frame.iloc[:, self.place(name)])

    def block(self, places: Sequence[int]) -> Any:
        """Plain columns as one matrix, in their own type if they share one, and not copied if that can be avoided."""
        dtypes = {self._dtypes[place] for place in places}
        if len(dtypes) > 1:
            purpose = f"Making {len(self):,} rows by {len(places):,} columns of several types into one matrix"
            require_memory(8.0 * len(self) * len(places), purpose, "Give them one type, such as float32, or use scan.")
        return self._frame.iloc[:, _selector(places)].to_numpy(dtype=dtypes.pop() if len(dtypes) == 1 else float)

    def is_boolean(self, place: int) -> bool:
        """Whether a plain column is."""
        return self._dtypes[place].kind == "b"

    def kind(self, name: str) -> str:
        """One of numbers, logical, text, factor, ordered, dates, durations and other."""
        return _kind(self.series(name))

    def values(self, name: str) -> np.ndarray | pd.Categorical:
        """A column as floats, with NaN where missing, or as a factor. Dates and durations are counted in days."""
        series = self.series(name)
        kind = _kind(series)
        if kind in _LABELS:
            return self.factor(name)
        if kind in ("numbers", "logical"):
            return series.to_numpy(dtype=float, na_value=np.nan)
        if kind == "other":
            raise DataError(f"Column {name!r} holds {series.dtype} values, which are neither real numbers nor labels.")
        if name not in self.dates:
            self.dates.append(name)
        if kind == "dates":
            stamps = series.dt.to_timestamp() if isinstance(series.dtype, pd.PeriodDtype) else series.astype(object)
            series = pd.to_datetime(stamps, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
        return (pd.to_timedelta(series) / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)

    def factor(self, name: str) -> pd.Categorical:
        """A column as labels: numbers, booleans or text. A categorical keeps its order; other levels are sorted."""
        series = self.series(name)
        if isinstance(series.dtype, pd.CategoricalDtype):
            codes, found = series.cat.codes.to_numpy(), series.cat.categories
        else:
            try:
                codes, found = pd.factorize(series.astype(object))
            except TypeError:
                raise DataError(f"Column {name!r} holds lists or the like, not numbers or labels.") from None
        labels = [level if isinstance(level, str | int | float) else _label(level) for level in found.tolist()]
        levels = list(dict.fromkeys(labels))
        if not isinstance(series.dtype, pd.CategoricalDtype):
            levels.sort(key=lambda level: (isinstance(level, str), level))
        order = {level: code for code, level in enumerate(levels)}
        recoded = np.array([order[label] for label in labels] + [-1])[codes]
        return pd.Categorical.from_codes(recoded, pd.Index(levels, dtype=object))

    def objection(self, name: str) -> str | None:
        """Why a column should not be a candidate unless the formula insists, if there is a reason."""
        series = self.series(name)
        if series.isna().all():
            return None
        kind = _kind(series)
        if kind not in _LABELS:
            return None
        factor = self.factor(name).remove_unused_categories()
        levels, n_known = factor.categories, int((factor.codes >= 0).sum())
        others = ""
        if len(levels) > _FEW_LEVELS and not isinstance(series.dtype, pd.CategoricalDtype):
            wordy = pd.isna(pd.to_numeric(levels.astype(str).str.replace(",", ""), errors="coerce"))
            if wordy.any() and not wordy.all():
                others = f", and {names_of(levels[wordy], 3)}"
            if wordy.mean() <= 0.1:
                return f"it holds numbers stored as text{others}. Convert it with pandas.to_numeric"
        if len(levels) > max(_FEW_LEVELS, n_known / 2) or len(levels) == len(self) > 2:
            if others:
                return f"it holds numbers{others}, so it is text with a new label in most rows. Correct those cells"
            return f"it has {len(levels):,} different labels in {n_known:,} rows, like an identifier. Drop it"
        return None


class ArrayTable(Table):
    """Columns of a NumPy array or a SciPy sparse matrix."""

    def __init__(self, matrix: Any, names: Sequence[str] | None = None) -> None:
        self._matrix, self.index = matrix, pd.RangeIndex(matrix.shape[0])
        self.labelled, self.notes = False, []
        self._describe(list(names or (f"x{j}" for j in range(matrix.shape[1]))), [True] * matrix.shape[1])

    def series(self, name: str) -> pd.Series:
        return pd.Series(dense(self.block([self.place(name)]))[:, 0], copy=False)

    def is_boolean(self, place: int) -> bool:
        return self._matrix.dtype.kind == "b"

    def values(self, name: str) -> np.ndarray:
        return dense(self.block([self.place(name)]))[:, 0].astype(float)

    def block(self, places: Sequence[int]) -> Any:
        selector = _selector(places)
        whole = isinstance(selector, slice) and len(places) == len(self.names)
        return self._matrix if whole else self._matrix[:, selector]


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if is_sparse(matrix) else matrix


def _selector(places: Sequence[int]) -> slice | list[int]:
    places = list(places)
    run = places and places == list(range(places[0], places[0] + len(places)))
    return slice(places[0], places[-1] + 1) if run else places


def _label(level: Any) -> object:
    return level.item() if isinstance(level, np.number | np.bool_) else str(level)


def _kind(series: pd.Series) -> str:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "ordered" if dtype.ordered else "factor"
    if isinstance(dtype, pd.PeriodDtype):
        return "dates"
    by_kind = {"M": "dates", "m": "durations", "c": "other", "b": "logical"} | dict.fromkeys("fiu", "numbers")
    if dtype.kind in by_kind:
        return by_kind[dtype.kind]
    inferred = pd.api.types.infer_dtype(series.dropna().astype(object))
    if inferred in _NUMBERS:
        return "numbers"
    others = {"boolean": "logical", "timedelta": "durations", "complex": "other"}
    return "dates" if inferred in _DATES else others.get(inferred, "text")


def as_frame(data: Any) -> pd.DataFrame | None:
    """Any kind of table as a pandas frame; None if this is not a table."""
    package = package_of(data)
    if isinstance(data, pd.DataFrame):
        return data
    if is_path(data):
        return read_table(data)
    if package == "polars" and hasattr(data, "collect_schema"):
        frame = data.collect() if hasattr(data, "collect") else data
        return pd.DataFrame({column.name: pandas_column(column) for column in frame.get_columns()})
    if package == "pyarrow" and hasattr(data, "column_names"):
        return data.to_pandas()
    if isinstance(data, Mapping):
        lengths = {name: len(values) for name, values in data.items() if pd.api.types.is_list_like(values)}
        if not lengths:
            return pd.DataFrame([data])
        usual = Counter(lengths.values()).most_common(1)[0][0]
        for name, length in lengths.items():
            if length != usual:
                raise DataError(f"Column {name!r} has {length:,} values, where the others have {usual:,}.")
        try:
            return pd.DataFrame({name: pandas_column(values) for name, values in data.items()})
        except (ValueError, TypeError) as error:
            raise DataError(f"The columns do not make a table: {error}.") from error
    is_records = isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data)
    if is_records or (isinstance(data, np.ndarray) and data.dtype.names):
        return pd.DataFrame(data)
    return None


def as_table(data: Any) -> Table:
    frame = as_frame(data)
    if frame is None:
        hint = " Only select and scan take a Dask DataFrame." if hasattr(data, "to_delayed") else ""
        raise DataError(
            f"The data must be a pandas, polars or pyarrow table, a dict or a path; got {type(data).__name__}." + hint
        )
    return Table(frame, frame is data)


def matrix_table(data: Any, names: Sequence[str] | None = None) -> Table:
    """A table, or a matrix whose columns get these names (x0, x1, ... by default). A vector is one column."""
    frame = data.to_frame() if isinstance(data, pd.Series) and data.name is not None else as_frame(data)
    if frame is not None:
        return Table(frame, isinstance(data, pd.DataFrame | pd.Series))
    data = pandas_column(data)
    if isinstance(getattr(data, "dtype", None), pd.CategoricalDtype) and len(names or ()) <= 1:
        return Table(pd.DataFrame({names[0] if names else "x0": pd.Categorical(data)}), False)
    if is_sparse(data):
        require_room_for_plain_columns(data.shape[-1])
        matrix = sys.modules["scipy.sparse"].csc_array(data)
    else:
        try:
            matrix = np.asarray(np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else data)
        except ValueError as error:
            raise DataError(f"X is not a matrix: {error}") from error
        if matrix.ndim == 1:
            matrix = matrix[None, :] if names and len(names) > 1 else matrix[:, None]
    if matrix.ndim != 2:
        raise DataError(f"X must have two dimensions, rows by columns; it has {matrix.ndim}.")
    if names is not None and matrix.shape[1] != len(names):
        raise DataError(f"X has {matrix.shape[1]:,} columns, and the model was selected from {len(names):,}.")
    require_room_for_plain_columns(matrix.shape[1])
    if matrix.dtype.kind in "fiub":
        return ArrayTable(matrix, names)
    return Table(pd.DataFrame(dense(matrix), columns=names or [f"x{j}" for j in range(matrix.shape[1])]), False)


def as_column(values: Any, role: str, table: Table, notes: Notes | None = None) -> Table:
    """One number or label for each row of the table, as a table of one column.

    The rows of a matrix have only their positions.
    """
    if not isinstance(table, ArrayTable):
        require_same_rows(values, role, table.index, table.labelled, notes)
    values = pandas_column(values)
    if isinstance(values, pd.Series | pd.api.extensions.ExtensionArray):
        values = pd.DataFrame({role: values})
    column = matrix_table(values) if np.ndim(values) else None
    if column is None or len(column.names) != 1 or len(column) != len(table):
        raise DataError(
            f"{role} must have one value for each of the {len(table):,} rows; got shape {np.shape(values)}."
        )
    return column


def as_vector(values: Any, role: str, table: Table) -> np.ndarray:
    column = as_column(values, role, table)
    vector = column.values(column.names[0])
    if isinstance(vector, pd.Categorical):
        raise DataError(f"{role} must be numeric, but holds labels such as {names_of(vector.categories[:3])}.")
    return vector
