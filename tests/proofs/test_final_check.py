"""A claim is withdrawn when the reported fit does not bear it out."""

import numpy as np
import pandas as pd
import pytest
from problems import quietly, simple
from scipy.special import xlogy

import varsel
from varsel._objectives.least_squares.objective import LeastSquares
from varsel._objectives.maximum_likelihood.objective import MaximumLikelihood


def counts(seed=0):
    data = simple(seed)
    return data.assign(y=np.random.default_rng(seed).poisson(np.exp(0.5 + 0.5 * data.a)))


@pytest.mark.parametrize("entry", [varsel.select, varsel.best_subsets])
@pytest.mark.parametrize(("objective", "family"), [(LeastSquares, "gaussian"), (MaximumLikelihood, "poisson")])
def test_a_final_fit_that_misses_the_search_withdraws_the_proof(entry, objective, family, monkeypatch):
    assert entry("y ~ .", counts(), family=family).proven
    sound = objective.fit

    def failing(self, columns, rank):
        fit = sound(self, columns, rank)
        return fit._replace(loss=1.01 * fit.loss)

    monkeypatch.setattr(objective, "fit", failing)
    with pytest.warns(varsel.ConvergenceWarning, match="nothing is proven"):
        fit = entry("y ~ .", counts(), family=family)
    assert (fit.proven, fit.gap) == (False, None)
    assert "are proven" not in str(fit.summary())


@pytest.mark.parametrize("n_best", [1, 10])
@pytest.mark.parametrize("level", [20, 24, 28, 32])
def test_huge_counts_are_proven_only_with_the_right_model(level, n_best):
    random = np.random.default_rng(level)
    data = pd.DataFrame(random.normal(size=(80, 3)), columns=list("abc"))
    mean = np.exp(level + 1.2 * data.a + 0.5 * np.exp(-level / 2) * data.b)
    data["y"] = np.round(mean + np.sqrt(mean) * random.normal(size=80))

    def bic(terms):
        """At such counts the deviance is Pearson's statistic, from one weighted fit of the logarithms."""
        X, root = np.column_stack([np.ones(80), data[list(terms)]]), np.sqrt(data.y.to_numpy())
        z = xlogy(1, data.y.to_numpy()) - level
        residuals = root * (z - X @ np.linalg.lstsq(X * root[:, None], z * root, rcond=None)[0])
        return residuals @ residuals + len(terms) * np.log(80)

    fit = quietly(varsel.select, "y ~ .", data, family="poisson", n_best=n_best)
    assert fit.proven or level > 20
    assert not fit.proven or bic(fit.selected) < min(map(bic, ["a", "ab", "ac", "abc"])) + 0.05


def test_a_close_fit_is_proven_while_its_lead_is_larger_than_the_rounding():
    random = np.random.default_rng(0)
    X = random.normal(size=(5000, 4))
    y = X[:, 0] + 3e-6 * random.normal(size=5000)
    assert varsel.select_arrays(X, y).proven
    with pytest.warns(varsel.ConvergenceWarning, match="Rounding can move"):
        assert not varsel.select_arrays(X, y, n_best=1).proven


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_value_that_swamps_its_column_withdraws_the_proof(family):
    """The row is fitted exactly by any large coefficient, and then the other rows' curvature is lost in rounding."""
    data = counts().assign(y=lambda data: data.y.clip(0, 1))
    data.loc[0, ["a", "y"]] = -1e4, 0
    assert quietly(varsel.select, "y ~ .", data, family=family).proven
    data.loc[0, "a"] = -1e12
    with pytest.warns(varsel.VarselWarning) as caught:
        assert not varsel.select("y ~ .", data, family=family).proven
    assert any("values of 'a' are so far" in str(warning.message) for warning in caught)
