"""Absorbed effects against the regression on their dummies."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from problems import quietly

import varsel
from varsel._data.random_terms import RandomColumns
from varsel._objectives.absorbed.projection import Factors, Projection

TERMS = ["a", "b", "c", "g"]
RESPONSES = {"gaussian": "y", "poisson": "count"}
both_families = pytest.mark.parametrize("family", RESPONSES)


def panel(seed=0, n=320, n_firms=40):
    """The first half of the firms and the second have no year in common."""
    random = np.random.default_rng(seed)
    firm = random.integers(0, n_firms, n)
    year, of_firm = random.integers(0, 4, n) + 4 * (firm >= n_firms // 2), random.normal(size=n_firms)[firm]
    data = pd.DataFrame(random.normal(size=(n, 3)) + of_firm[:, None], columns=list("abc"))
    data = data.assign(g=random.choice(list("pqr"), n), firm=firm, year=year, shift=random.integers(0, 3, n))
    signal = 0.4 * data.a - 0.1 * data.b + 0.3 * (data.g == "q") + 0.3 * of_firm + 0.1 * year
    noise = {"w": random.integers(1, 4, n), "o": 0.2 * random.normal(size=n), "size": of_firm}
    return data.assign(**noise, y=signal + random.normal(size=n), count=random.poisson(np.exp(1 + signal)))


DATA = panel()


def absorbed(family, data=DATA, factors="firm + year", terms=TERMS, **options):
    formula = f"{RESPONSES[family]} ~ {' + '.join(terms)} | {factors}"
    return quietly(varsel.select, formula, data, family=family, n_jobs=1, **options)


def with_dummies(family, data=DATA, factors=("firm", "year"), include=(), **options):
    dummies = [f"factor({name})" for name in factors]
    formula = f"{RESPONSES[family]} ~ {' + '.join([*dummies, *TERMS])}"
    return quietly(varsel.select, formula, data, family=family, n_jobs=1, include=[*dummies, *include], **options)


def scores(fit):
    models = zip(fit.models["terms"], fit.models["score"], strict=True)
    return {frozenset(terms) & set(TERMS): score for terms, score in models}


@given(st.integers(0, 10**6), st.lists(st.integers(1, 12), min_size=1, max_size=4), st.integers(3, 30))
def test_the_rank_and_the_residuals_are_those_of_the_dummies(seed, counts, n):
    random = np.random.default_rng(seed)
    factors = [RandomColumns(random.integers(0, count, n), np.ones((n, 1)), count) for count in counts]
    weights, x = random.uniform(0.1, 9, n) * (np.arange(n) % 7 > 0), random.normal(size=(n, 2))
    dummies, roots = np.hstack([np.eye(count)[groups] for groups, _, count in factors]), np.sqrt(weights)[:, None]
    effects, _, rank, _ = np.linalg.lstsq(roots * dummies, roots * x, rcond=1e-10)
    projection = Projection(Factors(factors), weights)
    assert projection.rank == rank
    assert_allclose(roots * projection.within(x), roots * (x - dummies @ effects), atol=1e-9)


@both_families
@pytest.mark.parametrize("factors", [("firm",), ("year", "firm"), ("firm", "year", "shift")])
@pytest.mark.parametrize("options", [{}, {"weights": "w", "offset": "o"}])
def test_the_fit_and_the_ranking_are_those_of_the_dummies(family, factors, options):
    fit, peer = absorbed(family, DATA, " + ".join(factors), **options), with_dummies(family, DATA, factors, **options)
    assert fit.proven
    assert scores(fit) == pytest.approx(scores(peer))
    assert fit.df_resid == peer.df_resid
    for name in ("params", "bse", "pvalues"):
        assert_allclose(getattr(fit, name), getattr(peer, name)[fit.params.index], rtol=1e-6)
    for name in ("llf", "aic", "bic", "deviance", "pearson_chi2", "resid", "fittedvalues"):
        assert_allclose(getattr(fit, name), getattr(peer, name), rtol=1e-7, atol=1e-6)
    assert_allclose(fit.predict(DATA[:20], linear=True), peer.predict(DATA[:20], linear=True), atol=1e-7)
    assert_allclose(fit.predict(linear=True), peer.predict(linear=True), atol=1e-7)


@pytest.mark.parametrize("criterion", ["aic", "aicc", "cp"])
def test_criteria_count_the_effects(criterion):
    fit, peer = absorbed("gaussian", criterion=criterion), with_dummies("gaussian", criterion=criterion)
    assert scores(fit) == pytest.approx(scores(peer))


@settings(max_examples=settings().max_examples // 10)
@given(st.integers(0, 10**6), st.sampled_from([100, 600]), st.sampled_from([0.3, 1, 30]), st.sampled_from([1, 5]))
def test_a_poisson_proof_agrees_with_enumeration(seed, n, rate, n_best):
    data = panel(seed, n, 8)
    data["count"] = np.random.default_rng(seed).poisson(rate * data["count"])
    fit = absorbed("poisson", data, n_best=n_best, method="exact")
    subsets = itertools.chain.from_iterable(itertools.combinations(TERMS, size) for size in range(5))
    fits = [absorbed("poisson", data, terms=terms or ["1"], include=list(terms)) for terms in subsets]
    assert fit.models["score"].tolist() == pytest.approx(sorted(each.bic for each in fits)[:n_best], abs=1e-5)
    assert fit.proven


@both_families
def test_robust_errors_are_those_of_the_dummies(family):
    for options in ({"cov_type": "HC1"}, {"cov_type": "HC1", "cluster": "firm", "weights": "w"}):
        fit, peer = (each(family, include=TERMS, **options) for each in (absorbed, with_dummies))
        assert_allclose(fit.bse, peer.bse[fit.params.index], rtol=1e-6)
    for options, tolerance in [({"cluster": "firm"}, 1e-6), ({"cov_type": "HC3"}, 0.06)]:
        fit = absorbed(family, factors="firm", include=TERMS, **options)
        peer = with_dummies(family, factors=["firm"], include=TERMS, **options)
        assert_allclose(fit.bse, peer.bse[fit.params.index], rtol=tolerance)
    assert absorbed(family, cluster="firm").proven


@both_families
def test_what_the_effects_absorb_is_named(family):
    data = DATA.assign(age=DATA.year - 1e6 * DATA["size"], both=DATA.a + DATA["size"])
    with pytest.warns(varsel.AliasWarning) as caught:
        fit = varsel.select(f"{RESPONSES[family]} ~ a + size + age + both | firm + year", data, family=family)
    assert "The effects absorb 'size', 'age'" in str(caught[0].message).replace(" and ", ", ")
    assert fit.aliases == {"size": (), "age": (), "both": ("a",)}
    assert (fit.selected, fit.proven) == (["a"], True)


def test_singletons_and_levels_without_counts_are_reported():
    data = DATA.assign(firm=DATA.firm.where(DATA.index > 1, 100 + DATA.index), count=DATA["count"] * (DATA.firm != 3))
    fit, kept = absorbed("poisson", data), data[data.groupby("firm")["count"].transform("sum") > 0]
    assert (fit.nobs, fit.score) == (len(kept), pytest.approx(with_dummies("poisson", kept).score))
    assert f"Dropped {len(data) - len(kept)} rows of absorbed levels" in fit.summary()
    assert (
        f"Singletons: the effects fit {(data.firm.value_counts() == 1).sum()} rows"
        in absorbed("gaussian", data).summary()
    )


def test_the_dot_leaves_the_factors_out_and_the_formula_keeps_them():
    fit = varsel.select("y ~ . | firm + year^shift", DATA[["y", "a", "c", "firm", "year", "shift"]])
    assert (fit.candidates, fit.formula) == (["a", "c"], "y ~ a | firm + year^shift")
    assert fit.score == pytest.approx(varsel.select("y ~ a | firm + year:shift", DATA).score)


@both_families
def test_predictions_need_known_and_connected_levels(family, tmp_path):
    fit, new = absorbed(family), DATA[:3].assign(firm=[0, 0, 99], year=[0, 7, 0])
    fit.save(tmp_path / "fit.json", rows=False)
    for own in (fit, varsel.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert_allclose(own.predict(DATA), fit.fittedvalues)
        with pytest.raises(varsel.DataError, match="no effect for the level of 'firm' in 1 row"):
            own.predict(new)
        with pytest.warns(varsel.AliasWarning, match="do not connect"):
            assert own.predict(new, unseen="nan").isna().tolist() == [False, True, True]
        assert own.predict(new[2:], unseen="average").notna().all()


@both_families
def test_resampling_estimates_the_effects_anew(family):
    fit = absorbed(family, terms=["a", "c"])
    assert fit.stability(4, n_jobs=1)["a"] == 1
    assert fit.split_inference(2, n_jobs=1)["pvalue"]["a"] < 0.1
    validation = fit.cross_validate(4, n_jobs=1)
    assert validation.error == pytest.approx(validation.apparent_error, rel=0.15)
    assert validation.predictions.corr(fit.fittedvalues) > 0.9
    assert "a" in absorbed(family, terms=["a", "c"], criterion=varsel.CV(4)).selected
    assert_allclose(quietly(fit.average).predict(DATA), fit.fittedvalues, rtol=0.05, atol=0.05)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("I(y > 0) ~ a | firm", {"family": "binomial"}, "this has family='binomial'"),
        ("y ~ a + (1 | year) | firm", {}, "with random terms"),
        ("y ~ a | firm", {"ridge": 1}, "with ridge"),
        ("y ~ a | firm", {"missing": "impute"}, "with imputation"),
        ("y ~ a | firm", {"method": "lasso"}, "with absorbed effects"),
        ("y ~ a | firm | b", {}, "one bar"),
        ("y ~ a | .", {}, "after the bar"),
        ("y ~ a | b", {}, "no room for a term"),
        ("size ~ a | firm", {}, "fit 'size' exactly"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(varsel.VarselError, match=message):
        varsel.select(formula, DATA, **options)
