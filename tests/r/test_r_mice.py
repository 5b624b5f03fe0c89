"""Pooled estimates against R's mice."""

from functools import cache

import numpy as np
import pytest
from family_samples import sample
from numpy.testing import assert_allclose
from problems import needs_r

import varsel
import varsel.r_bridge
from varsel.r_bridge._session import _r

pytestmark = needs_r


@cache
def imputed():
    """R, and its imputations of the lung data, which it knows as `imputed`."""
    r = _r()[0].r
    r("""
        lung <- transform(survival::lung[-1], status = status - 1, ph.ecog = factor(pmin(ph.ecog, 2)))
        imputed <- mice::mice(lung, m = 4, maxit = 1, seed = 1, printFlag = FALSE)
    """)
    return r, varsel.Imputed(r("imputed"))


@pytest.mark.parametrize(
    ("family", "response", "fitter"),
    [
        ("gaussian", "wt.loss", "lm({})"),
        ("binomial", "status", "glm({}, binomial, control = list(epsilon = 1e-14))"),
        ("quasipoisson", "time", "glm({}, quasipoisson, control = list(epsilon = 1e-14))"),
        ("cox", "Surv(time, status)", "survival::coxph(survival::{})"),
    ],
)
def test_pooling_is_that_of_mice(family, response, fitter):
    (r, tables), terms = imputed(), ["meal.cal", "pat.karno", "ph.ecog"]
    formula = f"{response} ~ {' + '.join(terms)}"
    fit = varsel.select(formula, tables, family=family, include=terms, n_jobs=1)
    r(f"pooled <- mice::pool(with(imputed, {fitter.format(formula)}))")
    assert_allclose(fit.params, r("pooled$pooled$estimate"), rtol=1e-5)
    assert_allclose(fit.bse, np.sqrt(r("pooled$pooled$t")), rtol=1e-5)
    # mice takes no less than 1e-4 of a variance to be due to the gaps.
    assert_allclose(fit._estimates.pooling.df, r("pooled$pooled$df"), rtol=2e-4)
    assert_allclose(fit._estimates.pooling.fmi, r("pooled$pooled$fmi"), rtol=1e-3)
    assert_allclose(fit.pvalues, r("summary(pooled)$p.value"), rtol=1e-3, atol=1e-12)


def test_the_bridge_does_not_take_one_imputation_for_the_data():
    data = sample()
    data.loc[:20, "a"] = np.nan
    fit = varsel.select("y ~ a + b", data, missing=varsel.Impute(2))
    with pytest.raises(varsel.OptionError, match="pooled"):
        varsel.r_bridge.to_r(fit)
    with pytest.raises(varsel.OptionError, match="imputation"):
        varsel.r_bridge.lm("y ~ a + b", data, missing="impute")
    assert str(varsel.r_bridge.validate(fit)).count("imputations") >= 4
