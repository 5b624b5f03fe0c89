"""Runs the sampler's chains, and averages them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varsel._core.spike_slab import Sampler
from varsel._search.predictive.coordinates import Rotated
from varsel._search.predictive.links import Links
from varsel._search.predictive.prior import Prior
from varsel._search.running.run import Run
from varsel._support.deadline import Halted

CHAINS = 4
# The work of a chain at an effort of 1, in multiply-adds, which grows with the root of the number of columns beyond
# a thousand; and the limits on its number of sweeps.
_WORK, _LEAST_SWEEPS, _MOST_SWEEPS = 3e8, 400, 4000
# The shares of that work for the stages of the burn-in. After each, the terms are scheduled anew.
_BURN_IN = (0.03, 0.07, 0.1)
# Every sweep visits this many of the most probable terms and all above this probability; the others take turns.
_FREQUENT, _PROBABLE, _PERIOD = 100, 0.05, 8
# While the probability of a linked term has a larger standard error than this, the chains go on,
_PRECISION = 0.015
# but for no more than this many times their effort.
_MOST_EXTENSIONS = 12
# The standard error of a probability of which nothing is known.
UNKNOWN_ERROR = 0.5


class Averages(NamedTuple):
    """The terms' probabilities, the largest of their standard errors, and the coefficients of the basis."""

    inclusion: np.ndarray
    std_error: float
    coefficients: np.ndarray


class Chain:
    """It starts at the model `first`. After a halt, its averages are those of its longest stage."""

    def __init__(
        self,
        run: Run,
        data: Rotated,
        prior: Prior,
        links: Links,
        first: Sequence[int],
        number: int,
        keeps: bool = False,
    ) -> None:
        self._halt, self._data, self._keeps = run.halt, data, keeps
        self._sampler = Sampler(data, prior, links.pairs, first, run.seed_for(1, number), run.halt)
        if not prior.has_ridge:  # the fitted values are much the same wherever an effect is
            self._sampler.link(links.start, links.terms)
        self.inclusion, self.coefficients, self.sweeps = np.empty(0), np.empty(0), 0
        # If it `keeps` them, the models since the burn-in, with a row of packed bits each.
        self.models = list[np.ndarray]()

    def start(self, effort: float) -> "Chain":
        for share in _BURN_IN:
            self.extend(share * effort)
            if self._halt.is_set():
                return self
            frequent = self.inclusion > _PROBABLE
            frequent[np.argsort(-self.inclusion, kind="stable")[:_FREQUENT]] = True
            self._sampler.schedule(np.argsort(~frequent, kind="stable").tolist(), int(frequent.sum()), _PERIOD)
            self.models.clear()
        self.extend((1 - sum(_BURN_IN)) * effort)
        return self

    def extend(self, effort: float) -> None:
        data, n_terms = self._data, len(self._data.start) - 1
        least, most = (max(_PERIOD, effort * limit) for limit in (_LEAST_SWEEPS, _MOST_SWEEPS))
        models = np.zeros((int(most) if self._keeps else 0, -(-n_terms // 8)), np.uint8)
        done = self._sampler.run(least, most, effort * _WORK * max(1, len(data.columns) / 1000) ** 0.5, models)
        self.models.append(models[:done])
        inclusion, slab, dual = np.empty(n_terms), np.empty(len(data.columns)), np.empty(len(data.response))
        sweeps = self._sampler.averages(inclusion, slab, dual)
        if sweeps > self.sweeps or not self._halt.is_set():
            self.inclusion, self.sweeps = inclusion.clip(0, 1), sweeps
            self.coefficients = data.in_basis(slab + data.columns @ dual)


def std_errors(chains: Sequence[Chain]) -> np.ndarray:
    return np.std([chain.inclusion for chain in chains], axis=0, ddof=1) / np.sqrt(len(chains))


def converge(run: Run, chains: Sequence[Chain], doubtful: np.ndarray, effort: float, precision: float) -> None:
    """Go on until the chains agree on the terms that `doubtful` flags."""
    for _ in range(_MOST_EXTENSIONS):
        if run.halt.is_set() or std_errors(chains)[doubtful].max(initial=0) <= precision:
            return
        list(run.each(lambda chain: chain.extend(effort), chains))


def sample(
    run: Run, data: Rotated, prior: Prior, links: Links, first: Sequence[int], effort: float, pilot: bool
) -> Averages:
    """The chains start at the model `first`. After a halt, the averages are of what they have done.

    Under a ridge part no effect is zero, so the terms' probabilities come from other chains, which have none. A `pilot`
    run does without those.
    """
    priors = [prior] * CHAINS if pilot else [prior, prior.for_inclusion()] * CHAINS

    def chain(number: int) -> Chain | None:
        share = effort if priors[number] is prior else effort / 2
        return None if run.halt.is_set() else Chain(run, data, priors[number], links, first, number).start(share)

    full, sparse = list[Chain](), list[Chain]()
    for number, result in enumerate(run.each(chain, range(len(priors)))):
        if result and result.sweeps:
            (full if priors[number] is prior else sparse).append(result)
        run.status.done = None if pilot else (number + 1) / len(priors)
    if not (full or sparse):
        raise Halted
    if sparse:
        converge(run, sparse, np.diff(links.start) > 0, effort / 2, _PRECISION)
    full, sparse = full or sparse, sparse or full

    def mean(values: list[np.ndarray], chains: list[Chain]) -> np.ndarray:
        # Chains that ran their course count alike: one in larger models makes fewer sweeps, and is no less probable.
        return np.average(values, axis=0, weights=[chain.sweeps for chain in chains] if run.halt.is_set() else None)

    error = UNKNOWN_ERROR if run.halt.is_set() else float(std_errors(sparse).max())
    inclusion = mean([chain.inclusion for chain in sparse], sparse)
    return Averages(inclusion, error, mean([chain.coefficients for chain in full], full))
