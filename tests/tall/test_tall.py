"""Scans, moments and executors."""

import os
import pickle
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import correlated, every_method, frame_of, quietly, selection_problems, simple

import varsel
from varsel._files import parquet
from varsel._search.subsets import rounds

STORED = Path(__file__).parents[1] / "stored"


def chunks(data, size):
    return (data.iloc[at : at + size] for at in range(0, len(data), size))


def assert_same(fit, expected):
    assert list(fit.models["terms"]) == list(expected.models["terms"])
    assert fit.summary() == expected.summary()
    for name in ("params", "bse"):
        assert getattr(fit, name).to_dict() == pytest.approx(getattr(expected, name).to_dict(), rel=1e-9)


@pytest.fixture
def data():
    """The level "a", which is the reference, comes only at the end."""
    data = simple(n=300).assign(g=[*np.resize(list("qpr"), 290), *"a" * 10], w=np.resize([0, 1, 2.5, 1], 300))
    data["y"] += 2 * (data.g == "a") + data.c * (data.g == "q")
    data.loc[:6, "d"] = np.nan
    return data.assign(id=[f"id{i}" for i in range(300)], day=pd.date_range("2020", periods=300))


@every_method
def test_moments_give_what_the_rows_give(method, data):
    formula, options = "y ~ . + c:g + poly(e, 2, raw=TRUE) - e + offset(log(1 + w))", {"weights": "w"}
    moments = quietly(varsel.scan, formula, chunks(data, 7), **options)
    fit, expected = (
        varsel.select_moments(moments, method=method),
        quietly(varsel.select, formula, data, method=method, **options),
    )
    assert_same(fit, expected)
    assert list(fit.predict(data)) == pytest.approx(list(expected.predict(data)))
    if fit.path:
        pd.testing.assert_frame_equal(fit.path.params, expected.path.params)
        pd.testing.assert_series_equal(fit.shrunken_params, expected.shrunken_params)


@settings(max_examples=settings().max_examples // 2)
@given(selection_problems(), st.sampled_from([9, 1000]), st.booleans())
def test_random_problems(problem, size, intercept):
    formula, data, options, _ = problem
    formula, data = formula + " - 1" * (not intercept), data.assign(w=options.pop("weights", 1.0))
    options |= {"min_size": 0, "max_size": None}
    fit = quietly(varsel.select_moments, varsel.scan(formula, chunks(data, size), weights="w"), **options)
    expected = quietly(varsel.select, formula, data, weights="w", **options)
    assert list(fit.models["score"]) == pytest.approx(list(expected.models["score"]), abs=1e-7)
    assert fit.aliases == expected.aliases


def test_an_offset_and_a_logical_keep_the_rules_that_they_were_fitted_by(data):
    formula, options = "y ~ b + c:I(a > 0) + offset(round(e, 1))", {"hierarchy": False, "min_size": 3}
    fit = varsel.select_moments(varsel.scan(formula, chunks(data, 70)), **options)
    np.testing.assert_allclose(fit.predict(data), varsel.select(formula, data, **options).fittedvalues)


def test_values_far_from_zero_keep_their_digits():
    data = simple(n=3000).sort_values("a")
    data = data.assign(a=data.a + 1e9, b=data.b * 1e-8, y=data.y + 1e8)
    fit, expected = varsel.select_moments(varsel.scan("y ~ .", chunks(data, 100))), varsel.select("y ~ .", data)
    assert list(fit.params) + list(fit.bse) == pytest.approx(list(expected.params) + list(expected.bse), rel=1e-11)


def test_files_sums_and_storage(data, tmp_path):
    data = data.drop(columns=["id", "w"])
    data[:100].to_parquet(tmp_path / "1.parquet")
    data[100:][data.columns[::-1]].to_csv(tmp_path / "2.csv.gz", index=False, sep=";", decimal=",")
    paths, expected = [tmp_path / "1.parquet", tmp_path / "2.csv.gz"], varsel.select("y ~ .", data)
    sum(varsel.scan("y ~ .", path) for path in paths).save(tmp_path / "moments.json")
    with ThreadPoolExecutor(2) as executor:
        spread = varsel.scan("y ~ .", paths, executor=executor)
    for moments in (varsel.load(tmp_path / "moments.json"), pickle.loads(pickle.dumps(spread))):
        assert_same(varsel.select_moments(moments), expected)


@pytest.mark.parametrize("given", [list, iter], ids=["list", "iterator"])
def test_a_column_has_one_type_in_all_the_files(given, tmp_path, monkeypatch):
    monkeypatch.setattr("varsel._files.spool._MOST_BYTES", 1)
    data = simple().assign(g=np.repeat(["1", "2", "3+"], 40), day=pd.date_range("2024", periods=120))
    data["y"] += np.arange(120) / 20 + 3 * (data.g == "2")
    paths = [tmp_path / f"{at}.csv" for at in range(3)]
    for path, part in zip(paths, (data[:50], data[50:100], data[100:]), strict=True):
        part.to_csv(path, index=False, date_format="%d/%m/%Y", na_rep="-9")
    assert_same(varsel.select_moments(varsel.scan("y ~ .", given(paths), na_values=[-9])), varsel.select("y ~ .", data))
    data[:80].to_csv(paths[0], index=False)
    data[80:].to_feather(paths[1])
    assert_same(varsel.select_moments(varsel.scan("y ~ .", paths[:2])), varsel.select("y ~ .", data))


def test_a_generator_may_reuse_one_file(tmp_path):
    def paths():
        for part in chunks(simple(n=5000), 1000):
            part.to_csv(tmp_path / "part.csv", index=False)
            yield tmp_path / "part.csv"

    assert_same(varsel.select_moments(varsel.scan("y ~ .", paths())), varsel.select("y ~ .", simple(n=5000)))


def test_an_identifier_is_judged_from_all_the_rows():
    data = simple(n=6000).assign(g=[f"g{at % 1001}" for at in range(6000)], id=[f"id{at}" for at in range(6000)])
    with pytest.warns(varsel.DroppedColumnWarning, match="'id'"):
        assert varsel.scan("y ~ .", list(chunks(data, 2000))).candidates == [*"abcde", "g"]


def test_a_parquet_folder_is_what_pyarrow_reads(tmp_path, monkeypatch):
    data = simple().assign(site=np.repeat(["p", "q", "r"], 40))
    data["y"] += 2 * (data.site == "q")
    data.to_parquet(tmp_path / "folder", partition_cols=["site"], basename_template="{i}_0")
    (tmp_path / "folder" / "_temporary").mkdir()
    data.to_parquet(tmp_path / "folder" / "_temporary" / "part.parquet")
    data[:0].to_parquet(tmp_path / "empty.parquet")
    monkeypatch.chdir(tmp_path)
    with ProcessPoolExecutor(1, initializer=os.chdir, initargs=("/",)) as pool:
        moments = varsel.scan("y ~ .", ["empty.parquet", "folder"], executor=pool)
    assert_same(varsel.select_moments(moments), varsel.select("y ~ .", pd.read_parquet("folder")))


def test_format_1_opens():
    data = pd.read_csv(STORED / "rows.csv")
    moments = varsel.load(STORED / "moments-1.json") + varsel.scan("y ~ a + b*g", data[20:], weights="w")
    assert_same(varsel.select_moments(moments), varsel.select("y ~ a + b*g", data, weights="w"))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda data: varsel.scan("y ~ poly(a, 2)", data), "learns from all the rows"),
        (lambda data: varsel.scan("scale(y) ~ a", data), "learns from all the rows"),
        (lambda data: varsel.scan("y ~ a", []), "no rows"),
        (lambda data: varsel.scan("y ~ a", data, decimal=","), "decimal is an option for reading files"),
        (lambda data: varsel.scan("y ~ a", 3), "got int"),
        (lambda data: varsel.scan("y ~ a", [data, data.drop(columns="a")]), "no column 'a'"),
        (lambda data: varsel.scan("y ~ g", data) + varsel.scan("y ~ g", data.assign(g=1)), "numbers in some rows"),
        (lambda data: varsel.scan("y ~ a", data) + varsel.scan("y ~ b", data), "same response, terms"),
        (lambda data: varsel.select_moments(varsel.scan("y ~ a", data), weights="w"), "give it to scan"),
        (lambda data: varsel.select_moments(varsel.scan("y ~ a", data), family="poisson"), "only family='gaussian'"),
        (lambda data: varsel.select_moments(varsel.scan("y ~ a", data), method=varsel.Lasso("lambda.min")), "the rows"),
        (lambda data: varsel.select_moments(varsel.scan("y ~ a", data)).resid, "came from moments"),
        (lambda data: varsel.select("y ~ a", data, executor=4), "concurrent.futures"),
    ],
)
def test_errors(action, message, data):
    with pytest.raises(varsel.VarselError, match=message):
        action(data)


def lose_a_worker_once(flag):
    """Ends the worker process that first calls it."""
    try:
        Path(flag).touch(exist_ok=False)
    except FileExistsError:
        return
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.filterwarnings("ignore")
def test_a_real_cluster_that_loses_workers(data, tmp_path, monkeypatch):
    class Unlucky(ThreadPoolExecutor):
        def submit(self, function, task):
            self.count = getattr(self, "count", 0) + 1
            flag = str(tmp_path / stage) if self.count == 3 else __file__
            return executor.submit(lambda: (lose(flag), function(task))[1])

    def partition(frame):
        if len(frame) and frame.index[0] == 150:
            lose(str(tmp_path / "scan"))
        return frame

    # By value, because the workers cannot import this file.
    lose = type(lose_a_worker_once)(
        lose_a_worker_once.__code__, {"Path": Path, "os": os, "signal": signal, "__name__": "__main__"}
    )
    data, hard = data.drop(columns="id"), frame_of(*correlated(0, 90, 120, noise=6))
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path), "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **settings) as cluster,
        Client(cluster) as client,
    ):
        executor, frame = client.get_executor(pure=False), dd.from_pandas(data, npartitions=6)
        moments = varsel.scan("y ~ .", frame.map_partitions(partition, meta=frame))
        assert_same(varsel.select_moments(moments), varsel.select("y ~ .", data))
        stage = "search"
        for method in (varsel.Tabu(0.2), "icsp", varsel.Tournament(10, group_size=20)):
            with Unlucky() as unlucky:
                assert_same(
                    varsel.select("y ~ .", hard, method=method, executor=unlucky),
                    varsel.select("y ~ .", hard, method=method),
                )
                assert unlucky.count >= 3
        monkeypatch.setattr(rounds, "_LONG_PROOF", 0)
        stage, tall = "proof", varsel.simulate.lookahead(2).data
        with Unlucky() as unlucky:  # the warm-up has two tasks, so the third is of the proof
            fits = [varsel.select("y ~ .", tall, method="exact", executor=own) for own in (unlucky, None)]
        assert_same(*fits)
        assert fits[0].proven
        assert list(fits[0].lower_bounds.iloc[:, -1]) == list(fits[1].lower_bounds.iloc[:, -1])
        stopped = varsel.select("y ~ .", hard, method=varsel.ICS(patience=10**9), executor=executor, time_limit=0.5)
        assert stopped.stopped_by == "time_limit"
    assert {"scan", "search", "proof"} <= {path.name for path in tmp_path.iterdir()}


def test_wide_row_groups_are_read_in_bands(data, tmp_path, monkeypatch):
    data = pd.concat([data] * 9).astype({"g": "category"}).rename(columns={"b": "a.1"}).set_index("id")
    data.to_parquet(tmp_path / "data.parquet", row_group_size=2200)
    for name, value in {"_BAND": 3, "_SMALL_GROUP": 0, "CHUNK_CELLS": 1}.items():
        monkeypatch.setattr(parquet, name, value)
    parts = list(parquet.parquet_chunks(tmp_path / "data.parquet"))
    assert [len(part) for part in parts] == [1000, 1000, 200, 500]
    pd.testing.assert_frame_equal(pd.concat(parts), pd.read_parquet(tmp_path / "data.parquet"))
