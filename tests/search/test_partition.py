"""Passes of ICS by partitioned regression, against the paper's plain version and against passes that sweep."""

import math

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import Space
from problems import core_problem, correlated, frame_of, with_near_copies

from varsel._core.lookahead import LookaheadChain
from varsel._core.pool import Pool
from varsel._core.support import Halt, uniforms
from varsel._options.options import Options
from varsel._pipeline import prepare

ALWAYS, NEVER = 0, math.inf


def walk(problem, order, delta, temperature, margins):
    """The chain, its model after each pass, and the best models that it saw."""
    pool, models = Pool(problem, 5), []
    chain = LookaheadChain(problem, order, delta, None, temperature, 5, None, pool, Halt())
    for margin in margins:
        chain.margin = margin
        chain.iterate()
        # Asking for the state sweeps it, so some passes must follow each other unasked.
        if len(models) % 3 == 2:
            models.append(chain.state.terms())
        else:
            models.append(chain.best)
    return chain, models, pool.best() + pool.best_by_size()


def assert_same_walk(problem, order, delta, temperature, margins):
    chain, models, kept = walk(problem, order, delta, temperature, margins)
    swept, expected_models, expected = walk(problem, order, delta, temperature, [NEVER] * len(margins))
    assert swept.n_partitioned == 0
    for model, expected_model in zip(models, expected_models, strict=True):
        assert model == pytest.approx(expected_model, rel=1e-9, abs=1e-9)
    assert [model[:2] for model in kept] == [model[:2] for model in expected]
    assert [model[2] for model in kept] == pytest.approx([model[2] for model in expected], rel=1e-9)
    assert (chain.state.size, chain.state.rss) == pytest.approx((swept.state.size, swept.state.rss), rel=1e-9)
    return chain.n_partitioned


@pytest.mark.parametrize("temperature", [0, 1, 20])
@pytest.mark.parametrize(("p", "delta"), [(2, 0), (8, 3), (9, 3), (13, 1), (21, 2)])
def test_same_decisions_as_the_paper(p, delta, temperature):
    X, y = correlated(p, 60, p, noise=3)
    problem, space, order = core_problem(X, y), Space.of(X, y), np.random.default_rng(p).permutation(p).tolist()
    chain = LookaheadChain(problem, order, delta, None, temperature, 5, None, Pool(problem, 1), Halt())
    chain.margin, draws, model, names = ALWAYS, iter(uniforms(5, 1000)), set(), [f"x{j}" for j in order]
    for _ in range(4):
        for j in range(p):
            model = oracles.lookahead_step(space, names, model, j, delta, None, temperature, draws)
        chain.iterate()
        assert {f"x{j}" for j in chain.state.terms()} == model
    assert chain.n_partitioned == 4


@given(
    seed=st.integers(0, 10**6),
    p=st.integers(12, 70),
    delta=st.integers(0, 4),
    temperature=st.sampled_from([0, 1, 5, 50]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "criterion": st.sampled_from(["aic", "aicc", "ebic", "cp"]),
            "include": st.just(["x1", "x7"]),
            "min_size": st.integers(2, 6),
            "max_size": st.integers(6, 12),
            "ridge": st.just(3.0),
        },
    ),
    margins=st.lists(st.sampled_from([ALWAYS, NEVER]), min_size=3, max_size=8),
)
def test_the_two_kinds_of_pass_can_follow_each_other(seed, p, delta, temperature, options, margins):
    problem = core_problem(*correlated(seed, 200, p, noise=5), **options)
    order = np.random.default_rng(seed).permutation(problem.free_terms()).tolist()
    assert assert_same_walk(problem, order, delta, temperature, margins) == margins.count(ALWAYS)


def test_a_forced_factor_is_taken_out_whole():
    X, y = correlated(0, 100, 12)
    codes = np.random.default_rng(1).integers(4, size=100)
    data = frame_of(X, y + codes).assign(g=codes.astype(str))
    problem = prepare(Options(include=["g"]), data, formula="y ~ g + .").problem.core
    assert assert_same_walk(problem, problem.free_terms(), 3, 10, [ALWAYS] * 6) == 6


@pytest.mark.parametrize(("temperature", "partitioned"), [(50, 5), (0.01, 0)])
def test_only_a_large_model_that_keeps_changing_is_partitioned(temperature, partitioned):
    random = np.random.default_rng(0)
    problem = core_problem(random.normal(size=(600, 250)), random.normal(size=600))
    assert assert_same_walk(problem, list(range(250)), 3, temperature, [1] * 6) == partitioned


@pytest.mark.parametrize("nearness", [0, 1e-6, 1e-3])
@pytest.mark.parametrize("kind", ["pairs", "blends", "crowd"])
def test_nearly_aliased_columns_are_swept(kind, nearness):
    problem = core_problem(*with_near_copies(0, kind, nearness))
    assert walk(problem, problem.free_terms(), 2, 10, [ALWAYS] * 3)[0].n_partitioned == 0
