"""Every objective with every method that it admits, against the enumeration of all models by their final fits."""

import itertools
from functools import cache

import numpy as np
import pytest
from family_samples import RESPONSES, sample
from problems import quietly

import varsel
from varsel._options.options import Options
from varsel._pipeline import criterion_problem, prepare
from varsel._search.method import Feature, Method, obstacle
from varsel._search.running.registry import METHODS

DATA, TERMS = sample(n=120), ["a", "b", "c", "d", "g"]
# For each objective, a formula with {} for the candidates, and the options. A new objective adds its line.
OBJECTIVES = {
    **{family: (f"{left} ~ {{}}", {"family": family}) for family, left in RESPONSES.items()},
    "quasipoisson": ("spread ~ {}", {"family": "quasipoisson", "dispersion": 2.5}),
    "quasibinomial": ("cbind(good, bad) ~ {}", {"family": "quasibinomial", "dispersion": 1.5}),
    "probit": ("cbind(good, bad) ~ {}", {"family": "binomial", "link": "probit"}),
    "cloglog": (f"{RESPONSES['binomial']} ~ {{}} + offset(o)", {"family": "binomial", "link": "cloglog"}),
    "weighted": ("y ~ {} + offset(o)", {"weights": "w"}),
    "kinship": ("y ~ {}", {"kinship": np.kron(np.eye(20), np.ones((6, 6)))}),
    "random intercept": ("y ~ {} + (1 | bad)", {"weights": "w"}),
    "random counts": ("count ~ {} + offset(o) + (1 | bad)", {"family": "poisson", "weights": "w"}),
    "stratified": ("Surv(start, time, event) ~ {} + strata(s)", {"family": "cox"}),
    "absorbed": ("y ~ {} | s + w", {}),
    "absorbed counts": ("count ~ {} | s + w", {"family": "poisson"}),
    "clustered": ("y ~ {}", {"cluster": DATA.index // 3}),
    "clustered classes": ("kind ~ {}", {"family": "multinomial", "cluster": DATA.index // 3}),
    "imputed": ("cbind(good, bad) ~ {}", {"family": "binomial", "missing": varsel.Impute(m=2)}),
    "survey": ("Surv(time, event) ~ {}", {"family": "cox", "weights": varsel.Survey("w", strata="s")}),
}
# What asks for each feature, and which models it allows.
FEATURES = {
    Feature.RIDGE: ({"ridge": 20}, lambda terms: True),
    Feature.EXCLUSIVE: ({"exclusive": [["a", "b"]]}, lambda terms: not {"a", "b"} <= terms),
    Feature.REQUIRES: ({"requires": {"a": ["d"]}}, lambda terms: "a" not in terms or "d" in terms),
}
# These promise the best model of so few terms, or find it on any ordinary problem.
THOROUGH = ["auto", "exact", "tabu"]
QUICK = {"predictive": varsel.Predictive(0.02), "relaxed_lasso": varsel.RelaxedLasso(folds=3, n_lambda=20)}


def data_of(name):
    if "missing" not in OBJECTIVES[name][1]:
        return DATA
    return DATA.assign(a=DATA["a"].mask(DATA.index < 20), g=DATA["g"].mask(DATA.index % 7 == 0))


def select(name, terms, **more):
    formula, options = OBJECTIVES[name]
    return quietly(varsel.select, formula.format(" + ".join(terms) or "1"), data_of(name), n_jobs=1, **options | more)


@cache
def objective(name):
    formula, options = OBJECTIVES[name]
    prepared = quietly(prepare, Options(**options), data_of(name), formula=formula.format(" + ".join(TERMS)))
    return criterion_problem(prepared).objective


def is_robust(name):
    return Options(**OBJECTIVES[name][1]).robust_option is not None


def score(name, terms, ridge):
    """A Wald statistic depends on the other candidates, so they stay, and the size keeps them out."""
    if is_robust(name) or name == "imputed":
        return select(name, TERMS, include=list(terms), max_size=len(terms) + ("g" in terms)).score
    return select(name, terms, include=list(terms), ridge=ridge).score


@cache
def scores(name, ridge=None):
    subsets = itertools.chain.from_iterable(itertools.combinations(TERMS, k) for k in range(len(TERMS) + 1))
    return {frozenset(terms): score(name, terms, ridge) for terms in subsets}


def check(name, method, features=()):
    options, allows = FEATURES[features[0]] if features else ({}, lambda terms: True)
    if is_robust(name) and METHODS[method]()._cross_validates:
        return  # it searches the likelihood of the rows, and test_robust.py checks its folds
    if reason := obstacle(METHODS[method](), objective(name), features):
        with pytest.raises(varsel.OptionError) as refusal:
            select(name, TERMS, method=method, **options)
        assert reason in str(refusal.value)
        return
    fit = select(name, TERMS, method=QUICK.get(method, method), **options)
    true = {terms: score for terms, score in scores(name, options.get("ridge")).items() if allows(terms)}
    listed = [true[frozenset(terms)] for terms in fit.models["terms"]]
    assert list(fit.models["score"]) == pytest.approx(listed, abs=1e-4)
    assert fit.score == pytest.approx(true[frozenset(fit.selected)], abs=1e-4)
    if fit.proven or method in THOROUGH:
        assert fit.score == pytest.approx(min(true.values()), abs=1e-4)
    if method == "exact":
        assert fit.proven
        assert listed == pytest.approx(sorted(true.values())[: len(listed)], abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_method_reports_true_scores_or_is_refused(name, method):
    check(name, method)


@pytest.mark.parametrize("feature", FEATURES, ids=lambda feature: feature.name.lower())
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["weighted", "poisson"])
def test_a_method_keeps_to_a_feature_or_refuses_it(name, method, feature):
    check(name, method, [feature])


def test_a_method_that_declares_nothing_accepts_nothing():
    class Plain(Method):
        name = "plain"

    assert all(obstacle(Plain(), objective("gaussian"), [feature]) for feature in Feature)
