"""Related rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from problems import assert_equals_statsmodels, every_method, needs_r, needs_shared, quietly, shared_table, simple

import varsel


@pytest.fixture
def families():
    """Twenty families of six. c is much the same within a family, and so looks as if it mattered."""
    random, data = np.random.default_rng(4), simple()
    shared = np.repeat(random.normal(size=20), 6)
    data = data.assign(c=np.repeat(random.normal(size=20), 6) + 0.4 * shared + 0.1 * data.c, y=data.y + 1.5 * shared)
    return data, np.kron(np.eye(20), np.ones((6, 6)))


def gls(fit, data, kinship, ratio, weights=1.0):
    x = sm.add_constant(data[fit.selected].astype(float)).rename(columns={"const": "Intercept"})
    return sm.GLS(data[fit._record.response], x, ratio * kinship + np.eye(len(data)) / weights).fit()


def assert_is_the_maximum(fit, data, kinship, weights=1.0):
    assert_equals_statsmodels(fit, gls(fit, data, kinship, fit.variance_ratio, weights))
    for factor in (0, 0.1, 0.999, 1.001, 10):
        assert gls(fit, data, kinship, factor * fit.variance_ratio, weights).llf < fit.llf


@every_method
def test_every_method_allows_for_relatives(method, families):
    data, kinship = families
    fit = varsel.select("y ~ .", data, kinship=kinship, method=method)
    assert fit.selected == ["a", "b"] != varsel.select("y ~ .", data).selected
    assert fit.proven == (fit.method in ("auto", "exact"))
    assert_is_the_maximum(fit, data, kinship)


def test_weights_dropped_rows_and_storage(families):
    (data, kinship), weights = families, np.resize([1, 2, 3.0], 120)
    data.loc[[3, 50], "d"] = np.nan
    fit, kept = varsel.select("y ~ .", data, kinship=kinship, weights=weights), data.d.notna().to_numpy()
    assert_is_the_maximum(fit, data[kept], kinship[np.ix_(kept, kept)], weights[kept])
    again = pickle.loads(pickle.dumps(fit))
    assert_equals_statsmodels(fit, again.to_statsmodels())
    assert f"variance ratio {fit.variance_ratio:.4g}" in again.summary()


@needs_r
def test_r_confirms_the_estimates(families):
    report = varsel.r_bridge.validate(varsel.select("y ~ .", families[0], kinship=families[1]))
    assert report.ok
    assert "no place for kinship" in str(report)


def test_a_labelled_matrix_is_matched_by_label(families):
    data, kinship = families
    ids = [f"id{i}" for i in range(120)]
    expected = varsel.select("y ~ .", data[:100], kinship=kinship[:100, :100])
    shuffled = data.set_axis(ids)[:100].sample(frac=1, random_state=0)
    assert varsel.select("y ~ .", shuffled, kinship=pd.DataFrame(kinship, ids, ids)).llf == pytest.approx(expected.llf)


def test_screening_with_kinship(families):
    data, kinship = families
    X = np.c_[data[list("abcde")], np.random.default_rng(0).normal(size=(120, 6000))]
    fit = varsel.select_arrays(X, data.y, kinship=kinship, effort=0.1)
    assert fit.llf == pytest.approx(varsel.select("y ~ .", data, kinship=kinship).llf)


@needs_shared
def test_wheat():
    data, kinship = shared_table("wheat.csv.gz"), shared_table("wheat_pedigree.csv.gz").to_numpy()
    fit = quietly(
        varsel.select,
        "yield1 ~ . - yield2 - yield3 - yield4",
        data,
        kinship=kinship,
        method="tournament",
        criterion="bic",
    )
    assert fit.df_model > 3
    assert_is_the_maximum(fit, data, kinship)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda K: K[:-1, :-1], r"must be 120 by 120.*got shape \(119, 119\)"),
        (np.triu, "not symmetric: for rows 0 and 1"),
        (lambda K: K - np.eye(120), "not positive semi-definite"),
        (lambda K: np.where(K, K, np.nan), "kinship is nan for rows 0 and 6"),
        (lambda K: np.eye(120), "relates no rows"),
        (lambda K: np.char.add(K.astype(str), "x"), "matrix of numbers"),
    ],
)
def test_a_bad_matrix_is_refused(change, message, families):
    with pytest.raises(varsel.DataError, match=message):
        varsel.select("y ~ .", families[0], kinship=change(families[1]))


def test_a_pedigree_gives_the_textbook_relationships():
    rows = [
        ("inbred", "son", "daughter"),
        ("son", "A", "B"),
        ("daughter", "A", "B"),
        ("half", "A", None),
        ("A", "", "0"),
    ]
    kinship = varsel.kinship_from_pedigree(pd.DataFrame(rows, columns=["id", "father", "mother"]))
    expected = [[1.25, 0.75, 0.75, 0.25, 0.5], [0.75, 1, 0.5, 0.25, 0.5], [0.75, 0.5, 1, 0.25, 0.5]]
    assert list(kinship.index) == list(kinship.columns) == [row[0] for row in rows]
    assert kinship.to_numpy()[:3].tolist() == expected
    numbered = varsel.kinship_from_pedigree(
        {"id": [1, 2], "sire": [np.nan, 1], "dam": [0, 0]}, father="sire", mother="dam"
    )
    assert numbered.loc[1, 2] == 0.5


@pytest.mark.parametrize(("ids", "message"), [([1, 2], "own ancestor"), ([1, 1], "repeats 1"), ([1, None], "missing")])
def test_a_bad_pedigree_is_refused(ids, message):
    with pytest.raises(varsel.DataError, match=message):
        varsel.kinship_from_pedigree({"id": ids, "father": [2, 1], "mother": [0, 0]})
