"""The true fit of models that a search only proposes."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from varsel._core.newton import Fitter
from varsel._core.signs import is_feasible
from varsel._core.state import State
from varsel._families.likelihood import fitter_values
from varsel._problem.problem import Problem
from varsel._support.machine import require_memory


class Fitted(NamedTuple):
    terms: tuple[int, ...]
    size: int
    # The loss, as `Problem.share_of` gives it; infinite if the model breaks signs or an exclusive list.
    share: float


def values_for(problem: Problem) -> np.ndarray:
    """The columns as a `Fitter` takes them: centred, and of unit variance."""
    columns = problem.columns
    n, p = columns.n_rows, columns.n_columns
    require_memory(8.0 * n * p, f"Fitting {p:,} columns by maximum likelihood", "Name fewer candidates.")
    values = fitter_values(p, n)
    for span in columns.spans():
        values[span, :n] = (columns.centred(span) * columns.to_unit_variance[span]).T
    return values


def fitters_for(problem: Problem, values: np.ndarray | None = None) -> Callable[[], Fitter]:
    """What makes a fitter for each thread. They share their columns, and it can be pickled."""
    assert problem.likelihood is not None
    values = values_for(problem) if values is None else values
    return partial(problem.likelihood.fitter, values, problem.ridge, min(problem.columns.n_columns, problem.n_rows))


class ModelFitter:
    """Fits models made of some of `terms`. It is quickest when each model is much like the last."""

    def __init__(self, problem: Problem, terms: Iterable[int]) -> None:
        self._layout = problem.layout
        if problem.likelihood is None and problem.products.formed:
            self._terms, part = list(range(len(problem.layout))), problem
        else:
            self._terms = problem.layout.closure(terms)
            part = problem.restricted(self._terms)
        self._numbers = dict(zip(self._terms, range(len(self._terms)), strict=True))
        self._state = State(part.core)
        self._likelihood = problem.likelihood
        if self._likelihood is not None:
            self._values = values_for(part)
            self._newton = fitters_for(part, self._values)()

    def size(self, terms: Iterable[int]) -> int:
        self._state.load([self._numbers[term] for term in self._layout.closure(terms)])
        self._state.shed()
        return self._state.size

    def __call__(self, terms: Iterable[int]) -> Fitted:
        """The model of these terms, with the margins that they need and without any that add nothing."""
        size, state = self.size(terms), self._state
        share = state.rss if self._likelihood is None else self._newton.share(state)
        if not is_feasible(state, None if self._likelihood is None else self._newton):
            share = math.inf
        return Fitted(tuple(self._terms[number] for number in state.terms()), size, share)

    def predictor(self, terms: Iterable[int]) -> np.ndarray:
        assert self._likelihood is not None
        self(terms)
        coefficients = self._likelihood.unstacked(np.array(self._newton.coefficients()))
        return coefficients @ self._values[:, : len(self._likelihood.response.y)]
