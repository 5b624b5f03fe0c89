"""The penalised problem on some of the terms, in coordinates where each term's columns are orthonormal.

In those coordinates a factor's penalty does not depend on its reference level.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from varsel._core.penalised import Solver
from varsel._core.problem import ALIAS_TOLERANCE
from varsel._core.support import Halt
from varsel._families.likelihood import fitter_values
from varsel._problem.crossproducts import CrossProducts, padded
from varsel._problem.layout import Layout
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._support.deadline import stoppable

# Fan and Li's choice of SCAD's second parameter.
SCAD_A = 3.7
# A fit ends when its step, squared in the Hessian, is this share of the null deviance, with a penalty or without.
_TOLERANCE, _REFIT_TOLERANCE = 1e-19, 1e-14
# This share of the greatest curvature is added to all, so that steps stay finite where outcomes are separated.
_LEAST_CURVATURE = 1e-10


class GroupPenalty:
    """A penalty on a problem's terms. A term of several columns has its factor times the root of its rank.

    The elastic net has `ridges` too: each term's multiple of half its squared length.
    """

    def __init__(
        self, problem: Problem, factors: np.ndarray, concavity: float, halt: Halt, ridges: np.ndarray | None = None
    ) -> None:
        self.ridges = ridges
        self.problem, self.factors, self.concavity, self.halt = problem, factors.astype(float), concavity, halt
        self.factors[problem.layout.forced] = 0
        # For each such term, what its standardised columns are multiplied by.
        self._bases: dict[int, np.ndarray] = {}
        products = problem.products if problem.products.columns is problem.columns else CrossProducts(problem.columns)
        for term in np.flatnonzero(problem.layout.widths > 1).tolist():
            columns = problem.layout.columns([term])
            values, vectors = stoppable(np.linalg.eigh, products.between(columns, columns))
            independent = values > ALIAS_TOLERANCE
            self._bases[term] = vectors * (independent / np.sqrt(np.where(independent, values, 1)))
            self.factors[term] *= math.sqrt(max(independent.sum(), 1))

    @property
    def unit(self) -> float:
        """A lambda in units of the solver's strength. A quadratic is solved with a response of unit length."""
        problem = self.problem
        if problem.has(Trait.QUADRATIC):
            return math.sqrt(problem.objective.total / problem.columns.whitening.total)
        return 1.0

    def rotate(self, values: np.ndarray, terms: Sequence[int] | np.ndarray, back: bool = False) -> np.ndarray:
        """Change these terms' columns, along the last axis and in place; or with `back` change their coefficients."""
        layout = self.problem.layout.flat(terms)
        for at in np.flatnonzero(layout.widths > 1).tolist():
            basis = self._bases[int(terms[at])]
            values[..., layout.span(at)] = values[..., layout.span(at)] @ (basis.T if back else basis)
        return values


class Squares:
    """Least squares, with a response of unit length. `b` holds the solution, and `gradient` its slope."""

    def __init__(self, penalty: GroupPenalty, terms: np.ndarray, start: np.ndarray | None = None) -> None:
        products, layout = penalty.problem.products, penalty.problem.layout
        columns, self.layout, self._response = layout.columns(terms), layout.flat(terms), products.response
        self._block = None
        if products.formed:
            gram = penalty.rotate(penalty.rotate(products.between(columns, columns), terms).T, terms).T
            self._c = penalty.rotate(products.xy[columns], terms)
        else:
            self._block = penalty.rotate(products.columns.standardised(columns), terms)
            gram, self._c = self._block.T @ self._block, self._response @ self._block
        start_of = self.layout.start.tolist()
        factors, ridges = penalty.factors[terms], None if penalty.ridges is None else penalty.ridges[terms]
        self.solver = Solver(padded(gram), self._c, start_of, factors, penalty.concavity, penalty.halt, ridges)
        self.b, self.gradient, self.centre = np.zeros(len(columns)), self._c.copy(), products.mean
        if start is not None:
            self.solver.stand_at(start, self._c - gram @ start)

    @property
    def converged(self) -> bool:
        return self.solver.converged

    def solve(self, strength: float) -> float:
        """Returns the share of the variation explained."""
        self.solver.solve(strength)
        self.solver.read(self.b, self.gradient)
        return float(self.b @ (self._c + self.gradient))

    def refit(self) -> float:
        return self.solve(0.0)

    def residuals(self) -> np.ndarray:
        """The vector whose products with the standardised columns are the gradient."""
        assert self._block is not None
        return self._response - self._block @ self.b


class Deviance:
    """Half the mean deviance, with columns of unit variance. Each step of Newton's method solves a penalised quadratic.

    A term's coefficients in all the linear predictors are one group.
    """

    def __init__(self, penalty: GroupPenalty, terms: np.ndarray, start: np.ndarray, centre: Any) -> None:
        problem, objective = penalty.problem, penalty.problem.objective
        data, columns = problem.columns, problem.layout.columns(terms)
        self.layout, self.converged = problem.layout.flat(terms), True
        self._penalty, self._objective, self._whitening = penalty, objective, data.whitening
        self._values = fitter_values(len(columns), data.n_rows)
        self._values[:-1, : data.n_rows] = penalty.rotate(
            data.centred(columns) * data.to_unit_variance[columns], terms
        ).T
        self._fitter, self._beta = objective.fitter_of(self._values), np.append(start.T, centre)
        # The intercept, if there is one, is the last group.
        ends, self._factors, self._strength = self.layout.start, penalty.factors[terms], math.inf
        self._ridges = None if penalty.ridges is None else penalty.ridges[terms]
        if objective.has_intercept:
            ends, self._factors = np.append(ends, len(columns) + 1), np.append(self._factors, 0.0)
            self._ridges = None if self._ridges is None else np.append(self._ridges, 0.0)
        self._groups = Layout(problem.n_predictors * ends.astype(int), {}, [])

    @property
    def b(self) -> np.ndarray:
        return self._objective.unstacked(self._beta)[..., :-1]

    @property
    def centre(self) -> Any:
        return self._objective.unstacked(self._beta)[..., -1].copy()

    def value(self, b: Any) -> float:
        """The penalty, on the scale of the deviance."""
        lengths, a = self._groups.lengths(np.asarray(b)), self._penalty.concavity
        active = (lengths > 0) & (self._factors > 0)
        lengths, levels = lengths[active], self._strength * self._factors[active]
        penalty = levels @ lengths
        if self._ridges is not None:
            penalty += (self._strength * self._ridges[active]) @ lengths**2 / 2
        if a < math.inf:
            lengths = np.minimum(lengths, a * levels)
            penalty = levels @ lengths - (np.maximum(lengths - levels, 0) ** 2).sum() / (2 * (a - 1))
        return 2 * self._whitening.total * float(penalty)

    def step(self, hessian: Any, b: Any, gradient: Any) -> np.ndarray:
        b, gradient, target = np.asarray(b), np.asarray(gradient) / self._whitening.total, np.empty(len(b))
        if hessian is not None:
            hessian, start, penalty = np.asarray(hessian) / self._whitening.total, self._groups.start, self._penalty
            hessian[np.diag_indices(len(b))] += _LEAST_CURVATURE * hessian.diagonal().max()
            self._solver = Solver(
                hessian, 0 * b, start.tolist(), self._factors, penalty.concavity, penalty.halt, self._ridges
            )
        self._solver.stand_at(b, gradient)
        self._solver.solve(self._strength)
        self._solver.read(target, gradient)
        return 0 * b if self._penalty.halt.is_set() else target - b

    def solve(self, strength: float) -> float:
        """Returns the share of the deviance explained."""
        self._strength = strength
        objective = self._fitter.maximise(self._beta, _TOLERANCE, penalty=self)[0]
        self.converged &= self._fitter.converged
        deviance = objective - self.value(self._beta[: self._groups.start[-1]])
        return 1 - max(deviance, 0) / self._objective.total

    def refit(self) -> float:
        """`solve` without a penalty, which ends soon where the outcomes are separated."""
        deviance = self._fitter.maximise(self._beta, _REFIT_TOLERANCE)[0]
        return 1 - max(deviance, 0) / self._objective.total

    def residuals(self) -> np.ndarray:
        """The vectors whose products with the standardised columns are the gradient."""
        weights = self._whitening.share * self._whitening.total**2
        predictor = self._objective.unstacked(self._beta) @ self._values[:, : len(weights)]
        return self._objective.gradient(predictor) / np.sqrt(np.where(weights > 0, weights, 1))
