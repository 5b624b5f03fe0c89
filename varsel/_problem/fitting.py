"""The true fit of models that a search only proposes, and the quadratic problems around them."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varsel._core.state import State
from varsel._problem.objective import Objective, Trait
from varsel._problem.problem import Problem
from varsel._support.errors import DataError


class Fitted(NamedTuple):
    terms: tuple[int, ...]
    size: int
    # The loss, as `Objective.share_of` gives it; infinite if the model breaks signs or an exclusive list.
    share: float


class ModelFitter:
    """Fits models made of some of `terms`. It is quickest when each model is much like the last."""

    def __init__(self, problem: Problem, terms: Iterable[int]) -> None:
        self._layout = problem.layout
        if problem.has(Trait.SUMS_OF_SQUARES) and problem.products.formed:
            self._terms, part = list(range(len(problem.layout))), problem
        else:
            self._terms = problem.layout.closure(terms)
            part = problem.restricted(self._terms)
        self._numbers = dict(zip(self._terms, range(len(self._terms)), strict=True))
        self._state, self._objective = State(part.core), part.objective

    @cached_property
    def _share_of(self) -> Callable[[State], float]:
        return self._objective.scorer()

    def size(self, terms: Iterable[int]) -> int:
        self._state.load([self._numbers[term] for term in self._layout.closure(terms)])
        self._state.shed()
        return self._state.size

    def terms(self, terms: Iterable[int]) -> tuple[int, ...]:
        """These, with the margins that they need and without any that add nothing."""
        self.size(terms)
        return tuple(self._terms[number] for number in self._state.terms())

    def __call__(self, terms: Iterable[int]) -> Fitted:
        """The model that `terms` gives."""
        return Fitted(self.terms(terms), self._state.size, self._share_of(self._state))


def model_alone(problem: Problem, terms: Iterable[int]) -> tuple[Objective, State]:
    """The objective on just the columns of a model, and that model."""
    part = problem.restricted(problem.layout.closure(terms))
    model = State(part.core)
    model.load(range(len(part.layout)))
    model.shed()
    return part.objective, model


def predictor_of(problem: Problem, terms: Iterable[int]) -> np.ndarray:
    """A model's linear predictor for all the rows, those without weight too."""
    objective, model = model_alone(problem, terms)
    return objective.predictor(model)


def expansion_point(problem: Problem, terms: Iterable[int]) -> np.ndarray:
    objective, model = model_alone(problem, terms)
    return objective.expansion_point(model)


def expansion_at(problem: Problem, terms: Iterable[int]) -> Problem:
    """For the core's searches: the problem whose scores are this one's, up to a constant, near a model's fit."""
    if problem.has(Trait.QUADRATIC):
        return problem
    return problem.approximated_by(problem.objective.quadratic(expansion_point(problem, terms)))


def row_expansions(problem: Problem, at: np.ndarray) -> list[Problem]:
    return [problem.approximated_by(quadratic) for quadratic in problem.objective.row_quadratics(at)]


def row_expansions_at(problem: Problem, terms: Iterable[int]) -> list[Problem]:
    """For methods that read the columns: least squares with the gradient at a model's fit, once for each class."""
    return [problem] if problem.has(Trait.QUADRATIC) else row_expansions(problem, expansion_point(problem, terms))


def training_problem(problem: Problem, held: np.ndarray, advice: str) -> Problem:
    try:
        return problem.on_rows(~held)
    except DataError as error:
        raise DataError(f"Without one of the folds: {error} {advice}") from error
