"""What a level that the model has not seen is predicted as."""

import json

import numpy as np
import pandas as pd
import pytest
from family_samples import RESPONSES, sample
from problems import quietly
from sklearn.model_selection import cross_val_score

import varsel
from varsel.sklearn import SubsetRegressor

DATA = sample()
SHARES = DATA["g"].value_counts(normalize=True)
NEW = DATA.head(4).assign(g=["new", DATA["g"][1], None, "newer"])


@pytest.mark.parametrize("family", RESPONSES)
def test_the_average_weighs_the_known_levels_by_their_rows(family, tmp_path):
    quietly(varsel.select, f"{RESPONSES[family]} ~ a * g", DATA, family=family, include="a:g").save(
        tmp_path / "fit", rows=False
    )
    fit = varsel.load(tmp_path / "fit")
    expected = sum(share * fit.predict(NEW.assign(g=level), linear=True) for level, share in SHARES.items())
    average, blank = (fit.predict(NEW, linear=True, unseen=unseen) for unseen in ("average", "nan"))
    np.testing.assert_allclose(average.loc[[0, 3]], expected.loc[[0, 3]])
    for predicted in (average, blank):
        np.testing.assert_allclose(predicted.loc[[1]], fit.predict(NEW.loc[[1]], linear=True))
    assert average.loc[[2]].isna().all(axis=None)
    assert blank.loc[[0, 2, 3]].isna().all(axis=None)


def test_the_default_refuses():
    fit = varsel.select("y ~ g", DATA, include="g")
    with pytest.raises(varsel.DataError, match="2 levels that the model has not seen"):
        fit.predict(NEW)
    with pytest.raises(varsel.OptionError, match="unseen must be one of"):
        fit.predict(NEW, unseen="mean")


def test_an_average_does_not_depend_on_which_aliased_column_was_dropped():
    data = DATA.assign(h=np.where(DATA["g"] == SHARES.index[0], "none", np.where(DATA["b"] > 0, "high", "low")))
    new = data.head(6).assign(h="other")
    first, second = (
        quietly(varsel.select, f"y ~ {terms}", data, include=["g", "h"]).predict(new, unseen="average")
        for terms in ("g + h", "h + g")
    )
    np.testing.assert_allclose(first, second, equal_nan=False)


def test_a_model_without_shares_says_so(tmp_path):
    varsel.select("y ~ g", DATA, include="g").save(path := tmp_path / "fit")
    document = json.loads(path.read_text())
    del document["recipe"]["variables"][0]["shares"]
    path.write_text(json.dumps(document))
    assert varsel.load(path).predict(NEW, unseen="nan").isna().tolist() == [True, False, True, True]
    with pytest.raises(varsel.OptionError, match="earlier release"):
        varsel.load(path).predict(NEW, unseen="average")


def test_an_estimator_survives_a_level_that_a_fold_lacks():
    X = pd.DataFrame({"a": DATA["a"], "g": DATA["g"].astype(object).mask(DATA.index == 0, "rare")})
    assert (cross_val_score(SubsetRegressor(include="g", n_jobs=1), X, DATA["y"], cv=3) > 0).all()
