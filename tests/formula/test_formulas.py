"""Formulas mean what they mean in R, and the fits equal statsmodels'."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from problems import assert_equals_statsmodels, every_method, quietly, simple

import varsel
from varsel._data.candidates import from_formula
from varsel._data.table import as_table
from varsel._formula.syntax import parse_formula
from varsel._support.errors import Notes


@pytest.fixture
def data():
    random = np.random.default_rng(1)
    data = simple(1).assign(g=random.choice(list("pqr"), 120), h=random.choice(["lo", "hi"], 120))
    data = data.assign(k=random.integers(1, 4, 120), w=random.uniform(0.5, 2, 120))
    return data.assign(y=data.y + 20 + (data.g == "q") * data.a)


def everything(formula, data, **options):
    """The fit of the whole formula."""
    return varsel.select(formula, data, include=varsel.select(formula, data, **options).candidates, **options)


@pytest.mark.parametrize(
    ("side", "terms"),
    [
        (".", "a b c"),
        (". - b", "a c"),
        (".^2", "a b c a:b a:c b:c"),
        ("(a + b + c)^3 - a:b:c", "a b c a:b a:c b:c"),
        ("a*b", "a b a:b"),
        ("a*b*c", "a b c a:b a:c b:c a:b:c"),
        ("a:b + b:a + a", "a a:b"),
        ("a/b", "a a:b"),
        ("a + b %in% a", "a b:a"),
        ("(a + b):c", "a:c b:c"),
        ("a^2", "a"),
        ("a + I(a^2)", "a I(a^2)"),
        (". + a:b - 1", "a b c a:b"),
        ("a + offset(b)", "a"),
        (". + offset(b)", "a c"),
        ("1", ""),
    ],
)
def test_terms(side, terms):
    assert varsel.select(f"y ~ {side}", simple()[["a", "b", "c", "y"]]).candidates == terms.split()


@pytest.mark.parametrize(
    "side",
    [
        "a + b",
        "a + g",
        "a + g - 1",
        "0 + a + b",
        "g * h",
        "g * a",
        "g:h",
        "g:a",
        "g + g:a",
        "0 + g + h",
        "g * h * a",
        "C(k) + a:b",
        "np.log(w) + np.exp(a)",
        "bs(a, df=5) + b",
        "center(a) * g",
    ],
)
@pytest.mark.parametrize("weights", [None, "w"])
def test_equals_statsmodels(side, weights, data):
    fit = everything(f"y ~ {side}", data, weights=weights)
    reference = smf.wls(f"y ~ {side}", data, weights=data[weights] if weights else 1.0).fit()
    if side in ("g:h", "bs(a, df=5) + b"):  # the two packages name these columns differently
        assert (fit.ssr, fit.df_resid) == pytest.approx((reference.ssr, reference.df_resid))
    else:
        assert_equals_statsmodels(fit, reference)
    assert list(fit.predict(data.tail(7))) == pytest.approx(list(reference.predict(data.tail(7))))
    assert_equals_statsmodels(fit, fit.to_statsmodels())


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I(k^2)", lambda d: d.k**2),
        ("I(k**2)", lambda d: d.k**2),
        ("I(-k^2)", lambda d: -(d.k**2)),
        ("I(2^-k)", lambda d: 0.5**d.k),
        ("I(a - b - c)", lambda d: d.a - d.b - d.c),
        ("I(a / w * 2)", lambda d: d.a / d.w * 2),
        ("log(x.1)", lambda d: np.log(d.w)),
        ("log(w, 2)", lambda d: np.log2(d.w)),
        ("I(a > 0 & b > 0)", lambda d: (d.a > 0) & (d.b > 0)),
        ("I(g == 'q')", lambda d: d.g == "q"),
        ("I(g %in% c('p', 'q'))", lambda d: d.g != "r"),
        ("ifelse(a > 0, a, 0)", lambda d: d.a.clip(lower=0)),
        ("scale(a)", lambda d: (d.a - d.a.mean()) / d.a.std()),
        ("I(k %% 2)", lambda d: d.k % 2),
    ],
)
def test_expressions(term, values, data):
    fit = everything(f"y ~ {term}", data.assign(**{"x.1": data.w}))
    assert list(fit.params) == pytest.approx(list(np.polyfit(values(data).astype(float), data.y, 1)[::-1]))


def test_poly_is_one_orthonormal_term_that_new_data_do_not_change(data):
    fit = everything("y ~ poly(a, 2)", data)
    columns = fit.to_statsmodels().model.exog[:, 1:]
    assert fit.selected == ["poly(a, 2)"]
    assert columns.T @ columns == pytest.approx(np.eye(2))
    assert list(fit.predict({"a": [0.3, 9.0]})) == pytest.approx(np.polyval(np.polyfit(data.a, data.y, 2), [0.3, 9]))


def test_factor_makes_levels_of_numbers(data):
    assert list(everything("y ~ factor(k)", data).params.index) == ["Intercept", "factor(k)[T.2]", "factor(k)[T.3]"]


def test_a_transformed_response_leaves_the_dot(data):
    fit = varsel.select("log(y) ~ .", data)
    assert "y" not in fit.candidates
    assert_equals_statsmodels(fit, smf.ols(fit.formula.replace("log", "np.log"), data).fit())


def test_offsets(data):
    data = data[["a", "b", "w", "y"]]
    reference = sm.OLS(data.y - data.w, sm.add_constant(data[["a", "b"]])).fit()
    by_array = varsel.select("y ~ a + b", data, offset=data.w.to_numpy())
    for fit in (varsel.select("y ~ . + offset(w)", data), varsel.select("y ~ .", data, offset="w"), by_array):
        assert list(fit.params) == pytest.approx(list(reference.params))
        predictions = fit.predict(data, offset=data.w) if fit is by_array else fit.predict(data)
        assert list(predictions) == pytest.approx(list(reference.fittedvalues + data.w))
        assert list(fit.fittedvalues) == pytest.approx(list(predictions))
    with pytest.raises(varsel.DataError, match="needs offset="):
        by_array.predict(data)


def test_strata_leave_the_dot(data):
    found = from_formula(*parse_formula("y ~ . + strata(g, h) + strata(g)"), as_table(data), (), Notes())
    assert [node.name for node in found.expansion.strata] == ["g", "h"]
    assert set(found.names) == set(data) - {"y", "g", "h"}


@every_method
def test_awkward_names(method):
    names = ["my col", "x.1", "2019", "a-b", "class", "C", "Q", "größe", 7, "a`b", "a:b", "Intercept", "back\\", "T"]
    X = np.random.default_rng(0).normal(size=(100, len(names) + 1))
    data = pd.DataFrame(X[:, :-1], columns=names).assign(**{"the y": X @ [*[1] * len(names), 0.3]})
    fit = varsel.select("`the y` ~ .", data, method=method)
    assert fit.selected == list(map(str, names))
    assert fit.params.index.is_unique
    assert varsel.select(fit.formula, data).ssr == pytest.approx(fit.ssr)
    assert list(fit.predict(data)) == pytest.approx(list(fit.fittedvalues))


@given(st.text(min_size=1, max_size=6).filter(lambda name: name not in ("y", "b")))
def test_any_name_survives_the_formula(name):
    data = simple()[["a", "b", "y"]].rename(columns={"a": name})
    assert varsel.select(varsel.select("y ~ .", data).formula, data).selected == [name, "b"]


def test_any_formula_gives_a_result_or_a_named_error():
    data, draw, n_fitted = simple(n=30).assign(g=list("pq") * 15), np.random.default_rng(0), 0
    pieces = [*"abgy.+-*:^()/ 012I`,~", "a + ", "b + ", "g:", " * b", " + g"]
    for length in draw.integers(1, 8, 200):
        side = "".join(draw.choice(pieces, length))
        with contextlib.suppress(varsel.VarselError):
            assert np.isfinite(quietly(varsel.select, f"y ~ {side}", data).score), side
            n_fitted += 1
    assert n_fitted >= 8


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ a", "no response"),
        ("y ~ a +", "expected a name but found the end"),
        ("y ~ my col", "backticks"),
        ("y ~ 2019", "`2019`"),
        ("y ~ y + a", "is the response"),
        ("y ~ lag(a)", r"cannot call lag\(\)"),
        ("y ~ I(__import__('os'))", "cannot call __import__"),
        ("y ~ log(a)", r"log\(a\) is undefined in \d+ rows"),
        ("y ~ poly(k, 3)", "number of distinct values"),
        ("y ~ a:strata(g)", r"strata\(g\) cannot stand here"),
        ("y ~ (a + strata(g))^2", r"strata\(\) cannot be part of an interaction"),
        ("y ~ rank(a)", r"cannot call rank\(\)\. Its value for a row depends on other rows"),
        ("y ~ logb(a)", r"cannot call logb\(\)\. To use"),
        ("y ~ Sqrt(w)", "Did you mean 'sqrt'"),
        ("y ~ a:(1 | g)", "A random term is added"),
        ("y ~ I(0 < a < 1)", "cannot be chained"),
        ("y ~ I(a * c(1, 2))", "list of constants"),
        ("y ~ I(g > 'p')", "ordered factor"),
        ("y ~ I(a == '2020-01-01')", "as.Date"),
        ("y ~ as.numeric(g)", r"write as.numeric\(factor"),
        ("y ~ as.numeric(factor(ifelse(a > 0, 'a', 'B')))", "differs between locales"),
        ("y ~ ifelse(a > 0, factor(k), 0)", "would take the codes"),
        ("y ~ I(a - mean(ifelse(a > 0, a, NA)))", "na.rm=TRUE"),
        ("y ~ factor(k, labels=c('p', 'q'))", "a label for each of the 3 levels"),
        ("y ~ ns(a, knot_count=3)", "no argument 'knot_count'"),
        ("y ~ cr(a, df=100000)", r"cr\(a, df=100000\): df must be"),
        ("y ~ ns(a, df=500)", "more than the 120 rows"),
        ("y ~ cut(a, 1e9)", "number of intervals"),
        ("y ~ poly(a, b, c, degree=90)", "limit for a basis"),
        ("y ~ " + "*".join(f"I(a^{power})" for power in range(40)), "too many interactions"),
        ("y ~ " + ":".join(f"cut(a, {count})" for count in range(2, 20)), "up to 10 factors"),
        ("y ~ I(" + "(" * 45 + "a" + "^2:3%%4*5+6<7&8|9)" * 45 + ")", "nested more than"),
        ("y ~ log(g)", "needs numbers"),
        ("y ~ . - aa", "no column 'aa'. Did you mean 'a'"),
    ],
)
def test_errors(formula, message, data):
    with pytest.raises(varsel.VarselError, match=message):
        varsel.select(formula, data)


def test_models_and_moments_of_format_1_predict_by_the_rules_they_were_fitted_with():
    stored = Path(__file__).parents[1] / "stored"
    rows, moments = pd.read_csv(stored / "formulas-1.csv"), varsel.load(stored / "formulas-1-moments.json")
    fits = {
        "result": varsel.load(stored / "formulas-1.json"),
        "moments": quietly(varsel.select_moments, moments, include=moments.candidates),
    }
    for name, fit in fits.items():
        assert list(fit.predict(rows)) == pytest.approx(list(rows[name]), nan_ok=True)


@pytest.mark.parametrize(
    "term",
    ["I(a - mean(a))", "cut(a, 3)", "ns(a, 2)", "as.numeric(factor(k))", "factor(k, labels='k')", "relevel(g, 2)"],
)
def test_a_scan_refuses_what_is_learnt_from_all_rows(term, data):
    with pytest.raises(varsel.FormulaError, match="all the rows"):
        varsel.scan(f"y ~ {term}", data)


def test_a_scan_takes_what_is_written_out(data):
    formula = "y ~ cut(a, c(-Inf, 0, 1, Inf)) + factor(k, 3:1, c('p', 'q', 'r')) + interaction(g, h) + round(b, 1)"
    moments = varsel.scan(formula, [data[:7], data[7:]])
    fit = varsel.select_moments(moments, include=moments.candidates)
    assert list(fit.predict(data)) == pytest.approx(list(everything(formula, data).fittedvalues))


def test_a_spline_is_extrapolated_with_a_warning(data):
    fit = everything("y ~ bs(a)", data)
    with pytest.warns(varsel.VarselWarning, match=r"bs\(a\) is extrapolated in 1 row"):
        assert list(fit.predict({"a": [0, 9]})) == pytest.approx(np.polyval(np.polyfit(data.a, data.y, 3), [0, 9]))


def test_the_levels_of_cut_are_named_as_in_r(data):
    fit = everything("y ~ 0 + cut(1000 * w, c(500, 1000, 1000.4e0 + 500, 1501, 2000), include.lowest=TRUE)", data)
    assert [name.partition("TRUE)")[2] for name in fit.params.index] == [
        "[[500,1000]]",
        "[(1000,1500]]",
        "[(1501,2000]]",
    ]


def test_a_date_is_compared_with_a_date(data):
    data = data.assign(day=pd.date_range("2020-01-01", periods=120))
    fit = everything("y ~ I(day >= as.Date('2020-02-01'))", data)
    assert fit.params.iloc[1] == pytest.approx(data.y[31:].mean() - data.y[:31].mean())


def test_new_rows_do_not_turn_a_column_into_a_constant_or_back(data):
    with pytest.raises(varsel.DataError, match="no column 'T'"):
        everything("y ~ I(a * T)", data.assign(T=data.w)).predict(data)
    fit = everything("y ~ sin(pi * a)", data)
    assert list(fit.predict(data.assign(pi=1))) == pytest.approx(list(fit.fittedvalues))


@pytest.mark.parametrize(
    ("term", "lower"),
    [
        ("I(a^2)", "a"),
        ("I(a * a / 10)", "a"),
        ("I((a - mean(a))^2)", "scale(a)"),
        ("I(a * b)", "b"),
        ("I(log(w)^2)", "log(w)"),
    ],
)
def test_a_power_without_its_lower_term_is_pointed_out(term, lower, data):
    data = data.assign(y=data.e)
    with pytest.warns(varsel.FormulaWarning, match="was chosen without"):
        assert varsel.select(f"y ~ {lower} + {term}", data, include=term, max_size=1).selected == [term]
    varsel.select(f"y ~ {lower} + {term}", data, include=term, max_size=1, hierarchy=False)
    varsel.select(f"y ~ c + {term}", data, include=term, max_size=1)
    both = varsel.select(f"y ~ {lower} + {term}", data, min_size=2)
    assert "chosen without" not in both.summary()


def test_an_interaction_that_r_codes_short_is_pointed_out(data):
    with pytest.warns(varsel.FormulaWarning, match="R would give 'a:g' too few columns"):
        fit = varsel.select("y ~ a:b + a:g", data, min_size=4)
    assert fit.ssr == pytest.approx(smf.ols("y ~ a:b + a:g", data).fit().ssr)


@pytest.mark.parametrize("side", ["a:flag", "0 + flag", "a * flag", "g:flag"])
@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_a_logical_is_a_factor(side, dtype, data):
    data = data.assign(flag=data.b > 0)
    fit = everything(f"y ~ {side}", data.astype({"flag": dtype}))
    assert list(fit.predict(data)) == pytest.approx(list(smf.ols(f"y ~ {side}", data).fit().fittedvalues))
    assert side != "a * flag" or list(fit.params.index) == ["Intercept", "a", "flag", "a:flag"]
