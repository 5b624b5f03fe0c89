"""Quadratics in the coefficients, and the least-squares problems that they make for the core."""

from typing import NamedTuple

import numpy as np

# With a unit diagonal, a direction of less curvature than this has none but for rounding, as under separation.
_LEAST_EIGENVALUE = 1e-14
# A diagonal element counts as at least this share of the largest.
_LEAST_DIAGONAL = 1e-17


def coefficients_of(places: np.ndarray, n_predictors: int) -> np.ndarray:
    """The places of the coefficients of the columns at these places."""
    return (places[:, None] * n_predictors + np.arange(n_predictors)).ravel()


def with_unit_diagonal(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """And the factors that make it so."""
    diagonal = hessian.diagonal()
    scales = np.maximum(diagonal, _LEAST_DIAGONAL * diagonal.max(initial=0) + 1e-200) ** -0.5
    return hessian * scales * scales[:, None], scales


def solve(hessian: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For a matrix that may be singular but for rounding."""
    scaled, scales = with_unit_diagonal(hessian)
    values, vectors = np.linalg.eigh(scaled)
    vectors *= scales[:, None]
    return (vectors / np.maximum(values, _LEAST_EIGENVALUE)) @ (vectors.T @ right)


def independent(gram: np.ndarray, rank: int) -> np.ndarray:
    """The places of this many columns that span the others."""
    from scipy.linalg.lapack import dpstrf

    if rank in (0, len(gram)):
        return np.arange(rank)
    return np.sort(dpstrf(gram, tol=0.0)[1][:rank] - 1).astype(int)


class Point(NamedTuple):
    """Coefficients for the centred columns of unit variance: a row for each column, with a value for each predictor."""

    # In rising order. Among p columns, the intercept is number p.
    columns: np.ndarray
    coefficients: np.ndarray

    def on(self, columns: np.ndarray) -> "Point":
        """With zeros for the columns that it lacks."""
        coefficients = np.zeros((len(columns), self.coefficients.shape[1]))
        places, own = np.nonzero(columns[:, None] == self.columns)
        coefficients[places] = self.coefficients[own]
        return Point(columns, coefficients)

    def without_zeros(self) -> "Point":
        return self.on(self.columns[self.coefficients.any(axis=1)])

    def moved(self, step: np.ndarray) -> "Point":
        return Point(self.columns, self.coefficients + step.reshape(self.coefficients.shape))


class Quadratic(NamedTuple):
    """After a step d from the point `at`, it is value - 2 score'd + d'Hd."""

    at: Point
    value: float
    score: np.ndarray
    hessian: np.ndarray

    def places_of(self, columns: np.ndarray) -> np.ndarray:
        return coefficients_of(np.searchsorted(self.at.columns, columns), self.at.coefficients.shape[1])

    def on(self, columns: np.ndarray) -> "Quadratic":
        """With the coefficients of its other columns held at zero."""
        places, step = self.places_of(columns), -self.at.coefficients.ravel()
        step[places] = 0
        score = self.score - self.hessian @ step
        value = self.value - (self.score + score) @ step
        return Quadratic(self.at.on(columns), value, score[places], self.hessian[np.ix_(places, places)])

    def minimum(self) -> tuple[Point, float]:
        step = solve(self.hessian, self.score)
        return self.at.moved(step), self.value - self.score @ step

    def given(self, held: np.ndarray, free: np.ndarray) -> "Quadratic":
        """In the `free` columns, from zero, with the `held` ones at their best and all others at zero."""
        part = self.on(np.union1d(held, free))
        start, inner, outer = part.on(held), part.places_of(held), part.places_of(free)
        best, value = start.minimum()
        step = best.on(part.at.columns).coefficients - part.at.coefficients
        score = (part.score - part.hessian @ step.ravel())[outer]
        cross = part.hessian[np.ix_(inner, outer)]
        hessian = part.hessian[np.ix_(outer, outer)] - cross.T @ solve(start.hessian, cross)
        return Quadratic(best.on(free), value, score, (hessian + hessian.T) / 2)
