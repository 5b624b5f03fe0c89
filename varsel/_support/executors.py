"""Tasks on an executor of the user's, which may run them in other processes or on other machines."""

import math
import os
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import islice
from typing import Any

from varsel._core.support import Halt
from varsel._support.errors import OptionError

# How many tasks are out at a time, which bounds the memory that they hold.
_WINDOW = 32
# The seconds that workers get to hand in their best models after a halt.
_GRACE = 0.5
# The halt of each running call, by process and call, for the workers that are threads of the caller's process.
_halts: dict[tuple[int, str], Halt] = {}
# In a worker process, the calls that Ctrl-C has ended. Their tasks may be queued where they cannot be cancelled.
_interrupted: set[str] = set()


def check_executor(executor: object) -> None:
    if not isinstance(executor, Executor | None):
        hint = " For Dask, pass client.get_executor()." * hasattr(executor, "get_executor")
        raise OptionError(f"executor must be a concurrent.futures executor; got {type(executor).__name__}.{hint}")


def in_window(executor: Executor, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
    """The results, in the order of the tasks."""
    return _windowed(lambda task: executor.submit(function, task), tasks, lambda future, _: future.result())


def _windowed(
    submit: Callable[[Any], Future[Any]], tasks: Iterable[Any], wait_for: Callable[[Future[Any], Any], Any]
) -> Iterator[Any]:
    submitted = ((submit(task), task) for task in tasks)
    pending = deque(islice(submitted, _WINDOW))
    try:
        while pending:
            yield wait_for(*pending.popleft())
            pending.extend(islice(submitted, 1))
    finally:
        for future, _ in pending:
            future.cancel()


def _on_worker(call: str, deadline: float, function: Callable[[Any, Halt], Any], task: Any) -> tuple[Any, bool]:
    """The task's result, and whether Ctrl-C cut it short.

    Compiled loops do not look for signals, so the task gets a thread while this one watches keyboard and clock.
    """
    if (halt := _halts.get((os.getpid(), call))) is not None:
        return function(task, halt), False
    halt = Halt()
    if call in _interrupted or time.time() >= deadline:
        halt.set()
    with ThreadPoolExecutor(1) as thread:
        result = None
        try:
            result = thread.submit(function, task, halt)
            wait([result], min(max(deadline - time.time(), 0), threading.TIMEOUT_MAX))
        except KeyboardInterrupt:
            _interrupted.add(call)
        finally:
            halt.set()
    return function(task, halt) if result is None else result.result(), call in _interrupted


def _is_set_soon(halt: Halt) -> bool:
    """Ctrl-C may reach a worker a little before it reaches the caller."""
    end = time.monotonic() + _GRACE
    while not halt.is_set() and time.monotonic() < end:
        time.sleep(0.01)
    return halt.is_set()


def spread(
    executor: Executor,
    function: Callable[[Any, Halt], Any],
    tasks: Iterable[Any],
    halt: Halt,
    deadline: float = math.inf,
) -> Iterator[Any]:
    """The results of tasks that can be halted, in their order.

    A halt cannot reach other processes. They stop at `deadline`, a time.time(), or at a terminal's Ctrl-C. A task that
    is not back soon after a halt, or whose worker was lost to Ctrl-C, is run here, where it returns at once.
    """
    call, last_call = uuid.uuid4().hex, math.inf

    def submit(task: Any) -> Future[Any]:
        failed: Future[Any] = Future()
        try:
            if not halt.is_set():
                return executor.submit(partial(_on_worker, call, deadline, function), task)
            failed.set_exception(CancelledError())
        except BrokenExecutor as error:
            failed.set_exception(error)
        return failed

    def wait_for(future: Future[Any], task: Any) -> Any:
        nonlocal last_call
        while not wait([future], 0.05 * (time.monotonic() < last_call)).done:
            last_call = min(last_call, time.monotonic() + _GRACE) if halt.is_set() else last_call
            if time.monotonic() > last_call:
                future.cancel()
                return function(task, halt)
        try:
            result, cut_short = future.result()
        except (BrokenExecutor, CancelledError, KeyboardInterrupt):
            if not _is_set_soon(halt):
                raise
            return function(task, halt)
        return function(task, halt) if cut_short and not _is_set_soon(halt) else result

    _halts[os.getpid(), call] = halt
    try:
        yield from _windowed(submit, tasks, wait_for)
    finally:
        del _halts[os.getpid(), call]
