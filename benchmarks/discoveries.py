"""The false discovery rate and the power of `discoveries`, beside knockoffs and the Benjamini-Hochberg procedure."""

import importlib.util
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Row, select

FDR = 0.1
# From this many columns on, knockoffs are slow, so they are tried on one in so many problems.
WIDE, KNOCKOFF_PERIOD = 300, 4


class Design(NamedTuple):
    """Normal columns. An effect's size is its t statistic in a model with no other term and the same noise."""

    n: int
    p: int
    rho: float
    n_effects: int
    size: float
    # "unequal" sizes are exponential, and "alike" columns all have the correlation rho; else it falls with distance.
    kind: str = "plain"

    def __str__(self) -> str:
        return f"{self.n} by {self.p}, rho {self.rho:g}, {self.n_effects} effects of {self.size:g}, {self.kind}"

    def correlations(self) -> np.ndarray:
        distances = np.abs(np.subtract.outer(range(self.p), range(self.p)))
        return self.rho ** (np.minimum(distances, 1) if self.kind == "alike" else distances)


DESIGNS = [
    Design(200, 10, 0.5, 3, 3.5),
    Design(500, 100, 0.0, 15, 4),
    Design(500, 100, 0.5, 15, 4),
    Design(500, 100, 0.9, 15, 7),
    Design(500, 100, 0.5, 15, 2.5),
    Design(500, 100, 0.5, 50, 3.5),
    Design(500, 100, 0.5, 20, 4, "unequal"),
    Design(500, 100, 0.7, 15, 7, "alike"),
    Design(200, 140, 0.5, 15, 4.5),
    Design(300, 600, 0.5, 15, 5),
    Design(300, 600, 0.9, 15, 7),
    Design(300, 600, 0.5, 30, 4, "unequal"),
    Design(200, 10, 0.5, 0, 0),
    Design(300, 600, 0.9, 0, 0),
    Design(800, 60, 0.5, 12, 4, "logistic"),
    Design(400, 300, 0.5, 10, 6, "logistic"),
    Design(300, 60, 0.5, 0, 0, "logistic"),
    Design(200, 20, 0.0, 5, 3),
    Design(200, 30, 0.9, 2, 5),
]


def n_problems(design: Design) -> int:
    """Small problems have few claims, so their rates vary more."""
    if design.p >= WIDE and design.kind != "logistic":
        return 20
    return 100 if design.p <= 30 else 40


def problem(design: Design, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns, the response, and whether each column has an effect."""
    n, p, k, random = design.n, design.p, design.n_effects, np.random.default_rng([seed, DESIGNS.index(design)])
    X, effects = random.normal(size=(n, p)) @ np.linalg.cholesky(design.correlations()).T, np.zeros(p)
    sizes = random.exponential(design.size, k) if design.kind == "unequal" else design.size
    effects[random.choice(p, k, replace=False)] = random.choice([-1, 1], k) * sizes / np.sqrt(n)
    if design.kind == "logistic":
        return X, 1.0 * (2 * X @ effects > random.logistic(size=n)), effects != 0
    return X, X @ effects + random.normal(size=n), effects != 0


def ours(design: Design, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    family = "binomial" if design.kind == "logistic" else "gaussian"
    fit = select(X, y, family=family, method="tabu", effort=0.01)
    return np.isin(fit.candidates, fit.discoveries(FDR, n_jobs=1).index)


def benjamini_hochberg(design: Design, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """On the p-values of the full model."""
    import statsmodels.api as sm

    family = sm.families.Binomial() if design.kind == "logistic" else sm.families.Gaussian()
    pvalues = sm.GLM(y, sm.add_constant(X), family).fit(use_t=design.kind != "logistic").pvalues[1:]
    return sm.stats.multipletests(pvalues, FDR, "fdr_bh")[0]


def knockoffs(design: Design, count: int) -> Iterator[np.ndarray]:
    """Those of knockpy, with its default lasso statistic. It is told the true covariance of the columns."""
    from knockpy import KnockoffFilter
    from knockpy.smatrix import compute_smatrix

    covariance = design.correlations()
    settings = {"S": compute_smatrix(covariance, method="mvr")}
    for seed in range(count):
        X, y, _ = problem(design, seed)
        np.random.seed(seed)
        knockoff_filter = KnockoffFilter(ksampler="gaussian", fstat="lasso", knockoff_kwargs=settings)
        yield knockoff_filter.forward(X=X, y=y, mu=np.zeros(design.p), Sigma=covariance, fdr=FDR) > 0


def rates(claims: list[np.ndarray], truths: list[np.ndarray]) -> str:
    """The power, and the false discovery rate."""
    claimed, true = np.array(claims), np.array(truths[: len(claims)])
    false_share = (claimed & ~true).sum(axis=1) / np.maximum(claimed.sum(axis=1), 1)
    return f"{(claimed & true).sum() / max(true.sum(), 1):.2f}, {false_share.mean():.2f}"


def compare(design: Design, count: int) -> Row:
    problems = [problem(design, seed) for seed in range(count)]
    truths, beside = [true for _, _, true in problems], []
    if design.n_effects and importlib.util.find_spec("knockpy"):  # on noise, its logistic lasso takes minutes
        tried = count if design.p < WIDE else count // KNOCKOFF_PERIOD
        beside.append(f"knockpy {rates(list(knockoffs(design, tried)), truths)}")
    if design.p < design.n / (2 if design.kind == "logistic" else 1):
        beside.append(f"BH {rates([benjamini_hochberg(design, X, y) for X, y, _ in problems], truths)}")
    claims = [ours(design, X, y) for X, y, _ in problems]
    return Row(f"{design}: power, FDR", rates(claims, truths), "; ".join(beside))


def measure(quick: bool) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    for design in DESIGNS:
        yield compare(design, 8 if quick else n_problems(design))
