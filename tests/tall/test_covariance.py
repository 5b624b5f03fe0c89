"""Moments from a covariance or correlation matrix."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from problems import correlated, every_method, frame_of, simple

import varsel
from varsel._cli.main import main

DATA = (simple() * [1, 50, 0.01, 1, 1, 3] + 7).rename(columns={"a": "my a"})
N = len(DATA)


def fit_of(cov, means=None, n=N, **options):
    return varsel.select_moments(varsel.Moments.from_covariance(cov, n=n, response="y", means=means), **options)


@every_method
def test_the_fit_is_that_of_the_rows(method):
    fit = fit_of(DATA.cov()[::-1], DATA.mean()[::-1], method=method)
    expected = varsel.select("y ~ .", DATA, method=method)
    assert list(fit.models["terms"]) == list(expected.models["terms"])
    assert fit.summary() == expected.summary()
    np.testing.assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], rtol=1e-8)
    np.testing.assert_allclose(fit.predict(DATA), expected.fittedvalues)


@pytest.mark.parametrize("method", ["auto", "lasso"])
def test_without_means_there_is_no_intercept_and_no_prediction(method, tmp_path):
    moments, expected = varsel.Moments.from_covariance(DATA.cov(), N, "y"), varsel.select("y ~ .", DATA, method=method)
    moments.save(tmp_path / "moments.json")
    varsel.select_moments(moments, method=method).save(tmp_path / "model.json")
    copies = (varsel.load(tmp_path / "moments.json"), pickle.loads(pickle.dumps(moments)))
    for fit in [*(varsel.select_moments(own, method=method) for own in copies), varsel.load(tmp_path / "model.json")]:
        pd.testing.assert_series_equal(fit.params, expected.params.drop("Intercept"))
        pd.testing.assert_series_equal(fit.bse, expected.bse.drop("Intercept"))
        assert (fit.score, fit.rsquared) == pytest.approx((expected.score, expected.rsquared))
        assert "Intercept" not in fit.summary()
        with pytest.raises(varsel.VarselError, match="means"):
            fit.predict(DATA)
    with pytest.raises(varsel.DataError, match="means are known"):
        moments + moments


def test_the_plot_of_coefficients_has_every_slope():
    fit = fit_of(DATA.cov())
    labels = varsel.plot.coefficients(fit, Figure().subplots()).get_yticklabels()
    assert sorted(label.get_text() for label in labels) == sorted(fit.selected)


def test_matrices_with_means_add_up():
    parts = [
        varsel.Moments.from_covariance(part.cov(), len(part), "y", part.mean()) for part in (DATA[:50], DATA[50:90])
    ]
    total = sum(parts) + varsel.scan("y ~ .", DATA[90:])
    assert varsel.select_moments(total).summary() == varsel.select("y ~ .", DATA).summary()


def test_a_printed_triangle_of_correlations():
    fit = fit_of(DATA.corr().round(3).where(np.tri(6, k=-1, dtype=bool)))
    expected = varsel.select("y ~ .", (DATA - DATA.mean()) / DATA.std())
    assert fit.params[fit.selected].to_dict() == pytest.approx(expected.params[1:].to_dict(), abs=0.002)
    assert "standardised" in fit.summary()
    with pytest.warns(varsel.VarselWarning, match="standard deviation of 1"):
        fit_of(DATA.corr(), DATA.mean())


def test_coarse_rounding_is_told_with_the_size_of_its_effect():
    exact, n = frame_of(*correlated(0, 400, 8)).corr(), 10**6

    def t_values(matrix):
        inverse = np.linalg.inv(matrix)
        return (np.sqrt(n) * inverse[-1] / np.sqrt(inverse.diagonal() * inverse[-1, -1]))[:-1]

    with pytest.warns(varsel.VarselWarning, match="rounded too coarsely") as told:
        fit = fit_of(exact.round(3), n=n)
    claimed = float(str(told[0].message).split("about ")[1].split(". ")[0])
    assert claimed / 3 < np.abs(t_values(exact.round(3)) - t_values(exact)).max() < 3 * claimed
    assert "too coarsely" in fit.summary()
    fit_of(exact.round(6), n=n)


def three(ab, ay, by):
    return pd.DataFrame([[1, ab, ay], [ab, 1, by], [ay, by, 1]], list("aby"), list("aby"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cov": three(0.91, 0.92, -0.9)}, "not positive semidefinite.*mistyped"),
        ({"cov": three(0.0, 0.71, 0.71)}, "not positive semidefinite.*Rounding can explain"),
        ({"cov": three(0.1, 0.2, 0.3) + np.tri(3, k=-1)}, "not symmetric.*'a' and 'b'"),
        ({"cov": three(np.nan, 0.2, 0.3)}, "no finite value for 'a' and 'b'"),
        ({"cov": -DATA.cov()}, "variance of 'my a' is negative"),
        ({"cov": DATA.cov().to_numpy()}, "names as labels"),
        ({"cov": DATA}, "must be square"),
        ({"cov": DATA.cov().rename(index={"b": "B"})}, "'B', 'b' label only one"),
        ({"response": "Y"}, "Did you mean 'y'"),
        ({"n": 2.5}, "n must be an integer"),
        ({"n": 4}, "rank 6 or more"),
        ({"means": DATA.mean().drop("y")}, "no value for 'y'"),
        ({"means": [1, 2]}, "each of the 6 variables"),
    ],
)
def test_errors(arguments, message):
    with pytest.raises(varsel.VarselError, match=message):
        varsel.Moments.from_covariance(**{"cov": DATA.cov(), "n": N, "response": "y"} | arguments)


def test_exact_collinearity_is_an_alias():
    data = DATA.assign(total=DATA.b + DATA.d, one=1.0)
    with pytest.warns(varsel.AliasWarning):
        assert fit_of(data.cov(), data.mean()).aliases == varsel.select("y ~ .", data).aliases


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.cov().rename_axis("variable").to_csv("cov.csv")
    DATA.mean().rename("mean").to_csv("means.csv")
    assert main(["select", "cov.csv", "y ~ . - b", "--covariance", str(N), "--means", "means.csv", "--json"]) == 0
    expected = varsel.select("y ~ . - b", DATA).params.to_dict()
    assert json.loads(capsys.readouterr().out)["coefficients"] == pytest.approx(expected)
    assert main(["select", "cov.csv", "y ~ .", "--covariance", str(N), "--report", "page.html"]) == 0
    assert main(["select", "cov.csv", "y ~ b:c", "--covariance", str(N)]) == 2


def printed(folder, lines):
    (folder / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return varsel.select_moments(varsel.Moments.from_covariance(folder / "table.csv", n=50, response="y"))


@pytest.mark.parametrize(
    "lines",
    [
        [",y,a,b", "y,1,,", "a,-.612**,1,", "b,.534*,-.125,1"],
        ["y,a,b", "1.000,,", "\u2212.612***,1.000,", ".534 †,-.125,1.000"],
        ["Variable;y;a;b", "y;—;-0,612**;0,534*", "a;;—;-0,125", "b;;;—"],
        ["Variable,1,2,3", "1. y,-,,", "2. a,-.612**,-,", "3. b,.534*,-.125,-"],
        ["Variable,(1),(2)", "(1) y,1,", "(2) a,-.612**,1", "(3) b,.534*,-.125"],
    ],
)
def test_correlations_as_they_are_printed(lines, tmp_path):
    slopes = np.linalg.solve([[1, -0.125], [-0.125, 1]], [-0.612, 0.534])
    assert list(printed(tmp_path, lines).params[["a", "b"]]) == pytest.approx(slopes)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([",y,a", "y,3.1 (0.4),", "a,.5,2.2 (0.7)"], r"'3.1 \(0.4\)' on its diagonal, for 'y'"),
        ([",y,a", "y,(.81),", "a,.5,(.77)"], r"'\(.81\)' on its diagonal"),
        ([",y,a", "y,1,", "a,ns,1"], "'ns' for 'a' and 'y'"),
        (["Variable,M,SD,1,2", "1. y,3,1,1,", "2. a,4,2,.5*,1"], "No row is labelled 'M', 'SD'"),
    ],
)
def test_what_is_printed_beside_correlations_is_named(lines, message, tmp_path):
    with pytest.raises(varsel.DataError, match=message):
        printed(tmp_path, lines)
