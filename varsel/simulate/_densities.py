"""Tables without a response, for the models of `varsel.quick_ic`."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from varsel._support.checks import check_integer, check_number
from varsel._support.errors import OptionError


def _table(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values).add_prefix("x")


def factors(n: int = 100, d: int = 10, k: int = 5, *, seed: int = 0) -> pd.DataFrame:
    """Simulate the factor model of the paper on Quick-IC (quick information criterion).

    The factors are standard normal. The loadings are drawn uniformly from -1.5 to 1.5, and the noise variances from 0
    to 1.

    Parameters
    ----------
    n : int, default 100
        The number of rows.
    d : int, default 10
        The number of variables.
    k : int, default 5
        The number of factors.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    pandas.DataFrame
        The variables x0, x1 and so on.

    References
    ----------
    Zhang, K., Peng, H., Chan, L. and Hyvärinen, A. (2013). Bridging information criteria and parameter shrinkage for
    model selection. arXiv:1307.2307.

    Examples
    --------
    >>> varsel.simulate.factors().shape
    (100, 10)
    """
    check_integer("n", n, 0)
    check_integer("d", d, 1)
    check_integer("k", k, 0)
    random = np.random.default_rng(seed)
    loadings, noise = random.uniform(-1.5, 1.5, (k, d)), random.random(d)
    return _table(random.normal(size=(n, k)) @ loadings + random.normal(size=(n, d)) * np.sqrt(noise))


def spiral(n: int = 900, *, sigma: float = 1.0, seed: int = 0) -> pd.DataFrame:
    """Simulate points around a shrinking spiral in three dimensions.

    They are ((13 - t/2) cos t, -(13 - t/2) sin t, t) plus normal noise, with t uniform over two turns.

    Parameters
    ----------
    n : int, default 900
        The number of rows.
    sigma : float, default 1.0
        The standard deviation of the noise in each coordinate. The Quick-IC paper does not state it.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    pandas.DataFrame
        The coordinates x0, x1 and x2.

    Examples
    --------
    >>> varsel.simulate.spiral().shape
    (900, 3)
    """
    check_integer("n", n, 0)
    check_number("sigma", sigma, zero=True)
    random = np.random.default_rng(seed)
    t = random.uniform(0, 4 * math.pi, n)
    return _table(np.c_[(13 - t / 2) * np.cos(t), -(13 - t / 2) * np.sin(t), t] + sigma * random.normal(size=(n, 3)))


def triangle(n: int = 600, *, seed: int = 0) -> pd.DataFrame:
    """Simulate a mixture of three long Gaussian clusters that lie along the sides of a triangle.

    Each has a variance of 2.25 along its side and of 0.25 across it, and its mean is at a distance of 2 from the
    centre.

    Parameters
    ----------
    n : int, default 600
        The number of rows. They come from the three clusters in turn.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    pandas.DataFrame
        The coordinates x0 and x1.

    Examples
    --------
    >>> varsel.simulate.triangle().shape
    (600, 2)
    """
    check_integer("n", n, 0)
    draws = np.random.default_rng(seed).normal(size=(n, 2))
    points = (1.5 * draws[:, 0] + 1j * (0.5 * draws[:, 1] - 2)) * np.exp(2j * math.pi / 3 * np.arange(n))
    return _table(np.c_[points.real, points.imag])


def autoregression(n: int = 400, d: int = 3, lags: Sequence[int] = (1, 2), *, seed: int = 0) -> pd.DataFrame:
    """Simulate a stable vector autoregression with correlated errors.

    The coefficients of each lag are a random orthogonal matrix, multiplied by 0.8 over the number of lags.

    Parameters
    ----------
    n : int, default 400
        The number of times.
    d : int, default 3
        The number of series.
    lags : sequence of int, default (1, 2)
        The lags that have an effect.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    pandas.DataFrame
        The series x0, x1 and so on.

    Examples
    --------
    >>> varsel.simulate.autoregression().shape
    (400, 3)
    """
    check_integer("n", n, 0)
    check_integer("d", d, 1)
    if not isinstance(lags, Collection):
        raise OptionError(f"lags must be a list of lags, such as [1, 2]; got {lags!r}.")
    for lag in lags:
        check_integer("each of lags", lag, 1)
    random, start = np.random.default_rng(seed), 100 + max(lags, default=0)
    effects = {lag: np.linalg.qr(random.normal(size=(d, d)))[0] * 0.8 / len(lags) for lag in lags}
    values = random.normal(size=(start + n, d)) + 0.5 * random.normal(size=(start + n, 1))
    for time in range(start - 100, start + n):
        values[time] += sum(effect @ values[time - lag] for lag, effect in effects.items())
    return _table(values[start:])
