"""The memory and cores at hand, and the limits on a problem's size."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any

from varsel._support.cgroups import cpu_quota, memory_headrooms
from varsel._support.errors import LimitError

MOST_COLUMNS = 2_000_000
# What a candidate takes beside its values, for its name and its place in a search. Searches measure from 1,200 up.
_BYTES_PER_CANDIDATE = 1000
# Smaller needs are not worth asking the system about.
_SMALL = 64 << 20


def core_count() -> int:
    """The cores that this process may run on, and no more than its quota of CPU time keeps busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


def available_memory() -> int:
    """The bytes that this process could still take, within its container and its limit on address space."""
    import psutil

    room = [psutil.virtual_memory().available, *memory_headrooms()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            room.append(address_space - process.memory_info().vms)
    return max(0, min(room))


def fits_in_memory(size: float) -> bool:
    return size < _SMALL or size < available_memory()


def readable(size: float) -> str:
    for unit in ("MB", "GB", "TB"):
        size /= 1e6 if unit == "MB" else 1e3
        if size < 1000:
            break
    return f"{size:,.1f} {unit}"


def require_memory(size: float, purpose: str, advice: str) -> None:
    if not fits_in_memory(size):
        raise LimitError(
            f"{purpose} would need about {readable(size)} of memory, and {readable(available_memory())} is free. "
            + advice
        )


def require_room_for_columns(n_columns: int, n_rows: int) -> None:
    """Refuse a design before it is built."""
    advice = (
        "Name fewer candidates: select among the main effects first, then among the interactions of those chosen, "
        "and merge the rare levels of large factors."
    )
    size = 8.0 * n_columns * n_rows
    if n_columns > MOST_COLUMNS:
        memory = f", which would take {readable(size)} of memory" if size else ""
        raise LimitError(
            f"The candidates come to about {n_columns:,} columns{memory}; the limit is {MOST_COLUMNS:,}. {advice}"
        )
    require_memory(size, f"A design of {n_rows:,} rows by about {n_columns:,} columns", advice)


def require_room_for_plain_columns(n_columns: int) -> None:
    """Columns that are given as they are have no limit but memory, which even an empty sparse column takes."""
    advice = "Leave out the columns that are empty or nearly so, or screen them in batches."
    require_memory(_BYTES_PER_CANDIDATE * n_columns, f"Keeping track of {n_columns:,} columns", advice)


def in_order(function: Callable[[Any], Any], tasks: Sequence[Any], threads: int) -> Iterator[Any]:
    if threads == 1 or len(tasks) < 2:
        yield from map(function, tasks)
        return
    executor = ThreadPoolExecutor(threads)
    try:
        context = copy_context()  # which has the deadline
        yield from executor.map(lambda task: context.copy().run(function, task), tasks)
    finally:
        executor.shutdown(cancel_futures=True)


@cache
def _blas() -> Any:
    """NumPy and SciPy each bring a BLAS, and threadpoolctl sees only the libraries that are already loaded."""
    import scipy.linalg.cython_blas  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


_lock = threading.Lock()
_holders: list[Any] = []


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """varsel divides the work itself, in pieces that do not depend on n_jobs, so that the rounding does not either.

    The setting is global: the first of several concurrent callers changes it and the last restores it.
    """
    with _lock:
        _holders.append(_holders[0] if _holders else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limiter = _holders.pop()
            if not _holders:
                limiter.restore_original_limits()
