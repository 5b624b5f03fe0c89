"""Firth's estimates beside the other features."""

import numpy as np
import pandas as pd
import pytest
from kinds_of_data import every_kind, fit_of, reloaded
from numpy.testing import assert_allclose
from problems import quietly

import varsel

WORKS = ("binomial", "poisson", "probit", "lasso", "cluster", "imputed")


@every_kind
def test_it_is_near_the_maximum_in_a_large_sample_or_is_refused(kind, tmp_path):
    fit = fit_of(kind)
    if kind not in WORKS:
        with pytest.raises(varsel.OptionError, match=r"this has (family=|random effects|absorbed effects)"):
            fit.firth()
        return
    firth = reloaded(fit.firth(), tmp_path)
    assert 0 < (abs(firth.params - fit.params) / fit.bse).max() < 0.4
    assert_allclose(firth.bse, fit.bse, rtol=0.1)
    with pytest.raises(varsel.OptionError):
        firth.to_statsmodels()


def test_a_table_of_two_by_two_gets_a_half_in_each_cell(tmp_path):
    data = pd.DataFrame({"x": [0, 1], "good": [0, 7], "bad": [9, 2]})
    fit = quietly(varsel.select, "cbind(good, bad) ~ x", data.loc[[0, 1, 0, 1]], family="binomial", include="x")
    assert reloaded(fit, tmp_path).firth().params["x"] == pytest.approx(np.log(14.5 / 4.5 * 18.5 / 0.5))
    with pytest.raises(varsel.DataError, match="rows=False"):
        reloaded(fit, tmp_path, rows=False).firth()


def test_it_converges_under_complete_separation_among_many_columns():
    for seed in range(10):
        x = np.random.default_rng(seed).standard_t(2, (25, 8))
        for link in ("logit", "probit", "cloglog"):
            fit = quietly(varsel.select_arrays, x, x[:, 0] > 0, family="binomial", link=link, include=list(range(8)))
            assert np.isfinite(fit.firth().bse).all()
