import io
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from family_samples import RESPONSES, every_family, sample
from matplotlib.figure import Figure
from matplotlib.text import Text
from problems import correlated, frame_of, quietly, simple

import varsel
from varsel import plot

PROVEN, SEEN = "proven best of its size", "best seen, not proven"


def drawn(draw, fit, **options):
    ax = Figure().subplots()
    assert draw(fit, ax, **options) is ax
    ax.figure.savefig(io.BytesIO())
    return ax


@pytest.fixture(scope="module")
def fit():
    return varsel.select("y ~ .", simple().rename(columns={"a": r"$\oops$"}))


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def texts(labels):
    return [label.get_text() for label in labels]


def loaded(fit, tmp_path, **options):
    fit.save(tmp_path / "fit.json", **options)
    return varsel.load(tmp_path / "fit.json")


def test_by_size_proves_what_a_weak_search_missed():
    X, y = correlated(3, 60, 10, noise=4)
    fit = varsel.select_arrays(X, y, method="stepwise")
    least = [min(oracles.fit([X[:, list(part)]], y)[1] for part in combinations(range(10), k)) for k in range(1, 11)]
    sizes, scores = curves(drawn(plot.by_size, fit, time_limit=60))[PROVEN].T
    assert sizes.tolist() == list(range(11))
    expected = 60 * np.log(2 * np.pi * np.array(least) / 60) + 60 + np.log(60) * np.arange(2, 12)
    assert scores[1:] == pytest.approx(expected)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_by_size_marks_what_is_not_proven(family, tmp_path):
    formula, data = f"{RESPONSES[family]} ~ a + b + c + d + g", sample()
    fit, every = (quietly(find, formula, data, family=family) for find in (varsel.select, varsel.best_subsets))
    for ax in (drawn(plot.by_size, fit, time_limit=0), drawn(plot.by_size, loaded(fit, tmp_path))):
        proven = curves(ax)[PROVEN]
        assert set(proven[~np.isnan(proven[:, 1]), 0]) <= {0, fit.df_model}
        assert set(curves(ax)[SEEN][:, 0]) == set(fit.by_size["size"]) - {0, fit.df_model}
    stored = curves(drawn(plot.by_size, loaded(every, tmp_path)))
    assert SEEN not in stored
    assert curves(drawn(plot.by_size, fit, time_limit=60))[PROVEN] == pytest.approx(stored[PROVEN])


def test_by_size_claims_no_more_than_it_had_time_for():
    fit = varsel.select_arrays(*correlated(0, 150, 120, noise=12), method="stepwise", criterion="bic")
    sizes, scores = curves(ax := drawn(plot.by_size, fit, time_limit=0.2))[PROVEN].T
    assert np.isnan(scores[sizes >= 20]).all()
    assert curves(ax)[SEEN][:, 0].max() >= fit.df_model


def test_by_size_draws_the_cross_validated_errors():
    fit = varsel.select("y ~ .", simple(), criterion="cv", ridge=[0, 30])
    found = curves(drawn(plot.by_size, fit))
    for ridge, table in fit.cv_table.groupby("ridge"):
        assert found[f"ridge {ridge:g}"].tolist() == table[["size", "cv_mean"]].values.tolist()
    assert list(found.values())[-1][0, 1] == fit.score


def test_models(fit):
    ax = drawn(plot.models, fit)
    names = np.array([label.get_text() for label in ax.get_xticklabels()])
    assert [tuple(names[row > 0]) for row in ax.collections[0].get_array().reshape(-1, len(names))] == list(
        fit.models["terms"]
    )


def test_coefficients(fit):
    segments = np.array(drawn(plot.coefficients, fit, alpha=0.1).collections[0].get_segments())
    assert segments[:, :, 0].tolist() == fit.conf_int(0.1)[1:].values.tolist()


def test_trace():
    fit = varsel.select_arrays(*correlated(0, 100, 30), method="stepwise")
    assert fit.trace["seconds"].is_monotonic_increasing
    assert fit.trace["score"].iloc[[0, -1]].tolist() == pytest.approx([fit.by_size["score"][0], fit.score])
    assert drawn(plot.trace, fit).lines[0].get_ydata()[-1] == 0


def test_trace_draws_both_bounds():
    X, y = correlated(0, 150, 50, noise=12)
    for tolerance in (0, 3):
        fit = varsel.select_arrays(X, y, method=varsel.Exact(tolerance), n_best=1)
        lower = curves(drawn(plot.trace, fit))["lower bound"][:, 1]
        assert lower[:-1] == pytest.approx(fit.lower_bounds["lower_bound"] - fit.score, abs=1e-6)
        assert lower[-1] == -fit.gap


def test_path(fit):
    data = simple().rename(columns={"a": r"$\oops$"})
    lasso = varsel.select("y ~ .", data.assign(b=1000 * data.b), method=varsel.Lasso("lambda.1se"))
    ax = drawn(plot.path, lasso)
    assert list(ax.figure.axes[1].lines[0].get_ydata()) == list(lasso.path.table["cv_mean"])
    assert set(texts(ax.texts)) == set(lasso.selected)
    assert curves(ax)["b"][:, 1] == pytest.approx(lasso.path.params["b"] * 1000 * data.b.std(ddof=0))
    assert list(curves(drawn(plot.path, lasso, standardize=False))["b"][:, 1]) == list(lasso.path.params["b"])
    with pytest.raises(varsel.OptionError, match="Only the penalised"):
        plot.path(fit)


def test_the_names_on_a_path_do_not_overlap():
    ax = drawn(plot.path, varsel.select_arrays(*correlated(0, 300, 60, noise=0.5), method="lasso", min_size=10))
    boxes = sorted((Text.get_window_extent(text) for text in ax.texts), key=lambda box: box.y0)
    assert len(boxes) == 10
    assert all(lower.y1 <= upper.y0 for lower, upper in pairwise(boxes))


def test_a_path_of_format_version_1_is_drawn_in_its_own_units():
    assert (
        drawn(plot.path, varsel.load(Path(__file__).parents[1] / "stored/result-1-path.json")).get_ylabel()
        == "coefficient"
    )


def test_intervals_show_what_is_significant_factors_too():
    data = sample(n=400)
    table = varsel.select("y ~ a + b + c + d + g", data, criterion="aic").split_inference(8, alpha=0.01)
    labels = (ax := drawn(plot.intervals, table)).get_yticklabels()
    assert {label.get_text() for label in labels if label.get_fontweight() == "bold"} == set(
        table.index[table.pvalue < 0.01]
    )
    assert texts(ax.texts)[texts(labels).index("g")] == "p < 0.001, no interval"
    ends = ax.collections[0].get_segments()[texts(labels).index("a")][:, 0]
    assert ends == pytest.approx(table.loc["a", ["lower", "upper"]].to_numpy() * data.a.std(ddof=0))
    assert "99% interval" in ax.get_xlabel()


@pytest.mark.parametrize("ends", [("x" * 50, ""), ("", "x" * 50), ("x" * 50, "y" * 50), ("x" * 19, "y" * 20)])
def test_long_names_stay_distinct(ends):
    names = [f"{ends[0]}{middle}{ends[1]}" for middle in ("a", "b", "ab", "a" + "z" * 30 + "b", "a" + "z" * 30 + "c")]
    labels = texts(drawn(plot.frequencies, pd.Series(0.5, names)).get_yticklabels())
    assert len(set(labels)) == len(names)
    assert max(map(len, labels)) <= 40


@every_family
def test_every_family_is_drawn_from_a_file(family, tmp_path):
    formula, data = f"{RESPONSES[family]} ~ a + b + d + g", sample()
    fit = loaded(quietly(varsel.select, formula, data, family=family, ridge=2), tmp_path)
    for draw in (plot.by_size, plot.models, plot.trace):
        assert draw(fit, Figure().subplots()).has_data()
    ax, params = plot.coefficients(fit, Figure().subplots(), standardize=True), fit.params
    if family == "multinomial":
        params = params.drop("Intercept").unstack()
        params.index = [f"{level}: {name}" for level, name in params.index]
    params = params[[name for name in params.index if name != "Intercept" and "|" not in name]]
    assert texts(ax.get_yticklabels()) == list(params.index)
    assert ax.lines[1].get_xdata()[0] == pytest.approx(params.iloc[0] * data.a.std(ddof=0))
    if family != "ordinal":
        lasso = loaded(quietly(varsel.select, formula, data, family=family, method="lasso"), tmp_path, rows=False)
        found, name = curves(plot.path(lasso, Figure().subplots())), params.index[0]
        trials = data.good + data.bad if "cbind" in formula else None
        assert found[name][:, 1] == pytest.approx(
            lasso.path.params[name] * np.cov(data.a, aweights=trials, ddof=0) ** 0.5
        )
        assert not any("Intercept" in name for name in found)


@pytest.mark.parametrize("name", plot.__all__)
def test_the_wrong_argument_is_refused(name):
    with pytest.raises(varsel.OptionError, match=f"plot.{name} takes"):
        getattr(plot, name)([0.5])


@pytest.mark.parametrize("draw", [plot.models, plot.coefficients])
def test_a_plot_says_when_it_shows_only_some_terms(draw):
    fit = varsel.select("y ~ .", frame_of(*correlated(0, 600, 200)), method="stepwise")
    assert drawn(draw, fit).get_title().startswith("The 50 ")


def test_an_infinite_coefficient_does_not_set_the_scale():
    data = simple().assign(rare=lambda d: d.index < 6, y=lambda d: (d.y > 6 * d.e) | (d.index < 6))
    with pytest.warns(varsel.SeparationWarning):
        fit = varsel.select("y ~ a + c + rare", data, family="binomial", include=["a", "c", "rare"])
    ax, finite = drawn(plot.coefficients, fit), fit.conf_int().loc[["a", "c"]].to_numpy()
    assert ax.get_xlim() == pytest.approx((min(finite.min(), 0), finite.max()), abs=0.5)
    assert [text.get_position()[1] for text in ax.texts if "off the scale" in text.get_text()] == [2]
