"""Far more columns than rows: the default, the screenings, sparse matrices and products."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import statsmodels.formula.api as smf
from problems import correlated, frame_of, needs_shared, posed, quietly, shared_table

import varsel
from varsel._core.support import Halt
from varsel._data import design
from varsel._search.penalised.working_set import GroupPenalty, Squares


def planted(seed, n, p, k, size=1.0):
    random = np.random.default_rng(seed)
    X, places = random.normal(size=(n, p)), np.sort(random.choice(p, k, replace=False))
    return X, X[:, places] @ (size * random.choice([-1, 1], k)) + random.normal(size=n), [f"x{j}" for j in places]


def peak_of(function, *arguments, **options):
    tracemalloc.start()
    try:
        return function(*arguments, **options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", ["auto", "tournament", "lasso"])
def test_genotypes_are_never_copied_to_floats(method):
    random = np.random.default_rng(0)
    X = random.integers(0, 3, (400, 30_000), dtype=np.int8)
    data = pd.DataFrame(X, copy=False).add_prefix("x").assign(y=X[:, [7, 20_000]].sum(axis=1) + random.normal(size=400))
    fit, peak = peak_of(varsel.select, "y ~ .", data, method=method, effort=0.1 if method == "auto" else None)
    assert fit.selected == ["x7", "x20000"]
    assert not fit.proven
    assert peak < 5 * X.nbytes


@pytest.mark.parametrize("method", ["auto", "stepwise", "icm", "lasso", "sis"])
def test_a_sparse_matrix_is_never_made_dense(method):
    random = np.random.default_rng(0)
    places = random.integers(4000, size=320_000), random.integers(20_000, size=320_000)
    X = scipy.sparse.csr_array((random.random(320_000), places), shape=(4000, 20_000))
    y = 9 * X[:, [5, 15_000]].sum(axis=1) + random.normal(size=4000)
    fit, peak = peak_of(varsel.select_arrays, X, y, method=method, effort=0.1 if method == "auto" else None)
    assert fit.selected == ["x5", "x15000"]
    assert peak < 8 * 4000 * 20_000 / 4


@pytest.mark.parametrize("method", ["forward", "icm", "lasso"])
def test_sparse_equals_dense(method):
    random = np.random.default_rng(0)
    X = random.normal(size=(50, 5200)) * (random.random((50, 5200)) < 0.3)
    X[:, 9], weights = 1e7 + random.normal(size=50), random.uniform(1, 3, 50)
    y = 3 * X[:, 9] + 6 * X[:, 100] + random.normal(size=50)
    dense, sparse = (varsel.select_arrays(M, y, method=method, weights=weights) for M in (X, scipy.sparse.csc_array(X)))
    assert list(sparse.models["terms"]) == list(dense.models["terms"])
    assert list(sparse.models["rss"]) == pytest.approx(list(dense.models["rss"]))


def test_screening_finds_what_only_shows_beside_other_terms():
    X, y, _ = planted(0, 400, 8000, 0)
    X[:, 50] = X[:, :4].sum(axis=1) / 2 + 0.5 * X[:, 50]  # has no correlation with y
    y += 2 * X[:, :4].sum(axis=1) - 3.2 * X[:, 50]
    fit = varsel.select_arrays(X, y, include="x77", effort=0.1)
    assert fit.selected == ["x0", "x1", "x2", "x3", "x50", "x77"]
    assert "screened" in fit.summary()
    assert "x50" not in varsel.select_arrays(X, y, method="sis").selected


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("method", ["auto", "tournament"])
def test_other_families(family, method):
    X, y, terms = planted(0, 300, 6000, 3, 30)
    random = np.random.default_rng(1)
    y = y / 20 > random.logistic(size=300) if family == "binomial" else random.poisson(np.exp(y / 60))
    fit = varsel.select_arrays(X, y, family=family, method=method, effort=0.1 if method == "auto" else None)
    assert (fit.selected, fit.criterion) == (terms, "ebic")


def test_all_pairs_are_screened_under_the_hierarchy():
    X, y, _ = planted(0, 300, 200, 0)
    data = frame_of(X + 10, y + 2 * X[:, 3] * X[:, 150] + X[:, 7])
    fit, peak = peak_of(varsel.select, "y ~ .^2", data, effort=0.1)
    assert fit.selected == ["x3", "x7", "x150", "x3:x150"]
    assert fit.ssr == pytest.approx(smf.ols(fit.formula, data).fit().ssr)
    assert peak < 8 * 300 * 20_100


@pytest.mark.parametrize("formula", ["y ~ .^2", "y ~ 0 + g:h + x0:g + poly(x1, 2):h + x0:x1:g + one:x0 + one:g"])
def test_products_on_demand_are_the_stored_ones(formula, monkeypatch):
    data = frame_of(*correlated(0, 90, 2)).assign(g=np.resize(list("abc"), 90), h=np.resize(list("uv"), 90), one="o")
    fits = []
    for most in (design._MOST_STORED_PRODUCTS, 0):
        monkeypatch.setattr(design, "_MOST_STORED_PRODUCTS", most)
        fits.append(quietly(varsel.select, formula, data, method="exact"))
    stored, lazy = (fit._analysis.design.matrix for fit in fits)
    np.testing.assert_array_equal(lazy[:, :], stored)
    np.testing.assert_allclose(stored.T @ lazy, stored.T @ stored, atol=1e-9)
    assert list(fits[0].models["terms"]) == list(fits[1].models["terms"])


@pytest.mark.parametrize("seed", range(2))
def test_the_default_on_noise_and_on_signal(seed):
    X, y, terms = planted(seed, 71, 4088, 5, 2)
    assert varsel.select_arrays(X, y).selected == terms
    assert len(varsel.select_arrays(X, np.random.default_rng(seed + 9).normal(size=71)).selected) <= 1


@needs_shared
@pytest.mark.parametrize("file", ["riboflavin.csv.gz", "eye.csv.gz"])
def test_real_wide_data_give_small_models(file):
    fit = varsel.select("y ~ .", shared_table(file))
    assert 1 <= fit.df_model <= 6
    assert fit.rsquared > 0.5


@pytest.mark.parametrize("seed", range(2))
def test_groups_and_the_final_order_follow_the_lasso_path(seed):
    X, y = correlated(seed, 80, 12)

    def supports(columns):
        lambdas = y.std() * np.logspace(0, -5, 1500)
        path = varsel.select_arrays(X[:, columns], y, method=varsel.Lasso(lambdas=lambdas)).path.params
        return [{columns[int(name[1:])] for name in path.columns[1:][row]} for row in path.to_numpy()[:, 1:] != 0]

    def solver():
        return Squares(GroupPenalty(posed(X, y), np.ones(12), np.inf, Halt()), np.arange(12)).solver

    assert set(solver().keep(5)) in [support for support in supports(list(range(12))) if len(support) == 5]
    left = list(range(12))
    for term in solver().elimination_order()[:4]:
        assert set(left) - next(support for support in supports(left)[::-1] if len(support) < len(left)) == {term}
        left.remove(term)


@pytest.mark.parametrize(
    "method",
    [
        varsel.Tournament(12),
        varsel.Tournament(12, penalty="lasso", group_size=40, per_group=6, repeats=4),
        varsel.SIS(12),
    ],
    ids=repr,
)
def test_screenings(method):
    X, y, terms = planted(1, 150, 700, 4)
    fit = varsel.select_arrays(X, y, method=method, criterion="ebic")
    screening = pickle.loads(pickle.dumps(fit)).screening
    assert fit.selected == terms == sorted(screening.survivors[:4], key=lambda name: int(name[1:]))
    assert len(screening.survivors) == 12
    assert list(screening.frequencies[terms]) == [1] * 4
    assert (screening.frequencies < 1).any() == (getattr(method, "repeats", 1) > 1)
    assert screening.by_gamma["size"].is_monotonic_decreasing
    bics = [
        varsel.select_arrays(X, y, include=screening.survivors[:k], max_size=k, method="forward").bic for k in range(13)
    ]
    assert screening.by_gamma["score"][0] == pytest.approx(min(bics))
    all_candidates = varsel.select_arrays(X, y, include=terms, max_size=4, criterion="ebic")
    assert screening.by_gamma["score"][1] == pytest.approx(fit.score) == all_candidates.score


def test_sis_keeps_the_largest_correlations():
    X, y, _ = planted(2, 60, 300, 4)
    largest = np.argsort(-np.abs(np.corrcoef(X.T, y)[-1, :-1]))[:9]
    assert set(varsel.select_arrays(X, y, method=varsel.SIS(9)).screening.survivors) == {f"x{j}" for j in largest}


def test_bonferroni_takes_each_term_alone():
    data = frame_of(*correlated(3, 90, 8, noise=6)).assign(g=np.resize(list("abc"), 90))
    data["y"] += 5 * (data.g == "b")
    alone = [name for name in data.drop(columns="y") if smf.ols(f"y ~ {name}", data).fit().f_pvalue < 0.2 / 9]
    assert varsel.select("y ~ .", data, method=varsel.Bonferroni(0.2)).selected == alone


@pytest.mark.parametrize("then", ["exact", varsel.GBK(initial=["x0"]), varsel.Lasso("lambda.1se")], ids=str)
def test_survivors_go_to_another_search_whose_proof_is_not_one_over_all(then):
    X, y, terms = planted(1, 150, 700, 4)
    fit = varsel.select_arrays(X, y, method=varsel.Tournament(20, then=then))
    assert set(terms) <= set(fit.selected) <= set(fit.screening.survivors)
    assert (fit.proven, fit.gap, fit.stopped_by) == (False, None, "converged")
    assert ("no proof over all" in " ".join(fit.summary().split())) == (then == "exact")
