"""The imputed values themselves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import quietly
from scipy import sparse

import varsel
from varsel._core.matching import match, nearest_values
from varsel._families.response import Response
from varsel._imputation.equations import _nelson_aalen
from varsel._imputation.imputations import imputations_of
from varsel._options.options import Options
from varsel._pipeline import design_of
from varsel._support.errors import Notes


def completed(formula, data, m=3, **more):
    """For each imputation, the candidates' columns by name."""
    options = Options(missing=varsel.Impute(m), n_jobs=1, **more)
    design = design_of(options, data, formula, None, Notes(quiet=True))
    names = [design.column_name(column) for column in range(design.start[-1])]
    samples = imputations_of(design, options).samples()
    return [pd.DataFrame(design.with_sample(sample).matrix, columns=names) for sample in samples]


def patients(n=2000):
    """The whole table, and one whose gaps depend on y."""
    random = np.random.default_rng(0)
    z = random.normal(size=(n, 5)) + 0.7 * random.normal(size=(n, 1))
    whole = pd.DataFrame(
        {
            "dose": np.exp(z[:, 0]),
            "spent": np.maximum(z[:, 1], 0),
            "smokes": 1.0 * (z[:, 2] > 1),
            "g": np.array(list("pqr"))[np.digitize(z[:, 3], [-0.5, 1])],
            "age": z[:, 4],
        }
    )
    y = z[:, 0] + whole["spent"] + whole["smokes"] + 1.5 * (whole["g"] == "q") + random.normal(size=n)
    chance = 0.6 / (1 + np.exp(-(y - y.mean()).to_numpy()))
    return whole.assign(y=y), whole.mask(random.random(whole.shape) < chance[:, None]).assign(y=y)


@given(st.integers(0, 2**32), st.integers(1, 60), st.integers(1, 3))
def test_a_donor_is_among_the_nearest(seed, n, width):
    random = np.random.default_rng(seed)
    donors, gaps, places = random.normal(size=(n, width)), 2 * random.normal(size=(20, width)), np.empty(20, np.intp)
    donors = donors[np.argsort(donors[:, 0])]
    match(donors[:, 0].copy(), donors, gaps, 5, seed, places)
    distances = np.linalg.norm(gaps[:, None] - donors, axis=2)
    assert (distances[np.arange(20), places] <= np.sort(distances)[:, min(5, n) - 1]).all()
    nearest_values(donors[:, 0].copy(), gaps[:, 0].copy(), places)
    assert (places == np.abs(gaps[:, :1] - donors[:, 0]).argmin(axis=1)).all()


def test_tied_donors_are_equally_likely():
    donors, places = np.repeat([0.0, 1.0], 50), np.empty(5000, np.intp)
    match(donors, donors[:, None], np.full((5000, 1), 0.1), 5, 0, places)
    assert np.bincount(places) == pytest.approx(np.full(50, 100), abs=40)


def test_imputed_values_are_observed_ones_and_restore_the_distribution():
    whole, data = patients()
    tables = completed("y ~ log(dose) + spent + smokes + g + age", data, m=5)
    truth = whole.assign(
        **{"log(dose)": np.log(whole["dose"]), "g[T.q]": whole["g"] == "q", "g[T.r]": whole["g"] == "r"}
    )
    stacked = pd.concat(tables)
    for name in ("spent", "smokes", "age"):
        assert stacked[name].isin(data[name]).all()
        np.testing.assert_array_equal(tables[0][name][data[name].notna()], data[name].dropna())
    assert np.log(data["dose"]).mean() < truth["log(dose)"].mean() - 0.2
    np.testing.assert_allclose(stacked.mean(), truth[stacked.columns].mean(), atol=0.04)
    assert (stacked["spent"] == 0).mean() == pytest.approx((whole["spent"] == 0).mean(), abs=0.03)
    with_y = [table.assign(y=whole["y"]).astype(float).corr()["y"] for table in (stacked, truth[stacked.columns])]
    np.testing.assert_allclose(*with_y, atol=0.04)


def test_transformations_and_interactions_follow_their_columns():
    table = completed("y ~ dose * age + log(dose) + I(age^2) + I(age / dose) + age:g", patients(300)[1])[0]
    assert table.notna().all(axis=None)
    np.testing.assert_allclose(table["log(dose)"], np.log(table["dose"]))
    np.testing.assert_allclose(table["I(age^2)"], table["age"] ** 2)
    np.testing.assert_allclose(table["dose:age"], table["dose"] * table["age"])
    np.testing.assert_allclose(table["I(age / dose)"], table["age"] / table["dose"])


def test_a_formula_keeps_its_own_treatment_of_gaps():
    data = patients(300)[1]
    table = completed("y ~ age + is.na(age)", data)[0]
    np.testing.assert_array_equal(table.iloc[:, 1], data["age"].isna())
    assert len(completed("y ~ cut(age, c(-1, 0, 1))", data)[0]) == len(data) - (data["age"].abs() > 1).sum()


def test_an_expression_that_imputed_values_break_is_named():
    data = patients(300)[1].assign(more=lambda data: data["age"] + 1e-3)
    data.loc[:20, "more"] = np.nan
    with pytest.raises(varsel.DataError, match=r"With imputed values: log\(more - age\) is undefined"):
        completed("y ~ log(more - age)", data)


def test_every_kind_of_column_can_be_imputed():
    data = patients(200)[1]
    data = data.assign(
        flag=(data["age"] > 0).astype("boolean").mask(data["dose"].isna()),
        count=data["dose"].round().astype("Int64"),
        day=pd.Timestamp("2020") + pd.to_timedelta(data["spent"], "D"),
        same=data["age"] * 0,
        small=data["age"].astype("float32"),
    )
    assert completed("y ~ flag * g + count + day + same + small + age + bs(dose, df=4)", data)[0].notna().all(axis=None)


def test_a_sparse_matrix_is_imputed_as_a_dense_one():
    data = patients(200)[1]
    X = data[["dose", "spent", "age"]].to_numpy()
    fits = [quietly(varsel.select_arrays, own, data["y"], missing=varsel.Impute(2)) for own in (X, sparse.csr_array(X))]
    np.testing.assert_allclose(fits[0].params, fits[1].params)


def test_nelson_aalen_counts_those_at_risk():
    times = np.array([[0, 1], [0, 2], [1, 2], [0, 3], [0, 4], [0, 5.0]])
    response = Response("", np.array([1, 1, 1, 0, 1, 1.0]), times=times, strata=np.array([0, 0, 0, 0, 0, 1]))
    np.testing.assert_allclose(_nelson_aalen(response), [1 / 4, 3 / 4, 1 / 2, 3 / 4, 7 / 4, 1])
