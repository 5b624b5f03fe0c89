"""One selection over multiple imputations, against independent sums and the plain call."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from family_samples import RESPONSES, every_family, sample
from problems import quietly

import varsel
from varsel._imputation.criterion import _one_step, _plain
from varsel._options.options import Options
from varsel._pipeline import prepare

WHOLE, TERMS = sample(n=300), "a + b + c + d + g"
FEW = varsel.Impute(m=4)


def with_gaps(data, columns=("a", "c", "g"), share=0.2):
    random = np.random.default_rng(1)
    return data.assign(**{name: data[name].mask(random.random(len(data)) < share) for name in columns})


DATA = with_gaps(WHOLE)


def select(formula=f"y ~ {TERMS}", data=DATA, **options):
    return varsel.select(formula, data, **{"missing": FEW, "n_jobs": 1} | options)


def noisy_copies(m=5, columns=("a",)):
    random = np.random.default_rng(2)
    is_imputed = random.random(len(WHOLE)) < 0.3
    return [
        WHOLE.assign(**{name: WHOLE[name] + is_imputed * random.normal(size=len(WHOLE)) for name in columns})
        for _ in range(m)
    ]


@every_family
def test_every_family_keeps_its_rows_and_its_effects(family, tmp_path):
    formula = f"{RESPONSES[family]} ~ {TERMS}"
    fit = quietly(select, formula, family=family)
    assert fit.proven
    assert fit.nobs == len(DATA)
    assert {"a", "b"} <= set(fit.selected)
    plain = quietly(varsel.select, fit.formula, WHOLE, family=family, include=fit.selected)
    assert (np.abs(fit.params - plain.params) < 3 * fit.bse).all(axis=None)
    assert "fmi" in fit.summary()
    assert "Proven best for these imputations" in fit.summary()
    fit.save(tmp_path / "fit")
    for copy in (varsel.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert copy.summary() == fit.summary()
        np.testing.assert_allclose(copy.predict(DATA), fit.predict(DATA), equal_nan=False)
    complete = DATA.dropna().index
    np.testing.assert_allclose(fit.fittedvalues.loc[complete], fit.predict(DATA).loc[complete])


@pytest.mark.parametrize("data", [WHOLE, varsel.Imputed([WHOLE, WHOLE.copy()])], ids=["impute", "Imputed"])
def test_without_gaps_the_answer_is_the_plain_one(data):
    assert select(data=data).summary() == varsel.select(f"y ~ {TERMS}", WHOLE).summary()


def test_rows_without_a_response_are_dropped():
    assert select(data=DATA.assign(y=DATA["y"].mask(DATA.index < 7))).nobs == len(DATA) - 7


def test_the_answer_depends_on_the_seed_and_not_on_the_threads(monkeypatch):
    monkeypatch.setattr("varsel._imputation.imputations._CELLS_FOR_THREADS", 0)
    assert select(n_jobs=3).params.equals(select().params)
    assert not select(seed=1).params.equals(select().params)


@pytest.mark.parametrize("columns", [("a",), ("a", "y")])
def test_pooling_follows_rubins_rules(columns):
    tables = noisy_copies(columns=columns)
    fit = select("y ~ a + b", varsel.Imputed(tables), include=["a", "b"])
    each = [smf.ols("y ~ a + b", table).fit() for table in tables]
    params = pd.DataFrame([own.params for own in each])
    total = sum(own.cov_params() for own in each) / 5 + 1.2 * params.cov()
    np.testing.assert_allclose(fit.params, params.mean())
    np.testing.assert_allclose(fit.cov_params(), total)
    row = np.array([1, 2.0, -1.0])
    ends = fit.predict({"a": 2.0, "b": -1.0}, interval="confidence").iloc[0]
    assert 1.96 < (ends["upper"] - ends["fit"]) / np.sqrt(row @ total @ row) < 2.6


def test_the_criterion_is_walds_with_rubins_variances():
    tables, terms = noisy_copies(columns=("a", "c")), ["a", "b", "c", "d"]
    each = [smf.ols("y ~ a + b + c + d", table).fit() for table in tables]
    params = pd.DataFrame([own.params for own in each])[terms]
    within = (sum(own.cov_params() for own in each) / 5).loc[terms, terms]
    factors = np.sqrt(1 + 1.2 * params.var() / np.diag(within))
    covariance, b = within * np.outer(factors, factors), params.mean()
    fit = select("y ~ a + b + c + d", varsel.Imputed(tables), n_best=16, method="exact")
    expected = {}
    for kept in itertools.chain.from_iterable(itertools.combinations(terms, size) for size in range(5)):
        out = [term for term in terms if term not in kept]
        statistic = b[out] @ np.linalg.solve(covariance.loc[out, out], b[out]) if out else 0
        expected[kept] = statistic + (len(kept) + 1) * np.log(len(WHOLE))
    assert dict(zip(fit.models["terms"], fit.models["score"], strict=True)) == pytest.approx(expected)


def test_separation_does_not_hide_a_term():
    random = np.random.default_rng(0)
    data = DATA.assign(carrier=1.0 * (DATA.index < 50), ill=(DATA.index < 50) | (random.random(len(DATA)) < 0.2))
    with pytest.warns(varsel.SeparationWarning):
        assert select("ill ~ carrier + a + g", data, family="binomial").selected == ["carrier"]


@pytest.mark.parametrize("family", [name for name in RESPONSES if name != "gaussian"])
def test_the_step_from_the_ridge_comes_near_the_maximum(family):
    formula = f"{RESPONSES[family]} ~ {TERMS}"
    prepared = prepare(Options(family=family, weights="w"), WHOLE.assign(a=100 * WHOLE["a"]), formula=formula)
    given = prepared.problem.objective, prepared.problem.columns.centred(slice(None)), prepared.design.sample
    maximum, stepped = _plain(*given), _one_step(*given)
    errors = np.sqrt(maximum.covariance.diagonal())
    assert (np.abs(stepped.estimates.params - maximum.estimates.params) < 0.05 * errors).all()
    np.testing.assert_allclose(np.sqrt(stepped.covariance.diagonal()), errors, rtol=0.06)


def test_a_full_model_that_overfits_hides_no_term():
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(150, 45))).add_prefix("x")
    data["y"] = 2 * (data["x0"] + data["x1"]) + random.logistic(size=150) > 0
    fit = select("y ~ .", with_gaps(data, data.columns[:20]), family="binomial")
    assert {"x0", "x1"} <= set(fit.selected)
    assert len(fit.selected) <= 4


def grouped():
    random, school = np.random.default_rng(3), np.repeat(np.arange(40), 10)
    data = pd.DataFrame({"school": school, "x": random.normal(size=400), "noise": random.normal(size=400)})
    data["funds"] = random.normal(size=40)[school]
    data["y"] = 0.5 * data["x"] + data["funds"] + random.normal(size=40)[school] + random.normal(size=400)
    return data


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ . + (1 | school)", {}), ("y ~ .", {"cluster": "school"})],
    ids=["random intercepts", "clusters"],
)
def test_groups_are_respected(formula, options):
    whole = grouped()
    fit, plain = select(formula, with_gaps(whole, ["x", "funds"], 0.3), **options), select(formula, whole, **options)
    assert fit.selected == plain.selected == ["x", "funds"]
    # The other pupils of a school tell its funds.
    assert fit.params["funds"] == pytest.approx(plain.params["funds"], abs=0.04)
    assert fit.bse["funds"] == pytest.approx(plain.bse["funds"], rel=0.1)
    if not options:
        assert fit.reml().bse["funds"] > fit.bse["funds"]
        assert "fmi" in fit.reml().summary()


def test_cross_validation_does_not_fill_held_out_rows_from_their_response():
    # y tells x all but exactly, so filling x from y would give an error near 0.01. Without y, half the rows have 1.
    random = np.random.default_rng(0)
    x = random.normal(size=300)
    data = pd.DataFrame({"x": np.where(np.arange(300) % 2, x, np.nan), "y": x + 0.1 * random.normal(size=300)})
    result = select("y ~ x", data).cross_validate(folds=3, n_jobs=1)
    assert result.error == pytest.approx(0.5, abs=0.12)
    assert result.apparent_error == pytest.approx(0.5, abs=0.12)


def test_the_other_resamplings_impute_too():
    fit = select(missing=varsel.Impute(m=3))
    assert fit.stability(n_resamples=4, n_jobs=1)[["a", "d"]].tolist() == [1, 0]
    tests = fit.split_inference(n_splits=4, n_jobs=1)
    assert tests.loc["b", "pvalue"] < 0.05 < tests.loc["d", "pvalue"]
    assert tests.loc["b", "lower"] < -0.5 < tests.loc["b", "upper"]
    assert fit.inclusion()["a"] > 0.99
    np.testing.assert_allclose(fit.average().predict(DATA), fit.predict(DATA), atol=0.5, equal_nan=False)


def test_given_tables_cannot_be_held_out():
    fit = select(data=varsel.Imputed(noisy_copies()))
    assert fit.stability(n_resamples=2, n_jobs=1)["b"] == 1
    for resample in (fit.cross_validate, fit.split_inference):
        with pytest.raises(varsel.OptionError, match="missing='impute'"):
            resample()


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"criterion": "cv"}, "criterion='cv'"),
        ({"ridge": 1}, "ridge"),
        ({"signs": {"a": "+"}}, "signs"),
        ({"kinship": np.eye(len(DATA))}, "kinship"),
        ({"cov_type": "HAC"}, "HAC"),
        ({"method": "lasso"}, "lasso"),
        ({"method": "relaxed_lasso"}, "relaxed_lasso"),
        ({"method": "predictive"}, "predictive"),
        ({"formula": "y ~ a + b | s", "data": varsel.Imputed(noisy_copies()), "missing": "drop"}, "Absorbed"),
        ({"data": DATA.head(6)}, "6 rows leave that model no residual"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(options, name):
    with pytest.raises(varsel.OptionError, match=name) as refusal:
        select(**options)
    assert "imputation" in str(refusal.value)


@pytest.mark.parametrize(
    ("column", "text"),
    [
        (WHOLE["d"].where(WHOLE.index < 30), r"Almost all of the 300 rows lack 'e' \(270 rows\)"),
        (WHOLE["d"].mask(WHOLE["s"] == "east"), "'e' is missing exactly where 's' is 'east'"),
        (WHOLE["d"].mask(WHOLE["w"] == 2), "'e' is missing exactly where 'w' is 2"),
        (WHOLE["d"].where(DATA["a"].isna()), "'e' is missing exactly where 'a' has a value"),
    ],
)
def test_gaps_that_the_data_cannot_fill_are_named(column, text):
    with pytest.warns(varsel.MissingDataWarning) as caught:
        select("y ~ a + e + s + w", DATA.assign(e=column))
    assert pd.Series([str(warning.message) for warning in caught]).str.contains(text).any()


@pytest.mark.parametrize("empty", [np.nan, None, pd.Categorical([None] * len(DATA), ["u", "v"])])
def test_an_empty_column_is_an_error(empty):
    with pytest.raises(varsel.DataError, match="'e' has 0 values"):
        select("y ~ a + e", DATA.assign(e=empty))


def test_the_warning_of_dropped_rows_names_the_option():
    with pytest.warns(varsel.MissingDataWarning, match="missing='impute'"):
        select(missing="drop")


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (lambda table: table.drop(columns="c"), "Table 2 lacks 'c'"),
        (lambda table: table.assign(e=1), "Table 2 has 'e'"),
        (lambda table: table.head(9), "Table 2 has 9 rows"),
        (lambda table: table[::-1], "Table 2 has the row 299 where table 1 has the row 0"),
        (lambda table: table.assign(a=table["a"].mask(table.index == 4)), "'a' is missing in row 4 of table 2"),
        (lambda table: table.assign(a="x"), "'a' holds numbers in table 1, and labels in table 2"),
        (lambda table: table.assign(g=table["g"].mask(table.index == 4, "z")), "'g' has 'z' in table 2"),
        (lambda table: table.assign(a=np.inf), "In table 2: 'a' is infinite"),
        (lambda table: 3, "number 2 is of the type int"),
    ],
)
def test_tables_that_do_not_match_are_told_where(change, text):
    with pytest.raises(varsel.DataError, match=text):
        select(data=varsel.Imputed([WHOLE, change(WHOLE)]))


@pytest.mark.parametrize("tables", [WHOLE, [WHOLE], "file.csv", None])
def test_imputed_needs_several_tables(tables):
    with pytest.raises(varsel.DataError, match="Imputed"):
        varsel.Imputed(tables)


def test_given_tables_share_the_levels_and_bases_of_the_first():
    tables = noisy_copies(m=2)
    reordered = [tables[0], tables[1].assign(g=pd.Categorical(tables[1]["g"], list("rqp")))[WHOLE.columns[::-1]]]
    fits = [select("y ~ scale(a) + g", varsel.Imputed(own), include="g") for own in (tables, reordered)]
    pd.testing.assert_series_equal(fits[0].params, fits[1].params)
    raw = select("y ~ a + g", varsel.Imputed(tables), include="g")
    assert fits[0].tvalues["scale(a)"] == pytest.approx(raw.tvalues["a"])
