"""The default method for likelihoods with many rows, in fits of the model that has all the columns."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from benchmarks.harness import Row, duration, peak_memory, select, timed

N_EFFECTS, EFFECT, RHO = 15, 0.2, 0.5
# The family, the rows, the columns, and how many problems are drawn.
BESIDE_SKLEARN = [
    ("binomial", 100_000, 100, 3),
    ("poisson", 100_000, 100, 3),
    ("binomial", 100_000, 300, 2),
    ("binomial", 20_000, 100, 3),
    ("binomial", 20_000, 200, 3),
    ("binomial", 5_000, 150, 1),
]
OTHER_FAMILIES = ["gamma", "multinomial", "negative_binomial", "ordinal", "cox", "quasipoisson"]
# With 100 columns, proofs are tried at these numbers of rows, for this many seconds.
REACH_ROWS, REACH_LIMIT = (10_000, 20_000, 50_000, 100_000, 300_000), 10


def problem(family: str, n: int, p: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Columns with a correlation of RHO to the power of their distance, and evenly spaced effects."""
    random = np.random.default_rng([seed, n, p])
    X = random.standard_normal((n, p))
    for band in np.array_split(X, 1 + n // 2000):  # in place, since memory is measured
        for j in range(1, p):
            band[:, j] = RHO * band[:, j - 1] + (1 - RHO**2) ** 0.5 * band[:, j]
    eta = X @ (EFFECT * np.isin(np.arange(p), np.linspace(0, p - 1, N_EFFECTS).astype(int)))
    if family == "cox":
        time_of_event, end = random.exponential(np.exp(-eta)), random.exponential(3, n)
        return X, np.c_[np.minimum(time_of_event, end), time_of_event < end]
    draw = {
        "binomial": lambda: 1.0 * (random.random(n) < expit(eta)),
        "poisson": lambda: random.poisson(np.exp(eta)),
        "gamma": lambda: np.exp(eta) * random.gamma(2, 0.5, n),
        "multinomial": lambda: (np.c_[0 * eta, eta, -eta] + random.gumbel(size=(n, 3))).argmax(axis=1),
        "ordinal": lambda: np.searchsorted([-1.5, 0, 1.5], eta + random.logistic(size=n)),
    }
    return X, draw.get(family, lambda: random.poisson(np.exp(eta) * random.gamma(2, 0.5, n)))()


def _one_fit(family: str, X: np.ndarray, y: np.ndarray) -> float:
    from sklearn.linear_model import LogisticRegression, PoissonRegressor

    solver = "newton-cholesky"
    model = (
        PoissonRegressor(alpha=0, solver=solver) if family == "poisson" else LogisticRegression(C=np.inf, solver=solver)
    )
    return timed(model.fit, X, y)[0]


def beside_sklearn(family: str, n: int, p: int, count: int, method: str = "auto") -> Row:
    ours, theirs, n_proven = [], [], 0
    for seed in range(count):
        X, y = problem(family, n, p, seed)
        theirs.append(_one_fit(family, X, y))
        seconds, fit = timed(select, X, y, family=family, method=method)
        ours.append(seconds)
        n_proven += fit.proven
    fits = ", ".join(f"{ratio:.1f}" for ratio in np.divide(ours, theirs))
    result = f"{', '.join(map(duration, ours))}; {n_proven} of {count} proven"
    return Row(f"{family}, {n:,} by {p}, {method}", result, f"newton-cholesky {duration(min(theirs))}", f"{fits} fits")


def memory(n: int) -> Row:
    """Beyond the data, and beyond what the same call takes on few rows, which is its imports."""

    def peak(n: int) -> float:
        call = f"select(*problem('binomial', {n}, 100, 0), family='binomial')"
        return peak_memory("from benchmarks.many_rows import problem, select", call) - 8.0 * n * 100

    further, size = peak(n) - peak(10_000), 8.0 * n * 100
    return Row(
        f"memory beyond the data, {n:,} by 100", f"{further / 1e6:.0f} MB", "", f"{further / size:.2f} of the data"
    )


def beside_own_fit(family: str, n: int) -> Row:
    X, y = problem(family, n, 100, 0)
    seconds, fit = timed(select, X, y, family=family)
    own = timed(select, X, y, family=family, include=range(100))[0]
    result = f"{duration(seconds)}; {'proven' if fit.proven else 'not proven'}"
    return Row(f"{family}, {n:,} by 100", result, f"all terms included {duration(own)}", f"{seconds / own:.1f} fits")


def reach(family: str, link: str | None = None) -> Row:
    task = f"{link or family}, the fewest rows at which 100 columns are proven"
    for n in REACH_ROWS:
        seconds, fit = timed(select, *problem(family, n, 100, 0), family=family, link=link, time_limit=REACH_LIMIT)
        if fit.proven:
            return Row(task, f"{n:,}, in {duration(seconds)}")
    return Row(task, f"over {REACH_ROWS[-1]:,}")


def measure(quick: bool) -> Iterator[Row]:
    select(*problem("binomial", 5000, 20, 0), family="binomial")  # so that no import is timed
    for family, n, p, count in BESIDE_SKLEARN:
        yield beside_sklearn(family, n, p, 1 if quick else count)
    n = 200_000 if quick else 1_000_000
    yield from (beside_sklearn("binomial", n, 100, 1, method) for method in ("auto", "predictive"))
    yield memory(n)
    yield from (beside_own_fit(family, n) for family in OTHER_FAMILIES)
    yield from (reach("binomial", link) for link in ("logit", "probit", "cloglog"))
    yield from (reach(family) for family in ("poisson", "gamma", "multinomial", "cox", "ordinal"))
