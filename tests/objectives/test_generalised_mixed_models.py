"""Random terms with binomial, Poisson and negative binomial responses."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from family_samples import dataset
from generalised_mixed_models import RESPONSES, awkward_counts, bic_of_every_model
from mixed_models import KINDS
from problems import every_method, needs_r, quietly
from scipy.special import expit

import varsel
from varsel._cli.main import main
from varsel._objectives.generalised_mixed import quasi_newton
from varsel._options.options import Options
from varsel._pipeline import criterion_problem, prepare

CANDIDATES = ["x0", "x1", "x2"]


@pytest.fixture(scope="module")
def clinics():
    """Thirty clinics of two wards. The responses depend on a and b; c belongs to the clinic, and has no effect."""
    random, clinic = np.random.default_rng(3), np.repeat(np.arange(30), 10)
    data = pd.DataFrame(random.normal(size=(300, 4)), columns=list("abdt"))
    data = data.assign(c=random.normal(size=30)[clinic], clinic=[f"c{i}" for i in clinic], ward=np.arange(300) // 5 % 2)
    data = data.assign(rater=random.integers(0, 8, 300), w=random.integers(1, 4, 300), n=random.integers(2, 9, 300))
    eta = 0.7 * (data.a - data.b) + random.normal(size=30)[clinic] + 0.4 * random.normal(size=30)[clinic] * data.t
    eta += 0.4 * random.normal(size=8)[data.rater] + 0.4 * random.normal(size=60)[np.arange(300) // 5]
    return data.assign(
        y=random.binomial(1, expit(1.5 * eta)),
        good=random.binomial(data.n, expit(eta)),
        count=random.poisson(np.exp(eta)),
        spread=random.poisson(np.exp(eta) * random.gamma(2, 0.5, 300)),
    )


@pytest.fixture(scope="module")
def logistic(clinics):
    return varsel.select("y ~ a + b + c + (1 | clinic)", clinics, family="binomial")


def test_the_herds_have_the_figures_of_lme4():
    herds = dataset("lme4", "cbpp")
    fit = varsel.select("cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)", herds, family="binomial")
    assert fit.proven
    assert (fit.llf, fit.aic, fit.bic) == pytest.approx((-92.0266, 194.0531, 204.1799), abs=1e-3)
    assert list(fit.params) == pytest.approx([-1.3983, -0.9919, -1.1282, -1.5797], abs=1e-3)
    assert list(fit.bse) == pytest.approx([0.2312, 0.3032, 0.3228, 0.4220], rel=0.015)
    assert list(fit.variance_components["std_dev"]) == pytest.approx([0.6421], abs=1e-3)


@needs_r
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ a + b + c + (1 | clinic) + (1 | rater)", {"family": "binomial"}),
        ("y ~ 0 + a + b + (1 | clinic)", {"family": "binomial", "link": "cloglog"}),
        ("cbind(good, n - good) ~ a + b + (t | clinic)", {"family": "binomial", "link": "probit", "weights": "w"}),
        ("I(good / n) ~ a + b + (1 | clinic/ward)", {"family": "binomial", "weights": "n"}),
        ("count ~ a + b + offset(d / 9) + (t || clinic) + (1 | rater)", {"family": "poisson", "weights": "w"}),
        ("spread ~ a + b + (1 | clinic)", {"family": "negative_binomial"}),
    ],
)
def test_lme4_agrees(clinics, formula, options):
    report = varsel.r_bridge.validate(quietly(varsel.select, formula, clinics, **options))
    assert report.checks.loc["lme4", "status"] == "passed", report


@pytest.mark.parametrize("response", RESPONSES)
def test_the_gradient_is_that_of_the_deviance(response):
    left, options = RESPONSES[response]
    formula = f"{left} ~ x0 + x1 + (t | g) + (1 | h) + (1 | gk)"
    data = awkward_counts(1, response)
    prepared = quietly(prepare, Options(weights=1 + data.index % 3, **options), data, formula=formula)
    model = criterion_problem(prepared).objective.submodels.model((0, 1))
    point = np.random.default_rng(0).uniform(-1, 1, model.size + len(model.effects))
    differences = [(model(point + step)[0] - model(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(point))]
    assert model(point)[1] == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize(
    ("seed", "response", "kind"),
    [
        (7, "logit", "intercept"),
        (1, "trials", "crossed"),
        (8, "probit", "intercept"),
        (3, "cloglog", "uncorrelated"),
        (4, "poisson", "correlated"),
        (5, "negative_binomial", "nested"),
    ],
)
def test_a_proof_agrees_with_independent_fits_of_every_model(seed, response, kind):
    data, (left, options), (random, terms) = awkward_counts(seed, response), RESPONSES[response], KINDS[kind]
    formula = f"{left} ~ x0 + x1 + x2 + {random}"
    fit = quietly(varsel.select, formula, data, criterion="bic", method="exact", n_best=3, **options)
    true = bic_of_every_model(data, response, CANDIDATES, terms)
    assert fit.proven
    assert list(fit.models["score"]) == pytest.approx(sorted(true.values())[:3], abs=1e-3)
    assert list(fit.models["score"]) == pytest.approx([true[tuple(own)] for own in fit.models["terms"]], abs=1e-3)


def test_the_higher_of_two_maxima_is_found():
    """One group has only successes, and one only failures. Independent fits stop at a deviance of 14.911 or 14.124."""
    fit = quietly(varsel.select, "y ~ 1 + (1 | g)", awkward_counts(117, "cloglog"), family="binomial", link="cloglog")
    assert -2 * fit.llf == pytest.approx(14.123722, abs=1e-5)


def test_a_fit_that_does_not_converge_withdraws_the_proof(clinics, monkeypatch):
    monkeypatch.setattr(quasi_newton, "_MOST_HESSIANS", 1)
    monkeypatch.setattr(quasi_newton, "_STEPS_PER_HESSIAN", 1)
    fit = quietly(varsel.select, "y ~ a + b + c + (1 | clinic)", clinics, family="binomial", method="exact")
    assert not fit.proven
    assert "could not prove" in " ".join(fit.summary().split())


@every_method
def test_every_method_allows_for_the_groups(method, clinics, logistic):
    fit = varsel.select("y ~ a + b + c + (1 | clinic)", clinics, family="binomial", method=method)
    assert fit.selected == ["a", "b"]
    assert fit.score == pytest.approx(logistic.bic)


def test_threads_change_no_digit(clinics):
    formula = "y ~ (a + b + c + d)^2 + (1 | clinic)"
    one, two = (varsel.select(formula, clinics, family="binomial", n_jobs=n_jobs, n_best=3) for n_jobs in (1, 2))
    assert one.proven
    assert one.models.equals(two.models)


def test_signs(clinics):
    fit = varsel.select("y ~ a + b + c + (1 | clinic)", clinics, family="binomial", signs={"a": "+", "b": "+"})
    assert (fit.selected, fit.proven) == (["a"], True)


def test_weights_count_rows(clinics):
    formula, options = "spread ~ a + b + (1 | clinic)", {"family": "negative_binomial", "include": ["a", "b"]}
    weighted = varsel.select(formula, clinics, weights="w", **options)
    repeated = varsel.select(formula, clinics.loc[clinics.index.repeat(clinics.w)], **options)
    assert (weighted.llf, weighted.theta, *weighted.bse) == pytest.approx(
        (repeated.llf, repeated.theta, *repeated.bse), rel=1e-5
    )
    assert "Theta" in weighted.summary()


def test_predictions_for_known_and_new_groups(logistic, clinics):
    assert logistic.predict(clinics).to_numpy() == pytest.approx((clinics.y - logistic.resid).to_numpy())
    assert logistic.fittedvalues.to_numpy() == pytest.approx(logistic.predict(clinics).to_numpy())
    new, fixed = pd.DataFrame({"a": 1, "b": 2, "clinic": ["c3", "elsewhere"]}), logistic.params @ [1, 1, 2]
    own = logistic.random_effects["clinic"].loc["c3", "Intercept"]
    assert list(logistic.predict(new)) == pytest.approx(expit([fixed + own, fixed]))


def test_a_variance_of_zero_gives_the_plain_model(clinics):
    twice = pd.concat([clinics.assign(copy=0), clinics.assign(copy=1)], ignore_index=True)
    fit = varsel.select("y ~ a + b + (1 | copy)", twice, family="binomial")
    plain = varsel.select("y ~ a + b", twice, family="binomial")
    assert fit.variance_components["variance"].item() == 0
    assert (fit.llf, *fit.params, *fit.bse) == pytest.approx((plain.llf, *plain.params, *plain.bse), rel=1e-5)
    assert "estimated as zero" in " ".join(fit.summary().split())


def test_separation_is_reported(clinics):
    with pytest.warns(varsel.SeparationWarning, match="'rare'"):
        fit = varsel.select(
            "y ~ a + b + rare + (1 | clinic)", clinics.assign(rare=clinics.y * (clinics.d > 0.5)), family="binomial"
        )
    assert (fit.selected, fit.proven) == (["a", "b", "rare"], True)


def test_a_response_that_is_constant_within_groups_is_reported(clinics):
    with pytest.warns(varsel.ConvergenceWarning, match="approximation is poor"):
        varsel.select("I(c > 0) ~ a + (1 | clinic)", clinics, family="binomial")


def test_a_random_intercept_for_each_row_takes_up_overdispersion(clinics):
    data = clinics.assign(row=clinics.index, spread=3 * clinics.spread)
    with pytest.warns(varsel.DispersionWarning, match="Use family='negative_binomial'\\."):
        varsel.select("spread ~ a + b + (1 | clinic)", data, family="poisson")
    assert varsel.select("spread ~ a + b + d + (1 | clinic) + (1 | row)", data, family="poisson").selected == ["a", "b"]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("count ~ a + (1 | clinic)", {"family": "quasipoisson"}, "family='quasipoisson'"),
        ("y ~ a + (1 | clinic)", {"family": "quasibinomial"}, "family='quasibinomial'"),
        ("factor(n) ~ a + (1 | clinic)", {"family": "multinomial"}, "family='multinomial'"),
        ("Surv(n, y) ~ a + (1 | clinic)", {"family": "cox"}, "family='cox'"),
        ("y ~ a + (1 | clinic)", {"family": "binomial", "ridge": 1}, "ridge cannot be used with random effects"),
        ("y ~ a + (1 | clinic)", {"family": "binomial", "cluster": "rater"}, "cluster"),
        ("y ~ a + (c | clinic)", {"family": "binomial"}, "'c' is constant within each group"),
        ("y ~ a + (1 | I(a > 100))", {"family": "binomial"}, "only one level"),
    ],
)
def test_refusals(clinics, formula, options, message):
    with pytest.raises(varsel.VarselError, match=message):
        varsel.select(formula, clinics, **options)


def test_what_a_result_refuses(logistic):
    with pytest.raises(varsel.OptionError, match="linear mixed"):
        logistic.reml()
    with pytest.raises(varsel.OptionError, match="random"):
        logistic.to_statsmodels()


def test_saving(clinics, tmp_path):
    fit = varsel.select("spread ~ a + b + (t | clinic)", clinics, family="negative_binomial")
    fit.save(tmp_path / "whole.json")
    fit.save(tmp_path / "bare.json", rows=False)
    for again in (*map(varsel.load, tmp_path.iterdir()), pickle.loads(pickle.dumps(fit))):
        assert again.summary() == fit.summary()
        assert again.predict(clinics).equals(fit.predict(clinics))


def test_the_command(clinics, logistic, tmp_path, capsys):
    clinics.to_csv(path := tmp_path / "clinics.csv", index=False)
    assert not main(["select", str(path), "y ~ a + b + c + (1 | clinic)", "--family", "binomial", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed["selected"] == ["a", "b"]
    assert printed["variance_components"][0]["variance"] == pytest.approx(
        logistic.variance_components["variance"].item()
    )


def test_resampling_keeps_the_groups_whole(logistic):
    assert set(logistic.cross_validate(folds=4).folds["rows"]) == {70, 80}
    assert list(logistic.stability(n_resamples=4) > 0.5) == [True, True, False]
    assert list(logistic.split_inference(n_splits=2)["pvalue"] < 0.05) == [True, True, False]
    assert list(logistic.inclusion() > 0.5) == [True, True, False]


def test_cross_validation_scores_predictions_for_new_groups(clinics):
    folds, options = clinics["clinic"].str[1:].astype(int) % 3, {"family": "binomial"}
    fit = varsel.select("y ~ a + b + (1 | clinic)", clinics, criterion=varsel.CV(folds, "min"), **options)
    fits = [varsel.select(fit.formula, clinics[folds != fold], include=["a", "b"], **options) for fold in range(3)]
    chances = pd.concat([own.predict(clinics[folds == fold]) for fold, own in enumerate(fits)]).sort_index()
    assert fit.score == pytest.approx(-2 * np.log(np.where(clinics.y, chances, 1 - chances)).mean(), rel=1e-4)


def test_imputation(clinics):
    data = clinics.assign(a=clinics.a.mask(clinics.index % 7 == 0))
    fit = varsel.select("y ~ a + b + c + (1 | clinic)", data, family="binomial", missing=varsel.Impute(m=3))
    assert (fit.selected, fit.nobs) == (["a", "b"], 300)
    assert fit.variance_components["variance"].item() > 0.5
