"""The table of models and the errors of their average, against a fit of every model."""

from itertools import compress, product

import numpy as np
import pandas as pd
import pytest
from kinds_of_data import DATA, KINDS, TERMS, every_kind, fit_of, reloaded, select
from numpy.testing import assert_allclose
from problems import quietly

import varsel

NAMES = TERMS.split(" + ")
NEED_DATA = ("ridge", "cluster", "survey", "imputed")


def only(kind, terms):
    return select(kind, include=list(terms), exclude=[name for name in NAMES if name not in terms], method="auto")


def every_model(kind):
    return [only(kind, tuple(compress(NAMES, flags))) for flags in product([0, 1], repeat=len(NAMES))]


@every_kind
def test_the_log_likelihoods_are_those_of_each_models_own_fit(kind, tmp_path):
    fit = fit_of(kind)
    table = fit.model_table()
    assert table.weight.sum() == pytest.approx(1)
    assert_allclose(-2 * np.log(table.weight / table.weight[0]), table.delta, atol=1e-9)
    other = only(kind, table.terms[2])
    if kind.startswith("quasi"):
        assert table.llf[2] * fit.dispersion == pytest.approx(other.llf * other.dispersion)
    else:
        assert table.llf[2] == pytest.approx(other.llf, rel=0.02 if kind == "imputed" else 1e-6)
    stored = reloaded(fit, tmp_path, rows=False).model_table()
    if kind in NEED_DATA:
        assert stored.llf[0] == pytest.approx(table.llf[0])
        assert stored.llf[1:].isna().all()
    else:
        pd.testing.assert_frame_equal(stored, table)


@every_kind
def test_delta_lists_every_model_within_it(kind):
    every = select(kind, n_best=32, method="exact").models
    table = select(kind, n_best=2).model_table(delta=25)
    assert table.attrs["proven"]
    assert set(table.terms) == set(every.terms[every.score <= every.score.min() + 25])


def test_a_long_list_is_that_of_enumeration():
    data = varsel.simulate.sparse(60, 9, n_effects=2, seed=2).data
    x, y, scores = data.drop(columns="y").to_numpy(), data.y.to_numpy(), []
    for flags in product([False, True], repeat=9):
        design = np.column_stack([np.ones(60), x[:, list(flags)]])
        scores.append(60 * np.log(np.linalg.lstsq(design, y)[1][0]) + 2 * sum(flags))
    deltas = np.sort(scores) - min(scores)
    table = varsel.select("y ~ .", data, criterion="aic", method="forward").model_table(delta=9)
    assert len(table) > 32
    assert_allclose(table.delta, deltas[deltas <= 9], atol=1e-8)


def test_a_list_that_may_be_incomplete_says_so(tmp_path):
    with pytest.raises(varsel.DataError, match="not known to be all"):
        reloaded(fit_of("gaussian"), tmp_path).model_table(delta=500)
    assert len(reloaded(fit_of("gaussian"), tmp_path).model_table(delta=0)) == 1
    fit = quietly(varsel.select, "y ~ .", varsel.simulate.sparse(100, 400).data, time_limit=0.05)
    with pytest.warns(varsel.ConvergenceWarning, match="not proven complete"):
        assert not fit.model_table(delta=2).attrs["proven"]
    assert not select("gaussian", method=varsel.Exact(tolerance=1)).model_table().attrs["proven"]
    with pytest.raises(varsel.OptionError, match="adj_r2"):
        select("gaussian", criterion="adj_r2").model_table()


def test_other_estimates_leave_the_table_as_it_is(tmp_path):
    for fit, refit in [(fit_of("mixed"), varsel.Result.reml), (fit_of("probit"), varsel.Result.firth)]:
        pd.testing.assert_frame_equal(reloaded(refit(refit(fit)), tmp_path).model_table(), fit.model_table())


def flat(values):
    return values.unstack() if values.ndim == 2 else values


@pytest.mark.parametrize("kind", ["weights", "poisson", "multinomial"])
def test_averaged_errors_have_the_variance_within_and_between_models(kind):
    average, fits = fit_of(kind).average(), every_model(kind)
    params, errors = (
        pd.DataFrame([flat(getattr(fit, name)) for fit in fits]).reindex(columns=flat(average.params).index).fillna(0)
        for name in ("params", "bse")
    )
    scores = np.array([fit.score for fit in fits])
    weights = np.exp((scores.min() - scores) / 2) / np.exp((scores.min() - scores) / 2).sum()
    expected = np.sqrt(weights @ (errors**2 + (params - weights @ params) ** 2))
    assert_allclose(flat(average.bse), expected, rtol=1e-4)
    ends = average.conf_int()
    assert_allclose((ends[1] - ends[0]) / 2, 1.965 * expected, rtol=0.02)
    sampled = quietly(fit_of(kind).average, method="sample", effort=0.2)
    assert_allclose(flat(sampled.bse), expected, rtol=0.2)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"lasso"}))
def test_an_average_of_one_model_has_about_its_errors(kind):
    fit = select(kind, include=NAMES)
    errors = flat(quietly(fit.average).bse)
    assert_allclose(errors, flat(fit.bse)[errors.index], rtol=0.25 if kind in NEED_DATA else 0.12)


def test_moments_give_the_errors_that_rows_give():
    moments = varsel.scan(f"y ~ {TERMS}", DATA.assign(a=DATA.a + 9))
    expected = varsel.select(f"y ~ {TERMS}", DATA.assign(a=DATA.a + 9))
    assert_allclose(varsel.select_moments(moments).average().bse, expected.average().bse, rtol=1e-6)
    assert_allclose(varsel.select_moments(moments).model_table(9).llf, expected.model_table(9).llf)


def test_the_predictive_average_refuses_errors():
    with pytest.raises(AttributeError, match="predictive"):
        _ = select("gaussian", method="predictive", effort=0.1).average().bse
