"""Problems for the tests: random ones with their model spaces, and the shared reference data."""

import importlib.util
import itertools
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from oracles import Space

import varsel
from varsel._options.options import Options
from varsel._pipeline import prepare
from varsel._search.running import registry

SHARED = Path(__file__).resolve().parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared are absent")


def _has_r():
    if not (shutil.which("Rscript") and importlib.util.find_spec("rpy2")):
        return False
    script = (Path(__file__).resolve().parents[2] / "r_bridge" / "install-r.sh").read_text()
    packages = script.partition('packages="')[2].partition('"')[0].split()
    check = "q(status = length(find.package(commandArgs(TRUE), quiet = TRUE)) < length(commandArgs(TRUE)))"
    return not subprocess.run(["Rscript", "-e", check, *packages], check=False).returncode


needs_r = pytest.mark.skipif(not _has_r(), reason="R, rpy2, or a package in r_bridge/install-r.sh is absent")
# Those that choose by the criterion. The contract test also has those that choose by tests or by cross-validation.
METHODS = [name for name in registry.METHODS if name not in ("bonferroni", "relaxed_lasso")]
every_method = pytest.mark.parametrize("method", METHODS)
CRITERIA = [
    *["bic", "aic", "aicc", "hq", "cp", "adj_r2", "ric", "ebic", "ebic_r"],
    varsel.EBIC(gamma=0.5),
    varsel.Penalty(lambda k: 3 * k + 4 * (k % 2)),
]


def shared_table(name):
    return pd.read_csv(SHARED / "data" / name, keep_default_na=name != "ames.csv.gz")


def shared_cases():
    spec = importlib.util.spec_from_file_location("cases", SHARED / "reference" / "cases.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", varsel.VarselWarning)
        return function(*arguments, **options)


def posed(X, y, **options):
    return quietly(prepare, Options(**options), X, y=y).problem


def core_problem(X, y, **options):
    return posed(X, y, **options).core


def correlated(seed, n, p, noise=2.0):
    """Columns that share a few factors, and a response to which about half of them matter."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, 3)) @ random.normal(size=(3, p)) + 0.6 * random.normal(size=(n, p))
    return X, X @ (random.normal(size=p) * (random.random(p) < 0.5)) + noise * random.normal(size=n)


def with_near_copies(seed, kind, nearness):
    """Twelve columns, five of them within `nearness` of: one other each, a blend of the others, or the same one."""
    X, y = correlated(seed, 80, 12, noise=4)
    random = np.random.default_rng([seed, 1])
    originals = {"pairs": X[:, :5], "blends": X[:, :7] @ random.normal(size=(7, 5)), "crowd": X[:, [0]]}
    X[:, 7:] = originals[kind] + nearness * random.normal(size=(80, 5))
    return X, y


def linked_markers(n=400, p=200, seed=0, effect=0.5):
    """Genotypes whose neighbours have a correlation of 0.97. Those a fifth and half of the way along have effects."""
    random = np.random.default_rng(seed)
    is_new, alleles = random.random((2 * n, p)) < 0.03, random.random((2 * n, p)) < 0.35
    haplotypes = np.take_along_axis(alleles, np.maximum.accumulate(is_new * np.arange(p), axis=1), axis=1)
    X = 1.0 * haplotypes[:n] + haplotypes[n:]
    return pd.DataFrame(X).add_prefix("m").assign(y=effect * (X[:, p // 5] - X[:, p // 2]) + random.normal(size=n))


def frame_of(X, y):
    return pd.DataFrame(X, columns=[f"x{j}" for j in range(X.shape[1])]).assign(y=y)


def simple(seed=0, n=120):
    """y depends on a and b, strongly, and on none of c, d and e."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(n, 5)), columns=list("abcde"))
    return data.assign(y=1 + 2 * data.a - 3 * data.b + 0.5 * random.normal(size=n))


def _span(data, variables):
    columns = np.ones((len(data), 1))
    for name in variables:
        own = pd.get_dummies(data[name]).to_numpy(float) if name.startswith("g") else data[[name]].to_numpy()
        columns = (columns[:, :, None] * own[:, None, :]).reshape(len(data), -1)
    return columns


def _alias(data, random):
    """Make some column a copy, a sum, a constant, or a function of a factor."""
    target, *others = random.permutation([name for name in data if name.startswith("x")])
    kind = random.integers(4)
    if kind == 3 and "g0" in data:
        data[target] = (data["g0"] == "b").astype(float)
    else:
        data[target] = [2.5, -2 * data[others[0]], data[others[0]] + data[others[-1]], data[others[0]]][kind]


@st.composite
def selection_problems(draw, most_terms=9):
    """(formula, data, options, space), with factors, interactions, constraints, weights and collinear columns."""
    random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    n_terms, n = int(random.integers(max(2, most_terms - 5), most_terms + 1)), int(random.integers(60, 100))
    n_factors = min(draw(st.sampled_from([0, 0, 1, 2])), n_terms - 2)
    n_pairs = min(draw(st.sampled_from([0, 0, 1, 3])), n_terms - n_factors - 2)
    data = frame_of(*correlated(random, n, n_terms - n_factors - n_pairs)).drop(columns="y")
    for i in range(n_factors):
        data[f"g{i}"] = random.permutation(np.resize(list("abcd")[: random.integers(2, 5)], n))
    for _ in range(draw(st.sampled_from([0, 0, 1, 2]))):
        _alias(data, random)

    pairs = list(itertools.combinations(data.columns, 2))
    terms = [(name,) for name in data] + [pairs[i] for i in random.permutation(len(pairs))[:n_pairs]]
    spans = {":".join(term): _span(data, term) for term in terms}
    widths = {name: data[name].nunique() - 1 if name.startswith("g") else 1 for name in data}
    y = sum(span @ random.normal(size=span.shape[1]) * (random.random() < 0.5) for span in spans.values())
    y = y + draw(st.sampled_from([0.3, 2.0, 6.0])) * random.normal(size=n)

    options = {"criterion": draw(st.sampled_from(CRITERIA)), "hierarchy": draw(st.sampled_from([True, True, False]))}
    # Without hierarchy a:b still needs a if b is a factor, because the formula a:b spans a.
    needs = {
        ":".join(term): [a for a, b in (term, term[::-1]) if options["hierarchy"] or b.startswith("g")]
        for term in terms
        if len(term) == 2
    }
    if draw(st.booleans()):
        options["weights"] = random.uniform(0.2, 3, n)
    if draw(st.integers(0, 3)) == 0:
        options["include"] = [str(random.choice(list(spans)))]
    if draw(st.integers(0, 2)) == 0:
        options["min_size"] = int(random.integers(0, n_terms))
    if draw(st.integers(0, 2)) == 0:
        options["max_size"] = options.get("min_size", 0) + int(random.integers(0, 4))
    space = Space(
        spans,
        y,
        int(sum(np.prod([widths[name] for name in term]) for term in terms)),
        needs,
        **{key: value for key, value in options.items() if key != "hierarchy"},
    )
    return "y ~ " + " + ".join(spans), data.assign(y=y), options, space


def assert_equals_statsmodels(fit, reference, tolerance=1e-8):
    close = {"rel": tolerance, "abs": 1e-12}
    assert sorted(fit.params.index) == sorted(reference.params.index)
    for name in ("params", "bse", "tvalues", "pvalues", "resid", "fittedvalues"):
        ours = getattr(fit, name)
        floor = {"abs": tolerance * ours.abs().max()} if name in ("resid", "fittedvalues") else {}
        assert ours.to_numpy() == pytest.approx(getattr(reference, name)[ours.index].to_numpy(), **close | floor), name
    assert fit.conf_int(0.1).to_numpy() == pytest.approx(reference.conf_int(0.1).loc[fit.params.index].values, **close)
    for name in ("rsquared", "rsquared_adj", "fvalue", "f_pvalue", "aic", "bic", "llf", "nobs", "ssr", "df_resid"):
        if fit.params.index[0] == "Intercept" or not reference.k_constant or name[0] not in "rf":
            assert getattr(fit, name) == pytest.approx(getattr(reference, name), **close), name
