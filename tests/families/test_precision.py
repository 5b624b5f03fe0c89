"""Huge counts, very unequal weights and extreme risks, against likelihoods in 50 digits."""

import itertools
from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from family_samples import dataset
from likelihoods import with_response
from numpy.testing import assert_allclose
from problems import quietly
from scipy.optimize import minimize_scalar
from scipy.special import expit, logsumexp, xlogy

import varsel

TERMS = ["x0", "x1", "x2"]


def table(seed, n=30):
    random = np.random.default_rng(seed)
    return pd.DataFrame(random.normal(size=(n, 3)), columns=TERMS), random


def select(left, data, **options):
    return quietly(varsel.select, f"{left} ~ x0 + x1 + x2", data, criterion="aic", n_jobs=1, **options)


def every_fit(left, data, **options):
    subsets = [terms for size in range(4) for terms in itertools.combinations(TERMS, size)]
    return {terms: select(left, data, include=terms, max_size=len(terms), **options) for terms in subsets}


def exact_deviance(fit, data, weights):
    """At the fit's own parameters. For classes it is minus twice the log-likelihood."""
    total = Decimal(0)
    design = np.column_stack([np.ones(len(data)), data[fit.selected]])[:, int(fit.family == "ordinal") :]
    params = np.asarray(fit.params).reshape(len(fit.params), -1)[: design.shape[1]]
    with localcontext(prec=50):
        for x, y, weight in zip(design, map(Decimal, data.y.astype(float)), map(Decimal, weights), strict=True):
            etas = [Decimal(sum(Decimal(a) * Decimal(b) for a, b in zip(x, own, strict=True))) for own in params.T]
            mean = etas[0].exp()

            def part(count, expected):
                return count * (count / expected).ln() if count else 0

            if fit.family == "binomial":
                half = part(y, mean / (1 + mean)) + part(1 - y, 1 / (1 + mean))
            elif fit.family == "multinomial":
                half = (1 + sum(eta.exp() for eta in etas)).ln() - [0, *etas][int(y)]
            elif fit.family == "ordinal":
                lower, upper = (Decimal(cut).exp() for cut in [-np.inf, *fit.thresholds, np.inf][int(y) : int(y) + 2])
                half = ((1 + mean / upper) * (1 + lower / mean) / (1 - lower / upper)).ln()
            elif fit.family == "gamma":
                half = y / mean - 1 - (y / mean).ln()
            elif fit.family == "negative_binomial" and fit.theta < np.inf:
                half = part(y, mean) - part(y + Decimal(fit.theta), mean + Decimal(fit.theta))
            else:
                half = part(y, mean) + mean - y
            total += 2 * weight * half
    return float(total)


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative_binomial"])
@pytest.mark.parametrize(("level", "slope"), [(25, 1.5), (28, 1.5), (28, 0)])
def test_huge_counts_keep_their_deviances_and_their_proof(family, level, slope):
    data, random = table(level)
    signal, weights = slope * data.x0 + 2 * np.exp(-level / 2) * data.x1, np.ones(len(data))
    if family == "binomial":
        weights = np.round(np.exp(level) * random.uniform(1, 4, len(data)))
        data["y"] = random.binomial(weights.astype(np.int64), expit(signal)) / weights
    else:
        data["y"] = random.poisson(np.exp(level + signal))
    options = {"family": family, "weights": weights}
    fit, fits = select("y", data, **options), every_fit("y", data, **options)
    for other in fits.values():
        assert other.deviance == pytest.approx(exact_deviance(other, data, weights), rel=1e-12, abs=1e-3)
    assert fit.proven
    assert "x1" in fit.selected
    assert fit.score == pytest.approx(min(other.aic for other in fits.values()), abs=1e-3)


def test_huge_counts_have_a_log_likelihood_and_a_dispersion():
    data, random = table(1)
    data["y"] = random.poisson(np.exp(28 + data.x0))
    fit, quasi = (select("y", data, family=family, include=TERMS) for family in ("poisson", "quasipoisson"))
    assert -2 * fit.llf == pytest.approx(fit.deviance + np.log(2 * np.pi * data.y).sum(), abs=1e-6)
    assert quasi.dispersion == pytest.approx(fit.deviance / fit.df_resid, rel=1e-4)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "gamma", "multinomial", "ordinal"])
@pytest.mark.parametrize("n_heavy", [None, 2])
def test_weights_over_twelve_orders(family, n_heavy):
    """Two heavy rows make any two columns look like copies, and can be fitted all but exactly."""
    data, random = table(3)
    data, left = with_response(data, family, data.x0.to_numpy(), random)
    weights = 10 ** random.uniform(0, 12, len(data)) if n_heavy is None else np.where(data.index < n_heavy, 1e12, 1)
    options = {"family": family, "weights": weights}
    fit, fits = select(left, data, **options), every_fit(left, data, **options)
    for terms, other in fits.items():
        assert other.df_model == len(terms)
        assert other.deviance == pytest.approx(exact_deviance(other, data, weights), rel=1e-9, abs=1e-3)
    assert fit.score == pytest.approx(min(other.aic for other in fits.values()), rel=1e-13, abs=1e-3)


def partial_log_likelihood(eta, data):
    """Without ties. Each risk set is summed on its own."""
    total, weights = 0.0, data.w.to_numpy()
    for row in np.flatnonzero(data.event):
        at_risk = ((data.start < data.stop[row]) & (data.stop[row] <= data.stop)).to_numpy()
        total -= weights[row] * logsumexp(eta[at_risk] - eta[row], b=weights[at_risk])
    return total


@pytest.mark.parametrize(("risk", "weight"), [(15, 1), (40, 1), (900, 1), (0, 1e12)])
def test_a_late_entrant_may_have_any_risk(risk, weight):
    data, random = table(4, 60)
    stop = random.exponential(np.exp(-data.x0))
    data = data.assign(start=stop * random.random(60) / 2, stop=stop, event=random.random(60) < 0.8, w=1.0, o=0.0)
    late = data.stop.quantile(0.7)
    data.loc[0, ["start", "stop", "event", "w", "o"]] = [late, late + 1e-4, True, weight, risk]
    fit = select("Surv(start, stop, event)", data, family="cox", weights="w", offset="o", include=TERMS)

    def at(params):
        return partial_log_likelihood(data[TERMS].to_numpy() @ params + data.o.to_numpy(), data)

    params, steps = fit.params.to_numpy(), 0.03 * np.eye(3)
    assert fit.llf == pytest.approx(at(params), rel=1e-14, abs=1e-8)
    assert all(at(params + step) < at(params) for step in [*steps, *-steps])
    if risk:  # the row is certain to fail first, and so has no bearing on the estimates
        without = select("Surv(start, stop, event)", data.drop(index=0), family="cox", include=TERMS)
        assert_allclose([fit.params, fit.bse], [without.params, without.bse], atol=1e-3)
        assert_allclose(fit._record.row_scores()[1:], without._record.row_scores(), atol=1e-3)


def test_cox_weights_that_are_counts_count_events():
    data, random = table(5)
    data = data.assign(time=random.exponential(size=30), event=data.x2 < 1, w=random.integers(1, 6, 30))
    fits = [select("Surv(time, event)", data, family="cox", weights=weights) for weights in (data.w, data.w / 2.5)]
    assert [fit.sample_size for fit in fits] == [data.w[data.event].sum(), data.event.sum()]


@pytest.mark.parametrize("width", [0.3, 10, 40])
def test_the_negative_binomial_null_deviance_under_an_offset(width):
    data, random = table(6)
    y, offset = random.negative_binomial(2, 0.3, 30), width * data.x0.to_numpy()
    fit = select("y", data.assign(y=y), family="negative_binomial", offset=offset)

    def deviance(intercept):
        eta, theta = intercept + offset, fit.theta
        return 2 * np.sum(xlogy(y, y) - y * eta - (y + theta) * (np.log(y + theta) - np.logaddexp(eta, np.log(theta))))

    assert fit.null_deviance == pytest.approx(minimize_scalar(deviance).fun)


def test_negative_binomial_models_are_listed_by_their_own_deviances():
    data = dataset("MASS", "quine")
    fit = varsel.select("Days ~ .", data, family="negative_binomial", n_best=3)
    for model in pd.concat([fit.models, fit.by_size]).itertuples():
        formula = "Days ~ " + " + ".join(["1", *model.terms])
        assert model.rss == pytest.approx(
            varsel.select(formula, data, family="negative_binomial", include=model.terms).deviance
        )
