"""Credible sets beside susieR's, and the predictive method's chains, on the real genotypes that susieR comes with."""

import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import AbsentError, Row, duration, r_has, select, timed

N_PEOPLE = 574
# Each trait has one to five effects, which explain one of these shares of its variance.
MOST_EFFECTS, SHARES = 5, (0.1, 0.2, 0.4)
N_CONVERGENCE = 24

Trait = tuple[np.ndarray, set[int]]
Sets = list[list[int]]


def run_r(script: str, folder: str) -> str:
    script = f"suppressMessages(library(susieR)); data(N3finemapping); X <- N3finemapping$X\n{script}"
    return subprocess.run(["Rscript", "-"], input=script, text=True, cwd=folder, check=True, capture_output=True).stdout


def genotypes() -> np.ndarray:
    if not r_has("susieR"):
        raise AbsentError("R's susieR is absent")
    with tempfile.TemporaryDirectory() as folder:
        run_r('writeBin(as.double(X), "X")', folder)
        return np.fromfile(Path(folder, "X")).reshape(-1, N_PEOPLE).T


def trait(X: np.ndarray, seed: int) -> Trait:
    random = np.random.default_rng(seed)
    causal = random.choice(X.shape[1], 1 + seed % MOST_EFFECTS, replace=False)
    signal = X[:, causal] @ random.normal(size=len(causal))
    noise = signal.std() * np.sqrt(1 / SHARES[seed % len(SHARES)] - 1)
    return signal + noise * random.normal(size=len(X)), set(causal.tolist())


def susie(traits: list[Trait]) -> list[tuple[float, Sets]]:
    script = f"""
        Y <- matrix(readBin("Y", "double", {N_PEOPLE * len(traits)}), {N_PEOPLE})
        for (k in seq_len(ncol(Y))) {{
          seconds <- sum(system.time(fit <- susie(X, Y[, k], L = 10))[1:2])
          cat(seconds, unlist(lapply(fit$sets$cs, function(set) paste(set - 1, collapse = ","))), "\\n")
        }}
    """
    with tempfile.TemporaryDirectory() as folder:
        np.array([y for y, _ in traits]).tofile(Path(folder, "Y"))
        lines = [line.split() for line in run_r(script, folder).splitlines()]
    return [(float(seconds), [list(map(int, own.split(","))) for own in sets]) for seconds, *sets in lines]


def ours(X: np.ndarray, y: np.ndarray) -> tuple[float, Sets]:
    """The time is that of the search too."""
    seconds, table = timed(lambda: select(X, y).credible_sets(n_jobs=1))
    return seconds, [[int(name[1:]) for name in terms] for terms in table["terms"]]


def figures(traits: list[Trait], answers: list[tuple[float, Sets]]) -> dict[str, str]:
    pairs = [(causal, sets) for (_, causal), (_, sets) in zip(traits, answers, strict=True)]
    covers = [not causal.isdisjoint(own) for causal, sets in pairs for own in sets]
    found = sum(len(causal.intersection(term for own in sets for term in own)) for causal, sets in pairs)
    sizes = [len(own) for _, sets in pairs for own in sets]
    return {
        "sets that hold an effect": f"{sum(covers)} of {len(covers)}, {np.mean(covers):.1%}",
        "effects found": f"{found} of {sum(len(causal) for causal, _ in pairs)}",
        "median and mean size": f"{np.median(sizes):g}, {np.mean(sizes):.1f}",
        "mean time": duration(float(np.mean([seconds for seconds, _ in answers]))),
    }


def measure(quick: bool) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    X = genotypes()
    traits = [trait(X, seed) for seed in range(15 if quick else 90)]
    theirs = figures(traits, susie(traits))
    for task, figure in figures(traits, [ours(X, y) for y, _ in traits]).items():
        yield Row(task, figure, f"susieR {theirs[task]}")
    converged = [select(X, y, method="predictive").inclusion().attrs["converged"] for y, _ in traits[:N_CONVERGENCE]]
    yield Row("predictive: the chains converged", f"{sum(converged)} of {len(converged)}")
