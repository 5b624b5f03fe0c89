"""Absorbed effects beside pyfixest, and what the criterion and the split tests of clustered rows let in."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import varsel
from benchmarks.harness import Row, duration, in_turns

N_EFFECTS = 6


def _panel(family: str, n_rows: int, levels: tuple[int, int]) -> pd.DataFrame:
    random = np.random.default_rng(0)
    firm, year = (random.integers(0, count, n_rows) for count in levels)
    of_firm = random.normal(size=levels[0])[firm]
    X = random.normal(size=(n_rows, 30)) + 0.5 * of_firm[:, None]
    mean = 0.1 * X[:, :N_EFFECTS].sum(axis=1) + 0.3 * of_firm + 0.2 * random.normal(size=levels[1])[year]
    y = random.normal(mean) if family == "gaussian" else random.poisson(np.exp(mean))
    return pd.DataFrame(X).add_prefix("x").assign(y=y, firm=firm, year=year)


def _beside_pyfixest(quick: bool) -> Iterator[Row]:
    import pyfixest

    n_rows, formula = 20_000 if quick else 100_000, f"y ~ {' + '.join(f'x{j}' for j in range(30))} | firm + year"
    for family, peer in (("gaussian", pyfixest.feols), ("poisson", pyfixest.fepois)):
        for levels in ((n_rows // 20, 20), (n_rows // 40, n_rows // 40)):
            data = _panel(family, n_rows, levels)
            ours, theirs = partial(varsel.select, formula, data, family=family, n_jobs=1), partial(peer, formula, data)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                fit, _ = ours(), theirs()
                own, other = in_turns(1 if quick else 3, ours, theirs)
            yield Row(
                f"{family}, {n_rows:,} by 30, {levels[0]:,} and {levels[1]:,} levels",
                f"{duration(own)}, {'proven' if fit.proven else 'NOT PROVEN'}",
                f"one pyfixest fit {duration(other)}",
                f"{own / other:.2g}x the time",
            )


def _clustered(seed: int, n_columns: int, n_clusters: int) -> pd.DataFrame:
    """Every third column is mostly a property of the cluster. The first ones have the effects."""
    random = np.random.default_rng(seed)
    cluster = random.choice(n_clusters, 20 * n_clusters, p=random.dirichlet(np.full(n_clusters, 5.0)))
    X = random.normal(size=(len(cluster), n_columns))
    X[:, ::3] = 0.45 * X[:, ::3] + 0.9 * random.normal(size=(n_clusters, X[:, ::3].shape[1]))[cluster]
    y = random.normal(0.3 * X[:, :N_EFFECTS].sum(axis=1) + 0.8 * random.normal(size=n_clusters)[cluster])
    return pd.DataFrame(X).add_prefix("x").assign(y=y, g=cluster)


def _counts(seed: int, **options: str) -> tuple[int, int]:
    support = varsel.select("y ~ . - g", _clustered(seed, 60, 100), n_jobs=1, n_best=1, **options).support
    return int(np.sum(support[:N_EFFECTS])), int(np.sum(support[N_EFFECTS:]))


def _has_false_claim(seed: int, **options: str) -> bool:
    fit = varsel.select("y ~ . - g", _clustered(seed, 15, 60), n_jobs=1, n_best=1, **options)
    return bool((fit.split_inference(10, n_jobs=1)["pvalue"].iloc[N_EFFECTS:] < 0.05).any())


def measure(quick: bool) -> Iterator[Row]:
    yield from _beside_pyfixest(quick)
    seeds, settings = range(10 if quick else 100), ({"cluster": "g"}, {})
    ours, ignored = (np.mean([_counts(seed, **options) for seed in seeds], axis=0) for options in settings)
    terms = "{:.2f} true, {:.2f} false"
    yield Row("terms among 60, with 100 clusters", terms.format(*ours), f"clusters ignored {terms.format(*ignored)}")
    ours, ignored = (np.mean([_has_false_claim(seed, **options) for seed in seeds]) for options in settings)
    yield Row("split_inference makes a false claim, with 60 clusters", f"{ours:.0%}", f"clusters ignored {ignored:.0%}")
