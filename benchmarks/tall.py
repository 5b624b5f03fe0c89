"""Data larger than memory: the grouping paper's largest size from Parquet, and the cost of the cross-products."""

import tempfile
from collections.abc import Iterator

import numpy as np
import pandas as pd

import varsel
from benchmarks.harness import Row, duration, elapsed, in_turns, peak_memory
from varsel._options.options import Options
from varsel._pipeline import prepare


def measure(quick: bool) -> Iterator[Row]:
    data = varsel.simulate.grouping("C", n=40_000 if quick else 391_875, junk_groups=7).data
    values = np.ascontiguousarray(data)
    data, size = pd.DataFrame(values, columns=data.columns, copy=False), f"{len(data):,} by 270"
    X, y = np.ascontiguousarray(values[:, :-1]), values[:, -1]
    bare, *others = in_turns(
        3,
        lambda: X.T @ X,
        lambda: varsel.scan("y ~ .", data),
        lambda: prepare(Options(n_jobs=1), X, y=y),
        timer=elapsed,
    )
    for task, seconds in zip(("scan", "select_arrays"), others, strict=True):
        yield Row(
            f"cross-products of {size} in {task}",
            duration(seconds),
            f"syrk {duration(bare)}",
            f"{seconds / bare:.2f}x the time",
        )

    with tempfile.TemporaryDirectory() as folder:
        data.to_parquet(path := f"{folder}/data.parquet")
        fit, expected = varsel.select_moments(varsel.scan("y ~ .", path)), varsel.select("y ~ .", data)
        same = fit.selected == expected.selected and np.allclose(fit.bse, expected.bse, rtol=1e-9, atol=0)
        yield Row(f"{size} from Parquet", f"{fit.df_model} terms", f"in memory {'the same' if same else 'DIFFERENT'}")
        calls = [f"varsel.select_moments(varsel.scan('y ~ .', [{path!r}] * {times}))" for times in (1, 10)]
        (once, small), (tenfold, large) = (elapsed(peak_memory, "", call, whole=True) for call in calls)
    yield Row(
        "the same: peak memory of the process",
        f"{small / 1e6:.0f} MB, {duration(once)}",
        f"the data {X.nbytes / 1e6:.0f} MB",
    )
    yield Row(
        "the file ten times over", f"{large / 1e6:.0f} MB, {duration(tenfold)}", "", f"{tenfold / once:.1f}x the time"
    )
