"""Data as people bring them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import statsmodels.formula.api as smf
from problems import (
    METHODS,
    assert_equals_statsmodels,
    correlated,
    every_method,
    frame_of,
    needs_shared,
    quietly,
    shared_table,
    simple,
)

import varsel


def with_factor(effect):
    data = simple().assign(g=np.resize(list("pqrs"), 120))
    return data.assign(y=data.y + effect * (data.g == "r"))


@every_method
@pytest.mark.parametrize("effect", [0.0, 0.6, 2.0])
def test_a_factor_moves_whole_whatever_its_reference(method, effect):
    data = with_factor(effect)
    fit = varsel.select("y ~ .", data, method=method)
    other = varsel.select("y ~ .", data.assign(g=pd.Categorical(data.g, list("rspq"))), method=method)
    assert (fit.selected, fit.score) == (other.selected, pytest.approx(other.score))
    bics = {side: smf.ols(f"y ~ {side}", data).fit().bic for side in ("a + b", "a + b + g")}
    assert (fit.formula, fit.score) == (f"y ~ {min(bics, key=bics.get)}", pytest.approx(min(bics.values())))


@every_method
def test_an_interaction_needs_its_margins(method):
    data = simple()
    data["y"] += 5 * data.c * data.d
    fit = varsel.select("y ~ a + b + c*d", data, method=method)
    assert all({"c", "d"} <= set(terms) for terms in fit.models["terms"] if "c:d" in terms)
    assert smf.ols(fit.formula, data).fit().ssr == pytest.approx(fit.ssr)
    assert varsel.select("y ~ a + b + c*d", data, method=method, hierarchy=False).selected == ["a", "b", "c:d"]


@every_method
def test_all_models_share_the_complete_rows(method):
    data = simple()
    data.loc[:29, "e"] = data.loc[119, "y"] = np.nan
    with pytest.warns(varsel.MissingDataWarning, match=r"'e' \(30 rows\)"):
        fit = varsel.select("y ~ .", data, method=method)
    assert "Dropped 31 of 120 rows" in fit.summary()
    assert_equals_statsmodels(fit, smf.ols("y ~ a + b", data.dropna()).fit())
    assert varsel.select("y ~ .", data, method=method, exclude="e").nobs == 119


def test_missing_values_can_be_refused():
    with pytest.raises(varsel.DataError, match=r"'g' \(1 row\)"):
        varsel.select("y ~ .", simple().assign(g=[None, *"pq" * 59, "p"]), missing="raise")


@every_method
def test_aliased_columns(method):
    data = simple()
    data = data.assign(y=data.y + 5 * data.b, copy=data.c, one=1.0, total=data.a + data.b)
    with pytest.warns(varsel.AliasWarning, match="'total' is collinear with 'a', 'b'"):
        fit = varsel.select("y ~ .", data, method=method)
    assert fit.aliases == {"copy": ("c",), "one": (), "total": ("a", "b")}
    from_the_full_model = ("backward", "gbk", "adaptive_lasso", "tournament", "sis", "quick_ic")
    assert fit.selected == ["total"] or (method in from_the_full_model and fit.df_model == 2)


def test_copies_among_many_tied_columns():
    random = np.random.default_rng(0)
    X = random.integers(0, 2, (40, 6000)).astype(np.int8)
    X[:, 5000], X[:, 5999] = X[:, 17], 1 - X[:, 3]
    X[:, 1000:4500] = X[:, [999]]
    with pytest.warns(varsel.AliasWarning):
        fit = varsel.select_arrays(X, np.arange(40) % 2, method="forward")
    assert fit.aliases == {"x5000": ("x17",), "x5999": ("x3",)} | {f"x{j}": ("x999",) for j in range(1000, 4500)}


@pytest.mark.parametrize("method", [method for method in METHODS if method != "quick_ic"])
@pytest.mark.parametrize("p", [29, 30, 60])
def test_noise_with_as_many_columns_as_rows(method, p):
    X = np.random.default_rng(p).normal(size=(30, p + 1))
    fit = varsel.select_arrays(X[:, 1:], X[:, 0], method=method, max_size=4 if method == "exact" else None)
    assert fit.criterion == "ebic_r"
    assert len(fit.selected) <= 1


@pytest.mark.parametrize("method", ["auto", "forward", "tabu", "icmp", "gbf"])
def test_bic_with_more_columns_than_rows_is_never_saturated(method):
    X = np.random.default_rng(0).normal(size=(20, 41))
    with pytest.warns(varsel.OverfitWarning, match="ebic_r"):
        fit = varsel.select_arrays(X[:, 1:], X[:, 0], method=method, criterion="bic")
    assert np.isfinite(fit.score)
    assert fit.df_resid >= 9
    assert "half the rows" in fit.summary()


@every_method
def test_an_exact_fit_gives_the_smallest_set(method):
    data = simple()
    with pytest.warns(varsel.ExactFitWarning):
        fit = varsel.select("y ~ .", data.assign(y=data.a - 2 * data.d), method=method)
    assert fit.selected == ["a", "d"]
    assert np.isfinite(fit.score)
    assert "exactly" in fit.summary()


@every_method
def test_no_hidden_limit_on_size(method):
    X = np.random.default_rng(0).normal(size=(400, 25))
    y = X[:, :20].sum(axis=1) + X[:, 24]
    assert varsel.select_arrays(X[:, :24], y, method=method).support[:20].all()
    limited = varsel.select_arrays(X[:, :24], y, method=method, max_size=3)
    assert limited.df_model == 3
    assert "The model is at that limit" in " ".join(limited.summary().split())


@every_method
@pytest.mark.parametrize(
    ("side", "selected"), [("c + d", []), ("a + b", ["a", "b"]), ("a", ["a"]), ("1", []), ("0", []), ("0 + c", [])]
)
def test_the_smallest_and_the_fullest_answers(method, side, selected):
    data = simple()
    fit = varsel.select(f"y ~ {side}", data, method=method)
    assert fit.selected == selected
    assert "nan" not in fit.summary()
    assert list(fit.predict(data)) == pytest.approx(list(data.y - fit.resid))


def plain():
    data = simple().round(2).astype("float32").astype(float)
    data = data.assign(count=np.arange(120) % 7, flag=np.arange(120) % 2, g=np.resize(list("pqr"), 120))
    data = data.assign(y=data.y + data["count"] + 2 * data.flag + (data.g == "q"))
    data.loc[5, "c"] = np.nan
    return data


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.astype({"flag": bool, "a": "float32", "count": "uint8"}),
        lambda data: data.astype({"flag": "boolean", "g": pd.CategoricalDtype(["o", *"pqr", "z"])}),
        lambda data: data.astype(object),
        lambda data: data.set_axis([0, 1] * 60),
        lambda data: data.to_dict("list"),
        lambda data: data.astype({"g": object}).to_records(index=False),
        pl.from_pandas,
        lambda data: pl.from_pandas(data).with_columns(pl.col("g").cast(pl.Categorical)).lazy(),
        pa.Table.from_pandas,
    ],
)
def test_kinds_of_tables_and_columns(convert):
    expected, fit = varsel.select("y ~ .", plain()), varsel.select("y ~ .", convert(plain()))
    assert expected.selected == fit.selected == ["a", "b", "count", "flag", "g"]
    assert fit.params.to_dict() == pytest.approx(expected.params.to_dict())
    assert list(fit.predict(convert(plain()))) == pytest.approx(list(expected.predict(plain())))


@pytest.mark.parametrize(
    "convert",
    [np.asfortranarray, scipy.sparse.csr_matrix, scipy.sparse.coo_array, np.ndarray.tolist, lambda X: X.astype("i1")],
)
def test_kinds_of_matrices(convert):
    X, y = correlated(0, 80, 8)
    X = X.round()
    expected, fit = varsel.select("y ~ .", frame_of(X, y)), varsel.select_arrays(convert(X), y)
    assert fit.params.to_dict() == pytest.approx(expected.params.to_dict())
    assert fit.predict(convert(X)) == pytest.approx(expected.fittedvalues.to_numpy())


def test_a_date_counts_in_days():
    data = simple().assign(day=pd.date_range("2020-01-01", periods=120))
    fit = varsel.select("y ~ .", data.assign(y=data.y + np.arange(120)))
    assert fit.params["day"] == pytest.approx(1, abs=0.01)
    assert "counted in days" in fit.summary()


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        ([f"id{i}" for i in range(120)], "like an identifier"),
        ([f"{i} e" if i % 3 else str(i) for i in range(120)], "numbers, and '1 e'"),
        ([str(i / 4) for i in range(119)] + ["?"], "to_numeric"),
    ],
)
def test_text_that_would_make_a_dummy_for_each_row(values, advice):
    data = simple().assign(text=values)
    with pytest.warns(varsel.DroppedColumnWarning, match=f"'text'.*{advice}"):
        assert varsel.select("y ~ .", data).candidates == list("abcde")
    with pytest.raises(varsel.DataError, match=advice):
        varsel.select("y ~ a + text", data)
    assert varsel.select("y ~ . - text", data).selected == ["a", "b"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda data: data.assign(c=data.c.mask(data.index == 3, np.inf)), {}, "'c' is infinite in 1 row.*row 3"),
        (lambda data: data.assign(y=-np.inf), {}, "'y' is infinite"),
        (lambda data: data.assign(y=0.1), {}, "'y' is constant"),
        (lambda data: data.assign(y=list("pq") * 60), {}, "'y' cannot be the response"),
        (lambda data: data.assign(c=data.c * 1j), {}, "'c' holds complex"),
        (lambda data: data.assign(c=np.nan), {}, r"0 usable rows.*'c' \(120 rows\)"),
        (lambda data: data.assign(c=data.c * 1e200), {}, "'c' are too large"),
        (lambda data: data.head(0), {}, "no rows"),
        (lambda data: data.set_axis(list("abcaey"), axis=1), {}, "repeated: 'a'"),
        (lambda data: data.rename(columns={"y": "Y"}), {}, "no column 'y'. Did you mean 'Y'"),
        (lambda data: {**data, "c": [1, 2]}, {}, "'c' has 2 values"),
        (lambda data: data.to_numpy(), {}, "got ndarray"),
        (lambda data: data, {"weights": "c"}, "weights must not be negative"),
        (lambda data: data, {"weights": [1, 2]}, "weights must have one value for each of the 120 rows"),
        (lambda data: data, {"offset": simple().c[::-1]}, "another order"),
    ],
)
def test_errors_name_the_cause(change, options, message):
    with pytest.raises(varsel.DataError, match=message):
        varsel.select("y ~ .", change(simple()), **options)


def test_rows_without_weight_are_dropped():
    data, weights = simple(), np.resize([0, 1, 2.0], 120)
    fit = varsel.select("y ~ .", data, weights=weights)
    assert_equals_statsmodels(fit, smf.wls(fit.formula, data[weights > 0], weights=weights[weights > 0]).fit())
    assert "40 rows with a weight of zero" in fit.summary()


@every_method
def test_location_and_scale_do_not_matter(method):
    X, y = correlated(2, 100, 12)
    X = np.round(X * 1024) / 1024  # so that adding 1e9 loses nothing
    scales = np.r_[np.logspace(-8, 8, 9), 1, 1, 1]
    expected = varsel.select_arrays(X, y, method=method)
    fit = varsel.select_arrays(X * scales + 1e9 * (np.arange(12) >= 9), y, method=method)
    assert fit.selected == expected.selected
    assert fit.support[9:].any()
    assert list(fit.params[1:] * scales[fit.support]) == pytest.approx(list(expected.params[1:]), rel=1e-11)


@needs_shared
def test_longley_has_the_certified_digits():
    data = shared_table("longley.csv")
    fit = varsel.select("Employed ~ .", data, min_size=6)
    # NIST's certified values, in the units of R's copy of the data.
    certified = [-3482.25863459582, 0.0150618722713733, -0.0358191792925910, -0.0202022980381683]
    certified += [-0.0103322686717359, -0.0511041056535807, 1.82915146461355]
    assert list(fit.params) == pytest.approx(certified, rel=1e-11)


@pytest.mark.parametrize("value", [0, -1, np.inf])
@pytest.mark.parametrize("unusable", ["y", "w"])
def test_a_row_without_a_response_or_a_weight_may_hold_anything(unusable, value):
    data = simple().assign(c=lambda d: d.c.abs(), w=1.0)
    data.loc[3, ["c", unusable]] = value, np.nan if unusable == "y" else 0
    fit, clean = (varsel.select("y ~ a + b + c + log(c)", rows, weights="w") for rows in (data, data.drop(3)))
    assert fit.models.equals(clean.models)
    assert fit.inclusion().equals(clean.inclusion())
    assert fit.cross_validate().error == clean.cross_validate().error


@pytest.mark.parametrize("option", ["y", "weights", "offset", "predict", "kinship"])
@pytest.mark.parametrize(
    "index", [np.arange(120)[::-1], np.arange(120) + 10, np.arange(120) + 500, [f"r{row}" for row in range(120)]]
)
def test_a_series_for_other_rows_is_refused_or_warned_of(option, index):
    data = simple().set_axis(np.arange(120) + 1000 * (option == "kinship" and index[0] != 119))
    values = pd.Series(np.linspace(1, 2, 120), index)
    calls = {
        "y": lambda: varsel.select_arrays(data, values),
        "predict": lambda: varsel.select("y ~ .", data, offset=values.to_numpy()).predict(data, offset=values),
        "kinship": lambda: varsel.select("y ~ .", data, kinship=pd.DataFrame(np.eye(120), index, index)),
    }
    is_refused = option == "kinship" or index[0] == 119
    told = pytest.raises(varsel.DataError, match=r"another order|lacks the rows")
    with told if is_refused else pytest.warns(varsel.VarselWarning, match="matched by position"):
        calls.get(option, lambda: varsel.select("y ~ .", data, **{option: values}))()


def test_rows_without_labels_are_matched_by_position():
    data, weights = simple(), pd.Series(np.linspace(1, 2, 120))
    expected = varsel.select("y ~ .", data, weights=weights.to_numpy()).ssr
    assert varsel.select("y ~ .", data.rename(index=str), weights=weights).ssr == expected
    assert varsel.select("y ~ .", pl.from_pandas(data), weights=weights.rename(lambda row: row + 7)).ssr == expected


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_refusal_names_the_column_that_cost_the_rows(family):
    data = simple().assign(y=np.arange(120) % 2)
    data["cause"] = data.e.where(data.y == 1)
    with pytest.raises(varsel.DataError, match=r"60 of 120 rows for missing values in 'cause'"):
        quietly(varsel.select, "y ~ .", data, family=family)


@pytest.mark.parametrize("weights", [None, "w"])
def test_a_factor_of_many_levels(weights):
    random = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(1800) % 600, "x": random.normal(size=1800), "w": random.uniform(1, 3, 1800)})
    data = data.assign(y=data.x + 9 * np.sin(data.g) + random.normal(size=1800), g_half=data.g // 2)
    with pytest.warns(varsel.AliasWarning):
        fit = varsel.select("y ~ x + g_half + factor(g)", data, weights=weights, method="exact", criterion="aic")
    assert len(fit.aliases) == 1
    for terms, rss in zip(fit.models["terms"][:3], fit.models["rss"], strict=False):
        assert rss == pytest.approx(
            smf.wls("y ~ " + "+".join(terms).replace("factor", "C"), data, weights=data.w if weights else 1.0).fit().ssr
        )
