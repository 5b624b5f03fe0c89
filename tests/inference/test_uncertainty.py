"""Inclusion probabilities, averaging, stability, sample splitting and cross-validation."""

import io
import itertools
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from matplotlib.figure import Figure
from problems import SHARED, correlated, frame_of, needs_shared, quietly, selection_problems, shared_cases, simple

import varsel
from varsel._inference.splitting import combined


@settings(max_examples=settings().max_examples // 3)
@given(selection_problems(most_terms=8))
def test_inclusion_and_averages_equal_brute_force(problem):
    formula, data, options, space = problem
    if options["criterion"] == "adj_r2" or not (ranking := space.ranking()):
        return
    weights = np.exp((ranking[0][0] - np.array([score for score, *_ in ranking])) / 2)
    weights /= weights.sum()
    average, root = (
        quietly(varsel.select, formula, data, **options).average(),
        np.sqrt(options.get("weights", np.ones(len(data)))),
    )
    expected = {name: weights @ [name in terms for *_, terms in ranking] for name in space.spans}
    assert average.inclusion.to_dict() == pytest.approx(expected, abs=1e-7)
    designs = (np.column_stack([root**0, *(space.spans[term] for term in terms)]) for *_, terms in ranking)
    fits = [design @ np.linalg.lstsq(design * root[:, None], space.y * root, rcond=1e-9)[0] for design in designs]
    assert list(average.predict(data)) == pytest.approx(weights @ fits, abs=1e-6)


@pytest.mark.parametrize("kind", ["plain", "nearly copies", "aliased", "hierarchy", "one size"])
def test_sampling_is_within_two_hundredths_of_enumeration(kind):
    X, y = correlated(1, 80, 15, noise=4)
    if kind == "nearly copies":
        X[:, 10:] = X[:, :5] + 1e-3 * X[:, 10:]
    if kind == "aliased":
        X[:, 14], X[:, 9], X[:, 13] = X[:, 0], X[:, 1] + X[:, 2], X[:, 0]
    formula = "y ~ (x0 + x1 + x2 + x3)^2 + x4 + x5 + x6 + x7 + g" if kind == "hierarchy" else "y ~ . - g"
    limits = {"min_size": 4, "max_size": 4} if kind == "one size" else {}
    fit = quietly(varsel.select, formula, frame_of(X, y).assign(g=list("abcd") * 20), criterion="aic", **limits)
    exact, sampled = fit.average(), fit.average(method="sample")
    assert (exact.inclusion.attrs["method"], sampled.inclusion.attrs["converged"]) == ("enumerate", True)
    assert (sampled.inclusion - exact.inclusion).abs().max() < 0.02
    assert (
        sampled.predict(frame_of(X, y).assign(g="a")) - exact.predict(frame_of(X, y).assign(g="a"))
    ).std() < 0.03 * y.std()


def test_chains_that_disagree_are_reported():
    fit = varsel.select_arrays(*correlated(0, 400, 300, noise=1), method="stepwise")
    with pytest.warns(varsel.ConvergenceWarning, match="chains disagree"):
        assert not fit.inclusion(effort=0.01).attrs["converged"]


def test_a_logistic_model_is_averaged_by_its_true_likelihood():
    data = simple(n=200).assign(y=lambda d: 1 * (d.y > 6 * d.e))[[*"abcdy"]]
    subsets = [terms for k in range(5) for terms in itertools.combinations("abcd", k)]
    fits = [smf.logit("y ~ " + "+".join(["1", *terms]), data).fit(disp=0) for terms in subsets]
    weights = np.exp(-np.array([fit.bic for fit in fits]) / 2)
    expected = weights @ pd.DataFrame([fit.params for fit in fits]).fillna(0) / weights.sum()
    fit = varsel.select("y ~ .", data, family="binomial")
    assert fit.average().params.to_dict() == pytest.approx(expected.to_dict(), abs=1e-5)
    with pytest.warns(varsel.ConvergenceWarning, match="approximate"):
        assert fit.average(method="sample").params.to_dict() == pytest.approx(expected.to_dict(), abs=0.03)


def test_stability_repeats_the_whole_search():
    data = frame_of(*correlated(0, 60, 8, noise=4))
    found = varsel.select("y ~ .", data, criterion="aic", exclude="x1").stability(5, fraction=0.5, seed=2)
    parts = (data.iloc[np.random.default_rng([2, at]).permutation(60)[:30]] for at in range(5))
    assert list(found) == list(
        np.mean([varsel.select("y ~ .", p, criterion="aic", exclude="x1").support for p in parts], axis=0)
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.filterwarnings("ignore::varsel.DispersionWarning")
def test_cross_validation_has_the_search_inside_each_fold(family):
    data = simple().assign(g=np.resize(list("pqr"), 120), w=np.resize([1, 2], 120))
    data["y"] = data.y + data.c / 9 if family == "gaussian" else np.random.default_rng(0).poisson(np.exp(data.y / 4))
    options, folds = {"family": family, "criterion": "aic", "weights": "w", "offset": "e"}, np.arange(120) // 30
    found = varsel.select("y ~ .", data, **options).cross_validate(folds)
    fits = [varsel.select("y ~ .", data[folds != fold], **options) for fold in range(4)]
    expected = pd.concat([fit.predict(data[folds == fold]) for fold, fit in enumerate(fits)])
    deviance = getattr(sm.families, family.title())().deviance(data.y, expected, data.w)
    assert list(found.folds["terms"]) == [tuple(fit.selected) for fit in fits]
    assert list(found.predictions) == pytest.approx(list(expected))
    assert found.error == pytest.approx(deviance / data.w.sum())


def test_one_split_is_a_bonferroni_test_on_the_other_half():
    data = simple().assign(g=np.resize(list("pqr"), 120))
    data["y"] += data.g == "p"
    table = varsel.select("y ~ .", data).split_inference(1, seed=4)
    rows = np.random.default_rng([4, 0]).permutation(120)
    chosen = varsel.select("y ~ .", data.iloc[rows[:60]])
    reference, factor = smf.ols(chosen.formula, data.iloc[rows[60:]]).fit(), len(chosen.selected) * (1 - np.log(0.05))
    expected = np.minimum(sm.stats.anova_lm(reference, typ=2)["PR(>F)"].dropna() * factor, 1)
    assert table["pvalue"].to_dict() == pytest.approx(dict.fromkeys("abcdeg", 1) | expected.to_dict(), rel=1e-6, abs=0)
    assert list(table.loc["a", ["lower", "upper"]]) == pytest.approx(list(reference.conf_int(0.05 / factor).loc["a"]))


def test_splits_are_combined_by_their_best_quantile():
    assert combined(np.array([1e-9, 0.001, 0.0012, 0.5]), 40) == pytest.approx((1 - np.log(0.05)) * 0.0012 / (3 / 40))


def test_splitting_finds_a_signal_and_not_noise():
    random = np.random.default_rng(0)
    X = random.normal(size=(100, 50))
    fits = [
        quietly(varsel.select_arrays, X, random.normal(size=100), criterion="aic", method="stepwise") for _ in range(12)
    ]
    assert sum((fit.pvalues[1:] < 0.05).any() for fit in fits) >= 10
    assert sum((fit.split_inference(20)["pvalue"] < 0.05).any() for fit in fits) <= 1
    table = varsel.select_arrays(
        X, 2 * X[:, :3].sum(axis=1) + random.normal(size=100), method="stepwise"
    ).split_inference()
    assert (
        list(table.query("pvalue < 0.05").index)
        == list(table.query("0 < lower < 2 < upper").index)
        == ["x0", "x1", "x2"]
    )


def test_the_answers_do_not_depend_on_who_computes_them():
    fit = varsel.select_arrays(*correlated(0, 60, 8, noise=4))
    assert fit.inclusion(method="sample", n_jobs=1).equals(fit.inclusion(method="sample", n_jobs=3))
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        for ask in (fit.stability, fit.split_inference, lambda *a, **k: fit.cross_validate(*a, **k).folds):
            assert ask(6, n_jobs=1).equals(ask(6, n_jobs=3))
            assert ask(6, n_jobs=1).equals(ask(6, executor=executor))


def test_plots():
    fit = varsel.select("y ~ .", simple())
    ax, shares = Figure().subplots(), fit.inclusion()
    assert [bar.get_width() for bar in varsel.plot.frequencies(shares, ax).patches] == sorted(shares, reverse=True)
    table = fit.split_inference(10)
    ax = varsel.plot.intervals(table.loc[["a"]], Figure().subplots(), standardize=False)
    assert list(ax.collections[0].get_segments()[0][:, 0]) == list(table.loc["a", ["lower", "upper"]])
    ax.figure.savefig(io.BytesIO())


def test_errors():
    X, y = correlated(0, 40, 5)
    fit = varsel.select_arrays(X, y)
    with pytest.raises(varsel.DataError, match="stored result"):
        pickle.loads(pickle.dumps(fit)).stability()
    with pytest.raises(varsel.OptionError, match="no weights"):
        varsel.select_arrays(X, y, criterion="adj_r2").inclusion()
    related = quietly(varsel.select_arrays, X, y, kinship=np.kron(np.eye(10), np.ones((4, 4))))
    assert related.stability(3).max() == 1
    with pytest.raises(varsel.OptionError, match="with kinship they are not"):
        related.split_inference()
    X *= 2
    with pytest.raises(varsel.DataError, match="have changed"):
        fit.inclusion()


@needs_shared
def test_the_default_finds_the_yeast_motifs():
    genes = varsel.read_table(SHARED / "data" / "yeast_starvation.csv.gz")
    counts = varsel.kmer_counts(genes["upstream"])
    fit = varsel.select_arrays(counts, genes["expression"])
    assert counts.shape == (5988, 2080)
    assert (
        shared_cases().bic(counts.to_numpy(float), genes["expression"].to_numpy(), np.flatnonzero(fit.support))
        < -694.0732
    )
    assert {"CACGTG", "GAGTCA", "CTCATC", "AGGGGA"} <= set(fit.selected)


def test_kmers_are_merged_with_their_reverse_complements():
    counts = varsel.kmer_counts(pd.Series(["AAACGTTT", "acgNttt", ""], list("uvw")), k=3)
    assert counts.shape == (3, 32)
    assert {gene: row[row > 0].to_dict() for gene, row in counts.iterrows()} == {
        "u": {"AAA": 2, "AAC": 2, "ACG": 2},
        "v": {"AAA": 1, "ACG": 1},
        "w": {},
    }


@pytest.mark.parametrize("method", ["stability", "split_inference"])
def test_degenerate_resamples_are_counted(method):
    data = simple(n=40).assign(y=lambda d: d.a >= d.a.nlargest(3).min())
    fit, shuffles = quietly(varsel.select, "y ~ a + c", data, family="binomial"), []
    for at in range(40):
        shuffles.append(data.y.to_numpy()[np.random.default_rng([0, at]).permutation(40)])
    if method == "stability":
        expected = sum(not y[:16].any() for y in shuffles)
    else:
        expected = sum(not (y[:20].any() and y[20:].any()) for y in shuffles)
    with pytest.warns(varsel.DegenerateFitWarning, match=f"{expected} of 40 resamples were degenerate.*constant"):
        answer = fit.stability(40, fraction=0.4) if method == "stability" else fit.split_inference(40)
    assert answer.attrs["n_degenerate"] == expected > 0
    if method == "stability":
        assert answer["a"] > 0.9
