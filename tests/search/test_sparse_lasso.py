"""The lasso on many sparse columns, against the solver for dense ones."""

import numpy as np
import pytest
from problems import quietly
from scipy import sparse

import varsel
from varsel._objectives.maximum_likelihood import sparse_maximum
from varsel._problem import columns

FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "cox"]


@pytest.fixture(autouse=True)
def _few_columns_are_many(monkeypatch):
    monkeypatch.setattr(columns, "_MANY_SPARSE", 1)
    monkeypatch.setattr(columns, "_MOST_FILLED", 1)
    monkeypatch.setattr(sparse_maximum, "_MANY_COLUMNS", 1)


def counts(family, n=300, p=25, seed=0):
    """Counts, beside a column that is far from zero."""
    random = np.random.default_rng(seed)
    X = random.poisson(0.2, (n, p)).astype(float)
    X[:, 0] = 2000 + random.normal(size=n)
    signal = (X[:, 0] - 2000) / 2 + X[:, 1] - X[:, 2]
    responses = {
        "gaussian": signal + random.normal(size=n),
        "binomial": 1.0 * (signal > random.logistic(size=n)),
        "poisson": random.poisson(np.exp(signal)),
        "gamma": random.gamma(2, np.exp(signal)),
        "cox": np.c_[random.exponential(np.exp(-signal)), random.random(n) < 0.8],
    }
    return X, responses[family]


def both(X, y, **options):
    return [quietly(varsel.select_arrays, matrix, y, **options) for matrix in (X, sparse.csr_array(X))]


def assert_alike(dense, kept_sparse):
    count = min(len(dense.path.params), len(kept_sparse.path.params))
    ours, theirs = (
        fit.path.params.iloc[:count].drop(columns="Intercept", errors="ignore") for fit in (kept_sparse, dense)
    )
    np.testing.assert_allclose(ours.reindex(columns=theirs.columns, fill_value=0), theirs, atol=1e-4)
    assert kept_sparse.selected == dense.selected
    np.testing.assert_allclose(kept_sparse.shrunken_params, dense.shrunken_params, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(kept_sparse.params, dense.params, rtol=1e-6)
    np.testing.assert_allclose(kept_sparse.bse, dense.bse, rtol=1e-6)
    assert kept_sparse.score == pytest.approx(dense.score)


@pytest.mark.parametrize("family", FAMILIES)
def test_cross_validation_equals_that_of_dense_columns(family):
    X, y = counts(family)
    dense, kept_sparse = both(X, y, family=family, method=varsel.Lasso("lambda.1se", n_lambda=20, folds=4))
    assert_alike(dense, kept_sparse)
    count = min(len(dense.path.table), len(kept_sparse.path.table))
    np.testing.assert_allclose(
        kept_sparse.path.table["cv_mean"][:count], dense.path.table["cv_mean"][:count], rtol=1e-3
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(
    "method",
    [
        varsel.Lasso(n_lambda=20),
        varsel.Lasso(alpha=0.4, lambda_=0.02, n_lambda=20),
        varsel.Lasso(lambda_=0.02, standardize=False, penalty_factors={"x3": 0, "x1": np.inf}),
        varsel.AdaptiveLasso(n_lambda=20),
        varsel.RelaxedLasso(lambda_=0.03, gamma=0.5, n_lambda=10),
    ],
)
def test_variants_with_weights_and_an_offset_equal_those_of_dense_columns(family, method):
    X, y = counts(family, seed=1)
    random = np.random.default_rng(0)
    options = {"weights": random.integers(1, 4, len(y)), "offset": random.normal(size=len(y)) / 3, "include": "x5"}
    assert_alike(*both(X, y, family=family, method=method, **options))


def test_a_copy_stays_out_and_a_separating_word_is_named():
    X, y = counts("binomial")
    X[:, 7], X[:, 8] = X[:, 1], y * (np.arange(len(y)) % 8 == 0)
    with pytest.warns(varsel.VarselWarning) as caught:
        fit = varsel.select_arrays(sparse.csc_array(X), y, family="binomial", method=varsel.Lasso(lambda_=0.02))
    assert {"x1", "x8"} <= set(fit.selected)
    assert "x7" not in fit.selected
    assert fit.aliases == {"x7": ("x1",)}
    assert any(item.category is varsel.SeparationWarning and "'x8'" in str(item.message) for item in caught)


def test_sparse_columns_are_filled_in_only_for_the_chosen_model(monkeypatch):
    X, y = counts("binomial", p=200)
    widths, centred = [0], columns.Columns.centred

    def watched(self, *arguments):
        widths.append((block := centred(self, *arguments)).shape[1])
        return block

    monkeypatch.setattr(columns.Columns, "centred", watched)
    fit = quietly(varsel.select_arrays, sparse.csc_array(X), y, family="binomial", method=varsel.Lasso("lambda.1se"))
    assert max(widths) <= len(fit.selected) < 50


@pytest.mark.parametrize(
    ("family", "link"), [("binomial", "probit"), ("quasipoisson", None), ("negative_binomial", None), ("ordinal", None)]
)
def test_the_final_fit_with_an_aliased_column_equals_that_of_dense_columns(family, link):
    X, y = counts("binomial" if link else "poisson", p=6)
    X[:, 5], y = X[:, 3] + X[:, 4], np.minimum(y, 3) if family == "ordinal" else y
    dense, kept_sparse = both(X, y, family=family, link=link, include=[f"x{j}" for j in range(6)])
    np.testing.assert_allclose(kept_sparse.params, dense.params, rtol=1e-6)
    np.testing.assert_allclose(kept_sparse.bse, dense.bse, rtol=1e-6)
    np.testing.assert_allclose(kept_sparse.predict(X[:5]), dense.predict(X[:5]), rtol=1e-6)
