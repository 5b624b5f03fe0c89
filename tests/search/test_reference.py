"""The known optima of real and simulated problems. benchmarks/ runs all of the simulated ones."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from problems import SHARED, assert_equals_statsmodels, needs_shared, quietly, shared_cases, shared_table

import varsel

pytestmark = needs_shared


@pytest.mark.parametrize("method", ["auto", "exact", "tabu"])
@pytest.mark.parametrize("row", range(6))
def test_real_optima(row, method):
    known = pd.read_csv(SHARED / "reference" / "real_optima.csv").iloc[row]
    data = shared_table(known.file)
    fit = quietly(varsel.select, f"{known.response} ~ .", data, method=method)
    assert (fit.selected, fit.nobs, fit.proven) == (known.terms.split(), known.rows, method != "tabu")
    assert fit.nobs * np.log(fit.ssr / fit.nobs) + fit.df_model * np.log(fit.nobs) == pytest.approx(known.bic, abs=1e-5)
    names = {name: f"Q('{name}')" for name in fit.selected}
    reference = smf.ols(f"{known.response} ~ {'+'.join(names.values())}", data.dropna())
    reference.data.xnames = ["Intercept", *names]
    assert_equals_statsmodels(fit, reference.fit(method="qr"))


def hits(case, method, count):
    cases, known = shared_cases(), pd.read_csv(SHARED / "reference" / "best_known.csv").set_index(["case", "seed"])
    found = 0
    for seed in range(count):
        X, y = cases.make(case, seed)
        fit = varsel.select_arrays(X, y, method=method, n_best=1)
        assert fit.proven or method != "exact"
        found += cases.bic(X, y, np.flatnonzero(fit.support)) < known.bic[case, seed] + 1e-4
    return found


@pytest.mark.parametrize(
    ("method", "case", "count", "least"),
    [
        *[("icsp", f"lookahead{i}", 100, least) for i, least in enumerate([98, 98, 96], 1)],
        *[("icmp", f"lookahead{i}", 100, least) for i, least in enumerate([95, 95, 80], 1)],
        *[("tabu", f"lookahead{i}", 25, 25) for i in (1, 2, 3)],
        ("exact", "lookahead1", 20, 20),
        ("exact", "lookahead2", 10, 10),
        ("gbk", "grouping_a", 20, 19),
        ("gbf", "grouping_a", 20, 19),
        ("auto", "grouping_c90", 3, 3),
        ("auto", "lookahead4", 1, 1),
    ],
)
def test_hits(method, case, count, least):
    assert hits(case, method, count) >= least


def test_ames_with_its_many_aliased_factors():
    data = shared_table("ames.csv.gz")
    fit = quietly(varsel.select, "log(Sale_Price) ~ .", data)
    assert fit.score <= quietly(varsel.select, "log(Sale_Price) ~ .", data, method="stepwise").score
    design = np.c_[np.ones(len(data)), pd.get_dummies(data[fit.selected]).to_numpy(float)]
    design /= np.linalg.norm(design, axis=0)
    beta, _, rank, _ = np.linalg.lstsq(design, np.log(data.Sale_Price), rcond=1e-10)
    assert (fit.df_model + 1, list(fit.fittedvalues)) == (rank, pytest.approx(design @ beta))
