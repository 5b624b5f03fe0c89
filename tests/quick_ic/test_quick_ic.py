"""Quick-IC for regressions and autoregressions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import correlated, frame_of, quietly
from statsmodels.tsa.api import VAR

import varsel
from varsel import quick_ic, simulate


def orthogonal(seed):
    """Ten orthogonal columns, and a factor that is orthogonal to them. Many effects are near the threshold."""
    random, g = np.random.default_rng(seed), np.resize(list("abcd"), 60)
    dummies = pd.get_dummies(g).to_numpy(float)
    X = np.linalg.qr(np.c_[dummies, random.normal(size=(60, 10))])[0][:, 4:]
    y = X @ random.normal(size=10) * 2 + dummies @ random.normal(size=4) * 0.4 + random.normal(size=60)
    return frame_of(X * random.uniform(0.1, 50, 10), y).assign(g=g)


@given(st.integers(0, 10**6))
def test_on_orthogonal_designs_it_equals_exact_search(seed):
    # Proposition 1 needs a quadratic log-likelihood, so a fixed error variance: that is AIC as Cp has it.
    quick, exact = (varsel.select("y ~ .", orthogonal(seed), method=m, criterion="cp") for m in ("quick_ic", "exact"))
    assert quick.selected == exact.selected


@given(st.integers(0, 10**6), st.sampled_from([("bic", np.log(60)), (varsel.Penalty(lambda k: 5 * k), 5)]))
def test_on_orthogonal_designs_it_minimises_the_criterion_at_the_full_models_variance(seed, choice):
    data, (criterion, cost) = orthogonal(seed), choice
    best = varsel.best_subsets("y ~ .", data).by_size
    scores = best["rss"] / (best["rss"].iloc[-1] / (60 - 14)) + cost * best["size"]
    assert (
        tuple(varsel.select("y ~ .", data, method="quick_ic", criterion=criterion).selected)
        == best["terms"][scores.idxmin()]
    )


def test_it_says_when_it_cannot_start():
    with pytest.raises(varsel.OptionError, match="no initial estimate"):
        varsel.select_arrays(*correlated(0, 20, 30), method="quick_ic")
    with pytest.raises(varsel.OptionError, match="same penalty for every column, which 'ebic' is not"):
        varsel.select_arrays(*correlated(0, 50, 10), method="quick_ic", criterion="ebic")


@pytest.mark.parametrize("lags", [[], [1], [1, 2], [2, 5]])
def test_the_lags_are_found(lags):
    assert sum(quick_ic.var(simulate.autoregression(lags=lags, seed=s), 6).lags == lags for s in range(20)) >= 18


def test_a_var_equals_statsmodels():
    data = simulate.autoregression(lags=[1, 2]) * [1, 1e3, 0.1] + 50
    data.index = pd.period_range("1990", periods=400, freq="Q")
    fit, reference = pickle.loads(pickle.dumps(quick_ic.var(data, 5))), VAR(data.to_numpy()).fit(5, ic="bic")
    for ours, theirs in [
        (fit.params, reference.params),
        (fit.bse, reference.bse),
        (fit.coefs, reference.coefs),
        (fit.sigma_u, reference.sigma_u),
        (fit.llf, reference.llf),
        (fit.forecast_interval(7), reference.forecast_interval(data.to_numpy(), 7)),
        (fit.forecast(2, data[:50]), reference.forecast(data.to_numpy()[:50], 2)),
    ]:
        np.testing.assert_allclose(np.array(ours), np.array(theirs), rtol=1e-6)
    assert fit.is_stable()
    assert fit.forecast().index[0] == data.index[-1] + 1
    assert "x1 ~ L2.x0" in fit.summary()


def test_single_coefficients_are_found_and_fitted_by_maximum_likelihood():
    random = np.random.default_rng(0)
    values = random.normal(size=(1000, 3)) + random.normal(size=(1000, 1))
    for t in range(2, 1000):
        values[t] += 0.5 * values[t - 1, 0], -0.4 * values[t - 2, 0], 0.3 * values[t - 1, 1] + 0.4 * values[t - 1, 2]
    fit = quick_ic.var(values, 4, by="coefficient")
    assert np.argwhere(fit.coefs).tolist() == [[0, 0, 0], [0, 2, 1], [0, 2, 2], [1, 1, 0]]
    regressors = np.c_[np.ones(998), values[1:-1], values[:-2]]
    gradient = regressors.T @ fit.resid.to_numpy() @ np.linalg.inv(fit.sigma_u)
    assert gradient[fit.params != 0] == pytest.approx(0, abs=1e-5)


def test_a_gap_costs_the_times_that_need_it():
    data = simulate.autoregression()
    data.iloc[[100, -1], 1] = np.nan
    with pytest.warns(varsel.MissingDataWarning, match="Dropped 6 of 396"):
        fit = quick_ic.var(data, 4)
    assert (fit.lags, fit.nobs) == ([1, 2], 394)
    with pytest.raises(varsel.DataError, match="last 2 rows"):
        fit.forecast()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.head(15), "needs 17 usable times, and there are 11"),
        (lambda data: data.head(2), "there are 0"),
        (lambda data: data.assign(one=1), "drop 'one'"),
        (lambda data: data.assign(total=data.x0 + data.x1), "'total' is, at some lag, a combination"),
        (lambda data: data.assign(day=pd.date_range("2020", periods=400)), "drop 'day', or move them to the index"),
    ],
)
def test_var_errors(change, message):
    with pytest.raises(varsel.DataError, match=message):
        quick_ic.var(change(simulate.autoregression()), 4)


@pytest.mark.parametrize("seed", range(5))
def test_no_lag_stays_that_the_criterion_would_drop(seed):
    values = simulate.autoregression(70, 9, lags=[1, 2, 3], seed=seed).to_numpy()
    values = values + 3 * np.random.default_rng(seed).standard_t(2, (70, 1))

    def aic(lags):
        x = np.column_stack([np.ones(66), *(values[4 - lag : -lag] for lag in lags)])
        errors = values[4:] - x @ np.linalg.lstsq(x, values[4:], rcond=None)[0]
        return 66 * np.linalg.slogdet(errors.T @ errors)[1] + 2 * 81 * len(lags)

    lags = set(quick_ic.var(values, 4, criterion="aic").lags)
    assert all(aic(lags - {lag}) > aic(lags) for lag in lags)


def test_among_collinear_columns_it_usually_takes_as_many_as_bic():
    """The paper's table has 87 of 100. With the full model's estimates alone it would be about 20."""
    tables = (simulate.quick_ic(3, n=300, seed=seed).data for seed in range(30))
    sizes = [[varsel.select("y ~ .", data, method=m).df_model for m in ("quick_ic", "exact")] for data in tables]
    assert sum(quick == exact for quick, exact in sizes) >= 20


def test_one_more_factor_would_not_lower_the_bic():
    from sklearn.decomposition import FactorAnalysis

    gained = 0
    for seed in range(6):
        X = simulate.factors(seed=seed).to_numpy()
        fit, plain = (quietly(quick_ic.FactorAnalysis(refine=refine).fit, X) for refine in (True, False))
        larger = FactorAnalysis(fit.n_factors_ + 1, svd_method="lapack", max_iter=5000).fit(X)
        assert 2 * (100 * larger.score(X) - fit.loglike_) < np.log(100) * (10 - fit.n_factors_)
        gained += fit.n_factors_ - plain.n_factors_
    assert gained > 0


def test_a_var_without_lags_is_the_mean():
    data = simulate.autoregression(lags=[])
    fit = quick_ic.var(data, 3)
    assert list(fit.forecast_interval(2)[0].iloc[1]) == pytest.approx(list(data.mean()))
    assert list(fit.bse.loc["const"]) == pytest.approx(list(data.sem()))
    assert "0 of 27" in fit.summary()
