"""Moments from z-scores, singular matrices, and what a result from moments can say of its uncertainty."""

import numpy as np
import pandas as pd
import pytest
from problems import linked_markers, quietly, simple
from scipy.stats import linregress

import varsel

STUDY = linked_markers(n=4000, p=120, effect=0.25)
MARKERS = STUDY.drop(columns="y")
PANEL = linked_markers(n=100, p=120, seed=2).drop(columns="y")


def z_scores(data):
    fits = {name: linregress(data[name], data.y) for name in data.columns.drop("y")}
    return pd.Series({name: fit.slope / fit.stderr for name, fit in fits.items()})


Z = z_scores(STUDY)


def fit_of(z, correlation, n=4000, **options):
    moments = varsel.Moments.from_z_scores(z, correlation, n=n)
    return quietly(varsel.select_moments, moments, method="stepwise", **options)


@pytest.mark.parametrize("n", [4000, 80], ids=["full rank", "singular"])
def test_the_studys_own_correlations_give_the_fit_of_its_rows(n):
    data = STUDY[:n]
    fit = fit_of(z_scores(data), data.drop(columns="y").corr().iloc[::-1, ::-1], n, include=["m24", "m60"])
    expected = quietly(varsel.select, "y ~ .", data / data.std(), method="stepwise", include=["m24", "m60"])
    assert fit.selected == expected.selected
    np.testing.assert_allclose([fit.params, fit.bse], [expected.params[1:], expected.bse[1:]], rtol=1e-4)
    assert ("singular" in fit.summary()) == (n == 80)


@pytest.mark.parametrize("correlation", [MARKERS.corr().round(2), PANEL.corr(), PANEL.corr().round(3)])
def test_inexact_correlations_are_allowed_for_with_a_note(correlation):
    fit = fit_of(Z, correlation)
    assert len(fit.selected) <= 3
    found = [sorted({"m24", "m60"}.intersection(terms)) for terms in fit.credible_sets(n_jobs=1)["terms"]]
    assert sorted(found) == [["m24"], ["m60"]]
    assert "allowed an error" in " ".join(fit.summary().split())


@pytest.mark.parametrize("correlation", [MARKERS.corr(), PANEL.corr()], ids=["own", "panel"])
@pytest.mark.parametrize("factors", [{"m26": -1}, {"m24": -1, "m58": -1}, {"m25": 0}])
def test_z_scores_that_contradict_their_neighbours_are_named(correlation, factors):
    with pytest.warns(varsel.VarselWarning, match="flipped allele") as told:
        varsel.Moments.from_z_scores(Z * pd.Series(factors).reindex(Z.index, fill_value=1), correlation, n=4000)
    assert {name for name in Z.index if repr(name) in str(told[0].message)} == set(factors)


def test_a_flip_is_named_among_a_few_variants():
    with pytest.warns(varsel.VarselWarning, match="variants: 'm25' has -[^;]*$"):
        varsel.Moments.from_z_scores(Z[23:27] * [1, 1, -1, 1], MARKERS.corr(), n=4000)


def test_names_come_from_either_argument_or_from_files(tmp_path):
    z, correlation = Z[20:28], MARKERS.corr().iloc[20:28, 20:28]
    z.rename("z").rename_axis("variant").to_csv(tmp_path / "z.csv")
    MARKERS.corr().to_csv(tmp_path / "ld.csv")
    expected = fit_of(z, correlation).params
    for given in [(list(z), correlation), (dict(z), correlation.to_numpy()), (tmp_path / "z.csv", tmp_path / "ld.csv")]:
        pd.testing.assert_series_equal(fit_of(*given).params, expected)
    assert fit_of([6, 0], np.eye(2)).selected == ["x0"]
    assert fit_of({"y": 6, "b": 0}, np.eye(2)).selected == ["y"]


@pytest.mark.parametrize(
    ("z", "correlation", "message"),
    [
        ([1, np.nan], np.eye(2), "z-score of 'x1' is not a finite"),
        ([1, 2, 3], np.eye(2), "must be 3 by 3"),
        (np.eye(2), np.eye(2), "one z-score for each variant"),
        (["a", "b"], np.eye(2), "z must hold only numbers"),
        (Z[:2].rename({"m0": "rs1"}), MARKERS.corr(), "correlation lacks 'rs1'"),
        (Z[:2].rename({"m0": "m1"}), MARKERS.corr(), "repeated in z"),
        ([1, 2], 2 * np.eye(2), "ones on its diagonal"),
        ([1, 2], [[1, 1.5], [1.5, 1]], "beyond 1"),
        ([1, 2], [[1, 0.5], [0.1, 1]], "correlation is not symmetric"),
        ([1, 2, 3], [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "no data could"),
    ],
)
def test_errors(z, correlation, message):
    with pytest.raises(varsel.DataError, match=message):
        varsel.Moments.from_z_scores(z, correlation, n=100)


@pytest.mark.parametrize("digits", [4, 6, 9])
@pytest.mark.parametrize("is_wide", [True, False])
def test_a_singular_covariance_matrix_may_be_rounded(digits, is_wide):
    data = STUDY[:100] if is_wide else simple().eval("e = a + 2 * c\nf = b - c\ng = d - a\nh = d + b")
    moments = varsel.Moments.from_covariance(data.corr().round(digits), len(data), "y")
    fit = quietly(varsel.select_moments, moments, method="stepwise")
    assert fit.rsquared == pytest.approx(quietly(varsel.select, "y ~ .", data, method="stepwise").rsquared, abs=1e-3)


@pytest.mark.parametrize("method", ["enumerate", "sample"])
def test_the_average_from_moments_is_that_from_rows(method):
    data = (simple() + 3).assign(g=np.arange(120) % 3).astype({"g": "category"})
    found = varsel.select_moments(varsel.scan("y ~ . + a:g", data)).average(method=method)
    expected = varsel.select("y ~ . + a:g", data).average(method=method)
    pd.testing.assert_series_equal(found.inclusion, expected.inclusion, atol=0.01)
    np.testing.assert_allclose(found.predict(data), expected.predict(data), atol=0.02)


def test_without_means_an_average_has_slopes_only_and_nothing_is_resampled():
    data = simple()
    fit = varsel.select_moments(varsel.Moments.from_covariance(data.cov(), len(data), "y"))
    expected = varsel.select("y ~ .", data).average().params.drop("Intercept")
    pd.testing.assert_series_equal(fit.average().params, expected)
    with pytest.raises(varsel.DataError, match="means"):
        fit.average().predict(data)
    for method in (fit.stability, fit.split_inference, fit.cross_validate):
        with pytest.raises(varsel.DataError, match="from moments lacks"):
            method()
