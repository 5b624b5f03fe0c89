"""Objects that were pickled under format version 1 still open, and give what they gave."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from problems import quietly
from sklearn.base import clone

import varsel

pytestmark = pytest.mark.skipif(pd.__version__.startswith("2."), reason="the pickle holds tables of pandas 3")


@pytest.fixture
def stored():
    # scikit-learn warns about estimators from another of its versions.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Trying to unpickle estimator")
        return pickle.loads((Path(__file__).parents[1] / "stored" / "objects-1.pickle").read_bytes())


def test_settings_are_those_of_today_and_still_select(stored):
    data = pd.DataFrame(stored["data"])
    for setting in stored["settings"]:
        assert setting == getattr(varsel, type(setting).__name__)()
        option = "criterion" if isinstance(setting, varsel.EBIC) else "method"
        assert "a" in quietly(varsel.select, "y ~ a + b + c", data, **{option: setting}).selected


def test_estimators_predict_as_they_did(stored):
    X, expected = pd.DataFrame(stored["data"])[list("abc")].to_numpy(), stored["expected"]
    assert stored["regressor"].predict(X) == pytest.approx(expected["regressor"])
    assert stored["classifier"].predict_proba(X) == pytest.approx(np.array(expected["classifier"]))
    assert stored["selector"].transform(X) == pytest.approx(X[:, expected["selector"]])
    assert stored["regressor"].get_params()["method"] == varsel.Tabu(effort=2)
    assert np.isfinite(stored["mixture"].score(X))


@pytest.mark.parametrize("name", ["regressor", "classifier", "selector"])
def test_estimators_get_the_parameters_that_they_lacked(stored, name):
    data, copy = pd.DataFrame(stored["data"]), clone(stored[name])
    assert copy.get_params().keys() == type(copy)().get_params().keys()
    assert quietly(copy.fit, data[list("abc")].to_numpy(), data.y > data.y.median()).support_.any()


@pytest.mark.parametrize("name", ["average", "logistic_average"])
def test_averages_predict_as_they_did(stored, name):
    assert stored[name].predict(pd.DataFrame(stored["data"])).tolist() == pytest.approx(stored["expected"][name])


def test_parts_of_results_are_whole(stored):
    assert "Proven best" in stored["summary"].as_html()
    assert len(stored["cross_validation"].folds) == 3
    assert stored["path"].params.shape[0] == len(stored["path"].table) == 5
    assert stored["screening"].survivors[0] == "a"
    assert stored["screening"].by_gamma["size"].min() >= 1
