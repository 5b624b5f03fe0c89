"""Columns that come from polars, from pyarrow, or out of a pipeline that has lost their index."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from family_samples import sample
from numpy.testing import assert_allclose
from scipy import sparse

import varsel
from varsel._support import machine


def as_enum(column):
    return pl.Series(column.name, column.tolist(), pl.Enum(column.cat.categories.tolist()))


IN_ORDER = {
    "polars": as_enum,
    "pyarrow": pa.array,
    "chunks": lambda column: pa.chunked_array([pa.array(column[:50]), pa.array(column[50:])]),
    "arrow in pandas": lambda column: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(column))),
    "categorical": lambda column: column.array,
}


@pytest.mark.parametrize("convert", IN_ORDER.values(), ids=IN_ORDER)
def test_levels_keep_their_order_outside_a_frame(convert):
    data = sample()
    grade, expected = convert(data.grade), varsel.select("grade ~ a + b", data, family="ordinal").params
    assert_allclose(varsel.select_arrays(data[["a", "b"]], grade, family="ordinal").params, expected)
    columns = {"grade": grade, "a": data.a, "b": data.b, "y": data.y}
    assert_allclose(varsel.select("grade ~ a + b", columns, family="ordinal").params, expected)
    expected = varsel.select("y ~ grade", data)
    assert varsel.select("y ~ grade", columns).params.equals(expected.params)
    alone = varsel.select_arrays(grade, data.y)
    assert_allclose(alone.params, expected.params)
    assert_allclose(alone.predict({"x0": grade}), expected.fittedvalues)


def test_a_response_may_be_a_polars_frame():
    data = sample()
    X = data[["a", "b"]].set_axis(data.index + 7)
    expected = varsel.select("grade ~ a + b", data, family="ordinal").params
    assert_allclose(varsel.select_arrays(X, as_enum(data.grade).to_frame(), family="ordinal").params, expected)
    y = pl.DataFrame({"time": data.time.to_numpy(), "event": data.event.to_numpy() == 1})
    y = y.with_columns(time=pl.duration(days="time"))
    expected = varsel.select("Surv(time, event) ~ a + b", data, family="cox").params
    assert_allclose(varsel.select_arrays(X, y, family="cox").params, expected)


@pytest.mark.parametrize(
    ("value", "dtype"),
    [
        ({"u": 1, "v": 2.0}, None),
        ({"u": 1}, None),
        ([1, 2], pl.Array(pl.Int64, 2)),
        ([1, 2], None),
        (None, None),
        (b"u", None),
        (1, pl.Int128),
        (datetime.time(1), None),
        (decimal.Decimal("1.5"), None),
        (object(), pl.Object),
    ],
)
def test_a_polars_column_of_any_type_is_harmless_unless_it_is_used(value, dtype):
    data = sample()
    other = pl.Series("other", [value] * len(data), dtype)
    frame = pl.DataFrame({"y": data.y.to_numpy(), "a": data.a.to_numpy(), "other": other})
    fit = varsel.select("y ~ a", frame)
    for given in (frame.lazy(), frame.to_dict()):
        assert_allclose(varsel.select("y ~ . - other", given).predict(given), fit.fittedvalues)
    if other.dtype.is_nested():
        with pytest.raises(varsel.DataError, match="'other' holds lists"):
            varsel.select("y ~ .", frame)


def test_a_series_is_matched_by_position_if_either_index_was_reset():
    train = sample().sample(100, random_state=0)
    X, y = train[["a", "b"]], train.y
    expected = varsel.select_arrays(X, y).params
    for given in [(X.reset_index(drop=True), y), (X, y.reset_index(drop=True))]:
        with pytest.warns(varsel.VarselWarning, match="matched by position"):
            assert varsel.select_arrays(*given).params.equals(expected)


def test_plain_columns_are_limited_by_memory_alone(monkeypatch):
    y = np.arange(5.0)
    with pytest.raises(varsel.LimitError, match="1,000,000,000,000 columns would need"):
        varsel.select_arrays(sparse.csr_array((5, 10**12)), y)
    with pytest.raises(varsel.LimitError, match="would need"):
        varsel.select_arrays(np.broadcast_to(y[:, None], (5, 10**12)), y)
    monkeypatch.setattr(machine, "MOST_COLUMNS", 2)
    data = sample()[["y", "a", "b", "d"]]
    assert varsel.select_arrays(data[["a", "b", "d"]], data.y).selected == varsel.select("y ~ .", data).selected
    monkeypatch.setattr(machine, "fits_in_memory", lambda size: size <= 4000)
    with pytest.raises(varsel.LimitError, match="several types"):
        varsel.select("y ~ .", data.astype({"d": "float32"}))
    with pytest.raises(varsel.LimitError, match="copy of the 199 usable rows"):
        varsel.select("y ~ .", data.assign(a=data.a.shift()))
