"""The measures of held-out predictions, and the plots of performance, residuals and effects."""

import pickle
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from kinds_of_data import DATA, KINDS, every_kind, fit_of, reloaded
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.metrics import brier_score_loss, r2_score, roc_auc_score

import varsel
from varsel import plot
from varsel.plot._residuals import obstacle


def new_axes(count=1):
    return Figure().subplots(1, count)


@cache
def validated(kind):
    return fit_of(kind).cross_validate(3, n_jobs=1)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "kinship"])
def test_a_right_model_is_about_calibrated(kind):
    validation = pickle.loads(pickle.dumps(validated(kind)))
    assert np.isfinite(validation.metrics).all()
    assert validation.metrics.get("calibration_slope", 1) == pytest.approx(0.9, abs=0.35)
    x, y = plot.calibration(validation, new_axes(), groups=3).lines[0].get_data()
    assert np.abs(x - y).max() < max(0.35 * np.ptp(y), 0.15)


def test_the_metrics_are_those_of_the_predictions():
    p, metrics = validated("lasso").predictions, validated("lasso").metrics
    assert_allclose(metrics[["auc", "brier"]], [roc_auc_score(DATA.yes, p), brier_score_loss(DATA.yes, p)])
    slope = sm.Logit(DATA.yes, sm.add_constant(np.log(p / (1 - p)))).fit(disp=0).params.iloc[1]
    assert metrics["calibration_slope"] == pytest.approx(slope)
    assert validated("gaussian").metrics["r2"] == pytest.approx(r2_score(DATA.y, validated("gaussian").predictions))
    p, counts = np.tile(validated("binomial").predictions, 2), np.r_[DATA.bad, DATA.good]
    expected = roc_auc_score(np.repeat([0, 1], 200), p, sample_weight=counts)
    assert validated("binomial").metrics["auc"] == pytest.approx(expected)


def test_a_model_without_terms_has_no_slope():
    assert np.isnan(varsel.select("y ~ 1", DATA).cross_validate(3).metrics["calibration_slope"])


def test_survival_is_set_against_kaplan_and_meier():
    curve = sm.SurvfuncRight(DATA.time, DATA.event)
    ax = plot.calibration(validated("cox"), new_axes(), groups=1, time=curve.surv_times[4])
    assert_allclose(
        ax.collections[0].get_segments()[0][:, 1], curve.surv_prob[4] + curve.surv_prob_se[4] * np.r_[-1.96, 1.96]
    )
    with pytest.raises(varsel.OptionError, match="Cox"):
        plot.calibration(validated("gaussian"), time=3)


@every_kind
def test_a_loaded_result_has_every_plot_that_suits_it(kind, tmp_path):
    fit = reloaded(fit_of(kind), tmp_path)
    for name in ("fitted", "qq", "leverage", "time"):
        if obstacle(fit, name):
            with pytest.raises(varsel.OptionError, match=name):
                plot.residuals(fit, kind=name)
        else:
            assert all(
                np.isfinite(line.get_xydata()).all() for line in plot.residuals(fit, new_axes(), kind=name).lines
            )
    x, y = plot.effects(fit, new_axes(), variables="a").lines[1].get_data()
    assert_allclose(y, np.ravel(fit.params.loc["a"])[0] * (x - DATA.a.mean()), atol=1e-9)


def test_a_curve_has_all_the_terms_of_its_column(tmp_path):
    terms = ["bs(a, df=4)", "b", "I(b^2)", "g", "b:g"]
    fit = varsel.select(f"y ~ {' + '.join(terms)}", DATA, include=terms)
    a, b, g = plot.effects(fit, new_axes(3))
    assert [ax.get_xlabel() for ax in (a, b, g)] == ["a", "b", "g"]
    for line, level in zip(b.lines[1:4], "pqr", strict=True):
        x, y = line.get_data()
        assert np.ptp(y - fit.predict({"a": 0 * x, "b": x, "g": [level] * len(x)})) < 1e-9
    x, y = a.lines[1].get_data()
    assert np.ptp(y - fit.predict({"a": x, "b": 0 * x, "g": ["p"] * len(x)})) < 1e-9
    with pytest.raises(varsel.DataError, match="data="):
        plot.effects(reloaded(fit, tmp_path), new_axes(3))
    again = plot.effects(reloaded(fit, tmp_path, rows=False), new_axes(), variables="a", data=DATA)
    assert_allclose(again.lines[1].get_ydata(), y)
    with pytest.raises(varsel.OptionError, match="no variable 'z'"):
        plot.effects(fit, variables="z")


def test_ratios_are_drawn_on_a_logarithmic_axis():
    ax = plot.coefficients(fit_of("cox"), new_axes(), ratios=True)
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "hazard ratio, with its 95% interval")
    assert_allclose(ax.lines[1].get_xdata(), np.exp(fit_of("cox").params))
    with pytest.raises(varsel.OptionError, match="probit"):
        plot.coefficients(fit_of("probit"), ratios=True)
