"""Logistic and Poisson regression."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import correlated, every_method, frame_of, needs_shared, quietly, shared_table, simple

import varsel

FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
each_family = pytest.mark.parametrize("family", FAMILIES)


def sample(family, seed=0, n=400):
    random = np.random.default_rng(seed)
    data = simple(seed, n).assign(g=random.choice(list("pqr"), n), w=random.integers(1, 4, n))
    predictor = data.a - 0.8 * data.b + (data.g == "q")
    return data.assign(
        y=1 * (random.logistic(size=n) < 2 * predictor) if family == "binomial" else random.poisson(np.exp(predictor))
    )


def deviance(design, y, family):
    """Plain Newton steps, from the mean."""
    design = np.linalg.svd(design, full_matrices=False)[0][:, : np.linalg.matrix_rank(design)]
    eta = np.full(len(y), FAMILIES[family].link(y.mean()))
    for _ in range(40):
        mean = FAMILIES[family].link.inverse(eta)
        weighted = design.T * (mean if family == "poisson" else mean * (1 - mean))
        step = design @ np.linalg.lstsq(weighted @ design, design.T @ (y - mean), rcond=None)[0]
        eta += step / max(1, np.abs(step).max() / 2)
        if np.abs(step).max() < 1e-6:
            break
    return design.shape[1], FAMILIES[family].deviance(y, FAMILIES[family].link.inverse(eta))


def ranking(data, response, terms, family, cost):
    """Every hierarchical model as (deviance + penalty, terms), best first."""
    spans, y = {}, data[response].to_numpy(float)
    for term in terms:
        spans[term] = np.ones((len(data), 1))
        for name in term.split(":"):
            own = pd.get_dummies(data[[name]], drop_first=True).to_numpy(float)
            spans[term] = (spans[term][:, :, None] * own[:, None, :]).reshape(len(data), -1)
    models = []
    for subset in itertools.chain.from_iterable(itertools.combinations(terms, k) for k in range(len(terms) + 1)):
        if all(set(term.split(":")) <= set(subset) for term in subset):
            rank, value = deviance(np.column_stack([np.ones(len(y)), *(spans[term] for term in subset)]), y, family)
            models.append((value + cost * rank, subset))
    return sorted(models)


def assert_ranks(fit, expected):
    assert fit.proven
    assert list(fit.models["terms"]) == [terms for _, terms in expected[:10]]
    assert list(fit.models["score"] - fit.score) == pytest.approx(
        [s - expected[0][0] for s, _ in expected[:10]], abs=1e-6
    )


@settings(max_examples=settings().max_examples // 5)
@given(st.integers(0, 10**6), st.sampled_from(list(FAMILIES)), st.sampled_from(["auto", "exact"]))
def test_proofs_equal_brute_force(seed, family, method):
    data, terms = sample(family, seed, 150), [*"abcdg", "a:g", "c:d"]
    fit = quietly(varsel.select, f"y ~ {'+'.join(terms)}", data, family=family, method=method, criterion="aic")
    assert_ranks(fit, ranking(data, "y", terms, family, 2))


@needs_shared
@pytest.mark.parametrize(
    ("file", "response", "terms", "family"),
    [
        ("birthwt.csv", "low", "age lwt race smoke ptl ht ui ftv age:ftv smoke:ui lwt:ht lwt:smoke", "binomial"),
        ("quine.csv", "Days", "Eth Sex Age Lrn Eth:Sex Eth:Age Eth:Lrn Sex:Age Sex:Lrn Age:Lrn", "poisson"),
        ("nmes1988.csv.gz", "visits", "hospital health chronic adl region age afam gender school income", "poisson"),
    ],
)
def test_the_default_equals_brute_force_on_real_data(file, response, terms, family):
    data = shared_table(file)
    fit = quietly(varsel.select, f"{response} ~ {terms.replace(' ', '+')}", data, family=family)
    assert_ranks(fit, ranking(data, response, terms.split(), family, np.log(len(data))))


@each_family
@pytest.mark.filterwarnings("ignore::varsel.DispersionWarning")
def test_the_best_of_each_size_and_limits(family):
    data = sample(family)[[*"abcdey"]]
    expected = ranking(data, "y", list("abcde"), family, 0)
    best = [next(terms for _, terms in expected if len(terms) == size) for size in range(6)]
    assert list(varsel.best_subsets("y ~ .", data, family=family).by_size["terms"]) == best
    for method in ("auto", "exact", "stepwise", "forward", "backward"):
        for size in (1, 4):
            fit = varsel.select("y ~ .", data, family=family, method=method, min_size=size, max_size=size)
            assert tuple(fit.selected) == best[size]


@each_family
@pytest.mark.parametrize("side", ["a + b + g", "0 + a + g", "a * g", "1"])
@pytest.mark.filterwarnings("ignore::varsel.DispersionWarning")
def test_equals_statsmodels(family, side):
    data = sample(family)
    forced = varsel.select(f"y ~ {side}", data, family=family).candidates
    fit = varsel.select(f"y ~ {side}", data, family=family, weights="w", offset="c", include=forced)
    model = smf.glm(f"y ~ {side}", data, family=FAMILIES[family], var_weights=data.w, offset=data.c)
    for reference in (model.fit(tol=1e-13), fit.to_statsmodels()):
        for name in ("params", "bse", "tvalues", "pvalues", "fittedvalues"):
            assert getattr(fit, name).to_dict() == pytest.approx(
                getattr(reference, name).to_dict(), rel=1e-6, abs=1e-30
            )
        assert fit.conf_int().to_numpy() == pytest.approx(reference.conf_int().loc[fit.params.index].to_numpy())
        for name in ("llf", "aic", "deviance", "pearson_chi2", "df_resid"):
            assert getattr(fit, name) == pytest.approx(getattr(reference, name))
        assert fit.bic == pytest.approx(reference.bic_llf) == fit.score
    assert list(fit.predict(data)) == pytest.approx(list(fit.fittedvalues))
    assert list(fit.predict(data, linear=True)) == pytest.approx(list(FAMILIES[family].link(fit.fittedvalues)))
    assert "P>|z|" in fit.summary()
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()
    assert not hasattr(fit, "rsquared")


@each_family
@every_method
def test_every_method_finds_a_clear_signal(family, method):
    data = sample(family)
    fit = varsel.select("y ~ . - w", data, family=family, method=method)
    assert fit.selected == ["a", "b", "g"]
    for model in fit.models.itertuples():
        reference = smf.glm("y ~ " + "+".join(["1", *model.terms]), data, family=FAMILIES[family]).fit()
        assert (model.rss, model.score) == pytest.approx((reference.deviance, reference.bic_llf))


@pytest.mark.parametrize(
    "convert", [lambda y: y == 1, lambda y: y.map({0: "no", 1: "yes"}), lambda y: pd.Categorical(1 - y, [1, 0])]
)
def test_text_and_boolean_responses(convert):
    data = sample("binomial")
    expected = varsel.select("y ~ .", data, family="binomial").params
    assert varsel.select("y ~ .", data.assign(y=convert(data.y)), family="binomial").params.equals(expected)
    assert varsel.select_arrays(data.drop(columns="y"), convert(data.y), family="binomial").params.equals(expected)


def test_shares_with_their_trials_equal_the_rows_they_count():
    data = sample("binomial").assign(a=lambda d: d.a.round())
    grouped = data.groupby(["a", "g"]).y.agg(y="mean", trials="size").reset_index()
    fit = varsel.select("y ~ .", grouped, family="binomial", weights="trials")
    assert list(fit.bse) == pytest.approx(list(varsel.select("y ~ a + g", data, family="binomial").bse))
    counts = np.c_[grouped.y, 1 - grouped.y] * grouped[["trials"]].to_numpy()
    assert fit.llf == pytest.approx(sm.GLM(counts, fit.to_statsmodels().model.exog, FAMILIES["binomial"]).fit().llf)


@pytest.mark.parametrize("method", ["auto", "exact", "stepwise", "tabu", "lasso", "tournament"])
def test_separation_is_named(method):
    data = sample("binomial").drop(columns="w")
    with pytest.warns(varsel.SeparationWarning, match="Separation: 'c' can"):
        assert varsel.select("y ~ .", data.assign(y=data.c > 0), family="binomial", method=method).selected == ["c"]
    for family in FAMILIES:
        data = sample(family).assign(y=lambda d: d.y * (d.g != "r"))
        with pytest.warns(varsel.SeparationWarning, match=r"Separation: 'g\[T.r\]' can"):
            assert "Separation" in varsel.select("y ~ . - w", data, family=family, method=method).summary()


def test_overdispersion_names_the_family_to_use():
    data = sample("poisson")
    assert "counts vary" not in varsel.select("y ~ .", data, family="poisson").summary()
    with pytest.warns(varsel.DispersionWarning, match="family='negative_binomial' or 'quasipoisson'"):
        assert "counts vary" in varsel.select("y ~ .", data.assign(y=5 * data.y), family="poisson").summary()
    random = np.random.default_rng(0)
    data["s"] = random.binomial(20, random.beta(2, 2, len(data)))
    with pytest.warns(varsel.DispersionWarning, match="family='quasibinomial'"):
        varsel.select("cbind(s, 20 - s) ~ a", data, family="binomial")
    varsel.select("cbind(s, 20 - s) ~ a", data.assign(s=random.binomial(20, 0.5, len(data))), family="binomial")


def test_a_stopped_proof_has_a_valid_gap():
    X, y = correlated(0, 2000, 24, noise=12)
    fit = varsel.select_arrays(X, y > 0, family="binomial", method="exact", criterion="aic", time_limit=0)
    best = varsel.select_arrays(X, y > 0, family="binomial", method="tabu", criterion="aic")
    assert not fit.proven
    assert fit.score - fit.gap <= best.score


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda y: y * 2, {"family": "binomial"}, "'y' is 2 in row .* must be 0 or 1"),
        (lambda y: y / 2, {"family": "binomial"}, "number of trials"),
        (lambda y: y * 0, {"family": "binomial"}, "constant"),
        (lambda y: np.resize(list("uvw"), 100), {"family": "binomial"}, "two levels, and 'y' has 3"),
        (lambda y: y.map({0: "no", 1: "yes"}), {}, "use family='binomial'"),
        (lambda y: y - 1, {"family": "poisson"}, "must be a count"),
        (lambda y: y, {"family": "poisson", "criterion": "cp"}, "family='poisson' cannot use"),
        (lambda y: y, {"family": "binomial", "kinship": np.eye(100)}, "kinship is for family='gaussian'"),
    ],
)
def test_errors(change, options, message):
    data = frame_of(*correlated(0, 100, 40))
    with pytest.raises(varsel.VarselError, match=message):
        varsel.select("y ~ .", data.assign(y=change(1 * (data.y > 0))), **options)
