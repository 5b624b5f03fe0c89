"""How often the 95% intervals for a treatment cover its effect, where controls predict it more than the response."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import varsel
from benchmarks.harness import Row

EFFECT = 0.5
# Sample splitting repeats the search this often, and is tried on one in so many problems.
N_SPLITS, SPLIT_PERIOD = 20, 8
# Groups make the fits slow, so they get this many problems, and this period.
GROUPED = 100, 20


class Design(NamedTuple):
    """After Belloni, Chernozhukov and Hansen: correlated controls whose coefficients fall as a power of their rank."""

    n: int
    p: int
    on_treatment: float = 1.5
    on_response: float = 0.35
    decay: float = 2.0
    kind: str = "gaussian"


DESIGNS = [
    Design(200, 20),
    Design(200, 100),
    Design(100, 200),
    Design(500, 50, on_treatment=0.6, on_response=0.2, decay=0.5),
    Design(500, 30, kind="binomial"),
    Design(300, 30, kind="cox"),
    Design(400, 20, kind="clusters"),
    Design(400, 20, kind="mixed"),
]


def problem(design: Design, seed: int) -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """In groups of ten rows, the treatment and half of the controls are constant."""
    n, p, random = design.n, design.p, np.random.default_rng([seed, design.n, design.p])
    group, is_grouped = np.arange(n) // 10, design.kind in ("clusters", "mixed")
    root = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(p), range(p))))
    X, noise = random.normal(size=(n, p)) @ root.T, random.normal(size=n)
    coefficients = 1 / np.arange(1, p + 1) ** design.decay
    if is_grouped:
        X[:, : p // 2], noise, coefficients[p // 2 :] = X[group, : p // 2], noise[group], 0
    treatment = design.on_treatment * X @ coefficients + noise
    predictor = EFFECT * treatment + design.on_response * X @ coefficients
    data = pd.DataFrame(X).add_prefix("x").assign(d=treatment)
    if design.kind == "binomial":
        return "y ~ .", data.assign(y=predictor > random.logistic(size=n)), {"family": "binomial"}
    if design.kind == "cox":
        death, censoring = random.exponential(np.exp(-predictor)), random.exponential(2, n)
        data = data.assign(time=np.minimum(death, censoring), event=death < censoring)
        return "Surv(time, event) ~ .", data, {"family": "cox"}
    data["y"] = predictor + random.normal(size=n)
    if not is_grouped:
        return "y ~ .", data, {}
    data = data.assign(g=group, y=data["y"] + 0.7 * random.normal(size=n)[group])
    return ("y ~ .", data, {"cluster": "g"}) if design.kind == "clusters" else ("y ~ . + (1 | g)", data, {})


def coverage(design: Design, count: int, split_period: int) -> Row:
    double, printed, split = list[Any](), list[Any](), list[Any]()
    for seed in range(count):
        formula, data, options = problem(design, seed)
        fit = varsel.select(formula, data, include="d", method="tabu", effort=0.02, n_jobs=1, **options)
        double.append(fit.treatment_effect("d", n_jobs=1).loc["d", ["lower", "upper"]])
        printed.append(fit.conf_int().loc["d"])
        if (seed + 1) % split_period == 0:
            split.append(fit.split_inference(N_SPLITS, n_jobs=1).loc["d", ["lower", "upper"]])

    def share(intervals: list[Any]) -> str:
        lower, upper = np.reshape(intervals, (-1, 2)).T
        return f"{np.sum((lower < EFFECT) & (upper > EFFECT))} of {len(lower)}"

    task = f"{design.kind}, {design.n} by {design.p}, decay {design.decay:g}: covers"
    return Row(task, share(double), f"split_inference {share(split)}; the summary {share(printed)}")


def measure(quick: bool) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    for design in DESIGNS:
        count, period = GROUPED if design.kind in ("clusters", "mixed") else (200, SPLIT_PERIOD)
        yield coverage(design, 20 if quick else count, period)
