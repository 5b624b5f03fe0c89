"""Finds the term in whose direction a quadratic is too flat. It only steers a proof; no bound rests on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from varsel._families.curvature import is_sum_over_rows
from varsel._objectives.maximum_likelihood.many_rows.fits import Fits
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Quadratic
from varsel._objectives.maximum_likelihood.many_rows.rivals import FREE, NodeColumns
from varsel._problem.problem import Problem

# A direction with less than this share of the usual curvature is taken for a separation.
_SEPARATING = 1e-3
# A term is worth branching on if the minorant keeps less than this share of the usual part of its curvature.
_WEAK = 0.7
# No branch helps a minorant whose usual part is under this,
_FAIR = 0.35
# unless the term has this share of the free columns, as a factor with many rare levels may.
_WIDE = 0.1
# Under this, it is not worth setting separated rows aside.
_HOPELESS = 0.2
# A direction with less than this share of the largest curvature is an alias.
_FLAT = 1e-12


class _Ratios(NamedTuple):
    """Of two quadratic forms, over the directions; and each coefficient's weight in the direction of the least."""

    least: float = 1.0
    median: float = 1.0
    weights: np.ndarray | None = None


def _ratios(lower: np.ndarray, upper: np.ndarray) -> _Ratios:
    values, vectors = np.linalg.eigh(upper)
    is_kept = values > _FLAT * values.max(initial=0)
    if not is_kept.any():
        return _Ratios()
    axes = vectors[:, is_kept] / np.sqrt(values[is_kept])
    ratios, turn = np.linalg.eigh(axes.T @ lower @ axes)
    return _Ratios(float(ratios[0]), float(np.median(ratios)), (axes @ turn[:, 0]) ** 2 * upper.diagonal())


def _flattest_term(problem: Problem, node: NodeColumns, ratios: _Ratios) -> int | None:
    """The ratios are in the free columns."""
    if ratios.weights is None:
        return None
    terms = np.searchsorted(problem.layout.start, node.free, side="right") - 1
    return int(np.bincount(np.repeat(terms, problem.n_predictors), ratios.weights).argmax())


@dataclass(frozen=True)
class Kept:
    """The shares of the curvature that a minorant has kept in the free columns of a node."""

    problem: Problem
    node: NodeColumns
    shares: _Ratios

    @property
    def is_fair(self) -> bool:
        return self.shares.median >= _FAIR

    @property
    def is_hopeless(self) -> bool:
        return self.shares.median < _HOPELESS

    def term_to_blame(self) -> int | None:
        """One that has kept much less than the others. If all have kept little, only a wide one can be at fault."""
        if self.is_fair:
            is_weak = self.shares.least < _WEAK * self.shares.median
            return _flattest_term(self.problem, self.node, self.shares) if is_weak else None
        widths = self.problem.layout.widths * (np.frombuffer(self.node.status, np.uint8) == FREE)
        return int(widths.argmax()) if widths.max() > max(_WIDE * len(self.node.free), 1) else None


def kept_by(fits: Fits, node: NodeColumns, minorant: Quadratic, held: np.ndarray) -> Kept:
    """`held` is a basis, on the minorant's rows, of the terms that are in."""
    if fits.expansion is None:
        return Kept(fits.run.problem, node, _Ratios())
    whole = fits.expansion.given(node.held, node.free).hessian
    return Kept(fits.run.problem, node, _ratios(minorant.given(held, node.free).hessian, whole))


def is_separated(fits: Fits, node: NodeColumns, fit: Quadratic) -> bool:
    """Whether a fit seems to separate some rows, which could be set aside."""
    if fits.objective.ridge or not is_sum_over_rows(fits.objective.family):
        return False
    columns = np.setdiff1d(fit.at.columns, fits.intercept)
    gram = np.kron(node.gram[np.ix_(columns, columns)], np.eye(fits.run.problem.n_predictors))
    ratios = _ratios(fit.given(fits.intercept, columns).hessian, gram)
    return ratios.least < _SEPARATING * ratios.median


def separating_term(fits: Fits, node: NodeColumns, fit: Quadratic) -> int | None:
    """The free term in whose direction the deviance is flattest at this fit."""
    problem, expansion = fits.run.problem, fits.passes.expansions([fit.at.on(node.all)])[0]
    gram = np.kron(node.products, np.eye(problem.n_predictors))
    return _flattest_term(problem, node, _ratios(expansion.given(node.held, node.free).hessian, gram))
