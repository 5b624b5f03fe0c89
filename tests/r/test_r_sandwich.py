"""Robust standard errors against R's sandwich, survival and survey."""

import numpy as np
import pytest
from family_samples import RESPONSES, sample
from numpy.testing import assert_allclose
from problems import needs_r, quietly
from test_r_families import FITTERS, TIGHT, Session

import varsel
from varsel import r_bridge

pytestmark = needs_r
TERMS, GLMS = ["a", "b", "g"], ["gaussian", "binomial", "poisson", "quasipoisson", "gamma", "negative_binomial"]
RANDOM = np.random.default_rng(1)
DATA = sample(n=240).assign(school=RANDOM.integers(0, 36, 240), p=RANDOM.uniform(20, 90, 240))
DATA = DATA.assign(region=DATA.school % 5, a=DATA.a + 50, y=DATA.y + 3 * np.sin(np.arange(240) / 6))


def fitted(family, data=DATA, **options):
    formula = f"{RESPONSES[family]} ~ {' + '.join(TERMS)}"
    return quietly(varsel.select, formula, data, family=family, include=TERMS, **options), formula


def session(family, formula, weights=None):
    r = Session(DATA)
    r.run("fit <- " + FITTERS[family].format(f"{formula}, data = data, weights = {weights or 'NULL'}"))
    return r


def assert_same(fit, expected, tolerance=1e-5):
    errors = np.sqrt(expected.diagonal())
    units = np.outer(errors, errors)
    assert_allclose(fit.cov_params().to_numpy() / units, expected / units, atol=tolerance)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("family", GLMS)
def test_errors_are_those_of_sandwich(family, weights):
    r = session(family, fitted(family)[1], weights)
    for cov_type in ("HC1", "HC3"):
        fit, _ = fitted(family, cov_type=cov_type, weights=weights)
        assert_same(fit, r(f"sandwich::vcovHC(fit, type = '{cov_type}')"))
    fit, _ = fitted(family, cov_type="HC1", cluster="school", weights=weights)
    assert_same(fit, r("sandwich::vcovCL(fit, data$school, type = 'HC1')"))
    assert_same(fitted(family, cov_type="HAC", weights=weights)[0], r("sandwich::vcovHAC(fit)"))


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_the_default_of_clusters_is_hc3(family):
    """Where the rows of a cluster differ in weight, sandwich departs from the jackknife. See test_robust.py."""
    fit, formula = fitted(family, cluster="school")
    assert_same(fit, session(family, formula)("sandwich::vcovCL(fit, data$school, type = 'HC3')"))


def test_an_ordinal_model_has_the_errors_of_sandwich():
    data = DATA.assign(a=DATA.a - 50)  # polr differentiates numerically
    fit, formula = fitted("ordinal", data, cluster="school", cov_type="HC1")
    r = Session(data)
    r.run("fit <- " + FITTERS["ordinal"].format(f"{formula}, data = data"))
    assert_same(fit, r("sandwich::vcovCL(fit, data$school, type = 'HC1')"), 1e-4)


@pytest.mark.parametrize(
    "formula", ["Surv(time, event) ~ a + b + g", "Surv(start, time, event) ~ a + b + g + strata(s)"]
)
@pytest.mark.parametrize("weights", [None, "p"])
def test_a_cox_model_has_the_errors_of_coxph(formula, weights):
    fit = quietly(varsel.select, formula, DATA, family="cox", include=TERMS, cluster="school", weights=weights)
    code = f"vcov(coxph({formula}, data, cluster = school, weights = {weights or 'NULL'}, eps = 1e-11))"
    assert_same(fit, Session(DATA)(code))


@pytest.mark.parametrize("cluster", [None, "school"])
@pytest.mark.parametrize("strata", [None, "region"])
def test_a_survey_has_the_errors_of_survey(cluster, strata):
    """One cluster has no complete row, and still counts as drawn."""
    data = DATA.assign(b=DATA.b.where((DATA.school != 3) & (DATA.index % 17 > 0)))
    r = Session(data)
    stratified = f"strata = ~{strata}, " if strata else ""
    r.run(f"design <- survey::svydesign(~{cluster or 1}, {stratified}weights = ~p, data = data)")
    fitters = {
        "gaussian": "svyglm({}, design)",
        "binomial": f"svyglm({{}}, design, family = quasibinomial, {TIGHT})",
        "poisson": f"svyglm({{}}, design, family = quasipoisson, {TIGHT})",
        "cox": "svycoxph({}, design)",
    }
    for family, fitter in fitters.items():
        fit, formula = fitted(family, data, weights=varsel.Survey("p", cluster, strata))
        r.run(f"fit <- survey::{fitter.format(formula)}")
        assert_allclose(fit.params, r("coef(fit)"), rtol=1e-6)
        assert_same(fit, r("vcov(fit)"))
        if family == "gaussian":
            assert_allclose(fit.conf_int(), r("confint(fit, ddf = survey::degf(fit$survey.design))"), rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"cluster": "school"}),
        ("poisson", {"cov_type": "HAC"}),
        ("binomial", {"cluster": "school", "cov_type": "HC1"}),
        ("cox", {"cluster": "school"}),
        ("cox", {"weights": varsel.Survey("p", "school", "region")}),
        ("gaussian", {"weights": varsel.Survey("p", "school", "region")}),
    ],
)
def test_the_bridge_checks_robust_errors(family, options):
    fit, _ = fitted(family, DATA.assign(b=DATA.b.where(DATA.school != 3)), **options)
    statuses = r_bridge.validate(fit).checks["status"]
    assert statuses.tolist() == ["passed"] * 2 + ["not checked"] * 4
    with pytest.warns(varsel.VarselWarning, match="the usual standard errors"):
        r_bridge.to_r(fit)


@pytest.mark.parametrize("formula", ["y ~ a + b | school", "count ~ a + b | school + s"])
def test_the_bridge_checks_coefficients_beside_absorbed_effects(formula):
    fit = quietly(
        varsel.select,
        formula,
        sample(n=240).assign(school=DATA.school),
        family="poisson" if "count" in formula else "gaussian",
    )
    assert r_bridge.validate(fit).ok
