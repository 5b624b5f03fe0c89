"""Data that stay in their partitions: a Dask DataFrame, or Parquet files that are too large to read whole."""

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from varsel._files.reading import is_path
from varsel._support.errors import optional_module
from varsel._support.machine import fits_in_memory

Value = TypeVar("Value")

# So many results are added in one task.
_FAN_IN = 8
# Reading a table takes about this many bytes for each cell: Arrow's copy and that of pandas.
_BYTES_PER_CELL = 16


def is_dask(data: Any) -> bool:
    return hasattr(data, "to_delayed") and hasattr(data, "columns")


def _parquet_files(given: Any) -> list[Path]:
    """Empty unless it is the path of a Parquet file or folder."""
    if not is_path(given):
        return []
    if (path := Path(given).expanduser()).is_dir():
        return [file for file in sorted(path.rglob("*")) if _is_parquet(file)]
    return [path] if _is_parquet(path) else []


def _is_parquet(path: Path) -> bool:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"PAR1"
    except OSError:  # reading it says why
        pass
    return False


def is_large_parquet(data: Any) -> bool:
    """Whether it is a list of Parquet files, or a file or folder whose cells do not fit in memory."""
    if isinstance(data, list | tuple):
        return bool(data) and all(map(_parquet_files, data))
    if not (files := _parquet_files(data)):
        return False
    parquet = optional_module("pyarrow.parquet", "Reading Parquet")
    try:
        n_cells = sum(about.num_rows * about.num_columns for about in map(parquet.read_metadata, files))
    except (OSError, ValueError):  # reading it says why
        return False
    return not fits_in_memory(_BYTES_PER_CELL * n_cells)


class Partitions:
    def __init__(self, data: Any) -> None:
        """From a Dask DataFrame, or from Parquet files, whose row groups are then the partitions."""
        purpose = "Selecting from data in partitions"
        self._dask = optional_module("dask", purpose)
        if not is_dask(data):
            paths = [str(Path(path).expanduser().absolute()) for path in ([data] if is_path(data) else data)]
            read = optional_module("dask.dataframe", purpose).read_parquet
            data = read(paths[0] if len(paths) == 1 else paths, split_row_groups=True)
        self._frame, self.parts = data, data.to_delayed()

    def total(self, function: Callable[[pd.DataFrame], Value], add: Callable[[Value, Value], Value]) -> Value:
        """One pass. The order of the sum is fixed, and Dask makes a part again if its worker is lost."""
        delayed = self._dask.delayed
        of_part = delayed(function, traverse=False)
        sums = [of_part(part) for part in self.parts]
        while len(sums) > 1:
            sums = [delayed(reduce)(add, sums[at : at + _FAN_IN]) for at in range(0, len(sums), _FAN_IN)]
        total: Value = sums[0].compute()
        return total

    def whole(self) -> pd.DataFrame:
        frame: pd.DataFrame = self._frame.compute()
        return frame
