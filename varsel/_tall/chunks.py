"""The chunks of rows in what `scan` is given: files, tables, and iterables of both."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.table import as_frame
from varsel._files.options import ReadOptions
from varsel._files.reading import TypedFile, is_path, typed_files
from varsel._files.sources import source_of
from varsel._files.spool import Spool, nowhere
from varsel._support.errors import DataError
from varsel._support.executors import in_window


class TypesDiffer(DataError):
    """Files that were typed one by one give a column two types."""


def _are_rows(parts: list[Any]) -> bool:
    return all(isinstance(part, Mapping) and not any(map(np.ndim, part.values())) for part in parts)


def _flattened(source: Any, lazily: bool) -> Iterator[Any]:
    """Paths and frames. An iterator is opened only `lazily`, since it may make its tables or files one at a time."""
    is_list = isinstance(source, list) and not (source and _are_rows(source))
    if is_path(source) or (isinstance(source, Iterator) and not lazily):
        yield source
    elif not is_list and not lazily and (hasattr(type(source), "columns") or isinstance(source, Mapping)):
        yield source  # a table, which is converted when its turn comes
    elif not is_list and (frame := as_frame(source)) is not None:
        yield frame
    elif isinstance(source, Iterable) and not isinstance(source, np.ndarray | bytes):
        if lazily or isinstance(source, list | tuple | set | frozenset):
            for part in source:
                yield from _flattened(part, lazily)
        else:
            yield source
    else:
        raise DataError(
            f"scan takes files, tables or a Dask DataFrame, or an iterable of them; got {type(source).__name__}."
        )


class Chunks:
    """Listed files are typed together before any is converted. Those that an iterator yields are typed in turn."""

    def __init__(self, source: Any, options: ReadOptions, executor: Executor | None, stack: ExitStack) -> None:
        self._options, parts = options, list(_flattened(source, lazily=False))
        sources = [source_of(part, stack) for part in parts if is_path(part)]
        # Workers can read the files themselves, unless these are temporary copies.
        self.are_shared = len(parts) == len(sources) > 1 and not any(source.is_copy for source in sources)
        if executor and self.are_shared:
            files = iter(typed_files(sources, options, nowhere, partial(in_window, executor)))
        else:
            files = iter(typed_files(sources, options, Spool(stack)))
        self.parts = [next(files) if is_path(part) else part for part in parts]
        self._lazy = self._lazily()
        self._paths: list[Any] | None = []

    @property
    def can_repeat(self) -> bool:
        """Whether there are several chunks, perhaps, and all can be gone through again."""
        is_one_table = len(self.parts) == 1 and isinstance(self.parts[0], pd.DataFrame)
        return not is_one_table and all(isinstance(part, TypedFile | pd.DataFrame) for part in self.parts)

    def _lazily(self) -> Iterator[Any]:
        for part in self.parts:
            yield from [part] if isinstance(part, TypedFile) else _flattened(part, lazily=True)

    def again(self) -> Iterator[pd.DataFrame]:
        for part in self.parts:
            yield from part.frames(quiet=True) if isinstance(part, TypedFile) else [part]

    def __iter__(self) -> Iterator[pd.DataFrame]:
        kinds = dict[str, str]()
        for part in self._lazy:
            if self._paths is not None and is_path(part):
                self._paths.append(part)
            else:
                self._paths = None
            with ExitStack() as stack:
                if is_path(part):
                    part = typed_files([source_of(part, stack)], self._options, Spool(stack))[0]
                    for name, kind in part.kinds().items():
                        if kinds.setdefault(name, kind) != kind:
                            raise TypesDiffer(f"The files give {name!r} two types. Pass them to scan in one list.")
                yield from part.frames() if isinstance(part, TypedFile) else [part]

    def listed(self) -> list[Any] | None:
        """All the parts, if those so far were paths from an iterator."""
        return None if self._paths is None else [*self._paths, *self._lazy]
