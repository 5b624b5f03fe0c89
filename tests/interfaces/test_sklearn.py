import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from family_samples import RESPONSES, dataset, sample
from numpy.testing import assert_allclose
from problems import quietly, simple
from scipy import sparse
from sklearn.base import clone
from sklearn.ensemble import AdaBoostClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import varsel
from varsel.sklearn import SubsetClassifier, SubsetRegressor, SubsetSelector

FEATURES = ["a", "g", "b", "d", "s"]


def sparse_of(X):
    return sparse.csr_matrix(pd.get_dummies(X, drop_first=True).to_numpy(float))


def unpenalised_logistic():
    """From scikit-learn 1.10, alpha takes the place of C."""
    model = LogisticRegression(tol=1e-10)
    return model.set_params(**{"alpha": 1e-12} if "alpha" in model.get_params() else {"C": 1e12})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [SubsetRegressor, SubsetClassifier, SubsetSelector])
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator(), on_fail=None)
    assert len(results) > 40
    assert [(each["check_name"], each["exception"]) for each in results if each["status"] == "failed"] == []


def test_a_grid_search_over_a_pipeline_with_names():
    data = simple()
    X = data.drop(columns="y")
    steps = make_pipeline(StandardScaler(), SubsetSelector(include=["e"]), SubsetRegressor()).set_output(
        transform="pandas"
    )
    search = GridSearchCV(steps, {"subsetselector__max_size": [2, 3]}).fit(X, data.y)
    assert search.best_params_ == {"subsetselector__max_size": 3}
    assert list(search.best_estimator_[:-1].get_feature_names_out()) == ["a", "b", "e"]
    assert search.best_estimator_[-1].result_.selected == ["a", "b"]
    assert search.predict(X) == pytest.approx(LinearRegression().fit(X[["a", "b"]], data.y).predict(X[["a", "b"]]))


def test_the_classifier_is_logistic_regression_on_its_support():
    data = simple(n=300)
    X, labels = (
        data.drop(columns="y").to_numpy(),
        np.where(data.y > 3 * np.random.default_rng(1).normal(size=300), "yes", "no"),
    )
    fit, reference = (
        SubsetClassifier(max_size=2).fit(X, labels),
        unpenalised_logistic().fit(X[:, :2], labels),
    )
    assert list(fit.coef_[0]) == pytest.approx([*reference.coef_[0], 0, 0, 0])
    assert fit.predict_proba(X) == pytest.approx(reference.predict_proba(X[:, :2]), abs=1e-6)
    assert list(fit.predict(X)) == list(reference.predict(X[:, :2]))


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X,
        lambda X: X.assign(g=pd.Categorical(X.g.map({"p": 1, "q": 2, "r": 3}))),
        lambda X: X.to_numpy(),
        lambda X: X.to_numpy().tolist(),
        lambda X: pl.DataFrame(X.to_dict("list")),
    ],
)
def test_a_factor_enters_whole(convert):
    data, new = sample(), sample(1, 9)
    fit, reference = SubsetRegressor().fit(convert(data[FEATURES]), data.y), smf.ols("y ~ g + a + b", data).fit()
    assert list(fit.support_) == [True, True, True, False, False]
    assert_allclose(fit.coef_, [*reference.params[["a", "g[T.q]", "g[T.r]", "b"]], 0, 0])
    assert len(fit.coef_names_) == 6
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(convert(new[FEATURES])), reference.predict(new))


def test_bad_features_are_named():
    data = sample()
    X = data[FEATURES]
    fit = SubsetRegressor().fit(X, data.y)
    assert list(fit.coef_names_) == ["a", "g[T.q]", "g[T.r]", "b", "d", "s[T.west]"]
    for wrong, text in [
        (X.assign(a=np.inf), "infinity"),
        (X.assign(a=pd.Timestamp("2020")), "dates or durations in 'a'"),
        (X[FEATURES[::-1]], "same order"),
    ]:
        with pytest.raises(ValueError, match=text):
            fit.predict(wrong)


def test_measurements_stored_as_text_are_numbers():
    data = sample()
    fit = SubsetRegressor().fit(data[["a", "b"]].astype(str), data.y)
    assert_allclose(fit.coef_, LinearRegression().fit(data[["a", "b"]], data.y).coef_)


def test_sample_weight():
    data = sample().set_axis(np.arange(200)[::-1])
    X = data[["a", "b"]]
    for weights in (data.w, data.amount, data.w - 1):
        assert_allclose(
            SubsetRegressor().fit(X, data.y, weights).coef_, LinearRegression().fit(X, data.y, weights).coef_
        )
        reference = unpenalised_logistic().fit(X, data.y > 0, weights)
        assert_allclose(SubsetClassifier(min_size=2).fit(X, data.y > 0, weights).coef_, reference.coef_, rtol=1e-5)
    with pytest.raises(varsel.DataError, match="another order"):
        SubsetRegressor().fit(X, data.y, data.w.sort_index())
    assert AdaBoostClassifier(SubsetClassifier(), n_estimators=1).fit(X, data.y > 0).estimators_[0].support_.all()


@pytest.mark.parametrize(
    ("estimator", "response"),
    [(SubsetRegressor(), "y"), (SubsetRegressor(family="poisson"), "count"), (SubsetClassifier(), "kind")],
)
def test_whole_weights_are_repeated_rows(estimator, response):
    data = sample()
    repeated = data.loc[data.index.repeat(3 * data.w - 3)].reset_index(drop=True)
    fit = quietly(clone(estimator).fit, data[FEATURES], data[response], 3 * data.w - 3)
    expected = quietly(clone(estimator).fit, repeated[FEATURES], repeated[response])
    assert fit.result_.score == pytest.approx(expected.result_.score)
    assert_allclose(fit.coef_, expected.coef_, atol=1e-7)


def test_a_bootstrap_sample_of_wide_noise_selects_nothing():
    random = np.random.default_rng(0)
    X, y, rows = random.normal(size=(24, 60)), random.normal(size=24), random.integers(24, size=24)
    with pytest.warns(varsel.OverfitWarning, match="count as weights"):
        copied = SubsetRegressor().fit(X[rows], y[rows])
    counted = SubsetRegressor().fit(X, y, np.bincount(rows, minlength=24))
    assert not (copied.support_.any() or counted.support_.any())
    assert copied.intercept_ == pytest.approx(y[rows].mean()) == counted.intercept_


@pytest.mark.parametrize("order", [["ash", "birch", "cedar"], ["cedar", "ash", "birch"]])
def test_more_classes_are_multinomial(order):
    data = sample(n=300)
    X, y = data[["a", "b", "d"]], data.kind.astype(pd.CategoricalDtype(order))
    fit, reference = SubsetClassifier().fit(X, y), unpenalised_logistic().fit(X[["a", "b"]], y)
    assert list(fit.classes_) == list(reference.classes_)
    assert_allclose(fit.predict_proba(X), reference.predict_proba(X[["a", "b"]]), atol=1e-6)
    assert_allclose(fit.coef_[:, :2], reference.coef_ - reference.coef_[0], atol=1e-5)
    assert_allclose(fit.intercept_, reference.intercept_ - reference.intercept_[0], atol=1e-5)
    assert list(fit.predict(X)) == list(reference.predict(X[["a", "b"]]))


def test_a_class_without_weight_has_no_probability():
    data = sample()
    X, kept = data[["a", "b"]], data.kind != "ash"
    with pytest.warns(varsel.DegenerateFitWarning, match="empty class"):
        fit = SubsetClassifier().fit(X, data.kind, 1 * kept)
    reference = SubsetClassifier().fit(X[kept], data.kind[kept])
    assert_allclose(fit.predict_proba(X), np.pad(reference.predict_proba(X), ((0, 0), (1, 0))), atol=1e-8)
    assert_allclose(fit.coef_[2] - fit.coef_[1], reference.coef_[0])


def test_ordinal_classes_keep_their_order():
    data = sample()
    fit = SubsetClassifier(family="ordinal").fit(data[FEATURES], data.grade)
    reference = varsel.select("grade ~ a + g + b + d + s", data, family="ordinal")
    assert_allclose(fit.predict_proba(data[FEATURES]), reference.predict(data)[["best", "fair", "good", "poor"]])
    assert_allclose(fit.coef_[0, :4], reference.params[:4])
    with pytest.raises(varsel.DataError, match="needs an order"):
        clone(fit).fit(data[FEATURES], data.grade.astype(str))


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "gamma", "quasipoisson"])
def test_the_regressor_takes_the_families_with_a_mean(family):
    data, response = sample(), RESPONSES[family]
    fit = SubsetRegressor(family=family, include=["a", "g"], max_size=3)
    quietly(fit.fit, data[["a", "g"]], data[response])
    theirs = sm.families.Gamma(sm.families.links.Log()) if family == "gamma" else sm.families.Poisson()
    if family == "negative_binomial":
        theirs = sm.families.NegativeBinomial(alpha=1 / fit.result_.theta)
    reference = smf.glm(f"{response} ~ a + g", data, family=theirs).fit(tol=1e-12)
    assert_allclose(fit.predict(data[["a", "g"]]), reference.fittedvalues, rtol=1e-5)


def test_class_codes_are_never_regressed_on():
    iris = dataset("datasets", "iris")
    X, codes = iris[["Sepal.Length", "Sepal.Width"]].assign(noise=np.sin(np.arange(150.0))), np.arange(150) // 50
    with pytest.warns(varsel.VarselWarning) as caught:
        fits = [SubsetSelector().fit(X, y) for y in (iris.Species, pd.Categorical(codes), codes, (codes + 1) % 3)]
    assert sum("codes of classes" in str(each.message) for each in caught) == 2
    assert {(fit.result_.family, *fit.support_) for fit in fits} == {("multinomial", True, True, False)}
    for estimator in (SubsetRegressor(), SubsetSelector(family="gaussian")):
        with pytest.raises(varsel.DataError, match="labels"):
            estimator.fit(X, iris.Species)
    with pytest.raises(varsel.OptionError, match="family"):
        SubsetRegressor(family="multinomial").fit(X, codes)


@pytest.mark.parametrize("convert", [lambda X: X, lambda X: X.drop(columns=["g", "s"]).astype("float32"), sparse_of])
def test_a_few_whole_numbers_are_amounts_unless_the_features_say_otherwise(convert):
    data = sample(n=400)
    X = convert(data[FEATURES].assign(constant=0.1, rare=np.arange(400) < 2))
    score = np.clip(np.round(data.y), -2, 2).astype(int)
    with pytest.warns(varsel.VarselWarning) as caught:
        fits = [SubsetSelector().fit(X, y) for y in (score, 2 * score % 5)]
    assert sum("taken as amounts" in str(each.message) for each in caught) == 1
    assert [fit.result_.family for fit in fits] == ["gaussian", "multinomial"]
    assert fits[0].result_.score == quietly(varsel.select_arrays, X, score).score


@pytest.mark.parametrize(
    "convert",
    [
        pd.Categorical,
        lambda y: y.astype(str),
        lambda y: y.astype(float).astype("category"),
        lambda y: pl.Series(map(str, y)),
    ],
)
def test_labels_that_are_numbers_are_amounts_where_classes_cannot_be_meant(convert):
    data = sample()
    X, y = data[["a", "b"]], data["count"].clip(upper=6)
    for estimator in (SubsetRegressor(), SubsetRegressor(family="poisson"), SubsetSelector(family="gaussian")):
        with pytest.warns(varsel.VarselWarning, match="taken as amounts"):
            found = clone(estimator).fit(X, convert(y))
        assert found.result_.params.equals(estimator.fit(X, y).result_.params)


def test_a_measurement_stored_as_categories_is_no_set_of_classes():
    data = sample()
    with pytest.warns(varsel.VarselWarning, match="taken as amounts"):
        assert SubsetSelector().fit(data[FEATURES], data.y.astype("category")).result_.selected == ["a", "g", "b"]


@pytest.mark.filterwarnings("ignore:A column-vector y")
def test_a_polars_enum_orders_the_classes():
    data = sample()
    y = pl.Series(data.grade.tolist(), dtype=pl.Enum(data.grade.cat.categories.tolist()))
    for given in (y, y.to_frame()):
        fit = quietly(SubsetClassifier(family="ordinal").fit, data[["a", "b"]], given)
        assert list(fit.result_.classes) == ["poor", "fair", "good", "best"]


def test_the_selector_takes_survival_times():
    data = sample()
    records = np.array(list(zip(data.event, data.time, strict=True)), dtype=[("dead", bool), ("days", float)])
    reference = varsel.select("Surv(time, event) ~ a + g + b + d + s", data, family="cox")
    for family, y in [("auto", records), ("cox", data[["time", "event"]]), ("cox", data[["time", "event"]].to_numpy())]:
        selector = SubsetSelector(family=family).set_output(transform="pandas").fit(data[FEATURES], y)
        assert selector.result_.llf == pytest.approx(reference.llf)
        assert selector.transform(data[FEATURES]).equals(data[reference.selected])
    with pytest.raises(varsel.DataError, match="family='cox'"):
        SubsetSelector().fit(data[FEATURES], data[["time", "event"]])


@pytest.mark.parametrize(
    ("options", "shrunken"),
    [
        ({"method": "predictive"}, True),
        ({"method": "relaxed_lasso"}, True),
        ({"method": varsel.Lasso(alpha=0.5)}, False),
        ({"ridge": 30}, False),
    ],
)
def test_a_method_made_for_prediction_predicts_with_its_shrunken_coefficients(options, shrunken):
    data = sample().assign(constant=1.0)
    X = data[["constant", *FEATURES]]
    with pytest.warns(varsel.AliasWarning):
        fit, reference = SubsetRegressor(**options).fit(X, data.y), varsel.select_arrays(X, data.y, **options)
    assert_allclose(fit.predict(X), reference.predict(X, shrunken=shrunken))
    coded = pd.get_dummies(X, drop_first=True)[["constant", "a", "g_q", "g_r", "b", "d", "s_west"]].to_numpy(float)
    assert_allclose(coded @ fit.coef_ + fit.intercept_, fit.predict(X))


@pytest.mark.parametrize("estimator", [SubsetRegressor, SubsetClassifier, SubsetSelector])
def test_constraints_take_names_and_positions(estimator):
    data = sample(n=400)
    X, y = data[FEATURES], data.y if estimator is SubsetRegressor else data.y > 0
    for options, expected in [
        ({"signs": {"b": "+"}}, ["a", "g"]),
        ({"exclusive": [[0, "b"]]}, ["a", "g"]),
        ({"requires": {"a": "s", 2: [3]}}, FEATURES),
    ]:
        assert list(X.columns[clone(estimator(**options)).fit(X, y).support_]) == expected


def test_a_feature_may_label_the_folds_of_a_cross_validation():
    data = sample()
    X, groups = data[["time", "a", "b"]].assign(time=data.time % 4), data.time % 4
    fit = SubsetRegressor(criterion=varsel.CV("time"), ridge=[0, 1e4]).fit(X, data.y)
    held_out = cross_val_predict(LinearRegression(), X[["a", "b"]], data.y, groups=groups, cv=LeaveOneGroupOut())
    assert fit.result_.score == pytest.approx(np.mean((data.y - held_out) ** 2))
    assert_allclose(fit.coef_, [0, *LinearRegression().fit(X[["a", "b"]], data.y).coef_])
    assert cross_val_score(fit, X, data.y, cv=2).min() > 0


def test_shrunken_can_be_asked_for():
    data = sample()
    X, y = data[FEATURES], data.y > 0
    fit = SubsetClassifier(method="lasso", shrunken=True).fit(X, y)
    assert_allclose(fit.predict_proba(X)[:, 1], fit.result_.predict(X, shrunken=True))
    with pytest.raises(varsel.OptionError, match="shrinks"):
        SubsetClassifier(shrunken=True).fit(X, y)


def test_three_codes_are_classes_even_in_order_along_a_feature():
    X = np.random.default_rng(0).normal(size=(150, 3))
    with pytest.warns(varsel.VarselWarning, match="the codes of classes"):
        selector = SubsetSelector().fit(X, np.digitize(X[:, 0] + X[::-1, 1], [-0.6, 0.6]))
    assert selector.result_.family == "multinomial"
