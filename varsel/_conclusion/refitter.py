"""All that a conclusion needs from the design: its labels, and the final fit of a model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from varsel._conclusion.absorbed import with_effects
from varsel._data.design import Design
from varsel._data.recipe import Recipe
from varsel._data.remarks import remark_on_terms
from varsel._families.estimates import Estimates
from varsel._objectives.least_squares.fit import uncentred
from varsel._problem.objective import Fit
from varsel._problem.problem import Problem
from varsel._result.record import Rows
from varsel._support.errors import Notes


@dataclass(frozen=True)
class Labels:
    response: str
    candidates: list[str]
    # For each of the search's terms, its place among the candidates.
    places: list[int]
    n_dropped: int
    weighted: bool

    @staticmethod
    def of(design: Design) -> "Labels":
        sample = design.sample
        return Labels(sample.response, design.candidates.names, design.places, sample.n_dropped, sample.weighted)


@dataclass(frozen=True)
class MeansTakenOff:
    """What a pseudo-sample lacks: the mean of the response, of a model's columns, and by name of every column."""

    response: float
    model: np.ndarray
    by_name: dict[str, float]


@dataclass(frozen=True)
class ModelFit:
    terms: tuple[int, ...]
    formula: str
    recipe: Recipe
    columns: np.ndarray
    fitted: Fit
    rows: Rows | None
    means: MeansTakenOff | None
    # Adds what a reader should know about the terms.
    remark_on_terms: Callable[[Notes], None]

    @property
    def estimates(self) -> Estimates:
        return self.fitted.estimates

    @property
    def loss(self) -> float:
        return self.fitted.loss


def refit(design: Design, problem: Problem, terms: tuple[int, ...], size: int) -> ModelFit:
    """`size` is the model's rank, as the search saw it."""
    (recipe, columns), sample = design.model(terms), design.sample
    fit = problem.objective.fit_spanned_by(problem.layout.columns(terms), columns, size)
    estimates, rows, means = replace(fit.estimates, sample_size=problem.setting.sample_size), None, None
    if sample.has_rows:
        observed = sample.observed
        if sample.absorbed and (effects := problem.objective.effects(columns[:, estimates.kept] @ estimates.params)):
            recipe = with_effects(recipe, sample, effects)
            observed = problem.objective.family.with_more_offset(observed, effects.by_row)
        rows = Rows(sample.index, columns, observed, fit.residuals, sample.kinship, sample.random)
    elif design.intercept:
        means = MeansTakenOff(sample.mean, sample.means_of(*design.blocks(terms)), design.means_taken_off())
        estimates = uncentred(estimates, means.model[estimates.kept], means.response)
    remark = partial(remark_on_terms, design, terms, design.hierarchy)
    return ModelFit(
        terms, design.formula(terms), recipe, columns, fit._replace(estimates=estimates), rows, means, remark
    )
