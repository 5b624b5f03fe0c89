"""The proof for many rows: least squares on a minorant lists the models that may matter, and those are fitted.

A rare level, or one that separates the outcomes, leaves the minorant flat in its own direction. The models are then
divided into those with its term and those without, and each part gets a minorant of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from varsel._core.tree import root
from varsel._families.curvature import is_sum_over_rows, keeps_curvature
from varsel._objectives.maximum_likelihood.many_rows.fits import Fits
from varsel._objectives.maximum_likelihood.many_rows.minorant import Ellipsoid, Minorant
from varsel._objectives.maximum_likelihood.many_rows.passes import Passes, Unseparated, work_of_expansion
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic, independent, solve
from varsel._objectives.maximum_likelihood.many_rows.rivals import (
    FREE,
    IN,
    OUT,
    Listing,
    NodeColumns,
    Rivals,
    clear_rank,
)
from varsel._search.running.run import SearchReport
from varsel._search.subsets.rounds import ONLY_THE_BEST, BestFirst

# The centre of an ellipsoid may be this far above the minimum, in units of the criterion.
_NEAR_ENOUGH = 0.02
# A fit that has converged may be above the minimum by this many tolerances.
_FIT_MARGIN = 10
# An ellipsoid is tried this many times.
_MOST_TRIES = 7
# A minorant is expected to keep at least this share of what dropping a term costs.
_EXPECTED_SHARE = 0.6
# A direction with less than this share of the usual curvature is taken for a separation.
_SEPARATING = 1e-3
# A term is worth branching on if the minorant keeps less than this share of the usual part of its curvature.
_WEAK = 0.7
# Fitting rivals may take this much work before a branch, or a proof of the best model alone, is preferred.
_FEW_RIVALS_WORK = 1e9
# That many are always few, for each model that is to be proven.
_FEW_RIVALS = 4
# No more are ever listed, since the pool is searched for each.
_MOST_RIVALS = 20_000
# A rival's fit takes about this many passes,
_PASSES_PER_RIVAL = 2
# and this much work beside them.
_RIVAL_WORK = 2e6
# So many are fitted together.
_BATCH = 64


class Node(NamedTuple):
    lower_bound: float
    # For each term: FREE, IN or OUT.
    status: bytes


class _NoMinorantError(Exception):
    """The node has none that will do. `term` is the one to blame, if there is one."""

    def __init__(self, term: int | None = None) -> None:
        self.term = term


class MinorantProof(BestFirst[Node]):
    def __init__(self, fits: Fits, tolerance: float, needs_all: bool) -> None:
        run = fits.run
        super().__init__(run, Node(-math.inf, root(run.core).status), run.pool.n_best, False, tolerance)
        self.fits, self.needs_all = fits, needs_all
        self.is_stuck = not keeps_curvature(fits.objective.family)
        self._work_before, self._tree_work = fits.passes.work, 0.0

    @property
    def lower_bound(self) -> float:
        return min(
            self.run.pool.best_score, self.run.leaders(self.n_best).last_score - self.tolerance, self.least_waiting
        )

    def report(self) -> SearchReport:
        bound, best, bounds = self.lower_bound, self.run.pool.best_score, tuple(self.bounds)
        if bound < best or not self.finished:
            is_within_tolerance = self.finished and bound < best
            lower_bound = bound if -math.inf < bound < best else None
            return SearchReport("converged" if is_within_tolerance else "budget", lower_bound, bounds=bounds)
        notes = (ONLY_THE_BEST,) if self.n_best < self.run.pool.n_best else ()
        return SearchReport("proof", best, notes=notes, bounds=bounds)

    def _round(self, budget: float) -> None:
        try:
            self._close(NodeColumns(self.fits, self.waiting[0].status), budget)
            del self.waiting[0]
        except _NoMinorantError as error:
            if error.term is None:
                self.is_stuck = True
            else:
                self.waiting += self._children(self.waiting.pop(0), error.term)
        self.work = self.fits.passes.work - self._work_before + self._tree_work

    def _children(self, node: Node, term: int) -> list[Node]:
        layout, within, without = self.run.problem.layout, bytearray(node.status), bytearray(node.status)
        for other in layout.closure([term]):
            within[other] = IN
        for other in range(len(layout)):
            if other == term or term in layout.needs.get(other, ()):
                without[other] = OUT
        return [Node(node.lower_bound, bytes(within)), Node(node.lower_bound, bytes(without))]

    def _deviances(self) -> np.ndarray:
        """For each size, that which a model must get under to matter. No model's is above the null deviance."""
        objective = self.fits.objective
        most = objective.total + _FIT_MARGIN * self.fits.tolerance(objective.total)
        deviances = [most if share >= 1 else objective.loss_of(max(share, 0.0)) for share in self.thresholds()]
        return np.where(np.isneginf(self.thresholds()), -math.inf, deviances)

    def _raise_floor(self, node: NodeColumns, floor: float) -> bool:
        """Take note that no model of the node has a smaller deviance, and return whether one may still matter."""
        problem, low = self.run.problem, self.fits.size_of(node.smallest)
        floor = max(floor - _FIT_MARGIN * self.fits.tolerance(floor), 0.0)
        share, scoring = problem.objective.share_of(floor), problem.scoring
        scores = [scoring.score(size, share) for size in range(max(low, problem.min_size), problem.max_size + 1)]
        bound = max(min(scores, default=math.inf) - scoring.constant, self.waiting[0].lower_bound)
        self.waiting[0] = Node(bound, node.status)
        return bool((self._deviances()[low:] > floor).any())

    def _close(self, node: NodeColumns, budget: float) -> None:
        """Offer all the models of the node that may matter."""
        fits = self.fits
        if not self._raise_floor(node, 0.0):
            return
        nearest = fits.model_of({*self.run.best_terms, *node.smallest}.intersection(node.largest))
        if not fits.offer([nearest]) or (touching := fits.known[nearest]) is None:
            raise _NoMinorantError
        if not len(node.free) and FREE not in node.status:
            return
        if (found := self._minorant(node, touching)) is not None:
            self._fit_rivals(node, *found, budget)

    def _fit(self, passes: Passes, start: Point, enough: float = 0.0) -> Quadratic:
        if (fit := self.fits.minimise(passes, [start], enough)[0]) is None:
            raise _NoMinorantError
        return fit

    def _minorant(self, node: NodeColumns, touching: Quadratic) -> tuple[Minorant, np.ndarray] | None:
        """With a basis of the terms that are in, on the rows that it is made from. None if the node is closed."""
        fits, passes, held = self.fits, self.fits.passes, node.held
        point, basis = touching.at.on(node.all), fits.basis_of(node.largest)
        fit = self._fit(passes, fits.start(basis), _NEAR_ENOUGH * fits.unit(touching.value))
        ellipsoid = Ellipsoid(passes, fit, self._rise(node, fit, touching))
        may_matter = (self._deviances()[fits.size_of(node.smallest) :] > fit.value).any()
        minorant = ellipsoid.minorant(point) if may_matter and ellipsoid.is_bounded else None
        if minorant is None:
            if fit.value - fit.minimum()[1] > fits.tolerance(fit.value):
                fit = self._fit(passes, fit.minimum()[0])
            if not self._raise_floor(node, fit.minimum()[1]):
                return None
            ellipsoid.fit = fit
            if self._is_separated(node, fit):
                passes, fit, held = self._unseparated(node, fit)
                ellipsoid = Ellipsoid(passes, fit, self._rise(node, fit, touching))
        for _ in range(_MOST_TRIES):
            if minorant is None and ellipsoid.is_bounded:
                minorant = ellipsoid.minorant(point)
        if minorant is None:
            raise _NoMinorantError(ellipsoid.quadratic and self._weak_term(node, ellipsoid.quadratic, held))
        return (minorant, held) if self._raise_floor(node, minorant.floor) else None

    def _rise(self, node: NodeColumns, fit: Quadratic, touching: Quadratic) -> float:
        """How far above the largest model's deviance the minorant should hold.

        Smaller models than the one that it touches can be higher and still matter. But they get an allowance that
        grows only as the square of that height, which is enough where the terms that they lack are strong.
        """
        point, hessian = touching.at, touching.hessian
        statistics = point.coefficients.ravel() ** 2 / solve(hessian, np.eye(len(hessian))).diagonal()
        by_column = statistics.reshape(point.coefficients.shape).sum(axis=1)
        costs = np.cumsum([touching.value - fit.value, *np.sort(by_column[np.isin(point.columns, node.free)])])
        deviances = self._deviances()
        sizes = (len(point.columns) - len(self.fits.intercept) - np.arange(len(costs))).clip(0, len(deviances) - 1)
        heights = np.maximum(deviances[sizes] - fit.value, self.fits.unit(fit.value))
        return float(max(heights[0], (heights**2 / np.maximum(heights, _EXPECTED_SHARE * costs)).max()))

    def _is_separated(self, node: NodeColumns, fit: Quadratic) -> bool:
        if self.fits.objective.ridge or not is_sum_over_rows(self.fits.objective.family):
            return False
        columns = np.setdiff1d(fit.at.columns, self.fits.intercept)
        gram = np.kron(node.gram[np.ix_(columns, columns)], np.eye(self.run.problem.n_predictors))
        return _least_ratio(fit.given(self.fits.intercept, columns).hessian, gram)[0] < _SEPARATING

    def _unseparated(self, node: NodeColumns, fit: Quadratic) -> tuple[Passes, Quadratic, np.ndarray]:
        """The other rows, the fit to them, and a basis on them of the terms that are in."""
        passes, columns = Unseparated(self.fits.passes, fit.at), fit.at.columns
        whole = passes.cross_products(node.all) / passes.n_rows

        def basis(columns: np.ndarray) -> np.ndarray:
            places = np.searchsorted(node.all, columns)
            if (rank := clear_rank(gram := whole[np.ix_(places, places)])) is None:
                raise _NoMinorantError
            return columns[independent(gram, rank)]

        kept, held = basis(columns), basis(node.held)
        if len(kept) - len(held) != node.rank:
            columns_of_data = np.kron(node.products, np.eye(self.run.problem.n_predictors))
            expansion = self.fits.passes.expansions([fit.at.on(node.all)])[0].given(node.held, node.free)
            raise _NoMinorantError(self._term_along(node, _least_ratio(expansion.hessian, columns_of_data)[1]))
        if not len(kept):
            raise _NoMinorantError
        cross = whole[np.searchsorted(node.all, kept)]
        products = cross @ fit.at.on(node.all).coefficients
        start = Point(kept, np.linalg.solve(cross[:, np.searchsorted(node.all, kept)], products))
        return passes, self._fit(passes, start), held

    def _term_along(self, node: NodeColumns, weights: np.ndarray) -> int | None:
        """The free term that has most of these weights of the free columns' coefficients."""
        if not len(weights):
            return None
        terms = np.searchsorted(self.run.problem.layout.start, node.free, side="right") - 1
        return int(np.bincount(np.repeat(terms, self.run.problem.n_predictors), weights).argmax())

    def _weak_term(self, node: NodeColumns, minorant: Quadratic, held: np.ndarray) -> int | None:
        """One in whose direction the minorant has kept much less of the curvature than in others."""
        if (expansion := self.fits.expansion) is None:
            return None
        whole = expansion.given(node.held, node.free).hessian
        ratio, weights = _least_ratio(minorant.given(held, node.free).hessian, whole)
        return self._term_along(node, weights) if ratio < _WEAK else None

    def _fit_rivals(self, node: NodeColumns, minorant: Minorant, held: np.ndarray, budget: float) -> None:
        fits, problem = self.fits, self.run.problem
        rivals = Rivals(fits, node, minorant.quadratic, held)
        if not rivals.has_true_ranks:
            raise _NoMinorantError(self._weak_term(node, minorant.quadratic, held))
        count = (len(fits.basis_of(self.run.best_terms)) + 1) * problem.n_predictors
        each = _PASSES_PER_RIVAL * work_of_expansion(fits.passes.n_rows, count) + _RIVAL_WORK
        few = _FEW_RIVALS_WORK + _FEW_RIVALS * self.n_best * each
        for work, may_ease in ((few, True), (max(few, budget), False)):
            listing = self._listing(rivals, minorant, work, each)
            if not listing.is_complete and may_ease and self.n_best > 1 and not self.needs_all:
                self.n_best = 1
                listing = self._listing(rivals, minorant, work, each)
            if listing.is_complete:
                break
            fits.offer(terms for terms, *_ in listing.rivals[:_FEW_RIVALS])
            if (term := self._weak_term(node, minorant.quadratic, held)) is not None or not may_ease:
                raise _NoMinorantError(term)
        for first in range(0, len(listing.rivals), _BATCH):
            allowances = minorant.allowances(self._deviances(), rivals.least)
            batch = listing.rivals[first : first + _BATCH]
            if not fits.offer(terms for terms, size, value in batch if value < allowances[size]):
                raise _NoMinorantError

    def _listing(self, rivals: Rivals, minorant: Minorant, work: float, each: float) -> Listing:
        """With this much work for the tree, and as much for the fits at `each` a model."""
        allowances = minorant.allowances(self._deviances(), rivals.least)
        listing = rivals.listing(allowances, int(min(work / each, _MOST_RIVALS)), work)
        self._tree_work += listing.work
        return listing


def _least_ratio(lower: np.ndarray, upper: np.ndarray) -> tuple[float, np.ndarray]:
    """The least ratio of two quadratic forms, over the median; and each coefficient's weight in its direction."""
    values, vectors = np.linalg.eigh(upper)
    is_kept = values > 1e-12 * values.max(initial=0)
    if not is_kept.any():
        return 1.0, np.zeros(0)
    axes = vectors[:, is_kept] / np.sqrt(values[is_kept])
    ratios, turn = np.linalg.eigh(axes.T @ lower @ axes)
    return float(ratios[0] / max(np.median(ratios), 1e-200)), (axes @ turn[:, 0]) ** 2 * upper.diagonal()
