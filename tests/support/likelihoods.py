"""Responses of every family, and their log-likelihoods written plainly from the definitions."""

import numpy as np
from scipy import stats
from scipy.special import expit, log_softmax

NEW_FAMILIES = ["negative_binomial", "gamma", "quasipoisson", "quasibinomial", "cox", "multinomial", "ordinal"]
FAMILIES = ["binomial", "poisson", *NEW_FAMILIES]


def with_response(data, family, signal, random, late_entry=False):
    """The data with a response that follows the signal, and the left side of its formula."""
    n = len(data)
    if family == "cox":
        time, end = random.exponential(np.exp(-signal)), random.exponential(3, n)
        stop = np.ceil(8 * np.minimum(time, end)) / 8
        data = data.assign(start=stop * random.random(n) * (random.random(n) < 0.5), stop=stop, event=time < end)
        return (data, "Surv(start, stop, event)") if late_entry else (data.drop(columns="start"), "Surv(stop, event)")
    mean = np.exp(np.clip(1 + signal / 2, -6, 6))
    draw = {
        "binomial": lambda: 1.0 * (random.random(n) < expit(signal)),
        "quasibinomial": lambda: random.beta(3 * expit(signal) + 0.01, 3 * expit(-signal) + 0.01),
        "poisson": lambda: random.poisson(mean),
        "gamma": lambda: mean * random.gamma(3, 1 / 3, n),
        "ordinal": lambda: np.argsort(np.argsort(signal + random.logistic(size=n))) * 4 // n,
        "multinomial": lambda: np.r_[
            0:3, (np.c_[0 * signal, signal, -signal] + random.gumbel(size=(n, 3))).argmax(1)[3:]
        ],
    }
    return data.assign(y=draw.get(family, lambda: random.poisson(mean * random.gamma(2, 0.5, n)))()), "y"


def efron(eta, start, stop, event, weights, strata):
    total = 0.0
    for stratum, time in set(zip(strata[event], stop[event], strict=True)):
        at_risk = (strata == stratum) & (start < time) & (time <= stop)
        dying, risks = at_risk & event & (stop == time), weights * np.exp(eta)
        denominators = risks[at_risk].sum() - np.arange(dying.sum()) / dying.sum() * risks[dying].sum()
        total += weights[dying] @ eta[dying] - weights[dying].mean() * np.log(denominators).sum()
    return total


def log_likelihood(family, params, X, data, weights, offset):
    """`params` has the coefficients, class by class, and then the thresholds or theta. X has any intercept."""
    k = X.shape[1]
    eta = X @ params[:k] + offset
    if family == "cox":
        start = data.get("start", -np.inf * data.stop)
        return efron(eta, *(np.asarray(x) for x in (start, data.stop, data.event, weights, data.s)))
    y = data.y.to_numpy()
    if family == "multinomial":
        logits = np.c_[np.zeros(len(y)), X @ params.reshape(-1, k).T + offset[:, None]]
        return weights @ log_softmax(logits, axis=1)[np.arange(len(y)), y]
    if family == "ordinal":
        cuts = np.r_[-np.inf, params[k:], np.inf]
        return weights @ np.log(expit(cuts[y + 1] - eta) - expit(cuts[y] - eta))
    if family == "negative_binomial":
        return weights @ stats.nbinom.logpmf(y, params[k], params[k] / (params[k] + np.exp(eta)))
    shape = weights.sum() / (2 * weights @ (y / np.exp(eta) - np.log(y) + eta - 1))
    return weights @ stats.gamma.logpdf(y, shape, scale=np.exp(eta) / shape)
