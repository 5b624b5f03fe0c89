"""Options, limits, and how a search behaves while it runs."""

import _thread
import random
import re
import threading

import numpy as np
import pandas as pd
import pytest
from problems import correlated, every_method, frame_of, simple

import varsel

# Settings under which these searches would go on for hours.
ENDLESS = [
    varsel.Auto(effort=1e6),
    varsel.Exact(),
    varsel.Tabu(effort=1e6),
    varsel.ICMP(delta=15, pilot=10),
    varsel.ICS(patience=10**9),
    varsel.ICSP(patience=10**9),
    varsel.GBK(k=24),
    varsel.GBF(v=10**9),
    varsel.GFW(v=10**9),
    varsel.Genetic(generations=10**9),
]
endless = pytest.mark.parametrize("method", ENDLESS, ids=lambda method: method.name)


def assert_is_a_true_model(fit, X, y):
    assert not fit.proven
    assert fit.score == pytest.approx(varsel.select_arrays(X[:, fit.support], y, min_size=fit.df_model).score)


@endless
def test_a_time_limit_returns_the_best_so_far(method):
    X, y = correlated(0, 400, 200, noise=12)
    fit = varsel.select_arrays(X, y, method=method, time_limit=0.2)
    assert fit.stopped_by == "time_limit"
    assert "time limit" in fit.summary()
    assert_is_a_true_model(fit, X, y)


@endless
def test_ctrl_c_returns_the_best_so_far(method):
    def press_once_it_runs():
        while not any(thread.name == "varsel-search" for thread in set(threading.enumerate()) - earlier):
            threading.Event().wait(0.01)
        threading.Event().wait(0.1)
        _thread.interrupt_main()

    X, y = correlated(0, 400, 200, noise=12)
    earlier = set(threading.enumerate())
    threading.Thread(target=press_once_it_runs, daemon=True).start()
    fit = varsel.select_arrays(X, y, method=method)
    assert fit.stopped_by == "interrupt"
    assert "interrupted" in fit.summary()
    assert_is_a_true_model(fit, X, y)


@every_method
def test_no_time_at_all_still_keeps_the_constraints(method):
    X, y = correlated(0, 900, 600)
    fit = varsel.select_arrays(X, y, method=method, time_limit=0, include=[5], min_size=4, max_size=80)
    assert "x5" in fit.selected
    assert 4 <= fit.df_model <= 80


@pytest.mark.parametrize("progress", [True, False, None])
def test_the_progress_bar_goes_to_stderr_when_asked_for(progress, capsys):
    varsel.select_arrays(
        *correlated(0, 400, 200), method=ENDLESS[2], time_limit=1 if progress else 0.3, progress=progress
    )
    out, err = capsys.readouterr()
    assert not out
    assert "best bic" in err if progress else not err


def test_the_progress_bar_shows_a_falling_gap(capsys):
    data = varsel.simulate.grouping("C", n=1000).data
    fit = varsel.select("y ~ .", data, method="exact", n_best=1, time_limit=2, progress=True)
    gaps = [float(gap) for gap in re.findall(r"gap (\S+)", capsys.readouterr().err)]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] >= 0.99 * fit.gap > 0


@every_method
def test_the_answer_is_the_same_on_any_number_of_threads(method):
    X, y = correlated(5, 100, 40, noise=6)
    first, *others = (varsel.select_arrays(X, y, method=method, n_jobs=n_jobs, seed=3) for n_jobs in (1, 2, 5))
    for other in others:
        assert other.summary() == first.summary()
        assert other.models.equals(first.models)
        assert other.by_size.equals(first.by_size)


@every_method
def test_the_data_and_the_global_random_state_are_untouched(method):
    data, (X, y) = simple().assign(g=list("pq") * 60, w=2.0), correlated(0, 50, 6)
    before = data.copy(deep=True)
    X.flags.writeable = y.flags.writeable = False
    states = random.getstate(), str(np.random.get_state())
    varsel.select("y ~ .", data, method=method, weights="w")
    varsel.select_arrays(X, y, method=method, offset=X[:, 0])
    pd.testing.assert_frame_equal(data, before)
    assert states == (random.getstate(), str(np.random.get_state()))


def test_include_and_exclude():
    fit = varsel.select("y ~ a + b + c*d + a:e", simple(), include="d:c", exclude=["a"])
    assert fit.selected == ["b", "c", "d", "c:d"]
    assert "Excluded with their margins: 'a:e'" in fit.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"criterion": "BIC"}, "Did you mean 'bic'"),
        ({"family": "tweedie"}, "family must be one of"),
        ({"missing": None}, "missing must be one of"),
        ({"include": "aa"}, "include names 'aa'.*Did you mean 'a'"),
        ({"include": "a", "exclude": "a"}, "is excluded"),
        ({"include": ["a", "b"], "max_size": 1}, "have 2 columns"),
        ({"min_size": 6}, "min_size=6 cannot be met"),
        ({"min_size": 3, "max_size": 2}, "less than min_size"),
        ({"max_size": 2.5}, "max_size must be an integer"),
        ({"n_best": 0}, "n_best must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"seed": -1}, "seed must be"),
        ({"time_limit": float("nan")}, "time_limit must be"),
        ({"hierarchy": "no"}, "hierarchy must be True or False"),
        ({"effort": 0}, "effort must be"),
        ({"effort": 2, "method": "icm"}, "no such setting"),
        ({"criterion": varsel.Penalty(lambda k: "much")}, "must return a number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(varsel.OptionError, match=message):
        varsel.select("y ~ .", simple(), **options)


def test_too_many_columns_are_refused_with_an_estimate():
    X = np.random.default_rng(0).normal(size=(50, 5001))
    with pytest.raises(varsel.LimitError, match=r"20,833,337,500 columns.* TB.*main effects first"):
        varsel.select("y ~ .^3", frame_of(X[:, 1:], X[:, 0]))


def test_a_design_past_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("varsel._support.machine.available_memory", lambda: 10**8)
    data = pd.DataFrame({"g": np.arange(20_000) % 2000, "y": np.arange(20_000.0)})
    with pytest.raises(varsel.LimitError, match=r"319\.8 MB of memory, and 100\.0 MB is free"):
        varsel.select("y ~ factor(g)", data)


def test_compare():
    data, methods = frame_of(*correlated(3, 100, 40, noise=6)), ["exact", "stepwise", varsel.ICM(delta=1)]
    table = varsel.compare("y ~ .", data, methods=methods, criterion="aic")
    fits = [varsel.select("y ~ .", data, method=method, criterion="aic") for method in methods]
    best, other = (set(fit.selected) for fit in fits[:2])
    assert list(table.index) == ["exact", "stepwise", "ICM(delta=1, order='forward')"]
    assert list(table["score"]) == [fit.score for fit in fits]
    assert list(table["size"]) == [fit.df_model for fit in fits]
    assert list(table["proven"]) == [True, False, False]
    assert list(table["agreement"][:2]) == [1, len(best & other) / len(best | other)]
    assert table["excess"]["stepwise"] == fits[1].score - fits[0].score > 0
    with pytest.raises(varsel.OptionError, match="Did you mean 'max_size'"):
        varsel.compare("y ~ .", data, maxsize=3)
