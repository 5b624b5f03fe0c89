"""Intervals, survival curves, and the predictions that the data cannot determine."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from family_samples import sample

import varsel

TERMS = ["a", "b", "g"]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("interval", "name"), [("confidence", "mean"), ("prediction", "obs")])
def test_intervals_of_least_squares_equal_statsmodels(weighted, interval, name):
    data, new = sample(), sample(1, 7)
    fit = varsel.select("y ~ a + b + g", data, include=TERMS, weights="w" if weighted else None)
    reference = smf.wls("y ~ a + b + g", data, weights=data.w if weighted else 1).fit()
    expected = reference.get_prediction(new, weights=new.w if weighted else 1).summary_frame(0.1)
    options = {"weights": "w"} if weighted and interval == "prediction" else {}
    found = fit.predict(new, interval=interval, alpha=0.1, **options)
    assert found.to_numpy() == pytest.approx(expected[["mean", f"{name}_ci_lower", f"{name}_ci_upper"]].to_numpy())


def test_intervals_of_a_poisson_model_equal_statsmodels():
    data, new = sample(), sample(1, 7)
    fit = varsel.select("count ~ a + b + g + offset(o)", data, family="poisson", include=TERMS)
    reference = smf.glm("count ~ a + b + g", data, family=sm.families.Poisson(), offset=data.o).fit()
    expected = reference.get_prediction(new, offset=new.o.to_numpy()).summary_frame()
    found = fit.predict(new, interval="confidence")
    assert found.to_numpy() == pytest.approx(expected[["mean", "mean_ci_lower", "mean_ci_upper"]].to_numpy(), rel=1e-6)


def test_survival_curves_without_ties_are_breslows():
    data, new = sample().assign(time=lambda data: data.time + np.arange(200) / 1000), sample(1, 5)
    fit = varsel.select("Surv(time, event) ~ a + b + strata(s)", data, family="cox")
    risks, curves = np.exp(data[["a", "b"]] @ fit.params), fit.predict(new, times=[0, 4, 11])
    for label, row in new.iterrows():
        own = data[data.s == row.s]
        steps = pd.Series({time: 1 / risks[own.index][own.time >= time].sum() for time in own.time[own.event == 1]})
        hazards = np.array([steps[steps.index <= time].sum() for time in curves.columns])
        assert curves.loc[label].tolist() == pytest.approx(np.exp(-hazards * np.exp(row[["a", "b"]] @ fit.params)))


@pytest.mark.parametrize("interval", [None, "confidence"])
def test_an_empty_cell_has_no_prediction(interval):
    data = sample().query("g != 'q' or s != 'west'")
    with pytest.warns(varsel.AliasWarning):
        fit = varsel.select("y ~ g * s", data, include="g:s")
    new = pd.DataFrame({"g": ["q", "q", "r"], "s": ["west", "east", "west"]})
    with pytest.warns(varsel.AliasWarning, match="1 row are NaN"):
        found = pd.DataFrame(fit.predict(new, interval=interval))
    means = data.groupby(["g", "s"]).y.mean()
    assert found.iloc[0].isna().all()
    assert found.iloc[1:, 0].tolist() == pytest.approx([means["q", "east"], means["r", "west"]])


@pytest.mark.parametrize(
    ("response", "family", "options", "message"),
    [
        ("count", "poisson", {"interval": "prediction"}, "for least squares"),
        ("kind", "multinomial", {"interval": "confidence"}, "not the probabilities of classes"),
        ("y", "gaussian", {"times": 3}, "for survival curves"),
        ("y", "gaussian", {"weights": 2}, "only for interval='prediction'"),
        ("Surv(time, event)", "cox", {"times": "soon"}, "times must be"),
    ],
)
def test_errors(response, family, options, message):
    with pytest.raises(varsel.OptionError, match=message):
        varsel.select(f"{response} ~ a + b + g", sample(), family=family).predict(sample(1, 3), **options)
