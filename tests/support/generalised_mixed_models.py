"""Small problems of counts and outcomes in groups, and Laplace's approximation to their likelihoods in plain NumPy."""

import itertools

import numpy as np
import pandas as pd
from mixed_models import awkward
from scipy import special
from scipy.optimize import minimize

# For each kind of response, the left side of its formula and its options.
RESPONSES = {
    "logit": ("y", {"family": "binomial"}),
    "trials": ("cbind(y, trials - y)", {"family": "binomial"}),
    "probit": ("cbind(y, trials - y)", {"family": "binomial", "link": "probit"}),
    "cloglog": ("y", {"family": "binomial", "link": "cloglog"}),
    "poisson": ("y", {"family": "poisson"}),
    "negative_binomial": ("y", {"family": "negative_binomial"}),
}


def awkward_counts(seed, response, n_terms=3):
    """The rows of `awkward`, with variances from none to huge on the scale of the link. In some, x0 separates."""
    data, random = awkward(seed, n_terms), np.random.default_rng([seed, 1])
    eta = data.filter(like="x").to_numpy() @ random.choice([0, 0, 0.4, 1], n_terms)
    for codes, column, spreads in [
        ("g", 1, [0, 0.3, 1, 5]),
        ("h", 1, [0, 1]),
        ("gk", 1, [0, 0.5]),
        ("g", data.t, [0, 0.5]),
    ]:
        eta = eta + random.choice(spreads) * random.normal(size=data[codes].max() + 1)[data[codes]] * column
    trials = random.integers(1, 8, len(data)) if response in ("trials", "probit") else np.ones(len(data), int)
    if RESPONSES[response][1]["family"] == "binomial":
        y = random.binomial(trials, special.expit(eta))
    else:
        spread = random.gamma(2, 0.5, len(data)) if response == "negative_binomial" and seed % 3 else 1
        y = random.poisson(np.exp(np.minimum(eta, 7)) * spread)
    if seed % 7 == 0:
        data["x0"] = 1.0 * (data["x0"] > data["x0"].quantile(0.8))
        y = np.where(data["x0"] > 0, 0, y)
    return pd.DataFrame(data).assign(y=y, trials=trials)


def _rows(response, y, trials, eta, alpha):
    """Each row's log-likelihood, its score, and its expected information."""
    if response in ("poisson", "negative_binomial"):
        mean = np.exp(eta)
        own = y * eta - special.gammaln(y + 1)
        if response == "poisson":
            return own - mean, y - mean, mean
        theta = 1 / (alpha + 1e-9)
        own = own - (y + theta) * np.log1p(mean / theta)
        own += np.log1p(np.arange(y.max()) / theta).cumsum(axis=1)[:, y - 1] * (y > 0)
        return own, (y - mean) / (1 + mean / theta), mean / (1 + mean / theta)
    if response == "probit":
        success, failure, slope = special.log_ndtr(eta), special.log_ndtr(-eta), -(eta**2 + np.log(2 * np.pi)) / 2
    elif response == "cloglog":
        failure = -np.exp(np.minimum(eta, 20))
        success, slope = np.where(eta < -30, eta, np.log(-np.expm1(failure))), np.minimum(eta, 20) + failure
    else:
        success, failure = special.log_expit(eta), special.log_expit(-eta)
        slope = success + failure
    own = np.log(special.binom(trials, y)) + y * success + (trials - y) * failure
    score = y * np.exp(slope - success) - (trials - y) * np.exp(slope - failure)
    return own, score, trials * np.exp(2 * slope - success - failure)


class Laplace:
    """-2 log-likelihood at many points at once: the coefficients, the roots' entries, and any root of alpha."""

    def __init__(self, data, response, columns, terms):
        self.X, self.response = np.c_[np.ones(len(data)), data[list(columns)]], response
        self.y, self.trials = data["y"].to_numpy(), data["trials"].to_numpy()
        blocks, size = [], 0
        for group, names in terms:
            dummies = pd.get_dummies(data[group]).to_numpy(float)
            width = dummies.shape[1]
            pairs = zip(*np.tril_indices(len(names)), strict=True)
            blocks += [(size + k * width, dummies * data[[names[j]]].to_numpy()) for j, k in pairs]
            size += len(names) * width
        self.Z = np.array([np.pad(block, ((0, 0), (at, size - at - block.shape[1]))) for at, block in blocks])
        self.n_variances = len(self.Z) + (response == "negative_binomial")

    def __call__(self, points):
        beta, variances = np.split(points, [self.X.shape[1]], axis=1)
        variances = np.sinh(np.clip(variances, -8, 8))
        A, fixed = np.tensordot(variances[:, : len(self.Z)], self.Z, 1), beta @ self.X.T
        At, identity = A.transpose(0, 2, 1), np.eye(A.shape[2])

        def at(u, shift=0.0):
            eta = fixed + (A @ u[..., None])[..., 0] + shift
            own, score, information = _rows(self.response, self.y, self.trials, eta, variances[:, -1:] ** 2)
            return (u**2).sum(axis=1) - 2 * own.sum(axis=1), score, information

        u = np.zeros((len(points), A.shape[2]))
        value, score, information = at(u)
        for _ in range(100):
            is_canonical = self.response in ("logit", "trials", "poisson")
            curvature = information if is_canonical else np.maximum(score - at(u, 1e-6)[1], 0) / 1e-6
            step = np.linalg.solve(identity + At * curvature[:, None] @ A, At @ score[..., None] - u[..., None])[..., 0]
            for _ in range(40):
                reached = at(u + step)
                if not (is_worse := ~(reached[0] <= value + 1e-9)).any():
                    break
                step[is_worse] /= 2
            u, (value, score, information) = u + step, reached
            if not np.abs(step).max() > 1e-7:
                break
        return value + np.linalg.slogdet(identity + At * information[:, None] @ A)[1]

    def with_gradient(self, point):
        steps = 1e-5 * np.eye(len(point))
        try:
            values = self(np.vstack([point + steps, point - steps, point]))
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(len(point))
        return values[-1], (values[: len(point)] - values[len(point) : -1]) / 2e-5


def least_deviance(data, response, columns, terms, spreads=(0.2, 1.5)):
    laplace, random = Laplace(data, response, columns, terms), np.random.default_rng(0)
    starts = [np.append(np.zeros(len(columns) + 1), s * random.uniform(0.5, 1.5, laplace.n_variances)) for s in spreads]
    with np.errstate(all="ignore"):
        return np.nanmin([minimize(laplace.with_gradient, start, jac=True, method="BFGS").fun for start in starts])


def bic_of_every_model(data, response, candidates, terms, **options):
    others = 1 + Laplace(data, response, [], terms).n_variances
    subsets = (own for size in range(len(candidates) + 1) for own in itertools.combinations(candidates, size))
    return {
        own: least_deviance(data, response, own, terms, **options) + (len(own) + others) * np.log(len(data))
        for own in subsets
    }
