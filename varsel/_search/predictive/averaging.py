"""The posterior mean of a problem's coefficients, and the probabilities of its terms."""

import math
from collections.abc import Sequence

import numpy as np

from varsel._problem.fitting import predictor_of, row_expansions
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.policy import has_many_rows
from varsel._search.predictive.chains import Averages, sample
from varsel._search.predictive.coordinates import Coordinates, compressed, rotated
from varsel._search.predictive.links import Links, links_of
from varsel._search.predictive.prior import prior_for
from varsel._search.running.run import PosteriorMeans, Run
from varsel._support.deadline import Halted

# A likelihood is expanded at most this often, with this share of the effort each time, before the last run.
_MOST_EXPANSIONS, _PILOT = 20, 0.05
# Before this many, a step that turns back may be Newton's method recovering from one that went too far.
_LEAST_TO_TURN = 5
# A move of the expansion is halved until the deviance has grown by no more than this factor.
_MOST_GROWTH = 1.5
# Under separation a fit takes some row's predictor further than this from the empty model's.
_FARTHEST_START = 10
# Chosen by simulation: the information that the correction for small samples adds, and the least factor that it gives.
_SMALL_SAMPLE, _LEAST_VARIANCE = 6.0, 0.8


def _known_variance(problem: Problem, curvature: float) -> float | None:
    """That of a working response of weight 1, where the family or its dispersion fixes it.

    For binary outcomes an expansion gives a large effect less evidence than the likelihood does, as Wald's test does.
    Only large effects can be found where there is little information, so there the variance is taken as a little less.
    """
    dispersion = problem.objective.known_dispersion
    if dispersion is None or problem.objective.y.max() > 1:
        return dispersion
    information = curvature * problem.columns.whitening.total
    return dispersion * max(_LEAST_VARIANCE, information / (information + _SMALL_SAMPLE))


class _Averager:
    """Samples least-squares problems on the columns of one problem, which fix the basis and the prior."""

    def __init__(self, run: Run, first: Sequence[int], effort: float) -> None:
        self.run, self.problem, self.effort = run, run.problem, effort
        self.compressed = compressed(self.problem.products, run.halt)
        self.basis = Coordinates(self.problem.layout, self.compressed[0], run.halt)
        self.prior = prior_for(self.problem.n_free_rows, len(self.basis.terms), int(self.basis.start[-1]))
        self.first = [number for number in self.basis.numbers[list(first)].tolist() if number >= 0]
        self.links: Links | None = None

    def __call__(self, near: Problem, curvature: float = 1.0, pilot: bool = False) -> PosteriorMeans:
        """`near` is the problem, or an expansion of a likelihood whose rows have this mean `curvature` at first."""
        run, basis, data, layout = self.run, self.basis, self.problem.columns, self.problem.layout
        (columns, response), scales = self.compressed, data.scales / math.sqrt(curvature)
        variance = _known_variance(self.problem, curvature)
        unit = math.sqrt(variance or near.products.total)
        if near is not self.problem:
            columns, response = compressed(near.products, run.halt)
            rescaling = np.divide(scales, near.columns.scales, out=0 * scales, where=near.columns.scales > 0)
            columns, response = columns * rescaling[:, None], response * math.sqrt(near.products.total) / unit

        averages = Averages(np.zeros(0), 0.0, np.zeros(0))
        if len(basis.terms):
            turned = rotated(basis, columns, response, near.n_free_rows, bool(variance), self.prior.ridges, run.halt)
            self.links = self.links or links_of(turned, self.first)
            averages = sample(run, turned, self.prior, self.links, self.first, self.effort * _PILOT**pilot, pilot)
        b, forced = basis.transform.T @ averages.coefficients, layout.columns(layout.forced)
        b[forced] = np.linalg.lstsq(columns[forced].T, response - b @ columns, rcond=1e-6)[0]
        b *= scales * unit
        inclusion = np.zeros(len(layout))
        inclusion[basis.terms], inclusion[layout.forced] = averages.inclusion, 1
        centre = near.products.mean + float((data.means - near.columns.means) @ b)
        return PosteriorMeans(inclusion, averages.std_error, b, centre)


def _start(problem: Problem, terms: Sequence[int], empty: np.ndarray) -> np.ndarray:
    """A model's predictor, or the `empty` model's if it is so far from that as to suggest a separation."""
    predictor = predictor_of(problem, terms)
    return predictor if np.abs(predictor - empty).max() < _FARTHEST_START else empty


def average(run: Run, first: Sequence[int], effort: float) -> tuple[PosteriorMeans, bool]:
    """The chains start at the model `first`. Also returns whether the expansions of a likelihood settled.

    A likelihood is replaced by its quadratic expansion, which is moved to the posterior mean until the two agree.
    """
    problem, averager = run.problem, _Averager(run, first, effort)
    objective = problem.objective
    if problem.has(Trait.QUADRATIC):
        return averager(problem), True

    predictor, settled, means = np.full(problem.n_rows, objective.null_intercept), False, None
    near = row_expansions(problem, predictor)[0]
    curvature = near.columns.whitening.total / problem.columns.whitening.total
    last = np.zeros(problem.n_rows)
    try:
        if has_many_rows(problem):  # the posterior mean is then close to this fit, and each expansion is costly
            predictor = _start(problem, first, predictor)
            near = row_expansions(problem, predictor)[0]
        for done in range(_MOST_EXPANSIONS):
            means, deviance = averager(near, curvature, pilot=True), objective.deviance(predictor)
            step, whitening = means.predictor(problem.columns) - predictor, near.columns.whitening
            # Within this mean square, the step is mostly the noise of the sampler.
            noise = (
                0.05 * (1 + means.inclusion.sum()) / (whitening.total * objective.precision(deviance, problem.n_rows))
            )
            # So it is once the steps turn back, and then the point between is the better one.
            turned = done >= _LEAST_TO_TURN and whitening.share @ (step * last) < 0
            settled, step = turned or whitening.share @ step**2 < max(1e-3, noise), step / (1 + turned)
            while not objective.deviance(predictor + step) <= _MOST_GROWTH * deviance:
                step /= 2
            predictor, last = predictor + step, step
            near = row_expansions(problem, predictor)[0]
            if settled:
                break
        return averager(near, curvature), settled
    except Halted:
        if means is None:
            raise
        return means, settled
