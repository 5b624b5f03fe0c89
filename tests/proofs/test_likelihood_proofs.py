"""The branch and bound for likelihoods, against a fit of every model."""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from enumeration import check_proofs, every_model
from family_samples import dataset
from hypothesis import given, settings
from hypothesis import strategies as st
from likelihoods import FAMILIES, with_response
from problems import correlated, frame_of, quietly

import varsel
from varsel._objectives.maximum_likelihood import proof as likelihood_proof
from varsel._options.options import Options
from varsel._pipeline import prepare
from varsel._search.subsets import rounds

CRITERIA = ["bic", "aic", "aicc", "ebic", varsel.Penalty(lambda k: 2 * k + 4 * (k % 2))]


def random_problem(seed, family, n_columns=6, link=None):
    """Small enough for separation, with factors, interactions, copies, near copies, weights and constraints."""
    random = np.random.default_rng(seed)

    def sometimes(share=0.3):
        return random.random() < share

    n = int(random.choice([25, 60, 200]))
    X, signal = correlated(random, n, n_columns, noise=0)
    if sometimes():
        X[:, 1] = X[:, 0] + X[:, 2] * sometimes() + random.choice([0, 0, 1e-3, 0.05]) * random.normal(size=n)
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
    }
    extras = {
        "weights": random.integers(1, 4, n),
        "offset": random.normal(size=n) / 2,
        "include": "x4",
        "ridge": float(random.choice([0.1, 10])),
        "min_size": 2,
        "max_size": 4,
    }
    options |= {name: value for name, value in extras.items() if sometimes(0.2)}
    if family.startswith("quasi"):
        options["dispersion"] = float(random.choice([0.3, 2]))
    side = " + ".join(terms) + " - 1" * sometimes(0.1)
    return quietly(prepare, Options(**options), data, formula=f"{left} ~ {side}").problem, options["n_best"]


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=settings().max_examples // 4)
@given(seed=st.integers(0, 2**32 - 1), short_tasks=st.booleans())
def test_proofs_equal_enumeration(family, seed, short_tasks):
    with pytest.MonkeyPatch.context() as patch:
        if short_tasks:
            patch.setattr(rounds, "_LEAST_QUOTA", 1)
            patch.setattr(likelihood_proof, "_FITS_PER_TASK", 0)
        check_proofs(*random_problem(seed, family))


@pytest.mark.parametrize("link", ["probit", "cloglog"])
@settings(max_examples=settings().max_examples // 4)
@given(seed=st.integers(0, 2**32 - 1), family=st.sampled_from(["binomial", "quasibinomial"]))
def test_proofs_under_other_links_equal_enumeration(link, seed, family):
    check_proofs(*random_problem(seed, family, link=link))


def logistic(n=500, p=36):
    random = np.random.default_rng(0)
    X = random.normal(size=(n, p))
    return X, X[:, :4].sum(axis=1) > random.logistic(size=n)


def test_more_than_thirty_terms_are_proven_alike_on_threads_and_processes(monkeypatch):
    monkeypatch.setattr(rounds, "_LONG_PROOF", 0)
    options = {"family": "binomial", "method": "exact"}
    one = varsel.select_arrays(*logistic(), n_jobs=1, **options)
    with ProcessPoolExecutor(2) as pool:
        others = [varsel.select_arrays(*logistic(), **options, **more) for more in ({"n_jobs": 3}, {"executor": pool})]
    assert one.proven
    assert {"x0", "x1", "x2", "x3"} <= set(one.selected)
    assert all(other.proven and other.models.equals(one.models) for other in others)
    assert one.lower_bounds["lower_bound"].iloc[-1] == pytest.approx(one.score)


def test_the_default_outlasts_a_gap_that_closes_late():
    X = varsel.simulate.sparse(2000, 60, rho=0.5, seed=2).data.drop(columns="y").to_numpy()
    y = X[:, ::8].sum(axis=1) / 2 > np.random.default_rng(0).logistic(size=2000)
    assert varsel.select_arrays(X, y, family="binomial").proven


def test_the_default_reports_a_gap_where_a_proof_is_hopeless():
    fit = varsel.select_arrays(*logistic(600, 150), family="binomial", effort=0.1)
    assert not fit.proven
    assert 50 < fit.gap < math.inf


def test_a_fit_that_does_not_converge_ends_the_proof(monkeypatch):
    def fail(*arguments):
        raise likelihood_proof.NoConvergenceError

    monkeypatch.setattr(rounds, "_explore", fail)
    with pytest.warns(varsel.ConvergenceWarning, match="could not prove"):
        fit = varsel.select_arrays(*logistic(100, 5), family="binomial", method="exact")
    assert (fit.proven, fit.gap) == (False, None)


@pytest.mark.parametrize(
    ("source", "response", "family"),
    [
        (("DAAG", "carprice"), "Type", "multinomial"),
        (("rpart", "car.test.frame"), "Type", "multinomial"),
        (("Stat2Data", "FGByDistance"), "Makes", "negative_binomial"),
    ],
)
def test_separated_classes_and_near_copies_do_not_end_a_proof(source, response, family):
    fit = quietly(varsel.select, f"{response} ~ .", dataset(*source), family=family)
    best = every_model(fit._analysis.problem())[0][1] + fit._analysis.problem().scoring.constant
    assert fit.proven
    assert fit.score == pytest.approx(best, abs=1e-3)
