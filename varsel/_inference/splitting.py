"""Inference by repeated sample splitting, after Meinshausen, Meier and Bühlmann.

One half of the rows chooses a model and the other tests it. A split's p-values are multiplied by the number of terms
tested, and are 1 for the terms not chosen. A quantile over the splits, adjusted for the choice of the quantile, then
bounds the chance of any false claim.
"""

import math
from typing import NamedTuple

import numpy as np

from varsel._inference.pooled_tests import pooled_tests
from varsel._inference.resampling import Resampler
from varsel._inference.term_tests import TermTest, f_tail, tests_of_terms

# The quantiles of a term's p-values that are considered start here, as the authors advise.
_LEAST_QUANTILE = 0.05
# The controls of an included term may take this share of the sample size in columns, which is a quarter of a half.
ROOM_FOR_CONTROLS = 0.125
# The intercept and one residual degree of freedom.
_SPARE_ROWS = 2
# The ends of an interval are bracketed at these numbers of standard errors: 0.05 apart at first, and up to 2e8.
_STEPS = np.sinh(np.linspace(-20, 20, 801))
# A test's p-value can jump at zero, so the values on both sides of it are tried.
_AROUND_ZERO = np.array([-1.0, 0.0, 1.0]) * np.finfo(float).tiny


class Summary(NamedTuple):
    """Of one term over all the splits."""

    pvalue: float
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


def one_split(
    resampler: Resampler, controls: dict[int, list[int]], task: tuple[tuple[np.ndarray, np.ndarray], int]
) -> dict[int, TermTest]:
    """An included term hides its confounders from the search, so it is tested with its `controls` in the model too."""
    (choosing, testing), seed = task
    terms = resampler.select(choosing, seed, len(testing) - _SPARE_ROWS)
    test = pooled_tests if resampler.design.sample.is_imputed else tests_of_terms
    tests = test(resampler, terms, testing, seed)
    for term, own in controls.items():
        if term in tests and not set(own).issubset(terms):
            tests |= test(resampler, sorted({*terms, *own}), testing, seed, tested=[term])
    return tests


def combined(pvalues: np.ndarray, n_splits: int) -> np.ndarray:
    """From the adjusted p-values, along the last axis, of the splits that chose a term."""
    quantiles = np.arange(1, pvalues.shape[-1] + 1) / n_splits
    ratios = (np.sort(pvalues, axis=-1) / quantiles)[..., quantiles >= _LEAST_QUANTILE]
    return np.minimum((1 - math.log(_LEAST_QUANTILE)) * ratios.min(axis=-1, initial=1), 1)


def summarise(splits: list[dict[int, TermTest]], term: int, n_splits: int, alpha: float) -> Summary:
    """The term's p-value, its median estimate, and the ends of the values that are not rejected."""
    own = [(split[term], len(split)) for split in splits if term in split]
    pvalue = float(combined(np.array([test.pvalue * n_tested for test, n_tested in own]), n_splits))
    known = [(*test, n_tested) for test, n_tested in own if not math.isnan(test.estimate)]
    if not known:
        return Summary(pvalue)
    at_zero, estimates, errors, df, n_tested = np.array(known).T
    is_finite = np.isfinite(estimates)

    def margin(value: np.ndarray | float) -> np.ndarray:
        """By Wald's test, made no stronger than that of zero up to the estimate, and no weaker beyond zero."""
        values = np.expand_dims(value, -1)
        wald = f_tail(((values - np.where(is_finite, estimates, 0)) / errors) ** 2, 1, df)
        towards_estimate = values * np.sign(estimates)
        pvalues = np.select(
            [towards_estimate < 0, towards_estimate == 0, towards_estimate < np.abs(estimates)],
            [np.minimum(wald, at_zero), at_zero, np.maximum(wald, at_zero)],
            wald,
        )
        return combined(n_tested * pvalues, n_splits) - alpha

    grid = _AROUND_ZERO
    if is_finite.any():
        grid = np.union1d(grid, np.median(estimates[is_finite]) + np.median(errors[is_finite]) * _STEPS)
    with np.errstate(invalid="ignore"):  # the middle two may be infinities of opposite signs
        middle = float(np.median(estimates))
    inside = np.flatnonzero(margin(grid) > 0)
    if not len(inside):  # the splits disagree, as when their models differ in what the coefficient means
        return Summary(pvalue, middle)

    def end(at: int, step: int) -> float:
        from scipy.optimize import brentq

        if not 0 <= at + step < len(grid):
            return step * math.inf
        if 0 in (grid[at], grid[at + step]):
            return 0.0
        return float(brentq(margin, grid[at], grid[at + step], xtol=np.finfo(float).tiny))

    return Summary(pvalue, middle, end(inside[0], -1), end(inside[-1], 1))
