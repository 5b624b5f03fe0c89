"""The statsmodels result knows its terms, and takes new rows by name."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
import statsmodels.formula.api as smf
from family_samples import RESPONSES, dataset, every_family, sample
from numpy.testing import assert_allclose
from problems import quietly
from statsmodels.stats.anova import anova_lm

import varsel


def whole(formula, data, **options):
    terms = quietly(varsel.select, formula, data, max_size=0, **options).candidates
    return quietly(varsel.select, formula, data, include=terms, **options)


def stored(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
@pytest.mark.parametrize("kind", [1, 2, 3])
@pytest.mark.parametrize("formula", ["y ~ g * s + a", "y ~ a + g:s", "y ~ 0 + a + g + a:g"])
def test_anova_is_that_of_statsmodels_own_formula(formula, kind, engine, monkeypatch):
    data = sample()
    theirs = anova_lm(smf.ols(formula, data).fit(), typ=kind)
    if hasattr(statsmodels.formula, "options"):  # before version 0.15 there is only patsy
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)
    ours = anova_lm(stored(stored(whole(formula, data)).to_statsmodels()), typ=kind).rename({"1": "Intercept"})
    assert sorted(ours.index) == sorted(theirs.index)
    if kind == 1:  # patsy puts the terms of factors first
        assert ours["sum_sq"].sum() == pytest.approx(theirs["sum_sq"].sum())
        assert ours["df"].to_dict() == theirs["df"].to_dict()
    else:
        assert_allclose(ours.loc[theirs.index], theirs, rtol=1e-7)


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
@pytest.mark.parametrize(
    ("formula", "term"),
    [("y ~ a + g + s", "g"), ("y ~ 0 + g + a", "g"), ("y ~ g * a + C(w)", "C(w)"), ("count ~ a + grade", "grade")],
)
def test_levels_are_compared_as_with_statsmodels_own_formula(formula, term, engine, monkeypatch):
    data, is_count = sample(), formula.startswith("count")
    theirs = (smf.poisson(formula, data).fit(disp=False) if is_count else smf.ols(formula, data).fit()).t_test_pairwise
    expected = theirs(term).result_frame[["coef", "std err", "pvalue-hs"]]
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)
    result = stored(whole(formula, data, family="poisson" if is_count else "gaussian").to_statsmodels())
    pd.testing.assert_frame_equal(result.t_test_pairwise(term).result_frame[expected.columns], expected, rtol=1e-4)
    with pytest.raises(varsel.OptionError, match="'a' has no levels"):
        result.t_test_pairwise("a")


def test_results_that_are_derived_from_it_take_new_rows_by_name():
    data, new = sample(), sample(1, 5)
    fit = whole("y ~ log(amount) + g", data, weights="w")
    result = stored(fit.to_statsmodels())
    robust = result.get_robustcov_results("HC3")
    clustered = robust.get_robustcov_results("cluster", groups=data.time.astype(int))
    for derived in (stored(robust), clustered, result.model.fit(cov_type="HC1"), result.model.fit_regularized(L1_wt=0)):
        assert_allclose(derived.predict(new), fit.predict(new))
    theirs = smf.wls("y ~ np.log(amount) + g", data, weights=data.w).fit(cov_type="HC3")
    assert_allclose(robust.get_prediction(new).se_mean, theirs.get_prediction(new).se_mean)
    fit = whole("count ~ g + offset(o)", data, family="poisson")
    assert_allclose(fit.to_statsmodels().model.fit(cov_type="HC0").predict(new), fit.predict(new))


def test_sequential_sums_of_squares_and_prediction_intervals_are_those_of_r():
    result = whole("breaks ~ wool * tension", dataset("datasets", "warpbreaks")).to_statsmodels()
    assert_allclose(anova_lm(result)["sum_sq"], [450.6667, 2034.2593, 1002.7778, 5745.1111], rtol=1e-6)
    result = whole("mpg ~ log(hp) + wt", dataset("datasets", "mtcars")).to_statsmodels()
    assert_allclose(result.get_prediction({"wt": 3, "hp": 150}).conf_int(obs=True), [[15.152533, 24.931873]], rtol=1e-6)


@every_family
def test_terms_and_new_rows_in_every_family(family):
    more = {"gaussian": "", "multinomial": "", "cox": " + offset(o) + strata(s)"}.get(family, " + offset(o)")
    fit = stored(whole(f"{RESPONSES[family]} ~ poly(a, 2) + g + b{more}", sample(), family=family))
    result, new = stored(fit.to_statsmodels()), sample(1, 8).iloc[::-1, ::-1]

    own = fit.conf_int().index.get_level_values(-1).str.startswith("g[")
    values = np.ravel(fit.params.T)[own]
    tests = result.wald_test_terms(scalar=True).table
    assert list(tests.index.drop("Intercept", errors="ignore")) == ["poly(a, 2)", "g", "b"]
    statistic = values @ np.linalg.solve(fit.cov_params().to_numpy()[np.ix_(own, own)], values)
    assert tests["statistic"]["g"] * (own.sum() if result.use_t else 1) == pytest.approx(statistic, rel=1e-3)

    if family == "cox":
        assert np.ptp(result.predict(new).predicted_values - fit.predict(new, linear=True)) < 1e-6
        curves = result.predict(np.full(8, 5.5), new, pred_type="surv").predicted_values
        assert np.corrcoef(curves, fit.predict(new, times=5.5).iloc[:, 0])[0, 1] > 0.98  # PHReg has Breslow's hazard
        return
    assert_allclose(result.predict(new), fit.predict(new), rtol=1e-5)
    assert result.predict(exog=new).index.equals(new.index)
    if family not in ("multinomial", "ordinal"):
        expected = fit.predict(new, interval="confidence")[["lower", "upper"]]
        assert_allclose(result.get_prediction(new).conf_int(), expected, rtol=1e-2 if family == "gamma" else 1e-5)


def test_coded_columns_and_offsets_are_still_taken():
    data = sample()
    fit = whole("count ~ log(amount) + g", data, family="poisson", offset=data.o.to_numpy())
    result = fit.to_statsmodels()
    coded = result.model.data.orig_exog
    for rows in (data, coded, coded.to_numpy(), coded.rename(columns={"Intercept": "const"})):
        assert_allclose(result.predict(rows, offset=data.o), fit.fittedvalues)
    assert_allclose(result.predict(), fit.fittedvalues)
    with pytest.raises(varsel.DataError, match="needs offset="):
        result.predict(data)
    with pytest.raises(varsel.DataError, match="no column 'amount'"):
        result.predict(data.drop(columns="amount"), offset=data.o)


def test_an_empty_cell_has_no_prediction_and_costs_no_degree_of_freedom():
    data = dataset("datasets", "warpbreaks").query("not (wool == 'B' and tension == 'M')")
    result = whole("breaks ~ wool * tension", data).to_statsmodels()
    assert list(anova_lm(result)["df"]) == [1, 2, 1, 40]
    with pytest.warns(varsel.AliasWarning):
        predicted = result.predict(pd.DataFrame({"wool": ["B", "A"], "tension": "M"}))
    assert_allclose(predicted, [np.nan, 24])


def test_names_are_never_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = sample()[["y", "a", "b", "c", "d", "o"]].rename(columns={"c": code, "d": "a:b", "o": "Intercept"})
    fit = whole("y ~ . + a:b", data)
    result = stored(fit.to_statsmodels())
    assert list(anova_lm(result, typ=2)["df"]) == [1] * 6 + [193]
    assert_allclose(result.predict(data), fit.fittedvalues)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("family", ["gaussian", "poisson", "multinomial"])
def test_a_model_without_any_coefficient_is_refused(family):
    fit = quietly(varsel.select, f"{RESPONSES[family]} ~ 0 + a", sample(), family=family, max_size=0)
    with pytest.raises(varsel.OptionError, match="needs a coefficient"):
        fit.to_statsmodels()
