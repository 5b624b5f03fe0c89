"""Imputation through scikit-learn and the command."""

import pickle

import numpy as np
import pandas as pd
import pytest
from family_samples import sample

import varsel
from varsel._cli.main import main
from varsel.sklearn import SubsetClassifier, SubsetRegressor, SubsetSelector

WHOLE = sample()
X = WHOLE[["a", "b", "d", "g"]].assign(a=WHOLE["a"].mask(WHOLE.index < 30), g=WHOLE["g"].mask(WHOLE.index % 9 == 0))


@pytest.mark.parametrize("features", [X, X.drop(columns="g").to_numpy()], ids=["table", "array"])
def test_the_estimators_take_missing_values(features):
    regressor = SubsetRegressor(n_jobs=1).fit(features, WHOLE["y"])
    expected = varsel.select_arrays(features, WHOLE["y"], missing="impute", n_jobs=1)
    np.testing.assert_allclose(regressor.predict(features), expected.predict(features), equal_nan=False)
    assert (pickle.loads(pickle.dumps(regressor)).predict(features) == regressor.predict(features)).all()
    assert SubsetClassifier(n_jobs=1).fit(features, WHOLE["kind"]).score(features, WHOLE["kind"]) > 0.5
    assert pd.isna(SubsetSelector(n_jobs=1).fit_transform(features, WHOLE["y"])[:30, 0]).all()


@pytest.mark.parametrize("method", ["auto", "lasso", varsel.Predictive(0.02)])
def test_gaps_may_first_appear_in_the_rows_to_predict(method):
    model = SubsetRegressor(method=method, n_jobs=1).fit(WHOLE[X.columns], WHOLE["y"])
    assert model.score(X, WHOLE["y"]) > 0.2


def test_an_estimator_refuses_a_missing_response():
    times = WHOLE[["time", "event"]].mask(WHOLE["a"] > 2)
    with pytest.raises(varsel.DataError, match="missing"):
        SubsetSelector(family="cox").fit(WHOLE[X.columns], times)


def test_the_command_imputes_and_predicts(tmp_path):
    data, model, new, out = (str(tmp_path / name) for name in ("data.csv", "model.json", "new.csv", "out.csv"))
    X.assign(y=WHOLE["y"]).to_csv(data, index=False)
    X.assign(g=X["g"].replace("r", "new")).to_csv(new, index=False)
    assert main(["select", data, "y ~ .", "--missing", "impute", "--save", model]) == 0
    assert varsel.load(model).nobs == len(X)
    assert main(["predict", model, new, "--unseen", "average", "--output", out]) == 0
    assert pd.read_csv(out)["prediction"].notna().sum() == len(X)
