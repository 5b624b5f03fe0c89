"""The searches against enumeration of all models."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import Space
from problems import CRITERIA, METHODS, correlated, frame_of, quietly, selection_problems, with_near_copies

import varsel

CLOSE = {"rel": 1e-9, "abs": 1e-7}


def run(function, problem, **more):
    """The result and the true ranking; no result if no model meets the constraints, which must be an error."""
    formula, data, options, space = problem
    ranking = space.ranking()
    if not ranking:
        with pytest.raises(varsel.OptionError):
            quietly(function, formula, data, **options, **more)
        return None, ranking
    return quietly(function, formula, data, **options, **more), ranking


def assert_truthful(table, space):
    assert table["terms"].is_unique
    for model in table.itertuples():
        assert space.is_allowed(model.terms)
        assert (model.size, model.rss, model.score) == pytest.approx(
            (*space.fit(model.terms), space.score(model.terms)), **CLOSE
        )


@given(selection_problems())
def test_tabu_finds_the_optimum(problem):
    fit, ranking = run(varsel.select, problem, method="tabu")
    if ranking:
        assert fit.score == pytest.approx(ranking[0][0], **CLOSE)
        assert not fit.proven


@settings(max_examples=4)
@given(selection_problems(most_terms=14).filter(lambda problem: len(problem[3].spans) >= 13))
def test_fourteen_terms(problem):
    for method in ("tabu", "exact"):
        fit, ranking = run(varsel.select, problem, method=method)
        assert not ranking or fit.score == pytest.approx(ranking[0][0], **CLOSE)


@given(selection_problems(), st.sampled_from(["exact", "auto"]), st.sampled_from([1, 3, 10, 600]))
def test_proofs_list_the_true_runners_up(problem, method, n_best):
    fit, ranking = run(varsel.select, problem, method=method, n_best=n_best)
    if ranking:
        assert (fit.proven, fit.gap, fit.stopped_by) == (True, 0, "proof")
        assert list(fit.models["score"]) == pytest.approx([score for score, *_ in ranking[:n_best]], **CLOSE)
        assert_truthful(fit.models, problem[3])


@given(selection_problems(), st.integers(1, 3))
def test_best_subsets_lists_the_best_of_each_size(problem, n_best):
    fit, ranking = run(varsel.best_subsets, problem, n_best=n_best)
    if ranking:
        by_size = {}
        for _, size, rss, _ in sorted(ranking, key=lambda model: model[1:3]):
            by_size.setdefault(size, []).append(rss)
        assert list(fit.by_size["size"]) == [size for size, values in by_size.items() for _ in values[:n_best]]
        assert list(fit.by_size["rss"]) == pytest.approx([x for v in by_size.values() for x in v[:n_best]], rel=1e-9)
        assert fit.proven
        assert fit.score == pytest.approx(ranking[0][0], **CLOSE)
        assert_truthful(fit.by_size, problem[3])


@given(selection_problems(), st.sampled_from(METHODS))
def test_every_method_keeps_the_constraints_and_reports_true_scores(problem, method):
    formula, data, options, space = problem
    try:
        fit = quietly(varsel.select, formula, data, method=method, **options)
    except varsel.OptionError as error:
        if method == "quick_ic" and "the same penalty for every column" in str(error):
            return
        # With whole terms, a heuristic may miss a narrow window of sizes. It must say so.
        assert not space.ranking() or ("found no model" in str(error) and "min_size" in options)
        return
    assert_truthful(fit.models, space)
    assert_truthful(fit.by_size, space)
    assert fit.models["terms"][0] == tuple(fit.selected)
    assert (np.diff(fit.models["score"]) > -1e-7).all()
    assert fit.ssr == pytest.approx(space.fit(fit.selected)[1], rel=1e-9)


@pytest.mark.parametrize("criterion", CRITERIA, ids=lambda criterion: str(criterion).partition("(")[0])
@pytest.mark.parametrize("method", ["tabu", "exact"])
def test_each_criterion(method, criterion):
    X, y = correlated(3, 40, 10)
    score, _, _, terms = Space.of(X, y, criterion=criterion).ranking()[0]
    fit = varsel.select_arrays(X, y, method=method, criterion=criterion)
    assert (fit.selected, fit.score) == (list(terms), pytest.approx(score, **CLOSE))


@pytest.mark.parametrize("seed", range(5))
def test_more_columns_than_rows_under_a_max_size(seed):
    X, y = correlated(seed, 12, 18)
    ranking = Space.of(X, y, criterion="aic").ranking(most_terms=4)
    fit = varsel.select_arrays(X, y, method="exact", criterion="aic", max_size=4)
    assert fit.proven
    assert list(fit.models["terms"]) == [terms for *_, terms in ranking[:10]]
    least = [min(rss for _, size, rss, _ in ranking if size == k) for k in range(5)]
    assert list(varsel.best_subsets("y ~ .", frame_of(X, y), max_size=4).by_size["rss"]) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(5))
def test_without_an_intercept(seed):
    X, y = correlated(seed, 50, 4)
    data = frame_of(X + 1, y + 2).assign(g=np.resize(list("abc"), 50), h=np.resize(list("uuvv"), 50))
    spans = {name: data[name].to_numpy() for name in data.columns[:4]}
    spans |= {name: (data[[name]].to_numpy() == data[name].unique().tolist()) * 1.0 for name in "gh"}
    ranking = Space(spans, y + 2, 9, intercept=False).ranking()
    fit = varsel.select("y ~ . - 1", data, method="exact")
    assert list(fit.models["score"]) == pytest.approx([score for score, *_ in ranking[:10]], **CLOSE)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["pairs", "blends", "crowd"])
def test_many_nearly_collinear_columns(kind, seed):
    X, y = with_near_copies(seed, kind, 1e-4)
    scores = [score for score, *_ in Space.of(X, y, criterion="aic").ranking()[:10]]
    exact, tabu = (quietly(varsel.select_arrays, X, y, method=name, criterion="aic") for name in ("exact", "tabu"))
    assert list(exact.models["score"]) == pytest.approx(scores, abs=1e-4)
    assert tabu.score == pytest.approx(scores[0], abs=1e-4)
