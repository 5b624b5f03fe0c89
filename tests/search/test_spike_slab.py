"""The sampler against its posterior, summed over every model and integrated on a grid."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from problems import correlated

from varsel._core.spike_slab import Sampler
from varsel._core.support import Halt
from varsel._problem.layout import Layout
from varsel._search.predictive.coordinates import Coordinates, rotated
from varsel._search.predictive.links import links_of
from varsel._search.predictive.prior import prior_for


def exact(Z, y, widths, margins, prior, known_noise):
    """The terms' probabilities and the mean of the fitted values. It works with the covariance of y, row by row."""
    n, starts = len(y), np.cumsum([0, *widths])
    ratios = np.geomspace(0.2, 3000, 90)[:, None]
    noises = np.ones((1, 1)) if known_noise else np.geomspace(0.1, 6, 70)[None, :]
    log_ratios = -prior.rise * np.log1p((prior.least_scale / ratios) ** 2)
    log_ratios -= prior.fall * np.log1p((ratios / prior.most_scale) ** 2)
    total, inclusion, fitted = 0.0, np.zeros(len(widths)), np.zeros(n)
    for states in itertools.product([None, 0, 1], repeat=len(widths)):
        active = {term for term, state in enumerate(states) if state is not None}
        model = active.union(*(margins.get(term, ()) for term in active))
        for shape, ridge in itertools.product(range(len(prior.shapes)), range(len(prior.ridges))):
            log_prior = prior.log_counts[len(active)] + len(model - active) * prior.log_unsupported
            log_prior += prior.log_shapes[shape] + prior.log_ridges[ridge]
            means, variances = np.zeros((2, Z.shape[1]))
            for term in active:
                weight, mean, variance = prior.shapes[shape, states[term]]
                span, log_prior = slice(*starts[term : term + 2]), log_prior + np.log(weight)
                if widths[term] > 1:
                    mean, variance = 0, (variance + mean**2) / widths[term] ** 0.5
                means[span], variances[span] = mean, variance
            covariances = np.eye(n) + prior.ridges[ridge] * Z @ Z.T + ratios[:, None] ** 2 * ((Z * variances) @ Z.T)
            errors = y / noises[..., None] - ratios[..., None] * (Z @ means)
            solved = errors @ np.linalg.inv(covariances)
            logs = -(errors * solved).sum(axis=2) / 2 - np.linalg.slogdet(covariances)[1][:, None] / 2
            weights = np.exp(logs - n * np.log(noises) + log_ratios + log_prior)
            total += weights.sum()
            inclusion[list(model)] += weights.sum()
            fitted += weights.sum() * y - np.einsum("rs,rsn->n", weights * noises, solved)
    return inclusion / total, fitted / total


@pytest.mark.parametrize(
    ("n", "widths", "margins", "known_noise", "n_frequent"),
    [
        (12, [1, 1, 1, 1], {}, False, 4),
        (12, [1, 1, 1, 1], {}, True, 1),
        (12, [1, 3, 1, 2], {2: [0], 3: [0, 1]}, False, 2),
        (5, [1, 1, 4, 1], {3: [0, 1]}, True, 4),
    ],
    ids=["columns", "known noise and turns", "factors and margins", "wide"],
)
def test_the_chain_has_the_posterior(n, widths, margins, known_noise, n_frequent):
    X, y = correlated(3, n, sum(widths), noise=1.2)
    columns = (X / np.linalg.norm(X, axis=0)).T
    basis = Coordinates(Layout(np.cumsum([0, *widths]), margins, []), columns, Halt())
    whole = prior_for(n, len(widths), sum(widths))
    shapes, ridges = [5, 11, 16, 24], [0, 15, 23]
    prior = replace(whole, shapes=whole.shapes[shapes], log_shapes=np.log([1, 2, 1, 3]), normal_shape=2)
    prior = replace(prior, ridges=whole.ridges[ridges], log_ridges=np.log([3, 1, 2]))
    Z, data = (basis.transform @ columns).T, rotated(basis, columns, y, n, known_noise, prior.ridges, Halt())

    sampler = Sampler(data, prior, links_of(data, []).pairs, [], 1, Halt())
    # Each term of one column is linked to the next, so that they have unequal numbers of links.
    singles = np.flatnonzero(np.array(widths) == 1).tolist()
    links = [[s for s in singles if t in singles and abs(singles.index(s) - singles.index(t)) <= 1] for t in range(4)]
    sampler.link(np.cumsum([0, *map(len, links)], dtype=np.intc), np.concatenate(links).astype(np.intc))
    sampler.run(1000, 1000, 0)
    sampler.schedule(range(4), n_frequent, 3)
    sampler.run(400_000, 400_000, 0)
    inclusion, slab, dual = np.empty(4), np.empty(sum(widths)), np.empty(len(data.response))
    sampler.averages(inclusion, slab, dual)

    expected, fitted = exact(Z, y, widths, margins, prior, known_noise)
    assert ((expected > 0.1) & (expected < 0.9)).sum() >= 2
    assert inclusion == pytest.approx(expected, abs=0.012)
    assert Z @ data.in_basis(slab + data.columns @ dual) == pytest.approx(fitted, abs=0.01)
