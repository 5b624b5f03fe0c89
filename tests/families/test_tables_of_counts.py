"""Log-linear models and grouped trials, where the saturated model is a fair candidate."""

import numpy as np
import pandas as pd
import pytest
from family_samples import dataset
from problems import quietly
from scipy import stats

import varsel


@pytest.mark.parametrize("method", ["auto", "exact", "backward", "tabu"])
def test_a_dependent_table_gets_its_interaction(method):
    table = pd.DataFrame({"a": list("xxyy"), "b": list("uvuv"), "n": [70, 12, 9, 55]})
    fit = quietly(varsel.select, "n ~ a * b", table, family="poisson", criterion="aic", method=method)
    assert fit.selected == ["a", "b", "a:b"]
    assert fit.score == pytest.approx(8 - 2 * stats.poisson.logpmf(table.n, table.n).sum())
    assert fit.fittedvalues.tolist() == pytest.approx(table.n.tolist())
    assert "saturated" in fit.summary()


@pytest.mark.parametrize("method", ["auto", "backward"])
def test_the_titanic_has_the_model_of_rs_step(method):
    formula = "Freq ~ Class * Sex * Age * Survived"
    fit = quietly(
        varsel.select, formula, dataset("datasets", "Titanic"), family="poisson", criterion="aic", method=method
    )
    assert fit.score <= 185.45
    assert fit.proven == (method == "auto")


def test_counts_with_more_columns_than_rows_are_still_limited():
    random = np.random.default_rng(0)
    with pytest.warns(varsel.VarselWarning):
        fit = varsel.select_arrays(
            random.normal(size=(12, 40)), random.poisson(random.gamma(1, 50, 12)), family="poisson", criterion="aic"
        )
    assert len(fit.selected) <= 6
    assert "half the rows" in fit.summary()


def test_the_sample_size_may_count_trials():
    doses = pd.DataFrame({"x": np.repeat([0, 1, 2], 2), "z": [0, 1] * 3, "dead": [40, 50, 90, 102, 150, 156]})
    formula = "cbind(dead, 200 - dead) ~ x + z"
    with pytest.warns(varsel.OverfitWarning, match="sample_size=1200"):
        by_rows = varsel.select(formula, doses, family="binomial")
    by_trials = varsel.select(formula, doses, family="binomial", sample_size=1200)
    assert (by_rows.selected, by_trials.selected) == (["x", "z"], ["x"])
    assert by_rows.score == pytest.approx(-2 * by_rows.llf + 3 * np.log(6))
    assert by_trials.score == by_trials.bic == pytest.approx(-2 * by_trials.llf + 2 * np.log(1200))
