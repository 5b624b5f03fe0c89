"""The families beyond the binomial and the Poisson. tests/r/test_r_families.py compares their estimates with R's."""

import numpy as np
import pandas as pd
import pytest
from family_samples import RESPONSES, every_family, sample
from hypothesis import given, settings
from hypothesis import strategies as st
from likelihoods import NEW_FAMILIES, efron, log_likelihood, with_response
from problems import correlated, every_method, frame_of, quietly
from scipy.optimize import approx_fprime

import varsel

each_family = pytest.mark.parametrize("family", NEW_FAMILIES)
PENALISED = ["lasso", "adaptive_lasso", "relaxed_lasso", "scad", "quick_ic"]
REFUSED = {
    "cox": ["predictive", "bonferroni"],
    "multinomial": ["predictive", "bonferroni", "tournament", "sis"],
    "ordinal": ["predictive", "bonferroni", *PENALISED],
}


def select(family, side="a + b + d", data=None, **options):
    data = sample() if data is None else data
    return quietly(varsel.select, f"{RESPONSES[family]} ~ {side}", data, family=family, **options)


@pytest.mark.parametrize("family", ["negative_binomial", "gamma", "cox", "multinomial", "ordinal"])
@settings(max_examples=settings().max_examples // 10)
@given(seed=st.integers(0, 2**32 - 1), late_entry=st.booleans())
def test_the_estimates_maximise_the_plain_likelihood(family, seed, late_entry):
    random = np.random.default_rng(seed)
    X, signal = correlated(random, 150, 2, noise=1)
    data = frame_of(X, signal).drop(columns="y").assign(s=np.arange(150) % 2)
    data, left = with_response(data, family, signal / signal.std(), random, late_entry)
    weights, offset = random.integers(1, 4, 150), random.normal(size=150) / 3
    formula = f"{left} ~ x0 + x1" + " + strata(s)" * (family == "cox")
    fit = varsel.select(formula, data, family=family, include=["x0", "x1"], weights=weights, offset=offset)
    params = np.append(fit.params.to_numpy().T.ravel(), [fit.theta] if family == "negative_binomial" else [])
    X = X if family in ("cox", "ordinal") else np.c_[np.ones(150), X]

    def llf(params):
        return log_likelihood(family, params, X, data, weights, offset)

    assert fit.llf == pytest.approx(llf(params))
    assert np.abs(approx_fprime(params, llf, 1e-7)).max() < 1e-2


@each_family
@every_method
def test_every_method_finds_a_clear_signal_or_is_refused(family, method):
    if method in REFUSED.get(family, ()):
        with pytest.raises(varsel.OptionError, match=f"method '{method}' cannot be used with family='{family}'"):
            select(family, method=method)
        return
    fit, best = select(family, method=method, n_jobs=1), select(family, method="exact")
    assert {"a", "b"} <= set(fit.selected)
    assert (fit.selected, fit.score) == (best.selected, pytest.approx(best.score))


def test_the_lasso_of_a_cox_model_meets_its_conditions_of_optimality():
    data, names = sample(), list("abcd")
    fit = select("cox", "a + b + c + d", method=varsel.Lasso(lambda_=0.06))
    X, b = data[names].to_numpy(), fit.shrunken_params.reindex(names, fill_value=0).to_numpy()
    rows = np.full(200, -np.inf), data.time.to_numpy(), data.event.to_numpy() == 1, np.ones(200), np.zeros(200)
    slopes = approx_fprime(b, lambda b: efron(X @ b, *rows), 1e-7) / 200 / X.std(axis=0)
    assert 0 < np.count_nonzero(b) < 4
    assert slopes[b != 0] == pytest.approx(0.06 * np.sign(b[b != 0]), rel=1e-2)
    assert (np.abs(slopes[b == 0]) < 0.06).all()


def test_the_lasso_of_a_multinomial_model_meets_its_conditions_of_optimality():
    """The penalty is glmnet's grouped one: the length of a column's coefficients in all the classes."""
    data, names = sample(), list("abcd")
    fit = select("multinomial", "a + b + c + d", method=varsel.Lasso(lambda_=0.07))
    X = (data[names] / data[names].std(ddof=0)).to_numpy()
    slopes = X.T @ (pd.get_dummies(data.kind).to_numpy() - fit.predict(data, shrunken=True).to_numpy()) / 200
    lengths, active = np.linalg.norm(slopes, axis=1), np.isin(names, fit.selected)
    assert 0 < active.sum() < 4
    assert lengths[active] == pytest.approx(0.07, rel=1e-2)
    assert (lengths[~active] < 0.07).all()


@pytest.mark.parametrize("family", ["cox", "multinomial", "ordinal", "negative_binomial"])
def test_more_columns_than_cross_products_allow(family, monkeypatch):
    monkeypatch.setattr("varsel._problem.crossproducts._WHOLE_COLUMNS", 10)
    random = np.random.default_rng(0)
    X = random.normal(size=(150, 700))
    data, left = with_response(frame_of(X, 0).drop(columns="y"), family, 1.5 * (X[:, 5] - X[:, 600]), random)
    fit = varsel.select(f"{left} ~ .", data, family=family, effort=0.1)
    assert (fit.selected, fit.proven) == (["x5", "x600"], False)


@each_family
def test_a_stored_model_is_the_same(family, tmp_path):
    fit, new = select(family, "a + b + d + g" + " + strata(s)" * (family == "cox")), sample(1, 6)
    for rows in (True, False):
        fit.save(tmp_path / "fit.json", rows=rows)
        copy = varsel.load(tmp_path / "fit.json")
        assert copy.summary() == fit.summary()
        assert copy.predict(new).equals(fit.predict(new))
        assert family != "cox" or copy.predict(new, times=[3, 9]).equals(fit.predict(new, times=[3, 9]))


@every_family
def test_the_methods_of_uncertainty(family):
    fit = select(family, data=sample(n=300))
    assert fit.inclusion().round().tolist() == [1, 1, 0]
    assert fit.stability(5).round().tolist() == [1, 1, 0]
    assert (fit.split_inference(3)["pvalue"] < 0.05).tolist() == [True, True, False]
    validation, empty = fit.cross_validate(3), select(family, data=sample(n=300), max_size=0).cross_validate(3)
    assert validation.error < empty.error
    assert np.asarray(fit.average().predict(sample())) == pytest.approx(
        np.asarray(fit.predict(sample())), rel=0.15, abs=0.02
    )


@pytest.mark.parametrize(
    ("family", "words"),
    [
        ("cox", ["hazard ratio", "Concordance:", "Events:"]),
        ("negative_binomial", ["rate ratio", "Theta"]),
        ("gamma", ["Shape:"]),
        ("quasipoisson", ["qbic", "dispersion of"]),
        ("ordinal", ["Thresholds:", "poor|fair"]),
        ("multinomial", ["birch against ash:", "cedar against ash:"]),
    ],
)
def test_the_summary_is_in_the_models_terms(family, words):
    summary = select(family).summary()
    assert [word for word in words if word not in summary] == []


@pytest.mark.parametrize(
    ("family", "change", "message"),
    [
        ("cox", {"event": 0}, "has no events"),
        ("cox", {"event": lambda data: data.w}, "must be 0 or 1"),
        ("cox", {"time": lambda data: data.time - 2}, "must not be negative"),
        ("gamma", {"amount": lambda data: data["count"]}, "above zero"),
        ("negative_binomial", {"spread": lambda data: data.amount}, "must be a count"),
        ("quasipoisson", {"spread": lambda data: data.y}, "at least zero"),
        ("ordinal", {"grade": lambda data: data.kind}, "needs an order"),
        ("multinomial", {"kind": lambda data: data.y}, "too many classes"),
        ("multinomial", {"kind": "ash"}, "constant"),
    ],
)
def test_errors(family, change, message):
    with pytest.raises(varsel.DataError, match=message):
        select(family, data=sample().assign(**change))


@pytest.mark.parametrize(
    ("family", "change", "warning", "message"),
    [
        ("cox", {"event": lambda data: data.event * (data.g != "r")}, varsel.SeparationWarning, "Monotone likelihood"),
        ("negative_binomial", {"spread": lambda data: data.w}, varsel.ConvergenceWarning, "Theta goes to infinity"),
        (
            "ordinal",
            {"grade": lambda data: data.grade.cat.add_categories("ideal")},
            varsel.DegenerateFitWarning,
            "ideal",
        ),
        ("multinomial", {"kind": lambda data: data.kind.where(data.g != "r", "ash")}, varsel.SeparationWarning, "T.r"),
    ],
)
def test_warnings(family, change, warning, message):
    with pytest.warns(warning, match=message):
        varsel.select(f"{RESPONSES[family]} ~ a + g", sample().assign(**change), family=family, criterion="aic")
