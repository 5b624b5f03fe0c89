"""What is reported of a model, against R."""

import numpy as np
import pytest
from family_samples import RESPONSES
from kinds_of_data import DATA, fit_of
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from problems import needs_r
from test_r_families import FITTERS, Session

import varsel
from varsel._result.diagnostics import Diagnostics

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


@pytest.mark.parametrize("left", ["Surv(time, event)", "Surv(start, time, event)"])
@pytest.mark.parametrize("more", ["", " + strata(s)"])
def test_intervals_of_survival_are_those_of_survfit(left, more):
    formula, times, r = f"{left} ~ a + b + g{more}", [0.5, 2, 7.5, 20], Session(DATA)
    fit = varsel.select(formula, DATA, family="cox", weights="w", include=["a", "b", "g"])
    r.run("fit <- " + FITTERS["cox"].format(f"{formula}, data = data, weights = w"))
    found = fit.predict(DATA[:4], times=times, interval="confidence", alpha=0.1)
    for row in range(4):
        r.run(f"s <- summary(survfit(fit, data[{row + 1}, ], conf.int = 0.9), times = c(0.5, 2, 7.5, 20))")
        assert_allclose(found.iloc[row], r("c(s$surv, s$lower, s$upper)"), rtol=1e-6)


@pytest.mark.parametrize(("kind", "fitter", "left"), [("cluster", "lrm", "yes"), ("cox", "cph", "Surv(time, event)")])
def test_metrics_are_close_to_those_of_validate(kind, fitter, left):
    """Its bootstrap repeats a backward search by the same penalty."""
    fit, r = varsel.select(f"{left} ~ a + b + c + d", DATA, family=fit_of(kind).family, criterion="aic"), Session(DATA)
    r.run(
        f"set.seed(1); fit <- rms::{fitter}({left} ~ a + b + c + d, data, x = TRUE, y = TRUE); "
        "invisible(capture.output(v <- rms::validate(fit, B = 60, bw = TRUE, type = 'individual')[, 5]))"
    )
    metrics = fit.cross_validate().metrics
    assert metrics.iloc[0] == pytest.approx(r("v['Dxy'] / 2 + 0.5"), abs=0.02)
    assert metrics["calibration_slope"] == pytest.approx(r("v['Slope']"), abs=0.12)
    if fitter == "lrm":
        assert_allclose(metrics[["brier", "nagelkerke_r2"]], r("v[c('B', 'R2')]"), atol=0.035)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "negative_binomial", "gamma", "cox"])
def test_residuals_and_leverages_are_those_of_r(family):
    fit, r = fit_of(family), Session(DATA)
    r.run("fit <- " + FITTERS[family].format(f"{fit.formula}, data = data"))
    own = Diagnostics(fit._record, fit._rows)
    assert_allclose(own.deviance_residuals(), r("residuals(fit, 'deviance')"), atol=1e-5)
    if family == "cox":
        points = varsel.plot.residuals(fit, Figure().subplots(), kind="time").lines[0].get_ydata()
        assert_allclose(np.sort(points), np.sort(r("residuals(fit, 'schoenfeld') %*% coef(fit)")), atol=1e-6)
    else:
        assert_allclose(own.pearson_residuals(), r("residuals(fit, 'pearson')"), atol=1e-5)
        assert_allclose(own.leverages(), r("hatvalues(fit)"), atol=1e-6)
