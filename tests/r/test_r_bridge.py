"""The searches against leaps and step, and the bridge itself."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import oracles
import pytest
from family_samples import RESPONSES, sample
from problems import correlated, frame_of, needs_r, needs_shared, quietly, shared_table, simple

import varsel
from varsel import r_bridge


def assert_equals_leaps(formula, data, drifts=False, **options):
    theirs = r_bridge.leaps(formula, data, **options)
    ours = varsel.best_subsets(formula, data, **options).by_size
    ours = ours[ours["size"] >= theirs["size"].min()]
    assert list(ours["size"]) == list(theirs["size"])
    assert list(ours["rss"]) == pytest.approx(list(theirs["rss"]), rel=1e-6 if drifts else 1e-9)
    if drifts:  # leaps' own sums lose digits over a long search of collinear columns, so its subsets are refitted
        weights = options.get("weights")
        refits = [
            oracles.fit(data[list(terms)].to_numpy().T, data.y.to_numpy(), weights)[1] for terms in theirs["terms"]
        ]
        assert list(ours["rss"]) == pytest.approx(refits, rel=1e-9)


@needs_r
@needs_shared
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(
    ("file", "response"),
    [("hitters.csv", "Salary"), ("uscrime.csv", "y"), ("air_pollution.csv", "mortality"), ("ozone35.csv", "y")],
)
def test_best_subsets_equals_leaps_on_real_data(file, response, constrained):
    data = shared_table(file)
    options = {"include": list(data.columns[[2, 7]]), "weights": 1 + np.arange(len(data)) % 3} if constrained else {}
    assert_equals_leaps(f"{response} ~ .", data, drifts=file == "ozone35.csv", **options)


@needs_r
@pytest.mark.parametrize("seed", range(12))
def test_best_subsets_equals_leaps_on_random_problems(seed):
    options = [{}, {"include": ["x4"], "n_best": 3}, {"weights": np.linspace(1, 5, 60), "max_size": 11}][seed % 3]
    assert_equals_leaps("y ~ ." + " - 1" * (seed > 8), frame_of(*correlated(seed, 60, 18)), **options)


@needs_r
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", ["forward", "backward"])
def test_greedy_paths_are_those_of_leaps(seed, method):
    data = frame_of(*correlated(seed, 60, 18))
    ours = varsel.select("y ~ .", data, method=method).by_size["terms"][1:]
    assert list(ours) == list(r_bridge.leaps("y ~ .", data, method=method)["terms"])


def with_factors(seed, family="gaussian"):
    random = np.random.default_rng(seed)
    X, y = correlated(random, 150, 7, noise=3)
    data = frame_of(X, y).assign(g=random.choice(list("abc"), 150), w=random.integers(1, 3, 150))
    signal = (y + 2 * (data.g == "b") * data.x0) / y.std()
    responses = {"binomial": signal > random.logistic(size=150), "poisson": random.poisson(np.exp(signal / 2))}
    return data.assign(y=responses.get(family, signal))


@needs_r
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize(
    ("method", "direction"),
    [
        (varsel.Forward(stop_early=True), "forward"),
        (varsel.Backward(stop_early=True), "backward"),
        ("stepwise", "both"),
    ],
)
def test_greedy_searches_choose_what_step_chooses(seed, family, method, direction):
    data, formula = with_factors(seed, family), "y ~ . + g:x0 + x1:x2"
    options = {"criterion": ["aic", "bic"][seed % 2], "weights": "w", "family": family, "include": ["x6"] * (seed > 1)}
    fit = quietly(varsel.select, formula, data, method=method, **options)
    theirs = r_bridge.step(formula, data, direction=direction, **options)
    assert (tuple(fit.selected), fit.df_model, fit.deviance) == (*theirs[["terms", "size"]], pytest.approx(theirs.rss))


@needs_r
@pytest.mark.parametrize(
    "options",
    [{}, {"criterion": "cp", "max_size": 11}, {"include": "x2", "weights": np.arange(1, 81), "criterion": "adj_r2"}],
)
def test_a_right_result_passes_every_check(options):
    report = r_bridge.validate(varsel.select("y ~ .", frame_of(*correlated(0, 80, 14)), **options))
    assert report.ok
    assert report.checks["status"].to_dict() == dict.fromkeys(["lm", "score", "leaps", "glmnet", "step"], "passed")
    assert str(report).startswith("Validation against R: ok")


def altered(fit, part, **changes):
    record = replace(fit._record, **{part: replace(getattr(fit._record, part), **changes)})
    return varsel.Result(record, fit._analysis)


@needs_r
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_wrong_result_fails(family):
    data = with_factors(0, family)
    fit = varsel.select("y ~ .", data, family=family)
    estimates, best = fit._record.estimates, fit._record.selection.models[0]
    fitting = "lm" if family == "gaussian" else "glm"
    poor = varsel.select("y ~ .", data, family=family, method=varsel.Lasso(lambda_=99))
    assert r_bridge.validate(fit).ok
    for wrong, failing in [
        (altered(fit, "estimates", params=estimates.params * 1.0001), {fitting}),
        (altered(fit, "estimates", unscaled_covariance=estimates.unscaled_covariance * 1.001), {fitting}),
        (altered(fit, "selection", models=[best._replace(score=best.score - 0.01)]), {"score"}),
        (poor, {"glmnet", "step"} | ({"leaps"} if family == "gaussian" else set())),
    ]:
        report = r_bridge.validate(wrong)
        assert not report.ok
        assert set(report.checks.query("status == 'failed'").index) == failing


@needs_r
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox", "ordinal"])
@pytest.mark.parametrize(
    "options", [{"signs": {"a": "-", "b": "-"}}, {"exclusive": [["a", "g"]], "requires": {"b": "d"}}]
)
def test_rivals_obey_the_constraints(family, options):
    formula = f"{RESPONSES[family]} ~ g + a + b + c + d"
    fit = quietly(varsel.select, formula, sample(), family=family, **options)
    assert quietly(varsel.select, formula, sample(), family=family).score < fit.score
    assert r_bridge.validate(fit).ok


@needs_r
def test_a_rival_within_the_constraints_counts():
    fit = varsel.select("y ~ a + b + c + d", sample(), signs={"a": "+", "b": "+"})
    assert fit.selected == ["a"]
    best = fit._record.selection.models[0]
    worse = altered(fit, "selection", models=[best._replace(score=best.score + 1)])
    assert "lower by 1, with 'a'." in r_bridge.validate(worse).checks["detail"]["leaps"]


@needs_r
def test_a_ridge_and_shrinkage_are_checked_or_named():
    data = frame_of(*correlated(0, 80, 14))
    fit = varsel.select("y ~ .", data, ridge=3, min_size=2)
    checks = r_bridge.validate(fit).checks
    assert checks["status"].tolist() == ["passed", *["not checked"] * 4]
    assert checks["detail"].str.contains("ridge").all()
    assert not r_bridge.validate(altered(fit, "estimates", params=fit._estimates.params * 1.001)).ok
    for method in ("predictive", varsel.RelaxedLasso("lambda.1se")):
        report = r_bridge.validate(varsel.select("y ~ .", data, method=method))
        assert report.ok
        assert report.checks["status"]["shrunken"] == "not checked"


@needs_r
@pytest.mark.parametrize(("family", "ridge"), [("gaussian", None), ("gaussian", [0, 1e6]), ("quasipoisson", None)])
def test_a_cross_validated_model_meets_the_rivals_of_its_size(family, ridge):
    options = {"family": family, "ridge": ridge, "criterion": varsel.CV(5, "min" if ridge else "1se")}
    fit = varsel.select(f"{RESPONSES[family]} ~ a + b + c + d + o + w", sample(), **options)
    statuses = r_bridge.validate(fit).checks["status"]
    assert fit.df_model < 6
    assert "failed" not in set(statuses)
    assert statuses[["score", "glmnet", "cv"]].tolist() == ["passed", "passed", "not checked"]


@needs_r
def test_what_cannot_be_checked_is_said():
    X, y = correlated(0, 30, 60)
    fit = varsel.select_arrays(X, y, method="tabu", min_size=1)
    checks = r_bridge.validate(fit).checks
    assert tuple(checks.loc["leaps"]) == ("not checked", "leaps needs more rows than columns.")
    assert checks["status"]["glmnet"] == "passed"
    assert "was stored" in r_bridge.validate(pickle.loads(pickle.dumps(fit))).checks["detail"]["step"]
    X += 1
    report = r_bridge.validate(fit)
    assert report.ok
    assert "data have changed" in str(report)


@needs_r
@pytest.mark.parametrize("stored", [False, True])
def test_to_r_keeps_names_and_levels_as_data(stored):
    name, level = "a`); stop('ran'); (`größe", '"); stop("ran'
    data = simple().rename(columns={"a": name, "b": "weights"}).assign(g=np.resize(["p", level], 120))
    data = data.assign(y=data.y + 3 * (data.g == "p") + data.c**2)
    fit = varsel.select("y ~ . - c + poly(c, 2)", data, weights=np.resize([1, 2, 3], 120), offset="e")
    model = r_bridge.to_r(pickle.loads(pickle.dumps(fit)) if stored else fit)
    from rpy2.robjects import r

    assert list(model.rclass) == ["lm"]
    assert list(r["coef"](model)) == pytest.approx(list(fit.params))
    assert list(r["fitted"](model)) == pytest.approx(list(fit.fittedvalues))
    assert name in list(r["all.vars"](r["formula"](model)))
    assert stored or level in list(model.rx2("xlevels").rx2("g"))
    assert r_bridge.validate(fit).ok


@needs_r
def test_an_error_in_r_is_named():
    with pytest.raises(r_bridge.RError, match="R failed in glmnet: x should be a matrix with 2 or more columns"):
        r_bridge.glmnet("y ~ a", simple())


@needs_r
def test_varsel_select_from_r():
    script = """
        source(reticulate::import("varsel.r_bridge")$R_FILE)
        fit <- varsel_select(mpg ~ ., mtcars)
        best <- summary(leaps::regsubsets(mpg ~ ., mtcars, nvmax = 10))
        stopifnot(class(fit) == "lm", fit$varsel$proven)
        stopifnot(names(coef(fit)) == names(which(best$which[which.min(best$bic), ])))

        air <- transform(airquality, Month = factor(Month), w = Day %% 3 + 1)
        names(air)[3] <- "wind`); stop('ran')"
        formula <- log(Ozone) ~ . - Temp - w + splines::ns(Temp, 2)
        fit <- varsel_select(formula, air, weights = w, include = "Month", max_size = 8)
        stopifnot(nobs(fit) == 111, "Month" %in% labels(terms(fit)), is.finite(predict(fit, air[1, ])))
        stopifnot(all.equal(fit$varsel$score, BIC(fit) - log(111)))

        fit <- varsel_select(Claims ~ District + Group * Age + offset(log(Holders)), MASS::Insurance, family = poisson)
        stopifnot(inherits(fit, "glm"), all.equal(fit$varsel$score, BIC(fit)), length(coef(fit)) > 1)
        stopifnot(length(coef(varsel_select(mpg ~ 1, mtcars))) == 1)
        stopifnot(grepl("Did you mean 'wt'", try(varsel_select(mpg ~ ., mtcars, include = "wtt"), silent = TRUE)))
        cat("all is well")
    """
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True, env=environment, check=False)
    assert done.stdout.endswith("all is well"), done.stderr


def test_without_rpy2_only_the_bridge_fails_and_it_says_what_to_install():
    script = """
import sys
sys.modules["rpy2"] = None
import varsel
fit = varsel.select("y ~ x", {"x": [1, 2, 3, 4], "y": [1, 2, 4, 4]})
try:
    varsel.r_bridge.validate(fit)
except varsel.MissingDependencyError as error:
    print(error)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "apt-get install r-base-dev" in output
    assert "pip install" in output


@needs_r
@needs_shared
@pytest.mark.parametrize(
    ("file", "formula", "family"),
    [
        ("credit.csv", "Balance ~ .", "gaussian"),
        ("birthwt.csv", "low ~ (age + lwt + smoke + ftv)^2 + factor(race) + ptl + ht + ui", "binomial"),
        ("quine.csv", "Days ~ .^2", "poisson"),
        ("nmes1988.csv.gz", "visits ~ . - nvisits - ovisits - novisits - emergency - region - adl", "poisson"),
    ],
)
def test_the_default_is_never_worse_than_r(file, formula, family):
    report = r_bridge.validate(quietly(varsel.select, formula, shared_table(file), family=family))
    assert report.ok, report
    assert report.checks["status"]["step"] == "passed"


@needs_r
def test_starting_r_leaves_the_library_path_as_it_was():
    script = """
import os, varsel
before = os.environ.get("LD_LIBRARY_PATH")
varsel.r_bridge.lm("y ~ x", {"x": [1, 2, 3, 4], "y": [1, 3, 2, 5]})
print(os.environ.get("LD_LIBRARY_PATH") == before)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b"True"
