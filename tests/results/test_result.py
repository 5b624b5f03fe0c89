"""What can be done with a result: reading it, predicting with it, and storing it."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from problems import simple

import varsel

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def data():
    data = simple().assign(g=np.resize(list("pqr"), 120), w=np.resize([1, 2.5], 120))
    return data.assign(y=data.y + 2 * (data.g == "q") + data.a**2 + np.sin(2 * data.c))


@pytest.fixture
def fit(data):
    return varsel.select("y ~ poly(a, 2) + b + bs(c, df=5) + e + g + offset(log(w))", data, weights="w")


def test_the_summary_has_statsmodels_table(data):
    fit = varsel.select("y ~ a + b + c + d + e", data)
    lines = [line.split() for line in fit.summary().splitlines()]
    for row in smf.ols(fit.formula, data).fit().summary().tables[1].as_text().splitlines()[1:-1]:
        assert "---" in row or row.split() in lines
    assert repr(fit.summary()) == str(fit.summary()) == fit.summary().as_text()


def test_the_summary_says_what_is_proven_and_what_the_p_values_ignore(data):
    proven, unproven = (" ".join(varsel.select("y ~ .", data, method=m).summary().split()) for m in ("auto", "icm"))
    assert "Proven best" in proven
    assert 'Not proven best. For a proof, use method="exact"' in unproven
    assert "p-values ignore the search" in proven


def test_text_stays_text_in_html(data):
    name = "<script>alert(1)</script>"
    data = data.rename(columns={"a": name, "y": "<b>"}).assign(g=data.g.replace("q", "<img src=x>"), **{"<i>": 1})
    with pytest.warns(varsel.AliasWarning):
        html = varsel.select("`<b>` ~ .", data)._repr_html_()
    assert not any(tag in html for tag in ("<script", "<b>", "<img", "<i>"))
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in html


def test_tables_of_models(data):
    fit = varsel.select("y ~ .", data, n_best=4)
    assert list(fit.models) == list(fit.by_size) == ["terms", "size", "rss", "score"]
    assert len(fit.models) == 4
    assert list(np.array(fit.candidates)[fit.support]) == fit.selected
    for model in fit.models.itertuples():
        assert model.score == pytest.approx(smf.ols("y ~ " + "+".join(model.terms), data).fit().bic)


def test_predict_takes_what_it_needs(fit, data):
    expected = fit.fittedvalues
    assert fit.selected == ["poly(a, 2)", "b", "bs(c, df=5)", "g"]
    for new in (data[data.columns[::-1]], data.drop(columns=["d", "e", "y"]), data.iloc[[7]], data.iloc[:0]):
        pd.testing.assert_series_equal(fit.predict(new), expected[new.index])
    for row in (data.iloc[7], data.iloc[7].to_dict(), [data.iloc[7].to_dict()]):
        assert list(fit.predict(row)) == pytest.approx([expected[7]])


def test_predict_gives_nan_for_a_missing_value(fit, data):
    new = data.head(4).copy()
    new.loc[0, "a"], new.loc[1, "g"], new.loc[2, "c"] = np.nan, None, np.nan
    assert list(fit.predict(new).isna()) == [True, True, True, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign(g="new"), "'g' has 1 level that the model has not seen: 'new'"),
        (lambda data: data.drop(columns="b"), "no column 'b'"),
        (lambda data: data.assign(b="text"), "'b' was numeric"),
    ],
)
def test_predict_names_what_is_wrong(fit, data, change, message):
    with pytest.raises(varsel.VarselError, match=message):
        fit.predict(change(data))


def test_predict_with_a_matrix(data):
    X = data[list("abcde")].to_numpy()
    fit = varsel.select_arrays(X, data.y)
    assert fit.predict(X[3]) == pytest.approx([fit.fittedvalues[3]])
    with pytest.raises(varsel.DataError, match="X has 4 columns"):
        fit.predict(X[:, :4])


def test_a_result_is_independent_of_the_data_and_of_what_it_hands_out(data):
    fit = varsel.select("y ~ a + b", data)
    before = fit.summary(), fit.fittedvalues.copy()
    data.iloc[:, :2] = 0
    for values in (fit.params, fit.resid, fit.fittedvalues, fit.support):
        values[:] = 0
    assert fit.summary() == before[0]
    assert fit.fittedvalues.equals(before[1])


def through_a_file(fit, folder, **options):
    fit.save(folder / "model.json", **options)
    return varsel.load(folder / "model.json")


@pytest.mark.parametrize(
    "restore", [through_a_file, lambda fit, _: pickle.loads(pickle.dumps(fit)), lambda fit, _: copy.deepcopy(fit)]
)
def test_a_stored_result_is_identical(fit, data, restore, tmp_path):
    again = restore(fit, tmp_path)
    assert again.summary() == fit.summary()
    assert again.predict(data).equals(fit.predict(data))
    for name in ("params", "bse", "resid", "fittedvalues", "models", "by_size"):
        assert getattr(again, name).equals(getattr(fit, name))
    assert again.to_statsmodels().params.equals(fit.to_statsmodels().params)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"row {i}" for i in range(120)], name="who"),
        pd.date_range("2020-01-01", periods=120, tz="Europe/Vienna"),
        pd.period_range("2020-01", periods=120, freq="M"),
        pd.MultiIndex.from_product([range(60), ["u", "v"]], names=["i", None]),
    ],
)
def test_row_labels_are_stored(data, index, tmp_path):
    assert through_a_file(varsel.select("y ~ .", data.set_axis(index)), tmp_path).resid.index.equals(index)


def test_saving_without_the_rows(fit, data, tmp_path):
    again = through_a_file(fit, tmp_path, rows=False)
    assert json.loads((tmp_path / "model.json").read_text())["rows"] is None
    assert again.summary() == fit.summary()
    assert again.predict(data).equals(fit.predict(data))
    with pytest.raises(varsel.DataError, match="rows=False"):
        again.to_statsmodels()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: "[1]", "not a model"),
        (lambda text: text.replace('"version": ', '"version": 9'), "Upgrade varsel"),
        (lambda text: text.replace('"params"', '"other"'), "damaged"),
    ],
)
def test_a_bad_file_is_refused(fit, damage, message, tmp_path):
    path = tmp_path / "model.json"
    fit.save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(varsel.StorageError, match=message):
        varsel.load(path)


def test_a_file_cannot_run_code(fit, data, tmp_path):
    path = tmp_path / "model.json"
    fit.save(path)
    path.write_text(path.read_text().replace('"code": "b"', '"code": "print(b)"'))
    with pytest.raises(varsel.FormulaError, match="cannot call print"):
        varsel.load(path).predict(data)


def test_a_failed_save_leaves_nothing_behind(fit, tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(varsel.StorageError, match="Cannot write"):
        fit.save(tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


def test_format_1_opens():
    data, fit = pd.read_csv(STORED / "rows.csv"), varsel.load(STORED / "result-1.json")
    reference = smf.wls("y ~ a + I(a**2) + b * g", data, weights=data.w).fit()
    assert (fit.selected, fit.proven, fit.criterion) == (["poly(a, 2)", "b", "g", "b:g"], True, "bic")
    assert (fit.score, fit.bse["b"]) == pytest.approx((reference.bic, reference.bse["b"]))
    for values in (fit.predict(data), fit.fittedvalues):
        assert list(values) == pytest.approx(list(reference.fittedvalues))
    assert len(fit.models) == 3


def test_format_1_opens_with_each_optional_part():
    data = pd.read_csv(STORED / "rows.csv")
    lasso, related, logistic = (
        varsel.load(STORED / f"result-1-{kind}.json") for kind in ("path", "kinship", "binomial")
    )
    assert set(lasso.selected) <= {"b", *lasso.screening.survivors}
    assert lasso.path.params.loc[lasso.path.lambda_min, "b"] == pytest.approx(lasso.shrunken_params["b"])
    assert related.llf == pytest.approx(related.to_statsmodels().llf)
    reference = smf.logit(" + ".join(["high ~ 1", *logistic.selected]), data.assign(high=1 * (data.y > 2))).fit(disp=0)
    assert list(logistic.predict(data)) == pytest.approx(list(reference.predict(data)))
