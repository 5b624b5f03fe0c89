"""The method for the lowest error of prediction."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from varsel._core.support import Halt
from varsel._problem.fitting import ModelFitter
from varsel._problem.objective import Trait
from varsel._search.method import Feature, Method
from varsel._search.policy import has_many_rows
from varsel._search.predictive.averaging import average
from varsel._search.predictive.chains import UNKNOWN_ERROR
from varsel._search.running.run import PosteriorMeans, Run, SearchReport
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.by_passes import search_by_passes
from varsel._search.subsets.tabu import Tabu
from varsel._support.checks import check_number
from varsel._support.deadline import Halted, whatever_the_time

# The effort of the searches for the model that the chains start at, and for the selected one.
_START, _FINISH = 0.01, 0.05
# The selected model is sought among the terms that are more likely than not, and this many more.
_RUNNERS_UP = 20
# It has every term with a higher probability than this.
_CERTAIN = 0.9

_NOTE = (
    "The model above is a readable summary, and predict uses it. For better predictions use predict(data, "
    "shrunken=True), which averages over models. fit.shrunken_params has those coefficients, for terms outside the "
    "model too, and fit.inclusion() has each term's probability."
)


def _search_lightly(effort: float, run: Run) -> SearchReport:
    by_passes = search_by_passes(run)
    return Tabu(effort)._search(run) if by_passes is None else by_passes.search(Tabu(effort))


def _select(run: Run, inclusion: np.ndarray, start: Sequence[int]) -> None:
    """Keep the terms that are all but certain, if they fit, and let the criterion choose among the next."""
    problem, layout = run.problem, run.problem.layout
    certain = np.flatnonzero(inclusion > _CERTAIN).tolist()
    fitter = ModelFitter(problem, certain)
    if fitter.size(certain) <= problem.max_size:
        problem = replace(problem, layout=replace(layout, forced=layout.closure(fitter.terms(certain))))
    count = int(np.sum(inclusion > 0.5)) + _RUNNERS_UP + problem.min_size
    probable = np.argsort(-inclusion, kind="stable")[:count].tolist()
    replace(run, problem=problem).within(layout.closure([*probable, *start]), partial(_search_lightly, _FINISH))


def _within_the_best(run: Run) -> PosteriorMeans:
    """A brief average over the terms of the best model so far, whatever the time."""
    problem, terms = run.problem, list(run.best_terms)
    with whatever_the_time():
        part = average(replace(run, problem=problem.restricted(terms), halt=Halt()), range(len(terms)), _START)[0]
    inclusion, coefficients = np.zeros(len(problem.layout)), np.zeros(problem.columns.n_columns)
    inclusion[terms], coefficients[problem.layout.columns(terms)] = part.inclusion, part.coefficients
    return PosteriorMeans(inclusion, UNKNOWN_ERROR, coefficients, part.centre)


@dataclass(frozen=True)
class Predictive(Method):
    """Bayesian model averaging, for when the aim is prediction. There is nothing to tune.

    The prior is a spike and a slab for large effects, plus a ridge for small ones. The number of effects, their size
    and how unequal they are, are all learnt from the data by Gibbs sampling.

    The result's ``predict(data, shrunken=True)`` and `shrunken_params` give the posterior mean, and its ``inclusion()``
    gives each term's probability. Its selected model is only a readable summary. That has the terms with a probability
    above 0.9, and those of the next most probable ones that the criterion accepts.

    Cox, multinomial and ordinal models cannot use this method.

    Parameters
    ----------
    effort : float, default 1
        Multiplies the length of the Markov chains. More effort gives less Monte Carlo error.

    References
    ----------
    George, E. I. and McCulloch, R. E. (1993). Variable selection via Gibbs sampling. Journal of the American
    Statistical Association 88, 881-889.

    Zhou, X., Carbonetto, P. and Stephens, M. (2013). Polygenic modeling with Bayesian sparse linear mixed models. PLoS
    Genetics 9, e1003264.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> fit = varsel.select("y ~ .", data, method=varsel.Predictive())
    >>> predictions = fit.predict(data, shrunken=True)
    >>> fit.inclusion().loc[lambda probability: probability > 0.9].index.tolist()
    ['x0', 'x4', 'x9']
    """

    name = "predictive"
    _needs: ClassVar[Mapping[Trait, str]] = {Trait.MEAN: "it averages models of the mean of one response"}
    _why_not: ClassVar[Mapping[Feature, str]] = {
        **dict.fromkeys(Feature, "its average is over all models"),
        Feature.CROSS_VALIDATION: "it does not search for the best model of each size",
        Feature.RIDGE: "it learns from the data how much to shrink",
    }
    effort: float = 1.0

    def __post_init__(self) -> None:
        check_number("effort", self.effort)

    def _search(self, run: Run) -> SearchReport:
        problem, run = run.problem, replace(run, remote=None)
        start, warnings = run.on(problem, 1 if has_many_rows(problem) else None), list[str]()
        first_search = partial(_search_lightly, _START) if problem.products.can_form() else Auto(_START)._search
        with suppress(Halted):
            first_search(start)
        run.status.stage, run.status.done = "sampling", None
        try:
            means, settled = average(run, start.best_terms, self.effort)
        except Halted:
            means = _within_the_best(start)
            notes = ["The search was stopped before sampling began, so the average has only the selected terms."]
        else:
            notes = ["Sampling was stopped early, so the average and the probabilities are rough."] * run.halt.is_set()
            if not (settled or notes):
                warnings.append("The approximation to the likelihood did not settle, so the average is rough.")
        if len(problem.layout.free) and not run.halt.is_set():
            with suppress(Halted):
                _select(run, means.inclusion, start.best_terms)
        if not run.pool.best():
            run.pool.absorb(start.pool)
        return SearchReport(notes=(_NOTE, *notes), warnings=tuple(warnings), means=means)
