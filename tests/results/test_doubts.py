"""The warnings that a criterion may mislead. Any warning that a test does not expect fails it."""

import numpy as np
import pytest
from family_samples import RESPONSES, dataset, sample

import varsel

INFLATED = ["binomial", "poisson", "negative_binomial", "gamma", "cox", "multinomial", "ordinal"]


def select(family, weights, **options):
    return varsel.select(f"{RESPONSES[family]} ~ a + b + g", sample(), family=family, weights=weights, **options)


def people():
    return np.random.default_rng(0).uniform(800, 2400, 200)


@pytest.mark.filterwarnings("ignore::varsel.DispersionWarning")
@pytest.mark.parametrize("family", INFLATED)
def test_sampling_weights_are_reported(family):
    for weights, effect in ((people(), "many"), (people().round(), "many"), (people() / people().sum(), "few")):
        with pytest.warns(varsel.OverfitWarning, match=f"sampling weights.*too {effect} terms"):
            assert "sampling weights" in " ".join(select(family, weights).summary().as_text().split())
    select(family, people() / people().mean())


@pytest.mark.parametrize("family", ["gaussian", "quasipoisson", "quasibinomial"])
def test_a_dispersion_takes_up_the_scale_of_the_weights(family):
    assert select(family, people()).selected == select(family, people() / 1600).selected


def test_counts_are_not_taken_for_sampling_weights():
    varsel.select("Sat ~ Infl + Type + Cont", dataset("MASS", "housing"), family="multinomial", weights="Freq")
    select("ordinal", people().round(), sample_size=people().round().sum())
    data, random = sample(), np.random.default_rng(0)
    trials = random.integers(20, 60, 200)
    data["share"] = random.binomial(trials, 1 / (1 + np.exp(-data.a))) / trials
    assert varsel.select("share ~ a", data, family="binomial", weights=trials).selected == ["a"]


def test_an_automatic_bic_among_many_candidates_is_reported():
    values = np.random.default_rng(0).normal(size=(200, 150))
    X, y = values[:, 1:], values[:, 0]
    with pytest.warns(varsel.OverfitWarning, match="149 candidates, BIC can be expected to admit 3 or more.*'ebic_r'"):
        assert varsel.select_arrays(X, y, method="stepwise").selected
    assert varsel.select_arrays(X, y, method="stepwise", criterion="bic").selected
    assert varsel.select_arrays(X, y + X[:, 0], method="stepwise", max_size=1).selected == ["x0"]
    varsel.select_arrays(X[:, :50], y, method="stepwise")
