"""Stepwise search by tests, against a plain implementation and against R; and the start of a search."""

import json
import math
import os
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from family_samples import RESPONSES, every_family, sample
from problems import needs_r, quietly
from scipy import stats

import varsel
from varsel._cli.main import main
from varsel._core.efroymson import Efroymson
from varsel._core.state import State
from varsel._core.support import Halt
from varsel._core.tails import log_chi2_tail, log_f_tail
from varsel._options.options import Options
from varsel._pipeline import prepare
from varsel._search.subsets.by_tests import ByTests

FROM_A_START = [varsel.Stepwise, varsel.ICM, varsel.ICMP, varsel.ICS, varsel.ICSP]


def plainly(terms, p_value, enter, remove, start=(), allowed=lambda model: True):
    """The models that the search passes through. `p_value` takes a model and a larger one."""
    path, grown = [frozenset(start)], set()
    while True:
        model = path[-1]
        drops = {model - {t}: p_value(model - {t}, model) for t in terms if t in model and allowed(model - {t})}
        if drops and max(drops.values()) > remove:
            path.append(max(drops, key=drops.get))
            continue
        adds = {model | {t}: p_value(model, model | {t}) for t in terms if t not in model and allowed(model | {t})}
        if not adds or min(adds.values()) >= enter or model in grown:
            return path
        grown.add(model)
        path.append(min(adds, key=adds.get))


class LeastSquares:
    """F tests by NumPy, on correlated columns, factors and an interaction."""

    terms = ("a", "b", "c", "d", "e", "g", "h", "a:b")

    def __init__(self, seed, n=50):
        random = np.random.default_rng(seed)
        x = random.normal(size=(n, 5)) + random.normal(size=(n, 1))
        x[:, 4] = x[:, 0] + x[:, 2] + 0.7 * random.normal(size=n)
        data = pd.DataFrame(x, columns=list("abcde"))
        data = data.assign(
            g=random.choice(list("pqr"), n), h=random.choice(list("stuvw"), n), w=random.uniform(1, 2, n)
        )
        self.columns = {name: pd.get_dummies(data[name]).to_numpy(float) for name in "gh"}
        self.columns |= {name: data[[name]].to_numpy() for name in "abcde"} | {"a:b": x[:, :1] * x[:, 1:2]}
        effects = x[:, 0] + x[:, 2] + 0.2 * x[:, 0] * x[:, 1] + 0.7 * (data.g == "q") + 0.7 * (data.h == "t")
        self.data, self.fit = data.assign(y=effects + 0.3 * x[:, 1] + random.normal(size=n)), cache(self._fit)

    def _fit(self, model):
        root = np.sqrt(self.data.w.to_numpy())
        x = np.column_stack([np.ones(len(root)), *(self.columns[term] for term in sorted(model))]) * root[:, None]
        coefficients, _, rank, _ = np.linalg.lstsq(x, self.data.y * root, rcond=None)
        return np.sum((self.data.y * root - x @ coefficients) ** 2), rank, coefficients

    def p_value(self, smaller, larger):
        (without, fewer, _), (within, rank, _) = self.fit(smaller), self.fit(larger)
        df, df_resid = rank - fewer, len(self.data) - rank
        return stats.f.sf((without - within) / df / (within / df_resid), df, df_resid)

    def select(self, method, **options):
        return quietly(varsel.select, f"y ~ {' + '.join(self.terms)}", self.data, weights="w", method=method, **options)


def is_hierarchical(model):
    return "a:b" not in model or {"a", "b"} <= model


def test_tails_agree_with_scipy():
    for df in (1, 2, 3, 10, 400):
        for statistic in (1e-8, 0.3, 1, 1.1, 4, 50):
            assert log_chi2_tail(statistic * df / 20, df) == pytest.approx(stats.chi2.logsf(statistic * df / 20, df))
            for df_resid in (1, 7, 500, 10**6):
                if (expected := stats.f.logsf(statistic, df, df_resid)) > -600:
                    assert log_f_tail(statistic, df, df_resid) == pytest.approx(expected, rel=1e-7, abs=1e-9)
    assert log_chi2_tail(1e5, 1) == pytest.approx(math.log(2) + stats.norm.logsf(1e5**0.5))
    assert log_f_tail(1e6, 2, 1000) == pytest.approx(-500 * math.log1p(2e6 / 1000))


@pytest.mark.parametrize(
    ("enter", "remove", "start"),
    [(0.05, 0.1, "empty"), (0.15, 0.15, "empty"), (0.05, 0.1, "full"), (0, 0.05, "full"), (0.2, 1, ["d", "h"])],
)
def test_f_tests_end_where_a_plain_implementation_does(enter, remove, start):
    for seed in range(8):
        plain = LeastSquares(seed)
        first = {"empty": (), "full": plain.terms}[start] if isinstance(start, str) else start
        path = plainly(plain.terms, plain.p_value, enter, remove, first, is_hierarchical)
        fit = plain.select(varsel.Stepwise(enter=enter, remove=remove, start=start))
        assert set(fit.selected) == path[-1]
        n_added = sum(map(frozenset.__lt__, path, path[1:]))
        assert f"F tests: {n_added} addition" in " ".join(fit.summary().split())


def test_steps_keep_to_the_constraints():
    for seed in range(8):
        plain = LeastSquares(seed)

        def allowed(model, plain=plain):
            _, rank, coefficients = plain.fit(model)
            names = [term for term in sorted(model) for _ in plain.columns[term].T]
            return (
                is_hierarchical(model)
                and rank - 1 <= 5
                and "d" in model
                and not {"a", "e"} <= model
                and ("c" not in model or "b" in model)
                and ("b" not in model or coefficients[1 + names.index("b")] > 0)
            )

        options = {
            "include": "d",
            "max_size": 5,
            "exclusive": [["a", "e"]],
            "requires": {"c": "b"},
            "signs": {"b": "+"},
        }
        fit = plain.select(varsel.Stepwise(enter=0.3), **options)
        assert set(fit.selected) == plainly(plain.terms, plain.p_value, 0.3, 0.3, ["d"], allowed)[-1]
        assert allowed(frozenset(plain.select(varsel.Stepwise(enter=0.3, start="full"), **options).selected))


def test_limits_on_size_overrule_the_tests():
    plain = LeastSquares(0)
    assert plain.select(varsel.Stepwise(enter=0), min_size=3).df_model >= 3
    assert plain.select(varsel.Stepwise(remove=1, start="full"), max_size=2).df_model == 2


def test_the_result_is_the_last_model_and_not_the_best_on_the_way():
    fit = LeastSquares(0).select(varsel.Stepwise(enter=1))
    assert fit.support.all()
    assert not fit.proven
    assert fit.score > LeastSquares(0).select("forward").score
    assert "the model at which the tests stopped" in " ".join(fit.summary().split())


@every_family
def test_likelihood_ratio_tests_end_where_a_plain_implementation_does(family):
    data, terms, response = sample(3, n=90), ["a", "b", "c", "d", "g"], RESPONSES[family]
    options = {"family": family, "dispersion": 2.0 if family.startswith("quasi") else None, "n_jobs": 1}

    @cache
    def fitted(model):
        fit = quietly(varsel.select, f"{response} ~ {' + '.join(['1', *model])}", data, include=[*model], **options)
        return (fit.deviance / 2.0 if options["dispersion"] else -2 * fit.llf), fit.params.size, fit.df_resid

    def p_value(smaller, larger):
        (without, fewer, _), (within, more, df_resid) = fitted(smaller), fitted(larger)
        if family == "gaussian":
            return stats.f.sf(math.expm1((without - within) / 90) * df_resid / (more - fewer), more - fewer, df_resid)
        return stats.chi2.sf(without - within, more - fewer)

    def select(**settings):
        method = varsel.Stepwise(**settings)
        return set(quietly(varsel.select, f"{response} ~ {' + '.join(terms)}", data, method=method, **options).selected)

    assert select(enter=0.05, remove=0.1) == plainly(terms, p_value, 0.05, 0.1)[-1]
    # The least significant term of all leaves at just its p-value.
    full = frozenset(terms)
    p_values = {term: p_value(full - {term}, full) for term in terms}
    worst = max(p_values, key=p_values.get)
    assert select(enter=0, remove=min(1, p_values[worst] * 1.001), start="full") == full
    assert worst not in select(enter=0, remove=p_values[worst] * 0.999, start="full")


R_SEARCH = """
search <- function(fit, scope, test, enter = 0.05, remove = 0.1) {
  repeat {
    table <- drop1(fit, test = test)[-1, ]
    p <- table[[ncol(table)]]
    if (length(p) && max(p) > remove) {
      fit <- update(fit, paste(". ~ . -", rownames(table)[which.max(p)]))
      next
    }
    if (!length(add.scope(fit, update(formula(fit), scope)))) break
    table <- add1(fit, scope, test = test)[-1, ]
    p <- table[[ncol(table)]]
    if (min(p) >= enter) break
    fit <- update(fit, paste(". ~ . +", rownames(table)[which.min(p)]))
  }
  cat(format(as.numeric(logLik(fit)), digits = 15), "\\n")
}
data <- read.csv(commandArgs(TRUE), stringsAsFactors = TRUE)
scope <- ~ (a + b + c + g)^2 + d + s
for (start in list(. ~ 1, scope)) {
  search(update(lm(y ~ 1, data), start), scope, "F")
  search(update(glm(cbind(good, bad) ~ 1, binomial, data), start), scope, "LRT")
  search(update(glm(spread ~ 1, poisson, data), start), scope, "LRT")
}
"""


@needs_r
def test_the_search_ends_where_add1_and_drop1_lead_in_r(tmp_path):
    data = sample(1)
    data.to_csv(tmp_path / "data.csv", index=False)
    command = ["Rscript", "-", tmp_path / "data.csv"]
    done = subprocess.run(command, input=R_SEARCH, text=True, capture_output=True, check=True)
    found = [
        quietly(
            varsel.select,
            f"{response} ~ (a + b + c + g)^2 + d + s",
            data,
            family=family,
            method=varsel.Stepwise(enter=0.05, remove=0.1, start=start),
        ).llf
        for start in ("empty", "full")
        for response, family in [("y", "gaussian"), ("cbind(good, bad)", "binomial"), ("spread", "poisson")]
    ]
    assert found == pytest.approx(list(map(float, done.stdout.split())))


@needs_r
def test_r_passes_on_the_levels_and_the_start():
    script = """
    source(reticulate::import("varsel.r_bridge")$R_FILE)
    show <- function(...) cat(labels(terms(varsel_select(mpg ~ ., mtcars, method = "stepwise", ...))), "\\n")
    show(enter = 0, remove = 0.05, start = "full")
    show(enter = 0, remove = 1, start = "gear")
    show(enter = 0, remove = 1, start = c("gear", "hp"))
    """
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True, env=environment, check=True)
    assert [line.split() for line in done.stdout.splitlines()] == [["wt", "qsec", "am"], ["gear"], ["hp", "gear"]]


def test_aliased_columns_and_exact_fits_end_the_search():
    data = sample(n=40).assign(total=lambda data: data.a + data.b, exact=lambda data: data.a - 2 * data.c)
    for start in ("empty", "full"):
        method = varsel.Stepwise(enter=0.05, start=start)
        assert quietly(varsel.select, "exact ~ a + b + c + d + total", data, method=method).selected == ["a", "c"]


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"enter": 0.2, "remove": 0.1}, {}, "enter=0.2 is above remove=0.1"),
        ({"enter": 5}, {}, "enter must be .* at most 1"),
        ({"enter": 0.05}, {"ridge": 1}, "ridge=, because the tests"),
        ({"remove": 0.1}, {"criterion": "cv"}, "criterion='cv', because with enter and remove"),
        ({"start": "a"}, {}, "'empty', 'full' or a list of terms"),
        ({"start": ["z"]}, {}, "start names 'z'"),
        ({"start": ["a"]}, {"exclude": "a"}, "start names excluded terms"),
    ],
)
def test_refusals(settings, options, message):
    with pytest.raises(varsel.OptionError, match=message):
        varsel.select("y ~ a + b", sample(), method=varsel.Stepwise(**settings), **options)


@cache
def only_together():
    """Neither x0 nor x7 helps alone."""
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 8))
    X[:, 7] = X[:, 0] + 0.02 * X[:, 7]
    y = 100 * (X[:, 7] - X[:, 0]) + random.normal(size=200)
    return X, y


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (varsel.Stepwise, {}),
        (varsel.Stepwise, {"enter": 0.001, "remove": 0.001}),
        (varsel.ICM, {"delta": 0}),
        (varsel.ICMP, {"delta": 0, "pilot": 0}),
        (varsel.ICS, {"delta": 0, "temperatures": [0.001]}),
        (varsel.ICSP, {"delta": 0, "pilot": 0, "temperatures": [0.001]}),
    ],
)
def test_a_start_reaches_terms_that_help_only_together(kind, settings, family):
    X, y = only_together()
    y = y > 0 if family == "binomial" else y
    if "pilot" not in settings:
        assert not varsel.select_arrays(X, y, family=family, method=kind(**settings)).selected
    for start in ("full", ["x0", 7, "x3"]):
        assert varsel.select_arrays(X, y, family=family, method=kind(**settings, start=start)).selected == ["x0", "x7"]


@pytest.mark.parametrize("kind", FROM_A_START)
@pytest.mark.parametrize("family", ["gaussian", "poisson", "multinomial"])
def test_a_full_start_gives_way_to_the_constraints(kind, family):
    formula, options = f"{RESPONSES[family]} ~ a + b + c * d + g", {"max_size": 2, "exclusive": [["a", "b"]]}
    fit = quietly(varsel.select, formula, sample(), family=family, method=kind(start="full"), **options)
    assert 0 < len(fit.selected) <= 2
    assert not {"a", "b"} <= set(fit.selected)


@pytest.mark.parametrize("kind", FROM_A_START)
def test_a_full_start_needs_enough_rows(kind):
    X, y = only_together()
    with pytest.raises(varsel.OptionError, match="start='full' needs fewer columns than rows"):
        quietly(varsel.select_arrays, X[:8], y[:8], method=kind(start="full"))


def test_cross_validation_meets_every_size_from_a_full_start():
    fit = varsel.select_arrays(*only_together(), method=varsel.Stepwise(start="full"), criterion=varsel.CV(3, "1se"))
    assert fit.selected == ["x0", "x7"]


def test_the_search_is_repeated_stored_and_offered_everywhere(tmp_path, capsys):
    X, y = only_together()
    method = varsel.Stepwise(enter=0.001, remove=0.001, start=["x0", "x7"])
    assert pickle.loads(pickle.dumps(method)) == method
    assert repr(varsel.Stepwise()) == "Stepwise()"
    fit = varsel.select_arrays(X, y, method=method)
    assert set(fit.cross_validate(folds=3).folds["terms"]) == {("x0", "x7")}
    fit.save(tmp_path / "fit.json")
    assert varsel.load(tmp_path / "fit.json").summary() == fit.summary()
    assert varsel.sklearn.SubsetRegressor(method=method).fit(X, y).result_.selected == ["x0", "x7"]
    data = pd.DataFrame(X).add_prefix("x").assign(y=y)
    assert varsel.select_moments(varsel.scan("y ~ .", data), method=method).selected == ["x0", "x7"]
    data.to_csv(tmp_path / "data.csv", index=False)
    for start in ("full", "x0,x7"):
        flags = ["--method", "stepwise", "--enter", "0.001", "--remove", "0.001", "--start", start, "--json"]
        assert main(["select", str(tmp_path / "data.csv"), "y ~ .", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["selected"] == ["x0", "x7"]


def test_a_circle_ends_at_a_model_whose_terms_all_pass():
    """Levels that `Stepwise` refuses force one."""
    plain = LeastSquares(0)
    fit = plain.select(ByTests(0.9, 0.01, "empty"))
    assert set(fit.selected) == plainly(plain.terms, plain.p_value, 0.9, 0.01, (), is_hierarchical)[-1]
    assert "round in a circle" in " ".join(fit.summary().split())


def test_an_objective_may_score_the_models_itself():
    plain = LeastSquares(1)
    problem = prepare(Options(weights="w"), plain.data, formula=f"y ~ {' + '.join(plain.terms)}").problem
    model, n = State(problem.core), len(plain.data)
    assert Efroymson(model, None, problem.objective.scorer(), None, 1, n, True, Halt()).run(0.2, 0.3)

    def p_value(smaller, larger):
        (without, fewer, _), (within, more, _) = plain.fit(smaller), plain.fit(larger)
        return stats.chi2.sf(n * math.log(without / within), more - fewer)

    expected = plainly(plain.terms, p_value, 0.2, 0.3, (), is_hierarchical)[-1]
    assert {plain.terms[term] for term in model.terms()} == expected
