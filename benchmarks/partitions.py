"""A logistic model on a local Dask cluster, from Parquet files that are several times the workers' memory."""

import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import dask.dataframe
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster

import varsel
from benchmarks.harness import Row, duration, elapsed
from varsel._tall.partitions import Partitions

WORKERS, WORKER_MEMORY, COLUMNS, PARTITION_ROWS = 2, 600e6, 50, 100_000
# The workers lose one of their number after this many passes.
LOST_AFTER = 3


def _write(folder: Path, n_partitions: int) -> float:
    """Returns the size of the numbers in memory."""
    for number in range(n_partitions):
        random = np.random.default_rng(number)
        X = random.normal(size=(PARTITION_ROWS, COLUMNS))
        y = random.random(PARTITION_ROWS) < 1 / (1 + np.exp(-0.05 * X[:, ::5].sum(axis=1)))
        part = pd.DataFrame(X).add_prefix("x").assign(y=y)
        part.to_parquet(folder / f"{number:04}.parquet", compression=None, use_dictionary=False)
    return 8.0 * COLUMNS * PARTITION_ROWS * n_partitions


def _select(folder: Path, client: Client, loses_a_worker: bool) -> tuple[float, varsel.Result, int]:
    total, passes = Partitions.total, list[None]()

    def counted(*arguments: Any) -> Any:
        passes.append(None)
        if loses_a_worker and len(passes) == LOST_AFTER + 1:
            threading.Timer(0.5, client.restart_workers, [list(client.nthreads())[:1]]).start()
        return total(*arguments)

    with mock.patch.object(Partitions, "total", counted):
        source = dask.dataframe.read_parquet(folder)
        seconds, fit = elapsed(varsel.select, "y ~ .", source, family="binomial", progress=False)
    return seconds, fit, len(passes)


def measure(quick: bool) -> Iterator[Row]:
    cluster = LocalCluster(WORKERS, threads_per_worker=1, memory_limit=WORKER_MEMORY, dashboard_address=None)
    with tempfile.TemporaryDirectory() as name, cluster, Client(cluster) as client:
        size = _write(Path(name), 4 if quick else 90)
        seconds, fit, passes = _select(Path(name), client, loses_a_worker=True)
    task = f"{fit.nobs:,} by {COLUMNS}, {size / WORKERS / WORKER_MEMORY:.1f} times the workers' memory, one worker lost"
    is_true = fit.selected == [f"x{j}" for j in range(0, COLUMNS, 5)]
    yield Row(task, duration(seconds), f"{passes} passes; proven: {fit.proven}; the true model: {is_true}")
