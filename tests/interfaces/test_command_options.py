"""The command gives what the library gives, for every family and method."""

import io
import json
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from family_samples import RESPONSES, every_family, sample
from numpy.testing import assert_allclose
from problems import quietly

import varsel
from varsel._cli.arguments import parser
from varsel._cli.main import main

TERMS = "a + b + c + d + g"


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = sample().assign(kind=lambda data: data.kind.replace("cedar", "=<script>"))
    data.to_csv("data.csv", index=False)
    return data.assign(grade=data.grade.astype(str))


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(list(arguments)) == status, capsys.readouterr().err
        return capsys.readouterr()[bool(status)]

    return run


@pytest.fixture
def select(run):
    return lambda formula, *more: json.loads(run("select", "data.csv", formula, "--json", "--save", "m.json", *more))


@pytest.fixture
def predict(run):
    return lambda *more: pd.read_csv(io.StringIO(run("predict", "m.json", "data.csv", *more)))


def formula_of(family):
    response = "factor(grade, levels=c('poor', 'fair', 'good', 'best'))" if family == "ordinal" else RESPONSES[family]
    return f"{response} ~ {TERMS}" + " + strata(s)" * (family == "cox")


@every_family
def test_every_family_is_selected_and_predicted(family, data, select, predict):
    found = select(formula_of(family), "--family", family, "--no-rows")
    fit = quietly(varsel.select, formula_of(family), data, family=family)
    coefficients = (pd.DataFrame if family == "multinomial" else pd.Series)(found["coefficients"])
    assert list(coefficients.index) == list(fit.params.index)
    assert_allclose(coefficients, fit.params)
    own = {"cox": "concordance", "negative_binomial": "theta", "quasipoisson": "dispersion"}.get(family, "bic")
    assert found[own] == pytest.approx(getattr(fit, own))
    assert_allclose(predict(), pd.DataFrame(fit.predict(data)))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--sample-size 1e6", {"sample_size": 1e6}),
        ("--family quasipoisson --dispersion 4", {"family": "quasipoisson", "dispersion": 4}),
        ("--ridge 50", {"ridge": 50}),
        ("--method lasso --alpha 0.3", {"method": varsel.Lasso(alpha=0.3)}),
        ("--method lasso --choose lambda.1se", {"method": varsel.Lasso("lambda.1se")}),
        ("--criterion cv", {"criterion": "cv"}),
        ("--folds time --rule 1se --ridge 0 30", {"criterion": varsel.CV("time", "1se"), "ridge": [0, 30]}),
        ("--method relaxed_lasso --folds 4", {"method": varsel.RelaxedLasso(folds=4)}),
        ("--method relaxed_lasso --folds w", {"method": varsel.RelaxedLasso(folds=sample().w)}),
        ("--signs a=-,b=- c=+", {"signs": {"a": "-", "b": "-", "c": "+"}}),
        ("--exclusive a,g --exclusive b c", {"exclusive": [["a", "g"], ["b", "c"]]}),
        ("--requires a c --requires a d", {"requires": {"a": ["c", "d"]}}),
        ("--method relaxed_lasso", {"method": "relaxed_lasso"}),
        ("--method predictive", {"method": "predictive"}),
    ],
)
def test_options_reach_the_search(flags, options, data, select, predict):
    found, fit = select(f"count ~ {TERMS}", *flags.split()), varsel.select(f"count ~ {TERMS}", data, **options)
    assert (found["selected"], found["score"]) == (fit.selected, pytest.approx(fit.score))
    if fit.shrunken_params is not None:
        assert found["shrunken_coefficients"] == pytest.approx(fit.shrunken_params.to_dict())
        assert_allclose(predict("--shrunken")["prediction"], fit.predict(data, shrunken=True))
    if fit.cv_table is not None:
        pd.testing.assert_frame_equal(pd.DataFrame(found["cv_table"]), fit.cv_table)
    assert ("inclusion" in found) == (fit.method == "predictive")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--folds tiem", "Did you mean 'time'"),
        ("--folds 5 --criterion aic", "--folds is for the criterion cv"),
        ("--folds 5 --method lasso", "--choose"),
        ("--ridge 1 2", "several ridges"),
        ("--signs a", "TERM=+"),
        ("--signs a=+ a=-", "both signs"),
        ("--exclusive a", "two terms"),
        ("--requires a", "two terms"),
        ("--requires a z", "'z'"),
        ("--alpha 0.5", "lasso, relaxed_lasso"),
    ],
)
def test_a_wrong_flag_is_named(flags, message, data, run):
    assert message in run("select", "data.csv", f"y ~ {TERMS}", *flags.split(), status=2)


def test_every_option_of_select_and_predict_has_a_flag():
    commands = parser()._subparsers._group_actions[0].choices
    for name, function, others in [
        ("select", varsel.select, {"data", "executor"}),
        ("predict", varsel.Result.predict, {"self", "data", "offset"}),
    ]:
        assert set(signature(function).parameters) - {action.dest for action in commands[name]._actions} == others


def test_shrunken_predictions_read_the_factors_outside_the_sparse_model(data, select, run):
    data.assign(s=np.resize(["01", "02", "3+"], len(data))).to_csv("data.csv", index=False)
    assert "s" not in select("y ~ a + b + s", "--method", "predictive")["selected"]
    new = pd.DataFrame({"a": [0.0, 1], "b": [1.0, 0], "s": ["01", "02"]})
    new.to_csv("new.csv", index=False)
    table = pd.read_csv(io.StringIO(run("predict", "m.json", "new.csv", "--shrunken")))
    assert_allclose(table["prediction"], varsel.load("m.json").predict(new, shrunken=True))


def test_compare_gives_a_warning_once(data, capsys):
    assert main(["compare", "data.csv", f"spread ~ {TERMS}", "--family", "poisson"]) == 0
    assert capsys.readouterr().err.count("overdispersed") == 1


def test_intervals(data, select, predict, run):
    select(f"y ~ {TERMS}", "--weights", "w")
    table = predict("--interval", "prediction", "--alpha", "0.2", "--weights", "w")
    assert list(table) == ["prediction", "lower", "upper"]
    assert_allclose(table, varsel.load("m.json").predict(data, interval="prediction", alpha=0.2, weights="w"))
    table = predict("--interval", "prediction", "--weights", "2")
    assert_allclose(table, varsel.load("m.json").predict(data, interval="prediction", weights=2))
    assert "--interval" in run("predict", "m.json", "data.csv", "--alpha", "0.2", status=2)
    assert "survival curves" in run("predict", "m.json", "data.csv", "--times", "3", status=2)


def test_survival_times(data, select, predict):
    select(formula_of("cox"), "--family", "cox")
    table = predict("--times", "2.5", "10")
    assert list(table) == ["survival_2.5", "survival_10"]
    assert_allclose(table, varsel.load("m.json").predict(data, times=np.array([2.5, 10])))


def test_a_file_without_a_header(data, run):
    data[["a", "b"]].to_csv("bare.csv", header=False, index=False)
    found = json.loads(run("select", "bare.csv", "V1 ~ V2", "--no-header", "--include", "V2", "--json"))
    assert found["coefficients"]["V2"] == pytest.approx(np.polyfit(data.b, data.a, 1)[0])
