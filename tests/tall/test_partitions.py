"""`select` on a Dask DataFrame or on Parquet files gives the answer and the proof of the same rows in memory."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from family_samples import sample
from problems import quietly

import varsel

N = 9000
CALLS = {
    "logistic": ("I(y > 0) ~ a + b + c + d + g + s", {"family": "binomial"}),
    "labels": ("label ~ a * g + b + c + one", {"family": "binomial", "method": "exact", "n_best": 3}),
    "trials": (
        "cbind(good, bad) ~ a + b + d + gappy + g",
        {"family": "binomial", "link": "probit", "criterion": "aic"},
    ),
    "counts": ("count ~ a + b + c + d + g + offset(o)", {"family": "poisson", "weights": "w", "include": "d"}),
    "no intercept": ("count ~ 0 + g + a + b + d", {"family": "poisson", "signs": {"b": "+"}}),
    "ridge": ("count ~ a + b + I(a + b) + g", {"family": "poisson", "ridge": 50}),
    "one model": ("count ~ a + g", {"family": "poisson", "include": ["a", "g"]}),
    "least squares": ("y ~ a + b + c + d + g", {"weights": "w", "method": "stepwise"}),
}


@pytest.fixture(scope="module")
def data():
    """It is sorted, so that the first partitions have one label of the response and lack a level of g."""
    data = sample(n=N).drop(columns=["kind", "grade"])
    data = data.assign(label=np.where(data.y > 0, "yes", "no"), one="same", gappy=data.c.mask(np.arange(N) % 50 == 0))
    return data.assign(a=data.a + 1000).sort_values(["label", "g"], ignore_index=True)


@pytest.fixture(autouse=True)
def _on_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def assert_same(fit, expected):
    assert (fit.selected, fit.proven, fit.nobs) == (expected.selected, expected.proven, expected.nobs)
    assert list(fit.params.index) == list(expected.params.index)
    for name in ("params", "bse", "llf", "score", "deviance", "null_deviance", "aic"):
        assert np.asarray(getattr(fit, name)) == pytest.approx(np.asarray(getattr(expected, name)), rel=1e-6), name
    assert list(fit.models["score"]) == pytest.approx(list(expected.models["score"]), rel=1e-9)


@pytest.mark.parametrize("call", CALLS)
def test_partitions_give_the_answer_of_the_rows_in_memory(call, data, tmp_path):
    formula, options = CALLS[call]
    fit = quietly(varsel.select, formula, dd.from_pandas(data, npartitions=3), **options)
    expected = quietly(varsel.select, formula, data, **options)
    assert_same(fit, expected)
    assert fit.proven or call == "least squares"
    fit.save(tmp_path / "fit.json")
    rows = data.dropna().iloc[::900]
    ours, theirs = (own.predict(rows, interval="confidence") for own in (varsel.load(tmp_path / "fit.json"), expected))
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), rel=1e-6)
    assert expected.selected[0] in str(fit.summary())


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_parquet_that_does_not_fit_in_memory_is_read_in_passes(family, data, tmp_path, monkeypatch):
    columns = data[["count", "a", "b", "d", "g"]]
    columns.to_parquet(tmp_path / "rows.parquet", row_group_size=N // 2)
    expected = quietly(varsel.select, "count ~ .", tmp_path / "rows.parquet", family=family)
    assert len(expected.resid) == N
    monkeypatch.setattr("varsel._tall.partitions._BYTES_PER_CELL", 1e18)
    fit = quietly(varsel.select, "count ~ .", tmp_path / "rows.parquet", family=family)
    assert_same(fit, expected)
    with pytest.raises(varsel.DataError):
        fit.resid  # noqa: B018


def test_few_rows_are_brought_into_memory(data):
    few = data.iloc[::30]
    fit = quietly(varsel.select, "count ~ a + b + d", dd.from_pandas(few, npartitions=2), family="poisson")
    assert_same(fit, quietly(varsel.select, "count ~ a + b + d", few, family="poisson"))


def test_separation_and_overdispersion_are_reported(data):
    parts = dd.from_pandas(data.assign(rare=(data["spread"] == 0) & (data.d > 1.5)), npartitions=2)
    with pytest.warns(varsel.VarselWarning) as caught:
        varsel.select("spread ~ a + b + rare", parts, family="poisson")
    assert any(isinstance(warning.message, varsel.SeparationWarning) for warning in caught)
    assert any("quasipoisson" in str(warning.message) for warning in caught)


def test_a_time_limit_leaves_a_model(data):
    parts = dd.from_pandas(data, npartitions=2)
    fit = quietly(varsel.select, "count ~ a + b + d", parts, family="poisson", time_limit=0)
    assert (fit.stopped_by, fit.proven) == ("time_limit", False)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"family": "gamma"}, "family='gamma'"),
        ({"family": "poisson", "method": "lasso"}, "method 'lasso'"),
        ({"cluster": "g"}, "cluster"),
        ({"missing": "impute"}, "impute"),
        ({"criterion": "cv"}, "criterion='cv'"),
        ({"weights": np.ones(N)}, "weights"),
    ],
)
def test_what_needs_the_rows_is_refused_by_name(options, name):
    with pytest.raises(varsel.OptionError, match=f"{name}.* needs the rows in memory"):
        varsel.select("y ~ x", dd.from_pandas(pd.DataFrame({"x": [1, 2], "y": [1, 2]})), **options)
