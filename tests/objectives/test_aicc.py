"""AICc counts every parameter of the likelihood in its correction."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from problems import correlated, quietly
from statsmodels.tools.eval_measures import aicc

import varsel


@pytest.mark.parametrize("seed", range(6))
def test_least_squares_counts_its_variance(seed):
    X, y = correlated(seed, 11, 4)
    scores = {}
    for subset in itertools.chain.from_iterable(itertools.combinations(range(4), k) for k in range(5)):
        llf = sm.OLS(y, np.column_stack([np.ones(11), X[:, subset]])).fit().llf
        scores[subset] = aicc(llf, 11, len(subset) + 2)
    fit = quietly(varsel.select_arrays, X, y, criterion="aicc", n_best=16)
    assert list(fit.models["score"] + 2) == pytest.approx(sorted(scores.values()))
    assert fit.selected == [f"x{j}" for j in min(scores, key=scores.get)]


def test_too_few_rows_for_any_model():
    with pytest.raises(varsel.OptionError, match="aicc is not defined for any model of 3 rows"):
        varsel.select("y ~ x", {"x": [1, 2, 4], "y": [1, 3, 2]}, criterion="aicc")
