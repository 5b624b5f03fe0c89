"""Clusters, surveys and random terms, where they meet folds, the estimators, `compare` and the command."""

import json
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

import varsel
from varsel._cli.main import main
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
