"""Predictions for rows with gaps."""

import base64
import json

import numpy as np
import pandas as pd
import pytest

import varsel


def table(n, seed):
    """`proxy` has no effect, and tells much of x."""
    random = np.random.default_rng(seed)
    x, z = random.normal(size=(2, n))
    data = pd.DataFrame({"x": x, "z": z, "proxy": x + 0.5 * random.normal(size=n), "g": np.where(x > z, "p", "q")})
    return data.assign(y=2 * x + z + random.normal(size=n))


DATA, NEW = table(500, 0), table(2000, 1)
DATA.loc[::5, "x"] = np.nan


def select(formula="y ~ x + z + proxy", data=DATA, **options):
    return varsel.select(formula, data, missing=varsel.Impute(3), n_jobs=1, **options)


@pytest.mark.parametrize("data", [DATA, DATA.dropna()], ids=["gaps", "none"])
def test_a_gap_is_predicted_from_the_other_candidates_and_not_from_the_response(data):
    fit, new = select(data=data), NEW.assign(x=np.nan)
    assert fit.selected == ["x", "z"]
    assert fit.predict(new).equals(fit.predict(new.assign(y=0)))
    assert np.std(fit.predict(new) - 2 * 0.8 * new["proxy"] - new["z"]) < 0.15
    assert np.std(fit.predict(new[["x", "z"]]) - new["z"]) < 0.2


def test_intervals_allow_for_the_doubt_about_a_filled_value():
    ends = select().predict(NEW.assign(x=np.nan), interval="prediction")
    assert NEW["y"].between(ends["lower"], ends["upper"]).mean() == pytest.approx(0.95, abs=0.02)


def test_an_interaction_follows_its_filled_variables():
    fit = select("y ~ x * z + g + proxy", include=["x:z", "g"], exclude="proxy")
    at_mean = {"x": np.nan, "z": 1.5, "g": "p"}
    low, high = (fit.predict(at_mean | {"x": x}, linear=True)[0] for x in (0, 1))
    # In the level p, x exceeds z.
    assert 1.2 < (fit.predict(at_mean)[0] - low) / (high - low) < 2.2
    ends = sorted(fit.predict({"x": 0.1, "z": 0, "g": g})[0] for g in "pq")
    assert ends[0] < fit.predict({"x": 0.1, "z": 0, "g": None})[0] < ends[1]
    assert fit.predict({"x": np.nan, "z": 0, "g": "new"}, unseen="nan").isna().all()


def numbers_in(document):
    if isinstance(document, dict | list):
        values = document.values() if isinstance(document, dict) else document
        return [number for value in values for number in numbers_in(value)]
    if isinstance(document, str) and len(document) > 10 and " " not in document:
        try:
            return np.frombuffer(base64.b64decode(document, validate=True)).tolist()
        except ValueError:
            return []
    return [document] if isinstance(document, float) else []


def test_a_file_without_rows_fills_gaps_and_holds_no_values(tmp_path):
    data = DATA.assign(name=np.where(DATA.index == 3, "Ada", "other"), w=table(500, 2)["x"])
    fit = select("y ~ x + z + proxy + name + bs(w, df=4)", data)
    fit.save(path := tmp_path / "fit", rows=False)
    assert varsel.load(path).predict(data).equals(fit.predict(data))
    stored = numbers_in(json.loads(path.read_text()))
    assert not np.isin(data.select_dtypes(float), stored).any()
    assert "Ada" not in path.read_text()
    assert len(stored) < 200
