"""Results that were saved in format version 2 go on giving what they gave."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from problems import quietly

import varsel

STORED = Path(__file__).parents[1] / "stored"
NAMES = ["cox", "ordinal", "multinomial", "counts", "predictive", "cv", "relaxed"]


def figures(fit):
    rows, shrinks = pd.read_csv(STORED / "rows.csv").head(3), fit.shrunken_params is not None
    values = {"score": fit.score, "params": fit.params, "bse": fit.bse, "resid": fit.resid.head(3)}
    values["predictions"] = quietly(fit.predict, rows, shrunken=shrinks)
    if fit.family == "cox":
        values["curves"] = fit.predict(rows, times=[0.5, 2])
    return {name: np.ravel(value).tolist() for name, value in values.items()}


@pytest.mark.parametrize("name", NAMES)
def test_format_2_opens(name):
    fit = varsel.load(STORED / f"result-2-{name}.json")
    expected = json.loads((STORED / "figures-2.json").read_text())[name]
    assert figures(fit) == {key: pytest.approx(values) for key, values in expected.items()}
    assert all(term.split("(")[0] in fit.summary() for term in fit.selected)
