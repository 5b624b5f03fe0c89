"""The sweep operator, the kernels and the cross-products."""

from contextlib import contextmanager

import numpy as np
import oracles
import pytest
import scipy.sparse
from family_samples import RESPONSES, sample
from problems import core_problem, correlated, every_method, frame_of, posed, quietly, with_near_copies

import varsel
from varsel._core import simd
from varsel._core.state import State
from varsel._problem import crossproducts


@pytest.mark.parametrize("nearness", [1, 1e-3, 0], ids=["plain", "nearly collinear", "collinear"])
def test_rss_agrees_with_qr_after_100_000_moves(nearness):
    X, y = correlated(0, 200, 40)
    random = np.random.default_rng(1)
    X[:, 5] = X[:, 6] + X[:, 7] + nearness * random.normal(size=200)
    X[:, 8] = X[:, 9] + nearness * random.normal(size=200)
    state, total = State(core_problem(X, y)), oracles.fit([], y)[1]
    for move, term in enumerate(random.integers(40, size=100_000), 1):
        state.flip(term)
        if move % 1000 == 0:
            rank, rss = oracles.fit([X[:, list(state.terms())]], y)
            assert (state.size, state.rss * total) == (rank, pytest.approx(rss, rel=1e-9))


@pytest.mark.parametrize("nearness", [1e-2, 1e-3, 3e-4])
@pytest.mark.parametrize("kind", ["pairs", "blends", "crowd"])
def test_rss_stays_right_among_many_nearly_collinear_columns(kind, nearness):
    X, y = with_near_copies(0, kind, nearness)
    state, space = State(core_problem(X, y)), oracles.Space.of(X, y)
    for term in np.random.default_rng(0).integers(12, size=3000):
        state.flip(term)
        rss = space.fit(f"x{j}" for j in state.terms())[1]
        assert state.rss * space.fit(())[1] == pytest.approx(rss, rel=2e-7)


@contextmanager
def using(instructions):
    simd.use(instructions)
    try:
        yield
    finally:
        simd.use(simd.instruction_sets()[-1])


@pytest.mark.parametrize(
    "family", ["binomial", "poisson", "negative_binomial", "gamma", "cox", "multinomial", "ordinal"]
)
def test_every_instruction_set_gives_the_same_likelihoods(family):
    """The scalar kernels take their exponentials and logarithms from the C library."""
    data, fits = sample(n=203), []
    for instructions in simd.instruction_sets():
        with using(instructions):
            fits.append(quietly(varsel.select, f"{RESPONSES[family]} ~ a + b + c + d + g", data, family=family))
    for fit in fits[1:]:
        assert list(fit.models["terms"]) == list(fits[0].models["terms"])
        np.testing.assert_allclose(fit.models["score"], fits[0].models["score"], rtol=1e-10)
        np.testing.assert_allclose(fit.params, fits[0].params, rtol=1e-7)


@pytest.mark.parametrize("instructions", simd.instruction_sets())
@pytest.mark.parametrize("method", ["tabu", "icmp", "icsp", "exact", "backward", "gbk"])
def test_every_instruction_set_gives_the_same_models(method, instructions):
    X, y = correlated(0, 90, 37, noise=5)
    expected = varsel.select_arrays(X, y, method=method)
    with using(instructions):
        fit = varsel.select_arrays(X, y, method=method)
    assert list(fit.models["terms"]) == list(expected.models["terms"])
    assert list(fit.models["rss"]) == pytest.approx(list(expected.models["rss"]), rel=1e-10)


@pytest.mark.parametrize("kind", [np.array, np.asfortranarray, np.float32, np.int8, scipy.sparse.csc_array])
def test_tiles_add_up_to_the_weighted_correlations(kind):
    random = np.random.default_rng(0)
    X, y, w = random.integers(-9, 30, (4500, 530)).astype(float), random.normal(size=4500), random.uniform(1, 2, 4500)
    covariance = np.cov(np.column_stack([X, y]).T, aweights=w)
    expected = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    one, two = (posed(kind(X), y, weights=w, n_jobs=n).products for n in (1, 2))
    every = np.arange(530)
    np.testing.assert_allclose(one.between(every, every), expected[:-1, :-1], atol=1e-13)
    np.testing.assert_allclose(one.xy, expected[-1, :-1], atol=1e-13)
    np.testing.assert_allclose(one.columns.products(one.response[:, None])[0], expected[-1, :-1], atol=1e-13)
    np.testing.assert_array_equal(one.between(every, every), two.between(every, every))


@every_method
@pytest.mark.parametrize("cache", [0, 1 << 20])
def test_rows_on_demand_give_what_the_whole_matrix_gives(method, cache, monkeypatch):
    data = frame_of(*correlated(0, 60, 12)).assign(g=np.resize(list("abc"), 60), copy=lambda d: d.x3)
    expected = quietly(varsel.select, "y ~ .", data, method=method)
    for name, value in {"_WHOLE_COLUMNS": 0, "_WHOLE_PER_ROW": 0, "_ROW_CACHE": cache}.items():
        monkeypatch.setattr(crossproducts, name, value)
    fit = quietly(varsel.select, "y ~ .", data, method=method)
    assert (fit.score, fit.aliases) == (pytest.approx(expected.score), {"copy": ("x3",)})


def test_thirty_thousand_columns_need_no_square_matrix():
    random = np.random.default_rng(0)
    X = random.normal(size=(80, 30_000))
    y = X[:, [5, 500, 29_000]] @ [3, -3, 3] + random.normal(size=80)
    assert not core_problem(X, y).gram.whole
    assert varsel.select_arrays(X, y, effort=0.05).selected == ["x5", "x500", "x29000"]


def test_tabu_finds_two_columns_that_are_useless_apart():
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 200))
    X[:, 150] = X[:, 20] + 0.01 * random.normal(size=300)
    y = 100 * (X[:, 150] - X[:, 20]) + random.normal(size=300)
    assert {"x20", "x150"} <= set(varsel.select_arrays(X, y, criterion="bic", method="tabu", effort=0.1).selected)
