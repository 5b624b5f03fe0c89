"""The lookahead searches against plain versions written from the paper."""

import collections
import itertools

import numpy as np
import oracles
import pytest
from oracles import Space
from problems import core_problem, correlated, frame_of

import varsel
from varsel._core.lookahead import LookaheadChain, Memo
from varsel._core.pool import Pool
from varsel._core.support import Halt, uniforms
from varsel._options.options import Options
from varsel._pipeline import prepare
from varsel._search.subsets.lookahead import paper_temperatures


def chain_on(problem, order, delta, pilot, temperature, seed=5):
    return LookaheadChain(
        problem, order, delta, pilot, temperature, seed, Memo(len(order), delta), Pool(problem, 1), Halt()
    )


def assert_same_decisions(problem, space, order, delta, pilot, temperature):
    """An iteration decides on each term once, so the models after each iteration tell every decision."""
    names = list(space.spans)
    chain, draws, model = chain_on(problem, order, delta, pilot, temperature), iter(uniforms(5, 1000)), set()
    for _ in range(4):
        for j in range(len(order)):
            model = oracles.lookahead_step(space, [names[t] for t in order], model, j, delta, pilot, temperature, draws)
        chain.iterate()
        assert {names[term] for term in chain.state.terms()} == model


@pytest.mark.parametrize("temperature", [0, 0.5, 4])
@pytest.mark.parametrize(("delta", "pilot"), [(0, None), (3, None), (0, 0), (1, 0), (0, 1), (2, 1), (1, 2), (12, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_same_decisions_as_the_paper(seed, delta, pilot, temperature):
    X, y = correlated(seed, 40, 7 if delta > 3 else 11, noise=3)
    order = np.random.default_rng(seed).permutation(X.shape[1]).tolist()
    criterion = ["bic", "aic", "ebic_r"][seed]
    problem, space = core_problem(X, y, criterion=criterion), Space.of(X, y, criterion=criterion)
    assert_same_decisions(problem, space, order, delta, pilot, temperature)


@pytest.mark.parametrize(("delta", "pilot"), [(0, 1), (1, 0), (2, 1)])
@pytest.mark.parametrize("p", [3, 4, 5, 7, 8, 9, 10, 17])
def test_pilots_that_serve_later_windows(p, delta, pilot):
    """A pilot goes on past its end, round the order, by as many terms as there is room for."""
    X, y = correlated(p, 40, p, noise=4)
    assert_same_decisions(core_problem(X, y), Space.of(X, y), list(range(p)), delta, pilot, 3)


@pytest.mark.parametrize("temperature", [0, 2])
@pytest.mark.parametrize("pilot", [None, 1])
def test_same_decisions_with_factors(pilot, temperature):
    X, y = correlated(0, 60, 5)
    codes = np.random.default_rng(1).integers(3, size=(2, 60))
    data = frame_of(X, y + codes[0]).assign(g=codes[0].astype(str), h=codes[1].astype(str))
    spans = {f"x{j}": X[:, j] for j in range(5)} | {"g": np.eye(3)[codes[0]], "h": np.eye(3)[codes[1]]}
    problem = prepare(Options(), data, formula="y ~ .").problem.core
    assert_same_decisions(problem, Space(spans, y + codes[0], 9), [5, 0, 1, 6, 2, 3, 4], 2, pilot, temperature)


@pytest.mark.parametrize("order", ["forward", "backward"])
@pytest.mark.parametrize(("method", "delta", "pilot"), [(varsel.ICM, 3, None), (varsel.ICMP, 2, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_whole_searches_with_the_defaults(seed, method, delta, pilot, order):
    X, y = correlated(seed, 30, 13, noise=3)
    space = Space.of(X, y)
    names = oracles.greedy_path(space, order == "forward")[0][:: 1 if order == "forward" else -1]
    model, visited, before = set(), [set()], None
    while space.score(model) != before:
        before = space.score(model)
        for j in range(13):
            model = oracles.lookahead_step(space, names, model, j, delta, pilot)
            visited.append(model)
    assert set(varsel.select_arrays(X, y, method=method(order=order)).selected) == min(visited, key=space.score)


@pytest.mark.parametrize("delta", [0, 2])
def test_ics_visits_follow_the_boltzmann_distribution(delta):
    """Theorem 1, with its caveat: the last step draws the whole window. That is done here, in expectation."""
    X, y = correlated(2, 25, 5, noise=4)
    space, temperature, n_draws = Space.of(X, y), 3.0, 60_000
    models = [terms for count in range(6) for terms in itertools.combinations(range(5), count)]
    target = np.array([np.exp(-space.score([f"x{j}" for j in terms]) / temperature) for terms in models])
    target /= target.sum()

    chain, visits = chain_on(core_problem(X, y), [0, 1, 2, 3, 4], delta, None, temperature), collections.Counter()
    for _ in range(n_draws):
        chain.iterate()
        visits[tuple(term for term in chain.state.terms() if term >= delta)] += 1
    found = np.zeros(len(models))
    for settled, count in visits.items():
        fits = np.array([tuple(term for term in terms if term >= delta) == settled for terms in models])
        found += count / n_draws * target * fits / target[fits].sum()
    assert target.max() < 0.5
    assert np.abs(found - target).sum() / 2 < 0.015


def test_the_defaults_are_the_papers():
    assert (varsel.ICM().delta, varsel.ICMP().delta, varsel.ICMP().pilot) == (3, 2, 1)
    assert (varsel.ICS().delta, varsel.ICS().patience, varsel.ICSP().patience) == (3, 10, 3)
    assert paper_temperatures(150) == pytest.approx(np.geomspace(10, 0.01, 20) * np.log(150))
    X, y = correlated(0, 40, 8)
    assert [varsel.select_arrays(X, y, method=method).restarts[1] for method in ("ics", "icsp")] == [100, 10]
    assert varsel.select_arrays(X, y, method=varsel.ICSP(temperatures=[1, 2], chains=3)).restarts[1] == 6


def test_random_order_follows_the_seed():
    X, y = correlated(0, 60, 30)
    method = varsel.ICM(delta=0, order="random")
    scores = [varsel.select_arrays(X, y, method=method, seed=seed).score for seed in (0, 0, 1, 2, 3, 4)]
    assert scores[0] == scores[1]
    assert len(set(scores)) > 1
