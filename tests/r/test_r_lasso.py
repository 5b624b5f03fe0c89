"""The lasso against glmnet."""

import numpy as np
import pytest
from family_samples import RESPONSES, draw_response, sample
from problems import correlated, frame_of, needs_r, quietly

import varsel
from varsel import r_bridge

pytestmark = needs_r
SHAPES = pytest.mark.parametrize("shape", [(120, 20), (40, 150)], ids=["tall", "wide"])


def problem(shape, family="gaussian", seed=0):
    random = np.random.default_rng(seed)
    X, y = correlated(random, *shape, noise=4)
    data = frame_of(
        X * random.uniform(0.1, 10, shape[1]) + 1, y if family == "gaussian" else draw_response(family, y, random)
    )
    return data.assign(w=random.integers(1, 4, shape[0]), o=random.normal(size=shape[0]) / 3)


@SHAPES
@pytest.mark.parametrize(
    ("side", "options", "settings"),
    [
        (". - w - o", {}, {}),
        (".", {"weights": "w", "offset": "o"}, {}),
        (".", {"include": ["x3", "x5"]}, {"penalty_factors": {"x0": 3, "x1": 0.2, "x2": np.inf}}),
        (".", {}, {"standardize": False}),
        (". - 1", {"weights": "w"}, {}),
        (".", {}, {"lambdas": [0.3, 2, 1]}),
        (".", {"family": "binomial", "weights": "w", "offset": "o"}, {}),
        (".", {"family": "poisson", "weights": "w", "offset": "o"}, {}),
        (".", {"weights": "w", "include": "x3"}, {"alpha": 0.5, "penalty_factors": {"x0": 3, "x2": np.inf}}),
        (".", {}, {"alpha": 0.05, "standardize": False}),
        (". - 1", {}, {"alpha": 0.3}),
        (".", {"family": "binomial", "weights": "w", "offset": "o"}, {"alpha": 0.2}),
        (".", {"family": "poisson"}, {"alpha": 0.7}),
    ],
)
def test_paths(shape, side, options, settings):
    data = problem(shape, options.get("family", "gaussian"))
    ours = quietly(varsel.select, f"y ~ {side}", data, method=varsel.Lasso(**settings), **options).path.params
    theirs = r_bridge.glmnet(f"y ~ {side}", data, thresh=1e-20, **settings, **options)
    assert list(ours.index) == pytest.approx(list(theirs.index), rel=1e-7)
    spreads = data.std().reindex(theirs.columns, fill_value=1).to_numpy()
    np.testing.assert_allclose(
        ours.reindex(columns=theirs.columns, fill_value=0) * spreads, theirs * spreads, atol=1e-5
    )


@SHAPES
@pytest.mark.parametrize(("family", "n_folds"), [("gaussian", 10), ("gaussian", 20), ("binomial", 5), ("poisson", 5)])
def test_the_same_folds_give_the_same_lambdas(shape, family, n_folds):
    data, folds = problem(shape, family, 1), np.arange(shape[0]) % n_folds
    data.loc[3, "x1"] = np.nan
    options = {"family": family, "weights": "w", "offset": "o"}
    path = quietly(
        varsel.select,
        "y ~ .",
        data,
        method=varsel.Lasso("lambda.min", folds=folds),
        max_size=shape[0] - 3,
        criterion="aic",
        **options,
    ).path
    theirs = r_bridge.cv_glmnet("y ~ .", data, folds=folds, thresh=1e-18, **options)
    np.testing.assert_allclose(path.table[theirs.columns], theirs, rtol=1e-4)
    assert {"lambda_min": path.lambda_min, "lambda_1se": path.lambda_1se} == pytest.approx(theirs.attrs)


def test_the_adaptive_lasso_is_glmnet_with_its_penalty_factors():
    data = problem((120, 20))
    factors = (1 / (r_bridge.lm("y ~ .", data)["params"] * data.std()).dropna().abs()).to_dict()
    ours = varsel.select("y ~ .", data, method="adaptive_lasso").path.params
    theirs = r_bridge.glmnet("y ~ .", data, penalty_factors=factors, thresh=1e-20)
    np.testing.assert_allclose(ours.reindex(columns=theirs.columns, fill_value=0), theirs, atol=1e-5)


@pytest.mark.parametrize(
    ("shape", "options", "settings"),
    [
        ((120, 20), {"weights": "w", "offset": "o", "include": "x3"}, {"gamma": 0.25}),
        ((40, 150), {}, {"gamma": 0.5, "lambdas": np.geomspace(3, 0.5, 12)}),
        ((120, 20), {"family": "binomial", "weights": "w"}, {"gamma": 0, "alpha": 0.5}),
        ((120, 20), {"family": "poisson", "offset": "o"}, {"gamma": 0.5}),
    ],
)
def test_relaxed_paths(shape, options, settings):
    data = problem(shape, options.get("family", "gaussian"))
    ours = quietly(varsel.select, "y ~ .", data, method=varsel.RelaxedLasso("criterion", **settings), **options)
    theirs = r_bridge.glmnet("y ~ .", data, thresh=1e-20, **settings, **options)
    ours = ours.path.params.reindex(columns=theirs.columns, fill_value=0)
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "family", "alpha"),
    [((120, 20), "gaussian", 1), ((40, 60), "gaussian", 1), ((60, 12), "gaussian", 0.5), ((200, 8), "binomial", 1)],
)
def test_the_same_folds_give_the_same_relaxed_lasso(shape, family, alpha):
    data, folds = problem(shape, family, 2), np.arange(shape[0]) % 4
    options = {"family": family, "weights": "w", "offset": "o"}
    method = varsel.RelaxedLasso(folds=folds, alpha=alpha)
    path = quietly(varsel.select, "y ~ .", data, method=method, max_size=shape[0] - 3, criterion="aic", **options).path
    theirs = r_bridge.cv_glmnet("y ~ .", data, folds=folds, relax=True, alpha=alpha, thresh=1e-18, **options)
    np.testing.assert_allclose(path.grid[theirs.columns], theirs, rtol=1e-3)
    assert {name: getattr(path, name) for name in theirs.attrs} == pytest.approx(theirs.attrs)
    assert (path.lambda_, path.gamma) == (path.lambda_min, path.gamma_min)


@pytest.mark.parametrize("family", ["cox", "multinomial", "gamma"])
def test_the_other_families_are_refused_by_name(family):
    with pytest.raises(r_bridge.RError, match=f"not for {family}"):
        r_bridge.glmnet(f"{RESPONSES[family]} ~ a + b", sample(), family=family)
