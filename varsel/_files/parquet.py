"""Parquet and Feather files in chunks of rows, within bounded memory.

pyarrow holds about two pages of a megabyte for each column that it reads, however few rows are asked for. So a long
row group of many columns is decoded a band of columns at a time into a temporary file, and read back from there.
"""

import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from varsel._files.sheet import CHUNK_CELLS
from varsel._support.errors import DataError, optional_module

# The columns of a band, and the bytes of a row group that is read directly whatever its width.
_BAND, _SMALL_GROUP = 48, 1 << 26


def _by_bands(file: Any, group: int, size: int) -> Iterator[Any]:
    arrow, schema = optional_module("pyarrow", "Reading Parquet"), file.schema_arrow
    with tempfile.TemporaryFile() as spill:

        def put(batch: Any) -> int:
            place = spill.tell()
            try:
                pickle.dump(batch.columns, spill, pickle.HIGHEST_PROTOCOL)
                spill.flush()
            except OSError as error:
                raise DataError(
                    f"a row group has to pass through {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a "
                    "folder with room, or write the file with a smaller row_group_size"
                ) from error
            return place

        def get(place: int) -> list[Any]:
            spill.seek(place)
            return pickle.load(spill)

        bands = (schema.names[at : at + _BAND] for at in range(0, len(schema), _BAND))
        places = [list(map(put, file.iter_batches(size, [group], names, use_threads=False))) for names in bands]
        for chunk in zip(*places, strict=True):
            yield arrow.RecordBatch.from_arrays([column for place in chunk for column in get(place)], schema=schema)


def parquet_chunks(path: Path) -> Iterator[pd.DataFrame]:
    parquet = optional_module("pyarrow.parquet", "Reading Parquet")
    with parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 16) as file:
        size, names = max(1000, CHUNK_CELLS // len(file.schema)), file.schema_arrow.names
        groups = range(file.num_row_groups)
        largest = max((file.metadata.row_group(group).total_byte_size for group in groups), default=0)
        if largest > _SMALL_GROUP and len(set(names)) == len(names) > _BAND:
            batches = (batch for group in groups for batch in _by_bands(file, group, size))
        else:
            batches = file.iter_batches(size, use_threads=False)
        yield from (batch.to_pandas(use_threads=False) for batch in batches)


def folder_chunks(path: Path) -> Iterator[pd.DataFrame]:
    """The rows and columns that pyarrow reads from a folder, with those that names such as year=2026 hold."""
    dataset = optional_module("pyarrow.parquet", "Reading Parquet").ParquetDataset(path)
    keys_of = optional_module("pyarrow.dataset", "Reading Parquet").get_partition_keys
    partitioning, columns = dataset.partitioning, dataset.schema.empty_table().to_pandas().columns
    levels = dict(zip(partitioning.schema.names, partitioning.dictionaries, strict=True)) if partitioning else {}
    for fragment in dataset.fragments:
        keys = keys_of(fragment.partition_expression)
        for frame in parquet_chunks(Path(fragment.path)):
            for name, own in levels.items():
                if own is not None:
                    frame[name] = pd.Categorical([keys.get(name)], own.drop_null().to_pylist()).repeat(len(frame))
            yield frame if frame.columns.equals(columns) else frame.reindex(columns=columns)


def feather_table(path: Path) -> Any:
    """Arrow's file format, or the stream that programs write to a pipe."""
    with path.open("rb") as file:
        is_stream = file.read(4) == b"\xff" * 4
    if is_stream:
        return optional_module("pyarrow.ipc", "Reading Feather").open_stream(path.read_bytes()).read_all()
    return optional_module("pyarrow.feather", "Reading Feather").read_table(str(path))


def feather_chunks(path: Path) -> Iterator[pd.DataFrame]:
    with path.open("rb") as file:
        if file.read(6) != b"ARROW1":
            yield feather_table(path).to_pandas()
            return
        reader = optional_module("pyarrow.ipc", "Reading Feather").open_file(file)
        yield from (reader.get_batch(at).to_pandas(use_threads=False) for at in range(reader.num_record_batches))
