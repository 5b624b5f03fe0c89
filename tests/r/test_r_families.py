"""Each family against the R function that fits it. In most of these tests R reads the formula itself."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from family_samples import RESPONSES, dataset, every_family, sample
from likelihoods import with_response
from numpy.testing import assert_allclose
from problems import needs_r, quietly

import varsel
from varsel import r_bridge
from varsel.r_bridge._session import _r, _to_r

pytestmark = needs_r
TERMS = "a + b + c + d + g + a:g"
TIGHT = "control = glm.control(1e-13, 200)"
FITTERS = {
    "binomial": f"glm({{}}, family = binomial, {TIGHT})",
    "gaussian": "lm({})",
    "poisson": f"glm({{}}, family = poisson, {TIGHT})",
    "negative_binomial": f"glm.nb({{}}, {TIGHT})",
    "gamma": f"glm({{}}, family = Gamma('log'), {TIGHT})",
    "quasipoisson": f"glm({{}}, family = quasipoisson, {TIGHT})",
    "quasibinomial": f"glm({{}}, family = quasibinomial, {TIGHT})",
    "cox": "coxph({}, robust = FALSE, eps = 1e-11, model = TRUE)",
    "multinomial": "multinom({}, trace = FALSE, reltol = 1e-15, maxit = 5000)",
    "ordinal": "polr({}, Hess = TRUE, control = list(reltol = 1e-15, maxit = 5000))",
}


class Session:
    """An R environment in which the table is `data`."""

    def __init__(self, data):
        self._r = _r()[0].r
        self._home = self._r(
            "for (name in c('MASS', 'nnet', 'survival')) library(name, character.only = TRUE); new.env()"
        )
        factors = {name: data[name].astype("category") for name in data.select_dtypes(exclude="number")}
        columns = {name: data[name].to_numpy(float) for name in data if name not in factors}
        for name, factor in factors.items():
            columns[name] = {"codes": factor.cat.codes, "levels": factor.cat.categories.to_numpy(object)}
        self._home["data"] = _r()[1]["as_frame"](_to_r(columns))

    def run(self, code):
        return self._r["eval"](self._r["parse"](text=f"suppressWarnings({{{code}}})"), self._home)

    def __call__(self, code):
        return np.array(self.run(code)).squeeze()


def both(formula, data, family, weights=None):
    """The fit of the whole formula, and a session in which R's is `fit`."""
    terms = quietly(varsel.select, formula, data, family=family, max_size=0).candidates
    r = Session(data)
    r.run("fit <- " + FITTERS[family].format(f"{formula}, data = data, weights = {weights or 'NULL'}"))
    return quietly(varsel.select, formula, data, family=family, weights=weights, include=terms), r


def assert_same_estimates(fit, r, coefficients="coef(fit)", tolerance=1e-5):
    errors = r("sqrt(diag(vcov(fit)))")
    assert_allclose(np.ravel(fit.params.T) / errors, r(coefficients) / errors, atol=10 * tolerance)
    assert_allclose(np.ravel(fit.bse.T), errors, rtol=tolerance)
    if not fit.family.startswith("quasi"):
        assert_allclose([fit.llf, fit.aic], r("c(logLik(fit), AIC(fit))"), rtol=1e-8)
        # R counts a Cox model's events without their weights, even if those are counts.
        is_weighted_cox = fit.family == "cox" and fit._record.weighted and fit._rows.response.has_whole_weights
        bic = "AIC(fit, k = log(sum(fit$weights * fit$y[, 'status'])))" if is_weighted_cox else "BIC(fit)"
        assert_allclose(fit.bic, r(bic), rtol=1e-8)


def assert_same_glm(fit, r, data):
    assert_same_estimates(fit, r)
    assert_allclose([fit.deviance, fit.null_deviance], r("c(deviance(fit), fit$null.deviance)"), rtol=1e-6)
    assert_allclose(fit.pvalues, r("coef(summary(fit))[, 4]"), atol=1e-5)
    assert_allclose(fit.predict(data[:20]), r("predict(fit, data[1:20, ], type = 'response')"), rtol=1e-5)
    assert fit.scale == pytest.approx(r("summary(fit)$dispersion"), rel=1e-5)
    if fit.family == "negative_binomial":
        error = fit._estimates.details["theta_error"]
        assert_allclose([fit.theta, error], r("c(fit$theta, fit$SE.theta)"), rtol=1e-4)


@pytest.mark.parametrize(("more", "weights"), [("", None), (" + offset(o)", "w")])
@pytest.mark.parametrize("family", ["binomial", "negative_binomial", "gamma", "quasipoisson", "quasibinomial"])
def test_generalised_linear_models(family, more, weights):
    data = sample()
    assert_same_glm(*both(f"{RESPONSES[family]} ~ {TERMS}{more}", data, family, weights), data)


@pytest.mark.parametrize(
    ("source", "formula", "family"),
    [
        ("MASS/quine", "Days ~ Eth + Sex + Age + Lrn + Eth:Age", "negative_binomial"),
        ("MASS/quine", "Days ~ Eth + Sex + Age + Lrn", "quasipoisson"),
        ("MASS/epil", "y ~ trt + age + V4 + offset(log(base))", "negative_binomial"),
        ("MASS/Cars93", "Price ~ Horsepower + Weight + Origin", "gamma"),
        ("datasets/esoph", "cbind(ncases, ncontrols) ~ agegp + alcgp", "quasibinomial"),
    ],
)
def test_generalised_linear_models_of_real_data(source, formula, family):
    data = dataset(*source.split("/"))
    assert_same_glm(*both(formula, data, family), data)


def assert_same_cox(fit, r, data):
    assert_same_estimates(fit, r, tolerance=1e-7)
    assert fit.concordance == pytest.approx(r("fit$concordance[['concordance']]"), rel=1e-9)
    assert fit.null_deviance - fit.deviance == pytest.approx(r("2 * diff(fit$loglik)"))
    assert_allclose(fit.resid, r("residuals(fit)"), atol=1e-7)
    # R centres factors and offsets otherwise, so its risks differ by a constant factor.
    assert np.ptp(np.log(fit.predict(data)) - r("predict(fit, data, reference = 'sample')")) < 1e-6
    times = np.quantile(r("fit$y[, ncol(fit$y) - 1]"), [0.1, 0.4, 0.7])
    for row in (0, 1, 5):
        curve = f"summary(survfit(fit, data[{row + 1}, ]), times = c{tuple(times.tolist())}, extend = TRUE)$surv"
        assert_allclose(fit.predict(data.iloc[[row]], times=times).to_numpy()[0], r(curve), rtol=1e-6)


@pytest.mark.parametrize("weights", [None, "w", "amount"])
@pytest.mark.parametrize("more", ["", " + offset(o) + strata(s)"])
@pytest.mark.parametrize("response", ["Surv(time, event)", "Surv(start, time, event)"])
def test_cox_models(response, more, weights):
    data = sample()
    assert_same_cox(*both(f"{response} ~ {TERMS}{more}", data, "cox", weights), data)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("veteran", "Surv(time, status) ~ trt + karno + age + strata(celltype)"),
        ("heart", "Surv(start, stop, event) ~ age + year + surgery + transplant"),
        ("pbc", "Surv(time, status == 2) ~ age + log(bili) + albumin + sex + strata(edema)"),
        ("cgd", "Surv(tstart, tstop, status) ~ treat + age + inherit + strata(sex, propylac)"),
    ],
)
def test_cox_models_of_real_data(name, formula):
    data = dataset("survival", name)
    assert_same_cox(*both(formula, data, "cox"), data)


def housing():
    data = dataset("MASS", "housing")
    return data.assign(Sat=pd.Categorical(data.Sat, ["Low", "Medium", "High"], ordered=True))


@pytest.mark.parametrize(
    ("table", "formula", "weights"),
    [
        (sample, f"grade ~ {TERMS}", None),
        (sample, f"grade ~ {TERMS}", "w"),
        (housing, "Sat ~ Infl + Type + Cont", "Freq"),
    ],
)
@pytest.mark.parametrize(
    ("family", "coefficients"), [("multinomial", "c(t(coef(fit)))"), ("ordinal", "c(coef(fit), fit$zeta)")]
)
def test_models_of_classes(table, formula, weights, family, coefficients):
    data = table()
    fit, r = both(formula, data, family, weights)
    assert_same_estimates(fit, r, coefficients, tolerance=1e-4)
    assert_allclose(fit.predict(data), r("predict(fit, data, type = 'probs')"), atol=1e-5)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", ["negative_binomial", "gamma", "cox", "multinomial", "ordinal"])
def test_greedy_searches_choose_what_r_chooses(family, seed):
    """Unlike step, stepAIC refits theta and can take a multinom; but it fails on a Cox model with only strata."""
    data, response, strata = sample(seed + 1, 120), RESPONSES[family], " + strata(s)" * (family == "cox")
    r, scope = Session(data), f"list(lower = ~ 1{strata}, upper = ~ {TERMS}{strata})"
    methods = {"forward": varsel.Forward(stop_early=True), "backward": varsel.Backward(stop_early=True)}
    for direction, method in (methods | {"both": "stepwise"}).items():
        options = {"family": family, "criterion": ["aic", "bic"][seed]}
        fit = quietly(varsel.select, f"{response} ~ {TERMS}{strata}", data, method=method, **options)
        start = FITTERS[family].format(f"{response} ~ {TERMS if direction == 'backward' else 1}{strata}, data = data")
        k = np.log(fit.sample_size) if seed else 2
        step = "step" if family == "cox" else "stepAIC"
        search = f"{step}({start}, {scope}, direction = '{direction}', k = {k}, trace = 0)"
        theirs = {":".join(sorted(term.split(":"))) for term in r.run(f"labels(terms({search}))")}
        assert set(fit.selected) == theirs - {"strata(s)"}


@pytest.mark.parametrize("family", [family for family in FITTERS if family not in ("gaussian", "binomial", "poisson")])
@pytest.mark.parametrize(
    ("method", "direction"), [("stepwise", "both"), (varsel.Backward(stop_early=True), "backward")]
)
def test_the_peer_step_takes_every_family(family, method, direction):
    data, formula = sample(3, 120), f"{RESPONSES[family]} ~ {TERMS} + offset(o)" + " + strata(s)" * (family == "cox")
    fit = quietly(varsel.select, formula, data, method=method, family=family, weights="w")
    theirs = r_bridge.step(formula, data, direction=direction, family=family, weights="w")
    assert (tuple(fit.selected), fit.df_model) == tuple(theirs[["terms", "size"]])
    assert fit.deviance == pytest.approx(theirs.rss, rel=1e-4)


@every_family
def test_the_peer_lm_takes_every_family_and_aliased_columns(family):
    data = sample().assign(year=lambda data: 2000 + data.c, twice=lambda data: 2 * data.a)
    formula = f"{RESPONSES[family]} ~ a + twice + year + g + offset(o)"
    fit = quietly(varsel.select, formula, data, family=family, weights="w", include=["a", "twice", "year", "g"])
    theirs = r_bridge.lm(formula, data, family=family, weights="w").dropna()
    assert list(theirs.index) == list(fit.conf_int().index)
    for name in theirs:
        assert_allclose(np.ravel(getattr(fit, name).T), theirs[name], rtol=1e-3, atol=1e-6)


@pytest.fixture(params=RESPONSES)
def chosen(request):
    family = request.param
    formula = f"{RESPONSES[family]} ~ a + b + d + g + offset(o)" + " + strata(s, w)" * (family == "cox")
    return quietly(varsel.select, formula, sample(4), family=family, weights="w")


def test_validate_passes_what_is_right_and_fails_what_is_wrong(chosen):
    report = r_bridge.validate(chosen)
    unchecked = {"gaussian": [], "ordinal": ["leaps", "glmnet"]}.get(chosen.family, ["leaps"])
    assert list(report.checks.query("status != 'passed'").index) == unchecked, report
    assert report.ok
    estimates = chosen._estimates
    for change in ({"params": estimates.params * 1.005}, {"unscaled_covariance": estimates.unscaled_covariance * 1.01}):
        wrong = varsel.Result(replace(chosen._record, estimates=replace(estimates, **change)))
        assert r_bridge.validate(wrong).checks["status"].iloc[0] == "failed"


@pytest.mark.parametrize("stored", [False, True])
def test_to_r_is_the_same_model(chosen, stored):
    r = Session(sample())
    r._home["fit"] = r_bridge.to_r(pickle.loads(pickle.dumps(chosen)) if stored else chosen)
    assert_allclose(r("sqrt(diag(vcov(fit)))"), np.ravel(chosen.bse.T), rtol=1e-4)
    assert_allclose(
        r("c(t(coef(eval(fit$call, environment(fit$terms)))), fit$zeta)"), np.ravel(chosen.params.T), atol=1e-4
    )


def test_a_given_dispersion_and_sample_size_reach_r():
    options = {"family": "quasipoisson", "dispersion": 9.0, "sample_size": 5000}
    fit = varsel.select(f"spread ~ {TERMS}", sample(), method="stepwise", **options)
    assert r_bridge.step(f"spread ~ {TERMS}", sample(), **options)["terms"] == tuple(fit.selected)
    assert r_bridge.validate(fit).checks["status"].drop("leaps").eq("passed").all()


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("good ~ d", "negative_binomial"),
        ("Surv(time, event) ~ a + I(time > 20)", "cox"),
        ("kind ~ a + I(kind == 'ash')", "multinomial"),
        ("grade ~ a + I(grade == 'best')", "ordinal"),
        ("Surv(time, event) ~ o", "cox"),
        ("grade ~ o", "ordinal"),
        ("kind ~ o", "multinomial"),
    ],
)
def test_validate_does_not_fail_an_empty_model_or_a_maximum_at_infinity(formula, family):
    data = sample().assign(good=np.resize([2, 3, 4], 200))
    report = r_bridge.validate(quietly(varsel.select, formula, data, family=family))
    assert "failed" not in set(report.checks["status"]), report
    assert report.ok or "~ o" not in formula, report


def test_every_family_from_r():
    script = """
        source(reticulate::import("varsel.r_bridge")$R_FILE)
        refused <- function(call, text) stopifnot(grepl(text, try(call, silent = TRUE), fixed = TRUE))
        usable <- function(fit, kind, data, score = BIC(fit)) {
          stopifnot(inherits(fit, kind), fit$varsel$proven, is.finite(coef(fit)), is.finite(vcov(fit)))
          stopifnot(!is.na(predict(fit, data[1:2, ])), length(capture.output(summary(fit))) > 5)
          stopifnot(all.equal(fit$varsel$score, score, tolerance = 1e-6), all.equal(coef(update(fit)), coef(fit)))
        }

        lung <- survival::lung
        fit <- varsel_select(
          survival::Surv(time, status) ~ age + ph.ecog + wt.loss + survival::strata(sex), lung, family = "cox"
        )
        usable(fit, "coxph", lung)
        stopifnot(names(coef(fit)) == "ph.ecog", fit$n == 213, length(survival::survfit(fit)$strata) == 2)
        library(survival)
        fit <- varsel_select(Surv(start, stop, event) ~ . - id, heart, weights = id %% 3, family = "cox", min_size = 1)
        usable(fit, "coxph", heart, AIC(fit, k = log(sum(heart$event * heart$id %% 3))))
        refused(varsel_select(Surv(time, status) ~ age + cluster(inst), lung, family = "cox"), "cluster(inst)")
        refused(varsel_select(Surv(time, status) ~ pspline(age), lung, family = "cox"), "pspline(age)")
        refused(varsel_select(Surv(time, status) ~ age * strata(sex), lung, family = "cox"), "age:strata(sex)")
        refused(varsel_select(Surv(time, status, type = "left") ~ age, lung, family = "cox"), "'left'")
        refused(varsel_select(Surv(time, status) ~ age, lung), "family='cox'")

        quine <- MASS::quine
        usable(varsel_select(Days ~ .^2, quine, family = "negative_binomial"), "negbin", quine)
        usable(varsel_select(mpg ~ wt + hp + qsec, mtcars, family = Gamma(link = "log")), "glm", mtcars)
        usable(varsel_select(cbind(ncases, ncontrols) ~ ., esoph, family = binomial), "glm", esoph)
        fit <- varsel_select(Days ~ ., quine, family = quasipoisson)
        usable(fit, "glm", quine, fit$varsel$score)
        stopifnot(fit$family$family == "quasipoisson", fit$varsel$criterion == "qbic")
        refused(varsel_select(mpg ~ wt, mtcars, family = Gamma), 'Write family = Gamma(link = "log")')
        refused(varsel_select(am ~ wt, mtcars, family = quasibinomial("cauchit")), "cauchit link")
        refused(varsel_select(am ~ wt, mtcars, family = binomial("probit"), link = "cloglog"), "only one")
        probit <- varsel_select(am ~ wt + drat, mtcars, family = binomial("probit"))
        cloglog <- varsel_select(am ~ wt + drat, mtcars, family = "binomial", link = "cloglog")
        stopifnot(family(probit)$link == "probit", family(cloglog)$link == "cloglog")
        stopifnot(all.equal(c(BIC(probit), BIC(cloglog)), c(probit$varsel$score, cloglog$varsel$score)))
        refused(varsel_select(Days ~ ., quine, family = MASS::negative.binomial(2)), "negative_binomial")

        housing <- MASS::housing
        usable(varsel_select(Sat ~ . - Freq, housing, weights = Freq, family = "ordinal"), "polr", housing)
        usable(varsel_select(Sat ~ . - Freq, housing, weights = Freq, family = "multinomial"), "multinom", housing)
        usable(varsel_select(gear ~ wt + qsec, mtcars, family = "ordinal"), "polr", mtcars)
        fit <- varsel_select(gear ~ wt + offset(qsec / 9), mtcars, family = "multinomial")
        stopifnot(all.equal(fit$varsel$score, BIC(fit), tolerance = 1e-6))
        refused(varsel_select(as.character(Sat) ~ Infl, housing, family = "ordinal"), "needs an order")
        cat("all is well")
    """
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True, env=environment, check=False)
    assert done.stdout.endswith("all is well"), done.stderr


def sandwich(fit):
    half = fit._record.row_scores() @ fit._estimates.unscaled_covariance
    return half.T @ half


def weighted_rows(family):
    random = np.random.default_rng(5)
    data = pd.DataFrame({"a": 3 + random.normal(size=90), "g": np.resize(list("pqr"), 90), "s": np.arange(90) % 2})
    data = data.assign(w=random.integers(1, 4, 90), o=random.normal(size=90) / 3)
    return with_response(data, family, data.a.to_numpy() - 3, random, late_entry=True)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "quasipoisson", "gamma", "negative_binomial"])
def test_row_scores_give_the_sandwich(family):
    fit, r = both("y ~ a + g + offset(o)", weighted_rows(family)[0], family, "w")
    assert_allclose(sandwich(fit), r("sandwich::sandwich(fit)"), rtol=1e-5)


def test_cox_row_scores_are_the_score_residuals():
    data, left = weighted_rows("cox")
    data["event"] = data.event.astype(float)
    fit, r = both(f"{left} ~ a + g + strata(s) + offset(o)", data, "cox", "w")
    assert_allclose(fit._record.row_scores(), r("residuals(fit, 'score', weighted = TRUE)"), atol=1e-7)


def test_ordinal_row_scores_include_the_thresholds():
    fit, r = both("factor(y) ~ a + g", weighted_rows("ordinal")[0], "ordinal", "w")
    assert_allclose(fit._record.row_scores(), r("sandwich::estfun(fit)"), atol=1e-4)


def test_multinomial_row_scores_go_class_by_class():
    fit, r = both("factor(y) ~ a + g", weighted_rows("multinomial")[0], "multinomial", "w")
    expected = r("x <- model.matrix(~ a + g, data); e <- data$w * residuals(fit); cbind(e[, 2] * x, e[, 3] * x)")
    assert_allclose(fit._record.row_scores(), expected, atol=1e-4)


@pytest.mark.parametrize("link", ["probit", "cloglog"])
@pytest.mark.parametrize(("family", "left"), [("binomial", "I(good > bad)"), ("quasibinomial", "cbind(good, bad)")])
def test_other_links_agree_with_glm(family, left, link):
    data, formula = sample(), f"{left} ~ a + b + g + offset(o)"
    fit = quietly(varsel.select, formula, data, family=family, link=link, weights="w", include=["a", "b", "g"])
    r = Session(data)
    r.run(f"fit <- glm({formula}, {family}('{link}'), data, weights = w, {TIGHT})")
    assert_same_glm(fit, r, data)
    assert_allclose(sandwich(fit), r("sandwich::sandwich(fit)"), rtol=1e-4)
    assert r_bridge.to_r(fit).rx2("family").rx2("link")[0] == link


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_r_confirms_a_search_under_another_link(link):
    options = {"family": "binomial", "link": link}
    fit = quietly(varsel.select, "I(good > bad) ~ a + b + c + d", sample(), **options)
    assert r_bridge.validate(fit).ok
    with pytest.raises(varsel.VarselError, match=link):
        r_bridge.glmnet("I(good > bad) ~ a + b", sample(), **options)
