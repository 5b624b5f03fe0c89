"""Discoveries and credible sets, which share a posterior."""

import pickle

import numpy as np
import pandas as pd
import pytest
from family_samples import RESPONSES, every_family, sample
from problems import linked_markers, quietly, simple
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multitest import multipletests

import varsel
from varsel._inference.credible_sets import credible_sets
from varsel._inference.discoveries import q_values
from varsel._options.options import Options

BRIEF = {"effort": 0.5, "n_jobs": 1}


def test_false_discoveries_are_within_the_rate():
    shares, found = [], 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        X = random.normal(size=(150, 40)) + 0.7 * random.normal(size=(150, 1))
        y = X[:, :8] @ np.tile([0.3, -0.3], 4) + random.normal(size=150)
        table = varsel.select_arrays(X, y, method="stepwise", criterion="ebic").discoveries(0.1, **BRIEF)
        is_true = table.index.isin([f"x{j}" for j in range(8)])
        shares.append((~is_true).sum() / max(len(table), 1))
        found += is_true.sum()
        assert table["q_value"].is_monotonic_increasing
    assert np.mean(shares) <= 0.12
    assert found >= 0.7 * 8 * 20


def test_an_overfitted_model_of_noise_gives_no_claim():
    noise = np.random.default_rng(0).normal(size=(100, 51))
    fit = varsel.select_arrays(noise[:, 1:], noise[:, 0], criterion="aic", method="stepwise")
    assert len(fit.selected) > 5
    assert fit.discoveries(**BRIEF).empty
    assert list(sets := fit.credible_sets(**BRIEF)) == ["terms", "probability", "purity"]
    assert sets.empty


def test_certain_terms_make_no_room_for_improbable_ones():
    values = q_values(np.array([1.0] * 50 + [0.4, 0.9, 0.9]), None)
    assert list(values[:51]) == [0] * 50 + [1]
    assert 0.2 / 52 < values[51] == values[52] < 0.01


def test_there_are_as_many_claims_as_by_the_full_model():
    data = sample(n=60)
    fit = varsel.select("y ~ a + b + c + d + g", data)
    pvalues = anova_lm(ols("y ~ a + b + c + d + g", data).fit(), typ=2)["PR(>F)"].drop("Residual")
    draws, _ = fit._analysis._effects("discoveries", 1, Options())
    assert draws.pvalues() == pytest.approx(pvalues[list("abcdg")].to_numpy())
    expected = np.sort(multipletests(pvalues, method="fdr_bh")[1])
    assert q_values(np.linspace(0.4, 0.3, 5), draws.pvalues()) == pytest.approx(expected)


@every_family
def test_every_family_finds_its_effects_and_their_twins(family):
    data = sample(n=400).eval("twin = a")
    fit = quietly(varsel.select, f"{RESPONSES[family]} ~ a + twin + b + d + g + s", data, family=family, n_jobs=1)
    assert {"b", "g"} <= set(fit.discoveries(0.02, **BRIEF).index) <= {"a", "twin", "b", "g"}
    assert sorted(map(sorted, fit.credible_sets(**BRIEF)["terms"])) == [["a", "twin"], ["b"], ["g"]]


@pytest.mark.parametrize(("random", "options"), [("", {"cluster": "g"}), (" + (1 | g)", {})], ids=["clusters", "mixed"])
def test_noise_that_is_constant_in_groups_is_not_claimed(random, options):
    generator, g = np.random.default_rng(0), np.arange(1200) // 30
    data = pd.DataFrame(generator.normal(size=(40, 8))[g]).add_prefix("z").assign(a=generator.normal(size=1200), g=g)
    data["y"] = 0.4 * data.a + generator.normal(size=40)[g] + generator.normal(size=1200)
    assert len(varsel.select("y ~ . - g", data).discoveries(**BRIEF)) > 2
    assert list(varsel.select(f"y ~ . - g{random}", data, **options).discoveries(**BRIEF).index) == ["a"]


def test_imputations_and_moments():
    data = simple()
    gaps = data.assign(a=data.a.where(data.index % 7 > 0))
    assert set(quietly(varsel.select, "y ~ .", gaps, missing=varsel.Impute(m=5)).discoveries().index) == {"a", "b"}
    expected = varsel.select("y ~ .", data).discoveries()
    found = varsel.select_moments(varsel.scan("y ~ .", data)).discoveries()
    assert found["probability"].to_dict() == pytest.approx(expected["probability"].to_dict(), abs=0.01)


def test_a_term_that_separates_is_claimed():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"carrier": np.arange(400) < 60, "z": random.normal(size=400)})
    data["y"] = data.carrier | (random.random(400) < 0.2)
    assert list(quietly(varsel.select, "y ~ .", data, family="binomial").discoveries(**BRIEF).index) == ["carrier"]


def test_included_terms_are_not_claimed():
    assert list(varsel.select("y ~ .", simple(), include=["a", "c"]).discoveries().index) == ["b"]
    everything = varsel.select("y ~ a", simple(), include="a")
    assert everything.discoveries().empty
    assert everything.credible_sets().empty


def test_sets_of_linked_markers_hold_the_effects_for_any_number_of_threads():
    data = linked_markers()
    fit = varsel.select("y ~ .", data, method="stepwise")
    table = fit.credible_sets(n_jobs=1)
    pd.testing.assert_frame_equal(table, fit.credible_sets(n_jobs=3), check_exact=True)
    assert sorted(sorted({"m40", "m100"}.intersection(terms)) for terms in table["terms"]) == [["m100"], ["m40"]]
    assert table.attrs["converged"]
    for terms, probability, purity in table.itertuples(index=False):
        assert 1 < len(terms) < 20
        assert probability >= 0.95
        assert purity == pytest.approx(data[list(terms)].corr().abs().min(axis=None))


def test_the_predictive_chains_agree_on_linked_markers():
    data = linked_markers().assign(copy=lambda data: data.m40)
    inclusion = quietly(varsel.select, "y ~ .", data, method="predictive").inclusion()
    assert inclusion.attrs["std_error"] < 0.015
    assert inclusion["copy"] == pytest.approx(inclusion["m40"], abs=0.03)


def test_two_effects_among_correlated_terms_get_a_set_each():
    class Draws:
        """One effect is in term 0 or 1, and another in 2 or 3."""

        terms, probabilities = np.arange(4), np.array([0.8, 0.2, 0.8, 0.2])
        first, second = np.random.default_rng(0).random((2, 2000)) < 0.8

        def of(self, places):
            return np.column_stack([self.first, ~self.first, self.second, ~self.second])[:, places]

        def correlations(self, places):
            return 0.6 + 0.4 * np.eye(len(places))

    assert credible_sets(Draws(), 0.95) == [([0, 1], 1, 0.6), ([2, 3], 1, 0.6)]


@pytest.mark.parametrize("name", ["discoveries", "credible_sets"])
def test_refusals(name):
    fit = varsel.select("y ~ .", simple())
    with pytest.raises(varsel.OptionError, match=r"fdr|coverage"):
        getattr(fit, name)(10)
    with pytest.raises(varsel.OptionError, match=rf"{name}\(\) cannot be used with signs="):
        getattr(varsel.select("y ~ .", simple(), signs={"a": "+"}), name)()
    with pytest.raises(varsel.DataError, match="stored result"):
        getattr(pickle.loads(pickle.dumps(fit)), name)()


def test_groups_that_only_the_folds_know_of_are_told():
    fit = varsel.select("y ~ . - g", simple().assign(g=np.arange(120) // 4), criterion=varsel.CV(folds="g"))
    for claim in (fit.discoveries, fit.credible_sets, lambda: fit.treatment_effect("a")):
        with pytest.warns(varsel.VarselWarning, match="select with cluster="):
            claim()
