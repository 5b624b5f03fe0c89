"""Runs a search on another thread, while this one watches the clock, the keyboard and the progress bar."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from varsel._search.method import Method
from varsel._search.running import turns
from varsel._search.running.run import Run, SearchReport
from varsel._support.deadline import Deadline, Halted
from varsel._support.progress import delay_of

_POLL = 0.1
# The time that a search still gets when preparing the data has used up the limit.
_GRACE = 0.005


class _Bar:
    def __init__(self, run: Run, progress: bool | None, describe: Callable[[float], str]) -> None:
        self.run, self.describe = run, describe
        self.due = time.monotonic() + delay_of(progress)
        self.bar: Any = None

    def refresh(self) -> None:
        if time.monotonic() < self.due:
            return
        if self.bar is None:
            from tqdm import tqdm

            self.bar = tqdm(total=1, leave=False, bar_format="{desc}")
        best, done = self.run.pool.best_score, self.run.status.done
        postfix = self.describe(best) if best < math.inf else ""
        if (gap := max(best - self.run.status.lower_bound, 0)) < math.inf:
            postfix += f", gap {gap:.3g}"
        self.bar.bar_format = "{desc}" + ("" if done is None else " {percentage:3.0f}%|{bar}|") + " {elapsed}{postfix}"
        self.bar.n = min(done or 0, 1)
        self.bar.set_description_str(self.run.status.stage, refresh=False)
        self.bar.set_postfix_str(postfix)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


def _search(method: Method, run: Run, stop: Deadline) -> SearchReport:
    stop.enforce()
    with ThreadPoolExecutor(run.threads, initializer=stop.enforce) as executor:
        run.executor = executor if run.threads > 1 else None
        try:
            return turns.search(method, run)
        except Halted:  # a step was given up, and what came before it stands
            bound = run.status.lower_bound
            return SearchReport(lower_bound=bound if bound > -math.inf else None)
        except BaseException:
            run.halt.set()
            raise


def supervise(
    method: Method, run: Run, deadline: float, progress: bool | None, describe: Callable[[float], str]
) -> SearchReport:
    """`deadline` is on the clock of time.monotonic; `describe` words a score for the progress bar."""
    result: Future[SearchReport] = Future()
    finished, stop = threading.Event(), Deadline()

    def work() -> None:
        try:
            result.set_result(_search(method, run, stop))
        except BaseException as error:
            result.set_exception(error)
        finished.set()

    run.status.stage = method.name
    bar, cause = _Bar(run, progress, describe), None
    deadline = max(deadline, time.monotonic() + _GRACE)
    run.deadline = time.time() + deadline - time.monotonic()
    try:
        threading.Thread(target=work, name="varsel-search", daemon=True).start()
        try:
            bar.refresh()
            while not finished.wait(min(_POLL, max(0.0, deadline - time.monotonic()))):
                if time.monotonic() >= deadline:
                    cause = "time_limit"
                    break
                bar.refresh()
        except KeyboardInterrupt:
            cause = "interrupt"
    finally:
        run.halt.set()
        stop.when = time.monotonic()
        bar.close()
    report = result.result()
    if run.remote is not None and cause is None and time.monotonic() >= deadline:  # its tasks stopped by themselves
        cause = "time_limit"
    return replace(report, stopped_by=cause) if cause and report.stopped_by != "proof" else report
