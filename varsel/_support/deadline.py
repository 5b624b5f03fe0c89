"""Stops a long computation, such as one fit or one matrix of cross-products, at the time limit or at Ctrl-C.

A search polls its `Halt` between steps, and ends in good order. This is for steps that are too long to wait for. They
report their work to `checkpoint`, which raises `Halted`, so no unfinished result can be taken for a finished one.
Outside `until` and `in_time` only Ctrl-C stops them, as is right for the work that every answer needs.
"""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Thread
from typing import Any, TypeVar

from varsel._support.errors import LimitError

Value = TypeVar("Value")

# Work is counted as a `Fitter` counts it. A multiply-add in a product of large matrices is worth this much.
MATRIX_PRODUCT = 0.25
# A checkpoint takes the GIL, so compiled loops have one for this much work, which is some hundredths of a second.
WORK_PER_CHECKPOINT = 1e8
# The work that may still be done after a deadline: under half a second, and all that a small problem needs.
_ALLOWANCE = 1e9
# The seconds between looks at the clock while LAPACK is at work.
_POLL = 0.05
# The work that is done in that time.
_WORK_PER_POLL = 2e8


class Halted(Exception):
    """A computation was given up. A workspace that it used, such as a `Fitter`, is of no more use."""


@dataclass
class Deadline:
    """`when` is on the clock of time.monotonic. Threads may share one, and another thread may bring it forward."""

    when: float = math.inf
    late_work: float = 0.0

    def enforce(self) -> None:
        """For the rest of this thread's life."""
        _enforced.set(self)


_enforced: ContextVar[Deadline | None] = ContextVar("enforced", default=None)
_of_call: ContextVar[float] = ContextVar("of_call", default=math.inf)


def checkpoint(work: float) -> None:
    """Call it before each piece of a long computation. On the main thread, Python also acts on Ctrl-C here."""
    if (deadline := _enforced.get()) is not None and time.monotonic() >= deadline.when:
        deadline.late_work += work
        if deadline.late_work > _ALLOWANCE:
            raise Halted


@contextmanager
def _holding(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def until(when: float) -> AbstractContextManager[None]:
    return _holding(_enforced, Deadline(when))


def whatever_the_time() -> AbstractContextManager[None]:
    return _holding(_enforced, None)


def call_ends_at(when: float) -> AbstractContextManager[None]:
    """Makes the deadline known to `in_time`, and stops nothing by itself."""
    return _holding(_of_call, when)


def in_time() -> AbstractContextManager[None]:
    """For the work before and after a search that an answer can do without."""
    return until(_of_call.get())


@contextmanager
def in_time_or_refused(purpose: str, advice: str) -> Iterator[None]:
    """For work without which no model could be scored."""
    try:
        with in_time():
            yield
    except Halted:
        raise LimitError(f"The time ran out while {purpose}. Raise time_limit, or {advice}.") from None


def stoppable(function: Callable[..., Value], matrix: Any, *others: Any) -> Value:
    """A decomposition of the matrix. LAPACK cannot be stopped, so a long call is left to end on a thread of its own.

    Python must wait for that thread before it exits, because unloading BLAS under it would crash.
    """
    work = float(matrix.size) * min(matrix.shape)
    if work <= _WORK_PER_POLL:
        checkpoint(work)
        return function(matrix, *others)
    checkpoint(_WORK_PER_POLL)
    result: Future[Value] = Future()

    def compute() -> None:
        try:
            result.set_result(function(matrix, *others))
        except Exception as error:
            result.set_exception(error)

    Thread(target=compute, name="varsel-decomposition", daemon=False).start()
    while not wait([result], _POLL).done:
        checkpoint(_WORK_PER_POLL)
    return result.result()
