"""Branch and bound where its pruning matters: too many models for brute force by least squares."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import correlated, frame_of, posed, quietly

import varsel
from varsel._core.pool import Pool
from varsel._core.state import State
from varsel._search.running.run import Run
from varsel._search.subsets import rounds


def all_rss(X, y):
    """The sizes and the RSS, as a share of the total, of all 2**p subsets, by eliminating a column at a time."""
    data = np.column_stack([X, y]) - np.append(X.mean(0), y.mean())
    data /= np.linalg.norm(data, axis=0)
    matrices, sizes = (data.T @ data)[None], np.zeros(1, int)
    for _ in range(X.shape[1]):
        usable = matrices[:, 0, 0] > 1e-10
        rest, pivots = matrices[:, 1:, 1:], matrices[usable]
        swept = rest[usable] - pivots[:, 1:, :1] * pivots[:, :1, 1:] / pivots[:, :1, :1]
        matrices, sizes = np.concatenate([rest, swept]), np.concatenate([sizes, sizes[usable] + 1])
    return sizes, matrices[:, 0, 0]


def cold_run(problem, n_best, n_each=1):
    """With no tabu search before it, so that every model has to be found by the tree."""
    run = Run(problem, Pool(problem.core, n_best, n_each), 0, None, None)
    run.pool.add(State(problem.core))
    return run


def prove(run, budget=math.inf, **options):
    proof = run.problem.objective.proof(run, **options)
    finished = proof.advance(budget)
    return proof.lower_bound, finished


@pytest.fixture(params=[False, True], ids=["whole", "in pieces"])
def pieces(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(rounds, "_MOST_QUOTA", 1e5)


def hard_problem(seed, aliased):
    random = np.random.default_rng(seed)
    n = int(random.choice([30, 60, 300]))
    X, y = correlated(random, n, 18, noise=random.choice([0.1, 2, 8]))
    X[:, 3] = X[:, 4] + random.choice([1e-3, 0.1, 1]) * random.normal(size=n)
    if aliased:
        X[:, 7] = X[:, 1] - X[:, 12]
    return X, y, n


@pytest.mark.usefixtures("pieces")
@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([1, 20]), st.sampled_from(["bic", "aic"]))
def test_the_tree_alone_finds_the_best_models(seed, aliased, n_best, criterion):
    X, y, n = hard_problem(seed, aliased)
    sizes, rss = all_rss(X, y)
    scores = np.sort(n * np.log(rss) + (sizes + 1) * (2 if criterion == "aic" else math.log(n)))
    run = cold_run(posed(X, y, criterion=criterion), n_best)
    assert prove(run) == (run.pool.best_score, True)
    assert [score for *_, score in run.pool.best()] == pytest.approx(scores[:n_best], abs=1e-5)


@pytest.mark.usefixtures("pieces")
@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 10**6), st.booleans())
def test_the_tree_alone_finds_the_best_of_each_size(seed, aliased):
    X, y, _ = hard_problem(seed, aliased)
    sizes, rss = all_rss(X, y)
    run = cold_run(posed(X, y), 1, 2)
    prove(run, each_size=True)
    expected = [value for size in range(sizes.max() + 1) for value in np.sort(rss[sizes == size])[:2]]
    assert [share for _, _, share, _ in run.pool.best_by_size()] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_search_cut_short_gives_a_valid_bound(seed, monkeypatch):
    X, y = correlated(seed, 150, 45, noise=8)
    problem = posed(X, y)
    complete = cold_run(problem, 1)
    optimum, _ = prove(complete)
    monkeypatch.setattr(rounds, "_MOST_QUOTA", 2e4)
    results = [prove(cold_run(problem, 1), budget=budget) for budget in (1, 1e5, 1e6, 1e7)]
    assert not results[0][1]
    assert all(-math.inf < bound <= optimum + 1e-8 for bound, _ in results)


def test_stopped_by_time_it_is_not_proven_and_has_a_gap():
    fit = varsel.select_arrays(*correlated(0, 400, 150, noise=20), criterion="aic", method="exact", time_limit=0.5)
    assert (fit.proven, fit.stopped_by) == (False, "time_limit")
    assert fit.gap > 0
    assert "Not proven best" in fit.summary()


def test_tolerance_bounds_what_is_lost():
    X, y = correlated(1, 200, 40, noise=8)
    optimum = varsel.select_arrays(X, y, method="exact").score
    fit = varsel.select_arrays(X, y, method=varsel.Exact(tolerance=3), n_best=1)
    assert (fit.proven, fit.gap) == (False, pytest.approx(3))
    assert fit.score - fit.gap <= optimum <= fit.score + 1e-9


def test_auto_says_how_many_restarts_agree_when_it_cannot_prove():
    fit = varsel.select_arrays(*correlated(0, 400, 150, noise=20), criterion="aic", effort=0.2)
    hits, made = fit.restarts
    assert not fit.proven
    assert 1 <= hits <= made
    assert f"{hits} of {made} independent restarts" in " ".join(fit.summary().split())


def test_effort_scales_the_work():
    X, y = correlated(0, 300, 80, noise=20)
    small, large = (varsel.select_arrays(X, y, method="tabu", effort=effort).restarts[1] for effort in (0.2, 2))
    assert large > 2 * small


def test_auto_proves_a_small_max_size_among_many_columns():
    assert varsel.select_arrays(*correlated(0, 50, 600), max_size=2).proven


def test_sizes_that_whole_terms_cannot_reach_do_not_stall_best_subsets():
    random = np.random.default_rng(0)
    data = {f"g{j}": random.choice(list("abc"), 300) for j in range(26)}
    data["y"] = sum((data[f"g{j}"] == "a") * 0.8**j for j in range(26)) + 0.1 * random.normal(size=300)
    fit = varsel.best_subsets("y ~ .", data, time_limit=60)
    assert fit.proven
    assert list(fit.by_size["size"]) == list(range(0, 53, 2))


def test_a_fit_too_close_to_rank_is_not_called_proven():
    X, _ = correlated(0, 100, 5)
    y = 1e8 * X[:, 0] + X[:, 1] + 0.1 * np.random.default_rng(1).normal(size=100)
    with pytest.warns(varsel.ExactFitWarning, match="almost exactly"):
        fit = varsel.select_arrays(X, y)
    assert not fit.proven
    assert quietly(varsel.select, "y ~ .", frame_of(X, fit.resid), include=fit.selected).selected == ["x0", "x1"]


def test_a_few_aliased_columns_do_not_stop_a_large_proof():
    data = varsel.simulate.sparse(1000, 150, snr=2).data
    expected = varsel.select("y ~ .", data, method="exact", n_best=1)
    fit = quietly(varsel.select, "y ~ .", data.assign(flat=1.0, copy=data.x0, total=data.x5 + data.x9))
    assert fit.proven
    assert fit.score == pytest.approx(expected.score)


@pytest.mark.parametrize("n_rows", [81, 82, 120])
def test_the_default_has_a_gap_with_more_rows_than_columns(n_rows):
    fit = varsel.select("y ~ .", varsel.simulate.sparse(n_rows, 80, rho=0.9).data, method=varsel.Auto(0.05))
    assert 0 <= fit.gap < np.inf


def test_the_default_outlasts_a_gap_that_stalls_among_squares_and_products():
    data = varsel.simulate.sparse(180, 9, rho=0.6, snr=3).data
    values, (left, right) = data.to_numpy()[:, :9] + 5, np.triu_indices(9)
    assert varsel.select_arrays(np.c_[values, values[:, left] * values[:, right]], data.y).proven
