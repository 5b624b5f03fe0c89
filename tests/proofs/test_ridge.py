"""Selection under a ridge, against enumeration with a ridge regression of its own."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import correlated, frame_of, needs_r, quietly, simple
from scipy.special import expit

import varsel
from varsel._problem import crossproducts
from varsel._search import policy
from varsel._search.screening import ridge_tree, safe

SEARCHES = ["auto", "exact", "tabu", "forward", "backward", "stepwise", "icm", "icsp", "gbk", "genetic", "tournament"]


def ridge_fit(X, y, w, ridge, family):
    """The penalised loss, the coefficients with the intercept first, and the inverse of the penalised information."""
    variances = np.average((X - np.average(X, 0, w)) ** 2, 0, w)
    design, penalty, b = np.c_[np.ones(len(y)), X], np.diag(np.r_[0, ridge * variances]), np.zeros(1 + X.shape[1])
    for _ in range(1 if family == "gaussian" else 25):
        mean = design @ b if family == "gaussian" else expit(design @ b)
        information = (design.T * w * (1 if family == "gaussian" else mean * (1 - mean))) @ design + penalty
        b += np.linalg.solve(information, design.T @ (w * (y - mean)) - penalty @ b)
    eta = design @ b
    loss = w @ (y - eta) ** 2 if family == "gaussian" else 2 * w @ (np.logaddexp(0, eta) - y * eta)
    return loss + b @ penalty @ b, b, np.linalg.inv(information)


def problem(seed, family):
    X, y = correlated(seed, 50, 7, noise=4)
    X[:, 6] = X[:, 0] + X[:, 1]
    return X, y if family == "gaussian" else 1.0 * (y > np.median(y)), np.random.default_rng(seed).integers(1, 4, 50)


@settings(max_examples=settings().max_examples // 3)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["gaussian", "binomial"]),
    st.sampled_from([0.01, 3.0, 100.0]),
    st.sampled_from(["auto", "exact"]),
)
def test_proofs_and_estimates_equal_enumeration(seed, family, ridge, method):
    X, y, w = problem(seed, family)
    subsets = [list(s) for k in range(8) for s in itertools.combinations(range(7), k)]
    losses = np.array([ridge_fit(X[:, s], y, w, ridge, family)[0] for s in subsets])
    scores = (50 * np.log(losses) if family == "gaussian" else losses) + 2 * np.array(list(map(len, subsets)))
    fit = quietly(varsel.select_arrays, X, y, weights=w, family=family, ridge=ridge, criterion="aic", method=method)
    best = np.argsort(scores)[:10]
    assert fit.proven
    assert list(fit.models["rss"]) == pytest.approx(losses[best], rel=1e-7)
    assert list(fit.models["score"] - fit.score) == pytest.approx(scores[best] - scores.min(), abs=1e-6)
    _, b, covariance = ridge_fit(X[:, fit.support], y, w, ridge, family)
    assert list(fit.params) == pytest.approx(b, rel=1e-6)
    assert fit.cov_params().to_numpy() == pytest.approx(fit.scale * covariance, rel=1e-5)

    weights = np.exp(-(scores - scores.min()) / 2)
    averaged = np.zeros(8)
    for subset, weight in zip(subsets, weights / weights.sum(), strict=True):
        averaged[[0, *(j + 1 for j in subset)]] += weight * ridge_fit(X[:, subset], y, w, ridge, family)[1]
    assert list(fit.average().params) == pytest.approx(averaged, abs=2e-4)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("method", SEARCHES)
def test_every_search_scores_with_the_ridge(method, family):
    data = simple().assign(y=lambda d: d.y if family == "gaussian" else 1.0 * (d.y + 2 * d.c * d.d > 1))
    fit = varsel.select("y ~ .", data, family=family, method=method, ridge=5)
    assert fit.selected == ["a", "b"]
    for model in fit.models.itertuples():
        assert model.rss == pytest.approx(
            ridge_fit(data[list(model.terms)].to_numpy(), data.y.to_numpy(), np.ones(120), 5, family)[0]
        )


def test_rows_on_demand_and_moments_have_the_same_ridge(monkeypatch):
    data = frame_of(*correlated(0, 60, 12)).assign(g=np.resize(list("abc"), 60), flat=1.0)
    expected = quietly(varsel.select, "y ~ .", data, ridge=4, method="tabu")
    scanned = quietly(varsel.select_moments, varsel.scan("y ~ .", data), ridge=4, method="tabu")
    monkeypatch.setattr(crossproducts, "_WHOLE_COLUMNS", 0)
    monkeypatch.setattr(crossproducts, "_WHOLE_PER_ROW", 0)
    for fit in (scanned, quietly(varsel.select, "y ~ .", data, ridge=4, method="tabu")):
        pd.testing.assert_frame_equal(fit.models, expected.models)
        pd.testing.assert_series_equal(fit.params, expected.params)


@needs_r
def test_the_scale_is_that_of_lm_ridge():
    from rpy2 import robjects

    data = simple()
    for name in "aby":
        robjects.globalenv[f"ridge_{name}"] = robjects.FloatVector(data[name])
    expected = robjects.r("coef(MASS::lm.ridge(ridge_y ~ ridge_a + ridge_b, lambda = 30))")
    assert list(varsel.select("y ~ a + b", data, ridge=30).params) == pytest.approx(list(expected))


def test_the_ridge_is_explained_and_saved(tmp_path):
    varsel.select("y ~ .", simple(), ridge=2).save(tmp_path / "model.json")
    fit = varsel.load(tmp_path / "model.json")
    assert fit.ridge == 2
    assert "posterior standard deviations" in " ".join(fit.summary().split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ridge": -1}, "ridge must be"),
        ({"ridge": 1, "method": "lasso"}, "penalty of its own"),
        ({"ridge": 1, "kinship": np.eye(120)}, "cannot be used with kinship"),
    ],
)
def test_errors(options, message):
    with pytest.raises(varsel.OptionError, match=message):
        varsel.select("y ~ .", simple(), **options)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_screening_proves_what_a_search_of_all_columns_does(method, monkeypatch):
    data = varsel.simulate.sparse(80, 400, n_effects=3, snr=3, seed=1).data.assign(g=np.resize(list("abcd"), 80))
    options = {"ridge": 20, "max_size": 4, "weights": np.resize([1, 2, 3], 80), "n_best": 3}
    monkeypatch.setattr(ridge_tree, "_MOST_SURVIVING", 100)
    monkeypatch.setattr(safe, "SPLITTING_BUDGET", 2e8)
    monkeypatch.setattr(policy, "SPLITTING_BUDGET", 2e8)
    fit = varsel.select("y ~ .", data, method=method, **options)
    monkeypatch.setattr(safe, "_LEAST_COLUMNS", 1000)
    expected, count = varsel.select("y ~ .", data, method="exact", **options), 3 if method == "exact" else 1
    assert fit.proven
    pd.testing.assert_frame_equal(fit.models[:count], expected.models[:count])
    assert fit.lower_bounds.iloc[:, -1].max() == pytest.approx(fit.score)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_ridge_too_small_for_a_proof_leaves_a_gap_and_says_why(method, monkeypatch):
    monkeypatch.setattr(ridge_tree, "_MOST_SURVIVING", 100)
    monkeypatch.setattr(ridge_tree, "_MOST_WAITING", 8)
    monkeypatch.setattr(safe, "_MOST_PROVEN", 100)
    fit = varsel.select("y ~ .", varsel.simulate.sparse(40, 300, snr=9, n_effects=2).data, ridge=0.1, method=method)
    assert fit.gap > 0
    assert "A larger ridge" in " ".join(fit.summary().split())
