"""Double selection, and the tests of included terms in sample splitting."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from family_samples import RESPONSES, every_family, sample
from problems import quietly

import varsel
from varsel._inference import term_tests


def confounded(seed, n=200, p=12):
    """x0 and x1 predict the treatment strongly and the response weakly. The effect is 0.5."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(n, p))).add_prefix("x")
    data["d"] = 1.5 * data.x0 + data.x1 + random.normal(size=n)
    return data.assign(y=0.5 * data.d + 0.25 * data.x0 + 0.2 * data.x1 + data.x2 + random.normal(size=n))


def assert_is_the_fit_with_its_controls(table, term, fit_of):
    refit = fit_of([term, *table.attrs["controls"]])
    errors = np.sqrt(np.diag(refit.cov_params()))[refit.conf_int().index.get_indexer(table.index)]
    np.testing.assert_allclose(table[["lower", "upper"]], refit.conf_int().loc[table.index], rtol=1e-5)
    np.testing.assert_allclose(table["std_error"], errors, rtol=1e-5)


def test_it_is_least_squares_on_the_terms_that_predict_either():
    data = confounded(0)
    table = varsel.select("y ~ .", data, include="d").treatment_effect("d", alpha=0.1)
    assert {"x0", "x1", "x2"} <= set(table.attrs["controls"]) < set(data.columns[:-2])
    ols = sm.OLS(data.y, sm.add_constant(data[["d", *table.attrs["controls"]]])).fit()
    expected = [ols.params.d, ols.bse.d, *ols.conf_int(0.1).loc["d"], ols.pvalues.d]
    assert list(table) == ["estimate", "std_error", "lower", "upper", "pvalue"]
    assert list(table.loc["d"]) == pytest.approx(expected)


def test_the_intervals_cover_where_that_of_the_summary_does_not():
    covered = {"double": 0, "summary": 0}
    for seed in range(40):
        fit = varsel.select("y ~ .", confounded(seed), include="d", method="stepwise", n_jobs=1)
        row = fit.treatment_effect("d", n_jobs=1).loc["d"]
        covered["double"] += row.lower < 0.5 < row.upper
        covered["summary"] += fit.conf_int().loc["d", 0] < 0.5 < fit.conf_int().loc["d", 1]
    assert covered["double"] >= 35
    assert covered["summary"] <= 24


def test_splits_adjust_an_included_term_for_its_confounders():
    errors = []
    for seed in range(8):
        fit = varsel.select("y ~ .", confounded(seed), include="d", method="stepwise", n_jobs=1)
        row = fit.split_inference(8, n_jobs=1).loc["d"]
        assert row.lower < 0.5 < row.upper
        errors.append(row.estimate - 0.5)
    assert abs(np.mean(errors)) < 0.06  # without the confounders it is 0.13


def test_a_split_of_a_mixed_model_counts_the_groups_that_controls_use_up():
    random, g = np.random.default_rng(0), np.arange(120) // 10
    means = pd.DataFrame(random.normal(size=(12, 6)), columns=list("abcdef"))
    data = means.iloc[g].assign(g=g, y=2 * random.normal(size=12)[g] + random.normal(size=120))
    resampler = varsel.select("y ~ . + (1 | g)", data, include=list("abcdef"))._analysis._resampler()
    test = term_tests.tests_of_terms(resampler, range(6), np.arange(120), 0)[3]
    exact = sm.OLS(data.groupby("g").y.mean(), sm.add_constant(means)).fit()
    assert (test.pvalue, test.error, test.df) == pytest.approx((exact.pvalues.d, exact.bse.d, 5), rel=1e-3)


@every_family
def test_a_factor_in_every_family(family):
    data, options = sample(), {"family": family, "n_jobs": 1}
    table = quietly(varsel.select, f"{RESPONSES[family]} ~ a + b + d + g", data, **options).treatment_effect("g")
    assert list(table.index.get_level_values(-1)) == ["g[T.q]", "g[T.r]"] * (2 if family == "multinomial" else 1)

    def fit_of(terms):
        return quietly(varsel.select, f"{RESPONSES[family]} ~ {' + '.join(terms)}", data, include=terms, **options)

    assert_is_the_fit_with_its_controls(table, "g", fit_of)


@pytest.mark.parametrize(
    ("random", "options"),
    [("", {"cluster": "g"}), ("", {"cov_type": "HC3"}), ("", {"weights": "w"}), (" + (1 | g)", {}), (" | g", {})],
    ids=["clusters", "unequal variances", "weights", "mixed", "absorbed"],
)
def test_the_final_fit_is_of_the_results_kind(random, options):
    data = confounded(1, p=5).assign(g=np.arange(200) // 5, w=1 + np.arange(200) % 3)
    data["y"] += np.sin(data.g)
    table = varsel.select(f"y ~ d + x0 + x1 + x2 + x3 + x4{random}", data, **options).treatment_effect("d")
    assert {"x0", "x1", "x2"} <= set(table.attrs["controls"])

    def fit_of(terms):
        fit = varsel.select(f"y ~ {' + '.join(terms)}{random}", data, include=terms, **options)
        return fit.reml() if "(1" in random else fit

    assert_is_the_fit_with_its_controls(table, "d", fit_of)


def test_a_treatment_that_is_absorbed_has_no_estimate():
    data = confounded(0, p=3).assign(g=np.arange(200) // 5, d=np.arange(200) // 5 % 2)
    with pytest.raises(varsel.VarselError, match="does not vary"):
        quietly(varsel.select, "y ~ . | g", data).treatment_effect("d")


def test_imputations_are_pooled():
    random, data = np.random.default_rng(0), confounded(2, p=5)
    tables = varsel.Imputed([data.assign(x0=data.x0 + (data.index < 40) * random.normal(size=200)) for _ in range(4)])
    table = varsel.select("y ~ .", tables, include="d").treatment_effect("d")
    assert_is_the_fit_with_its_controls(
        table, "d", lambda terms: varsel.select(f"y ~ {' + '.join(terms)}", tables, include=terms)
    )


def test_neither_moments_nor_the_search_change_it():
    data = confounded(3)
    expected = varsel.select("y ~ .", data, include="d").treatment_effect("d")
    for fit in (
        varsel.select_moments(varsel.Moments.from_covariance(data.cov(), 200, "y")),
        varsel.select("y ~ .", data, criterion="aic", ridge=5, max_size=1),
        varsel.select("y ~ .", data, method="lasso"),
    ):
        pd.testing.assert_frame_equal(fit.treatment_effect("d"), expected)


def test_terms_made_of_the_treatment_are_no_controls_unless_included():
    data = confounded(4).eval("y = y + d * x3 + d**2")
    formula = "y ~ d * x3 + I(d^2) + x0 + x1"
    assert set(varsel.select(formula, data).treatment_effect("d").attrs["controls"]) <= {"x0", "x1", "x3"}
    assert "I(d^2)" in varsel.select(formula, data, include="I(d^2)").treatment_effect("d").attrs["controls"]
    assert {"d", "x3"} <= set(varsel.select(formula, data).treatment_effect("d:x3").attrs["controls"])


def test_the_summary_points_to_it_when_terms_are_included():
    assert "treatment_effect" in varsel.select("y ~ .", confounded(0), include="d").summary()
    assert "treatment_effect" not in varsel.select("y ~ .", confounded(0)).summary()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("D", "not a candidate term"),
        (["d", "x0"], "takes one term"),
        ("x5", "excluded"),
        ("x6", "'twice'.* determine 'x6'"),
        ("flat", "does not vary"),
    ],
)
def test_errors(term, message):
    data = confounded(0).eval("twice = 2 * x6").assign(flat=1.0)
    with pytest.raises(varsel.VarselError, match=message):
        quietly(varsel.select, "y ~ .", data, exclude="x5").treatment_effect(term)
