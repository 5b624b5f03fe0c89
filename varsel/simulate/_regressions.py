"""Regressions with a known answer."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varsel._support.checks import check_choice, check_integer, check_number

# The weights with which the lookahead and grouping papers blend five columns into one.
_WEIGHTS = np.array([0.3, 0.5, 0.7, 0.9, 1.1])


@dataclass(frozen=True)
class Simulation:
    """A simulated regression, with its true coefficients.

    Attributes
    ----------
    data : pandas.DataFrame
        The candidates x0, x1 and so on, and the response y.
    coefficients : pandas.Series
        The true coefficient of each candidate.

    Examples
    --------
    >>> study = varsel.simulate.sparse(200, 10, n_effects=3)
    >>> varsel.select("y ~ .", study.data).selected == study.truth
    True
    """

    data: pd.DataFrame
    coefficients: pd.Series

    @property
    def truth(self) -> list[str]:
        """The names of the candidates that have an effect."""
        return self.coefficients.index[self.coefficients != 0].tolist()


def _simulation(X: np.ndarray, coefficients: np.ndarray, rest: np.ndarray) -> Simulation:
    names = [f"x{j}" for j in range(X.shape[1])]
    data = pd.DataFrame(np.column_stack([X, X @ coefficients + rest]), columns=[*names, "y"])
    return Simulation(data, pd.Series(coefficients, names, float))


def _chains(random: np.random.Generator, n: int, p: int, rho: float, length: int) -> np.ndarray:
    """Blocks of `length` standard normal columns, within which the correlation is rho to the power of the distance."""
    X = random.normal(size=(p, n))
    for j in range(1, p):
        if j % length:
            X[j] = rho * X[j - 1] + math.sqrt(1 - rho**2) * X[j]
    return X.T


def tournament(
    setting: int = 1,
    *,
    n: int | None = None,
    p: int | None = None,
    rho: float = 0.4,
    n_causal: int = 15,
    sigma: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Simulate the regressions of the paper on tournament screening, with far more columns than rows.

    In setting 1 the columns come in independent blocks of 100, and `n_causal` of them, drawn at random, have a
    coefficient of 3. In setting 2 the first 14 columns have effects of random size and sign, and the next 14 are noisy
    copies of them.

    Parameters
    ----------
    setting : {1, 2}, default 1
        The design.
    n : int, optional
        The number of rows. By default it is 200 in setting 1, and 400 in setting 2.
    p : int, optional
        The number of candidates. By default it is 1,000 in setting 1, and 2,500 in setting 2.
    rho : float, default 0.4
        Columns i and j have the correlation ``rho ** abs(i - j)`` if they are in the same block in setting 1, or among
        the first 14 in setting 2.
    n_causal : int, default 15
        The number of candidates with an effect in setting 1.
    sigma : float, optional
        The standard deviation of the noise. By default it is 9.5 in setting 1, and 2 in setting 2.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Simulation
        The data and the true coefficients.

    References
    ----------
    Chen, Z. and Chen, J. Tournament screening cum EBIC for feature selection with high dimensional feature spaces.
    Technical Report 241, Department of Statistics, University of British Columbia.

    Examples
    --------
    >>> study = varsel.simulate.tournament(1)
    >>> study.data.shape, len(study.truth)
    ((200, 1001), 15)
    """
    check_integer("setting", setting, 1, 2)
    check_number("rho", rho, zero=True, most=1)
    n, p = (200, 400)[setting - 1] if n is None else n, (1000, 2500)[setting - 1] if p is None else p
    check_integer("n", n, 2)
    check_integer("p", p, 1 if setting == 1 else 28)
    check_integer("n_causal", n_causal, 0, p)
    if sigma is not None:
        check_number("sigma", sigma, zero=True)
    random, coefficients = np.random.default_rng(seed), np.zeros(p)
    if setting == 1:
        X = _chains(random, n, p, rho, 100)
        coefficients[random.choice(p, n_causal, replace=False)] = 3
    else:
        X, r = random.normal(size=(n, p)), 1 - 5 * math.log(n) / p
        X[:, :14] = _chains(random, n, 14, rho, 14)
        X[:, 14:28] += r * X[:, :14]
        X[:, 28:] += (1 - r) * X[:, :1]
        sizes = 4 * math.log(n) / math.sqrt(n) + np.abs(random.normal(size=14))
        coefficients[:14] = np.where(random.random(14) < 0.4, -sizes, sizes)
    return _simulation(X, coefficients, ((9.5, 2)[setting - 1] if sigma is None else sigma) * random.normal(size=n))


def quick_ic(case: int = 1, *, n: int = 100, seed: int = 0) -> Simulation:
    """Simulate the regressions of the paper on Quick-IC (quick information criterion).

    There are 20 candidates, scaled to a variance of 1. Six of them, drawn at random, have effects of either sign and of
    a size from 0.2 to 2.5. The noise has a variance of 0.5.

    Parameters
    ----------
    case : {1, 2, 3}, default 1
        In case 1 the columns are exactly orthogonal, or with 20 rows or fewer merely independent. In case 2, columns i
        and j have the correlation ``0.5 ** abs(i - j)``. In case 3 the correlations are random.
    n : int, default 100
        The number of rows.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Simulation
        The data and the true coefficients.

    References
    ----------
    Zhang, K., Peng, H., Chan, L. and Hyvärinen, A. (2013). Bridging information criteria and parameter shrinkage for
    model selection. arXiv:1307.2307.

    Examples
    --------
    >>> len(varsel.simulate.quick_ic(3).truth)
    6
    """
    check_integer("case", case, 1, 3)
    check_integer("n", n, 2)
    random, coefficients = np.random.default_rng(seed), np.zeros(20)
    X = _chains(random, n, 20, 0.5 * (case == 2), 20)
    if case == 1 and n > 20:
        X = np.linalg.qr(X - X.mean(axis=0))[0]
    elif case == 3:
        X = X @ random.uniform(-0.5, 0.5, (20, 20))
    coefficients[random.choice(20, 6, replace=False)] = random.uniform(0.2, 2.5, 6) * random.choice([-1, 1], 6)
    return _simulation(X / X.std(axis=0), coefficients, math.sqrt(0.5) * random.normal(size=n))


def sparse(
    n: int = 500,
    p: int = 100,
    *,
    n_effects: int = 5,
    effects: str = "equal",
    spaced: bool = True,
    rho: float = 0.35,
    snr: float = 1.0,
    seed: int = 0,
) -> Simulation:
    """Simulate the design on which Hastie, Tibshirani and Tibshirani compare best subsets with the lasso.

    Parameters
    ----------
    n : int, default 500
        The number of rows.
    p : int, default 100
        The number of candidates.
    n_effects : int, default 5
        How many candidates have an effect, unless the effects are dense.
    effects : {"equal", "decaying", "dense"}, default "equal"
        Equal effects are all 1, as in the paper. Decaying effects are 1, 1/2, 1/3 and so on. Dense effects are drawn
        from the standard normal distribution, one for every candidate.
    spaced : bool, default True
        Whether the effects are spread evenly over the columns. Otherwise they are on the first, adjacent columns.
    rho : float, default 0.35
        The columns are standard normal, and columns i and j have correlation ``rho ** abs(i - j)``.
    snr : float, default 1
        The signal-to-noise ratio: the population variance of the linear predictor over that of the noise.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Simulation
        The data and the true coefficients.

    References
    ----------
    Hastie, T., Tibshirani, R. and Tibshirani, R. J. (2020). Best subset, forward stepwise or lasso? Analysis and
    recommendations based on extensive comparisons. Statistical Science 35, 579-592.

    Examples
    --------
    >>> varsel.simulate.sparse(100, 10, n_effects=4).truth
    ['x0', 'x3', 'x6', 'x9']
    """
    check_integer("n", n, 1)
    check_integer("p", p, 1)
    check_choice("effects", effects, ["equal", "decaying", "dense"])
    check_number("rho", rho, zero=True, most=1)
    check_number("snr", snr)
    random, coefficients = np.random.default_rng(seed), np.zeros(p)
    X, noise = _chains(random, n, p, rho, p), random.normal(size=n)
    if effects == "dense":
        coefficients = random.normal(size=p)
    else:
        check_integer("n_effects", n_effects, 1, p)
        at = np.linspace(0, p - 1, n_effects).astype(int) if spaced else np.arange(n_effects)
        coefficients[at] = 1 if effects == "equal" else 1 / np.arange(1, n_effects + 1)
    products = np.correlate(coefficients, coefficients, "full")  # summed by the distance between two columns
    signal = products @ float(rho) ** np.abs(np.arange(1 - p, p))
    return _simulation(X, coefficients, math.sqrt(signal / snr) * noise)


def _blend(X: np.ndarray, first: int, count: int, weights: np.ndarray) -> np.ndarray:
    """Column j is the weighted sum of the columns from first + j on."""
    return np.lib.stride_tricks.sliding_window_view(X, len(weights), axis=1)[:, first : first + count] @ weights


def _ones_at(p: int, *runs: tuple[int, int]) -> np.ndarray:
    return np.sum([(start <= np.arange(p)) & (np.arange(p) < stop) for start, stop in runs], axis=0, dtype=float)


def lookahead(example: int = 1, *, n: int | None = None, seed: int = 0) -> Simulation:
    """Simulate the regressions of the paper on lookahead searches, whose columns are strongly correlated.

    Parameters
    ----------
    example : {1, 2, 3, 4}, default 1
        The paper's example:

        - Example 1 has 150 rows and 60 candidates in six clusters, and 7 candidates have an effect.
        - Example 2 has 300 rows and 60 equally correlated candidates, and 45 have an effect.
        - Example 3 has 1,000 rows and 100 candidates. Of the 30 that have an effect, 20 act in pairs.
        - Example 4 has 5,000 rows and 1,000 candidates, and 40 have an effect.
    n : int, optional
        The number of rows, if it is not to be the paper's.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Simulation
        The data and the true coefficients.

    References
    ----------
    Zhang, J. L., Lin, M. T., Liu, J. S. and Chen, R. (2007). Lookahead and piloting strategies for variable selection.
    Statistica Sinica 17, 985-1003.

    Examples
    --------
    >>> varsel.simulate.lookahead(1).truth
    ['x0', 'x1', 'x2', 'x10', 'x11', 'x20', 'x21']
    """
    check_integer("example", example, 1, 4)
    n, p = (150, 300, 1000, 5000)[example - 1] if n is None else n, (60, 60, 100, 1000)[example - 1]
    check_integer("n", n, 1)
    random = np.random.default_rng(seed)
    X, noise = random.normal(size=(n, p)), random.normal(size=n)
    X[:, : 600 if example == 4 else 60] += random.normal(size=(n, 1))
    if example == 1:
        X += random.normal(0, math.sqrt(2), (n, 6))[:, np.arange(p) // 10]
        return _simulation(X, _ones_at(p, (0, 3), (10, 12), (20, 22)), 4 * noise)
    if example == 2:
        return _simulation(X, np.arange(p) // 15, 1 + 20 * noise)
    if example == 3:
        apart = random.normal(0, math.sqrt(2), (n, 20))
        X[:, 60:80] += X[:, :20] + apart
        X[:, 80:] = X[:, :20] - apart + X[:, 80:] / 2
        return _simulation(X, _ones_at(p, (10, 20), (60, 70), (80, 90)), 20 * noise)
    for block, signs in enumerate([1, (1, -1, 1, -1, 1), 1, (1, 1, -1, 1, -1)]):
        X[:, 600 + 100 * block : 700 + 100 * block] += _blend(X, 100 * (block // 2), 100, _WEIGHTS * np.array(signs))
    return _simulation(X, _ones_at(p, *((start, start + 10) for start in range(600, p, 100))), 10 + 30 * noise)


def grouping(scenario: str = "A", *, n: int | None = None, junk_groups: int = 1, seed: int = 0) -> Simulation:
    """Simulate the regressions of the paper on grouping searches.

    Parameters
    ----------
    scenario : {"A", "B", "C"}, default "A"
        The paper's scenario:

        - A has 150 rows and 60 candidates in six clusters, and 9 candidates have an effect.
        - B has 300 rows and 60 candidates. The last 30 have an effect, and are noisy linear combinations of earlier
          ones.
        - C is like B, with 10,000 rows and with further candidates that have no effect.
    n : int, optional
        The number of rows, if it is not to be the paper's.
    junk_groups : int, default 1
        In scenario C, the number of groups of 30 further candidates. They are noisy linear combinations of those with
        an effect. The paper does not print their random weights, so these are another draw, which is the same for every
        seed.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Simulation
        The data and the true coefficients.

    References
    ----------
    Cai, A., Tsay, R. S. and Chen, R. (2009). Variable selection in linear regression with many predictors. Journal of
    Computational and Graphical Statistics 18, 573-591.

    Examples
    --------
    >>> varsel.simulate.grouping("C", n=500, junk_groups=7).data.shape
    (500, 271)
    """
    check_choice("scenario", scenario, ["A", "B", "C"])
    n = {"A": 150, "B": 300, "C": 10_000}[scenario] if n is None else n
    check_integer("n", n, 1)
    check_integer("junk_groups", junk_groups, 0)
    random = np.random.default_rng(seed)
    X, noise = random.normal(size=(n, 64 if scenario == "C" else 60)), random.normal(size=n)
    if scenario == "A":
        X = math.sqrt(2) * (X + random.normal(size=(n, 6))[:, np.arange(60) // 10]) + random.normal(0, 2, (n, 1))
        return _simulation(X, _ones_at(60, (0, 4), (10, 13), (20, 22)), 1 + 10 * noise)
    X[:, :30] += random.normal(size=(n, 1)) * (scenario == "C")
    for j in range(X.shape[1] - 30):  # the last blends take in the first
        negative = 2 if scenario == "C" else (2, 3, 1)[j // 10]
        X[:, 30 + j] += X[:, j : j + 5] @ np.where(np.arange(5) == negative, -_WEIGHTS, _WEIGHTS)
    if scenario == "B":
        return _simulation(X, _ones_at(60, (30, 60)), 1 + 10 * noise)
    draws = np.random.default_rng(2009).uniform(-0.6, 0.6, (30, 5))
    blends = draws + np.copysign(0.6, draws)
    blends *= 2 / np.linalg.norm(blends, axis=1, keepdims=True)
    windows = np.lib.stride_tricks.sliding_window_view(X[:, 30:], 5, axis=1)
    junk = [np.einsum("njs,js->nj", windows, np.roll(blends, -group, axis=0)) for group in range(junk_groups)]
    X = np.hstack([X[:, :60], *(columns + random.normal(0, 0.5, (n, 30)) for columns in junk)])
    return _simulation(X, _ones_at(X.shape[1], (30, 60)), 1 + 30 * noise)
