"""criterion="cv", against a cross-validation that fits every subset."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from family_samples import RESPONSES, every_family, sample
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import correlated, frame_of, quietly, simple
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, StratifiedKFold, TimeSeriesSplit

import varsel


def ridge_fit(X, y, weights, ridge):
    """The penalised loss, and a function that predicts."""
    means, centre = np.average(X, axis=0, weights=weights), np.average(y, weights=weights)
    Z = X - means
    penalty = ridge * np.average(Z**2, axis=0, weights=weights)
    b = np.linalg.solve(Z.T * weights @ Z + np.diag(penalty), Z.T * weights @ (y - centre))
    return weights @ (y - centre - Z @ b) ** 2 + penalty @ b**2, lambda new: centre + (new - means) @ b


def subsets(groups, size):
    every = itertools.chain.from_iterable(itertools.combinations(groups, k) for k in range(len(groups) + 1))
    return [columns for subset in every if len(columns := list(itertools.chain(*subset))) <= size]


def plain_errors(X, y, weights, groups, splits, size, ridge):
    errors, totals = [], [weights[held].sum() for _, held in splits]
    for rows, held in splits:
        fits = [(*ridge_fit(X[rows][:, own], y[rows], weights[rows], ridge), own) for own in subsets(groups, size)]
        _, predict, own = min(fits, key=lambda fit: fit[0])
        errors.append(np.average((y[held] - predict(X[held][:, own])) ** 2, weights=weights[held]))
    mean = np.average(errors, weights=totals)
    return mean, np.sqrt(np.average((errors - mean) ** 2, weights=totals) / (len(splits) - 1))


@settings(max_examples=settings().max_examples // 4)
@given(
    seed=st.integers(0, 2**32 - 1),
    weighted=st.booleans(),
    ridges=st.sampled_from([[0], [3], [0, 20]]),
    rule=st.sampled_from(["min", "1se"]),
    splitter=st.sampled_from([KFold(3), TimeSeriesSplit(2)]),
    method=st.sampled_from(["auto", "exact", "tabu"]),
)
def test_equals_a_fit_of_every_subset_in_every_fold(seed, weighted, ridges, rule, splitter, method):
    X, y = correlated(seed, 60, 4)
    level = np.arange(60) % 3
    weights, y = np.random.default_rng(seed).uniform(1, 3, 60) if weighted else np.ones(60), y + 2 * (level == 1)
    data = frame_of(X, y).assign(g=np.array(list("abc"))[level])
    fit = varsel.select(
        "y ~ .", data, criterion=varsel.CV(splitter, rule), ridge=ridges, weights=weights, method=method
    )

    X, groups, splits = np.c_[X, level == 1, level == 2], [[0], [1], [2], [3], [4, 5]], list(splitter.split(X))
    plain = {(k, r): plain_errors(X, y, weights, groups, splits, k, r) for k in range(7) for r in ridges}
    for row in fit.cv_table.itertuples():
        assert (row.cv_mean, row.cv_se) == pytest.approx(plain[row.size, row.ridge])
    least, error = min(plain.values())
    limit = (least + error * (rule == "1se")) * (1 + 1e-9)
    size, mean, ridge = min((k, round(mean, 9), r) for (k, r), (mean, _) in plain.items() if mean <= limit)
    assert fit.cv_table.query("chosen")["size"].tolist() == [size]
    assert fit.score == pytest.approx(mean)
    assert fit.ridge == ridge
    best = min(ridge_fit(X[:, own], y, weights, ridge)[0] for own in subsets(groups, size))
    assert fit.models["rss"][0] == pytest.approx(best)
    assert fit.proven == (method != "tabu")


@pytest.mark.parametrize(
    ("family", "model"), [("binomial", sm.families.Binomial()), ("poisson", sm.families.Poisson())]
)
def test_deviances_equal_those_of_statsmodels(family, model):
    data, folds = sample().assign(binary=lambda data: 1 * (data.y > 0)), np.arange(200) % 4
    response = "binary" if family == "binomial" else "count"
    fit = quietly(varsel.select, f"{response} ~ a + b + c + offset(o)", data, family=family, criterion=varsel.CV(folds))
    X, y, offset = np.c_[np.ones(200), data[["a", "b", "c"]]], data[response].to_numpy(), data.o.to_numpy()
    for size, error in zip(fit.cv_table["size"], fit.cv_table["cv_mean"], strict=True):
        total = 0
        for held in (folds == fold for fold in range(4)):
            columns = [[0, *own] for own in itertools.combinations([1, 2, 3], size)]
            fits = [(sm.GLM(y[~held], X[~held][:, own], model, offset[~held]).fit(), own) for own in columns]
            best, own = min(fits, key=lambda fit: fit[0].deviance)
            total += model.deviance(y[held], best.predict(X[held][:, own], offset=offset[held]))
        assert error == pytest.approx(total / 200)


@every_family
def test_every_family(family):
    formula = f"{RESPONSES[family]} ~ a + b + c + d + g" + " + strata(s)" * (family == "cox")
    fit = quietly(varsel.select, formula, sample(), family=family, criterion=varsel.CV(5), weights="w")
    assert {"a", "b"} <= set(fit.selected)
    assert fit.proven
    assert fit.score < fit.cv_table["cv_mean"][0]


@pytest.mark.parametrize(
    "method", ["auto", "forward", "backward", "stepwise", "icmp", "gbk", "genetic", "sis", "tournament"]
)
def test_every_subset_search(method):
    fit = varsel.select("y ~ .", simple(), criterion=varsel.CV(3, "1se"), method=method)
    assert (fit.selected, fit.criterion) == (["a", "b"], "cv")


def test_many_columns_end_early_say_so_and_do_not_depend_on_the_threads():
    study = varsel.simulate.sparse(200, 60, n_effects=3, snr=3)
    fit, other = (varsel.select("y ~ .", study.data, criterion=varsel.CV(5, "1se"), n_jobs=n) for n in (1, 3))
    assert fit.cv_table.equals(other.cv_table)
    assert len(fit.selected) == 3
    assert fit.cv_table["size"].max() < 30
    assert "Proven best of its size" in fit.summary()
    assert "to try more, give max_size" in " ".join(fit.summary().split())
    further = varsel.select("y ~ .", study.data, criterion=varsel.CV(3), max_size=32, method="forward")
    assert further.cv_table["size"].tolist() == list(range(33))


def test_the_search_is_inside_the_folds():
    """Among so much noise, terms that were chosen on all the rows would seem to predict."""
    random = np.random.default_rng(0)
    fit = varsel.select_arrays(random.normal(size=(40, 300)), random.normal(size=40), criterion=varsel.CV(5, "1se"))
    assert fit.selected == []


def test_columns_without_cross_products(monkeypatch):
    monkeypatch.setattr("varsel._problem.crossproducts._WHOLE_COLUMNS", 10)
    study = varsel.simulate.sparse(60, 300, n_effects=2, snr=10)
    fit = varsel.select("y ~ .", study.data, criterion=varsel.CV(3, "1se"), max_size=4)
    assert fit.selected == varsel.select("y ~ .", study.data, max_size=2).selected


def test_all_ways_to_give_the_same_folds_agree_when_rows_are_dropped():
    data, labels = simple().set_axis(range(500, 620)), np.arange(120) // 10 % 4
    data.loc[[503, 540], "c"] = np.nan
    pairs = list(PredefinedSplit(labels).split())
    expected = varsel.select("y ~ .", data.dropna(), criterion=varsel.CV(np.delete(labels, [3, 40]))).cv_table
    for folds in (labels, pd.Series(labels, data.index), PredefinedSplit(labels), pairs, iter(pairs)):
        pd.testing.assert_frame_equal(
            quietly(varsel.select, "y ~ .", data, criterion=varsel.CV(folds)).cv_table, expected
        )
    by_name = quietly(varsel.select, "y ~ .", data.assign(site=labels), criterion=varsel.CV("site"))
    pd.testing.assert_frame_equal(by_name.cv_table, expected)
    assert "site" not in by_name.candidates


@pytest.mark.parametrize("folds", [2, StratifiedKFold(2)])
def test_a_rare_class_is_spread_over_the_folds(folds):
    data = simple().assign(y=np.arange(120) < 2)
    for seed in range(4):
        fit = quietly(varsel.select, "y ~ a + b", data, family="binomial", criterion=varsel.CV(folds), seed=seed)
        assert fit.cv_table["cv_mean"][0] == pytest.approx(-2 * (np.log(1 / 60) + 59 * np.log(59 / 60)) / 60)


def test_constraints_hold():
    options = {"include": "e", "min_size": 2, "exclusive": [["a", "b"]], "signs": {"c": "+"}}
    fit = varsel.select("y ~ .", simple(), criterion="cv", **options)
    assert "e" in fit.selected
    assert len({"a", "b"} & set(fit.selected)) == 1
    assert fit.cv_table["size"].min() == 2
    assert fit.params.get("c", 1) > 0


def test_a_time_limit_is_reported():
    with pytest.warns(varsel.ConvergenceWarning, match="cross-validation was stopped"):
        fit = varsel.select("y ~ .", varsel.simulate.sparse(500, 400).data, criterion="cv", time_limit=0)
    assert fit.stopped_by == "time_limit"


def test_it_is_stored_and_repeated(tmp_path):
    data = simple()
    fit = varsel.select("y ~ .", data, criterion=varsel.CV(np.arange(120) % 3, "1se"), ridge=[0.1, 1000])
    fit.save(tmp_path / "fit.json")
    for copy in (varsel.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.cv_table.equals(fit.cv_table)
        assert (copy.summary(), copy.score, copy.ridge) == (fit.summary(), fit.score, 0.1)
    assert fit.stability(4)[["a", "b"]].tolist() == [1, 1]
    assert fit.split_inference(2)["pvalue"]["a"] < 0.01
    assert fit.cross_validate(3).error == pytest.approx(fit.score, rel=0.3)
    with pytest.raises(varsel.OptionError, match="no posterior weights"):
        fit.inclusion()
    assert varsel.select("y ~ .", data).cv_table is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "bic", "ridge": [0, 1]}, "Only criterion='cv'"),
        ({"ridge": []}, "empty list"),
        ({"ridge": [1, -1]}, "each ridge"),
        ({"kinship": np.eye(120)}, "independent rows"),
        ({"method": "lasso"}, "cross-validation of its own"),
        ({"method": "predictive"}, "best model of each size"),
        ({"criterion": varsel.CV(121)}, "more than the 120 rows"),
        ({"criterion": varsel.CV([1] * 120)}, "at least 2 folds"),
        ({"criterion": varsel.CV([1, 2])}, "a label for each"),
        ({"criterion": varsel.CV([1, 2, pd.NA] * 40)}, "missing labels"),
        ({"criterion": varsel.CV("place")}, "no column 'place'"),
        ({"criterion": varsel.CV(pd.Series(np.arange(120) % 3)[::-1])}, "another order"),
        ({"criterion": varsel.CV(GroupKFold(3))}, "give their labels"),
        ({"criterion": varsel.CV([([0, 1, 2], [2, 3])])}, "both among"),
        ({"criterion": varsel.CV([([0, 1, 2], [120])])}, "from 0 to 119"),
        ({"criterion": varsel.CV([(range(60), range(60, 120))], "1se")}, "too few for rule"),
        ({"criterion": varsel.CV([(range(3), range(60, 120))]), "min_size": 3}, "too few for a model"),
    ],
)
def test_errors(options, message):
    with pytest.raises(varsel.VarselError, match=message):
        varsel.select("y ~ .", simple(), **{"criterion": "cv"} | options)


def test_what_has_no_rows_or_no_one_size_refuses_it():
    with pytest.raises(varsel.OptionError, match="needs the rows"):
        varsel.select_moments(varsel.scan("y ~ .", simple()), criterion="cv")
    with pytest.raises(varsel.OptionError, match="method='exact'"):
        varsel.best_subsets("y ~ .", simple(), criterion="cv")
    for settings_of_cv in ({"folds": 1}, {"folds": 2.5}, {"rule": "best"}):
        with pytest.raises(varsel.OptionError, match=next(iter(settings_of_cv))):
            varsel.CV(**settings_of_cv)
