"""Draws of which terms have an effect, from the sampler of the predictive method under a prior for sparse effects."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from varsel._core.gram import Whole
from varsel._core.pool import Pool
from varsel._core.problem import ALIAS_TOLERANCE, EXACT_FIT
from varsel._options.options import Options
from varsel._problem.fitting import expansion_point, row_expansions
from varsel._problem.layout import Layout
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.predictive.chains import CHAINS, Chain, converge, std_errors
from varsel._search.predictive.coordinates import Coordinates, Rotated, compressed, root_of, rotated
from varsel._search.predictive.links import links_of
from varsel._search.predictive.prior import prior_for
from varsel._search.running.run import Run

# The chains' effort, in the predictive method's units, when the user's is 1.
_EFFORT = 0.3
# They go on until no probability has a larger standard error than this, or a smaller one with more effort.
_PRECISION = 0.02
# A likelihood is expanded anew this often, each time at a model from a chain of this effort.
_EXPANSIONS, _PILOT = 2, 0.05
# It is expanded at a fit with this ridge for each case. Estimates that are too large, as infinite ones are, would make
# the data seem to hold less information than they do.
_RIDGE = 0.06


class _Regression(NamedTuple):
    """Least squares on few rows. The columns are rows of the array, with `width` of them for each of the data's."""

    columns: np.ndarray
    response: np.ndarray
    width: int


@dataclass(frozen=True)
class Draws:
    """Of the `terms` that are not included and that vary. The other fields have them in that order."""

    terms: np.ndarray
    probabilities: np.ndarray
    std_error: float
    # A row of packed bits for each draw.
    models: np.ndarray
    # As the sampler saw them, with the columns of each term orthonormal.
    data: Rotated | None

    def of(self, places: np.ndarray) -> np.ndarray:
        """For each draw, whether it has each of these."""
        return (self.models[:, places // 8] & (128 >> places % 8).astype(np.uint8)) > 0

    def pvalues(self) -> np.ndarray | None:
        """Those of the terms in the full model, if it has an estimate of every coefficient."""
        from scipy.special import chdtrc, fdtrc

        data = self.data
        if data is None or len(data.columns) >= min(data.df, len(data.response)):
            return None
        values, vectors = np.linalg.eigh(data.columns @ data.columns.T)
        if values[0] <= ALIAS_TOLERANCE:
            return None
        layout, covariance = Layout(data.start, {}, []), (vectors / values) @ vectors.T
        b, statistics = covariance @ (data.columns @ data.response), np.empty(len(layout))
        for term, span in enumerate(map(layout.span, range(len(layout)))):
            statistics[term] = b[span] @ np.linalg.solve(covariance[span, span], b[span])
        if data.known_noise:
            return chdtrc(layout.widths, statistics)
        df, rss = data.df - len(b), np.sum((data.response - b @ data.columns) ** 2)
        return fdtrc(layout.widths, df, statistics / layout.widths * df / max(rss, EXACT_FIT))

    def correlations(self, places: np.ndarray) -> np.ndarray:
        """Their absolute values; for terms of several columns, the largest canonical correlation."""
        assert self.data is not None
        whole = Layout(self.data.start, {}, [])
        columns, layout = self.data.columns[whole.columns(places)], whole.flat(places)
        products = columns @ columns.T
        lengths, several = layout.lengths(layout.lengths(products).T), np.flatnonzero(layout.widths > 1).tolist()
        for one in several:
            for other in several:
                lengths[one, other] = np.linalg.norm(products[layout.span(one), layout.span(other)], 2)
        return np.minimum(lengths, 1)


def _expansion(problem: Problem, model: Sequence[int]) -> Problem:
    if problem.has(Trait.QUADRATIC):
        return problem
    n_cases = min(problem.setting.sample_size, problem.objective.total)  # the null deviance tells of a rare outcome
    at = expansion_point(problem.with_ridge(_RIDGE * n_cases), model)
    if problem.can_saturate and problem.has(Trait.ONE_PREDICTOR):  # the whole Hessian would be larger than the data
        return row_expansions(problem, at)[0]
    return problem.approximated_by(problem.objective.quadratic(at))


def _regression(quadratic: Problem, run: Run) -> _Regression:
    """Wald statistics and the expansions that have a whole Hessian have cross-products, but no response by row."""
    objective = quadratic.objective
    if Trait.SUMS_OF_SQUARES in objective.traits and objective.products.total:
        return _Regression(*compressed(objective.products, run.halt), 1)
    gram, xy, _, width = objective.core_products(with_gram=True)
    assert isinstance(gram, Whole)
    return _Regression(*root_of(gram.matrix(), xy), width)


def _draws(run: Run, model: Sequence[int], effort: float, is_pilot: bool) -> Draws:
    quadratic = _expansion(run.problem, model)
    (columns, response, width), scale = _regression(quadratic, run), quadratic.objective.scale
    basis = Coordinates(replace(quadratic.layout, start=width * quadratic.layout.start), columns, run.halt)
    if not len(basis.terms):
        return Draws(basis.terms, np.zeros(0), 0.0, np.zeros((1, 0), np.uint8), None)
    prior = prior_for(quadratic.n_free_rows, len(basis.terms), int(basis.start[-1])).for_claims()
    known_noise = not scale.logarithmic
    if known_noise:
        response = response * math.sqrt(scale.slope)
    data = rotated(basis, columns, response, quadratic.n_free_rows, known_noise, prior.ridges, run.halt)
    first = [number for number in basis.numbers[list(model)].tolist() if number >= 0]
    links = links_of(data, first)

    def chain(number: int) -> Chain:
        """Half start from nothing, so that chains which are stuck will disagree."""
        return Chain(run, data, prior, links, [] if number % 2 else first, number, keeps=True).start(effort)

    if is_pilot:
        pilot = chain(0)
        return Draws(basis.terms, pilot.inclusion, math.nan, pilot.models[-1], data)
    chains = list(run.each(chain, range(CHAINS)))
    converge(run, chains, np.ones(len(basis.terms), bool), effort, _PRECISION * math.sqrt(min(_EFFORT / effort, 1)))
    models = [np.concatenate(chain.models) for chain in chains]
    # Chains count alike: one in larger models makes fewer sweeps, and is no less probable.
    fewest = min(map(len, models))
    alike = np.concatenate([own[np.arange(fewest) * len(own) // fewest] for own in models])
    probabilities = np.mean([chain.inclusion for chain in chains], axis=0)
    return Draws(basis.terms, probabilities, float(std_errors(chains).max()), alike, data)


def _sample(run: Run, model: Sequence[int], effort: float) -> Draws:
    if not run.problem.has(Trait.QUADRATIC):
        for _ in range(_EXPANSIONS):
            pilot = _draws(run, model, _PILOT, is_pilot=True)
            model = pilot.terms[pilot.of(np.arange(len(pilot.terms)))[-1]].tolist()
    return _draws(run, model, _EFFORT * effort, is_pilot=False)


def draw_effects(problem: Problem, model: Sequence[int], effort: float, running: Options) -> Draws:
    """The chains start at the `model`, and a likelihood is first expanded there."""
    run = Run(problem, Pool(problem.scores_only, 1), int(running.seed), lambda option, given: [], None)
    with ThreadPoolExecutor(running.threads) as run.executor:
        try:
            return _sample(run, model, effort)
        finally:
            run.halt.set()
