"""Inference by repeated sample splitting, after Meinshausen, Meier and Bühlmann.

One half of the rows chooses a model and the other tests it. A split's p-values are multiplied by the number of terms
tested, and are 1 for the terms not chosen. A quantile over the splits, adjusted for the choice of the quantile, then
bounds the chance of any false claim.
"""

import math
from typing import NamedTuple

import numpy as np

from varsel._data.table import dense
from varsel._inference.resampling import Resampler
from varsel._problem.layout import Layout

_LEAST_QUANTILE = 0.05


class Test(NamedTuple):
    """Of one term in one split. Only a term of one column has an estimate."""

    pvalue: float
    n_tested: int
    estimate: float
    error: float
    df: float


def _tail(statistic: np.ndarray | float, width: int, df: np.ndarray | float) -> np.ndarray:
    from scipy.special import fdtrc

    return fdtrc(width, df, statistic)


def one_split(resampler: Resampler, task: tuple[tuple[np.ndarray, np.ndarray], int]) -> dict[int, Test]:
    ((choosing, testing), seed), design = task, resampler.design
    terms = resampler.select(choosing, seed, len(testing) - 2).terms
    layout = Layout(np.array(design.start), {}, [])
    fit = resampler.fit(np.asarray(dense(design.matrix[:, layout.columns(terms)]), dtype=float), testing)
    scale, df = fit.scale, fit.df_resid if fit.scale_is_estimated else 10**9
    tests, spans = {}, layout.flat(terms)
    for at, term in enumerate(terms):
        kept = [i for i, column in enumerate(fit.kept) if spans.start[at] <= column < spans.start[at + 1]]
        own = fit.coefficients(np.arange(len(fit.params)))[..., [fit.intercept + i for i in kept]].ravel().tolist()
        b, covariance = fit.params[own], max(scale, 1e-300) * fit.unscaled_covariance[np.ix_(own, own)]
        # Where these rows cannot tell the model's columns apart, a coefficient would stand for others too.
        aliased = len(fit.kept) < spans.start[-1] and _is_entangled(
            resampler, terms, term, testing, len(fit.kept), len(kept)
        )
        if not own or df < 1 or aliased:
            tests[term] = Test(1.0, len(terms), math.nan, math.nan, 1)
            continue
        errors = np.sqrt(covariance.diagonal())
        statistic = b / errors @ np.linalg.lstsq(covariance / np.outer(errors, errors), b / errors, rcond=None)[0]
        single = (b[0], errors[0]) if layout.widths[term] == len(own) == 1 else (math.nan, math.nan)
        tests[term] = Test(float(_tail(statistic / len(own), len(own), df)), len(terms), single[0], single[1], df)
    return tests


def _is_entangled(
    resampler: Resampler, terms: tuple[int, ...], term: int, rows: np.ndarray, rank: int, width: int
) -> bool:
    others = Layout(np.array(resampler.design.start), {}, []).columns([other for other in terms if other != term])
    return (
        len(resampler.fit(np.asarray(dense(resampler.design.matrix[:, others]), dtype=float), rows).kept) + width > rank
    )


def combined(pvalues: np.ndarray, n_splits: int) -> np.ndarray:
    """From the adjusted p-values, along the last axis, of the splits that chose a term."""
    quantiles = np.arange(1, pvalues.shape[-1] + 1) / n_splits
    ratios = (np.sort(pvalues, axis=-1) / quantiles)[..., quantiles >= _LEAST_QUANTILE]
    return np.minimum((1 - math.log(_LEAST_QUANTILE)) * ratios.min(axis=-1, initial=1), 1)


def summarise(tests: list[Test], n_splits: int, alpha: float) -> tuple[float, float, float, float]:
    """A term's p-value, its median estimate, and the ends of the values that the same test would not reject."""
    from scipy.optimize import brentq

    pvalue = float(combined(np.array([test.pvalue * test.n_tested for test in tests]), n_splits))
    known = [test for test in tests if not math.isnan(test.estimate)]
    if not known:
        return pvalue, math.nan, math.nan, math.nan
    _, counts, estimates, errors, df = np.array(known).T
    middle = float(np.median(estimates))

    def margin(value: np.ndarray | float) -> np.ndarray:
        return (
            combined(counts * _tail(((np.expand_dims(value, -1) - estimates) / errors) ** 2, 1, df), n_splits) - alpha
        )

    grid = middle + np.median(errors) * np.sinh(np.linspace(-20, 20, 801))
    inside = np.flatnonzero(margin(grid) > 0)
    if not len(inside):  # the splits disagree, as when their models differ in what the coefficient means
        return pvalue, middle, math.nan, math.nan
    ends = [
        brentq(margin, grid[at], grid[at + step], xtol=1e-300) if 0 <= at + step < len(grid) else step * math.inf
        for at, step in ((inside[0], -1), (inside[-1], 1))
    ]
    return pvalue, middle, ends[0], ends[1]
