"""What is reported of a model, against R."""

import pytest
from family_samples import RESPONSES
from kinds_of_data import DATA, fit_of
from numpy.testing import assert_allclose
from problems import needs_r
from test_r_families import FITTERS, Session

import varsel

pytestmark = needs_r


@pytest.mark.parametrize("family", [name for name in RESPONSES if not name.startswith("quasi")])
def test_the_model_table_has_the_log_likelihoods_of_r(family):
    r, row = Session(DATA), fit_of(family).model_table().iloc[3]
    r.run("fit <- " + FITTERS[family].format(f"{RESPONSES[family]} ~ {' + '.join(row.terms)}, data = data"))
    assert_allclose([row.llf, row.df], r("c(logLik(fit), attr(logLik(fit), 'df'))"), rtol=1e-7)


@pytest.mark.parametrize(
    ("left", "family", "link"),
    [
        ("yes", "binomial", "logit"),
        ("I(a > 0)", "binomial", "logit"),
        ("yes", "binomial", "probit"),
        ("yes", "binomial", "cloglog"),
        ("cbind(good, bad)", "binomial", "logit"),
        ("count", "poisson", "log"),
    ],
)
def test_firth_is_that_of_brglm2(left, family, link):
    data, formula = DATA[:50].assign(bad=DATA.bad + 1), f"{left} ~ a + b + g + offset(o)"
    data.loc[data.g == "r", ["yes", "good", "count"]] = 0
    options = {"family": family, "link": link, "weights": "w", "include": ["a", "b", "g"]}
    with pytest.warns(varsel.SeparationWarning, match=r"fit\.firth\(\)"):
        fit = varsel.select(formula, data, sample_size=50, **options)
    firth, r = fit.firth(), Session(data)
    r.run(
        f"fit <- glm({formula}, {family}('{link}'), data, weights = w, method = brglm2::brglmFit, "
        "epsilon = 1e-11, maxit = 2000, slowit = 0.5, start = rep(0, 5))"
    )
    names = ["Intercept", "a", "b", "g[T.q]", "g[T.r]"]
    assert_allclose(firth.params[names], r("coef(fit)"), rtol=1e-5)
    assert_allclose(firth.bse[names], r("sqrt(diag(vcov(fit)))"), rtol=1e-5)
    assert_allclose([firth.deviance, firth.llf], r("c(deviance(fit), logLik(fit))"), rtol=1e-5)
    assert_allclose(firth.fittedvalues, r("fitted(fit)"), atol=1e-6)
    ends = firth.predict(data, interval="confidence", linear=True)
    assert_allclose((ends.upper - ends.fit) / 1.959964, r("predict(fit, se.fit = TRUE)$se.fit"), rtol=1e-4)
    assert "Separation" not in firth.summary()
