"""The proof by passes over many rows, forced on small problems and set against a fit of every model."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from family_samples import RESPONSES, sample
from hypothesis import given, settings
from hypothesis import strategies as st
from likelihoods import FAMILIES, with_response
from problems import correlated, frame_of, quietly
from scipy import sparse

import varsel
from varsel._core.pool import Pool
from varsel._families.curvature import kept_curvature
from varsel._objectives.maximum_likelihood import fit as final_fit
from varsel._objectives.maximum_likelihood.many_rows import in_memory, maximum, proof, weak_terms
from varsel._objectives.maximum_likelihood.many_rows.rivals import IN, OUT
from varsel._options.options import Options
from varsel._pipeline import prepare
from varsel._problem.fitting import ModelFitter
from varsel._search import policy
from varsel._search.running.run import Run
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.tabu import Tabu

BOUNDED = [(family, None) for family in FAMILIES if family != "negative_binomial"]
BOUNDED += [(family, link) for family in ("binomial", "quasibinomial") for link in ("probit", "cloglog")]
CRITERIA = ["bic", "aic", "aicc", "ebic", varsel.Penalty(lambda k: 2 * k + 4 * (k % 2))]


def random_problem(seed, family, link=None):
    """With rows of high leverage, rare levels that may separate, copies, weights, offsets and constraints."""
    random = np.random.default_rng(seed)

    def sometimes(share=0.25):
        return random.random() < share

    n = int(random.choice([3000, 8000] if family in ("cox", "ordinal") else [80, 300, 1500]))
    X = correlated(random, n, 5, noise=0)[0]
    if sometimes():
        X[:, 1] = X[:, 0] + X[:, 2] * sometimes() + random.choice([0, 0, 1e-3, 0.05]) * random.normal(size=n)
    if sometimes():
        X[:, 2] = np.exp(X[:, 2] / X[:, 2].std())
    signal = (X / X.std(axis=0)) @ (random.choice([0, 0, 1.5, 3, 8], 5) * random.choice([-1, 1], 5) / math.sqrt(n / 4))
    if sometimes():
        X[:2, 3] *= 30
    levels = np.resize(list("abc"), n)
    if sometimes(0.5):
        levels[-random.integers(1, 12) :] = random.choice(["A", "d"])
    data = frame_of(X, signal).drop(columns="y").assign(g=levels, s=np.arange(n) % 2)
    terms = [f"x{j}" for j in range(5)] + ["g"] * sometimes(0.6) + ["x0:x3"] * sometimes()
    data, left = with_response(data, family, signal + random.normal() * (levels == "b") / 2, random, sometimes())
    terms += ["strata(s)"] * (family == "cox" and sometimes())
    options = {"family": family, "link": link, "criterion": CRITERIA[random.integers(len(CRITERIA))]}
    extras = {
        "weights": random.integers(1, 4, n),
        "offset": random.normal(size=n) / 2,
        "include": "x4",
        "ridge": float(random.choice([0.1, 10])),
        "min_size": 2,
        "max_size": 4,
        "exclusive": [["x1", "x2"]],
        "requires": {"x3": "x4"},
    }
    if family != "multinomial":
        extras["signs"] = {"x0": "+", "x2": "-"}
    options |= {name: value for name, value in extras.items() if sometimes(0.15)}
    if family.startswith("quasi"):
        options["dispersion"] = float(random.choice([0.3, 2]))
    side = " + ".join(terms) + " - 1" * sometimes(0.1)
    return quietly(prepare, Options(**options), data, formula=f"{left} ~ {side}").problem


def every_model(problem):
    free, fitter = problem.layout.free.tolist(), ModelFitter(problem, range(len(problem.layout)))
    subsets = itertools.chain.from_iterable(itertools.combinations(free, k) for k in range(len(free) + 1))
    models = dict.fromkeys(tuple(problem.layout.closure(subset)) for subset in subsets)
    return list({model.terms: model for model in map(fitter, models)}.values())


def check(seed, family, link=None):
    """Returns whether the proof ended. It starts from a few models or from a search, and takes a node at a time."""
    problem, random = random_problem(seed, family, link), np.random.default_rng([seed, 1])
    models, n_best, close = every_model(problem), int(random.choice([1, 4])), 1e-7 * problem.scoring.slope[0]
    allowed = [model for model in models if problem.min_size <= model.size <= problem.max_size]
    scores = sorted(problem.scoring.score(size, share) - problem.scoring.constant for _, size, share in allowed)
    scores = [score for score in scores if score < math.inf]
    run = Run(problem, Pool(problem.core, n_best), 0, None, None)
    fit_rivals = proof.MinorantProof._fit_rivals

    def checking_the_minorant(self, node, minorant, held, budget):
        rivals = proof.Rivals(self.fits, node, minorant.quadratic, held)
        for terms, _, share in models if rivals.has_true_ranks else ():
            has_all = all(term in terms for term, status in enumerate(node.status) if status == IN)
            if has_all and share < math.inf and not any(node.status[term] == OUT for term in terms):
                deviance, columns = problem.objective.loss_of(share), self.fits.columns_of(terms)
                value = rivals.quadratic.on(np.intersect1d(columns, node.free)).minimum()[1]
                assert minorant.floor <= deviance + close
                assert value <= minorant.allowances(np.array(deviance), rivals.least) + rivals.margin + close
        fit_rivals(self, node, minorant, held, budget)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_memory, "_MOST_ROWS", problem.n_rows // 2 + 3)
        patch.setattr(proof.MinorantProof, "_fit_rivals", checking_the_minorant)
        if random.random() < 0.3:  # so few rivals may be listed that it has to branch or give up
            patch.setattr(proof, "_MOST_RIVALS", 6)
            patch.setattr(weak_terms, "_WEAK", 2.0)
            patch.setattr(weak_terms, "_FAIR", 0.0)
        by_passes, tolerance = problem.objective.search_by_passes(run), random.choice([0, 0, 0, 2.0])
        if random.random() < 0.5:
            by_passes.search(Tabu(0.01))
        else:
            by_passes.fits.offer(models[at].terms for at in random.integers(len(models), size=8))
        attempt = proof.MinorantProof(by_passes.fits, tolerance, True)
        while not (attempt.advance(attempt.work + 1, lambda: not attempt.is_stuck) or attempt.is_stuck):
            assert attempt.lower_bound <= min(scores, default=math.inf) + close
    assert attempt.lower_bound <= min(scores, default=math.inf) + close
    if attempt.finished:
        assert [model[3] for model in run.pool.best()] == pytest.approx(scores[:n_best], abs=close + tolerance)
    return attempt.finished


@settings(max_examples=settings().max_examples // 2)
@given(seed=st.integers(0, 2**32 - 1), kind=st.sampled_from([k for k in BOUNDED if k[0] not in ("cox", "ordinal")]))
def test_proofs_equal_enumeration(seed, kind):
    check(seed, *kind)


@pytest.mark.parametrize(("family", "link"), BOUNDED)
def test_every_convex_family_has_proofs(family, link):
    assert any(check(seed, family, link) for seed in range(6))


@pytest.mark.parametrize(("family", "link"), BOUNDED)
def test_the_kept_curvature_gives_a_quadratic_below_the_loss(family, link):
    random, n = np.random.default_rng(0), 12
    for scale in (0.05, 0.5, 3):
        data, left = with_response(pd.DataFrame({"x": np.arange(n)}), family, np.zeros(n), random)
        options = Options(family=family, link=link, dispersion=1.0 if family.startswith("quasi") else None)
        rows = quietly(prepare, options, data, formula=f"{left} ~ x").problem.objective.likelihood
        shape = rows.n_predictors, n
        predictor, shift = 2 * random.normal(size=shape), scale * random.normal(size=shape) / 2
        radius = scale * random.exponential(size=n)
        shares = kept_curvature(rows, predictor, shift, np.eye(shape[0])[:, :, None] * radius**2)
        loss, score = rows.at(predictor), rows.by_row(predictor)[1]
        for trial in range(300):
            direction = random.normal(size=shape)
            step = shift + direction / np.linalg.norm(direction, axis=0) * radius * random.random() ** (trial % 2)
            step *= 1 if trial % 3 else np.arange(n) == trial // 3 % n  # one row alone
            bend = np.zeros(shape)
            loss.times_hessian(step * np.sqrt(shares), bend)
            rise = (step * (np.sqrt(shares) * bend - 2 * score)).sum()
            assert rows.deviance(predictor) + rise <= rows.deviance(predictor + step) + 1e-9


def logistic(n=8000, p=50, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p))
    return X, X[:, :8].sum(axis=1) / 3 > random.logistic(size=n)


@pytest.fixture
def by_passes_alone(monkeypatch):
    monkeypatch.delattr(Auto, "_search_and_bound_by_fits")


def test_the_default_proves_many_rows_alike_on_threads_and_on_sparse_columns(by_passes_alone):
    X, y = logistic()
    one = varsel.select_arrays(X, y, family="binomial", n_jobs=1)
    assert one.proven
    assert one.support[:8].all()
    assert varsel.select_arrays(X, y, family="binomial", n_jobs=3).models.equals(one.models)
    other = varsel.select_arrays(sparse.csc_array(X), y, family="binomial", method="exact")
    assert other.proven
    assert other.models["score"].tolist() == pytest.approx(one.models["score"].tolist(), abs=1e-5)


@pytest.mark.parametrize("effect", [0, 1])
def test_a_level_that_separates_does_not_end_the_proof(by_passes_alone, monkeypatch, effect):
    X, y = logistic(6000, 13)
    levels = np.resize(list("abc"), len(y))
    y |= (levels == "b") & (np.arange(len(y)) % 4 == 0) & bool(effect)
    levels[np.flatnonzero(y)[:4]] = "A"
    data = frame_of(X, y).assign(g=levels)
    fit = quietly(varsel.select, "y ~ .", data, family="binomial")
    monkeypatch.setattr(policy, "_MANY_ROWS", math.inf)
    expected = quietly(varsel.select, "y ~ .", data, family="binomial", method="exact")
    assert fit.proven
    assert ("g" in fit.selected) == effect
    assert fit.models["score"].tolist() == pytest.approx(expected.models["score"].tolist(), abs=1e-4)


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "multinomial", "quasibinomial"])
@pytest.mark.parametrize("extra", [{}, {"ridge": 5.0}, {"weights": "w", "offset": "o"}])
@pytest.mark.parametrize("side", ["a + I(b + 100) + g", "0 + a + b"])
def test_the_final_fit_by_passes_is_the_usual_one(monkeypatch, family, extra, side):
    def fit():
        options = {"family": family, "include": side.removeprefix("0 + ").replace("b + 1", "b+1").split(" + "), **extra}
        return quietly(varsel.select, f"{RESPONSES[family]} ~ {side}", sample(), **options)

    usual = fit()
    monkeypatch.setattr(maximum, "_MANY_ROWS", 0)
    monkeypatch.setattr(in_memory, "_MOST_ROWS", 70)
    monkeypatch.delattr(final_fit, "_maximum")
    found = fit()
    assert found.score == pytest.approx(usual.score, rel=1e-12)
    for name in ("params", "unscaled_covariance", "centre", "centre_variance"):
        expected = getattr(usual._record.estimates, name)
        assert getattr(found._record.estimates, name) == pytest.approx(expected, rel=1e-8, abs=1e-10)


def test_the_final_fit_by_passes_leaves_a_separation_to_the_usual_one(monkeypatch):
    monkeypatch.setattr(maximum, "_MANY_ROWS", 0)
    X, y = logistic(500, 2)
    X[:, 1] = y & (np.arange(500) < 20)
    with pytest.warns(varsel.SeparationWarning, match="x1"):
        varsel.select_arrays(X, y, family="binomial", include=[0, 1])


@pytest.mark.parametrize("outlier", [1e4, 1e7, 1e9, 1e10])
def test_an_outlier_that_is_fitted_exactly_changes_no_model(outlier):
    X, y = logistic(5000, 9)
    row = np.flatnonzero(y)[0]
    expected = varsel.select_arrays(np.delete(X, row, axis=0), np.delete(y, row), family="binomial", n_best=2)
    X[row, 0] = outlier
    fit = quietly(varsel.select_arrays, X, y, family="binomial", n_best=2)
    assert fit.models["score"].tolist() == pytest.approx(expected.models["score"].tolist(), abs=0.01)


def test_a_pass_can_be_sent_to_another_process(monkeypatch):
    total = in_memory.PassesInMemory.total

    def after_pickling(self, columns, summand):
        return total(self, columns, pickle.loads(pickle.dumps(summand)))

    monkeypatch.setattr(in_memory.PassesInMemory, "total", after_pickling)
    assert varsel.select_arrays(*logistic(5000, 14), family="binomial").proven


def test_a_search_that_is_stopped_at_once_has_a_model_and_no_proof():
    problem = quietly(prepare, Options(family="binomial"), logistic()[0], y=logistic()[1]).problem
    run = Run(problem, Pool(problem.core, 1), 0, None, None)
    run.halt.set()
    report = Auto()._search(run)
    assert run.best is not None
    assert (report.stopped_by, report.lower_bound) == ("converged", None)
