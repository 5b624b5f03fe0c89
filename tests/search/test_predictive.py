"""method="predictive" from the outside. test_spike_slab.py checks the sampler against its posterior."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from family_samples import draw_response
from problems import correlated, frame_of, quietly, simple

import varsel
from varsel import simulate

QUICK = varsel.Predictive(effort=0.2)

short_chains = pytest.mark.filterwarnings("ignore:The chains disagree")


def averaged(formula, data, **options):
    return varsel.select(formula, data, method=QUICK, **options)


def mixed(n=300, seed=0):
    """y depends on a, on the factor g, and on b and c only through their product."""
    data = simple(seed, n).assign(g=np.resize(list("uvwx"), n), h=np.resize(list("pqr"), n))
    noise = np.random.default_rng([seed, 1]).normal(size=n)
    return data.assign(y=data.a + data.b * data.c + 1.5 * (data.g == "v") + noise)


@pytest.mark.parametrize(
    ("design", "most"),
    [
        ({"n": 200, "p": 60, "snr": 2}, 0.6),
        ({"n": 80, "p": 300, "snr": 3, "effects": "decaying", "n_effects": 10}, 0.9),
        ({"n": 100, "p": 200, "snr": 2, "effects": "dense"}, 1.0),
    ],
)
def test_it_predicts_better_than_the_lasso(design, most):
    excess = np.zeros(2)
    for seed in range(4):
        made, n = simulate.sparse(**design | {"n": design["n"] + 1000}, seed=seed), design["n"]
        new = made.data[n:].drop(columns="y")
        for at, method in enumerate([QUICK, varsel.Lasso("lambda.min", folds=4, n_lambda=30)]):
            fit = quietly(varsel.select, "y ~ .", made.data[:n], method=method)
            excess[at] += np.mean((fit.predict(new, shrunken=True) - new @ made.coefficients) ** 2)
    assert excess[0] < most * excess[1]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("side", ["x0 + x1 + x2 + x3", "0 + x0 + x1 + x2 + x3"])
def test_with_much_data_the_average_is_the_maximum_likelihood_fit(family, side):
    random = np.random.default_rng(0)
    X = random.normal(size=(8000, 4)) * [1, 10, 0.1, 1] + [0, 5, 0, 0]
    offset, weights = random.normal(size=8000) / 3, random.integers(1, 4, 8000)
    data = frame_of(X, draw_response(family, X @ [1, 0.1, -10, 1] + offset, random))
    options = {"family": family, "weights": weights, "offset": offset}
    full = quietly(varsel.select, f"y ~ {side}", data, min_size=4, **options)
    for include in (None, "x1", ["x0", "x1", "x2", "x3"]):
        fit = quietly(averaged, f"y ~ {side}", data, include=include, **options)
        assert ((fit.shrunken_params - full.params) / full.bse).abs().max() < 0.5
        assert list(fit.predict(shrunken=True)) == pytest.approx(list(fit.predict(data, offset=offset, shrunken=True)))


def test_factors_are_whole_and_interactions_bring_their_margins():
    data = mixed()
    fit = averaged("y ~ (a + b + c + d + g + h)^2", data, exclude="d")
    inclusion = fit.inclusion()
    assert fit.selected == ["a", "b", "c", "g", "b:c"]
    assert list(inclusion.index) == fit.candidates
    assert inclusion[fit.selected].min() > 0.99
    assert inclusion.drop(fit.selected).max() < 0.3
    assert inclusion["d"] == inclusion["a:d"] == 0

    whole = smf.ols("y ~ (a + b + c + g + h)**2", data).fit()
    assert len(fit.shrunken_params) == len(whole.params)
    refitted = smf.ols("y ~ (a + b + c + g + h)**2", data.assign(y=fit.predict(data, shrunken=True))).fit()
    assert sorted(fit.shrunken_params) == pytest.approx(sorted(refitted.params), abs=1e-9)


def test_units_origins_and_reference_levels_do_not_matter():
    data = mixed(120)
    other = data.assign(b=1e3 * data.b + 1e4, g=pd.Categorical(data.g, list("wuvx")), y=data.y * 1e-6 + 5)
    first, second = (varsel.select("y ~ a*g + b*c + h", table, method="predictive") for table in (data, other))
    assert list(second.inclusion()) == pytest.approx(list(first.inclusion()), abs=0.03)
    back = (second.predict(other, shrunken=True) - 5) * 1e6
    assert list(back) == pytest.approx(list(first.predict(data, shrunken=True)), abs=0.03)


@short_chains
def test_copies_of_a_column_share_its_probability():
    data = simple()
    fit = quietly(averaged, "y ~ .", data.assign(copy=data.a, constant=1.0))
    inclusion = fit.inclusion()
    assert inclusion["a"] == pytest.approx(inclusion["copy"], abs=0.1)
    assert inclusion["a"] + inclusion["copy"] >= 1 > inclusion["a"]
    assert inclusion["constant"] == 0
    assert fit.shrunken_params[["a", "copy"]].sum() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_clear_signal_among_near_copies_is_not_shrunk(noise):
    random = np.random.default_rng(0)
    X = random.normal(size=(100, 1)) + 0.01 * random.normal(size=(100, 12))
    signal = 100 * (X[:, 0] - X[:, 1]) + X[:, 2]
    fit = quietly(varsel.select_arrays, X, signal + noise * random.normal(size=100), method=QUICK)
    assert np.abs(fit.predict(X, shrunken=True) - signal).max() < 1e-6 + noise


def test_separated_classes_have_finite_averages():
    data = simple()
    fit = quietly(averaged, "y ~ .", data.assign(y=data.a > 0), family="binomial")
    assert 3 < fit.shrunken_params["a"] < 1000
    assert ((fit.predict(data, shrunken=True) > 0.5) == (data.a > 0)).mean() > 0.97


def test_limits_on_size_bind_the_selected_model_only():
    data = simple()
    small, large = averaged("y ~ .", data, max_size=1), averaged("y ~ .", data, min_size=4)
    assert (small.selected, len(large.selected)) == (["b"], 4)
    assert small.shrunken_params["a"] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@short_chains
def test_the_seed_decides_and_the_threads_do_not(family):
    X, y = correlated(0, 60, 150)
    data = frame_of(X, draw_response(family, y, np.random.default_rng(0)))
    one, three, other = (
        quietly(averaged, "y ~ .", data, family=family, **options)
        for options in ({"n_jobs": 1}, {"n_jobs": 3}, {"seed": 1})
    )
    assert one.shrunken_params.equals(three.shrunken_params)
    assert one.inclusion().equals(three.inclusion())
    assert not one.shrunken_params.equals(other.shrunken_params)


@short_chains
def test_a_time_limit_leaves_a_rough_average():
    data = simple()
    fit = varsel.select("y ~ .", data, method="predictive", effort=1e9, time_limit=1)
    assert "was stopped" in " ".join(fit.summary().split())
    assert (fit.stopped_by, fit.selected) == ("time_limit", ["a", "b"])
    assert list(fit.shrunken_params[["a", "b"]]) == pytest.approx([2, -3], abs=0.15)
    assert not fit.inclusion().attrs["converged"]


@pytest.mark.parametrize("rows", [True, False])
def test_the_average_is_saved(tmp_path, rows):
    data = mixed().assign(o=lambda table: table.e / 2)
    fit = averaged("y ~ a + b*c + poly(d, 2) + g + h + offset(o)", data)
    fit.save(tmp_path / "fit.json", rows=rows)
    for again in (varsel.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert again.shrunken_params.equals(fit.shrunken_params)
        assert again.inclusion().equals(fit.inclusion())
        assert again.inclusion().attrs == fit.inclusion().attrs
        assert again.predict(data[:7], shrunken=True).equals(fit.predict(data[:7], shrunken=True))
        assert "shrunken=True" in " ".join(again.summary().split())


@pytest.mark.parametrize("family", ["negative_binomial", "quasipoisson", "gamma"])
@short_chains
def test_extra_variation_is_not_taken_for_signal(family):
    random = np.random.default_rng(0)
    X = random.normal(size=(500, 20))
    y = random.gamma(1.5, np.exp(2 + 0.5 * X[:, 0]) / 1.5)
    fit = quietly(averaged, "y ~ .", frame_of(X, y if family == "gamma" else random.poisson(y)), family=family)
    assert fit.inclusion().drop("x0").mean() < 0.1 < 0.99 < fit.inclusion()["x0"]
    assert list(fit.shrunken_params[["Intercept", "x0"]]) == pytest.approx([2, 0.5], abs=0.1)


def test_moments_give_the_average_that_the_rows_give():
    data, formula = mixed().assign(a=lambda table: table.a + 50), "y ~ a + b*c + d + g"
    rows, moments = averaged(formula, data), varsel.select_moments(varsel.scan(formula, data), method=QUICK)
    expected = rows.predict(data, shrunken=True)
    assert list(moments.predict(data, shrunken=True)) == pytest.approx(list(expected), abs=0.03)


def test_refusals():
    data = simple()
    with pytest.raises(varsel.OptionError, match="family='multinomial'"):
        averaged("y ~ .", data.assign(y=np.resize(list("abc"), len(data))), family="multinomial")
    with pytest.raises(varsel.OptionError, match="ridge="):
        averaged("y ~ .", data, ridge=1)
    fit = averaged("y ~ .", data)
    with pytest.raises(varsel.OptionError, match="has averaged already"):
        fit.inclusion(effort=3)
    assert fit.inclusion(method="enumerate").attrs["method"] == "enumerate"


def test_certain_terms_are_selected_whatever_the_criterion():
    fit = averaged("y ~ .", simple(), criterion=varsel.Penalty(lambda size: 1e4 * size))
    assert fit.selected == ["a", "b"]
