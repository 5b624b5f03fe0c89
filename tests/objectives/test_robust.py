"""Clusters, surveys and robust covariances: the criterion, the errors, and what they are refused with."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from family_samples import RESPONSES, every_family, sample
from numpy.testing import assert_allclose
from problems import quietly
from scipy import stats

import varsel
from varsel._cli.main import main
from varsel._data.units import SamplingUnits

DATA = sample(n=300).assign(school=np.random.default_rng(2).integers(0, 40, 300))


def select(formula, data=DATA, **options):
    return varsel.select(formula, data, n_jobs=1, **{"cluster": "school"} | options)


def scores(fit):
    return {frozenset(terms): score for terms, score in zip(fit.models["terms"], fit.models["score"], strict=True)}


def in_schools(seed, n_schools=60, size=15, p=20):
    """Half the candidates are properties of the schools. Only x0 and x1 have effects."""
    random, school = np.random.default_rng(seed), np.repeat(np.arange(n_schools), size)
    X = random.normal(size=(len(school), p))
    X[:, ::2] = random.normal(size=(n_schools, p // 2))[school]
    y = X[:, 0] + 0.5 * X[:, 1] + random.normal(size=n_schools)[school] + random.normal(size=len(school))
    return pd.DataFrame(X).add_prefix("x").assign(y=y, school=school)


def test_the_score_is_the_scaled_wald_statistic_plus_the_penalty():
    terms, places = ["g", "a", "b", "d"], {"g": [1, 2], "a": [3], "b": [4], "d": [5]}
    formula = f"y ~ {' + '.join(terms)}"
    full = smf.ols(formula, DATA).fit()
    changes = np.array([smf.ols(formula, DATA[DATA.school != s]).fit().params - full.params for s in range(40)])
    own, jackknife, factors = full.cov_params().to_numpy(), changes.T @ changes, np.ones(6)
    for at in places.values():
        factors[at] = np.sqrt(np.trace(np.linalg.solve(own[np.ix_(at, at)], jackknife[np.ix_(at, at)])) / len(at))
    found = scores(select(formula, n_best=16))
    for size in range(5):
        for model in itertools.combinations(terms, size):
            out = [at for term in terms if term not in model for at in places[term]]
            ratios = (full.params.to_numpy() / factors)[out]
            wald = ratios @ np.linalg.solve(own[np.ix_(out, out)], ratios)
            assert found[frozenset(model)] == pytest.approx(wald + (6 - len(out)) * np.log(300))


@every_family
def test_the_default_errors_are_near_the_jackknife(family):
    """They are exact for least squares, and take one step of Newton's method otherwise, with theta held."""
    data, formula = DATA.assign(school=DATA.school % 30), f"{RESPONSES[family]} ~ a + g"
    options = {"family": family, "include": ["a", "g"], "weights": "w"}
    fit = select(formula, data, cov_type="HC3", **options)
    without = [quietly(select, formula, data[data.school != s], cluster=None, **options).params for s in range(30)]
    expected = np.sqrt(sum((params - fit.params) ** 2 for params in without))
    assert_allclose(fit.bse, expected, rtol={"gaussian": 1e-9, "negative_binomial": 0.2}.get(family, 0.1))
    assert_allclose(fit.pvalues, 2 * stats.t.sf(np.abs(fit.tvalues), 29))


@pytest.mark.parametrize("options", [{}, {"cluster": None, "cov_type": "HAC"}])
@pytest.mark.parametrize("family", ["gaussian", "multinomial", "cox"])
def test_no_reference_level_origin_or_unit_bears_on_the_scores(family, options):
    formula = f"{RESPONSES[family]} ~ g * a + g * s + b"
    other = DATA.assign(g=pd.Categorical(DATA.g, list("rpq")), s=DATA.s == "east", a=1000 + 7 * DATA.a)
    other["kind"] = pd.Categorical(DATA.kind, ["cedar", "ash", "birch"])
    first, second = (scores(select(formula, data, family=family, **options)) for data in (DATA, other))
    assert first == pytest.approx(second, abs=1e-5)


def test_aliased_columns_give_models_with_one_span_one_score():
    with pytest.warns(varsel.AliasWarning):
        fit = select("y ~ a + b + both + one", DATA.assign(both=DATA.a - DATA.b, one=1.0), n_best=20)
    assert fit.proven
    assert fit.selected == ["both"]
    forced = [
        quietly(select, "y ~ a + b + I(a - b)", include=terms, max_size=2).score
        for terms in itertools.combinations(["a", "b", "I(a - b)"], 2)
    ]
    assert forced == pytest.approx([3 * np.log(300)] * 3)


def test_clusters_keep_the_properties_of_schools_out():
    ignored = [select("y ~ . - school", in_schools(seed), cluster=None).selected for seed in range(8)]
    chosen = [select("y ~ .", in_schools(seed)).selected for seed in range(8)]
    assert all({"x0", "x1"} <= set(terms) for terms in chosen)
    assert sum(map(len, chosen)) - 16 <= 3 < 20 < sum(map(len, ignored)) - 16


def test_intervals_and_the_f_test_use_the_robust_covariance(tmp_path):
    data = DATA.assign(a=DATA.a + 100)
    fit = select("y ~ a + b + g", data, cov_type="HC1", include=["a", "b", "g"])
    peer = smf.ols("y ~ a + b + g", data).fit(cov_type="cluster", cov_kwds={"groups": data.school}, use_t=True)
    means = peer.get_prediction(data[:5])
    expected = means.predicted_mean[:, None] + np.outer(means.se_mean, stats.t.interval(0.95, 39))
    fit.save(tmp_path / "fit.json", rows=False)
    for own in (fit, varsel.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert_allclose(own.conf_int(), peer.conf_int().loc[own.params.index])
        assert_allclose([own.fvalue, own.f_pvalue], [peer.fvalue, peer.f_pvalue])
        intervals = own.predict(data[:5], interval="confidence")[["lower", "upper"]]
        assert_allclose(intervals, expected)
        assert "Wald statistic" in own.summary()


def test_the_scale_of_a_surveys_weights_does_not_matter():
    first, second = (
        select("I(y > 0) ~ a + b + c + d", family="binomial", cluster=None, weights=varsel.Survey(weights, "school"))
        for weights in (DATA.w, 1234.5 * DATA.w)
    )
    assert scores(first) == pytest.approx(scores(second))
    assert_allclose(first.bse, second.bse)


def test_a_surveys_weights_are_no_precisions_in_a_prediction_interval():
    fit = select("y ~ a + b", cluster=None, weights=varsel.Survey("w", "school"))
    assert_allclose(fit.predict(interval="prediction"), fit.predict(DATA, interval="prediction", weights=1))


def test_labels_may_be_text_or_large_numbers_and_a_gap_drops_its_row():
    expected = select("y ~ a + b + d", DATA[1:])
    for labels in (DATA.school.astype(str), (DATA.school + 2**60).astype("Int64")):
        fit = select("y ~ a + b + d", cluster=labels[1:].reindex(DATA.index))
        assert (fit.nobs, fit.score) == (299, pytest.approx(expected.score))


@pytest.mark.parametrize("family", ["gaussian", "poisson", "multinomial", "ordinal"])
def test_the_average_is_near_the_fit_if_one_model_has_all_the_weight(family):
    fit = select(f"{RESPONSES[family]} ~ a + b + g", family=family, include="g")
    assert fit.inclusion().min() > 0.99
    assert_allclose(fit.average().predict(DATA[:9]), fit.predict(DATA[:9]), rtol=0.01)


def test_few_clusters_and_coefficients_that_rest_on_one_get_warnings():
    with pytest.warns(varsel.DegenerateFitWarning, match="Too few clusters: 8"):
        select("y ~ a + b", cluster=DATA.school % 8)
    with pytest.warns(varsel.DegenerateFitWarning, match="'odd' rest on a single cluster"):
        fit = select("y ~ a + odd", DATA.assign(odd=1.0 * (DATA.school == 4)), include="odd")
    assert np.isfinite(fit.bse).all()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a + factor(seq)", {}, "leave that model no residual"),
        ("I(y > 0) ~ a + I(y > 2)", {"family": "binomial"}, "separation"),
        ("y ~ a + I(y - a)", {}, "fits the response exactly"),
        ("y ~ a", {"cluster": np.ones(300)}, "at least two clusters"),
        ("y ~ a", {"cluster": ["school", "g"]}, "the name of one column"),
        ("y ~ a", {"cov_type": "HAC"}, "one series"),
        ("y ~ a", {"ridge": 1}, "ridge cannot be used with cluster="),
        ("y ~ a", {"signs": {"a": "+"}}, "signs cannot be used with cluster="),
        ("y ~ a", {"criterion": "cp"}, "cluster= cannot use it"),
        ("y ~ a", {"kinship": np.eye(300)}, "kinship cannot be used with cluster="),
        ("y ~ a", {"weights": varsel.Survey("w")}, "its own clusters"),
        ("y ~ a", {"cluster": None, "weights": varsel.Survey("w", "g", "g")}, "these have only one: 'p', 'q'"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(varsel.VarselError, match=message):
        quietly(select, formula, DATA.assign(seq=np.arange(300)), **options)


@pytest.fixture
def drawn(monkeypatch):
    """The labels of the rows in every set of folds, subsample and half that is drawn from all the rows."""
    found = []

    def recording(name):
        def draw(units, *arguments):
            result = original(units, *arguments)
            if len(units.numbers) == len(DATA):
                rows = result[0] if name == "halves" else result
                found.append(result if name == "folds" else np.isin(np.arange(len(DATA)), rows))
            return result

        original = getattr(SamplingUnits, name)
        return draw

    for name in ("folds", "subsample", "halves"):
        monkeypatch.setattr(SamplingUnits, name, recording(name))
    return found


def resample_in_every_way(**options):
    select("y ~ a + b + d", criterion="cv", **options)
    select("y ~ a + b + d", method=varsel.Lasso(choose="lambda.min"), **options)
    fit = select("y ~ a + b + d", **options)
    quietly(fit.cross_validate, 3, n_jobs=1)
    fit.stability(1, n_jobs=1)
    fit.split_inference(1, n_jobs=1)


def test_resampling_keeps_clusters_whole_and_spreads_strata(drawn):
    resample_in_every_way(cluster=None, weights=varsel.Survey("w", "school", DATA.school // 10))
    assert len(drawn) == 5
    for parts in drawn:
        by_school = pd.Series(parts).groupby(DATA.school)
        assert (by_school.nunique() == 1).all()
        counts = pd.crosstab(by_school.first(), np.arange(40) // 10)
        assert (counts.max(axis=1) - counts.min(axis=1)).max() <= 1


def test_resampling_keeps_blocks_of_a_series_whole(drawn):
    resample_in_every_way(cluster=None, cov_type="HAC")
    assert len(drawn) == 5
    assert all((parts[1:] != parts[:-1]).sum() < 20 for parts in drawn)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma", "cox", "multinomial", "ordinal"])
def test_statsmodels_gets_the_robust_covariance(family):
    fit = select(f"{RESPONSES[family]} ~ a + b + d", family=family)
    peer, count = fit.to_statsmodels(), fit.df_model + 1 if family == "ordinal" else None
    assert_allclose(np.ravel(peer.bse)[:count], np.ravel(fit.bse)[:count])
    assert_allclose(np.ravel(peer.pvalues)[:count], np.ravel(fit.pvalues)[:count], atol=1e-4)
    assert peer.summary()


@pytest.mark.parametrize("method", ["lasso", "adaptive_lasso", "scad"])
def test_the_robust_criterion_chooses_on_a_path(method):
    data = in_schools(1, p=8)
    best, fit = (select("y ~ .", data, method=each) for each in ("exact", method))
    assert {"x0", "x1"} <= set(fit.selected)
    assert fit.score == pytest.approx(select("y ~ .", data, include=fit.selected, max_size=fit.df_model).score)
    assert fit.score >= best.score - 1e-9


def test_the_command_takes_clusters(tmp_path, capsys):
    DATA[["y", "a", "d", "school"]].to_csv(path := tmp_path / "data.csv", index=False)
    main(["select", str(path), "y ~ .", "--cluster", "school", "--cov-type", "HC1"])
    assert "40 clusters (HC1)" in capsys.readouterr().out
