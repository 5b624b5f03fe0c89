"""Responses that are dates, durations, readings of a clock, or categories without an order."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from family_samples import sample
from numpy.testing import assert_allclose
from problems import quietly

import varsel

NEW = {"a": 0.5}
FIRST_DAY = pd.Timestamp("2015-01-01")


def cohort():
    data = sample()
    stay, entered = pd.to_timedelta(data.time, "D"), FIRST_DAY + pd.to_timedelta(data.index % 9, "D")
    return data.assign(stay=stay, entered=entered, left=entered + stay)


def cox(response, data):
    return varsel.select(f"{response} ~ a", data, family="cox", include="a")


@pytest.mark.parametrize("time", ["stay", "left - entered"])
@pytest.mark.parametrize(
    "times",
    [
        pd.to_timedelta([3, 8], "D"),
        np.array([72, 192], "timedelta64[h]"),
        [datetime.timedelta(3), pd.Timedelta(days=8)],
        pl.Series([datetime.timedelta(3), datetime.timedelta(8)]),
        [3, 8],
    ],
)
def test_survival_at_durations(time, times, tmp_path):
    data = cohort()
    expected = cox("Surv(time, event)", data).predict(NEW, times=[3, 8])
    cox(f"Surv({time}, event)", data).save(tmp_path / "model.json")
    fit = varsel.load(tmp_path / "model.json")
    assert_allclose(fit.predict(NEW, times=times), expected)
    assert_allclose(fit.predict(NEW, times=times[0]), expected[[3]])


def test_the_times_of_a_prediction_must_be_of_the_models_kind():
    data = cohort()
    by_date = cox("Surv(entered, left, event)", data)
    expected = cox("Surv(start, start + time, event)", data.assign(start=data.index % 9)).predict(NEW, times=10)
    for day in (datetime.date(2015, 1, 11), pd.Timestamp("2015-01-11"), np.datetime64("2015-01-11")):
        assert_allclose(by_date.predict(NEW, times=day), expected)
    with pytest.raises(varsel.OptionError, match="holds durations, and the model's times are dates"):
        by_date.predict(NEW, times=pd.Timedelta(days=3))
    with pytest.raises(varsel.OptionError, match="holds dates"):
        cox("Surv(stay, event)", data).predict(NEW, times=FIRST_DAY)
    with pytest.warns(varsel.VarselWarning, match="counted in days"):
        cox("Surv(time, event)", data).predict(NEW, times=pd.Timedelta(days=3))
    for wrong in (pd.to_timedelta([1, None], "D"), [[1, 2]], "soon", [1, pd.Timedelta(days=1)]):
        with pytest.raises(varsel.OptionError, match="times must be"):
            by_date.predict(NEW, times=wrong)


def test_a_date_without_a_date_of_entry_is_warned_of():
    data = cohort()
    for response in ("Surv(left, event)", "Surv(left)", "Surv(start, left, event)"):
        with pytest.warns(varsel.VarselWarning, match="'left' holds dates"):
            cox(response, data)
    with pytest.warns(varsel.VarselWarning, match="holds dates"):
        varsel.select_arrays(data[["a"]], data[["left", "event"]], family="cox")


@pytest.mark.parametrize(("origin", "unit"), [(1.7e9, 1), (1.7e9, 0.01), (1.7e12, 1), (19_000, 1 / 86_400)])
@pytest.mark.parametrize("response", ["Surv(start, time, event)", "Surv(time, event)"])
def test_the_origin_of_time_changes_nothing(response, origin, unit):
    data = sample()
    shifted = data.assign(start=origin + unit * data.start, time=origin + unit * data.time)
    assert_allclose(cox(response, shifted).params, cox(response, data).params)


def test_an_interval_that_is_lost_to_rounding_is_named_so():
    data = sample()
    data.loc[0, "start"] = data.time[0] - 1e-12
    with pytest.raises(varsel.DataError, match="equal but for rounding"):
        cox("Surv(start, time, event)", data)


@pytest.mark.parametrize(
    ("response", "is_doubtful"),
    [
        ("category", True),
        ("factor(text)", True),
        ("ordered(text)", True),
        ("factor(category)", True),
        ("spelt", True),
        ("declared", False),
        ("listed", False),
        ("digits", False),
        ("factor(w)", False),
        ("factor(text, levels=c('best', 'fair', 'good', 'poor'))", False),
        ("cut(y, c(-9, 0, 1, 9), labels=c('a', 'b', 'c'))", False),
    ],
)
def test_an_order_that_came_from_the_alphabet_is_warned_of(response, is_doubtful, recwarn):
    data = sample()
    text = data.grade.astype(str)
    data = data.assign(text=text, category=text.astype("category"), listed=data.grade.cat.as_unordered())
    data["declared"] = data.category.cat.as_ordered()
    data["digits"], data["spelt"] = ((step * data.w).astype(str).astype("category") for step in (1, 5))
    varsel.select(f"{response} ~ a", data, family="ordinal")
    assert any("by the alphabet" in str(each.message) for each in recwarn) == is_doubtful


@pytest.mark.parametrize("family", ["multinomial", "ordinal"])
def test_counts_of_each_class_get_advice_that_works(family):
    data = pd.DataFrame({"x": range(5), "p": [9, 7, 4, 2, 1], "q": [2, 3, 4, 3, 2], "r": [0, 1, 3, 6, 8], "s": 1})
    with pytest.raises(varsel.DataError, match="counts are the weights"):
        varsel.select("cbind(p, q, r) ~ x", data, family=family)
    with pytest.raises(varsel.DataError, match="counts are the weights"):
        varsel.select_arrays(data[["x"]], data[list("pqrs")].to_numpy(), family=family)
    rows = data.melt("x").astype({"variable": pd.CategoricalDtype(list("pqrs"), ordered=True)})
    cases = rows.loc[rows.index.repeat(rows.value)]
    found = quietly(varsel.select, "variable ~ x", rows, family=family, weights="value")
    assert_allclose(found.params, varsel.select("variable ~ x", cases, family=family).params, atol=1e-6)
