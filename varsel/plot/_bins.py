"""Means within groups of rows that have like values."""

from collections.abc import Iterator

import numpy as np

# The normal quantile of a 95% interval.
Z = 1.96


def bins(values: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """The places of the rows in each of up to `count` groups of about one size. Equal values stay together."""
    edges = np.quantile(values, np.arange(1, count) / count)
    numbers = np.searchsorted(edges, values)
    return (np.flatnonzero(numbers == number) for number in np.unique(numbers))


def binned_means(x: np.ndarray, y: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Three rows: the means of x and of y in the bins of x, and the standard error of the second."""
    found = []
    for rows in bins(x, count):
        shares = weights[rows] / weights[rows].sum()
        deviations = shares * (y[rows] - shares @ y[rows])
        error = np.sqrt(deviations @ deviations * len(rows) / max(len(rows) - 1, 1))
        found.append((shares @ x[rows], shares @ y[rows], error))
    return np.array(found).T
