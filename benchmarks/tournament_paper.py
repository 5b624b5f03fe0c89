"""The simulation tables of Chen and Chen: positive selection rate / false discovery rate, with standard errors."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import varsel
from benchmarks.harness import Row, real_data, select
from benchmarks.parts import Part
from varsel import simulate

# Setting 1 by rho: the published figures for the tournament and for SIS, both with SCAD.
SETTING_1 = {0.0: (".130/.035", ".136/.033"), 0.25: (".122/.036", ".120/.037"), 0.75: (".151/.217", ".137/.218")}
SETTING_2 = ".917/.014", ".862/.011"
PUBLISHED_SIS = 0.862
# For setting 2 the paper does not say how many terms are kept: twice the true number, or n / log n.
KEPT = (28, 66)
# n, p, rho and sigma, and the published figures for the tournament with SCAD and with the lasso, the cross-validated
# lasso, and Bonferroni's tests.
TABLE_2 = {
    (200, 1000, 0.2, 6): (".528/.151", ".444/.197", ".997/.802", ".165/.039"),
    (200, 1000, 0.4, 6): (".487/.152", ".385/.209", ".996/.795", ".173/.065"),
    (200, 1000, 0.75, 6): (".533/.238", ".263/.284", ".988/.793", ".230/.489"),
    (400, 2500, 0.4, 6): (".993/.075", ".999/.099", "1.00/.826", ".509/.046"),
    (800, 6100, 0.4, 6): ("1.00/.004", "1.00/.052", None, ".936/.056"),
    (800, 6100, 0.4, 15): (".719/.035", ".771/.072", None, ".467/.027"),
}
RIVALS = {
    "tournament, SCAD": varsel.Tournament(40),
    "tournament, lasso": varsel.Tournament(40, penalty="lasso"),
    "lasso, CV": varsel.Tournament(120, penalty="lasso", then=varsel.Lasso("lambda.min", n_lambda=30, folds=5)),
    "Bonferroni at 0.05": varsel.Bonferroni(),
}
# The effects of the markers, how many of them count, and the published figures for gamma = 0, 0.5 and 1.
TABLE_3 = {
    "major": (
        [-1.56, -1.09, 1.22, -0.06, -0.08, -0.012, 0.067, -0.047, -0.07, 0.05],
        3,
        ".993/.541 .993/.059 .993/.007",
    ),
    "minor": ([-0.31, 0.23, 0.42, -0.32, -0.33, -0.26, 0.41, 0.29, -0.35, -0.69], 10, ".638/.384 .580/.139 .515/.084"),
}
# For each line of a table, its method and the published figures.
Lines = dict[str, tuple[Any, str]]


def _rates(chosen: set[str], wanted: set[str], causal: set[str]) -> list[float]:
    return [len(chosen & wanted) / len(wanted), len(chosen - causal) / max(len(chosen), 1)]


def _report(published: dict[str, str], table: pd.DataFrame) -> Iterator[Row]:
    for line, theirs in published.items():
        rates = pd.DataFrame(table[line].tolist())
        (psr, fdr), errors = rates.mean(), rates.sem()
        yield Row(line, f"{psr:.3f}/{fdr:.3f} ± {errors[0]:.3f}/{errors[1]:.3f}", f"published {theirs}")


def _study(make: Callable[..., simulate.Simulation], lines: Lines, quick: int) -> Part:
    def solve(seed: int) -> dict[str, list[float]]:
        study = make(seed=seed)
        values, truth = study.data.to_numpy(), set(study.truth)
        fit = partial(select, values[:, :-1], values[:, -1], criterion="ebic", max_size=len(values) - 3)
        return {line: _rates(set(fit(method=method).selected), truth, truth) for line, (method, _) in lines.items()}

    return Part(solve, partial(_report, {line: published for line, (_, published) in lines.items()}), quick)


def _screeners(keep: int, published: tuple[str, str]) -> Lines:
    return {
        f"tournament, keep {keep}": (varsel.Tournament(keep), published[0]),
        f"SIS, keep {keep}": (varsel.SIS(keep), published[1]),
    }


def _table_2(n: int, p: int, rho: float, sigma: float) -> Part:
    published = TABLE_2[n, p, rho, sigma]
    lines = {name: (RIVALS[name], figures) for name, figures in zip(RIVALS, published, strict=True) if figures}
    lines["Bonferroni at 0.1"] = varsel.Bonferroni(0.1), published[-1]
    if n == 200:
        lines["lasso, CV, on all the columns"] = varsel.Lasso("lambda.min", n_lambda=30, folds=5), published[2]
    make = partial(simulate.tournament, n=n, p=p, rho=rho, sigma=sigma, n_causal=20)
    return _study(make, lines, 10 if n == 200 else 2)


@cache
def _effects() -> np.ndarray:
    """A thousand draws of setting 2's coefficients, a row for each."""
    return np.array([simulate.tournament(2, p=28, seed=seed).coefficients[:14] for seed in range(1000)])


def _causal_and_noise(study: simulate.Simulation) -> tuple[np.ndarray, np.ndarray]:
    causal = study.data[study.truth].to_numpy()
    return causal, study.data["y"].to_numpy() - causal @ study.coefficients[study.truth].to_numpy()


def _retained(seed: int) -> dict[str, list[float]]:
    """For each draw of the coefficients, the share of causal columns among those most correlated with the response."""
    study = simulate.tournament(2, seed=1000 + seed)
    X, (causal, noise) = study.data.to_numpy()[:, :-1], _causal_and_noise(study)
    standardised = (X - X.mean(axis=0)) / X.std(axis=0)
    sizes = np.abs(_effects() @ (causal.T @ standardised) + noise @ standardised)
    ordered = np.sort(sizes, axis=1)
    return {f"keep {keep}": (sizes[:, :14] >= ordered[:, [-keep]]).mean(axis=1).round(4).tolist() for keep in KEPT}


def _report_on_draws(table: pd.DataFrame) -> Iterator[Row]:
    for line in table:
        shares = np.mean(table[line].tolist(), axis=0)
        found = f"{shares.mean():.3f} on average; {PUBLISHED_SIS} or more for {(shares >= PUBLISHED_SIS).sum()} draws"
        yield Row(f"{line}: causal columns that marginal ranking keeps", f"{found} of {len(shares):,}")


@cache
def _fixed_effects() -> np.ndarray:
    """The first draw for which marginal ranking keeps as many causal columns as the paper's SIS selects."""
    shares = np.mean([_retained(seed)[f"keep {KEPT[0]}"] for seed in range(20)], axis=0)
    return _effects()[np.flatnonzero(shares >= PUBLISHED_SIS)[0]]


def _with_fixed_effects(seed: int) -> simulate.Simulation:
    study = simulate.tournament(2, seed=seed)
    (causal, noise), coefficients = _causal_and_noise(study), study.coefficients.copy()
    coefficients.iloc[:14] = _fixed_effects()
    return simulate.Simulation(study.data.assign(y=causal @ _fixed_effects() + noise), coefficients)


@cache
def _genotypes() -> np.ndarray:
    """The paper's are not public, so 233 wheat lines with 1,279 markers stand in, coded 0 or 2."""
    return 2 * real_data("wheat.csv.gz", ["yield1", "yield2", "yield3", "yield4"])[0][:233]


def _table_3(effects: list[float], n_major: int, published: str) -> Part:
    def solve(seed: int) -> dict[str, list[float]]:
        X, random = _genotypes(), np.random.default_rng(seed)
        causal, method = (
            random.choice(X.shape[1], 10, replace=False),
            varsel.Tournament(30, group_size=101, per_group=20),
        )
        fit, names = (
            select(X, X[:, causal] @ effects + random.normal(size=233), method=method),
            [f"x{j}" for j in causal],
        )
        return {
            f"gamma {gamma:g}": _rates(set(terms), set(names[:n_major]), set(names))
            for gamma, terms in fit.screening.by_gamma["terms"].items()
        }

    lines = dict(zip(["gamma 0", "gamma 0.5", "gamma 1"], published.split(), strict=True))
    return Part(solve, partial(_report, lines), 10, 200)


PARTS = {
    **{
        f"table_1_rho_{rho:g}": _study(partial(simulate.tournament, rho=rho), _screeners(30, published), 10)
        for rho, published in SETTING_1.items()
    },
    "table_1_setting_2": _study(
        partial(simulate.tournament, 2),
        _screeners(KEPT[0], SETTING_2) | _screeners(KEPT[1], SETTING_2) | {"the default": ("auto", SETTING_2[0])},
        5,
    ),
    "table_1_marginal_ranking": Part(_retained, _report_on_draws, 10),
    "table_1_fixed_effects": _study(_with_fixed_effects, _screeners(KEPT[0], SETTING_2), 5),
    **{f"table_2_n_{n}_rho_{rho}_sigma_{sigma}": _table_2(n, p, rho, sigma) for n, p, rho, sigma in TABLE_2},
    **{f"table_3_{name}": _table_3(*setting) for name, setting in TABLE_3.items()},
}
