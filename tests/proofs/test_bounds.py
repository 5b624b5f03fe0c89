"""The bounds of a proof against enumeration, on problems whose trees are deep enough for all of them to be used.

PROOFS=5000 runs that many problems, and a quarter as many for the screening under a ridge.
"""

import itertools
import math
import os

import numpy as np
import pandas as pd
import pytest
from problems import CRITERIA, correlated, frame_of, quietly

import varsel
from varsel._core.pool import Pool
from varsel._core.state import State
from varsel._options.options import Options
from varsel._pipeline import prepare
from varsel._search.running.run import Run
from varsel._search.screening import ridge_tree, safe
from varsel._search.subsets import rounds
from varsel._search.subsets.tabu import Chains

COUNT = int(os.environ.get("PROOFS", "160"))


def every_model(problem):
    """The sizes, RSS, scores and terms (as bits) of all allowed models, best first, by eliminating a term at a time."""
    layout, ratio, signs = problem.layout, problem.objective.ridge_ratio, problem.layout.constraints.signs
    data = np.column_stack([problem.columns.standardised(slice(None)), problem.products.response])
    gram = data.T @ data + np.diag(np.append(np.full(data.shape[1] - 1, ratio), 0))
    # Elimination turns the product of the response with a column's unit vector into minus its coefficient.
    units = np.eye(len(gram))[:, layout.start[list(signs)]]
    matrices = np.block([[gram, units], [units.T, 0 * np.eye(len(signs))]])[None]
    sizes, members = np.zeros(1, int), np.zeros(1, int)
    for term, width in enumerate(layout.widths):
        swept, ranks = matrices[sizes <= problem.max_size], sizes[sizes <= problem.max_size]
        members = np.append(members, members[sizes <= problem.max_size] | 1 << term)
        for _ in range(width):
            usable = swept[:, :1, :1] > 1e-10
            inverse = usable / np.where(usable, swept[:, :1, :1], 1)
            swept, ranks = swept[:, 1:, 1:] - swept[:, 1:, :1] * swept[:, :1, 1:] * inverse, ranks + usable.ravel()
        matrices, sizes = np.concatenate([matrices[:, width:, width:], swept]), np.append(sizes, ranks)
    has, size_of = [members >> term & 1 == 1 for term in range(len(layout))], np.full(1 << len(layout), -1)
    size_of[members], allowed = sizes, (problem.min_size <= sizes) & (sizes <= problem.max_size)
    for term in layout.forced:
        allowed &= has[term]
    for term, needed in layout.needs.items():
        for other in needed:
            allowed &= has[term] <= has[other]
    for terms in layout.constraints.exclusive:
        allowed &= sum(has[term] for term in terms) <= 1
    for place, (term, sign) in enumerate(signs.items(), 1):
        allowed &= ~has[term] | ((sign * matrices[:, 0, place] <= 0) & (size_of[members & ~(1 << term)] < sizes))
    # A model with a term that adds no rank, even with the terms that need it, is the same as one without them.
    for term in layout.free:
        leaving = bits({term, *(other for other, needed in layout.needs.items() if term in needed)})
        allowed &= ~has[term] | (size_of[members & ~leaving] != sizes)
    sizes, rss, scoring = sizes[allowed], np.maximum(matrices[allowed, 0, 0], 1e-12), problem.scoring
    scores = scoring.slope[sizes] * (np.log(rss) if scoring.logarithmic else rss) + scoring.penalty[sizes]
    order = np.argsort(scores)[: np.isfinite(scores).sum()]
    return sizes[order], rss[order], scores[order], members[allowed][order]


def bits(terms):
    return sum(1 << int(term) for term in terms)


def random_columns(random, n, p):
    kind = random.choice(["factors", "autoregressive", "near copies", "aliased", "many aliases", "ties"])
    X = correlated(random, n, p)[0]
    if kind == "autoregressive":
        X, rho = random.normal(size=(n, p)), random.choice([0, 0.5, 0.9, 0.99])
        for j in range(1, p):
            X[:, j] = rho * X[:, j - 1] + math.sqrt(1 - rho**2) * X[:, j]
    if kind == "near copies":
        X[:, :3] = X[:, 3:6] @ random.normal(size=(3, 3)) + 10 ** random.uniform(-3.5, -1) * random.normal(size=(n, 3))
    if kind == "aliased":
        X[:, 0] = X[:, 1] - random.integers(2) * X[:, 2]
    if kind == "many aliases":
        X[:, 0], X[:, 2] = X[:, 1], X[:, 3] + X[:, 4]
        X[:, 5] = X[:, 3 + random.integers(2)] - random.choice([0, 0.03, 1]) * X[:, 6]
    y = X @ (random.normal(size=p) * (random.random(p) < random.random())) + random.normal(size=n)
    if kind == "ties":  # exchanging the halves of the rows exchanges the columns in pairs, and leaves y as it is
        half = n // 2
        X[half:, : p - p % 2] = X[:half, np.arange(p - p % 2) ^ 1]
        X[half:, p - p % 2 :], y[half:] = X[:half, p - p % 2 :], y[:half]
    return X, y, kind == "ties"


def random_constraints(random, terms, numeric):
    constraints = {}
    if random.random() < 0.6:
        constraints["signs"] = {str(name): str(random.choice(["+", "-"])) for name in random.permutation(numeric)[:6]}
    if random.random() < 0.5:
        constraints["exclusive"] = [random.permutation(terms)[: random.integers(2, 5)].tolist() for _ in range(2)]
    if random.random() < 0.5:
        a, b, c, d = random.permutation(terms)[:4].tolist()
        constraints["requires"] = {a: [b], c: [d], d: [random.choice([a, c]).item()]}
    return constraints


def random_problem(random, ridge_chance=0.3):
    n_terms, n = int(random.integers(11, 16)), int(random.choice([40, 80, 400]))
    n_factors, n_pairs = random.choice([0, 0, 2, 5]), random.choice([0, 0, 4])
    options = {"criterion": CRITERIA[random.integers(len(CRITERIA))]}
    if random.random() < ridge_chance:
        n = 12 if random.random() < 0.5 and not n_factors and options["criterion"] != "cp" else n
        options["ridge"] = n * 10 ** random.uniform(-3, 0.5)
    X, y, tied = random_columns(random, n, n_terms - n_pairs)
    data = frame_of(X, y + (not tied) * random.choice([0, 0.5, 2]) * y.std() * random.normal(size=n))
    names = list(data.columns[:-1])
    for name in names[len(names) - n_factors :]:
        data[name] = pd.qcut(data[name], random.integers(2, 5), labels=False).astype(str)
    n_paired = len(names) - n_factors + random.choice([1, n_factors])  # pairs of factors can have empty cells
    pairs = random.permutation([f"{a}:{b}" for a, b in itertools.combinations(names[:n_paired], 2)])
    if random.random() < 0.2:
        options["include"] = [str(random.choice(names))]
    if random.random() < 0.3:
        options["min_size"] = int(random.integers(0, 8))
    if random.random() < 0.3:
        options["max_size"] = options.get("min_size", 3) + int(random.choice([0, 1, 4]))
    terms = [*names, *pairs[:n_pairs].tolist()]
    if random.random() < 0.35:
        options |= random_constraints(random, terms, names[: len(names) - n_factors])
    return quietly(prepare, Options(**options), data, formula="y ~ " + " + ".join(terms)).problem


def check_proof(random, monkeypatch):
    problem = random_problem(random)
    sizes, rss, scores, _ = every_model(problem)
    each_size, n_best = random.random() < 0.2, int(random.choice([1, 1, 3, 20]))
    tolerance = 0 if each_size else random.choice([0, 0, 0, 2])
    monkeypatch.setattr(rounds, "_MOST_QUOTA", random.choice([1, 3e4, 1e9]))
    monkeypatch.setattr(rounds, "_MOST_WAITING", random.choice([3e3, 1e9]))
    # No search comes first, so that every model has to be found by the tree.
    run = Run(problem, Pool(problem.core, n_best, min(n_best, 3)), 0, None, None)
    run.pool.add(State(problem.core))
    proof = run.problem.objective.proof(run, each_size=each_size, tolerance=tolerance)
    assert proof.advance()

    close = {"abs": 1e-5, "rel": 1e-9}
    # Each of these bounds is what a search that was cut short there would have reported.
    assert all(bound <= min(scores[:1], default=math.inf) + close["abs"] for _, bound in proof.bounds)
    if each_size:
        least = [value for size in np.unique(sizes) for value in np.sort(rss[sizes == size])[: run.pool.n_each]]
        assert [share for _, _, share, _ in run.pool.best_by_size()] == pytest.approx(least, rel=1e-6)
    else:
        found = [score for *_, score in run.pool.best()]
        assert found == pytest.approx(scores[:n_best], **close | {"abs": close["abs"] + tolerance})


def check_screening(random, monkeypatch):
    problem, n_best = random_problem(random, ridge_chance=1), int(random.choice([1, 3]))
    sizes, rss, scores, members = every_model(problem)
    monkeypatch.setattr(ridge_tree, "_MOST_SURVIVING", random.choice([0, 6, 40]))
    monkeypatch.setattr(ridge_tree, "_INTAKE", random.choice([2, 8, 100]))

    def run_with_good_models():
        run = Run(problem, Pool(problem.scores_only, n_best), 0, None, None)
        for i in random.permutation(min(len(scores), random.choice([3, 30])))[:n_best]:
            run.pool.put([term for term in range(len(problem.layout)) if members[i] >> term & 1], sizes[i], rss[i])
        return run

    run = run_with_good_models()
    tree = ridge_tree.RidgeTree(run, n_best, 0)
    tree.tighten_root(4)
    tree.branch(random.choice([0, 1e8]))
    assert not (members[scores < run.pool.last_score] & ~bits(problem.layout.closure(tree.survivors()))).any()
    assert (tree.root.least_rss[sizes] <= rss).all()

    # Without its searches, the proof has to find the best models among the survivors.
    monkeypatch.setattr(Chains, "warm_up", lambda self: None)
    monkeypatch.setattr(safe, "_EXACT_WORK", 5e7)
    monkeypatch.setattr(safe, "SPLITTING_BUDGET", 5e7)
    run = run_with_good_models()
    report = safe.prove_exactly(run, 0.0, varsel.Exact()._prove_survivors)
    assert (report.stopped_by, report.notes) == ("proof", ())
    assert [score for *_, score in run.pool.best()] == pytest.approx(scores[:n_best], abs=1e-5)
    assert all(bound <= min(scores[:1], default=math.inf) + 1e-5 for _, bound in [*tree.bounds, *report.bounds])


def check_seeds(check, seeds, monkeypatch):
    checked = 0
    for seed in seeds:
        try:
            check(np.random.default_rng(seed), monkeypatch)
            checked += 1
        except varsel.OptionError:  # the constraints that were drawn cannot be met
            continue
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
    assert checked > len(seeds) / 2


@pytest.mark.parametrize("first", range(0, COUNT, 40))
def test_proofs_and_their_bounds_on_the_way_agree_with_enumeration(first, monkeypatch):
    check_seeds(check_proof, range(first, first + 40), monkeypatch)


@pytest.mark.parametrize("first", range(0, COUNT // 4, 20))
def test_safe_screening_keeps_every_model_that_could_matter(first, monkeypatch):
    check_seeds(check_screening, range(first, first + 20), monkeypatch)
