"""Finds the candidate columns that are constant, or exact combinations of earlier ones."""

from collections.abc import Mapping, Sequence

import numpy as np

from varsel._core.problem import ALIAS_TOLERANCE
from varsel._problem.crossproducts import CrossProducts
from varsel._support.deadline import stoppable
from varsel._support.errors import some_of


def find_aliases(products: CrossProducts, combinations: bool, single: np.ndarray) -> dict[int, list[int]]:
    """For each such column, those that make it up.

    Without `combinations` only constants, and copies among the columns in `single`, are looked for: that is all there
    is to say when the columns outnumber the rows.
    """
    constant = products.columns.scales == 0
    aliases: dict[int, list[int]] = {column: [] for column in np.flatnonzero(constant).tolist()}
    if combinations and products.formed:
        aliases |= _combinations(products, np.flatnonzero(~constant))
    else:
        aliases |= _copies(products, single[~constant[single]])
    return dict(sorted(aliases.items()))


def _runs(columns: np.ndarray, keys: np.ndarray) -> list[np.ndarray]:
    """The sets of several columns whose keys are equal up to sign and rounding."""
    order = np.argsort(np.abs(keys), kind="stable")
    ends = np.flatnonzero(np.diff(np.abs(keys[order]), prepend=-np.inf, append=np.inf) > 1e-12)
    return [np.sort(columns[order[ends[at] : ends[at + 1]]]) for at in np.flatnonzero(np.diff(ends) > 1)]


def _correlations_with_noise(products: CrossProducts, seed: int) -> np.ndarray:
    probe = np.random.default_rng(seed).normal(size=(products.columns.n_rows, 1))
    return np.asarray(products.columns.products(probe / np.linalg.norm(probe))[0])


def _copies(products: CrossProducts, columns: np.ndarray) -> dict[int, list[int]]:
    """Copies have the same correlation with any vector: with the response, and then with a random one."""
    tied = np.concatenate([columns[:0], *_runs(columns, products.xy[columns])])
    if not len(tied):
        return {}
    copies: dict[int, list[int]] = {}
    runs = _runs(tied, _correlations_with_noise(products, 0)[tied])
    if products.columns.stay_sparse:  # a second random vector is proof enough, and spares filling the columns in
        keys = _correlations_with_noise(products, 1)
        return {int(copy): [int(same[0])] for run in runs for same in _runs(run, keys[run]) for copy in same[1:]}
    for run in runs:
        while len(run) > 1:
            same = 1 - products.between(run[:1], run[1:])[0] ** 2 <= ALIAS_TOLERANCE
            copies |= {column: [int(run[0])] for column in run[1:][same].tolist()}
            run = run[1:][~same]
    return copies


def _combinations(products: CrossProducts, columns: np.ndarray) -> dict[int, list[int]]:
    gram = products.between(columns, columns)
    # A ridge far below the tolerance lets Cholesky pass the aliased columns, whose pivots then give them away.
    for ridge in (1e-14, 1e-13, 1e-12, 1e-11):
        np.fill_diagonal(gram, 1 + ridge)
        try:
            root = stoppable(np.linalg.cholesky, gram)
            break
        except np.linalg.LinAlgError:
            continue
    else:
        return {}
    aliased = root.diagonal() ** 2 <= ALIAS_TOLERANCE
    if not aliased.any():
        return {}
    kept = columns[~aliased]
    weights = _weights(gram, root, aliased)
    return {
        int(column): kept[(np.abs(weight) > 1e-6) & (kept < column)].tolist()
        for column, weight in zip(columns[aliased], weights.T, strict=True)
    }


def _weights(gram: np.ndarray, root: np.ndarray, aliased: np.ndarray) -> np.ndarray:
    """The regressions of the aliased columns on the others. It overwrites the Cholesky factor `root`.

    Exact aliases add nothing to the factor, so without them it is that of the other columns.
    """
    from scipy.linalg import solve_triangular

    places = np.flatnonzero(aliased)
    right = root[places].T * ~aliased[:, None]
    root[places], root[:, places] = 0, 0
    root[places, places] = 1
    weights = solve_triangular(root.T, right, check_finite=False)
    if np.abs(gram @ weights - gram[:, places])[~aliased].max() <= 1e-12:
        return weights[~aliased]
    return stoppable(np.linalg.solve, gram[np.ix_(~aliased, ~aliased)], gram[np.ix_(~aliased, aliased)])


def describe_aliases(aliases: Mapping[str, Sequence[str]]) -> str:
    parts = [
        f"{name!r} is {'collinear with ' + some_of([repr(other) for other in others], 4) if others else 'constant'}"
        for name, others in aliases.items()
    ]
    return (
        f"Aliased columns: {some_of(parts, 6, '; ')}. They remain candidates wherever they add to a model, and "
        "fit.aliases lists them."
    )
