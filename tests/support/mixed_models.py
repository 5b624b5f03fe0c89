"""Small problems whose rows fall in groups, and their likelihoods from the whole covariance matrix of the rows."""

import itertools

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, solve_triangular
from scipy.optimize import minimize, minimize_scalar

# The random terms of each kind of problem; and for each term, its grouping and its columns.
KINDS = {
    "intercept": ("(1 | g)", [("g", ["one"])]),
    "crossed": ("(1 | g) + (1 | h)", [("g", ["one"]), ("h", ["one"])]),
    "nested": ("(1 | g/k)", [("g", ["one"]), ("gk", ["one"])]),
    "uncorrelated": ("(t || g)", [("g", ["one"]), ("g", ["t"])]),
    "three": ("(t || g) + (1 | h)", [("g", ["one"]), ("g", ["t"]), ("h", ["one"])]),
    "correlated": ("(t | g)", [("g", ["one", "t"])]),
    "correlated and crossed": ("(t | g) + (1 | h)", [("g", ["one", "t"]), ("h", ["one"])]),
}


def awkward(seed, n_terms=4):
    """Few and unbalanced groups, with variances from none to very large, and columns that are constant within groups.

    In some, a column's effect between the groups opposes its effect within them, which gives two maxima.
    """
    random = np.random.default_rng(seed)
    n_groups = random.integers(3, 10)
    g = np.repeat(np.arange(n_groups), 1 + random.geometric(0.25, n_groups))
    g = np.append(g, random.integers(0, n_groups, 18))
    n, h, k = len(g), np.arange(len(g)) % 4, random.integers(0, 2, len(g))
    X, t = random.normal(size=(n, n_terms)), random.normal(size=n) + random.choice([0, 2])
    between = random.normal(size=(n_groups, n_terms))[g]
    X = X * random.choice([0, 0.2, 1], n_terms) + between
    y = X @ random.choice([0, 0, 0.4, 1], n_terms) + random.normal(size=n)
    y += random.choice([0, 0, 5, 10]) * (X[:, 0] - between[:, 0])
    for codes, column, spreads in [(g, 1, [0, 0.3, 1, 100]), (h, 1, [0, 1]), (2 * g + k, 1, [0, 0.5]), (g, t, [0, 1])]:
        y += random.choice(spreads) * random.normal(size=codes.max() + 1)[codes] * column
    data = pd.DataFrame(X, columns=[f"x{j}" for j in range(n_terms)])
    return data.assign(y=y, t=t, one=1.0, g=g, h=h, k=k, gk=2 * g + k, w=random.uniform(0.3, 3, n))


def deviance(X, y, covariance):
    """-2 log-likelihood, where the covariance is known up to a factor."""
    lower = cho_factor(covariance, lower=True, check_finite=False)[0]
    white = solve_triangular(lower, np.c_[X, y], lower=True, check_finite=False)
    rss, n = np.linalg.qr(white, mode="r")[-1, -1] ** 2, len(y)
    return n * (np.log(2 * np.pi * rss / n) + 1) + 2 * np.log(lower.diagonal()).sum()


def least_deviance(data, columns, terms, weights=1.0, n_starts=4):
    """With one variance by a fine grid, and with more from the best of many random points."""
    X, y, errors = np.c_[np.ones(len(data)), data[list(columns)]], data["y"].to_numpy(), np.eye(len(data)) / weights
    parts = [(np.equal.outer(*[data[group].to_numpy()] * 2), data[names].to_numpy()) for group, names in terms]
    entries = [np.tril_indices(len(names)) for _, names in terms]
    count = sum(len(rows) for rows, _ in entries)

    def at(point):
        covariance, values = errors.copy(), iter(np.sinh(np.clip(point, -9, 9)) / 3)
        for (same, Z), (rows, others) in zip(parts, entries, strict=True):
            root = np.zeros((Z.shape[1],) * 2)
            root[rows, others] = [next(values) for _ in rows]
            covariance += same * (Z @ root @ root.T @ Z.T)
        return deviance(X, y, covariance)

    if count == 1:
        grid = np.arange(0, 9, 0.25)
        values = np.array([np.inf, *(at([x]) for x in grid), np.inf])
        dips = grid[(values[1:-1] <= values[:-2]) & (values[1:-1] <= values[2:])]
        return min(minimize_scalar(lambda x: at([x]), bounds=(x - 0.25, x + 0.25)).fun for x in dips)
    random = np.random.default_rng(0)
    points = random.normal(size=(15 * n_starts, count)) * random.choice([0.5, 2, 5], (15 * n_starts, count))
    return min(minimize(at, start, method="BFGS", jac="3-point").fun for start in sorted(points, key=at)[:n_starts])


def bic_of_every_model(data, candidates, terms, weights=1.0):
    """Of those whose columns are independent, counting the parameters as lme4 does."""
    others = 2 + sum(len(names) * (len(names) + 1) // 2 for _, names in terms)
    subsets = (own for size in range(len(candidates) + 1) for own in itertools.combinations(candidates, size))
    subsets = (own for own in subsets if np.linalg.matrix_rank(data[["one", *own]]) > len(own))
    return {own: least_deviance(data, own, terms, weights) + (len(own) + others) * np.log(len(data)) for own in subsets}
