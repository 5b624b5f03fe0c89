"""The penalised methods against their optimality conditions and closed forms. test_r_lasso.py has glmnet."""

import pickle

import numpy as np
import pandas as pd
import pytest
from family_samples import draw_response
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import correlated, frame_of, quietly, simple

import varsel


def standardised_path(fit, X, weights=None):
    """The coefficients of all columns at each lambda, for columns of unit variance; and those columns."""
    spreads = np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal())
    params = fit.path.params.reindex(columns=fit.candidates, fill_value=0)
    return params * spreads, (X - np.average(X, axis=0, weights=weights)) / spreads


@settings(max_examples=settings().max_examples // 3)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(60, 12), (40, 39), (25, 150)]),
    st.sampled_from([("lasso", "gaussian"), ("scad", "gaussian"), ("lasso", "binomial"), ("lasso", "poisson")]),
    st.booleans(),
)
def test_every_point_meets_the_optimality_conditions(seed, shape, kind, aliased):
    (method, family), random = kind, np.random.default_rng(seed)
    X, y = correlated(random, *shape)
    y, weights = draw_response(family, y, random), random.integers(1, 4, len(y))
    if aliased:
        X[:, 1], X[:, 2] = -X[:, 0], X[:, 3] + X[:, 4]
    fit = quietly(varsel.select_arrays, X, y, method=method, family=family, weights=weights)
    path, Z = standardised_path(fit, X, weights)
    link = {"gaussian": lambda x: x, "poisson": np.exp, "binomial": lambda x: (1 + np.tanh(x / 2)) / 2}[family]
    for (strength, b), (_, raw) in zip(path.iterrows(), fit.path.params.iterrows(), strict=True):
        residuals = y - link(raw["Intercept"] + X[:, [int(name[1:]) for name in raw.index[1:]]] @ raw.to_numpy()[1:])
        gradient, b = (weights * residuals) @ Z / weights.sum(), b.to_numpy()
        slope = np.clip((3.7 * strength - np.abs(b)) / 2.7, 0, strength) if method == "scad" else strength
        assert np.average(residuals, weights=weights) == pytest.approx(0, abs=1e-7)
        assert np.abs(gradient - slope * np.sign(b))[b != 0].max(initial=0) < 1e-7
        assert np.abs(gradient[b == 0]).max(initial=0) < strength + 1e-7


@pytest.fixture
def orthogonal():
    random = np.random.default_rng(0)
    X = 10 * np.linalg.qr(np.c_[np.ones(100), random.normal(size=(100, 9))])[0][:, 1:]
    y = X @ np.linspace(-2, 2.3, 9) + random.normal(size=100)
    return X, y, X.T @ y / 100


def test_closed_forms_on_an_orthogonal_design(orthogonal):
    X, y, z = orthogonal

    def soft(level):
        return np.sign(z) * np.maximum(np.abs(z) - level, 0)

    for method, form in [
        (varsel.Lasso(), soft),
        (varsel.Lasso(alpha=0.3), lambda s: soft(0.3 * s) / (1 + 0.7 * s / y.std())),
        (varsel.AdaptiveLasso(gamma=2), lambda s: soft(s * z**-2 / np.mean(z**-2))),
        (varsel.SCAD(a=3), lambda s: np.select([abs(z) <= 2 * s, abs(z) <= 3 * s], [soft(s), soft(1.5 * s) * 2], z)),
    ]:
        for strength, b in standardised_path(varsel.select_arrays(X, y, method=method), X)[0].iterrows():
            assert list(b) == pytest.approx(form(strength), abs=1e-9)


def test_scad_is_stationary_for_a_logistic_model():
    X, y = correlated(0, 300, 8)
    y = draw_response("binomial", y, np.random.default_rng(1))
    fit = varsel.select_arrays(X, y, family="binomial", method=varsel.SCAD(lambda_=0.02))
    b, Z = standardised_path(fit, X)
    b, gradient = b.iloc[-1].to_numpy(), (y - fit.predict(X, shrunken=True)) @ Z / 300
    assert gradient[b != 0] == pytest.approx((np.clip((0.074 - abs(b)) / 2.7, 0, 0.02) * np.sign(b))[b != 0], abs=1e-7)
    assert 0 < np.abs(gradient[b == 0]).max() <= 0.02


@pytest.mark.parametrize("n", [200, 24])
def test_a_factor_is_one_group_whatever_its_reference(n):
    X, y = correlated(0, n, 20)
    data = frame_of(X, y + 3 * (np.arange(n) % 4)).assign(g=np.resize(list("abcd"), n), h=np.resize(list("uvw"), n))
    for strength in (0.05, 0.4, 1.5):
        method = varsel.Lasso(lambda_=strength)
        fit = quietly(varsel.select, "y ~ .", data, method=method, criterion="aic", max_size=n - 2)
        residuals = (data.y - fit.predict(shrunken=True)).to_numpy()
        for name in "gh":
            means = pd.Series(residuals).groupby(data[name]).transform("mean")
            pull, bound = np.sqrt(np.mean(means**2)), strength * np.sqrt(data[name].nunique() - 1)
            assert pull == pytest.approx(bound) if name in fit.selected else pull < bound
    other = quietly(varsel.select, "y ~ .", data.assign(g=pd.Categorical(data.g, list("cabd"))), method=method)
    assert "g" in fit.selected
    assert list(other.predict(data, shrunken=True)) == pytest.approx(list(fit.predict(data, shrunken=True)))


@pytest.mark.parametrize("rho", [0, 0.2, 0.7, 1])
@pytest.mark.parametrize("standardize", [True, False])
def test_rho_bounds_the_norm(rho, standardize):
    X, y = correlated(1, 80, 12)
    X *= np.arange(1, 13)
    fit = varsel.select_arrays(X, y, method=varsel.Lasso(rho=rho, standardize=standardize))
    scales = X.std(axis=0) if standardize else np.ones(12)
    least_squares = np.linalg.lstsq(np.c_[np.ones(80), X], y, rcond=None)[0][1:]
    norm = np.abs(fit.shrunken_params.to_numpy()[1:]) @ scales[fit.support]
    assert norm == pytest.approx(rho * np.abs(least_squares) @ scales)


def test_the_criterion_chooses_among_the_refitted_supports():
    X, y = correlated(2, 80, 25, noise=4)
    fit = varsel.select_arrays(X, y, method="lasso", criterion="aicc")
    supports = standardised_path(fit, X)[0].to_numpy() != 0
    scores = [varsel.select_arrays(X[:, s], y, criterion="aicc", min_size=int(s.sum())).score for s in supports]
    assert list(fit.path.table["score"]) == pytest.approx(scores)
    assert fit.score == pytest.approx(min(scores))
    assert fit.shrunken_params.to_dict() == pytest.approx(
        fit.path.params.loc[fit.path.lambda_, fit.params.index].to_dict()
    )
    assert list(fit.predict(X)) == pytest.approx(list(fit.fittedvalues))
    assert "predict uses them" in " ".join(fit.summary().split())


def test_margins_join_an_interaction_with_no_shrunken_coefficient():
    data = simple()
    fit = varsel.select("y ~ c*d", data.assign(y=data.y + 9 * data.c * data.d), method=varsel.Lasso(lambda_=3))
    assert fit.selected == ["c", "d", "c:d"]
    assert list(fit.shrunken_params != 0) == [True, False, False, True]


def test_the_adaptive_lasso_starts_from_the_lasso_when_it_must():
    X = np.random.default_rng(0).normal(size=(60, 301))
    fit = varsel.select_arrays(X[:, 1:], 3 * X[:, 1:4].sum(axis=1) + X[:, 0], method="adaptive_lasso")
    assert fit.selected == ["x0", "x1", "x2"]


def test_a_path_is_stored():
    data = simple()
    fit = varsel.select("y ~ .", data, method=varsel.Lasso("lambda.1se"))
    again = pickle.loads(pickle.dumps(fit))
    assert again.path.table.equals(fit.path.table)
    assert again.path.params.equals(fit.path.params)
    assert again.path.lambda_ == fit.path.lambda_1se > fit.path.lambda_min
    assert again.predict(data, shrunken=True).equals(fit.predict(data, shrunken=True))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: varsel.Lasso("min"), "choose must be one of"),
        (lambda: varsel.Lasso("lambda.min", lambda_=1), "cannot go with"),
        (lambda: varsel.Lasso(rho=2), "rho must be"),
        (lambda: varsel.Lasso(alpha=0), "ridge regression, which selects nothing"),
        (lambda: varsel.Lasso(alpha=1.5), "alpha must be"),
        (lambda: varsel.Lasso(alpha=0.5, rho=0.5), "cannot go with alpha"),
        (lambda: varsel.RelaxedLasso(lambda_=0.1), "Only cross-validation can choose gamma"),
        (lambda: varsel.RelaxedLasso(gamma=[0, 2]), "gamma must be"),
        (lambda: varsel.RelaxedLasso(gamma=[]), "gamma must be"),
        (lambda: varsel.SCAD(a=2), "above 2"),
        (lambda: varsel.Lasso(penalty_factors={"z": 1}), "penalty_factors names 'z'"),
        (lambda: varsel.Lasso(penalty_factors={"a": -1}), "penalty factor of 'a'"),
        (lambda: varsel.Lasso("lambda.min", folds=[1, 2, 3]), "a label for each of the 120 rows"),
        (lambda: varsel.Lasso("lambda.min", folds=[1, 2] * 60), "at least 3 folds"),
        (lambda: varsel.Lasso(lambda_=0), "it offers 5 columns"),
    ],
)
def test_errors(make, message):
    with pytest.raises(varsel.OptionError, match=message):
        varsel.select("y ~ .", simple(), method=make(), max_size=3)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("n", [150, 22])
def test_a_relaxed_fit_blends_the_lasso_with_its_refit(family, n):
    X, y = correlated(4, n, 24)
    y = draw_response(family, y, np.random.default_rng(0))
    data, options = frame_of(X, y).assign(g=np.resize(list("abc"), n)), {"family": family}
    lasso = varsel.select("y ~ .", data, method=varsel.Lasso(lambda_=0.08), **options)
    relaxed = varsel.select("y ~ .", data, method=varsel.RelaxedLasso(lambda_=0.08, gamma=0.3), **options)
    assert relaxed.selected == lasso.selected != []
    assert list(relaxed.shrunken_params) == pytest.approx(list(0.3 * lasso.shrunken_params + 0.7 * lasso.params))
    assert (relaxed.path.gamma, relaxed.path.gamma_min, lasso.path.gamma) == (0.3, None, None)
    assert lasso.path.table["explained"].iloc[-1] < relaxed.path.table["explained"].iloc[-1]


def test_a_relaxed_path_is_shown_at_its_gamma_and_stored():
    data = simple()
    fit = varsel.select("y ~ .", data, method="relaxed_lasso")
    path = pickle.loads(pickle.dumps(fit)).path
    assert path.grid.equals(fit.path.grid)
    assert len(path.grid) == 5 * len(path.table) == 5 * len(path.params)
    assert set(path.table["gamma"]) == {path.gamma}
    assert path.table["cv_mean"].min() == path.grid["cv_mean"].min()
    assert list(path.params.loc[path.lambda_, fit.params.index]) == pytest.approx(list(fit.shrunken_params))
    assert f"gamma = {path.gamma:g} is lambda.min" in " ".join(fit.summary().split())


def test_the_relaxed_lasso_is_the_same_on_threads_and_can_be_stopped():
    X, y = correlated(0, 40, 60)
    one, three = (quietly(varsel.select_arrays, X, y, method="relaxed_lasso", n_jobs=jobs) for jobs in (1, 3))
    assert one.path.grid.equals(three.path.grid)
    stopped = quietly(varsel.select_arrays, X, y, method=varsel.RelaxedLasso(n_lambda=5000), time_limit=0.05)
    assert stopped.stopped_by == "time_limit"
    assert np.isfinite(stopped.predict(X, shrunken=True)).all()


def test_folds_with_an_index_must_have_that_of_the_data():
    data = simple().set_axis(np.arange(120)[::-1])
    folds = pd.Series(np.arange(120) // 30, data.index)
    by_label, by_position = (
        varsel.select("y ~ .", data, method=varsel.Lasso("lambda.min", folds=given)) for given in (folds, list(folds))
    )
    assert by_label.path.table.equals(by_position.path.table)
    with pytest.raises(varsel.DataError, match="index of folds has the data's labels in another order"):
        varsel.select("y ~ .", data, method=pickle.loads(pickle.dumps(varsel.RelaxedLasso(folds=folds.sort_index()))))
