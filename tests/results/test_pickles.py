"""What the releases pickled still opens, and gives what it gave. If a move breaks that, see _interface/pickles.py."""

import dataclasses
import io
import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import picklable
import pytest
from problems import quietly
from sklearn.base import clone

import varsel

pytestmark = [
    pytest.mark.skipif(pd.__version__.startswith("2."), reason="the pickle holds tables of pandas 3"),
    # scikit-learn warns about estimators from another of its versions.
    pytest.mark.filterwarnings("ignore:Trying to unpickle estimator"),
]

STORED = Path(__file__).parents[1] / "stored"
# By name, a pickle of the release with format version 2, and how the object behaved then.
SECOND = pickle.loads(lzma.decompress((STORED / "objects-2.pickle.xz").read_bytes()))
PACKAGES = {"varsel", "varsel.quick_ic", "varsel.r_bridge", "varsel.simulate", "varsel.sklearn"}


@pytest.fixture
def stored():
    return pickle.loads((STORED / "objects-1.pickle").read_bytes())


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


@pytest.mark.parametrize("name", SECOND)
def test_each_class_of_the_second_release_behaves_as_it_did(name):
    pickled, expected = SECOND[name]
    item = pickle.loads(pickled)
    assert quietly(picklable.behaviour, name, item) == pytest.approx(expected)
    if dataclasses.is_dataclass(item):
        assert repr(dataclasses.replace(item)) == repr(item)  # so it has the fields that were added since


class ModuleNoter(pickle.Unpickler):
    def __init__(self, pickled):
        super().__init__(io.BytesIO(pickled))
        self.modules = set()

    def find_class(self, module, name):
        if module.startswith("varsel"):
            self.modules.add(module)
        return super().find_class(module, name)


def test_pickles_of_today_name_no_private_module():
    for name, item in quietly(picklable.objects).items():
        reader = ModuleNoter(pickle.dumps(item))
        copy = reader.load()
        assert reader.modules <= PACKAGES, name
        if name in SECOND and not dataclasses.is_dataclass(item):
            assert quietly(picklable.behaviour, name, copy) == pytest.approx(quietly(picklable.behaviour, name, item))


def test_pickles_open_before_varsel_is_imported():
    fit = varsel.select("y ~ a + g", picklable.rows())
    pickles = [SECOND["CV with labels"][0], pickle.dumps(fit.to_statsmodels())]
    code = "import pickle, sys; [pickle.loads(each) for each in pickle.load(sys.stdin.buffer)]"
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(pickles), check=True)
