"""The time limit and Ctrl-C within long steps. No test reads a clock: they count work, or make the halt themselves."""

import _thread
import itertools
import math
import threading

import numpy as np
import pandas as pd
import pytest

import varsel
from varsel._problem import crossproducts
from varsel._problem.fitting import ModelFitter
from varsel._search.penalised import lasso
from varsel._search.running import supervisor
from varsel._support import deadline
from varsel._support.deadline import Halted, checkpoint, stoppable, until, whatever_the_time

pytestmark = pytest.mark.filterwarnings("ignore::varsel.VarselWarning")
SMALLEST = "only the smallest one that is allowed"


@pytest.fixture(scope="module")
def table():
    """A fit of all the columns takes several checkpoints."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(3000, 6))).add_prefix("x")
    data["g"] = pd.Categorical(rng.integers(0, 450, len(data)))
    return data.assign(y=rng.poisson(np.exp(1 + 0.7 * data.x0 + 0.3 * data.x3)))


@pytest.fixture
def no_allowance(monkeypatch):
    monkeypatch.setattr(deadline, "_ALLOWANCE", 0)


@pytest.fixture
def late_start(monkeypatch, no_allowance):
    """A search with a time limit begins only once it has been told to stop."""
    search = supervisor._search

    def late(method, run, stop):
        if run.deadline < math.inf:
            wait_for(stop)
        return search(method, run, stop)

    monkeypatch.setattr(supervisor, "_search", late)


@pytest.fixture
def work(monkeypatch):
    """The pieces of work that checkpoints have let pass."""
    passed = []

    def counted(amount):
        checkpoint(amount)
        passed.append(amount)

    for module in (crossproducts, deadline):
        monkeypatch.setattr(module, "checkpoint", counted)
    return passed


def wait_for(stop):
    while stop.when == math.inf:
        threading.Event().wait(0.001)


def press_ctrl_c_at(monkeypatch, count):
    """At this checkpoint of a search's fits."""
    stops, search, calls = [], supervisor._search, itertools.count()

    def remembered(method, run, stop):
        stops.append(stop)
        return search(method, run, stop)

    def ending(amount):
        if stops and next(calls) == count:
            _thread.interrupt_main()
            wait_for(stops[-1])
        checkpoint(amount)

    monkeypatch.setattr(supervisor, "_search", remembered)
    monkeypatch.setattr(deadline, "checkpoint", ending)


def assert_is_fitted(fit, data, family):
    alone = varsel.select(f"y ~ {' + '.join(fit.selected) or 1}", data, family=family, include=fit.selected)
    assert not fit.proven
    assert fit.llf == pytest.approx(alone.llf)
    assert np.asarray(fit.params) == pytest.approx(np.asarray(alone.params), abs=1e-5)


def test_only_work_past_the_deadline_counts():
    with until(math.inf):
        checkpoint(1e15)
    with until(0):
        checkpoint(0.6 * deadline._ALLOWANCE)
        with whatever_the_time():
            checkpoint(1e15)
        with pytest.raises(Halted):
            checkpoint(0.6 * deadline._ALLOWANCE)
    checkpoint(1e15)


def test_a_decomposition_is_not_waited_for():
    released = threading.Event()
    with until(0), pytest.raises(Halted):
        stoppable(lambda _: released.wait(), np.broadcast_to(0.0, (1000, 1000)))
    released.set()
    with pytest.raises(np.linalg.LinAlgError):
        stoppable(np.linalg.cholesky, -np.eye(700))


@pytest.mark.parametrize(
    ("family", "options"),
    [
        *[("poisson", {"method": name}) for name in ("auto", "exact", "backward", "lasso", "quick_ic", "tournament")],
        ("poisson", {"method": "predictive"}),
        ("poisson", {"criterion": "cv"}),
        ("negative_binomial", {"method": "backward"}),
        ("ordinal", {}),
        ("gaussian", {}),
    ],
    ids=str,
)
@pytest.mark.usefixtures("late_start")
def test_no_large_step_is_taken_without_the_time(table, work, family, options):
    fit = varsel.select("y ~ .", table, family=family, time_limit=0, n_jobs=2, **options)
    assert sum(work) < 1e9  # a fit of all the columns takes twice that
    assert fit.stopped_by == "time_limit"
    assert "g" not in fit.selected
    assert "before aliased columns were looked for" in " ".join(fit.summary().split())
    assert_is_fitted(fit, table, family)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, []),
        ({"include": ["x5"]}, ["x5"]),
        ({"min_size": 2}, ["x0", "x3"]),
        ({"min_size": 2, "exclusive": [["x0", "x3"]], "include": ["x3"], "signs": {"x3": "+"}}, None),
    ],
)
@pytest.mark.usefixtures("late_start")
def test_the_smallest_model_keeps_to_the_constraints(table, options, expected):
    with pytest.warns(varsel.ConvergenceWarning, match=SMALLEST):
        fit = varsel.select("y ~ .", table, family="poisson", method="exact", time_limit=0, **options)
    if expected is None:
        assert (len(fit.selected), "x3" in fit.selected, "x0" in fit.selected) == (2, True, False)
    else:
        assert fit.selected == expected
    assert fit.gap is None
    assert_is_fitted(fit, table, "poisson")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [({"family": "quasipoisson"}, "dispersion="), ({"criterion": "cp"}, "'aic'"), ({"cov_type": "HC1"}, "fewer")],
)
def test_a_full_model_that_there_is_no_time_for(table, monkeypatch, options, remedy):
    assert varsel.select("y ~ . - g", table, time_limit=0, **options).nobs == len(table)
    monkeypatch.setattr(deadline, "_ALLOWANCE", 0)
    with pytest.raises(varsel.LimitError, match=f"time_limit, or .*{remedy}"):
        varsel.select("y ~ .", table, time_limit=0, **options)


@pytest.mark.parametrize(("method", "count"), [("exact", 5), ("backward", 3), ("tournament", 1), ("forward", 1)])
@pytest.mark.usefixtures("no_allowance")
def test_a_fit_that_was_given_up_leaves_no_trace(table, monkeypatch, method, count):
    best = varsel.select("y ~ . - g", table, family="poisson")
    press_ctrl_c_at(monkeypatch, count)
    fit = varsel.select("y ~ .", table, family="poisson", method=method, n_jobs=1)
    assert fit.stopped_by == "interrupt"
    assert fit.gap is None or fit.score - fit.gap <= best.score + 1e-6
    assert fit.models["size"].max() <= 6
    assert fit.score >= best.score - 1e-6


@pytest.mark.usefixtures("no_allowance")
def test_a_path_keeps_its_points_when_there_is_no_time_to_refit_them(table, monkeypatch):
    options, fit_model = {"family": "poisson", "method": varsel.Lasso(n_lambda=20)}, ModelFitter.__call__
    whole = varsel.select("y ~ . - g", table, **options)

    def long_fit(fitter, terms):
        checkpoint(1)
        return fit_model(fitter, terms)

    monkeypatch.setattr(ModelFitter, "__call__", long_fit)
    monkeypatch.setattr(lasso, "report_on_path", until(0)(lasso.report_on_path))
    fit = varsel.select("y ~ . - g", table, **options)
    assert {"x0", "x3"} <= set(fit.selected)
    assert len(fit.models) == 1
    assert len(fit.shrunken_params) == len(fit.params)
    assert fit.score < whole.score + 3 * math.log(len(table))


def test_ctrl_c_breaks_into_a_fit_before_the_search(table, monkeypatch):
    calls = []

    def pressed(amount):
        calls.append(amount)
        _thread.interrupt_main()
        checkpoint(amount)

    monkeypatch.setattr(deadline, "checkpoint", pressed)
    with pytest.raises(KeyboardInterrupt):
        varsel.select("y ~ .", table, family="quasipoisson")
    assert len(calls) == 1
