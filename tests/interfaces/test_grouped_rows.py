"""Clusters, surveys and random terms, where they meet folds, the estimators, `compare` and the command."""

import json
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from problems import quietly
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

import varsel
from varsel._cli.main import main
from varsel._inference.sizes import best_by_size
from varsel._objectives.absorbed.projection import Factors, Projection
from varsel._support import deadline
from varsel.sklearn import SubsetClassifier, SubsetRegressor, SubsetSelector

ROWS = np.arange(200)


def pupils():
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(200, 3)), columns=list("abc")).assign(school=ROWS // 5)
    y = data.a + random.normal(size=40)[data.school] + random.normal(size=200)
    return data.assign(y=y, passed=1 * (y > 0), region=ROWS // 50, w=1 + ROWS % 3)


DATA = pupils()
X = DATA[["a", "b", "c", "school"]]
GROUPED = pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ a + b", {"cluster": "school"}),
        ("y ~ a + b", {"weights": varsel.Survey("w", "school")}),
        ("y ~ a + b + (1 | school)", {}),
    ],
)


@pytest.mark.parametrize(
    ("estimator", "response", "family"),
    [(SubsetRegressor, "y", "gaussian"), (SubsetClassifier, "passed", "binomial"), (SubsetSelector, "y", "gaussian")],
)
def test_the_estimators_take_a_column_of_clusters(estimator, response, family):
    model = estimator(cluster="school").fit(X, DATA[response])
    fit = varsel.select(f"{response} ~ a + b + c", DATA, family=family, cluster="school")
    assert model.support_.tolist() == [*fit.support, False]
    assert model.result_.score == pytest.approx(fit.score)
    assert_allclose(model.result_.bse, fit.bse)


def test_clusters_follow_their_rows_into_outer_folds():
    named = X.assign(school="s" + X.school.astype(str))
    scores = cross_val_score(SubsetRegressor(cluster="school"), named, DATA.y, groups=X.school, cv=GroupKFold(4))
    assert scores.mean() > 0.1
    with pytest.raises(varsel.OptionError, match="cluster must be the name of a column"):
        SubsetRegressor(cluster=X.school).fit(X, DATA.y)


def test_whole_weights_are_repeated_rows_under_robust_errors():
    model, rows = SubsetClassifier(cov_type="HC1"), np.repeat(ROWS, DATA.w)
    weighted = model.fit(X, DATA.passed, sample_weight=DATA.w).result_
    assert_allclose(weighted.bse, model.fit(X.iloc[rows], DATA.passed.iloc[rows]).result_.bse)


def test_the_command_takes_a_surveys_strata(tmp_path, capsys):
    (data := DATA.drop(columns="passed")).to_csv(path := tmp_path / "data.csv", index=False)
    flags = ["--weights", "w", "--cluster", "school", "--survey-strata", "region"]
    main(["select", str(path), "y ~ .", *flags, "--json", "--save", str(tmp_path / "model.json")])
    fit = varsel.select("y ~ .", data, weights=varsel.Survey("w", "school", "region"))
    assert json.loads(capsys.readouterr().out)["score"] == pytest.approx(fit.score)
    assert_allclose(varsel.load(tmp_path / "model.json").conf_int(), fit.conf_int())


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("passed", "binomial"), ("w", "multinomial")])
def test_compare_gives_a_cross_validated_lasso_the_robust_score(response, family):
    formula, options = f"{response} ~ a + b + c", {"cluster": "school", "family": family}
    table = varsel.compare(formula, DATA, methods=[varsel.Lasso(choose="lambda.min", folds=3), "auto"], **options)
    models = varsel.select(formula, DATA, **options).models
    scores = dict(zip(models.terms, models.score, strict=True))
    assert_allclose(table.score, [scores[terms] for terms in table.terms])


@GROUPED
def test_folds_that_part_the_groups_get_a_warning(formula, options):
    for folds in (ROWS % 2, KFold(2, shuffle=True, random_state=0)):
        with pytest.warns(varsel.OverfitWarning, match="The folds put rows of"):
            fit = varsel.select(formula, DATA, criterion=varsel.CV(folds), **options)
        assert np.array_equal(fit._analysis.design.sample.units.numbers, DATA.school)
    assert "The folds put" not in varsel.select(formula, DATA, criterion=varsel.CV("region"), **options).summary()


def test_a_lassos_folds_that_part_the_clusters_get_a_warning():
    with pytest.warns(varsel.OverfitWarning, match="The folds put rows of a cluster"):
        varsel.select("y ~ a + b", DATA, cluster="school", method=varsel.Lasso(choose="lambda.min", folds=ROWS % 3))


def test_a_deadline_stops_the_projection_on_absorbed_effects(monkeypatch):
    monkeypatch.setattr(deadline, "_ALLOWANCE", 0)
    factors = varsel.select("y ~ a | school + w", DATA)._analysis.design.sample.absorbed
    projection = Projection(Factors(factors), np.ones(len(DATA)))
    with deadline.until(time.monotonic()), pytest.raises(deadline.Halted):
        projection.residuals(X.to_numpy())


def test_a_refusal_names_the_family_where_that_is_its_cause():
    with pytest.raises(varsel.OptionError, match="'lasso' cannot be used with family='ordinal'"):
        varsel.select("w ~ a + b", DATA, family="ordinal", cluster="school", method="lasso")


def test_the_methods_that_a_refusal_advises_need_no_full_model():
    formula = "y ~ a + factor(row)"
    with pytest.raises(varsel.OptionError, match="method='relaxed_lasso'"):
        quietly(varsel.select, formula, DATA.assign(row=ROWS), cluster="school")
    method = varsel.RelaxedLasso(folds=3)
    assert quietly(varsel.select, formula, DATA.assign(row=ROWS)[::3], cluster="school", method=method).selected


def test_the_summary_of_a_search_by_tests_advises_no_proof():
    summary = " ".join(varsel.select("y ~ a + b", DATA, method=varsel.Stepwise(enter=0.05)).summary().split())
    assert "tests chose this model" in summary
    assert "exact" not in summary


@GROUPED
def test_the_plot_of_sizes_has_the_scores_of_the_search(formula, options):
    every = varsel.best_subsets(formula, DATA, **options).by_size
    table = best_by_size(varsel.select(formula, DATA, method="forward", **options), seconds=60)
    assert_allclose(table.score, every.score)
    assert table.proven.all()


def test_the_plot_of_sizes_keeps_to_the_likelihood_that_scored_a_lasso():
    fit = varsel.select("y ~ a + b", DATA, cluster="school", method=varsel.Lasso(choose="lambda.min", folds=3))
    assert best_by_size(fit, seconds=60).equals(best_by_size(fit, seconds=0))


@GROUPED
def test_cross_validate_warns_of_folds_that_part_the_groups(formula, options):
    with pytest.warns(varsel.OverfitWarning, match="The folds put rows of"):
        varsel.select(formula, DATA, **options).cross_validate(ROWS % 2, n_jobs=1)


def test_an_average_predicts_the_effects_of_known_groups():
    data = DATA.assign(funding=DATA.groupby("school").y.transform("first") * 0.1 + DATA.region)
    fit = varsel.select("y ~ a + b + funding + (1 | school)", data, weights="w")
    average = fit.average()
    fixed = average.predict(data.assign(school=-1))
    assert_allclose(fixed, average.params.iloc[0] + data[["a", "b", "funding"]] @ average.params.iloc[1:])
    variance, scale = fit.variance_components.variance
    totals = pd.DataFrame({"left": data.w * (data.y - fixed), "w": data.w}).groupby(data.school).transform("sum")
    assert_allclose(average.predict(data), fixed + totals.left / (totals.w + scale / variance), atol=1e-6)


@pytest.mark.parametrize("missing", ["drop", varsel.Impute(2)])
def test_a_logistic_average_predicts_like_its_best_model(missing):
    data = DATA.assign(b=DATA.b.mask(ROWS % 40 == 0))
    fit = varsel.select("passed ~ a + b + (1 | school)", data, family="binomial", missing=missing)
    assert_allclose(fit.average().predict(DATA), fit.predict(DATA), atol=0.04)


@pytest.mark.parametrize("formula", ["y ~ a + (1 | school)", "y ~ a | school", "y ~ a + factor(school)"])
def test_a_new_code_among_padded_numbers_leaves_the_known_groups_known(formula):
    fit = varsel.select(formula, DATA, criterion="aic")
    new = DATA.assign(school=DATA.school.map("{:03}".format).mask(ROWS == 0, "A7"))
    assert_allclose(fit.predict(new, unseen="nan")[1:], fit.predict(DATA)[1:])
