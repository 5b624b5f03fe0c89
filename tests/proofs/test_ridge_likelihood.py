"""The ridge's bound for likelihoods, against a fit of every model."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from enumeration import check_proofs, every_model
from hypothesis import given, settings
from hypothesis import strategies as st
from likelihoods import FAMILIES, with_response
from problems import correlated, frame_of, quietly

import varsel
from varsel._objectives.maximum_likelihood import ridge_proof
from varsel._options.options import Options
from varsel._pipeline import prepare
from varsel._problem.objective import Trait
from varsel._search import policy
from varsel._search.subsets import rounds

CRITERIA = ["bic", "aic", "aicc", "ebic", varsel.Penalty(lambda k: 2 * k + 4 * (k % 2))]
CONVEX = [(family, None) for family in FAMILIES if family != "negative_binomial"]
CONVEX += [("binomial", "probit"), ("binomial", "cloglog")]


def random_problem(seed, family, link, n_columns=6):
    """With separation, rows of high leverage, factors, interactions, copies, constants, weights and constraints."""
    random = np.random.default_rng(seed)

    def sometimes(share=0.3):
        return random.random() < share

    n = int(random.choice([25, 60, 200]))
    X, signal = correlated(random, n, n_columns, noise=0)
    if sometimes():
        X[:, 1] = X[:, 0] + X[:, 2] * sometimes() + random.choice([0, 0, 1e-3, 0.05]) * random.normal(size=n)
    if sometimes():
        X[random.integers(n, size=2), random.integers(n_columns, size=2)] *= 100
    if sometimes():
        X[:, 3] = np.arange(n) < random.integers(3)
    data, terms = frame_of(X, signal).drop(columns="y"), [f"x{j}" for j in range(n_columns)]
    data = data.assign(g=np.resize(list("abc"), n), s=np.arange(n) % 2)
    terms += ["g"] * sometimes(0.5) + ["x0:x3"] * sometimes() + ["x2:g"] * sometimes()
    signal = signal / (signal.std() or 1) * random.choice([0.3, 1, 3])
    data, left = with_response(data, family, signal, random, late_entry=sometimes())
    if family == "cox" and sometimes(0.5):
        terms += ["strata(s)"] + ["s"] * sometimes()
    options = {
        "family": family,
        "link": link,
        "criterion": CRITERIA[random.integers(len(CRITERIA))],
        "n_best": int(random.choice([1, 5])),
        "ridge": float(random.choice([0.01, 0.3, 3, 30, 1000])),
    }
    extras = {
        "weights": random.integers(1, 4, n) * random.choice([1, 1, 50]),
        "offset": random.normal(size=n) * random.choice([0.5, 2]),
        "include": "x4",
        "min_size": 2,
        "max_size": 4,
        "exclusive": [["x0", "x1", "x5"]],
        "requires": {"x5": "x2"},
    }
    if family != "multinomial":
        extras["signs"] = {"x0": "+", "x2": "-", "x5": "+"}
    options |= {name: value for name, value in extras.items() if sometimes(0.2)}
    if family.startswith("quasi"):
        options["dispersion"] = float(random.choice([0.3, 2]))
    side = " + ".join(terms) + " - 1" * sometimes(0.1)
    return quietly(prepare, Options(**options), data, formula=f"{left} ~ {side}").problem, options["n_best"]


def check_with_the_bound_forced(seed, family, link, short_tasks, n_columns=6):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ridge_proof, "_LEAST_RIDGE", 0)
        patch.setattr(ridge_proof, "_LEAST_RATIO", 0)
        if short_tasks:
            patch.setattr(ridge_proof, "_LEAST_TASK", 1)
            patch.setattr(ridge_proof, "_PASSES_PER_TASK", 0)
        problem, n_best = random_problem(seed, family, link, n_columns)
        assert problem.has(Trait.RIDGE_BOUND)
        check_proofs(problem, n_best)


@pytest.mark.parametrize(("family", "link"), CONVEX)
@settings(max_examples=settings().max_examples // 5)
@given(seed=st.integers(0, 2**32 - 1), short_tasks=st.booleans())
def test_proofs_equal_enumeration(family, link, seed, short_tasks):
    check_with_the_bound_forced(seed, family, link, short_tasks)


def logistic(n, p, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p))
    return X, X[:, :4].sum(axis=1) > random.logistic(size=n)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_more_columns_than_rows_equal_enumeration(method):
    X, y = logistic(20, 30)
    options = {"family": "binomial", "ridge": 2.0, "max_size": 2, "criterion": "aic"}
    fit = quietly(varsel.select_arrays, X, y, method=method, **options)
    problem = quietly(prepare, Options(**options), X, y=y).problem
    expected = [score + problem.scoring.constant for _, score in every_model(problem, most_terms=2)]
    assert fit.proven
    assert fit.models["score"].tolist() == pytest.approx(expected[: len(fit.models)])


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_both_bounds_prove_the_same_models(family, monkeypatch):
    random = np.random.default_rng(1)
    X, signal = correlated(random, 300, 24, noise=0)
    data, left = with_response(frame_of(X, signal).drop(columns="y"), family, signal / signal.std(), random)
    options = {"family": family, "ridge": 30.0, "method": "exact"}
    by_ridge = quietly(varsel.select, f"{left} ~ .", data, **options)
    monkeypatch.setattr(ridge_proof, "_LEAST_RIDGE", np.inf)
    by_full_model = quietly(varsel.select, f"{left} ~ .", data, **options)
    assert by_ridge.proven
    assert by_full_model.proven
    assert by_ridge.models["terms"].tolist() == by_full_model.models["terms"].tolist()


def test_the_default_proves_a_wide_model_alike_on_threads_and_processes(monkeypatch):
    monkeypatch.setattr(rounds, "_LONG_PROOF", 0)
    monkeypatch.setattr(ridge_proof, "_PASSES_PER_TASK", 10)
    monkeypatch.setattr(ridge_proof, "_LEAST_TASK", 1)
    X, y = logistic(300, 600)
    options = {"family": "binomial", "ridge": 40.0, "criterion": "bic"}
    one = quietly(varsel.select_arrays, X, y, n_jobs=1, **options)
    with ProcessPoolExecutor(2) as pool:
        others = [
            quietly(varsel.select_arrays, X, y, **options, **more) for more in ({"n_jobs": 3}, {"executor": pool})
        ]
    assert one.proven
    assert len(one.models) == 10
    assert all(other.proven and other.models.equals(one.models) for other in others)
    assert pickle.loads(pickle.dumps(one)).selected == one.selected


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_search_that_is_cut_short_has_a_model_and_a_true_gap(method):
    X, y = logistic(300, 600)
    options = {"family": "binomial", "ridge": 25.0, "criterion": "bic", "min_size": 3, "n_best": 1}
    best = quietly(varsel.select_arrays, X, y, **options | {"ridge": 40.0})
    fit = quietly(varsel.select_arrays, X, y, method=method, time_limit=1e-6, **options)
    assert len(fit.selected) >= 3
    assert fit.gap is None or fit.score - fit.gap <= best.score


def test_the_negative_binomial_is_left_to_its_full_model():
    X, _ = logistic(60, 3)
    y = np.random.default_rng(0).poisson(3, 60)
    problem = quietly(prepare, Options(family="negative_binomial", ridge=100.0), X, y=y).problem
    assert not problem.has(Trait.RIDGE_BOUND)


def test_many_rows_under_a_ridge_are_proven_alike_by_passes(monkeypatch):
    X, y = logistic(5000, 14)
    options = {"family": "binomial", "ridge": 500.0, "method": "exact"}
    by_passes = varsel.select_arrays(X, y, **options)
    monkeypatch.setattr(policy, "_MANY_ROWS", np.inf)
    by_ridge = varsel.select_arrays(X, y, **options)
    assert by_passes.proven
    assert by_ridge.proven
    assert by_passes.models["terms"].tolist() == by_ridge.models["terms"].tolist()
