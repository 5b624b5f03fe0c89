"""Proofs for mixed models, against the enumeration of all models by independent fits."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixed_models import KINDS, awkward, bic_of_every_model, deviance, least_deviance
from problems import quietly

import varsel
from varsel._data.random_terms import RandomColumns
from varsel._objectives.mixed import grouped, objective
from varsel._objectives.mixed.corners import Corners, point_of
from varsel._objectives.mixed.grouped import Grouped
from varsel._objectives.mixed.profile import Profile


def select(data, kind, candidates, **options):
    formula = f"y ~ {' + '.join(candidates)} + {KINDS[kind][0]}"
    return quietly(varsel.select, formula, data, **{"criterion": "bic", "n_jobs": 1} | options)


def covariance_of(data, kind):
    design = [RandomColumns(data[g].to_numpy(), data[z].to_numpy(), data[g].max() + 1) for g, z in KINDS[kind][1]]
    return Grouped(tuple(design), data["w"].to_numpy())


def assert_ranks_as(fit, scores):
    assert fit.proven
    assert list(fit.models["score"]) == pytest.approx(sorted(scores.values())[: len(fit.models)], abs=1e-4)
    assert fit.score == pytest.approx(scores[tuple(fit.selected)], abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_intercept_and_the_same_kinship(seed):
    data, candidates = awkward(seed), ["x0", "x1", "x2", "x3"]
    scores = bic_of_every_model(data, candidates, KINDS["intercept"][1], data["w"].to_numpy())
    assert_ranks_as(select(data, "intercept", candidates, weights="w", n_best=3), scores)
    kinship = 1.0 * np.equal.outer(*[data["g"].to_numpy()] * 2)
    related = quietly(varsel.select_arrays, data[candidates], data["y"], kinship=kinship, weights=data["w"])
    assert_ranks_as(related, {terms: score - 2 * np.log(len(data)) for terms, score in scores.items()})


@pytest.mark.parametrize("kind", ["crossed", "nested", "uncorrelated", "correlated"])
def test_several_variances(kind):
    data, candidates = awkward(len(kind), 2), ["x0", "x1"]
    assert_ranks_as(select(data, kind, candidates, n_best=2), bic_of_every_model(data, candidates, KINDS[kind][1]))


@pytest.mark.parametrize("seed", [1071, 1097])
def test_correlated_effects_with_several_maxima(seed):
    data, candidates = awkward(seed, 2), ["x0", "x1"]
    scores = bic_of_every_model(data, candidates, KINDS["correlated"][1], data["w"].to_numpy())
    assert_ranks_as(select(data, "correlated", candidates, weights="w", n_best=3), scores)


def two_maxima():
    """x's effect within the groups opposes that between them, so the likelihood peaks at a small and a large ratio."""
    random, data = np.random.default_rng(3), awkward(0, 2)
    means = random.normal(size=data["g"].max() + 1)[data["g"]]
    within = random.normal(size=len(data))
    return data.assign(x0=means + 0.1 * within, y=3 * means - 3 * within + 0.3 * random.normal(size=len(data)))


@pytest.mark.parametrize("start", [0.0, 8.0])
def test_the_proof_finds_a_maximum_that_the_fits_miss(start, monkeypatch):
    data, fitted = two_maxima(), objective.MixedModel.fitted
    profile = Profile(
        covariance := covariance_of(data.assign(w=1.0), "intercept"),
        covariance.sums(data[["one", "x0", "y"]].to_numpy().__getitem__),
    )
    low, high = (profile.minimum(np.array([x]), scans=False) for x in (0.0, 8.0))
    assert abs(low.point[0]) < 2 < 4 < high.point[0]
    monkeypatch.setattr(objective, "_SCAN_BEFORE_BOXES", 0)
    monkeypatch.setattr(objective.MixedModel, "fitted", lambda self: replace(fitted(self), start=np.array([start])))
    assert_ranks_as(
        select(data, "intercept", ["x0", "x1"]), bic_of_every_model(data, ["x0", "x1"], KINDS["intercept"][1])
    )


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["intercept", "crossed", "uncorrelated", "three"]))
def test_the_corners_bound_a_model_throughout_a_box(seed, kind):
    data, random = awkward(seed), np.random.default_rng(seed)
    covariance = covariance_of(data, kind)
    sums, count = covariance.sums(data[["one", "x0", "x1", "y"]].to_numpy().__getitem__), len(covariance.parameters)
    low = random.choice([0, 0.1, 3, 1e4], count)
    high = low + (1 + low) * random.choice([0.01, 1, 19], count)
    corners, profile = Corners(covariance), Profile(covariance, sums)
    points = [*itertools.product(*zip(low, high, strict=True)), *random.uniform(low, high, (20, count))]
    least = min(profile(point_of(np.array(point))) for point in points)
    assert corners.least_value(corners.of_box(sums, low, high)[1], np.arange(4)) <= least + 1e-8
    assert corners.least_value([corners.crude(sums, low, high)], np.arange(4)) <= least + 1e-8


@pytest.mark.parametrize("storage", ["small", "dense", "sparse"])
@pytest.mark.parametrize(
    "terms", [[("g", ["one", "t"]), ("h", ["one"])], [("gk", ["one"]), ("h", ["one", "t"]), ("k", ["t"])]]
)
def test_every_factor_gives_the_likelihood_and_whitens(terms, storage, monkeypatch):
    if storage != "small":
        monkeypatch.setattr(grouped, "_SMALL_WORK", 0)
        monkeypatch.setattr(grouped, "_FEW_ENTRIES", 100 if storage == "sparse" else 0)
    monkeypatch.setitem(KINDS, "these", ("", terms))
    data = awkward(5)
    covariance, n, values = covariance_of(data, "these"), len(data), data[["one", "x0", "y"]].to_numpy()
    point, whole = np.random.default_rng(0).normal(size=len(covariance.parameters)), np.diag(1 / data["w"])
    for (g, z), units, root in zip(terms, covariance.units, covariance.parameters.roots(point), strict=True):
        Z = data[z].to_numpy() @ units @ root
        whole += np.equal.outer(*[data[g].to_numpy()] * 2) * (Z @ Z.T)
    constant = n * (np.log(2 * np.pi / n) + 1) - np.log(data["w"]).sum()
    ours = Profile(covariance, covariance.sums(values.__getitem__))(point) + constant
    assert ours == pytest.approx(deviance(values[:, :2], values[:, 2], whole), rel=1e-10)
    whitening = covariance.whitening(point)
    root = whitening.whiten(np.eye(n))
    assert root @ whole @ root.T == pytest.approx(np.eye(n), abs=1e-9)
    assert whitening.adjoint(np.eye(n)) == pytest.approx(root.T, abs=1e-10)


@pytest.mark.parametrize("kind", ["intercept", "correlated"])
def test_constraints_and_sizes(kind):
    data, candidates = awkward(11), ["x0", "x1", "x2", "x3"]
    subsets = [own for size in range(5) for own in itertools.combinations(candidates, size)]
    fits = {own: select(data, kind, own or ["1"], include=list(own)) for own in subsets}
    wrong = {name: -int(np.sign(fits[tuple(candidates)].params[name])) for name in ("x0", "x2")}
    for options, allows in [
        (
            {"signs": {x: "+" if sign > 0 else "-" for x, sign in wrong.items()}},
            lambda own: all(wrong[x] * fits[own].params[x] > 0 for x in own if x in wrong),
        ),
        ({"exclusive": [["x0", "x2", "x3"]], "min_size": 1}, lambda own: own and len({"x0", "x2", "x3"} & {*own}) < 2),
        ({"requires": {"x0": ["x1"]}, "max_size": 2}, lambda own: len(own) < 3 and ("x0" not in own or "x1" in own)),
    ]:
        allowed = {own: fit.score for own, fit in fits.items() if allows(own)}
        assert_ranks_as(select(data, kind, candidates, n_best=3, **options), allowed)
    every = quietly(varsel.best_subsets, f"y ~ x0 + x1 + x2 + x3 + {KINDS[kind][0]}", data, criterion="bic")
    least = [min(fit.score for own, fit in fits.items() if len(own) == size) for size in range(5)]
    assert every.proven
    assert list(every.by_size["score"]) == pytest.approx(least, abs=1e-4)


def test_a_proof_among_many_columns_is_the_same_on_any_number_of_threads():
    data = varsel.simulate.sparse(400, 32, n_effects=3).data.assign(g=np.arange(400) % 20, one=1.0)
    data["y"] += data["g"] % 3
    fits = [varsel.select("y ~ . - one + (1 | g)", data, n_jobs=n_jobs) for n_jobs in (1, 2)]
    assert fits[0].proven
    assert fits[0].models.equals(fits[1].models)
    assert -2 * fits[0].llf == pytest.approx(least_deviance(data[:], fits[0].selected, KINDS["intercept"][1]), abs=1e-5)
